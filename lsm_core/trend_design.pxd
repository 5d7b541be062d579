from lsm_core.workspace cimport Workspace


cdef enum:
    NODES = 150  # values of d, which miss 1/2 and 3/2, where a variance is infinite
    MOST_TERMS = 6
    MOST_SUMS = 64


cdef struct Design:
    # Weighted sums of the means of cells, which are stretches of equal width but for the last.
    Py_ssize_t length, width, cells
    double* counts  # of the observed samples in each
    bint has_gaps
    # The last `terms` sums are the least-squares coefficients of the powers of a time that runs
    # from -1 to 1. The others are blind to the trend and to slow cycles, and show only the noise.
    int sums, terms
    double* weights  # by sum and cell
    double highest_frequency  # of the cosines, in radians a sample
    double* at_all_nodes  # NULL, or the sums' covariance by pair and node


cdef inline double node(Py_ssize_t k) noexcept nogil:
    return -0.49 + 0.02 * k


cdef inline Py_ssize_t pair_of(int i, int j) noexcept nogil:
    """The place of an entry in a lower triangle that is packed by rows."""
    return i * (i + 1) // 2 + j


cdef int design_for(Workspace space, const double* values, Py_ssize_t length, int degree,
                    const double* removed, Py_ssize_t removed_count, Design* design) except -1 nogil
cdef void cell_means(const Design* design, const double* observed, const double* values,
                     double* means) noexcept nogil
cdef int covariances(Workspace space, const Design* design, Py_ssize_t first, Py_ssize_t count,
                     double roughness, double* out) except -1 nogil
