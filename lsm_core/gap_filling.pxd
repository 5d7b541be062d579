from lsm_core.workspace cimport Workspace


cdef struct Filled:
    double* values
    Py_ssize_t missing, gaps  # samples, and runs of them
    # By trial and sample: kept + lost are simulated series like this one, and `kept` is what
    # filling makes of them. There are no trials if the gaps are few.
    int trials
    double* kept
    double* lost


cdef int fill_gaps(Workspace space, const double* x, Py_ssize_t n, Filled* filled) except -1 nogil
