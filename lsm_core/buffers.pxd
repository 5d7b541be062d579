"""Arrays as plain memory. Each typed view of one costs a short call as much as a level's filter."""

from cpython.buffer cimport PyBUF_C_CONTIGUOUS, PyBUF_WRITABLE, PyBuffer_Release, PyObject_GetBuffer
from cpython.bytearray cimport PyByteArray_AS_STRING

from lsm_core.checks cimport require


cdef inline double* doubles_of(array, Py_ssize_t count) except NULL:
    """The `count` values of a writeable and contiguous float64 array, while the caller holds it."""
    cdef Py_buffer view
    PyObject_GetBuffer(array, &view, PyBUF_C_CONTIGUOUS | PyBUF_WRITABLE)
    cdef double* values = <double*>view.buf
    cdef bint fits = view.itemsize == sizeof(double) and view.len == count * view.itemsize
    PyBuffer_Release(&view)
    require(fits, "an array of float64 of the right size")
    return values


cdef inline bytearray zeros(Py_ssize_t count):
    """Room for `count` doubles, which start `at` it."""
    return bytearray(max(count, 1) * sizeof(double))


cdef inline double* at(bytearray room) noexcept:
    return <double*>PyByteArray_AS_STRING(room)
