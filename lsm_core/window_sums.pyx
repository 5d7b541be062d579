"""Kernel-weighted window sums from the moments of cells.

Time is cut into tiles no wider than a window, and tiles into cells at the windows' edges.
A window is then the end of one tile, whole tiles, and the start of another. On each tile the
kernel is a polynomial, so that tile's share is a dot product with its moments. Nothing is
ever subtracted: values outside a window, however large, cannot touch its sum.
"""

cimport cython
from libc.math cimport exp
from libc.stdint cimport int64_t

from lsm_core.buffers cimport at, zeros
from lsm_core.checks cimport require
from lsm_core.interrupts cimport count_work
from lsm_core.simd cimport LSM_MAX_MOMENTS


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
cdef class WindowMeans:
    """Of K((t - centres[point]) * unit) W^2, whose weights sum to mass[level, point].

    Cells of one tile share an origin, and tile_stops[cell] is the first cell of the next. A point's
    window is its first cell up to, but not including, its stop cell. Threads may share this.
    """

    cdef const double[::1] origins
    cdef const int64_t[::1] tile_stops, first_cells, stop_cells, centres
    cdef const double[:, ::1] mass
    cdef double unit, curvature
    cdef bint gaussian
    cdef double factors[LSM_MAX_MOMENTS]

    def __init__(self, const double[::1] origins, const int64_t[::1] tile_stops,
                 const int64_t[::1] first_cells, const int64_t[::1] stop_cells,
                 const int64_t[::1] centres, const double[:, ::1] mass, double unit, bint gaussian,
                 double curvature):
        cdef Py_ssize_t cells = origins.shape[0], cell, point, k
        require(tile_stops.shape[0] == cells, "an origin and a tile a cell")
        require(mass.shape[1] == first_cells.shape[0] == stop_cells.shape[0] == centres.shape[0],
                "a mass and two cells for each point")
        for cell in range(cells):
            require(cell < tile_stops[cell] <= cells, "tiles that end after their cells")
        for point in range(centres.shape[0]):
            require(0 <= first_cells[point] and stop_cells[point] <= cells, "windows made of cells")
        for k in range(1, LSM_MAX_MOMENTS):
            self.factors[k] = -2 * curvature / k
        self.origins, self.tile_stops, self.centres, self.mass = origins, tile_stops, centres, mass
        self.first_cells, self.stop_cells = first_cells, stop_cells
        self.unit, self.gaussian, self.curvature = unit, gaussian, curvature

    def fill(self, double[:, :, :, ::1] moments not None, double[:, :, ::1] out not None):
        """Set out[row, level, point] from as many of the moments' last levels as have a mass.

        moments[row, cell, level, k] are the sums of ((t - origins[cell]) * unit)^k W^2, and are
        overwritten.
        """
        cdef Py_ssize_t cells = moments.shape[1], count = moments.shape[3], work = 0, row
        cdef Py_ssize_t size = moments.shape[2] * count, levels = self.mass.shape[0]
        cdef Py_ssize_t skipped = size - levels * count
        cdef double* prefix
        require(1 <= count <= (LSM_MAX_MOMENTS if self.gaussian else 3), "as many moments as terms")
        require(cells == self.origins.shape[0] and skipped >= 0, "moments for each cell and level")
        require(out.shape[0] == moments.shape[0] and out.shape[1] == levels
                and out.shape[2] == self.centres.shape[0], "a mean for each row, level and point")
        room = zeros(cells * size)
        cdef double* suffix = at(room)
        with nogil:
            for row in range(moments.shape[0]):
                prefix = &moments[row, 0, 0, 0]
                self.accumulate(prefix, suffix, size, &work)
                if count == 1:  # a constant lets the compiler drop the loops over terms
                    self.combine(prefix + skipped, suffix + skipped, size, 1, &out[row, 0, 0],
                                 &work)
                else:
                    self.combine(prefix + skipped, suffix + skipped, size, count, &out[row, 0, 0],
                                 &work)

    cdef int accumulate(self, double* prefix, double* suffix, Py_ssize_t size,
                        Py_ssize_t* work) except -1 nogil:
        """Turn the cells' moments into sums from the start of their tile, and to its end."""
        cdef Py_ssize_t start = 0, stop, k
        while start < self.origins.shape[0]:
            stop = self.tile_stops[start]
            for k in range((stop - 1) * size, stop * size):
                suffix[k] = prefix[k]
            for k in range((stop - 1) * size - 1, start * size - 1, -1):
                suffix[k] = prefix[k] + suffix[k + size]
            for k in range((start + 1) * size, stop * size):
                prefix[k] += prefix[k - size]
            count_work(work, 8 * size * (stop - start))
            start = stop
        return 0

    cdef inline int combine(self, const double* prefix, const double* suffix, Py_ssize_t size,
                            Py_ssize_t count, double* out, Py_ssize_t* work) except -1 nogil:
        cdef Py_ssize_t levels = self.mass.shape[0], points = self.mass.shape[1]
        cdef Py_ssize_t point, cell, stop, level, k
        cdef double kernel[LSM_MAX_MOMENTS]
        cdef const double* mass = &self.mass[0, 0]
        cdef const double* part
        cdef double share
        for k in range(levels * points):
            out[k] = 0.0
        for point in range(points):
            cell, stop = self.first_cells[point], self.stop_cells[point]
            while cell < stop:
                part = suffix + cell * size if self.tile_stops[cell] <= stop else (
                    prefix + (stop - 1) * size
                )
                taylor(self.gaussian, self.curvature,
                       (self.origins[cell] - self.centres[point]) * self.unit, count, self.factors,
                       kernel)
                for level in range(levels):
                    share = 0.0
                    for k in range(count):
                        share += kernel[k] * part[level * count + k]
                    out[level * points + point] += share
                cell = self.tile_stops[cell]
            count_work(work, 4 * size + 40)
        for k in range(levels * points):
            out[k] /= mass[k]
        return 0
