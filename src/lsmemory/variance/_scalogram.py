"""Weighted means of squared wavelet coefficients around many points."""

from typing import Any

import numpy as np

from lsm_core import wavelet_energy
from lsm_core.pyramid import Pyramid
from lsm_core.wavelet_energy import Cells
from lsmemory._input.series import Series
from lsmemory._runtime.capacity import require_memory
from lsmemory._runtime.threads import for_row_blocks
from lsmemory._typing import Floats, Ints
from lsmemory.variance._local_plan import LocalPlan
from lsmemory.variance._squares import LevelVariances
from lsmemory.variance._volatility import Volatility
from lsmemory.variance._window import TERMS
from lsmemory.variance.gaps._bridging import bridged
from lsmemory.variance.gaps._local import corrected_for_gaps

_LONGEST_CALL = 1 << 28  # products
# The first arguments of the kernels: the pyramid, some rows with their units, and the placement.
_Source = tuple[Pyramid, Floats, Floats, Floats, Ints, Ints]


def local_variances(series: Series, plan: LocalPlan) -> LevelVariances:
    """With the `dispersion` that their own intervals need."""
    volatility = Volatility(series, plan.neighbourhoods)
    means = _weighted_means(bridged(series), plan, plan, volatility)
    return _variances(series, plan, means, dispersion=volatility.by_point())


def variances_for_memory(series: Series, plan: LocalPlan) -> LevelVariances:
    """With the `clustering` that the intervals of d need, which level 1 shows."""
    volatility = Volatility(series, plan.tiled_windows)
    means = _weighted_means(bridged(series), plan, plan.with_finest_level, volatility)
    return _variances(series, plan, means, clustering=volatility.by_point())


def _variances(series: Series, plan: LocalPlan, means: Floats, **volatility: Any) -> LevelVariances:
    variances = LevelVariances(means, plan.counts_by_row, plan.masses.square_mass, **volatility)
    return corrected_for_gaps(series, plan, variances) if series.gappy else variances


def _weighted_means(
    series: Series, plan: LocalPlan, filtered: LocalPlan, volatility: Volatility
) -> Floats:
    """Of the squared coefficients, by row, level and point. `filtered` may have a finer level."""
    mass, depth, window = plan.masses.mass, len(filtered.levels), plan.window
    means, terms = np.empty((series.count, *mass.shape)), TERMS.get(window.kernel)
    row_size = series.length + depth * mass.shape[1] + volatility.grid.masses.size
    if terms:
        row_size += len(plan.tiles.origins) * depth * terms
        require_memory(2 * row_size, "The windows' sums", "Use fewer points in at")

    def task(rows: slice) -> None:
        count = rows.stop - rows.start
        cells = volatility.grid.cells.fresh(count)
        pyramid = Pyramid(plan.bank.g, filtered.levels, plan.decimated)
        source = pyramid, *series.stream(rows), filtered.first, filtered.stride
        if terms:
            tiles = plan.tiles
            moments = np.zeros((count, len(tiles.origins), depth, terms))
            wavelet_energy.moments(
                *source, tiles.edges, tiles.origins, *filtered.powers, moments, cells
            )
            plan.window_means.fill(moments, means[rows])
        else:
            centres, places = plan.centres
            sums = np.zeros((count, depth, len(centres)))
            if window.is_recursive:
                wavelet_energy.forgetting(*source, centres, window.width, sums, cells)
            else:
                _add_by_weights(source, plan, sums, cells)
            np.divide(sums[:, -len(mass) :].take(places, axis=2), mass, out=means[rows])
        volatility.measure(rows, cells)

    for_row_blocks(task, len(means), row_size, series.workers)
    return means


def _add_by_weights(source: _Source, plan: LocalPlan, out: Floats, cells: Cells) -> None:
    starts, weights = plan.centres[0] + plan.window.earliest, plan.window.weights()
    # Only this kernel's cost grows with points times support. Cut it up, to answer Ctrl-C.
    group = max(_LONGEST_CALL // (len(weights) * out.shape[0] * out.shape[1]), 64)
    for first in range(0, len(starts), group):
        points = slice(first, first + group)
        sums = np.zeros(out[..., points].shape)
        wavelet_energy.weighted(*source, starts[points], weights, sums, None if first else cells)
        out[..., points] = sums
