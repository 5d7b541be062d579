"""The variances of a fractional noise's or motion's cosine coefficients, for several H at once."""

from libc.math cimport exp
from libc.stdint cimport int64_t

from lsm_core.checks cimport require
from lsm_core.interrupts cimport count_work


cdef enum:
    TILE = 256


def variances(const int64_t[::1] cosines, const double[:, ::1] waves, const double[::1] power,
              const double[:, ::1] aliases, const double[:, ::1] excess, double[:, ::1] out):
    """By H and cosine k: (f^-power + the polynomial `aliases` in f^2) gain (1 + excess[k] / k).

    `waves` has log f, f^2 and the gain, by cosine. Beyond its end, `excess` repeats its last two.
    """
    cdef Py_ssize_t row, tile, i, j, k, size, n = cosines.shape[0], work = 0
    cdef Py_ssize_t last = excess.shape[1] - 1
    cdef double sums[TILE]
    cdef double term
    cdef const double* squares
    require(waves.shape[0] == 3 and waves.shape[1] == out.shape[1] == n and last > 0
            and power.shape[0] == aliases.shape[0] == excess.shape[0] == out.shape[0],
            "a variance for each H and cosine")
    for i in range(n):
        require(cosines[i] > 0, "cosines from 1 on")
    with nogil:
        for row in range(out.shape[0]):
            for tile in range((n + TILE - 1) // TILE):
                squares, size = &waves[1, tile * TILE], min(TILE, n - tile * TILE)
                for i in range(size):
                    sums[i] = 0.0
                for j in range(aliases.shape[1] - 1, -1, -1):
                    term = aliases[row, j]
                    for i in range(size):
                        sums[i] = sums[i] * squares[i] + term
                for i in range(size):
                    j = tile * TILE + i
                    k = min(cosines[j], last - ((cosines[j] ^ last) & 1))
                    out[row, j] = ((exp(-power[row] * waves[0, j]) + sums[i]) * waves[2, j]
                                   * (1 + excess[row, k] / cosines[j]))
                count_work(&work, 40 * size)
