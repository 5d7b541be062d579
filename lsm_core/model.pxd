from lsm_core.pyramid cimport MAX_DEPTH


cdef struct Moments:
    # The model at one d, and the sampling law of the log variances that follows from it.
    double log_variance[MAX_DEPTH]
    double slope[MAX_DEPTH]  # of log_variance in d
    double bias[MAX_DEPTH]  # of a log sample variance
    double covariance[MAX_DEPTH * MAX_DEPTH]  # of the log sample variances, row by row


cdef class Model:
    cdef const double[::1] edges
    cdef const double[:, :, ::1] log_variance, persistence
    cdef int levels, pieces, terms

    cdef int locate(self, double d, double* z) noexcept nogil
    cdef void means(self, double d, Moments* out) noexcept nogil
    cdef void sampling(self, double d, const double* counts, Moments* out) noexcept nogil


cdef inline double quadratic_form(const double* matrix, const double* w, int n) noexcept nogil:
    cdef double total = 0.0
    cdef int j, k
    for j in range(n):
        for k in range(n):
            total += w[j] * matrix[j * n + k] * w[k]
    return total
