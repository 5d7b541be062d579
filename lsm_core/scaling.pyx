"""From the local sizes of a series at each scale to its multifractal exponents and their limits."""

from libc.float cimport DBL_EPSILON
from libc.math cimport fabs, isnan, log, sqrt
from libc.stdint cimport int64_t

from lsm_core.checks cimport require
from lsm_core.gap_filling cimport Filled, fill_gaps
from lsm_core.numerics cimport square, total
from lsm_core.workspace cimport Workspace

cdef enum:
    DRAWS = BLOCKS + 1
    FEWEST_SIZES = 4
    FEWEST_SCALES = 3
    SHORT_GAP = 8

# A scale is off the line if it lies further from it than the sum of these three: a margin in log
# size, a margin in the slope, and so many of its standard errors.
cdef double LEVEL_MARGIN = 0.1, SLOPE_MARGIN = 0.05, ERROR_MARGIN = 3.5
# The finest scales are off if allowing for them moves c1 by this much, and so many standard errors.
cdef double BEND_MARGIN = 0.1, BEND_ERRORS = 2.5
cdef double ROUNDING_MARGIN = 64


cdef class Scaling:
    """It takes the rows one by one, and each row's scales in turn. Outputs start as NaN.

    By field and row, `numbers` gets c1, its standard error and its two limits; the same for c2; the
    finest scale that was fitted; the scale that lies furthest off the line, or 0; the share of the
    first scale's sizes that were flat; and whether the row was summed. By field, row and order,
    `by_order` gets zeta, its slope, and how many sizes share the moment at the finest scale fitted.
    By field, row and scale, `by_scale` gets the mean and the variance of the log sizes. By row,
    order and scale, `moments` gets the log of the sizes' mean of that order.
    """

    def __init__(self, const int64_t[::1] scales, const double[::1] q, bint is_weighted,
                 double quantile, double[:, ::1] numbers, double[:, :, ::1] by_order,
                 double[:, :, ::1] by_scale, double[:, :, ::1] moments):
        require(numbers.shape[0] == 12 and by_order.shape[0] == 3 and by_scale.shape[0] == 2
                and numbers.shape[1] == by_order.shape[1] == by_scale.shape[1] == moments.shape[0],
                "all fields for each row")
        require(q.shape[0] == by_order.shape[2] == moments.shape[1] > 0
                and scales.shape[0] == by_scale.shape[2] == moments.shape[2] > 0,
                "room for each order and scale")
        self.scales, self.q, self.is_weighted, self.quantile = scales, q, is_weighted, quantile
        self.numbers, self.by_order, self.by_scale = numbers, by_order, by_scale
        self.moments, self.space = moments, Workspace()

    cdef int start(self, const double[:, ::1] x, Py_ssize_t row, Path* path) except -1 nogil:
        """Returns whether the normalised row has values at both ends and in at least half."""
        cdef Py_ssize_t n = x.shape[1], scales = self.scales.shape[0], t
        cdef Filled filled
        cdef double mean = 0
        self.space.release(0)
        self.counts, self.cumulants = self.space.zeros(scales), self.space.zeros(2 * DRAWS * scales)
        self.tilted = self.space.zeros(2 * self.q.shape[0] * scales)
        path.values, path.missing, path.length = self.space.copy(&x[row, 0], n), NULL, n
        path.half_block_rate = 0.5 * BLOCKS / n
        if not isnan(total(path.values, n)):
            return True
        path.missing = self.space.zeros(n + 1)
        for t in range(n):
            path.missing[t + 1] = path.missing[t] + (isnan(x[row, t]) != 0)
            mean += 0 if isnan(x[row, t]) else x[row, t]
        if isnan(x[row, 0] + x[row, n - 1]) or 2 * path.missing[n] > n:
            return False
        self.space.loops.rescale(path.values, n, mean / (n - path.missing[n]), 1, path.values)
        fill_gaps(self.space, path.values, n, &filled)
        path.values = filled.values
        path.most_filled = 0.25 + <double>min(filled.missing, SHORT_GAP * filled.gaps) / n
        return True

    cdef int new_sizes(self, Py_ssize_t most, Sizes* sizes) except -1 nogil:
        sizes.values, sizes.count, sizes.flat = self.space.take(most), 0, 0
        sizes.blocks = <unsigned char*>self.space.take(most // sizeof(double) + 1)
        return 0

    cdef int add(self, Py_ssize_t row, Py_ssize_t slot, Sizes* sizes, double power,
                 double shift) except -1 nogil:
        """The log of a size is `power` times that of its value, plus `shift`."""
        cdef Py_ssize_t n = sizes.count, scales = self.scales.shape[0]
        cdef double* logs = sizes.values
        cdef double centre
        if slot == 0:
            self.numbers[10, row] = sizes.flat / max(<double>(sizes.flat + n), 1.0)
        if n < FEWEST_SIZES:
            return 0
        self.space.loops.logs(logs, n, logs)
        centre = total(logs, n) / n
        self.space.loops.rescale(logs, n, centre, power, logs)
        centre = power * centre + shift
        if jackknife(sizes, centre, self.cumulants + slot, scales):
            self.counts[slot] = n
            self.by_scale[0, row, slot] = centre
            self.by_scale[1, row, slot] = self.cumulants[DRAWS * scales + slot]
            add_moments(self, row, slot, logs, n, centre)
        return 0

    cdef int conclude(self, Py_ssize_t row, Py_ssize_t first, bint is_summed,
                      bint of_windows) except -1 nogil:
        """Fit the scales from the `first` on, or all if that leaves too few."""
        cdef Py_ssize_t scales = self.scales.shape[0], k, usable = 0
        cdef double* x = self.space.take(scales)
        cdef double* weights = self.space.take(scales)
        cdef double* inverses = self.space.take(scales)
        cdef double* plain = self.space.take(scales)
        cdef double* wary = self.space.take(scales)
        cdef const double* variances = self.cumulants + DRAWS * scales
        for k in range(first, scales):
            usable += self.counts[k] > 0
        first, usable = first if usable >= FEWEST_SCALES else 0, 0
        for k in range(scales - 1, -1, -1):
            x[k], inverses[k] = log(<double>self.scales[k]), 1.0 / self.scales[k]
            weights[k] = self.counts[k] if self.is_weighted else min(self.counts[k], 1.0)
            weights[k] *= k >= first
            usable += weights[k] > 0
        if usable < FEWEST_SCALES:
            return 0
        while not weights[first]:
            first += 1
        self.numbers[8, row], self.numbers[11, row] = self.scales[first], is_summed
        slope_weights(x, weights, scales, NULL, plain)
        self.numbers[9, row] = furthest_off(self, x, weights, plain)
        conclude_orders(self, row, first, plain)

        # The finest scales are biased. Each interval also covers that of a fit which is not.
        slope_weights(x, weights, scales, inverses, wary)
        limits(self, self.cumulants, plain, wary, row, 0)
        if not self.numbers[9, row] and is_bent(self, plain, wary):
            self.numbers[9, row] = self.scales[first]
        if not of_windows:  # the bias of leaders' variances is nearly all at the first level
            weights[first] = 0
            slope_weights(x, weights, scales, NULL, wary)
        limits(self, variances, plain, wary, row, 4)
        return 0


cdef void sum_up(double* x, Py_ssize_t n) noexcept nogil:
    """The running sums about the mean."""
    cdef double mean = total(x, n) / n, running = 0
    cdef Py_ssize_t t
    for t in range(n):
        running += x[t] - mean
        x[t] = running


cdef double rounding_of(Workspace space, const Path* path) noexcept nogil:
    """A size up to this is rounding error."""
    cdef double low, high
    space.loops.extremes(path.values, path.length, &low, &high)
    return ROUNDING_MARGIN * DBL_EPSILON * max(high, -low)


cdef bint jackknife(const Sizes* sizes, double centre, double* out, Py_ssize_t step) noexcept nogil:
    """The means, and then the variances, of centred logs. False if nearly all lie in one block."""
    cdef double counts[DRAWS]
    cdef double sums[DRAWS]
    cdef double squares[DRAWS]
    cdef Py_ssize_t start = 0, stop, block
    cdef double left, mean, one, two
    for block in range(DRAWS):
        counts[block] = sums[block] = squares[block] = 0
    while start < sizes.count:
        stop, block, one, two = start, sizes.blocks[start], 0, 0
        while stop < sizes.count and sizes.blocks[stop] == block:
            one, two, stop = one + sizes.values[stop], two + square(sizes.values[stop]), stop + 1
        counts[block + 1] += stop - start
        sums[block + 1] += one
        squares[block + 1] += two
        start = stop
    one, two = total(sums, DRAWS), total(squares, DRAWS)
    for block in range(DRAWS):
        left = sizes.count - counts[block]
        if left < 2:
            return False
        mean = (one - sums[block]) / left
        out[block * step] = centre + mean
        out[(DRAWS + block) * step] = (two - squares[block] - left * square(mean)) / (left - 1)
    return True


cdef int add_moments(Scaling self, Py_ssize_t row, Py_ssize_t slot, const double* logs,
                     Py_ssize_t n, double centre) except -1 nogil:
    cdef Py_ssize_t scales = self.scales.shape[0], orders = self.q.shape[0], k
    cdef double* powers = self.space.take(n)
    cdef double low, high, q, top, mass
    self.space.loops.extremes(logs, n, &low, &high)
    for k in range(orders):
        self.space.spend(8 * n)
        q = self.q[k]
        top = high if q > 0 else low
        self.space.loops.rescale(logs, n, top, q, powers)
        self.space.loops.exps(powers, n, powers)
        mass = total(powers, n)
        self.moments[row, k, slot] = centre + (top + log(mass / n) / q if q else 0)
        self.tilted[k * scales + slot] = centre + self.space.loops.dot(powers, logs, n) / mass
        self.tilted[(orders + k) * scales + slot] = (
            square(mass) / self.space.loops.dot(powers, powers, n))
    self.space.release(self.space.used - 1)
    return 0


cdef void conclude_orders(Scaling self, Py_ssize_t row, Py_ssize_t first,
                          const double* plain) noexcept nogil:
    cdef Py_ssize_t scales = self.scales.shape[0], orders = self.q.shape[0], k, slot
    cdef double slope
    for k in range(orders):
        slope = 0
        for slot in range(scales):
            slope += plain[slot] * self.moments[row, k, slot] if self.counts[slot] else 0
        self.by_order[0, row, k] = self.q[k] * slope
        self.by_order[1, row, k] = self.space.loops.dot(plain, self.tilted + k * scales, scales)
        self.by_order[2, row, k] = self.tilted[(orders + k) * scales + first]


cdef void slope_weights(const double* x, const double* weights, Py_ssize_t count,
                        const double* other, double* out) noexcept nogil:
    """Of the values in their weighted least-squares slope on x, beside a constant and any `other`
    regressor."""
    cdef double mass = total(weights, count), mean = 0, other_mean = 0, shared = 0, own = 0
    cdef Py_ssize_t k
    for k in range(count):
        mean += weights[k] * x[k] / mass
        other_mean += weights[k] * other[k] / mass if other != NULL else 0
    for k in range(count if other != NULL else 0):
        shared += weights[k] * (other[k] - other_mean) * (x[k] - mean)
        own += weights[k] * square(other[k] - other_mean)
    mass = 0
    for k in range(count):
        out[k] = x[k] - mean - (shared / own * (other[k] - other_mean) if other != NULL else 0)
        mass += weights[k] * square(out[k])
    for k in range(count):
        out[k] *= weights[k] / mass


cdef double contrast(Scaling self, const double* draws, const double* weights,
                     double* error) noexcept nogil:
    """A weighted sum over the scales, and its standard error by the jackknife."""
    cdef Py_ssize_t scales = self.scales.shape[0], block
    cdef double sums[DRAWS]
    for block in range(DRAWS):
        sums[block] = self.space.loops.dot(weights, draws + block * scales, scales)
    cdef double mean = total(sums + 1, BLOCKS) / BLOCKS, squares = 0
    for block in range(1, DRAWS):
        squares += square(sums[block] - mean)
    error[0] = sqrt(squares * (BLOCKS - 1) / BLOCKS)
    return sums[0]


cdef void limits(Scaling self, const double* draws, const double* plain, const double* wary,
                 Py_ssize_t row, Py_ssize_t field) noexcept nogil:
    cdef double error, wider
    cdef double slope = contrast(self, draws, plain, &error)
    cdef double other = contrast(self, draws, wary, &wider)
    self.numbers[field, row], self.numbers[field + 1, row] = slope, error
    self.numbers[field + 2, row] = min(slope - self.quantile * error, other - self.quantile * wider)
    self.numbers[field + 3, row] = max(slope + self.quantile * error, other + self.quantile * wider)


cdef double furthest_off(Scaling self, const double* x, const double* weights,
                         const double* plain) except -1 nogil:
    """The scale whose mean or variance lies furthest beyond its margins, or 0 if none does."""
    cdef Py_ssize_t scales = self.scales.shape[0], slot, k, cumulant
    cdef double* residual = self.space.take(scales)
    cdef double mass = total(weights, scales), worst = 1, found = 0, error, off
    cdef double mean = self.space.loops.dot(weights, x, scales) / mass
    for slot in range(scales):
        for k in range(scales):
            residual[k] = (k == slot) - weights[k] / mass - (x[slot] - mean) * plain[k]
        for cumulant in range(2 if self.counts[slot] else 0):
            off = fabs(contrast(self, self.cumulants + cumulant * DRAWS * scales, residual, &error))
            off /= LEVEL_MARGIN + SLOPE_MARGIN * fabs(x[slot] - mean) + ERROR_MARGIN * error
            if off > worst:
                worst, found = off, self.scales[slot]
    return found


cdef int is_bent(Scaling self, const double* plain, const double* wary) except -1 nogil:
    cdef Py_ssize_t scales = self.scales.shape[0]
    cdef double* change = self.space.copy(wary, scales)
    cdef double error
    self.space.loops.add_two(-1, plain, 0, plain, scales, change)
    return fabs(contrast(self, self.cumulants, change, &error)) > BEND_MARGIN + BEND_ERRORS * error
