"""The few weighted sums of a series on which its trend is fitted, and their covariance for each d.

The means of wide cells are those of a process with the spectrum frequency^(-2d), whatever the
short memory. From d = 1/2 on that has no mean, and from 3/2 no slope either, so only sums that
are blind to those have a variance.
"""

from libc.math cimport M_PI, copysign, cos, isnan, rint, sqrt
from libc.string cimport memcpy

from lsm_core.fourier cimport real_transform
from lsm_core.numerics cimport fill, total, whole_vectors
from lsm_core.workspace cimport Numbers, Workspace

import math
from functools import lru_cache

import numpy as np

cdef enum:
    MOST_CELLS = 256
    FEWEST_FREE = 5

# The last cosine's frequency times the time constant of the slowest short memory that is allowed
# for. That makes 24 cosines in 1600 samples, over which the spectrum is nearly a power law.
cdef double REACH = 0.9


cdef class PlainDesign:
    """For all series of one length and degree that have no gaps."""

    cdef Design design
    cdef Workspace space

    def __init__(self, Py_ssize_t key):
        cdef Py_ssize_t length = key // MOST_TERMS
        cdef Design* design = &self.design
        self.space = Workspace()
        cdef double* at_all_nodes = self.space.take(pair_of(MOST_SUMS, 0) * NODES)
        cdef double[::1] values = np.zeros(length)
        new_design(self.space, &values[0], length, key % MOST_TERMS, design)
        cdef Nodes nodes
        nodes.first, nodes.count, nodes.eigenvalues = 0, NODES, NULL
        nodes.starts = [0, NODES_A_UNIT, 2 * NODES_A_UNIT, NODES]
        covariances(self.space, design, &nodes, at_all_nodes)
        design.at_all_nodes = at_all_nodes


