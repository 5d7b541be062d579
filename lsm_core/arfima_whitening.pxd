from libc.stdint cimport int64_t

from lsm_core.fractional_errors cimport Noise
from lsm_core.simd cimport LSM_ARMA_ORDER


cdef enum:
    MOST_STATES = 24  # twice LSM_ARMA_ORDER
    NODES = 112


cdef struct Model:
    double d
    int r  # max(p, q), up to which both parts are padded with zeros
    double ar[LSM_ARMA_ORDER]
    double ma[LSM_ARMA_ORDER]


cdef struct Data:
    const double* centred  # the n differences of a series with any value in its gaps
    const int64_t* gaps  # their places in that series, in ascending order
    Py_ssize_t n, gap_count
    int differences


cdef struct Whitener:
    # What `whiten` leaves: 2r rows of U, then W F of each gap's regressor, of ones and of the data.
    double* rows
    Py_ssize_t stride  # a multiple of 8. Each row is filled up with zeros
    double prior[MOST_STATES * MOST_STATES]  # P
    Noise noise
    double* scratch  # for the caller: two square matrices with a side for each row, and more
    Py_ssize_t work
    # `noise` and `masses` are for this series and this d. A caller that writes over a series must
    # set `series` to NULL.
    const double* series
    double d
    double rates[NODES]
    double log_gains[NODES]
    double decays[NODES + 1]
    double masses[NODES + 1]


cdef object allocate(Whitener* w, Py_ssize_t n, Py_ssize_t gap_count, int r)
cdef int whiten(Whitener* w, const Data* data, const Model* m) except -1 nogil


cdef inline Py_ssize_t padded(Py_ssize_t n) noexcept nogil:
    """To whole vectors, as `dots` needs."""
    return (n + 7) // 8 * 8
