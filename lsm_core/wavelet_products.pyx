"""Sums of the products of two series' wavelet coefficients, plain and under smooth weights.

Two pyramids advance in step. A weight is a polynomial in time of high degree, but over a short
tile one of low degree stands for it. So each tile's products are condensed to a few nodes, which
have the same first moments, and only the nodes meet the long polynomials. A series that is too
short for tiles can have its weights in a table instead.
"""

cimport cython
from libc.math cimport isnan
from libc.string cimport memset

from lsm_core.buffers cimport at, doubles_of, zeros
from lsm_core.checks cimport require
from lsm_core.interrupts cimport count_work
from lsm_core.pyramid cimport BLOCK, Pyramid, Step, details_of, whole_lines
from lsm_core.rows cimport PIECE, Rows, later
from lsm_core.simd cimport LSM_MAX_MOMENTS, LSM_NODE_GROUP, lsm_samples
from lsm_core.variance_limits cimport with_limits

import numpy as np


cdef enum:
    # A Slepian taper with NW = 3.5 is within 1e-10 of its height from the polynomial through 6
    # nodes on a tile of 1 / FEWEST_TILES of the series, or through 4 on 1 / MANY_TILES of it.
    FEWEST_TILES = 160
    MANY_TILES = 960
    SHORTEST_TILE = 24  # below this the products are their own nodes
    NODES = 4 * LSM_NODE_GROUP  # that a level collects before it uses them


TABLE_TILE = NODES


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
cdef class Covariances:
    """Of rows of `length` samples, at the `levels` of the scaling filter `g`; for any thread.

    A level's mean product is its `factor` times the sum over the boundary-free coefficients. Its
    error j is their sum with coefficient t of M weighted by the sum over k of
    weights[level, j, k] P_k((2 t + 1) / M - 1), which must be as smooth as a Slepian taper.
    Here P_0 = 1 and P_{k+1} = z P_k - recurrence[level, k] P_{k-1}.

    Unless it is None, table[level, t // TABLE_TILE, j, t % TABLE_TILE] gives the weights instead,
    first of the sum and then of each error.
    """

    cdef object g
    cdef tuple levels
    cdef Py_ssize_t length
    cdef const double[::1] factors
    cdef const double[:, ::1] recurrence
    cdef const double[:, :, ::1] weights
    cdef const double[:, :, :, ::1] table
    cdef bint has_table
    cdef double quantile

    def __init__(self, g, levels, Py_ssize_t length, const double[::1] factors not None,
                 const double[:, ::1] recurrence not None, const double[:, :, ::1] weights not None,
                 const double[:, :, :, ::1] table, double quantile):
        require(factors.shape[0] == recurrence.shape[0] == weights.shape[0] == len(levels)
                and 1 <= recurrence.shape[1] == weights.shape[2] <= LSM_MAX_MOMENTS
                and weights.shape[1] < LSM_MAX_MOMENTS, "1 to 48 polynomials for each level")
        require(table is None or (table.shape[0] == len(levels) and table.shape[3] == NODES
                                  and table.shape[1] * NODES >= length
                                  and table.shape[2] == 1 + weights.shape[1]),
                "a table with a weight for each sum and coefficient")
        self.g, self.levels, self.length, self.factors = g, tuple(levels), length, factors
        self.recurrence, self.weights, self.quantile = recurrence, weights, quantile
        self.table, self.has_table = table, table is not None

    def estimate(self, x, x_offset, x_scale, y, y_offset, y_scale, const Py_ssize_t[:, ::1] pairs,
                 Py_ssize_t first, Py_ssize_t last, out, x_limits=None, y_limits=None):
        """Fill out[:, first:last] as `variance_limits.covariances` does, from rows pairs[pair] of
        (x - offset) * scale and of y likewise.

        The limits are for those pairs, and otherwise as for a `Pyramid`.
        """
        cdef Rows x_rows = Rows(x), y_rows = Rows(y)
        cdef Products products = Products(self)
        cdef Py_ssize_t n = self.length, depth = products.x.wanted, size = pairs.shape[0] * depth
        cdef Py_ssize_t pair, a, b, start, stop, work = 0
        cdef lsm_samples x_piece, y_piece
        cdef double x_units[2]
        cdef double y_units[2]
        require(x_rows.length == y_rows.length == n, "rows of one length")
        require(pairs.shape[1] == 2 and 0 <= first <= last <= pairs.shape[0], "some of the pairs")
        for pair in range(first, last):
            require(0 <= pairs[pair, 0] < x_rows.count and 0 <= pairs[pair, 1] < y_rows.count,
                    "pairs of rows that exist")
        cdef const double* x_offsets = doubles_of(x_offset, x_rows.count)
        cdef const double* x_scales = doubles_of(x_scale, x_rows.count)
        cdef const double* y_offsets = doubles_of(y_offset, y_rows.count)
        cdef const double* y_scales = doubles_of(y_scale, y_rows.count)
        cdef double* results = doubles_of(out, 9 * size)
        cdef double* x_ranges = NULL
        cdef double* y_ranges = NULL
        if x_limits is not None:
            x_ranges = doubles_of(x_limits, 2 * (last - first))
        if y_limits is not None:
            y_ranges = doubles_of(y_limits, 2 * (last - first))
        with nogil:
            for pair in range(first, last):
                a, b = pairs[pair, 0], pairs[pair, 1]
                x_units[0], x_units[1] = x_offsets[a], x_scales[a]
                y_units[0], y_units[1] = y_offsets[b], y_scales[b]
                products.x.range = x_ranges + 2 * (pair - first) if x_ranges else NULL
                products.y.range = y_ranges + 2 * (pair - first) if y_ranges else NULL
                products.begin()
                start = 0
                while start < n and not (has_given_up(products.x) or has_given_up(products.y)):
                    stop = min(start + PIECE, n)
                    x_rows.read(a, start, stop, &x_piece)
                    y_rows.read(b, start, stop, &y_piece)
                    products.feed(x_piece, y_piece, stop - start, x_units, y_units)
                    count_work(&work,
                               4 * (stop - start) * products.x.depth * products.x.step.length)
                    start = stop
                products.finish(results + pair * depth, size)


