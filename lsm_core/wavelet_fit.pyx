"""Fits of d to wavelet variances, by regression or by Whittle's contrast, in batches."""

cimport cython
from cpython.mem cimport PyMem_Calloc, PyMem_Free
from libc.math cimport INFINITY, NAN, cbrt, exp, fabs, fmax, fmin, isfinite, log, sqrt

from lsm_core.checks cimport require
from lsm_core.noise_moments cimport Model, Moments, combined_variance
from lsm_core.newton cimport Search, advance, start_search
from lsm_core.pyramid cimport MAX_DEPTH, Pyramid, Sink, Step


cdef enum:
    MAX_PIECES = 64
    MAX_TERMS = 24


# The relative departure at level 1 that `departures` lets pass. It halves with each level, and
# covers most of the difference between fractional Gaussian and fractionally differenced noise.
cdef double FINEST_SLACK = 0.15
cdef double GAP_SLACK = 4.0  # since the noise from gaps is itself a rough estimate
cdef double LITTLE_MEMORY = 0.35
cdef double UNKNOWN = 10.0  # the largest relative variance that the misfit can take


cdef struct Response:
    # F(d), the weighted sum of the model's log variances, in the model's pieces.
    double coefficients[MAX_PIECES][MAX_TERMS]
    double at_edges[MAX_PIECES + 1]
    const double* edges
    int pieces, terms


cdef struct Observed:
    # One row at one point, by level.
    double logs[MAX_DEPTH]
    double counts[2 * MAX_DEPTH]  # as `Model.sampling` takes them
    double gap_noise[MAX_DEPTH]
    bint is_kept[MAX_DEPTH]


cdef struct Fit:
    double d, error, misfit  # not `stderr`, which is a macro on Windows
    double fitted[MAX_DEPTH]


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
        largest = -INFINITY
        for j in range(n):
            terms[j] = logs[j] - moments.log_variance[j] if shares[j] else -INFINITY
            largest = max(largest, terms[j])
        total = mean = gradient = curvature = 0.0
        for j in range(n):
            terms[j] = shares[j] * exp(terms[j] - largest)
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
        terms[j] *= sqrt(2 / moments.dof[j])
    stderr[0] = sqrt(combined_variance(moments, terms, n)) / information
    return search.x


cdef double fitted_intercept(const Moments* moments, const Observed* seen, int n) noexcept nogil:
    cdef double total = 0.0, weight = 0.0
    cdef int j
    for j in range(n):
        if seen.is_kept[j]:
            total += moments.dof[j] * (seen.logs[j] - moments.log_variance[j] - moments.bias[j])
            weight += moments.dof[j]
    return total / weight


cdef double misfit(Moments* moments, const double* logs, double intercept, int n) noexcept nogil:
    """Generalised least-squares residual sum across levels. Overwrites the correlations.

    The residuals are cube roots, in which a chi-square is nearly normal even with few degrees
    of freedom (Wilson and Hilferty); logs would make a low variance look too surprising.
    """
    cdef double columns[MAX_DEPTH][3]  # the intercept's, the slope's, and the residuals
    cdef double products[3][3]
    cdef double precision, value, ratio
    cdef int j, k, i, c
    for j in range(n):
        precision = sqrt(4.5 * moments.dof[j])  # 1 over the cube root's standard deviation
        ratio = exp((logs[j] - moments.log_variance[j] - intercept) * (1. / 3))
        columns[j][0] = precision
        columns[j][1] = (moments.slope[j] - moments.slope[0]) * precision
        columns[j][2] = (ratio - 1) * precision + 1 / precision
    for c in range(3):
        for i in range(3):
            products[c][i] = 0.0
    # Gaussian elimination: each level adds what is left of it, and is taken out of the later ones.
    for j in range(n):
        precision = 1 / moments.correlation[j][j]
        for c in range(3):
            for i in range(c + 1):
                products[c][i] += columns[j][c] * columns[j][i] * precision
        for k in range(j + 1, n):
            value = moments.correlation[k][j] * precision
            for c in range(3):
                columns[k][c] -= value * columns[j][c]
            for i in range(k, n):
                moments.correlation[i][k] -= value * moments.correlation[i][j]
        if not precision > 0:
            return NAN
    for c in range(2):
        for j in range(c + 1, 3):
            for k in range(c + 1, j + 1):
                products[j][k] -= products[j][c] * products[k][c] / products[c][c]
    return fabs(products[2][2])


