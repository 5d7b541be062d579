"""Mondal and Percival's variogram estimate in many windows, with no FFT; and the halving of series.

The estimate needs, for each two taps, the mean term of the observed pairs under them. Those sums
are found by lag for the first tap, and then slide along the filter one sample at a time.
Windows that overlap share their first sums: each is a part before a pivot plus a part after it.
Nothing outside a window is ever subtracted, so a quiet stretch after a loud one keeps its digits.
"""

from libc.math cimport NAN, fabs
from libc.stdint cimport int64_t, uint64_t
from libc.string cimport memcpy, memset

from lsm_core.checks cimport require
from lsm_core.interrupts cimport count_work
from lsm_core.simd cimport LSM_SPARE, active_loops, lsm_gappy, lsm_loops, lsm_window

import numpy as np


cdef enum:
    MOST_SHARING = 256  # windows around one pivot
    PIECE = 2048  # samples summed at a time, which stay in the cache for all lags
    RECENT = 4  # complete pairs from which a halving takes the size of a step


cdef double[2] ONE_IF = [0.0, 1.0]  # a look-up, where a conversion would become a branch


cdef struct Work:
    const lsm_loops* loops
    lsm_gappy series
    lsm_window window
    Py_ssize_t tally


cdef int add_lags(Work* work, Py_ssize_t start, Py_ssize_t stop, const double* weights,
                  double* terms, double* pairs) except -1 nogil:
    cdef Py_ssize_t end, lags = work.window.width - 1
    while start < stop:
        end = min(start + PIECE, stop)
        work.loops.lag_sums(&work.series, start, end, weights, lags, terms, pairs)
        count_work(&work.tally, (end - start) * lags)
        weights = weights + end - start if weights != NULL else NULL
        start = end
    return 0


cdef double estimate(Work* work, Py_ssize_t start, Py_ssize_t stop,
                     double fewest) except? -1 nogil:
    cdef double out[2]
    work.window.start, work.window.stop, work.window.fewest = start, stop, fewest
    work.loops.slide_window(&work.series, &work.window, out)
    count_work(&work.tally, work.window.width * work.window.width * work.window.functions)
    # A polynomial that the filter removes leaves only rounding error, of either sign.
    return 0.0 if fabs(out[0]) <= 1e-12 * out[1] else out[0]


cdef int equal_weights(Work* work, const int64_t[::1] start, const int64_t[::1] stop,
                       const double[::1] fewest, double[:, ::1] sums, double* out) except -1 nogil:
    """`sums` has a row for each window of a group, and one for the part after the pivot."""
    cdef Py_ssize_t first = 0, last, point, pivot, reached, k, row = work.window.row
    cdef double* after = &sums[sums.shape[0] - 1, 0]
    cdef double* own
    while first < start.shape[0]:
        if start[first] == stop[first]:
            out[first] = NAN
            first += 1
            continue
        pivot, last = stop[first], first + 1
        while (last < min(start.shape[0], first + sums.shape[0] - 1)
               and start[last - 1] <= start[last] < pivot and stop[last - 1] <= stop[last]):
            last += 1
        memset(after, 0, 2 * row * sizeof(double))
        own, reached = after, pivot
        for point in range(last - 1, first - 1, -1):
            own = <double*>memcpy(&sums[point - first, 0], own, 2 * row * sizeof(double))
            add_lags(work, start[point], reached, NULL, own, own + row)
            reached = start[point]
        reached = pivot
        for point in range(first, last):
            add_lags(work, reached, stop[point], NULL, after, after + row)
            own, reached = &sums[point - first, 0], stop[point]
            for k in range(2 * row):
                own[k] += after[k]
            work.window.terms, work.window.pairs = own, own + row
            out[point] = estimate(work, start[point], stop[point], fewest[point])
        first = last
    return 0


