"""Means of squared boundary-free wavelet coefficients over whole series."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from lsm_core import wavelet_energy
from lsm_core.pyramid import Pyramid
from lsm_core.short_rows import Abreast
from lsm_core.wavelet_energy import Cells
from lsmemory._input.series import Series
from lsmemory._runtime.threads import TASK_SIZE, for_each, for_row_blocks
from lsmemory._typing import Bools, Floats
from lsmemory.variance._volatility import Grid, Volatility
from lsmemory.variance.gaps._bridging import bridged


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


def mean_squares(series: Series, grid: Grid) -> tuple[Floats, Floats | None]:
    """By normalised row and level, with gaps bridged; and the grid's statistic by row, if any."""
    means, volatility = np.empty((series.count, len(grid.levels))), Volatility(series, grid)
    (g, factors, lead), complete = grid.filter, bridged(series)
    segment = max(TASK_SIZE, _SEGMENT_TO_LEAD * lead)
    is_abreast = series.length <= _LONGEST_ABREAST and len(means) >= _FEWEST_ABREAST

    def task(rows: slice) -> None:
        cells = grid.cells.fresh(rows.stop - rows.start)
        if is_abreast:
            kernel = Abreast(g, grid.levels, grid.decimated, grid.length, grid.stops)
            by_cell = cells.energies, grid.tile, cells.products
            kernel.energies(*complete.strip(rows), means[rows], *by_cell)
            means[rows] *= factors
        else:
            pyramid = Pyramid(g, grid.levels, grid.decimated, complete.limits(rows))
            wavelet_energy.by_cell(pyramid, *complete.stream(rows), cells)
            cells.means(factors, means[rows])
        volatility.measure(rows, cells)

    if series.length <= segment:
        for_row_blocks(task, len(means), series.length, series.workers)
    else:
        for row, cells in enumerate(_by_segments(complete, grid, segment)):
            cells.means(factors, means[row])
            volatility.measure(slice(row, row + 1), cells)
    return means, volatility.by_row()


def _by_segments(series: Series, grid: Grid, segment: int) -> Iterator[Cells]:
    """Of each long row, cut up for threads to share, each part with a lead that fills the filters.

    The cuts do not depend on `workers`, and fall where every level's decimation starts afresh.
    """
    (g, _, lead), starts = grid.filter, range(0, series.length, segment)
    pieces: dict[int, tuple[slice, Cells]] = {}

    def task(number: int) -> None:
        row, place = divmod(number, len(starts))
        samples, offset, scale = series.stream(slice(row, row + 1))
        start, origin = starts[place], max(starts[place] - lead, 0)
        touched, edges = grid.between(start, start + segment)
        pyramid = Pyramid(g, grid.levels, grid.decimated, series.limits(slice(row, row + 1)))
        cells = Cells(grid.first, grid.stride, edges - origin, grid.tile, 1)
        wavelet_energy.by_cell(pyramid, samples[:, origin : start + segment], offset, scale, cells)
        pieces[number] = touched, cells

    for_each(task, series.count * len(starts), series.workers)
    for row in range(series.count):
        whole = grid.cells.fresh(1)
        energies, products = whole.energies, whole.products
        for place in range(len(starts)):  # in order, whichever thread came first
            touched, cells = pieces[row * len(starts) + place]
            energies[:, touched] += cells.energies
            products[:, touched] += cells.products
        yield whole
