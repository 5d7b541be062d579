"""The fit of H from a contrast that is costly, and so is known only at some nodes of a grid.

The nodes are even in the fourth root of H, since the contrast bends most near H = 0. Between them
it is the cubic through the nearest four. A table holds it by row and node, with infinity where it
is not yet known. A search that meets such a node gives up and names it in `wanted`; the caller
fills it in for all rows at once, and calls again. `wanted` is -1 once a row's answer is complete.
"""

from libc.math cimport INFINITY, NAN, fabs, isnan, log, sqrt
from libc.stdint cimport int64_t

from lsm_core.checks cimport require
from lsm_core.newton cimport Search, advance_within, start_search


cdef struct Grid:
    const double* contrasts
    Py_ssize_t nodes, wanted
    double low, high
    double value, slope, curvature  # in the root of H, where `evaluate` was last called


cdef inline double root_of(double hurst) noexcept nogil:
    return sqrt(sqrt(hurst))


cdef void evaluate(Grid* grid, double root) noexcept nogil:
    """All is NaN once a node is wanted, which ends any search."""
    cdef double step = (grid.high - grid.low) / (grid.nodes - 1), z = (root - grid.low) / step
    cdef double second, third
    cdef Py_ssize_t node, first
    cdef const double* f
    grid.value = grid.slope = grid.curvature = NAN
    if grid.wanted >= 0 or isnan(z):
        return
    first = <Py_ssize_t>min(max(z - 1, 0.0), grid.nodes - 4.0)
    for node in range(first, first + 4):
        if grid.contrasts[node] == INFINITY:
            grid.wanted = node
            return
    f, z = grid.contrasts + first, z - first
    second, third = f[2] - 2 * f[1] + f[0], f[3] - 3 * (f[2] - f[1]) - f[0]
    grid.value = f[0] + z * (f[1] - f[0] + (z - 1) / 2 * (second + (z - 2) / 3 * third))
    grid.slope = (f[1] - f[0] + (z - 0.5) * second + (z * (z - 2) / 2 + 1 / 3.0) * third) / step
    grid.curvature = (second + (z - 1) * third) / (step * step)


cdef double value_at(Grid* grid, double hurst) noexcept nogil:
    evaluate(grid, root_of(hurst))
    return grid.value


cdef double stderr_at(Grid* grid, double hurst, double count) noexcept nogil:
    """From the curvature over about one standard error, and at most 1."""
    cdef double lowest = grid.low**4, highest = grid.high**4
    cdef double step = min(0.5 / sqrt(count), max(hurst / 2, lowest))
    cdef double middle = min(max(hurst, lowest + step), highest - step)
    cdef double bend = -2 * value_at(grid, middle)
    bend += value_at(grid, middle - step) + value_at(grid, middle + step)
    return step / sqrt(max(bend, step * step))


def fit(const double[:, ::1] table, double lowest, double highest, const double[::1] start,
        const int64_t[::1] counts, double roughest, double[:, ::1] out, int64_t[::1] wanted):
    """`out` gets by field and row: H, its standard error, and the log evidence for an H between
    `roughest` and 1. `counts` are those of the observed samples."""
    cdef double hurst, judged
    cdef Py_ssize_t row
    cdef Grid grid = Grid(NULL, table.shape[1], -1, root_of(lowest), root_of(highest), 0, 0, 0)
    cdef Search search
    require(table.shape[1] >= 4 and 0 < lowest < highest, "four nodes, and bounds in order")
    require(table.shape[0] == start.shape[0] == counts.shape[0] == out.shape[1] == wanted.shape[0]
            and out.shape[0] == 3, "a start and three fields for each row")
    with nogil:
        for row in range(table.shape[0]):
            grid.contrasts, grid.wanted = &table[row, 0], -1
            start_search(&search, root_of(start[row]), 0.25)
            while search.is_open:
                evaluate(&grid, search.x)
                advance_within(&search, grid.slope, grid.curvature, grid.low, grid.high)
            out[0, row] = hurst = search.x**4
            out[1, row] = stderr_at(&grid, hurst, counts[row])
            judged = min(max(hurst, roughest), 1.0)
            out[2, row] = log(stderr_at(&grid, judged, counts[row])) - value_at(&grid, judged)
            wanted[row] = grid.wanted


def limits(const double[:, ::1] table, double lowest, double highest, const double[::1] hurst,
           const double[::1] reach, double[:, ::1] out, int64_t[::1] wanted):
    """By side and row: the H at which the contrast has risen by reach^2 / 2, or the bound."""
    cdef Py_ssize_t row
    cdef Grid grid = Grid(NULL, table.shape[1], -1, root_of(lowest), root_of(highest), 0, 0, 0)
    require(table.shape[1] >= 4 and 0 < lowest < highest, "four nodes, and bounds in order")
    require(table.shape[0] == hurst.shape[0] == reach.shape[0] == out.shape[1] == wanted.shape[0]
            and out.shape[0] == 2, "an estimate, a reach and two limits for each row")
    with nogil:
        for row in range(table.shape[0]):
            grid.contrasts, grid.wanted = &table[row, 0], -1
            out[0, row] = limit(&grid, root_of(hurst[row]), -reach[row])
            out[1, row] = limit(&grid, root_of(hurst[row]), reach[row])
            wanted[row] = grid.wanted


cdef double limit(Grid* grid, double root, double target) noexcept nogil:
    """Newton's method on the signed root of twice the rise, which is nearly straight."""
    cdef Search search
    cdef double least, rise, step
    evaluate(grid, root)
    least, step = grid.value, target / sqrt(max(grid.curvature, 1.0))
    if isnan(least + step):
        return NAN
    start_search(&search, min(max(root + step, grid.low), grid.high), 0.25)
    if target > 0:
        search.low = root
    else:
        search.high = root
    while search.is_open and fabs(search.x - root) > 1e-12:  # else H is on this bound
        evaluate(grid, search.x)
        if isnan(grid.value):
            return NAN
        rise = sqrt(max(2 * (grid.value - least), 1e-300)) * (1 if target > 0 else -1)
        advance_within(&search, rise - target, grid.slope / rise, grid.low, grid.high)
    return search.x**4
