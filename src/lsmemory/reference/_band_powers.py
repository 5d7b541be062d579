"""From a screened series, with any gaps, to the log powers of its frequency bands."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import NDArray
from scipy import fft, special

from lsmemory._typing import Floats, Ints
from lsmemory.memory.robust._bands import FIRST, Bands, plan_bands

_ORDER = 32
_SAMPLES_A_COEFFICIENT = 25
_TRIALS = 4
_FEW = 0.005  # filling a smaller share loses too little power to be worth measuring
_SETTLED = 0.02  # in the log of the innovations' variance
_MOST_ROUNDS = 25
_RIDGE = 1e-12

# Outside this range of d, power leaks between coefficients; sums or differences bring d inside.
_SUMMED_BELOW, _DIFFERENCED_ABOVE = -0.25, 1.15
_LEAK_MARGIN = 30
STEADY_BAND = 4  # the bands up to this one hold enough coefficients to judge their level
_CLIFF = 5.5  # a fall in log power over an octave, as for a d of 4
_IGNORED = 1e4
TINY = 1e-200

_DROWNED_ERROR = 3.0
_EMPTIED = 0.5  # the count of a band that a trend has taken whole
_SPARSE_BANDS, _LINE_BANDS = 5, 7
_LARGEST_CORRECTION = 1.0  # a band that far from the line is not there by chance


# Gaps filled with their expected values, and simulations of what that filling loses.


class Filled(NamedTuple):
    """`kept + lost` are simulated series like this one, and `kept` is what filling makes of them.

    Both are by trial and sample, and have no trials if the gaps are few.
    """

    values: Floats
    gaps: Ints  # the samples that were filled
    kept: Floats
    lost: Floats
    model: "_Autoregression | None" = None

    @property
    def drawn(self) -> Floats:
        """With one trial's loss put back."""
        return np.asarray(self.values + self.lost[:1].sum(axis=0))

    def alike(self, other: Floats) -> Floats:
        """Another series, filled in the same gaps by the same autoregression."""
        other = np.nan_to_num(other)
        return other if self.model is None else other - self.model.error(other)


