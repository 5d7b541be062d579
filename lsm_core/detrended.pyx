"""The mean squares of detrended fluctuation analysis."""

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, NAN, exp, log, sqrt
from libc.stdint cimport int64_t

from lsm_core.checks cimport require
from lsm_core.interrupts cimport count_work
from lsm_core.simd cimport LSM_MAX_TERMS, active_loops, lsm_loops


cdef enum:
    RUN = 4


def profiles(const double[:, ::1] x, const double[::1] offset, const double[::1] scale,
             double[:, ::1] out, double[::1] sizes, double[::1] peaks):
    """The running sums of each normalised row less its mean, and their largest size. `peaks` gets
    the largest squared step from one run of four samples to the next, over the mean square."""
    cdef Py_ssize_t row, t, n = x.shape[1]
    cdef double mean, total, low, high, step, squares, largest
    cdef double parts[4]
    cdef double* p
    require(x.shape[0] == offset.shape[0] == scale.shape[0] == out.shape[0] == sizes.shape[0]
            == peaks.shape[0] and out.shape[1] == n > 0, "units and a profile for each row")
    with nogil:
        for row in range(x.shape[0]):
            p = &out[row, 0]
            active_loops().rescale(&x[row, 0], n, offset[row], scale[row], p)
            parts[0] = parts[1] = parts[2] = parts[3] = total = 0.0
            for t in range(0, n - 3, 4):
                parts[0] += p[t]
                parts[1] += p[t + 1]
                parts[2] += p[t + 2]
                parts[3] += p[t + 3]
            for t in range(n - n % 4, n):
                parts[0] += p[t]
            mean = (parts[0] + parts[1] + parts[2] + parts[3]) / n
            squares = largest = 0.0
            for t in range(n):
                total += p[t] - mean
                p[t] = total
                if t >= 2 * RUN:
                    step = total - 2 * p[t - RUN] + p[t - 2 * RUN]
                    squares += step * step
                    largest = max(largest, step * step)
            peaks[row] = largest * (n - 2 * RUN) / squares if squares > 0 else 0
            active_loops().extremes(p, n, &low, &high)
            sizes[row] = max(high, -low)


def slopes(const double[:, ::1] squares, const double[::1] sizes, double floor,
           const double[:, ::1] table, double[:, ::1] out):
    """`out` gets each row's exponent, and its size over the least that a scale predicts for it.

    `table` has the scales, their weights and their log reaches. The exponent is NaN if a mean
    square is only rounding error, which adds up along a window: the samples', with a variance of
    `floor`, and that of the running sums.
    """
    cdef Py_ssize_t row, k, count = squares.shape[1]
    cdef double exponent, least, noise
    require(table.shape[0] == 3 and table.shape[1] == count and out.shape[0] == 2
            and out.shape[1] == sizes.shape[0] == squares.shape[0],
            "three numbers for each scale, and two for each row")
    with nogil:
        for row in range(squares.shape[0]):
            exponent, least, noise = 0.0, INFINITY, floor + (4 * DBL_EPSILON * sizes[row]) ** 2
            for k in range(count):
                exponent += (table[1, k] * log(squares[row, k])
                             if squares[row, k] > noise * table[0, k] else NAN)
            for k in range(count):
                least = min(least, log(squares[row, k]) / 2 + exponent * table[2, k])
            out[0, row], out[1, row] = exponent, sizes[row] * exp(-least)


def mean_squares(const double[:, ::1] profile, const int64_t[:, ::1] windows, int order,
                 double[::1] basis, double[:, ::1] out):
    """By row and run of windows: the mean square about a polynomial fitted to each window.

    A run is a row of `windows`: width, first sample, step and count. `basis` is scratch space.
    """
    cdef Py_ssize_t row, run, width, first, step, count, built = 0, work = 0
    cdef const lsm_loops* loops = active_loops()
    require(0 <= order < LSM_MAX_TERMS, "an order below 16")
    require(windows.shape[1] == 4 and out.shape[0] == profile.shape[0]
            and out.shape[1] == windows.shape[0], "a mean square for each row and run")
    for run in range(windows.shape[0]):
        width, first, step = windows[run, 0], windows[run, 1], windows[run, 2]
        count = windows[run, 3]
        require(order < width <= basis.shape[0] // (order + 1) and first >= 0 and step > 0
                and first <= profile.shape[1] - width
                and 0 < count <= (profile.shape[1] - width - first) // step + 1,
                "windows within the rows, and room for their polynomials")
    with nogil:
        for run in range(windows.shape[0]):
            width, first, step = windows[run, 0], windows[run, 1], windows[run, 2]
            count = windows[run, 3]
            if width != built:
                orthonormal_polynomials(width, order, &basis[0])
                built = width
            for row in range(profile.shape[0]):
                out[row, run] = loops.window_residuals(
                    &profile[row, first], count, step, width, &basis[0], order + 1, NULL
                ) / (<double>count * width)
                count_work(&work, count * width * (order + 1))


cdef void orthonormal_polynomials(Py_ssize_t width, int order, double* out) noexcept nogil:
    """Gram's polynomials on equally spaced points, by their three-term recurrence."""
    cdef Py_ssize_t i
    cdef int j
    cdef double z, inverse, norm = 0.0, before, level = 1 / sqrt(<double>width)
    cdef double* below
    for i in range(width):
        out[i] = level
    for j in range(1, order + 1):
        before, norm = norm, j * sqrt((<double>width * width - j * j) / (16.0 * j * j - 4))
        inverse, z = 1 / norm, -(width - 1) / 2.0
        below = out + max(j - 2, 0) * width
        for i in range(width):
            out[j * width + i] = (z * out[(j - 1) * width + i] - before * below[i]) * inverse
            z += 1
