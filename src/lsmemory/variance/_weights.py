"""The sums of a window's weights over each level's coefficients."""

from typing import NamedTuple

import numpy as np

from lsmemory._typing import Floats, Ints
from lsmemory.variance._window import Window


class Masses(NamedTuple):
    """By level and point. NaN where no coefficient has weight."""

    mass: Floats
    square_mass: Floats

    @property
    def counts(self) -> Floats:
        """How many equally weighted coefficients would be as good."""
        return self.mass**2 / self.square_mass


def window_masses(window: Window, samples: Ints, first: Ints, strides: Ints, count: Ints) -> Masses:
    start, stop = window.covered(samples, first, strides, count)
    inside = np.where(stop > start, stop - start, np.nan)
    if window.is_flat:
        return Masses(inside, inside)
    if window.is_recursive:
        return geometric_masses(inside, strides[:, None] / window.width)

    # Where the first coefficient inside falls in the table of weights.
    origin = first[:, None] + start * strides[:, None]
    origin -= samples + window.earliest
    weights = window.weights()
    masses = np.empty((2, *start.shape))
    for stride in set(strides.tolist()):
        same = strides == stride
        for mass, table in zip(masses, (weights, weights**2), strict=True):
            mass[same] = _strided_sums(table, stride, origin[same], (stop - start)[same])
    masses[:, ~(masses > 0).all(axis=0)] = np.nan
    return Masses(*masses)


def geometric_masses(terms: Floats, decay: Floats) -> Masses:
    """The sums of exp(-k decay), and of its square, over k < terms."""
    return Masses(
        np.expm1(-terms * decay) / np.expm1(-decay),
        np.expm1(-2 * terms * decay) / np.expm1(-2 * decay),
    )


def _strided_sums(table: Floats, stride: int, origin: Ints, terms: Ints) -> Floats:
    """The sums of table[origin + k * stride] over k < terms."""
    rows = -(-len(table) // stride)
    padded = np.zeros((rows + 2, stride))
    padded.ravel()[stride : stride + len(table)] = table
    rising, falling = np.cumsum(padded, axis=0), np.cumsum(padded[::-1], axis=0)[::-1]
    row, column = np.divmod(np.where(terms > 0, origin, 0), stride)
    before, after = rising[row, column], falling[row + terms + 1, column]
    # Subtract from the side that leaves less out, so that a kernel's thin tail stays accurate.
    from_left, from_right = rising[row + terms, column] - before, falling[row + 1, column] - after
    return np.where(before <= after, from_left, from_right)
