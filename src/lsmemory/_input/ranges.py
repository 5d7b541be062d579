"""The pass over the input that finds each row's range."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lsm_core import ranges
from lsmemory._input.arrays import is_readable, is_time_slow, plain, readable
from lsmemory._runtime.threads import TASK_SIZE, for_each, for_row_blocks
from lsmemory._typing import Floats, Ints

_WIDE_STRIP = 256


def measure_units(rows: NDArray[Any], workers: int) -> Floats:
    """Each row's offset and scale, and its extent: 0 if constant, and NaN unless all finite."""
    return units_and_codes(rows, workers)[0]


def units_and_codes(rows: NDArray[Any], workers: int) -> tuple[Floats, bool]:
    """`measure_units`, and whether the range of some row ends at a common code for missing."""
    if rows.shape[1] > TASK_SIZE:
        rows = _extremes_of_pieces(rows, workers)
    units, codes = np.empty((3, len(rows))), []

    def measure(block: slice) -> None:
        codes.append(ranges.normalisation(readable(rows[block]), units[:, block]))

    size = rows.shape[1]
    if is_time_slow(rows) and is_readable(rows):
        size = min(size, TASK_SIZE // _WIDE_STRIP)  # a few rows would use little of each cache line
    for_row_blocks(measure, len(rows), size, workers)
    return units, any(codes)


class Observed(NamedTuple):
    """Of the samples of some rows that are not missing."""

    limits: Floats  # by row: the least and the greatest
    number: Ints
    start: Ints
    stop: Ints


def find_observed(rows: NDArray[Any], chosen: Ints) -> Observed:
    """One pass over the chosen rows, which converts only a block at a time."""
    length = rows.shape[1]
    starts, step = np.arange(0, length, TASK_SIZE), max(TASK_SIZE // length, 1)
    limits = np.empty((len(starts), len(chosen), 2))
    places = np.empty((len(starts), len(chosen), 3), np.int64)
    for first in range(0, len(chosen), step):
        block = slice(first, first + step)
        which = chosen[block]
        for piece, start in enumerate(starts.tolist()):
            columns = slice(start, start + TASK_SIZE)
            part = rows[which, columns] if len(which) > 1 else rows[None, which[0], columns]
            ranges.observed(plain(part), limits[piece, block], places[piece, block])
    counts, ends = places[..., 0], places[..., 1:] + starts[:, None, None]
    return Observed(
        np.column_stack([limits[..., 0].min(axis=0), limits[..., 1].max(axis=0)]),
        counts.sum(axis=0),
        ends[..., 0].min(axis=0, where=counts > 0, initial=length),
        ends[..., 1].max(axis=0, where=counts > 0, initial=0),
    )


def all_between(values: Floats, lowest: float, highest: float) -> bool:
    """Whether all are finite and in that open range. A quick gate before a closer look."""
    low, high = ranges.extremes(values.ravel())
    return lowest < low and high < highest


def _extremes_of_pieces(rows: NDArray[Any], workers: int) -> Floats:
    pieces = -(-rows.shape[1] // TASK_SIZE)
    extremes = np.empty((len(rows) * pieces, 2))

    def measure(number: int) -> None:
        row, piece = divmod(number, pieces)
        part = rows[row : row + 1, piece * TASK_SIZE : (piece + 1) * TASK_SIZE]
        ranges.row_extremes(part, extremes[number : number + 1])

    for_each(measure, len(extremes), workers)
    return extremes.reshape(len(rows), -1)
