"""What the energy of wavelet coefficients in cells of time says about their sampling error.

`energies` are by row, cell and level. `masses`, of which one row may serve all, are the numbers of
coefficients behind them. Each function leaves zeros in `out` where a Gaussian series with a steady
variance could have given such energies, and returns whether it wrote anything else.
`lsmemory.reference._volatility` has the same formulas on plain arrays.
"""

from libc.math cimport floor, fmax, fmin, sqrt
from libc.stdint cimport int64_t

from lsm_core.checks cimport require


cdef enum:
    MOST_CELLS = 64  # in a row of `scatter`, or one stretch of `dispersion`
    MOST_POOLED = 3  # levels; the rest hold an eighth of the degrees of freedom
    BLOCK = 8  # cells in half a window


cdef double SCATTER_SCORE = 2.878  # a one-sided test at 0.2%
cdef double MOST_CORRELATION = 0.85
cdef double LARGEST_BEND = 8.0  # so that one jump in the variance does not pass for heavy tails
cdef double CLUSTERING_SCORE = 3.0
cdef double LEAST_CLUSTERING = 0.08  # less would cost an interval under 1% of its coverage


cdef struct Blocks:
    # One level's overlapping runs of cells, by the cell that they start with.
    double mean[MOST_CELLS]
    double noise[MOST_CELLS]  # 1 over the mass, or 0 without any


cdef struct Scatter:
    double variance  # of the level's mean square over its expectation, were the cells independent
    double correlation  # of neighbouring cells
    double cells  # as many of equal mass would be as good


cdef int check_shapes(const double[:, :, ::1] energies, const double[:, :, ::1] masses) except -1:
    return require(masses.shape[0] in (1, energies.shape[0]) and energies.shape[2] > 0
                   and masses.shape[1] == energies.shape[1]
                   and masses.shape[2] == energies.shape[2], "a mass for each cell and level")


cdef int check_stretches(const int64_t[::1] starts, const int64_t[::1] stops, Py_ssize_t cells,
                         Py_ssize_t longest) except -1:
    cdef Py_ssize_t i
    require(starts.shape[0] == stops.shape[0], "a stop for each start")
    for i in range(starts.shape[0]):
        require(0 <= starts[i] <= stops[i] <= min(cells, starts[i] + longest), "stretches of cells")
    return 0


cdef Scatter scatter_of(const double* energy, const double* mass, Py_ssize_t step,
                        Py_ssize_t cells, Py_ssize_t merged) noexcept nogil:
    """Of groups of `merged` cells, whose values lie `step` apart."""
    cdef double all_energy = 0.0, all_mass = 0.0, squares = 0.0, products = 0.0, shares = 0.0
    cdef double own_energy, share, residual, previous = 0.0
    cdef Py_ssize_t group, cell
    for cell in range(cells):
        all_energy += energy[cell * step]
        all_mass += mass[cell * step]
    if not (all_energy > 0 and all_mass > 0):
        return Scatter(0.0, 0.0, 0.0)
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
        return Scatter(0.0, 0.0, 0.0)
    return Scatter(squares / (1 - shares), products / squares, 1 / shares)


cdef bint is_scattered(Scatter found, double gaussian) noexcept nogil:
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
    return is_scattered(scatter_of(energies, masses, 1, cells, 4), 2 / dof)


