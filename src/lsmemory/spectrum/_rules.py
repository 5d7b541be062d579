"""The tuned settings of the pilot estimate, the adaptive intervals and the shared swing."""

import math
from typing import NamedTuple

import numpy as np

from lsmemory._typing import Floats, Ints

# tools/tuning/spectrum_rules.py remakes the thresholds, the charges and the factors on errors.
DEFAULT_THRESHOLD = 0.9
# An interval that reaches into a far louder stretch has so wide an error that it agrees with all.
NOISIEST = 2.0
_THRESHOLD_GROWTH = 0.4
_GRID_RATIO = math.sqrt(2)

ALIKE = 0.5  # in standard errors: neighbouring choices this close serve the cells between them
_LONGEST_WITHOUT_STRIDES = 1024

SWING_CELL = 4  # samples, as in the cells of the finest level
POOLED_LEVELS = 5  # deeper ones would add 3% to the evidence, and blur it
# Of the median power, and of the mean. Silence would otherwise decide the window.
SWING_FLOOR, LEAST_SWING = 0.02, 1e-9
SILENT_LEVEL = 1e-27  # a mean square of normalised values that may be all rounding error
TWICE_SQUARED = 298 / 315  # the integral of (2 K - K * K)^2 for a triangle K of half-width 1
TWICE_PEAK = 4 / 3  # and that kernel's height
# Deviance that a degree of freedom must buy. Intervals, being chosen, use more than they count.
WINDOW_CHARGE, INTERVAL_CHARGE = 2.0, 3.5
# With the swing taken out, a level is less likely to change, so its threshold is higher.
THRESHOLD_UNDER_SWING = 4 / 3
_SWING_CHARGE, _OWN_CHARGE, _SWING_CREDIT = 2.2, 2.0, 6.0
_LEAVING_EVIDENCE = 8.0  # deviance that a level needs to be fitted without the swing
RESPONSE_CELLS = 9  # a level's periodogram follows what is slower than this, in its own cells

# The errors of sums over adaptive levels are widened for the choice of intervals. They also take a
# multiple of what a second smoothing would change, of which a level gives at most so many errors.
ADAPTIVE_WIDENING, BIAS_MULTIPLE, MOST_BIAS = 1.25, 2.0, 3.0
CLEARLY_NEGATIVE = 4.5  # standard errors of a level's mean over the whole series

# A short mean's share of the long-run variance is worked out with so many coarser levels, since
# further ones hardly shape it, and to that depth: deeper levels repeat shallower ones, stretched.
COUPLED_LEVELS, DEEPEST_TABULATED = 3, 9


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
    shortest = min(8 * 2**level // cell, cells)
    steps = np.arange(math.ceil(math.log(2 * cells, _GRID_RATIO)) + 1)
    reaches = np.minimum(np.rint(shortest / 2 * _GRID_RATIO**steps), cells)
    growth = np.log(cells / np.maximum(np.arange(cells + 1), 1))
    offsets = np.unique(np.append(0, reaches)).astype(np.int64)
    return Grid(cell, cells, shortest, offsets, threshold * (1 + _THRESHOLD_GROWTH * growth))


def stride(length: int, cell: int) -> int:
    """Cells between first choices. The pilot's windows, twice as long, blur the errors anyway."""
    return max(math.isqrt(length) // 2 // cell, 1)


def level_stride(length: int, cell: int) -> int:
    return stride(length, cell) if length > _LONGEST_WITHOUT_STRIDES else 1


def swing_windows(cells: int) -> list[tuple[int, int]]:
    """Pairs of how many cells to merge and a window of merged cells, about sqrt(2) apart.

    Merging makes all the windows together cost as much as six.
    """
    merged = [(2**k, window) for k in range(cells.bit_length()) for window in (11, 15)]
    return [(k, window) for k, window in [(1, 5), (1, 7), *merged] if k * window <= cells]


def strictness(threshold: float) -> float:
    """The factor on the evidence that a swing needs."""
    return max(threshold / DEFAULT_THRESHOLD, 1e-6) ** 2


def swing_pays(gain: float, swing_dof: float, own_dof_saved: float) -> bool:
    """Whether the fit with a shared swing is the better, given the deviance that it gains."""
    return gain - _SWING_CHARGE * swing_dof + _OWN_CHARGE * own_dof_saved + _SWING_CREDIT > 0


def level_follows(gain: float, own_dof_saved: float) -> bool:
    """Whether a level takes the swing, given the deviance that its own periodogram gains by it."""
    return gain + INTERVAL_CHARGE * own_dof_saved + _LEAVING_EVIDENCE > 0


def pooling_weights(levels: int) -> Floats:
    """Each level has half the independent values of the one before."""
    weights = 0.5 ** np.arange(levels)
    return np.asarray(weights / weights.sum())


def swing_pilot_window(length: int) -> int:
    """In cells, as long as the finest level's pilot."""
    return max(math.isqrt(length), 16) // SWING_CELL | 1
