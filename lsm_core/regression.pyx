"""Regression of log wavelet variances on their level, at many points at once."""

from libc.math cimport NAN, fabs, isfinite, log, sqrt

from lsm_core.checks cimport require
from lsm_core.model cimport Model, Moments, quadratic_form
from lsm_core.pyramid cimport MAX_DEPTH


cdef enum:
    MAX_PIECES = 64
    MAX_TERMS = 24


cdef struct Response:
    # F(d), the weighted sum of the model's log variances, in the model's pieces.
    double coefficients[MAX_PIECES][MAX_TERMS]
    double at_edges[MAX_PIECES + 1]
    const double* edges
    int pieces, terms


cdef inline double horner(const double* coefficients, int terms, double z,
                          double* slope) noexcept nogil:
    cdef double value = 0.0, derivative = 0.0
    cdef int power
    for power in range(terms - 1, -1, -1):
        derivative = derivative * z + value
        value = value * z + coefficients[power]
    slope[0] = derivative
    return value


cdef void tabulate(Model model, const double* weights, Response* out) noexcept nogil:
    cdef int piece, power, j
    cdef double slope
    out.edges, out.pieces, out.terms = &model.edges[0], model.pieces, model.terms
    for piece in range(model.pieces):
        for power in range(model.terms):
            out.coefficients[piece][power] = 0.0
            for j in range(model.levels):
                out.coefficients[piece][power] += weights[j] * model.log_variance[piece, power, j]
        out.at_edges[piece + 1] = horner(out.coefficients[piece], model.terms, 1.0, &slope)
    out.at_edges[0] = horner(out.coefficients[0], model.terms, -1.0, &slope)


cdef double invert(const Response* f, double target, double* derivative) noexcept nogil:
    """The d at which the increasing F equals `target`, and F' there."""
    cdef int piece = 0, _
    cdef double z, inside, slope = 1.0, half_width, previous
    while piece + 1 < f.pieces and target > f.at_edges[piece + 1]:
        piece += 1
    z = 2 * (target - f.at_edges[piece]) / (f.at_edges[piece + 1] - f.at_edges[piece]) - 1
    for _ in range(30):
        # From a clipped start, a Newton step follows the table's straight continuation.
        inside, previous = min(max(z, -1.0), 1.0), z
        z = target - horner(f.coefficients[piece], f.terms, inside, &slope)
        z = inside + z / slope
        if fabs(z - previous) < 1e-11:
            break
    half_width = (f.edges[piece + 1] - f.edges[piece]) / 2
    derivative[0] = slope / half_width
    return f.edges[piece] + (z + 1) * half_width


def regress(Model model not None, const double[::1] weights, bint correct_bias,
            const double[:, :, ::1] variance, const double[:, ::1] counts,
            double[:, ::1] d, double[:, ::1] stderr):
    """Estimate d[row, point] from the MODWT-scaled variance[row, level, point].

    counts[point] holds each level's effective number of coefficients, then each level's sum
    of squared weights. A variance that is not positive and finite gives NaN.
    """
    cdef Py_ssize_t rows = variance.shape[0], points = variance.shape[2], row, point
    cdef int n = model.levels, j
    cdef Response response
    cdef Moments moments
    cdef double logs[MAX_DEPTH]
    cdef double fitted, estimate, slope = 1.0
    require(model.pieces <= MAX_PIECES and model.terms <= MAX_TERMS, "a smaller table")
    require(weights.shape[0] == variance.shape[1] == n and counts.shape[1] == 2 * n,
            "the model's levels")
    require(d.shape[0] == stderr.shape[0] == rows
            and d.shape[1] == stderr.shape[1] == counts.shape[0] == points,
            "an estimate for each row and point")
    with nogil:
        tabulate(model, &weights[0], &response)
        for row in range(rows):
            for point in range(points):
                fitted = 0.0
                for j in range(n):
                    logs[j] = log(variance[row, j, point])
                    fitted += weights[j] * logs[j]
                if not isfinite(fitted):
                    d[row, point] = stderr[row, point] = NAN
                    continue
                if correct_bias:
                    model.sampling(invert(&response, fitted, &slope), &counts[point, 0], &moments)
                    for j in range(n):
                        fitted -= weights[j] * moments.bias[j]
                    estimate = invert(&response, fitted, &slope)
                else:
                    # The MODWT variance grows like 2^(j (2d - 1)).
                    estimate = fitted + 0.5
                model.sampling(estimate, &counts[point, 0], &moments)
                d[row, point] = estimate
                stderr[row, point] = sqrt(
                    quadratic_form(moments.covariance, &weights[0], n)
                ) / slope