@cython.final
cdef class Fitter:
    """One method on ascending `levels`. Threads may share it.

    `weights` are the regression's coefficients, or Whittle's shares, which sum to 1. `precision`
    holds the least-squares weights behind the first, without which no level can be left out.
    """

    cdef Model model
    cdef Response response
    cdef double weights[MAX_DEPTH]
    cdef double precision[MAX_DEPTH]
    cdef int levels[MAX_DEPTH]
    cdef bint by_whittle, correct_bias, can_leave_out
    cdef double quantile, to_shorter_lags

    def __init__(self, Model model not None, levels, const double[::1] weights,
                 const double[::1] precision, bint by_whittle, bint correct_bias, double quantile,
                 double to_shorter_lags):
        cdef int j, n = model.levels
        require(model.pieces <= MAX_PIECES and model.terms <= MAX_TERMS, "a smaller table")
        require(len(levels) == weights.shape[0] == n
                and (precision is None or precision.shape[0] == n), "the model's levels")
        for j in range(n):
            self.levels[j], self.weights[j] = levels[j], weights[j]
            self.precision[j] = weights[j] if precision is None else precision[j]
            require(self.levels[j] > (self.levels[j - 1] if j else 0), "ascending levels")
        self.model, self.by_whittle, self.correct_bias = model, by_whittle, correct_bias
        self.quantile, self.to_shorter_lags = quantile, to_shorter_lags
        self.can_leave_out = by_whittle or precision is not None
        tabulate(model, self.weights, &self.response)

    def fit(self, const double[:, :, ::1] variance, const double[:, :, ::1] counts,
            const double[:, ::1] square_mass, const double[:, :, ::1] gap_noise,
            const double[:, ::1] clustering, double[:, :, :] out, double[:, :, ::1] fitted):
        """Fill out[:, row, point] with d, its standard error and the misfit, and
        fitted[row, level, point] with the model's log variance.

        The inputs are by row, level and point. They hold the method's levels, or all from 1 up.
        `variance` is in the MODWT's scaling, and `counts`, of which one row may serve all, holds
        effective numbers of coefficients. `square_mass` is the sum of their squared weights.
        With `gap_noise`, the variance that gaps add to each estimate, a level that is not
        positive is left out; without, it gives NaN.

        Returns the least variance used, the least and the greatest d, and the greatest misfit.
        The first is 0 if some fit is NaN.
        """
        cdef Py_ssize_t rows = variance.shape[0], depth = variance.shape[1], row, point, slot
        cdef Py_ssize_t points = variance.shape[2]
        cdef int n = self.model.levels, j
        cdef bint has_gaps = gap_noise is not None, own_counts = counts.shape[0] > 1
        cdef Observed seen
        cdef Fit found
        cdef double c, widening
        cdef double least = INFINITY, lowest = INFINITY, highest = -INFINITY, worst = 0.0
        require((depth == n or depth >= self.levels[n - 1])
                and counts.shape[1] == square_mass.shape[0] == depth, "the model's levels")
        require(counts.shape[0] in (1, rows) and counts.shape[2] == square_mass.shape[1] == points,
                "counts for each point")
        require(not has_gaps or (gap_noise.shape[0] == rows and gap_noise.shape[1] == depth
                                 and gap_noise.shape[2] == points), "noise like the variances")
        with nogil:
            for row in range(rows):
                for point in range(points):
                    for j in range(n):
                        slot = j if depth == n else self.levels[j] - 1
                        seen.logs[j] = log(variance[row, slot, point])
                        least = min(least, fabs(variance[row, slot, point]))
                        seen.counts[j] = counts[row if own_counts else 0, slot, point]
                        seen.counts[n + j] = square_mass[slot, point]
                        seen.gap_noise[j] = gap_noise[row, slot, point] if has_gaps else 0.0
                    self.fit_one(&seen, has_gaps, &found)
                    c = 0.0 if clustering is None else clustering[row, point]
                    widening = sqrt(1 + self.to_shorter_lags * c)
                    found.error *= widening
                    out[0, row, point], out[1, row, point] = found.d, found.error
                    out[2, row, point] = found.d - self.quantile * found.error
                    out[3, row, point] = found.d + self.quantile * found.error
                    out[4, row, point], out[5, row, point] = found.misfit / (1 + c), widening
                    if fitted is not None:
                        for j in range(n):
                            fitted[row, j, point] = found.fitted[j]
                    # Cython's min and max keep their first argument if the second is NaN.
                    least = least if isfinite(found.d) else 0.0
                    lowest, highest = min(lowest, found.d), max(highest, found.d)
                    worst = max(worst, found.misfit)
        return least, lowest, highest, worst

    cdef void fit_one(self, Observed* seen, bint has_gaps, Fit* found) noexcept nogil:
        cdef int n = self.model.levels, kept = 0, j
        cdef const double* weights = self.weights
        cdef const Response* response = &self.response
        cdef double reduced_weights[MAX_DEPTH]
        cdef Response reduced_response
        cdef Moments moments
        cdef double intercept
        cdef bint is_noisy = False
        found.d = found.error = found.misfit = NAN
        for j in range(n):
            found.fitted[j], moments.excess[j] = NAN, 0.0
            seen.is_kept[j] = isfinite(seen.logs[j])
            kept += seen.is_kept[j]
            is_noisy |= seen.gap_noise[j] > 0
        if kept < n:
            if kept < 2 or not (has_gaps and self.can_leave_out):
                return
            self.leave_out(seen, reduced_weights)
            tabulate(self.model, reduced_weights, &reduced_response)
            weights, response = reduced_weights, &reduced_response

        intercept = self.solve(weights, response, seen, &moments, found)
        if is_noisy:
            # Relative to the fitted variances, since a coarse level's own can be near zero.
            for j in range(n):
                if seen.is_kept[j]:
                    moments.excess[j] = seen.gap_noise[j] * exp(
                        -2 * (intercept + moments.log_variance[j])
                    )
            intercept = self.solve(weights, response, seen, &moments, found)
        for j in range(n):
            if seen.is_kept[j]:
                found.fitted[j] = intercept + moments.log_variance[j]
        if kept == n > 2:
            found.misfit = misfit(&moments, seen.logs, intercept, n)

    cdef double solve(self, const double* weights, const Response* response, const Observed* seen,
                      Moments* moments, Fit* found) noexcept nogil:
        """Set d and its standard error, and return the intercept of the log variances."""
        if self.by_whittle:
            found.d = whittle(self.model, weights, seen.logs, seen.counts, moments, &found.error)
        else:
            found.d = regress(self.model, response, weights, self.correct_bias, seen.logs,
                              seen.counts, moments, &found.error)
        return fitted_intercept(moments, seen, self.model.levels)

    cdef void leave_out(self, Observed* seen, double* weights) noexcept nogil:
        """The weights of the kept levels alone. The others get 0, and harmless values."""
        cdef int n = self.model.levels, j
        cdef double total = 0.0, centre = 0.0, spread = 0.0
        for j in range(n):
            weights[j] = self.precision[j] if seen.is_kept[j] else 0.0
            total += weights[j]
            centre += weights[j] * self.levels[j]
            if not seen.is_kept[j]:
                seen.logs[j], seen.counts[j], seen.counts[n + j] = 0.0, 1.0, 1.0
        centre /= total
        for j in range(n):
            spread += weights[j] * (self.levels[j] - centre) * (self.levels[j] - centre)
        for j in range(n):
            if self.by_whittle:
                weights[j] /= total
            else:
                weights[j] *= (self.levels[j] - centre) / (2 * log(2.0) * spread)


