from lsm_core.arfima_whitening cimport Data, Model
from lsm_core.simd cimport lsm_kalman


cdef enum:
    # Minus the log of the relative error in the spectrum, but for a factor of 50.
    ROUGH = 13  # for a search
    FINE = 28
    MOST_POLES = 96


cdef struct Filter:
    lsm_kalman kalman
    double* room
    const Data* data
    int unanchored  # how many observed samples are still needed to fix the level and the slope
    double log_determinant  # that those add
    Py_ssize_t work


cdef object allocate_filter(Filter* f, Py_ssize_t length, Py_ssize_t column_count)
cdef void start_filter(Filter* f, const Data* data, const Model* m, int accuracy,
                       double* rows) noexcept nogil
cdef int run_filter(Filter* f, Py_ssize_t start, Py_ssize_t stop) except -1 nogil
