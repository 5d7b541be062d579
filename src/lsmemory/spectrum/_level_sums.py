"""Sums of the wavelet periodogram over cells of time, without an array by level and sample."""

from collections.abc import Iterator

import numpy as np

from lsm_core import level_sums
from lsmemory._input.series import Series
from lsmemory._runtime.capacity import require_memory
from lsmemory._typing import Floats, Ints
from lsmemory.transforms._levels import require_coefficients
from lsmemory.transforms._plans import ModwtPlan, as_modwt_plan

_COPIES = 8  # of one series, at the tests' peak


def plan_sums(series: Series, wavelet: object) -> ModwtPlan:
    """All the levels that the series holds, since each enters the others' correction."""
    plan = as_modwt_plan(series, wavelet, None, "reflection")
    require_coefficients(series, plan.bank, plan.depth)
    require_memory(_COPIES * series.length, "The test", "Test a part of the series")
    return plan


def periodogram_sums(x: Floats, plan: ModwtPlan, edges: Ints) -> Iterator[Floats]:
    """For each level in turn, its centred and uncorrected periodogram summed between the edges."""
    bank, after = plan.bank, plan.bank.delay(plan.depth)
    before = bank.width(plan.depth) - 1 - after
    smooth = np.concatenate([x[:before][::-1], x, x[::-1][:after]])
    for level in range(1, plan.depth + 1):
        sums, stride = np.empty(len(edges) - 1), 2 ** (level - 1)
        first = before + bank.delay(level) - (bank.width(level) - 1)
        level_sums.split_and_sum(bank.g, stride, smooth, first, edges, sums)
        smooth = smooth[: len(smooth) - (len(bank.g) - 1) * stride]
        sums *= 2.0**level
        yield sums
