"""One level of an undecimated circular filter bank, with any taps, in either precision.

Arrays are flat, and hold circles of `period` values one after another. The taps of a filter
are `stride` values apart. Another axis than the last, or the two parts of a complex number,
only multiply both, so nothing is ever transposed. Filters are lists, as PyWavelets gives them:
making an array of one would take as long as transforming a short series.
"""

cimport cython
from cpython.mem cimport PyMem_Free, PyMem_Malloc
from libc.float cimport FLT_MAX
from libc.math cimport fabsf, isnan
from libc.string cimport memcpy

from lsm_core.checks cimport require
from lsm_core.interrupts cimport count_work
from lsm_core.simd cimport LSM_MAX_TAPS, active_loops, lsm_loops

ctypedef fused real:
    float
    double

ctypedef fused sample:
    double
    float
    double complex
    float complex

cdef enum:
    BLOCK = 512


cdef struct Job:
    Py_ssize_t size, period, stride  # in real numbers
    Py_ssize_t length  # of each filter
    double* filters
    bint check


def analyse(const sample[::1] x, list filters not None, Py_ssize_t period, Py_ssize_t stride,
            bint check, sample[::1] smooth, sample[::1] detail):
    """smooth[t] = the sum of g[l] x[t + (L/2 - l) stride], and detail likewise with h.

    `filters` is g followed by h. Returns False if `check` finds `smooth` not all finite.
    """
    require(x.shape[0] == smooth.shape[0] == detail.shape[0], "arrays of one size")
    return run(&x[0], <const sample*>NULL, x.shape[0], period, stride, filters, check,
               &smooth[0], &detail[0])


def synthesise(const sample[::1] smooth, const sample[::1] detail, list filters not None,
               Py_ssize_t period, Py_ssize_t stride, bint check, sample[::1] x):
    """x[t] = the sum of g[l] smooth[s] + h[l] detail[s], with s = t + (L/2 - 1 - l) stride.

    `filters` is g followed by h. Returns False if `check` finds `x` not all finite.
    """
    require(x.shape[0] == smooth.shape[0] == detail.shape[0], "arrays of one size")
    return run(&smooth[0], &detail[0], x.shape[0], period, stride, filters, check,
               &x[0], <sample*>NULL)


