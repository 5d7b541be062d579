from lsm_core.observed cimport Marks, Observed
from lsm_core.workspace cimport Workspace


cdef struct Steps:
    # From each observed value to the next.
    double* drift  # the local trend, per sample
    double* jumps  # the step less its drift
    double* sizes  # of the jumps
    Py_ssize_t count
    double scale  # the standard deviation of an ordinary jump; 0 if too few are not zero
    double resolution  # the same if many jumps are zero, as for counts; otherwise 0


cdef int measure_steps(Workspace space, const Observed* x, double resolution,
                       Steps* steps) except -1 nogil
cdef int find_spikes(Workspace space, const Observed* x, const Steps* steps,
                     Marks* spikes) except -1 nogil
cdef int find_fill_values(Workspace space, const Observed* x, Marks* codes) except -1 nogil
cdef int clear_seasonal_spikes(Workspace space, const Observed* x, double period,
                               Marks* spikes) except -1 nogil
