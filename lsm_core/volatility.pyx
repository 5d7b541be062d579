"""What the energy of wavelet coefficients in cells of time says about their sampling error.

`energies` are by row, cell and level. `masses`, of which one row may serve all, are the numbers of
coefficients behind them. Each measure is zero where a Gaussian series with a steady variance could
have given such energies. `lsmemory.reference._volatility` has the same formulas on plain arrays.
"""

cimport cython
from libc.math cimport floor, fmax, fmin, sqrt
from libc.stdint cimport int64_t

from lsm_core.buffers cimport at, zeros
from lsm_core.checks cimport require

import numpy as np


cdef enum:
    MOST_CELLS = 64  # in a row of `Scatter`, or one stretch of `Dispersion`
    WORK = 8  # numbers a cell that a measure may use
    MOST_POOLED = 3  # levels; the rest hold an eighth of the degrees of freedom
    BLOCK = 8  # cells in half a window


cdef double SCATTER_SCORE = 2.878  # a one-sided test at 0.2%
cdef double MOST_CORRELATION = 0.85
cdef double LARGEST_BEND = 8.0  # so that one jump in the variance does not pass for heavy tails
cdef double CLUSTERING_SCORE = 3.0
cdef double LEAST_CLUSTERING = 0.08  # less would cost an interval under 1% of its coverage


cdef struct Spread:
    double variance  # of the level's mean square over its expectation, were the cells independent
    double correlation  # of neighbouring cells
    double cells  # as many of equal mass would be as good


cdef class Measure:
    """It holds nothing of a call, so threads may share it."""

    def __init__(self, const double[:, :, ::1] masses not None, tuple shape):
        require(masses.shape[2] > 0, "at least one level")
        self.masses, self.cells, self.levels = masses, masses.shape[1], masses.shape[2]
        self.shape, self.size = shape, np.prod(shape)

    def of(self, const double[:, :, ::1] energies, const double[:, ::1] products):
        """An array by row, or None if it would be all zeros. `products` are by row and cell."""
        require(energies.shape[0] == products.shape[0] and energies.shape[2] == self.levels
                and energies.shape[1] == products.shape[1] == self.cells,
                "a mass for each cell and level")
        return self.of_rows(energies.shape[0], &energies[0, 0, 0], &products[0, 0])

    cdef object of_rows(self, Py_ssize_t rows, const double* energies, const double* products):
        cdef Py_ssize_t row, cells = self.cells
        cdef bytearray found = zeros(rows * self.size), room = zeros(WORK * (cells + 1))
        cdef double* out = at(found)
        cdef double* work = at(room)
        cdef bint is_uneven = False
        require(self.masses.shape[0] in (1, rows), "masses for each row, or one row for all")
        with nogil:
            for row in range(rows):
                is_uneven |= self.of_row(
                    energies + row * cells * self.levels, products + row * cells,
                    row if self.masses.shape[0] > 1 else 0, work, out + row * self.size
                )
        return np.frombuffer(found).reshape(rows, *self.shape) if is_uneven else None

    cdef bint of_row(self, const double* energy, const double* product, Py_ssize_t own,
                     double* work, double* out) noexcept nogil:
        """`own` is the row of its masses. Returns whether it wrote anything."""
        return False


cdef int check_stretches(const int64_t[::1] starts, const int64_t[::1] stops, Py_ssize_t cells,
                         Py_ssize_t longest) except -1:
    cdef Py_ssize_t i
    require(starts.shape[0] == stops.shape[0], "a stop for each start")
    for i in range(starts.shape[0]):
        require(0 <= starts[i] <= stops[i] <= min(cells, starts[i] + longest), "stretches of cells")
    return 0