cdef bint run(const sample* first, const sample* second, Py_ssize_t size, Py_ssize_t period,
              Py_ssize_t stride, list filters, bint check, sample* out,
              sample* other_out) except -1:
    """Analysis has no `second` input, and synthesis no `other_out`."""
    cdef Py_ssize_t parts = 1 if sample is double or sample is float else 2
    cdef Py_ssize_t count = len(filters), tap
    cdef Job job = Job(parts * size, parts * period, parts * stride, count // 2, NULL, check)
    require(count > 0 and count % 4 == 0, "two filters of one even length")
    if size == 0:
        return True
    require(0 < stride <= period and size % period == 0, "whole circles, and a stride within one")
    job.filters = <double*>PyMem_Malloc(count * sizeof(double))
    cdef void* taps = PyMem_Malloc(count * sizeof(void*))
    try:
        if job.filters == NULL or taps == NULL:
            raise MemoryError()
        for tap in range(count):
            job.filters[tap] = filters[tap]
        with nogil:
            if sample is double or sample is cython.doublecomplex:
                return sweep(&job, <const double*>first, <const double*>second,
                             <const double**>taps, <double*>out, <double*>other_out)
            else:
                return sweep(&job, <const float*>first, <const float*>second,
                             <const float**>taps, <float*>out, <float*>other_out)
    finally:
        PyMem_Free(job.filters)
        PyMem_Free(taps)


cdef bint sweep(const Job* job, const real* first, const real* second, const real** taps,
                real* out, real* other_out) except -1 nogil:
    cdef const lsm_loops* loops = active_loops()
    cdef real seams[2][2 * BLOCK]
    cdef Py_ssize_t period = job.period, stride = job.stride, length = job.length
    cdef Py_ssize_t block = min(<Py_ssize_t>BLOCK, period), done = 0, products = 0
    cdef Py_ssize_t lead = 0, _, circle, start, count
    for _ in range(length // 2 - (second != NULL)):
        lead += stride if lead + stride < period else stride - period
    while done < job.size:
        start = done % period
        circle, count = done - start, min(block, period - start)
        if start == 0:
            join_ends(first + circle, period, block, seams[0])
            if second != NULL:
                join_ends(second + circle, period, block, seams[1])
        aim(first + circle, seams[0], period, block, start + lead, stride, length, taps)
        if second == NULL:
            combine(loops, taps, job.filters, length, count, out + done)
            combine(loops, taps, job.filters + length, length, count, other_out + done)
        else:
            aim(second + circle, seams[1], period, block, start + lead, stride, length,
                taps + length)
            combine(loops, taps, job.filters, 2 * length, count, out + done)
        if job.check and not all_finite(loops, out + done, count):
            return False
        done += count
        count_work(&products, length * max(count, 32))  # a short block still has its set-up
    return True


cdef inline void join_ends(const real* x, Py_ssize_t period, Py_ssize_t block,
                           real* seam) noexcept nogil:
    """Any block that wraps around the circle lies in one piece in this copy."""
    memcpy(seam, x + period - block, block * sizeof(real))
    memcpy(seam + block, x, block * sizeof(real))


cdef inline void aim(const real* x, const real* seam, Py_ssize_t period, Py_ssize_t block,
                     Py_ssize_t position, Py_ssize_t stride, Py_ssize_t length,
                     const real** taps) noexcept nogil:
    cdef Py_ssize_t tap, last = period - block
    position %= period
    for tap in range(length):
        taps[tap] = x + position if position <= last else seam + (position - last)
        position -= stride if position >= stride else stride - period


cdef inline void combine(const lsm_loops* loops, const real** taps, const double* weights,
                         Py_ssize_t length, Py_ssize_t count, real* out) noexcept nogil:
    """out[i] = the sum of weights[l] taps[l][i], for an even number of taps."""
    cdef Py_ssize_t tap, head
    if real is double:
        head = min(length, 2 * LSM_MAX_TAPS)
        loops.convolve(taps, weights, <int>head, count, out)
        for tap in range(head, length, 2):
            loops.add_two(weights[tap], taps[tap], weights[tap + 1], taps[tap + 1], count, out)
    else:
        # The table has no single precision, and widening costs more than these plain loops.
        head = 4 if length % 4 == 0 else 2
        if head == 4:
            add_singles(taps, weights, 4, False, count, out)
        else:
            add_singles(taps, weights, 2, False, count, out)
        for tap in range(head, length, 4):
            add_singles(taps + tap, weights + tap, 4, True, count, out)


cdef inline void add_singles(const float** taps, const double* weights, int length, bint keep,
                             Py_ssize_t count, float* out) noexcept nogil:
    """Two taps or four. Constant `length` and `keep` leave a loop that the compiler vectorises."""
    cdef const float* w = taps[0]
    cdef const float* x = taps[1]
    cdef const float* y = taps[length - 2]
    cdef const float* z = taps[length - 1]
    cdef float a = weights[0], b = weights[1], c = weights[length - 2], d = weights[length - 1]
    cdef float total
    cdef Py_ssize_t i
    for i in range(count):
        total = a * w[i] + b * x[i]
        if length == 4:
            total += c * y[i] + d * z[i]
        out[i] = out[i] + total if keep else total


cdef inline bint all_finite(const lsm_loops* loops, const real* x,
                            Py_ssize_t count) noexcept nogil:
    cdef double low, high
    cdef Py_ssize_t i
    cdef int finite = 0
    if real is double:
        loops.extremes(x, count, &low, &high)
        return not isnan(low)
    else:
        for i in range(count):
            finite += fabsf(x[i]) <= FLT_MAX
        return finite == count
