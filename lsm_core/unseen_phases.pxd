from lsm_core.findings cimport Findings
from lsm_core.line_search cimport Spectrum
from lsm_core.observed cimport Observed
from lsm_core.sinusoids cimport Cycles
from lsm_core.workspace cimport Workspace

cdef int restrain_harmonics(Workspace space, const Observed* x, const Spectrum* spectrum,
                            double clear, Cycles* cycles) except -1 nogil
cdef int note_unseen_phases(const Observed* x, const Cycles* cycles,
                            Findings findings) except -1 nogil
