"""The Newton search of box_newton.pxd, for an objective that is written in Python."""

from lsm_core.box_newton cimport MOST_VARIABLES, Box, minimise_in_box
from lsm_core.checks cimport require


cdef double call(void* context, const double* x, double to_beat, double* gradient,
                 double* hessian) except? -1 nogil:
    with gil:
        return call_with_gil(<tuple>context, x, to_beat, gradient, hessian)


cdef double call_with_gil(tuple context, const double* x, double to_beat, double* gradient,
                          double* hessian) except? -1:
    value_at, derivatives_at, size = context
    cdef int i, j, n = size
    point = [x[i] for i in range(n)]
    cdef double value = value_at(point)
    if not value < to_beat:
        return value
    cdef const double[:] first
    cdef const double[:, :] second
    first, second = derivatives_at(point)
    require(first.shape[0] == second.shape[0] == second.shape[1] == n, "derivatives by variable")
    for i in range(n):
        gradient[i] = first[i]
        for j in range(n):
            hessian[i * n + j] = second[i, j]
    return value


def minimise(value_at, derivatives_at, const double[::1] low, const double[::1] high,
             double tolerance, double[::1] x):
    """Move x to a minimum, and return whether it got there.

    Both functions take a list. The second returns the gradient and the Hessian, and is called
    right after the first, at each point that is the best so far.
    """
    cdef Box box
    cdef double value
    cdef int i
    require(0 < x.shape[0] == low.shape[0] == high.shape[0] <= MOST_VARIABLES, "bounds by variable")
    context = value_at, derivatives_at, x.shape[0]
    box.objective, box.context, box.size = call, <void*>context, <int>x.shape[0]
    box.tolerance = tolerance
    for i in range(box.size):
        box.low[i], box.high[i] = low[i], high[i]
    return bool(minimise_in_box(&box, &x[0], &value))
