"""The quadratic forms of the wavelet variance with gaps, in time that is square in the filter.

A coefficient at position p applies taps[i] to sample p + i. For taps i and i + lag, the
estimator needs sums over s = p + i of the terms of the pairs (s, s + lag), and of their
number. From one i to the next, the range of s moves by one sample, so each sum loses one
term and gains one. The sums over the whole segment, from which they start, are the caller's.

Each sum is kept under several basis functions of s, so that any weight or taper on p can be
put together from them.
"""

from libc.math cimport NAN
from libc.string cimport memset

from lsm_core.checks cimport require
from lsm_core.interrupts cimport count_work
from lsm_core.simd cimport active_loops, lsm_loops

import numpy as np


cdef struct Sums:
    const lsm_loops* loops
    const double* y
    const double* mask
    bint variogram
    Py_ssize_t functions, stride, work
    double* terms  # by basis function and lag
    double* pairs
    double* scratch  # four rows


cdef inline double complex against(double complex a, double complex b) noexcept nogil:
    """conj(a) b, without the checks for infinities that C's own product makes."""
    cdef double complex product = 0
    product.real = a.real * b.real + a.imag * b.imag
    product.imag = a.real * b.imag - a.imag * b.real
    return product


cdef int exchange(Sums* sums, Py_ssize_t leaving, const double* old, Py_ssize_t entering,
                  const double* new, Py_ssize_t lags) except -1 nogil:
    """Take one sample's pairs out of the sums, and put another's in unless `new` is NULL."""
    cdef Py_ssize_t r, row = sums.stride
    cdef double* gone = sums.scratch
    cdef double* come = gone + 2 * row
    cdef bint out = sums.mask[leaving] != 0, into = new != NULL and sums.mask[entering] != 0
    if not (out or into):
        return 0
    sums.loops.pair_terms(sums.y + leaving, sums.mask + leaving, lags, sums.variogram, gone,
                          gone + row)
    if into:
        sums.loops.pair_terms(sums.y + entering, sums.mask + entering, lags, sums.variogram, come,
                              come + row)
    else:
        come = gone
    for r in range(sums.functions):
        sums.loops.add_two(-old[r], gone, new[r] if into else 0, come, lags, sums.terms + r * row)
        sums.loops.add_two(-old[r], gone + row, new[r] if into else 0, come + row, lags,
                           sums.pairs + r * row)
    return count_work(&sums.work, lags * sums.functions)


cdef const double* combined(Sums* sums, const double* rows, const double* weights,
                            Py_ssize_t lags, double* space) noexcept nogil:
    """The weighted sum of the basis functions' rows. Most often it is just one of them."""
    cdef Py_ssize_t r, last = 0, used = 0
    for r in range(sums.functions):
        if weights[r] != 0:
            last, used = r, used + 1
    if used == 1 and weights[last] == 1:
        return rows + last * sums.stride
    memset(space, 0, lags * sizeof(double))
    for r in range(sums.functions):
        sums.loops.add_two(weights[r], rows + r * sums.stride, 0, space, lags, space)
    return space


def correlate(const double complex[:, :, ::1] earlier, const double complex[:, ::1] later,
              double complex[:, ::1] terms, double complex[:, ::1] pairs):
    """Add a block's cross-spectra, from the FFTs of its mask, its values and, for the variogram,
    minus half their squares. `earlier` has them under each basis function."""
    cdef Py_ssize_t parts = later.shape[0], r, k
    cdef double complex mask, term
    require(2 <= parts == earlier.shape[0] <= 3
            and earlier.shape[1] == terms.shape[0] == pairs.shape[0]
            and earlier.shape[2] == later.shape[1] == terms.shape[1] == pairs.shape[1],
            "spectra of one size")
    with nogil:
        for r in range(terms.shape[0]):
            for k in range(terms.shape[1]):
                mask = earlier[0, r, k]
                term = against(earlier[1, r, k], later[1, k])
                if parts == 3:
                    term += against(mask, later[2, k]) + against(earlier[2, r, k], later[0, k])
                terms[r, k] += term
                pairs[r, k] += against(mask, later[0, k])


