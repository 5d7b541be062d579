from lsm_core.bands cimport MOST_BANDS
from lsm_core.workspace cimport Workspace


cdef enum:
    MOST_COMPONENTS = 8
    PARAMETERS = 2 * MOST_COMPONENTS
    SHAPE = MOST_COMPONENTS  # component i has its variance at i, and its d or its root at SHAPE + i
    MOST_POWERS = MOST_BANDS + 1

# As in lsmemory/models/noise/_components.py.
cdef enum:
    QUANTISATION, WHITE, FLICKER, RANDOM_WALK, POWER_LAW, AR1


cdef struct Measured:
    # Mean squares, each a multiple of a chi-square variable.
    int count
    double[MOST_POWERS] powers
    double[MOST_POWERS] halves  # of their degrees of freedom
    # By power and node. A power's mean is the weighted sum of the spectrum at its nodes.
    double* weights
    double* slopes  # the log spectrum of fractional noise over its d
    double* sines  # sin(frequency / 2)^2


cdef struct Model:
    int count
    int[MOST_COMPONENTS] kinds
    # An AR(1) root phi is known by the log of its time constant, (1 + phi) / (2 - 2 phi).
    double[PARAMETERS] x, low, high
    double[MOST_COMPONENTS][MOST_POWERS] unit_powers  # of each component, for a variance of 1
    double[MOST_POWERS] fitted
    double deviance  # twice the log likelihood that is lost against a free mean for each power


cdef inline bint has_shape(const Model* model, int i) noexcept nogil:
    return model.kinds[i] >= POWER_LAW


cdef inline void hold(Model* model, int parameter, double value) noexcept nogil:
    model.x[parameter] = model.low[parameter] = model.high[parameter] = value


cdef double memory_of(const Model* model, int i) noexcept nogil
cdef double root_of(double log_time) noexcept nogil
cdef void set_unit_powers(Workspace space, const Measured* data, Model* model, int i) noexcept nogil
cdef int start_variances(Workspace space, const Measured* data, Model* model) except -1 nogil
cdef int descend(Workspace space, const Measured* data, Model* model,
                 bint with_shapes) except -1 nogil
cdef int fit_model(Workspace space, const Measured* data, Model* model) except -1 nogil
cdef double profile_limit(Workspace space, const Measured* data, const Model* best, int parameter,
                          double margin) except? -1 nogil
