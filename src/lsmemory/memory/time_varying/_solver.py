"""From series to block periodograms to coefficients, in kernels."""

import numpy as np

from lsm_core import block_whittle
from lsmemory._runtime.threads import for_row_blocks
from lsmemory._typing import Floats
from lsmemory.memory.time_varying._design import Design
from lsmemory.transforms._periodogram import block_power


def periodograms(rows: Floats, design: Design, workers: int = 1) -> Floats:
    """Of normalised rows that the blocks fill, by row, block and frequency."""
    source = rows, np.zeros(len(rows)), np.ones(len(rows))
    return block_power(
        source, design.starts, design.block_length, design.frequencies, None, workers
    )


def solve(power: Floats, design: Design, start: Floats, workers: int = 1) -> Floats:
    """The coefficients that minimise each row's contrast, or NaN if the search fails."""
    coefficients, converged = start.copy(order="C"), np.empty(len(power), np.uint8)
    basis = design.basis(start.shape[1] - 1)

    def task(rows: slice) -> None:
        block_whittle.fit(power[rows], design.centred, basis, coefficients[rows], converged[rows])

    for_row_blocks(task, len(power), 4 * design.blocks * design.frequencies, workers)
    coefficients[converged == 0] = np.nan
    return coefficients
