"""The shortcut of the wavelet estimators of a constant d; see `_input.shortcuts`."""

from typing import Any

import numpy as np

from lsm_core import wavelet_energy
from lsm_core.pyramid import Pyramid
from lsm_core.ranges import unscaled_logs
from lsm_core.wavelet_fit import departures
from lsmemory._input.series import Series
from lsmemory.memory._degenerate import highest_floor
from lsmemory.memory._results import MemoryEstimate
from lsmemory.memory._shortcuts import MemoryShortcut
from lsmemory.memory.wavelet._constant_plan import ConstantPlan
from lsmemory.memory.wavelet._fit import fitter_for, noise_model
from lsmemory.memory.wavelet._report import poor_misfit
from lsmemory.memory.wavelet._rules import supported_range
from lsmemory.memory.wavelet._suspects import suspicion_limits
from lsmemory.variance._squares import empty_cells, monic_filter
from lsmemory.variance._volatility import clustering


class WaveletShortcut(MemoryShortcut):
    CONSTANT_ARRAYS = "levels", "counts", "regression_weights"

    def __init__(self, series: Series, plan: ConstantPlan, example: MemoryEstimate) -> None:
        super().__init__(series, example)
        method, bank = plan.method, plan.method.bank
        g, factors, _ = monic_filter(bank, plan.levels, series.length, method.decimated)
        self._pyramid, self._factors = (g, plan.levels, method.decimated), factors.reshape(1, -1, 1)
        self._counts, self._square_mass = plan.counts, plan.counts[0]
        self._fit, self._fitted_shape = fitter_for(method).fit, (1, len(method.levels), 1)
        self._model = noise_model(bank, plan.levels, method.decimated, False)
        self._range, self._poor = supported_range(bank), poor_misfit(len(method.levels))
        self._grid, self._fields["widening"] = plan.grid, np.float64(1.0)
        self._limits = suspicion_limits(1, series.length)

    def estimate(self, series: Series) -> Any:
        cells, sums = empty_cells(self._grid, 1)
        source = series.samples, series.offset, series.scale
        wavelet_energy.by_cell(Pyramid(*self._pyramid), *source, cells)
        if clustering(sums, self._grid) is not None:
            return None
        variance = sums.energies.reshape(self._factors.shape) * self._factors
        out, fitted = np.empty((3, 1, 1)), np.empty(self._fitted_shape)
        least, d, _, misfit = self._fit(
            variance, self._counts, self._square_mass, None, out, fitted
        )
        score, quietness = departures(self._model, variance, self._counts, None, out[0], out[1])
        is_sound = (
            least > highest_floor(series)
            and misfit < self._poor
            and self._range[0] <= d <= self._range[1]
        )
        if not (is_sound and score < self._limits[0] and quietness < self._limits[1]):
            return None
        logs, fitted = unscaled_logs(variance, fitted, series.scale)
        own = {"misfit": out[2, 0, 0], "log_variance": logs[0], "log_fitted": fitted[0]}
        return self._result(series, out[0, 0, 0], out[1, 0, 0], own)
