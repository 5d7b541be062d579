"""The levels, the window and the points of the local estimators."""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np

from lsmemory._inference.limits import chi_square_factors, eta3
from lsmemory._input.options import as_confidence, as_points
from lsmemory._input.series import Series
from lsmemory._runtime.capacity import require_memory
from lsmemory._typing import Bools, Floats, Ints
from lsmemory.transforms._filter_bank import (
    WIDEST_PAIRED,
    FilterBank,
    deepest_level,
    last_level_within,
    require_coefficients,
)
from lsmemory.variance._volatility import Grid, grid_around, grid_within
from lsmemory.variance._window import Masses, Tiles, Window, cut_tiles, window_masses

_DEFAULT_POINTS = 256
_MOST_POINTS_KEPT = 1024
# With gaps, a kernel given as a function costs the cube of the filter's length.
_WIDEST_WITH_CUSTOM_KERNEL = 2048


@dataclass(frozen=True, eq=False)
class LocalPlan:
    """Coefficient i of ``levels[s]`` counts as lying at sample ``first[s] + i * stride[s]``."""

    length: int
    bank: FilterBank
    levels: tuple[int, ...]
    decimated: bool
    window: Window
    confidence: float
    at: bytes | None  # the user's points as float64, which can be part of a cache's key
    # The rest matters only with gaps.
    exact_depth: int = 0  # the last level that is never estimated from a halved series
    noisy_from: int | None = 1  # the first level whose noise from gaps is measured, if any
    detrends: bool = False
    by_gaps_alone: bool = False  # whether the values have no say in what is bridged

    @property
    def settings(self) -> dict[str, Any]:
        return {
            "wavelet": self.bank.name,
            "levels": np.array(self.levels),
            "confidence": self.confidence,
            "u": self.u,
            "samples": self.samples,
            "kernel": self.window.kernel,
            "window": self.window.width,
        }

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
        counts = [self.bank.count(j, self.length, self.decimated) for j in self.levels]
        return np.array(counts, dtype=np.int64)

    @cached_property
    def u(self) -> Floats:
        """By default, evenly spaced where the window holds a fair part of the last level."""
        if self.at is not None:
            return np.frombuffer(self.at)
        window, end = self.window, self.length - 1
        first, extent = int(self.first[-1]), int((self.count[-1] - 1) * self.stride[-1])
        octaves = 2 if window.is_causal else 1
        overlap = min(octaves * 2 ** self.levels[-1], extent, window.span - 1)
        start = min(max(first + overlap - window.latest, 0), end)
        stop = max(min(first + extent - overlap - window.earliest, end), start)
        return np.linspace(start, stop, min(_DEFAULT_POINTS, stop - start + 1)) / end

    @cached_property
    def samples(self) -> Ints:
        return np.rint(self.u * (self.length - 1)).astype(np.int64)

    @cached_property
    def main_stretches(self) -> tuple[Ints, Ints]:
        """Start and stop of the samples that carry most of each point's weight."""
        window = self.window
        reach = int(min(window.width if window.is_causal else window.width / 2, window.span))
        before = min(max(window.earliest, -reach), window.latest)
        after = max(min(window.latest, reach), before)
        starts, stops = np.clip([self.samples + before, self.samples + after + 1], 0, self.length)
        return starts, stops

    @cached_property
    def masses(self) -> Masses:
        return window_masses(self.window, self.samples, self.first, self.stride, self.count)

    @cached_property
    def eta3_factors(self) -> Floats:
        dof = eta3(self.masses.counts, np.array(self.levels)[:, None])
        return chi_square_factors(dof, self.confidence)

    @cached_property
    def has_no_empty_window(self) -> bool:
        return not np.isnan(self.masses.mass).any()

    @cached_property
    def tiles(self) -> Tiles:
        return cut_tiles(self.window, self.samples)

    @cached_property
    def centres(self) -> tuple[Ints, Ints]:
        """The distinct samples in order, and each point's place among them."""
        return np.unique(self.samples, return_inverse=True)

    @cached_property
    def neighbourhoods(self) -> Grid:
        """The cells from which the error of each point's variances is judged."""
        return grid_around(self.bank, self.levels, self.length, self.window, self.samples)

    @cached_property
    def tiled_windows(self) -> Grid:
        """The same for the error of d."""
        layout = self.bank, self.levels[0], self.decimated, self.length
        return grid_within(*layout, self.window, self.samples)

    @cached_property
    def with_finest_level(self) -> "LocalPlan":
        return self if self.levels[0] == 1 else replace(self, levels=(1, *self.levels))


class LevelVariances(NamedTuple):
    """Of the normalised rows, in the MODWT's scaling. A whole series is a single point."""

    variance: Floats  # by row, level and point
    counts: Floats  # the same, or one row for all: effective numbers of coefficients
    square_mass: Floats  # by level and point: the sum of the squared weights, not normalised
    gap_noise: Floats | None = None  # like `variance`: the variance that gaps add to its error
    paired: Bools | None = None  # by row and point: where gaps were too many to bridge
    # What `Volatility` measures under these names; None if it was not, or found nothing.
    dispersion: Floats | None = None  # like `variance`
    clustering: Floats | None = None  # by row and point


# The driver keeps no plan for long series, for gaps, or for a list of points.
_shared_plan = lru_cache(maxsize=32)(LocalPlan)


def plan_points(
    series: Series,
    bank: FilterBank,
    levels: tuple[int, ...],
    window: Window,
    at: object,
    confidence: object,
    *,
    decimated: bool = False,
    exact: bool = False,
) -> LocalPlan:
    """`exact` asks for Mondal and Percival's own formula at every level that can afford it."""
    require_coefficients(series, bank, levels[-1], decimated)
    u = as_points(at)
    points = _DEFAULT_POINTS if u is None else len(u)
    size = points * (series.count + 2) * (2 * len(levels) + 4)
    require_memory(size, "The curves", "Use fewer points in at, or fewer series at a time")
    is_small = window.custom is None and points <= _MOST_POINTS_KEPT
    plan, key = _shared_plan if is_small else LocalPlan, None if u is None else u.tobytes()
    widest = WIDEST_PAIRED if window.custom is None else _WIDEST_WITH_CUSTOM_KERNEL
    depth = last_level_within(bank, widest) if exact and series.gappy else 0
    return plan(
        series.length, bank, levels, decimated, window, as_confidence(confidence), key, depth
    )


@lru_cache(maxsize=32)
def whole_window(length: int, bank: FilterBank, levels: tuple[int, ...], **gaps: Any) -> LocalPlan:
    """One point whose window holds everything, which is how whole series with gaps are served."""
    window, only_point = Window("rectangular", 2 * length, -length, length), np.zeros(1).tobytes()
    return LocalPlan(length, bank, levels, False, window, 0.95, only_point, **gaps)


def deepest_in_window(bank: FilterBank, window: Window, length: int) -> int:
    """The last level j that a window holds several stretches of 2**j of, even at an end."""

    def fits(j: int) -> bool:
        if window.is_causal:
            return bank.width(j) + (3 << j) <= min(window.width, length)
        lost = max(bank.delay(j), bank.width(j) - 1 - bank.delay(j))
        return lost + (3 << j) <= window.width / 2

    return deepest_level(fits)
