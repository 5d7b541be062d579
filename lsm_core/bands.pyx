"""The bands of one length of series, and the prior on their log powers, as kernels read them."""

from libc.stdint cimport int64_t

from lsm_core.checks cimport require
from lsm_core.simd cimport LSM_LANES
from lsm_core.workspace cimport Numbers

import numpy as np


cdef class Table:
    """Keeps the arrays into which its structs point."""

    def __cinit__(self):
        self.kept = []

    cdef const double* floats(self, values, Py_ssize_t size) except NULL:
        cdef Numbers numbers = Numbers(values)
        require(np.size(values) == size, "tables of matching sizes")
        self.kept.append(numbers)
        return &numbers.values[0]

    cdef const int64_t* whole_numbers(self, values, Py_ssize_t size) except NULL:
        cdef const int64_t[::1] view = np.ascontiguousarray(values, np.int64)
        require(view.shape[0] == size > 0, "tables of matching sizes")
        self.kept.append(view)
        return &view[0]


cdef class BandTable(Table):
    """From the `Bands` and the `Prior` of lsmemory.memory.robust."""

    def __init__(self, bands, prior):
        cdef int count = len(bands.slope)
        require(2 < count <= MOST_BANDS and FIRST <= bands.edges[0] and bands.counts.min() > 0
                and bands.edges[count] == bands.length, "bands that reach the last coefficient")
        self.bands = Bands(
            count, bands.length, self.whole_numbers(bands.edges, count + 1),
            self.floats(bands.counts, count), self.floats(bands.slope, count),
            self.floats(bands.node_slopes, np.size(bands.nodes)),
            self.floats(bands.frequencies, count), bands.slowest_memory)

        runs = bands.runs
        size = len(runs.starts)
        self.runs = Runs(
            size, self.whole_numbers(np.append(runs.starts, bands.length), size + 1),
            self.floats(runs.slopes, size), self.floats(bands.place_of(runs.slopes), size))
        if prior is not None:
            _set_prior(self, prior, count)


cdef int _set_prior(BandTable table, prior, int bands) except -1:
    """Filled up to whole groups with models of no weight."""
    index = np.arange(len(prior.centre) + -len(prior.centre) % <object>LSM_LANES)
    models, size = index % len(prior.centre), len(index)
    groups = models.reshape(len(index) // LSM_LANES, LSM_LANES)
    rows, columns = np.tril_indices(bands)
    table.prior = Prior(
        size, table.floats(prior.mean[groups].swapaxes(1, 2), size * bands),
        table.floats(prior.slope[groups].swapaxes(1, 2), size * bands),
        table.floats(prior.covariance[:, rows, columns][groups].swapaxes(1, 2), size * len(rows)),
        table.floats(prior.centre[models], size), table.floats(prior.precision[models], size),
        table.floats(np.where(index == models, prior.log_weight[models], -np.inf), size),
        table.floats(prior.is_noise[models], size),
        prior.widening, prior.lowest_usual, prior.unusual_ramp, prior.unusual_cost,
        prior.skewed_gain, prior.full_skewness)
    return 0
