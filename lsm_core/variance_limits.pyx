"""Confidence limits of wavelet variances, covariances and correlations."""

from libc.math cimport NAN, atanh, fabs, fmax, fmin, isnan, sqrt, tanh

from lsm_core.buffers cimport doubles_of
from lsm_core.checks cimport require

from numpy import empty


def chi_square(variance, factors):
    """The error, the two limits and the degrees of freedom, each shaped like `variance`.

    factors[:3] are the first three's multiples of the variance, and factors[3] is the last. Each
    is as large as `variance`, or as its last axes.
    """
    cdef Py_ssize_t size = variance.size, period = factors.size // 4, k, turn, i
    require(period > 0 and size % period == 0, "factors for the last axes")
    cdef const double* values = doubles_of(variance, size)
    cdef const double* factor = doubles_of(factors, 4 * period)
    cdef double* out
    cdef list limits = []
    shape = variance.shape
    for k in range(4):
        limits.append(empty(shape))
        out = doubles_of(limits[k], size)
        with nogil:
            for turn in range(size // period):
                for i in range(period):
                    out[i] = factor[i] * values[turn * period + i] if k < 3 else factor[i]
                out += period
        factor += period
    return limits


cdef void with_limits(const double* sums, Py_ssize_t step, Py_ssize_t errors, double quantile,
                      double* out, Py_ssize_t out_step) noexcept nogil:
    """One level of `covariances`, whose products lie `step` apart and its results `out_step`."""
    cdef const double* of_x = sums
    cdef const double* of_y = sums + step
    cdef const double* of_both = sums + 2 * step
    cdef double xx = of_x[0], yy = of_y[0], xy = of_both[0]
    cdef double spread = sqrt(xx * yy) if xx > 0 and yy > 0 else NAN
    cdef double r = xy / spread, stderr = 0.0, r_stderr = 0.0, slack, margin, lower, upper
    cdef Py_ssize_t k
    for k in range(1, errors + 1):
        slack = of_both[k] / spread - r / 2 * (of_x[k] / xx + of_y[k] / yy)
        stderr += of_both[k] * of_both[k]
        r_stderr += slack * slack
    stderr, r_stderr = sqrt(stderr), sqrt(r_stderr)
    # On Fisher's scale, but at most twice the margin away: the noise that gaps add does not shrink
    # near 1 as that scale assumes. It can even carry an estimate past 1.
    margin = quantile * r_stderr
    lower, upper = r - margin, r + margin
    if fabs(r) < 1:
        lower = fmax(tanh(atanh(r) - margin / (1 - r * r)), r - 2 * margin)
        upper = fmin(tanh(atanh(r) + margin / (1 - r * r)), r + 2 * margin)
    out[0], out[out_step] = xy, stderr
    out[2 * out_step], out[3 * out_step] = xy - quantile * stderr, xy + quantile * stderr
    out[4 * out_step], out[5 * out_step] = r, r_stderr
    out[6 * out_step], out[7 * out_step] = lower, upper
    out[8 * out_step] = NAN if isnan(xx + yy) else fmin(xx, yy)


def covariances(const double[:, :, :, ::1] sums, double quantile, double[:, :, ::1] out):
    """sums[p, pair, level, 0] is the mean of x x, y y and x y for p = 0, 1, 2. The squares of the
    values after it add up to its variance.

    Sets out[:4] to the covariance, its standard error and its limits, out[4:8] to the same for the
    correlation, which is NaN unless both variances are positive, and out[8] to the lower variance.
    """
    cdef Py_ssize_t pair, j, size = out.shape[1] * out.shape[2], terms = sums.shape[3]
    require(sums.shape[0] == 3 and out.shape[0] == 9 and terms > 0
            and sums.shape[1] == out.shape[1] and sums.shape[2] == out.shape[2],
            "three products and nine results for each pair and level")
    with nogil:
        for pair in range(out.shape[1]):
            for j in range(out.shape[2]):
                with_limits(&sums[0, pair, j, 0], size * terms, terms - 1, quantile,
                            &out[0, pair, j], size)
