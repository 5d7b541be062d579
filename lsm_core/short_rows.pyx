"""Sums of squared wavelet coefficients of many short rows.

A pyramid spends most of a short row on starting and finishing its loops. Here the lanes of a
vector are different rows, so every load is aligned and no loop has a remainder. A group of rows
is held whole, and each level overwrites the one before.
"""

cimport cython

from lsm_core.checks cimport require
from lsm_core.pyramid cimport LINE, MAX_DEPTH, line_start
from lsm_core.rows cimport Rows
from lsm_core.simd cimport LSM_ABREAST, LSM_MAX_TAPS, active_loops, lsm_loops, lsm_samples

import numpy as np


cdef enum:
    # If time is the slow axis, groups are read together so as to use whole cache lines: about so
    # many doubles, in 2 to 8 groups.
    STRIP = 1 << 14


cdef struct Level:
    Py_ssize_t skipped  # inputs before the first that an output reads
    Py_ssize_t spacing  # between taps
    Py_ssize_t count
    Py_ssize_t slot  # place among the wanted levels, or -1


@cython.final
cdef class Abreast:
    """The ascending `levels` of the scaling filter `g` on rows of `length`; for one thread only.

    A level's cell c ends before its coefficient stops[level, c], and its last cell with the last.
    """

    cdef const lsm_loops* loops
    cdef const double[::1] g
    cdef const Py_ssize_t[:, ::1] stops
    cdef Level levels[MAX_DEPTH]
    cdef Py_ssize_t length, depth, advance

    def __init__(self, const double[::1] g, levels, bint decimated, Py_ssize_t length,
                 const Py_ssize_t[:, ::1] stops):
        cdef Py_ssize_t taps = g.shape[0], first = 0, n = length, j, cell
        cdef list wanted = list(levels)
        cdef Level* level
        require(2 <= taps <= LSM_MAX_TAPS and taps % 2 == 0, "a filter of even length")
        require(len(wanted) > 0 and wanted == sorted(set(wanted)) and min(wanted) > 0
                and max(wanted) <= MAX_DEPTH, "ascending levels")
        require(stops.shape[0] == len(wanted) and stops.shape[1] > 0, "cells for each level")
        self.loops, self.g, self.stops, self.length = active_loops(), g, stops, length
        self.depth, self.advance = max(wanted), 2 if decimated else 1
        for j in range(self.depth):
            level = &self.levels[j]
            # As in a pyramid, decimated outputs start on even inputs.
            level.skipped = first % 2 if decimated else 0
            first = (first + taps - 1) // 2
            level.spacing = 1 if decimated else (<Py_ssize_t>1) << j
            n -= level.skipped + (taps - 1) * level.spacing
            require(n > 0, "a coefficient at each level")
            n = level.count = (n + 1) // 2 if decimated else n
            level.slot = wanted.index(j + 1) if j + 1 in wanted else -1
            if level.slot >= 0:
                for cell in range(stops.shape[1]):
                    require((stops[level.slot, cell - 1] if cell else 0) <= stops[level.slot, cell],
                            "cells in ascending order")
                require(stops[level.slot, stops.shape[1] - 1] == n, "cells that cover each level")

    def energies(self, x, const double[::1] offset, const double[::1] scale,
                 double[:, ::1] totals not None, double[:, :, ::1] by_cell=None,
                 Py_ssize_t tile=0, double[:, ::1] products=None):
        """Set totals[row, level] to the sum of squares of (x - offset) * scale's coefficients,
        and the rest as `wavelet_energy.Cells` would from zeros. x is float64 or float32."""
        cdef Rows rows = Rows(x)
        cdef Py_ssize_t wanted = self.stops.shape[0], cells = self.stops.shape[1]
        cdef bint has_cells = by_cell is not None
        require(rows.in_place and rows.length == self.length, "rows of floats, of the given length")
        require(offset.shape[0] == scale.shape[0] == totals.shape[0] == rows.count
                and totals.shape[1] == wanted, "units for each row, and a sum a level")
        require(not has_cells or (by_cell.shape[0] == rows.count and by_cell.shape[1] == cells
                                  and by_cell.shape[2] == wanted), "a sum a cell")
        require(tile == 0 or (tile > 0 and products is not None and products.shape[0] == rows.count
                              and products.shape[1] == cells), "a product a cell")

        # A spare line keeps the groups of a strip out of each other's cache sets.
        cdef Py_ssize_t group = (self.length + 1) * LSM_ABREAST
        cdef Py_ssize_t groups = min(max(STRIP // group, 2), 8) if rows.is_time_slow else 1
        cdef Py_ssize_t sums_size = (wanted * cells + 1) * LSM_ABREAST
        cdef double[::1] memory = np.empty((groups + (tile > 0)) * group + sums_size + LINE)
        cdef double* sums = line_start(&memory[0])
        cdef double* strip = sums + sums_size
        cdef double* squares = strip + groups * group if tile else NULL
        cdef lsm_samples first
        cdef Py_ssize_t number, place, row, count
        with nogil:
            for number in range((rows.count + LSM_ABREAST - 1) // LSM_ABREAST):
                row, place = number * LSM_ABREAST, number % groups
                if place == 0:
                    count = min(rows.count - row, groups * LSM_ABREAST)
                    rows.read(row, 0, self.length, &first)
                    self.loops.lay_abreast(first, rows.across(row, 0).step, count, self.length,
                                           &offset[row], &scale[row], strip, group)
                count = min(rows.count - row, <Py_ssize_t>LSM_ABREAST)
                self.filter(strip + place * group, sums, squares, rows, row + count)
                self.hand_out(sums, count, &totals[row, 0],
                              &by_cell[row, 0, 0] if has_cells else NULL)
                if tile:
                    self.multiply_tiles(squares, tile, count, &products[row, 0])

    cdef void filter(self, double* x, double* sums, double* squares, Rows rows,
                     Py_ssize_t coming) noexcept nogil:
        """Fill sums[level, cell, row], and the first wanted level's `squares` unless NULL.
        Meanwhile fetch the next group, which starts at row `coming`."""
        cdef Py_ssize_t stop = 0 if rows.is_time_slow else min(coming + LSM_ABREAST, rows.count)
        cdef Py_ssize_t share = (LSM_ABREAST + self.depth - 1) // self.depth, row
        cdef lsm_samples samples
        cdef Py_ssize_t cells = self.stops.shape[1], slot, j
        cdef Level* level
        for j in range(self.depth):
            for row in range(coming + j * share, min(coming + (j + 1) * share, stop)):
                samples = rows.across(row, 0)
                samples.step = rows.view.strides[1]
                self.loops.prefetch(samples, self.length)
            level = &self.levels[j]
            slot = level.slot if level.slot >= 0 else self.stops.shape[0]  # a spare place
            self.loops.split_abreast(
                x + level.skipped * LSM_ABREAST, self.advance, level.spacing, &self.g[0],
                self.g.shape[0], &self.stops[slot, 0] if level.slot >= 0 else &level.count,
                cells if level.slot >= 0 else 1, x, sums + slot * cells * LSM_ABREAST,
                squares if slot == 0 else NULL,
            )

    cdef void hand_out(self, const double* sums, Py_ssize_t count, double* totals,
                       double* by_cell) noexcept nogil:
        """From rows last to rows first."""
        cdef Py_ssize_t wanted = self.stops.shape[0], cells = self.stops.shape[1], slot, cell, row
        cdef double total[LSM_ABREAST]
        for slot in range(wanted):
            for row in range(LSM_ABREAST):
                total[row] = 0.0
            for cell in range(cells):
                for row in range(LSM_ABREAST):
                    total[row] += sums[row]
                if by_cell != NULL:
                    for row in range(count):
                        by_cell[(row * cells + cell) * wanted + slot] = sums[row]
                sums += LSM_ABREAST
            for row in range(count):
                totals[row * wanted + slot] = total[row]

    cdef void multiply_tiles(self, const double* squares, Py_ssize_t tile, Py_ssize_t count,
                             double* products) noexcept nogil:
        cdef double energy[LSM_ABREAST]
        cdef double last[LSM_ABREAST]
        cdef double before[LSM_ABREAST]
        cdef double total[LSM_ABREAST]
        cdef Py_ssize_t cells = self.stops.shape[1], start = 0, cell, row, i
        for row in range(LSM_ABREAST):
            last[row] = before[row] = 0.0
        for cell in range(cells):
            for row in range(LSM_ABREAST):
                total[row] = 0.0
            while start + tile <= self.stops[0, cell]:
                for row in range(LSM_ABREAST):
                    energy[row] = 0.0
                for i in range(start, start + tile):
                    for row in range(LSM_ABREAST):
                        energy[row] += squares[i * LSM_ABREAST + row]
                for row in range(LSM_ABREAST):
                    total[row] += energy[row] * before[row]
                    before[row], last[row] = last[row], energy[row]
                start += tile
            for row in range(count):
                products[row * cells + cell] = total[row]
