"""The fused wavelet pyramid.

A block of samples goes through every level while it is in cache. Each level keeps only the
history that its filter reaches back over, and only boundary-free coefficients are formed.
What becomes of them is up to a `Sink`.

Without decimation all levels share one ring. A level writes each smooth over the oldest input
behind it, which nothing will read again, and that is just where the next level's input ends:

    ... | history of level 3 | of level 2 | of level 1 | the new block | ...

So no history is ever moved, and a block stays in the same cache lines from level to level.
"""

from cpython.mem cimport PyMem_Free, PyMem_Malloc
from libc.math cimport isnan
from libc.string cimport memcpy, memmove

from lsm_core.checks cimport require
from lsm_core.interrupts cimport count_work
from lsm_core.rows cimport PIECE, Rows, contiguous, later
from lsm_core.simd cimport LSM_MAX_TAPS, active_loops


cdef enum:
    # Beyond the histories. A block is cut wherever a tap meets the ring's end, so less room
    # means more cuts; more means a ring that outgrows the cache.
    ROOM = 8 * BLOCK


cdef inline Py_ssize_t around(Stage* stage, Py_ssize_t place) noexcept nogil:
    """A place that is less than one turn outside the ring, within it."""
    if place < 0:
        return place + stage.capacity
    return place - stage.capacity if place >= stage.capacity else place


