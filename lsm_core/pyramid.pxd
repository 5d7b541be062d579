from lsm_core.simd cimport LSM_MAX_TAPS, lsm_loops, lsm_samples


cdef enum:
    BLOCK = 1024  # samples pushed through all levels at a time
    MAX_DEPTH = 40
    LINE = 8  # doubles in a cache line


cdef struct Stage:
    # The input of one level. Later outputs still need the `held` values from data[head] on, which
    # go round to data[0] if the levels share a ring.
    double* data
    Py_ssize_t capacity, head, held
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
    double* smooth  # may lie over the last tap, so a block can be filtered only once
    double* scratch


cdef inline Py_ssize_t whole_lines(Py_ssize_t count) noexcept nogil:
    return (count + LINE - 1) // LINE * LINE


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
    cdef double* even
    cdef double* odd
    cdef double* range  # unless NULL, the least and the greatest sample fed, as in `take_in`
    cdef double[:, ::1] limits  # by row of a `run`, or None
    cdef Py_ssize_t span  # doubles that the histories take, each in whole lines
    cdef Py_ssize_t work
    cdef int depth
    cdef bint decimated
    cdef readonly Py_ssize_t wanted

    cdef Py_ssize_t coefficient_count(self, Py_ssize_t slot, Py_ssize_t n) noexcept nogil
    cdef void attach(self, double* ring) noexcept nogil
    cdef void reset(self, Py_ssize_t time) noexcept nogil
    cdef void skip(self, Py_ssize_t n) noexcept nogil
    cdef void copy_held(self, int level, double* outside, bint inward) noexcept nogil
    cdef void take_in(self, lsm_samples x, Py_ssize_t count, double offset,
                      double scale) noexcept nogil
    cdef Py_ssize_t prepare(self, int level) noexcept nogil
    cdef void feed(self, lsm_samples x, Py_ssize_t n, double offset, double scale,
                   Sink sink) noexcept nogil
    cdef int feed_long(self, const double* x, Py_ssize_t n, double offset, double scale,
                       Sink sink) except -1 nogil
    cdef int run(self, x, const double[::1] offset, const double[::1] scale, Sink sink) except -1
