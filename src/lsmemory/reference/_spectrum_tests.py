"""The tests on the evolutionary spectrum, with the exact variance from n x n matrices.

That variance is exact for the pilot spectrum, so the sparsity tests' statistics differ from the
fast ones by a few percent. They take up to 4096 samples.
"""

from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from lsmemory._driver.estimator import twin
from lsmemory._input.series import Series
from lsmemory._typing import Floats
from lsmemory.reference._filling import conditional_draw
from lsmemory.reference._spectrum import (
    coefficients,
    corrected_periodogram,
    correction,
    pilot,
    squared_gains,
    unit_filter,
)
from lsmemory.spectrum import _heavy_tails as tails
from lsmemory.spectrum import _sparsity, _stationarity
from lsmemory.spectrum._sparsity import BAND, SparsityFit, SparsityPlan
from lsmemory.spectrum._stationarity import (
    FEWEST_PERIODS,
    RARELY_BELOW,
    TREND_BLOCKS,
    StationarityFit,
    StationarityPlan,
)
from lsmemory.transforms._modwt import ModwtPlan

_LONGEST = 4096


def exact_variances(plan: ModwtPlan, spectrum: Floats, span: slice) -> Floats:
    """2 tr(U Sigma U Sigma) for each level's mean over the span, given the spectrum."""
    bank, (depth, n) = plan.bank, spectrum.shape
    if n > _LONGEST:
        raise ValueError(
            f"The reference forms n x n matrices, for at most {_LONGEST} samples, not {n}. "
            "Use the function in lsmemory itself."
        )
    covariance = np.zeros((n, n))
    for j in range(1, depth + 1):
        taps = unit_filter(bank, j)
        atoms = np.apply_along_axis(np.convolve, 1, np.eye(n), taps)
        power = np.pad(spectrum[j - 1], (bank.delay(j), len(taps) - 1 - bank.delay(j)), "edge")
        covariance += (atoms * power) @ atoms.T
    filters = (coefficients(plan, np.eye(n), j)[:, span] for j in range(1, depth + 1))
    forms = np.array([f @ (f.T @ covariance) / f.shape[1] for f in filters])
    weights = correction(bank, depth)
    return np.asarray(2 * np.diag(weights @ np.einsum("ast,bts->ab", forms, forms) @ weights.T))


