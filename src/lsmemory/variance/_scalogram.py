"""Weighted means of squared wavelet coefficients around many points."""

import numpy as np

from lsm_core import wavelet_energy
from lsm_core.pyramid import Pyramid
from lsm_core.wavelet_energy import Cells
from lsm_core.window_sums import window_sums
from lsmemory._input.series import Series
from lsmemory._runtime.capacity import require_memory
from lsmemory._runtime.threads import for_row_blocks
from lsmemory._typing import Floats, Ints
from lsmemory.variance._local_plan import LocalPlan
from lsmemory.variance._squares import LevelVariances, empty_cells
from lsmemory.variance._volatility import CellSums, Gauge, Grid, clustering, dispersion
from lsmemory.variance._window import EPANECHNIKOV_CURVATURE, GAUSSIAN_CURVATURE, TERMS
from lsmemory.variance.gaps._bridging import bridged
from lsmemory.variance.gaps._local import corrected_for_gaps

_LONGEST_CALL = 1 << 28  # products
_CURVATURES = {"epanechnikov": EPANECHNIKOV_CURVATURE, "gaussian": GAUSSIAN_CURVATURE}
# The first arguments of the kernels: the pyramid, some rows with their units, and the placement.
_Source = tuple[Pyramid, Floats, Floats, Floats, Ints, Ints]


def local_variances(series: Series, plan: LocalPlan) -> LevelVariances:
    """With the `dispersion` that their own intervals need."""
    gauge = Gauge(series, plan.neighbourhoods, dispersion)
    sums = _weighted_sums(bridged(series), plan, plan, gauge)
    return _from_sums(series, plan, sums)._replace(dispersion=gauge.by_point())


def variances_for_memory(series: Series, plan: LocalPlan) -> LevelVariances:
    """With the `clustering` that the intervals of d need, which level 1 shows."""
    gauge = Gauge(series, plan.tiled_windows, clustering)
    sums = _weighted_sums(bridged(series), plan, plan.with_finest_level, gauge)
    variances = _from_sums(series, plan, sums[:, -len(plan.levels) :])
    return variances._replace(clustering=gauge.by_point())


def _from_sums(series: Series, plan: LocalPlan, sums: Floats) -> LevelVariances:
    masses = plan.masses
    variances = LevelVariances(sums / masses.mass, masses.counts[None], masses.square_mass)
    return corrected_for_gaps(series, plan, variances) if series.gappy else variances


def _weighted_sums(series: Series, plan: LocalPlan, filtered: LocalPlan, gauge: Gauge) -> Floats:
    """Of the squared coefficients, by row, level of the `filtered` plan, and point."""
    (centres, places), depth, window = plan.centres, len(filtered.levels), plan.window
    sums = np.zeros((series.count, depth, len(centres)))
    row_size = series.length + depth * len(places) + gauge.grid.masses.size
    if window.kernel in TERMS:
        row_size += len(plan.tiles.origins) * depth * TERMS[window.kernel]
        require_memory(2 * row_size, "The windows' sums", "Use fewer points in at")

    def task(rows: slice) -> None:
        gauge.read(rows, _add_sums(series.stream(rows), plan, filtered, gauge.grid, sums[rows]))

    for_row_blocks(task, series.count, row_size, series.workers)
    return sums.take(places, axis=2)


def _add_sums(
    rows: tuple[Floats, Floats, Floats],
    plan: LocalPlan,
    filtered: LocalPlan,
    grid: Grid,
    out: Floats,
) -> CellSums:
    pyramid, window = Pyramid(plan.bank.g, filtered.levels, plan.decimated), plan.window
    source = pyramid, *rows, filtered.first, filtered.stride
    cells, by_cell = empty_cells(grid, len(out))
    if window.kernel in TERMS:
        _add_by_tiles(source, plan, out, cells)
    elif window.is_recursive:
        wavelet_energy.forgetting(*source, plan.centres[0], window.width, out, cells)
    else:
        _add_by_weights(source, plan, out, cells)
    return by_cell


def _add_by_tiles(source: _Source, plan: LocalPlan, out: Floats, cells: Cells) -> None:
    tiles, kernel, unit = plan.tiles, plan.window.kernel, 1 / plan.window.width
    rows, depth, _ = out.shape
    moments = np.zeros((rows, len(tiles.origins), depth, TERMS[kernel]))
    powers = np.full(depth, unit), np.zeros(moments.shape[2:])
    wavelet_energy.moments(*source, tiles.edges, tiles.origins, *powers, moments, cells)
    cuts = tiles.origins, tiles.tile_stops, tiles.first_cells, tiles.stop_cells
    shape = unit, kernel == "gaussian", _CURVATURES.get(kernel, 0.0)
    window_sums(moments, *cuts, plan.centres[0], *shape, np.empty(moments.shape[1:]), out)


def _add_by_weights(source: _Source, plan: LocalPlan, out: Floats, cells: Cells) -> None:
    starts, weights = plan.centres[0] + plan.window.earliest, plan.window.weights()
    # Only this kernel's cost grows with points times support. Cut it up, to answer Ctrl-C.
    group = max(_LONGEST_CALL // (len(weights) * out.shape[0] * out.shape[1]), 64)
    for first in range(0, len(starts), group):
        points = slice(first, first + group)
        sums = np.zeros(out[..., points].shape)
        wavelet_energy.weighted(*source, starts[points], weights, sums, None if first else cells)
        out[..., points] = sums
