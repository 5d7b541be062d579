"""Estimates of d outside the range in which their method holds."""

import numpy as np

from lsmemory._findings.notes import Affected, Notes
from lsmemory._findings.records import Code
from lsmemory._typing import Floats


def note_range(
    notes: Notes, d: Floats, lowest: float, highest: float, method: str, remedy: str
) -> None:
    """`d` is by row, and perhaps by point."""
    by_row = d.reshape(len(d), -1)
    if not np.count_nonzero(outside := (by_row < lowest) | (by_row > highest)):
        return
    rows, points = np.flatnonzero(outside.any(axis=1)), by_row.shape[1]
    least, greatest = np.fmin.reduce(by_row[rows], axis=1), np.fmax.reduce(by_row[rows], axis=1)

    def warning(affected: Affected) -> str:
        total, which = affected.batch_size * points, f"d = {affected.values[0]:.3g} lies"
        if total > 1:
            which = f"{affected.total(3)} of {total} estimates lie"
        return (
            f"{which} outside [{lowest:g}, {highest:g}], the range in which {method} can be "
            f"trusted. Use {remedy}."
        )

    farthest, counts = np.where(greatest > highest, greatest, least), outside[rows].sum(axis=1)
    notes.add(Code.OUT_OF_RANGE, rows, farthest, lowest, highest, counts, warning=warning)
