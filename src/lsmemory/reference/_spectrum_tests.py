"""The tests on the evolutionary spectrum, with the exact variance from n x n matrices."""

from __future__ import annotations

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from lsmemory._inference.hypothesis import HypothesisTest
from lsmemory._input.series import Series, as_series
from lsmemory._missing.old_filling import on_filled_spans
from lsmemory._typing import DurationLike, Floats, LevelsLike, SpanLike, WaveletLike
from lsmemory.reference._filling import FOR_STATIONARITY, conditional_draw
from lsmemory.reference._spectrum import (
    coefficients,
    corrected_periodogram,
    correction,
    pilot,
    squared_gains,
    unit_filter,
)
from lsmemory.spectrum._sparsity_plan import SparsityPlan, filling_for, plan_sparsity
from lsmemory.spectrum._sparsity_report import LevelMeans, sparsity_result, varying_rows
from lsmemory.spectrum._stationarity_plan import StationarityPlan, end_taper, plan_stationarity
from lsmemory.spectrum._stationarity_report import (
    Changes,
    Evidence,
    clearest_changes,
    stationarity_result,
)
from lsmemory.spectrum._stationarity_result import StationarityTest
from lsmemory.spectrum._stationarity_tails import (
    MOST_LAGS,
    RIDGE,
    TIED_WITHIN,
    Tamed,
    excess_cumulants,
    has_heavy_tails,
    matched_scale,
)
from lsmemory.spectrum._stationarity_trend import looks_trending
from lsmemory.transforms._plans import ModwtPlan

_LONGEST = 4096


def sparsity_test(
    x: ArrayLike,
    level: int,
    span: SpanLike = (0.0, 1.0),
    *,
    wavelet: WaveletLike = "haar",
    calibration: Literal["normal", "bound"] = "normal",
    dt: DurationLike | None = None,
    axis: int = -1,
    workers: int = 1,
    progress: bool = False,
) -> HypothesisTest:
    """Twin of `lsmemory.sparsity_test`, for up to 4096 samples.

    Its variance is exact for the pilot spectrum, so its statistic differs by a few percent.
    """

    def analyse(series: Series) -> HypothesisTest:
        plan = plan_sparsity(series, [level], span, wavelet, calibration, one_level=True)
        return sparsity_result(series, plan, _level_means(series, plan))

    series = as_series(x, axis, workers, dt, allow_gaps=True)
    filling = filling_for(span, series)._replace(fill=conditional_draw)
    return on_filled_spans(analyse, series, filling)


def sparsity_by_level(
    x: ArrayLike,
    levels: LevelsLike = None,
    span: SpanLike = (0.0, 1.0),
    *,
    wavelet: WaveletLike = "haar",
    calibration: Literal["normal", "bound"] = "normal",
    dt: DurationLike | None = None,
    axis: int = -1,
    workers: int = 1,
    progress: bool = False,
) -> HypothesisTest:
    """Twin of `lsmemory.sparsity_by_level`, with the variance of this module's `sparsity_test`."""

    def analyse(series: Series) -> HypothesisTest:
        plan = plan_sparsity(series, levels, span, wavelet, calibration, one_level=False)
        return sparsity_result(series, plan, _level_means(series, plan))

    series = as_series(x, axis, workers, dt, allow_gaps=True)
    filling = filling_for(span, series)._replace(fill=conditional_draw)
    return on_filled_spans(analyse, series, filling)


def stationarity_test(
    x: ArrayLike,
    wavelet: WaveletLike = "haar",
    levels: LevelsLike = None,
    *,
    dt: DurationLike | None = None,
    axis: int = -1,
    workers: int = 1,
    progress: bool = False,
) -> StationarityTest:
    """Twin of `lsmemory.stationarity_test`."""

    def analyse(series: Series) -> StationarityTest:
        plan = plan_stationarity(series, wavelet, levels)
        found = {row: _evidence(series.normalised()[row], plan) for row in series.complete_rows}
        return stationarity_result(series, plan, found)

    return on_filled_spans(
        analyse, as_series(x, axis, workers, dt, allow_gaps=True), FOR_STATIONARITY
    )


