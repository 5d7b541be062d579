"""Measures of heavy tails and clustered volatility, from the cells that the pyramid has filled.

Each gives zeros for a row that could be Gaussian, and None if all could. See
lsm_core/volatility.pyx.
"""

import threading
from collections.abc import Callable

import numpy as np

from lsm_core import volatility
from lsmemory._input.series import Series
from lsmemory._typing import Floats
from lsmemory.variance._cells import CellSums, Grid

Statistic = Callable[[CellSums, Grid], Floats | None]


def scatter(sums: CellSums, grid: Grid, always: bool = False) -> Floats | None:
    """By row, then each level's relative variance and its degrees of freedom, then level."""
    out = np.zeros((len(sums.energies), 2, len(grid.levels)))
    return (
        out if volatility.scatter(sums.energies, grid.masses, grid.octaves, always, out) else None
    )


def dispersion(sums: CellSums, grid: Grid) -> Floats | None:
    """By row, level and stretch: a mean square's relative variance times its count."""
    starts, stops, _ = grid.stretches
    out, octave = np.zeros((len(sums.energies), len(grid.levels), len(starts))), grid.octaves[0]
    is_uneven = volatility.dispersion(sums.energies, grid.masses, octave, starts, stops, out)
    return out if is_uneven else None


def clustering(sums: CellSums, grid: Grid) -> Floats | None:
    """By row and stretch: the covariance of nearby squares over their squared mean."""
    starts, stops, _ = grid.stretches
    out = np.zeros((len(sums.energies), len(starts)))
    tiles = sums.products, grid.pair_masses, grid.tile, grid.tile_dof
    is_uneven = volatility.clustering(sums.energies, grid.masses, *tiles, starts, stops, out)
    return out if is_uneven else None


class Gauge:
    """Collects a statistic of a batch block by block, so that all rows' cells never exist."""

    def __init__(self, series: Series, grid: Grid, statistic: Statistic) -> None:
        self.grid = grid
        self.found: Floats | None = None
        self._series, self._statistic, self._lock = series, statistic, threading.Lock()

    def read(self, rows: slice, sums: CellSums) -> None:
        if (found := self._statistic(sums, self.grid)) is None:
            return
        if self._series.gappy:
            self._discount_gaps(rows.start, sums, found)
        with self._lock:
            if self.found is None:
                self.found = np.zeros((self._series.count, *found.shape[1:]))
        self.found[rows] = found

    def by_point(self) -> Floats | None:
        return None if self.found is None else self.found.take(self.grid.stretches.places, axis=-1)

    def _discount_gaps(self, first_row: int, sums: CellSums, found: Floats) -> None:
        """A bridged gap is a quiet stretch, so an uneven row is judged again without its gaps."""
        uneven = np.flatnonzero(found.reshape(len(found), -1).any(axis=1)).tolist()
        if own := [row for row in uneven if first_row + row in self._series.gappy]:
            observed = ~np.isnan(self._series.samples[first_row + np.array(own)])
            part = CellSums(sums.energies[own], sums.products[own])
            again = self._statistic(part, self.grid.with_gaps(observed))
            found[own] = 0.0 if again is None else np.minimum(found[own], again)
