"""Sums of squared boundary-free wavelet coefficients, taken as the pyramid makes them.

Every function reads the rows of (x - offset) * scale. Where time matters, coefficient i of
wanted level s sits at first[s] + i * stride[s].
"""

cimport cython
from libc.stdint cimport int64_t

from lsm_core.buffers cimport at, doubles_of, zeros
from lsm_core.checks cimport require
from lsm_core.forgetting cimport fill_factors, forget_and_add
from lsm_core.pyramid cimport BLOCK, MAX_DEPTH, Pyramid, Sink, Step, details_of
from lsm_core.simd cimport LSM_MAX_MOMENTS
from lsm_core.volatility cimport Measure

import numpy as np


cdef inline int64_t count_before(int64_t time, int64_t first, int64_t stride) noexcept nogil:
    """How many of first, first + stride, ... lie before `time`."""
    if time <= first:
        return 0
    return time - first if stride == 1 else (time - first + stride - 1) // stride


cdef int check_ascending(const int64_t[::1] values) except -1:
    cdef Py_ssize_t i
    for i in range(1, values.shape[0]):
        require(values[i - 1] <= values[i], "times in ascending order")
    return 0


cdef class TimedSink(Sink):
    """A sink that walks, level by level, along an ascending list of times."""

    cdef const int64_t[::1] first, stride, times
    cdef Py_ssize_t cursor[MAX_DEPTH]
    cdef Py_ssize_t row

    def __init__(self, Py_ssize_t levels, const int64_t[::1] first, const int64_t[::1] stride,
                 const int64_t[::1] times):
        cdef Py_ssize_t slot
        require(first.shape[0] == stride.shape[0] == levels <= MAX_DEPTH,
                "a position for each level")
        for slot in range(levels):
            require(stride[slot] > 0, "positive strides")
        check_ascending(times)
        self.first, self.stride, self.times = first, stride, times

    cdef void begin(self, Py_ssize_t row) noexcept nogil:
        cdef Py_ssize_t slot
        self.row = row
        for slot in range(self.first.shape[0]):
            self.cursor[slot] = 0

    cdef inline Py_ssize_t place(self, Step* step, int64_t time) noexcept nogil:
        """How many of the block's coefficients lie before `time`."""
        cdef int64_t before = count_before(time, self.first[step.slot], self.stride[step.slot])
        return min(max(before - step.index, 0), step.count)

    cdef inline int64_t time_of(self, Step* step, Py_ssize_t i) noexcept nogil:
        return self.first[step.slot] + (step.index + i) * self.stride[step.slot]


cdef inline double energy_of(Step* step, const double* w, Py_ssize_t n) noexcept nogil:
    cdef double total = 0.0, a = 0.0, b = 0.0, c = 0.0, d = 0.0
    cdef Py_ssize_t i
    if n >= 32:
        step.loops.energy_moments(w, n, 0.0, 0.0, NULL, 1, &total)
        return total
    for i in range(0, n - 3, 4):
        a += w[i] * w[i]
        b += w[i + 1] * w[i + 1]
        c += w[i + 2] * w[i + 2]
        d += w[i + 3] * w[i + 3]
    for i in range(n & ~3, n):
        a += w[i] * w[i]
    return (a + c) + (b + d)


