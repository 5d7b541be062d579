"""Means of squared boundary-free wavelet coefficients over whole series."""

from functools import lru_cache

import numpy as np

from lsm_core import wavelet_energy
from lsm_core.pyramid import Pyramid
from lsmemory._input.series import Series
from lsmemory._runtime.threads import TASK_SIZE, for_each, for_row_blocks
from lsmemory._typing import Floats
from lsmemory.transforms._filter_bank import FilterBank

_SEGMENT_TO_LEAD = 32


def mean_squares(
    series: Series, bank: FilterBank, levels: tuple[int, ...], decimated: bool = False
) -> Floats:
    """By normalised row and level.

    A long row is cut into segments for threads to share, each with a lead that fills the filters.
    The cuts do not depend on `workers`, and fall where every level's decimation starts afresh.
    """
    g, factors, lead = monic_filter(bank, levels, series.length, decimated)
    segment = max(TASK_SIZE, _SEGMENT_TO_LEAD * lead)
    segments = -(-series.length // segment)
    sums = np.zeros((series.count * segments, len(levels)))

    def add_rows(rows: slice) -> None:
        wavelet_energy.total(Pyramid(g, levels, decimated), *series.stream(rows), sums[rows])

    def add_segment(number: int) -> None:
        row, place = divmod(number, segments)
        samples, offset, scale = series.stream(slice(row, row + 1))
        before = lead if place else 0
        part = samples[:, place * segment - before : (place + 1) * segment]
        pyramid = Pyramid(g, levels, decimated)
        wavelet_energy.total(pyramid, part, offset, scale, sums[number : number + 1], before)

    if segments == 1:
        for_row_blocks(add_rows, series.count, series.length, series.workers)
        return sums * factors
    for_each(add_segment, len(sums), series.workers)
    return np.asarray(sums.reshape(series.count, segments, -1).sum(axis=1) * factors)


@lru_cache(maxsize=128)
def monic_filter(
    bank: FilterBank, levels: tuple[int, ...], length: int, decimated: bool
) -> tuple[Floats, Floats, int]:
    """The filter with a first tap of 1, which is faster; what turns each level's sum of squares
    with it into their mean; and a lead that fills the last level's filter."""
    unit = bank.g[0] if abs(bank.g[0]) > 0.01 else 1.0  # a tiny tap would make deep levels overflow
    counts = [bank.count(j, length, decimated) for j in levels]
    return (
        bank.g / unit,
        unit ** (2.0 * np.array(levels)) / counts,
        1 << bank.width(levels[-1]).bit_length(),
    )
