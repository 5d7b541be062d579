from libc.stdint cimport int64_t

from lsm_core.workspace cimport Workspace


cdef enum:
    BLOCKS = 16  # of time, which the jackknife leaves out one by one


cdef struct Path:
    double* values  # a row with its gaps filled
    double* missing  # how many samples before each place were, or NULL if none
    Py_ssize_t length
    double half_block_rate  # blocks a sample, halved
    double most_filled  # share of a size's samples: a quarter, beyond what short gaps take


cdef struct Sizes:
    # The leaders or the fluctuations of one scale that are fit to use.
    double* values
    unsigned char* blocks
    Py_ssize_t count, flat


cdef class Scaling:
    cdef Workspace space
    cdef const int64_t[::1] scales
    cdef const double[::1] q
    cdef bint is_weighted
    cdef double quantile
    cdef double[:, ::1] numbers
    cdef double[:, :, ::1] by_order, by_scale, moments
    # Of the row in hand, by scale.
    cdef double* counts
    cdef double* cumulants  # the mean and the variance: of all, and without each block
    # By order, under weights that are the sizes to that power: the mean log, and then the number of
    # equal weights that would be as even.
    cdef double* tilted

    cdef int start(self, const double[:, ::1] x, Py_ssize_t row, Path* path) except -1 nogil
    cdef int new_sizes(self, Py_ssize_t most, Sizes* sizes) except -1 nogil
    cdef int add(self, Py_ssize_t row, Py_ssize_t slot, Sizes* sizes, double power,
                 double shift) except -1 nogil
    cdef int conclude(self, Py_ssize_t row, Py_ssize_t first, bint is_summed,
                      bint of_windows) except -1 nogil


cdef void sum_up(double* x, Py_ssize_t n) noexcept nogil
cdef double rounding_of(Workspace space, const Path* path) noexcept nogil
cdef void slope_weights(const double* x, const double* weights, Py_ssize_t count,
                        const double* other, double* out) noexcept nogil


cdef inline void offer(Sizes* sizes, const Path* path, Py_ssize_t start, Py_ssize_t stop,
                       double value, double least) noexcept nogil:
    """The size of those samples. It is left out if they are flat, or too many are filled in."""
    if path.missing != NULL and (path.missing[stop] - path.missing[start]
                                 > path.most_filled * (stop - start)):
        return
    sizes.values[sizes.count] = value
    sizes.blocks[sizes.count] = <unsigned char>((start + stop - 1) * path.half_block_rate)
    sizes.count += value > least
    sizes.flat += not value > least
