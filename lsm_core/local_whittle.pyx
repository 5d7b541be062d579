"""Newton's method for the local Whittle contrasts, with exact derivatives, in batches."""

cimport cython
from cpython.mem cimport PyMem_Free, PyMem_Malloc
from libc.math cimport INFINITY, M_PI, cos, fabs, sin
from libc.stdint cimport int64_t

from lsm_core.checks cimport require
from lsm_core.newton cimport Search, advance, advance_within, start_search
from lsm_core.simd cimport active_loops, lsm_loops


def minimise(const double[:, ::1] periodogram, const double[::1] centred, double[::1] d,
             double low=-INFINITY, double high=INFINITY):
    """For each row, minimise the convex log sum_k periodogram[k] exp(2 d centred[k]).

    Each d stays between the bounds. Returns how often a contrast was evaluated.
    """
    cdef Py_ssize_t row, k, evaluations = 0
    cdef const lsm_loops* loops = active_loops()
    cdef double sums[3]
    cdef double mean, reach = 0.0
    cdef Search search
    require(periodogram.shape[0] == d.shape[0] and periodogram.shape[1] == centred.shape[0] > 0,
            "a regressor for each frequency and an estimate for each row")
    require(low <= high, "bounds in order")
    with nogil:
        for k in range(centred.shape[0]):
            reach = max(reach, fabs(centred[k]))
        for row in range(d.shape[0]):
            start_search(&search, min(max(0.25, low), high), 0.5)
            while search.is_open:
                loops.tilted_sums(&periodogram[row, 0], &centred[0], centred.shape[0], 2 * search.x,
                                  reach, sums)
                mean = sums[1] / sums[0]
                advance_within(&search, 2 * mean, 4 * (sums[2] / sums[0] - mean * mean), low, high)
            d[row] = search.x
            evaluations += search.steps
    return evaluations


@cython.final
cdef class ExactSearch:
    """Searches for minima of the exact local Whittle contrast, one for each series.

    The FFTs are the caller's. A round is `weights`, their convolution with the centred
    series, `shift_level`, an FFT, and `step`, each on the series listed in `rows`. The three
    planes of every array are a value and its first two derivatives in d.
    """

    cdef Search* searches
    cdef Py_ssize_t count

    def __cinit__(self, const double[::1] start, double longest_step):
        cdef Py_ssize_t row
        self.searches = <Search*>PyMem_Malloc(start.shape[0] * sizeof(Search))
        if self.searches == NULL:
            raise MemoryError()
        self.count = start.shape[0]
        for row in range(self.count):
            start_search(&self.searches[row], start[row], longest_step)

    def __dealloc__(self):
        PyMem_Free(self.searches)

    cdef int check(self, const int64_t[::1] rows, Py_ssize_t listed, Py_ssize_t planes) except -1:
        cdef Py_ssize_t i
        require(rows.shape[0] == listed and planes == 3, "three planes for each listed series")
        for i in range(listed):
            require(0 <= rows[i] < self.count, "series that exist")
        return 0

    def weights(self, const int64_t[::1] rows, double[:, :, ::1] out):
        """The coefficients of (1 - B)^d."""
        cdef Py_ssize_t i, k
        cdef double d, value, first, second, inverse, ratio
        self.check(rows, out.shape[0], out.shape[1])
        with nogil:
            for i in range(rows.shape[0]):
                d, value, first, second = self.searches[rows[i]].x, 1.0, 0.0, 0.0
                for k in range(out.shape[2]):
                    out[i, 0, k], out[i, 1, k], out[i, 2, k] = value, first, second
                    inverse = 1.0 / (k + 1)
                    ratio = (k - d) * inverse
                    second = second * ratio - 2 * first * inverse
                    first = first * ratio - value * inverse
                    value *= ratio

    def shift_level(self, const int64_t[::1] rows, const double[::1] gap,
                    const double[:, :, ::1] weights, double[:, :, :] filtered):
        """Add the filtered constant s(d) gap[series], which moves the level that was taken off
        from the mean (d <= 1/2) to the first sample (d >= 3/4)."""
        cdef Py_ssize_t i, t
        cdef double d, level, slope, bend, value, first, second
        self.check(rows, weights.shape[0], weights.shape[1])
        self.check(rows, filtered.shape[0], filtered.shape[1])
        require(gap.shape[0] == self.count and weights.shape[2] == filtered.shape[2],
                "a gap for each series and a weight for each sample")
        with nogil:
            for i in range(rows.shape[0]):
                d = self.searches[rows[i]].x
                if d <= 0.5:
                    continue
                level, slope, bend = gap[rows[i]], 0.0, 0.0
                if d < 0.75:
                    slope = level * 2 * M_PI * sin(4 * M_PI * d)
                    bend = level * 8 * M_PI * M_PI * cos(4 * M_PI * d)
                    level *= (1 - cos(4 * M_PI * d)) / 2
                value = first = second = 0.0
                for t in range(weights.shape[2]):
                    value += weights[i, 0, t]
                    first += weights[i, 1, t]
                    second += weights[i, 2, t]
                    filtered[i, 0, t] += level * value
                    filtered[i, 1, t] += level * first + slope * value
                    filtered[i, 2, t] += level * second + 2 * slope * first + bend * value

    def step(self, const int64_t[::1] rows, const double complex[:, :, ::1] spectra,
             Py_ssize_t frequencies, double mean_log_frequency, double[::1] d):
        """Advance on log sum_k |spectra[k]|^2 - 2 d mean_log_frequency, over k from 1.

        Stores each new d, and returns the series whose searches go on.
        """
        cdef Py_ssize_t i, k
        cdef double complex y, dy, ddy
        cdef double total, first, second
        self.check(rows, spectra.shape[0], spectra.shape[1])
        require(0 < frequencies < spectra.shape[2] and d.shape[0] == self.count,
                "spectra that hold the frequencies and an estimate for each series")
        with nogil:
            for i in range(rows.shape[0]):
                total = first = second = 0.0
                for k in range(1, frequencies + 1):
                    y, dy, ddy = spectra[i, 0, k], spectra[i, 1, k], spectra[i, 2, k]
                    total += y.real * y.real + y.imag * y.imag
                    first += y.real * dy.real + y.imag * dy.imag
                    second += dy.real * dy.real + dy.imag * dy.imag
                    second += y.real * ddy.real + y.imag * ddy.imag
                first *= 2 / total
                advance(&self.searches[rows[i]], first - 2 * mean_log_frequency,
                        2 * second / total - first * first)
                d[rows[i]] = self.searches[rows[i]].x
        return [rows[i] for i in range(rows.shape[0]) if self.searches[rows[i]].is_open]
