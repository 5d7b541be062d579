from lsm_core.workspace cimport Workspace

cdef void cholesky(Workspace space, double* a, Py_ssize_t size) noexcept nogil
cdef void solve_lower(const double* factor, Py_ssize_t size, double* x) noexcept nogil
cdef void solve_upper(const double* factor, Py_ssize_t size, double* x) noexcept nogil
cdef int least_norm_solve(Workspace space, const double* a, Py_ssize_t size, double cutoff,
                          double* x) except -1 nogil
cdef int take_off_polynomial(Workspace space, double* x, Py_ssize_t n, int degree) except -1 nogil
