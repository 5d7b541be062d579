from cpython.module cimport PyImport_ImportModule


cdef enum:
    WORK_BETWEEN_SIGNALS = 1 << 25  # in multiplications, or about as costly steps


cdef inline int count_work(Py_ssize_t* work, Py_ssize_t amount) except -1 nogil:
    """Add to a loop's tally. Every few hundredths of a second, let Ctrl-C raise in any thread."""
    work[0] += amount
    if work[0] > WORK_BETWEEN_SIGNALS:
        work[0] = 0
        with gil:
            PyImport_ImportModule("lsm_core").let_interrupts_raise()
    return 0
