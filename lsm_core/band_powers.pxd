from lsm_core.bands cimport Bands, Powers
from lsm_core.cosines cimport Cosines
from lsm_core.workspace cimport Workspace


cdef struct History:
    # What a series' values no longer show, once its trend and cycles are out.
    double* removed  # the frequencies of the sinusoids that were regressed out
    double* reaches  # how large the amplitude of each may be, in the input's units
    Py_ssize_t removed_count
    double hold  # for how many samples a value stays the same, on average
    int degree  # of the trend that was regressed out
    double* leverage  # by band: the coefficients' worth that regressors have taken, or NULL
    Py_ssize_t spent  # so many of the lowest coefficients chose the series, and get no weight


cdef inline bint is_coarse(const Cosines* cosines, const History* history) noexcept nogil:
    """Whether it wanders in rare steps. Its high bands then show only how it was rounded."""
    return history.hold > 2 and cosines.pilot > 0.5


cdef int band_powers(Workspace space, const Cosines* cosines, const History* history,
                     Powers* powers) except -1 nogil
cdef void log_power(double power, double freedom, double* mean, double* variance) noexcept nogil
cdef void drowning(const Cosines* cosines, const double* logs, double* error) noexcept nogil
cdef int block_sizes(const Bands* bands) noexcept nogil
cdef Py_ssize_t halve(double* values, Py_ssize_t n, double* products) noexcept nogil
