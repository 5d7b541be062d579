"""The checked options of a robust curve."""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from lsm_core.local_powers import CurveTable
from lsmemory._input.options import as_choice, as_confidence, as_points
from lsmemory._input.series import Series
from lsmemory._runtime.capacity import require_memory
from lsmemory._typing import Floats, Ints
from lsmemory.memory.robust._bands import plan_bands
from lsmemory.memory.robust._prior import drifts_for, prior_for
from lsmemory.memory.robust._windows import Sliding, effective_width
from lsmemory.screening._screen import ScreenPlan, plan_screening
from lsmemory.variance._window import Window, as_window

FEWEST_SAMPLES = 128
_NARROWEST = 64
_DEFAULT_POINTS = 256
_LEAST_HELD = 0.375  # of a window's weight: half as much again as an estimate needs


class CurveOptions(NamedTuple):
    """As the user gave them."""

    bandwidth: object
    window: object
    kernel: object
    period: object
    spikes: object
    short_memory: object
    confidence: object


@dataclass(frozen=True, kw_only=True)
class CurvePlan:
    window: Window
    u: Floats
    samples: Ints
    short_memory: str
    confidence: float
    screening: ScreenPlan

    def table(self, length: int) -> CurveTable:
        """For a row of this length, which spikes at its ends may have shortened."""
        return _curve_table(self.window, length, self.short_memory == "local")


def plan_curve(series: Series, at: object, options: CurveOptions) -> CurvePlan:
    length = series.length
    if length < FEWEST_SAMPLES:
        raise series.too_short(FEWEST_SAMPLES, "robust_local_memory", "robust_memory")
    # A kernel that tapers is worth fewer samples than it spans.
    narrowest = 5 * _NARROWEST // 4
    window = as_window(
        options.kernel, options.bandwidth, options.window, series, narrowest_default=narrowest
    )
    if window.kernel == "trailing":
        raise ValueError(
            "kernel='trailing' promises to use no future, but robust_local_memory judges cycles, "
            "spikes and short memory from the whole series. Use local_memory(x, "
            "kernel='trailing'), or robust_memory on each trailing stretch."
        )
    sliding = Sliding.of(_wide_enough(window), length)
    u = as_points(at)
    if u is None:
        u = _default_points(sliding)
    require_memory(16 * series.count * len(u), "The curves", "Use fewer points in at")
    return CurvePlan(
        window=window,
        u=u,
        samples=np.rint(u * (length - 1)).astype(np.int64),
        short_memory=as_choice("short_memory", options.short_memory, ("shared", "local")),
        confidence=as_confidence(options.confidence),
        screening=plan_screening(series, options.period, options.spikes),
    )


@lru_cache(maxsize=16)
def _curve_table(window: Window, length: int, needs_prior: bool) -> CurveTable:
    sliding = Sliding.of(window, length)
    bands = plan_bands(length, sliding.span, soft=True)
    blocks = max(round(length / sliding.span), 2)
    prior = prior_for(bands) if needs_prior else None
    return CurveTable(bands, prior, plan_bands(length, length), sliding, blocks, drifts_for(bands))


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
    held = np.flatnonzero(sliding.sums(np.ones(sliding.cells)) > _LEAST_HELD)
    first, last = held[[0, -1]] / sliding.cells if len(held) else (0.0, 1.0)
    return np.linspace(first, last, _DEFAULT_POINTS)
