"""Means of squared boundary-free wavelet coefficients over whole series."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from lsm_core import wavelet_energy
from lsm_core.pyramid import Pyramid
from lsm_core.short_rows import Abreast
from lsm_core.wavelet_energy import Cells
from lsmemory._input.series import Series
from lsmemory._runtime.threads import TASK_SIZE, for_each, for_row_blocks
from lsmemory._typing import Bools, Floats, Ints
from lsmemory.transforms._filter_bank import FilterBank
from lsmemory.variance._volatility import CellSums, Gauge, Grid


class LevelVariances(NamedTuple):
    """Of the normalised rows, in the MODWT's scaling. A whole series is a single point."""

    variance: Floats  # by row, level and point
    counts: Floats  # the same, or one row for all: effective numbers of coefficients
    square_mass: Floats  # by level and point: the sum of the squared weights, not normalised
    gap_noise: Floats | None = None  # like `variance`: the variance that gaps add to its error
    paired: Bools | None = None  # by row and point: where gaps were too many to bridge
    # What `_volatility` measures under these names; None if it was not, or found nothing.
    dispersion: Floats | None = None  # like `variance`
    clustering: Floats | None = None  # by row and point


_SEGMENT_TO_LEAD = 32
# Rows are filtered side by side if there are enough, and if a group of them fits in the cache.
_FEWEST_ABREAST, _LONGEST_ABREAST = 32, 4096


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
        pyramid = Pyramid(g, levels, decimated, series.limits(rows))
        wavelet_energy.total(pyramid, *series.stream(rows), sums[rows])

    def add_abreast(rows: slice) -> None:
        stops = np.array([[bank.count(j, series.length, decimated)] for j in levels], np.intp)
        kernel = Abreast(g, levels, decimated, series.length, stops)
        kernel.energies(*series.strip(rows), sums[rows])

    def add_segment(number: int) -> None:
        row, place = divmod(number, segments)
        samples, offset, scale = series.stream(slice(row, row + 1))
        before = lead if place else 0
        part = samples[:, place * segment - before : (place + 1) * segment]
        pyramid = Pyramid(g, levels, decimated, series.limits(slice(row, row + 1)))
        wavelet_energy.total(pyramid, part, offset, scale, sums[number : number + 1], before)

    if segments == 1:
        task = add_abreast if _goes_abreast(series) else add_rows
        for_row_blocks(task, series.count, series.length, series.workers)
        return sums * factors
    for_each(add_segment, len(sums), series.workers)
    return np.asarray(sums.reshape(series.count, segments, -1).sum(axis=1) * factors)


def gauged_mean_squares(
    series: Series, bank: FilterBank, levels: tuple[int, ...], decimated: bool, gauge: Gauge
) -> Floats:
    """The same, by way of the gauge's cells, which must cover the series."""
    g, factors, lead = monic_filter(bank, levels, series.length, decimated)
    segment, grid = max(TASK_SIZE, _SEGMENT_TO_LEAD * lead), gauge.grid
    starts = range(0, series.length, segment)
    sums = np.empty((series.count, len(levels)))

    def finish(rows: slice, by_cell: CellSums) -> None:
        by_cell.energies.sum(axis=1, out=sums[rows])
        gauge.read(rows, by_cell)

    def add_rows(rows: slice) -> None:
        pyramid = Pyramid(g, levels, decimated, series.limits(rows))
        cells, by_cell = empty_cells(grid, rows.stop - rows.start)
        wavelet_energy.by_cell(pyramid, *series.stream(rows), cells)
        finish(rows, by_cell)

    def add_abreast(rows: slice) -> None:
        shape = rows.stop - rows.start, len(grid.edges) - 1
        by_cell = CellSums(np.empty((*shape, len(levels))), np.zeros(shape))
        kernel = Abreast(g, levels, decimated, series.length, grid.stops)
        x, offset, scale = series.strip(rows)
        kernel.energies(x, offset, scale, sums[rows], by_cell.energies, grid.tile, by_cell.products)
        gauge.read(rows, by_cell)

    if len(starts) == 1:
        task = add_abreast if _goes_abreast(series) else add_rows
        for_row_blocks(task, series.count, series.length, series.workers)
        return sums * factors

    pieces: dict[int, tuple[slice, CellSums]] = {}

    def add_segment(number: int) -> None:
        row, place = divmod(number, len(starts))
        samples, offset, scale = series.stream(slice(row, row + 1))
        start, origin = starts[place], max(starts[place] - lead, 0)
        touched, edges = grid.between(start, start + segment)
        pyramid = Pyramid(g, levels, decimated, series.limits(slice(row, row + 1)))
        cells, by_cell = empty_cells(grid, 1, edges - origin)
        wavelet_energy.by_cell(pyramid, samples[:, origin : start + segment], offset, scale, cells)
        pieces[number] = touched, by_cell

    for_each(add_segment, series.count * len(starts), series.workers)
    for row in range(series.count):
        whole = grid.zeros(1)
        for place in range(len(starts)):  # in order, whichever thread came first
            touched, by_cell = pieces[row * len(starts) + place]
            whole.energies[:, touched] += by_cell.energies
            whole.products[:, touched] += by_cell.products
        finish(slice(row, row + 1), whole)
    return sums * factors


def _goes_abreast(series: Series) -> bool:
    return series.count >= _FEWEST_ABREAST and series.length <= _LONGEST_ABREAST


def empty_cells(grid: Grid, rows: int, edges: Ints | None = None) -> tuple[Cells, CellSums]:
    """What a kernel takes to fill the grid's cells, or those between other `edges`; and where
    their sums will then be."""
    edges = grid.edges if edges is None else edges
    sums = grid.zeros(rows, len(edges) - 1)
    return Cells(grid.first, grid.stride, edges, sums.energies, grid.tile, sums.products), sums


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
