cdef void orthonormal_polynomials(Py_ssize_t width, int order, double* out) noexcept nogil
