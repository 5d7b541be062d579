from libc.stdint cimport int64_t


cdef enum:
    FIRST = 2  # coefficients 0 and 1 go with the mean and the trend
    MOST_BANDS = 72
    NODES_A_BAND = 8


cdef struct Bands:
    # Band j holds the cosine coefficients edges[j] <= k < edges[j + 1].
    int count
    Py_ssize_t length
    const int64_t* edges
    const double* counts
    const double* slope  # how much its log power rises with d
    const double* node_slopes  # the same at evenly spaced nodes within it
    const double* frequencies
    double slowest_memory


cdef struct Runs:
    # Stretches of coefficients so narrow that a smooth gain can be constant on each.
    Py_ssize_t count
    const int64_t* edges
    const double* slopes
    const double* places  # where each lies among the bands


cdef struct Prior:
    # As `lsm_models`, for one group of models after another.
    Py_ssize_t count
    const double* mean
    const double* slope
    const double* covariance
    const double* centre
    const double* precision
    const double* log_weight
    const double* is_noise
    double widening, lowest_usual, unusual_ramp, unusual_cost, skewed_gain, full_skewness


cdef struct Powers:
    # Unbiased log powers with independent errors, by band.
    double[MOST_BANDS] logs
    double[MOST_BANDS] variance
    # The same as the logs of multiples of chi-square variables, and their degrees of freedom.
    double[MOST_BANDS] log_means
    double[MOST_BANDS] freedom


cdef class Table:
    cdef list kept

    cdef const double* floats(self, values, Py_ssize_t size) except NULL
    cdef const int64_t* whole_numbers(self, values, Py_ssize_t size) except NULL


cdef class BandTable(Table):
    cdef Bands bands
    cdef Runs runs
    cdef Prior prior


cdef inline double between_bands(const double* values, int count, double place) noexcept nogil:
    cdef int below = min(<int>place, count - 2)
    return values[below] + (place - below) * (values[below + 1] - values[below])
