"""The wavelet periodogram of a stretch of a series, and its correction across levels."""

from cpython.mem cimport PyMem_Free, PyMem_Malloc
from libc.math cimport NAN, isnan, ldexp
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


cdef int square_details(const lsm_loops* loops, const double* g, int length, const int64_t* delays,
                        Py_ssize_t depth, double* stretch, Py_ssize_t count, Py_ssize_t first,
                        Py_ssize_t start, Py_ssize_t stop, double* out, Py_ssize_t n,
                        Py_ssize_t* work) except -1 nogil:
    """stretch[i] belongs to the time first + i. Each level overwrites the one before."""
    cdef const double* taps[LSM_MAX_TAPS]
    cdef double smooth[FILTERED_AT_A_TIME]
    cdef double detail[FILTERED_AT_A_TIME]
    cdef Py_ssize_t level, lag, stride, done, run, i, t
    cdef double gain
    cdef double* row
    for level in range(depth):
        stride, gain, row = (<Py_ssize_t>1) << level, ldexp(2.0, <int>level), out + level * n
        first += stride * (length - 1)
        count -= stride * (length - 1)
        done = 0
        while done < count:
            run = min(<Py_ssize_t>FILTERED_AT_A_TIME, count - done)
            for lag in range(length):
                taps[lag] = &stretch[done + (length - 1 - lag) * stride]
            loops.split(taps, g, length, run, smooth, detail)
            if level < depth - 1:
                memcpy(&stretch[done], smooth, run * sizeof(double))
            t = first + done - delays[level]
            for i in range(max(start - t, 0), min(stop - t, run)):
                row[t + i] = gain * detail[i] * detail[i]
            done += run
            count_work(work, 2 * run * length)
    return 0


cdef int mix_levels(const lsm_loops* loops, const double* weights, Py_ssize_t depth,
                    Py_ssize_t start, Py_ssize_t stop, double* levels, Py_ssize_t n,
                    Py_ssize_t* work) except -1 nogil:
    cdef const double* rows[MAX_DEPTH]
    cdef double copies[MAX_DEPTH][MIXED_AT_A_TIME]
    cdef Py_ssize_t run, j
    while start < stop:
        run = min(<Py_ssize_t>MIXED_AT_A_TIME, stop - start)
        for j in range(depth):
            memcpy(copies[j], levels + j * n + start, run * sizeof(double))
            rows[j] = copies[j]
        for j in range(depth):
            loops.convolve(rows, weights + j * depth, <int>depth, run, levels + j * n + start)
        start += run
        count_work(work, run * depth * depth)
    return 0


def squares(const double[::1] g, const int64_t[::1] delays, const double[:, ::1] weights,
            bint mirrored, const double[:, ::1] x, const double[::1] offset,
            const double[::1] scale, double[:, :, ::1] out, Py_ssize_t start, Py_ssize_t stop):
    """out[row, j - 1, t] = 2^j W_j(t + delays[j - 1])^2 for start <= t < stop, where W is the
    MODWT of (x - offset) * scale. Any `weights` then `correct` it. The `scale` may be None.

    Past its ends x is continued by its mirror image, or else by itself.
    """
    cdef const lsm_loops* loops = active_loops()
    cdef Py_ssize_t n = x.shape[1], depth = out.shape[1], length = g.shape[0], work = 0
    cdef Py_ssize_t row, level, lag, t
    cdef bint is_corrected = weights is not None, is_scaled = scale is not None
    require(2 <= length <= LSM_MAX_TAPS and length % 2 == 0, "a filter of even length")
    require(1 <= depth <= MAX_DEPTH and delays.shape[0] == depth, "a delay for each level")
    require(not is_corrected or weights.shape[0] == weights.shape[1] == depth,
            "a weight for each pair of levels")
    require(x.shape[0] == offset.shape[0] == out.shape[0]
            and (not is_scaled or scale.shape[0] == x.shape[0]), "equal row counts")
    require(out.shape[2] == n and 0 <= start < stop <= n, "a stretch of the series")
    cdef Py_ssize_t reach = (((<Py_ssize_t>1) << depth) - 1) * (length - 1)
    for level in range(depth):
        lag = reach - (((<Py_ssize_t>2) << level) - 1) * (length - 1)
        require(0 <= delays[depth - 1] - delays[level] <= lag, "filters inside the deepest")
    cdef Py_ssize_t first = start + delays[depth - 1] - reach, count = stop - start + reach
    cdef double* stretch = <double*>PyMem_Malloc(count * sizeof(double))
    if stretch == NULL:
        raise MemoryError()
    try:
        with nogil:
            for row in range(x.shape[0]):
                if isnan(offset[row]):
                    for level in range(depth):
                        for t in range(start, stop):
                            out[row, level, t] = NAN
                    continue
                continue_series(loops, &x[row, 0], n, offset[row], scale[row] if is_scaled else 1.0,
                                mirrored, first, count, stretch)
                square_details(loops, &g[0], <int>length, &delays[0], depth, stretch, count, first,
                               start, stop, &out[row, 0, 0], n, &work)
                if is_corrected:
                    mix_levels(loops, &weights[0, 0], depth, start, stop, &out[row, 0, 0], n, &work)
    finally:
        PyMem_Free(stretch)


def correct(const double[:, ::1] weights, double[:, ::1] levels, Py_ssize_t start, Py_ssize_t stop):
    """Replace levels[:, start:stop] with `weights` times it."""
    cdef Py_ssize_t depth = levels.shape[0], n = levels.shape[1], work = 0
    require(weights.shape[0] == weights.shape[1] == depth and 0 < depth <= MAX_DEPTH,
            "a weight for each pair of levels")
    require(0 <= start < stop <= n, "a stretch of the series")
    with nogil:
        mix_levels(active_loops(), &weights[0, 0], depth, start, stop, &levels[0, 0], n, &work)
