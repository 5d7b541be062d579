"""The fused wavelet pyramid.

A block of samples goes through every level while it is in cache. Each level keeps only the
history that its filter reaches back over, and only boundary-free coefficients are formed.
What becomes of them is up to a `Sink`.
"""

from cpython.mem cimport PyMem_Free, PyMem_Malloc
from libc.string cimport memcpy, memmove

from lsm_core.checks cimport require
from lsm_core.interrupts cimport count_work
from lsm_core.simd cimport LSM_MAX_TAPS, active_loops

import numpy as np

cdef object FLOAT = np.dtype(np.float64)


cdef enum:
    # Levels with a history this short take turns in two buffers, which stay in the L1 cache.
    SHORT_HISTORY = 256
    SHARED = SHORT_HISTORY + BLOCK + 2 * LINE
    SLACK = 4 * BLOCK
    PIECE = 32 * BLOCK  # whole blocks, so that sums do not depend on how the input is stored


cdef inline Py_ssize_t whole_lines(Py_ssize_t count) noexcept nogil:
    return (count + LINE - 1) // LINE * LINE


cdef inline double* room_for(Stage* stage, Py_ssize_t count) noexcept nogil:
    """Append `count` values, which the caller then writes."""
    # Moving by whole lines keeps the vector loads aligned.
    cdef Py_ssize_t shift = stage.head - stage.head % LINE, kept = stage.tail - stage.head
    if stage.parked != NULL or stage.tail + count > stage.capacity:
        stage.head -= shift
        stage.tail -= shift
        if kept > 0:
            memmove(stage.data + stage.head,
                    stage.data + stage.head + shift if stage.parked == NULL else stage.parked,
                    kept * sizeof(double))
    stage.tail += count
    return stage.data + stage.tail - count


cdef inline void park(Stage* stage) noexcept nogil:
    if stage.parked != NULL and stage.tail > stage.head:
        memcpy(stage.parked, stage.data + stage.head, (stage.tail - stage.head) * sizeof(double))


cdef class Sink:
    """Consumer of the wanted levels. This one discards them."""

    cdef void begin(self, Py_ssize_t row) noexcept nogil:
        """A new series starts."""

    cdef void take(self, Step* step) noexcept nogil:
        """Use a block's details. Must fill `step.smooth`, which feeds the next level."""
        step.loops.convolve(step.taps, step.g, step.length, step.count, step.smooth)


