"""The range of the input, and the way into and out of the units that kernels work in."""

from libc.float cimport DBL_MAX, DBL_MIN
from libc.math cimport fabs, fmax, isfinite

from lsm_core.checks cimport require
from lsm_core.units cimport normalise
from lsm_core.simd cimport active_loops, lsm_loops


def normalisation(const double[:, ::1] x, double[:, :] units):
    """Set units[:, row] to the offset and scale of units.pxd, and the largest distance from the
    offset: 0 for a constant row, and NaN for one that is not all finite."""
    cdef const lsm_loops* loops = active_loops()
    cdef Py_ssize_t row
    cdef double low, high
    require(x.shape[1] > 0, "at least one sample")
    require(units.shape[0] == 3 and units.shape[1] == x.shape[0], "three units a row")
    with nogil:
        for row in range(x.shape[0]):
            loops.extremes(&x[row, 0], x.shape[1], &low, &high)
            units[2, row] = normalise(low, high, &units[0, row], &units[1, row])


def unscale_squares(double[:, ::1] values, const double[::1] scale):
    """Divide each row by the square of its scale. Returns whether float64 holds them all."""
    cdef Py_ssize_t row, i
    cdef double inverse, before, after
    cdef bint lost = False
    require(values.shape[0] == scale.shape[0], "a scale a row")
    with nogil:
        for row in range(values.shape[0]):
            inverse = 1 / scale[row]  # exact, for a power of two
            for i in range(values.shape[1]):
                before = values[row, i]
                after = values[row, i] = before * inverse * inverse
                if not DBL_MIN <= fabs(after) <= DBL_MAX and isfinite(before):
                    lost |= after * scale[row] * scale[row] != before
    return not lost


def largest_offset(const double[::1] offset, const double[::1] scale):
    """The largest size of an offset in its row's own scale. NaN offsets do not count."""
    cdef Py_ssize_t row
    cdef double largest = 0.0
    require(offset.shape[0] == scale.shape[0], "a scale a row")
    for row in range(offset.shape[0]):
        largest = fmax(largest, fabs(offset[row] * scale[row]))
    return largest


def extremes(const double[::1] x):
    """The least and the greatest value, or NaN for both unless all are finite."""
    cdef double low, high
    require(x.shape[0] > 0, "at least one sample")
    with nogil:
        active_loops().extremes(&x[0], x.shape[0], &low, &high)
    return low, high
