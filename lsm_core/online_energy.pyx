"""Exponentially weighted sums of squared wavelet coefficients of series that never end."""

cimport cython
from libc.math cimport isnan
from libc.string cimport memcpy

from lsm_core.checks cimport require
from lsm_core.forgetting cimport fill_factors, forget_and_add
from lsm_core.pyramid cimport (
    BLOCK,
    LINE,
    MAX_DEPTH,
    Pyramid,
    Sink,
    Stage,
    Step,
    details_of,
    line_start,
    whole_lines,
)
from lsm_core.rows cimport contiguous
from lsm_core.units cimport normalise

import numpy as np


cdef enum:
    # Channels whose histories are this short take turns in one pyramid, as a ring for each would
    # be mostly empty.
    SHORT_SPAN = 1024


@cython.final
cdef class Stream(Sink):
    """Levels 1 to `depth` of several channels that advance together; for one thread at a time.

    Each channel is held in the units that a scan of all its samples so far would give, so its
    sums are those of a batch run, however the samples were cut into chunks.
    """

    cdef Pyramid pyramid
    cdef double[::1] memory
    cdef double[:, ::1] factors, sums, ranges, incoming, runs, ring
    cdef double* states
    cdef double* row_sums
    cdef Py_ssize_t state_size
    cdef bint takes_turns
    cdef readonly Py_ssize_t seen

    def __init__(self, const double[::1] g, int depth, bint decimated, double window,
                 Py_ssize_t channels, Py_ssize_t recent=1):
        cdef int level
        require(window > 0 and channels > 0 and recent > 0,
                "a positive window, number of channels and number of recent samples")
        self.ring = np.full((channels, recent), np.nan)
        self.pyramid = Pyramid(g, range(1, depth + 1), decimated)
        self.pyramid.reset(0)
        self.takes_turns = decimated or self.pyramid.span <= SHORT_SPAN
        self.state_size = self.pyramid.span if self.takes_turns else self.pyramid.stages[0].capacity
        self.memory = np.zeros(<object>channels * self.state_size + LINE)
        self.states = line_start(&self.memory[0])
        self.sums = np.zeros((channels, depth))
        self.ranges, self.incoming, self.runs = np.zeros((3, channels, 2))
        self.factors = np.empty((depth, BLOCK + 1))
        for level in range(depth):
            fill_factors((2.0 ** (level + 1) if decimated else 1.0) / window,
                         &self.factors[level, 0])

    cdef void take(self, Step* step) noexcept nogil:
        self.row_sums[step.slot] = forget_and_add(
            step, &self.factors[step.slot, 0], self.row_sums[step.slot], details_of(step),
            step.count,
        )

    cdef inline void select(self, Py_ssize_t channel) noexcept nogil:
        if self.takes_turns:
            self.swap(channel, True)
        else:
            self.pyramid.attach(self.states + channel * self.state_size)
        self.row_sums = &self.sums[channel, 0]

    cdef void swap(self, Py_ssize_t channel, bint inward) noexcept nogil:
        """Move a channel's histories into the pyramid or out of it, if channels take turns."""
        cdef double* state = self.states + channel * self.state_size
        cdef int level
        if self.takes_turns and self.sums.shape[0] > 1:
            for level in range(self.pyramid.depth):
                self.pyramid.copy_held(level, state, inward)
                state += whole_lines(self.pyramid.stages[level].history)

    cdef void widen(self, Py_ssize_t channel, double* offset, double* scale) noexcept nogil:
        """Take the incoming range in, and restate the selected channel in the new units."""
        cdef double* known = &self.ranges[channel, 0]
        cdef double old_offset, old_scale, ratio, shift
        cdef Stage* stage
        cdef Py_ssize_t level, place, _
        if self.seen == 0:
            known[0], known[1] = self.incoming[channel, 0], self.incoming[channel, 1]
        cdef bint was_constant = normalise(known[0], known[1], &old_offset, &old_scale) == 0
        known[0] = min(known[0], self.incoming[channel, 0])
        known[1] = max(known[1], self.incoming[channel, 1])
        normalise(known[0], known[1], offset, scale)
        if offset[0] == old_offset and scale[0] == old_scale:
            return
        # A constant past is all zeros, in a scale that means nothing.
        ratio = 0.0 if was_constant else scale[0] / old_scale
        shift = (old_offset - offset[0]) * scale[0]
        for level in range(self.pyramid.depth):
            self.row_sums[level] *= ratio * ratio
            stage = &self.pyramid.stages[level]
            place = stage.head
            for _ in range(stage.held):
                stage.data[place] = stage.data[place] * ratio + shift
                place = place + 1 if place + 1 < stage.capacity else 0

    cdef void extend_run(self, Py_ssize_t channel, const double* x, Py_ssize_t n) noexcept nogil:
        """Keep the latest value, and how many samples in a row have had it."""
        cdef Py_ssize_t run = 1
        while run < n and x[n - 1 - run] == x[n - 1]:
            run += 1
        if run < n or x[0] != self.runs[channel, 0]:
            self.runs[channel, 1] = 0
        self.runs[channel, 0] = x[n - 1]
        self.runs[channel, 1] += run

    cdef void remember(self, Py_ssize_t channel, const double* x, Py_ssize_t n) noexcept nogil:
        cdef Py_ssize_t size = self.ring.shape[1], first = max(n - size, 0), t
        cdef Py_ssize_t place = (self.seen + first) % size
        for t in range(first, n):
            self.ring[channel, place] = x[t]
            place = place + 1 if place + 1 < size else 0

    def recent(self):
        """Each channel's latest samples, oldest first; NaN for those that it never had."""
        return np.roll(self.ring, -(self.seen % self.ring.shape[1]), axis=1)

    def recall(self, const double[:, :] recent):
        """Set what `recent` returns, after `load`."""
        require(recent.shape[0] == self.ring.shape[0] and recent.shape[1] == self.ring.shape[1],
                "as many recent samples as the stream keeps")
        np.asarray(self.ring)[:] = np.roll(recent, self.seen % self.ring.shape[1], axis=1)

    def update(self, const double[:, ::1] x):
        """Take x[channel, sample] in. Returns False, with nothing changed, unless all finite."""
        cdef Stage before[MAX_DEPTH + 1]
        cdef Py_ssize_t channels = x.shape[0], n = x.shape[1], channel
        cdef size_t stages_size = (self.pyramid.depth + 1) * sizeof(Stage)
        cdef double offset, scale
        cdef bint finite = True
        require(channels == self.sums.shape[0] and n > 0, "samples for each channel")
        with nogil:
            for channel in range(channels):
                self.pyramid.step.loops.extremes(
                    &x[channel, 0], n, &self.incoming[channel, 0], &self.incoming[channel, 1]
                )
                finite = finite and not isnan(self.incoming[channel, 0])
            if finite:
                memcpy(before, self.pyramid.stages, stages_size)
                for channel in range(channels):
                    memcpy(self.pyramid.stages, before, stages_size)
                    self.select(channel)
                    self.widen(channel, &offset, &scale)
                    self.extend_run(channel, &x[channel, 0], n)
                    self.remember(channel, &x[channel, 0], n)
                    self.pyramid.feed(contiguous(&x[channel, 0]), n, offset, scale, self)
                    self.swap(channel, False)
                self.seen += n
        return finite

    def units(self):
        """The offsets and the scales that the sums and the histories are in."""
        cdef double[:, ::1] units = np.empty((2, self.sums.shape[0]))
        cdef Py_ssize_t c
        for c in range(self.sums.shape[0]):
            normalise(self.ranges[c, 0], self.ranges[c, 1], &units[0, c], &units[1, c])
        return tuple(np.asarray(units))

    def save(self):
        """The arguments of `load`, which say nothing of how the kernel lays out its memory."""
        histories = [np.empty(self.history_shape(level)) for level in range(self.pyramid.depth)]
        self.copy_histories(histories, False)
        return self.seen, np.array(self.ranges), np.array(self.runs), np.array(self.sums), histories

    def load(self, Py_ssize_t seen, const double[:, :] ranges, const double[:, :] runs,
             const double[:, :] sums, histories):
        """Resume after `seen` samples. histories[j - 1][channel] is the latest input of level j
        that its later coefficients will read, oldest first."""
        require(seen >= 0 and len(histories) == self.pyramid.depth, "a history for each level")
        self.pyramid.reset(0)
        self.pyramid.skip(seen)
        self.seen = seen
        self.ranges[:, :] = ranges
        self.runs[:, :] = runs
        self.sums[:, :] = sums
        self.copy_histories(histories, True)

    cdef tuple history_shape(self, int level):
        cdef Stage* stage = &self.pyramid.stages[level]
        return self.sums.shape[0], max(stage.held, 0)

    cdef int copy_histories(self, histories, bint inward) except -1:
        cdef const double[:, ::1] history
        cdef Py_ssize_t level, channel
        for level, history in enumerate(histories):
            require((history.shape[0], history.shape[1]) == self.history_shape(level),
                    "histories that fit the number of samples seen")
            for channel in range(history.shape[0] if history.shape[1] else 0):
                self.select(channel)
                self.pyramid.copy_held(level, <double*>&history[channel, 0], inward)
                if inward:
                    self.swap(channel, False)
        return 0
