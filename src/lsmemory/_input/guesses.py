"""Units from a few samples of long rows, so that one pass can both filter and scan them.

Any offset within a row's range and any scale near its inverse keep the precision. The pass notes
the true range as it goes, which then shows whether the guess was good enough, and whether the
rows are as clean as it took them to be.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from lsm_core import ranges
from lsmemory._input.arrays import plain
from lsmemory._typing import Floats

SHORTEST_GUESSED = 1 << 16  # a shorter row is still in cache when the pass follows the scan
_SAMPLES = 256
_LARGEST = 2.0**32  # normalised sample whose fourth power is still far from overflow


def guess_units(rows: NDArray[Any]) -> Floats | None:
    """As `measure_units`, unless the samples already show a gap, a fault or no variation."""
    units, all_vary, *_ = ranges.survey(plain(rows[:, :: rows.shape[1] // _SAMPLES | 1]))
    return units if all_vary else None


class Sightings:
    """The ranges that a pass has seen. Each task writes its own, so threads need no lock."""

    def __init__(self, count: int) -> None:
        self._rows = np.arange(count)
        self._seen: list[tuple[NDArray[np.intp], Floats]] = []

    def of(self, rows: slice | NDArray[np.intp]) -> Floats:
        """Empty ranges of these rows, for a kernel to widen."""
        numbers = self._rows[rows]
        limits = np.empty((len(numbers), 2))
        limits[:] = np.inf, -np.inf
        self._seen.append((numbers, limits))
        return limits

    def limits_within(self, offset: Floats, scale: Floats) -> Floats | None:
        """By row: the least and the greatest sample, if these units serve for all."""
        rows, seen = map(np.concatenate, zip(*self._seen, strict=True))
        with np.errstate(over="ignore"):
            if not (np.abs(seen - offset[rows, None]) * scale[rows, None] < _LARGEST).all():
                return None
        limits = np.column_stack([offset, offset])
        np.minimum.at(limits[:, 0], rows, seen[:, 0])
        np.maximum.at(limits[:, 1], rows, seen[:, 1])
        return limits
