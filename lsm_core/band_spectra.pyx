"""From samples as they were recorded to the logs of a spectrum's bins, on both sides of an FFT."""

from libc.math cimport INFINITY, M_PI, NAN, ceil, isnan, log, pow, sin, sqrt
from libc.stdint cimport int64_t, uint8_t
from libc.string cimport memset

import numpy as np

from lsm_core.checks cimport require
from lsm_core.gap_filling cimport Filled, fill_gaps
from lsm_core.numerics cimport Stretch, argmax, clip, digamma, fill, observed_stretch, square
from lsm_core.workspace cimport Workspace


cdef struct Rules:  # lsmemory/memory/band/_spectra.py explains them
    double longest_filled, fewest_cycles, least_ramp, most_ramp, line_power, least_line_power
    int shortest_filled, line_block, lowest_line


cdef inline Py_ssize_t end_of_run(const double* x, Py_ssize_t t, Py_ssize_t n) noexcept nogil:
    """Of values or of NaN, whichever is at t."""
    cdef bint is_gap = x[t] != x[t]
    while t < n and (x[t] != x[t]) == is_gap:
        t += 1
    return t


cdef int fill_short_gaps(Workspace space, double* x, Py_ssize_t n, double longest,
                         uint8_t* is_drawn) except -1 nogil:
    """Of a series with observed ends."""
    cdef Filled filled
    cdef Py_ssize_t t, stop, start = 0, count = 0
    cdef double total = 0.0
    cdef bint has_short = False
    while start < n:
        stop = end_of_run(x, start, n)
        if isnan(x[start]) and stop - start <= longest:
            memset(is_drawn + start, 1, stop - start)
            has_short = True
        start = stop
    if not has_short:
        return 0
    for t in range(n):
        if x[t] == x[t]:
            total, count = total + x[t], count + 1
    space.loops.rescale(x, n, total / count, 1.0, x)
    fill_gaps(space, x, n, &filled)
    for t in range(n):
        if is_drawn[t]:
            x[t] = filled.drawn[t]
    space.release(0)
    return 0


cdef bint find_range(Workspace space, const double* x, Py_ssize_t n, double* least,
                     double* most) noexcept nogil:
    """Of the observed values. Returns whether there are gaps."""
    cdef Py_ssize_t t, start = 0, stop
    cdef double low, high
    cdef bint has_gaps = False
    least[0], most[0] = INFINITY, -INFINITY
    while start < n:
        stop = min(start + 512, n)
        space.loops.extremes(x + start, stop - start, &low, &high)
        if isnan(low):
            has_gaps, low, high = True, INFINITY, -INFINITY
            for t in range(start, stop):
                low, high = x[t] if x[t] < low else low, x[t] if x[t] > high else high
        least[0], most[0], start = min(least[0], low), max(most[0], high), stop
    return has_gaps


def clean(double[:, :, ::1] y, double low, Rules rules, uint8_t[:, :, ::1] is_drawn,
          double[:, ::1] units):
    """In place, by row and epoch: centre, divide by the row's unit, and draw the short gaps.

    A flat epoch becomes a missing one. `is_drawn` must start as zeros. A row of `units` gets the
    unit, and half of the largest magnitude.
    """
    cdef Workspace space = Workspace()
    cdef Py_ssize_t row, epoch, n = y.shape[2]
    cdef double least, most, unit, largest
    cdef double* x
    cdef Stretch kept
    require(y.shape[0] == is_drawn.shape[0] == units.shape[0] and y.shape[1] == is_drawn.shape[1]
            and 0 < n == is_drawn.shape[2] and units.shape[1] == 2, "flags like the samples")
    cdef double[::1] centres = np.empty(y.shape[1]), has_gaps = np.empty(y.shape[1])
    with nogil:
        for row in range(y.shape[0]):
            unit = largest = 0.0
            for epoch in range(y.shape[1]):
                has_gaps[epoch] = find_range(space, &y[row, epoch, 0], n, &least, &most)
                centres[epoch] = least / 2 + most / 2 if most > least else NAN
                if most > least:
                    unit = max(unit, most / 2 - least / 2)
                    largest = max(largest, most / 2, -least / 2)
            units[row, 0], units[row, 1] = unit if unit else NAN, largest
            for epoch in range(y.shape[1]):
                x = &y[row, epoch, 0]
                space.loops.rescale(x, n, centres[epoch], 1 / units[row, 0], x)
                kept = observed_stretch(x, n)
                if has_gaps[epoch] and kept.stop - kept.start >= rules.shortest_filled:
                    fill_short_gaps(space, x + kept.start, kept.stop - kept.start,
                                    max(rules.longest_filled / low, 1.0),
                                    &is_drawn[row, epoch, kept.start])
            space.spend(8 * y.shape[1] * n)


cpdef Py_ssize_t ramp_of(Py_ssize_t steps, double low, Rules rules) noexcept nogil:
    """The taper's length at each end of so many differences."""
    return <Py_ssize_t>ceil(clip(1 / low, rules.least_ramp * steps, rules.most_ramp * steps))


cdef void taper_stretch(const double* x, Py_ssize_t count, Py_ssize_t ramp, double* steps,
                        double* masses) noexcept nogil:
    """The differences lose their weighted mean, through which a drift would leak."""
    cdef Py_ssize_t t, mirror
    cdef double drift = x[count - ramp] - x[ramp]
    for t in range(ramp):
        steps[t] = steps[count - 1 - t] = square(sin(M_PI / 2 * (t + 0.5) / ramp))
        masses[0] += 2 * square(steps[t])
        masses[1] += 2 * square(square(steps[t]))
        drift += steps[t] * (x[t + 1] - x[t] + x[count - t] - x[count - 1 - t])
    drift /= count - ramp  # the weights' sum
    for t in range(ramp):
        mirror = count - 1 - t
        steps[t] *= x[t + 1] - x[t] - drift
        steps[mirror] *= x[mirror + 1] - x[mirror] - drift
    for t in range(ramp, count - ramp):
        steps[t] = x[t + 1] - x[t] - drift
    masses[0] += count - 2 * ramp
    masses[1] += count - 2 * ramp


