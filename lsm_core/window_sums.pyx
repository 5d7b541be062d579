"""Kernel-weighted window sums from the moments of cells.

Time is cut into tiles no wider than a window, and tiles into cells at the windows' edges.
A window is then the end of one tile, whole tiles, and the start of another. On each tile the
kernel is a polynomial, so that tile's share is a dot product with its moments. Nothing is
ever subtracted: values outside a window, however large, cannot touch its sum.
"""

cimport cython
from libc.math cimport exp
from libc.stdint cimport int64_t

from lsm_core.buffers cimport doubles_of
from lsm_core.checks cimport require
from lsm_core.interrupts cimport count_work
from lsm_core.simd cimport LSM_MAX_MOMENTS

from numpy import empty


cdef inline void taylor(bint gaussian, double curvature, double z, Py_ssize_t count,
                        const double* factors, double* out) noexcept nogil:
    """Coefficients about z of exp(-curvature z^2), or else of 1 - curvature z^2."""
    cdef Py_ssize_t k
    if gaussian:
        out[0] = exp(-curvature * z * z)
        out[1] = factors[1] * z * out[0]
        for k in range(2, count):
            out[k] = factors[k] * (z * out[k - 1] + out[k - 2])
    else:
        out[0] = 1 - curvature * z * z
        out[1] = -2 * curvature * z
        out[2] = -curvature


@cython.final
cdef class WindowSums:
    """Cells of one tile share an origin, and tile_stops[cell] is the first cell of the next. A
    point's window is its first cell up to, but not including, its stop cell."""

    cdef const double[::1] origins
    cdef const int64_t[::1] tile_stops, first_cells, stop_cells, centres
    cdef double unit, curvature
    cdef bint gaussian
    cdef double factors[LSM_MAX_MOMENTS]

    def __init__(self, const double[::1] origins, const int64_t[::1] tile_stops,
                 const int64_t[::1] first_cells, const int64_t[::1] stop_cells,
                 const int64_t[::1] centres, double unit, bint gaussian, double curvature):
        cdef Py_ssize_t cells = origins.shape[0], cell, point, k
        require(tile_stops.shape[0] == cells, "an origin and a tile a cell")
        require(first_cells.shape[0] == stop_cells.shape[0] == centres.shape[0], "a window a point")
        for cell in range(cells):
            require(cell < tile_stops[cell] <= cells, "tiles that end after their cells")
        for point in range(centres.shape[0]):
            require(0 <= first_cells[point] and stop_cells[point] <= cells, "windows made of cells")
        for k in range(1, LSM_MAX_MOMENTS):
            self.factors[k] = -2 * curvature / k
        self.origins, self.tile_stops, self.centres = origins, tile_stops, centres
        self.first_cells, self.stop_cells = first_cells, stop_cells
        self.unit, self.gaussian, self.curvature = unit, gaussian, curvature

    def add(self, double[:, :, :, ::1] moments, double[:, :, ::1] out):
        """Add to out[row, level, point] the sum of K((t - centres[point]) * unit) W^2.

        moments[row, cell, level, k] are the sums of ((t - origins[cell]) * unit)^k W^2, and are
        overwritten.
        """
        cdef Py_ssize_t cells = moments.shape[1], levels = moments.shape[2]
        cdef Py_ssize_t count = moments.shape[3], points = out.shape[2], size = levels * count
        cdef Py_ssize_t row, cell, stop, point, level, k, work = 0
        require(1 <= count <= (LSM_MAX_MOMENTS if self.gaussian else 3)
                and cells == self.origins.shape[0], "as many moments as terms, for each cell")
        require(out.shape[0] == moments.shape[0] and out.shape[1] == levels
                and points == self.centres.shape[0], "a sum for each row, level and point")
        cdef const int64_t* tile_stops = &self.tile_stops[0]
        scratch = empty(cells * size)
        cdef double* suffix = doubles_of(scratch, cells * size)
        cdef double* prefix
        cdef const double* part
        cdef double kernel[LSM_MAX_MOMENTS]
        cdef double share, z
        with nogil:
            for row in range(moments.shape[0]):
                prefix = &moments[row, 0, 0, 0]
                for cell in range(cells - 1, -1, -1):
                    count_work(&work, 4 * size)
                    if tile_stops[cell] == cell + 1:
                        for k in range(cell * size, (cell + 1) * size):
                            suffix[k] = prefix[k]
                    else:
                        for k in range(cell * size, (cell + 1) * size):
                            suffix[k] = prefix[k] + suffix[k + size]
                for cell in range(1, cells):
                    count_work(&work, 4 * size)
                    if tile_stops[cell - 1] != cell:
                        for k in range(cell * size, (cell + 1) * size):
                            prefix[k] += prefix[k - size]

                for point in range(points):
                    cell = self.first_cells[point]
                    stop = self.stop_cells[point]
                    while cell < stop:
                        if tile_stops[cell] <= stop:
                            part = suffix + cell * size
                        else:
                            part = prefix + (stop - 1) * size
                        z = (self.origins[cell] - self.centres[point]) * self.unit
                        taylor(self.gaussian, self.curvature, z, count, self.factors, kernel)
                        for level in range(levels):
                            share = 0.0
                            for k in range(count):
                                share += kernel[k] * part[level * count + k]
                            out[row, level, point] += share
                        cell = tile_stops[cell]
                        count_work(&work, size + 20)
