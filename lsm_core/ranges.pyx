"""The range of the input, and the way into and out of the units that kernels work in."""

from libc.float cimport DBL_MAX, DBL_MIN
from libc.math cimport INFINITY, fabs, floor, fmax, isfinite, isnan, log10, pow
from libc.stdint cimport int64_t

from lsm_core.buffers cimport doubles_of
from lsm_core.checks cimport require
from lsm_core.rows cimport PIECE, Rows, later
from lsm_core.simd cimport active_loops, lsm_loops, lsm_samples
from lsm_core.units cimport normalise

import numpy as np
from numpy import ascontiguousarray, empty

cdef object DOUBLE = np.dtype(np.float64)


cdef enum:
    # When time is the slow axis: rows that are scanned together, rows and samples that are copied
    # together, and how many samples ahead they are fetched.
    STRIP = 1024
    TILE = 64
    TILE_LENGTH = 32
    AHEAD = 8


# Runs of nines, their kin, and the limits of whole-number types; each with either sign.
cdef double[31] CODES = [
    9, 9.9, 9.99, 9.999, 99, 99.9, 99.99, 99.999, 777, 888, 998, 999, 999.9, 999.99, 999.999, 7777,
    8888, 9998, 9999, 9999.9, 9999.99, 32767, 32768, 65535, 99999, 99999.9, 999999, 9999999,
    99999999, 999999999, 2147483648.0,
]
# The leading digits of huge fill values: powers of ten, netCDF's default, and the largest floats.
cdef double[7] HUGE_CODES = [1, 9.9, 9.96921, 9.99, 9.999, 3.4028235, 1.7976931]


cpdef bint is_code(double value) noexcept nogil:
    """Whether files often write this value for a missing one. It may have been a float32."""
    cdef double size = fabs(value)
    cdef int k
    if not 8.5 < size <= DBL_MAX or value == 9:
        return False
    if size > 0.99e10:
        size /= pow(10, floor(log10(size) + 1e-7))
        for k in range(7):
            if fabs(size - HUGE_CODES[k]) < 2e-7 * size:
                return True
        return False
    for k in range(31):
        if fabs(size - CODES[k]) < 1e-7 * size:
            return True
    return False