def scatter(const double[:, :, ::1] energies, const double[:, :, ::1] masses,
            const double[::1] octaves, bint always, double[:, :, ::1] out):
    """Set out[row, 0, level] to the relative variance of a whole series' mean square, and
    out[row, 1, level] to the degrees of freedom of that estimate.

    The first levels, whose 2^j are `octaves`, decide whether a row is Gaussian, unless `always`.
    """
    cdef Py_ssize_t cells = energies.shape[1], levels = energies.shape[2], row, level, cell
    cdef const double* energy
    cdef const double* mass
    cdef Scatter finest, own
    cdef double total, correlation, serial, common, rest, dof
    cdef bint is_uneven, any_uneven = False
    check_shapes(energies, masses)
    require(0 < cells <= MOST_CELLS and cells % 4 == 0 and octaves.shape[0] <= levels,
            "at most 64 cells, in fours")
    require(out.shape[0] == energies.shape[0] and out.shape[1] == 2 and out.shape[2] == levels,
            "two results for each row and level")
    with nogil:
        for row in range(energies.shape[0]):
            energy, mass = &energies[row, 0, 0], &masses[row if masses.shape[0] > 1 else 0, 0, 0]
            is_uneven = always or are_scattered_together(energy, mass, levels, cells, octaves)
            level = 0
            while not is_uneven and level < octaves.shape[0]:
                total = 0.0
                for cell in range(cells):
                    total += mass[cell * levels + level]
                total = 2 * octaves[level] / total
                is_uneven = (
                    is_scattered(scatter_of(energy + level, mass + level, levels, cells, 1), total)
                    or is_scattered(scatter_of(energy + level, mass + level, levels, cells, 4),
                                    total)
                )
                level += 1
            if not is_uneven:
                continue
            finest = scatter_of(energy, mass, levels, cells, 2)
            if not finest.variance > 0:
                continue
            # The finest level shows best how long the volatility lasts, which all levels share.
            correlation = finest.correlation + (1 + 4 * finest.correlation) / finest.cells
            correlation = fmin(fmax(correlation, 0.0), MOST_CORRELATION)
            serial = (1 + correlation) / (1 - correlation)
            dof = fmax(finest.cells / serial / 3, 3.0)  # a third, as the cells are skewed
            for level in range(levels):
                own = scatter_of(energy + level, mass + level, levels, cells, 2)
                if own.variance > 0:
                    common = serial * fmin(own.variance, finest.variance)
                    rest = fmax(own.variance - finest.variance, 0.0)
                    out[row, 0, level] = total = common + rest
                    out[row, 1, level] = fmax(floor(
                        1e-6 + total * total / (common * common / dof + rest * rest / own.cells)
                    ), 3.0)
                    any_uneven = True
    return any_uneven


cdef Py_ssize_t fill_blocks(const double* energy, const double* mass, Py_ssize_t step,
                            Py_ssize_t cells, Py_ssize_t size, Blocks* out) noexcept nogil:
    """Every run of `size` cells. Returns their number."""
    cdef Py_ssize_t block, cell
    cdef double own_energy, own_mass
    for block in range(cells - size + 1):
        own_energy = own_mass = 0.0
        for cell in range(block, block + size):
            own_energy += energy[cell * step]
            own_mass += mass[cell * step]
        out.noise[block] = 1 / own_mass if own_mass > 0 else 0.0
        out.mean[block] = own_energy * out.noise[block]
    return cells - size + 1


cdef bint is_rough(Blocks* blocks, Py_ssize_t count, Py_ssize_t size,
                   double octave) noexcept nogil:
    """Whether the second differences are too large, which a smooth change leaves alone."""
    cdef const double* mean = blocks.mean
    cdef const double* noise = blocks.noise
    cdef double total = 0.0, terms = 0.0, bend, level, expected
    cdef Py_ssize_t a, b, c
    for a in range(count - 2 * size):
        b, c = a + size, a + 2 * size
        level = mean[a] + mean[b] + mean[c]
        if level > 0 and noise[a] > 0 and noise[b] > 0 and noise[c] > 0:
            bend = 3 * (mean[a] - 2 * mean[b] + mean[c]) / level
            expected = 2 * octave * (noise[a] + 4 * noise[b] + noise[c])
            total += min(bend * bend / expected, LARGEST_BEND)
            terms += 1
    cdef double apart = terms / size  # about as many are independent
    return apart >= 4 and total > terms * (1 + 3.5 / sqrt(apart) + 5 / apart)


