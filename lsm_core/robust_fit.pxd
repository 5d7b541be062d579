from lsm_core.bands cimport Powers
from lsm_core.cosines cimport Cosines
from lsm_core.level_shifts cimport MOST_SHIFTS, Shifts
from lsm_core.model_average cimport Law, Posterior
from lsm_core.screened_rows cimport Row
from lsm_core.workspace cimport Workspace


cdef enum:
    GRID_POINTS = 128


cdef struct Reading:
    # The band powers of a series without some level shifts, and the law of d that they give.
    Cosines cosines
    Powers powers
    Shifts shifts
    double log_odds  # against the reading that takes none out
    Posterior posterior
    bint is_weighed  # whether that is up to date


cdef struct Fit:
    Reading[MOST_SHIFTS + 1] readings  # by the number of shifts that they take out
    int count
    Reading* likeliest
    # The rest is set by `average_readings`.
    double[MOST_SHIFTS + 1] chances
    Law law  # of d, over all readings. If it has two modes, its estimate is the likelier
    double grid_start, grid_step  # of evenly spaced values of d that span it
    double[GRID_POINTS] density
    double[2] modes  # the highest first
    double second_share  # the probability of the second mode; 0 if there is none


cdef int new_reading(Workspace space, const Row* row, const double* x,
                     Reading* reading) except -1 nogil
cdef Posterior* posterior_of(Workspace space, const Row* row, Reading* reading) except NULL nogil
cdef int read_series(Workspace space, const Row* row, Fit* fit) except -1 nogil
cdef int average_readings(Workspace space, const Row* row, Fit* fit) except -1 nogil
