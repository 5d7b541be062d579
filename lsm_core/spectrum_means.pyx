"""Means of the corrected periodogram over cells and windows, and their errors.

No sum here is a difference of running sums, so a quiet stretch after a loud one keeps its digits.
"""

from cpython.mem cimport PyMem_Free, PyMem_Malloc
from libc.math cimport log
from libc.stdint cimport int32_t, int64_t

from lsm_core.checks cimport require
from lsm_core.interrupts cimport count_work
from lsm_core.simd cimport LSM_MAX_TAPS, active_loops, lsm_loops


cdef extern from "roots.h":
    void square_roots(double* x, Py_ssize_t n) noexcept nogil


ctypedef fused position:
    int32_t
    int64_t


cdef enum:
    POINTS_AT_A_TIME = 128
    ROOTS_AT_A_TIME = 512


cdef int require_cells(Py_ssize_t cells, Py_ssize_t cell, Py_ssize_t n) except -1:
    return require(cell > 0 and n > 0 and cells == (n - 1) // cell + 1,
                   "cells that tile the series")


cdef inline double total_of(const double* x, Py_ssize_t n) noexcept nogil:
    cdef double a = 0.0, b = 0.0, c = 0.0, d = 0.0
    cdef Py_ssize_t i
    for i in range(0, n - 3, 4):
        a, b, c, d = a + x[i], b + x[i + 1], c + x[i + 2], d + x[i + 3]
    for i in range(n - n % 4, n):
        a += x[i]
    return (a + b) + (c + d)


def cell_sums(const double[:, ::1] x, Py_ssize_t cell, double[:, ::1] out):
    """Of each row, over runs of `cell` values. The last may be shorter."""
    cdef Py_ssize_t n = x.shape[1], row, i, work = 0
    require(out.shape[0] == x.shape[0], "equal row counts")
    require_cells(out.shape[1], cell, n)
    with nogil:
        for row in range(x.shape[0]):
            for i in range(out.shape[1]):
                out[row, i] = total_of(&x[row, i * cell], min(cell, n - i * cell))
            count_work(&work, n)


def regroup(const double[::1] values, Py_ssize_t cell, const double[::1] weights,
            Py_ssize_t new_cell, Py_ssize_t length, double[::1] out):
    """Sum over new cells a function of time that has one of the `values` in each old cell.

    Any `weights`, one for each sample, multiply it.
    """
    cdef Py_ssize_t t = 0, old = 0, new, stop
    cdef bint weighted = weights is not None
    require_cells(values.shape[0], cell, length)
    require_cells(out.shape[0], new_cell, length)
    require(not weighted or weights.shape[0] == length, "a weight for each sample")
    with nogil:
        for new in range(out.shape[0]):
            out[new] = 0.0
            while t < min((new + 1) * new_cell, length):
                stop = min((new + 1) * new_cell, (old + 1) * cell, length)
                out[new] += values[old] * (total_of(&weights[t], stop - t) if weighted
                                           else <double>(stop - t))
                old += stop == (old + 1) * cell
                t = stop


