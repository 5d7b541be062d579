from lsm_core.noise_model cimport MOST_COMPONENTS, Measured, Model
from lsm_core.robust_fit cimport Candidate
from lsm_core.screened_rows cimport Row
from lsm_core.workspace cimport Workspace


cdef struct Noise:
    Measured data  # the bands, and then the first cosine, with no weight
    Model chosen
    Model possible  # the same, or with the noises that a choice cannot rule out


cdef class NoiseFits:
    cdef int count
    cdef int[MOST_COMPONENTS] kinds
    cdef bint is_auto
    cdef double lowest_d, highest_d, margin
    cdef double[:, :, :, ::1] parameters
    cdef double[:, ::1] numbers, variances

    cdef int fit(self, Workspace space, const Row* row, const Candidate* candidate,
                 Noise* noise) except -1 nogil
    cdef int write(self, Workspace space, const Row* row, const Candidate* candidate,
                   const Noise* noise, Py_ssize_t number) except -1 nogil
