"""Which lines of a spectrum belong to one cycle."""

from dataclasses import replace

import numpy as np

from lsmemory._typing import Bools, Floats
from lsmemory.reference.screening._observed import Observed
from lsmemory.reference.screening._sinusoids import Comb, Term
from lsmemory.reference.screening._spectrum import FEWEST_REPEATS, Spectrum, folded

MOST_HARMONICS = 200
_MOST_ALIASED = 30  # the last harmonic that is followed beyond the Nyquist frequency
SIDEBAND = 2.0  # a line within this many bins of another is a change in that one
WORTH_FITTING = 2.5  # a harmonic's power over its background
_DOMINANT = 1.5  # a harmonic this many times as large as the others is a cycle in its own right


def term_for(comb: Comb, frequency: float, span: int) -> Term | None:
    """The term by which a known cycle would explain a line."""
    distances = np.abs(folded(comb.frequencies) - frequency) * span
    if distances.min() < SIDEBAND:
        harmonic = comb.harmonics[distances.argmin()]
        return Term(harmonic, sum(term.harmonic == harmonic for term in comb.terms))
    harmonic = round(frequency / comb.frequency)
    is_close = abs(harmonic * comb.frequency - frequency) * span < 0.25
    return Term(harmonic) if is_close and harmonic <= max(comb.harmonics) + 11 else None


def new_harmonics(comb: Comb, combs: list[Comb], spectrum: Spectrum) -> list[Term]:
    """Those that stand out, up to where a run of harmonics stops paying for itself."""
    last = min(max(int(0.5 / comb.frequency + 1e-6), _MOST_ALIASED), MOST_HARMONICS)
    harmonics = np.arange(1, min(last, 2 * max(comb.harmonics) + 12) + 1)
    frequencies = folded(harmonics.astype(np.float64) * comb.frequency)
    taken = folded(np.concatenate([other.frequencies for other in combs]))
    # Aliases of a nearly whole period crowd round its harmonics, and would only fit noise there.
    is_alias = harmonics[:, None] * comb.frequency > 0.5 + 1e-9
    apart = np.where(is_alias, 4 / spectrum.span, min(0.9 / spectrum.span, comb.frequency / 2))
    is_open = (np.abs(frequencies[:, None] - taken) > apart).all(axis=1)
    is_open &= ~np.tril(np.abs(frequencies[:, None] - frequencies) <= apart, -1).any(axis=1)
    is_open &= frequencies >= min(comb.frequency, FEWEST_REPEATS / spectrum.span)
    ratios = np.where(is_open, spectrum.ratios(frequencies), 0.0)
    ratios[is_alias[:, 0] & ~_could_be_aliases(comb, frequencies, spectrum)] = 0.0
    gains = np.minimum(ratios, 12.0) - WORTH_FITTING
    gains[np.isin(harmonics, comb.harmonics)] = WORTH_FITTING
    reach = np.cumsum(gains).argmax() + 1
    return [Term(h) for h in harmonics[:reach][ratios[:reach] > WORTH_FITTING].tolist()]


def _could_be_aliases(comb: Comb, frequencies: Floats, spectrum: Spectrum) -> Bools:
    """Only a shape whose harmonics run up to the Nyquist frequency has more, and smaller ones."""
    is_sharp = max(comb.harmonics) >= max(int(0.5 / comb.frequency) - 1, 2)
    largest = spectrum.line_power(frequencies, comb.amplitudes.max(keepdims=True), spectrum.span)
    return np.asarray(is_sharp & (spectrum.power[spectrum.places(frequencies)] < largest))


def named_parts(comb: Comb, observed: Observed) -> list[Comb]:
    """A day is a harmonic of a week, but if it is the larger it should be named itself."""
    harmonics, amplitudes = np.array(comb.harmonics), comb.amplitudes
    main = int(harmonics[amplitudes.argmax()])
    others = amplitudes[harmonics % main > 0].max(initial=0)
    if main == 1 or amplitudes.max() < _DOMINANT * others:
        return [comb]
    rest = {term: value for term, value in comb.terms.items() if term.harmonic % main}
    own = {
        Term(term.harmonic // main, term.degree): value
        for term, value in comb.terms.items()
        if term not in rest
    }
    parts = [replace(comb, frequency=comb.frequency * main, terms=own), replace(comb, terms=rest)]
    return parts if others > observed.rounding else parts[:1]
