from cpython.exc cimport PyErr_CheckSignals


cdef enum:
    WORK_BETWEEN_SIGNALS = 1 << 25  # in multiplications, or about as costly steps


cdef inline int count_work(Py_ssize_t* work, Py_ssize_t amount) except -1 nogil:
    """Add to a loop's tally, and every few hundredths of a second let Ctrl-C raise."""
    work[0] += amount
    if work[0] > WORK_BETWEEN_SIGNALS:
        work[0] = 0
        with gil:
            PyErr_CheckSignals()
    return 0
