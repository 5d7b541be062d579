"""Newton's method for the local Whittle contrast, with exact derivatives, in batches."""

from libc.math cimport INFINITY, fabs

from lsm_core.checks cimport require
from lsm_core.newton cimport Search, advance_within, start_search
from lsm_core.simd cimport active_loops, lsm_loops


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
