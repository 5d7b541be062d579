from libc.stdint cimport int64_t


# As in lsmemory/_findings/records.py. The catalogue beside it names the values of each.
cdef enum:
    SLOWEST_MEMORY = 0
    UNDEFINED = 1
    STUCK = 4
    CYCLE = 5
    CYCLE_KEPT = 6
    SPIKES = 7
    TAKE_LOGS = 8
    LEVEL_SHIFT = 9
    POSSIBLE_SHIFT = 10
    CURVED_TREND = 11
    COARSE_ROUNDING = 12
    SMOOTHED = 13
    DROWNED_BY_GAPS = 14
    SHORT_MEMORY = 15
    TWO_MODES = 16
    SHORT_MEMORY_CHANGES = 18
    LEAKAGE = 19
    UNDEFINED_POINTS = 20
    UNDEFINED_TERM = 21
    D_AT_BOUND = 22
    UNSEEN_PHASES = 54
    COLLINEAR = 55
    FITTED_STEP = 56
    D_CONTRADICTED = 57

cdef enum:
    FEW_VALUES = 1
    MANY_GAPS = 2
    NO_VARIATION = 3
    NO_WINDOW = 4
    SHORT_SPAN = 5


cdef struct Record:
    int64_t row, code, sample
    double[4] values


cdef class Findings:
    cdef Record* records
    cdef Py_ssize_t count, capacity
    cdef Py_ssize_t row  # that new records are about

    cdef int note(self, int code, double a=*, double b=*, double c=*, double d=*) except -1 nogil
    cdef int note_at(self, int code, Py_ssize_t sample, double a=*, double b=*,
                     double c=*) except -1 nogil
