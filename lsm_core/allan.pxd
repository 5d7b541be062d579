from lsm_core.workspace cimport Workspace

cdef void running_sums(const double* x, Py_ssize_t n, double offset, double scale,
                       double* sums) noexcept nogil
cdef double mean_square_at(Workspace space, double* phase, Py_ssize_t n,
                           Py_ssize_t width) except -1 nogil
