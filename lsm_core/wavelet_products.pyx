"""Sums of the products of two series' wavelet coefficients, plain and under smooth weights.

Two pyramids advance in step. A weight is a polynomial in time of high degree, but over a short
tile one of low degree stands for it. So each tile's products are condensed to a few nodes, which
have the same first moments, and only the nodes meet the long polynomials. A series that is too
short for tiles can have its weights in a table instead.
"""

cimport cython
from libc.math cimport isnan
from libc.string cimport memset

from lsm_core.checks cimport require
from lsm_core.interrupts cimport count_work
from lsm_core.pyramid cimport BLOCK, LINE, Pyramid, Step, details_of, whole_lines
from lsm_core.rows cimport PIECE, Rows, later
from lsm_core.simd cimport LSM_MAX_MOMENTS, LSM_NODE_GROUP, lsm_samples

import numpy as np


cdef enum:
    # A Slepian taper with NW = 3.5 is within 1e-10 of its height from the polynomial through 6
    # nodes on a tile of 1 / FEWEST_TILES of the series, or through 4 on 1 / MANY_TILES of it.
    FEWEST_TILES = 160
    MANY_TILES = 960
    SHORTEST_TILE = 24  # below this the products are their own nodes
    NODES = 4 * LSM_NODE_GROUP  # that a level collects before it uses them


cdef struct Level:
    Py_ssize_t count, tile, collected
    int terms
    double z[NODES]  # from -1 to 1 over the level's coefficients
    double products[3][NODES]
    double totals[3]
    double moments[3 * LSM_MAX_MOMENTS]  # by product, then by polynomial or by row of the table


# By the number of terms: Chebyshev's nodes from 0 to 1, and the matrix from powers to weights.
cdef double PLACES[7][6]
cdef double FROM_POWERS[7][6][6]


cdef fill_tables(int terms):
    cdef int node, k
    places = (1 - np.cos(np.pi * np.arange(0.5, terms) / terms)) / 2
    inverse = np.linalg.inv(np.vander(places, increasing=True).T)
    for node in range(terms):
        PLACES[terms][node] = places[node]
        for k in range(terms):
            FROM_POWERS[terms][node][k] = inverse[node, k]


fill_tables(4)
fill_tables(6)


