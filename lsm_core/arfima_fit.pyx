"""The fit of an ARFIMA model to each of a block of series: search, choice and errors."""

from libc.math cimport INFINITY, NAN, log, sqrt
from libc.stdint cimport int64_t, uint8_t

import numpy as np

from lsm_core.arfima_likelihood cimport (
    Values, allocate_evaluator, describe, evaluate, find_residuals, model_at,
)
from lsm_core.arfima_limits cimport MOST_PROFILED, covariances_with, find_limits
from lsm_core.arfima_maximum cimport (
    MOST_STAGES, Maximum, Rules, Search, Slopes, Stage, are_beside, choose, count_parameters,
    deviance, find_model, for_order, is_allowed, is_same_order,
)
from lsm_core.arfima_search cimport add_stage, find_maxima
from lsm_core.arfima_states cimport FINE, ROUGH
from lsm_core.arfima_whitening cimport Model
from lsm_core.arfima_whittle cimport contrast_at, set_up
from lsm_core.box_newton cimport MOST_VARIABLES, damped_step
from lsm_core.checks cimport require
from lsm_core.simd cimport LSM_ARMA_ORDER


cdef struct Estimate:  # lsmemory/models/arfima/_search.py has the same fields
    double d
    double limits[2]
    double sigma, mean, mean_stderr, loglik, deviance, pull
    int64_t order[2]
    int64_t differences, parameters, converged, has_leakage


cdef int take_row(Stage* stage, given, Py_ssize_t row, Py_ssize_t length, Py_ssize_t most_columns,
                  double radius) except -1:
    cdef const double[:, ::1] power = given.power, bands = given.band_power
    describe(&stage.data, given.rows, row)
    require(stage.data.n + stage.data.differences == length
            and 0 < stage.data.column_count <= most_columns
            and row < power.shape[0] == bands.shape[0], "a mean and a periodogram for each row")
    if stage.spectrum.loops == NULL:
        set_up(&stage.spectrum, given.grid, power.shape[1], 0, 0, radius)
        set_up(&stage.bands, given.band_grid, bands.shape[1], 0, 0, radius)
    stage.spectrum.spectrum.power, stage.bands.spectrum.power = &power[row, 0], &bands[row, 0]
    stage.low, stage.high = given.bounds
    return 0


cdef bint leaks(const Search* s, Maximum* m, double variance) except -1 nogil:
    """Whether the periodogram implies larger innovations than the model's exact errors have.

    Power has then leaked from the spectrum's peaks into its troughs.
    """
    cdef Slopes unused
    cdef Py_ssize_t count = s.observed - m.stage.data.differences
    if m.stage.data.variances != NULL:  # which the periodogram does not weigh
        return False
    m.stage.spectrum.level = NAN
    contrast_at(for_order(&m.stage.spectrum, m), m.point, INFINITY, unused.gradient, unused.hessian)
    return count * log(m.stage.spectrum.level / variance) > s.rules.leakage


cdef void write_model(const Search* s, Maximum* m, int most_p, int most_q, double* coefficients,
                      double* covariance) noexcept nogil:
    """d, ar and ma, each padded with zeros, and their covariance.

    The coefficients are linear in each partial, so unit steps give their derivatives.
    """
    cdef double moved[MOST_VARIABLES + 1][MOST_VARIABLES]
    cdef double column[MOST_VARIABLES]
    cdef double x[MOST_VARIABLES]
    cdef double total
    cdef Model model
    cdef int i, j, k, n = 1 + m.p + m.q, width = 1 + most_p + most_q
    for k in range(n + 1):
        for i in range(n):
            x[i] = m.point[i] + (i == k)
        model_at(x, m.p, m.q, s.rules.largest_root, &model)
        moved[k][0] = model.d
        for i in range(most_p):
            moved[k][1 + i] = model.ar[i] if i < m.p else 0.0
        for i in range(most_q):
            moved[k][1 + most_p + i] = model.ma[i] if i < m.q else 0.0
    for i in range(width):
        coefficients[i] = moved[n][i]
        for k in range(n):
            moved[k][i] -= coefficients[i]
        for j in range(width):
            covariance[i * width + j] = 0.0
    for k in range(n):
        covariances_with(s, m, m.plain.hessian, k, column)
        for i in range(width):
            total = 0.0
            for j in range(n):
                total += moved[j][i] * column[j]
            for j in range(i + 1):
                covariance[i * width + j] += total * moved[k][j]
                covariance[j * width + i] = covariance[i * width + j]


cdef bint is_alternative(const Search* s, const Maximum* m, const Maximum* best) noexcept nogil:
    """Whether it is within the margin, and no better climb has ended at the same point."""
    cdef const Maximum* other
    cdef Py_ssize_t k
    if m == best or not (m.is_found and is_allowed(s, m) and m.bic < best.bic + s.rules.margin):
        return False
    for k in range(s.count):
        other = &s.maxima[k]
        if other.is_found and (other.bic < m.bic or (other.bic == m.bic and other < m)):
            if is_same_order(m, other) and are_beside(s, m, other):
                return False
    return True


