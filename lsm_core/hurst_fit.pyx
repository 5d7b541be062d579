"""Whittle's likelihood of one parameter H and a level, for powers summed over bands."""

cimport cython
from libc.math cimport NAN, exp, isfinite, isnan, log, sqrt
from libc.stdint cimport int64_t
from libc.string cimport memcpy

from lsm_core.checks cimport require
from lsm_core.interrupts cimport count_work
from lsm_core.newton cimport Search, advance_within, start_search
from lsm_core.simd cimport active_loops, lsm_loops


cdef enum:
    MOST_BANDS = 192
    LAGS = 16
    TILE = 1024  # samples that stay in the cache for all lags
    LOW_BANDS = 6  # of one cosine each, in which a level shift has most of its power


cdef enum:
    # The rows of `fields`, as in `HurstFit` of lsmemory/models/hurst/_likelihood.py.
    HURST, STDERR, LOWER, UPPER, OTHER_HURST, NOISE_PROBABILITY
    DEVIANCE, SQUARED_SCORE, LOW_EXCESS, INFLATION, PEAK, FIT_PVALUE, LOG_UNIT, FIELDS


def band_sums(double[:, ::1] cosines, const double[:, ::1] trend, const int64_t[::1] edges,
              double[:, ::1] out):
    """Take cosines[j + 1] * trend[j] off each row, and sum its squares between the edges."""
    cdef Py_ssize_t row
    check_edges(edges, out.shape[1], cosines.shape[1])
    require(trend.shape[1] == cosines.shape[1] > trend.shape[0]
            and out.shape[0] == cosines.shape[0], "a trend as long as the rows, and sums for each")
    with nogil:
        for row in range(out.shape[0]):
            sum_row(&cosines[row, 0], trend, edges, &out[row, 0])


cdef void sum_row(double* c, const double[:, ::1] trend, const int64_t[::1] edges,
                  double* sums) noexcept nogil:
    cdef const lsm_loops* loops = active_loops()
    cdef Py_ssize_t j, b
    for j in range(trend.shape[0]):
        loops.add_two(-c[j + 1], &trend[j, 0], 0, &trend[j, 0], trend.shape[1], c)
    for b in range(edges.shape[0] - 1):
        sums[b] = loops.dot(c + edges[b], c + edges[b], edges[b + 1] - edges[b])


def whiten(double[:, ::1] cosines, const int64_t[::1] edges, const double[:, ::1] powers):
    """Divide each band by the root of its power. Cosines before the first band become 0."""
    cdef Py_ssize_t row
    check_edges(edges, powers.shape[1], cosines.shape[1])
    require(powers.shape[0] == cosines.shape[0], "powers for each row")
    with nogil:
        for row in range(powers.shape[0]):
            whiten_row(&cosines[row, 0], edges, &powers[row, 0])


cdef void whiten_row(double* c, const int64_t[::1] edges, const double* powers) noexcept nogil:
    cdef Py_ssize_t k, b
    cdef double factor
    for k in range(edges[0]):
        c[k] = 0.0
    for b in range(edges.shape[0] - 1):
        factor = 1 / sqrt(powers[b])
        for k in range(edges[b], edges[b + 1]):
            c[k] *= factor


cdef int check_edges(const int64_t[::1] edges, Py_ssize_t bands, Py_ssize_t n) except -1:
    cdef Py_ssize_t band
    require(edges.shape[0] == bands + 1 and edges[0] >= 0 and edges[bands] == n,
            "edges that end with the rows")
    for band in range(bands):
        require(edges[band] <= edges[band + 1], "edges in order")
    return 0


def clustering(double[:, ::1] white, double[::1] squares, double[::1] out, double[::1] peaks):
    """`cluster_row` by row. `squares` is scratch space for one."""
    cdef Py_ssize_t row, work = 0
    require(squares.shape[0] == white.shape[1] and out.shape[0] == peaks.shape[0] == white.shape[0],
            "room for a row, and a value for each")
    with nogil:
        for row in range(out.shape[0]):
            count_work(&work, LAGS * white.shape[1])
            out[row] = cluster_row(&white[row, 0], white.shape[1], &squares[0], &peaks[row])


