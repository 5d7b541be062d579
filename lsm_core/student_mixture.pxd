cdef struct Students:
    # A mixture of centre + scale * Student(dof). The weights add up to 1.
    const double* weight
    double* centre
    double* scale
    Py_ssize_t count
    int dof


cdef double lower_limit(const Students* laws, double tail, double quantile) noexcept nogil
cdef double share_below(const Students* laws, double x) noexcept nogil
