"""Newton's method for the local Whittle contrast, with exact derivatives, in batches."""

from libc.math cimport INFINITY, fabs, log

from lsm_core.checks cimport require
from lsm_core.newton cimport Search, advance_within, start_search
from lsm_core.simd cimport active_loops, lsm_loops

from numpy import empty


def minimise(const double[:, ::1] periodogram, const double[::1] centred, double[::1] d,
             double low=-INFINITY, double high=INFINITY):
    """For each row, minimise the convex log sum_k periodogram[k] exp(2 d centred[k]).

    Each d stays between the bounds. Returns how often a contrast was evaluated.
    """
    cdef Py_ssize_t row, k, evaluations = 0
    cdef const lsm_loops* loops = active_loops()
    cdef double sums[3]
    cdef double mean, reach = 0.0
    cdef Search search
    require(periodogram.shape[0] == d.shape[0] and periodogram.shape[1] == centred.shape[0] > 0,
            "a regressor for each frequency and an estimate for each row")
    require(low <= high, "bounds in order")
    with nogil:
        for k in range(centred.shape[0]):
            reach = max(reach, fabs(centred[k]))
        for row in range(d.shape[0]):
            start_search(&search, min(max(0.25, low), high), 0.5)
            while search.is_open:
                loops.tilted_sums(&periodogram[row, 0], &centred[0], centred.shape[0], 2 * search.x,
                                  reach, sums)
                mean = sums[1] / sums[0]
                advance_within(&search, 2 * mean, 4 * (sums[2] / sums[0] - mean * mean), low, high)
            d[row] = search.x
            evaluations += search.steps
    return evaluations


def limits(const double[::1] d, double error, double quantile, const double[::1] scale):
    """By row: the standard error, which is NaN with d; the normal limits; and log(1 / scale^2)."""
    cdef Py_ssize_t row
    require(d.shape[0] == scale.shape[0], "a scale for each estimate")
    table = empty((4, d.shape[0]))
    cdef double[:, ::1] out = table
    for row in range(d.shape[0]):
        out[0, row] = error + 0 * d[row]
        out[1, row], out[2, row] = d[row] - quantile * error, d[row] + quantile * error
        out[3, row] = -2 * log(scale[row])
    return table[0], table[1], table[2], table[3]
