"""The levels and the method of the wavelet estimators of a constant d."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from lsmemory._input.series import Series
from lsmemory._typing import Floats
from lsmemory.memory.wavelet import _rules
from lsmemory.memory.wavelet._method import FitOptions, Method, regression, whittle
from lsmemory.transforms._filter_bank import FilterBank
from lsmemory.transforms._levels import deepest_level, require_coefficients
from lsmemory.variance._local_plan import LocalPlan
from lsmemory.variance._window import Window

# Later levels would add under 3% to the information, and memory in proportion to the series.
_MOST_DEFAULT_LEVELS = 11
# With gaps, a level with fewer coefficients is often negative, and a wider filter is slow.
_OCTAVES_WITH_GAPS = 6
_WIDEST_WITH_GAPS = 4096
WHITTLE = object()  # in place of a regression's weights


class ConstantPlan(NamedTuple):
    method: Method
    levels: tuple[int, ...]  # of the diagram: from 1 to a little beyond the method's
    counts: Floats  # of their coefficients, as `LevelVariances` has them

    def as_one_window(self, n: int) -> LocalPlan:
        window, method = Window("rectangular", 2 * n, -n, n), self.method
        return LocalPlan(n, method.bank, self.levels, False, window, method.confidence, bytes(8))


def plan_constant(
    series: Series, options: FitOptions, levels: object, weights: object
) -> ConstantPlan:
    _rules.refuse_decimated_gaps(options.decimated, series)
    chosen = _chosen_levels(series, options.bank, levels, options.decimated)
    if weights is WHITTLE:
        method = whittle(options, chosen, series.length)
    else:
        method = regression(options, chosen, weights)
    return _with_diagram(method, series.length, bool(series.gappy))


def _chosen_levels(
    series: Series, bank: FilterBank, levels: object, decimated: bool
) -> tuple[int, ...]:
    if levels is not None:
        chosen = _rules.regression_levels(levels)
        require_coefficients(series, bank, chosen[-1], decimated)
        return chosen
    gaps, observed = bool(series.gappy), series.most_observed
    if (deepest := _deepest(bank, observed, decimated, gaps)) >= 2:
        return _rules.default_levels(observed, deepest)[:_MOST_DEFAULT_LEVELS]
    first, stride = bank.grid(2, decimated)
    needed = first + (2 * stride + 1 if decimated else 4 * (_OCTAVES_WITH_GAPS if gaps else 1))
    purpose = f"two levels of wavelet {bank.name!r}"
    if series.length >= needed:
        raise ValueError(
            f"x has only {series.most_observed} observed samples, and {purpose} need "
            f"{needed}. Use a record with fewer gaps, or a shorter wavelet."
        )
    raise series.too_short(needed, purpose)


@lru_cache(maxsize=256)
def _with_diagram(method: Method, length: int, gaps: bool) -> ConstantPlan:
    bank, last, decimated = method.bank, method.levels[-1], method.decimated
    last = max(last, min(last + 2, _deepest(bank, length, decimated, gaps)))
    shown = tuple(range(1, last + 1))
    counts = np.array([bank.count(j, length, decimated) for j in shown], float)
    return ConstantPlan(method, shown, counts.reshape(1, -1, 1))


@lru_cache(maxsize=256)
def _deepest(bank: FilterBank, length: int, decimated: bool, gaps: bool) -> int:
    """The last level with a few coefficients that are nearly independent."""
    if gaps:
        return deepest_level(
            lambda j: (
                bank.count(j, length) >= _OCTAVES_WITH_GAPS << j
                and bank.width(j) <= _WIDEST_WITH_GAPS
            )
        )
    return deepest_level(lambda j: bank.count(j, length, decimated) >= (3 if decimated else 1 << j))