def _evidence(x: Floats, plan: StationarityPlan) -> Evidence:
    from scipy import stats

    bank, depth, n = plan.transform.bank, plan.transform.depth, len(x)
    y, tapered, excess = _with_light_tails(x - x.mean())
    kappa, fourth = excess or (0.0, 0.0)
    power = np.abs(np.fft.fft(tapered)) ** 2
    terms = (correction(bank, depth) @ squared_gains(bank, depth, n) * power)[:, 1 : (n + 1) // 2]
    means, squares = terms.mean(axis=1), np.mean(terms**2, axis=1)
    bandwidths = 2 * np.mean(np.abs(terms), axis=1) ** 2 / squares
    values, (z, pvalues) = corrected_periodogram(plan.transform, y), np.empty((2, len(plan.knots)))
    for place, (j, a, b, c) in enumerate(plan.comparisons):
        share, mean, square = 1 / (b - a) + 1 / (c - b), means[j - 1], squares[j - 1]
        variance = share * (square + kappa * mean**2)
        products = 3 / bandwidths[j - 1] + ((3 + kappa) ** 2 - 9) / 2 ** (j + 2)
        kurtosis = share**3 * (products * square**2 + fourth * mean**4 / 4) / variance**2
        z[place] = (values[j - 1, b:c].mean() - values[j - 1, a:b].mean()) / np.sqrt(variance)
        dof = 4 + 6 / kurtosis
        pvalues[place] = 2 * stats.t.sf(abs(z[place]) * stats.t.std(dof), dof)
    return Evidence(
        changes=clearest_changes(Changes(np.arange(len(z)), z, pvalues * plan.multiplicity)),
        bandwidth=min(bandwidths[j - 1] * 2**j for j in plan.levels),
        trending=looks_trending(x),
        heavy_tails=excess is not None,
    )


def _with_light_tails(x: Floats) -> Tamed:
    from scipy import stats

    centred = x - np.average(x, weights=end_taper(len(x)) ** 2)
    n, rows = len(x), _predictors(centred)
    e = np.array([row @ centred[t + 1 - len(row) : t + 1] for t, row in enumerate(rows)])
    if not has_heavy_tails(e):
        return Tamed(x, x * end_taper(n), None)
    e -= np.median(e)
    scale = matched_scale(np.sort(np.abs(e)))
    ranks = np.searchsorted(np.sort(np.abs(e)), TIED_WITHIN * np.abs(e), "right")
    limits = scale * stats.halfnorm.ppf((ranks - 0.5) / n)
    e, y = np.clip(e, -limits, limits), np.zeros(n)
    e -= e.mean()
    for t, row in enumerate(rows):
        y[t] = (e[t] - row[:-1] @ y[t + 1 - len(row) : t]) / row[-1]
    y, taper = y - y.mean(), end_taper(n)
    restored = np.sqrt(np.mean(e**2) / (taper**2 @ (e - taper**2 @ e) ** 2))
    return Tamed(y, restored * taper * (y - taper**2 @ y), excess_cumulants(e, len(rows[-1])))


def _predictors(x: Floats) -> list[Floats]:
    """For each sample, the weights on it and on those before it that give its innovation."""
    from scipy import linalg

    n, y = len(x), x * end_taper(len(x))
    covariances = np.array([y[k:] @ y[: n - k] for k in range(min(MOST_LAGS, n // 8) + 1)])
    covariances[0] *= 1 + RIDGE
    orders = np.arange(len(covariances))
    lasts = [np.linalg.inv(linalg.toeplitz(covariances[: p + 1]))[-1] for p in orders]
    variances = np.array([1 / last[-1] for last in lasts])
    order = np.argmin(n * np.log(variances) + orders * np.log(n))
    return [
        lasts[p] * np.sqrt(variances[p] * variances[order]) for p in np.minimum(range(n), order)
    ]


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


def _level_means(series: Series, plan: SparsityPlan) -> LevelMeans:
    mean, stderr = np.full((2, series.count, len(plan.levels)), np.nan)
    n, start, stop, pilots = series.length, plan.span.start, plan.span.stop, {}
    for row in varying_rows(series, plan):
        values = corrected_periodogram(plan.transform, series.normalised()[row])
        spectrum = np.pad(pilot(values[:, start:stop]), [(0, 0), (start, n - stop)], "edge")
        variances = exact_variances(plan.transform, spectrum, plan.span)
        for slot, j in enumerate(plan.levels):
            spill = min(len(unit_filter(plan.transform.bank, j)), (stop - start) // 4)
            whole = values[j - 1, start:stop].mean()
            inner = values[j - 1, start and start + spill : n if stop == n else stop - spill].mean()
            mean[row, slot] = inner if whole > max(2 * inner, 0) else whole
            stderr[row, slot] = np.sqrt(variances[j - 1])
        if plan.calibration == "bound":
            pilots[row] = pilot(values)
    return LevelMeans(mean, stderr, pilots)
