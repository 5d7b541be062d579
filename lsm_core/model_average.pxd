from lsm_core.bands cimport MOST_BANDS, Prior
from lsm_core.workspace cimport Workspace


cdef struct Law:
    # Of d: normal with mean d[k] and deviation 1 / sharpness[k], with probability weight[k].
    double* weight
    double* d
    double* sharpness
    Py_ssize_t count  # a multiple of 8
    double mean, deviation
    double estimate  # the mean, kept between the quartiles


cdef struct Posterior:
    Law law
    double[MOST_BANDS] fitted  # the log band powers without their sampling error
    double log_evidence  # how well the models predicted those powers


cdef int new_law(Workspace space, Py_ssize_t count, Law* law) except -1 nogil
cdef void summarise(Workspace space, Law* law) noexcept nogil
cdef int weigh(Workspace space, const Prior* prior, int bands, const double* logs,
               const double* variance, double skewness, Posterior* posterior) except -1 nogil
cdef double quantile(Workspace space, const Law* law, double share) noexcept nogil
cdef void density(Workspace space, const Law* law, double start, double step, Py_ssize_t count,
                  double* out) noexcept nogil
