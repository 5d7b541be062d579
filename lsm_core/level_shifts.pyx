"""Steps in the mean, which would pass for long memory.

A series' cosine coefficients are regressed on those of steps. A step hides in the spectrum that
weights its fit, so each fit is weighted by the `rest` of the one before: the bands' sums of squares
without the step.
"""

from libc.math cimport INFINITY, M_PI, cos, isnan, log, rint, sin, sqrt
from libc.string cimport memcpy

from lsm_core.algebra cimport least_norm_solve
from lsm_core.bands cimport FIRST, MOST_BANDS, Bands, Powers
from lsm_core.cosines cimport TINY, Cosines
from lsm_core.numerics cimport clip, fill, square, whole_vectors
from lsm_core.workspace cimport Numbers, Workspace

from functools import lru_cache

import numpy as np

cdef enum:
    COEFFICIENTS = 192  # for the search, as a step's power falls as the square of the frequency
    PLACES = 99  # a hundredth of the series apart
    REWEIGHTINGS = 3


cdef inline Py_ssize_t rough_place(Py_ssize_t length, int k) noexcept nogil:
    return <Py_ssize_t>clip(rint((0.01 + k * (0.98 / (PLACES - 1))) * length), 2, length - 2)


cdef void step_coefficients(Py_ssize_t length, Py_ssize_t place, Py_ssize_t count,
                            double* out) noexcept nogil:
    """Of a unit step less its line, from the coefficient FIRST on."""
    cdef double half, rise = 6.0 * place * (length - place) / (length * (square(length) - 1))
    cdef Py_ssize_t k
    for k in range(FIRST, FIRST + count):
        half = M_PI / 2 * k / length
        out[k - FIRST] = sqrt(2.0 / length) / (2 * sin(half)) * (
            (rise * cos(half) / sin(half) if k % 2 else 0) - sin(2 * half * place))


cdef void unit_slopes(Py_ssize_t length, Py_ssize_t count, double* out) noexcept nogil:
    """The log spectrum of fractional noise over its d, from the coefficient FIRST on."""
    cdef Py_ssize_t k
    for k in range(count):
        out[k] = -2 * log(2 * sin(M_PI / 2 * (FIRST + k) / length))


def _make_steps(Py_ssize_t length):
    """The low coefficients of a step at each rough place, their squares, and the unit slopes."""
    cdef double[:, ::1] table = np.zeros((PLACES + 1, COEFFICIENTS))
    cdef Py_ssize_t count = min(length, <Py_ssize_t>COEFFICIENTS) - FIRST
    cdef int k
    for k in range(PLACES):
        step_coefficients(length, rough_place(length, k), count, &table[k, 0])
    unit_slopes(length, count, &table[PLACES, 0])
    return Numbers(table[:PLACES], np.square(table[:PLACES]), table[PLACES])


cdef object step_tables = lru_cache(maxsize=64)(_make_steps)


cdef struct Regression:
    const Bands* all_bands
    const Powers* powers
    int bands
    Py_ssize_t count  # of the coefficients in those bands
    double* flattening
    double* data  # the flattened coefficients


cdef int new_regression(Workspace space, const Cosines* cosines, const Powers* powers, int bands,
                        int degree, const double* slopes, Regression* fit) except -1 nogil:
    cdef Py_ssize_t k, count = <Py_ssize_t>cosines.bands.edges[bands] - FIRST
    fit[0] = Regression(cosines.bands, powers, bands, count, space.take(count), space.take(count))
    space.loops.rescale(slopes, count, 0, -cosines.pilot / 2, fit.flattening)
    space.loops.exps(fit.flattening, count, fit.flattening)
    fill(fit.flattening, degree + 1 - FIRST, 0)  # the trend has taken those, of a step too
    for k in range(count):
        fit.data[k] = cosines.coefficients[FIRST + k] * fit.flattening[k]
    return 0


cdef void band_squares(Workspace space, const Regression* fit, const double* values,
                       double* sums) noexcept nogil:
    cdef const double* band
    cdef int j
    for j in range(fit.bands):
        band = values + fit.all_bands.edges[j] - FIRST
        sums[j] = space.loops.dot(band, band, <Py_ssize_t>fit.all_bands.counts[j]) + TINY


cdef void weighted(const Regression* fit, const double* rest, const double* values,
                   double* out) noexcept nogil:
    cdef double weight
    cdef Py_ssize_t j, k
    for j in range(fit.bands):
        weight = 2 / (fit.powers.variance[j] * rest[j])
        for k in range(fit.all_bands.edges[j] - FIRST, fit.all_bands.edges[j + 1] - FIRST):
            out[k] = weight * values[k]


cdef double gain_of(Workspace space, const Regression* fit, const double* rest,
                    double* logs) noexcept nogil:
    """Also takes from `logs` what each band has lost."""
    cdef double[MOST_BANDS] before
    cdef double gain = 0
    cdef int j
    band_squares(space, fit, fit.data, before)
    for j in range(fit.bands):
        gain += log(before[j] / rest[j]) / fit.powers.variance[j]
        logs[j] -= log(before[j] / rest[j])
    return gain