@cython.final
cdef class Products:
    cdef Pyramid x, y
    cdef Level* levels
    cdef double[::1] memory
    cdef const double[:, ::1] recurrence
    cdef const double[:, :, ::1] table
    cdef bint has_table

    def __init__(self, Pyramid x, Pyramid y, Py_ssize_t n, const double[:, ::1] recurrence,
                 const double[:, :, ::1] table):
        cdef Level* level
        cdef Py_ssize_t slot
        self.x, self.y, self.recurrence = x, y, recurrence
        self.table, self.has_table = table, table is not None
        self.memory = np.empty(x.wanted * sizeof(Level) // sizeof(double) + 1)
        self.levels = <Level*>&self.memory[0]
        for slot in range(x.wanted):
            level = &self.levels[slot]
            level.count = x.coefficient_count(slot, n)
            level.terms = 4 if level.count >= MANY_TILES * BLOCK else 6
            level.tile = min(level.count // FEWEST_TILES, <Py_ssize_t>BLOCK)

    cdef void begin(self) noexcept nogil:
        cdef Py_ssize_t slot
        self.x.reset(0)
        self.y.reset(0)
        for slot in range(self.x.wanted):
            self.levels[slot].collected = 0
            memset(self.levels[slot].totals, 0, sizeof(self.levels.totals))
            memset(self.levels[slot].moments, 0, sizeof(self.levels.moments))

    cdef void feed(self, lsm_samples x, lsm_samples y, Py_ssize_t n, const double* x_units,
                   const double* y_units) noexcept nogil:
        """As `Pyramid.feed`. The units are an offset and a scale."""
        cdef Step* a = &self.x.step
        cdef Step* b = &self.y.step
        cdef Py_ssize_t start = 0, count, ahead, share = whole_lines(BLOCK // self.x.depth)
        cdef int level
        while start < n:
            count = min(n - start, <Py_ssize_t>BLOCK)
            self.x.take_in(later(x, start), count, x_units[0], x_units[1])
            self.y.take_in(later(y, start), count, y_units[0], y_units[1])
            ahead = start = start + BLOCK
            for level in range(self.x.depth):
                if ahead + share <= n:
                    a.loops.prefetch(later(x, ahead), share)
                    a.loops.prefetch(later(y, ahead), share)
                    ahead += share
                while self.x.prepare(level) and self.y.prepare(level):
                    if a.slot < 0:
                        a.loops.convolve(a.taps, a.g, a.length, a.count, a.smooth)
                        a.loops.convolve(b.taps, b.g, b.length, b.count, b.smooth)
                    elif self.has_table:
                        self.look_up(a.slot, a.index, details_of(a), details_of(b), a.count)
                    else:
                        self.add(a.slot, a.index, details_of(a), details_of(b), a.count)

    cdef void look_up(self, Py_ssize_t slot, Py_ssize_t index, const double* x, const double* y,
                      Py_ssize_t n) noexcept nogil:
        """As `add`, by the table."""
        cdef double products[BLOCK]
        cdef double sums[LSM_MAX_MOMENTS]
        cdef Py_ssize_t rows = self.table.shape[1], padded = whole_lines(n), p, i
        cdef const double* first
        cdef const double* second
        for i in range(n, padded):
            products[i] = 0.0
        for p in range(3):
            first, second = y if p == 1 else x, x if p == 0 else y
            for i in range(n):
                products[i] = first[i] * second[i]
            self.x.step.loops.dots(products, &self.table[slot, 0, index], self.table.shape[2],
                                   padded, rows, sums)
            for i in range(rows):
                self.levels[slot].moments[p * rows + i] += sums[i]

    cdef void add(self, Py_ssize_t slot, Py_ssize_t index, const double* x, const double* y,
                  Py_ssize_t n) noexcept nogil:
        """Take in `n` coefficients of each series, from the level's `index` on."""
        cdef Level* level = &self.levels[slot]
        cdef double unit = 2.0 / level.count, z = (index + 0.5) * unit - 1
        cdef Py_ssize_t start = 0, count
        while start < n:
            if level.collected + level.terms > NODES:
                self.use_nodes(slot)
            count = min(level.tile, n - start)
            if count >= SHORTEST_TILE:
                self.condense(level, x + start, y + start, count, z + start * unit, unit)
            else:
                count = min(NODES - level.collected, n - start)
                collect(level, x + start, y + start, count, z + start * unit, unit)
            start += count

    cdef void condense(self, Level* level, const double* x, const double* y, Py_ssize_t n,
                       double z, double unit) noexcept nogil:
        cdef double powers[3 * 6]
        cdef double weight
        cdef int terms = level.terms, node, p, k
        self.x.step.loops.product_powers(x, y, n, terms, powers)
        for node in range(terms):
            level.z[level.collected] = z + (n - 1 - n * PLACES[terms][node]) * unit
            for p in range(3):
                weight = 0.0
                for k in range(terms):
                    weight += FROM_POWERS[terms][node][k] * powers[p * terms + k]
                level.products[p][level.collected] = weight
            level.collected += 1
        for p in range(3):
            level.totals[p] += powers[p * terms]

    cdef void use_nodes(self, Py_ssize_t slot) noexcept nogil:
        cdef Level* level = &self.levels[slot]
        cdef Py_ssize_t i = level.collected
        while i % LSM_NODE_GROUP:
            level.z[i] = level.products[0][i] = level.products[1][i] = level.products[2][i] = 0.0
            i += 1
        self.x.step.loops.node_moments(level.z, level.products[0], NODES, level.collected,
                                       &self.recurrence[slot, 0], self.recurrence.shape[1],
                                       level.moments)
        level.collected = 0

    cdef void finish(self, const double[:, :, ::1] weights, double[:, :, :, ::1] out,
                     Py_ssize_t pair) noexcept nogil:
        cdef Py_ssize_t terms = weights.shape[2], slot, p, j, k
        cdef double total
        for slot in range(self.x.wanted):
            if self.has_table:
                for p in range(3):
                    for j in range(out.shape[3]):
                        out[pair, p, slot, j] = self.levels[slot].moments[p * out.shape[3] + j]
                continue
            self.use_nodes(slot)
            for p in range(3):
                out[pair, p, slot, 0] = self.levels[slot].totals[p]
                for j in range(weights.shape[1]):
                    total = 0.0
                    for k in range(terms):
                        total += weights[slot, j, k] * self.levels[slot].moments[p * terms + k]
                    out[pair, p, slot, 1 + j] = total


cdef inline void collect(Level* level, const double* x, const double* y, Py_ssize_t n, double z,
                         double unit) noexcept nogil:
    cdef Py_ssize_t first = level.collected, i
    cdef double xx = 0.0, yy = 0.0, xy = 0.0
    for i in range(n):
        level.z[first + i] = z + i * unit
        level.products[0][first + i] = x[i] * x[i]
        level.products[1][first + i] = y[i] * y[i]
        level.products[2][first + i] = x[i] * y[i]
        xx, yy, xy = xx + x[i] * x[i], yy + y[i] * y[i], xy + x[i] * y[i]
    level.totals[0] += xx
    level.totals[1] += yy
    level.totals[2] += xy
    level.collected += n


cdef inline bint has_given_up(Pyramid pyramid) noexcept nogil:
    return pyramid.range != NULL and isnan(pyramid.range[0])


cdef bint fit_pairs(double[:, ::1] limits, const Py_ssize_t[:, :] pairs) except -1:
    """Whether there are any limits."""
    require(limits is None or (limits.shape[0] == pairs.shape[0] and limits.shape[1] == 2),
            "two limits a pair")
    return limits is not None


def sums(const double[::1] g, levels, x, const double[::1] x_offset, const double[::1] x_scale,
         y, const double[::1] y_offset, const double[::1] y_scale, const Py_ssize_t[:, :] pairs,
         const double[:, ::1] recurrence, const double[:, :, ::1] weights,
         const double[:, :, ::1] table, double[:, :, :, ::1] out, double[:, ::1] x_limits=None,
         double[:, ::1] y_limits=None):
    """Set out[pair, p, level, 0] to the sum of Wx Wx, Wy Wy and Wx Wy for p = 0, 1, 2, where W are
    the boundary-free coefficients of rows pairs[pair] of (x - offset) * scale and of y likewise.

    out[..., 1 + j] is the same with coefficient t of M weighted by the sum over k of
    weights[level, j, k] P_k((2 t + 1) / M - 1), which must be as smooth as a Slepian taper.
    Here P_0 = 1 and P_{k+1} = z P_k - recurrence[level, k] P_{k-1}.

    Unless it is None, table[level, j, t] gives the weights of out[..., j] instead. It has 8 columns
    more than the rows have samples.

    The limits are by pair, and otherwise as for a `Pyramid`.
    """
    cdef Rows x_rows = Rows(x), y_rows = Rows(y)
    cdef Pyramid pyramid = Pyramid(g, levels, False)
    cdef Py_ssize_t n = x_rows.length, pair, a, b, start, stop, work = 0
    cdef lsm_samples x_piece, y_piece
    cdef double x_units[2]
    cdef double y_units[2]
    require(y_rows.length == n, "rows of one length")
    require(x_offset.shape[0] == x_scale.shape[0] == x_rows.count
            and y_offset.shape[0] == y_scale.shape[0] == y_rows.count,
            "an offset and a scale a row")
    require(recurrence.shape[0] == weights.shape[0] == out.shape[2] == pyramid.wanted
            and 1 <= recurrence.shape[1] == weights.shape[2] <= LSM_MAX_MOMENTS,
            "1 to 48 polynomials for each level")
    require(pairs.shape[1] == 2 and out.shape[0] == pairs.shape[0] and out.shape[1] == 3
            and out.shape[3] == 1 + weights.shape[1], "a sum for each pair, product and weight")
    require(table is None or (table.shape[0] == out.shape[2] and table.shape[2] == n + LINE
                              and table.shape[1] == out.shape[3] <= LSM_MAX_MOMENTS),
            "a table with a weight for each sum and coefficient")
    for pair in range(pairs.shape[0]):
        require(0 <= pairs[pair, 0] < x_rows.count and 0 <= pairs[pair, 1] < y_rows.count,
                "pairs of rows that exist")
    cdef bint x_is_watched = fit_pairs(x_limits, pairs), y_is_watched = fit_pairs(y_limits, pairs)
    cdef Products products = Products(pyramid, Pyramid(g, levels, False), n, recurrence, table)
    with nogil:
        for pair in range(pairs.shape[0]):
            a, b = pairs[pair, 0], pairs[pair, 1]
            x_units[0], x_units[1] = x_offset[a], x_scale[a]
            y_units[0], y_units[1] = y_offset[b], y_scale[b]
            products.x.range = &x_limits[pair, 0] if x_is_watched else NULL
            products.y.range = &y_limits[pair, 0] if y_is_watched else NULL
            products.begin()
            start = 0
            while start < n and not (has_given_up(products.x) or has_given_up(products.y)):
                stop = min(start + PIECE, n)
                x_rows.read(a, start, stop, &x_piece)
                y_rows.read(b, start, stop, &y_piece)
                products.feed(x_piece, y_piece, stop - start, x_units, y_units)
                count_work(&work, 4 * (stop - start) * pyramid.depth * g.shape[0])
                start = stop
            products.finish(weights, out, pair)
