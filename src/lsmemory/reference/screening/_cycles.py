"""The search for cycles: take the largest line, fit it with its harmonics, and look again."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lsmemory._typing import Floats
from lsmemory.reference.screening._harmonics import (
    MOST_HARMONICS,
    SIDEBAND,
    WORTH_FITTING,
    named_parts,
    new_harmonics,
    term_for,
)
from lsmemory.reference.screening._observed import Observed
from lsmemory.reference.screening._sinusoids import Comb, Term, evaluate, fit
from lsmemory.reference.screening._slow_lines import slow_line
from lsmemory.reference.screening._spectrum import (
    FEWEST_REPEATS,
    Spectrum,
    significant_lines,
    whitened_spectrum,
)
from lsmemory.screening._periods import Periods

FEWEST_OBSERVED = 16
MOST_CYCLES = 16
_FEWEST_FOR_SEARCH = 32
_MOST_ROUNDS = 40
_LEAST_TERMS = 40  # that a long series may fit, summed over its fits
_MOST_REFUSALS = 4
_HIGHEST_DEGREE = 6
_LIKE_A_PARABOLA = 1.8  # repeats
_CLEAR = 8.0  # a harmonic's power over its background, which noise hardly ever reaches
_FREQUENCY_ERROR = 0.39  # in bins, for a line as strong as its background: sqrt(6) / (2 pi)
_CHANGING = 100.0  # the least power, over its background, of a cycle that is far from steady


class Model(NamedTuple):
    combs: list[Comb]
    spectrum: Spectrum  # of what they leave
    budget: float  # how many more samples times terms may be fitted
    is_exact: bool = False

    @property
    def is_final(self) -> bool:
        return self.is_exact or self.budget <= 0


def find_cycles(observed: Observed, periods: Periods, budget: float) -> list[Comb]:
    """The cycles of the given periods, or all that can be found."""
    if len(observed.values) < (_FEWEST_FOR_SEARCH if periods.is_auto else FEWEST_OBSERVED):
        return []
    model = Model(
        [],
        whitened_spectrum(observed),
        max(budget, _LEAST_TERMS * len(observed.values)),
    )
    combs = [
        Comb(1 / period, {Term(1): 0j}, observed.length, is_fixed=True, clear=0)
        for period in periods.given
    ]
    if observed.is_straight(observed.values):
        return combs
    if periods.is_auto:
        return _search(model, observed, periods)
    model = _with_harmonics(_refit(combs, observed, model), observed)
    # Once more, since the first whitening filter was chosen with the cycles still in.
    return _last_fit(model.combs, observed, model.spectrum)


def _search(model: Model, observed: Observed, periods: Periods) -> list[Comb]:
    refused: list[float] = []
    for _ in range(_MOST_ROUNDS):
        lines = _lines(model, observed, periods)
        fresh = (f for f in lines if all(abs(f - g) * observed.span > SIDEBAND for g in refused))
        if (frequency := next(fresh, None)) is None:
            break
        if (larger := _with_line(model, frequency, observed)) is None:
            refused.append(frequency)
        else:
            model = larger
        if model.is_final or len(refused) > _MOST_REFUSALS:
            break
    return _settled(model, observed, periods) if model.combs else []


def _lines(model: Model, observed: Observed, periods: Periods) -> list[float]:
    """The frequencies that are worth a fit, the largest line first."""
    spectrum, lines = model.spectrum, significant_lines(model.spectrum, periods)
    slow = slow_line(*spectrum.blocks, [comb.frequency for comb in model.combs])
    if slow is None or _is_explained(model, slow, observed):
        return lines
    # Means of blocks can show a fast cycle as a slow one, which then goes when the fast one does.
    rivals = np.array([slow, *lines[:1]])
    sizes = spectrum.power[spectrum.places(rivals)] / spectrum.gain(rivals)
    return [slow, *lines] if sizes.argmax() == 0 else [*lines, slow]


def _refit(combs: list[Comb], observed: Observed, before: Model) -> Model:
    combs = fit(combs, observed, before.spectrum)
    residual = observed.values - evaluate(combs, observed.samples, observed.length)
    spectrum = whitened_spectrum(observed._replace(values=residual))
    work = len(residual) * sum(len(comb.terms) for comb in combs)
    return Model(combs, spectrum, before.budget - work, observed.is_straight(residual))


def _with_line(model: Model, frequency: float, observed: Observed) -> Model | None:
    """The model with one more line, as part of a known cycle or as a new one; None if refused."""
    if _is_explained(model, frequency, observed):
        return _with_term(model, frequency, observed)
    if len(model.combs) == MOST_CYCLES:
        return None
    if (0.5 - frequency) * observed.span < 0.5:
        frequency = 0.5
    multiple = _multiple_of_fundamental(model, frequency)
    terms = {Term(1): 0j, Term(multiple): 0j}
    comb = Comb(frequency / multiple, terms, observed.length, is_fixed=frequency == 0.5)
    larger = _refit([*model.combs, comb], observed, model)
    # The fit can slide up to a known cycle, and the two then grow to cancel each other.
    if multiple == 1 and _is_explained(model, fitted := larger.combs[-1].frequency, observed):
        return _with_term(model, fitted, observed)
    if _leans_on_trend(larger, model, observed):
        return None
    model = _with_harmonics(larger, observed)
    comb = model.combs[-1]
    if comb.amplitudes.max() < observed.rounding:
        return None
    if model.is_exact or _is_narrow(comb, model.spectrum, observed):
        return model
    return _with_change(model, observed)


def _leans_on_trend(larger: Model, model: Model, observed: Observed) -> bool:
    """Whether the new cycle fits only by cancelling a parabola, which its removal would leave."""
    if larger.combs[-1].frequency * observed.span > _LIKE_A_PARABOLA:
        return False
    means = np.transpose([each.spectrum.blocks[0] for each in (larger, model)])
    line = np.vander(np.linspace(-1, 1, len(means)), 2)
    after, before = np.linalg.lstsq(line, means, rcond=None)[1]
    return bool(after > before)


def _is_explained(model: Model, frequency: float, observed: Observed) -> bool:
    return any(term_for(comb, frequency, observed.span) for comb in model.combs)


def _with_term(model: Model, frequency: float, observed: Observed) -> Model | None:
    """Give the line to the first cycle that explains it, unless that can change no more."""
    for number, comb in enumerate(model.combs):
        term = term_for(comb, frequency, observed.span)
        if term is not None and term.degree <= _highest_degree(comb, observed):
            combs = [*model.combs[:number], comb.with_terms([term]), *model.combs[number + 1 :]]
            return _with_harmonics(_refit(combs, observed, model), observed)
    return None


def _highest_degree(comb: Comb, observed: Observed) -> int:
    """A slow cycle that changed freely could follow any wandering series."""
    return min(_HIGHEST_DEGREE, int(comb.frequency * observed.span / 3))


def _with_change(model: Model, observed: Observed) -> Model | None:
    """The last cycle left slopes beside its line. Accept it if a smooth change explains them."""
    *others, comb = model.combs
    main = comb.harmonics[comb.amplitudes.argmax()]
    for degree in range(1, min(_highest_degree(comb, observed), 3) + 1):
        model = _refit([*others, comb.with_terms([Term(main, degree)])], observed, model)
        *others, comb = model.combs
        strengths = _strengths(comb, model.spectrum, observed, nearest=2)
        if strengths[comb.harmonics.index(main)].min() > _CHANGING:
            return _with_harmonics(model, observed)
    return None


def _multiple_of_fundamental(model: Model, frequency: float) -> int:
    """Which harmonic a line is: the largest line of a cycle need not be its first."""
    spectrum = model.spectrum
    most = min(int(frequency * spectrum.span / FEWEST_REPEATS), MOST_HARMONICS)
    multiples = np.arange(most, 1, -1)
    ratios = spectrum.ratios(frequency / multiples)
    for multiple, ratio in zip(multiples[ratios > _CLEAR], ratios[ratios > _CLEAR], strict=True):
        lowest = frequency / multiple
        miss = abs(spectrum.summit(round(lowest * spectrum.size)) - lowest) * spectrum.span
        if miss > 0.03 + 3 * _FREQUENCY_ERROR / math.sqrt(ratio):
            continue
        if any(term_for(comb, lowest, spectrum.span) for comb in model.combs):
            continue
        between = spectrum.ratios(lowest * np.arange(2, multiple))
        if multiple <= 4 or np.mean(between > WORTH_FITTING) > 0.6:
            return int(multiple)
    return 1


def _with_harmonics(model: Model, observed: Observed) -> Model:
    """Each fit sharpens the frequencies and lowers the background, which can show more."""
    for _ in range(_MOST_ROUNDS):
        combs, room = list(model.combs), int(model.budget / len(observed.values))
        for number, comb in enumerate(combs):
            combs[number] = comb.with_terms(new_harmonics(comb, combs, model.spectrum)[:room])
        count = sum(len(comb.terms) for comb in combs)
        is_same = count == sum(len(comb.terms) for comb in model.combs)
        if model.is_final or is_same or 2 * count > 0.6 * len(observed.values):
            break
        model = _refit(combs, observed, model)
    return model


def _strengths(comb: Comb, spectrum: Spectrum, observed: Observed, nearest: int = 1) -> Floats:
    """By harmonic and window, the fitted power over the background that is left."""
    power = spectrum.line_power(comb.frequencies, comb.amplitudes, len(observed.values))
    return np.asarray(power[:, None] / spectrum.background(comb.frequencies, nearest).levels)


def _is_narrow(comb: Comb, spectrum: Spectrum, observed: Observed) -> bool:
    """Removing a line leaves level ground; removing the top of a broad peak leaves its slopes."""
    strengths = _strengths(comb, spectrum, observed)
    nearest, near, wide = strengths[:, 0], strengths[:, 1], strengths[:, 3]
    rise = wide / np.minimum(nearest, near)
    needed = np.clip(7 * rise, 5, 50)
    return bool((np.minimum(nearest, near) > needed).any())


def _settled(model: Model, observed: Observed, periods: Periods) -> list[Comb]:
    """Drop what later cycles explained, and take an expected period where the data allow it."""
    combs, parts = [], [part for comb in model.combs for part in named_parts(comb, observed)]
    for comb in parts if len(parts) <= MOST_CYCLES else model.combs:
        strengths = _strengths(comb, model.spectrum, observed)[:, 2]
        if strengths.max() < 2 * WORTH_FITTING:
            continue
        error = _FREQUENCY_ERROR / math.sqrt(strengths @ np.square(comb.harmonics)) / observed.span
        if Term(1, 1) in comb.terms:
            error = max(error, 0.05 / observed.span)
        for period in periods.expected:
            if abs(1 / period - comb.frequency) < 3 * error:
                comb = replace(comb, frequency=1 / period, is_fixed=True)
                break
        combs.append(comb)
    return _last_fit(combs, observed, model.spectrum) if combs else []


def _last_fit(combs: list[Comb], observed: Observed, spectrum: Spectrum) -> list[Comb]:
    """Also counts the clear harmonics, since some that are worth fitting are only noise."""
    return [
        replace(comb, clear=int((_strengths(comb, spectrum, observed)[:, 2] > _CLEAR).sum()))
        for comb in fit(combs, observed, spectrum)
    ]
