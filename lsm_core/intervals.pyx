"""Means over windows and their variances, and Lepski's choice of an interval at each point.

No sum here is a difference of running sums, so a quiet stretch after a loud one keeps its digits.
"""

from cpython.mem cimport PyMem_Free, PyMem_Malloc
from libc.math cimport INFINITY, sqrt
from libc.stdint cimport int64_t

from lsm_core.checks cimport require
from lsm_core.interrupts cimport count_work
from lsm_core.simd cimport LSM_MAX_TAPS, active_loops, lsm_loops


cdef enum:
    MOST_OFFSETS = 128
    MOST_ENDS = 2 * MOST_OFFSETS
    POINTS_AT_A_TIME = 128


def window_means(const double[::1] x, Py_ssize_t window, double[::1] out):
    """out[t] = the mean of x over what lies inside it of `window` places from t - window // 2."""
    cdef Py_ssize_t n = x.shape[0], before = window // 2, after = window - before - 1
    cdef Py_ssize_t seam, t, place
    cdef double total
    require(out.shape[0] == n and window >= 1, "an output like the input and a window")
    with nogil:
        # Each window holds one seam, and is a sum backward from it plus one forward.
        seam = 0
        while seam < n + before and seam - after < n:
            total = 0.0
            for place in range(seam, max(seam - window, -before - 1), -1):
                if 0 <= place < min(seam, n):
                    total += x[place]
                if place + before < n:
                    out[place + before] = total
            total = 0.0
            for place in range(seam, min(seam + window, n + after)):
                if place < n:
                    total += x[place]
                t = place - after
                if t >= 0:
                    out[t] = (out[t] + total) / (min(place + 1, n) - max(t - before, 0))
            seam += window


cdef struct Pair:
    double value, variance


cdef inline Pair range_sum(const Pair* tree, Py_ssize_t cells, Py_ssize_t start,
                           Py_ssize_t stop) noexcept nogil:
    cdef Pair total = Pair(0.0, 0.0)
    start += cells
    stop += cells
    while start < stop:
        if start & 1:
            total.value += tree[start].value
            total.variance += tree[start].variance
        if stop & 1:
            total.value += tree[stop - 1].value
            total.variance += tree[stop - 1].variance
        start, stop = (start + 1) >> 1, stop >> 1
    return total


cdef struct Rule:
    const Pair* tree
    const int64_t* offsets
    const double* shrinkage
    const double* thresholds
    Py_ssize_t cells, cell, length, offset_count, shortest
    bint average


cdef struct Grid:
    # The ends of the intervals around one cell, and the sums between each end and the next.
    Py_ssize_t count, centre
    Py_ssize_t ends[MOST_ENDS]
    double places[MOST_ENDS]
    Pair pieces[MOST_ENDS]


cdef struct Choice:
    Py_ssize_t start, stop
    double mean, error


cdef void lay_grid(const Rule* rule, Py_ssize_t here, Grid* grid) noexcept nogil:
    cdef Py_ssize_t count = 0, i, end
    for i in range(rule.offset_count - 1, -1, -1):
        end = max(here - rule.offsets[i], 0)
        if count == 0 or end > grid.ends[count - 1]:
            grid.ends[count] = end
            count += 1
    grid.centre = count - 1
    for i in range(rule.offset_count):
        end = min(here + 1 + rule.offsets[i], rule.cells)
        if end > grid.ends[count - 1]:
            grid.ends[count] = end
            count += 1
    grid.count = count
    for i in range(count):
        grid.places[i] = min(grid.ends[i] * rule.cell, rule.length)
        if i > 0:
            grid.pieces[i - 1] = range_sum(rule.tree, rule.cells, grid.ends[i - 1], grid.ends[i])


cdef Choice choose_in(const Rule* rule, const Grid* grid) noexcept nogil:
    cdef Pair sums[MOST_ENDS]
    cdef double floor[MOST_ENDS]
    cdef double ceiling[MOST_ENDS]
    cdef double opened[MOST_ENDS]  # accepted intervals that start at an end, less those that stop
    cdef Py_ssize_t i, width, cells, rank, best_rank = -rule.cells - 1
    cdef double inverse, mean, error, low, high
    cdef Choice best = Choice(0, 0, 0.0, 0.0)
    for i in range(grid.count):
        sums[i], floor[i], ceiling[i], opened[i] = Pair(0.0, 0.0), -INFINITY, INFINITY, 0.0

    # Entry i stands for the interval of `width` pieces from end i. Its floor and ceiling are
    # the tightest limits of all intervals inside it, which lie in one of the two before it.
    for width in range(1, grid.count):
        for i in range(grid.count - width):
            sums[i].value += grid.pieces[i + width - 1].value
            sums[i].variance += grid.pieces[i + width - 1].variance
            cells = grid.ends[i + width] - grid.ends[i]
            if cells < rule.shortest:
                continue
            inverse = 1.0 / (grid.places[i + width] - grid.places[i])
            mean = sums[i].value * inverse
            error = sqrt(sums[i].variance * rule.shrinkage[cells]) * inverse
            low, high = mean - rule.thresholds[cells] * error, mean + rule.thresholds[cells] * error
            floor[i] = max(floor[i], floor[i + 1], low)
            ceiling[i] = min(ceiling[i], ceiling[i + 1], high)
            if not i <= grid.centre < i + width:
                continue
            rank = -cells
            if floor[i] <= high and low <= ceiling[i]:
                rank = cells
                opened[i] += 1
                opened[i + width] -= 1
            if rank > best_rank or rank == best_rank and grid.ends[i] < best.start:
                best, best_rank = Choice(grid.ends[i], grid.ends[i + width], mean, error), rank
    if rule.average and best_rank > 0:
        pool(grid, opened, rule.shrinkage[best_rank], &best)
    return best


