"""The twin of `remove_cycles`."""

from __future__ import annotations

from numpy.typing import ArrayLike

from lsmemory._input.series import as_series
from lsmemory._typing import DurationLike
from lsmemory.reference.screening._screen import screen
from lsmemory.screening._periods import PeriodLike
from lsmemory.screening._remove_cycles import without_cycles
from lsmemory.screening._result import CycleRemoval


def remove_cycles(
    x: ArrayLike,
    period: PeriodLike = "auto",
    *,
    dt: DurationLike | None = None,
    axis: int = -1,
    workers: int = 1,
) -> CycleRemoval:
    """The twin of `lsmemory.remove_cycles`."""
    return without_cycles(x, axis, as_series(x, axis, workers, dt, allow_gaps=True), period, screen)
