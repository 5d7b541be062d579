from lsm_core.workspace cimport Workspace


cdef enum:
    NODES = 150  # values of d, which miss 1/2 and 3/2, where a variance is infinite
    NODES_A_UNIT = 50
    MOST_TERMS = 6
    MOST_SUMS = 64


cdef struct Design:
    # Weighted sums of the means of cells, which are stretches of equal width but for the last.
    Py_ssize_t length, width, cells
    double* counts  # of the observed samples in each
    bint has_gaps
    # The last `terms` sums are the least-squares coefficients of the powers of a time that runs
    # from -1 to 1. The others are blind to the trend, and show only the noise.
    int sums, terms
    double* weights  # by sum and cell
    double highest_frequency  # of the cosines, in radians a sample
    int reach  # how many of the whole row's cosines those stand for
    double* at_all_nodes  # NULL, or the sums' covariance by pair and value of d


cdef struct Nodes:
    # Spectra: power laws with the d of `node`, or sums of noises. All arrays are by node.
    Py_ssize_t first, count  # of those that have any weight
    # A sum that is blind to powers of time below j has a variance up to d = j + 1/2. For that order
    # j, a node beyond counts as the last before.
    int orders
    double[MOST_TERMS + 1][NODES] weights
    double[MOST_TERMS + 1] undefined  # the probability of such a node
    Py_ssize_t[4] starts  # where those begin that need each order
    const double* eigenvalues  # of the circulant of the cells' covariance; NULL for power laws
    # The power at periods shorter than two cells, over their width. A cell that lacks samples
    # averages less of that away.
    double[NODES] excess
    double[NODES] scales  # the factor on a power law that the fitted spectrum suggests


cdef inline Py_ssize_t circulant_size(const Design* design) noexcept nogil:
    cdef Py_ssize_t size = 64
    while size < 2 * design.cells:
        size *= 2
    return size


cdef inline double node(Py_ssize_t k) noexcept nogil:
    return -0.49 + 0.02 * k


cdef inline Py_ssize_t pair_of(int i, int j) noexcept nogil:
    """The place of an entry in a lower triangle that is packed by rows."""
    return i * (i + 1) // 2 + j


cdef int cosine_count(Py_ssize_t length, int degree, double occupied) noexcept nogil
cdef int design_for(Workspace space, const double* values, Py_ssize_t length, int degree,
                    Design* design) except -1 nogil
cdef void cell_means(const Design* design, const double* observed, const double* values,
                     double* means) noexcept nogil
cdef int covariances(Workspace space, const Design* design, const Nodes* nodes,
                     double* out) except -1 nogil
