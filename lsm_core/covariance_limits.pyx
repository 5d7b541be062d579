"""From mean products and their errors to a covariance and a correlation, with limits."""

from libc.math cimport NAN, atanh, fabs, fmax, fmin, isnan, sqrt, tanh

from lsm_core.checks cimport require


def limits(const double[:, :, :] means, const double[:, :, :, :] errors, double quantile,
           double[:, :, ::1] out):
    """`means` are of x x, y y and x y, by pair and level. The squares of `errors` add up, over a
    further axis, to their variances.

    Sets out[:4] to the covariance, its standard error and its limits, out[4:8] to the same for the
    correlation, which is NaN unless both variances are positive, and out[8] to the lower variance.
    """
    cdef Py_ssize_t pair, j, k
    cdef double xx, yy, xy, spread, r, slack, stderr, r_stderr, margin, lower, upper
    require(means.shape[0] == errors.shape[0] == 3 and out.shape[0] == 9
            and means.shape[1] == errors.shape[1] == out.shape[1]
            and means.shape[2] == errors.shape[2] == out.shape[2],
            "three products and nine results for each pair and level")
    with nogil:
        for pair in range(out.shape[1]):
            for j in range(out.shape[2]):
                xx, yy, xy = means[0, pair, j], means[1, pair, j], means[2, pair, j]
                spread = sqrt(xx * yy) if xx > 0 and yy > 0 else NAN
                r, stderr, r_stderr = xy / spread, 0.0, 0.0
                for k in range(errors.shape[3]):
                    slack = errors[2, pair, j, k] / spread - r / 2 * (
                        errors[0, pair, j, k] / xx + errors[1, pair, j, k] / yy
                    )
                    stderr += errors[2, pair, j, k] * errors[2, pair, j, k]
                    r_stderr += slack * slack
                stderr, r_stderr = sqrt(stderr), sqrt(r_stderr)
                # On Fisher's scale, but at most twice the margin away: the noise that gaps add does
                # not shrink near 1 as that scale assumes. It can even carry an estimate past 1.
                margin = quantile * r_stderr
                lower, upper = r - margin, r + margin
                if fabs(r) < 1:
                    lower = fmax(tanh(atanh(r) - margin / (1 - r * r)), r - 2 * margin)
                    upper = fmin(tanh(atanh(r) + margin / (1 - r * r)), r + 2 * margin)
                out[0, pair, j], out[1, pair, j] = xy, stderr
                out[2, pair, j], out[3, pair, j] = xy - quantile * stderr, xy + quantile * stderr
                out[4, pair, j], out[5, pair, j] = r, r_stderr
                out[6, pair, j], out[7, pair, j] = lower, upper
                out[8, pair, j] = NAN if isnan(xx + yy) else fmin(xx, yy)