def fill_gaps(x: Floats) -> Filled:
    """Fill the NaNs of a centred series with their mean under an autoregression fitted to it.

    Its ends must be observed. The fit and the filling alternate, as in the EM algorithm.
    The simulations have a fixed seed, so the outcome depends on `x` alone.
    """
    gaps, nothing = np.flatnonzero(np.isnan(x)), np.empty((0, len(x)))
    if not len(gaps):
        return Filled(x, gaps, nothing, nothing)
    values = x.copy()
    values[gaps] = 0.0
    if values[1:] @ values[:-1] >= 0:  # only then do neighbours make a better first guess
        known = np.flatnonzero(~np.isnan(x))
        values[gaps] = np.interp(gaps, known, x[known])
    order = min(max((len(x) - len(gaps)) // _SAMPLES_A_COEFFICIENT, 2), _ORDER)
    if len(gaps) < _FEW * len(x):
        model = _Autoregression(_autocovariance(values, order), gaps)
        return Filled(values - model.error(values), gaps, nothing, nothing, model)

    # Twice as long as needed, so that a simulation's two ends are not tied together.
    size = fft.next_fast_len(2 * len(x), real=True)
    noise = fft.rfft(np.random.default_rng(0).standard_normal((_TRIALS, size)))
    lost, log_variance = np.zeros(len(x)), np.inf
    for _ in range(_MOST_ROUNDS):
        covariance = _autocovariance(values, order) + _autocovariance(lost, order)
        model = _Autoregression(covariance, gaps)
        values -= model.error(values)
        lost = model.error(model.simulate(noise[0], size)[: len(x)])
        log_variance, previous = np.log(model.variance), log_variance
        if abs(log_variance - previous) < _SETTLED:
            break
    trials = model.simulate(noise, size)[:, : len(x)]
    lost = np.array([model.error(trial) for trial in trials])
    return Filled(values, gaps, trials - lost, lost, model)


def _autocovariance(x: Floats, order: int) -> Floats:
    """With tapered ends, or a steep spectrum would drown in what leaks from them."""
    edge = len(x) // 20
    ramp = np.sin(np.pi / 2 * (np.arange(edge) + 0.5) / edge) ** 2
    tapered = x.copy()
    tapered[:edge] *= ramp
    tapered[-edge:] *= ramp[::-1]
    sums = [tapered[lag:] @ tapered[: len(x) - lag] for lag in range(order + 1)]
    return np.asarray(np.array(sums) / (len(x) - 2 * edge + 2 * ramp @ ramp))


class _Autoregression:
    """Yule and Walker's fit, with the factor of its precision matrix among the gaps."""

    def __init__(self, covariance: Floats, gaps: Ints) -> None:
        from scipy import linalg

        order = len(covariance) - 1
        column = np.concatenate([covariance[:1] * (1 + _RIDGE), covariance[1:]])
        self.taps = np.concatenate([[1.0], -linalg.solve_toeplitz(column[:-1], column[1:])])
        self.variance = max(float(self.taps @ column), _RIDGE * column[0])
        self._precision = np.correlate(self.taps, self.taps, "full")
        self._gaps = gaps

        by_lag = np.append(self._precision[order:], 0.0)
        diagonals = np.zeros((min(order + 1, len(gaps)), len(gaps)))
        diagonals[0] = by_lag[0] * (1 + _RIDGE)
        for k in range(1, len(diagonals)):
            diagonals[k, :-k] = by_lag.take(gaps[k:] - gaps[:-k], mode="clip")
        self._factor = linalg.cholesky_banded(diagonals, lower=True, check_finite=False)

    def error(self, x: Floats) -> Floats:
        """How far the values in the gaps are from what the others predict; 0 elsewhere."""
        from scipy import linalg

        order = len(self.taps) - 1
        padded = np.concatenate([x[order - 1 :: -1], x, x[: -order - 1 : -1]])
        pull = np.correlate(padded, self._precision)[self._gaps]
        error = np.zeros(len(x))
        error[self._gaps] = linalg.cho_solve_banded((self._factor, True), pull, check_finite=False)
        return error

    def simulate(self, noise: NDArray[np.complex128], size: int) -> Floats:
        """From the Fourier transform of `size` samples of white noise."""
        response = np.sqrt(self.variance) / fft.rfft(self.taps, size)
        return np.asarray(fft.irfft(noise * response, size))


# A series' cosine coefficients, and a rough spectrum that whitens them.
#
# The cosine transform mirrors a series at its ends instead of joining them, so it needs no taper:
# its coefficients are nearly independent for white noise and for a random walk alike.


@dataclass(frozen=True, kw_only=True)
class Cosines:
    """A series' coefficients, and a smooth spectrum that is fitted to them.

    That spectrum is fractional noise's with a rough d, the `pilot`, times `residual`.
    """

    bands: Bands
    filled: Filled
    coefficients: Floats
    whitened: Floats  # divided by that spectrum's amplitudes
    kept: Floats  # the trials of `Filled`, whitened alike
    lost: Floats
    gaps: int  # runs of missing samples
    observed: float  # the share of the samples
    pilot: float
    residual: Floats  # in logs, by band
    differences: int  # taken before the transform; -1 for running sums

    @cached_property
    def squares(self) -> Floats:
        """Of the whitened series, with a mean of 1. They show how the variance changes."""
        squares = fft.idct(self.whitened, norm="ortho") ** 2
        return np.asarray(squares / squares.mean())

    @cached_property
    def skewness(self) -> float:
        """Of the whitened series: its size, beyond two standard errors."""
        series = fft.idct(self.whitened, norm="ortho")
        size = abs(np.mean(series**3)) / np.mean(series**2) ** 1.5
        return float(max(size - 2 * np.sqrt(6 / len(series)), 0))

    @cached_property
    def cliff(self) -> float | None:
        """The frequency beyond which the spectrum has plunged, as after a low-pass filter.

        No model falls that steeply, and what remains there is mostly leakage.
        """
        logs = self.residual + self.pilot * self.bands.slope
        (steep,) = (logs[:-2] - logs[2:] > _CLIFF + 4 / np.sqrt(self.bands.counts[:-2])).nonzero()
        if not len(steep) or steep[0] < STEADY_BAND or logs[-1] > logs[steep[0]] - _CLIFF:
            return None
        return float(np.pi * self.bands.edges[steep[0] + 1] / self.bands.length)

    def beyond_cliff(self, bands: Bands) -> Floats | float:
        """A variance to add to each band's, which leaves those beyond the cliff without weight."""
        return 0.0 if self.cliff is None else np.where(bands.frequencies > self.cliff, _IGNORED, 0)

    def residual_at(self, slope: Floats) -> Floats:
        """Between the bands, at frequencies given by their `unit_slope`."""
        return np.interp(slope, self.bands.slope[::-1], self.residual[::-1])


def detrended(x: Floats, degree: int = 1) -> Floats:
    """Less the least-squares polynomial through the values that are not NaN."""
    terms, observed = legendre.legvander(np.linspace(-1, 1, len(x)), degree), ~np.isnan(x)
    fit = np.linalg.pinv(terms[observed])
    rest = x - terms @ (fit @ x[observed])
    # A second pass takes out the first one's rounding, which would pass for a smooth series.
    return np.asarray(rest - terms @ (fit @ rest[observed]))


def cosines_of(x: Floats) -> Cosines:
    """Of a series that is `detrended`, and may have gaps."""
    bands, filled = plan_bands(len(x), len(x)), fill_gaps(x)
    values = detrended(filled.values)
    coefficients = transformed(values, 0)
    pilot = _low_slope(bands, coefficients)
    if differences := _differences(bands, coefficients, pilot):
        coefficients = transformed(values, differences)
        pilot = _low_slope(bands, coefficients) + differences

    slopes = np.repeat(bands.runs.slopes, np.diff(bands.runs.starts, append=len(x)))
    flattening = np.exp((differences - pilot) / 2 * slopes)
    residual = np.log(bands.sums((coefficients * flattening) ** 2) / bands.counts + TINY)
    gain = flattening * np.exp(-np.interp(slopes, bands.slope[::-1], residual[::-1]) / 2)
    gain[:FIRST] = 0.0
    kept, lost = np.empty((2, *filled.kept.shape))
    for trial in range(len(kept)):
        kept[trial] = transformed(detrended(filled.kept[trial]), differences) * gain
        lost[trial] = transformed(detrended(filled.lost[trial]), differences) * gain
    return Cosines(
        bands=bands,
        filled=filled,
        coefficients=coefficients,
        whitened=coefficients * gain,
        kept=kept,
        lost=lost,
        gaps=len(filled.gaps) - int(np.count_nonzero(filled.gaps[1:] == filled.gaps[:-1] + 1)),
        observed=1 - len(filled.gaps) / len(x),
        pilot=pilot,
        residual=residual,
        differences=differences,
    )


def weighted_slope(slope: Floats, logs: Floats, weights: Floats) -> float:
    """The d of a plain power law through some bands."""
    centred = weights * (slope - weights @ slope / weights.sum())
    return float(centred @ logs / (centred @ slope))


def transformed(x: Floats, differences: int) -> Floats:
    if differences > 0:
        steps = np.diff(x)
        x = np.append(steps, steps[-1])
    elif differences < 0:
        x = detrended(np.cumsum(x), 2)
    return np.asarray(fft.dct(x, norm="ortho"))


def _differences(bands: Bands, coefficients: Floats, pilot: float) -> int:
    # The two ends leak about the variance over the length into every coefficient.
    leak = coefficients @ coefficients / bands.length**2
    lowest = coefficients[FIRST : bands.edges[3]]
    if pilot < _SUMMED_BELOW or lowest @ lowest < _LEAK_MARGIN * leak * len(lowest):
        return -1
    return int(pilot > _DIFFERENCED_ABOVE)


def _low_slope(bands: Bands, coefficients: Floats) -> float:
    count = max(int(np.searchsorted(bands.edges[1:], 2 * bands.length**0.6)), 4)
    sums = np.add.reduceat(coefficients[: bands.edges[count]] ** 2, bands.edges[:count])
    counts = bands.counts[:count].astype(np.float64)
    slope = weighted_slope(bands.slope[:count], np.log(sums / counts + TINY) + 1 / counts, counts)
    return min(max(slope, -2.0), 3.0)


# How much a changing variance adds to the sampling variance of a band's power.
#
# A band's power is a sum of products e_s e_t of innovations at most about one time cell apart, the
# series' length over the band's count of coefficients. Its variance grows with the mean of
# e_s^2 e_t^2 over those pairs. Pairs with s = t move all bands alike, so heavy tails cost nothing.


def inflation(squares: Floats, cells: Floats) -> Floats:
    """The factor, at least 1, for time cells of so many samples. The squares have a mean of 1."""
    sizes = block_sizes(cells.max())
    sums = [first @ second for first, second in halves(squares - 1, len(sizes))]
    means = np.cumsum(sums) / (len(squares) * (sizes - 1) / 2)
    return np.asarray(1 + np.maximum(np.interp(np.log(cells), np.log(sizes), means), 0))


def halves(values: Floats, count: int) -> Iterator[tuple[Floats, Floats]]:
    """The sums over the two halves of each block of 2 samples, then of 4, for `count` sizes."""
    for _ in range(count):
        if len(values) % 2:
            values = np.concatenate([values, values[-1:]])
        first, second = values[::2], values[1::2]
        yield first, second
        values = first + second


def block_sizes(longest: float) -> Floats:
    return np.asarray(2.0 ** np.arange(1, math.ceil(math.log2(longest)) + 1))


# The log powers of a series' bands, and how far each can be trusted.


class History(NamedTuple):
    """What a series' values no longer show, once its trend and cycles are out."""

    removed: Floats = np.empty(0)  # the frequencies of the sinusoids that were regressed out
    hold: float = 1.0  # for how many samples a value stays the same, on average
    degree: int = 1  # of the trend that was regressed out
    reaches: Floats = np.empty(0)  # how large each sinusoid's amplitude may be
    leverage: Floats | float = 0.0  # by band: the coefficients' worth that regressors have taken
    spent: int = 0  # so many of the lowest coefficients chose the series, and get no weight

    def is_coarse(self, cosines: Cosines) -> bool:
        """Whether it wanders in rare steps. Its high bands then show only how it was rounded."""
        return self.hold > 2 and cosines.pilot > 0.5


class Powers(NamedTuple):
    """Unbiased log powers with independent errors, by band along the last axis."""

    logs: Floats
    variance: Floats


def band_powers(cosines: Cosines, history: History) -> Powers:
    return mean_squares(cosines, history)[2]


def mean_squares(cosines: Cosines, history: History) -> tuple[Floats, Floats, Powers]:
    """Their logs and their degrees of freedom, and the same as unbiased log powers."""
    bands, removed = cosines.bands, history.removed
    counts = bands.counts.astype(np.float64)
    # A polynomial takes the coefficients up to its degree, which is one higher in running sums.
    degree = history.degree - cosines.differences
    if degree >= FIRST:
        counts -= np.clip(degree + 1 - bands.edges[:-1], 0, counts - _EMPTIED)
    counts = np.maximum(counts - history.leverage, _EMPTIED)
    if len(removed):
        taken = np.histogram(removed * bands.length / np.pi, bands.edges - 0.5)[0]
        counts = np.maximum(counts - 2 * taken, counts / 4)
    share = np.ones(len(counts))
    if len(cosines.kept):
        kept, lost = (bands.sums((part**2).sum(axis=0)) for part in (cosines.kept, cosines.lost))
        share = kept / (kept + lost)
    power = np.exp(cosines.residual) * bands.counts / (counts * share)
    # A long gap shows both as lost power and as a change of variance, and must count only once.
    excess = np.maximum(inflation(cosines.squares, bands.length / bands.counts), 1 / share)
    freedom = counts / excess
    logs, variance = log_powers(power, freedom)
    logs += cosines.pilot * bands.slope
    information = freedom * variance
    if len(cosines.kept):
        # A weak band keeps less than the share observed, and takes in noise from strong ones.
        variance /= np.minimum(share / cosines.observed, 1)
    if cosines.gaps:
        variance += drowning(bands, logs, cosines.gaps) ** 2
    if history.is_coarse(cosines):
        variance += np.log1p((bands.frequencies * history.hold) ** 2) ** 2
    variance += cosines.beyond_cliff(bands) + 1e4 * (bands.edges[:-1] < history.spent)
    log_means = np.log(power + TINY) + cosines.pilot * bands.slope
    return log_means, information / variance, _steadied(bands, Powers(logs, variance), freedom)


def drowning(bands: Bands, logs: Floats, gaps: int) -> Floats:
    """The error, as a standard deviation, that `gaps` runs of missing samples add to each band.

    Each adds white noise of about one innovation. The filling allows for that, unless the
    spectrum sinks towards frequency zero, as it does for a negative d.
    """
    relative = np.exp(logs - bands.counts @ logs / bands.counts.sum())
    below = np.cumsum(bands.counts * relative) / np.cumsum(bands.counts)
    below[:STEADY_BAND] = below[min(STEADY_BAND, len(below) - 1)]
    return np.asarray(_DROWNED_ERROR * gaps / bands.length * np.maximum(1 / below - 1, 0))


def log_powers(power: Floats, freedom: Floats) -> Powers:
    """Of mean squares that are multiples of chi-square variables."""
    half = np.maximum(freedom, 1) / 2
    return Powers(np.log((power + TINY) * half) - special.digamma(half), special.zeta(2, half))


def _steadied(bands: Bands, powers: Powers, freedom: Floats) -> Powers:
    """Measure the lowest bands by square roots, about a line through them, in place of logs.

    The log of a mean of four squares has a long lower tail, and 29% more variance than the least
    possible. Its square root is nearly normal, and has 5% more.
    """
    logs, variance = powers.logs.copy(), powers.variance.copy()
    low, weights = slice(_SPARSE_BANDS), 1 / variance[:_LINE_BANDS]
    slope = bands.slope[:_LINE_BANDS]
    residual = logs[:_LINE_BANDS] - weighted_slope(slope, logs[:_LINE_BANDS], weights) * slope
    residual = (residual - weights @ residual / weights.sum())[low]

    half = np.maximum(freedom[low], 1) / 2
    log_mean_root = special.gammaln(half + 0.5) - special.gammaln(half)
    rooted = 2 * np.expm1(np.minimum((residual + special.digamma(half)) / 2 - log_mean_root, 9))
    logs[low] += np.minimum(rooted - residual, _LARGEST_CORRECTION)
    variance[low] += 4 * (half * np.exp(-2 * log_mean_root) - 1) - special.zeta(2, half)
    return Powers(logs, variance)