cdef class Pyramid:
    """Work space for the ascending `levels` of the scaling filter `g`; for one thread only.

    With `decimated`, level j keeps the times 2^j (k + 1) - 1, as the DWT does.
    """

    def __cinit__(self, const double[::1] g, levels, bint decimated):
        cdef Py_ssize_t length = g.shape[0], total = 0, previous = 0, slot, slack, j
        cdef Stage* stage
        require(2 <= length <= LSM_MAX_TAPS and length % 2 == 0, "a filter of even length")
        for j in range(MAX_DEPTH + 1):
            self.stages[j].slot = -1
        for slot, j in enumerate(levels):
            require(previous < j <= MAX_DEPTH, "ascending levels")
            self.stages[j - 1].slot = slot
            self.wanted = slot + 1
            previous = j
        require(previous > 0, "at least one level")
        self.depth = previous
        self.decimated = decimated
        for j in range(length):
            self.g[j] = g[j]

        for j in range(self.depth + 1):
            stage = &self.stages[j]
            if j == self.depth:
                stage.history = 0
            else:
                stage.history = (length - 1) << (0 if decimated else j)
            if stage.history <= SHORT_HISTORY:
                stage.capacity = whole_lines(stage.history)
            else:
                # With slack, so that a long history is not moved for every block.
                slack = max(stage.history // 2, min(3 * stage.history, SLACK))
                stage.capacity = whole_lines(stage.history + 2 * BLOCK + slack)
            total += stage.capacity
        self.memory = PyMem_Malloc((2 * SHARED + 3 * BLOCK + total + LINE) * sizeof(double))
        if self.memory == NULL:
            raise MemoryError()
        self.shared = line_start(<double*>self.memory)
        self.step.scratch = self.shared + 2 * SHARED
        self.even = self.step.scratch + BLOCK
        self.odd = self.even + BLOCK
        self.state_size = total
        self.attach(self.odd + BLOCK)
        self.step.loops = active_loops()
        self.step.g = self.g
        self.step.length = length

    def __dealloc__(self):
        PyMem_Free(self.memory)

    cdef Py_ssize_t coefficient_count(self, Py_ssize_t slot, Py_ssize_t n) noexcept nogil:
        """Boundary-free coefficients that `n` samples give at a wanted level."""
        cdef int level = 1
        while self.stages[level - 1].slot != slot:
            level += 1
        cdef Py_ssize_t lost = (((<Py_ssize_t>1) << level) - 1) * (self.step.length - 1)
        if self.decimated:
            return max((n >> level) - (lost >> level), 0)
        return max(n - lost, 0)

    cdef void attach(self, double* state) noexcept nogil:
        """Keep the levels' histories in `state_size` doubles that start on a cache line."""
        cdef Stage* stage
        cdef int j
        for j in range(self.depth + 1):
            stage = &self.stages[j]
            if stage.history <= SHORT_HISTORY:
                stage.data, stage.parked = self.shared + j % 2 * SHARED, state
            else:
                stage.data, stage.parked = state, NULL
            state += stage.capacity

    cdef double* kept(self, int level) noexcept nogil:
        """The tail - head values that a level (counted from 0) holds between feeds."""
        cdef Stage* stage = &self.stages[level]
        return stage.data + stage.head if stage.parked == NULL else stage.parked

    cdef void skip(self, Py_ssize_t n) noexcept nogil:
        """After a reset, count `n` samples as fed. The caller fills in what is `kept`."""
        cdef Stage* stage
        cdef Py_ssize_t shift
        cdef int j
        for j in range(self.depth):
            stage = &self.stages[j]
            stage.tail += n
            n = max(stage.tail - stage.head - stage.history, 0)
            if self.decimated:
                n = (n + 1) // 2
            stage.produced = n
            stage.head += 2 * n if self.decimated else n
            shift = stage.head - stage.head % LINE
            stage.head -= shift
            stage.tail -= shift

    cdef void reset(self, Py_ssize_t time) noexcept nogil:
        """Forget all input. The next sample has the given time, which only sets alignment."""
        cdef Py_ssize_t first = 0
        cdef Stage* stage
        cdef int j
        for j in range(self.depth + 1):
            stage = &self.stages[j]
            stage.produced = 0
            if self.decimated:
                # Outputs start on even inputs, so an odd first one is passed over.
                stage.tail = 0
                stage.head = first % 2
                first = (first + self.step.length - 1) // 2
            else:
                stage.head = stage.tail = time & (LINE - 1)
                time += stage.history

    cdef Py_ssize_t prepare(self, int level) noexcept nogil:
        """Point the step at all that a level (counted from 0) can now produce."""
        cdef Stage* stage = &self.stages[level]
        cdef Step* step = &self.step
        cdef const double* oldest = stage.data + stage.head
        cdef Py_ssize_t count = stage.tail - stage.head - stage.history
        cdef int lag, half = step.length // 2
        if count <= 0:
            return 0
        if self.decimated:
            count = (count + 1) // 2
            step.loops.deinterleave(oldest, count + half - 1, self.even, self.odd)
            for lag in range(half):
                step.taps[2 * lag] = self.odd + half - 1 - lag
                step.taps[2 * lag + 1] = self.even + half - 1 - lag
            stage.head += 2 * count
        else:
            for lag in range(step.length):
                step.taps[lag] = oldest + stage.history - ((<Py_ssize_t>lag) << level)
            stage.head += count
        step.slot = stage.slot
        step.index = stage.produced
        step.count = count
        step.smooth = room_for(stage + 1, count)
        stage.produced += count
        return count

    cdef void feed(self, const double* x, Py_ssize_t n, double offset, double scale,
                   Sink sink) noexcept nogil:
        """Push (x - offset) * scale through all levels."""
        cdef Stage* last = &self.stages[self.depth]
        cdef Step* step = &self.step
        cdef Py_ssize_t count, ready, ahead, share = whole_lines(BLOCK // self.depth)
        cdef int level
        while n > 0:
            count = min(n, <Py_ssize_t>BLOCK)
            step.loops.rescale(x, count, offset, scale, room_for(self.stages, count))
            ahead = count
            for level in range(self.depth):
                # A little of the next block at each level, so that memory and filters overlap.
                if ahead + share <= n:
                    step.loops.prefetch(x + ahead, share)
                    ahead += share
                ready = self.prepare(level)
                park(&self.stages[level])
                if ready == 0:
                    break
                if step.slot < 0:
                    Sink.take(sink, step)
                else:
                    sink.take(step)
            last.head = last.tail = 0
            x += count
            n -= count

    cdef int feed_long(self, const double* x, Py_ssize_t n, double offset, double scale,
                       Sink sink) except -1 nogil:
        """As `feed`, but Ctrl-C can stop it."""
        cdef Py_ssize_t count
        while n > 0:
            count = min(n, <Py_ssize_t>PIECE)
            self.feed(x, count, offset, scale, sink)
            count_work(&self.work, count * self.depth * self.step.length)
            x += count
            n -= count
        return 0

    cdef int run(self, x, const double[::1] offset, const double[::1] scale, Sink sink,
                 Py_ssize_t lead=0) except -1:
        """Feed each row from a fresh start. The first `lead` samples only fill the filters.

        `x` is an array of any real type and layout. Unless it is contiguous float64 it is
        converted piece by piece, so that a file on disk is never copied whole.
        """
        cdef const double[:, ::1] rows
        cdef const double[::1] piece
        cdef Sink discard = Sink()
        cdef Py_ssize_t row, start, stop, n = x.shape[1]
        require(offset.shape[0] == scale.shape[0] == x.shape[0], "an offset and a scale a row")
        require(0 <= lead < n, "samples after the lead")
        if x.dtype == FLOAT and x.flags.c_contiguous and x.flags.aligned:
            rows = x
            with nogil:
                for row in range(rows.shape[0]):
                    self.reset(0)
                    sink.begin(row)
                    self.feed_long(&rows[row, 0], lead, offset[row], scale[row], discard)
                    self.feed_long(&rows[row, lead], n - lead, offset[row], scale[row], sink)
            return 0
        for row in range(offset.shape[0]):
            self.reset(0)
            sink.begin(row)
            start = 0
            while start < n:
                stop = min(start + PIECE, lead if start < lead else n)
                piece = np.array(x[row, start:stop], FLOAT)
                with nogil:
                    if start < lead:
                        self.feed_long(&piece[0], stop - start, offset[row], scale[row], discard)
                    else:
                        self.feed_long(&piece[0], stop - start, offset[row], scale[row], sink)
                start = stop
        return 0
