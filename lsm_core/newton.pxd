# Newton's method for a minimum in one variable, guarded for contrasts that are not convex.

from libc.math cimport INFINITY, NAN, fabs, isfinite


cdef enum:
    MOST_STEPS = 100


cdef struct Search:
    double x  # where to evaluate next, or the answer; NaN after a failure
    double low, high  # the gradient is negative at one and positive at the other
    double longest_step
    int steps
    bint is_open


cdef inline void start_search(Search* search, double x, double longest_step) noexcept nogil:
    search.x, search.low, search.high = x, -INFINITY, INFINITY
    search.longest_step, search.steps, search.is_open = longest_step, 0, True


cdef inline void advance(Search* search, double gradient, double curvature) noexcept nogil:
    """Take Newton's step if it is short and stays in the bracket; else go downhill or bisect."""
    cdef double step = -search.longest_step if gradient > 0 else search.longest_step
    search.steps += 1
    if not isfinite(gradient) or search.steps > MOST_STEPS:
        search.x, search.is_open = NAN, False
        return
    if gradient > 0:
        search.high = search.x
    else:
        search.low = search.x
    if fabs(gradient) < curvature * search.longest_step:
        step = -gradient / curvature
    search.x += step
    if fabs(step) < 1e-7:
        search.is_open = False  # convergence is quadratic, so the error is now about 1e-14
    elif not search.low < search.x < search.high:
        search.x = (search.low + search.high) / 2
        search.is_open = search.high - search.low > 1e-12


cdef inline void advance_within(Search* search, double gradient, double curvature, double low,
                                double high) noexcept nogil:
    """As `advance`, for a convex contrast whose minimum is wanted between two bounds."""
    cdef double before = search.x
    advance(search, gradient, curvature)
    if search.x < low or search.x > high:
        search.x = low if search.x < low else high
        if search.x == before:
            search.is_open = False
