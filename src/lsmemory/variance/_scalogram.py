"""Weighted means of squared wavelet coefficients around many points."""

from collections.abc import Callable

import numpy as np

from lsm_core import wavelet_energy, window_sums
from lsm_core.pyramid import Pyramid
from lsmemory._runtime.capacity import require_memory
from lsmemory._runtime.threads import for_row_blocks
from lsmemory._typing import Floats, Ints
from lsmemory.variance._local_plan import LocalRequest
from lsmemory.variance._window import EPANECHNIKOV_CURVATURE, GAUSSIAN_CURVATURE

# Adds the weighted sums of some rows to out[row, level, point].
_Adder = Callable[[Pyramid, slice, Floats], None]

# On an eighth of a window, 16 terms of the Gaussian's Taylor series are exact to 1e-14.
_GAUSSIAN_TILES = 8
_LONGEST_CALL = 1 << 28  # products
_POLYNOMIALS = {
    "rectangular": (1, 0.0),
    "epanechnikov": (3, EPANECHNIKOV_CURVATURE),
    "gaussian": (16, GAUSSIAN_CURVATURE),
}


class Scalogram:
    """The local mean squares of a request's normalised rows, in the MODWT's scaling.

    `mass` and `square_mass` are the sums of the weights and of their squares, by level and
    point. They are NaN where no coefficient has weight.
    """

    def __init__(self, request: LocalRequest) -> None:
        self._request = request
        self._centres, self._place = np.unique(request.samples, return_inverse=True)
        self._row_size = request.series.length + len(request.levels) * len(request.samples)
        self.mass, self.square_mass = _masses(request)
        if request.window.kernel in _POLYNOMIALS:
            self._add = self._tiled_adder()
        elif request.window.is_recursive:
            self._add = self._add_forgetting
        else:
            self._add = self._add_weighted

    @property
    def counts(self) -> Floats:
        """How many equally weighted coefficients would be as good."""
        return self.mass**2 / self.square_mass

    def for_row_blocks(self, use: Callable[[slice, Floats], None]) -> None:
        """Hand `use` each block of rows with its mean squares by row, level and point."""
        request = self._request

        def task(rows: slice) -> None:
            sums = np.zeros((rows.stop - rows.start, len(request.levels), len(self._centres)))
            self._add(Pyramid(request.bank.g, request.levels, request.decimated), rows, sums)
            use(rows, sums.take(self._place, axis=2) / self.mass)

        for_row_blocks(task, request.series.count, self._row_size, request.series.workers)

    def _source(self, rows: slice) -> tuple[Floats, Floats, Floats, Ints, Ints]:
        return *self._request.series.stream(rows), self._request.first, self._request.stride

    def _add_forgetting(self, pyramid: Pyramid, rows: slice, out: Floats) -> None:
        width = self._request.window.width
        wavelet_energy.forgetting(pyramid, *self._source(rows), self._centres, width, out)

    def _add_weighted(self, pyramid: Pyramid, rows: slice, out: Floats) -> None:
        window = self._request.window
        starts, weights = self._centres + window.earliest, window.weights()
        # Only this kernel's cost grows with points times support. Cut it up, to answer Ctrl-C.
        group = max(_LONGEST_CALL // (window.span * out.shape[0] * out.shape[1]), 64)
        for first in range(0, len(starts), group):
            points = slice(first, first + group)
            sums = np.zeros(out[..., points].shape)
            wavelet_energy.weighted(pyramid, *self._source(rows), starts[points], weights, sums)
            out[..., points] = sums

    def _tiled_adder(self) -> _Adder:
        """See lsm_core/window_sums.pyx for the method."""
        window, depth = self._request.window, len(self._request.levels)
        terms, curvature = _POLYNOMIALS[window.kernel]
        gaussian = window.kernel == "gaussian"
        tile = max(int(window.width) // _GAUSSIAN_TILES, 1) if gaussian else window.span
        starts, stops = self._centres + window.earliest, self._centres + window.latest + 1

        # Only tiles that a window touches are cut, so sparse points make few cells.
        touched = np.unique(starts // tile)[:, None] + np.arange(window.span // tile + 2)
        edges = np.unique(np.concatenate([starts, stops, tile * touched.ravel()]))
        edges = edges[(edges >= starts[0]) & (edges <= stops[-1])]
        tile_of_cell = edges[:-1] // tile
        origins = tile_of_cell * tile + (tile - 1) / 2
        tile_stops = np.searchsorted(tile_of_cell, tile_of_cell, side="right")
        cells = tile_stops, np.searchsorted(edges, starts), np.searchsorted(edges, stops)
        powers = np.full(depth, 1 / window.width), np.zeros((depth, terms))
        kernel = 1 / window.width, gaussian, curvature
        self._row_size += len(origins) * depth * terms
        require_memory(2 * self._row_size, "The windows' sums", "Use fewer points in at")

        def add(pyramid: Pyramid, rows: slice, out: Floats) -> None:
            moments = np.zeros((len(out), len(origins), depth, terms))
            wavelet_energy.moments(pyramid, *self._source(rows), edges, origins, *powers, moments)
            scratch = np.empty(moments.shape[1:])
            window_sums.window_sums(moments, origins, *cells, self._centres, *kernel, scratch, out)

        return add


def _masses(request: LocalRequest) -> tuple[Floats, Floats]:
    window = request.window
    start, stop = window.covered(request.samples, request.first, request.stride, request.count)
    inside = np.where(stop > start, stop - start, np.nan)
    if window.kernel == "rectangular":
        return inside, inside
    if window.is_recursive:
        return geometric_masses(inside, request.stride[:, None] / window.width)

    # Where the first coefficient inside falls in the table of weights.
    origin = request.first[:, None] + start * request.stride[:, None]
    origin -= request.samples + window.earliest
    weights = window.weights()
    masses = np.empty((2, *start.shape))
    for stride in set(request.stride.tolist()):
        same = request.stride == stride
        for mass, table in zip(masses, (weights, weights**2), strict=True):
            mass[same] = _strided_sums(table, stride, origin[same], (stop - start)[same])
    masses[:, ~(masses > 0).all(axis=0)] = np.nan
    return masses[0], masses[1]


def geometric_masses(terms: Floats, decay: Floats) -> tuple[Floats, Floats]:
    """The sums of exp(-k decay), and of its square, over k < terms."""
    return (
        np.expm1(-terms * decay) / np.expm1(-decay),
        np.expm1(-2 * terms * decay) / np.expm1(-2 * decay),
    )


def _strided_sums(table: Floats, stride: int, origin: Ints, terms: Ints) -> Floats:
    """The sums of table[origin + k * stride] over k < terms."""
    rows = -(-len(table) // stride)
    padded = np.zeros((rows + 2, stride))
    padded.ravel()[stride : stride + len(table)] = table
    rising, falling = np.cumsum(padded, axis=0), np.cumsum(padded[::-1], axis=0)[::-1]
    row, column = np.divmod(np.where(terms > 0, origin, 0), stride)
    before, after = rising[row, column], falling[row + terms + 1, column]
    # Subtract from the side that leaves less out, so that a kernel's thin tail stays accurate.
    from_left, from_right = rising[row + terms, column] - before, falling[row + 1, column] - after
    return np.where(before <= after, from_left, from_right)