def _make_eigenvalues(Py_ssize_t size):
    """By node, of the circulant that holds the covariance of the cells' means. Above d = 1/2 that
    is a generalised covariance, as minus a variogram is."""
    d = np.array([[node(k)] for k in range(NODES)])
    powers = np.abs(np.arange(-1.0, size // 2 + 2)) ** (2 * d + 1)
    by_lag = np.diff(powers, 2) / (2 * np.vectorize(math.gamma)(2 * d + 2) * np.cos(np.pi * d))
    values = np.fft.hfft(by_lag)[:, : size // 2 + 1] / (size // 2)
    values[:, [0, size // 2]] /= 2
    return Numbers(np.pad(values, [(0, 0), (0, 7)]))


cdef object plain_designs = lru_cache(maxsize=8)(PlainDesign)
cdef object eigenvalues = lru_cache(maxsize=4)(_make_eigenvalues)


cdef int cosine_count(Py_ssize_t length, int degree, double occupied) noexcept nogil:
    """If that share of the cells has samples."""
    cdef int reached = <int>rint(occupied * REACH * length / (M_PI * (length / 100.0 + 3)))
    return degree + max(reached - 1, FEWEST_FREE + 1)


cdef int design_for(Workspace space, const double* values, Py_ssize_t length, int degree,
                    Design* design) except -1 nogil:
    if isnan(total(values, length)):
        return new_design(space, values, length, degree, design)
    cdef void* plain = space.table(<void*>plain_designs, length * MOST_TERMS + degree)
    design[0] = (<PlainDesign>plain).design
    return 0


cdef void cell_means(const Design* design, const double* observed, const double* values,
                     double* means) noexcept nogil:
    """Over the samples at which `observed` is not NaN, and 0 if there is none."""
    cdef Py_ssize_t cell, t
    cdef double running
    for cell in range(design.cells):
        running = 0
        for t in range(cell * design.width, min((cell + 1) * design.width, design.length)):
            running += 0 if isnan(observed[t]) else values[t]
        means[cell] = running / max(design.counts[cell], 1.0)


cdef int new_design(Workspace space, const double* values, Py_ssize_t length, int degree,
                    Design* design) except -1 nogil:
    cdef Py_ssize_t width = (length + MOST_CELLS - 1) // MOST_CELLS, t, occupied = 0
    cdef Py_ssize_t cells = (length + width - 1) // width, cell
    design.length, design.width, design.cells, design.terms = length, width, cells, degree + 1
    design.counts, design.at_all_nodes = space.zeros(cells), NULL
    for cell in range(cells):
        for t in range(cell * width, min((cell + 1) * width, length)):
            design.counts[cell] += not isnan(values[t])
        occupied += design.counts[cell] > 0
    design.has_gaps = total(design.counts, cells) < length
    cdef int count = cosine_count(length, degree, <double>occupied / cells)
    design.sums, design.weights = count, space.take(count * cells)
    design.highest_frequency = M_PI * count / length
    design.reach = <int>min(count * cells // occupied, length // 2)

    cdef int mark = space.used, columns = design.terms, i, j
    cdef double* cosines = cosines_over(space, design, count)
    cdef double* means = power_means(space, design, values)
    cdef double* regressors = space.take(columns * count)
    for j in range(columns):
        for i in range(count):
            regressors[j * count + i] = space.loops.dot(cosines + i * cells, means + j * cells,
                                                        cells)
    triangulate(space, regressors, columns, count, cosines, cells)
    # The rows beyond the triangle are blind to the trend. Its own rows give that.
    for i in range(columns - 1, -1, -1):
        for j in range(i + 1, columns):
            space.loops.add_two(-regressors[j * count + i], cosines + j * cells, 0, means, cells,
                                cosines + i * cells)
        space.loops.rescale(cosines + i * cells, cells, 0, 1 / regressors[i * count + i],
                            cosines + i * cells)
    memcpy(design.weights, cosines + columns * cells, (count - columns) * cells * sizeof(double))
    memcpy(design.weights + (count - columns) * cells, cosines, columns * cells * sizeof(double))
    space.release(mark)
    return 0


cdef double* cosines_over(Workspace space, const Design* design, int count) except NULL nogil:
    """By cosine and cell. Over the observed samples laid end to end they stay orthogonal."""
    cdef Py_ssize_t cells = design.cells, cell
    cdef double* cosines = space.take(count * cells)
    cdef double* first = space.take(cells)
    cdef double observed = total(design.counts, cells), before = 0
    cdef int k
    for cell in range(cells):
        first[cell] = cos(M_PI * (before + design.counts[cell] / 2) / observed)
        before += design.counts[cell]
        cosines[cell] = design.counts[cell] * cells / observed
        cosines[cells + cell] = cosines[cell] * first[cell]
    for k in range(2, count):
        for cell in range(cells):
            cosines[k * cells + cell] = (2 * first[cell] * cosines[(k - 1) * cells + cell]
                                         - cosines[(k - 2) * cells + cell])
    space.loops.rescale(cosines, cells, 0, sqrt(0.5), cosines)
    return cosines


cdef double* power_means(Workspace space, const Design* design,
                         const double* observed) except NULL nogil:
    """By power of time, and cell."""
    cdef Py_ssize_t n = design.length, cells = design.cells, t
    cdef double* means = space.take(design.terms * cells)
    cdef double* first = space.take(n)
    cdef int k
    fill(first, n, 1)
    for k in range(design.terms):
        cell_means(design, observed, first, means + k * cells)
        for t in range(n):
            first[t] *= 2.0 * t / (n - 1) - 1
    return means


cdef int triangulate(Workspace space, double* columns, int column_count, int count, double* rows,
                     Py_ssize_t cells) except -1 nogil:
    """Householder's reflections of a matrix that is stored by columns, applied to `rows` too."""
    cdef double* normal = space.take(count)
    cdef double* along = space.take(cells)
    cdef double size
    cdef int j, i
    for j in range(column_count):
        fill(normal, j, 0)
        memcpy(normal + j, columns + j * count + j, (count - j) * sizeof(double))
        normal[j] += copysign(sqrt(space.loops.dot(normal, normal, count)), normal[j])
        size = space.loops.dot(normal, normal, count) / 2 + 1e-300
        for i in range(j, column_count):
            space.loops.add_two(-space.loops.dot(normal, columns + i * count, count) / size, normal,
                                0, normal, count, columns + i * count)
        fill(along, cells, 0)
        for i in range(j, count):
            space.loops.add_two(normal[i] / size, rows + i * cells, 0, rows, cells, along)
        for i in range(j, count):
            space.loops.add_two(-normal[i], along, 0, along, cells, rows + i * cells)
    return 0


cdef int covariances(Workspace space, const Design* design, const Nodes* nodes,
                     double* out) except -1 nogil:
    """By pair of sums, and node that has any weight."""
    cdef Py_ssize_t pair, start, stop, first = nodes.first, count = nodes.count
    cdef Py_ssize_t size = circulant_size(design), row = whole_vectors(size // 2 + 1)
    cdef const double* by_node = nodes.eigenvalues
    cdef int undefined
    if by_node == NULL and design.at_all_nodes != NULL:
        for pair in range(pair_of(design.sums, 0)):
            memcpy(out + pair * count, design.at_all_nodes + pair * NODES + first,
                   count * sizeof(double))
        return 0
    if by_node == NULL:
        by_node = space.numbers(<void*>eigenvalues, size)
    for undefined in range(3):  # of the mean and the slope
        start = max(nodes.starts[undefined], first)
        stop = min(nodes.starts[undefined + 1], first + count)
        if start < stop:
            of_whole_cells(space, design, undefined, by_node + start * row, stop - start,
                           out + start - first, count)
    return add_excess(space, design, &nodes.excess[first], count, out) if design.has_gaps else 0


cdef int of_whole_cells(Workspace space, const Design* design, int undefined, const double* by_node,
                        Py_ssize_t count, double* out, Py_ssize_t stride) except -1 nogil:
    cdef int mark = space.used, i, j
    cdef Py_ssize_t cells = design.cells, size = circulant_size(design), k
    cdef Py_ssize_t row = whole_vectors(size // 2 + 1)
    cdef double* weights = space.take(cells)
    cdef double* re = space.zeros(design.sums * row)
    cdef double* im = space.zeros(design.sums * row)
    cdef double* cross = space.take(design.sums * row)
    cdef double* found = space.take(design.sums * count)
    for i in range(design.sums):
        memcpy(weights, design.weights + i * cells, cells * sizeof(double))
        if undefined == 1:
            space.loops.rescale(weights, cells, total(weights, cells) / cells, 1, weights)
        elif undefined == 2:
            space.loops.take_off_line(weights, cells)
        real_transform(space, weights, cells, size, re + i * row, im + i * row)
        for j in range(i + 1):
            for k in range(row):
                cross[j * row + k] = (re[i * row + k] * re[j * row + k]
                                      + im[i * row + k] * im[j * row + k])
        fill(found, (i + 1) * count, 0)
        space.loops.add_products(cross, i + 1, by_node, count, row, found)
        for j in range(i + 1):
            memcpy(out + pair_of(i, j) * stride, found + j * count, count * sizeof(double))
    space.spend(pair_of(design.sums, 0) * count * row // 4)
    space.release(mark)
    return 0


cdef int add_excess(Workspace space, const Design* design, const double* power, Py_ssize_t count,
                    double* out) except -1 nogil:
    cdef int mark = space.used, i, j
    cdef Py_ssize_t cells = design.cells, k
    cdef double* excess = space.take(cells)
    for i in range(design.sums):
        for k in range(cells):
            excess[k] = design.width / max(design.counts[k], 1.0) - 1
            excess[k] *= design.weights[i * cells + k]
        for j in range(i + 1):
            space.loops.add_two(space.loops.dot(excess, design.weights + j * cells, cells), power,
                                0, power, count, out + pair_of(i, j) * count)
    space.release(mark)
    return 0