cdef double cluster_row(double* white, Py_ssize_t length, double* squares,
                        double* peak) noexcept nogil:
    """The mean of e[t]^2 e[t + h]^2 over that of e[t]^2 squared, for h to 16 with weights 1 / h^2,
    and at least 1. H's error is nearly the sum of the autocorrelations of e, each over its lag.

    The row first closes up over its NaNs. `peak` gets its largest square over their mean.
    """
    cdef const lsm_loops* loops = active_loops()
    cdef Py_ssize_t t, tile, lag, n = 0
    cdef double total = 0.0, largest = 0.0, products = 0.0, weights = 0.0, value
    for t in range(length):
        value = white[t]
        if not isnan(value):
            white[n], squares[n] = value, value * value
            total += value * value
            largest = max(largest, value * value)
            n += 1
    if n <= LAGS:
        peak[0] = NAN
        return NAN
    for tile in range((n + TILE - 1) // TILE):
        t = tile * TILE
        for lag in range(1, min(<Py_ssize_t>LAGS, n - t - 1) + 1):
            value = loops.weighted_energy(white + t, squares + t + lag,
                                          min(<Py_ssize_t>TILE, n - t - lag))
            products += value / (<double>lag * lag * (n - lag))
    for lag in range(1, LAGS + 1):
        weights += 1.0 / (lag * lag)
    peak[0], value = largest * (n / total), products / weights * (n / total) * (n / total)
    return 1.0 if value < 1 else value


def conclude(double[:, ::1] fields, const double[:, ::1] tails, double on_zero):
    """Widen the standard errors, keep H and its limits between 0 and 1, and join the p-values of
    two tests by Bonferroni's rule."""
    cdef Py_ssize_t row, field
    require(fields.shape[0] == FIELDS and tails.shape[0] == 2 and tails.shape[1] == fields.shape[1],
            "all fields and two p-values for each row")
    for row in range(fields.shape[1]):
        fields[STDERR, row] *= sqrt(fields[INFLATION, row])
        fields[FIT_PVALUE, row] = 2 * min(tails[0, row], tails[1, row])
        for field in HURST, LOWER, UPPER, OTHER_HURST, FIT_PVALUE:
            if fields[field, row] > 1:
                fields[field, row] = 1
        if fields[LOWER, row] <= on_zero:
            fields[LOWER, row] = 0
        if isnan(fields[HURST, row]):
            fields[NOISE_PROBABILITY, row] = NAN


cdef struct Point:
    # By band: the log of the expected power, its slope in the root of H, and the mean square
    # over the fitted power.
    double logs[MOST_BANDS]
    double slopes[MOST_BANDS]
    double ratios[MOST_BANDS]
    double level, contrast, gradient, curvature, information


cdef struct Fit:
    # The evidence is in logs, and for an H between `roughest` and 1. The last three are for an H of
    # at most 1: the bands' deviance, the squared score of the bend, and the lowest bands' mean
    # power over the fitted one.
    double hurst, error, evidence, deviance, squared_score, low_excess


@cython.final
cdef class Likelihood:
    """The logs of the bands' expected powers are Chebyshev series in the root of H, by term and
    band, from `lowest` to `highest`. The contrast is minus the log-likelihood at the best level.
    """

    cdef const double[::1] counts, bend
    cdef const double[:, ::1] series
    cdef double low, high, roughest, count

    def __cinit__(self, const double[::1] counts, const double[::1] bend,
                  const double[:, ::1] series, double lowest, double highest, double roughest):
        cdef Py_ssize_t band
        require(0 < counts.shape[0] == bend.shape[0] == series.shape[1] <= MOST_BANDS
                and series.shape[0] > 0 == series.shape[0] % 2,
                "a count, a bend and an even number of terms for each band")
        require(0 < lowest < highest, "bounds in order")
        self.counts, self.bend, self.series, self.roughest = counts, bend, series, roughest
        self.low, self.high, self.count = sqrt(lowest), sqrt(highest), 0.0
        for band in range(counts.shape[0]):
            self.count += counts[band]

    cdef void evaluate(self, const double* sums, double root, Point* at) noexcept nogil:
        """The slopes come back centred."""
        cdef Py_ssize_t j, b, bands = self.counts.shape[0]
        cdef double stretch = 2 / (self.high - self.low), z = (root - self.low) * stretch - 1
        cdef double value = 1.0, before = z, slope = 0.0, slope_before = stretch
        cdef double total = 0.0, log_total = 0.0, centre = 0.0, first = 0.0, second = 0.0
        cdef double next_value, next_slope
        cdef const double* terms
        cdef const lsm_loops* loops = active_loops()
        for b in range(bands):
            at.logs[b] = at.slopes[b] = 0.0
        for j in range(0, self.series.shape[0], 2):
            next_value = 2 * z * value - before
            next_slope = 2 * (z * slope + stretch * value) - slope_before
            terms = &self.series[j, 0]
            loops.add_two(value, terms, next_value, terms + bands, bands, at.logs)
            loops.add_two(slope, terms, next_slope, terms + bands, bands, at.slopes)
            slope, slope_before = 2 * (z * next_slope + stretch * next_value) - slope, next_slope
            value, before = 2 * z * next_value - value, next_value
        for b in range(bands):
            at.ratios[b] = -at.logs[b]
        loops.exps(at.ratios, bands, at.ratios)
        for b in range(bands):
            at.ratios[b] *= sums[b]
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

    def fit(self, const double[:, ::1] sums, double[:, ::1] out, double[:, ::1] powers):
        """`out` gets a `Fit` for each row, and `powers` the fitted mean squares."""
        cdef Py_ssize_t row
        require(out.shape[1] == 6 and out.shape[0] == sums.shape[0] == powers.shape[0]
                and sums.shape[1] == powers.shape[1] == self.counts.shape[0],
                "six fields and the bands' powers for each row")
        with nogil:
            for row in range(sums.shape[0]):
                (<Fit*>&out[row, 0])[0] = self.fit_row(&sums[row, 0], &powers[row, 0])

    cdef Fit fit_row(self, const double* sums, double* powers) noexcept nogil:
        cdef Py_ssize_t b, low = min(self.counts.shape[0], <Py_ssize_t>LOW_BANDS)
        cdef Point at
        cdef Fit fit
        cdef double root = self.minimum(sums, &at)
        fit.hurst, fit.low_excess = root * root, 0.0
        if root > 1:
            root = 1.0
        self.evaluate(sums, root, &at)
        fit.error = 2 * root / sqrt(at.information)
        fit.deviance, fit.squared_score = self.deviance(&at), self.squared_score(&at)
        for b in range(low):
            fit.low_excess += at.ratios[b] / low
        for b in range(self.counts.shape[0]):
            powers[b] = at.level * exp(at.logs[b])
        if root * root < self.roughest:
            root = sqrt(self.roughest)
            self.evaluate(sums, root, &at)
        fit.evidence = log(2 * root / sqrt(at.information)) - at.contrast
        return fit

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

    def refit(self, const double[:, ::1] sums, list rows, double quantile, double[:, ::1] fields):
        """Replace H, its error and its limits in some `rows` of the fields. `sums` is of those."""
        cdef Py_ssize_t k, row
        cdef double powers[MOST_BANDS]
        cdef Fit fit
        require(sums.shape[0] == len(rows) and sums.shape[1] == self.counts.shape[0]
                and fields.shape[0] == FIELDS, "sums for each of the rows, and all fields")
        for k in range(sums.shape[0]):
            row = rows[k]
            require(0 <= row < fields.shape[1], "rows among the fields'")
            with nogil:
                fit = self.fit_row(&sums[k, 0], powers)
                fields[HURST, row], fields[STDERR, row] = fit.hurst, fit.error
                self.set_limits(&sums[k, 0], quantile, fields, row)

    cdef void set_limits(self, const double* sums, double quantile, double[:, ::1] fields,
                         Py_ssize_t row) noexcept nogil:
        """The H at which the contrast has risen by reach^2 / 2, or the bound."""
        cdef Point at
        cdef double root = sqrt(fields[HURST, row]), reach = quantile * sqrt(fields[INFLATION, row])
        self.evaluate(sums, root, &at)
        cdef double least = at.contrast, step = reach / sqrt(at.information)
        fields[LOWER, row] = fields[UPPER, row] = NAN
        if isfinite(least + step):
            fields[LOWER, row] = self.limit(sums, root, least, -reach, -step, &at)
            fields[UPPER, row] = self.limit(sums, root, least, reach, step, &at)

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


@cython.final
cdef class Kinds:
    """The likelihoods of a noise and of a motion, of which one is None if the kind is known.

    The other two are those of the low bands alone. lsmemory/models/hurst/_law.py has the constants.
    """

    cdef Likelihood noise, motion, low_noise, low_motion
    cdef double low_weight, mimicked_below, summed_below
    cdef const int64_t[::1] edges
    cdef Py_ssize_t bands

    def __cinit__(self, Likelihood noise, Likelihood motion, Likelihood low_noise,
                  Likelihood low_motion, const int64_t[::1] edges, double low_weight,
                  double mimicked_below, double summed_below):
        require(noise is not None or motion is not None, "a kind")
        self.bands = (motion if noise is None else noise).counts.shape[0]
        require(noise is None or motion is None or (
            motion.counts.shape[0] == self.bands and low_noise is not None
            and low_motion is not None
            and low_noise.counts.shape[0] == low_motion.counts.shape[0] <= self.bands),
            "the same bands for both kinds")
        self.noise, self.motion, self.edges = noise, motion, edges
        self.low_noise, self.low_motion, self.low_weight = low_noise, low_motion, low_weight
        self.mimicked_below, self.summed_below = mimicked_below, summed_below

    def fit(self, double[:, ::1] cosines, const double[:, ::1] trend, double[:, ::1] fields,
            double[:, :, ::1] powers):
        """Fit each row's likelier kind, and `whiten` its cosines by that.

        `powers` gets the bands' mean squares, and then the fitted ones.
        """
        cdef Py_ssize_t row, b, work = 0
        cdef double sums[MOST_BANDS]
        cdef double of_motion[MOST_BANDS]
        cdef double* fitted
        cdef double probability
        cdef Fit fit, other
        self.check_shapes(cosines, fields, powers)
        require(trend.shape[1] == cosines.shape[1] > trend.shape[0], "a trend as long as the rows")
        with nogil:
            for row in range(cosines.shape[0]):
                count_work(&work, cosines.shape[1] + 1000 * self.bands)
                sum_row(&cosines[row, 0], trend, self.edges, sums)
                fitted, other.hurst = &powers[1, row, 0], NAN
                if self.noise is None:
                    fit, probability = self.motion.fit_row(sums, fitted), 0.0
                else:
                    fit, probability = self.noise.fit_row(sums, fitted), 1.0
                if self.noise is not None and self.motion is not None:
                    other = self.motion.fit_row(sums, of_motion)
                    probability = 1 / (1 + exp(other.evidence - fit.evidence))
                    if probability < 0.5:
                        fit, other = other, fit
                        memcpy(fitted, of_motion, self.bands * sizeof(double))
                    probability = self.favoured(sums, fit.hurst, probability)
                fields[HURST, row], fields[STDERR, row] = fit.hurst, fit.error
                fields[OTHER_HURST, row] = other.hurst
                fields[NOISE_PROBABILITY, row] = probability
                fields[DEVIANCE, row], fields[SQUARED_SCORE, row] = fit.deviance, fit.squared_score
                fields[LOW_EXCESS, row] = fit.low_excess
                for b in range(self.bands):
                    powers[0, row, b] = sums[b] / (self.edges[b + 1] - self.edges[b])
                whiten_row(&cosines[row, 0], self.edges, fitted)

    def favour_noise(self, const double[:, ::1] sums, const double[::1] hurst,
                     double[::1] probability):
        """Raise the probability of a noise where the low frequencies speak for one."""
        cdef Py_ssize_t row
        require(self.noise is not None and self.motion is not None and sums.shape[1] == self.bands
                and sums.shape[0] == hurst.shape[0] == probability.shape[0],
                "both kinds, and an estimate and a probability for each row")
        with nogil:
            for row in range(sums.shape[0]):
                probability[row] = self.favoured(&sums[row, 0], hurst[row], probability[row])

    cdef double favoured(self, const double* sums, double hurst, double probability) noexcept nogil:
        cdef double powers[MOST_BANDS]
        if not (probability < self.low_weight and hurst < self.mimicked_below):
            return probability
        cdef double against = (self.low_motion.fit_row(sums, powers).evidence
                               - self.low_noise.fit_row(sums, powers).evidence)
        return max(probability, self.low_weight / (1 + exp(against)))

    def limits(self, double[:, ::1] white, double[::1] squares, double quantile,
               double[:, ::1] fields, double[:, :, ::1] powers):
        """Widened by the clustering of the innovations `white`. Returns the rows that get none:
        noises so rough that their running sums are fitted."""
        cdef Py_ssize_t row, b, n = white.shape[1], work = 0
        cdef double sums[MOST_BANDS]
        self.check_shapes(white, fields, powers)
        require(squares.shape[0] == n, "scratch space for one row")
        with nogil:
            for row in range(white.shape[0]):
                count_work(&work, LAGS * n + 1000 * self.bands)
                fields[INFLATION, row] = cluster_row(&white[row, 0], n, &squares[0],
                                                     &fields[PEAK, row])
                for b in range(self.bands):
                    sums[b] = powers[0, row, b] * (self.edges[b + 1] - self.edges[b])
                if self.noise is None or (self.motion is not None
                                          and fields[NOISE_PROBABILITY, row] < 0.5):
                    self.motion.set_limits(sums, quantile, fields, row)
                elif not self.is_rough(fields, row):
                    self.noise.set_limits(sums, quantile, fields, row)
        return [row for row in range(white.shape[0]) if self.is_rough(fields, row)]

    cdef bint is_rough(self, double[:, ::1] fields, Py_ssize_t row) noexcept nogil:
        return fields[NOISE_PROBABILITY, row] >= 0.5 and fields[HURST, row] < self.summed_below

    cdef int check_shapes(self, double[:, ::1] rows, double[:, ::1] fields,
                          double[:, :, ::1] powers) except -1:
        check_edges(self.edges, self.bands, rows.shape[1])
        require(fields.shape[0] == FIELDS and fields.shape[1] == rows.shape[0] == powers.shape[1]
                and powers.shape[0] == 2 and powers.shape[2] == self.bands,
                "all fields, and two powers by band, for each row")
        return 0
