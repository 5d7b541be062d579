"""What comes before and after the FFT of a periodogram."""

cimport cython
from cpython.mem cimport PyMem_Free, PyMem_Malloc
from libc.math cimport log
from libc.stdint cimport int64_t, uintptr_t
from libc.string cimport memcpy, memmove, memset

from lsm_core.checks cimport require
from lsm_core.fourier cimport fast_length, real_transform
from lsm_core.interrupts cimport count_work
from lsm_core.simd cimport active_loops, lsm_loops, lsm_samples
from lsm_core.workspace cimport Workspace

cdef enum:
    PIECE = 1024  # samples that are read at once, and stay in the first cache
    FEWEST_OUTPUTS = 32  # of a piece, so that moving the filter's history costs little
    MOST_OUTPUTS = 256


@cython.final
cdef class Reader:
    """Blocks of normalised rows, a piece at a time, so that none need exist as an array.

    A block starts at its place in the flattened x. It loses its level, is differenced from a
    zero past (or summed, for a negative number), and is tapered. One thread uses a reader.
    """

    def __cinit__(self, const double[:, ::1] x, const double[::1] offset, const double[::1] scale,
                  const int64_t[::1] places, Py_ssize_t length, const double[::1] levels=None,
                  Py_ssize_t differences=0, const double[::1] taper=None):
        cdef Py_ssize_t i
        require(offset.shape[0] == scale.shape[0] == x.shape[0], "an offset and a scale a row")
        require(0 < length <= x.shape[1], "blocks inside the rows")
        for i in range(places.shape[0]):
            require(0 <= places[i] < x.shape[0] * x.shape[1]
                    and places[i] % x.shape[1] + length <= x.shape[1], "blocks inside the rows")
        require(levels is None or levels.shape[0] == places.shape[0], "a level for each block")
        require(taper is None or taper.shape[0] == length, "a taper as long as a block")
        require(-(1 << 20) < differences < 1 << 20, "fewer differences")
        self.x, self.offset, self.scale, self.places = x, offset, scale, places
        self.levels, self.differences, self.taper = levels, differences, taper
        self.count, self.length = places.shape[0], length
        self.carried = <double*>PyMem_Malloc((abs(differences) + 1) * sizeof(double))
        if self.carried == NULL:
            raise MemoryError()

    def __dealloc__(self):
        PyMem_Free(self.carried)

    cdef void open(self, Py_ssize_t block) noexcept nogil:
        self.row = self.places[block] // self.x.shape[1]
        self.start, self.position = self.places[block] % self.x.shape[1], 0
        self.level = 0.0 if self.levels is None else self.levels[block]
        memset(self.carried, 0, max(self.differences, -self.differences) * sizeof(double))
        if self.differences > 0:  # the level then changes one sample, and rounds no other
            self.carried[0], self.level = self.level, 0.0

    cdef void read(self, Py_ssize_t count, double* out) noexcept nogil:
        """The next samples of the open block; zeros after its end."""
        cdef Py_ssize_t k, t, kept = min(count, self.length - self.position)
        cdef double before, sample, level = self.level
        cdef const double* taper
        memset(out + kept, 0, (count - kept) * sizeof(double))
        if kept == 0:
            return
        active_loops().rescale(&self.x[self.row, self.start + self.position], kept,
                               self.offset[self.row], self.scale[self.row], out)
        if level != 0:
            for t in range(kept):
                out[t] -= level
        for k in range(self.differences):
            before = self.carried[k]
            for t in range(kept):
                sample = out[t]
                out[t] = sample - before
                before = sample
            self.carried[k] = before
        for k in range(-self.differences):
            before = self.carried[k]
            for t in range(kept):
                before += out[t]
                out[t] = before
            self.carried[k] = before
        if self.taper is not None:
            taper = &self.taper[self.position]
            for t in range(kept):
                out[t] *= taper[t]
        self.position += kept

    cdef void prefetch(self, Py_ssize_t skipped, Py_ssize_t count) noexcept nogil:
        """Some of the samples that `read` has yet to reach."""
        cdef Py_ssize_t first = self.position + skipped
        if first + count <= self.length:
            active_loops().prefetch(
                lsm_samples(<const char*>&self.x[self.row, self.start + first], 8, False), count)

    def copy(self, double[:, ::1] out):
        cdef Py_ssize_t i
        require(out.shape[0] == self.count and out.shape[1] == self.length, "a row for each block")
        with nogil:
            for i in range(self.count):
                self.open(i)
                while self.position < self.length:
                    self.read(min(<Py_ssize_t>PIECE, self.length - self.position),
                              &out[i, self.position])

    def ordinates(self, double factor, double[:, ::1] out):
        """out[i, k - 1] = factor times the squared modulus of block i's Fourier coefficient k."""
        cdef Py_ssize_t i, k, n = self.length
        require(out.shape[0] == self.count and out.shape[1] <= n // 2, "frequencies for each block")
        cdef Workspace space = Workspace()
        cdef double* block = space.take(2 * n + 2)
        cdef double* re = block + n
        cdef double* im = re + n // 2 + 1
        with nogil:
            for i in range(self.count):
                self.open(i)
                self.read(n, block)
                real_transform(space, block, n, n, re, im)
                for k in range(1, out.shape[1] + 1):
                    out[i, k - 1] = factor * (re[k] * re[k] + im[k] * im[k])

    def means(self, double[::1] out):
        cdef double piece[PIECE]
        cdef double sums[8]
        cdef Py_ssize_t i, k, t, size = min(<Py_ssize_t>PIECE, (self.length + 7) // 8 * 8)
        require(out.shape[0] == self.count, "a mean for each block")
        with nogil:
            for i in range(self.count):
                self.open(i)
                out[i] = 0.0
                while self.position < self.length:
                    self.read(size, piece)
                    memset(sums, 0, sizeof(sums))
                    for t in range(size // 8):
                        for k in range(8):
                            sums[k] += piece[8 * t + k]
                    for k in range(8):
                        out[i] += sums[k]
                out[i] /= self.length

    def decimate(self, const double[::1] taps, Py_ssize_t step, double[:, ::1] out):
        """Filter each block between zeros, and keep every `step`th value.

        Value j applies the last tap to sample (j + 1) step - 1. It is added to column j of
        `out`, counting round again at the end.
        """
        cdef const lsm_loops* loops = active_loops()
        cdef double values[MOST_OUTPUTS]
        cdef Py_ssize_t i, j, k, outputs, count, column, work = 0, width = taps.shape[0]
        require(0 < step <= width and width % 8 == 0, "taps in a multiple of 8 that span a step")
        require(out.shape[0] == self.count and out.shape[1] > 0, "a row for each block")
        cdef Py_ssize_t history = width - step
        cdef Py_ssize_t total = (self.length + history + step - 1) // step
        outputs = min(max(PIECE // step // 8 * 8, FEWEST_OUTPUTS), MOST_OUTPUTS)
        cdef void* memory = PyMem_Malloc((2 * width + outputs * step + 8) * sizeof(double))
        if memory == NULL:
            raise MemoryError()
        # Loads that straddle cache lines cost double.
        cdef double* filter = <double*>((<uintptr_t>memory + 63) // 64 * 64)
        cdef double* samples = filter + width
        memcpy(filter, &taps[0], width * sizeof(double))
        try:
            with nogil:
                for i in range(self.count):
                    self.open(i)
                    memset(samples, 0, history * sizeof(double))
                    memset(&out[i, 0], 0, out.shape[1] * sizeof(double))
                    j = column = 0
                    while j < total:
                        count = min(outputs, total - j)
                        self.read(count * step, samples + history)
                        # Memory is read while the filter runs, if it is asked a little at a time.
                        for k in range(0, count, 8):
                            self.prefetch(k * step, 8 * step)
                            loops.dots(filter, samples + k * step, step, width, min(count - k, 8),
                                       values + k)
                        memmove(samples, samples + count * step, history * sizeof(double))
                        for k in range(count):
                            out[i, column] += values[k]
                            column = column + 1 if column + 1 < out.shape[1] else 0
                        j += count
                        count_work(&work, count * width)
        finally:
            PyMem_Free(memory)


def is_fast_length(Py_ssize_t length):
    """Whether `Reader.ordinates` transforms it directly, and not by a longer convolution."""
    return fast_length(length) == length


def amplify(const double complex[:, ::1] spectra, const double complex[::1] gains, double floor,
            double complex[:, ::1] out):
    """out[i, k] = spectra[i, k] gains[k].

    Returns the rows in which one of those, past the first, is smaller than the floor.
    """
    cdef Py_ssize_t i, k
    cdef double complex value
    cdef list faint = []
    require(out.shape[0] == spectra.shape[0] and out.shape[1] == gains.shape[0] <= spectra.shape[1],
            "spectra that hold the frequencies, and a gain for each")
    with nogil:
        for i in range(out.shape[0]):
            for k in range(out.shape[1]):
                out[i, k] = spectra[i, k] * gains[k]
            for k in range(1, out.shape[1]):
                value = out[i, k]
                if value.real * value.real + value.imag * value.imag < floor * floor:
                    with gil:
                        faint.append(i)
                    break
    return faint


def ordinates(const double complex[:, ::1] spectra, double complex neighbour, double factor,
              double[:, ::1] out):
    """out[i, k - 1] = factor |spectra[i, k] + neighbour spectra[i, k + 1]|^2, for k from 1.

    The neighbour's term applies a complex cosine taper after a real FFT.
    """
    cdef Py_ssize_t i, k
    cdef bint mixed = neighbour != 0
    cdef double complex value
    require(out.shape[0] == spectra.shape[0] and out.shape[1] + mixed < spectra.shape[1],
            "spectra that hold the frequencies")
    with nogil:
        for i in range(out.shape[0]):
            for k in range(out.shape[1]):
                value = spectra[i, k + 1]
                if mixed:
                    value = value + neighbour * spectra[i, k + 2]
                out[i, k] = factor * (value.real * value.real + value.imag * value.imag)


def log_sums(const double[:, ::1] power, const double[::1] weights, double[::1] out):
    """out[i] = the sum over k of weights[k] log power[i, k]."""
    cdef Py_ssize_t i, k
    cdef double total
    require(power.shape[0] == out.shape[0] and power.shape[1] == weights.shape[0],
            "a weight for each frequency and a sum for each row")
    with nogil:
        for i in range(power.shape[0]):
            total = 0.0
            for k in range(power.shape[1]):
                total += weights[k] * log(power[i, k])
            out[i] = total
