"""Means of squared boundary-free wavelet coefficients over whole series and in windows."""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from lsm_core import wavelet_energy
from lsm_core.pyramid import Pyramid
from lsm_core.short_rows import Abreast
from lsm_core.wavelet_energy import Cells
from lsmemory._input.series import Series
from lsmemory._runtime.capacity import require_memory
from lsmemory._runtime.threads import TASK_SIZE, for_each, for_row_blocks
from lsmemory._typing import Floats, Ints
from lsmemory.variance._local_plan import LevelVariances, LocalPlan
from lsmemory.variance._volatility import Grid, Volatility
from lsmemory.variance._window import TERMS, Window
from lsmemory.variance.gaps._bridging import bridged
from lsmemory.variance.gaps._local import corrected_for_gaps

_SEGMENT_TO_LEAD = 32
# Rows are filtered side by side if there are enough, and if a group of them fits in the cache.
_FEWEST_ABREAST, _LONGEST_ABREAST = 32, 4096
_LONGEST_CALL = 1 << 28  # products
# The first arguments of the kernels: the pyramid, some rows with their units, and the placement.
_Source = tuple[Pyramid, Floats, Floats, Floats, Ints, Ints]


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


def local_variances(series: Series, plan: LocalPlan) -> LevelVariances:
    """With the `dispersion` that their own intervals need."""
    means, dispersion = _weighted_means(series, plan, plan, plan.neighbourhoods)
    _, square_mass, counts = plan.masses
    variances = LevelVariances(means, counts[None], square_mass, dispersion=dispersion)
    return corrected_for_gaps(series, plan, variances) if series.gappy else variances


def variances_for_memory(series: Series, plan: LocalPlan) -> LevelVariances:
    """With the `clustering` that the intervals of d need, which level 1 shows."""
    means, clustering = _weighted_means(series, plan, plan.with_finest_level, plan.tiled_windows)
    _, square_mass, counts = plan.masses
    variances = LevelVariances(means, counts[None], square_mass, clustering=clustering)
    return corrected_for_gaps(series, plan, variances) if series.gappy else variances


def _weighted_means(
    series: Series, plan: LocalPlan, filtered: LocalPlan, grid: Grid
) -> tuple[Floats, Floats | None]:
    """By row, level and point, with gaps bridged; and the grid's statistic by point, if any.

    The `filtered` plan has the same levels, after any that only the grid needs.
    """
    wanted, depth, points = len(plan.levels), len(filtered.levels), len(plan.samples)
    means, volatility = np.empty((series.count, wanted, points)), Volatility(series, grid)
    complete, terms = bridged(series), TERMS.get(plan.window.kernel)
    row_size = series.length + depth * points + grid.masses.size
    if terms:
        row_size += len(plan.tiles.origins) * depth * terms
        require_memory(2 * row_size, "The windows' sums", "Use fewer points in at")

    def task(rows: slice) -> None:
        cells = grid.cells.fresh(rows.stop - rows.start)
        pyramid = Pyramid(plan.bank.g, filtered.levels, plan.decimated)
        source = pyramid, *complete.stream(rows), filtered.first, filtered.stride
        sums = (_by_tiles if terms else _by_centres)(source, plan, cells)
        np.divide(sums[:, -wanted:], plan.masses.mass, means[rows])
        volatility.measure(rows, cells)

    for_row_blocks(task, len(means), row_size, series.workers)
    return means, volatility.by_point()


def _by_tiles(source: _Source, plan: LocalPlan, cells: Cells) -> Floats:
    (edges, origins, kernel), rows, depth = plan.tiles, len(source[1]), source[0].wanted
    units, recurrence = _powers(plan.window, depth)
    moments = np.zeros((rows, len(origins), *recurrence.shape))
    wavelet_energy.moments(*source, edges, origins, units, recurrence, moments, cells)
    kernel.add(moments, sums := np.zeros((rows, depth, len(plan.samples))))
    return sums


@lru_cache(maxsize=32)
def _powers(window: Window, depth: int) -> tuple[Floats, Floats]:
    """The polynomials whose moments are those of time in windows."""
    return np.full(depth, 1 / window.width), np.zeros((depth, TERMS[window.kernel]))


def _by_centres(source: _Source, plan: LocalPlan, cells: Cells) -> Floats:
    """These kernels walk along the series, and need distinct points in order."""
    centres, places = plan.centres
    sums = np.zeros((len(source[1]), source[0].wanted, len(centres)))
    if plan.window.is_recursive:
        wavelet_energy.forgetting(*source, centres, plan.window.width, sums, cells)
    else:
        _add_by_weights(source, plan, sums, cells)
    return sums.take(places, axis=2)


def _add_by_weights(source: _Source, plan: LocalPlan, out: Floats, cells: Cells) -> None:
    starts, weights = plan.centres[0] + plan.window.earliest, plan.window.weights()
    # Only this kernel's cost grows with points times support. Cut it up, to answer Ctrl-C.
    group = max(_LONGEST_CALL // (len(weights) * out.shape[0] * out.shape[1]), 64)
    for first in range(0, len(starts), group):
        points = slice(first, first + group)
        sums = np.zeros(out[..., points].shape)
        wavelet_energy.weighted(*source, starts[points], weights, sums, None if first else cells)
        out[..., points] = sums
