"""The shortcuts of the wavelet variances with their default limits; see `_input.shortcuts`."""

from typing import Any

import numpy as np

from lsm_core import wavelet_energy
from lsm_core.pyramid import Pyramid
from lsm_core.ranges import unscale_squares
from lsmemory._inference.limits import chi_square_limits, eta3
from lsmemory._input.series import Series
from lsmemory._input.shortcuts import Shortcut
from lsmemory._result import Result
from lsmemory._typing import Floats
from lsmemory.variance._local_plan import LocalPlan
from lsmemory.variance._scalogram import sums_of_one_row
from lsmemory.variance._squares import empty_cells, monic_filter
from lsmemory.variance._volatility import dispersion, scatter
from lsmemory.variance._whole_plan import VariancePlan


class _ChiSquareShortcut(Shortcut):
    """While nothing is widened, the standard error and the limits are multiples of the estimate."""

    def __init__(self, series: Series, example: Result, dof: Floats, confidence: float) -> None:
        super().__init__(series, example)
        ones = np.ones(dof.shape)
        self._multiples = np.array([ones, *chi_square_limits(ones, dof, confidence)[:3]])
        self._arrays.append(("widening", ones))

    def _result(self, series: Series, variance: Floats, own: dict[str, Any]) -> Any:
        table = self._multiples * variance
        if not unscale_squares(table.reshape(1, -1), series.scale):
            return None
        own.update(variance=table[0], stderr=table[1], lower=table[2], upper=table[3])
        return self._like_example(series, own)


class VarianceShortcut(_ChiSquareShortcut):
    """For a plan that has a grid, and the interval "auto"."""

    CONSTANT_ARRAYS = "levels", "counts"

    def __init__(self, series: Series, plan: VariancePlan, example: Result) -> None:
        assert plan.grid
        super().__init__(series, example, plan.eta3, plan.confidence)
        self._arrays.append(("dof", plan.eta3))
        self._fields["interval"], self._grid = "eta3", plan.grid
        self._g, self._factors, _ = monic_filter(plan.grid.bank, plan.levels, plan.length, False)

    def estimate(self, series: Series) -> Any:
        pyramid, (cells, sums) = (
            Pyramid(self._g, self._grid.levels, False),
            empty_cells(self._grid, 1),
        )
        wavelet_energy.by_cell(pyramid, series.samples, series.offset, series.scale, cells)
        if scatter(sums, self._grid) is not None:
            return None
        return self._result(series, sums.energies.sum(axis=1) * self._factors, {})


class LocalVarianceShortcut(_ChiSquareShortcut):
    """For a plan that `can_be_kept`."""

    CONSTANT_ARRAYS = "levels", "u", "samples"

    def __init__(self, series: Series, plan: LocalPlan, example: Result) -> None:
        dof = eta3(plan.masses.counts, np.array(plan.levels)[:, None])
        super().__init__(series, example, dof, plan.confidence)
        self._plan = plan

    def estimate(self, series: Series) -> Any:
        plan = self._plan
        sums, by_cell = sums_of_one_row(series, plan, plan, plan.neighbourhoods)
        if dispersion(by_cell, plan.neighbourhoods) is not None:
            return None
        time = series.time_at(plan.samples.copy())
        return self._result(series, sums / plan.masses.mass, {"time": time})
