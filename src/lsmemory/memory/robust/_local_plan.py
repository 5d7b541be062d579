"""The checked options of a robust curve."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from lsmemory._input.options import as_choice, as_confidence, as_points
from lsmemory._input.series import Series
from lsmemory._runtime.capacity import require_memory
from lsmemory._typing import Floats, Ints
from lsmemory.memory.robust._rows import Row, UnfitError
from lsmemory.memory.robust._tiles import LEAST_SHARE
from lsmemory.memory.robust._windows import Sliding, effective_width
from lsmemory.variance._window import Window, as_window

FEWEST_SAMPLES = 128
_NARROWEST = 64
_DEFAULT_POINTS = 256


@dataclass(frozen=True, kw_only=True)
class CurvePlan:
    window: Window  # of a series that misses neither end
    window_at: Callable[[int], Window]  # of one with the given length
    length: int
    u: Floats
    samples: Ints
    short_memory: str
    confidence: float

    def window_for(self, row: Row) -> tuple[Window, Sliding]:
        """Missing ends only shorten a series, so its window follows its own length."""
        window = self.window
        if len(row.extent) < self.length:
            try:
                window = _wide_enough(self.window_at(len(row.extent)))
            except ValueError as error:
                raise UnfitError(f"is too short without its missing ends: {error}") from None
        return window, Sliding.of(window, len(row.values))


def plan_curve(
    series: Series,
    *,
    bandwidth: object,
    window: object,
    kernel: object,
    at: object,
    short_memory: object,
    confidence: object,
) -> CurvePlan:
    if series.length < FEWEST_SAMPLES:
        raise series.too_short(FEWEST_SAMPLES, "robust_local_memory", "robust_memory")
    window_at = partial(_window, kernel, bandwidth, window)
    full = _wide_enough(window_at(series.length))
    u = as_points(at)
    if u is None:
        u = _default_points(Sliding.of(full, series.length))
    require_memory(16 * series.count * len(u), "The curves", "Use fewer points in at")
    return CurvePlan(
        window=full,
        window_at=window_at,
        length=series.length,
        u=u,
        samples=np.rint(u * (series.length - 1)).astype(np.int64),
        short_memory=as_choice("short_memory", short_memory, ("shared", "local")),
        confidence=as_confidence(confidence),
    )


def _window(kernel: object, bandwidth: object, window: object, length: int) -> Window:
    # A kernel that tapers is worth fewer samples than it spans.
    return as_window(kernel, bandwidth, window, length, narrowest_default=5 * _NARROWEST // 4)


def _wide_enough(window: Window) -> Window:
    worth = effective_width(window.weights())
    if round(worth) < _NARROWEST:
        raise ValueError(
            f"The window is worth {worth:.0f} equally weighted samples, and needs {_NARROWEST}. "
            "Widen it; window is in samples, and bandwidth is a share of the series."
        )
    return window


def _default_points(sliding: Sliding) -> Floats:
    """A window that looks one way holds too little at one end."""
    held = np.flatnonzero(sliding.sums(np.ones(sliding.cells)) > 1.5 * LEAST_SHARE)
    first, last = held[[0, -1]] / sliding.cells if len(held) else (0.0, 1.0)
    return np.linspace(first, last, _DEFAULT_POINTS)
