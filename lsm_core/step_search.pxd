from lsm_core.regressors cimport Regressors
from lsm_core.screened_rows cimport Row
from lsm_core.workspace cimport Workspace

cdef int find_steps(Workspace space, Row* row, double tail, Regressors* regressors) except -1 nogil
