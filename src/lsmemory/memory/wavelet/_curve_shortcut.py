"""The shortcut of `local_memory`; see `_input.shortcuts`."""

from typing import Any

import numpy as np

from lsm_core import wavelet_energy
from lsm_core.pyramid import Pyramid
from lsm_core.wavelet_fit import departures
from lsmemory._input.series import Series
from lsmemory._typing import Floats
from lsmemory.memory._shortcuts import MemoryShortcut
from lsmemory.memory.wavelet._fit import fitter_for
from lsmemory.memory.wavelet._method import Method
from lsmemory.memory.wavelet._report import Fits, is_sound, widened
from lsmemory.memory.wavelet._results import MemoryCurve
from lsmemory.memory.wavelet._suspects import decimated_model, suspicion_limits
from lsmemory.variance._local_plan import LocalPlan
from lsmemory.variance._scalogram import sums_of_one_row
from lsmemory.variance._volatility import clustering


class CurveShortcut(MemoryShortcut):
    """For a plan that `can_be_kept`, and a series that `is_checked`."""

    CONSTANT_ARRAYS = "levels", "regression_weights", "u", "samples"

    def __init__(
        self, series: Series, plan: LocalPlan, method: Method, example: MemoryCurve
    ) -> None:
        super().__init__(series, example)
        self._plan, self._method, self._fit = plan, method, fitter_for(method).fit
        self._counts, self._ones = plan.masses.counts[None], np.ones(len(plan.u))
        self._model, self._all_levels, self._all_counts = decimated_model(plan.bank, plan.length)
        self._limits = suspicion_limits(1, plan.length)

    def estimate(self, series: Series) -> Any:
        plan, grid = self._plan, self._plan.tiled_windows
        sums, by_cell = sums_of_one_row(series, plan, plan.with_finest_level, grid)
        variance = sums[:, -len(plan.levels) :] / plan.masses.mass
        out, fitted = np.empty((3, 1, len(plan.u))), np.empty(variance.shape)
        extremes = self._fit(variance, self._counts, plan.masses.square_mass, None, out, fitted)
        fits = Fits(out[0], out[1], out[2], fitted, extremes)
        # Some point of a long curve is widened by chance too often to start again for that.
        if (found := clustering(by_cell, grid)) is not None:
            fits = widened(fits, found.take(grid.stretches.places, axis=1))
        if not is_sound(series, self._method, fits) or self._is_suspect(series, *fits[:2]):
            return None
        own = {
            "misfit": fits.misfit[0],
            "widening": self._ones.copy() if fits.widening is None else fits.widening[0],
            "time": series.time_at(plan.samples.copy()),
        }
        return self._result(series, fits.d[0], fits.stderr[0], own)

    def _is_suspect(self, series: Series, d: Floats, stderr: Floats) -> bool:
        variance = np.zeros(self._all_counts.shape)
        pyramid = Pyramid(self._plan.bank.g, self._all_levels, True)
        wavelet_energy.total(
            pyramid, series.samples, series.offset, series.scale, variance[:, :, 0]
        )
        variance /= self._all_counts
        score, quietness = departures(self._model, variance, self._all_counts, None, d, stderr)
        return not (score < self._limits[0] and quietness < self._limits[1])
