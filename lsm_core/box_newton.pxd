# Newton's method with Marquardt's damping, for a few variables between bounds.

from libc.math cimport INFINITY, fabs, isfinite


cdef enum:
    MOST_VARIABLES = 25
    MOST_TRIALS = 150

# Returns the value at x. If that is below `to_beat`, it must fill in the gradient and the Hessian.
ctypedef double (*Objective)(void* context, const double* x, double to_beat, double* gradient,
                             double* hessian) except? -1 nogil


cdef struct Box:
    Objective objective
    void* context
    int size
    double low[MOST_VARIABLES]
    double high[MOST_VARIABLES]
    double tolerance  # the search ends when a step promises less than this


cdef inline double damped_step(int n, const double* gradient, const double* hessian,
                               const bint* is_free, double damping, double* step) noexcept nogil:
    """Returns the gain that the step promises, or -1 unless the damped Hessian is definite."""
    if n == 3:  # constants, for the compiler to unroll
        return solve_damped(3, gradient, hessian, is_free, damping, step)
    if n == 4:
        return solve_damped(4, gradient, hessian, is_free, damping, step)
    if n == 5:
        return solve_damped(5, gradient, hessian, is_free, damping, step)
    return solve_damped(n, gradient, hessian, is_free, damping, step)


cdef inline double solve_damped(int n, const double* gradient, const double* hessian,
                                const bint* is_free, double damping, double* step) noexcept nogil:
    # The Hessian is L D L'. The lower triangle of `factor` holds L, and the upper D L'.
    cdef double factor[MOST_VARIABLES * MOST_VARIABLES]
    cdef double inverse[MOST_VARIABLES]  # of D
    cdef double rest, gain = 0.0
    cdef int i, j, k
    for i in range(n):
        for j in range(i + 1):
            rest = hessian[i * n + j] if is_free[i] and is_free[j] else i == j
            if i == j:
                rest += damping * (fabs(rest) + 1e-3)
            for k in range(j):
                rest -= factor[i * n + k] * factor[k * n + j]
            if i > j:
                factor[j * n + i], factor[i * n + j] = rest, rest * inverse[j]
            elif rest > 0:
                inverse[i] = 1 / rest
            else:
                return -1
    for i in range(n):
        rest = -gradient[i] if is_free[i] else 0.0
        for k in range(i):
            rest -= factor[i * n + k] * step[k]
        step[i] = rest
        gain += rest * rest * inverse[i] / 2
    for i in range(n - 1, -1, -1):
        rest = step[i] * inverse[i]
        for k in range(i + 1, n):
            rest -= factor[k * n + i] * step[k]
        step[i] = rest
    return gain


cdef inline double share_allowed(Box* box, const double* x, const double* step) noexcept nogil:
    """Steps are short, and near a bound by stages, so as not to leap over a minimum."""
    cdef double room, share = 1.0
    cdef int i
    for i in range(box.size):
        room = box.high[i] - x[i] if step[i] > 0 else x[i] - box.low[i]
        room = min(0.8 * room, 0.4) if room > 2e-3 else 0.4
        if share * fabs(step[i]) > room:
            share = room / fabs(step[i])
    return share


cdef inline bint minimise_in_box(Box* box, double* x, double* value) except -1 nogil:
    """Move x downhill to a minimum, and say whether it got there."""
    cdef double gradient[2][MOST_VARIABLES]
    cdef double hessian[2][MOST_VARIABLES * MOST_VARIABLES]
    cdef double step[MOST_VARIABLES]
    cdef double trial[MOST_VARIABLES]
    cdef bint is_free[MOST_VARIABLES]
    cdef double gain, share, found, least, damping = 0.0
    cdef int i, _trial, n = box.size, now = 0
    value[0] = box.objective(box.context, x, INFINITY, gradient[0], hessian[0])
    if not isfinite(value[0]):
        return False
    for _trial in range(MOST_TRIALS):
        for i in range(n):
            is_free[i] = x[i] > box.low[i] if gradient[now][i] > 0 else x[i] < box.high[i]
        least = 0.0
        gain = damped_step(n, gradient[now], hessian[now], is_free, least, step)
        while gain < 0 and least < 1e6:
            least = max(4 * least, 1e-5)
            gain = damped_step(n, gradient[now], hessian[now], is_free, least, step)
        if not 0 <= gain < INFINITY:
            return False
        # Once steps fail, a small gain is lost in the rounding of the value or its derivatives.
        if gain < box.tolerance * (1000 if damping > 1 else 1):
            return True
        if damping > 1e6:
            return False
        if max(damping, least) > 0:
            damped_step(n, gradient[now], hessian[now], is_free, max(damping, 2 * least), step)
        share = share_allowed(box, x, step)
        for i in range(n):
            trial[i] = min(max(x[i] + share * step[i], box.low[i]), box.high[i])
        found = box.objective(box.context, trial, value[0], gradient[1 - now], hessian[1 - now])
        if found < value[0]:
            value[0], now, damping = found, 1 - now, damping / 5 if damping > 1e-5 else 0.0
            for i in range(n):
                x[i] = trial[i]
        else:
            damping = max(6 * max(damping, least), 1e-3)
    return False
