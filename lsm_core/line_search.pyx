"""The whitened periodogram, and the lines that stand above their neighbours in it.

It is of a series padded to twice its length, so ordinates two places apart are nearly independent.
"""

from libc.math cimport INFINITY, M_PI, ceil, exp, log, log1p, rint, sin, sqrt

from lsm_core.fourier cimport fast_length, real_transform
from lsm_core.numerics cimport clip, fill, square, total
from lsm_core.observed cimport Observed
from lsm_core.workspace cimport Numbers, Workspace

import numpy as np

from lsm_core.workspace import cached_by_length

cdef enum:
    LOWEST = 3  # the places below have lost power to the removal of the trend
    BLOCK = 64  # ordinates that share a rough level
    FARTHEST = 49

FEWEST_REPEATS = 2.75  # of a line that is judged by its neighbours
SLOWEST_REPEATS = 1.4  # with fewer, a cycle is too much like a curved trend
cdef double TAPERED_SHARE = 0.1  # at each end
cdef double FLOOR = 1e-36  # keeps logs finite, and products of eight above zero
cdef double MEAN_OVER_GEOMETRIC = 1.781072417990198  # of an exponential variable
cdef double LOG_VARIANCE = 1.6449340668482264  # the variance of its log
cdef double OTHER_LINE = 8.0  # a neighbour this far above the level does not count towards it
cdef double FALSE_ALARMS = 0.012
cdef double NEAR_GATE = 4.0
cdef int[WINDOWS] REACH = [3, 7, 17, FARTHEST]
# The share of the needed evidence that each window must give. The narrow ones keep a broad peak
# from passing as a line; the narrowest is used only once the line has been removed.
cdef double[WINDOWS] SHARES = [1e-9, 0.6, 0.85, 1.0]


def _make_ramp(edge):
    return Numbers(np.sin((np.arange(edge) + 0.5) * (np.pi / 2 / max(edge, 1))) ** 2)


cdef object ramps = cached_by_length(_make_ramp)


cdef const double* taper_ramp(Workspace space, Py_ssize_t span, Py_ssize_t* edge) except NULL nogil:
    """The `edge` weights at each end of the span's steps."""
    edge[0] = <Py_ssize_t>(TAPERED_SHARE * (span - 1))
    return space.numbers(<void*>ramps, edge[0])


