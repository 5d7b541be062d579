"""Lepski's choice of an interval at each point.

No sum of values is a difference of running sums, so a quiet stretch keeps its digits.
"""

cimport cython
from cpython.mem cimport PyMem_Free, PyMem_Malloc
from libc.math cimport INFINITY, fabs, sqrt
from libc.stdint cimport int64_t
from libc.string cimport memset

from lsm_core.checks cimport require
from lsm_core.interrupts cimport count_work
from lsm_core.simd cimport LSM_MAX_ENDS, active_loops, lsm_intervals, lsm_loops


cdef struct Sums:
    double value, variance, size


cdef inline Sums range_sum(const Sums* tree, Py_ssize_t cells, Py_ssize_t start,
                           Py_ssize_t stop) noexcept nogil:
    """Node 0 holds zeros, and stands in for a branch that could not be predicted."""
    cdef Sums total = Sums(0.0, 0.0, 0.0)
    cdef Py_ssize_t left, right
    start += cells
    stop += cells
    while start < stop:
        left, right = start * (start & 1), (stop - 1) * (stop & 1)
        total.value += tree[left].value + tree[right].value
        total.variance += tree[left].variance + tree[right].variance
        total.size += tree[left].size + tree[right].size
        start, stop = (start + 1) >> 1, stop >> 1
    return total


cdef struct Rule:
    const lsm_loops* loops
    const Sums* tree
    const int64_t* offsets
    const double* shrinkage
    const double* thresholds
    Py_ssize_t cells, offset_count, shortest
    double noisiest
    bint average


cdef struct Grid:
    # The ends of the intervals around one cell, which lies between end `centre` and the next.
    int count, centre
    Py_ssize_t ends[LSM_MAX_ENDS]
    double sizes[LSM_MAX_ENDS]  # of the pieces between them
    int opened[LSM_MAX_ENDS]  # chosen intervals that start at an end, less those that stop


cdef void lay_grid(const Rule* rule, Py_ssize_t here, Grid* grid, lsm_intervals* v) noexcept nogil:
    cdef Py_ssize_t i, end
    cdef int count = 0
    cdef Sums piece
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
        grid.sizes[i] = piece.size
    # Places count from the cell itself, so the sizes near it keep their digits.
    v.place[grid.centre] = 0.0
    for i in range(grid.centre, count - 1):
        v.place[i + 1] = v.place[i] + grid.sizes[i]
    for i in range(grid.centre - 1, -1, -1):
        v.place[i] = v.place[i + 1] - grid.sizes[i]
    for i in range(count):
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


cdef struct Choice:
    Py_ssize_t cell
    int64_t start, stop
    double mean, error, leverage


cdef void take_mean(const Grid* grid, const lsm_intervals* v, double shrinkage,
                    Choice* choice) noexcept nogil:
    """Weigh each piece by how many of the chosen intervals hold it."""
    cdef double weight = 0.0, size = 0.0, value = 0.0, variance = 0.0, own = 0.0
    cdef int i
    for i in range(grid.count - 1):
        weight += grid.opened[i]
        size += weight * grid.sizes[i]
        value += weight * v.piece_value[i]
        variance += weight * weight * v.piece_variance[i]
        if i == grid.centre:
            own = weight
    choice.mean, choice.error = value / size, sqrt(variance * shrinkage) / size
    choice.leverage = own / size


cdef struct Search:
    const Rule* rule
    Grid grid
    lsm_intervals entries
    double tolerance
    Py_ssize_t work
    int64_t* limits
    double* estimates


cdef int choose_at(Search* search, Py_ssize_t cell, Choice* choice) except -1 nogil:
    choice.cell = cell
    lay_grid(search.rule, cell, &search.grid, &search.entries)
    test_intervals(search.rule, &search.grid, &search.entries, &choice.start, &choice.stop)
    take_mean(&search.grid, &search.entries, search.rule.shrinkage[choice.stop - choice.start],
              choice)
    return count_work(&search.work, 4 * search.grid.count * search.grid.count)


cdef inline void store(Search* search, Py_ssize_t cell, const Choice* choice) noexcept nogil:
    cdef Py_ssize_t row = search.rule.cells
    search.limits[cell], search.limits[row + cell] = choice.start, choice.stop
    search.estimates[cell], search.estimates[row + cell] = choice.mean, choice.error
    search.estimates[2 * row + cell] = choice.leverage