def quadratic_form(const double[::1] y, const double[::1] mask, const double[::1] taps,
                   Py_ssize_t start, Py_ssize_t stop, bint variogram, double fewest,
                   const double[:, ::1] head, const double[:, ::1] tail,
                   const double[:, ::1] weights, const double[:, :, :] totals,
                   double[:, ::1] residuals=None):
    """The estimate from the positions start <= p < stop, or NaN if two taps have fewer than
    `fewest` pairs.

    head[s] and tail[s - stop] are the basis functions at s < start + len(taps) and s >= stop.
    Position p has the weight sum_r weights[i, r] basis_r(p + i), the same for every i.
    totals[0 or 1, r, lag] are the sums of the terms and of the pairs over all s.

    residuals[i, r] gets the part of the estimate that has i as its first tap, under basis
    function r in place of the weight, less what the pairs' mean terms would have given.
    """
    cdef Py_ssize_t n = y.shape[0], width = taps.shape[0], functions = totals.shape[1]
    cdef Py_ssize_t row = (width + 7) // 8 * 8, i, r, s, lags
    cdef bint with_residuals = residuals is not None
    cdef double estimate = 0.0
    cdef Sums sums
    require(mask.shape[0] == n and width > 0 and 0 <= start < stop <= n - width + 1,
            "positions whose taps lie in the segment")
    require(totals.shape[0] == 2 and totals.shape[2] >= width, "totals for each lag")
    require(head.shape[0] >= start + width and tail.shape[0] >= n - stop
            and head.shape[1] == tail.shape[1] == weights.shape[1] == functions > 0
            and weights.shape[0] == width, "basis functions at both ends, and weights for them")
    require(not with_residuals or (residuals.shape[0], residuals.shape[1]) == (width, functions),
            "residuals like the weights")

    memory = np.zeros((2 * functions + 9) * row + 8)
    memory = memory[-memory.ctypes.data // 8 % 8:][:(2 * functions + 9) * row].reshape(-1, row)
    memory[:2 * functions, :width] = np.asarray(totals)[:, :, :width].reshape(-1, width)
    cdef double[:, ::1] rows = memory
    sums.loops, sums.y, sums.mask, sums.variogram = active_loops(), &y[0], &mask[0], variogram
    sums.functions, sums.stride, sums.work = functions, row, 0
    sums.terms, sums.pairs = &rows[0, 0], &rows[functions, 0]
    sums.scratch = &rows[2 * functions, 0]
    cdef const double* terms
    cdef const double* pairs
    cdef double* products = sums.scratch + 6 * row
    cdef double* share = products + row
    cdef double* excess = share + row

    with nogil:
        for s in range(start):
            exchange(&sums, s, &head[s, 0], 0, NULL, width)
        for s in range(stop, n):
            exchange(&sums, s, &tail[s - stop, 0], 0, NULL, min(width, n - s))
        for i in range(width):
            lags = width - i
            count_work(&sums.work, lags)
            terms = combined(&sums, sums.terms, &weights[i, 0], lags, sums.scratch + 4 * row)
            pairs = combined(&sums, sums.pairs, &weights[i, 0], lags, sums.scratch + 5 * row)
            # Each pair of different taps stands for two terms of the double sum.
            sums.loops.rescale(&taps[i], lags, 0, 2 * taps[i], products)
            products[0] /= 2
            if sums.loops.pair_shares(products, terms, pairs, lags, fewest, share, excess):
                estimate = NAN
                break
            estimate += sums.loops.dot(share, terms, lags)
            for r in range(functions if with_residuals else 0):
                residuals[i, r] = (sums.loops.dot(share, sums.terms + r * row, lags)
                                   - sums.loops.dot(excess, sums.pairs + r * row, lags))
            if lags > 1:
                exchange(&sums, start + i, &head[start + i, 0], stop + i, &tail[i, 0], lags - 1)
    return estimate
