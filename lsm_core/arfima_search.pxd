# From Whittle's minima on bands of the periodogram to the maxima that could be chosen.

from libc.math cimport INFINITY, NAN, isfinite, log, sqrt

from lsm_core.arfima_ascent cimport climb
from lsm_core.arfima_likelihood cimport Values, evaluate
from lsm_core.arfima_maximum cimport (
    Maximum, Search, Stage, are_beside, charge, choose, find_model, for_order, has_many_gaps,
    highest_d, is_allowed, is_same_order, lowest_d, tolerance_of,
)
from lsm_core.arfima_whitening cimport Model
from lsm_core.arfima_whittle cimport Problem, contrast_at, descend


cdef inline int descend_on_bands(const Search* s, Maximum* m, double highest,
                                 bint d_first) except -1 nogil:
    cdef Problem* bands = for_order(&m.stage.bands, m)
    cdef double contrast, tolerance = tolerance_of(bands, s.rules.rough_tolerance)
    descend(bands, lowest_d(s, m.stage), min(highest, m.stage.high), tolerance, d_first, m.point,
            &contrast)
    m.score = m.stage.data.n * contrast + (m.p + m.q) * log(s.observed)
    if not isfinite(contrast):
        m.score = INFINITY
    return 0


cdef inline double excess(const Maximum* m) noexcept nogil:
    return m.score - m.stage.least_score


cdef inline void keep_distinct(Search* s, Py_ssize_t first, double margin) noexcept nogil:
    """Of the starts from `first` on, by stage: each order's best, and the others within the margin
    that no better one lies beside."""
    cdef Maximum* m
    cdef Maximum* other
    cdef Py_ssize_t j, k, kept = first
    for k in range(first, s.count):
        s.maxima[k].stage.least_score = INFINITY
    for k in range(first, s.count):
        m = &s.maxima[k]
        m.stage.least_score = min(m.stage.least_score, m.score)
    for k in range(first, s.count):
        m = &s.maxima[k]
        m.is_dropped = m.score == INFINITY
        for j in range(first, s.count):
            other = &s.maxima[j]
            if other.score < m.score or (other.score == m.score and j < k):
                if is_same_order(m, other):
                    m.is_dropped |= are_beside(s, m, other) or excess(m) >= margin
    for k in range(first, s.count):
        m = &s.maxima[k]
        if not m.is_dropped:
            add_start(&s.maxima[kept], m.stage, m.p, m.q, m.point)
            s.maxima[kept].score = m.score
            kept += 1
    s.count = kept


cdef inline void add_start(Maximum* m, Stage* stage, int p, int q,
                           const double* point) noexcept nogil:
    cdef int i
    m.stage, m.p, m.q, m.loglik = stage, p, q, NAN
    m.is_valued = m.is_found = False
    for i in range(1 + p + q):
        m.point[i] = point[i]


cdef inline int start_afresh(Search* s, Stage* stage) except -1 nogil:
    cdef const double* start
    cdef Py_ssize_t k
    for k in range(s.start_count):
        start = s.starts + k * s.start_width
        if start[2] <= s.observed:
            add_start(&s.maxima[s.count], stage, <int>start[0], <int>start[1], start + 3)
            descend_on_bands(s, &s.maxima[s.count], s.rules.highest_wide_d, True)
            s.count += 1
    return 0


cdef inline int start_from(Search* s, Stage* before, Stage* stage) except -1 nogil:
    cdef Maximum* m
    cdef Py_ssize_t k, count = s.count
    for k in range(count):
        if s.maxima[k].stage == before:
            m = &s.maxima[s.count]
            add_start(m, stage, s.maxima[k].p, s.maxima[k].q, s.maxima[k].point)
            m.point[0] -= 1
            descend_on_bands(s, m, s.rules.highest_wide_d, False)
            s.count += 1
    return 0


cdef inline bint add_stage(Search* s, Stage* before, Stage* stage) except -1 nogil:
    """Add its minima, with d free to pass 1/2. Returns whether some good one is near that or above,
    so that more differences are due.

    A periodogram that hardly leaks is that of its differences but for a unit of d. Then the minima
    of the stage `before` lead straight to this one's.
    """
    cdef double near_half = 0.5 - max(0.06, 4 / sqrt(s.observed))
    cdef Maximum* m
    cdef Py_ssize_t k, first = s.count
    cdef bint needs_more = False
    if before == NULL or before.best_d > s.rules.leaking_d:
        start_afresh(s, stage)
    else:
        start_from(s, before, stage)
    keep_distinct(s, first, INFINITY)
    for k in range(first, s.count):
        m = &s.maxima[k]
        needs_more |= excess(m) < s.rules.rough_margin and m.point[0] >= near_half
        if excess(m) == 0:
            stage.best_d = m.point[0]
    return needs_more


cdef inline double exact_loglik(Search* s, const Maximum* m) except? -1 nogil:
    cdef Model model
    cdef Values values
    find_model(s, m, &model)
    evaluate(&s.evaluator, &m.stage.data, &model, &values)
    return values.loglik


