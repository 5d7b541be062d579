from libc.stdint cimport int64_t

from lsm_core.arfima_whitening cimport Data, Model, Whitener


cdef struct Values:
    # With the mean and the variance at their best. All are NaN where rounding leaves no value.
    double loglik
    double restricted  # the same with the mean integrated out, less a constant
    double variance
    double mean  # of the centred differences
    double mean_variance


cdef int describe(Data* data, const double[::1] centred, const int64_t[::1] gaps,
                  int differences) except -1
cdef void model_at(const double* point, int p, int q, double radius, Model* m) noexcept nogil
cdef int evaluate(Whitener* w, const Data* data, const Model* m, Values* out) except -1 nogil
