"""The inverse covariance of the missing samples of some rows, factored block by block."""

cimport cython
from cpython.mem cimport PyMem_Calloc, PyMem_Free
from libc.math cimport log, sqrt
from libc.stdint cimport int64_t
from libc.string cimport memset

from lsm_core.checks cimport require
from lsm_core.interrupts cimport count_work
from lsm_core.simd cimport active_loops, lsm_loops


cdef enum:
    # A block is cut between these sizes. They lie further apart than the longest gap that is
    # filled, so no such gap is cut.
    SMALL = 157
    LARGE = 358
    LARGEST = 512  # a multiple of 8. Only a single long gap makes a larger block


cdef struct Block:
    Py_ssize_t row, start, size
    Py_ssize_t place  # of its factor, in the store


def lags_from_sums(const double[::1] first, const double[:, ::1] sums, double[:, ::1] out):
    """By row, q[0] to q[2 n - 1] from q[0] and the n sums q[t] + q[t + 1], if q[2 n - t] = q[t]."""
    cdef Py_ssize_t row, t, n = sums.shape[1]
    cdef double value
    require(first.shape[0] == sums.shape[0] == out.shape[0] and out.shape[1] == 2 * n > 0,
            "twice as many lags as sums")
    with nogil:
        for row in range(out.shape[0]):
            out[row, 0] = value = first[row]
            for t in range(n):
                value = sums[row, t] - value
                out[row, t + 1] = out[row, 2 * n - 1 - t] = value


cdef inline Py_ssize_t padded(Py_ssize_t size) noexcept nogil:
    return (size + 7) // 8 * 8


cdef Py_ssize_t block_size(const int64_t* places, Py_ssize_t count) noexcept nogil:
    """Cut where missing samples lie furthest apart, and never inside a gap."""
    cdef Py_ssize_t i, size = SMALL
    if count < LARGE:
        return count
    for i in range(SMALL + 1, LARGE):
        if places[i] - places[i - 1] > places[size] - places[size - 1]:
            size = i
    while size and places[size] - places[size - 1] == 1:
        size -= 1
    if not size:  # the block starts with a long gap, and ends with it
        size = 1
        while size < count and places[size] - places[size - 1] == 1:
            size += 1
    return size


