"""Cycles that repeat only a few times, where a periodogram's peak has no neighbours below it."""

from libc.math cimport INFINITY, exp

from lsm_core.line_search cimport MOST_BLOCKS, SLOWEST_REPEATS, Spectrum
from lsm_core.numerics cimport square
from lsm_core.workspace cimport Numbers, Workspace

from functools import lru_cache

import numpy as np

cdef enum:
    COSINES = 32
    CONTRASTS = COSINES - 2  # that are blind to a quadratic trend
    SLOPES = 18  # values of d from -1.25 to 3, with room for short memory's share
    REPEATS = 66  # a tenth apart

cdef double LEAST_EVIDENCE = 9.0  # the log of the likelihood ratio
cdef double FOR_SHORT_MEMORY = 3.0  # more where blocks are narrow, as it then bends the power law
cdef double FOR_A_HOLLOW = 5.0  # and where a removal has left one, beside which noise is a line


def _make_tables(blocks):
    """The cosines by block; by slope, contrasts of them that are white; and for each slope and
    number of repeats, an orthonormal pair of sinusoids in terms of those."""
    time, orders = (np.arange(blocks) + 0.5) / blocks, np.arange(1, COSINES + 1)
    cosines = np.sqrt(2 / blocks) * np.cos(np.pi * orders[:, None] * time)
    trend = cosines @ np.stack([time, time**2], axis=1)
    contrasts = np.linalg.qr(trend, mode="complete")[0][:, 2:].T
    deviations = np.sin(np.pi / 2 * orders / blocks) ** (1.25 - np.arange(SLOPES)[:, None] / 4)
    roots = np.linalg.qr(deviations[:, :, None] * contrasts.T)[1].swapaxes(1, 2)
    # With one generalised determinant for all slopes, likelihoods compare as sums of squares do.
    sizes = np.exp(np.log(np.abs(roots.diagonal(axis1=1, axis2=2))).mean(axis=1))
    whitening = np.linalg.solve(roots / sizes[:, None, None], contrasts[None])
    repeats = SLOWEST_REPEATS + np.arange(REPEATS) / 10
    waves = whitening @ (cosines @ np.exp(2j * np.pi * time[:, None] * repeats))
    first = waves.real / np.linalg.norm(waves.real, axis=1, keepdims=True)
    second = waves.imag - first * (first * waves.imag).sum(axis=1, keepdims=True)
    second /= np.linalg.norm(second, axis=1, keepdims=True)
    lines = np.concatenate([first, second], axis=2).swapaxes(1, 2)
    padded = np.pad(cosines, [(0, 0), (0, MOST_BLOCKS - blocks)])
    return Numbers(padded, whitening, np.pad(lines, [(0, 0), (0, 0), (0, COSINES - CONTRASTS)]))


cdef object tables = lru_cache(maxsize=32)(_make_tables)


cdef double slow_line(Workspace space, const Spectrum* spectrum,
                      double slowest_removed) except -1 nogil:
    """The frequency of a sinusoid without which no power law explains the lowest cosines, or 0.

    Both fits have a quadratic trend, and the slope of the power law that suits them best.
    """
    if spectrum.blocks <= COSINES:
        return 0
    cdef const double* cosines = space.numbers(<void*>tables, spectrum.blocks)
    cdef const double* whitening = cosines + COSINES * MOST_BLOCKS
    cdef const double* lines = whitening + SLOPES * CONTRASTS * COSINES
    cdef double[MOST_BLOCKS] means
    cdef double[COSINES] low
    cdef double[COSINES] white
    cdef double[2 * REPEATS] parts
    cdef double squares, left, without_line = INFINITY, with_line = INFINITY
    cdef int slope, k, best = 0
    for k in range(MOST_BLOCKS):
        means[k] = spectrum.means[k] - spectrum.means[0]
    space.loops.dots(means, cosines, MOST_BLOCKS, MOST_BLOCKS, COSINES, low)
    white[CONTRASTS] = white[CONTRASTS + 1] = 0
    for slope in range(SLOPES):
        space.loops.dots(low, whitening + slope * CONTRASTS * COSINES, COSINES, COSINES, CONTRASTS,
                         white)
        space.loops.dots(white, lines + slope * 2 * REPEATS * COSINES, COSINES, COSINES,
                         2 * REPEATS, parts)
        squares = space.loops.dot(white, white, COSINES)
        without_line = min(without_line, squares)
        for k in range(REPEATS):
            left = squares - square(parts[k]) - square(parts[REPEATS + k])
            if left < with_line:
                with_line, best = left, k

    cdef double length = spectrum.blocks * spectrum.width
    cdef double needed = LEAST_EVIDENCE + FOR_SHORT_MEMORY / spectrum.width
    if slowest_removed * length < COSINES // 2:
        needed += FOR_A_HOLLOW
    cdef double rounding = 1e-22 * space.loops.dot(spectrum.means, spectrum.means, MOST_BLOCKS)
    if without_line < rounding or not without_line > exp(2 * needed / CONTRASTS) * with_line:
        return 0
    return (SLOWEST_REPEATS + best / 10.0) / length
