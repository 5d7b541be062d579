from lsm_core.workspace cimport Workspace

cdef Py_ssize_t fast_length(Py_ssize_t least) noexcept nogil
cdef int real_transform(Workspace space, const double* x, Py_ssize_t count, Py_ssize_t n,
                        double* re, double* im) except -1 nogil
cdef int inverse_real_transform(Workspace space, const double* re, const double* im, Py_ssize_t n,
                                double* x) except -1 nogil
cdef int cosine_transform(Workspace space, double* x, Py_ssize_t n) except -1 nogil
cdef int inverse_cosine_transform(Workspace space, double* x, Py_ssize_t n) except -1 nogil
cdef int shifted_cosine_transform(Workspace space, double* x, Py_ssize_t n) except -1 nogil
