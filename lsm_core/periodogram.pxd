from libc.stdint cimport int64_t


cdef class Reader:
    cdef const double[:, ::1] x
    cdef const double[::1] offset, scale, levels, taper
    cdef const int64_t[::1] places
    cdef readonly Py_ssize_t count, length
    cdef Py_ssize_t differences, row, start, position
    cdef double level
    cdef double* carried  # the last sample before each difference, or after each sum

    cdef void open(self, Py_ssize_t block) noexcept nogil
    cdef void read(self, Py_ssize_t count, double* out) noexcept nogil
    cdef void prefetch(self, Py_ssize_t skipped, Py_ssize_t count) noexcept nogil
