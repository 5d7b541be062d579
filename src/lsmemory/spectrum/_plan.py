"""The transform and the smoothing of the evolutionary spectrum."""

from typing import NamedTuple

import numpy as np

from lsmemory._input.options import as_choice, as_flag, as_integer, as_real
from lsmemory._input.series import Series
from lsmemory._runtime.capacity import require_memory
from lsmemory._typing import Ints
from lsmemory.spectrum._rules import DEFAULT_THRESHOLD
from lsmemory.transforms._levels import require_coefficients
from lsmemory.transforms._plans import ModwtPlan, as_modwt_plan


class SpectrumPlan(NamedTuple):
    transform: ModwtPlan
    length: int
    smoothing: str | int | None
    threshold: float
    average: bool
    pool: bool

    @property
    def window(self) -> int | None:
        """None if adaptive. One of twice the length already holds everything, everywhere."""
        if isinstance(self.smoothing, str):
            return None
        return min(self.smoothing or 1, 2 * self.length)

    def window_limits(self) -> tuple[Ints, Ints]:
        """The start and the stop of each sample's fixed window."""
        length, window = self.length, self.window or 1
        before, after = window // 2, window - window // 2
        start, stop = np.arange(-before, length - before), np.arange(after, length + after)
        start[:before], stop[max(length - after, 0) :] = 0, length
        return start, stop


def plan_transform(
    series: Series, wavelet: object, levels: object = None, boundary: object = "reflection"
) -> ModwtPlan:
    plan = as_modwt_plan(series, wavelet, levels, boundary)
    require_coefficients(series, plan.bank, plan.depth)
    require_memory(3 * plan.depth * series.length, "The periodogram", "Use fewer levels")
    return plan


def plan_spectrum(
    series: Series,
    transform: ModwtPlan,
    *,
    smoothing: object,
    threshold: object,
    average: object,
    pool: object,
) -> SpectrumPlan:
    rule: str | int | None = None
    if isinstance(smoothing, str):
        rule = as_choice("smoothing", smoothing, ["adaptive"], "a window in samples, or None")
    elif smoothing is not None:
        rule = as_integer("smoothing, as a window in samples,", smoothing, 1)
    if rule != "adaptive" and (threshold is not None or not as_flag("average", average)):
        raise ValueError(
            f"threshold and average belong to smoothing='adaptive', not to {smoothing!r}. "
            "Leave them out."
        )
    can_pool = rule == "adaptive" and as_flag("average", average)
    pooled = can_pool if pool is None else as_flag("pool", pool)
    if pooled and not can_pool:
        raise ValueError("pool=True needs smoothing='adaptive' and average=True. Leave it out.")
    value = DEFAULT_THRESHOLD if threshold is None else as_real("threshold", threshold)
    if not 0 < value <= 1e6:
        raise ValueError(
            f"threshold must be positive and at most 1e6, not {threshold}. The default is "
            f"{DEFAULT_THRESHOLD}, and a higher one smooths more."
        )
    size = 4 * series.count * transform.depth * series.length
    require_memory(size, "The spectrum", "Use fewer levels, or fewer series at a time")
    return SpectrumPlan(transform, series.length, rule, value, as_flag("average", average), pooled)
