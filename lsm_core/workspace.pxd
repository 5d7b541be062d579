from lsm_core.simd cimport lsm_loops


cdef enum:
    MOST_BUFFERS = 256
    RECENT_TABLES = 48


cdef struct Buffer:
    void* memory
    Py_ssize_t size  # in numbers
    void* large  # in use instead, unless it is NULL


cdef struct Recent:
    void* maker
    Py_ssize_t key
    void* table


cdef int out_of_memory() except -1 with gil


cdef class Workspace:
    cdef const lsm_loops* loops
    cdef int used  # buffers
    cdef Py_ssize_t work, lookups
    cdef Buffer[MOST_BUFFERS] buffers
    cdef Recent[RECENT_TABLES] recent
    cdef dict tables
    cdef list arrays  # that own the large buffers

    cdef double* take(self, Py_ssize_t count) except NULL nogil
    cdef double* zeros(self, Py_ssize_t count) except NULL nogil
    cdef double* copy(self, const double* values, Py_ssize_t count) except NULL nogil
    cdef Py_ssize_t* places(self, Py_ssize_t count) except NULL nogil
    cdef void release(self, int mark) noexcept nogil
    cdef int spend(self, Py_ssize_t work) except -1 nogil
    cdef void* table(self, void* maker, Py_ssize_t key) except NULL nogil
    cdef const double* numbers(self, void* maker, Py_ssize_t key) except NULL nogil


cdef class Numbers:
    cdef const double[::1] values