cdef int kernel_weights(Work* work, const int64_t[::1] start, const int64_t[::1] stop,
                        const double[::1] fewest, const double[:, ::1] basis,
                        const int64_t[::1] origins, double[:, ::1] sums,
                        double* out) except -1 nogil:
    cdef Py_ssize_t point, r, column, row = work.window.row, functions = basis.shape[0]
    cdef double* terms = &sums[0, 0]
    cdef double* pairs = terms + functions * row
    work.window.terms, work.window.pairs = terms, pairs
    for point in range(start.shape[0]):
        out[point] = NAN
        if start[point] < stop[point]:
            column = start[point] - origins[point]
            memset(terms, 0, 2 * functions * row * sizeof(double))
            for r in range(functions):
                add_lags(work, start[point], stop[point], &basis[r, column], terms + r * row,
                         pairs + r * row)
            work.window.basis = &basis[0, column]
            out[point] = estimate(work, start[point], stop[point], fewest[point])
    return 0


cdef inline double zero_if_nan(double value) noexcept nogil:
    """Without a branch, which scattered gaps would make the processor guess wrong."""
    cdef uint64_t bits
    memcpy(&bits, &value, sizeof(double))
    bits &= -<uint64_t>(value == value)
    memcpy(&value, &bits, sizeof(double))
    return value


cdef int check_halved(const double[:, ::1] y, const double[:, ::1] observed,
                      const double[:, ::1] floor) except -1:
    require((observed is None) == (floor is None) and (floor is None or (
        observed.shape[0] == floor.shape[0] == y.shape[0]
        and observed.shape[1] == floor.shape[1] == y.shape[1]
    )), "a share and a floor for each value, or neither")
    return 0


def window_variances(const double[:, ::1] y, const double[:, ::1] observed,
                     const double[:, ::1] floor, const double[::1] taps,
                     const int64_t[::1] start, const int64_t[::1] stop, const double[::1] fewest,
                     double[:, ::1] out, const double[:, ::1] basis=None,
                     const double[:, ::1] shares=None, const int64_t[::1] origins=None):
    """Set out[row, point] to the estimate from the coefficients start <= p < stop, of which p
    applies taps[i] to y[row, p + i]. It is NaN if two taps have fewer than `fewest` pairs.

    Gaps are NaN. A halved series comes with the `observed` and the `floor` of `halve`: a pair
    weighs the product of the first, and the second is taken off its squared difference.
    With a `basis`, p has for every i the weight sum_r shares[i, r] basis[r, p + i - origin].
    """
    cdef Py_ssize_t n = y.shape[1], width = taps.shape[0], points = start.shape[0], row, point, t
    cdef bint weighted = basis is not None
    cdef Work work
    require(width >= 2 and out.shape[0] == y.shape[0]
            and stop.shape[0] == fewest.shape[0] == out.shape[1] == points > 0,
            "a filter, and an estimate for each row and window")
    check_halved(y, observed, floor)
    require(not weighted or (shares is not None and origins is not None
                             and shares.shape[0] == width and origins.shape[0] == points
                             and shares.shape[1] == basis.shape[0] > 0),
            "shares for each tap, and an origin for each window")
    for point in range(points):
        require(start[point] <= stop[point], "windows that end after they start")
        if start[point] < stop[point]:
            require(0 <= start[point] and stop[point] <= n - width + 1, "taps inside the series")
            require(not weighted or (origins[point] <= start[point]
                                     and stop[point] + width <= origins[point] + basis.shape[1]),
                    "a basis under all taps")

    cdef double[:, ::1] padded = np.zeros((3, n + 2 * LSM_SPARE))
    cdef double[::1] padded_taps = np.zeros(width + LSM_SPARE)
    padded_taps[:width] = taps
    work.loops, work.tally = active_loops(), 0
    work.series.y, work.series.mask, work.series.floor = &padded[0, 0], &padded[1, 0], &padded[2, 0]
    work.series.has_floor = floor is not None
    work.window.width, work.window.taps, work.window.basis = width, &padded_taps[0], NULL
    work.window.row, work.window.functions = (width + 7) // 8 * 8, 1
    if weighted:
        work.window.functions, work.window.basis_row = basis.shape[0], basis.shape[1]
        work.window.shares = &shares[0, 0]
    cdef Py_ssize_t kept = basis.shape[0] if weighted else min(points, <Py_ssize_t>MOST_SHARING) + 1
    cdef double[:, ::1] sums = np.empty((kept, 2 * work.window.row))

    with nogil:
        for row in range(y.shape[0]):
            for t in range(n):
                padded[0, t] = zero_if_nan(y[row, t])
            if work.series.has_floor:
                memcpy(&padded[1, 0], &observed[row, 0], n * sizeof(double))
                memcpy(&padded[2, 0], &floor[row, 0], n * sizeof(double))
            else:
                for t in range(n):
                    padded[1, t] = ONE_IF[y[row, t] == y[row, t]]
            if weighted:
                kernel_weights(&work, start, stop, fewest, basis, origins, sums, &out[row, 0])
            else:
                equal_weights(&work, start, stop, fewest, sums, &out[row, 0])