cdef double departure(Model model, Observed* seen, int n, double d, double stderr,
                      double* d_of_all) noexcept nogil:
    """How far all levels are from fractional noise with about this d, in standard deviations."""
    cdef Moments moments
    cdef double weights[MAX_DEPTH]
    cdef double slack = FINEST_SLACK, total = 0.0, centre = 0.0, pull = 0.0, information = 0.0
    cdef double intercept, spread
    cdef int j
    model.means(d, &moments)
    for j in range(n):
        moments.excess[j] = slack * slack + stderr * stderr / 4 + fmin(seen.gap_noise[j], UNKNOWN)
        slack /= 2
    model.sampling(d, seen.counts, &moments)
    for j in range(n):
        weights[j] = moments.dof[j]
        total += weights[j]
        centre += weights[j] * moments.slope[j]
    for j in range(n):
        weights[j] *= moments.slope[j] - centre / total
        pull += weights[j] * (seen.logs[j] - moments.bias[j] - moments.log_variance[j])
        information += weights[j] * moments.slope[j]
    d_of_all[0] = d + pull / information
    if n < 3:
        return fabs(d_of_all[0] - d) / stderr
    model.means(d_of_all[0], &moments)
    intercept, spread = fitted_intercept(&moments, seen, n), sqrt(2 / (9.0 * (n - 2)))
    return fmax(fabs(d_of_all[0] - d) / stderr,
                (cbrt(misfit(&moments, seen.logs, intercept, n) / (n - 2)) - 1) / spread + spread)


