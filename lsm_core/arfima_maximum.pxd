# Maxima of an ARFIMA likelihood, and the choice among them across orders and differences.

from libc.math cimport INFINITY, fabs, isfinite, log

from lsm_core.arfima_likelihood cimport Evaluator, model_at
from lsm_core.arfima_whitening cimport Data, Model
from lsm_core.arfima_whittle cimport Problem
from lsm_core.box_newton cimport MOST_VARIABLES
from lsm_core.simd cimport LSM_ARMA_ORDER


cdef enum:
    MOST_STAGES = 3


cdef struct Rules:  # lsmemory/models/arfima/_search.py explains them
    double largest_root, unit_root, lowest_d, highest_d, highest_wide_d, leaking_d
    double rough_margin, margin, slack, same_point
    double strained, resolution, finest_resolution, coarsest_resolution, near_one, leakage
    double mimic, mimic_root
    double tolerance, rough_tolerance, whittle_tolerance
    double longest_shift, near, most_missing, highest_profiled_d, profile_step
    int profile_steps, always_newton, most_values_a_climb, most_values


cdef struct Stage:
    # A series, differenced so often.
    Data data
    Problem spectrum, bands  # its periodogram, and the means of that over bands
    double least_score, best_d  # of its minima on bands
    double low, high  # the user's bounds, for the d of these differences


cdef struct Slopes:
    # Of minus a log-likelihood.
    double gradient[MOST_VARIABLES]
    double hessian[MOST_VARIABLES * MOST_VARIABLES]


cdef struct Maximum:
    # A local one, or a start from which one may be sought.
    Stage* stage
    int p, q, surcharge
    bint is_dropped, is_valued  # of a start
    bint is_found, converged
    double score  # Whittle's BIC on bands, less a constant of the stage
    double loglik, bic
    double point[MOST_VARIABLES]  # the differences' d, then partial autocorrelations
    Slopes plain, restricted  # the second with the mean integrated out


cdef struct Search:
    Rules rules
    Evaluator evaluator
    Py_ssize_t observed
    # A row of `starts` is p, q, the observed samples that they need, and a point.
    const double* starts
    Py_ssize_t start_count, start_width
    Maximum* maxima
    Py_ssize_t count
    bint may_overdifference[MOST_STAGES]  # by number of differences


