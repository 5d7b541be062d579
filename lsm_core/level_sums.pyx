"""Sums of products of wavelet coefficients between edges, a level at a time in one buffer."""

from libc.stdint cimport int64_t
from libc.string cimport memcpy

from lsm_core.checks cimport require
from lsm_core.interrupts cimport count_work
from lsm_core.simd cimport LSM_MAX_TAPS, active_loops, lsm_loops


cdef enum:
    BLOCK = 1024
    PRODUCTS = 8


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


cdef inline void split_in_place(const lsm_loops* loops, const double[::1] g, Py_ssize_t stride,
                                double* x, Py_ssize_t count, double* detail) noexcept nogil:
    """At most a block. Later outputs read nothing before their own place."""
    cdef const double* taps[LSM_MAX_TAPS]
    cdef double smooth[BLOCK]
    cdef int length = <int>g.shape[0], lag
    for lag in range(length):
        taps[lag] = x + (length - 1 - lag) * stride
    loops.split(taps, &g[0], length, count, smooth, detail)
    memcpy(x, smooth, count * sizeof(double))


def split_and_sum(const double[::1] g, Py_ssize_t stride, double[::1] x, Py_ssize_t first,
                  const int64_t[::1] edges, double[::1] sums):
    """One boundary-free step of the MODWT, with taps `stride` apart.

    The smooth replaces the start of `x`. sums[c] is the sum of the squared details from
    first + edges[c] to before first + edges[c + 1].
    """
    cdef const lsm_loops* loops = active_loops()
    cdef double detail[BLOCK]
    cdef Py_ssize_t cells = sums.shape[0], cell, start = 0, stop, low, high, work = 0
    cdef int length = g.shape[0]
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
            split_in_place(loops, g, stride, &x[start], stop - start, detail)
            while cell < cells and first + edges[cell] < stop:
                low, high = max(first + edges[cell], start), first + edges[cell + 1]
                sums[cell] += energy(detail + (low - start), min(high, stop) - low)
                if high > stop:
                    break
                cell += 1
            count_work(&work, BLOCK * length)
            start = stop


def split_and_multiply(const double[::1] g, Py_ssize_t stride, double[:, :, ::1] pairs,
                       Py_ssize_t n, const int64_t[::1] edges, double[:, :, ::1] sums):
    """The same step for the first n values of both series of each pair, with details a and b.

    sums[pair, c] gets the sums of aa, bb, ab, aaaa, bbbb, aabb, aaab and abbb from edges[c] to
    before edges[c + 1]. Those may lie outside the details.
    """
    cdef const lsm_loops* loops = active_loops()
    cdef double details[2][BLOCK]
    cdef Py_ssize_t cells = sums.shape[1], pair, side, cell, start, stop, low, high, work = 0
    require(2 <= g.shape[0] <= LSM_MAX_TAPS and g.shape[0] % 2 == 0, "a filter of even length")
    require(n <= pairs.shape[2] and 1 <= stride <= (n - 1) // (g.shape[0] - 1),
            "a filter that fits")
    require(pairs.shape[1] == 2 and pairs.shape[0] == sums.shape[0] and sums.shape[2] == PRODUCTS
            and edges.shape[0] == cells + 1, "eight sums for each pair and cell")
    cdef Py_ssize_t count = n - (g.shape[0] - 1) * stride
    sums[...] = 0
    with nogil:
        for pair in range(pairs.shape[0]):
            start = cell = 0
            while start < count:
                stop = min(start + BLOCK, count)
                for side in range(2):
                    split_in_place(loops, g, stride, &pairs[pair, side, start], stop - start,
                                   details[side])
                while cell < cells and edges[cell] < stop:
                    low, high = max(edges[cell], start) - start, min(edges[cell + 1], stop) - start
                    if high > low:
                        add_products(loops, &details[0][low], &details[1][low], high - low,
                                     &sums[pair, cell, 0])
                    if edges[cell + 1] > stop:
                        break
                    cell += 1
                count_work(&work, BLOCK * (2 * g.shape[0] + PRODUCTS))
                start = stop


cdef inline void add_products(const lsm_loops* loops, const double* a, const double* b,
                              Py_ssize_t n, double* sums) noexcept nogil:
    cdef double aa[BLOCK]
    cdef double bb[BLOCK]
    cdef double ab[BLOCK]
    cdef Py_ssize_t t
    for t in range(n):
        aa[t], bb[t], ab[t] = a[t] * a[t], b[t] * b[t], a[t] * b[t]
    sums[0] += loops.dot(a, a, n)
    sums[1] += loops.dot(b, b, n)
    sums[2] += loops.dot(a, b, n)
    sums[3] += loops.dot(aa, aa, n)
    sums[4] += loops.dot(bb, bb, n)
    sums[5] += loops.dot(ab, ab, n)
    sums[6] += loops.dot(aa, ab, n)
    sums[7] += loops.dot(bb, ab, n)