cdef inline double* room_for(Stage* stage, Py_ssize_t count) noexcept nogil:
    """Append `count` values to a decimated level, which holds less than one filter's length."""
    if stage.head + stage.held + count > stage.capacity:
        memmove(stage.data, stage.data + stage.head, stage.held * sizeof(double))
        stage.head = 0
    stage.held += count
    return stage.data + stage.head + stage.held - count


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
    With `limits`, a run widens limits[row] to the least and the greatest sample of each row. At
    one that is not finite it sets both to NaN, and gives up the row.
    """

    def __cinit__(self, const double[::1] g, levels, bint decimated,
                  double[:, ::1] limits=None):
        cdef Py_ssize_t length = g.shape[0], total = 0, previous = 0, slot, j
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
        self.decimated, self.limits = decimated, limits
        for j in range(length):
            self.g[j] = g[j]

        for j in range(self.depth + 1):
            stage = &self.stages[j]
            if j == self.depth:
                stage.history = 0
            else:
                stage.history = (length - 1) << (0 if decimated else j)
            self.span += whole_lines(stage.history)
            if decimated:
                stage.capacity = whole_lines(stage.history + (<Py_ssize_t>BLOCK >> j) + 2)
                total += stage.capacity
        if not decimated:
            total = self.span + ROOM
        self.memory = PyMem_Malloc((3 * BLOCK + total + LINE) * sizeof(double))
        if self.memory == NULL:
            raise MemoryError()
        self.step.scratch = line_start(<double*>self.memory)
        self.even = self.step.scratch + BLOCK
        self.odd = self.even + BLOCK
        self.stages[0].data = self.odd + BLOCK
        for j in range(self.depth + 1):
            stage = &self.stages[j]
            if not decimated:
                stage.data, stage.capacity = self.stages[0].data, total
            elif j:
                stage.data = self.stages[j - 1].data + self.stages[j - 1].capacity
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

    cdef void attach(self, double* ring) noexcept nogil:
        """Without decimation, use another ring of a stage's capacity that starts on a line."""
        cdef int j
        for j in range(self.depth + 1):
            self.stages[j].data = ring

    cdef void copy_held(self, int level, double* outside, bint inward) noexcept nogil:
        """Read out, or overwrite, what a level (counted from 0) holds between feeds."""
        cdef Stage* stage = &self.stages[level]
        cdef Py_ssize_t place = stage.head, left = stage.held, count
        while left > 0:
            count = min(left, stage.capacity - place)
            memcpy(stage.data + place if inward else outside,
                   outside if inward else stage.data + place, count * sizeof(double))
            place, left, outside = 0, left - count, outside + count

    cdef void skip(self, Py_ssize_t n) noexcept nogil:
        """After reset(0), count `n` samples as fed. The caller fills in what is held."""
        cdef Stage* stage
        cdef int j
        for j in range(self.depth):
            stage = &self.stages[j]
            stage.held += n
            n = max(stage.held - stage.history, 0)
            if self.decimated:
                n = (n + 1) // 2
                stage.held -= 2 * n
            else:
                stage.held -= n
                stage.head = (stage.head + n) % stage.capacity
            stage.produced = n

    cdef void reset(self, Py_ssize_t time) noexcept nogil:
        """Forget all input. The next sample has the given time, which only sets alignment."""
        cdef Py_ssize_t first = time, place = LINE * self.depth + (time & (LINE - 1))
        cdef Stage* stage
        cdef int j
        for j in range(self.depth + 1):
            stage = &self.stages[j]
            stage.produced = 0
            if self.decimated:
                # Outputs start on even inputs, so an odd first one is passed over.
                stage.head, stage.held = first % 2, -(first % 2)
                first = (first + self.step.length - 1) // 2
            else:
                stage.head, stage.held = place, 0
                place -= whole_lines(stage.history) - stage.history

    cdef void take_in(self, lsm_samples x, Py_ssize_t count, double offset,
                      double scale) noexcept nogil:
        """Give the first level at most a block of (x - offset) * scale."""
        cdef Stage* stage = self.stages
        cdef const lsm_loops* loops = self.step.loops
        cdef Py_ssize_t place, fitting
        self.stages[self.depth].held = 0
        if self.decimated:
            self.stages[self.depth].head = 0
            loops.take_in(x, count, offset, scale, room_for(stage, count), self.range)
            return
        place = around(stage, stage.head + stage.held)
        fitting = min(count, stage.capacity - place)
        loops.take_in(x, fitting, offset, scale, stage.data + place, self.range)
        if fitting < count:
            loops.take_in(later(x, fitting), count - fitting, offset, scale, stage.data, self.range)
        stage.held += count

    cdef Py_ssize_t prepare(self, int level) noexcept nogil:
        """Point the step at what a level (counted from 0) can produce next; returns how many."""
        cdef Stage* stage = &self.stages[level]
        cdef Step* step = &self.step
        cdef Py_ssize_t count = stage.held - stage.history, place
        cdef int lag, half = step.length // 2
        if count <= 0:
            return 0
        if self.decimated:
            count = (count + 1) // 2
            step.loops.deinterleave(stage.data + stage.head, count + half - 1, self.even, self.odd)
            for lag in range(half):
                step.taps[2 * lag] = self.odd + half - 1 - lag
                step.taps[2 * lag + 1] = self.even + half - 1 - lag
            step.smooth = room_for(stage + 1, count)
            stage.head += 2 * count
            stage.held -= 2 * count
        else:
            for lag in range(step.length):
                place = around(stage, stage.head + stage.history - ((<Py_ssize_t>lag) << level))
                step.taps[lag] = stage.data + place
                count = min(count, stage.capacity - place)
            # Whole lines behind the newest input, which keeps the vectors aligned.
            place = around(stage, stage.head + stage.history - whole_lines(stage.history))
            step.smooth = stage.data + place
            count = min(count, stage.capacity - place)
            stage.head = around(stage, stage.head + count)
            stage.held -= count
            stage[1].held += count
        step.slot = stage.slot
        step.index = stage.produced
        step.count = count
        stage.produced += count
        return count

    cdef void feed(self, lsm_samples x, Py_ssize_t n, double offset, double scale,
                   Sink sink) noexcept nogil:
        """Push (x - offset) * scale through all levels."""
        cdef Step* step = &self.step
        cdef Py_ssize_t start = 0, ahead, share = whole_lines(BLOCK // self.depth)
        cdef int level
        while start < n:
            self.take_in(later(x, start), min(n - start, <Py_ssize_t>BLOCK), offset, scale)
            ahead = start = start + BLOCK
            for level in range(self.depth):
                # A little of the next block at each level, so that memory and filters overlap.
                if ahead + share <= n:
                    step.loops.prefetch(later(x, ahead), share)
                    ahead += share
                while self.prepare(level):
                    if step.slot < 0:
                        Sink.take(sink, step)
                    else:
                        sink.take(step)

    cdef int feed_long(self, const double* x, Py_ssize_t n, double offset, double scale,
                       Sink sink) except -1 nogil:
        """As `feed`, but Ctrl-C can stop it."""
        cdef Py_ssize_t count
        while n > 0:
            count = min(n, <Py_ssize_t>PIECE)
            self.feed(contiguous(x), count, offset, scale, sink)
            count_work(&self.work, count * self.depth * self.step.length)
            x += count
            n -= count
        return 0

    cdef int run(self, x, const double[::1] offset, const double[::1] scale, Sink sink) except -1:
        """Feed each of the `Rows` of x from a fresh start. Pieces are whole blocks, so the sums do
        not depend on how x is stored."""
        cdef Rows rows = Rows(x)
        cdef lsm_samples piece
        cdef Py_ssize_t row, start, stop, n = rows.length
        require(offset.shape[0] == scale.shape[0] == rows.count, "an offset and a scale a row")
        cdef bint is_watched = self.limits is not None
        require(not is_watched or (self.limits.shape[0] == rows.count
                                   and self.limits.shape[1] == 2), "two limits a row")
        with nogil:
            for row in range(rows.count):
                self.range = &self.limits[row, 0] if is_watched else NULL
                self.reset(0)
                sink.begin(row)
                start = 0
                while start < n and not (is_watched and isnan(self.range[0])):
                    stop = min(start + PIECE, n)
                    rows.read(row, start, stop, &piece)
                    self.feed(piece, stop - start, offset[row], scale[row], sink)
                    count_work(&self.work, (stop - start) * self.depth * self.step.length)
                    start = stop
        return 0
