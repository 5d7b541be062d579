# The climb from one start to a maximum of the exact likelihood.
#
# It is Newton's method on central differences. A Hessian of k parameters costs k^2 values, so with
# many it is measured at every k-th step only, and follows the gradients in between.

from libc.math cimport INFINITY, NAN, fabs, fmin, isfinite, sqrt
from libc.string cimport memcpy

from lsm_core.arfima_likelihood cimport Values, evaluate, model_at
from lsm_core.arfima_maximum cimport Maximum, Search, Slopes, highest_d, lowest_d
from lsm_core.arfima_whitening cimport Model
from lsm_core.box_newton cimport MOST_VARIABLES, Box, minimise_in_box


cdef struct Ascent:
    Search* search
    Maximum* maximum
    Box box
    int values  # how many the climb has taken
    int age  # steps since the Hessian was measured
    Values here  # at the best point so far
    double last[MOST_VARIABLES]  # that point
    # The differences are taken around a centre near it, so that all points lie within the bounds.
    double centre[MOST_VARIABLES]
    double steps[MOST_VARIABLES]


cdef inline int value_at(Ascent* a, const double* x, Values* out) except -1 nogil:
    cdef Model model
    a.values += 1
    model_at(x, a.maximum.p, a.maximum.q, a.search.rules.largest_root, &model)
    return evaluate(&a.search.evaluator, &a.maximum.stage.data, &model, out)


cdef inline bint place_stencil(Ascent* a, const double* x) noexcept nogil:
    """It closes in where the likelihood bends most: by the last Hessian, or else near the bounds.
    Returns whether its centre is x."""
    cdef double room, step, low, high
    cdef bint is_centred = True
    cdef int i, n = a.box.size
    for i in range(n):
        room = 1.003 - fabs(x[i]) if i else 0.5 - x[0]
        step = fmin(0.02 / sqrt(fabs(a.maximum.plain.hessian[i * n + i]) + 1), 3e-3 * room)
        a.steps[i] = step = min(max(step, 1e-6), 3e-4)
        # The likelihood goes on beyond the bounds that a user sets for d.
        low, high = (-1.0, 1.0) if i else (a.search.rules.lowest_d, a.search.rules.highest_d)
        a.centre[i] = min(max(x[i], low + step), high - step)
        is_centred &= a.centre[i] == x[i]
    return is_centred


cdef inline int value_beside(Ascent* a, int i, int j, double sign, Values* out) except -1 nogil:
    """A step from the centre along axes i and j, or along the one if they are the same."""
    cdef double x[MOST_VARIABLES]
    memcpy(x, a.centre, a.box.size * sizeof(double))
    x[i], x[j] = a.centre[i] + sign * a.steps[i], a.centre[j] + sign * a.steps[j]
    return value_at(a, x, out)


cdef inline void add_drop(Slopes* slopes, int n, int i, int j, double sign,
                          double drop) noexcept nogil:
    slopes.hessian[i * n + j] = drop + (slopes.hessian[i * n + j] if sign < 0 else 0.0)
    if i == j:
        slopes.gradient[i] = sign * drop + (slopes.gradient[i] if sign < 0 else 0.0)


cdef inline void finish_hessian(const Ascent* a, double* hessian) noexcept nogil:
    """From the sums of the drops on both sides."""
    cdef double bend
    cdef int i, j, n = a.box.size
    for i in range(n):
        for j in range(i + 1, n):
            bend = (hessian[i * n + j] - hessian[i * n + i] - hessian[j * n + j]) / 2
            hessian[i * n + j] = hessian[j * n + i] = bend / (a.steps[i] * a.steps[j])
        hessian[i * n + i] /= a.steps[i] * a.steps[i]


cdef inline void finish_gradient(const Ascent* a, const double* x, const double* hessian,
                                 double* gradient) noexcept nogil:
    """At x, from the differences of the drops on both sides."""
    cdef int i, j, n = a.box.size
    for i in range(n):
        gradient[i] /= 2 * a.steps[i]
        for j in range(n):
            gradient[i] += hessian[i * n + j] * (x[j] - a.centre[j])


