"""The tuned settings of the pilot estimate and of the adaptive intervals."""

import math
from typing import NamedTuple

import numpy as np

from lsmemory._typing import Floats, Ints

DEFAULT_THRESHOLD = 0.75
_THRESHOLD_GROWTH = 0.4
_GRID_RATIO = math.sqrt(2)


class PilotRule(NamedTuple):
    cell: int  # the pilot is constant over this many samples
    windows: list[int]  # in cells, by level


class Grid(NamedTuple):
    """A level's candidate intervals, in cells. Each table has an entry for each length."""

    cell: int
    cells: int
    shortest: int
    offsets: Ints
    thresholds: Floats


def pilot_rule(length: int, depth: int, smoothing: int | None) -> PilotRule:
    """Windows of sqrt(n) samples, but of at least eight periods at each level.

    A noisy pilot inflates the errors, so it also takes a third of any fixed `smoothing`.
    """
    cell = max(math.isqrt(length) // 8, 1)
    shortest = max(math.isqrt(length), (smoothing or 0) // 3)
    windows = [max(shortest, 8 * 2**level) // cell for level in range(1, depth + 1)]
    return PilotRule(cell, [min(window | 1, 2 * length) for window in windows])


def interval_grid(length: int, level: int, threshold: float) -> Grid:
    """A short interval is one of many like it and far from normal, so its threshold is higher."""
    cell = max(4, 2 ** (level - 1))
    cells = -(-length // cell)
    shortest = min(max(32, 4 * 2**level) // cell, cells)
    steps = np.arange(math.ceil(math.log(2 * cells, _GRID_RATIO)) + 1)
    reaches = np.minimum(np.rint(shortest / 2 * _GRID_RATIO**steps), cells)
    growth = np.log(cells / np.maximum(np.arange(cells + 1), 1))
    offsets = np.unique(np.append(0, reaches)).astype(np.int64)
    return Grid(cell, cells, shortest, offsets, threshold * (1 + _THRESHOLD_GROWTH * growth))
