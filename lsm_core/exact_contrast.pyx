"""The low Fourier coefficients of a fractional difference from a zero past, without an FFT.

`lsmemory.memory.fourier._mixture` derives the formula.
"""

cimport cython
from cpython.mem cimport PyMem_Free, PyMem_Malloc
from libc.math cimport M_PI, ceil, cos, exp, expm1, isfinite, log1p, sin
from libc.stdint cimport int64_t
from libc.string cimport memset

from lsm_core.checks cimport require
from lsm_core.interrupts cimport count_work
from lsm_core.newton cimport Search, advance, start_search
from lsm_core.periodogram cimport Reader
from lsm_core.simd cimport active_loops, lsm_loops

cdef enum:
    MOST_RATES = 192
    PIECE = 128

cdef double FORGOTTEN = 45.0  # a weight below exp(-45) is lost in rounding


cdef struct Jet:  # a function of d, and its first two derivatives
    double value, slope, bend


cdef inline Jet product(Jet a, Jet b) noexcept nogil:
    cdef Jet c
    c.value, c.slope = a.value * b.value, a.slope * b.value + a.value * b.slope
    c.bend = a.bend * b.value + 2 * a.slope * b.slope + a.value * b.bend
    return c


cdef inline Jet jet(double value, double slope, double bend) noexcept nogil:
    cdef Jet c
    c.value, c.slope, c.bend = value, slope, bend
    return c


cdef inline Jet mean_share(double d, double size) noexcept nogil:
    """`size` times Shimotsu's share of the mean in the level, for d above 1/2."""
    if d >= 0.75:
        return jet(0.0, 0.0, 0.0)
    return jet(size * (1 + cos(4 * M_PI * d)) / 2, -size * 2 * M_PI * sin(4 * M_PI * d),
               -size * 8 * M_PI * M_PI * cos(4 * M_PI * d))


cdef inline double whole_part(double d) noexcept nogil:
    return ceil(d - 0.5)


