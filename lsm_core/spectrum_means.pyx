"""Means of the corrected periodogram over cells and windows, and their errors.

No sum here is a difference of running sums, so a quiet stretch after a loud one keeps its digits.
"""

from cpython.mem cimport PyMem_Free, PyMem_Malloc
from libc.math cimport isnan, log, sqrt
from libc.stdint cimport int32_t, int64_t
from libc.string cimport memcpy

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


cdef double TINY = 1e-300  # an error is 0 only where the periodogram is


cdef double* allocate(Py_ssize_t count) except NULL:
    cdef double* numbers = <double*>PyMem_Malloc(count * sizeof(double))
    if numbers == NULL:
        raise MemoryError()
    return numbers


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


cdef void sum_cells(const double* x, Py_ssize_t n, Py_ssize_t cell, double* out) noexcept nogil:
    cdef Py_ssize_t i, last = (n - 1) // cell
    for i in range(last):
        out[i] = total_of(x + i * cell, cell)
    out[last] = total_of(x + last * cell, n - last * cell)


def cell_sums(const double[:, ::1] x, Py_ssize_t cell, double[:, ::1] out):
    """Of each row, over runs of `cell` values. The last may be shorter."""
    cdef Py_ssize_t n = x.shape[1], row, work = 0
    require(out.shape[0] == x.shape[0], "equal row counts")
    require_cells(out.shape[1], cell, n)
    with nogil:
        for row in range(x.shape[0]):
            sum_cells(&x[row, 0], n, cell, &out[row, 0])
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


cdef void mean_windows(const double* x, Py_ssize_t n, Py_ssize_t window,
                       double* out) noexcept nogil:
    cdef Py_ssize_t before = window // 2, after = window - before, t
    if window == 1:
        memcpy(out, x, n * sizeof(double))
        return
    sum_windows(x, n, window, 1.0 / window, out)
    for t in range(min(before, n)):
        out[t] *= <double>window / min(t + after, n)
    for t in range(max(n - after + 1, before), n):
        out[t] *= <double>window / (n - t + before)


def window_means(const double[::1] x, Py_ssize_t window, double[::1] out):
    """out[t] = the mean of x over what lies inside it of `window` places from t - window // 2."""
    require(out.shape[0] == x.shape[0] > 0 and window >= 1, "an output like the input and a window")
    with nogil:
        mean_windows(&x[0], x.shape[0], window, &out[0])


cdef int require_windows(const int64_t[::1] windows, Py_ssize_t count) except -1:
    cdef Py_ssize_t row
    require(windows.shape[0] == count > 0, "a window for each row")
    for row in range(count):
        require(windows[row] >= 1, "windows of at least one place")
    return 0


cdef void divide_windows(const double* x, Py_ssize_t rows, Py_ssize_t n, const double* sizes,
                         const int64_t* windows, double* scratch, double* out) noexcept nogil:
    cdef Py_ssize_t row, t
    for row in range(rows):
        sum_windows(x + row * n, n, windows[row], 1.0, out + row * n)
        if row == 0 or windows[row] != windows[row - 1]:
            sum_windows(sizes, n, windows[row], 1.0, scratch)
        for t in range(n):
            out[row * n + t] /= scratch[t]


def window_ratios(const double[:, ::1] x, const double[::1] sizes, const int64_t[::1] windows,
                  double[::1] scratch, double[:, ::1] out):
    """Each row's sums over its own windows, placed as in `window_means`, over those of `sizes`."""
    cdef Py_ssize_t rows = x.shape[0], n = x.shape[1]
    require_windows(windows, rows)
    require(out.shape[0] == rows and sizes.shape[0] == scratch.shape[0] == out.shape[1] == n > 0,
            "rows of one length")
    with nogil:
        divide_windows(&x[0, 0], rows, n, &sizes[0], &windows[0], &scratch[0], &out[0, 0])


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


cdef void end_variances(const double* density, Py_ssize_t n, Py_ssize_t cell, Py_ssize_t window,
                        const double* factors, double* out) noexcept nogil:
    """For the windows that an end cuts short. They grow from that end, so the sums do too."""
    cdef Py_ssize_t before = window // 2, after = window - before, longest = min(window, n)
    cdef Py_ssize_t t, size, here = 0
    cdef double whole = 0.0  # the sum over the cells before or after `here`
    for t in range(min(before, n)):
        size = min(t + after, n)
        while (here + 1) * cell < size:
            whole += cell * density[here]
            here += 1
        out[t] = factors[longest - size] * (whole + density[here] * (size - here * cell))
    whole, here = 0.0, (n - 1) // cell
    for t in range(n - 1, max(n - after, before - 1), -1):
        while here * cell > t - before:
            whole += (min((here + 1) * cell, n) - here * cell) * density[here]
            here -= 1
        size = min((here + 1) * cell, n) - (t - before)
        out[t] = factors[longest - (n - t + before)] * (whole + density[here] * size)


