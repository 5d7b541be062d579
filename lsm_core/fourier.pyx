"""Fourier and cosine transforms of any length, for kernels whose next transform depends on the
last. SciPy's cannot be called without the GIL.

Lengths made of 2, 3 and 5 take Stockham's passes, and others Bluestein's convolution.
"""

from libc.math cimport sqrt
from libc.string cimport memcpy

from lsm_core.checks cimport require
from lsm_core.numerics cimport fill
from lsm_core.simd cimport LSM_WIDE_RUN, lsm_pass
from lsm_core.workspace cimport Numbers, Workspace

import numpy as np

from lsm_core.workspace import cached_by_length

cdef enum:
    # Between arrays in one buffer. At a power of two apart, they would compete for cache lines.
    STAGGER = 72


cdef Py_ssize_t fast_length(Py_ssize_t least) noexcept nogil:
    """The first product of 2, 3 and 5 from there on."""
    cdef Py_ssize_t best = 2 * least, fives = 1, odd, length
    while fives < best:
        odd = fives
        while odd < best:
            length = odd
            while length < least:
                length *= 2
            best, odd = min(best, length), 3 * odd
        fives *= 5
    return best


cdef inline Py_ssize_t convolution_length(Py_ssize_t n) noexcept nogil:
    """For Bluestein's method. A multiple of 16 keeps the passes to whole vectors."""
    return 16 * fast_length((2 * n + 14) // 16)


cdef inline Py_ssize_t next_radix(Py_ssize_t rest) noexcept nogil:
    return 4 if rest % 4 == 0 else 5 if rest % 5 == 0 else 3 if rest % 3 == 0 else 2


def _roots(count, period):
    """exp(-2 pi i k / period) for k < count, from two short tables."""
    side, angle = int(count ** 0.5) + 1, -2j * np.pi / period
    steps = np.arange(side)
    return np.outer(np.exp(angle * (side * steps)), np.exp(angle * steps)).ravel()[:count]


def _make_passes(n):
    roots, parts, run = _roots(n, n), [], 1
    while run < n:
        radix = next_radix(n // run)
        for k in range(1, radix):
            turns = roots[:: k * run][: n // (radix * run)].repeat(run if run < LSM_WIDE_RUN else 1)
            parts += turns.real, turns.imag
        run *= radix
    return Numbers(*parts)


def _make_chirp(n):
    """The chirp, and the transform of its conjugate as a circular filter."""
    cdef Py_ssize_t size = convolution_length(n)
    chirp = _roots(2 * n, 2 * n)[np.arange(n, dtype=np.int64) ** 2 % (2 * n)]
    cdef Workspace space = Workspace()
    cdef Signal z
    new_signal(space, size, &z)
    for taps, part in (<double[:size]>z.re, chirp.real), (<double[:size]>z.im, -chirp.imag):
        np.concatenate([part / size, np.zeros(size - 2 * n + 1), part[:0:-1] / size],
                       out=np.asarray(taps))
    run_passes(space, &z)
    return Numbers(chirp.real, chirp.imag, <double[:size]>z.re, <double[:size]>z.im)


def _make_halving(n):
    roots = _roots(n // 4 + 1, n)
    return Numbers(roots.real, roots.imag)


def _make_quarter_turns(n):
    roots = _roots(n, 4 * n) * np.sqrt(2 / n)
    return Numbers(roots.real, roots.imag)


def _make_shifts(n):
    return Numbers(2 * _roots(2 * n, 8 * n).real[1::2])


cdef object passes = cached_by_length(_make_passes), chirps = cached_by_length(_make_chirp)
cdef object halving = cached_by_length(_make_halving), shifts = cached_by_length(_make_shifts)
cdef object quarter_turns = cached_by_length(_make_quarter_turns)


cdef struct Signal:
    # Complex values, with room for a transform to work in.
    double* re
    double* im
    double* other_re
    double* other_im
    Py_ssize_t length, size


cdef int new_signal(Workspace space, Py_ssize_t n, Signal* z) except -1 nogil:
    z.length, z.size = n, n if fast_length(n) == n else convolution_length(n)
    cdef Py_ssize_t apart = z.size // 8 * 8 + STAGGER, k
    z.re = space.take(4 * apart)
    z.im, z.other_re, z.other_im = z.re + apart, z.re + 2 * apart, z.re + 3 * apart
    for k in range(4):
        fill(z.re + k * apart + z.size, 8, 0)
    return 0


cdef int run_passes(Workspace space, Signal* z) except -1 nogil:
    cdef lsm_pass one = lsm_pass(z.size, 0, 1, space.numbers(<void*>passes, z.size))
    while one.run < z.size:
        one.radix = next_radix(z.size // one.run)
        space.loops.fourier_pass(&one, z.re, z.im, z.other_re, z.other_im)
        space.spend(4 * z.size)
        z.re, z.im, z.other_re, z.other_im = z.other_re, z.other_im, z.re, z.im
        one.turns += (2 * (one.radix - 1) * (z.size // one.radix)
                      // (1 if one.run < LSM_WIDE_RUN else one.run))
        one.run *= one.radix
    return 0


cdef int transform(Workspace space, Signal* z) except -1 nogil:
    cdef Py_ssize_t n = z.length, size = z.size
    if size == n:
        return run_passes(space, z)
    cdef const double* chirp = space.numbers(<void*>chirps, n)
    fill(z.re + n, size - n, 0)
    fill(z.im + n, size - n, 0)
    space.loops.turn_each(chirp, chirp + n, n, z.re, z.im)
    run_passes(space, z)
    space.loops.turn_each(chirp + 2 * n, chirp + 2 * n + size, size, z.re, z.im)
    z.re, z.im = z.im, z.re  # between two such swaps, a transform is its inverse
    run_passes(space, z)
    z.re, z.im = z.im, z.re
    space.loops.turn_each(chirp, chirp + n, n, z.re, z.im)
    return 0


cdef int real_transform(Workspace space, const double* x, Py_ssize_t count, Py_ssize_t n,
                        double* re, double* im) except -1 nogil:
    """The first n // 2 + 1 sums of x[t] exp(-2 pi i k t / n). x is 0 from `count` on."""
    cdef int mark = space.used
    cdef Py_ssize_t half = n // 2, k
    cdef Signal z
    new_signal(space, n if n % 2 else half, &z)
    if n % 2:
        memcpy(z.re, x, count * sizeof(double))
        fill(z.re + count, n - count, 0)
        fill(z.im, n, 0)
        transform(space, &z)
        memcpy(re, z.re, (half + 1) * sizeof(double))
        memcpy(im, z.im, (half + 1) * sizeof(double))
        space.release(mark)
        return 0

    # The even samples are the real parts and the odd ones the imaginary parts.
    space.loops.deinterleave(x, count // 2, z.re, z.im)
    fill(z.re + count // 2, half - count // 2, 0)
    fill(z.im + count // 2, half - count // 2, 0)
    if count % 2:
        z.re[count // 2] = x[count - 1]
    transform(space, &z)
    z.re[half], z.im[half] = z.re[0], z.im[0]
    cdef const double* cosine = space.numbers(<void*>halving, n)
    cdef const double* sine = cosine + n // 4 + 1
    cdef double even_re, even_im, odd_re, odd_im
    for k in range(half // 2 + 1):
        even_re, even_im = z.re[k] + z.re[half - k], z.im[k] - z.im[half - k]
        odd_re, odd_im = z.im[k] + z.im[half - k], z.re[half - k] - z.re[k]
        odd_re, odd_im = (cosine[k] * odd_re - sine[k] * odd_im,
                          cosine[k] * odd_im + sine[k] * odd_re)
        re[k], im[k] = 0.5 * (even_re + odd_re), 0.5 * (even_im + odd_im)
        re[half - k], im[half - k] = 0.5 * (even_re - odd_re), 0.5 * (odd_im - even_im)
    space.release(mark)
    return 0


cdef int inverse_real_transform(Workspace space, const double* re, const double* im, Py_ssize_t n,
                                double* x) except -1 nogil:
    """n times the inverse, by way of Hartley's transform, which is its own."""
    cdef int mark = space.used
    cdef double* again_re = space.take(n // 2 + 1)
    cdef double* again_im = space.take(n // 2 + 1)
    hartley_of(re, im, n, x)
    real_transform(space, x, n, n, again_re, again_im)
    hartley_of(again_re, again_im, n, x)
    space.release(mark)
    return 0


cdef void hartley_of(const double* re, const double* im, Py_ssize_t n, double* out) noexcept nogil:
    cdef Py_ssize_t k
    out[0], out[n // 2] = re[0], re[n // 2]
    for k in range(1, (n + 1) // 2):
        out[k], out[n - k] = re[k] - im[k], re[k] + im[k]


cdef int cosine_transform(Workspace space, double* x, Py_ssize_t n) except -1 nogil:
    """The orthonormal DCT-II in place, by Makhoul's reordering."""
    cdef int mark = space.used
    cdef const double* turn = space.numbers(<void*>quarter_turns, n)
    cdef double* folded = space.take(n)
    cdef double* re = space.take(n // 2 + 1)
    cdef double* im = space.take(n // 2 + 1)
    cdef Py_ssize_t k
    folded[n // 2] = x[n - 1]
    for k in range(n // 2):
        folded[k], folded[n - 1 - k] = x[2 * k], x[2 * k + 1]
    real_transform(space, folded, n, n, re, im)
    space.loops.turn_each(turn, turn + n, n // 2 + 1, re, im)
    x[0] = re[0] * sqrt(0.5)
    for k in range(1, n // 2 + 1):
        x[n - k], x[k] = -im[k], re[k]
    space.release(mark)
    return 0


cdef int inverse_cosine_transform(Workspace space, double* x, Py_ssize_t n) except -1 nogil:
    cdef int mark = space.used
    cdef const double* turn = space.numbers(<void*>quarter_turns, n)
    cdef double* folded = space.take(n)
    cdef double* re = space.take(n // 2 + 1)
    cdef double* im = space.take(n // 2 + 1)
    cdef Py_ssize_t k
    re[0], im[0] = x[0] * sqrt(0.5), 0
    for k in range(1, n // 2 + 1):
        re[k], im[k] = 0.5 * x[k], -0.5 * x[n - k]
    space.loops.turn_each(turn, turn + n, n // 2 + 1, im, re)  # swapped, to turn them back
    inverse_real_transform(space, re, im, n, folded)
    x[n - 1] = folded[n // 2]
    for k in range(n // 2):
        x[2 * k], x[2 * k + 1] = folded[k], folded[n - 1 - k]
    space.release(mark)
    return 0


cdef int shifted_cosine_transform(Workspace space, double* x, Py_ssize_t n) except -1 nogil:
    """The orthonormal DCT-IV in place. Its neighbours add up to the DCT-II of a tapered x."""
    cdef const double* taper = space.numbers(<void*>shifts, n)
    cdef Py_ssize_t k
    for k in range(n):
        x[k] *= taper[k]
    cosine_transform(space, x, n)
    x[0] *= sqrt(0.5)
    for k in range(1, n):
        x[k] -= x[k - 1]
    return 0


def transforms(const double[::1] x):
    """For tests: the real transform, its inverse, the DCT-II, its inverse and the DCT-IV of x."""
    cdef Py_ssize_t n = x.shape[0]
    cdef Workspace space = Workspace()
    require(n > 0, "a sample")
    spectrum, others = np.empty((2, n // 2 + 1)), np.tile(x, (4, 1))
    cdef double[:, ::1] parts = spectrum, rows = others
    real_transform(space, &x[0], n, n, &parts[0, 0], &parts[1, 0])
    inverse_real_transform(space, &parts[0, 0], &parts[1, 0], n, &rows[0, 0])
    cosine_transform(space, &rows[1, 0], n)
    inverse_cosine_transform(space, &rows[2, 0], n)
    shifted_cosine_transform(space, &rows[3, 0], n)
    return spectrum[0] + 1j * spectrum[1], *others
