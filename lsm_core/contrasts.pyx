"""How d differs between windows that share their short memory.

Whatever the windows share cancels in the difference between their log band powers, which leaves
a straight line whose slope is the difference in d. All bands then measure it, however much short
memory bends the spectrum. If the differences are not straight, the short memory changes too: the
bands in which it does are then allowed a departure of their own, and count for less.
"""

from libc.math cimport log, sqrt
from libc.string cimport memcpy

from lsm_core.algebra cimport cholesky, solve_lower
from lsm_core.bands cimport MOST_BANDS, Bands, Powers
from lsm_core.local_powers cimport LocalPowers
from lsm_core.numerics cimport argmax, fill, square, total
from lsm_core.workspace cimport Workspace


cdef int fit_baseline(Workspace space, const Bands* bands, const LocalPowers* blocks,
                      const double* drifts, Py_ssize_t drift_count,
                      Baseline* baseline) except -1 nogil:
    """From windows that do not overlap, with the likeliest of the drifts if it is needed."""
    cdef int mark = space.used, size = bands.count, j
    cdef Py_ssize_t i
    cdef double weight, mass = 0
    fill(baseline.logs, size, 0)
    for i in range(blocks.count):
        weight = 0
        for j in range(size):
            weight += 1 / blocks.variance[i * size + j]
        mass += weight
        for j in range(size):
            baseline.logs[j] += weight * blocks.logs[i * size + j]
    space.loops.rescale(baseline.logs, size, 0, 1 / mass, baseline.logs)
    baseline.drift = NULL
    if blocks.count < 2:
        return 0

    cdef double free = (blocks.count - 1.0) / blocks.count  # the mean took one window's worth
    cdef const double* best = NULL
    cdef Lines lines
    fit_lines(space, bands, blocks, baseline, 1 / sqrt(free), &lines)
    # The drifts together are as likely beforehand as none.
    cdef double least = lines.deviance - 2 * log(<double>drift_count) / free
    for i in range(drift_count):
        space.release(mark)
        baseline.drift = drifts + i * size * size
        fit_lines(space, bands, blocks, baseline, 1 / sqrt(free), &lines)
        if lines.deviance < least:
            least, best = lines.deviance, baseline.drift
    baseline.drift = best
    space.release(mark)
    return 0


cdef int fit_lines(Workspace space, const Bands* bands, const LocalPowers* windows,
                   const Baseline* baseline, double stretch, Lines* lines) except -1 nogil:
    """By generalised least squares, on the differences from the baseline times `stretch`."""
    cdef Py_ssize_t count = windows.count, i
    lines[0] = Lines(count, space.take(count), space.take(count), space.take(count),
                     space.take(count), 0)
    cdef int size = bands.count, j
    cdef double* factor = space.take(size * size)
    cdef double[MOST_BANDS] ones
    cdef double[MOST_BANDS] slope
    cdef double[MOST_BANDS] data
    cdef double[MOST_BANDS] roots
    cdef double mass, pivot, level, precision, change
    for i in range(count):
        space.spend(size * size * size)
        for j in range(size):
            ones[j], slope[j] = 1, bands.slope[j]
            data[j] = stretch * (windows.logs[i * size + j] - baseline.logs[j])
        if baseline.drift == NULL:
            for j in range(size):
                roots[j] = sqrt(windows.variance[i * size + j])
                ones[j], slope[j], data[j] = 1 / roots[j], slope[j] / roots[j], data[j] / roots[j]
        else:
            memcpy(factor, baseline.drift, size * size * sizeof(double))
            for j in range(size):
                factor[j * size + j] += windows.variance[i * size + j]
            cholesky(space, factor, size)
            solve_lower(factor, size, ones)
            solve_lower(factor, size, slope)
            solve_lower(factor, size, data)
            for j in range(size):
                roots[j] = factor[j * size + j]
        mass = space.loops.dot(ones, ones, size)
        pivot = space.loops.dot(ones, slope, size) / mass
        level = space.loops.dot(ones, data, size) / mass
        precision = space.loops.dot(slope, slope, size) - mass * square(pivot)
        change = (space.loops.dot(slope, data, size) - mass * pivot * level) / precision
        lines.level[i], lines.change[i], lines.pivot[i] = level, change, pivot
        lines.variance[i] = 1 / precision
        space.loops.logs(roots, size, roots)
        lines.deviance += (space.loops.dot(data, data, size) - mass * square(level)
                           - precision * square(change) + 2 * total(roots, size)
                           + log(mass * precision))
    return 0


cdef int measure_bend(Workspace space, const Bands* bands, const Lines* lines,
                      const double* present, Powers* bend) except -1 nogil:
    """What a moving d adds to each of the whole series' log powers, and its factor on the variance.

    A mean of powers is led, in its low bands, by the stretches with the highest d. It is bent, and
    less precise than it looks.
    """
    cdef int mark = space.used, j
    cdef Py_ssize_t n = lines.count, i
    cdef double* weights = space.take(n)
    cdef double* change = space.take(n)
    cdef double* gains = space.take(n)
    space.loops.rescale(lines.level, n, lines.level[argmax(lines.level, n)], 1, weights)
    space.loops.exps(weights, n, weights)
    for i in range(n):
        weights[i] *= present[i]
    space.loops.rescale(weights, n, 0, 1 / total(weights, n), weights)
    cdef double mean = space.loops.dot(weights, lines.change, n), spread = 0, plain = 0
    for i in range(n):
        spread += weights[i] * square(lines.change[i] - mean)
        plain += square(weights[i]) / present[i]
    # The part of the spread that is sampling error bends nothing.
    cdef double noise = space.loops.dot(weights, lines.variance, n)
    cdef double real = sqrt(max(1 - noise / max(spread, 1e-300), 0.0))
    cdef double pivot = space.loops.dot(weights, lines.pivot, n), peak, gain, crowding
    for i in range(n):
        change[i] = mean + real * (lines.change[i] - mean)
    for j in range(bands.count):
        space.loops.rescale(change, n, 0, bands.slope[j] - pivot, gains)
        peak = gains[argmax(gains, n)]
        space.loops.rescale(gains, n, peak, 1, gains)
        space.loops.exps(gains, n, gains)
        gain, crowding = space.loops.dot(weights, gains, n), 0
        for i in range(n):
            crowding += square(weights[i] * gains[i]) / present[i]
        bend.logs[j], bend.variance[j] = log(gain) + peak, max(crowding / square(gain) / plain, 1.0)
    space.release(mark)
    return 0