def _fit_sparsity(series: Series, plan: SparsityPlan) -> SparsityFit:
    from scipy import stats

    statistic, pvalue, least = np.full((3, series.count, len(plan.levels)), np.nan)
    n, start, stop = series.length, plan.span.start, plan.span.stop
    is_flat = np.zeros(series.count, bool)
    for row in series.complete_rows:
        x, is_flat[row] = series.normalised()[row], len(set(series.samples[row, plan.span])) == 1
        if is_flat[row]:
            continue
        values = corrected_periodogram(plan.transform, x)
        spectrum = np.pad(pilot(values[:, start:stop]), [(0, 0), (start, n - stop)], "edge")
        errors = np.sqrt(
            exact_variances(plan.transform, spectrum, plan.span)[np.add(plan.levels, -1)]
        )
        for slot, (j, error) in enumerate(zip(plan.levels, errors, strict=True)):
            spill = min(len(unit_filter(plan.transform.bank, j)), (stop - start) // 4)
            whole = values[j - 1, start:stop].mean()
            inner = values[j - 1, start and start + spill : n if stop == n else stop - spill].mean()
            mean = inner if whole > max(2 * inner, 0) else whole
            statistic[row, slot], pvalue[row, slot] = mean / error, stats.norm.sf(mean / error)
            if plan.calibration == "bound":
                sizes = np.array([abs(mean), max(abs(mean), x[plan.span].var())])
                pvalue[row, slot], least[row, slot] = bound(plan, j, sizes, error, pilot(values))
    if plan.one_level:
        return SparsityFit(statistic[:, 0], pvalue[:, 0], is_flat, least)
    return SparsityFit(statistic, np.array([_holm(row) for row in pvalue]), is_flat, least)


def bound(plan: SparsityPlan, level: int, sizes: Floats, error: float, spectrum: Floats) -> Floats:
    """Theorem 1: the most that the chance can be of a mean beyond each of the sizes."""
    bank, levels = plan.transform.bank, range(1, len(spectrum) + 1)
    filters = [unit_filter(bank, j) for j in levels]
    variations = [np.abs(power[1:] - power[:-1]).sum() for power in spectrum]
    rho = sum(len(taps) ** 2 * total for taps, total in zip(filters, variations, strict=True))
    wavelets = [np.correlate(np.pad(taps, BAND), taps, "valid") for taps in filters]
    norm = sum(np.abs(at_lag @ spectrum).max() for at_lag in np.transpose(wavelets))
    inverse = correction(bank, len(spectrum))
    nu = max(abs(inverse[j - 1, k - 1]) * 2 ** ((j + k) / 2) for j in levels for k in levels)
    eta, share = sizes / error, (plan.span.stop - plan.span.start) / plan.length
    first = eta * variations[level - 1] / (share * plan.length * error)
    second = eta * nu * (norm + (2 + 2**0.5) / 2 * rho) / (share * plan.length**0.5 * error)
    chance = (1 + np.e) * np.exp(-(eta**2) / (8 * (1 + first + 2 ** (-level / 2) * second)))
    return np.asarray(np.minimum(chance, 1))


def _holm(pvalues: Floats) -> Floats:
    """Each p-value times the number that are no smaller, and at least those before it."""
    steps = np.array([p * np.sum(pvalues >= p) for p in pvalues])
    return np.array([min(steps[pvalues <= p].max(), 1) if p >= 0 else p for p in pvalues])


sparsity_test = twin(_sparsity.sparsity_test, fit=_fit_sparsity, fill=conditional_draw)
sparsity_by_level = twin(_sparsity.sparsity_by_level, fit=_fit_sparsity, fill=conditional_draw)


def _fit_stationarity(series: Series, plan: StationarityPlan) -> StationarityFit:
    statistic, pvalue, bandwidth = np.full((3, series.count), np.nan)
    trending, heavy_tails = np.zeros((2, series.count), bool)
    level, start, middle, stop = np.zeros((4, series.count), np.int64)
    listed = []
    for row in series.complete_rows:
        x = series.normalised()[row]
        y, tapered, excess = _with_light_tails(x - x.mean())
        pairs, bandwidth[row] = _compared(y, tapered, *(excess or (0.0, 0.0)), plan)
        trending[row], heavy_tails[row] = _looks_trending(x), excess is not None
        pairs = [(j, *np.add(ends, series.trimmed[0]), z, p) for j, *ends, z, p in pairs]
        pairs.sort(key=lambda pair: (pair[-1], -abs(pair[-2])))
        level[row], start[row], middle[row], stop[row], z, p = pairs[0]
        statistic[row], pvalue[row] = abs(z), min(p, 1)
        listed += [(row, *pair) for pair in pairs if pair[-1] < 0.05]
    columns = [(name, "i8") for name in ("series", "level", "start", "middle", "stop")]
    table = np.array(listed, [*columns, ("statistic", "f8"), ("pvalue", "f8")])
    changes = {name: table[name].copy() for name in table.dtype.names or ()}
    return StationarityFit(
        statistic, pvalue, level, start, middle, stop, changes, trending, heavy_tails, bandwidth
    )


stationarity_test = twin(
    _stationarity.stationarity_test, fit=_fit_stationarity, fill=conditional_draw
)


def _compared(
    x: Floats, tapered: Floats, kappa: float, fourth: float, plan: StationarityPlan
) -> tuple[list[tuple[Any, ...]], float]:
    """Each pair's level, start, middle, stop, statistic and p-value; and the least bandwidth."""
    from scipy import stats

    bank, depth, n = plan.transform.bank, plan.transform.depth, len(x)
    power = np.abs(np.fft.fft(tapered)) ** 2
    terms = (correction(bank, depth) @ squared_gains(bank, depth, n) * power)[:, 1 : (n + 1) // 2]
    means, squares = terms.mean(axis=1), np.mean(terms**2, axis=1)
    bandwidths = 2 * np.mean(np.abs(terms), axis=1) ** 2 / squares
    values, pairs = corrected_periodogram(plan.transform, x), []
    # Each level with each number of intervals that the series is cut into. Pairs overlap by half.
    cuts = [2**k for k in range(1, n.bit_length())]
    groups = [(j, k) for j in plan.levels for k in cuts if k * FEWEST_PERIODS * 2**j <= n]
    for j, intervals in groups:
        for first in range(2 * intervals - 3):
            a, b, c = ((first + step) * n // (2 * intervals) for step in (0, 2, 4))
            share, mean, square = 1 / (b - a) + 1 / (c - b), means[j - 1], squares[j - 1]
            variance = share * (square + kappa * mean**2)
            products = 3 / bandwidths[j - 1] + ((3 + kappa) ** 2 - 9) / 2 ** (j + 2)
            kurtosis = share**3 * (products * square**2 + fourth * mean**4 / 4) / variance**2
            z = (values[j - 1, b:c].mean() - values[j - 1, a:b].mean()) / np.sqrt(variance)
            dof = 4 + 6 / kurtosis
            alone = 2 * stats.t.sf(abs(z) * stats.t.std(dof), dof)
            pairs.append((j, a, b, c, z, alone * (2 * intervals - 3) * len(groups)))
    return pairs, min(bandwidths[j - 1] * 2**j for j in plan.levels)


def _looks_trending(x: Floats) -> bool:
    """Sargan and Bhargava's ratio, of the means of blocks."""
    size = max(len(x) // TREND_BLOCKS, 1)
    means = sliding_window_view(x, size)[::size].mean(axis=1)
    # A step between the means of blocks weighs a walk's own steps by a triangle.
    triangle = np.convolve(np.ones(size), np.ones(size)) / size
    walk = np.sum(np.diff(means) ** 2) * size / (triangle @ triangle)
    return bool(means.var() > RARELY_BELOW * walk)


def _taper(n: int) -> Floats:
    from scipy import signal

    tukey = signal.windows.tukey(2 * n + 1, 0.1)[1::2]
    return np.asarray(tukey / np.sqrt(tukey @ tukey))


def _with_light_tails(x: Floats) -> tuple[Floats, Floats, tuple[float, float] | None]:
    """The series to test, the tapered one that gives its spectrum, and any excess cumulants."""
    from scipy import stats

    n, taper = len(x), _taper(len(x))
    centred = x - np.average(x, weights=taper**2)
    rows = _predictors(centred)
    e = np.array([row @ centred[t + 1 - len(row) : t + 1] for t, row in enumerate(rows)])
    if not stats.kurtosis(e) > 2 * np.sqrt(24 / n):
        return x, x * taper, None
    e -= np.median(e)
    sizes = np.sort(np.abs(e))
    scale = max(
        sizes[9 * n // 10] / stats.halfnorm.ppf(0.9),
        tails.LEAST_SCALE * np.sqrt(np.mean(sizes[: n - tails.OUTLIERS] ** 2)),
        sizes.max() / tails.WIDEST_RANGE,
    )
    ranks = np.searchsorted(sizes, tails.TIED_WITHIN * np.abs(e), "right")
    limits = scale * stats.halfnorm.ppf((ranks - 0.5) / n)
    e, y = np.clip(e, -limits, limits), np.zeros(n)
    e -= e.mean()
    for t, row in enumerate(rows):
        y[t] = (e[t] - row[:-1] @ y[t + 1 - len(row) : t]) / row[-1]
    y -= y.mean()
    restored = np.sqrt(np.mean(e**2) / (taper**2 @ (e - taper**2 @ e) ** 2))
    run = len(rows[-1])
    sums = sliding_window_view(e**2 / np.mean(e**2) - 1, run).sum(axis=1)
    second, fourth = np.mean(sums**2), np.mean(sums**4) - 3 * np.mean(sums**2) ** 2
    # The r-th cumulant of a normal value's square is 2^(r - 1) (r - 1)!.
    excess = max(second / run - 2, 0), max(fourth / run - 2**3 * 6, 0)
    return y, restored * taper * (y - taper**2 @ y), excess


def _predictors(x: Floats) -> list[Floats]:
    """For each sample, the weights on it and on those before it that give its innovation."""
    from scipy import linalg

    n, y = len(x), x * _taper(len(x))
    covariances = np.array([y[k:] @ y[: n - k] for k in range(min(tails.MOST_LAGS, n // 8) + 1)])
    covariances[0] *= 1 + tails.RIDGE
    orders = np.arange(len(covariances))
    lasts = [np.linalg.inv(linalg.toeplitz(covariances[: p + 1]))[-1] for p in orders]
    variances = np.array([1 / last[-1] for last in lasts])
    order = np.argmin(n * np.log(variances) + orders * np.log(n))
    return [
        lasts[p] * np.sqrt(variances[p] * variances[order]) for p in np.minimum(range(n), order)
    ]
