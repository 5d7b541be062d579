from lsm_core.bands cimport Powers
from lsm_core.cosines cimport Cosines
from lsm_core.level_shifts cimport MOST_SHIFTS, Shifts
from lsm_core.model_average cimport Law, Posterior
from lsm_core.screened_rows cimport Row
from lsm_core.workspace cimport Workspace


cdef enum:
    GRID_POINTS = 128


cdef struct Candidate:
    # The band powers of a series without some level shifts, and the law of d that they give.
    Cosines cosines
    Powers powers
    Shifts shifts
    double log_odds  # against the candidate that takes none out
    Posterior posterior
    bint is_weighed  # whether that is up to date


cdef struct Fit:
    Candidate[MOST_SHIFTS + 1] candidates  # by the number of shifts that they take out
    int count
    Candidate* likeliest
    # The rest is set by `average_candidates`.
    double[MOST_SHIFTS + 1] chances
    Law law  # of d, over all candidates. If it has two modes, its estimate is the likelier
    double grid_start, grid_step  # of evenly spaced values of d that span it
    double[GRID_POINTS] density
    double[2] modes  # the highest first
    double second_share  # the probability of the second mode; 0 if there is none


cdef int new_candidate(Workspace space, const Row* row, const double* x,
                       Candidate* candidate) except -1 nogil
cdef Posterior* posterior_of(Workspace space, const Row* row,
                             Candidate* candidate) except NULL nogil
cdef int fit_series(Workspace space, const Row* row, Fit* fit) except -1 nogil
cdef int average_candidates(Workspace space, const Row* row, Fit* fit) except -1 nogil