cdef void pool(const Grid* grid, const double* opened, double shrinkage,
               Choice* choice) noexcept nogil:
    """Weigh each piece by how many accepted intervals hold it."""
    cdef double weight = 0.0, samples = 0.0, value = 0.0, variance = 0.0
    cdef Py_ssize_t i
    for i in range(grid.count - 1):
        weight += opened[i]
        samples += weight * (grid.places[i + 1] - grid.places[i])
        value += weight * grid.pieces[i].value
        variance += weight * weight * grid.pieces[i].variance
    choice.mean, choice.error = value / samples, sqrt(variance * shrinkage) / samples


def choose(const double[::1] values, const double[::1] variances, Py_ssize_t cell,
           Py_ssize_t length, const int64_t[::1] offsets, Py_ssize_t shortest,
           const double[::1] shrinkage, const double[::1] thresholds, bint average,
           int64_t[:, ::1] limits, double[:, ::1] estimates):
    """For each cell, the longest interval around it that agrees with all intervals inside it.

    `values` and `variances` are sums over cells of `cell` samples, `length` samples in all.
    Intervals end at the `offsets` from either edge of the cell, and have at least `shortest`
    cells. One of k cells and n samples has the error sqrt(shrinkage[k] sum(variances)) / n, and
    two agree if they meet when each mean is widened by thresholds[k] errors. Of equal intervals
    the earliest is taken, and if none is accepted, the shortest.

    Fills `limits` with starts and stops in cells, and `estimates` with means and errors. With
    `average` those are of all accepted intervals, weighted by their lengths.
    """
    cdef Py_ssize_t cells = values.shape[0], i, work = 0
    cdef Choice best
    cdef Grid grid
    require(cells == variances.shape[0] == limits.shape[1] == estimates.shape[1]
            and limits.shape[0] == estimates.shape[0] == 2, "two outputs of each kind a cell")
    require(cell > 0 and (cells - 1) * cell < length <= cells * cell, "cells that tile the series")
    require(shrinkage.shape[0] == thresholds.shape[0] > cells >= shortest > 0,
            "a shrinkage and a threshold for each length")
    require(0 < offsets.shape[0] <= MOST_OFFSETS and offsets[0] == 0, "offsets from 0")
    for i in range(1, offsets.shape[0]):
        require(offsets[i - 1] < offsets[i] <= cells, "ascending offsets within the series")
    cdef Pair* tree = <Pair*>PyMem_Malloc(2 * cells * sizeof(Pair))
    if tree == NULL:
        raise MemoryError()
    cdef Rule rule = Rule(tree, &offsets[0], &shrinkage[0], &thresholds[0], cells, cell, length,
                          offsets.shape[0], shortest, average)
    try:
        with nogil:
            for i in range(cells):
                tree[cells + i] = Pair(values[i], variances[i])
            for i in range(cells - 1, 0, -1):
                tree[i] = Pair(tree[2 * i].value + tree[2 * i + 1].value,
                               tree[2 * i].variance + tree[2 * i + 1].variance)
            for i in range(cells):
                lay_grid(&rule, i, &grid)
                best = choose_in(&rule, &grid)
                limits[0, i], limits[1, i] = best.start, best.stop
                estimates[0, i], estimates[1, i] = best.mean, best.error
                count_work(&work, 4 * grid.count * grid.count)
    finally:
        PyMem_Free(tree)


def quadratic_forms(const double[:, :, ::1] forms, const double[:, ::1] points,
                    double[:, ::1] out):
    """out[j, t] = s' forms[j] s with s = points[:, t], or 0 if rounding makes it negative."""
    cdef const lsm_loops* loops = active_loops()
    cdef const double* rows[LSM_MAX_TAPS]
    cdef double products[POINTS_AT_A_TIME]
    cdef Py_ssize_t size = points.shape[0], start = 0, count, j, k, t
    require(forms.shape[1] == forms.shape[2] == size and 0 < size <= LSM_MAX_TAPS,
            "square forms that match the points")
    require(out.shape[0] == forms.shape[0] and out.shape[1] == points.shape[1],
            "an output for each form and point")
    with nogil:
        while start < points.shape[1]:
            count = min(<Py_ssize_t>POINTS_AT_A_TIME, points.shape[1] - start)
            for k in range(size):
                rows[k] = &points[k, start]
            for j in range(forms.shape[0]):
                for t in range(count):
                    out[j, start + t] = 0.0
                for k in range(size):
                    loops.convolve(rows, &forms[j, k, 0], <int>size, count, products)
                    for t in range(count):
                        out[j, start + t] += rows[k][t] * products[t]
                for t in range(count):
                    if out[j, start + t] < 0:
                        out[j, start + t] = 0.0
            start += count
