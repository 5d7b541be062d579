"""The wavelet estimators of d."""

from __future__ import annotations

from functools import partial
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from lsmemory._input.series import Series, as_series
from lsmemory._missing.points import on_spans_at
from lsmemory._missing.spans import on_spans
from lsmemory._typing import DurationLike, Floats, KernelLike, LevelsLike, PointsLike, WaveletLike
from lsmemory.memory.wavelet._constant_plan import WHITTLE, ConstantPlan, plan_constant
from lsmemory.memory.wavelet._local_plan import curve_window, plan_curve
from lsmemory.memory.wavelet._method import as_fit_options, regression
from lsmemory.memory.wavelet._online_base import OnlineBase
from lsmemory.memory.wavelet._online_gaps import AHEAD, BLOCK, BlockFiller, Excess, Tally
from lsmemory.memory.wavelet._report import memory_curve, wavelet_estimate
from lsmemory.memory.wavelet._results import MemoryCurve, WaveletMemoryEstimate
from lsmemory.reference._filling import conditional_draw
from lsmemory.reference._gaps import bridged, corrected_for_gaps
from lsmemory.reference._transforms import boundary_free, level_filter
from lsmemory.reference._variance import local_variances
from lsmemory.reference._volatility import clustering, gauged
from lsmemory.reference._wavelet_fit import fit_memory
from lsmemory.variance._local_plan import plan_points
from lsmemory.variance._squares import LevelVariances
from lsmemory.variance._window import as_window


def local_memory(
    x: ArrayLike,
    wavelet: WaveletLike = "d4",
    levels: LevelsLike = None,
    *,
    bandwidth: float | None = None,
    window: DurationLike | None = None,
    kernel: KernelLike = "rectangular",
    at: PointsLike | None = None,
    weights: Literal["wls", "ols"] | ArrayLike = "wls",
    transform: Literal["modwt", "dwt"] = "modwt",
    correct_bias: bool = True,
    confidence: float = 0.95,
    dt: DurationLike | None = None,
    axis: int = -1,
    workers: int = 1,
    progress: bool = False,
) -> MemoryCurve:
    """Twin of `lsmemory.local_memory`."""

    def analyse(series: Series, at: ArrayLike | None) -> MemoryCurve:
        options = as_fit_options(wavelet, transform, correct_bias, confidence)
        shape = curve_window(series, options, kernel, bandwidth, window)
        plan = plan_curve(series, options, levels, shape, at)
        method = regression(options, plan.levels, weights)
        found = gauged(series, plan.tiled_windows, clustering).by_point()
        variances = local_variances(series, plan)._replace(clustering=found)
        fits = fit_memory(variances, method)
        return memory_curve(series, plan, method, variances, fits)

    return on_spans_at(analyse, as_series(x, axis, workers, dt, allow_gaps=True), at)


def wavelet_whittle(
    x: ArrayLike,
    wavelet: WaveletLike = "d4",
    levels: LevelsLike = None,
    *,
    transform: Literal["modwt", "dwt"] = "modwt",
    correct_bias: bool = True,
    confidence: float = 0.95,
    dt: DurationLike | None = None,
    axis: int = -1,
    workers: int = 1,
    progress: bool = False,
) -> WaveletMemoryEstimate:
    """Twin of `lsmemory.wavelet_whittle`."""
    settings = wavelet, levels, WHITTLE, transform, correct_bias, confidence
    return on_spans(partial(_analyse, settings), as_series(x, axis, workers, dt, allow_gaps=True))


def wavelet_regression(
    x: ArrayLike,
    wavelet: WaveletLike = "d4",
    levels: LevelsLike = None,
    *,
    weights: Literal["wls", "ols"] | ArrayLike = "wls",
    transform: Literal["modwt", "dwt"] = "modwt",
    correct_bias: bool = True,
    confidence: float = 0.95,
    dt: DurationLike | None = None,
    axis: int = -1,
    workers: int = 1,
    progress: bool = False,
) -> WaveletMemoryEstimate:
    """Twin of `lsmemory.wavelet_regression`."""
    settings = wavelet, levels, weights, transform, correct_bias, confidence
    return on_spans(partial(_analyse, settings), as_series(x, axis, workers, dt, allow_gaps=True))


class OnlineMemory(OnlineBase):
    """Twin of `lsmemory.OnlineMemory`. It keeps every sample and starts over at each estimate."""

    _rows: Floats = np.empty((0, 0))

    @property
    def _taken(self) -> int:
        return int(self._rows.shape[1])

    def _absorb(self, rows: Floats) -> bool:
        if not np.isfinite(rows).all():
            return False
        self._hold(rows)
        return True

    def _hold(self, rows: Floats, tally: Tally | None = None) -> None:
        self._rows = np.hstack([self._rows, rows]) if self._taken else rows.copy()

    def _filled(self) -> tuple[Floats, Excess]:
        rows, excess = self._rows.copy(), Excess(0, np.zeros(len(self._rows)))
        if self._tally is not None:
            rows[self._tally.refused] = 0.0
        filler = BlockFiller(self.levels, self._window, conditional_draw)
        for start in range(0, self._length, BLOCK):
            # A block that is settled saw all that had come, and the rest sees no trailing gap.
            is_settled = start + BLOCK + AHEAD <= self._taken
            samples = rows[:, start : self._taken if is_settled else self._length]
            size = min(BLOCK, samples.shape[1])
            block, excess = filler.filled(rows[:, :start], samples, size, start + size, excess)
            rows[:, start : start + size] = block
        return rows[:, : self._length], excess

    def _estimate(self) -> WaveletMemoryEstimate:
        method, (rows, excess) = self._method, self._filled()
        series = as_series(rows, 1, 1, allow_constant=True)
        window = as_window("exponential", None, self._window, series)
        levels = tuple(range(1, method.levels[-1] + 1))
        plan = plan_points(series, method.bank, levels, window, 1, 0.95, decimated=method.decimated)
        variances = local_variances(series, plan)
        recent = series.normalised()[:, -method.bank.width(levels[-1]) :]
        runs = np.cumprod(rows[:, ::-1] == rows[:, -1:], axis=1).sum(axis=1)
        extent = np.abs(recent).max(axis=1, keepdims=True)
        fits = fit_memory(variances, method)
        return self._result((series.offset, series.scale), variances, fits, extent, runs, excess)


def _analyse(settings: tuple[Any, ...], series: Series) -> WaveletMemoryEstimate:
    wavelet, levels, weights, transform, correct_bias, confidence = settings
    options = as_fit_options(wavelet, transform, correct_bias, confidence)
    plan = plan_constant(series, options, levels, weights)
    found = gauged(series, plan.grid, clustering).found
    variances = _level_variances(series, plan)._replace(clustering=found)
    return wavelet_estimate(series, plan, variances, fit_memory(variances, plan.method))


def _level_variances(series: Series, plan: ConstantPlan) -> LevelVariances:
    rows, g, decimated = bridged(series).normalised(), plan.method.bank.g, plan.method.decimated
    details = [
        boundary_free(rows, level_filter(g, j), 2**j if decimated else 1) for j in plan.levels
    ]
    variance = np.array([np.mean(w**2, axis=1) for w in details]).T
    counts = np.array([[w.shape[1]] for w in details], dtype=float)
    variances = LevelVariances(variance[..., None], counts[None], counts)
    if series.gappy:
        return corrected_for_gaps(series, plan.as_one_window(series.length), variances)
    return variances
