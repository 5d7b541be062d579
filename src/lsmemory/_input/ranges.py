"""The pass over the input that finds each row's range."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from lsm_core import ranges
from lsmemory._input.arrays import plain
from lsmemory._runtime.threads import TASK_SIZE, for_each, for_row_blocks
from lsmemory._typing import Floats


def measure_units(rows: NDArray[Any], workers: int) -> Floats:
    """Each row's offset and scale, and its extent: 0 if constant, and NaN unless all finite."""
    if rows.shape[1] > TASK_SIZE:
        rows = _extremes_of_pieces(rows, workers)
    units = np.empty((3, len(rows)))

    def measure(block: slice) -> None:
        ranges.normalisation(plain(rows[block]), units[:, block])

    for_row_blocks(measure, len(rows), rows.shape[1], workers)
    return units


def all_between(values: Floats, lowest: float, highest: float) -> bool:
    """Whether all are finite and in that open range. A quick gate before a closer look."""
    low, high = ranges.extremes(values.ravel())
    return lowest < low and high < highest


def _extremes_of_pieces(rows: NDArray[Any], workers: int) -> Floats:
    pieces = -(-rows.shape[1] // TASK_SIZE)
    extremes = np.empty((len(rows) * pieces, 2))

    def measure(number: int) -> None:
        row, piece = divmod(number, pieces)
        extremes[number] = ranges.extremes(plain(rows[row, piece * TASK_SIZE :][:TASK_SIZE]))

    for_each(measure, len(extremes), workers)
    return extremes.reshape(len(rows), -1)
