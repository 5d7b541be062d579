"""The fluctuation in each window of DFA, as the local sizes of multifractal analysis."""

from libc.math cimport log

from lsm_core.checks cimport require
from lsm_core.detrended cimport orthonormal_polynomials
from lsm_core.numerics cimport square
from lsm_core.scaling cimport Path, Scaling, Sizes, offer, rounding_of, sum_up
from lsm_core.simd cimport LSM_MAX_TERMS


def estimate(const double[:, ::1] x, int order, bint is_summed, Scaling scaling not None):
    """Of each normalised row, in windows side by side from both of its ends."""
    cdef Py_ssize_t n = x.shape[1], scales = scaling.scales.shape[0], row, slot
    cdef Py_ssize_t width, start, end, k
    require(x.shape[0] == scaling.numbers.shape[1] and 0 <= order < LSM_MAX_TERMS,
            "a result for each row, and an order below 16")
    for slot in range(scales):
        require((scaling.scales[slot - 1] if slot else order) < scaling.scales[slot] <= n,
                "rising scales within the rows")
    cdef Path path
    cdef Sizes sizes
    cdef double* basis
    cdef double* squares
    cdef double least
    with nogil:
        for row in range(x.shape[0]):
            if not scaling.start(x, row, &path):
                continue
            if is_summed:
                sum_up(path.values, n)
            least = square(rounding_of(scaling.space, &path))
            basis = scaling.space.take((order + 1) * scaling.scales[scales - 1])
            squares = scaling.space.take(n // scaling.scales[0])
            scaling.new_sizes(2 * (n // scaling.scales[0]), &sizes)
            for slot in range(scales):
                width, sizes.count, sizes.flat = scaling.scales[slot], 0, 0
                scaling.space.spend(2 * n * (order + 1))
                orthonormal_polynomials(width, order, basis)
                for end in range(2):
                    start = end * (n % width)
                    scaling.space.loops.window_residuals(path.values + start, n // width, width,
                                                         width, basis, order + 1, squares)
                    for k in range(n // width):
                        offer(&sizes, &path, start + k * width, start + (k + 1) * width, squares[k],
                              least * width)
                scaling.add(row, slot, &sizes, 0.5, -log(<double>width) / 2)
            scaling.conclude(row, 0, is_summed, True)
