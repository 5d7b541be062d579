"""Series that were interpolated along straight lines, whose added samples hold no information."""

from typing import Any

import numpy as np

from lsm_core import ranges
from lsmemory._findings.notes import Notes
from lsmemory._findings.records import Code
from lsmemory._input.series import Series
from lsmemory._typing import Floats

_GLANCE, _LONGEST = 34, 1 << 14  # samples from the middle: for every row, and for a suspect
_STRAIGHT = 0.01  # a bend, beside the step or beside the large bends
_FEWEST_CORNERS = 10
_ALIKE = 0.1
_REGULAR = 0.8  # the share of corners at the usual distance; a corner can be straight by chance


def check_interpolation(series: Series, plan: Any, fit: Any, notes: Notes) -> None:
    note_interpolation(series, notes)


def note_interpolation(series: Series, notes: Notes) -> list[int]:
    """Returns the rows that run straight between evenly spaced corners."""
    # At twice the rate, every other sample lies on a straight line.
    found, glance = {}, series.middle(_GLANCE)[1]
    for row in ranges.straight_rows(glance, _STRAIGHT, _GLANCE // 4):
        start, x = series.middle(_LONGEST, slice(row, row + 1))
        if corners := _corners(x[0] * series.scale[row], series.precision):
            found[row] = start + corners[0], *corners[1:]
    if found:
        samples, *values = np.transpose(list(found.values()))
        notes.add(Code.INTERPOLATED, list(found), *values, samples=samples.astype(np.int64))
    return list(found)


def _corners(x: Floats, precision: float) -> tuple[int, float, bool] | None:
    """The first one, their spacing, and whether all fall on every so many samples."""
    with np.errstate(invalid="ignore"):
        bends = np.nan_to_num(np.abs(np.diff(x, 2)))
    rounding = 8 * precision * np.nanmax(np.abs(x))
    is_bent = bends > max(_STRAIGHT * np.sort(bends)[-_FEWEST_CORNERS:][0], rounding)
    # A corner between two samples bends the line at both, and a spike bends it at three.
    corners = np.flatnonzero(is_bent & ~np.append(False, is_bent[:-1])) + 1
    if len(corners) < _FEWEST_CORNERS or is_bent.sum() > 2 * len(corners):
        return None
    distances = np.diff(corners)
    usual = float(np.median(distances))
    is_usual = np.abs(distances - usual) <= usual // 4
    sizes = np.add.reduceat(bends * is_bent, corners - 1)  # all alike in a triangle wave
    if is_usual.mean() < _REGULAR or sizes.std() < _ALIKE * sizes.mean():
        return None
    is_exact = is_bent.sum() == len(corners) and not (distances % usual).any()
    return int(corners[0]), float(distances[is_usual].mean()), bool(is_exact)
