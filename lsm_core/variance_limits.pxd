cdef void with_limits(const double* sums, Py_ssize_t step, Py_ssize_t errors, double quantile,
                      double* out, Py_ssize_t out_step) noexcept nogil
