"""The steps of a series, less their running median."""

from lsm_core.checks cimport require

cdef enum:
    BLOCK = 512
    SIDE = 4  # neighbours on each side


cdef inline void order(double* a, double* b) noexcept nogil:
    cdef double low = a[0] if a[0] < b[0] else b[0], high = b[0] if b[0] > a[0] else a[0]
    a[0], b[0] = low, high


cdef inline void sort_four(double* a, double* b, double* c, double* d) noexcept nogil:
    order(a, b)
    order(c, d)
    order(a, c)
    order(b, d)
    order(b, c)


def running_drift(const double[::1] rates, double[::1] out):
    """out[i] = the median of the four rates before i and the four after, mirrored at the ends."""
    cdef Py_ssize_t n = rates.shape[0], start = 0, size, i, source
    cdef double padded[BLOCK + 2 * SIDE]
    cdef double ranked[SIDE][BLOCK + SIDE + 1]  # each run of four, in order
    cdef double a, b, c, d, e, f, g, h
    require(n > SIDE and out.shape[0] == n, "more than four rates, and a drift for each")
    with nogil:
        while start < n:
            size = min(<Py_ssize_t>BLOCK, n - start)
            for i in range(size):
                padded[SIDE + i] = rates[start + i]
            for i in range(SIDE):
                source = start - SIDE + i
                padded[i] = rates[source if source >= 0 else -source]
                source = start + size + i
                padded[SIDE + size + i] = rates[source if source < n else 2 * n - 2 - source]
            for i in range(size + SIDE + 1):
                a, b, c, d = padded[i], padded[i + 1], padded[i + 2], padded[i + 3]
                sort_four(&a, &b, &c, &d)
                ranked[0][i], ranked[1][i], ranked[2][i], ranked[3][i] = a, b, c, d
            for i in range(size):
                a, b, c, d = ranked[0][i], ranked[1][i], ranked[2][i], ranked[3][i]
                e, f = ranked[0][i + SIDE + 1], ranked[1][i + SIDE + 1]
                g, h = ranked[2][i + SIDE + 1], ranked[3][i + SIDE + 1]
                # Pairing one run with the other's reverse parts the lower four from the upper.
                order(&a, &h)
                order(&b, &g)
                order(&c, &f)
                order(&d, &e)
                out[start + i] = 0.5 * (max(max(a, b), max(c, d)) + min(min(e, f), min(g, h)))
            start += size
