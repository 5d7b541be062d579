from lsm_core.line_search cimport Spectrum
from lsm_core.workspace cimport Workspace

cdef double slow_line(Workspace space, const Spectrum* spectrum,
                      double slowest_removed) except -1 nogil
