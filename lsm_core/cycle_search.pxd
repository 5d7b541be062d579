from lsm_core.line_search cimport Periods
from lsm_core.observed cimport Observed
from lsm_core.sinusoids cimport Cycles
from lsm_core.workspace cimport Workspace


cdef enum:
    FEWEST_OBSERVED = 16


cdef int find_cycles(Workspace space, const Observed* x, const Periods* periods, Cycles* cycles,
                     int* clear) except -1 nogil
