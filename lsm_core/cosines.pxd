from lsm_core.bands cimport MOST_BANDS, Bands, Runs
from lsm_core.gap_filling cimport Filled
from lsm_core.workspace cimport Workspace


cdef enum:
    STEADY_BAND = 4  # the bands up to this one hold enough coefficients to judge their level
    WEIGHTLESS = 10000  # a variance that leaves a band without weight


cdef struct Cosines:
    # A series' coefficients, and a smooth spectrum that is fitted to them. That is fractional
    # noise's with a rough d, the `pilot`, times the `residual`.
    const Bands* bands
    double* coefficients
    double* whitened  # divided by that spectrum's amplitudes
    double* squares  # of the whitened series, with a mean of 1; they show how the variance changes
    Filled filled  # its trials are transformed and whitened alike
    double skewness  # of the whitened series: its size, beyond two standard errors
    double pilot
    double[MOST_BANDS] residual  # in logs
    int differences  # taken before the transform; -1 for running sums
    double cliff  # the frequency beyond which the spectrum has plunged, or infinity


cdef double TINY

cdef int cosines_of(Workspace space, const Bands* bands, const Runs* runs, const double* x,
                    Cosines* cosines) except -1 nogil
cdef int transform(Workspace space, double* x, Py_ssize_t n, int differences) except -1 nogil
cdef int gain_for(Workspace space, const Runs* runs, const Cosines* cosines, const double* residual,
                  double* gain) except -1 nogil
cdef double weighted_slope(const double* slope, const double* logs, const double* variance,
                           int count) noexcept nogil


cdef inline double beyond_cliff(const Cosines* cosines, double frequency) noexcept nogil:
    """A variance to add to a band's."""
    return WEIGHTLESS if frequency > cosines.cliff else 0
