"""One pass over the input that finds its range and whether it is finite."""

from lsm_core.checks cimport require
from lsm_core.units cimport normalise
from lsm_core.simd cimport active_loops, lsm_loops


def normalisation(const double[:, ::1] x, double[::1] offset, double[::1] scale,
                  double[::1] extent):
    """For each row, the offset and scale of units.pxd, and the largest distance from the
    offset: 0 for a constant row, and NaN for one that is not all finite."""
    cdef const lsm_loops* loops = active_loops()
    cdef Py_ssize_t row
    cdef double low, high
    require(x.shape[1] > 0, "at least one sample")
    require(offset.shape[0] == scale.shape[0] == extent.shape[0] == x.shape[0], "equal row counts")
    with nogil:
        for row in range(x.shape[0]):
            loops.extremes(&x[row, 0], x.shape[1], &low, &high)
            extent[row] = normalise(low, high, &offset[row], &scale[row])


def extremes(const double[::1] x):
    """The least and the greatest value, or NaN for both unless all are finite."""
    cdef double low, high
    require(x.shape[0] > 0, "at least one sample")
    with nogil:
        active_loops().extremes(&x[0], x.shape[0], &low, &high)
    return low, high
