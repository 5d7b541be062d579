"""The lowest Fourier coefficients of each series, with its memory filtered out."""

from libc.math cimport M_PI, NAN, cos, isnan, log, rint, sin, sqrt
from libc.string cimport memcpy

from lsm_core.checks cimport require
from lsm_core.fourier cimport real_transform
from lsm_core.numerics cimport Stretch, clip, fill, observed_stretch, square, total
from lsm_core.workspace cimport Workspace


def whitened_coefficients(const double[:, ::1] values, const double[:, ::1] marks,
                          const double[::1] d, double[::1] autoregression, double[:, :, ::1] out):
    """Of (1 - a B) (1 - B)^d x, where B is the lag.

    a is the first autocorrelation that is left, and goes into `autoregression`.
    Each row of `values` starts with a series x that has no gaps. It belongs at the times from the
    first to the last that are not NaN in `marks`. `out` gets the real and the imaginary part, by
    row and by frequency from the first. A row whose d is NaN gets NaN.
    """
    cdef Py_ssize_t n = values.shape[1], half = n // 2, count = out.shape[1], row, k
    require(marks.shape[1] == n and 0 < count <= half and out.shape[2] == 2, "frequencies of x")
    require(values.shape[0] == marks.shape[0] == d.shape[0] == out.shape[0], "equal row counts")
    require(autoregression.shape[0] == d.shape[0], "a coefficient a row")
    cdef Workspace space = Workspace()
    cdef double* x = space.take(n)
    cdef double* re = space.take(half + 1)
    cdef double* im = space.take(half + 1)
    cdef double* logs = space.take(half)  # of the squared gain of a difference
    cdef double* cosines = space.take(half)
    cdef double* power = space.take(half)
    cdef Stretch span
    cdef double rest, ar, turn, gain, real, imaginary
    with nogil:
        for k in range(half):
            gain = square(2 * sin(M_PI * (k + 1) / n))
            logs[k], cosines[k] = log(gain), 1 - gain / 2
        for row in range(values.shape[0]):
            span = observed_stretch(&marks[row, 0], n)
            if isnan(d[row]) or span.stop - span.start < 2:
                fill(&out[row, 0, 0], 2 * count, NAN)
                continue
            fill(x, n, 0)
            memcpy(x + span.start, &values[row, 0], (span.stop - span.start) * sizeof(double))
            rest = take_whole_differences(x + span.start, span.stop - span.start, d[row])
            real_transform(space, x, n, n, re, im)
            space.loops.rescale(logs, half, 0, rest, x)
            space.loops.exps(x, half, power)
            for k in range(half):
                x[k] = power[k] * (square(re[k + 1]) + square(im[k + 1]))
            autoregression[row] = ar = space.loops.dot(x, cosines, half) / total(x, half)
            for k in range(count):
                turn, gain = rest * M_PI * (0.5 - (k + 1.0) / n), sqrt(power[k])
                real, imaginary = gain * cos(turn), gain * sin(turn)
                multiply(&real, &imaginary, 1 - ar * cosines[k], ar * sin(2 * M_PI * (k + 1) / n))
                multiply(&real, &imaginary, re[k + 1], im[k + 1])
                out[row, k, 0], out[row, k, 1] = real, imaginary


cdef double take_whole_differences(double* x, Py_ssize_t n, double d) noexcept nogil:
    """Returns the rest of d. Beyond 1/2 either way, the ends would leak into every frequency."""
    cdef int differences = <int>clip(rint(d), -1, 2), done
    cdef Py_ssize_t t
    centre(x, n)
    if differences < 0:
        for t in range(1, n):
            x[t] += x[t - 1]
        centre(x, n)
    for done in range(differences):
        for t in range(n - 1, done, -1):
            x[t] -= x[t - 1]
        x[done] = 0
        centre(x + done + 1, n - done - 1)
    return d - differences


cdef inline void centre(double* x, Py_ssize_t n) noexcept nogil:
    cdef double mean = total(x, n) / n
    cdef Py_ssize_t t
    for t in range(n):
        x[t] -= mean


cdef inline void multiply(double* re, double* im, double by_re, double by_im) noexcept nogil:
    re[0], im[0] = re[0] * by_re - im[0] * by_im, re[0] * by_im + im[0] * by_re
