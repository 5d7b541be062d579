"""Band powers around each of many times.

A cosine transform of one band's coefficients takes them back to time, as one number for every
length / count samples. Folding the bands into one another at their edges, as in Coifman and
Meyer's local cosine basis, keeps each of those numbers to its own time and all of them
uncorrelated. Their squares are pooled into cells, and a window is a weighted sum of cells.
"""

from libc.math cimport exp, log, log2
from libc.string cimport memcpy

from lsm_core.band_powers cimport block_sizes, halve, log_power
from lsm_core.bands cimport Bands, BandTable, between_bands
from lsm_core.checks cimport require
from lsm_core.cosines cimport TINY, Cosines, beyond_cliff
from lsm_core.fourier cimport shifted_cosine_transform
from lsm_core.numerics cimport fill, square, total
from lsm_core.workspace cimport Numbers, Workspace

import numpy as np

from lsm_core.workspace import cached_by_length

cdef double LEAST_SHARE = 0.25  # of a full window's weight, on samples that vary


cdef class CurveTable(BandTable):
    """For one length and window: soft `bands` and any prior on them, the `whole` series' bands, the
    sliding windows, how many `blocks` there are, and the covariances of drifting short memory."""

    def __init__(self, bands, prior, whole, sliding, Py_ssize_t blocks, drifts):
        super().__init__(bands, prior)
        count, nodes = bands.nodes.shape
        overlaps, room = bands.overlaps, np.diff(bands.edges, prepend=0, append=bands.length)
        require((overlaps <= np.minimum(room[1:], room[:count + 1])).all()
                and bands.piece >= max(overlaps.max(), 1), "overlaps within their bands")
        self.soft = SoftBands(
            &self.bands, self.whole_numbers(overlaps, count + 1), overlaps.max(), bands.piece,
            nodes, self.floats(whole.place_of(bands.node_slopes), count * nodes),
            self.floats(bands.weights, count * nodes))
        self.sliding = Windows(
            sliding.cells + 1, sliding.cells, sliding.first, len(sliding.taps),
            self.floats(sliding.taps, len(sliding.taps)),
            self.floats(sliding.effective(), sliding.cells + 1))
        self.blocks = Windows(blocks, sliding.cells, 0, 0, NULL,
                              self.floats(np.full(blocks, <double>sliding.cells / blocks), blocks))
        self.span, self.overlap, self.drift_count = sliding.span, sliding.overlap, len(drifts)
        self.drifts = self.floats(drifts, len(drifts) * count * count)


def _make_fade(overlap):
    """The gain of a soft band on the coefficients around its lower edge."""
    places = (np.arange(-overlap, overlap) + 0.5) / max(overlap, 1)
    return Numbers(np.sin(np.pi / 4 * (1 + np.sin(np.pi / 2 * places))))


cdef object fades = cached_by_length(_make_fade)


cdef void pool(const double* values, Py_ssize_t count, double extent, Py_ssize_t cells,
               double* means) noexcept nogil:
    """Add the means of a step function over equal parts of its first `extent`.

    Cell by cell, as differences of running sums would lose a quiet stretch after a loud one.
    """
    cdef Py_ssize_t cell, start = 0, stop
    cdef double edge, before = 0, after, width = extent / cells
    for cell in range(cells):
        edge = (cell + 1) * extent / cells
        stop = min(<Py_ssize_t>edge, count - 1)
        after = values[stop] * (edge - stop)
        means[cell] += max(total(values + start, stop - start) + after - before, 0.0) / width
        start, before = stop, after


cdef int fold(Workspace space, double* edge, Py_ssize_t overlap) except -1 nogil:
    """Rotate the coefficients before an edge and those after it into each other."""
    cdef const double* rising = space.numbers(<void*>fades, overlap) + overlap
    cdef Py_ssize_t k
    for k in range(overlap):
        edge[-1 - k], edge[k] = (rising[k] * edge[-1 - k] - rising[-1 - k] * edge[k],
                                 rising[k] * edge[k] + rising[-1 - k] * edge[-1 - k])
    return 0


cdef double* energies(Workspace space, const double* coefficients, int rows, const SoftBands* soft,
                      Py_ssize_t cells) except NULL nogil:
    """By band and cell: the squares of the coefficients in time, summed over their rows."""
    cdef const Bands* bands = soft.bands
    cdef double* found = space.zeros(bands.count * cells)
    cdef int mark = space.used, row, j
    cdef double* folded = space.take(bands.length)
    cdef double* squares = space.take(bands.length)
    cdef double* piece
    cdef Py_ssize_t count, size, pieces, k, t
    for row in range(rows):
        memcpy(folded, coefficients + row * bands.length, bands.length * sizeof(double))
        for j in range(bands.count):
            fold(space, folded + bands.edges[j], <Py_ssize_t>soft.overlaps[j])
        for j in range(bands.count):
            count = <Py_ssize_t>bands.counts[j]
            size = count if count % soft.piece else soft.piece
            pieces = count // size
            for k in range(1, pieces):
                fold(space, folded + bands.edges[j] + k * size, soft.widest_overlap)
            fill(squares, size, 0)
            for k in range(pieces):
                piece = folded + bands.edges[j] + k * size
                shifted_cosine_transform(space, piece, size)
                for t in range(size):
                    squares[t] += square(piece[t]) / pieces
            pool(squares, size, size, cells, found + j * cells)
    space.release(mark)
    return found


