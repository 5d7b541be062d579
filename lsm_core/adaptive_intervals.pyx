"""Means over windows and their variances, and Lepski's choice of an interval at each point.

No sum here is a difference of running sums, so a quiet stretch after a loud one keeps its digits.
"""

from cpython.mem cimport PyMem_Free, PyMem_Malloc
from libc.math cimport INFINITY, sqrt
from libc.stdint cimport int64_t
from libc.string cimport memset

from lsm_core.checks cimport require
from lsm_core.interrupts cimport count_work
from lsm_core.simd cimport LSM_MAX_ENDS, LSM_MAX_TAPS, active_loops, lsm_intervals, lsm_loops


cdef enum:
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
    """Node 0 holds zeros, and stands in for a branch that could not be predicted."""
    cdef Pair total = Pair(0.0, 0.0)
    cdef Py_ssize_t left, right
    start += cells
    stop += cells
    while start < stop:
        left, right = start * (start & 1), (stop - 1) * (stop & 1)
        total.value += tree[left].value + tree[right].value
        total.variance += tree[left].variance + tree[right].variance
        start, stop = (start + 1) >> 1, stop >> 1
    return total


cdef struct Rule:
    const lsm_loops* loops
    const Pair* tree
    const int64_t* offsets
    const double* shrinkage
    const double* thresholds
    Py_ssize_t cells, cell, length, offset_count, shortest
    double noisiest
    bint average


cdef struct Grid:
    # The ends of the intervals around one cell, which lies between end `centre` and the next.
    int count, centre
    Py_ssize_t ends[LSM_MAX_ENDS]
    int opened[LSM_MAX_ENDS]  # chosen intervals that start at an end, less those that stop


cdef void lay_grid(const Rule* rule, Py_ssize_t here, Grid* grid, lsm_intervals* v) noexcept nogil:
    cdef Py_ssize_t i, end
    cdef int count = 0
    cdef Pair piece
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
    for i in range(count - 1):
        piece = range_sum(rule.tree, rule.cells, grid.ends[i], grid.ends[i + 1])
        v.piece_value[i], v.piece_variance[i] = piece.value, piece.variance
    for i in range(count):
        v.place[i] = min(grid.ends[i] * rule.cell, rule.length)
        v.value[i] = v.variance[i] = grid.opened[i] = 0
        v.floor[i], v.ceiling[i], v.least[i] = -INFINITY, INFINITY, INFINITY
        v.aside[i] = INFINITY


cdef void test_intervals(const Rule* rule, Grid* grid, lsm_intervals* v, int64_t* start,
                         int64_t* stop) noexcept nogil:
    """Mark the intervals to average in `opened`, and give the limits of the best."""
    cdef int i, width, accepted
    cdef int64_t cells, key, span = rule.cells + 1, best = -span * span
    for width in range(1, grid.count):
        if width <= grid.centre + 1:
            v.aside[grid.centre + 1 - width] = 0.0
        for i in range(grid.count - width):
            cells = grid.ends[i + width] - grid.ends[i]
            v.shrinkage[i], v.threshold[i] = rule.shrinkage[cells], rule.thresholds[cells]
            v.unused[i] = INFINITY if cells < rule.shortest else 0.0
        rule.loops.widen_intervals(v, width, grid.count - width, rule.noisiest)
        for i in range(max(grid.centre + 1 - width, 0), min(grid.centre + 1, grid.count - width)):
            cells = grid.ends[i + width] - grid.ends[i]
            if cells >= rule.shortest:
                accepted = v.room[i] >= 0
                grid.opened[i] += accepted
                grid.opened[i + width] -= accepted
                # The longest accepted, or failing that the shortest; of equal ones the earliest.
                key = (2 * accepted - 1) * cells * span + rule.cells - grid.ends[i]
                best = max(best, key)
    start[0] = rule.cells - (best + span * span) % span
    cells = (best + span * span) // span - span
    stop[0] = start[0] + max(cells, -cells)
    if best < 0 or not rule.average:
        for i in range(grid.count):
            grid.opened[i] = (grid.ends[i] == start[0]) - (grid.ends[i] == stop[0])


