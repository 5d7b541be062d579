"""Sums of squared wavelet coefficients between edges, a level at a time in one buffer."""

from libc.stdint cimport int64_t
from libc.string cimport memcpy

from lsm_core.checks cimport require
from lsm_core.interrupts cimport count_work
from lsm_core.simd cimport LSM_MAX_TAPS, active_loops, lsm_loops


cdef enum:
    BLOCK = 1024


cdef inline double energy(const double* w, Py_ssize_t n) noexcept nogil:
    cdef double a = 0, b = 0, c = 0, d = 0
    cdef Py_ssize_t i = 0
    while i + 4 <= n:
        a += w[i] * w[i]
        b += w[i + 1] * w[i + 1]
        c += w[i + 2] * w[i + 2]
        d += w[i + 3] * w[i + 3]
        i += 4
    while i < n:
        a += w[i] * w[i]
        i += 1
    return (a + b) + (c + d)


def split_and_sum(const double[::1] g, Py_ssize_t stride, double[::1] x, Py_ssize_t first,
                  const int64_t[::1] edges, double[::1] sums):
    """One boundary-free step of the MODWT, with taps `stride` apart.

    The smooth replaces the start of `x`. sums[c] is the sum of the squared details from
    first + edges[c] to before first + edges[c + 1].
    """
    cdef const lsm_loops* loops = active_loops()
    cdef const double* taps[LSM_MAX_TAPS]
    cdef double smooth[BLOCK]
    cdef double detail[BLOCK]
    cdef Py_ssize_t cells = sums.shape[0], cell, start = 0, stop, low, high, work = 0
    cdef int length = g.shape[0], lag
    require(2 <= length <= LSM_MAX_TAPS and length % 2 == 0, "a filter of even length")
    require(1 <= stride <= (x.shape[0] - 1) // (length - 1), "a filter that fits")
    require(cells >= 1 and edges.shape[0] == cells + 1, "two edges for each sum")
    cdef Py_ssize_t history = (length - 1) * stride, count = x.shape[0] - history
    require(0 <= first <= count and 0 <= edges[0] and edges[cells] <= count - first,
            "edges within the details")
    for cell in range(cells):
        if edges[cell] > edges[cell + 1]:
            require(False, "ascending edges")
        sums[cell] = 0

    with nogil:
        cell = 0
        while start < count:
            stop = min(start + BLOCK, count)
            for lag in range(length):
                taps[lag] = &x[start + history - lag * stride]
            loops.split(taps, &g[0], length, stop - start, smooth, detail)
            # Later outputs read nothing before their own place.
            memcpy(&x[start], smooth, (stop - start) * sizeof(double))
            while cell < cells and first + edges[cell] < stop:
                low, high = max(first + edges[cell], start), first + edges[cell + 1]
                sums[cell] += energy(detail + (low - start), min(high, stop) - low)
                if high > stop:
                    break
                cell += 1
            count_work(&work, BLOCK * length)
            start = stop