cdef int fill_between(Search* search, const Choice* left, const Choice* right) except -1 nogil:
    """The cells from the left choice's up to the right one's, which is left out."""
    cdef Py_ssize_t middle = (left.cell + right.cell) // 2, cell
    cdef Choice between
    if middle == left.cell or (
        right.start <= left.cell and right.cell < left.stop
        and fabs(left.mean - right.mean) <= search.tolerance * min(left.error, right.error)
    ):
        for cell in range(left.cell, right.cell):
            store(search, cell, left if cell <= middle else right)
        return 0
    choose_at(search, middle, &between)
    fill_between(search, left, &between)
    return fill_between(search, &between, right)


@cython.final
cdef class Intervals:
    """The intervals of one series of cells, from which threads may choose at once.

    `values`, `variances` and `sizes` are sums over each cell. Intervals end at the `offsets` from
    either edge of a cell, and have at least `shortest` cells. One of k cells has the mean
    sum(values) / sum(sizes) and the error sqrt(shrinkage[k] sum(variances)) / sum(sizes), and two
    agree if they meet when each mean is widened by thresholds[k] errors.
    """

    cdef Rule rule
    cdef Sums* tree
    cdef object tables  # keeps alive what the rule points to

    def __cinit__(self, const double[::1] values, const double[::1] variances,
                  const double[::1] sizes, const int64_t[::1] offsets, Py_ssize_t shortest,
                  const double[::1] shrinkage, const double[::1] thresholds, double noisiest,
                  bint average):
        cdef Py_ssize_t cells = values.shape[0], i
        require(cells == variances.shape[0] == sizes.shape[0], "a variance and a size a cell")
        require(shrinkage.shape[0] == thresholds.shape[0] > cells >= shortest > 0,
                "a shrinkage and a threshold for each length")
        require(cells < 2147483647, "fewer cells")
        require(0 < offsets.shape[0] <= LSM_MAX_ENDS // 2 and offsets[0] == 0, "offsets from 0")
        for i in range(1, offsets.shape[0]):
            require(offsets[i - 1] < offsets[i] <= cells, "ascending offsets within the series")
        cdef Sums* tree = <Sums*>PyMem_Malloc(2 * cells * sizeof(Sums))
        if tree == NULL:
            raise MemoryError()
        self.tree, self.tables = tree, (offsets, shrinkage, thresholds)
        self.rule = Rule(active_loops(), tree, &offsets[0], &shrinkage[0], &thresholds[0], cells,
                         offsets.shape[0], shortest, noisiest, average)
        with nogil:
            tree[0] = Sums(0.0, 0.0, 0.0)
            for i in range(cells):
                tree[cells + i] = Sums(values[i], variances[i], sizes[i])
            for i in range(cells - 1, 0, -1):
                tree[i] = Sums(tree[2 * i].value + tree[2 * i + 1].value,
                               tree[2 * i].variance + tree[2 * i + 1].variance,
                               tree[2 * i].size + tree[2 * i + 1].size)

    def __dealloc__(self):
        PyMem_Free(self.tree)

    def choose(self, Py_ssize_t start, Py_ssize_t stop, Py_ssize_t stride, double tolerance,
               int64_t[:, ::1] limits, double[:, ::1] estimates):
        """For those cells, the longest interval around each that agrees with all inside it.

        One whose error is over `noisiest` times that of a shorter one around the cell is refused
        as well. Of equal intervals the earliest is taken, and if none is accepted, the shortest.

        The choice is made every `stride` cells. Two neighbouring choices serve the cells between
        them if each interval holds the other's cell and their means are within `tolerance`
        errors. Otherwise a choice is made halfway, and so on.

        Fills `limits` with starts and stops in cells, and `estimates` with means, errors and the
        weights of the cell's own value. With `average` those are of all accepted intervals,
        weighted by their lengths.
        """
        cdef Py_ssize_t cells = self.rule.cells, last = min(stop, cells - 1)
        cdef Search search
        cdef Choice left, right
        require(limits.shape[0] == 2 and estimates.shape[0] == 3
                and limits.shape[1] == estimates.shape[1] == cells, "five outputs a cell")
        require(0 <= start < stop <= cells and 0 < stride <= cells, "cells of the series")
        memset(&search, 0, sizeof(search))
        search.rule, search.tolerance = &self.rule, tolerance
        search.limits, search.estimates = &limits[0, 0], &estimates[0, 0]
        with nogil:
            choose_at(&search, start, &left)
            while left.cell < last:
                choose_at(&search, min(left.cell + stride, last), &right)
                fill_between(&search, &left, &right)
                left = right
            if stop == cells:
                store(&search, last, &left)