cdef double mean_known(const double[:, :] values, Py_ssize_t row) noexcept nogil:
    cdef double total = 0.0, count = 0.0
    cdef Py_ssize_t point
    for point in range(values.shape[1]):
        if isfinite(values[row, point]):
            total += values[row, point]
            count += 1
    return total / count if count else NAN


cdef double judge(Model model, const double* variance, const double* counts,
                  const double* gap_noise, double d, double stderr,
                  double* quietness) noexcept nogil:
    """The two scores of `departures` for one row."""
    cdef int n = model.levels, j
    cdef Observed seen
    cdef double value, d_of_all, total = 0.0
    for j in range(n):
        value, seen.gap_noise[j], seen.is_kept[j] = variance[j], 0.0, True
        if gap_noise != NULL and value > 0:
            seen.gap_noise[j] = GAP_SLACK * gap_noise[j] / (value * value)
        elif gap_noise != NULL:  # lost to the gaps, so it gets no say
            value, seen.gap_noise[j] = exp(seen.logs[j - 1]) if j else NAN, UNKNOWN
        seen.logs[j], total = log(value), total + value
        seen.counts[j] = seen.counts[n + j] = counts[j]
    cdef double score = fmax(departure(model, &seen, n, d, stderr, &d_of_all), 0.0)
    quietness[0] = 1 / total if d_of_all < LITTLE_MEMORY else 0.0
    return score