cdef void level_errors(const double* density, Py_ssize_t n, Py_ssize_t cell, Py_ssize_t window,
                       const double* factors, double* scratch, double* out) noexcept nogil:
    """`scratch` has a place for each cell, and three for each sample of one."""
    cdef Py_ssize_t last = (n - 1) // cell, whole = window // cell, rest = window % cell
    cdef Py_ssize_t inner = max(whole - 1, 0), stop = n - window + 1 + window // 2
    cdef Py_ssize_t t = window // 2, first = 0, rooted = 0, run, k
    cdef double middle, left, right, beyond
    cdef double* in_first = scratch
    cdef double* in_right = scratch + cell
    cdef double* in_next = scratch + 2 * cell
    cdef double* sums = scratch + 3 * cell
    end_variances(density, n, cell, window, factors, out)
    # A window that starts k samples into a cell has the rest of that cell, `inner` whole ones, and
    # parts of the next two.
    for k in range(cell):
        in_first[k] = factors[0] * min(cell - k, window)
        in_right[k] = factors[0] * min(k + rest, cell) if whole else 0.0
        in_next[k] = factors[0] * max(k + rest - cell, 0)
    if inner and t < stop:
        sum_windows(density, last + 1, inner, factors[0] * cell, sums)
    while t < stop:
        middle, left = sums[first + 1 + inner // 2] if inner else 0.0, density[first]
        right, beyond = density[min(first + whole, last)], density[min(first + whole + 1, last)]
        run = min(cell, stop - t)
        for k in range(run):
            out[t + k] = middle + left * in_first[k] + right * in_right[k] + beyond * in_next[k]
        t, first = t + run, first + 1
        if t - rooted >= ROOTS_AT_A_TIME:
            square_roots(out + rooted, t - rooted)
            rooted = t
    square_roots(out + rooted, n - rooted)


def smooth_levels(const double[:, :, ::1] levels, Py_ssize_t window, double[:, :, ::1] means,
                  Py_ssize_t cell, double[:, :, ::1] sums, Py_ssize_t first, Py_ssize_t stop):
    """The `window_means` and `cell_sums` of levels[:, first:stop].

    Returns whether the total of any is negative.
    """
    cdef Py_ssize_t rows = levels.shape[0], depth = levels.shape[1], n = levels.shape[2]
    cdef Py_ssize_t row, j, work = 0
    cdef bint is_any_negative = False
    require(means.shape[0] == sums.shape[0] == rows and means.shape[1] == sums.shape[1] == depth
            and means.shape[2] == n, "outputs for the rows and the levels")
    require_cells(sums.shape[2], cell, n)
    require(window >= 1 and 0 <= first <= stop <= depth, "a window and some of the levels")
    with nogil:
        for row in range(rows):
            for j in range(first, stop):
                sum_cells(&levels[row, j, 0], n, cell, &sums[row, j, 0])
                is_any_negative |= total_of(&sums[row, j, 0], sums.shape[2]) < 0
                mean_windows(&levels[row, j, 0], n, window, &means[row, j, 0])
                count_work(&work, 4 * n)
    return is_any_negative


def window_errors(const double[:, :, ::1] densities, Py_ssize_t cell, Py_ssize_t window,
                  const double[:, ::1] factors, Py_ssize_t first, double[:, :, ::1] out):
    """The standard errors of `window_means`, by row, for the levels from `first` that have factors.

    A mean's variance is the sum over its window of a density that has one value in each cell,
    times factors[j - first, k] if the window has k samples fewer than the longest that fits.
    """
    cdef Py_ssize_t depth = out.shape[1], n = out.shape[2], row, j, work = 0
    require(densities.shape[0] == out.shape[0] and densities.shape[1] == depth
            and 0 <= first <= depth - factors.shape[0], "densities for the rows and the levels")
    require_cells(densities.shape[2], cell, n)
    require(cell <= n and window >= 1
            and factors.shape[1] > min(window, n) - min(window - window // 2, n),
            "a factor for each size")
    cdef double* scratch = allocate(3 * cell + densities.shape[2])
    try:
        with nogil:
            for row in range(out.shape[0]):
                for j in range(first, first + factors.shape[0]):
                    level_errors(&densities[row, j, 0], n, cell, window, &factors[j - first, 0],
                                 scratch, &out[row, j, 0])
                    count_work(&work, 8 * n)
    finally:
        PyMem_Free(scratch)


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


cdef void evaluate_forms(const double* forms, Py_ssize_t depth, const double* points, Py_ssize_t n,
                         double* out) noexcept nogil:
    cdef const lsm_loops* loops = active_loops()
    cdef const double* rows[LSM_MAX_TAPS]
    cdef double products[POINTS_AT_A_TIME]
    cdef double totals[POINTS_AT_A_TIME]
    cdef Py_ssize_t start = 0, count, j, k, t
    while start < n:
        count = min(<Py_ssize_t>POINTS_AT_A_TIME, n - start)
        for k in range(depth):
            rows[k] = points + k * n + start
        for j in range(depth):
            for t in range(count):
                totals[t] = 0.0
            for k in range(depth):
                loops.convolve(rows, forms + (j * depth + k) * depth, <int>k + 1, count, products)
                for t in range(count):
                    totals[t] += rows[k][t] * products[t]
            for t in range(count):
                out[j * n + start + t] = 0.0 if totals[t] < 0 else totals[t]
        start += count


cdef int require_forms(const double[:, :, ::1] forms, Py_ssize_t depth) except -1:
    return require(forms.shape[0] == forms.shape[1] == forms.shape[2] == depth
                   and 0 < depth <= LSM_MAX_TAPS, "a square form for each level")


def quadratic_forms(const double[:, :, ::1] forms, const double[:, ::1] points,
                    double[:, ::1] out):
    """out[j, t] = s' forms[j] s with s = points[:, t], or 0 if rounding makes it negative.

    The forms are lower triangles.
    """
    require_forms(forms, points.shape[0])
    require(out.shape[0] == points.shape[0] and out.shape[1] == points.shape[1] > 0,
            "an output for each form and point")
    with nogil:
        evaluate_forms(&forms[0, 0, 0], points.shape[0], &points[0, 0], points.shape[1], &out[0, 0])


def pilot_densities(const double[:, :, ::1] sums, const double[::1] sizes,
                    const int64_t[::1] windows, const double[:, :, ::1] forms,
                    const double[::1] shrinkages, double[:, ::1] scores, double[:, :, ::1] out):
    """From each row's sums by level and cell, the densities of their variance: the
    `quadratic_forms` of their `window_ratios`.

    scores[row, j] is a level's total over its standard error. That is the root of its shrinkage
    times the densities' sum over the `sizes`. A row is all NaN or has none.
    """
    cdef const lsm_loops* loops = active_loops()
    cdef Py_ssize_t depth = sums.shape[1], cells = sums.shape[2], row, j, work = 0
    cdef double variance
    require_windows(windows, depth)
    require_forms(forms, depth)
    require(sizes.shape[0] == out.shape[2] == cells > 0 and out.shape[1] == depth
            and out.shape[0] == sums.shape[0], "a size and an output for each cell")
    require(scores.shape[0] == sums.shape[0] and scores.shape[1] == shrinkages.shape[0] == depth,
            "a shrinkage and a score for each level")
    cdef double* pilot = allocate((depth + 1) * cells)
    try:
        with nogil:
            for row in range(sums.shape[0]):
                if isnan(sums[row, 0, 0]):
                    memcpy(&out[row, 0, 0], &sums[row, 0, 0], depth * cells * sizeof(double))
                    memcpy(&scores[row, 0], &sums[row, 0, 0], depth * sizeof(double))
                    continue
                divide_windows(&sums[row, 0, 0], depth, cells, &sizes[0], &windows[0],
                               pilot + depth * cells, pilot)
                evaluate_forms(&forms[0, 0, 0], depth, pilot, cells, &out[row, 0, 0])
                for j in range(depth):
                    variance = shrinkages[j] * loops.dot(&out[row, j, 0], &sizes[0], cells)
                    scores[row, j] = total_of(&sums[row, j, 0], cells) / (sqrt(variance) + TINY)
                count_work(&work, depth * depth * depth * cells)
    finally:
        PyMem_Free(pilot)
