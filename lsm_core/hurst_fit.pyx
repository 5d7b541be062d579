"""Whittle's likelihood of one parameter H and a level, for powers summed over bands."""

cimport cython
from libc.math cimport NAN, exp, isfinite, isnan, log, sqrt
from libc.stdint cimport int64_t

from lsm_core.checks cimport require
from lsm_core.interrupts cimport count_work
from lsm_core.newton cimport Search, advance_within, start_search
from lsm_core.simd cimport active_loops, lsm_loops


cdef enum:
    MOST_BANDS = 192
    LAGS = 16


def band_sums(double[:, ::1] cosines, const double[:, ::1] trend, const int64_t[::1] edges,
              double[:, ::1] out):
    """Take cosines[j + 1] * trend[j] off each row, and sum its squares between the edges."""
    cdef Py_ssize_t row, j, k, band, n = cosines.shape[1]
    cdef double size, total
    cdef double* c
    check_edges(edges, out.shape[1], n)
    require(trend.shape[1] == n > trend.shape[0] and out.shape[0] == cosines.shape[0],
            "a trend as long as the rows, and sums for each row")
    with nogil:
        for row in range(out.shape[0]):
            c = &cosines[row, 0]
            for j in range(trend.shape[0]):
                size = c[j + 1]
                for k in range(n):
                    c[k] -= size * trend[j, k]
            for band in range(out.shape[1]):
                total = 0.0
                for k in range(edges[band], edges[band + 1]):
                    total += c[k] * c[k]
                out[row, band] = total


def whiten(double[:, ::1] cosines, const int64_t[::1] edges, const double[:, ::1] powers):
    """Divide each band by the root of its power. Cosines before the first band become 0."""
    cdef Py_ssize_t row, k, band
    cdef double factor
    check_edges(edges, powers.shape[1], cosines.shape[1])
    require(powers.shape[0] == cosines.shape[0], "powers for each row")
    with nogil:
        for row in range(powers.shape[0]):
            for k in range(edges[0]):
                cosines[row, k] = 0.0
            for band in range(powers.shape[1]):
                factor = 1 / sqrt(powers[row, band])
                for k in range(edges[band], edges[band + 1]):
                    cosines[row, k] *= factor


cdef int check_edges(const int64_t[::1] edges, Py_ssize_t bands, Py_ssize_t n) except -1:
    cdef Py_ssize_t band
    require(edges.shape[0] == bands + 1 and edges[0] >= 0 and edges[bands] == n,
            "edges that end with the rows")
    for band in range(bands):
        require(edges[band] <= edges[band + 1], "edges in order")
    return 0


def clustering(double[:, ::1] white, double[::1] squares, double[::1] out, double[::1] peaks):
    """The mean of e[t]^2 e[t + h]^2 over that of e[t]^2 squared, for h to 16 with weights 1 / h^2.

    Each row first closes up over its NaNs. `peaks` gets its largest square over their mean.
    `squares` is scratch space for one row.
    """
    cdef Py_ssize_t row, t, lag, n, work = 0
    cdef const lsm_loops* loops = active_loops()
    cdef double total, largest, products, weights, value
    require(squares.shape[0] == white.shape[1] and out.shape[0] == peaks.shape[0] == white.shape[0],
            "room for a row, and a value for each")
    with nogil:
        for row in range(out.shape[0]):
            total = largest = products = weights = 0.0
            n = 0
            for t in range(white.shape[1]):
                value = white[row, t]
                if not isnan(value):
                    white[row, n], squares[n] = value, value * value
                    total += value * value
                    largest = max(largest, value * value)
                    n += 1
            count_work(&work, LAGS * white.shape[1])
            if n <= LAGS:
                out[row] = peaks[row] = NAN
                continue
            for lag in range(1, LAGS + 1):
                products += (loops.weighted_energy(&white[row, 0], &squares[lag], n - lag)
                             / (<double>lag * lag * (n - lag)))
                weights += 1.0 / (lag * lag)
            out[row] = products / weights * (n / total) * (n / total)
            peaks[row] = largest * (n / total)


