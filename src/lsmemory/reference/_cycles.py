"""The screening's cycles: their least-squares fit, their harmonics, and the search for them."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import NDArray

from lsmemory._typing import Bools, Floats, Ints
from lsmemory.reference._spectral_lines import (
    FEWEST_REPEATS,
    SLOWEST_REPEATS,
    Spectrum,
    folded,
    significant_lines,
    slow_line,
    taper,
    whitened_spectrum,
)
from lsmemory.reference._spikes import Observed
from lsmemory.screening._screen import Periods

_MOST_STEPS = 8
_TREND_TERMS = 3

_PHASES = 256
_ENTANGLING = 0.05  # the share of a cycle that is never observed

MOST_HARMONICS = 200
_MOST_ALIASED = 30  # the last harmonic that is followed beyond the Nyquist frequency
SIDEBAND = 2.0  # a line within this many bins of another is a change in that one
WORTH_FITTING = 2.5  # a harmonic's power over its background
_DOMINANT = 1.5  # a harmonic this many times as large as the others is a cycle in its own right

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


# Least squares for cycles: sinusoids at multiples of a frequency, which is fitted too.


class Term(NamedTuple):
    harmonic: int
    degree: int = 0  # of the Legendre polynomial that multiplies it, for a cycle that changes


@dataclass(frozen=True)
class Comb:
    """A cycle as the sum of its terms. A coefficient a + ib stands for a cos + b sin."""

    frequency: float
    terms: dict[Term, complex]
    length: int  # of the series
    is_fixed: bool = False  # whether the frequency is known
    clear: int = 1  # how many harmonics stand out beyond doubt

    @property
    def harmonics(self) -> list[int]:
        return [term.harmonic for term in self.terms if term.degree == 0]

    @property
    def frequencies(self) -> Floats:
        return np.array([self.frequency * harmonic for harmonic in self.harmonics])

    @property
    def amplitudes(self) -> Floats:
        values = np.array([self.terms[Term(harmonic)] for harmonic in self.harmonics])
        # Near the Nyquist frequency the samples hardly show a sine, however large it is.
        shown = 1 - np.sinc(np.minimum(self.length * folded(2 * self.frequencies), 1))
        return np.asarray(np.hypot(values.real, values.imag * np.sqrt(shown)))

    def with_terms(self, terms: list[Term]) -> "Comb":
        return replace(self, terms=dict.fromkeys(terms, 0j) | self.terms)


def evaluate(combs: list[Comb], samples: Ints, length: int) -> Floats:
    """The sum of the cycles at some of the samples of a series of this length."""
    return np.asarray(_waves(combs, samples, length) @ _coefficients(combs).view(np.float64))


def fit(combs: list[Comb], observed: Observed, spectrum: Spectrum) -> list[Comb]:
    """Gauss-Newton steps on the whitened, tapered series, beside a quadratic trend."""
    # A term that is new has no phase yet, and so says nothing about its frequency.
    if any(not comb.is_fixed and 0j in comb.terms.values() for comb in combs):
        combs, _ = _step(combs, [], observed, spectrum)
    free = [number for number, comb in enumerate(combs) if _is_free(comb)]
    for _ in range(_MOST_STEPS):
        combs, is_settled = _step(combs, free, observed, spectrum)
        if is_settled:
            break
    return combs


def _is_free(comb: Comb) -> bool:
    """A changing amplitude and phase can stand in for any small change of frequency."""
    return not comb.is_fixed and Term(1, 1) not in comb.terms


def _coefficients(combs: list[Comb]) -> NDArray[np.complex128]:
    return np.array([value for comb in combs for value in comb.terms.values()], dtype=complex)


def _frequencies(combs: list[Comb]) -> Floats:
    return np.array([comb.frequency * term.harmonic for comb in combs for term in comb.terms])


def _waves(combs: list[Comb], samples: Ints, length: int) -> Floats:
    """By sample, each term's cosine and sine, with phase 0 in the middle."""
    degrees = np.array([term.degree for comb in combs for term in comb.terms])
    waves = np.exp(2j * np.pi * np.outer(samples - length // 2, _frequencies(combs)))
    waves *= legendre.legvander(2 * samples / length - 1, degrees.max())[:, degrees]
    return np.asarray(waves.view(np.float64))


def _step(
    combs: list[Comb], free: list[int], observed: Observed, spectrum: Spectrum
) -> tuple[list[Comb], bool]:
    """Better coefficients and free frequencies, and whether the latter have settled."""
    coefficients, length = _coefficients(combs), observed.length
    gains = np.sqrt(spectrum.gain(_frequencies(combs))) + 1 / length
    owners = np.repeat(np.arange(len(combs)), [len(comb.terms) for comb in combs])
    harmonics = np.array([term.harmonic for comb in combs for term in comb.terms])
    # The change of each free cycle with its phase, as a combination of the waves.
    turns = (owners == np.array(free, dtype=int)[:, None]) * (-1j * harmonics * coefficients)
    products = _products(combs, turns.view(np.float64).T, observed, spectrum)
    sizes = np.append(gains.repeat(2), np.linalg.norm(turns * gains, axis=1) + 1e-300)
    change, explained = _solve(products, sizes, len(observed.values))

    updated = iter((coefficients + change[: 2 * len(gains)].view(complex)).tolist())
    combs = [replace(comb, terms={term: next(updated) for term in comb.terms}) for comb in combs]
    shifts = change[2 * len(gains) :] / (2 * np.pi)  # in cycles over the whole series
    slowest = 0.9 * SLOWEST_REPEATS / length
    for number, shift in zip(free, shifts.tolist(), strict=True):
        comb = combs[number]
        most = 0.5 / np.average(comb.harmonics, weights=comb.amplitudes**2 + 1e-300)
        frequency = comb.frequency + min(max(shift, -most), most) / length
        combs[number] = replace(comb, frequency=min(max(frequency, slowest), 0.5))
    noise = spectrum.background(np.array([comb.frequency for comb in combs])).levels[:, 2].min()
    unexplained = min(products[-1, -1] - explained, noise)
    return combs, not free or explained < 0.05 * unexplained / length or abs(shifts).max() < 1e-9


def _products(combs: list[Comb], turns: Floats, observed: Observed, spectrum: Spectrum) -> Floats:
    """The sums of products of the trend, waves, changes of frequency and residual, in that order.

    Each is whitened as an AR(1) series with gaps would be, so that neither a trend nor the power
    of the lowest frequencies leaks into the cycles.
    """
    samples, phi = observed.samples, min(spectrum.phi, 1 - 1e-9)
    time = (samples - observed.length // 2) / observed.length
    waves = _waves(combs, samples, observed.length)
    residual = observed.values - waves @ _coefficients(combs).view(np.float64)
    trend = np.vander(time, _TREND_TERMS, increasing=True)
    columns = np.column_stack([trend, waves, waves @ turns * time[:, None], residual])
    carried = phi ** np.diff(samples)
    weights = taper(spectrum.span)[samples[1:] - samples[0] - 1] * (1 - phi**2) / (1 - carried**2)
    white = (columns[1:] - carried[:, None] * columns[:-1]) * np.sqrt(weights)[:, None]
    return np.asarray(white.T @ white)


def _beside_trend(products: Floats) -> Floats:
    norms = np.sqrt(products.diagonal()[:_TREND_TERMS])[:, None] + 1e-150
    trend = products[:_TREND_TERMS] / norms
    share = np.linalg.lstsq(trend[:, :_TREND_TERMS] / norms.T, trend, rcond=1e-10)[0]
    return np.asarray((products - trend.T @ share)[_TREND_TERMS:, _TREND_TERMS:])


def _solve(products: Floats, sizes: Floats, count: int) -> tuple[Floats, float]:
    """The least change that fits the residual beside the trend, and the squares it explains.

    `sizes` are what the columns would have without gaps. Combinations that gaps hide, such as
    the weekend's part in a weekly cycle, are far smaller than that, and are left alone.
    """
    rest = _beside_trend(products)
    target = rest[:-1, -1] / sizes
    values, vectors = np.linalg.eigh(rest[:-1, :-1] / sizes / sizes[:, None])
    shown = values > 1e-7 * max(values.max(), 1e-3 * count)  # gaps may hide every column
    change = vectors[:, shown] @ (target @ vectors[:, shown] / values[shown])
    return change / sizes, float(change @ target)


# Cycles of which a part is never observed. Their harmonics are nearly alike on the rest.


def unseen_share(observed: Observed, frequency: float) -> float:
    """The longest stretch of the cycle that no sample meets, beyond one sample's own."""
    if len(observed.values) > (1 - _ENTANGLING) * observed.length:
        return 0.0
    seen = np.unique((observed.samples * frequency * _PHASES + 0.3).astype(np.int64) % _PHASES)
    return float(np.diff(seen, append=seen[0] + _PHASES).max() / _PHASES - frequency)


def amplitude_reach(harmonic: int) -> float:
    """An amplitude's prior deviation, over the cycle's size."""
    return 20 if harmonic == 1 else 2 / harmonic


def restrained(combs: list[Comb], observed: Observed, spectrum: Spectrum) -> list[Comb]:
    """Ridge regression, in which a higher harmonic must add clearly to the lower ones."""
    is_entangled = [unseen_share(observed, comb.frequency) > _ENTANGLING for comb in combs]
    if not any(is_entangled):
        return combs
    if not (variance := evaluate(combs, observed.samples, observed.length).var()):
        return combs
    count, frequencies = len(observed.values), _frequencies(combs)
    terms = [(number, term) for number, comb in enumerate(combs) for term in comb.terms]
    empty = [replace(comb, terms=dict.fromkeys(comb.terms, 0j)) for comb in combs]
    products = _beside_trend(_products(empty, np.empty((2 * len(terms), 0)), observed, spectrum))
    noise = spectrum.background(frequencies).levels[:, 2] / count
    precision = [is_entangled[number] / amplitude_reach(h) ** 2 for number, (h, _) in terms]
    ridge = noise / variance * precision + 1e-10 * count * spectrum.gain(frequencies)
    gram, target = products[:-1, :-1] + np.diag(ridge.repeat(2)), products[-1, :-1]

    kept: list[int] = []
    explained, solution = 0.0, np.empty(0)
    for k in sorted(range(len(terms)), key=lambda k: terms[k][1].harmonic):
        (number, (harmonic, _)), tried = terms[k], [*kept, 2 * k, 2 * k + 1]
        found = np.linalg.solve(gram[np.ix_(tried, tried)], target[tried])
        is_optional = harmonic > 1 and Term(harmonic, 1) not in combs[number].terms
        is_clear = found @ target[tried] - explained > 2 * _CLEAR * noise[k]
        if is_clear or not (is_optional and is_entangled[number]):
            kept, explained, solution = tried, float(found @ target[tried]), found
    fitted = [replace(comb, terms={}) for comb in combs]
    for column, value in zip(kept[::2], solution.view(complex).tolist(), strict=True):
        number, term = terms[column // 2]
        fitted[number].terms[term] = value
    return fitted


# Which lines of a spectrum belong to one cycle.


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


# The search for cycles: take the largest line, fit it with its harmonics, and look again.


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
    model = model._replace(combs=restrained(model.combs, observed, model.spectrum))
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
        for comb in restrained(fit(combs, observed, spectrum), observed, spectrum)
    ]
