"""What comes before and after the FFT in a search for spectral lines.

The periodogram is of a series padded to twice its length, so ordinates two places apart are
nearly independent.
"""

from libc.math cimport exp, log, sqrt

from lsm_core.checks cimport require
from lsm_core.interrupts cimport count_work

cdef enum:
    LOWEST = 3  # the places below have lost power to the removal of the trend
    BLOCK = 64
    WINDOWS = 4
    FARTHEST = 49

cdef double FLOOR = 1e-36  # keeps logs finite, and products of eight above zero
cdef double MEAN_OVER_GEOMETRIC = 1.781072417990198  # of an exponential variable
cdef double LOG_VARIANCE = 1.6449340668482264  # the variance of its log
cdef double OTHER_LINE = 8.0  # a neighbour this far above the level does not count towards it
cdef int[WINDOWS] REACH = [3, 7, 17, FARTHEST]


def whiten(const double[::1] y, const double[::1] ramp, float[::1] out):
    """Filter by 1 - phi B, take off a straight line, taper by `ramp` at each end, and pad.

    Returns phi, which is 1 less the mean squared step over twice the variance, and at least 0.
    """
    cdef Py_ssize_t n = y.shape[0], m = n - 1, edge = ramp.shape[0], t
    cdef double total = 0, squares = 0, steps = 0, moment = 0, middle = 0.5 * (m - 1)
    cdef double value, spread, phi, mean, slope, first, last, place = 0
    require(n > 2 and 2 * edge <= m <= out.shape[0], "a ramp and an output that fit the series")
    with nogil:
        first, last = y[0], y[m] - y[0]
        for t in range(1, n):
            value = y[t] - first
            place += 1
            total += value
            squares += value * value
            moment += value * place
            steps += (y[t] - y[t - 1]) * (y[t] - y[t - 1])
        spread = squares - total * total / n
        phi = max(1 - 0.5 * steps / spread, 0.0) if spread > 0 else 0.0
        mean = (total - phi * (total - last)) / m
        slope = moment - (middle + 1) * total - phi * (moment - m * last - middle * (total - last))
        slope /= m * (<double>m * m - 1) / 12
        place = -middle
        for t in range(m):
            out[t] = <float>(y[t + 1] - first - phi * (y[t] - first) - mean - slope * place)
            place += 1
        for t in range(edge):
            out[t] = <float>(out[t] * ramp[t])
            out[m - 1 - t] = <float>(out[m - 1 - t] * ramp[t])
        for t in range(m, out.shape[0]):
            out[t] = 0
    return phi


def powers(const float[::1] parts, double[::1] out):
    """The squared sizes of complex numbers, given as real and imaginary parts in turn."""
    cdef Py_ssize_t k
    cdef double real, imaginary
    require(parts.shape[0] == 2 * out.shape[0], "two parts for each power")
    with nogil:
        for k in range(out.shape[0]):
            real, imaginary = parts[2 * k], parts[2 * k + 1]
            out[k] = real * real + imaginary * imaginary + FLOOR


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


cdef inline double near_level(const double* power, Py_ssize_t n, Py_ssize_t k) noexcept nogil:
    """The same from the ordinates 4, 6, 8 and 10 places to each side, kept inside the range."""
    cdef double product = 1
    cdef int j
    for j in range(2, 6):
        product *= power[max(k - 2 * j, <Py_ssize_t>LOWEST)] * power[min(k + 2 * j, n - 1)]
    return MEAN_OVER_GEOMETRIC * sqrt(sqrt(sqrt(product)))


def peaks(const double[::1] power, Py_ssize_t first, double gate, double near_gate,
          long long[::1] out):
    """List the local maxima from `first` on that are `near_gate` times their near level and,
    beyond the first block of 64, `gate` times their block's. Returns how many `out` took."""
    cdef Py_ssize_t n = power.shape[0], count = 0, start = 0, k
    cdef double least
    require(LOWEST <= first < n, "a first place inside the periodogram")
    with nogil:
        while start < n:
            least = gate * block_level(&power[min(start, n - BLOCK)]) if start else 0.0
            for k in range(max(start, first), min(start + BLOCK, n)):
                if (power[k] > least and power[k] > power[k - 1]
                        and power[k] >= power[min(k + 1, n - 1)] and count < out.shape[0]
                        and power[k] > near_gate * near_level(&power[0], n, k)):
                    out[count] = k
                    count += 1
            start += BLOCK
    return count


cdef void background(const double* power, Py_ssize_t n, Py_ssize_t k, int nearest,
                     double* levels, double* counts) noexcept nogil:
    cdef double x[2 * FARTHEST]
    cdef double y[2 * FARTHEST]
    cdef double flat[2 * FARTHEST]
    cdef int ends[WINDOWS]
    cdef int size = 0, window, i, kept, side, j = nearest
    cdef Py_ssize_t place
    cdef double mean_x = 0, xx = 0, xy = 0, slope, total, limit, inverse = 1.0 / k
    for window in range(WINDOWS):
        while j <= REACH[window]:
            for side in range(2):
                place = k + (4 * side - 2) * j
                if LOWEST <= place < n:
                    x[size], y[size] = log(place * inverse), log(power[place])
                    mean_x += x[size]
                    size += 1
            j += 1
        ends[window] = size
    mean_x /= size
    for i in range(size):
        xx += (x[i] - mean_x) * (x[i] - mean_x)
        xy += (x[i] - mean_x) * y[i]
    slope = xy / xx
    for i in range(size):
        y[i] -= slope * x[i]
        flat[i] = exp(y[i])
    for window in range(WINDOWS):
        total = 0
        for i in range(ends[window]):
            total += y[i]
        limit = OTHER_LINE * MEAN_OVER_GEOMETRIC * exp(total / ends[window])
        total, kept = 0, 0
        for i in range(ends[window]):
            if flat[i] <= limit:
                total += flat[i]
                kept += 1
        levels[window], counts[window] = total / kept, kept
    counts[WINDOWS - 1] = 1 / (1 / counts[WINDOWS - 1] + LOG_VARIANCE * mean_x * mean_x / xx)


def backgrounds(const double[::1] power, const long long[::1] places, int nearest,
                double[:, ::1] levels, double[:, ::1] counts):
    """The level of the periodogram at each place, from its neighbours in four windows.

    Neighbour j is 2 j places away, for j from `nearest` to 3, 7, 17 and 49. A power law fitted
    to the widest window is divided out, and neighbours that are lines themselves are left out.
    `counts` are of those kept; the widest window's is reduced for the error of the power law.
    """
    cdef Py_ssize_t n = power.shape[0], i, work = 0
    require(n >= 16 and 1 <= nearest <= 2, "16 ordinates, and a nearest neighbour of 1 or 2")
    require(levels.shape[0] == counts.shape[0] == places.shape[0]
            and levels.shape[1] == counts.shape[1] == WINDOWS, "four results for each place")
    for i in range(places.shape[0]):
        require(0 < places[i] < n, "places inside the periodogram")
    with nogil:
        for i in range(places.shape[0]):
            background(&power[0], n, places[i], nearest, &levels[i, 0], &counts[i, 0])
            count_work(&work, 5000)
