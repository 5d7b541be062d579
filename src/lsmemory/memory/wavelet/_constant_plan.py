"""The levels and the method of the wavelet estimators of a constant d."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from lsmemory._input.series import Series
from lsmemory._typing import Floats
from lsmemory.memory.wavelet import _rules
from lsmemory.memory.wavelet._method import FitOptions, Method, regression, whittle
from lsmemory.transforms._filter_bank import WIDEST_PAIRED, FilterBank
from lsmemory.transforms._levels import deepest_level, last_level_within, require_coefficients
from lsmemory.variance._local_plan import LocalPlan, whole_window
from lsmemory.variance._volatility import Grid, tiled_grid

# Later levels would add under 3% to the information, and memory in proportion to the series.
_MOST_DEFAULT_LEVELS = 11
WHITTLE = object()  # in place of a regression's weights


class ConstantPlan(NamedTuple):
    method: Method
    levels: tuple[int, ...]  # of the diagram: from 1 to a little beyond the method's
    counts: Floats  # of their coefficients, as `LevelVariances` has them
    is_default: bool  # whether the levels are
    grid: Grid  # of the clustering that widens the interval

    def as_one_window(self, length: int) -> LocalPlan:
        """Levels that the user chose follow Mondal and Percival's formula to the letter."""
        bank = self.method.bank
        return whole_window(
            length,
            bank,
            self.levels,
            exact_depth=0 if self.is_default else last_level_within(bank, WIDEST_PAIRED),
            noisy_from=self.method.levels[0],
            detrends=self.is_default and bank.moments > 1,
        )


def plan_constant(
    series: Series, options: FitOptions, levels: object, weights: object
) -> ConstantPlan:
    _rules.refuse_decimated_gaps(options.decimated, series)
    chosen = _chosen_levels(series, options.bank, levels, options.decimated)
    if weights is WHITTLE:
        method = whittle(options, chosen, series.length)
    else:
        method = regression(options, chosen, weights)
    return _with_diagram(method, series.length, levels is None)


def _chosen_levels(
    series: Series, bank: FilterBank, levels: object, decimated: bool
) -> tuple[int, ...]:
    if levels is not None:
        chosen = _rules.regression_levels(levels)
        require_coefficients(series, bank, chosen[-1], decimated)
        return chosen
    if (deepest := _deepest(bank, series.length, decimated)) < 2:
        first, stride = bank.grid(2, decimated)
        needed = first + (2 * stride + 1 if decimated else 4)
        raise series.too_short(needed, f"two levels of wavelet {bank.name!r}")
    return _rules.default_levels(series.length, deepest)[:_MOST_DEFAULT_LEVELS]


@lru_cache(maxsize=256)
def _with_diagram(method: Method, length: int, is_default: bool) -> ConstantPlan:
    bank, last, decimated = method.bank, method.levels[-1], method.decimated
    last = max(last, min(last + 2, _deepest(bank, length, decimated)))
    shown = tuple(range(1, last + 1))
    counts = np.array([bank.count(j, length, decimated) for j in shown], float)
    grid = tiled_grid(bank, shown, method.levels[0], decimated, length)
    return ConstantPlan(method, shown, counts.reshape(1, -1, 1), is_default, grid)


@lru_cache(maxsize=256)
def _deepest(bank: FilterBank, length: int, decimated: bool) -> int:
    """The last level with a few coefficients that are nearly independent."""
    return deepest_level(lambda j: bank.count(j, length, decimated) >= (3 if decimated else 1 << j))
