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
from lsmemory.variance._squares import LevelVariances
from lsmemory.variance._volatility import Volatility
from lsmemory.variance._window import EPANECHNIKOV_CURVATURE, GAUSSIAN_CURVATURE, TERMS
from lsmemory.variance.gaps._bridging import bridged
from lsmemory.variance.gaps._local import corrected_for_gaps

_LONGEST_CALL = 1 << 28  # products
_CURVATURES = {"epanechnikov": EPANECHNIKOV_CURVATURE, "gaussian": GAUSSIAN_CURVATURE}
# The first arguments of the kernels: the pyramid, some rows with their units, and the placement.
_Source = tuple[Pyramid, Floats, Floats, Floats, Ints, Ints]


def local_variances(series: Series, plan: LocalPlan) -> LevelVariances:
    """With the `dispersion` that their own intervals need."""
    volatility = Volatility(series, plan.neighbourhoods)
    sums = _weighted_sums(bridged(series), plan, plan, volatility)
    return _from_sums(series, plan, sums)._replace(dispersion=volatility.by_point())


def variances_for_memory(series: Series, plan: LocalPlan) -> LevelVariances:
    """With the `clustering` that the intervals of d need, which level 1 shows."""
    volatility = Volatility(series, plan.tiled_windows)
    sums = _weighted_sums(bridged(series), plan, plan.with_finest_level, volatility)
    variances = _from_sums(series, plan, sums[:, -len(plan.levels) :])
    return variances._replace(clustering=volatility.by_point())


def _from_sums(series: Series, plan: LocalPlan, sums: Floats) -> LevelVariances:
    masses = plan.masses
    variances = LevelVariances(sums / masses.mass, masses.counts[None], masses.square_mass)
    return corrected_for_gaps(series, plan, variances) if series.gappy else variances


def _weighted_sums(
    series: Series, plan: LocalPlan, filtered: LocalPlan, volatility: Volatility
) -> Floats:
    """Of the squared coefficients, by row, level of the `filtered` plan, and point."""
    (centres, places), depth, window = plan.centres, len(filtered.levels), plan.window
    sums = np.zeros((series.count, depth, len(centres)))
    row_size = series.length + depth * len(places) + volatility.grid.masses.size
    if window.kernel in TERMS:
        row_size += len(plan.tiles.origins) * depth * TERMS[window.kernel]
        require_memory(2 * row_size, "The windows' sums", "Use fewer points in at")

    def task(rows: slice) -> None:
        cells = volatility.grid.cells.fresh(rows.stop - rows.start)
        pyramid = Pyramid(plan.bank.g, filtered.levels, plan.decimated)
        source = pyramid, *series.stream(rows), filtered.first, filtered.stride
        if window.kernel in TERMS:
            _add_by_tiles(source, plan, sums[rows], cells)
        elif window.is_recursive:
            wavelet_energy.forgetting(*source, centres, window.width, sums[rows], cells)
        else:
            _add_by_weights(source, plan, sums[rows], cells)
        volatility.measure(rows, cells)

    for_row_blocks(task, series.count, row_size, series.workers)
    return sums.take(places, axis=2)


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