def halve(const double[:, ::1] y, const double[:, ::1] observed, const double[:, ::1] floor,
          double[:, :, ::1] out):
    """Join each two neighbours. Fills out[0], out[1] and out[2] with the next `y`, `observed` and
    `floor`; the first call, on the samples themselves, passes None for the last two.

    y is the mean of the share of a block that is `observed`, and NaN if that is 0. `floor`
    estimates its squared distance from the mean of the whole block. Where the two halves have
    unequal shares, their mean is off by a known part of the step between them, and the steps of
    the last few complete pairs tell how large that is.
    """
    cdef Py_ssize_t rows = y.shape[0], half = y.shape[1] // 2, row, t, complete
    require(out.shape[0] == 3 and out.shape[1] == rows and out.shape[2] == half, "half the length")
    check_halved(y, observed, floor)
    cdef double[::1] steps = np.zeros(RECENT + half + 1)  # of the complete pairs, after some zeros
    cdef double[::1] recent = np.zeros(half + 1)  # their mean, by how many there have been
    cdef double[::1] lopsided = np.empty(half)
    cdef int64_t[::1] so_far = np.empty(half, np.int64)
    cdef bint is_first = observed is None
    cdef double a, b, seen_a, seen_b, floor_a = 0.0, floor_b = 0.0, share
    with nogil:
        for row in range(rows):
            complete = 0
            for t in range(half):
                a, b = y[row, 2 * t], y[row, 2 * t + 1]
                if is_first:
                    seen_a, seen_b = ONE_IF[a == a], ONE_IF[b == b]
                else:
                    seen_a, seen_b = observed[row, 2 * t], observed[row, 2 * t + 1]
                    floor_a, floor_b = floor[row, 2 * t], floor[row, 2 * t + 1]
                a, b, share = zero_if_nan(a), zero_if_nan(b), seen_a / (seen_a + seen_b)
                out[0, row, t] = b + share * (a - b)
                out[1, row, t] = (seen_a + seen_b) / 2
                out[2, row, t] = share * share * floor_a + (1 - share) * (1 - share) * floor_b
                lopsided[t] = (share - 0.5) * (share - 0.5)
                steps[RECENT + complete] = (a - b) * (a - b) - floor_a - floor_b
                complete += seen_a * seen_b > 0
                so_far[t] = complete
            for t in range(1, complete + 1):
                recent[t] = (steps[t] + steps[t + 1] + steps[t + 2] + steps[t + 3]) / RECENT
            for t in range(1, min(complete + 1, <Py_ssize_t>RECENT)):
                recent[t] *= <double>RECENT / t
            for t in range(half):
                out[2, row, t] = zero_if_nan(out[2, row, t] + lopsided[t] * recent[so_far[t]])
