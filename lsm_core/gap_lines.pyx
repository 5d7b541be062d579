"""What is done to a row before its gaps are solved for: trends come out, and lines bridge gaps."""

from libc.math cimport INFINITY, fabs, isnan, sqrt

from lsm_core.checks cimport require
from lsm_core.interrupts cimport count_work


cdef enum:
    MOST_TERMS = 4
    SLOPE_STEPS = 8


def bridge(double[:, ::1] values):
    """Put straight lines across the gaps, and the nearest value in those at the ends."""
    cdef Py_ssize_t row, t, s, last, n = values.shape[1], work = 0
    cdef double slope
    with nogil:
        for row in range(values.shape[0]):
            last = -1
            for t in range(n):
                if isnan(values[row, t]):
                    continue
                if last < 0:
                    for s in range(t):
                        values[row, s] = values[row, t]
                elif t > last + 1:
                    slope = (values[row, t] - values[row, last]) / (t - last)
                    for s in range(last + 1, t):
                        values[row, s] = values[row, last] + slope * (s - last)
                last = t
            if last >= 0:
                for s in range(last + 1, n):
                    values[row, s] = values[row, last]
            count_work(&work, 4 * n)


def remove_polynomial(double[:, ::1] values, int degree):
    """The one that least squares fits to each row's observed samples."""
    cdef Py_ssize_t row, t, n = values.shape[1], work = 0
    cdef int i, j, k
    cdef double z, power, ratio
    cdef double moments[2 * MOST_TERMS]
    cdef double matrix[MOST_TERMS][MOST_TERMS]
    cdef double terms[MOST_TERMS]
    require(0 <= degree < MOST_TERMS, "a degree of at most 3")
    with nogil:
        for row in range(values.shape[0]):
            for i in range(MOST_TERMS):
                moments[i] = moments[MOST_TERMS + i] = terms[i] = 0.0
            for t in range(n):
                if not isnan(values[row, t]):
                    z, power = t * (2.0 / n) - 1, 1.0
                    for i in range(2 * MOST_TERMS - 1):  # a constant count keeps sums in registers
                        moments[i] += power
                        if i < MOST_TERMS:
                            terms[i] += power * values[row, t]
                        power *= z
            for i in range(degree + 1):
                for j in range(degree + 1):
                    matrix[i][j] = moments[i + j]
            for k in range(degree + 1):  # Gauss and Jordan's elimination
                for i in range(degree + 1):
                    if i != k:
                        ratio = matrix[i][k] / matrix[k][k]
                        terms[i] -= ratio * terms[k]
                        for j in range(degree + 1):
                            matrix[i][j] -= ratio * matrix[k][j]
            for i in range(MOST_TERMS):
                terms[i] = terms[i] / matrix[i][i] if i <= degree else 0.0
            for t in range(n):
                z = t * (2.0 / n) - 1
                values[row, t] -= terms[0] + z * (terms[1] + z * (terms[2] + z * terms[3]))
            count_work(&work, 24 * n)


def flatten_ends(const double[:, ::1] values, double[:, ::1] out, double[:, ::1] removed):
    """Each row in units of its own range, less a parabola with the slope of each end that rises or
    falls steadily. Cosines mirror a row, and would take the corner there for a rough stretch.

    `removed` gets by row: the middle and the radius of its range, the parabola's terms in t and
    t^2, and the range of what is left, which is 0 for fewer than three observed samples.
    """
    cdef Py_ssize_t row, t, count, n = values.shape[1], work = 0
    cdef double low, high, middle, radius, slope, bend
    require(out.shape[0] == removed.shape[0] == values.shape[0] and out.shape[1] == n > 0
            and removed.shape[1] == 5, "a row and five numbers for each row")
    with nogil:
        for row in range(values.shape[0]):
            count = observed_range(&values[row, 0], n, &low, &high)
            middle, radius, slope, bend = low / 2 + high / 2, high / 2 - low / 2, 0.0, 0.0
            for t in range(n):
                out[row, t] = (values[row, t] - middle) / (radius if radius else 1.0)
            if count >= 3:
                slope = steady_slope(&out[row, 0], n, 1)
                bend = (-steady_slope(&out[row, n - 1], n, -1) - slope) / (2 * n - 2)
            for t in range(n):
                out[row, t] -= t * (slope + bend * t)
            observed_range(&out[row, 0], n, &low, &high)
            removed[row, 0], removed[row, 1] = middle, radius
            removed[row, 2], removed[row, 3] = slope, bend
            removed[row, 4] = high - low if count >= 3 else 0.0
            count_work(&work, 16 * n)


cdef Py_ssize_t observed_range(const double* x, Py_ssize_t n, double* low,
                               double* high) noexcept nogil:
    """Returns the number of observed samples."""
    cdef Py_ssize_t t, count = 0
    cdef double least = INFINITY, greatest = -INFINITY
    for t in range(n):
        count += not isnan(x[t])
        least = x[t] if x[t] < least else least
        greatest = x[t] if x[t] > greatest else greatest
    low[0], high[0] = least, greatest
    return count


cdef double steady_slope(const double* end, Py_ssize_t n, Py_ssize_t inwards) noexcept nogil:
    """The mean of the first steps from an end, if it stands clear of their spread, and else 0."""
    cdef Py_ssize_t t, last = -1
    cdef int i, count = 0
    cdef double steps[SLOPE_STEPS]
    cdef double mean = 0.0, variance = 0.0
    for t in range(n):
        if isnan(end[t * inwards]):
            continue
        if last >= 0:
            steps[count] = (end[t * inwards] - end[last * inwards]) / (t - last)
            count += 1
            if count == SLOPE_STEPS:
                break
        last = t
    for i in range(count):
        mean += steps[i] / count
    for i in range(count):
        variance += (steps[i] - mean) * (steps[i] - mean) / count
    return mean if fabs(mean) > 1.9 * sqrt(variance) else 0.0
