"""Fits of d to wavelet variances, by regression or by Whittle's contrast, in batches."""

from libc.math cimport NAN, exp, fabs, isfinite, log, sqrt

from lsm_core.checks cimport require
from lsm_core.noise_moments cimport Model, Moments, combined_variance
from lsm_core.newton cimport Search, advance, start_search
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


cdef double regress(Model model, const Response* response, const double* weights,
                    bint correct_bias, const double* logs, const double* counts,
                    Moments* moments, double* stderr) noexcept nogil:
    cdef double scaled[MAX_DEPTH]
    cdef double target = 0.0, d, slope
    cdef int j
    for j in range(model.levels):
        target += weights[j] * logs[j]
    d = invert(response, target, &slope)
    if correct_bias:
        model.sampling(d, counts, moments)
        for j in range(model.levels):
            target -= weights[j] * moments.bias[j]
        d = invert(response, target, &slope)
    model.means(d, moments)
    model.sampling(d, counts, moments)
    for j in range(model.levels):
        moments.sensitivity[j] = weights[j] / slope
        scaled[j] = weights[j] * moments.spread[j]
    stderr[0] = sqrt(combined_variance(moments, scaled, model.levels)) / slope
    return d


cdef double whittle(Model model, const double* shares, const double* logs, const double* counts,
                    Moments* moments, double* stderr) noexcept nogil:
    """Minimise log sum_j shares_j variance_j / v_j(d) + sum_j shares_j log v_j(d)."""
    cdef double terms[MAX_DEPTH]
    cdef double largest, total, mean, gradient, curvature, centre = 0.0, information = 0.0
    cdef int n = model.levels, j
    cdef Search search
    start_search(&search, 0.5, 1.0)
    while search.is_open:
        model.means(search.x, moments)
        largest = logs[0] - moments.log_variance[0]
        for j in range(n):
            largest = max(largest, logs[j] - moments.log_variance[j])
        total = mean = gradient = curvature = 0.0
        for j in range(n):
            terms[j] = shares[j] * exp(logs[j] - moments.log_variance[j] - largest)
            total += terms[j]
            mean += terms[j] * moments.slope[j]
        mean /= total
        for j in range(n):
            terms[j] /= total
            gradient += (shares[j] - terms[j]) * moments.slope[j]
            curvature += (shares[j] - terms[j]) * moments.curvature[j]
            curvature += terms[j] * (moments.slope[j] - mean) * (moments.slope[j] - mean)
        advance(&search, gradient, curvature)

    # To first order this is a regression on variance_j / v_j with weights from the shares.
    model.means(search.x, moments)
    model.sampling(search.x, counts, moments)
    for j in range(n):
        centre += shares[j] * moments.slope[j]
    for j in range(n):
        terms[j] = shares[j] * (moments.slope[j] - centre)
        information += terms[j] * moments.slope[j]
    for j in range(n):
        moments.sensitivity[j] = terms[j] / information
        terms[j] *= sqrt(2 / moments.dof[j])
    stderr[0] = sqrt(combined_variance(moments, terms, n)) / information
    return search.x


cdef double fitted_intercept(const Moments* moments, const double* logs, int n) noexcept nogil:
    cdef double total = 0.0, weight = 0.0
    cdef int j
    for j in range(n):
        total += moments.dof[j] * (logs[j] - moments.log_variance[j] - moments.bias[j])
        weight += moments.dof[j]
    return total / weight