cdef struct Point:
    # By band: the log of the expected power, its slope in the root of H, and the mean square
    # over the fitted power.
    double logs[MOST_BANDS]
    double slopes[MOST_BANDS]
    double ratios[MOST_BANDS]
    double level, contrast, gradient, curvature, information


@cython.final
cdef class Likelihood:
    """The logs of the bands' expected powers are Chebyshev series in the root of H, by term and
    band, from `lowest` to `highest`. The contrast is minus the log-likelihood at the best level.
    """

    cdef const double[::1] counts, bend
    cdef const double[:, ::1] series
    cdef double low, high, count

    def __cinit__(self, const double[::1] counts, const double[::1] bend,
                  const double[:, ::1] series, double lowest, double highest):
        cdef Py_ssize_t band
        require(0 < counts.shape[0] == bend.shape[0] == series.shape[1] <= MOST_BANDS
                and series.shape[0] > 0, "a count, a bend and a series for each band")
        require(0 < lowest < highest, "bounds in order")
        self.counts, self.bend, self.series = counts, bend, series
        self.low, self.high, self.count = sqrt(lowest), sqrt(highest), 0.0
        for band in range(counts.shape[0]):
            self.count += counts[band]

    cdef void evaluate(self, const double* sums, double root, Point* at) noexcept nogil:
        """The slopes come back centred."""
        cdef Py_ssize_t j, b, bands = self.counts.shape[0]
        cdef double stretch = 2 / (self.high - self.low), z = (root - self.low) * stretch - 1
        cdef double value = 1.0, before = z, slope = 0.0, slope_before = stretch
        cdef double total = 0.0, log_total = 0.0, centre = 0.0, first = 0.0, second = 0.0
        cdef const double* terms
        for b in range(bands):
            at.logs[b] = at.slopes[b] = 0.0
        for j in range(self.series.shape[0]):
            terms = &self.series[j, 0]
            for b in range(bands):
                at.logs[b] += value * terms[b]
                at.slopes[b] += slope * terms[b]
            slope, slope_before = 2 * (z * slope + stretch * value) - slope_before, slope
            value, before = 2 * z * value - before, value
        for b in range(bands):
            at.ratios[b] = sums[b] * exp(-at.logs[b])
            total += at.ratios[b]
            log_total += self.counts[b] * at.logs[b]
            centre += self.counts[b] * at.slopes[b] / self.count
        at.level, at.information = total / self.count, 0.0
        for b in range(bands):
            at.slopes[b] -= centre
            at.ratios[b] /= at.level * self.counts[b]
            at.information += self.counts[b] * at.slopes[b] * at.slopes[b] / 2
            first += self.counts[b] * at.ratios[b] * at.slopes[b]
            second += self.counts[b] * at.ratios[b] * at.slopes[b] * at.slopes[b]
        at.contrast = (self.count * log(at.level) + log_total) / 2
        at.gradient, at.curvature = -first / 2, (second - first * first / self.count) / 2

    cdef double minimum(self, const double* sums, Point* at) noexcept nogil:
        """By the secant method, since the contrast's curvature is known only near a good fit."""
        cdef Search search
        cdef double root = NAN, gradient = NAN, secant
        start_search(&search, (self.low + self.high) / 2, 0.25)
        while search.is_open:
            self.evaluate(sums, search.x, at)
            secant = (at.gradient - gradient) / (search.x - root)
            root, gradient = search.x, at.gradient
            advance_within(&search, gradient, secant if secant > 0 else at.curvature,
                           self.low, self.high)
        return search.x

    def fit(self, const double[:, ::1] sums, double roughest, double[:, ::1] out,
            double[:, ::1] powers):
        """`out` gets by field and row: H, its standard error, the log evidence for an H between
        `roughest` and 1, the bands' deviance, and the squared score of the bend. Those two and
        `powers`, the fitted mean squares, are for an H of at most 1.
        """
        cdef Py_ssize_t row, b
        cdef Point at
        cdef double root, judged
        require(out.shape[0] == 5 and out.shape[1] == sums.shape[0] == powers.shape[0]
                and sums.shape[1] == powers.shape[1] == self.counts.shape[0],
                "five fields and the bands' powers for each row")
        with nogil:
            for row in range(sums.shape[0]):
                root = self.minimum(&sums[row, 0], &at)
                out[0, row] = root * root
                if root > 1:
                    root = 1.0
                self.evaluate(&sums[row, 0], root, &at)
                out[1, row] = 2 * root / sqrt(at.information)
                out[3, row], out[4, row] = self.deviance(&at), self.squared_score(&at)
                for b in range(powers.shape[1]):
                    powers[row, b] = at.level * exp(at.logs[b])
                judged = root
                if root * root < roughest:
                    judged = sqrt(roughest)
                    self.evaluate(&sums[row, 0], judged, &at)
                out[2, row] = log(2 * judged / sqrt(at.information)) - at.contrast

    cdef double deviance(self, const Point* at) noexcept nogil:
        """With Bartlett's correction for narrow bands."""
        cdef Py_ssize_t b
        cdef double total = 0.0
        for b in range(self.counts.shape[0]):
            total += (self.counts[b] * (at.ratios[b] - 1 - log(at.ratios[b]))
                      / (1 + 1 / (3 * self.counts[b])))
        return total

    cdef double squared_score(self, const Point* at) noexcept nogil:
        """Of the part of the bend that neither the level nor H can mimic."""
        cdef Py_ssize_t b
        cdef double mean = 0.0, along = 0.0, score = 0.0, variance = 0.0, rest
        for b in range(self.counts.shape[0]):
            mean += self.counts[b] * self.bend[b] / self.count
            along += self.counts[b] * self.bend[b] * at.slopes[b] / (2 * at.information)
        for b in range(self.counts.shape[0]):
            rest = self.bend[b] - mean - along * at.slopes[b]
            score += self.counts[b] * rest * (at.ratios[b] - 1) / 2
            variance += self.counts[b] * rest * rest / 2
        return score * score / variance

    def limits(self, const double[:, ::1] sums, const double[::1] hurst, const double[::1] reach,
               double[:, ::1] out):
        """By side and row: the H at which the contrast has risen by reach^2 / 2, or the bound."""
        cdef Py_ssize_t row
        cdef Point at
        cdef double root, least, step
        require(out.shape[0] == 2 and sums.shape[1] == self.counts.shape[0]
                and out.shape[1] == sums.shape[0] == hurst.shape[0] == reach.shape[0],
                "an estimate, a reach and two limits for each row")
        with nogil:
            for row in range(sums.shape[0]):
                root = sqrt(hurst[row])
                self.evaluate(&sums[row, 0], root, &at)
                least, step = at.contrast, reach[row] / sqrt(at.information)
                if not isfinite(least + step):
                    out[0, row] = out[1, row] = NAN
                    continue
                out[0, row] = self.limit(&sums[row, 0], root, least, -reach[row], -step, &at)
                out[1, row] = self.limit(&sums[row, 0], root, least, reach[row], step, &at)

    cdef double limit(self, const double* sums, double root, double least, double target,
                      double step, Point* at) noexcept nogil:
        """Newton's method on the signed root of twice the rise, which is nearly straight."""
        cdef Search search
        cdef double rise
        start_search(&search, min(max(root + step, self.low), self.high), 0.25)
        if target > 0:
            search.low = root
        else:
            search.high = root
        while search.is_open:
            self.evaluate(sums, search.x, at)
            rise = sqrt(max(2 * (at.contrast - least), 1e-300)) * (1 if target > 0 else -1)
            if search.x == root:  # the estimate is on this bound
                break
            advance_within(&search, rise - target, at.gradient / rise, self.low, self.high)
        return search.x * search.x