cdef int best_step(Workspace space, const Cosines* cosines, const Powers* powers, int degree,
                   Jump* step) except -1 nogil:
    """The one with which the low bands lose most power."""
    cdef int mark = space.used, bands = 0, k, best = 0
    cdef const double* steps = space.numbers(<void*>step_tables, cosines.bands.length)
    cdef const double* squares = steps + PLACES * COEFFICIENTS
    cdef Regression fit
    while bands < cosines.bands.count and cosines.bands.edges[bands + 1] <= COEFFICIENTS:
        bands += 1
    new_regression(space, cosines, powers, bands, degree, squares + PLACES * COEFFICIENTS, &fit)
    cdef double[COEFFICIENTS] pull
    cdef double[COEFFICIENTS] weight
    cdef double[PLACES] match
    cdef double[PLACES] mass
    fill(pull, COEFFICIENTS, 0)
    fill(weight, COEFFICIENTS, 0)
    band_squares(space, &fit, fit.data, step.rest)
    for _ in range(2):
        weighted(&fit, step.rest, fit.flattening, weight)
        for k in range(fit.count):
            pull[k], weight[k] = weight[k] * fit.data[k], weight[k] * fit.flattening[k]
        space.loops.dots(pull, steps, COEFFICIENTS, whole_vectors(fit.count), PLACES, match)
        space.loops.dots(weight, squares, COEFFICIENTS, whole_vectors(fit.count), PLACES, mass)
        best = 0
        for k in range(1, PLACES):
            if square(match[k]) / mass[k] > square(match[best]) / mass[best]:
                best = k
        step.size = match[best] / mass[best]
        for k in range(fit.count):
            pull[k] = fit.data[k] - step.size * fit.flattening[k] * steps[best * COEFFICIENTS + k]
        band_squares(space, &fit, pull, step.rest)
    memcpy(step.logs, powers.logs, sizeof(step.logs))
    step.place, step.bands, step.degree = rough_place(cosines.bands.length, best), bands, degree
    step.gain = gain_of(space, &fit, step.rest, step.logs)
    space.release(mark)
    return 0


cdef double add_shift(Workspace space, const double* x, const Cosines* cosines,
                      const Powers* powers, const Jump* step, Shifts* shifts) except? -1 nogil:
    """Add the step to the shifts, without which x is, and refit all sizes. Returns the gain.

    This takes all bands, as only the high ones tell a step from a stretch that wanders.
    """
    cdef int mark = space.used, count = shifts.count + 1, i, j
    cdef Py_ssize_t n = cosines.bands.length, size = n - FIRST, k
    cdef double[MOST_BANDS] rest
    cdef double[MOST_SHIFTS * MOST_SHIFTS] gram
    cdef double[MOST_SHIFTS] changes
    cdef double* design = space.take(count * size)
    cdef double* scratch = space.take(size)
    cdef Regression fit
    shifts.samples[count - 1], shifts.sizes[count - 1] = exact_place(x, n, step), 0
    shifts.count = count
    unit_slopes(n, size, scratch)
    new_regression(space, cosines, powers, cosines.bands.count, step.degree, scratch, &fit)
    for i in range(count):
        space.spend(100 * n)
        step_coefficients(n, shifts.samples[i], size, design + i * size)
        for k in range(size):
            design[i * size + k] *= fit.flattening[k]
    band_squares(space, &fit, fit.data, rest)
    memcpy(rest, step.rest, step.bands * sizeof(double))
    for _ in range(REWEIGHTINGS):
        for i in range(count):
            weighted(&fit, rest, design + i * size, scratch)
            changes[i] = space.loops.dot(scratch, fit.data, size)
            for j in range(i + 1):
                gram[i * count + j] = space.loops.dot(scratch, design + j * size, size)
        least_norm_solve(space, gram, count, 1e-12 * gram[0], changes)
        memcpy(scratch, fit.data, size * sizeof(double))
        for i in range(count):
            space.loops.add_two(-changes[i], design + i * size, 0, fit.data, size, scratch)
        band_squares(space, &fit, scratch, rest)
    for i in range(count):
        shifts.sizes[i] += changes[i]
    cdef double gain = gain_of(space, &fit, rest, scratch)
    space.release(mark)
    return gain


cdef Py_ssize_t exact_place(const double* x, Py_ssize_t n, const Jump* step) noexcept nogil:
    """Where the running sum about the mean of the values nearby turns."""
    cdef Py_ssize_t reach = max(n // 50, 2), t, count = 0, best = step.place
    cdef Py_ssize_t start = max(step.place - reach, 0), stop = min(step.place + reach, n)
    cdef double mean = 0, running = 0, least = INFINITY, sign = 1 if step.size > 0 else -1
    for t in range(start, stop):
        if not isnan(x[t]):
            mean, count = mean + x[t], count + 1
    for t in range(start, stop - 1 if count else start):
        running += 0 if isnan(x[t]) else sign * (x[t] - mean / count)
        if running < least:
            least, best = running, t + 1
    return best
