from lsm_core.findings cimport Findings
from lsm_core.line_search cimport Spectrum
from lsm_core.observed cimport Observed
from lsm_core.sinusoids cimport Cycles
from lsm_core.workspace cimport Workspace


cdef inline double amplitude_reach(Py_ssize_t harmonic) noexcept nogil:
    """An amplitude's prior deviation, over the cycle's size. The first may show only its top."""
    return 20 if harmonic == 1 else 2.0 / harmonic


cdef int restrain_harmonics(Workspace space, const Observed* x, const Spectrum* spectrum,
                            double clear, Cycles* cycles) except -1 nogil
cdef int note_unseen_phases(Workspace space, const Observed* x, const Cycles* cycles,
                            bint is_auto, Findings findings) except -1 nogil