cdef Spread spread_of(const double* energy, const double* mass, Py_ssize_t step,
                      Py_ssize_t cells, Py_ssize_t merged) noexcept nogil:
    """Of groups of `merged` cells, whose values lie `step` apart."""
    cdef double all_energy = 0.0, all_mass = 0.0, squares = 0.0, products = 0.0, shares = 0.0
    cdef double own_energy, share, residual, previous = 0.0
    cdef Py_ssize_t group, cell
    for cell in range(cells):
        all_energy += energy[cell * step]
        all_mass += mass[cell * step]
    if not (all_energy > 0 and all_mass > 0):
        return Spread(0.0, 0.0, 0.0)
    all_energy, all_mass = 1 / all_energy, 1 / all_mass
    for group in range(cells // merged):
        own_energy = share = 0.0
        for cell in range(group * merged, (group + 1) * merged):
            own_energy += energy[cell * step]
            share += mass[cell * step]
        share *= all_mass
        residual = own_energy * all_energy - share
        squares += residual * residual
        products += residual * previous
        shares += share * share
        previous = residual
    if shares > 0.4 or not squares > 0:
        return Spread(0.0, 0.0, 0.0)
    return Spread(squares / (1 - shares), products / squares, 1 / shares)


cdef bint is_scattered(Spread found, double gaussian) noexcept nogil:
    """By Wilson and Hilferty's quantile of a chi-square."""
    if not found.variance > gaussian:
        return False
    cdef double spread = 2 / (9 * (found.cells - 1))
    cdef double root = 1 - spread + SCATTER_SCORE * sqrt(spread)
    return found.variance > gaussian * root * root * root


cdef bint are_scattered_together(const double* energy, const double* mass, Py_ssize_t levels,
                                 Py_ssize_t cells, const double[::1] octaves) noexcept nogil:
    """Volatility moves all levels alike, so their sum shows what is too mild for any one to show.

    Each level counts by its degrees of freedom.
    """
    cdef double energies[MOST_CELLS]
    cdef double masses[MOST_CELLS]
    cdef double all_energy, all_mass, weight, to_dof, dof = 0.0
    cdef Py_ssize_t level, cell
    for cell in range(cells):
        energies[cell] = masses[cell] = 0.0
    for level in range(min(octaves.shape[0], <Py_ssize_t>MOST_POOLED)):
        all_energy = all_mass = 0.0
        for cell in range(cells):
            all_energy += energy[cell * levels + level]
            all_mass += mass[cell * levels + level]
        if not all_energy > 0:
            return False
        weight = 1 / octaves[level]
        dof += weight * all_mass
        to_dof = weight * all_mass / all_energy
        for cell in range(cells):
            energies[cell] += to_dof * energy[cell * levels + level]
            masses[cell] += weight * mass[cell * levels + level]
    return is_scattered(spread_of(energies, masses, 1, cells, 4), 2 / dof)


@cython.final
cdef class Scatter(Measure):
    """By level: [0] is the relative variance of a whole series' mean square, and [1] the degrees
    of freedom of that estimate.

    The first levels, whose 2^j are `octaves`, decide whether a row is Gaussian, unless `always`.
    """

    cdef const double[::1] octaves
    cdef bint always

    def __init__(self, masses, const double[::1] octaves not None, bint always):
        Measure.__init__(self, masses, (2, masses.shape[2]))
        require(0 < self.cells <= MOST_CELLS and self.cells % 4 == 0
                and octaves.shape[0] <= self.levels, "at most 64 cells, in fours")
        self.octaves, self.always = octaves, always

    cdef bint is_uneven(self, const double* energy, const double* mass) noexcept nogil:
        cdef Py_ssize_t cells = self.cells, levels = self.levels, level, cell
        cdef double total, gaussian
        if self.always or are_scattered_together(energy, mass, levels, cells, self.octaves):
            return True
        for level in range(self.octaves.shape[0]):
            total = 0.0
            for cell in range(cells):
                total += mass[cell * levels + level]
            gaussian = 2 * self.octaves[level] / total
            if is_scattered(spread_of(energy + level, mass + level, levels, cells, 1), gaussian):
                return True
            if is_scattered(spread_of(energy + level, mass + level, levels, cells, 4), gaussian):
                return True
        return False

    cdef bint of_row(self, const double* energy, const double* product, Py_ssize_t own,
                     double* work, double* out) noexcept nogil:
        cdef Py_ssize_t cells = self.cells, levels = self.levels, level
        cdef const double* mass = &self.masses[own, 0, 0]
        cdef Spread finest, this
        cdef double total, correlation, serial, common, rest, dof
        if not self.is_uneven(energy, mass):
            return False
        finest = spread_of(energy, mass, levels, cells, 2)
        if not finest.variance > 0:
            return False
        # The finest level shows best how long the volatility lasts, which all levels share.
        correlation = finest.correlation + (1 + 4 * finest.correlation) / finest.cells
        correlation = fmin(fmax(correlation, 0.0), MOST_CORRELATION)
        serial = (1 + correlation) / (1 - correlation)
        dof = fmax(finest.cells / serial / 3, 3.0)  # a third, as the cells are skewed
        for level in range(levels):
            this = spread_of(energy + level, mass + level, levels, cells, 2)
            if this.variance > 0:
                common = serial * fmin(this.variance, finest.variance)
                rest = fmax(this.variance - finest.variance, 0.0)
                out[level] = total = common + rest
                out[levels + level] = fmax(floor(
                    1e-6 + total * total / (common * common / dof + rest * rest / this.cells)
                ), 3.0)
        return True


cdef void fill_blocks(const double* energy, const double* mass, Py_ssize_t step, Py_ssize_t cells,
                      Py_ssize_t size, double* mean, double* noise) noexcept nogil:
    """Of the run of `size` cells from each: the mean square, and 1 over the mass or 0."""
    cdef Py_ssize_t block, cell
    cdef double own_energy, own_mass
    for block in range(cells - size + 1):
        own_energy = own_mass = 0.0
        for cell in range(block, block + size):
            own_energy += energy[cell * step]
            own_mass += mass[cell * step]
        noise[block] = 1 / own_mass if own_mass > 0 else 0.0
        mean[block] = own_energy * noise[block]


cdef void sum_bends(const double* mean, const double* noise, Py_ssize_t cells, Py_ssize_t size,
                    double octave, double* totals, double* terms) noexcept nogil:
    """Before each cell: the sum of the squared second differences over their expectation, which a
    smooth change leaves alone, and their number."""
    cdef double bend, level, expected
    cdef Py_ssize_t a, b, c
    totals[0] = terms[0] = 0.0
    for a in range(cells - 3 * size + 1):
        b, c = a + size, a + 2 * size
        level = mean[a] + mean[b] + mean[c]
        totals[a + 1], terms[a + 1] = totals[a], terms[a]
        if level > 0 and noise[a] > 0 and noise[b] > 0 and noise[c] > 0:
            bend = 3 * (mean[a] - 2 * mean[b] + mean[c]) / level
            expected = 2 * octave * (noise[a] + 4 * noise[b] + noise[c])
            totals[a + 1] += min(bend * bend / expected, LARGEST_BEND)
            terms[a + 1] += 1


cdef bint is_rough(const double* totals, const double* terms, Py_ssize_t cells,
                   Py_ssize_t size) noexcept nogil:
    cdef Py_ssize_t stop = max(cells - 3 * size + 1, 0)
    if not stop:
        return False
    cdef double count = terms[stop] - terms[0]
    cdef double apart = count / size  # about as many are independent
    return apart >= 4 and totals[stop] - totals[0] > count * (1 + 3.5 / sqrt(apart) + 5 / apart)


cdef double dispersion_of(const double* energy, const double* mass, Py_ssize_t step,
                          Py_ssize_t cells) noexcept nogil:
    cdef double mean[MOST_CELLS]
    cdef double noise[MOST_CELLS]
    cdef double total = 0.0, terms = 0.0, change
    cdef Py_ssize_t a, b
    fill_blocks(energy, mass, step, cells, BLOCK, mean, noise)
    for a in range(cells - 2 * BLOCK + 1):
        b = a + BLOCK
        if mean[a] + mean[b] > 0 and noise[a] > 0 and noise[b] > 0:
            change = 2 * (mean[b] - mean[a]) / (mean[a] + mean[b])
            total += change * change / (noise[a] + noise[b])
            terms += 1
    return total / terms if terms > 0 else 0.0


@cython.final
cdef class Dispersion(Measure):
    """By level and stretch: the relative variance of a local mean square times its number of
    coefficients, from the changes between neighbouring blocks of 8 cells.

    The first level, whose 2^j is `octave`, decides whether a stretch is Gaussian.
    """

    cdef const int64_t[::1] starts, stops
    cdef double octave

    def __init__(self, masses, double octave, starts, stops):
        Measure.__init__(self, masses, (masses.shape[2], len(starts)))
        check_stretches(starts, stops, self.cells, MOST_CELLS)
        self.octave, self.starts, self.stops = octave, starts, stops

    cdef bint of_row(self, const double* energy, const double* product, Py_ssize_t own,
                     double* work, double* out) noexcept nogil:
        cdef Py_ssize_t levels = self.levels, room = self.cells + 1, count = self.starts.shape[0]
        cdef Py_ssize_t k, stretch, level, start, cells, first
        cdef const double* mass = &self.masses[own, 0, 0]
        cdef double* totals = work + 2 * room  # for blocks of 1, 2 and 4 cells, as are the terms
        cdef double* terms = work + 5 * room
        cdef bint is_uneven, any_uneven = False
        for k in range(3):
            fill_blocks(energy, mass, levels, self.cells, 1 << k, work, work + room)
            sum_bends(work, work + room, self.cells, 1 << k, self.octave, totals + k * room,
                      terms + k * room)
        for stretch in range(count):
            start, cells = self.starts[stretch], self.stops[stretch] - self.starts[stretch]
            is_uneven = False
            for k in range(3):
                first = k * room + start
                is_uneven |= is_rough(totals + first, terms + first, cells, 1 << k)
            any_uneven |= is_uneven
            for level in range(levels if is_uneven else 0):
                first = start * levels + level
                out[level * count + stretch] = dispersion_of(energy + first, mass + first, levels,
                                                             cells)
        return any_uneven


@cython.final
cdef class Clustering(Measure):
    """By stretch: the covariance of nearby squares of the first level, over their squared mean.

    `pair_masses` are to the masses what the products of `wavelet_energy.Cells` are to the energies.
    A Gaussian tile of `tile` coefficients has about `tile_dof` degrees of freedom.
    """

    cdef const double[:, ::1] pair_masses
    cdef const int64_t[::1] starts, stops
    cdef double tile, tile_dof

    def __init__(self, masses, pair_masses, double tile, double tile_dof, starts, stops):
        Measure.__init__(self, masses, (len(starts),))
        check_stretches(starts, stops, self.cells, self.cells)
        require(pair_masses.shape == masses.shape[:2], "a mass for each product")
        self.pair_masses, self.tile, self.tile_dof = pair_masses, tile, tile_dof
        self.starts, self.stops = starts, stops

    cdef bint of_row(self, const double* energy, const double* product, Py_ssize_t own,
                     double* work, double* out) noexcept nogil:
        cdef Py_ssize_t stretch, cell
        cdef double squares, mass, products, pairs, excess, chance
        cdef bint any_uneven = False
        for stretch in range(self.starts.shape[0]):
            squares = mass = products = pairs = 0.0
            for cell in range(self.starts[stretch], self.stops[stretch]):
                squares += energy[cell * self.levels]
                mass += self.masses[own, cell, 0]
                products += product[cell]
                pairs += self.pair_masses[own, cell]
            if not (squares * squares > 0 and pairs > 0):
                continue
            excess = products / (squares * squares) * (mass * mass / pairs) - 1
            chance = 2 / self.tile_dof * self.tile / sqrt(pairs)
            if excess > fmax(CLUSTERING_SCORE * chance, LEAST_CLUSTERING):
                out[stretch], any_uneven = excess, True
        return any_uneven
