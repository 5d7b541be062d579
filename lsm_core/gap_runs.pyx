"""Runs of missing samples: straight lines across them, and copies of a series with more of them."""

from libc.math cimport NAN, isnan
from libc.stdint cimport int64_t
from libc.string cimport memcpy

from lsm_core.checks cimport require


def bridge(double[:, ::1] y):
    """Replace each run of NaN by the line between its neighbours; at an end, by the nearest."""
    cdef Py_ssize_t n = y.shape[1], row, start, stop, t
    cdef double before, after, share
    with nogil:
        for row in range(y.shape[0]):
            start = 0
            while start < n:
                stop = start
                while stop < n and isnan(y[row, stop]):
                    stop += 1
                if 0 < stop - start < n:
                    before = y[row, start - 1 if start else stop]
                    after = y[row, stop] if stop < n else before
                    for t in range(start, stop):
                        # Halved, so that a step between values of opposite sign cannot overflow.
                        share = (t - start + 1.0) / (stop - start + 1)
                        y[row, t] = 2 * (before / 2 + share * (after / 2 - before / 2))
                start = stop + 1


cdef inline void blank(double* y, Py_ssize_t n, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
    cdef Py_ssize_t t
    for t in range(max(start, 0), min(stop, n)):
        y[t] = NAN


def thin(const double[:, ::1] y, const int64_t[::1] rows, const int64_t[::1] start,
         const int64_t[::1] stop, const int64_t[:, ::1] shifts, bint mirrored,
         double[:, :, ::1] out):
    """Set out[row, k] to y[row], with NaN where the listed runs lie once moved by shifts[row, k].

    If `mirrored`, the runs' images beyond both ends move in with them.
    """
    cdef Py_ssize_t n = y.shape[1], row, k, run, shift
    cdef double* copy
    require(out.shape[0] == shifts.shape[0] == y.shape[0] and out.shape[1] == shifts.shape[1]
            and out.shape[2] == n > 0, "a copy for each row and shift")
    require(rows.shape[0] == start.shape[0] == stop.shape[0], "a row and two ends for each run")
    for run in range(rows.shape[0]):
        require(0 <= rows[run] < y.shape[0], "runs in the rows")
    with nogil:
        for k in range(out.shape[1]):
            for row in range(y.shape[0]):
                memcpy(&out[row, k, 0], &y[row, 0], n * sizeof(double))
            for run in range(rows.shape[0]):
                copy, shift = &out[rows[run], k, 0], shifts[rows[run], k]
                blank(copy, n, shift + start[run], shift + stop[run])
                if mirrored:
                    blank(copy, n, shift - stop[run], shift - start[run])
                    blank(copy, n, shift + 2 * n - stop[run], shift + 2 * n - start[run])