cdef int new_spectrum(Workspace space, Py_ssize_t span, Spectrum* spectrum) except -1 nogil:
    spectrum.span, spectrum.size = span, 2 * fast_length(span)
    spectrum.count = spectrum.size // 2 + 1
    spectrum.power = space.take(spectrum.count)
    spectrum.width = max(2 * span // MOST_BLOCKS, 1)
    spectrum.blocks = span // spectrum.width
    fill(spectrum.means, MOST_BLOCKS, 0)
    return 0


cdef int measure_spectrum(Workspace space, const Observed* x, const double* values,
                          Spectrum* spectrum) except -1 nogil:
    """Of `values` at the samples of x."""
    cdef int mark = space.used
    cdef Py_ssize_t n = spectrum.span, k
    cdef const double* filled = values if x.count == n else bridged(space, x, values, n)
    for k in range(spectrum.blocks):
        spectrum.means[k] = total(filled + k * spectrum.width, spectrum.width) / spectrum.width
    cdef double* white = space.take(n)
    cdef double* imaginary = space.take(spectrum.count)
    cdef double* power = spectrum.power
    cdef double least = FLOOR
    spectrum.phi = whiten(space, filled, n, white)
    real_transform(space, white, n - 1, spectrum.size, power, imaginary)
    for k in range(spectrum.count):
        power[k] = square(power[k]) + square(imaginary[k]) + least
    space.release(mark)
    return 0


cdef double* bridged(Workspace space, const Observed* x, const double* values,
                     Py_ssize_t span) except NULL nogil:
    """With straight lines across gaps. Zeros there would copy the power of the lowest frequencies
    to those of periodic gaps."""
    cdef double* filled = space.take(span)
    cdef Py_ssize_t i, k, start, gap
    for i in range(x.count - 1):
        start, gap = x.samples[i] - x.samples[0], x.samples[i + 1] - x.samples[i]
        filled[start] = values[i]
        for k in range(1, gap):
            filled[start + k] = values[i] + (values[i + 1] - values[i]) * k / gap
    filled[span - 1] = values[x.count - 1]
    return filled


cdef double whiten(Workspace space, const double* y, Py_ssize_t n, double* out) except -1 nogil:
    """Filter by 1 - phi B, take off a straight line, and taper. That leaves n - 1 values.

    Returns phi, which is 1 less the mean squared step over twice the variance, and at least 0.
    """
    cdef Py_ssize_t m = n - 1, t, edge
    cdef double mean = total(y, n) / n
    cdef double* centred = space.take(n)
    for t in range(n):
        centred[t] = y[t] - mean
    for t in range(m):
        out[t] = y[t + 1] - y[t]
    cdef double spread = space.loops.dot(centred, centred, n)
    cdef double phi = max(1 - 0.5 * space.loops.dot(out, out, m) / spread, 0.0) if spread else 0.0
    for t in range(m):
        out[t] = centred[t + 1] - phi * centred[t]
    space.loops.take_off_line(out, m)
    cdef const double* ramp = taper_ramp(space, n, &edge)
    for t in range(edge):
        out[t] *= ramp[t]
        out[m - 1 - t] *= ramp[t]
    return phi


cdef inline Py_ssize_t place_of(const Spectrum* spectrum, double frequency) noexcept nogil:
    return <Py_ssize_t>clip(rint(folded(frequency) * spectrum.size), 1, spectrum.count - 1)


cdef double power_at(const Spectrum* spectrum, double frequency) noexcept nogil:
    return spectrum.power[place_of(spectrum, frequency)]


cdef double gain_at(const Spectrum* spectrum, double frequency) noexcept nogil:
    """The squared gain of the whitening filter."""
    return square(1 - spectrum.phi) + 4 * spectrum.phi * square(sin(M_PI * frequency))


cdef double line_power(const Spectrum* spectrum, double frequency, double amplitude,
                       Py_ssize_t count) noexcept nogil:
    """The power that a sinusoid would have here, if observed at `count` samples."""
    return square(amplitude * (1 - TAPERED_SHARE) * count / 2) * gain_at(spectrum, frequency)


cdef Background background_at(Workspace space, const Spectrum* spectrum, double frequency,
                              int nearest) noexcept nogil:
    """The level of the periodogram at a frequency, from its neighbours in four windows.

    Neighbour j is 2 j places away, for j from `nearest` to each REACH. A power law fitted to the
    widest window is divided out, and neighbours that are lines themselves are left out. `counts`
    are of those kept; the widest window's is reduced for the error of the power law.
    """
    cdef double[2 * FARTHEST] x
    cdef double[2 * FARTHEST] y
    cdef int[WINDOWS] ends
    cdef Background found
    cdef Py_ssize_t k = place_of(spectrum, frequency), place
    cdef int size = 0, window, i, kept, j = nearest
    cdef double inverse = 1.0 / k, limit, level
    for window in range(WINDOWS):
        while j <= REACH[window]:
            for i in range(2):
                place = k + (4 * i - 2) * j
                if LOWEST <= place < spectrum.count:
                    x[size], y[size] = place * inverse, spectrum.power[place]
                    size += 1
            j += 1
        ends[window] = size
    space.loops.logs(x, size, x)
    space.loops.logs(y, size, y)
    cdef double mean_x = total(x, size) / size
    cdef double spread = space.loops.dot(x, x, size) - size * square(mean_x)
    cdef double slope = (space.loops.dot(x, y, size) - mean_x * total(y, size)) / spread
    for i in range(size):
        y[i] -= slope * x[i]
    space.loops.exps(y, size, x)
    for window in range(WINDOWS):
        limit = OTHER_LINE * MEAN_OVER_GEOMETRIC * exp(total(y, ends[window]) / ends[window])
        level, kept = 0, 0
        for i in range(ends[window]):
            if x[i] <= limit:
                level += x[i]
                kept += 1
        found.levels[window], found.counts[window] = level / kept, kept
    found.counts[WINDOWS - 1] = 1 / (1.0 / kept + LOG_VARIANCE * square(mean_x) / spread)
    return found


cdef double ratio_at(Workspace space, const Spectrum* spectrum, double frequency) noexcept nogil:
    """The power over its background, which is about 1 for noise."""
    cdef Background around = background_at(space, spectrum, frequency, 2)
    return power_at(spectrum, frequency) / max(around.levels[2], around.levels[3])


cdef double summit(const Spectrum* spectrum, Py_ssize_t place) noexcept nogil:
    """The frequency of the top of a parabola through three log powers."""
    if place >= spectrum.count - 1:
        return 0.5
    cdef double left = log(spectrum.power[place - 1]), right = log(spectrum.power[place + 1])
    cdef double curvature = 2 * log(spectrum.power[place]) - left - right
    cdef double shift = 0.5 * (right - left) / curvature if curvature > 0 else 0.0
    return (place + clip(shift, -1, 1)) / spectrum.size


cdef inline double block_level(const double* power) noexcept nogil:
    """The mean of a block's ordinates, judged by the geometric mean of every other one."""
    cdef double level = 1, product
    cdef int group, i
    for group in range(4):
        product = 1
        for i in range(8):
            product *= power[16 * group + 2 * i]
        level *= sqrt(sqrt(sqrt(product)))
    return MEAN_OVER_GEOMETRIC * sqrt(sqrt(level))


cdef inline bint is_peak(const double* power, Py_ssize_t n, Py_ssize_t k) noexcept nogil:
    """A local maximum that stands above the ordinates 4, 6, 8 and 10 places to each side."""
    cdef double product = 1
    cdef int j
    if not (power[k] > power[k - 1] and power[k] >= power[min(k + 1, n - 1)]):
        return False
    for j in range(2, 6):
        product *= power[max(k - 2 * j, <Py_ssize_t>LOWEST)] * power[min(k + 2 * j, n - 1)]
    return power[k] > NEAR_GATE * MEAN_OVER_GEOMETRIC * sqrt(sqrt(sqrt(product)))


cdef struct Largest:
    # The places of the lines with the largest amplitudes, from the largest down.
    Py_ssize_t[MOST_LINES + 1] places
    double[MOST_LINES + 1] amplitudes
    int count


cdef int consider(Workspace space, const Spectrum* spectrum, Py_ssize_t place, double needed,
                  Largest* lines) except -1 nogil:
    """List a place if each window gives its share of the `needed` evidence."""
    cdef double frequency = <double>place / spectrum.size, evidence = INFINITY
    cdef Background around = background_at(space, spectrum, frequency, 2)
    # At the highest frequency the transform is real, and twice as likely to look large.
    cdef double height = spectrum.power[place] / (2 if place >= spectrum.count - 2 else 1)
    cdef int k
    space.spend(5000)
    # An ordinate over the mean of m others exceeds r with chance (1 + r / m)^-m.
    for k in range(WINDOWS):
        evidence = min(evidence, around.counts[k] / SHARES[k]
                       * log1p(height / (around.levels[k] * around.counts[k])))
    if not evidence > needed:
        return 0
    for k in range(lines.count):
        if lines.places[k] == place:
            return 0
    height, k = height / gain_at(spectrum, frequency), lines.count
    while k and lines.amplitudes[k - 1] < height:
        lines.places[k], lines.amplitudes[k] = lines.places[k - 1], lines.amplitudes[k - 1]
        k -= 1
    lines.places[k], lines.amplitudes[k] = place, height
    lines.count = min(lines.count + 1, <int>MOST_LINES)
    return 0


cdef int significant_lines(Workspace space, const Spectrum* spectrum, const Periods* expected,
                           double* frequencies) except -1 nogil:
    """Of lines that noise would rarely give, from the largest amplitude down. Returns how many."""
    cdef const double* power = spectrum.power
    cdef Py_ssize_t n = spectrum.count, block, start, k, count = 0
    cdef Py_ssize_t first = <Py_ssize_t>ceil(FEWEST_REPEATS * spectrum.size / spectrum.span)
    cdef double bins = spectrum.span / 2.0, gate = max(5.0, 0.5 * log(bins / FALSE_ALARMS)), least
    cdef Largest lines
    lines.count = 0
    for block in range((n + BLOCK - 1) // BLOCK):
        start = block * BLOCK
        least = gate * block_level(&power[min(start, n - BLOCK)]) if start else 0.0
        for k in range(max(start, first), min(start + BLOCK, n)):
            if power[k] > least and is_peak(power, n, k):
                # Half of the false alarms are spread evenly over frequency and half over its log,
                # since a weak line does most harm where an octave has few ordinates.
                consider(space, spectrum, k,
                         -log(FALSE_ALARMS * (0.25 / bins + 0.5 / log(bins / 3) / k)), &lines)
    for k in range(expected.count):
        if 2 <= expected.values[k] <= spectrum.span / FEWEST_REPEATS:
            consider(space, spectrum, <Py_ssize_t>rint(spectrum.size / expected.values[k]),
                     expected.evidence, &lines)
    for k in lines.places[:lines.count]:
        # What a low-pass filter has left of a line is sharp, but nothing beside the octave below.
        if not power[k] < 0.1 * total(power + k // 2, k - k // 2) / (k - k // 2):
            frequencies[count] = summit(spectrum, k)
            count += 1
    return <int>count
