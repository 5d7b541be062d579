"""Generalised least squares under each of many covariances, and the mixture of their laws."""

from libc.math cimport INFINITY, NAN, atan, exp, fabs, lgamma, log, sqrt

from lsm_core.checks cimport require

import numpy as np

cdef double PI = 3.141592653589793


def condition(const double[:, :, ::1] covariance, const double[::1] y, double[:, ::1] centre,
              double[:, :, ::1] spread):
    """Correct the last entries of y by what the others, whose mean is 0, say of their errors.

    Under covariance[k] times an unknown factor, centre[k] gets the corrected entries and
    spread[k] their estimated covariance. Both are NaN if the others' covariance is singular.
    """
    cdef Py_ssize_t size = y.shape[0], terms = centre.shape[1], free = size - terms
    cdef Py_ssize_t k, i, j, t
    cdef double total, squares
    require(covariance.shape[1] == covariance.shape[2] == size and free > 0 and terms > 0,
            "a covariance for each pair of entries, and more entries than terms")
    require(covariance.shape[0] == centre.shape[0] == spread.shape[0]
            and spread.shape[1] == spread.shape[2] == terms, "room for each fit")
    cdef double[:, ::1] factor = np.empty((size, size))
    cdef double[::1] white = np.empty(size)
    with nogil:
        for k in range(covariance.shape[0]):
            squares = 0.0
            # Cholesky's steps, stopped after `free` columns, leave the conditional covariance.
            for i in range(size):
                for j in range(i + 1):
                    total = covariance[k, i, j]
                    for t in range(min(j, free)):
                        total -= factor[i, t] * factor[j, t]
                    if j >= free:
                        factor[i, j] = total
                    elif j < i:
                        factor[i, j] = total / factor[j, j]
                    else:
                        factor[i, j] = sqrt(total) if total > 0 else NAN
                total = y[i]
                for t in range(min(i, free)):
                    total -= factor[i, t] * white[t]
                if i < free:
                    white[i] = total / factor[i, i]
                    squares += white[i] * white[i]
                else:
                    centre[k, i - free] = total
            for i in range(terms):
                for j in range(i + 1):
                    spread[k, i, j] = factor[free + i, free + j] * squares / free
                    spread[k, j, i] = spread[k, i, j]


cdef inline double student_below(double t, int dof, double peak, double* density) noexcept nogil:
    """Student's distribution function as its finite series in cos^2; `peak` is the density at 0."""
    cdef double square = dof / (dof + t * t), cosine = sqrt(square)
    cdef double sine = t * cosine / sqrt(<double>dof), term = cosine if dof % 2 else 1.0
    cdef double power = term * cosine, total = 0.0
    cdef int k
    for k in range(dof % 2 + 2, dof + 1, 2):
        total += term
        term *= square * ((k - 1.0) / k)
        power *= square
    density[0] = peak * power
    if dof % 2:
        return 0.5 + (atan(t / sqrt(<double>dof)) + sine * total) / PI
    return 0.5 + sine * total / 2


def lower_limits(const double[:, ::1] weight, const double[:, ::1] centre,
                 const double[:, ::1] scale, int dof, double tail, double quantile,
                 double[::1] out):
    """By row, the value below which the mixture of centre + scale * Student(dof) has `tail`.

    `quantile` is that value for Student's law itself. Each row's weights add up to 1.
    """
    cdef Py_ssize_t row, k, count = weight.shape[1]
    cdef double low, high, x, own, below, slope, density, step, narrowest
    require(weight.shape[0] == centre.shape[0] == scale.shape[0] == out.shape[0]
            and centre.shape[1] == scale.shape[1] == count, "a centre and a scale for each weight")
    require(dof > 0, "a degree of freedom")
    cdef double peak = exp(lgamma((dof + 1) / 2.0) - lgamma(dof / 2.0) - log(dof * PI) / 2)
    with nogil:
        for row in range(out.shape[0]):
            low, high, narrowest, x = INFINITY, -INFINITY, INFINITY, 0.0
            for k in range(count):
                if weight[row, k] > 0:
                    own = centre[row, k] + quantile * scale[row, k]
                    low, high = min(low, own), max(high, own)
                    narrowest = min(narrowest, scale[row, k])
                    x += weight[row, k] * own
            for _ in range(100):
                if not high - low > 1e-12 * narrowest:
                    break
                below = slope = 0.0
                for k in range(count):
                    if weight[row, k] > 0:
                        own = (x - centre[row, k]) / scale[row, k]
                        below += weight[row, k] * student_below(own, dof, peak, &density)
                        slope += weight[row, k] * density / scale[row, k]
                if below < tail:
                    low = x
                else:
                    high = x
                step = (tail - below) / slope
                if not low <= x + step <= high:
                    x = (low + high) / 2
                    continue
                x += step
                if fabs(step) < 1e-6 * narrowest:  # Newton's next step would be its square
                    break
            out[row] = x
