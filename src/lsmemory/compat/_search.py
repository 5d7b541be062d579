"""Minima without derivatives.

The exact contrast can have several minima, and which one a search finds depends on its every
step. These take the steps that pyelw documents, so that the two agree.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

_GOLDEN = (math.sqrt(5) - 1) / 2
_TOLERANCE = 2.0**-26  # near a minimum, values in double precision cannot locate it more closely


class Minimum(NamedTuple):
    x: float
    value: float
    evaluations: int


def golden_section(function: Callable[[float], float], low: float, high: float) -> Minimum:
    left, right = high - _GOLDEN * (high - low), low + _GOLDEN * (high - low)
    at_left, at_right, evaluations = function(left), function(right), 2
    while high - low > _TOLERANCE * max(1.0, abs(low + high) / 2):
        if at_left < at_right:
            high, right, at_right = right, left, at_left
            left = high - _GOLDEN * (high - low)
            at_left = function(left)
        else:
            low, left, at_left = left, right, at_right
            right = low + _GOLDEN * (high - low)
            at_right = function(right)
        evaluations += 1
    if at_left < at_right:
        return Minimum(left, at_left, evaluations)
    return Minimum(right, at_right, evaluations)


def checked_on_grid(
    function: Callable[[float], float], low: float, high: float, points: int
) -> Minimum:
    """A golden section, repeated around the lowest point of a grid if that is lower still."""
    first = golden_section(function, low, high)
    grid = np.linspace(low, high, points).tolist()
    values = [function(x) for x in grid]
    evaluations = first.evaluations + points
    if min(values, default=math.inf) >= first.value:
        return first._replace(evaluations=evaluations)
    best = values.index(min(values))
    second = golden_section(function, grid[max(best - 1, 0)], grid[min(best + 1, points - 1)])
    return second._replace(evaluations=evaluations + second.evaluations)