@cython.final
cdef class Cells(TimedSink):
    """Where the energy lies in time. `by_cell` fills it alone, and the others on the side.

    energies[row, cell, level] sums the squares at edges[cell] <= t < the next edge, for as many of
    the pyramid's first levels as are given a position.

    Unless `tile` is 0, the first level's coefficients are also cut into tiles of so many. Each
    tile's energy, times that of the last tile but one, is added to products[row, cell] in the cell
    where the tile ends.
    """

    cdef bytearray memory
    cdef double* energy
    cdef double* product
    cdef Py_ssize_t rows, cells, levels, tile
    cdef Py_ssize_t filled  # coefficients in the open tile
    cdef double open_tile, last_tile, tile_before

    def __init__(self, const int64_t[::1] first, const int64_t[::1] stride,
                 const int64_t[::1] edges, Py_ssize_t tile, Py_ssize_t rows):
        TimedSink.__init__(self, first.shape[0], first, stride, edges)
        require(edges.shape[0] > 0 and tile >= 0 and rows >= 0, "edges, a tile and rows")
        self.tile = tile
        self.make_room(rows)

    cdef int make_room(self, Py_ssize_t rows) except -1:
        self.rows, self.cells, self.levels = rows, self.times.shape[0] - 1, self.first.shape[0]
        self.memory = zeros(rows * self.cells * (1 + self.levels))
        self.product = at(self.memory)
        self.energy = self.product + rows * self.cells
        return 0

    cpdef Cells fresh(self, Py_ssize_t rows):
        """The same cells for other rows, at a fraction of the cost."""
        cdef Cells cells = Cells.__new__(Cells)
        require(rows >= 0, "rows")
        cells.first, cells.stride, cells.times = self.first, self.stride, self.times
        cells.tile = self.tile
        cells.make_room(rows)
        return cells

    @property
    def energies(self):
        count = self.rows * self.cells
        values = np.frombuffer(self.memory)[count : count * (1 + self.levels)]
        return values.reshape(self.rows, self.cells, self.levels)

    @property
    def products(self):
        return np.frombuffer(self.memory)[: self.rows * self.cells].reshape(self.rows, self.cells)

    def means(self, factors, out):
        """Set out[row, level] to the energy of all cells, times factors[level]."""
        cdef const double* factor = doubles_of(factors, self.levels)
        cdef double* mean = doubles_of(out, self.rows * self.levels)
        cdef Py_ssize_t _row, _, slot
        cdef const double* energy = self.energy
        for _row in range(self.rows):
            for slot in range(self.levels):
                mean[slot] = 0.0
            for _ in range(self.cells):
                for slot in range(self.levels):
                    mean[slot] += energy[slot]
                energy += self.levels
            for slot in range(self.levels):
                mean[slot] *= factor[slot]
            mean += self.levels

    def measured(self, Measure measure not None):
        """As ``measure.of(energies, products)``."""
        require(measure.cells == self.cells and measure.levels == self.levels, "the same cells")
        return measure.of_rows(self.rows, self.energy, self.product)

    cdef void begin(self, Py_ssize_t row) noexcept nogil:
        TimedSink.begin(self, row)
        self.filled = 0
        self.open_tile = self.last_tile = self.tile_before = 0.0

    cdef void take(self, Step* step) noexcept nogil:
        cdef Py_ssize_t slot = step.slot, cell = self.cursor[slot]
        cdef Py_ssize_t cells = self.cells
        while cell < cells and self.times[cell + 1] <= self.time_of(step, 0):
            cell += 1
        self.cursor[slot] = cell
        if (cell < cells and (slot or not self.tile)
                and self.times[cell] <= self.time_of(step, 0)
                and self.time_of(step, step.count - 1) < self.times[cell + 1]):
            # Nearly all blocks of a long series lie in one cell, and need not be stored.
            self.energy[(self.row * cells + cell) * self.levels + slot] += step.loops.split_energy(
                step.taps, step.g, step.length, step.count, step.smooth
            )
        else:
            self.add(step, details_of(step))

    cdef void add(self, Step* step, const double* w) noexcept nogil:
        cdef Py_ssize_t slot = step.slot, cell = self.cursor[slot], start, stop
        cdef bint has_tiles = self.tile > 0 and slot == 0
        cdef double* energy = self.energy + self.row * self.cells * self.levels + slot
        if slot >= self.levels:
            return
        start = self.place(step, self.times[cell])
        if has_tiles:
            self.products_of(step, w, start)
        while cell < self.cells and start < step.count:
            stop = self.place(step, self.times[cell + 1])
            energy[cell * self.levels] += energy_of(step, w + start, stop - start)
            if has_tiles:
                self.product[self.row * self.cells + cell] += self.products_of(
                    step, w + start, stop - start
                )
            self.cursor[slot] = cell
            start = stop
            cell += 1

    cdef double products_of(self, Step* step, const double* w, Py_ssize_t n) noexcept nogil:
        """Of the tiles that end among the next `n` coefficients."""
        cdef Py_ssize_t tile = self.tile, start = tile - self.filled
        cdef double total, energy, last, before
        if n < start:
            self.open_tile += energy_of(step, w, n)
            self.filled += n
            return 0.0
        last, before = self.open_tile + energy_of(step, w, start), self.last_tile
        total = last * self.tile_before
        while start + tile <= n:
            # A constant length saves the loops, which would be most of a short tile's cost.
            if tile == 2:
                energy = w[start] * w[start] + w[start + 1] * w[start + 1]
            elif tile == 4:
                energy = energy_of(step, w + start, 4)
            else:
                energy = energy_of(step, w + start, tile)
            total += energy * before
            before, last = last, energy
            start += tile
        self.open_tile, self.filled = energy_of(step, w + start, n - start), n - start
        self.last_tile, self.tile_before = last, before
        return total