@cython.final
cdef class Blocks:
    """`places` ascend, and count the samples row after row. The entry for samples s and t of a row
    is q[|s - t|] + q[s + t + 1], where q is row `which[row]` of `by_lag`. `ridge` is a share
    of q[0] that is added to the diagonal, and `zeros(size)` gives the room for the factors.

    Gaps too long to factor are left out, and listed in `long_gaps` as their row, start and stop in
    `places`. `tied_rows` are those whose equations are not solved by one block.
    """

    cdef const int64_t[::1] places
    cdef Block* blocks
    cdef double[::1] store
    cdef object zeros
    cdef Py_ssize_t count, rows, length
    cdef readonly list long_gaps, tied_rows

    def __cinit__(self, const int64_t[::1] places, const double[:, ::1] by_lag,
                  const int64_t[::1] which, double ridge, zeros, double[::1] log_determinant):
        cdef Py_ssize_t i, work = 0
        cdef Block* block
        self.places, self.rows, self.length = places, which.shape[0], by_lag.shape[1] // 2
        require(log_determinant.shape[0] == self.rows and self.length > 0,
                "lags, and a determinant for each row")
        for i in range(self.rows):
            require(0 <= which[i] < by_lag.shape[0], "lags for each row")
            log_determinant[i] = 0.0
        for i in range(places.shape[0]):
            require((places[i - 1] if i else -1) < places[i] < self.rows * self.length,
                    "places in order, within the rows")
        self.blocks = <Block*>PyMem_Calloc(places.shape[0] + 1, sizeof(Block))
        if not self.blocks:
            raise MemoryError
        self.zeros = zeros
        self.store = self.room_for(self.cut())
        with nogil:
            for i in range(self.count):
                block = &self.blocks[i]
                log_determinant[block.row] += factor(
                    &places[block.start], block.size, block.row * self.length,
                    &by_lag[which[block.row], 0], ridge * by_lag[which[block.row], 0],
                    &self.store[block.place]
                )
                count_work(&work, block.size * block.size * block.size // 4)

    def __dealloc__(self):
        PyMem_Free(self.blocks)

    cdef double[::1] room_for(self, Py_ssize_t size):
        cdef double[::1] room = self.zeros(size)
        require(room.shape[0] == size, "the room that it asks for")
        return room

    cdef Py_ssize_t cut(self) except -1:
        """Returns the room that the factors need."""
        cdef Py_ssize_t row, size, start = 0, stop = 0, room = 0
        self.long_gaps, self.tied_rows = [], []
        for row in range(self.rows):
            while stop < self.places.shape[0] and self.places[stop] < (row + 1) * self.length:
                stop += 1
            if stop - start >= LARGE:
                self.tied_rows.append(row)
            while start < stop:
                size = block_size(&self.places[start], stop - start)
                if size > LARGEST:
                    self.long_gaps.append((row, start, start + size))
                else:
                    self.blocks[self.count] = Block(row, start, size, room)
                    self.count += 1
                    room += size * padded(size)
                start += size
        return room

    def solve(self, double[::1] values, Py_ssize_t start):
        """In place, for the blocks that lie within these values. The first is place `start`."""
        cdef Py_ssize_t i, work = 0
        cdef Block* block
        with nogil:
            for i in range(self.count):
                block = &self.blocks[i]
                if start <= block.start <= start + values.shape[0] - block.size:
                    substitute(&self.store[block.place], block.size, &values[block.start - start])
                    count_work(&work, 2 * block.size * block.size)

    def add_covariances(self, double[:, ::1] by_lag):
        """Add each entry of each block's inverse to its row, at both of its lags."""
        cdef Py_ssize_t i, largest = 0, work = 0
        cdef Block* block
        cdef double[::1] scratch
        require(by_lag.shape[0] == self.rows and by_lag.shape[1] == 2 * self.length,
                "all lags for each row")
        for i in range(self.count):
            largest = max(largest, padded(self.blocks[i].size))
        scratch = self.room_for(largest * largest)
        with nogil:
            for i in range(self.count):
                block = &self.blocks[i]
                add_inverse(&self.store[block.place], &self.places[block.start], block.size,
                            block.row * self.length, &scratch[0], &by_lag[block.row, 0])
                count_work(&work, block.size * block.size * block.size // 2)


cdef double factor(const int64_t* places, Py_ssize_t size, Py_ssize_t origin, const double* by_lag,
                   double ridge, double* lower) noexcept nogil:
    """Cholesky's, by columns, with the diagonal inverted. Returns the log of the determinant.

    `lower` starts as zeros, so a product may run on to a whole vector.
    """
    cdef Py_ssize_t i, j, stride = padded(size)
    cdef const lsm_loops* loops = active_loops()
    cdef double column[LARGEST]
    cdef double inverse, total = 0.0
    for j in range(size):
        loops.dots(lower + j * stride, lower + j * stride, stride, padded(j), size - j, column + j)
        for i in range(j, size):
            column[i] = (by_lag[places[i] - places[j]]
                         + by_lag[places[i] + places[j] - 2 * origin + 1] - column[i])
        column[j] = max(column[j] + ridge, ridge)  # rounding may take it below
        total += log(column[j])
        lower[j * stride + j] = inverse = 1 / sqrt(column[j])
        for i in range(j + 1, size):
            lower[i * stride + j] = column[i] * inverse
    return total


cdef void substitute(const double* lower, Py_ssize_t size, double* values) noexcept nogil:
    cdef Py_ssize_t i, j, stride = padded(size)
    cdef const lsm_loops* loops = active_loops()
    cdef double halfway[LARGEST]
    cdef double known
    memset(halfway, 0, stride * sizeof(double))
    for i in range(size):
        loops.dots(halfway, lower + i * stride, stride, padded(i), 1, &known)
        halfway[i] = (values[i] - known) * lower[i * stride + i]
    for i in range(size - 1, -1, -1):
        values[i] = known = halfway[i] * lower[i * stride + i]
        for j in range(i):
            halfway[j] -= known * lower[i * stride + j]


cdef void add_inverse(const double* lower, const int64_t* places, Py_ssize_t size,
                      Py_ssize_t origin, double* upper, double* by_lag) noexcept nogil:
    """`upper` becomes the transpose of the factor's inverse, whose rows' products are wanted."""
    cdef Py_ssize_t i, j, first, stride = padded(size)
    cdef const lsm_loops* loops = active_loops()
    cdef double products[LARGEST]
    memset(upper, 0, size * stride * sizeof(double))
    for i in range(size):
        loops.dots(lower + i * stride, upper, stride, padded(i), i, products)
        upper[i * stride + i] = lower[i * stride + i]
        for j in range(i):
            upper[j * stride + i] = -products[j] * lower[i * stride + i]
    for i in range(size):
        first = i - i % 8
        loops.dots(upper + i * stride + first, upper + first, stride, stride - first, i + 1,
                   products)
        products[i] /= 2  # the others stand for two entries
        for j in range(i + 1):
            by_lag[places[i] - places[j]] += 2 * products[j]
            by_lag[places[i] + places[j] - 2 * origin + 1] += 2 * products[j]
