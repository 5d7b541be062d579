from lsm_core.band_powers cimport History
from lsm_core.bands cimport Bands, Prior, Runs
from lsm_core.findings cimport Findings
from lsm_core.numerics cimport Stretch
from lsm_core.workspace cimport Workspace


cdef struct Row:
    # One screened series, cut to the stretch from its first value to its last.
    const double* samples  # there, as they were measured
    const double* cleaned  # and without cycles and spikes
    double* values  # those normalised and without their trend, with NaN in gaps
    Py_ssize_t start, length
    Stretch extent  # from the series' first value to its last, spikes included
    double offset, scale  # of the normalisation
    History history
    const Bands* bands
    const Runs* runs
    const Prior* prior


cdef class ScreenedRows:
    cdef const double[:, ::1] samples
    cdef const double[:, ::1] cleaned
    cdef const unsigned char[::1] records
    cdef Py_ssize_t count, next_record, fewest, spent
    cdef double precision
    cdef object band_tables
    cdef Workspace space
    cdef Findings findings

    cdef int prepare(self, Py_ssize_t number, int degree, Row* row) except -1 nogil