cdef void pool(const Grid* grid, const lsm_intervals* v, double shrinkage, double* mean,
               double* error) noexcept nogil:
    """Weigh each piece by how many of the chosen intervals hold it."""
    cdef double weight = 0.0, samples = 0.0, value = 0.0, variance = 0.0
    cdef int i
    for i in range(grid.count - 1):
        weight += grid.opened[i]
        samples += weight * (v.place[i + 1] - v.place[i])
        value += weight * v.piece_value[i]
        variance += weight * weight * v.piece_variance[i]
    mean[0], error[0] = value / samples, sqrt(variance * shrinkage) / samples


def choose(const double[::1] values, const double[::1] variances, Py_ssize_t cell,
           Py_ssize_t length, const int64_t[::1] offsets, Py_ssize_t shortest,
           const double[::1] shrinkage, const double[::1] thresholds, double noisiest,
           bint average, int64_t[:, ::1] limits, double[:, ::1] estimates):
    """For each cell, the longest interval around it that agrees with all intervals inside it.

    `values` and `variances` are sums over cells of `cell` samples, `length` samples in all.
    Intervals end at the `offsets` from either edge of the cell, and have at least `shortest`
    cells. One of k cells and n samples has the error sqrt(shrinkage[k] sum(variances)) / n, and
    two agree if they meet when each mean is widened by thresholds[k] errors. One whose error is
    over `noisiest` times that of a shorter one around the cell is refused as well. Of equal
    intervals the earliest is taken, and if none is accepted, the shortest.

    Fills `limits` with starts and stops in cells, and `estimates` with means and errors. With
    `average` those are of all accepted intervals, weighted by their lengths.
    """
    cdef Py_ssize_t cells = values.shape[0], i, work = 0
    cdef lsm_intervals entries
    cdef Grid grid
    require(cells == variances.shape[0] == limits.shape[1] == estimates.shape[1]
            and limits.shape[0] == estimates.shape[0] == 2, "two outputs of each kind a cell")
    require(cell > 0 and (cells - 1) * cell < length <= cells * cell, "cells that tile the series")
    require(shrinkage.shape[0] == thresholds.shape[0] > cells >= shortest > 0,
            "a shrinkage and a threshold for each length")
    require(cells < 2147483647, "fewer cells")
    require(0 < offsets.shape[0] <= LSM_MAX_ENDS // 2 and offsets[0] == 0, "offsets from 0")
    for i in range(1, offsets.shape[0]):
        require(offsets[i - 1] < offsets[i] <= cells, "ascending offsets within the series")
    cdef Pair* tree = <Pair*>PyMem_Malloc(2 * cells * sizeof(Pair))
    if tree == NULL:
        raise MemoryError()
    cdef Rule rule = Rule(active_loops(), tree, &offsets[0], &shrinkage[0], &thresholds[0], cells,
                          cell, length, offsets.shape[0], shortest, noisiest, average)
    try:
        with nogil:
            memset(&entries, 0, sizeof(entries))
            tree[0] = Pair(0.0, 0.0)
            for i in range(cells):
                tree[cells + i] = Pair(values[i], variances[i])
            for i in range(cells - 1, 0, -1):
                tree[i] = Pair(tree[2 * i].value + tree[2 * i + 1].value,
                               tree[2 * i].variance + tree[2 * i + 1].variance)
            for i in range(cells):
                lay_grid(&rule, i, &grid, &entries)
                test_intervals(&rule, &grid, &entries, &limits[0, i], &limits[1, i])
                pool(&grid, &entries, shrinkage[limits[1, i] - limits[0, i]], &estimates[0, i],
                     &estimates[1, i])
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
