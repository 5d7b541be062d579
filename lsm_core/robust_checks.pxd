from lsm_core.findings cimport Findings
from lsm_core.robust_fit cimport Fit
from lsm_core.screened_rows cimport Row
from lsm_core.workspace cimport Workspace

cdef int note_fit(Workspace space, const Row* row, Fit* fit, Findings findings) except -1 nogil
cdef int note_shifts(const Row* row, const Fit* fit, bint are_removed,
                     Findings findings) except -1 nogil
cdef int note_curved_trend(const Fit* fit, Findings findings) except -1 nogil
cdef int note_doubtful_bands(const Row* row, const Fit* fit, Findings findings) except -1 nogil
