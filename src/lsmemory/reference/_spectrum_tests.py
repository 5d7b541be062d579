"""The tests on the evolutionary spectrum, with the exact variance from n x n matrices."""

from __future__ import annotations

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from lsmemory._inference.hypothesis import HypothesisTest
from lsmemory._input.series import Series, as_series
from lsmemory._missing.filling import on_filled_spans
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
from lsmemory.spectrum._stationarity_result import Change, StationarityTest, stationarity_result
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
        changes = {row: _change(series.normalised()[row], plan) for row in series.complete_rows}
        return stationarity_result(series, plan, changes)

    return on_filled_spans(
        analyse, as_series(x, axis, workers, dt, allow_gaps=True), FOR_STATIONARITY
    )


def _change(x: Floats, plan: StationarityPlan) -> Change:
    from scipy import stats

    bank, depth, n = plan.transform.bank, plan.transform.depth, len(x)
    power = np.abs(np.fft.fft((x - x.mean()) * end_taper(n))) ** 2
    terms = (correction(bank, depth) @ squared_gains(bank, depth, n) * power)[:, 1 : (n + 1) // 2]
    values, changes = corrected_periodogram(plan.transform, x), []
    for place, (j, a, b, c) in enumerate(plan.comparisons):
        variance = np.mean(terms[j - 1] ** 2) * (1 / (b - a) + 1 / (c - b))
        z = abs(values[j - 1, a:b].mean() - values[j - 1, b:c].mean()) / np.sqrt(variance)
        dof = 4 + 4 * np.mean(np.abs(terms[j - 1])) ** 2 / variance
        pvalue = 2 * stats.t.sf(z * stats.t.std(dof), dof) * plan.multiplicity[place]
        bandwidth = 2 ** (j + 1) * np.mean(np.abs(terms[j - 1])) ** 2 / np.mean(terms[j - 1] ** 2)
        changes.append(Change(z, pvalue, place, bandwidth))
    clearest = min(changes, key=lambda change: (change.pvalue, -change.statistic))
    return clearest._replace(bandwidth=min(change.bandwidth for change in changes))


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
