"""Checked arguments of the local estimators, for both implementations."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from lsmemory._input.options import as_confidence, as_levels, as_points
from lsmemory._input.series import Series, as_series
from lsmemory._result import describe_levels
from lsmemory._runtime.capacity import require_memory
from lsmemory._runtime.warnings import UndefinedEstimateWarning, warn
from lsmemory._typing import Bools, Floats, Ints
from lsmemory.transforms._filter_bank import FilterBank, filter_bank
from lsmemory.transforms._levels import deepest_level, require_coefficients
from lsmemory.variance._window import Window, as_window

_DEFAULT_POINTS = 256
# With gaps, each point costs the square of the filter's length.
_WIDEST_DEFAULT_WITH_GAPS = 1024


@dataclass(frozen=True)
class LocalRequest:
    """Coefficient i of ``levels[s]`` counts as lying at sample ``first[s] + i * stride[s]``."""

    series: Series
    bank: FilterBank
    levels: tuple[int, ...]
    decimated: bool
    window: Window
    confidence: float
    at: Floats | None

    def __post_init__(self) -> None:
        points = _DEFAULT_POINTS if self.at is None else len(self.at)
        size = points * (4 * self.series.count + 8 * len(self.levels))
        require_memory(size, "The curves", "Use fewer points in at, or fewer series at a time")

    @cached_property
    def first(self) -> Ints:
        newest = [self.bank.grid(j, self.decimated)[0] for j in self.levels]
        delays = [0 if self.window.is_causal else self.bank.delay(j) for j in self.levels]
        return np.array(newest, dtype=np.int64) - delays

    @cached_property
    def stride(self) -> Ints:
        return np.array([self.bank.grid(j, self.decimated)[1] for j in self.levels], np.int64)

    @cached_property
    def count(self) -> Ints:
        counts = [self.bank.count(j, self.series.length, self.decimated) for j in self.levels]
        return np.array(counts, dtype=np.int64)

    @cached_property
    def u(self) -> Floats:
        """By default, evenly spaced where the window holds a fair part of the last level."""
        if self.at is not None:
            return self.at
        window, end = self.window, self.series.length - 1
        first, extent = int(self.first[-1]), int((self.count[-1] - 1) * self.stride[-1])
        octaves = 2 if window.is_causal else 1
        overlap = min(octaves * 2 ** self.levels[-1], extent, window.span - 1)
        start = min(max(first + overlap - window.latest, 0), end)
        stop = max(min(first + extent - overlap - window.earliest, end), start)
        return np.linspace(start, stop, min(_DEFAULT_POINTS, stop - start + 1)) / end

    @cached_property
    def samples(self) -> Ints:
        return np.rint(self.u * (self.series.length - 1)).astype(np.int64)

    def main_stretches(self) -> tuple[Ints, Ints]:
        """Start and stop of the samples that carry most of each point's weight."""
        window = self.window
        reach = int(min(window.width if window.is_causal else window.width / 2, window.span))
        before = min(max(window.earliest, -reach), window.latest)
        after = max(min(window.latest, reach), before)
        starts, stops = np.clip(
            [self.samples + before, self.samples + after + 1], 0, self.series.length
        )
        return starts, stops

    def settings(self) -> dict[str, Any]:
        """The fields that all local results have."""
        return {
            "u": self.u,
            "samples": self.samples,
            "time": self.series.time_at(self.samples),
            "levels": np.array(self.levels),
            "wavelet": self.bank.name,
            "kernel": self.window.kernel,
            "window": self.window.width,
            "confidence": self.confidence,
            "length": self.series.length,
            "missing": self.series.missing(),
            "names": self.series.names,
        }

    def warn_of_empty(self, empty: Bools) -> None:
        """`empty` tells, by level and point, where some series has too little in the window."""
        if empty.any():
            points = empty.any(axis=0)
            lack = (
                "too few observed pairs for"
                if self.series.gappy
                else "no boundary-free coefficient of"
            )
            warn(
                f"At {points.sum()} of {points.size} points, the first at u = "
                f"{self.u[points][0]:.4g}, the window holds {lack} "
                f"{describe_levels(np.array(self.levels)[empty.any(axis=1)])}, so the estimate "
                "is NaN. Use a wider window, fewer levels, or points further from the ends"
                f"{' and the gaps' * bool(self.series.gappy)}.",
                UndefinedEstimateWarning,
            )


def deepest_in_window(bank: FilterBank, window: Window, length: int, gaps: bool = False) -> int:
    """The last level j that a window holds several stretches of 2**j of, even at an end."""

    def fits(j: int) -> bool:
        if gaps and bank.width(j) > _WIDEST_DEFAULT_WITH_GAPS:
            return False
        if window.is_causal:
            return bank.width(j) + (3 << j) <= min(window.width, length)
        lost = max(bank.delay(j), bank.width(j) - 1 - bank.delay(j))
        return lost + (3 << j) <= window.width / 2

    return deepest_level(fits)


def local_variance_request(
    x: object,
    wavelet: object,
    levels: object,
    bandwidth: object,
    window: object,
    kernel: object,
    at: object,
    confidence: object,
    axis: int,
    workers: int,
) -> LocalRequest:
    bank, share, points = filter_bank(wavelet), as_confidence(confidence), as_points(at)
    series = as_series(x, axis, workers, allow_gaps=True)
    weights = as_window(kernel, bandwidth, window, series.length)
    if levels is None:
        levels = max(1, deepest_in_window(bank, weights, series.length, bool(series.gappy)))
    chosen = as_levels(levels)
    require_coefficients(series, bank, chosen[-1])
    return LocalRequest(series, bank, chosen, False, weights, share, points)