@cython.final
cdef class Mixture:
    """For |f| <= 1/2, the coefficient at a z on the unit circle, given as difference[k] = 1 - z:

        difference[k]^f spectrum[k]
        + (sin(pi f) / pi) * the sum over q of rates[q]^f ends[q] / (rates[q] + difference[k]).
    """

    cdef const double complex[::1] difference, log_difference
    cdef Py_ssize_t length, count, nodes, piece
    cdef double rates[MOST_RATES]
    cdef double log_rates[MOST_RATES]
    cdef double weights[MOST_RATES]
    cdef double decays[MOST_RATES]  # log(1 + rate)
    cdef double losses[MOST_RATES]  # the share of a filter's state that a piece forgets
    cdef double impulse[MOST_RATES]  # the ends of a series that is 1 at first, and then 0
    cdef double* powers  # by rate, the weights of a piece's samples

    def __cinit__(self, Py_ssize_t length, const double complex[::1] difference,
                  const double complex[::1] log_difference, const double[::1] log_rates,
                  const double[::1] weights):
        cdef Py_ssize_t q, t
        cdef double exponent
        require(length > 0 and difference.shape[0] == log_difference.shape[0] > 0,
                "a difference and its logarithm for each frequency")
        require(0 < log_rates.shape[0] == weights.shape[0] <= MOST_RATES
                and weights.shape[0] % 8 == 0, "rates in a multiple of 8, and a weight for each")
        self.difference, self.log_difference = difference, log_difference
        self.length, self.count, self.nodes = length, difference.shape[0], weights.shape[0]
        self.piece = min(<Py_ssize_t>PIECE, (length + 7) // 8 * 8)
        self.powers = <double*>PyMem_Malloc(self.nodes * self.piece * sizeof(double))
        if self.powers == NULL:
            raise MemoryError()
        for q in range(self.nodes):
            self.log_rates[q], self.weights[q] = log_rates[q], weights[q]
            self.rates[q] = exp(log_rates[q])
            self.decays[q] = log1p(self.rates[q])
            self.losses[q] = -expm1(-self.piece * self.decays[q])
            exponent = (length - 1) * self.decays[q]
            self.impulse[q] = weights[q] * exp(-exponent) if exponent < FORGOTTEN else 0.0
            for t in range(self.piece):
                exponent = (self.piece - 1 - t) * self.decays[q]
                self.powers[q * self.piece + t] = exp(-exponent) if exponent < FORGOTTEN else 0.0

    def __dealloc__(self):
        PyMem_Free(self.powers)

    def __len__(self):
        return self.nodes

    def ends(self, Reader reader not None, double[:, ::1] out):
        """By block and rate: its weight times the last output of 1 / (1 - B / (1 + rate)).

        The rates must ascend. Each filter starts only where it can still reach the end.
        """
        cdef const lsm_loops* loops = active_loops()
        cdef double samples[PIECE]
        cdef double sums[MOST_RATES]
        cdef Py_ssize_t i, q, size, started, left, work = 0
        cdef double* state
        require(reader.length == self.length and out.shape[0] == reader.count
                and out.shape[1] == self.nodes, "blocks of the planned length, and an end a rate")
        with nogil:
            for i in range(reader.count):
                reader.open(i)
                state, started, left = &out[i, 0], 0, self.length
                memset(state, 0, self.nodes * sizeof(double))
                memset(samples, 0, sizeof(samples))
                while left:
                    size = (left - 1) % self.piece + 1  # only the first piece is short
                    reader.read(size, samples + self.piece - size)
                    left -= size
                    while started < self.nodes and left * self.decays[started] < FORGOTTEN:
                        started += 8
                    loops.dots(samples, self.powers, self.piece, self.piece, started, sums)
                    for q in range(started):
                        state[q] += sums[q] - self.losses[q] * state[q]
                    count_work(&work, started * self.piece)
                for q in range(self.nodes):
                    state[q] *= self.weights[q]

    def power(self, const double complex[::1] spectrum, const double[::1] ends, double f):
        """The sum of the coefficients' squared moduli."""
        cdef Jet total
        require(spectrum.shape[0] == self.count and ends.shape[0] == self.nodes,
                "a coefficient for each frequency and an end for each rate")
        with nogil:
            total = self.evaluate(&spectrum[0], &ends[0], f, jet(0.0, 0.0, 0.0), NULL)
        return total.value

    cdef Jet evaluate(self, const double complex* spectrum, const double* ends, double f,
                      Jet first, double* kept) noexcept nogil:
        """The same, with `first` added to the series' first sample.

        Derivatives are only found if there is `kept`, which gets two numbers a frequency: the
        squared modulus and its slope.
        """
        cdef const lsm_loops* loops = active_loops()
        cdef double shares[6 * MOST_RATES]
        cdef double inverses[MOST_RATES]
        cdef double sums[6]
        cdef Py_ssize_t k, q, nodes = self.nodes
        cdef double u, size, gain, a, b, c, s, log_size, angle, x_re, x_im, re, im, re1, im1
        cdef double re2, im2, power, slope
        cdef Jet share, total = jet(0.0, 0.0, 0.0)
        cdef Jet factor = jet(sin(M_PI * f) / M_PI, cos(M_PI * f), -M_PI * sin(M_PI * f))
        for q in range(nodes):
            u, log_size = self.rates[q], self.log_rates[q]
            size, a = exp(f * log_size), self.impulse[q]
            share = product(product(factor, jet(size, size * log_size, size * log_size * log_size)),
                            jet(ends[q] + a * first.value, a * first.slope, a * first.bend))
            shares[q], shares[nodes + q] = share.value, u * share.value
            shares[2 * nodes + q], shares[3 * nodes + q] = share.slope, u * share.slope
            shares[4 * nodes + q], shares[5 * nodes + q] = share.bend, u * share.bend
        for k in range(self.count):
            # |u + 1 - z|^2 = u^2 + (1 + u) |1 - z|^2, so each term takes one real division.
            a, b = self.difference[k].real, self.difference[k].imag
            gain = 2 * a
            for q in range(nodes):
                inverses[q] = 1 / (self.rates[q] * (self.rates[q] + gain) + gain)
            loops.dots(inverses, shares, nodes, nodes, 6 if kept else 2, sums)
            log_size, angle = self.log_difference[k].real, self.log_difference[k].imag
            size = exp(f * log_size)
            c, s = size * cos(f * angle), size * sin(f * angle)
            x_re, x_im = spectrum[k].real + first.value, spectrum[k].imag
            re, im = c * x_re - s * x_im, c * x_im + s * x_re
            if kept:
                re1 = log_size * re - angle * im + c * first.slope
                im1 = log_size * im + angle * re + s * first.slope
                x_re, x_im = re1 + c * first.slope, im1 + s * first.slope
                re2 = log_size * x_re - angle * x_im + c * first.bend + sums[5] + a * sums[4]
                im2 = log_size * x_im + angle * x_re + s * first.bend - b * sums[4]
                re1, im1 = re1 + sums[3] + a * sums[2], im1 - b * sums[2]
            re, im = re + sums[1] + a * sums[0], im - b * sums[0]
            power = re * re + im * im
            total.value += power
            if kept:
                slope = 2 * (re * re1 + im * im1)
                total.slope += slope
                total.bend += 2 * (re1 * re1 + im1 * im1 + re * re2 + im * im2)
                kept[2 * k], kept[2 * k + 1] = power, slope
        return total


@cython.final
cdef class Descent:
    """Newton's searches for minima of the exact local Whittle contrast, one for each series."""

    cdef Mixture mixture
    cdef Search* searches
    cdef double* kept
    cdef Py_ssize_t count
    cdef double mean_log_frequency

    def __cinit__(self, Mixture mixture not None, const double[::1] start, double longest_step,
                  double mean_log_frequency):
        cdef Py_ssize_t row
        self.searches = <Search*>PyMem_Malloc(start.shape[0] * sizeof(Search))
        self.kept = <double*>PyMem_Malloc(2 * mixture.count * sizeof(double))
        if self.searches == NULL or self.kept == NULL:
            raise MemoryError()
        self.mixture, self.mean_log_frequency = mixture, mean_log_frequency
        self.count = start.shape[0]
        for row in range(self.count):
            start_search(&self.searches[row], start[row], longest_step)

    def __dealloc__(self):
        PyMem_Free(self.searches)
        PyMem_Free(self.kept)

    def waiting(self):
        """The series whose searches go on, by the whole number that is nearest to their d."""
        cdef Py_ssize_t row
        cdef dict groups = {}
        for row in range(self.count):
            if self.searches[row].is_open and isfinite(self.searches[row].x):
                groups.setdefault(int(whole_part(self.searches[row].x)), []).append(row)
        return groups

    def advance(self, const int64_t[::1] rows, int whole, const double complex[:, ::1] spectra,
                const double[:, ::1] ends, const double[::1] gaps, double[::1] d,
                double[:, ::1] power):
        """Search on in the listed series, for as long as `whole` is nearest to d.

        `spectra`, from frequency 0, and `ends` are of those series after `whole` differences.
        The level taken off before is the first sample if `whole` is positive, and else the mean.
        By series, `gaps` is the first of these less the second. A search that ends stores its d,
        and the squared moduli of the coefficients there.
        """
        cdef Py_ssize_t i, k, row, work = 0, frequencies = self.mixture.count
        cdef Search* search
        cdef Jet total
        cdef double at, slope
        require(rows.shape[0] == spectra.shape[0] == ends.shape[0]
                and spectra.shape[1] > frequencies and ends.shape[1] == self.mixture.nodes,
                "a spectrum and ends for each listed series")
        require(gaps.shape[0] == d.shape[0] == power.shape[0] == self.count
                and power.shape[1] == frequencies, "a gap, an estimate and powers for each series")
        for i in range(rows.shape[0]):
            require(0 <= rows[i] < self.count, "series that exist")
        with nogil:
            for i in range(rows.shape[0]):
                row = rows[i]
                search = &self.searches[row]
                while search.is_open and whole_part(search.x) == whole:
                    at = search.x
                    total = self.mixture.evaluate(
                        &spectra[i, 1], &ends[i, 0], at - whole,
                        mean_share(at, gaps[row] if whole == 1 else 0.0), self.kept)
                    slope = total.slope / total.value
                    advance(search, slope - 2 * self.mean_log_frequency,
                            total.bend / total.value - slope * slope)
                    if not search.is_open:
                        # The last step is too short for more than the slope to matter.
                        d[row] = search.x
                        for k in range(frequencies):
                            power[row, k] = max(
                                self.kept[2 * k] + (search.x - at) * self.kept[2 * k + 1], 0.0)
                    count_work(&work, 8 * frequencies * self.mixture.nodes)
