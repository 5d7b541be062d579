"""What comes before and after the FFT of a periodogram."""

from lsm_core.checks cimport require


def cut_blocks(const double[:, ::1] x, const double[::1] offset, const double[::1] scale,
               Py_ssize_t start, Py_ssize_t step, Py_ssize_t blocks, Py_ssize_t first,
               const double[::1] taper, double[:, ::1] out):
    """Copy normalised blocks of the rows into `out`; with a taper, centre and taper them.

    Each row has `blocks` blocks, at start, start + step, ... They are numbered through all
    rows, and `out` takes those from number `first` on.
    """
    cdef Py_ssize_t length = out.shape[1], i, row, t
    cdef bint tapered = taper is not None
    cdef const double* source
    cdef double* target
    cdef double mean, level, factor
    require(offset.shape[0] == scale.shape[0] == x.shape[0], "an offset and a scale a row")
    require(start >= 0 and step >= 0 and blocks > 0 and length > 0
            and start + (blocks - 1) * step + length <= x.shape[1], "blocks inside the rows")
    require(0 <= first <= x.shape[0] * blocks - out.shape[0], "blocks that exist")
    require(not tapered or taper.shape[0] == length, "a taper as long as a block")
    with nogil:
        for i in range(out.shape[0]):
            row = (first + i) // blocks
            source, target = &x[row, start + (first + i) % blocks * step], &out[i, 0]
            level, factor, mean = offset[row], scale[row], 0.0
            for t in range(length):
                target[t] = (source[t] - level) * factor
            if tapered:
                for t in range(length):
                    mean += target[t]
                mean /= length
                for t in range(length):
                    target[t] = (target[t] - mean) * taper[t]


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
