"""Scratch memory and tables for a kernel that takes a block of rows through many steps.

Buffers form a stack. A step notes `used` as its mark, takes what it needs, and releases down to
the mark; what it takes before the mark is its result. The next row then reuses the same memory.
"""

from cpython.mem cimport PyMem_RawFree, PyMem_RawMalloc
from libc.string cimport memcpy, memset

from lsm_core.interrupts cimport count_work
from lsm_core.simd cimport LSM_SPARE, active_loops

from functools import lru_cache, wraps

import numpy as np

cdef enum:
    LINE = 64  # bytes; vectors that straddle cache lines take twice as long to load
    LARGEST_KEPT = 1 << 17  # numbers


cdef int out_of_memory() except -1 with gil:
    raise MemoryError("There is too little memory for a series of this length.")


cdef int take_large(Workspace space, Py_ssize_t count) except -1 with gil:
    """From NumPy, which asks for huge pages. Touching so many small ones is slow."""
    cdef double[::1] array = np.empty(count + LINE // sizeof(double))
    space.arrays.append(array)
    space.buffers[space.used].large = &array[0]
    return 0


cdef void release_large(Workspace space) noexcept with gil:
    """At once, or each place in the stack would keep one."""
    space.buffers[space.used].large = NULL
    space.arrays.pop()


cdef void* made_and_kept(Workspace space, void* maker, Py_ssize_t key) except NULL with gil:
    if (<size_t>maker, key) not in space.tables:
        space.tables[<size_t>maker, key] = (<object>maker)(key)
    made = space.tables[<size_t>maker, key]
    return <void*>made


cdef class Workspace:
    def __cinit__(self):
        self.loops, self.tables, self.arrays = active_loops(), {}, []

    def __dealloc__(self):
        cdef int k
        for k in range(MOST_BUFFERS):
            PyMem_RawFree(self.buffers[k].memory)

    cdef double* take(self, Py_ssize_t count) except NULL nogil:
        """Room for so many numbers. LSM_SPARE zeros follow, into which whole vectors may run."""
        if self.used == MOST_BUFFERS:
            out_of_memory()
        cdef Buffer* buffer = &self.buffers[self.used]
        if count > LARGEST_KEPT:
            take_large(self, count + LSM_SPARE)
        elif buffer.size < count + LSM_SPARE:
            PyMem_RawFree(buffer.memory)
            buffer.size = 0
            buffer.memory = PyMem_RawMalloc((count + LSM_SPARE) * sizeof(double) + LINE)
            if buffer.memory == NULL:
                out_of_memory()
            buffer.size = count + LSM_SPARE
        cdef char* memory = <char*>(buffer.memory if buffer.large == NULL else buffer.large)
        cdef double* first = <double*>(memory + LINE - <size_t>memory % LINE)
        memset(first + count, 0, LSM_SPARE * sizeof(double))
        self.used += 1
        self.spend(8 * count)
        return first

    cdef double* zeros(self, Py_ssize_t count) except NULL nogil:
        return <double*>memset(self.take(count), 0, count * sizeof(double))

    cdef double* copy(self, const double* values, Py_ssize_t count) except NULL nogil:
        return <double*>memcpy(self.take(count), values, count * sizeof(double))

    cdef Py_ssize_t* places(self, Py_ssize_t count) except NULL nogil:
        return <Py_ssize_t*>self.take(count)

    cdef void release(self, int mark) noexcept nogil:
        while self.used > mark:
            self.used -= 1
            if self.buffers[self.used].large != NULL:
                release_large(self)

    cdef int spend(self, Py_ssize_t work) except -1 nogil:
        """Let Ctrl-C through now and then. Taking memory counts as the work of filling it."""
        return count_work(&self.work, work)

    cdef void* table(self, void* maker, Py_ssize_t key) except NULL nogil:
        """The object maker(key), which lives as long as the workspace. Only a new one needs the
        GIL, so rows of one length run without it."""
        cdef Py_ssize_t k
        for k in range(min(self.lookups, <Py_ssize_t>RECENT_TABLES)):
            if self.recent[k].maker == maker and self.recent[k].key == key:
                return self.recent[k].table
        k = self.lookups % RECENT_TABLES
        self.recent[k] = Recent(maker, key, made_and_kept(self, maker, key))
        self.lookups += 1
        return self.recent[k].table

    cdef const double* numbers(self, void* maker, Py_ssize_t key) except NULL nogil:
        """The same for a maker of `Numbers`."""
        cdef void* made = self.table(maker, key)
        return &(<Numbers>made).values[0]


cdef class Numbers:
    """Arrays laid end to end from the start of a cache line, and followed by LSM_SPARE zeros."""

    def __init__(self, *arrays):
        cdef Py_ssize_t size = sum([np.size(array) for array in arrays]), first
        cdef double[::1] memory = np.zeros(size + LSM_SPARE + LINE // sizeof(double))
        first = (LINE - <size_t>&memory[0] % LINE) // sizeof(double)
        if size:
            np.concatenate([*map(np.ravel, arrays)], out=np.asarray(memory[first:first + size]))
        self.values = memory[first:]


def cached_by_length(maker):
    """Keeps the tables of many short series, but only those of the last long one."""
    few, many = lru_cache(maxsize=4)(maker), lru_cache(maxsize=64)(maker)
    return wraps(maker)(lambda length: (few if length > LARGEST_KEPT // 2 else many)(length))