cdef inline bint has_root_in_unit_disc(double* c, int order) noexcept nogil:
    """Of sum c[j] z^j, by Schur and Cohn's test. Spoils c."""
    cdef double reflection
    cdef int j, k
    for k in range(order, 0, -1):
        if not fabs(c[k]) < fabs(c[0]):
            return True
        reflection = c[k] / c[0]
        for j in range(k // 2 + 1):
            c[j], c[k - j] = c[j] - reflection * c[k - j], c[k - j] - reflection * c[j]
    return False


cdef inline bint has_root_near_one(const double* coefficients, double sign, int order,
                                   double distance) noexcept nogil:
    """An inverse root of 1 + sign sum coefficients[j] z^(j+1)."""
    cdef double c[LSM_ARMA_ORDER + 1]  # the reversed polynomial at 1 + distance z, by Horner's rule
    cdef int j, k
    c[0] = 1.0
    for k in range(order):
        c[k + 1] = 0.0
        for j in range(k + 1, 0, -1):
            c[j] += distance * c[j - 1]
        c[0] += sign * coefficients[k]
    return has_root_in_unit_disc(c, order)


cdef inline void find_model(const Search* s, const Maximum* m, Model* model) noexcept nogil:
    model_at(m.point, m.p, m.q, s.rules.largest_root, model)


cdef inline double lowest_d(const Search* s, const Stage* stage) noexcept nogil:
    return max(stage.low, s.rules.lowest_d)


cdef inline double highest_d(const Search* s, const Stage* stage) noexcept nogil:
    return min(stage.high, s.rules.highest_d)


cdef inline bint holds_d(const Stage* stage) noexcept nogil:
    return stage.low == stage.high


cdef inline bint has_many_gaps(const Search* s, const Maximum* m) noexcept nogil:
    return m.stage.data.gap_count > s.rules.most_missing * s.observed


cdef inline bint is_same_order(const Maximum* m, const Maximum* other) noexcept nogil:
    return m.stage == other.stage and m.p == other.p and m.q == other.q


cdef inline bint are_beside(const Search* s, const Maximum* m, const Maximum* other) noexcept nogil:
    """Of the same order."""
    cdef int i
    for i in range(1 + m.p + m.q):
        if fabs(other.point[i] - m.point[i]) > s.rules.same_point:
            return False
    return True


cdef inline Py_ssize_t count_parameters(const Maximum* m) noexcept nogil:
    """With sigma, the columns and the surcharge."""
    return m.p + m.q + 2 - holds_d(m.stage) + m.stage.data.column_count + m.surcharge


cdef inline double deviance(const Search* s, const Maximum* m) noexcept nogil:
    """-2 loglik, with each sample that differencing loses charged at the mean of the others.

    A change of units then moves it equally for every number of differences.
    """
    return -2 * m.loglik * s.observed / (s.observed - m.stage.data.differences)


cdef inline void charge(const Search* s, Maximum* m, double slack) noexcept nogil:
    """Set the BIC, with a surcharge if the model's spectrum vanishes at frequency zero.

    That is so if d is below -1/2, or if an MA root cannot be told from 1. Fitting the mean gains
    most there, so d - 1 with an AR root near 1 would often displace d: that costs two. Differences
    with such a spectrum stand for a trend, which has a level as well as a slope: that costs one.
    """
    cdef Model model
    cdef int differences = m.stage.data.differences
    cdef double near, resolution = s.rules.resolution / (s.observed - differences)
    resolution = min(max(resolution, s.rules.finest_resolution), s.rules.coarsest_resolution)
    find_model(s, m, &model)
    if has_root_near_one(model.ma, 1, m.q, resolution):
        model.d -= 1
    m.surcharge = min(differences, 1) if model.d < -0.5 - slack else 0
    if model.d < s.rules.mimic - slack and m.point[0] + 1 <= m.stage.high:
        near = s.rules.near_one if model.d < -0.5 - slack else s.rules.mimic_root * resolution
        if has_root_near_one(model.ar, -1, m.p, near):
            m.surcharge = 2
    m.bic = deviance(s, m) + count_parameters(m) * log(s.observed)
    if not isfinite(m.bic):
        m.bic = INFINITY


cdef inline bint is_strained(const Search* s, const Maximum* m) noexcept nogil:
    """By a trend, perhaps: d is near 1/2, or an AR root is on its bound."""
    cdef double c[LSM_ARMA_ORDER + 1]
    cdef double power = 1.0
    cdef Model model
    cdef int j
    find_model(s, m, &model)
    c[0] = 1.0
    for j in range(m.p):
        power *= s.rules.unit_root
        c[j + 1] = -model.ar[j] / power
    return model.d > s.rules.strained or has_root_in_unit_disc(c, m.p)


cdef inline bint is_allowed(const Search* s, const Maximum* m) noexcept nogil:
    return not m.surcharge or s.may_overdifference[m.stage.data.differences]


cdef inline Maximum* choose(Search* s) noexcept nogil:
    """The allowed maximum with the least BIC, or NULL.

    Differencing is for d above 1/2. It may serve to remove a trend only if the best fit with fewer
    differences is strained by one.
    """
    cdef Maximum* best = NULL
    cdef Maximum* m
    cdef Py_ssize_t k
    cdef int differences
    for differences in range(MOST_STAGES):
        s.may_overdifference[differences] = best == NULL or is_strained(s, best)
        for k in range(s.count):
            m = &s.maxima[k]
            if m.is_found and m.stage.data.differences == differences and is_allowed(s, m):
                if m.bic < (INFINITY if best == NULL else best.bic):
                    best = m
    return best


cdef inline Problem* for_order(Problem* problem, const Maximum* m) noexcept nogil:
    problem.spectrum.p, problem.spectrum.q = m.p, m.q
    return problem


cdef inline double tolerance_of(const Problem* problem, double in_loglik) noexcept nogil:
    """In Whittle's contrast, and no finer than its rounding."""
    return max(in_loglik / problem.total_weight, 1e-13)
