"""Qu's test from its formulas, a series at a time, with the contrasts under SciPy's minimisers.

It shares the table of the limit law, the bands, the starts and the tuned constants.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import fft, linalg, stats

from lsmemory._driver.estimator import in_blocks, twin
from lsmemory._findings.catalogue import LIKELY_NOISE
from lsmemory._findings.records import Code, Records
from lsmemory._inference.arfima_whittle import LARGEST_ROOT, UNIT_ROOT, bands_of, starting_points
from lsmemory._typing import Floats, Ints
from lsmemory.reference._filling import conditional_draw
from lsmemory.screening import _qu as qu
from lsmemory.screening import _shift_test
from lsmemory.screening import _spurious_memory as rules
from lsmemory.screening._shift_test import ShiftFit, ShiftPlan


class _Filter(NamedTuple):
    bic: float = 0.0
    ar: float = 0.0
    ma: float = 0.0
    is_settled: bool = True


class _Apart(NamedTuple):
    d: float
    odds: float  # of the shifts' power to the rest at the first harmonic
    is_settled: bool


def _fit(rows: Floats, plan: ShiftPlan) -> ShiftFit:
    return ShiftFit._make(map(np.array, zip(*(_fit_one(x, plan) for x in rows), strict=True)))


def _fit_one(x: Floats, plan: ShiftPlan) -> tuple[Any, ...]:
    power, n, m = _periodogram(x), len(x), plan.n_tested
    if not np.median(power[:m]) > np.finfo(float).eps ** 2:
        return *[np.nan] * 6, np.full(m, np.nan), False, power[:m]
    if plan.prewhiten:
        arma = _short_memory(power, n)
        apart = _apart_from_both(power, n, arma, plan.n_apart)
    else:
        arma, apart = _Filter(), _apart_from_shifts(power[: plan.n_apart])
    statistic, d, sums = _qu(_whitened(power, n, arma)[:m], plan.trim)
    pvalue, converged = _pvalue(statistic, plan.trim), arma.is_settled and apart.is_settled
    return statistic, pvalue, d, apart.d, arma.ar, arma.ma, sums, converged, power[:m]


level_shift_test = twin(_shift_test.level_shift_test, fit=in_blocks(_fit), fill=conditional_draw)


def rejection(
    x: Floats, d: float, plain_probability: float, shifts: int, found: list[Records]
) -> tuple[float, float] | None:
    """The p-value and d apart from shifts, if a robust fit is to report Qu's test.

    `x` is without the `shifts` that the fit has removed, and `found` has its records.
    """
    if plain_probability > rules.PLAUSIBLE or d < rules.LEAST_D:
        return None
    values = {record["code"]: record["values"] for records in found for record in records}
    if (
        Code.SHORT_MEMORY in values
        and values[Code.SHORT_MEMORY][3] >= LIKELY_NOISE
        and rules.LOWEST_WALK_D <= d <= rules.HIGHEST_WALK_D
        and shifts <= rules.MOST_WALK_SHIFTS
    ):
        kurtosis, steps = smoothed_steps(x)
        if kurtosis <= rules.HIGHEST_WALK_KURTOSIS and steps >= rules.FEWEST_WALK_STEPS:
            return None
    power, n = _periodogram(x), len(x)
    m, m_apart = qu.default_counts(n)
    # Shifts put too much power in the lowest frequencies, which makes the sums negative.
    if not _pvalue(-_qu(power[:m], qu.TRIM)[2].min(), qu.TRIM) < rules.LEVEL:
        return None
    arma = _short_memory(power, n)
    pvalue = _pvalue(_qu(_whitened(power, n, arma)[:m], qu.TRIM)[0], qu.TRIM)
    if not pvalue < rules.LEVEL:
        return None
    d_apart = _apart_from_both(power, n, arma, m_apart).d
    return (pvalue, d_apart) if d - d_apart > rules.LEAST_FALL else None


def smoothed_steps(x: Floats) -> tuple[float, float]:
    """Their kurtosis and number. Under noise, a walk's differences have a banded covariance."""
    changes, fits = np.diff(x), []
    for ratio in rules.step_ratios(len(x)):
        factor = linalg.cholesky_banded(np.outer([-1, 2 + ratio**2], np.ones(len(changes))))
        steps = linalg.cho_solve_banded((factor, False), changes)  # but for a constant factor
        fits.append((np.log(changes @ steps) + 2 * np.log(factor[1]).mean(), ratio, steps))
    _, ratio, steps = min(fits, key=lambda fit: fit[0])
    excess = np.mean(steps**4) / np.mean(steps**2) ** 2 - 3
    return excess / np.sqrt(24 / (len(x) * np.tanh(2 * ratio))), len(x) * ratio