cdef double* pair_means(Workspace space, const double* squares, const Bands* bands,
                        Py_ssize_t cells) except NULL nogil:
    """By band and cell: the mean product of two squares within the band's time cell."""
    cdef double* found = space.take(bands.count * cells)
    cdef int mark = space.used, sizes = block_sizes(bands), k, j
    cdef Py_ssize_t left = bands.length, cell
    cdef double* values = space.copy(squares, left)
    cdef double* products = space.take(left // 2 + 1)
    cdef double* running = space.zeros(cells)
    cdef double* means = space.take(cells * sizes)
    cdef double size = 1, place
    for k in range(sizes):
        left, size = halve(values, left, products), 2 * size
        space.loops.rescale(products, left, 0, 1 / size, products)
        pool(products, left, bands.length / size, cells, running)
        for cell in range(cells):
            means[cell * sizes + k] = running[cell] / ((size - 1) / 2)
    for j in range(bands.count):
        place = log2(bands.length / bands.counts[j]) - 1
        for cell in range(cells):
            found[j * cells + cell] = between_bands(means + cell * sizes, sizes, place)
    space.release(mark)
    return found


cdef int tiles_of(Workspace space, const Cosines* cosines, const SoftBands* soft,
                  const double* informative, Py_ssize_t cells, Tiles* tiles) except -1 nogil:
    """`informative` is 0 for a sample that is missing or stuck, and otherwise 1."""
    cdef Py_ssize_t n = soft.bands.length
    tiles.soft, tiles.cosines = soft, cosines
    tiles.energy = energies(space, cosines.whitened, 1, soft, cells)
    tiles.kept = energies(space, cosines.filled.kept, cosines.filled.trials, soft, cells)
    tiles.lost = energies(space, cosines.filled.lost, cosines.filled.trials, soft, cells)
    tiles.pairs = pair_means(space, cosines.squares, soft.bands, cells)
    tiles.squares, tiles.present = space.zeros(cells), space.zeros(cells)
    pool(cosines.squares, n, n, cells, tiles.squares)
    pool(informative, n, n, cells, tiles.present)
    return 0


cdef double* window_sums(Workspace space, const Windows* windows,
                         const double* cells) except NULL nogil:
    """A full window's weights add up to 1."""
    cdef double* sums = space.zeros(windows.count)
    cdef Py_ssize_t k, start, stop, shift
    if windows.taps == NULL:
        pool(cells, windows.cells, windows.cells, windows.count, sums)
    for k in range(windows.tap_count):
        shift = windows.first + k
        start, stop = max(-shift, 0), min(windows.cells - shift, windows.count)
        if start < stop:
            space.loops.add_two(windows.taps[k], cells + start + shift, 0, cells + start + shift,
                                stop - start, sums + start)
    space.spend(windows.count * windows.tap_count)
    return sums


cdef int local_powers(Workspace space, const Tiles* tiles, const Windows* windows,
                      LocalPowers* found) except -1 nogil:
    cdef const Bands* bands = tiles.soft.bands
    cdef Py_ssize_t cells = windows.cells, size = windows.count, i, w, at
    found[0] = LocalPowers(0, space.places(size), space.take(size), space.take(size * bands.count),
                           space.take(size * bands.count))
    cdef int mark = space.used, inner, j
    cdef double* ones = space.take(cells)
    fill(ones, cells, 1)
    cdef const double* mass = window_sums(space, windows, ones)
    cdef const double* present = window_sums(space, windows, tiles.present)
    cdef const double* squares = window_sums(space, windows, tiles.squares)
    for w in range(size):
        if present[w] > LEAST_SHARE:
            found.places[found.count], found.present[found.count] = w, present[w] / mass[w]
            found.count += 1

    cdef const double* energy
    cdef const double* pairs
    cdef const double* kept = NULL
    cdef const double* lost = NULL
    cdef double share, inflation, freedom, whitening
    inner = space.used
    for j in range(bands.count):
        energy = window_sums(space, windows, tiles.energy + j * cells)
        pairs = window_sums(space, windows, tiles.pairs + j * cells)
        if tiles.cosines.filled.trials:
            kept = window_sums(space, windows, tiles.kept + j * cells)
            lost = window_sums(space, windows, tiles.lost + j * cells)
        whitening = log_whitening(tiles, j)
        for i in range(found.count):
            w, at = found.places[i], i * bands.count + j
            share = 1 if kept == NULL else kept[w] / (kept[w] + lost[w])
            inflation = pairs[w] / mass[w] / (square(squares[w] / mass[w]) + TINY)
            freedom = windows.effective[w] * bands.counts[j] / cells / max(inflation, 1 / share)
            log_power(energy[w] / mass[w] / share, freedom, &found.logs[at], &found.variance[at])
            found.logs[at] += whitening
            found.variance[at] += beyond_cliff(tiles.cosines, bands.frequencies[j])
        space.spend(200 * size)
        space.release(inner)
    space.release(mark)
    return 0


cdef double log_whitening(const Tiles* tiles, int j) noexcept nogil:
    """The log power that whitening took from a band."""
    cdef const SoftBands* soft = tiles.soft
    cdef double power = 0
    cdef Py_ssize_t k
    for k in range(j * soft.nodes, (j + 1) * soft.nodes):
        power += soft.weights[k] * exp(
            between_bands(tiles.cosines.residual, tiles.cosines.bands.count, soft.places[k]))
    return log(power) + tiles.cosines.pilot * soft.bands.slope[j]
