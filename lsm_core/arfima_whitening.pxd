from lsm_core.fractional_errors cimport Noise
from lsm_core.simd cimport LSM_KALMAN_ORDER


cdef enum:
    MOST_STATES = 30  # twice LSM_KALMAN_ORDER
    NODES = 112


cdef struct Model:
    double d
    int r  # max(p, q), up to which both parts are padded with zeros
    double ar[LSM_KALMAN_ORDER]
    double ma[LSM_KALMAN_ORDER]


cdef struct Data:
    # A series of n + differences samples. It is plain if it has no gaps, one variance, and no
    # column but that of the differences' mean. The whitener takes only those, and reads `centred`.
    const double* centred  # the differences
    const double* levels  # the series itself, with NaN in its gaps
    const double* columns  # by column and sample
    const double* variances  # of the innovations, or NULL
    Py_ssize_t n, gap_count, column_count
    int differences
    bint is_plain


cdef struct Whitener:
    # What `whiten` leaves: 2r rows of U, then W F of ones and of the data.
    double* rows
    Py_ssize_t stride  # a multiple of 8. Each row is filled up with zeros
    double prior[MOST_STATES * MOST_STATES]  # P
    Noise noise
    Py_ssize_t work
    # `noise` and `masses` are for this series and this d. A caller that writes over a series must
    # set `series` to NULL.
    const double* series
    double d
    double rates[NODES]
    double log_gains[NODES]
    double decays[NODES + 1]
    double masses[NODES + 1]


cdef object allocate(Whitener* w, Py_ssize_t n, Py_ssize_t count)
cdef int whiten(Whitener* w, const Data* data, const Model* m) except -1 nogil
cdef void find_prior(const Model* m, double variance, const double* before,
                     double* prior) noexcept nogil


cdef inline Py_ssize_t padded(Py_ssize_t n) noexcept nogil:
    """To whole vectors, as `dots` needs."""
    return (n + 7) // 8 * 8
