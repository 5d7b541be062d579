"""The quadratic forms of the wavelet variance with gaps, in time that is square in the filter.

A coefficient at position p applies taps[i] to sample p + i. For taps i and i + lag, the
estimator needs sums over s = p + i of the terms of the pairs (s, s + lag), and of their
number. From one i to the next, the range of s moves by one sample, so each sum loses one
term and gains one. The sums over the whole segment, from which they start, are the caller's.

The same sums are kept under a few waves in s, from which any taper on p can be put together.
"""

from lsm_core.checks cimport require
from lsm_core.interrupts cimport count_work
from lsm_core.simd cimport LSM_MAX_WAVES, LSM_SPARE, active_loops, lsm_form, lsm_loops

import numpy as np


cdef enum:
    LAGS_AT_ONCE = 64

SPARE = LSM_SPARE


cdef inline double complex against(double complex a, double complex b) noexcept nogil:
    """conj(a) b, without the checks for infinities that C's own product makes."""
    cdef double complex product = 0
    product.real = a.real * b.real + a.imag * b.imag
    product.imag = a.real * b.imag - a.imag * b.real
    return product


def correlate(const double complex[:, :, ::1] earlier, const double complex[:, ::1] later,
              double complex[:, ::1] terms, double complex[:, ::1] pairs):
    """Add a block's cross-spectra, from the FFTs of its mask, its values and, for the variogram,
    minus half their squares. `earlier` has them plain and under each cosine and sine."""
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
                    term = term + against(mask, later[2, k])
                    term = -2 * (term + against(earlier[2, r, k], later[0, k]))
                terms[r, k] = terms[r, k] + term
                pairs[r, k] = pairs[r, k] + against(mask, later[0, k])


def quadratic_form(const double[::1] y, const double[::1] mask, const double[::1] taps,
                   bint variogram, double fewest, const double[:, :, ::1] totals,
                   const double[:, ::1] head, const double[:, ::1] tail):
    """The estimate from all positions, or NaN if two taps have fewer than `fewest` pairs; and
    the complex mean under each wave of what a position adds to it beyond its pairs' mean terms.

    `y` and `mask` end in SPARE zeros. totals[0 or 1, r, lag] are the sums over all s of the terms
    and of the pairs: plain, then under each wave's cosine and sine. `head` and `tail` hold those
    two in turn, by wave, for len(taps) samples from the first position and from after the last.
    """
    cdef Py_ssize_t width = taps.shape[0], waves = head.shape[0], block, lag, work = 0
    cdef const lsm_loops* loops = active_loops()
    cdef lsm_form form
    require(0 < width <= y.shape[0] - LSM_SPARE and mask.shape[0] == y.shape[0],
            "a filter that fits in the series")
    require(tail.shape[0] == waves <= LSM_MAX_WAVES and head.shape[1] == tail.shape[1] == 2 * width,
            "a few waves at both ends")
    require(totals.shape[0] == 2 and totals.shape[1] == 1 + 2 * waves
            and totals.shape[2] >= width + LSM_SPARE, "totals by wave and lag, and spare ones")

    cdef double[::1] padded_taps = np.zeros(width + LSM_SPARE)
    cdef double[::1] out = np.zeros(1 + 2 * waves)
    padded_taps[:width] = taps
    form.y, form.mask, form.taps = &y[0], &mask[0], &padded_taps[0]
    form.stop, form.width, form.waves = y.shape[0] - LSM_SPARE - width + 1, width, waves
    form.variogram, form.fewest = variogram, fewest
    form.terms, form.pairs, form.row = &totals[0, 0, 0], &totals[1, 0, 0], totals.shape[2]
    if waves:
        form.head, form.tail = &head[0, 0], &tail[0, 0]
    with nogil:
        for block in range((width + LAGS_AT_ONCE - 1) // LAGS_AT_ONCE):
            lag = block * LAGS_AT_ONCE
            loops.pair_form(&form, lag, min(lag + LAGS_AT_ONCE, width), &out[0])
            count_work(&work, (width - lag) * LAGS_AT_ONCE * (1 + 2 * waves))
    found = np.asarray(out) * (-0.5 if variogram else 1.0)
    return float(found[0]), found[1:].view(complex)
