"""The mark of level shifts on a periodogram: Qu's statistic with its law, and d apart from them.

Shifts add power in proportion to frequency^(-2), which rules only the lowest frequencies. Power is
by row and harmonic, from the first up.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import fft, special

from lsm_core import local_whittle, shift_contrast
from lsmemory._inference.arfima_whittle import (
    WhittleFit,
    bands_of,
    best_fit,
    has_unit_root,
    search_bands,
)
from lsmemory._typing import Bools, Floats

TRIM = 0.02
D_BOUND = 1.0  # where memory and shifts have one spectrum; and as far below zero
ORDERS = (0, 0), (1, 0), (0, 1), (1, 1)  # of the filter
# A lower d with an AR root near 1 would now and then stand in for d + 1.
FILTER_D_BOUNDS = -0.5, 1.49
# Shifts under noise are fitted well by a negative MA part with a root near 1, or with a d or an AR
# root that makes a walk. That filter would take away what the test looks for.
LOWEST_MA, WALK_D, WALK_AR = -0.85, 0.7, 0.95
_LEAST_LOG_ODDS = -12.0

TRIMS = (
    np.array([0, 1, 3, 6, 10, 20, 30, 50, 75, 100, 150, 200, 300, 500, 600, 700, 800, 900]) / 1000
)
SCORES = np.array([-3, -2, -1, 0, 0.7, 1.3, 1.8, 2.3, 2.8, 3.3])
# By trim, the limit law's quantiles at those normal scores.
# tools/tuning/simulate_qu_law.py remakes them.
QUANTILES = np.array(
    [
        [0.372, 0.462, 0.592, 0.786, 0.973, 1.167, 1.347, 1.541, 1.742, 1.956],
        [0.371, 0.461, 0.592, 0.786, 0.973, 1.167, 1.347, 1.541, 1.742, 1.956],
        [0.365, 0.456, 0.589, 0.785, 0.973, 1.167, 1.347, 1.541, 1.742, 1.956],
        [0.356, 0.447, 0.581, 0.78, 0.97, 1.165, 1.347, 1.541, 1.742, 1.956],
        [0.346, 0.436, 0.57, 0.77, 0.962, 1.161, 1.344, 1.539, 1.741, 1.955],
        [0.326, 0.412, 0.542, 0.741, 0.935, 1.137, 1.325, 1.523, 1.727, 1.943],
        [0.309, 0.392, 0.518, 0.714, 0.905, 1.106, 1.294, 1.493, 1.7, 1.923],
        [0.283, 0.361, 0.48, 0.665, 0.846, 1.038, 1.221, 1.417, 1.621, 1.839],
        [0.262, 0.333, 0.444, 0.617, 0.784, 0.96, 1.127, 1.312, 1.505, 1.707],
        [0.246, 0.313, 0.417, 0.58, 0.736, 0.896, 1.048, 1.214, 1.393, 1.577],
        [0.226, 0.288, 0.383, 0.531, 0.671, 0.813, 0.944, 1.083, 1.229, 1.379],
        [0.215, 0.274, 0.365, 0.506, 0.64, 0.777, 0.902, 1.034, 1.171, 1.313],
        [0.208, 0.266, 0.355, 0.493, 0.629, 0.766, 0.892, 1.026, 1.163, 1.307],
        [0.207, 0.265, 0.354, 0.493, 0.628, 0.766, 0.891, 1.026, 1.163, 1.307],
        [0.202, 0.259, 0.348, 0.488, 0.625, 0.763, 0.889, 1.024, 1.162, 1.305],
        [0.19, 0.245, 0.331, 0.469, 0.606, 0.745, 0.872, 1.009, 1.148, 1.294],
        [0.166, 0.216, 0.295, 0.424, 0.555, 0.69, 0.814, 0.946, 1.086, 1.229],
        [0.117, 0.161, 0.226, 0.331, 0.439, 0.553, 0.658, 0.77, 0.888, 1.012],
    ]
)


class Periodograms(NamedTuple):
    power: Floats  # by row and harmonic, from the first to the last below the Nyquist frequency
    length: int

    @classmethod
    def of(cls, rows: Floats) -> "Periodograms":
        length = rows.shape[1]
        spectra = fft.rfft(rows)[:, 1 : (length + 1) // 2]
        return cls((spectra.real**2 + spectra.imag**2) / length, length)

    def frequencies(self, count: int) -> Floats:
        return 2 * np.pi / self.length * np.arange(1.0, count + 1)


def default_counts(length: int) -> tuple[int, int]:
    """Of the frequencies for the statistic and for d apart from shifts, as their authors advise."""
    most = (length - 1) // 2
    return min(round(length**0.7), most), min(int(length**0.8), most)


# Qu's statistic.


class Scores(NamedTuple):
    statistic: Floats
    d: Floats
    running: Floats  # by row and harmonic


def qu_scores(power: Floats, trim: float) -> Scores:
    logs = np.log(np.arange(1.0, power.shape[1] + 1))
    power, centred = np.ascontiguousarray(power), logs - logs.mean()
    d, running = np.empty(len(power)), np.empty(power.shape)
    local_whittle.minimise(power, centred, d)
    shift_contrast.running_scores(power, centred, d, running)
    return Scores(np.abs(running[:, first_tested(len(logs), trim) :]).max(axis=1), d, running)


def first_tested(count: int, trim: float) -> int:
    """The place of the first partial sum that counts."""
    return max(round(trim * count), 1) - 1


def pvalue_of(statistic: Floats, trim: float) -> Floats:
    """Beyond the table, the tail is that of the process where its variance is largest."""
    quantiles, variance = _limit_law(trim)
    beyond = (np.maximum(statistic, quantiles[-1]) ** 2 - quantiles[-1] ** 2) / (2 * variance)
    scores = np.interp(statistic, [0, *quantiles], [-9, *SCORES])
    return np.asarray(special.ndtr(-scores) * np.exp(-beyond))


def critical_value(level: float, trim: float) -> float:
    return float(np.interp(-special.ndtri(level), SCORES, _limit_law(trim)[0]))


@lru_cache(maxsize=8)
def _limit_law(trim: float) -> tuple[tuple[float, ...], float]:
    """Its quantiles, and the largest variance of the process whose supremum it is."""
    r = np.linspace(max(trim, 1e-3), 1, 400)
    clock = r * (1 + np.log(r) ** 2)
    variance = np.max(clock * (1 - clock) - (r * np.log(r)) ** 2)
    return tuple(np.interp(trim, TRIMS, column) for column in QUANTILES.T), variance


# Prewhitening.


class Filter(NamedTuple):
    """An ARMA(1, 1) part by row, with the signs of `simulate.arfima`."""

    ar: Floats
    ma: Floats
    is_settled: Bools  # whether its fit converged, inside the bounds
    bic: Floats  # less a constant

    @classmethod
    def none(cls, rows: int) -> "Filter":
        return cls(np.zeros(rows), np.zeros(rows), np.ones(rows, bool), np.zeros(rows))

    def whitened(self, periodograms: Periodograms, count: int) -> Floats:
        ar, ma = self.ar[:, None], self.ma[:, None]
        twice = 2 * np.cos(periodograms.frequencies(count))
        gain = (1 + ar * (ar - twice)) / (1 + ma * (ma + twice))
        return np.asarray(periodograms.power[:, :count] * gain)


def short_memory(periodograms: Periodograms) -> Filter:
    """Of the ARFIMA model up to order (1, 1) with the least BIC, among those unlike shifts."""
    bands = bands_of(periodograms.frequencies(periodograms.power.shape[1]))
    means, filters = bands.means(periodograms.power), []
    for p, q in ORDERS:
        fit = best_fit(search_bands(means, bands, (p, q), FILTER_D_BOUNDS, 1), p)
        filters.append(_filter_of(fit, periodograms))
    return _best(filters)


def _filter_of(fit: WhittleFit, periodograms: Periodograms) -> Filter:
    ar, ma, terms = fit.ar.sum(axis=1), fit.ma.sum(axis=1), fit.ar.shape[1] + fit.ma.shape[1]
    is_inside = ~(has_unit_root(fit.ar) | has_unit_root(-fit.ma))
    is_like_shifts = (ma < LOWEST_MA) | ((ma < 0) & ((fit.d > WALK_D) | (ar > WALK_AR)))
    bic = 2 * periodograms.power.shape[1] * fit.contrast + terms * np.log(periodograms.length)
    return Filter(ar, ma, fit.converged & is_inside, np.where(is_like_shifts, np.inf, bic))


def _best(filters: list[Filter]) -> Filter:
    """Row by row."""
    criteria = np.fmin([each.bic for each in filters], np.inf)  # a NaN loses
    chosen = criteria.argmin(axis=0), np.arange(criteria.shape[1])
    return Filter(*(np.array(field)[chosen] for field in zip(*filters, strict=True)))


# Hou and Perron's estimate.


class Apart(NamedTuple):
    d: Floats
    log_odds: Floats  # of the shifts' power to the rest at the first harmonic; -inf for none
    is_settled: Bools

    def log_share(self, count: int) -> Floats:
        """Of the power that is not due to shifts, by row and harmonic."""
        logs = np.log(np.arange(1, count + 1))
        return np.asarray(
            special.log_expit((2 - 2 * self.d[:, None]) * logs - self.log_odds[:, None])
        )


def search_region(count: int) -> tuple[Floats, Floats]:
    """The lowest and the highest point, and the starts. A point is d and `Apart.log_odds`."""
    last = np.log(count)
    bounds = np.array([[-D_BOUND, _LEAST_LOG_ODDS], [D_BOUND, 4 * last - _LEAST_LOG_ODDS]])
    # The shifts rule up to the first harmonic, up to the root of the last, or nearly throughout.
    return bounds, np.array([[0.3, 0.0], [0.0, last], [0.0, 1.8 * last]])


def apart_from_shifts(power: Floats) -> Apart:
    """Without shifts the estimate is local Whittle's, which is tried too."""
    (rows, count), power = power.shape, np.ascontiguousarray(power)
    harmonics = np.arange(1.0, count + 1)
    logs, steps = np.log(harmonics), power * harmonics**2
    points, contrast, converged = np.empty((rows, 2)), np.empty(rows), np.empty(rows, bool)
    bounds, starts = search_region(count)
    shift_contrast.minimise(steps, logs, bounds, starts, points, contrast, converged.view(np.uint8))
    contrast -= 2 * logs.mean()  # the kernel leaves out this constant

    centred, plain = logs - logs.mean(), np.empty(rows)
    local_whittle.minimise(power, centred, plain)
    plain = plain.clip(-D_BOUND, D_BOUND)
    without = np.log((power * np.exp(2 * plain[:, None] * centred)).mean(axis=1))
    has_shifts = contrast < without - 1e-10
    d = np.where(has_shifts, points[:, 0], plain)
    return Apart(
        d=d,
        log_odds=np.where(has_shifts, points[:, 1], -np.inf),
        is_settled=(converged | ~has_shifts) & (np.abs(d) < D_BOUND - 1e-3),
    )


def apart_from_both(periodograms: Periodograms, first: Filter, count: int) -> Apart:
    """d apart from shifts and short memory.

    Shifts bend the `first` filter. So it competes with filters that are fitted without the power
    of shifts, as judged after that filter, and from frequencies too low for short memory.
    """
    lowest = periodograms.power[:, : round(np.sqrt(periodograms.length))]
    filters = [first]
    for power in first.whitened(periodograms, count), lowest:
        log_share = apart_from_shifts(power).log_share(periodograms.power.shape[1])
        rest = periodograms._replace(power=periodograms.power * np.exp(log_share))
        found = short_memory(rest)
        cost = np.log(periodograms.length) - 2 * log_share.sum(axis=1)
        filters.append(found._replace(bic=found.bic + cost))
    return apart_from_shifts(_best(filters).whitened(periodograms, count))