cdef inline int measure(Ascent* a, const double* x) except -1 nogil:
    """The points that share a value of d follow one another, since they share its convolution."""
    cdef Maximum* m = a.maximum
    cdef Values centre = a.here, beside
    cdef int i, j, side, n = a.box.size
    cdef double sign
    if not place_stencil(a, x):
        value_at(a, a.centre, &centre)
    for i in range(n - 1, -1, -1):
        for side in range(2):
            sign = 1 - 2 * side
            for j in range(i, n):
                value_beside(a, i, j, sign, &beside)
                add_drop(&m.plain, n, i, j, sign, centre.loglik - beside.loglik)
                add_drop(&m.restricted, n, i, j, sign, centre.restricted - beside.restricted)
    finish_hessian(a, m.plain.hessian)
    finish_hessian(a, m.restricted.hessian)
    finish_gradient(a, x, m.plain.hessian, m.plain.gradient)
    finish_gradient(a, x, m.restricted.hessian, m.restricted.gradient)
    a.age = 0
    return 0


cdef inline int follow_gradient(Ascent* a, const double* x) except -1 nogil:
    """Measure the gradient, and give the Hessian the symmetric update of rank one, unless that is
    ill-defined."""
    cdef Slopes* slopes = &a.maximum.plain
    cdef Values ahead, behind
    cdef double surprise[MOST_VARIABLES]
    cdef double along = 0.0, surprises = 0.0, steps = 0.0
    cdef int i, j, n = a.box.size
    place_stencil(a, x)
    for i in range(n - 1, -1, -1):
        value_beside(a, i, i, 1, &ahead)
        value_beside(a, i, i, -1, &behind)
        surprise[i], slopes.gradient[i] = -slopes.gradient[i], behind.loglik - ahead.loglik
    finish_gradient(a, x, slopes.hessian, slopes.gradient)
    for i in range(n):
        surprise[i] += slopes.gradient[i]
        for j in range(n):
            surprise[i] -= slopes.hessian[i * n + j] * (x[j] - a.last[j])
        along += surprise[i] * (x[i] - a.last[i])
        surprises += surprise[i] * surprise[i]
        steps += (x[i] - a.last[i]) * (x[i] - a.last[i])
    if fabs(along) > 1e-6 * sqrt(surprises * steps):
        for i in range(n):
            for j in range(n):
                slopes.hessian[i * n + j] += surprise[i] * surprise[j] / along
    a.age += 1
    return 0


cdef inline double minus_loglik(void* context, const double* x, double to_beat, double* gradient,
                                double* hessian) except? -1 nogil:
    cdef Ascent* a = <Ascent*>context
    cdef Values found
    cdef int n = a.box.size
    if a.values > a.search.rules.most_values_a_climb:
        return INFINITY  # no step succeeds, and the search gives up
    value_at(a, x, &found)
    if not -found.loglik < to_beat:
        return -found.loglik
    a.here = found
    if n <= a.search.rules.always_newton or a.age >= n:
        measure(a, x)
    else:
        follow_gradient(a, x)
    memcpy(a.last, x, n * sizeof(double))
    memcpy(gradient, a.maximum.plain.gradient, n * sizeof(double))
    memcpy(hessian, a.maximum.plain.hessian, n * n * sizeof(double))
    return -found.loglik


cdef inline int climb(Search* s, Maximum* m) except -1 nogil:
    """Move a start to its maximum, and return how many values that took."""
    cdef Ascent a
    cdef double least
    cdef int i, n = 1 + m.p + m.q
    a.search, a.maximum, a.values, a.age = s, m, 0, n
    a.box.objective, a.box.context, a.box.size = minus_loglik, &a, n
    a.box.tolerance = s.rules.tolerance * max(1.0, s.observed / 1e4)  # rounding grows with length
    for i in range(n):
        a.box.low[i], a.box.high[i], m.plain.hessian[i * n + i] = -1.0, 1.0, NAN
    a.box.low[0], a.box.high[0] = lowest_d(s, m.stage), highest_d(s, m.stage)
    m.converged = minimise_in_box(&a.box, m.point, &least)
    m.loglik = -least
    if a.age and isfinite(least):
        measure(&a, m.point)
    return a.values
