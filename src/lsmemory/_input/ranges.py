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
        pieces = -(-rows.shape[1] // TASK_SIZE)
        extremes = np.empty((len(rows) * pieces, 2))

        def measure_piece(number: int, rows: NDArray[Any] = rows) -> None:
            row, piece = divmod(number, pieces)
            extremes[number] = ranges.extremes(plain(rows[row, piece * TASK_SIZE :][:TASK_SIZE]))

        for_each(measure_piece, len(extremes), workers)
        rows = extremes.reshape(len(rows), -1)
    units = np.empty((3, len(rows)))

    def measure(block: slice) -> None:
        ranges.normalisation(plain(rows[block]), units[0, block], units[1, block], units[2, block])

    for_row_blocks(measure, len(rows), rows.shape[1], workers)
    return units
