"""The search for cycles: take the largest line, fit it with its harmonics, and look again."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lsmemory._typing import Bools, Floats
from lsmemory.screening._loops import Loops
from lsmemory.screening._observed import Observed
from lsmemory.screening._periods import Periods
from lsmemory.screening._sinusoids import Comb, Term, evaluate, fit
from lsmemory.screening._spectrum import (
    FEWEST_REPEATS,
    Expected,
    Spectrum,
    folded,
    significant_lines,
    whitened_spectrum,
)

FEWEST_OBSERVED = 16
MOST_CYCLES = 16
_FEWEST_FOR_SEARCH = 32
_MOST_ROUNDS = 40
_MOST_REFUSALS = 4
_MOST_HARMONICS = 200
_MOST_ALIASED = 30  # the last harmonic that is followed beyond the Nyquist frequency
_HIGHEST_DEGREE = 3
_SIDEBAND = 2.0  # a line within this many bins of another is a change in that one
_WORTH_FITTING = 2.5  # a harmonic's power over its background
_CLEAR = 8.0
_FREQUENCY_ERROR = 0.39  # in bins, for a line as strong as its background: sqrt(6) / (2 pi)
_ROUNDING = 1e-9  # of the series' range; a residual below it is no noise to search in


class Model(NamedTuple):
    combs: list[Comb]
    spectrum: Spectrum  # of what they leave
    is_exact: bool = False


def find_cycles(observed: Observed, periods: Periods, loops: Loops) -> list[Comb]:
    """The cycles of the given periods, or all that can be found."""
    if len(observed.values) < (_FEWEST_FOR_SEARCH if periods.is_auto else FEWEST_OBSERVED):
        return []
    model = Model([], whitened_spectrum(observed, loops))
    if periods.is_auto:
        return _search(model, observed, periods.expected)
    combs = [Comb(1 / period, {Term(1): 0j}, is_fixed=True) for period in periods.given]
    model = _with_harmonics(_refit(combs, observed, model.spectrum), observed)
    # Once more, since the first whitening filter was chosen with the cycles still in.
    return fit(model.combs, observed, model.spectrum)


def _search(model: Model, observed: Observed, expected: tuple[Expected, ...]) -> list[Comb]:
    refused: list[float] = []
    for _ in range(_MOST_ROUNDS):
        lines = significant_lines(model.spectrum, expected)
        fresh = (f for f in lines if all(abs(f - g) * observed.span > _SIDEBAND for g in refused))
        if (frequency := next(fresh, None)) is None:
            break
        if (larger := _with_line(model, frequency, observed)) is None:
            refused.append(frequency)
        else:
            model = larger
        if model.is_exact or len(refused) > _MOST_REFUSALS:
            break
    return _settled(model, observed, expected) if model.combs else []


def _refit(combs: list[Comb], observed: Observed, spectrum: Spectrum) -> Model:
    combs = fit(combs, observed, spectrum)
    residual = observed.values - evaluate(combs, observed.samples, observed.length)
    is_exact = np.ptp(np.diff(residual)) < _ROUNDING * np.ptp(observed.values)
    spectrum = whitened_spectrum(observed._replace(values=residual), spectrum.loops)
    return Model(combs, spectrum, bool(is_exact))


def _with_line(model: Model, frequency: float, observed: Observed) -> Model | None:
    """The model with one more line, as part of a known cycle or as a new one; None if refused."""
    for number, comb in enumerate(model.combs):
        if (term := _term_for(comb, frequency, observed.span)) is not None:
            if term.degree > _HIGHEST_DEGREE:
                return None
            combs = [*model.combs[:number], comb.with_terms([term]), *model.combs[number + 1 :]]
            return _with_harmonics(_refit(combs, observed, model.spectrum), observed)
    if len(model.combs) == MOST_CYCLES:
        return None
    if (0.5 - frequency) * observed.span < 0.5:
        frequency = 0.5
    multiple = _multiple_of_fundamental(model, frequency)
    terms = {Term(1): 0j, Term(multiple): 0j}
    comb = Comb(frequency / multiple, terms, is_fixed=frequency == 0.5)
    model = _with_harmonics(_refit([*model.combs, comb], observed, model.spectrum), observed)
    comb = model.combs[-1]
    is_rounding = comb.amplitudes.max() < _ROUNDING * np.ptp(observed.values)
    return model if not is_rounding and _is_narrow(comb, model.spectrum, observed) else None


def _term_for(comb: Comb, frequency: float, span: int) -> Term | None:
    """The term by which a known cycle would explain a line."""
    distances = np.abs(folded(comb.frequencies) - frequency) * span
    if distances.min() < _SIDEBAND:
        harmonic = comb.harmonics[distances.argmin()]
        return Term(harmonic, sum(term.harmonic == harmonic for term in comb.terms))
    harmonic = round(frequency / comb.frequency)
    is_close = abs(harmonic * comb.frequency - frequency) * span < 0.25
    return Term(harmonic) if is_close and harmonic <= max(comb.harmonics) + 11 else None


def _multiple_of_fundamental(model: Model, frequency: float) -> int:
    """Which harmonic a line is: the largest line of a cycle need not be its first."""
    spectrum = model.spectrum
    most = min(int(frequency * spectrum.span / FEWEST_REPEATS), _MOST_HARMONICS)
    multiples = np.arange(most, 1, -1)
    ratios = spectrum.ratios(frequency / multiples)
    for multiple, ratio in zip(multiples[ratios > _CLEAR], ratios[ratios > _CLEAR], strict=True):
        lowest = frequency / multiple
        miss = abs(spectrum.summit(round(lowest * spectrum.size)) - lowest) * spectrum.span
        if miss > 0.03 + 3 * _FREQUENCY_ERROR / math.sqrt(ratio):
            continue
        if any(_term_for(comb, lowest, spectrum.span) for comb in model.combs):
            continue
        between = spectrum.ratios(lowest * np.arange(2, multiple))
        if multiple <= 4 or np.mean(between > _WORTH_FITTING) > 0.6:
            return int(multiple)
    return 1


def _with_harmonics(model: Model, observed: Observed) -> Model:
    """Each fit sharpens the frequencies and lowers the background, which can show more."""
    for _ in range(_MOST_ROUNDS):
        combs = list(model.combs)
        for number, comb in enumerate(combs):
            combs[number] = comb.with_terms(_new_harmonics(comb, combs, model.spectrum))
        count = sum(len(comb.terms) for comb in combs)
        is_same = count == sum(len(comb.terms) for comb in model.combs)
        if model.is_exact or is_same or 2 * count > 0.6 * len(observed.values):
            break
        model = _refit(combs, observed, model.spectrum)
    return model


def _new_harmonics(comb: Comb, combs: list[Comb], spectrum: Spectrum) -> list[Term]:
    """Those that stand out, up to where a run of harmonics stops paying for itself."""
    last = min(max(int(0.5 / comb.frequency + 1e-6), _MOST_ALIASED), _MOST_HARMONICS)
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
    gains = np.minimum(ratios, 12.0) - _WORTH_FITTING
    gains[np.isin(harmonics, comb.harmonics)] = _WORTH_FITTING
    reach = np.cumsum(gains).argmax() + 1
    return [Term(h) for h in harmonics[:reach][ratios[:reach] > _WORTH_FITTING].tolist()]


def _could_be_aliases(comb: Comb, frequencies: Floats, spectrum: Spectrum) -> Bools:
    """Only a shape whose harmonics run up to the Nyquist frequency has more, and smaller ones."""
    is_sharp = max(comb.harmonics) >= max(int(0.5 / comb.frequency) - 1, 2)
    largest = spectrum.line_power(frequencies, comb.amplitudes.max(keepdims=True), spectrum.span)
    return np.asarray(is_sharp & (spectrum.power[spectrum.places(frequencies)] < largest))


def _strengths(comb: Comb, spectrum: Spectrum, observed: Observed) -> Floats:
    """By harmonic and window, the fitted power over the background that is left."""
    power = spectrum.line_power(comb.frequencies, comb.amplitudes, len(observed.values))
    return np.asarray(power[:, None] / spectrum.background(comb.frequencies, nearest=1).levels)


def _is_narrow(comb: Comb, spectrum: Spectrum, observed: Observed) -> bool:
    """Removing a line leaves level ground; removing the top of a broad peak leaves its slopes."""
    strengths = _strengths(comb, spectrum, observed)
    nearest, near, wide = strengths[:, 0], strengths[:, 1], strengths[:, 3]
    rise = wide / np.minimum(nearest, near)
    needed = np.clip(7 * rise, 5, 50)
    return bool((np.minimum(nearest, near) > needed).any())


def _settled(model: Model, observed: Observed, expected: tuple[Expected, ...]) -> list[Comb]:
    """Drop what later cycles explained, and take an expected period where the data allow it."""
    combs = []
    for comb in model.combs:
        strengths = _strengths(comb, model.spectrum, observed)[:, 2]
        if strengths.max() < 2 * _WORTH_FITTING:
            continue
        error = _FREQUENCY_ERROR / math.sqrt(strengths @ np.square(comb.harmonics)) / observed.span
        if Term(1, 1) in comb.terms:
            error = max(error, 0.05 / observed.span)
        for period, _ in expected:
            if abs(1 / period - comb.frequency) < 3 * error:
                comb = replace(comb, frequency=1 / period, is_fixed=True)
                break
        combs.append(comb)
    return fit(combs, observed, model.spectrum) if combs else []
