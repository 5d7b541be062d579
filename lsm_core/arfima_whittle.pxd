from lsm_core.simd cimport lsm_arma_spectrum, lsm_loops


cdef struct Problem:
    const lsm_loops* loops
    lsm_arma_spectrum spectrum
    double radius, total_weight, level
    Py_ssize_t work


cdef void expand(const double* partials, int order, double radius, double* c) noexcept nogil
cdef double contrast_at(void* context, const double* x, double to_beat, double* gradient,
                        double* hessian) except? -1 nogil
cdef int set_up(Problem* problem, const double[:, ::1] grid, Py_ssize_t count, int p, int q,
                double radius) except -1
cdef bint descend(Problem* problem, double lowest_d, double highest_d, double tolerance,
                  bint d_first, double* x, double* contrast) except -1 nogil
