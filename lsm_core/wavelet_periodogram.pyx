"""The wavelet periodogram of a stretch of a series, and its correction across levels."""

from libc.math cimport ldexp
from libc.stdint cimport int64_t
from libc.string cimport memcpy

from lsm_core.checks cimport require
from lsm_core.interrupts cimport count_work
from lsm_core.pyramid cimport MAX_DEPTH
from lsm_core.simd cimport LSM_MAX_TAPS, active_loops, lsm_loops


cdef enum:
    FILTERED_AT_A_TIME = 512
    MIXED_AT_A_TIME = 128


cdef void continue_series(const lsm_loops* loops, const double* x, Py_ssize_t n, double offset,
                          double scale, bint mirrored, Py_ssize_t first, Py_ssize_t count,
                          double* out) noexcept nogil:
    """`count` normalised samples from `first`, which may lie outside the series."""
    cdef Py_ssize_t period = 2 * n if mirrored else n, t = (first % period + period) % period
    cdef Py_ssize_t run, i
    while count > 0:
        if t < n:
            run = min(count, n - t)
            loops.rescale(x + t, run, offset, scale, out)
        else:
            run = min(count, period - t)
            for i in range(run):
                out[i] = (x[period - 1 - t - i] - offset) * scale
        out, count, t = out + run, count - run, (t + run) % period


def squares(const double[::1] g, const int64_t[::1] delays, const double[::1] x, double offset,
            double scale, bint mirrored, Py_ssize_t start, Py_ssize_t stop, double[::1] scratch,
            double[:, ::1] out):
    """out[j - 1, t] = 2^j W_j(t + delays[j - 1])^2 for start <= t < stop, where W is the MODWT.

    Past its ends x is continued by its mirror image, or else by itself. `scratch` holds the
    stretch and the length of the deepest filter, less one.
    """
    cdef const lsm_loops* loops = active_loops()
    cdef const double* taps[LSM_MAX_TAPS]
    cdef double smooth[FILTERED_AT_A_TIME]
    cdef double detail[FILTERED_AT_A_TIME]
    cdef Py_ssize_t n = x.shape[0], depth = out.shape[0], length = g.shape[0], work = 0
    cdef Py_ssize_t level, lag, stride, reach, first, count, done, run, i, t
    cdef double gain
    cdef double* row
    require(2 <= length <= LSM_MAX_TAPS and length % 2 == 0, "a filter of even length")
    require(1 <= depth <= MAX_DEPTH and delays.shape[0] == depth, "a delay for each level")
    require(out.shape[1] == n and 0 <= start < stop <= n, "a stretch of the series")
    reach = (((<Py_ssize_t>1) << depth) - 1) * (length - 1)
    require(scratch.shape[0] == stop - start + reach, "scratch for the stretch and a filter")
    for level in range(depth):
        lag = reach - (((<Py_ssize_t>2) << level) - 1) * (length - 1)
        require(0 <= delays[depth - 1] - delays[level] <= lag, "filters inside the deepest")
    with nogil:
        # scratch[i] belongs to the time first + i. Each level overwrites the one before.
        first, count = start + delays[depth - 1] - reach, scratch.shape[0]
        continue_series(loops, &x[0], n, offset, scale, mirrored, first, count, &scratch[0])
        for level in range(depth):
            stride, gain, row = (<Py_ssize_t>1) << level, ldexp(2.0, <int>level), &out[level, 0]
            first += stride * (length - 1)
            count -= stride * (length - 1)
            done = 0
            while done < count:
                run = min(<Py_ssize_t>FILTERED_AT_A_TIME, count - done)
                for lag in range(length):
                    taps[lag] = &scratch[done + (length - 1 - lag) * stride]
                loops.split(taps, &g[0], <int>length, run, smooth, detail)
                if level < depth - 1:
                    memcpy(&scratch[done], smooth, run * sizeof(double))
                t = first + done - delays[level]
                for i in range(max(start - t, 0), min(stop - t, run)):
                    row[t + i] = gain * detail[i] * detail[i]
                done += run
                count_work(&work, 2 * run * length)


def correct(const double[:, ::1] weights, Py_ssize_t start, Py_ssize_t stop,
            double[:, ::1] levels):
    """Replace levels[:, start:stop] with `weights` times it."""
    cdef const lsm_loops* loops = active_loops()
    cdef const double* rows[MAX_DEPTH]
    cdef double copies[MAX_DEPTH][MIXED_AT_A_TIME]
    cdef Py_ssize_t depth = levels.shape[0], run, j, work = 0
    require(weights.shape[0] == weights.shape[1] == depth and 0 < depth <= MAX_DEPTH,
            "a weight for each pair of levels")
    require(0 <= start <= stop <= levels.shape[1], "a stretch of the series")
    with nogil:
        while start < stop:
            run = min(<Py_ssize_t>MIXED_AT_A_TIME, stop - start)
            for j in range(depth):
                memcpy(copies[j], &levels[j, start], run * sizeof(double))
                rows[j] = copies[j]
            for j in range(depth):
                loops.convolve(rows, &weights[j, 0], <int>depth, run, &levels[j, start])
            start += run
            count_work(&work, run * depth * depth)