@cython.final
cdef class WithCells(Sink):
    """Shows the cells the details that another sink has left in the step's scratch."""

    cdef Sink main
    cdef Cells cells

    cdef void begin(self, Py_ssize_t row) noexcept nogil:
        self.main.begin(row)
        self.cells.begin(row)

    cdef void take(self, Step* step) noexcept nogil:
        self.main.take(step)
        self.cells.add(step, step.scratch)


cdef Sink with_cells(Sink main, Cells cells, x):
    if cells is None:
        return main
    require(cells.rows == x.shape[0], "cells for each row")
    cdef WithCells both = WithCells()
    both.main, both.cells = main, cells
    return both


def by_cell(Pyramid pyramid not None, x, const double[::1] offset, const double[::1] scale,
            Cells cells not None):
    """Fill the cells at all of the pyramid's levels, and nothing else."""
    require(cells.rows == len(x) and cells.levels == pyramid.wanted, "cells for each row and level")
    pyramid.run(x, offset, scale, cells)


@cython.final
cdef class Moments(TimedSink):
    cdef const double[::1] origins, unit
    cdef const double[:, ::1] recurrence
    cdef double[:, :, :, ::1] out

    cdef void take(self, Step* step) noexcept nogil:
        cdef const double* w = details_of(step)
        cdef Py_ssize_t slot = step.slot, cell = self.cursor[slot], stop
        cdef Py_ssize_t start = self.place(step, self.times[cell])
        if self.recurrence.shape[1] == 1:
            self.add_energies(step, w, start)
            return
        while cell < self.origins.shape[0] and start < step.count:
            stop = self.place(step, self.times[cell + 1])
            if stop > start:
                step.loops.energy_moments(
                    w + start,
                    stop - start,
                    (self.time_of(step, start) - self.origins[cell]) * self.unit[slot],
                    self.stride[slot] * self.unit[slot],
                    &self.recurrence[slot, 0],
                    self.recurrence.shape[1],
                    &self.out[self.row, cell, slot, 0],
                )
            self.cursor[slot] = cell
            start = stop
            cell += 1

    cdef void add_energies(self, Step* step, const double* w, Py_ssize_t start) noexcept nogil:
        """The first moment alone. Dense points make cells of a few samples, too few for a call."""
        cdef Py_ssize_t slot = step.slot, cell = self.cursor[slot], count = step.count, stop
        cdef Py_ssize_t cells = self.origins.shape[0], levels = self.out.shape[2]
        cdef int64_t first = self.time_of(step, 0), stride = self.stride[slot]
        cdef const int64_t* ends = &self.times[0] + 1
        cdef double* out = &self.out[self.row, 0, slot, 0]
        cdef double energy
        while cell < cells and start < count:
            stop = min(count_before(ends[cell], first, stride), count)
            if stop - start > 2:
                energy = energy_of(step, w + start, stop - start)
            else:
                energy = 0.0
                if stop > start:
                    energy += w[start] * w[start]
                if stop > start + 1:
                    energy += w[start + 1] * w[start + 1]
            out[cell * levels] += energy
            start = stop
            cell += 1
        self.cursor[slot] = max(cell - 1, self.cursor[slot])


def moments(Pyramid pyramid not None, x, const double[::1] offset,
            const double[::1] scale, const int64_t[::1] first, const int64_t[::1] stride,
            const int64_t[::1] edges, const double[::1] origins, const double[::1] unit,
            const double[:, ::1] recurrence, double[:, :, :, ::1] out, Cells cells=None):
    """Add to out[row, cell, level, k] the sum of P_k(z) W^2 over edges[cell] <= t < the next.

    Here z = (t - origins[cell]) * unit[level], P_0 = 1, and
    P_{k+1} = z P_k - recurrence[level, k] P_{k-1}.
    """
    cdef Moments sink = Moments(pyramid.wanted, first, stride, edges)
    require(edges.shape[0] == origins.shape[0] + 1 == out.shape[1] + 1, "two edges to each cell")
    require(out.shape[0] == x.shape[0], "equal row counts")
    require(unit.shape[0] == recurrence.shape[0] == out.shape[2] == pyramid.wanted,
            "polynomials for each level")
    require(1 <= recurrence.shape[1] == out.shape[3] <= LSM_MAX_MOMENTS, "1 to 48 moments")
    sink.origins, sink.unit, sink.recurrence, sink.out = origins, unit, recurrence, out
    pyramid.run(x, offset, scale, with_cells(sink, cells, x))


