from libc.math cimport fabs, rint

from lsm_core.observed cimport Observed
from lsm_core.workspace cimport Workspace


cdef enum:
    MOST_BLOCKS = 128
    MOST_LINES = 64
    WINDOWS = 4


cdef struct Spectrum:
    double* power  # at frequencies place / size
    Py_ssize_t count, size, span
    double phi  # of the whitening filter
    double[MOST_BLOCKS] means  # the series as means of blocks, and then zeros
    Py_ssize_t blocks, width


cdef struct Background:
    # By window, from the narrowest to the widest.
    double[WINDOWS] levels
    double[WINDOWS] counts  # of the independent ordinates behind each level


cdef struct Periods:
    # Those that are given, or that are likely beforehand and so need less evidence.
    const double* values
    Py_ssize_t count
    bint is_auto
    double evidence  # minus the log of the chance of a false alarm at one of them
    double budget  # samples times sinusoids, summed over the fits of one search


cdef double FEWEST_REPEATS, SLOWEST_REPEATS


cdef inline double folded(double frequency) noexcept nogil:
    """As sampling shows it: between 0 and 1/2."""
    return fabs(frequency - rint(frequency))


cdef const double* taper_ramp(Workspace space, Py_ssize_t span, Py_ssize_t* edge) except NULL nogil
cdef int new_spectrum(Workspace space, Py_ssize_t span, Spectrum* spectrum) except -1 nogil
cdef int measure_spectrum(Workspace space, const Observed* x, const double* values,
                          Spectrum* spectrum) except -1 nogil
cdef double power_at(const Spectrum* spectrum, double frequency) noexcept nogil
cdef double gain_at(const Spectrum* spectrum, double frequency) noexcept nogil
cdef double line_power(const Spectrum* spectrum, double frequency, double amplitude,
                       Py_ssize_t count) noexcept nogil
cdef Background background_at(Workspace space, const Spectrum* spectrum, double frequency,
                              int nearest) noexcept nogil
cdef double ratio_at(Workspace space, const Spectrum* spectrum, double frequency) noexcept nogil
cdef double summit(const Spectrum* spectrum, Py_ssize_t place) noexcept nogil
cdef int significant_lines(Workspace space, const Spectrum* spectrum, const Periods* expected,
                           double* frequencies) except -1 nogil