def taper(const double[:, ::1] y, double low, Rules rules, double[:, ::1] steps,
          double[:, ::1] masses):
    """`steps` get the tapered differences of each stretch without gaps that is long enough, and
    zeros elsewhere. A row of `masses` gets the sums of the weights' squares and fourth powers."""
    cdef Py_ssize_t row, start, stop, count, n = y.shape[1]
    cdef const double* x
    require(y.shape[0] == steps.shape[0] == masses.shape[0] and 0 < n <= steps.shape[1]
            and masses.shape[1] == 2 and 0 < low * 4 <= rules.fewest_cycles
            and rules.most_ramp <= 0.25, "room for the differences of several samples")
    with nogil:
        for row in range(y.shape[0]):
            x, start, masses[row, 0], masses[row, 1] = &y[row, 0], 0, 0.0, 0.0
            fill(&steps[row, 0], steps.shape[1], 0)
            while start < n:
                stop = end_of_run(x, start, n)
                if not isnan(x[start]) and (stop - start) * low >= rules.fewest_cycles - 1e-9:
                    count = stop - start - 1
                    taper_stretch(x + start, count, ramp_of(count, low, rules), &steps[row, start],
                                  &masses[row, 0])
                start = stop


cdef void find_lines(const double* power, Py_ssize_t first, Py_ssize_t width, double least,
                     Py_ssize_t reach, const Rules* rules, double* kept,
                     uint8_t* is_line) noexcept nogil:
    """`kept` gets zeros within `reach` of the top of a block, if that is far above its median."""
    cdef Py_ssize_t k, block, top, start, stop, below, size = rules.line_block
    cdef Py_ssize_t skipped = max(rules.lowest_line - first, 0)
    for block in range((width - skipped + size - 1) // size if width - skipped >= size else 0):
        start, below = min(skipped + block * size, width - size), 0
        top = start + argmax(power + start, size)
        for k in range(start, start + size):
            below += least * power[k] < power[top]
        if below > size // 2:
            start, stop = max(top - reach, 0), min(top + reach + 1, width)
            fill(kept + start, stop - start, 0)
            is_line[top] = start + argmax(power + start, stop - start) == top


def bins(const double[:, :, ::1] terms, Py_ssize_t size, const double[:, :, ::1] masses,
         const int64_t[::1] drawn, const int64_t[:, ::1] stretches, Py_ssize_t first,
         const double[::1] undoing, Py_ssize_t reach, Rules rules, double[:, ::1] logs,
         double[:, ::1] errors, uint8_t[:, ::1] is_line):
    """`terms` are by row, epoch and harmonic, with real and imaginary parts in turn, of transforms
    of that `size`. `undoing` and `is_line`, which must start as zeros, begin at harmonic `first`.

    `logs` get the unbiased log of the mean power in each of the `stretches`, or NaN. `errors` get
    its standard error, which is NaN if a row has nothing to transform.
    """
    cdef Workspace space = Workspace()
    cdef Py_ssize_t row, epoch, j, k, seen, rows = terms.shape[0], width = undoing.shape[0]
    cdef const double* own
    cdef double squares, fourths, count, total, real, dof, mean, variance
    require(rows == masses.shape[0] == drawn.shape[0] == logs.shape[0] == errors.shape[0]
            == is_line.shape[0] and terms.shape[1] == masses.shape[1] and masses.shape[2] == 2
            and stretches.shape[0] == logs.shape[1] == errors.shape[1] and stretches.shape[1] == 2
            and 0 < width == is_line.shape[1] and 0 <= 2 * first <= terms.shape[2] - 2 * width
            and reach >= 0 and rules.line_block > 0, "results for each row and stretch")
    for j in range(stretches.shape[0]):
        require(first <= stretches[j, 0] <= stretches[j, 1] <= first + width, "stretches in range")
    cdef double* power = space.take(2 * width)
    cdef double* kept = power + width
    with nogil:
        for row in range(rows):
            fill(power, width, 0)
            fill(kept, width, 1)
            squares, fourths, seen = 0.0, 0.0, 0
            for epoch in range(terms.shape[1]):
                own, seen = &terms[row, epoch, 2 * first], seen + (masses[row, epoch, 0] > 0)
                squares, fourths = squares + masses[row, epoch, 0], fourths + masses[row, epoch, 1]
                for k in range(width):
                    power[k] += (square(own[2 * k]) + square(own[2 * k + 1])) * undoing[k]
            find_lines(power, first, width,
                       max(rules.line_power / pow(max(seen, 1), 0.75), rules.least_line_power),
                       reach, &rules, kept, &is_line[row, 0])
            # A draw adds noise in place of the information that its sample had.
            real = 1 - min(drawn[row] / squares, 0.9) if seen else NAN
            for j in range(stretches.shape[0]):
                k = stretches[j, 0] - first
                count = space.loops.dot(kept + k, kept + k, stretches[j, 1] - stretches[j, 0])
                total = space.loops.dot(kept + k, power + k, stretches[j, 1] - stretches[j, 0])
                dof = max(count * squares * squares / fourths / size, 1.0) if seen else 1.0
                digamma(dof, &mean, &variance)  # of the log of a sum of so many exponentials
                logs[row, j] = log(dof * total / count / squares) - mean if total > 0 else NAN
                errors[row, j] = sqrt(variance) / real
            space.spend(4 * terms.shape[1] * width)