cdef inline bint is_next_to_rival(const Search* s, const Maximum* m,
                                  const Maximum* best) noexcept nogil:
    """Whether a maximum within the margin lacks at most one of this start's coefficients."""
    cdef const Maximum* other
    cdef Py_ssize_t k
    for k in range(s.count if best != NULL else 0):
        other = &s.maxima[k]
        if other.is_found and other.bic < best.bic + s.rules.margin:
            if max(m.p - other.p, 0) + max(m.q - other.q, 0) <= 1:
                return True
    return False


cdef inline int climb_from_starts(Search* s, bint surcharged, Py_ssize_t* spent,
                                  double* gain) except -1 nogil:
    """The most promising first. The more a climb gains, the more of them count.

    With many gaps a start says little, so each order that is next to a good one counts instead.
    """
    cdef Maximum* best
    cdef Maximum* first
    cdef Maximum* m
    cdef double to_beat, before
    cdef Py_ssize_t k
    while spent[0] <= s.rules.most_values:
        best, first = choose(s), NULL
        to_beat = INFINITY if best == NULL else best.bic + s.rules.margin + gain[0]
        for k in range(s.count):
            m = &s.maxima[k]
            if m.is_found or (m.surcharge > 0) != surcharged or not is_allowed(s, m):
                continue
            if not m.is_valued:
                m.loglik, m.is_valued = exact_loglik(s, m), True
                charge(s, m, s.rules.slack)
            if m.bic < to_beat:
                first, to_beat = m, m.bic
            elif first == NULL and has_many_gaps(s, m) and is_next_to_rival(s, m, best):
                first = m
        if first == NULL:
            break
        before = first.loglik
        spent[0] += climb(s, first)
        charge(s, first, 0.0)
        first.is_found = True
        if not has_many_gaps(s, first):
            gain[0] = max(gain[0], 2 * (first.loglik - before))
    return 0


cdef inline int find_exact_maxima(Search* s) except -1 nogil:
    """Starts with a surcharge come last, because the others mostly rule them out unseen."""
    cdef Py_ssize_t k, spent = 0
    cdef double gain = 0.0
    for k in range(s.count):
        # A start just below -1/2 may climb past it, and so lose its surcharge.
        charge(s, &s.maxima[k], s.rules.slack)
    climb_from_starts(s, False, &spent, &gain)
    return climb_from_starts(s, True, &spent, &gain)


cdef inline int refine(Search* s, Maximum* m) except -1 nogil:
    """To Whittle's maximum on all frequencies. Its log-likelihood lacks a constant."""
    cdef Problem* spectrum = for_order(&m.stage.spectrum, m)
    cdef double contrast, half = m.stage.data.n / 2.0
    cdef int i, n = 1 + m.p + m.q
    m.converged = descend(spectrum, lowest_d(s, m.stage), highest_d(s, m.stage),
                          tolerance_of(spectrum, s.rules.whittle_tolerance), False, m.point,
                          &contrast)
    m.loglik = -half * contrast_at(spectrum, m.point, INFINITY, m.plain.gradient, m.plain.hessian)
    m.is_found = isfinite(m.loglik)
    for i in range(n if m.is_found else 0):
        m.restricted.gradient[i] = m.plain.gradient[i] = half * m.plain.gradient[i]
    for i in range(n * n if m.is_found else 0):
        m.restricted.hessian[i] = m.plain.hessian[i] = half * m.plain.hessian[i]
    charge(s, m, 0.0)
    return 0


cdef inline int find_whittle_maxima(Search* s, Stage* stage) except -1 nogil:
    """Whittle's likelihoods of different periodograms cannot be compared, but exact ones can. So
    if there are other stages, this one's are shifted until their best is exact."""
    cdef Maximum* best = NULL
    cdef Maximum* m
    cdef double shift
    cdef Py_ssize_t k
    for k in range(s.count):
        m = &s.maxima[k]
        if m.stage == stage and excess(m) < s.rules.rough_margin:
            refine(s, m)
            if m.is_found and (best == NULL or m.bic < best.bic):
                best = m
    if best == NULL or s.maxima[0].stage == s.maxima[s.count - 1].stage:
        return 0
    shift = exact_loglik(s, best) - best.loglik
    for k in range(s.count):
        m = &s.maxima[k]
        if m.stage == stage and m.is_found:
            m.loglik += shift
            charge(s, m, 0.0)
    return 0


cdef inline int find_maxima(Search* s, Stage* stages, Py_ssize_t count,
                            bint is_exact) except -1 nogil:
    """From the minima of the stages that were added."""
    cdef Py_ssize_t k
    for k in range(s.count):
        if s.maxima[k].point[0] > s.rules.highest_d:
            descend_on_bands(s, &s.maxima[k], s.rules.highest_d, False)
    keep_distinct(s, 0, s.rules.rough_margin)
    if is_exact:
        return find_exact_maxima(s)
    for k in range(count):
        find_whittle_maxima(s, &stages[k])
    return 0