cdef void write_rivals(const Search* s, const Maximum* best, int most_p, int most_q,
                       Py_ssize_t room, double* out) noexcept nogil:
    """For each: its BIC less the best's, its differences, their d, ar and ma."""
    cdef const Maximum* m
    cdef Model model
    cdef Py_ssize_t k
    cdef int i
    for k in range(s.count):
        m = &s.maxima[k]
        if room and is_alternative(s, m, best):
            find_model(s, m, &model)
            out[0], out[1], out[2] = m.bic - best.bic, m.stage.data.differences, model.d
            for i in range(most_p):
                out[3 + i] = model.ar[i] if i < m.p else 0.0
            for i in range(most_q):
                out[3 + most_p + i] = model.ma[i] if i < m.q else 0.0
            out, room = out + 3 + most_p + most_q, room - 1


cdef double pull_on_d(const Maximum* m) noexcept nogil:
    """Twice the gain in log-likelihood that a d without bounds promises: Rao's score statistic."""
    cdef bint is_free[MOST_VARIABLES]
    cdef double step[MOST_VARIABLES]
    cdef double gain
    cdef int i, n = 1 + m.p + m.q
    for i in range(n):
        is_free[i] = i == 0 or -1 < m.point[i] < 1
    gain = damped_step(n, m.restricted.gradient, m.restricted.hessian, is_free, 0.0, step)
    if gain < 0:  # the coefficients bend the wrong way, so they are held
        return m.restricted.gradient[0] * m.restricted.gradient[0] / m.restricted.hessian[0]
    return 2 * gain


cdef int write_estimate(Search* s, Maximum* best, double critical, bint is_exact, Estimate* out,
                        double* residuals) except -1 nogil:
    cdef Model model
    cdef Values values
    cdef int differences = best.stage.data.differences
    find_model(s, best, &model)
    s.evaluator.accuracy = FINE
    evaluate(&s.evaluator, &best.stage.data, &model, &values)
    find_residuals(&s.evaluator, &best.stage.data, &model, residuals)
    cdef bint has_leakage = leaks(s, best, values.variance)
    find_limits(s, best, critical, has_leakage, out.limits)
    out.loglik = best.loglik = values.loglik
    out.d, out.sigma, out.deviance = differences + model.d, sqrt(values.variance), deviance(s, best)
    out.mean, out.mean_stderr = values.mean, sqrt(values.mean_variance)
    out.order[0], out.order[1], out.differences = best.p, best.q, differences
    out.parameters, out.pull = count_parameters(best), pull_on_d(best)
    out.converged, out.has_leakage = best.converged, has_leakage and not is_exact
    return 0


def fit(make_stage, int count, Py_ssize_t most_columns, const uint8_t[::1] is_exact,
        const double[:, ::1] starts, int most_p, Rules rules, double critical,
        Estimate[::1] estimates, double[:, ::1] coefficients, double[:, :, ::1] covariance,
        double[:, ::1] residuals, double[:, :, ::1] rivals):
    """Fill in the last five for each row that has a likelihood, and leave the other rows.

    `make_stage(k)` gives the k-th of `count` successive differences of all rows, with their
    periodograms. It is called when a row first needs them. A row of `starts` is p, q, the observed
    samples that they need, and a point. `critical` is the chi-square point of the limits.
    """
    cdef Search s
    cdef Stage own[MOST_STAGES]
    cdef Maximum* best
    cdef Py_ssize_t row, k = 0, rows = residuals.shape[0], length = residuals.shape[1]
    cdef int most_q = <int>coefficients.shape[1] - 1 - most_p
    require(0 < rows == is_exact.shape[0] == estimates.shape[0] == coefficients.shape[0]
            == covariance.shape[0] == rivals.shape[0]
            and covariance.shape[1] == covariance.shape[2] == coefficients.shape[1]
            == rivals.shape[2] - 2 and rivals.shape[1] > 0, "results for each row")
    require(0 < count <= MOST_STAGES and 2 * rules.profile_steps < MOST_PROFILED
            and 0 <= min(most_p, most_q) and max(most_p, most_q) <= LSM_ARMA_ORDER
            and starts.shape[0] > 0 and starts.shape[1] == 4 + most_p + most_q,
            "up to three stages, and starts of orders up to 12")
    for k in range(starts.shape[0]):
        require(0 <= starts[k, 0] <= most_p and 0 <= starts[k, 1] <= most_q, "starts that fit")
    stages = []  # which keeps their arrays alive
    cdef double[:, ::1] maxima = np.empty((count * starts.shape[0], sizeof(Maximum) // 8 + 1))
    _room = allocate_evaluator(&s.evaluator, length, most_columns, max(most_p, most_q))
    s.rules, s.maxima = rules, <Maximum*>&maxima[0, 0]
    s.starts, s.start_count, s.start_width = &starts[0, 0], starts.shape[0], starts.shape[1]
    with nogil:
        for row in range(rows):
            s.count, s.evaluator.whitener.series, s.evaluator.accuracy = 0, NULL, ROUGH
            for k in range(count):
                with gil:
                    if k == len(stages):
                        stages.append(make_stage(k))
                        own[k].spectrum.loops = NULL
                    take_row(&own[k], stages[k], row, length, most_columns, rules.largest_root)
                s.observed = length - own[k].data.gap_count
                if not add_stage(&s, &own[k - 1] if k else NULL, &own[k]):
                    break
            find_maxima(&s, own, k + 1, is_exact[row])
            best = choose(&s)
            if best != NULL:
                write_rivals(&s, best, most_p, most_q, rivals.shape[1], &rivals[row, 0, 0])
                write_model(&s, best, most_p, most_q, &coefficients[row, 0], &covariance[row, 0, 0])
                write_estimate(&s, best, critical, is_exact[row], &estimates[row],
                               &residuals[row, 0])
