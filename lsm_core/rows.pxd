from cpython.buffer cimport Py_buffer

from lsm_core.simd cimport lsm_samples


cdef enum:
    PIECE = 1 << 15  # the most samples that `Rows.read` may have to convert at once


cdef inline lsm_samples contiguous(const double* x) noexcept nogil:
    return lsm_samples(<const char*>x, sizeof(double), False)


cdef inline lsm_samples later(lsm_samples x, Py_ssize_t count) noexcept nogil:
    x.first += count * x.step
    return x


cdef class Rows:
    cdef Py_buffer view
    cdef object array, converted
    cdef bint in_place  # whether the loops can read the array's own memory
    cdef bint is_time_slow  # and whether neighbouring rows lie closer there than samples do
    cdef Py_ssize_t count, length

    cdef int read(self, Py_ssize_t row, Py_ssize_t start, Py_ssize_t stop,
                  lsm_samples* out) except -1 nogil
    cdef lsm_samples across(self, Py_ssize_t row, Py_ssize_t time) noexcept nogil