def _periodogram(x: Floats) -> Floats:
    return np.asarray(np.abs(fft.fft(x)[1 : (len(x) + 1) // 2]) ** 2 / len(x))


def _harmonics(power: Floats) -> Floats:
    return np.arange(1.0, len(power) + 1)


def _local_whittle(power: Floats) -> float:
    from scipy import optimize

    v = np.log(_harmonics(power) / stats.gmean(_harmonics(power)))

    def score(d: float) -> float:
        return float(np.average(v, weights=power * np.exp(2 * d * v)))

    return float(optimize.brentq(score, -20, 20, xtol=1e-14))


def _qu(power: Floats, trim: float) -> tuple[float, float, Floats]:
    """The statistic, d and the partial sums."""
    k, d = _harmonics(power), _local_whittle(power)
    v, ratios = np.log(k / stats.gmean(k)), power * k ** (2 * d)
    sums = np.cumsum(v * (ratios / ratios.mean() - 1)) / np.linalg.norm(v)
    return np.abs(sums[k >= round(trim * len(k))]).max(), d, sums


def _pvalue(statistic: float, trim: float) -> float:
    quantiles = [np.interp(trim, qu.TRIMS, column) for column in qu.QUANTILES.T]
    if statistic <= quantiles[-1]:
        return float(stats.norm.sf(np.interp(statistic, [0, *quantiles], [-9, *qu.SCORES])))
    # The tail is that of a normal density, with the limit process's largest variance.
    r = np.linspace(max(trim, 1e-3), 1, 400)
    squares = r * (1 + np.log(r) ** 2)
    law = stats.norm(scale=np.sqrt(np.max(squares - squares**2 - (r * np.log(r)) ** 2)))
    return float(stats.norm.sf(qu.SCORES[-1]) * law.pdf(statistic) / law.pdf(quantiles[-1]))


def _whitened(power: Floats, n: int, arma: _Filter) -> Floats:
    z = np.exp(2j * np.pi * _harmonics(power) / n)
    return np.asarray(power * np.abs((1 - arma.ar * z) / (1 + arma.ma * z)) ** 2)


def _short_memory(power: Floats, n: int) -> _Filter:
    return min((_arfima(power, n, *order) for order in qu.ORDERS), key=lambda arma: arma.bic)


def _arfima(power: Floats, n: int, p: int, q: int) -> _Filter:
    """Whittle's fit to the means of narrow bands. One that imitates shifts has an infinite BIC."""
    frequencies = 2 * np.pi * _harmonics(power) / n
    bands = np.split(np.array([frequencies, power]), bands_of(frequencies).starts[1:], axis=1)
    centres, means = np.transpose([band.mean(axis=1) for band in bands])
    z, widths = np.exp(1j * centres), np.array([band.shape[1] for band in bands])

    def parameters(point: Floats) -> tuple[float, float, float]:
        return point[0], point[1 : 1 + p].sum(), point[1 + p :].sum()

    def spectrum(point: Floats) -> Floats:
        d, ar, ma = parameters(point)
        return np.asarray(abs(1 - z) ** (-2 * d) * abs((1 + ma * z) / (1 - ar * z)) ** 2)

    bounds = [qu.FILTER_D_BOUNDS, *[(-LARGEST_ROOT, LARGEST_ROOT)] * (p + q)]
    starts = starting_points(p, q) * np.where(np.arange(len(bounds)) > p, -1, 1)
    starts[:, 0] = np.nan
    best = _minimum(means, spectrum, widths, bounds, starts)
    d, ar, ma = parameters(best.x)
    bic = 2 * len(power) * best.fun + (p + q) * np.log(n)
    if ma < qu.LOWEST_MA or (ma < 0 and (d > qu.WALK_D or ar > qu.WALK_AR)):
        bic = np.inf
    return _Filter(bic, ar, ma, bool(best.success and max(abs(ar), abs(ma)) <= UNIT_ROOT))


def _apart_from_shifts(power: Floats) -> _Apart:
    """Hou and Perron's estimate, or local Whittle's if that fits as well."""
    k, (bounds, starts) = _harmonics(power), qu.search_region(len(power))

    def spectrum(point: Floats) -> Floats:
        return np.asarray(k ** (-2 * point[0]) + np.exp(point[1]) / k**2)

    best = _minimum(power, spectrum, None, bounds.T.tolist(), starts)
    d, odds, converged = np.clip(_local_whittle(power), -qu.D_BOUND, qu.D_BOUND), 0.0, True
    if best.fun < _contrast(power, k ** (-2 * d), None) - 1e-10:
        d, odds, converged = best.x[0], np.exp(best.x[1]), best.success
    return _Apart(d, odds, bool(converged and abs(d) < qu.D_BOUND - 1e-3))


def _apart_from_both(power: Floats, n: int, first: _Filter, m: int) -> _Apart:
    """Shifts bend the `first` filter, so it competes with two that are fitted without them."""
    k, filters = _harmonics(power), [first]
    for low in _whitened(power, n, first)[:m], power[: round(n**0.5)]:
        d, odds, _ = _apart_from_shifts(low)
        excess = 1 + odds * k ** (2 * d - 2)
        arma = _short_memory(power / excess, n)
        filters.append(arma._replace(bic=arma.bic + np.log(n) + 2 * np.log(excess).sum()))
    return _apart_from_shifts(_whitened(power, n, min(filters, key=lambda arma: arma.bic))[:m])


def _contrast(power: Floats, spectrum: Floats, weights: Ints | None) -> float:
    mean_ratio, mean_log = np.average([power / spectrum, np.log(spectrum)], axis=1, weights=weights)
    return float(np.log(mean_ratio) + mean_log)


def _minimum(
    power: Floats,
    spectrum: Callable[[Floats], Floats],
    weights: Ints | None,
    bounds: list[Any],
    starts: Floats,
) -> Any:
    """Of Whittle's contrast. A start whose d is NaN first gets the best one."""
    from scipy import optimize

    def contrast(point: Floats) -> float:
        return _contrast(power, spectrum(point), weights)

    def search(start: Floats) -> Any:
        if np.isnan(start[0]):
            rest = start[1:]
            d = optimize.fminbound(lambda d: contrast(np.append(d, rest)), *bounds[0])
            start = np.append(d, rest)
        return optimize.minimize(contrast, start, method="SLSQP", bounds=bounds, tol=1e-12)

    return min(map(search, starts), key=lambda found: found.fun)
