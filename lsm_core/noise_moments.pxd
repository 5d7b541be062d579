from lsm_core.pyramid cimport MAX_DEPTH


cdef struct Moments:
    # The model at one d, and the sampling law of the mean squares that follows from it.
    double log_variance[MAX_DEPTH]
    double slope[MAX_DEPTH]  # of log_variance in d
    double curvature[MAX_DEPTH]
    double dof[MAX_DEPTH]  # of the chi-square law that a mean square is taken to have
    double bias[MAX_DEPTH]  # of its log
    double spread[MAX_DEPTH]  # the standard deviation of its log
    double excess[MAX_DEPTH]  # set by the caller: what gaps add to its relative variance
    double correlation[MAX_DEPTH][MAX_DEPTH]  # the lower triangle


cdef class Model:
    cdef const double[::1] edges
    cdef const double[:, :, ::1] log_variance, persistence
    cdef int levels, pieces, terms

    cdef int locate(self, double d, double* z) noexcept nogil
    cdef void means(self, double d, Moments* out) noexcept nogil
    cdef void sampling(self, double d, const double* counts, Moments* out) noexcept nogil


cdef inline double combined_variance(const Moments* moments, const double* w,
                                     int n) noexcept nogil:
    """The variance of sum_j w[j] z_j, for z_j of unit variance and the levels' correlation."""
    cdef double total = 0.0
    cdef int j, k
    for k in range(n):
        total += w[k] * w[k]
        for j in range(k):
            total += 2 * w[j] * w[k] * moments.correlation[k][j]
    return total