cdef double misfit(Moments* moments, const double* logs, double intercept, int n) noexcept nogil:
    """Generalised least-squares residual sum across levels. Overwrites the correlations.

    The residuals are cube roots, in which a chi-square is nearly normal even with few degrees
    of freedom (Wilson and Hilferty); logs would make a low variance look too surprising.
    """
    cdef double columns[3][MAX_DEPTH]  # the intercept's, the slope's, and the residuals
    cdef double products[3][3]
    cdef double spread, value, ratio
    cdef int j, k, i, c
    for j in range(n):
        spread = sqrt(2 / (9 * moments.dof[j]))
        ratio = exp((logs[j] - moments.log_variance[j] - intercept) / 3)
        columns[0][j] = 1 / spread
        columns[1][j] = (moments.slope[j] - moments.slope[0]) / spread
        columns[2][j] = (ratio - 1) / spread + spread
        # Cholesky's factor with its diagonal inverted, and the columns whitened by it.
        for k in range(j + 1):
            value = moments.correlation[j][k]
            for i in range(k):
                value -= moments.correlation[j][i] * moments.correlation[k][i]
            moments.correlation[j][k] = value * moments.correlation[k][k] if k < j else (
                1 / sqrt(value)
            )
        for c in range(3):
            for k in range(j):
                columns[c][j] -= moments.correlation[j][k] * columns[c][k]
            columns[c][j] *= moments.correlation[j][j]
    for c in range(3):
        for i in range(c + 1):
            products[c][i] = 0.0
            for j in range(n):
                products[c][i] += columns[c][j] * columns[i][j]
    for c in range(2):
        for j in range(c + 1, 3):
            for k in range(c + 1, j + 1):
                products[j][k] -= products[j][c] * products[k][c] / products[c][c]
    return fabs(products[2][2])


def fit(Model model not None, const double[::1] weights, bint by_whittle, bint correct_bias,
        const double[:, :, ::1] variance, const double[:, ::1] counts, double[:, :, ::1] out,
        double[:, :, :, ::1] fitted=None):
    """From the MODWT-scaled variance[row, level, point], fill out[row, :, point] with d, its
    standard error and the misfit, and fitted[row, :, level, point] with the model's log
    variance and the derivative of d in the observed one.

    `weights` are the regression's coefficients, or Whittle's shares, which sum to 1.
    counts[point] holds each level's effective number of coefficients, then each level's sum
    of squared weights. A variance that is not positive and finite gives NaN.
    """
    cdef Py_ssize_t rows = variance.shape[0], points = variance.shape[2], row, point
    cdef int n = model.levels, j
    cdef bint keep_fitted = fitted is not None
    cdef Response response
    cdef Moments moments
    cdef double logs[MAX_DEPTH]
    cdef double d, stderr, statistic, intercept, total
    require(model.pieces <= MAX_PIECES and model.terms <= MAX_TERMS, "a smaller table")
    require(weights.shape[0] == variance.shape[1] == n and counts.shape[1] == 2 * n,
            "the model's levels")
    require(out.shape[0] == rows and out.shape[1] == 3
            and out.shape[2] == counts.shape[0] == points, "results for each row and point")
    if keep_fitted:
        require(fitted.shape[0] == rows and fitted.shape[1] == 2 and fitted.shape[2] == n
                and fitted.shape[3] == points, "fitted values like the variances")
    with nogil:
        if not by_whittle:
            tabulate(model, &weights[0], &response)
        for row in range(rows):
            for point in range(points):
                d = stderr = statistic = intercept = NAN
                total = 0.0
                for j in range(n):
                    logs[j] = log(variance[row, j, point])
                    total += logs[j]
                if isfinite(total):
                    if by_whittle:
                        d = whittle(model, &weights[0], logs, &counts[point, 0], &moments, &stderr)
                    else:
                        d = regress(model, &response, &weights[0], correct_bias, logs,
                                    &counts[point, 0], &moments, &stderr)
                    intercept = fitted_intercept(&moments, logs, n)
                    if n > 2:
                        statistic = misfit(&moments, logs, intercept, n)
                out[row, 0, point], out[row, 1, point], out[row, 2, point] = d, stderr, statistic
                for j in range(n if keep_fitted else 0):
                    fitted[row, 0, j, point] = fitted[row, 1, j, point] = NAN
                    if isfinite(total):
                        fitted[row, 0, j, point] = intercept + moments.log_variance[j]
                        fitted[row, 1, j, point] = moments.sensitivity[j]
