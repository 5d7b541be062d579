"""The fit of an ARFIMA model to each of a block of series: search, choice and errors."""

from libc.math cimport INFINITY, NAN, log, sqrt
from libc.stdint cimport int64_t, uint8_t

import numpy as np

from lsm_core.arfima_innovations cimport find_residuals
from lsm_core.arfima_likelihood cimport Values, evaluate, model_at
from lsm_core.arfima_limits cimport MOST_PROFILED, covariances_with, find_limits
from lsm_core.arfima_maximum cimport (
    MOST_STAGES, Maximum, Rules, Search, Slopes, Stage, choose, deviance, find_model, for_order,
)
from lsm_core.arfima_search cimport add_stage, find_maxima
from lsm_core.arfima_whitening cimport Model, allocate
from lsm_core.arfima_whittle cimport contrast_at, set_up
from lsm_core.box_newton cimport MOST_VARIABLES
from lsm_core.checks cimport require
from lsm_core.simd cimport LSM_ARMA_ORDER


cdef struct Estimate:  # lsmemory/models/arfima/_search.py has the same fields
    double d
    double limits[2]
    double sigma, mean, mean_stderr, loglik, deviance
    int64_t order[2]
    int64_t differences, parameters, converged, has_leakage


cdef struct Block:
    # One stage of all rows.
    const double* centre
    const double* centred
    const double* power
    const double* band_power


cdef int set_up_stage(Stage* stage, Block* block, given, Py_ssize_t rows, Py_ssize_t length,
                      double radius) except -1:
    cdef const double[::1] centre = given.centre
    cdef const double[:, ::1] centred = given.centred, power = given.power, bands = given.band_power
    cdef int differences = given.differences
    require(0 <= differences < MOST_STAGES and 16 <= centred.shape[1] == length - differences
            and centre.shape[0] == centred.shape[0] == power.shape[0] == bands.shape[0] == rows,
            "at least 16 differences and a periodogram for each row")
    set_up(&stage.spectrum, given.grid, power.shape[1], 0, 0, radius)
    set_up(&stage.bands, given.band_grid, bands.shape[1], 0, 0, radius)
    stage.data.n, stage.data.differences = centred.shape[1], differences
    block.centre, block.centred = &centre[0], &centred[0, 0]
    block.power, block.band_power = &power[0, 0], &bands[0, 0]
    return 0


cdef void take_row(Stage* stage, const Block* block, Py_ssize_t row, const int64_t* gaps,
                   Py_ssize_t missing) noexcept nogil:
    stage.data.gaps, stage.data.gap_count = gaps, missing
    stage.data.centred = block.centred + row * stage.data.n
    stage.spectrum.spectrum.power = block.power + row * stage.spectrum.spectrum.count
    stage.bands.spectrum.power = block.band_power + row * stage.bands.spectrum.count


cdef bint leaks(const Search* s, Maximum* m, double variance) except -1 nogil:
    """Whether the periodogram implies larger innovations than the model's exact errors have.

    Power has then leaked from the spectrum's peaks into its troughs.
    """
    cdef Slopes unused
    cdef Py_ssize_t count = s.observed - m.stage.data.differences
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


cdef int write_estimate(Search* s, Maximum* best, double centre, double critical, bint is_exact,
                        Estimate* out, double* residuals) except -1 nogil:
    cdef Model model
    cdef Values values
    cdef int differences = best.stage.data.differences
    find_model(s, best, &model)
    evaluate(&s.whitener, &best.stage.data, &model, &values)
    find_residuals(&s.whitener, &best.stage.data, &model, values.mean, residuals + differences)
    cdef bint has_leakage = leaks(s, best, values.variance)
    find_limits(s, best, critical, has_leakage, out.limits)
    out.loglik = best.loglik = values.loglik
    out.d, out.sigma, out.deviance = differences + model.d, sqrt(values.variance), deviance(s, best)
    out.mean, out.mean_stderr = centre + values.mean, sqrt(values.mean_variance)
    out.order[0], out.order[1], out.differences = best.p, best.q, differences
    out.parameters = best.p + best.q + 3 + best.surcharge
    out.converged, out.has_leakage = best.converged, has_leakage and not is_exact
    return 0


def fit(const double[:, ::1] y, make_stage, int count, const uint8_t[::1] is_exact,
        const double[:, ::1] starts, int most_p, Rules rules, double critical,
        Estimate[::1] estimates, double[:, ::1] coefficients, double[:, :, ::1] covariance,
        double[:, ::1] residuals):
    """Fill in the last four for each row of y that has a likelihood, and leave the other rows.

    y has NaN in its gaps, and only those are read from it. `make_stage(k)` gives the k-th of
    `count` successive differences of all rows, with their periodograms. It is called when a row
    first needs them. A row of `starts` is p, q, the observed samples that they need, and a point.
    `critical` is the chi-square point of the limits.
    """
    cdef Search s
    cdef Stage own[MOST_STAGES]
    cdef Block blocks[MOST_STAGES]
    cdef Maximum* best
    cdef Py_ssize_t row, t, k, rows = y.shape[0], length = y.shape[1], missing
    cdef int made = 0, most_q = <int>coefficients.shape[1] - 1 - most_p
    require(0 < rows == is_exact.shape[0] == estimates.shape[0] == coefficients.shape[0]
            == covariance.shape[0] == residuals.shape[0] and residuals.shape[1] == length
            and covariance.shape[1] == covariance.shape[2] == coefficients.shape[1],
            "results for each row")
    require(0 < count <= MOST_STAGES and 2 * rules.profile_steps < MOST_PROFILED
            and 0 <= min(most_p, most_q) and max(most_p, most_q) <= LSM_ARMA_ORDER
            and starts.shape[0] > 0 and starts.shape[1] == 4 + most_p + most_q,
            "up to three stages, and starts of orders up to 12")
    for k in range(starts.shape[0]):
        require(0 <= starts[k, 0] <= most_p and 0 <= starts[k, 1] <= most_q, "starts that fit")
    stages = []  # which keeps their arrays alive
    missing = np.count_nonzero(np.isnan(y), axis=1).max()
    cdef int64_t[::1] gaps = np.empty(missing + 1, np.int64)
    cdef double[:, ::1] maxima = np.empty((count * starts.shape[0], sizeof(Maximum) // 8 + 1))
    _room = allocate(&s.whitener, length, missing, max(most_p, most_q))
    s.rules, s.maxima = rules, <Maximum*>&maxima[0, 0]
    s.starts, s.start_count, s.start_width = &starts[0, 0], starts.shape[0], starts.shape[1]
    with nogil:
        for row in range(rows):
            missing = 0
            for t in range(length):
                gaps[missing] = t
                missing += y[row, t] != y[row, t]
            s.observed, s.count, s.whitener.series = length - missing, 0, NULL
            for k in range(count):
                if k == made:
                    with gil:
                        stages.append(make_stage(k))
                        set_up_stage(&own[k], &blocks[k], stages[k], rows, length,
                                     rules.largest_root)
                    made += 1
                take_row(&own[k], &blocks[k], row, &gaps[0], missing)
                if not add_stage(&s, &own[k - 1] if k else NULL, &own[k]):
                    break
            find_maxima(&s, own, made, is_exact[row])
            best = choose(&s)
            if best != NULL:
                write_model(&s, best, most_p, most_q, &coefficients[row, 0], &covariance[row, 0, 0])
                write_estimate(&s, best, blocks[best.stage - &own[0]].centre[row], critical,
                               is_exact[row], &estimates[row], &residuals[row, 0])
