from lsm_core.bands cimport Powers
from lsm_core.cosines cimport Cosines
from lsm_core.level_shifts cimport MOST_SHIFTS, Shifts
from lsm_core.model_average cimport Law, Posterior
from lsm_core.screened_rows cimport Row
from lsm_core.workspace cimport Workspace


cdef enum:
    GRID_POINTS = 128
    MOST_CANDIDATES = 2 * MOST_SHIFTS + 5


cdef struct Candidate:
    # The band powers of a series without a trend and some level shifts, and their law of d.
    const double* values
    Cosines cosines
    Powers powers
    Shifts shifts
    int degree  # of the trend
    double log_odds  # against the candidate that takes none out
    Posterior posterior
    bint is_weighed  # whether that is up to date


cdef struct Fit:
    # First those with the row's own trend, by their number of shifts. Any others have a curved one.
    Candidate[MOST_CANDIDATES] candidates
    int count, uncurved
    Candidate* likeliest
    # The rest is set by `average_candidates`.
    double[MOST_CANDIDATES] chances
    Law law  # of d, over all candidates. If it has two modes, its estimate is the likelier
    double grid_start, grid_step  # of evenly spaced values of d that span it
    double[GRID_POINTS] density
    double[2] modes  # the highest first
    double second_share  # the probability of the second mode; 0 if there is none


cdef int new_candidate(Workspace space, const Row* row, const double* x, int degree,
                       Candidate* candidate) except -1 nogil
cdef Posterior* posterior_of(Workspace space, const Row* row,
                             Candidate* candidate) except NULL nogil
cdef bint looks_curved(const Cosines* cosines) noexcept nogil
cdef int fit_series(Workspace space, const Row* row, Fit* fit) except -1 nogil
cdef int average_candidates(Workspace space, const Row* row, Fit* fit) except -1 nogil