cdef int measure(Rows rows, Py_ssize_t row, double* limits) except -1 nogil:
    """Set the least and the greatest of a row, or NaN for both unless all are finite."""
    cdef const lsm_loops* loops = active_loops()
    cdef double block[512]
    cdef lsm_samples piece
    cdef Py_ssize_t start = 0, n, k
    limits[0], limits[1] = INFINITY, -INFINITY
    while start < rows.length:
        n = rows.length if rows.in_place else min(rows.length - start, <Py_ssize_t>PIECE)
        rows.read(row, start, start + n, &piece)
        if rows.in_place and not piece.single and (piece.step == 8 or piece.step == -8):
            loops.extremes(<const double*>piece.first - (n - 1 if piece.step < 0 else 0), n,
                           limits, limits + 1)
        else:
            for k in range((n + 511) // 512):
                loops.take_in(later(piece, 512 * k), min(n - 512 * k, 512), 0, 1, block, limits)
        start += n
    return 0


cdef void measure_across(Rows rows, Py_ssize_t row, Py_ssize_t count, double* low,
                         double* high) noexcept nogil:
    """The same for `count` rows at once, in the order of their memory if time is the slow axis."""
    cdef const lsm_loops* loops = active_loops()
    cdef Py_ssize_t t, i
    for i in range(count):
        low[i], high[i] = INFINITY, -INFINITY
    for t in range(rows.length):
        if t + AHEAD < rows.length:
            loops.prefetch(rows.across(row, t + AHEAD), min(count, <Py_ssize_t>TILE))
        loops.widen_each(rows.across(row, t), count, low, high)
    for i in range(count):
        high[i] = low[i] if isnan(low[i]) else high[i]


def convert(x, double[:, ::1] out):
    """Copy the `Rows` of x. If time is the slow axis that goes by tiles, which use all of each
    cache line that they fetch."""
    cdef const lsm_loops* loops = active_loops()
    cdef Rows rows = Rows(x)
    cdef double tile[TILE_LENGTH][TILE + 8]
    cdef Py_ssize_t strip, part, row, start, count, n, i, t
    cdef double* target
    require(out.shape[0] == rows.count and out.shape[1] == rows.length, "room for exactly x")
    if not rows.is_time_slow:
        np.copyto(np.asarray(out), x, "unsafe")
        return
    with nogil:
        for strip in range((rows.count + TILE - 1) // TILE):
            row = strip * TILE
            count = min(rows.count - row, <Py_ssize_t>TILE)
            for part in range((rows.length + TILE_LENGTH - 1) // TILE_LENGTH):
                start = part * TILE_LENGTH
                n = min(rows.length - start, <Py_ssize_t>TILE_LENGTH)
                for t in range(n):
                    if start + t + AHEAD < rows.length:
                        loops.prefetch(rows.across(row, start + t + AHEAD), count)
                    loops.take_in(rows.across(row, start + t), count, 0, 1, tile[t], NULL)
                for i in range(count):
                    target = &out[row + i, start]
                    for t in range(n):
                        target[t] = tile[t][i]


def normalisation(x, double[:, :] units):
    """Set units[:, row] to the offset and scale of units.pxd, and the largest distance from the
    offset: 0 for a constant row, and NaN for one that is not all finite.

    Returns whether the least or the greatest value of some row `is_code`.
    """
    cdef Rows rows = Rows(x)
    cdef bint has_code = False
    cdef Py_ssize_t row
    cdef double limits[2]
    cdef double low[STRIP]
    cdef double high[STRIP]
    require(rows.length > 0, "at least one sample")
    require(units.shape[0] == 3 and units.shape[1] == rows.count, "three units a row")
    with nogil:
        for row in range(rows.count):
            if not rows.is_time_slow:
                measure(rows, row, limits)
            else:
                if row % STRIP == 0:
                    measure_across(rows, row, min(rows.count - row, <Py_ssize_t>STRIP), low, high)
                limits[0], limits[1] = low[row % STRIP], high[row % STRIP]
            units[2, row] = normalise(limits[0], limits[1], &units[0, row], &units[1, row])
            has_code |= is_code(limits[0]) or is_code(limits[1])
    return has_code


def rescale(const double[:, ::1] x, const double[:] offset, const double[:] scale, out):
    """`out` gets (x - offset) * scale, by row."""
    cdef Py_ssize_t row, n = x.shape[1]
    cdef double* values = doubles_of(out, x.shape[0] * n)
    require(x.shape[0] == offset.shape[0] == scale.shape[0] and n > 0, "units for each row")
    with nogil:
        for row in range(x.shape[0]):
            active_loops().rescale(&x[row, 0], n, offset[row], scale[row], values + row * n)


def straight_rows(const double[:, ::1] x, double tolerance, Py_ssize_t fewest):
    """The rows in which at least `fewest` steps differ from the last by under that share."""
    cdef Py_ssize_t row, t, straight
    cdef double step, before
    found = []
    for row in range(x.shape[0]):
        straight = 0
        for t in range(2, x.shape[1]):
            step, before = x[row, t] - x[row, t - 1], x[row, t - 1] - x[row, t - 2]
            straight += fabs(step - before) < tolerance * fabs(step)
        if straight >= fewest:
            found.append(row)
    return found


def unscale_products(arrays, first, second):
    """Divide each array's rows by two scales. Returns them, in place where they are contiguous,
    or None unless float64 holds them all."""
    cdef Py_ssize_t rows = len(first), size, row, i
    cdef const double* one = doubles_of(first, rows)
    cdef const double* other = doubles_of(second, rows)
    cdef double* values
    cdef double inverse, other_inverse, before, after
    cdef bint lost = False
    cdef list unscaled = [ascontiguousarray(array, DOUBLE) for array in arrays]
    for array in unscaled:
        require(len(array) == rows > 0, "a scale a row")
        size = array.size // rows
        values = doubles_of(array, rows * size)
        with nogil:
            for row in range(rows):
                inverse, other_inverse = 1 / one[row], 1 / other[row]  # exact, for powers of two
                for i in range(size):
                    before = values[i]
                    after = values[i] = before * inverse * other_inverse
                    if not DBL_MIN <= fabs(after) <= DBL_MAX and isfinite(before):
                        lost |= after * one[row] * other[row] != before
                values += size
    return None if lost else unscaled


def survey(const double[:, ::1] x):
    """All that a short call needs to know of its input, at the price of one call.

    Returns `normalisation`'s units; whether every row is finite and varies; the largest size of
    an offset in its row's own scale; whether some value may repeat eight times in a row; and
    what `normalisation` does.
    """
    cdef const lsm_loops* loops = active_loops()
    cdef Py_ssize_t row, t
    cdef double low, high, largest = 0.0
    cdef bint all_vary = True, has_repeats = False, has_code = False
    require(x.shape[1] > 0, "at least one sample")
    array = empty((3, x.shape[0]))
    cdef double* offset = doubles_of(array, 3 * x.shape[0])
    cdef double* scale = offset + x.shape[0]
    cdef double* extent = scale + x.shape[0]
    for row in range(x.shape[0]):
        loops.extremes(&x[row, 0], x.shape[1], &low, &high)
        extent[row] = normalise(low, high, &offset[row], &scale[row])
        has_code |= is_code(low) or is_code(high)
        all_vary &= extent[row] > 0
        largest = fmax(largest, fabs(offset[row] * scale[row]))
        for t in range(4, x.shape[1], 4):
            has_repeats |= x[row, t] == x[row, t - 4]
    return array, all_vary, largest if all_vary else INFINITY, has_repeats, has_code


def extremes(const double[::1] x):
    """The least and the greatest value, or NaN for both unless all are finite."""
    cdef double low, high
    require(x.shape[0] > 0, "at least one sample")
    with nogil:
        active_loops().extremes(&x[0], x.shape[0], &low, &high)
    return low, high


def row_extremes(x, double[:, ::1] limits):
    """Set limits[row] to the `extremes` of each of the `Rows` of x."""
    cdef Rows rows = Rows(x)
    cdef Py_ssize_t row
    require(rows.length > 0, "at least one sample")
    require(limits.shape[0] == rows.count and limits.shape[1] == 2, "two limits a row")
    with nogil:
        for row in range(rows.count):
            measure(rows, row, &limits[row, 0])


def observed(const double[:, ::1] x, double[:, :] limits, int64_t[:, :] places):
    """Of the samples of each row that are not NaN, set limits[row] to the least and the greatest,
    and places[row] to their number, the first one's place, and the place after the last.

    Without any, they are inf and -inf, and 0, the row's length and 0.
    """
    cdef const lsm_loops* loops = active_loops()
    cdef Py_ssize_t n = x.shape[1], row, block, t, first, last, count
    cdef double low, high, least, greatest
    require(limits.shape[0] == places.shape[0] == x.shape[0] and limits.shape[1] == 2
            and places.shape[1] == 3, "two limits and three places a row")
    with nogil:
        for row in range(x.shape[0]):
            least, greatest, count, first, last = INFINITY, -INFINITY, n, 0, n
            for block in range((n + 255) // 256):
                loops.extremes(&x[row, 256 * block], min(256, n - 256 * block), &low, &high)
                if isnan(low):
                    low, high = INFINITY, -INFINITY
                    for t in range(256 * block, min(256 * block + 256, n)):
                        count -= isnan(x[row, t]) != 0
                        low = x[row, t] if x[row, t] < low else low
                        high = x[row, t] if x[row, t] > high else high
                least, greatest = min(least, low), max(greatest, high)
            while first < n and isnan(x[row, first]):
                first += 1
            while last > 0 and isnan(x[row, last - 1]):
                last -= 1
            limits[row, 0], limits[row, 1] = least, greatest
            places[row, 0], places[row, 1], places[row, 2] = count, first, last
