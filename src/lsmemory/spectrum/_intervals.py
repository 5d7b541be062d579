"""The choice of intervals along one series of cell sums."""

from typing import NamedTuple

import numpy as np

from lsm_core import adaptive_intervals
from lsmemory._typing import Floats, Ints
from lsmemory.spectrum._periodogram import for_tiles
from lsmemory.spectrum._rules import ALIKE, NOISIEST, Grid

_STRIDES_IN_A_TASK = 64


class Choices(NamedTuple):
    """By cell."""

    limits: Ints  # the starts and the stops, in cells
    estimates: Floats  # the means, their errors, and the weights of the cell's own sum
    sums: Floats  # those that were given
    variances: Floats
    sizes: Floats
    cell: int  # samples in each
    dof: float  # the sum over cells of their own share in their means

    @property
    def means(self) -> Floats:
        return np.asarray(self.estimates[0])

    @property
    def errors(self) -> Floats:
        return np.asarray(self.estimates[1])


def choose_intervals(
    sums: Floats,
    variances: Floats,
    sizes: Floats,
    grid: Grid,
    shrinkage: Floats,
    *,
    stride: int,
    average: bool = True,
    workers: int = 1,
) -> Choices:
    """A mean is that of `sums` over `sizes`. First choices are `stride` cells apart."""
    intervals = adaptive_intervals.Intervals(
        sums,
        variances,
        sizes,
        grid.offsets,
        grid.shortest,
        shrinkage,
        grid.thresholds,
        NOISIEST,
        average,
    )
    limits, estimates = np.empty((2, grid.cells), np.int64), np.empty((3, grid.cells))
    for_tiles(
        lambda start, stop: intervals.choose(start, stop, stride, ALIKE, limits, estimates),
        grid.cells,
        stride * _STRIDES_IN_A_TASK,
        workers,
    )
    dof = float(np.einsum("i,i", estimates[2], sizes))
    return Choices(limits, estimates, sums, variances, sizes, grid.cell, dof)