@cython.final
cdef class Products:
    """The work space of one call."""

    cdef Covariances plan
    cdef Pyramid x, y
    cdef Level* levels
    cdef bytearray memory

    def __init__(self, Covariances plan not None):
        cdef Level* level
        cdef Py_ssize_t slot, n = plan.length
        cdef Pyramid x = Pyramid(plan.g, plan.levels, False)
        self.plan, self.x, self.y = plan, x, Pyramid(plan.g, plan.levels, False)
        self.memory = zeros(x.wanted * sizeof(Level) // sizeof(double) + 1)
        self.levels = <Level*>at(self.memory)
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
                    elif self.plan.has_table:
                        self.look_up(a.slot, a.index, details_of(a), details_of(b), a.count)
                    else:
                        self.add(a.slot, a.index, details_of(a), details_of(b), a.count)

    cdef void look_up(self, Py_ssize_t slot, Py_ssize_t index, const double* x, const double* y,
                      Py_ssize_t n) noexcept nogil:
        """As `add`, by the table."""
        cdef Level* level = &self.levels[slot]
        cdef Py_ssize_t start = 0, count, first, i
        cdef double a, b
        while start < n:
            first, count = level.collected, min(NODES - level.collected, n - start)
            for i in range(count):
                a, b = x[start + i], y[start + i]
                level.products[0][first + i] = a * a
                level.products[1][first + i] = b * b
                level.products[2][first + i] = a * b
            level.collected += count
            start += count
            if level.collected == NODES or index + start == level.count:
                for i in range(level.collected, NODES):
                    level.products[0][i] = level.products[1][i] = level.products[2][i] = 0.0
                self.x.step.loops.add_products(
                    level.products[0], 3,
                    &self.plan.table[slot, (index + start - 1) // NODES, 0, 0],
                    self.plan.table.shape[2], NODES, level.moments
                )
                level.collected = 0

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
                                       &self.plan.recurrence[slot, 0],
                                       self.plan.recurrence.shape[1], level.moments)
        level.collected = 0

    cdef void finish(self, double* out, Py_ssize_t out_step) noexcept nogil:
        cdef Py_ssize_t errors = self.plan.weights.shape[1], terms = self.plan.weights.shape[2]
        cdef Py_ssize_t step = 1 + errors, slot, p, j, k
        cdef double by_polynomials[3 * LSM_MAX_MOMENTS]
        cdef double* sums
        cdef double total
        cdef Level* level
        for slot in range(self.x.wanted):
            level = &self.levels[slot]
            sums = level.moments
            if not self.plan.has_table:
                self.use_nodes(slot)
                sums = by_polynomials
                for p in range(3):
                    sums[p * step] = level.totals[p]
                    for j in range(errors):
                        total = 0.0
                        for k in range(terms):
                            total += self.plan.weights[slot, j, k] * level.moments[p * terms + k]
                        sums[p * step + 1 + j] = total
            for p in range(3):
                sums[p * step] *= self.plan.factors[slot]
            with_limits(sums, step, errors, self.plan.quantile, out + slot, out_step)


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