@cython.final
cdef class Forgetting(TimedSink):
    cdef double[:, ::1] powers
    cdef double[:, :, ::1] out
    cdef double running[MAX_DEPTH]

    cdef void take(self, Step* step) noexcept nogil:
        cdef const double* w = details_of(step)
        cdef Py_ssize_t slot = step.slot, point = self.cursor[slot], start = 0, stop
        cdef double running = self.running[slot] if step.index else 0.0
        while point < self.times.shape[0]:
            stop = self.place(step, self.times[point] + 1)
            running = forget_and_add(step, &self.powers[slot, 0], running, w + start, stop - start)
            if stop == step.count and self.time_of(step, stop) <= self.times[point]:
                break
            self.out[self.row, slot, point] = running
            start = stop
            point += 1
        self.cursor[slot] = point
        self.running[slot] = running


def forgetting(Pyramid pyramid not None, x, const double[::1] offset,
               const double[::1] scale, const int64_t[::1] first, const int64_t[::1] stride,
               const int64_t[::1] times, double window, double[:, :, ::1] out,
               Cells cells=None):
    """Set out[row, level, point] to the sum of exp((t - last) / window) W^2 over t <= last.

    `last` is the time of the level's latest coefficient at or before times[point], which
    must lie inside the series.
    """
    cdef Forgetting sink = Forgetting(pyramid.wanted, first, stride, times)
    cdef Py_ssize_t slot
    require(window > 0, "a positive window")
    require(out.shape[0] == x.shape[0] and out.shape[1] == pyramid.wanted
            and out.shape[2] == times.shape[0], "a sum for each row, level and point")
    sink.out = out
    sink.powers = np.empty((pyramid.wanted, BLOCK + 1))
    for slot in range(pyramid.wanted):
        if slot and stride[slot] == stride[slot - 1]:
            sink.powers[slot, :] = sink.powers[slot - 1, :]
        else:
            fill_factors(stride[slot] / window, &sink.powers[slot, 0])
    pyramid.run(x, offset, scale, with_cells(sink, cells, x))


@cython.final
cdef class Weighted(TimedSink):
    cdef const double[::1] weights
    cdef double[:, :, ::1] out

    cdef void take(self, Step* step) noexcept nogil:
        cdef const double* w = details_of(step)
        cdef const double* weights
        cdef Py_ssize_t slot = step.slot, stride = self.stride[slot], point, start, stop, i
        cdef double energy
        for point in range(self.cursor[slot], self.times.shape[0]):
            start = self.place(step, self.times[point])
            stop = self.place(step, self.times[point] + self.weights.shape[0])
            if start == step.count:
                break
            if stop == 0:
                self.cursor[slot] = point + 1
            if stop == start:
                continue
            weights = &self.weights[self.time_of(step, start) - self.times[point]]
            if stride == 1:
                energy = step.loops.weighted_energy(w + start, weights, stop - start)
            else:
                energy = 0.0
                for i in range(stop - start):
                    energy += weights[i * stride] * w[start + i] * w[start + i]
            self.out[self.row, slot, point] += energy


def weighted(Pyramid pyramid not None, x, const double[::1] offset,
             const double[::1] scale, const int64_t[::1] first, const int64_t[::1] stride,
             const int64_t[::1] starts, const double[::1] weights, double[:, :, ::1] out,
             Cells cells=None):
    """Add to out[row, level, point] the sum of weights[t - starts[point]] W^2."""
    cdef Weighted sink = Weighted(pyramid.wanted, first, stride, starts)
    require(out.shape[0] == x.shape[0] and out.shape[1] == pyramid.wanted
            and out.shape[2] == starts.shape[0], "a sum for each row, level and point")
    sink.weights, sink.out = weights, out
    pyramid.run(x, offset, scale, with_cells(sink, cells, x))
