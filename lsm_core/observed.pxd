# One series as its observed values and their sample numbers. Missing ends are cut off.

from libc.math cimport fabs

from lsm_core.workspace cimport Workspace


cdef struct Observed:
    double* values
    Py_ssize_t* samples
    Py_ssize_t count
    Py_ssize_t length  # gaps included
    double offset, scale  # the input is (values + offset) / scale
    double precision  # the largest relative rounding error of the input's type


cdef struct Marks:
    # Some entries of an `Observed`.
    char* is_marked
    Py_ssize_t count


cdef inline Py_ssize_t span_of(const Observed* x) noexcept nogil:
    """The samples from the first observed one to the last."""
    return x.samples[x.count - 1] - x.samples[0] + 1


cdef inline double rounding_of(Workspace space, const Observed* x) noexcept nogil:
    """What is no larger than this is left by the input's type or by a fit, and is no noise."""
    cdef double low, high
    space.loops.extremes(x.values, x.count, &low, &high)
    return max(1e-9 * (high - low), 8 * x.precision * (fabs(x.offset) + high - low))


cdef inline int no_marks(Workspace space, Py_ssize_t count, Marks* marks) except -1 nogil:
    marks.is_marked, marks.count = <char*>space.zeros(count // 8 + 1), 0
    return 0


cdef inline int without(Workspace space, const Observed* x, const Marks* marks,
                        Observed* rest) except -1 nogil:
    cdef Py_ssize_t i
    rest[0] = x[0]
    if marks.count:
        rest.values, rest.samples, rest.count = space.take(x.count), space.places(x.count), 0
        for i in range(x.count):
            rest.values[rest.count], rest.samples[rest.count] = x.values[i], x.samples[i]
            rest.count += not marks.is_marked[i]
    return 0
