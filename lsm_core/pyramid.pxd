from lsm_core.simd cimport LSM_MAX_TAPS, lsm_loops


cdef enum:
    BLOCK = 1024  # samples pushed through all levels at a time
    MAX_DEPTH = 40
    LINE = 8  # doubles in a cache line


cdef struct Stage:
    # The input of one level: data[head:tail] is what later outputs still need.
    double* data
    double* parked  # if `data` is shared with other levels, where that waits between blocks
    Py_ssize_t capacity, head, tail
    Py_ssize_t history  # samples before its newest that one output reads
    Py_ssize_t produced
    Py_ssize_t slot  # place among the wanted levels, or -1


cdef struct Step:
    # One block of one level, ready to be filtered.
    const lsm_loops* loops
    const double* g
    int length
    const double* taps[LSM_MAX_TAPS]
    Py_ssize_t slot
    Py_ssize_t index  # of the block's first coefficient among the level's boundary-free ones
    Py_ssize_t count
    double* smooth
    double* scratch


cdef inline double* line_start(double* memory) noexcept nogil:
    """The next start of a cache line, at most LINE doubles on."""
    return memory + LINE - (<size_t>memory // sizeof(double)) % LINE


cdef inline const double* details_of(Step* step) noexcept nogil:
    step.loops.split(step.taps, step.g, step.length, step.count, step.smooth, step.scratch)
    return step.scratch


cdef class Sink:
    cdef void begin(self, Py_ssize_t row) noexcept nogil
    cdef void take(self, Step* step) noexcept nogil


cdef class Pyramid:
    cdef Stage stages[MAX_DEPTH + 1]
    cdef Step step
    cdef double g[LSM_MAX_TAPS]
    cdef void* memory
    cdef double* shared
    cdef Py_ssize_t state_size  # doubles that carry one series from block to block
    cdef double* even
    cdef double* odd
    cdef Py_ssize_t work
    cdef int depth
    cdef bint decimated
    cdef readonly Py_ssize_t wanted

    cdef Py_ssize_t coefficient_count(self, Py_ssize_t slot, Py_ssize_t n) noexcept nogil
    cdef void attach(self, double* state) noexcept nogil
    cdef void reset(self, Py_ssize_t time) noexcept nogil
    cdef void skip(self, Py_ssize_t n) noexcept nogil
    cdef double* kept(self, int level) noexcept nogil
    cdef void feed(self, const double* x, Py_ssize_t n, double offset, double scale,
                   Sink sink) noexcept nogil
    cdef Py_ssize_t prepare(self, int level) noexcept nogil
    cdef int feed_long(self, const double* x, Py_ssize_t n, double offset, double scale,
                       Sink sink) except -1 nogil
    cdef int run(self, x, const double[::1] offset, const double[::1] scale, Sink sink,
                 Py_ssize_t lead=*) except -1
