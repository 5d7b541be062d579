# The interval for d: all values at which some model is within the chi-square point of the best.
#
# With an ARMA part the likelihood is far from a parabola, and estimating the mean pulls its maximum
# down. So the limits come from two likelihoods that do not depend on the mean, and span both: the
# restricted one near each maximum, and the profile of Whittle's further out.

from libc.math cimport INFINITY, NAN, fmin, log, sqrt
from libc.string cimport memcpy, memset

from lsm_core.arfima_maximum cimport (
    Maximum, Search, for_order, has_many_gaps, holds_d, is_allowed, tolerance_of,
)
from lsm_core.arfima_whittle cimport Problem, descend
from lsm_core.box_newton cimport MOST_VARIABLES, damped_step


cdef enum:
    MOST_PROFILED = 64  # values of d


cdef inline double newton_step(const Search* s, const Maximum* m, const double* gradient,
                               const double* hessian, double* step) noexcept nogil:
    """With parameters on a bound held there. Returns its gain, or NaN if m is no maximum."""
    cdef bint is_free[MOST_VARIABLES]
    cdef double gain
    cdef int i, n = 1 + m.p + m.q
    is_free[0] = s.rules.lowest_d < m.point[0] < s.rules.highest_d and not holds_d(m.stage)
    for i in range(1, n):
        is_free[i] = -1 < m.point[i] < 1
    gain = damped_step(n, gradient, hessian, is_free, 0.0, step)
    if 0 <= gain < INFINITY:
        return gain
    for i in range(n):
        step[i] = NAN
    return NAN


cdef inline void covariances_with(const Search* s, const Maximum* m, const double* hessian, int i,
                                  double* out) noexcept nogil:
    """A column of the Hessian's inverse."""
    cdef double pull[MOST_VARIABLES]
    memset(pull, 0, sizeof(pull))
    pull[i] = -1.0
    newton_step(s, m, pull, hessian, out)


cdef inline bint is_rival(const Search* s, const Maximum* m, const Maximum* best,
                          double reach) noexcept nogil:
    return (m.is_found and is_allowed(s, m) and (best.surcharge or not m.surcharge)
            and m.bic < best.bic + reach)


cdef inline void extend_to(double* limits, double d) noexcept nogil:
    limits[0], limits[1] = min(limits[0], d), max(limits[1], d)


cdef inline double whittle_bic(const Search* s, const Maximum* best, const Maximum* m,
                               const double* start, double d, bint is_held) except? -1 nogil:
    """At the minimum for m's order that a start leads to, on the bands of the best's stage."""
    cdef Problem* bands = for_order(&best.stage.bands, m)
    cdef double x[MOST_VARIABLES]
    cdef double contrast
    memcpy(x, start, (1 + m.p + m.q) * sizeof(double))
    x[0] = d
    descend(bands, d if is_held else s.rules.lowest_d, d if is_held else s.rules.highest_profiled_d,
            tolerance_of(bands, s.rules.rough_tolerance), False, x, &contrast)
    return best.stage.data.n * contrast + (m.p + m.q) * log(s.observed)


cdef inline int extend_by_profile(const Search* s, const Maximum* best, double critical,
                                  double* limits) except -1 nogil:
    """That adds nothing if the interval falls between the values of d that are tried."""
    cdef double d[MOST_PROFILED]
    cdef double excess[MOST_PROFILED]
    cdef double value, share, least = INFINITY, reach = critical + s.rules.near
    # Differences may be of a stationary series; a series itself is invertible, or plainly not.
    cdef double lowest = -1.0 if best.stage.data.differences else -0.5
    cdef const Maximum* m
    cdef const Maximum* other
    cdef const double* start
    cdef Py_ssize_t i, j, k, used, count = 0
    cdef bint leads_order
    if not best.point[0] > lowest:
        lowest = s.rules.lowest_d
    for i in range(-s.rules.profile_steps, s.rules.profile_steps + 1):
        d[count], excess[count] = best.point[0] + i * s.rules.profile_step, INFINITY
        count += lowest <= d[count] < s.rules.highest_profiled_d
    for k in range(s.count):
        m = &s.maxima[k]
        if not is_rival(s, m, best, reach):
            continue
        for i in range(count):
            excess[i] = fmin(excess[i], whittle_bic(s, best, m, m.point, d[i], True))
        leads_order, used = True, 0
        for j in range(s.count):
            other = &s.maxima[j]
            if other.p == m.p and other.q == m.q and is_rival(s, other, best, reach):
                leads_order &= other.bic > m.bic or (other.bic == m.bic and j >= k)
        if not leads_order:
            continue
        least = fmin(least, whittle_bic(s, best, m, m.point, best.point[0], False))
        for j in range(s.start_count):  # the order's first two
            start = s.starts + j * s.start_width
            if start[0] == m.p and start[1] == m.q and used < 2:
                used += 1
                for i in range(count):
                    excess[i] = fmin(excess[i], whittle_bic(s, best, m, start + 3, d[i], True))
    for i in range(count):
        least = min(least, excess[i])
    for i in range(count):  # the root of a parabola is a line, which interpolates well
        excess[i] = sqrt(excess[i] - least) - sqrt(critical)
    for i in range(count):
        if excess[i] < 0:
            value = best.stage.data.differences + d[i]
            extend_to(limits, value)
            for j in range(max(i - 1, 0), min(i + 2, count)):
                if excess[j] >= 0:
                    share = excess[i] / (excess[i] - excess[j])
                    extend_to(limits, value + share * (d[j] - d[i]))
    return 0


cdef inline int find_limits(const Search* s, const Maximum* best, double critical,
                            bint has_leakage, double* limits) except -1 nogil:
    cdef double step[MOST_VARIABLES]
    cdef double column[MOST_VARIABLES]
    cdef double centre, gain, margin
    cdef const Maximum* m
    cdef bint has_arma = False
    cdef Py_ssize_t k
    limits[0] = limits[1] = best.stage.data.differences + best.point[0]
    if holds_d(best.stage):
        return 0
    for k in range(s.count):
        m = &s.maxima[k]
        has_arma |= m.p + m.q > 0 and is_rival(s, m, best, critical + s.rules.near)
        if not is_rival(s, m, best, critical):
            continue
        # The restricted likelihood's d is one Newton step away, if that is short.
        centre = m.stage.data.differences + m.point[0]
        gain = newton_step(s, m, m.restricted.gradient, m.restricted.hessian, step)
        if 2 * gain < s.rules.longest_shift * s.rules.longest_shift:
            centre += step[0]
            covariances_with(s, m, m.restricted.hessian, 0, column)
        else:
            covariances_with(s, m, m.plain.hessian, 0, column)
        if column[0] > 0:
            margin = sqrt((critical - (m.bic - best.bic)) * column[0])
            extend_to(limits, centre - margin)
            extend_to(limits, centre + margin)
        elif m == best:
            limits[0] = limits[1] = NAN
            return 0
    if has_arma and not has_leakage and not has_many_gaps(s, best):
        extend_by_profile(s, best, critical, limits)
    return 0
