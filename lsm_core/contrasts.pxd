from lsm_core.bands cimport MOST_BANDS, Bands, Powers
from lsm_core.local_powers cimport LocalPowers
from lsm_core.workspace cimport Workspace


cdef struct Baseline:
    double[MOST_BANDS] logs  # the windows' mean log band powers
    const double* drift  # the covariance of each one's departure from them, or NULL


cdef struct Lines:
    # By window: its log band powers are the baseline plus level + change * (slope - pivot).
    Py_ssize_t count
    double* level
    double* change  # in d
    double* variance  # of the change
    double* pivot  # the band slope at which the level is best known
    double deviance  # -2 times the restricted log likelihood of them all


cdef int fit_baseline(Workspace space, const Bands* bands, const LocalPowers* blocks,
                      const double* drifts, Py_ssize_t drift_count,
                      Baseline* baseline) except -1 nogil
cdef int fit_lines(Workspace space, const Bands* bands, const LocalPowers* windows,
                   const Baseline* baseline, double stretch, Lines* lines) except -1 nogil
cdef int measure_bend(Workspace space, const Bands* bands, const Lines* lines,
                      const double* present, Powers* bend) except -1 nogil
