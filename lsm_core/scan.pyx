"""One pass over the input that finds its range and whether it is finite."""

from libc.math cimport frexp, isnan, ldexp

from lsm_core.checks cimport require
from lsm_core.simd cimport active_loops, lsm_loops


def normalisation(const double[:, ::1] x, double[::1] offset, double[::1] scale,
                  double[::1] extent):
    """For each row, an offset and a power of two that bring it to magnitude about 1.

    The offset is the value in the row's range that is nearest to zero, so taking it off never
    makes a sample larger. `extent` is the largest distance from it: 0 for a constant row, and
    NaN for one that is not all finite.
    """
    cdef const lsm_loops* loops = active_loops()
    cdef Py_ssize_t row
    cdef double low, high
    cdef int exponent
    require(x.shape[1] > 0, "at least one sample")
    require(offset.shape[0] == scale.shape[0] == extent.shape[0] == x.shape[0], "equal row counts")
    with nogil:
        for row in range(x.shape[0]):
            loops.extremes(&x[row, 0], x.shape[1], &low, &high)
            if isnan(low):
                offset[row], scale[row], extent[row] = low, 1.0, low
                continue
            offset[row] = min(max(low, 0.0), high)
            extent[row] = max(high - offset[row], offset[row] - low)
            frexp(extent[row], &exponent)
            scale[row] = ldexp(1.0, -min(max(exponent, -1000), 1000))
