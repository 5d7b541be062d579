from lsm_core.simd cimport lsm_lanes, lsm_levels, lsm_pieces


cdef class Model:
    cdef lsm_pieces log_variance, slope, curvature, persistence
    cdef list arrays  # that own the tables
    cdef int levels
    cdef double lowest, highest

    cdef lsm_pieces table_of(self, const double[::1] edges, const double[:, :, ::1] powers)
    cdef void line(self, const lsm_pieces* values, const lsm_pieces* slopes, const double* d,
                   lsm_lanes* value, lsm_lanes* slope) noexcept nogil
    cdef void means(self, const double* d, lsm_levels* fits) noexcept nogil
    cdef void curvatures(self, const double* d, lsm_levels* fits) noexcept nogil
    cdef void sampling(self, const double* d, lsm_levels* fits) noexcept nogil