def departures(Model model not None, const double[:, :, ::1] variance,
               const double[:, :, ::1] counts, const double[:, :, ::1] gap_noise,
               const double[:, :] d, const double[:, :] stderr, double[:, ::1] out=None):
    """Hold each row's estimate against its variances at all the model's levels. The arrays are
    those of `Fitter.fit`, with one point. Of several estimates a row, the mean is taken.

    out[0, row] is the larger of two normal scores: of the levels' misfit, and of the distance from
    d to the fit to all of them. out[1, row] is 1 over the sum of the variances if that fit finds
    little memory, as one spike that dwarfs the rest would make it. Returns the greatest of each.
    """
    cdef Py_ssize_t rows = variance.shape[0], row, own
    cdef int n = model.levels
    cdef const double* noise = NULL
    cdef double score, quietness, worst = 0.0, quietest = 0.0
    require(variance.shape[1] == counts.shape[1] == n and counts.shape[0] in (1, rows)
            and d.shape[0] == stderr.shape[0] == rows
            and variance.shape[2] == counts.shape[2] == 1 and d.shape[1] == stderr.shape[1],
            "estimates for each row of the model's levels")
    require(gap_noise is None or (gap_noise.shape[0] == rows and gap_noise.shape[1] == n
                                  and gap_noise.shape[2] == 1), "noise like the variances")
    require(out is None or (out.shape[0] == 2 and out.shape[1] == rows), "two scores a row")
    with nogil:
        for row in range(rows):
            own = row if counts.shape[0] > 1 else 0
            if gap_noise is not None:
                noise = &gap_noise[row, 0, 0]
            score = judge(model, &variance[row, 0, 0], &counts[own, 0, 0], noise,
                          mean_known(d, row), mean_known(stderr, row), &quietness)
            worst, quietest = fmax(worst, score), fmax(quietest, quietness)
            if out is not None:
                out[0, row], out[1, row] = score, quietness
    return worst, quietest


@cython.final
cdef class Energies(Sink):
    cdef double* sums
    cdef double* of_row
    cdef int levels

    cdef void begin(self, Py_ssize_t row) noexcept nogil:
        self.of_row = self.sums + row * self.levels

    cdef void take(self, Step* step) noexcept nogil:
        self.of_row[step.slot] += step.loops.split_energy(
            step.taps, step.g, step.length, step.count, step.smooth
        )

    def __dealloc__(self):
        PyMem_Free(self.sums)


@cython.final
cdef class DecimatedDepartures:
    """`departures` for an estimator without wavelet variances: it takes those of the DWT itself.

    `factors` turn the sums of squares with the filter `g` into variances.
    """

    cdef Model model
    cdef object g, levels
    cdef const double[::1] factors, counts

    def __init__(self, Model model not None, g, const double[::1] factors,
                 const double[::1] counts):
        require(factors.shape[0] == counts.shape[0] == model.levels, "the model's levels")
        self.model, self.factors, self.counts = model, factors, counts
        self.g, self.levels = g, tuple(range(1, model.levels + 1))

    def of(self, x, const double[::1] offset, const double[::1] scale, const double[:, :] d,
           const double[:, :] stderr, double[:, :] out):
        """Of the rows (x - offset) * scale. The rest is as for `departures`."""
        cdef Py_ssize_t rows = offset.shape[0], row
        cdef int n = self.model.levels, j
        cdef double worst = 0.0, quietest = 0.0
        require(d.shape[0] == stderr.shape[0] == out.shape[1] == rows and out.shape[0] == 2
                and d.shape[1] == stderr.shape[1], "estimates and two scores for each row")
        cdef Energies sink = Energies.__new__(Energies)
        sink.levels, sink.sums = n, <double*>PyMem_Calloc(rows * n + 1, sizeof(double))
        if sink.sums == NULL:
            raise MemoryError()
        (<Pyramid>Pyramid(self.g, self.levels, True)).run(x, offset, scale, sink)
        with nogil:
            for row in range(rows):
                for j in range(n):
                    sink.sums[row * n + j] *= self.factors[j]
                out[0, row] = judge(self.model, sink.sums + row * n, &self.counts[0], NULL,
                                    mean_known(d, row), mean_known(stderr, row), &out[1, row])
                worst, quietest = fmax(worst, out[0, row]), fmax(quietest, out[1, row])
        return worst, quietest
