"""Variances that are only rounding error, whose slope would pass for an estimate."""

from typing import Any

import numpy as np

from lsmemory._findings.notes import Affected, Notes
from lsmemory._findings.records import Code, Fault
from lsmemory._input.ranges import all_between
from lsmemory._input.series import Batch, Series
from lsmemory._typing import Bools, Floats

EPS = 2.0**-52


def note_silence(
    batch: Batch,
    notes: Notes,
    silent: Bools,
    where: str,
    u: Floats | None = None,
    estimate: str = "d",
) -> None:
    """`silent` is by row, or by row and point. The caller sets those estimates to NaN."""
    if not np.count_nonzero(silent):
        return
    cause = (
        f"x has no variance beyond rounding error at {where}: it is constant, exactly periodic "
        "or a polynomial, or an enormous value dwarfs the rest"
    )
    if silent.all() and not batch.batch_shape and not batch.missing():
        raise ValueError(f"{estimate} is undefined, as {cause}. Check the data.")
    by_point = silent.reshape(len(silent), -1)
    rows, points = np.flatnonzero(by_point.any(axis=1)), by_point.shape[1]

    def warning(affected: Affected) -> str:
        count, place = len(affected.rows), f"in series {affected.first}"
        if u is not None:
            count, place = affected.total(0), f"at u = {affected.values[1]:.4g}"
        return (
            f"{count} of {affected.batch_size * points} estimates are NaN, the first {place}, "
            f"where {cause}. Look for a stuck sensor or filled values."
        )

    if u is None:
        notes.add(Code.UNDEFINED, rows, Fault.ONLY_ROUNDING, warning=warning)
    else:
        counts, first = by_point[rows].sum(axis=1), u[by_point[rows].argmax(axis=1)]
        notes.add(Code.SILENT_POINTS, rows, counts, first, warning=warning, has_places=True)


def blank(rows: Any, *arrays: Any) -> None:
    """Set some rows of a fit's arrays to NaN."""
    for values in arrays:
        values[rows] = np.nan


def highest_floor(batch: Batch) -> float:
    """No rounding noise is larger. That nearly always settles it, at a fraction of the cost."""
    offset = batch.largest_offset
    if offset == np.inf:
        offset = np.fmax.reduce(_offset_sizes(batch), initial=0.0)
    return (4 * EPS + batch.precision * (offset + 1)) ** 2


def are_vanishing(power: Floats, batch: Batch, allowed: int, extent: Floats | float = 1.0) -> Bools:
    """By row and block: whether more than `allowed` ordinates are only rounding error."""
    floor = (4 * EPS * extent) ** 2 + _rounding_variance(batch, extent) / 2
    return np.asarray(np.count_nonzero(power <= floor[..., None], axis=2) > allowed)


def is_rounding_noise(
    variance: Floats, batch: Batch, levels: tuple[int, ...], extent: Floats | float = 1.0
) -> Bools:
    """Where some variance[row, level, point] is too small to be more than rounding error.

    A flat or polynomial stretch leaves such noise, and its slope would pass for an estimate.
    Filtering errs by a few eps at every level; white noise halves from one to the next.
    """
    if all_between(variance, highest_floor(batch), np.inf):
        return np.zeros(variance.shape[::2], dtype=bool)
    halvings = np.array([0.5**level for level in levels])[:, None]
    white = _rounding_variance(batch, extent)[:, None]
    floor = np.atleast_2d((4 * EPS * extent) ** 2)[:, None] + white * halvings
    return np.asarray((np.abs(variance) <= floor).any(axis=1))


def _offset_sizes(batch: Batch) -> Floats:
    """By row, in its own scale."""
    offset = batch.offset.copy()
    if isinstance(batch, Series):
        offset[list(batch.gappy)] = list(batch.gappy.values())
    return np.abs(offset * batch.scale)


def _rounding_variance(batch: Batch, extent: Floats | float = 1.0) -> Floats:
    """A bound, by row and point, on the white noise that the input's own rounding adds.

    `extent`, at most 1, bounds the normalised values.
    """
    magnitude = _offset_sizes(batch)[:, None] + extent
    return np.asarray((batch.precision * magnitude) ** 2)
