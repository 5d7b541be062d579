from lsm_core.workspace cimport Workspace


cdef enum:
    HIGHEST_ORDER = 32


cdef struct Filled:
    double* values
    double* drawn  # with one trial's loss put back, if there are trials
    double[HIGHEST_ORDER + 1] covariance  # of the autoregression that filled them
    Py_ssize_t missing, gaps  # samples, and runs of them
    # By trial and sample: kept + lost are simulated series like this one, and `kept` is what
    # filling makes of them. There are no trials if the gaps are few.
    int trials
    double* kept
    double* lost


cdef int fill_gaps(Workspace space, const double* x, Py_ssize_t n, Filled* filled) except -1 nogil
cdef int fill_like(Workspace space, const Filled* filled, const double* x, Py_ssize_t n,
                   double* others, int count) except -1 nogil
