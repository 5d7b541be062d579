"""The wavelet estimators of d."""

from itertools import product

import numpy as np

from lsmemory._driver.estimator import twin
from lsmemory._input.series import Batch, Series, as_series
from lsmemory._typing import Floats
from lsmemory.memory.wavelet import _constant, _local
from lsmemory.memory.wavelet._constant import ConstantPlan
from lsmemory.memory.wavelet._fit import Fits, Method
from lsmemory.memory.wavelet._online import OnlineBase, Snapshot
from lsmemory.memory.wavelet._online_gaps import AHEAD, BAND_POINTS, BLOCK, PAST, Tally, stand_in
from lsmemory.reference._filling import conditional_draw, slope_widening
from lsmemory.reference._gaps import bridged, corrected_for_gaps
from lsmemory.reference._transforms import boundary_free, level_filter
from lsmemory.reference._variance import local_variances
from lsmemory.reference._volatility import volatility
from lsmemory.reference._wavelet_fit import fit_levels
from lsmemory.variance._local_plan import LevelVariances, plan_points
from lsmemory.variance._window import as_window


def _fit_curve(series: Series, plan: _local.CurvePlan) -> Fits:
    found = volatility(series, plan.local.tiled_windows)
    variances = local_variances(series, plan.local)
    # A window in which some level has no pairs gets no estimate from the others.
    is_empty = np.isnan(variances.variance).any(axis=1, keepdims=True)
    usable = np.where(is_empty, np.nan, variances.variance)
    fits, _ = fit_levels(variances._replace(variance=usable, clustering=found), plan.method)
    return fits._replace(variances=variances)


def _fit_constant(series: Series, plan: ConstantPlan) -> Fits:
    rows, g, decimated = bridged(series).normalised(), plan.method.bank.g, plan.method.decimated
    details = [
        boundary_free(rows, level_filter(g, j), 2**j if decimated else 1) for j in plan.levels
    ]
    variance = np.column_stack([np.mean(w**2, axis=1) for w in details])
    counts = np.array([[w.shape[1]] for w in details], dtype=float)
    variances = LevelVariances(variance[..., None], counts[None], counts)
    if series.gappy:
        variances = corrected_for_gaps(series, plan.as_one_window, variances)
    found = volatility(series, plan.grid)
    return _at_one_point(series, plan.method, variances._replace(clustering=found))


def _at_one_point(
    batch: Batch, method: Method, variances: LevelVariances, filling: Floats | float = 1.0
) -> Fits:
    (fits, fitted), log_unit = fit_levels(variances, method, filling), -2 * np.log(batch.scale)
    with np.errstate(divide="ignore", invalid="ignore"):
        logs = (v[..., 0] + log_unit[:, None] for v in (np.log(variances.variance), fitted))
    return Fits._make([*(values[:, 0] for values in fits[:6]), variances, *logs, fits.extremes])


local_memory = twin(_local.local_memory, fit=_fit_curve)
wavelet_whittle = twin(_constant.wavelet_whittle, fit=_fit_constant)
wavelet_regression = twin(_constant.wavelet_regression, fit=_fit_constant)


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

    def _filled(self) -> tuple[Floats, Floats]:
        """The samples without gaps, and by channel the factor by which that raises the error."""
        rows, levels = self._rows.copy(), self.levels
        if self._tally is not None:
            rows[self._tally.refused] = 0.0
        band = np.pi * np.linspace(0.5 ** levels[-1], 0.5 ** (levels[0] - 1), BAND_POINTS)
        squared_weights = np.exp(-2 * np.arange(self._length)[::-1] / self._window)
        excess = np.zeros(len(rows))
        for start, channel in product(range(0, self._length, BLOCK), range(len(rows))):
            # A block that is settled saw all that had come, and the rest sees no trailing gap.
            end = start + BLOCK + AHEAD
            x = rows[channel, : end if end <= self._taken else self._length]
            stop = min(start + BLOCK, len(x))
            if not (gaps := np.flatnonzero(np.isnan(x[:stop]))).size:
                continue
            first = max(gaps[0] - PAST, 0)
            if (level := stand_in(x[first:])) is not None:
                x[gaps] = level
                continue
            values, invented = conditional_draw(x[None, first:].copy())
            x[first:stop] = values[0, : stop - first]
            weight = squared_weights[first:stop].sum() / squared_weights.sum()
            excess[channel] += weight * (slope_widening(invented[0], band) ** 2 - 1)
        return rows[:, : self._length], np.sqrt(1 + excess)

    def _snapshot(self) -> Snapshot:
        method, (rows, filling) = self._method, self._filled()
        series = as_series(rows, 1, 1, allow_constant=True)
        window = as_window("exponential", None, self._window, series)
        levels = tuple(range(1, method.levels[-1] + 1))
        plan = plan_points(series, method.bank, levels, window, 1, 0.95, decimated=method.decimated)
        variances = local_variances(series, plan)
        recent = series.normalised()[:, -method.bank.width(levels[-1]) :]
        runs = np.cumprod(rows[:, ::-1] == rows[:, -1:], axis=1).sum(axis=1)
        extent = np.abs(recent).max(axis=1, keepdims=True)
        batch = self._batch(series.offset, series.scale)
        return Snapshot(
            batch, _at_one_point(batch, method, variances, filling[:, None]), extent, runs
        )