cdef double dispersion_of(const Blocks* blocks, Py_ssize_t count) noexcept nogil:
    cdef double total = 0.0, terms = 0.0, change
    cdef Py_ssize_t a, b
    for a in range(count - BLOCK):
        b = a + BLOCK
        if blocks.mean[a] + blocks.mean[b] > 0 and blocks.noise[a] > 0 and blocks.noise[b] > 0:
            change = 2 * (blocks.mean[b] - blocks.mean[a]) / (blocks.mean[a] + blocks.mean[b])
            total += change * change / (blocks.noise[a] + blocks.noise[b])
            terms += 1
    return total / terms if terms > 0 else 0.0


def dispersion(const double[:, :, ::1] energies, const double[:, :, ::1] masses, double octave,
               const int64_t[::1] starts, const int64_t[::1] stops, double[:, :, ::1] out):
    """Set out[row, level, stretch] to the relative variance of a local mean square times its
    number of coefficients, from the changes between neighbouring blocks of 8 cells.

    The first level, whose 2^j is `octave`, decides whether a stretch is Gaussian.
    """
    cdef Py_ssize_t levels = energies.shape[2], row, stretch, level, cells, size, count
    cdef const double* energy
    cdef const double* mass
    cdef Blocks blocks
    cdef bint is_uneven, any_uneven = False
    check_shapes(energies, masses)
    check_stretches(starts, stops, energies.shape[1], MOST_CELLS)
    require(out.shape[0] == energies.shape[0] and out.shape[1] == levels
            and out.shape[2] == starts.shape[0], "a result for each row, level and stretch")
    with nogil:
        for row in range(energies.shape[0]):
            for stretch in range(starts.shape[0]):
                cells, size, is_uneven = stops[stretch] - starts[stretch], 1, False
                if not cells:
                    continue
                energy = &energies[row, starts[stretch], 0]
                mass = &masses[row if masses.shape[0] > 1 else 0, starts[stretch], 0]
                while size < BLOCK and not is_uneven:
                    count = fill_blocks(energy, mass, levels, cells, size, &blocks)
                    is_uneven = is_rough(&blocks, count, size, octave)
                    size *= 2
                any_uneven |= is_uneven
                for level in range(levels if is_uneven else 0):
                    count = fill_blocks(energy + level, mass + level, levels, cells, BLOCK, &blocks)
                    out[row, level, stretch] = dispersion_of(&blocks, count)
    return any_uneven


def clustering(const double[:, :, ::1] energies, const double[:, :, ::1] masses,
               const double[:, ::1] products, const double[:, ::1] pair_masses, double tile,
               double tile_dof, const int64_t[::1] starts, const int64_t[::1] stops,
               double[:, ::1] out):
    """Set out[row, stretch] to the covariance of nearby squares of the first level, over their
    squared mean.

    `products` are those of `wavelet_energy.Cells`, and `pair_masses` the same of the tiles' masses.
    A Gaussian tile of `tile` coefficients has about `tile_dof` degrees of freedom.
    """
    cdef Py_ssize_t row, own, stretch, cell
    cdef double energy, mass, product, pairs, excess
    cdef bint any_uneven = False
    check_shapes(energies, masses)
    check_stretches(starts, stops, energies.shape[1], energies.shape[1])
    require(products.shape[0] == out.shape[0] == energies.shape[0]
            and pair_masses.shape[0] == masses.shape[0]
            and products.shape[1] == pair_masses.shape[1] == energies.shape[1]
            and out.shape[1] == starts.shape[0], "a product a cell, and a result a stretch")
    with nogil:
        for row in range(energies.shape[0]):
            own = row if masses.shape[0] > 1 else 0
            for stretch in range(starts.shape[0]):
                energy = mass = product = pairs = 0.0
                for cell in range(starts[stretch], stops[stretch]):
                    energy += energies[row, cell, 0]
                    mass += masses[own, cell, 0]
                    product += products[row, cell]
                    pairs += pair_masses[own, cell]
                if not (energy * energy > 0 and pairs > 0):
                    continue
                excess = product / (energy * energy) * (mass * mass / pairs) - 1
                if excess > fmax(CLUSTERING_SCORE * 2 / tile_dof * tile / sqrt(pairs),
                                 LEAST_CLUSTERING):
                    out[row, stretch], any_uneven = excess, True
    return any_uneven
