"""The user's array as kernels read it, so that a file on disk is never copied whole."""

cimport cython
from cpython.buffer cimport PyBUF_STRIDES, PyBuffer_Release, PyObject_GetBuffer

from lsm_core.checks cimport require

import numpy as np

cdef object DOUBLE = np.dtype(np.float64), SINGLE = np.dtype(np.float32)


cdef enum:
    FEWEST_ACROSS = 8  # fewer rows are better read one by one


@cython.final
cdef class Rows:
    """Of any real type and layout; for one thread only.

    float64 and float32 are read where they lie, and other types converted piece by piece.
    """

    def __cinit__(self, x):
        require(x.ndim == 2, "samples by row")
        self.array = x
        self.count, self.length = x.shape
        dtype = x.dtype
        if (dtype is DOUBLE or dtype == SINGLE or dtype == DOUBLE) and x.flags.aligned:
            PyObject_GetBuffer(x, &self.view, PyBUF_STRIDES)
            self.in_place = True
            self.is_time_slow = (self.count >= FEWEST_ACROSS
                                 and abs(self.view.strides[0]) < abs(self.view.strides[1]))

    def __dealloc__(self):
        if self.in_place:
            PyBuffer_Release(&self.view)

    cdef int read(self, Py_ssize_t row, Py_ssize_t start, Py_ssize_t stop,
                  lsm_samples* out) except -1 nogil:
        """Point at x[row, start:stop], which is not empty, until the next call."""
        if self.in_place:
            out.step, out.single = self.view.strides[1], self.view.itemsize == sizeof(float)
            out.first = <const char*>self.view.buf + row * self.view.strides[0] + start * out.step
            return 0
        with gil:
            self.converted = np.array(self.array[row, start:stop], DOUBLE)
            out[0] = contiguous(first_of(self.converted))
        return 0

    cdef lsm_samples across(self, Py_ssize_t row, Py_ssize_t time) noexcept nogil:
        """x[row:, time], if it is read in place."""
        return lsm_samples(
            <const char*>self.view.buf + row * self.view.strides[0] + time * self.view.strides[1],
            self.view.strides[0],
            self.view.itemsize == sizeof(float),
        )


cdef const double* first_of(const double[::1] x) noexcept:
    return &x[0]