cdef inline void sum_inner_windows(const double* seam, Py_ssize_t window, double factor,
                                   double* out) noexcept nogil:
    """out[i] for the window that ends at seam[i]. The two sums run at once, and cross halfway."""
    cdef Py_ssize_t last = window - 1, i
    cdef double forward = 0.0, backward = 0.0
    for i in range(window // 2):
        forward += seam[i]
        out[i], out[last - i] = forward, backward
        backward += seam[-1 - i]
    if window % 2:
        forward += seam[last // 2]
        out[last // 2] = (forward + backward) * factor
        backward += seam[-1 - last // 2]
    for i in range((window + 1) // 2, window):
        forward += seam[i]
        out[i], out[last - i] = (out[i] + forward) * factor, (out[last - i] + backward) * factor
        backward += seam[-1 - i]


cdef void sum_windows(const double* x, Py_ssize_t n, Py_ssize_t window, double factor,
                      double* out) noexcept nogil:
    """out[t] = factor times the sum of x over `window` places from t - window // 2."""
    cdef Py_ssize_t before = window // 2, after = window - before - 1, seam = 0, place, low
    cdef double total
    # Each window holds one seam, and is a sum backward from it plus one forward.
    while seam < n + before and seam - after < n:
        if seam >= window and seam + window <= n:
            sum_inner_windows(x + seam, window, factor, out + seam - after)
            seam += window
            continue
        total, low = 0.0, max(seam - window + 1, -before)
        if seam + before < n:
            out[seam + before] = 0.0
        for place in range(min(seam, n) - 1, low - 1, -1):
            if place >= 0:
                total += x[place]
            if place + before < n:
                out[place + before] = total
        total = 0.0
        for place in range(seam, min(seam + window, n + after)):
            if place < n:
                total += x[place]
            if place >= after:
                out[place - after] = (out[place - after] + total) * factor
        seam += window


def window_means(const double[::1] x, Py_ssize_t window, double[::1] out):
    """out[t] = the mean of x over what lies inside it of `window` places from t - window // 2."""
    cdef Py_ssize_t n = x.shape[0], before = window // 2, after = window - before, t
    require(out.shape[0] == n > 0 and window >= 1, "an output like the input and a window")
    if window == 1:
        out[:] = x
        return
    with nogil:
        sum_windows(&x[0], n, window, 1.0 / window, &out[0])
        for t in range(min(before, n)):
            out[t] *= <double>window / min(t + after, n)
        for t in range(max(n - after + 1, before), n):
            out[t] *= <double>window / (n - t + before)


def window_ratios(const double[:, ::1] x, const double[::1] sizes, const int64_t[::1] windows,
                  double[::1] scratch, double[:, ::1] out):
    """Each row's sums over its own windows, placed as in `window_means`, over those of `sizes`."""
    cdef Py_ssize_t n = x.shape[1], row, t
    require(x.shape[0] == out.shape[0] == windows.shape[0], "a window and an output for each row")
    require(sizes.shape[0] == scratch.shape[0] == out.shape[1] == n > 0, "rows of one length")
    for row in range(x.shape[0]):
        require(windows[row] >= 1, "windows of at least one place")
    with nogil:
        for row in range(x.shape[0]):
            sum_windows(&x[row, 0], n, windows[row], 1.0, &out[row, 0])
            sum_windows(&sizes[0], n, windows[row], 1.0, &scratch[0])
            for t in range(n):
                out[row, t] /= scratch[t]


def smooth_twice(const double[::1] power, const double[::1] sizes, Py_ssize_t window,
                 double[:, ::1] scratch, double[::1] mass, double[::1] out):
    """Smooth positive cell sums, and correct that by the smoothed ratio that it leaves.

    With K two window sums in a row, v = K power / K sizes and out = v K power / K (v sizes).
    `mass` gets K sizes. Returns the sum of power / out + sizes log(out).
    """
    cdef Py_ssize_t n = power.shape[0], t
    cdef double misfit = 0.0
    require(sizes.shape[0] == mass.shape[0] == out.shape[0] == scratch.shape[1] == n > 0
            and scratch.shape[0] == 3 and window >= 1, "rows of one length and a window")
    cdef double* once = &scratch[0, 0]
    cdef double* smoothed = &scratch[1, 0]
    cdef double* fitted = &scratch[2, 0]
    with nogil:
        sum_windows(&power[0], n, window, 1.0, once)
        sum_windows(once, n, window, 1.0, smoothed)
        sum_windows(&sizes[0], n, window, 1.0, once)
        sum_windows(once, n, window, 1.0, &mass[0])
        for t in range(n):
            out[t] = smoothed[t] / mass[t]
            fitted[t] = out[t] * sizes[t]
        sum_windows(fitted, n, window, 1.0, once)
        sum_windows(once, n, window, 1.0, fitted)
        for t in range(n):
            out[t] *= smoothed[t] / fitted[t]
            misfit += power[t] / out[t] + sizes[t] * log(out[t])
    return misfit


cdef inline double range_sum(const double* tree, Py_ssize_t cells, Py_ssize_t start,
                             Py_ssize_t stop) noexcept nogil:
    """Node 0 holds zero, and stands in for a branch that could not be predicted."""
    cdef double total = 0.0
    start += cells
    stop += cells
    while start < stop:
        total += tree[start * (start & 1)] + tree[(stop - 1) * (stop & 1)]
        start, stop = (start + 1) >> 1, stop >> 1
    return total


def window_errors(const double[::1] densities, Py_ssize_t cell, Py_ssize_t window,
                  const double[::1] factors, double[::1] out):
    """out[t] = sqrt(factor times the sum of the density over t's window of `window_means`).

    The density has one value in each cell. factors[k] is for a window of k samples fewer than
    the longest that fits.
    """
    cdef Py_ssize_t n = out.shape[0], cells = densities.shape[0], before = window // 2
    cdef Py_ssize_t after = window - before, longest = min(window, n), t = 0, work = 0
    cdef Py_ssize_t i, stop, first, last, low, high
    cdef Py_ssize_t rooted = 0
    cdef int k
    cdef double* run
    cdef double inner, left, right, head, tail
    require(cell < 2147483647, "shorter cells")
    require_cells(cells, cell, n)
    require(window >= 1 and factors.shape[0] > longest - min(after, n), "a factor for each size")
    cdef double* tree = <double*>PyMem_Malloc(2 * cells * sizeof(double))
    if tree == NULL:
        raise MemoryError()
    try:
        with nogil:
            tree[0] = 0.0
            for i in range(cells):
                tree[cells + i] = densities[i]
            for i in range(cells - 1, 0, -1):
                tree[i] = tree[2 * i] + tree[2 * i + 1]
            first, last = 0, (min(after, n) - 1) // cell
            while t < n:
                # Up to `stop`, the windows start in one cell and end in one cell.
                first += t - before >= (first + 1) * cell
                last += min(t + after, n) > (last + 1) * cell
                stop = min((first + 1) * cell + before, n)
                if last < cells - 1:
                    stop = min(stop, (last + 1) * cell - after + 1)
                inner = cell * range_sum(tree, cells, first + 1, last)
                left, right = densities[first], densities[last] if last > first else 0.0
                if t < before or stop + after > n:
                    for i in range(t, stop):
                        low, high = max(i - before, 0), min(i + after, n)
                        out[i] = factors[longest - high + low] * (
                            inner + left * (min((first + 1) * cell, high) - low)
                            + right * (high - last * cell)
                        )
                elif first == last:
                    inner = factors[0] * left * window
                    for i in range(t, stop):
                        out[i] = inner
                else:
                    head, tail = (first + 1) * cell + before - t, t + after - last * cell
                    left, right, inner = left * factors[0], right * factors[0], inner * factors[0]
                    run = &out[t]
                    for k in range(<int>(stop - t)):
                        run[k] = inner + left * (head - k) + right * (tail + k)
                if stop - rooted >= ROOTS_AT_A_TIME or stop == n:
                    square_roots(&out[rooted], stop - rooted)
                    rooted = stop
                count_work(&work, 8 * (stop - t))
                t = stop
    finally:
        PyMem_Free(tree)


def spread_choices(const double[:, ::1] estimates, const int64_t[:, ::1] limits, Py_ssize_t cell,
                   double[::1] spectrum, double[::1] stderr, position[::1] start,
                   position[::1] stop):
    """Give each sample its cell's mean, error and limits, the last in samples."""
    cdef Py_ssize_t n = spectrum.shape[0], i, t
    cdef double mean, error
    cdef position low, high
    require(estimates.shape[0] >= 2 and limits.shape[0] == 2
            and estimates.shape[1] == limits.shape[1], "a mean, an error and two limits a cell")
    require_cells(limits.shape[1], cell, n)
    require(stderr.shape[0] == start.shape[0] == stop.shape[0] == n, "outputs of one length")
    with nogil:
        for i in range(limits.shape[1]):
            mean, error = estimates[0, i], estimates[1, i]
            low, high = <position>(limits[0, i] * cell), <position>min(limits[1, i] * cell, n)
            for t in range(i * cell, min((i + 1) * cell, n)):
                spectrum[t], stderr[t], start[t], stop[t] = mean, error, low, high


def apply_swing(const double[::1] factor, const double[::1] error, const int64_t[:, ::1] limits,
                Py_ssize_t cell, double[::1] spectrum, double[::1] stderr, position[::1] start,
                position[::1] stop):
    """Multiply by each cell's factor, add its independent error, and keep within its limits."""
    cdef Py_ssize_t n = spectrum.shape[0], i, t
    cdef double own, shared
    cdef position low, high
    require(factor.shape[0] == error.shape[0] == limits.shape[1] and limits.shape[0] == 2,
            "a factor, an error and two limits a cell")
    require_cells(limits.shape[1], cell, n)
    require(stderr.shape[0] == start.shape[0] == stop.shape[0] == n, "outputs of one length")
    with nogil:
        for i in range(limits.shape[1]):
            low, high = <position>(limits[0, i] * cell), <position>min(limits[1, i] * cell, n)
            for t in range(i * cell, min((i + 1) * cell, n)):
                own, shared = stderr[t] * factor[i], spectrum[t] * error[i]
                spectrum[t], stderr[t] = spectrum[t] * factor[i], own * own + shared * shared
                start[t], stop[t] = max(start[t], low), min(stop[t], high)
        square_roots(&stderr[0], n)


def quadratic_forms(const double[:, :, ::1] forms, const double[:, ::1] points,
                    double[:, ::1] out):
    """out[j, t] = s' forms[j] s with s = points[:, t], or 0 if rounding makes it negative."""
    cdef const lsm_loops* loops = active_loops()
    cdef const double* rows[LSM_MAX_TAPS]
    cdef double products[POINTS_AT_A_TIME]
    cdef Py_ssize_t size = points.shape[0], start = 0, count, j, k, t
    require(forms.shape[1] == forms.shape[2] == size and 0 < size <= LSM_MAX_TAPS,
            "square forms that match the points")
    require(out.shape[0] == forms.shape[0] and out.shape[1] == points.shape[1],
            "an output for each form and point")
    with nogil:
        while start < points.shape[1]:
            count = min(<Py_ssize_t>POINTS_AT_A_TIME, points.shape[1] - start)
            for k in range(size):
                rows[k] = &points[k, start]
            for j in range(forms.shape[0]):
                for t in range(count):
                    out[j, start + t] = 0.0
                for k in range(size):
                    loops.convolve(rows, &forms[j, k, 0], <int>size, count, products)
                    for t in range(count):
                        out[j, start + t] += rows[k][t] * products[t]
                for t in range(count):
                    if out[j, start + t] < 0:
                        out[j, start + t] = 0.0
            start += count
