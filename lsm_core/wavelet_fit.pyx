"""Fits of d to wavelet variances, by regression or by Whittle's contrast, in batches.

The fits go side by side in groups of LANES, so that a curve's points fill the lanes of vectors.
"""

cimport cython
from cpython.mem cimport PyMem_Calloc, PyMem_Free, PyMem_Malloc
from libc.float cimport DBL_MIN
from libc.math cimport INFINITY, NAN, cbrt, exp, fabs, fmax, fmin, isfinite, log, sqrt

from lsm_core.buffers cimport doubles_of
from lsm_core.checks cimport require
from lsm_core.newton cimport Search, advance, start_search
from lsm_core.noise_moments cimport Model
from lsm_core.pyramid cimport Pyramid, Sink, Step
from lsm_core.simd cimport LSM_ABREAST as LANES
from lsm_core.simd cimport LSM_MAX_LEVELS as MAX_LEVELS
from lsm_core.simd cimport active_loops, lsm_lanes, lsm_levels, lsm_pieces


cdef enum:
    MAX_POWERS = 512  # pieces times terms


# The relative departure at level 1 that `departures` lets pass. It halves with each level, and
# covers most of the difference between fractional Gaussian and fractionally differenced noise.
cdef double FINEST_SLACK = 0.15
cdef double GAP_SLACK = 4.0  # since the noise from gaps is itself a rough estimate
cdef double LITTLE_MEMORY = 0.35
cdef double UNKNOWN = 10.0  # the largest relative variance that the misfit can take


cdef struct Weights:
    double of_level[MAX_LEVELS]
    bint is_kept[MAX_LEVELS]
    # For a regression: F(d), the weighted sum of the model's log variances, and its derivative.
    double response[MAX_POWERS]
    double response_slope[MAX_POWERS]


cdef struct Group:
    lsm_levels fits
    lsm_lanes[MAX_LEVELS] variance, gap_noise
    lsm_lanes d, error, misfit  # not `stderr`, which is a macro on Windows
    Py_ssize_t[LANES] rows, points
    int count  # of the lanes in use. The others repeat the first


cdef Group* new_groups(int count, int levels) except NULL:
    """Too large for a thread's stack."""
    cdef Group* groups = <Group*>PyMem_Malloc(count * sizeof(Group))
    cdef int k
    if groups == NULL:
        raise MemoryError()
    for k in range(count):
        groups[k].fits.levels, groups[k].count = levels, 0
    return groups


cdef void take_logs(Group* group) noexcept nogil:
    """Of the variances, once the spare lanes have been filled."""
    cdef lsm_levels* fits = &group.fits
    cdef int j, lane
    for lane in range(group.count, LANES):
        for j in range(fits.levels):
            group.variance[j][lane] = group.variance[j][0]
            group.gap_noise[j][lane] = group.gap_noise[j][0]
            fits.counts[j][lane] = fits.counts[j][0]
            fits.square_mass[j][lane] = fits.square_mass[j][0]
    active_loops().logs(group.variance[0], fits.levels * LANES, fits.logs[0])
    for j in range(fits.levels):
        for lane in range(LANES):
            if group.variance[j][lane] < DBL_MIN:
                fits.logs[j][lane] = log(group.variance[j][lane])


cdef inline void weighted_sum(const double* weights, const lsm_lanes* values, int n,
                              double* out) noexcept nogil:
    cdef lsm_lanes total
    cdef int j, lane
    for lane in range(LANES):
        total[lane] = 0.0
    for j in range(n):
        for lane in range(LANES):
            total[lane] += weights[j] * values[j][lane]
    for lane in range(LANES):
        out[lane] = total[lane]


cdef void set_error(Group* group, const lsm_lanes* w, const double* slope) noexcept nogil:
    """The standard deviation of sum_j w[j] z_j over `slope`, for z_j of unit variance and the
    levels' correlation."""
    cdef const lsm_lanes* row = group.fits.correlation
    cdef lsm_lanes total, later
    cdef int n = group.fits.levels, j, k, lane
    for lane in range(LANES):
        total[lane] = 0.0
    for j in range(n):
        for lane in range(LANES):
            later[lane] = 0.0
        for k in range(j + 1, n):
            for lane in range(LANES):
                later[lane] += row[k - j][lane] * w[k][lane]
        for lane in range(LANES):
            total[lane] += w[j][lane] * (w[j][lane] + 2 * later[lane])
        row += n - j
    for lane in range(group.count):
        group.error[lane] = sqrt(total[lane]) / slope[lane]


cdef void set_intercept(lsm_levels* fits, const bint* is_kept) noexcept nogil:
    """`is_kept` is by level, or NULL for all."""
    cdef lsm_lanes total, weight
    cdef int j, lane
    for lane in range(LANES):
        total[lane] = weight[lane] = 0.0
    for j in range(fits.levels):
        if is_kept == NULL or is_kept[j]:
            for lane in range(LANES):
                total[lane] += fits.dof[j][lane] * (
                    fits.logs[j][lane] - fits.log_variance[j][lane] - fits.bias[j][lane]
                )
                weight[lane] += fits.dof[j][lane]
    for lane in range(LANES):
        fits.intercept[lane] = total[lane] / weight[lane]


cdef void tabulate(Model model, Weights* weights) noexcept nogil:
    cdef const double* w = weights.of_level
    cdef int n = model.levels, place, j
    for place in range(model.slope.pieces * model.slope.terms):
        weights.response[place] = weights.response_slope[place] = 0.0
        for j in range(n):
            weights.response[place] += w[j] * model.log_variance.powers[place * n + j]
            weights.response_slope[place] += w[j] * model.slope.powers[place * n + j]


cdef void invert(Model model, Weights* weights, const double* target,
                 double* d) noexcept nogil:
    """Move d to where F equals `target`. F is increasing and nearly straight."""
    cdef lsm_pieces values = model.slope, slopes = model.slope
    cdef lsm_lanes value, slope
    cdef bint is_open[LANES]
    cdef double step
    cdef int lane, left = LANES, _
    values.powers, slopes.powers = weights.response, weights.response_slope
    values.columns = slopes.columns = 1
    for lane in range(LANES):
        is_open[lane] = True
    for _ in range(30):
        model.line(&values, &slopes, d, &value, &slope)
        for lane in range(LANES):
            if is_open[lane]:
                step = (target[lane] - value[lane]) / slope[lane]
                d[lane] += step
                is_open[lane] = fabs(step) > 1e-7  # the next would be about its square
                left -= not is_open[lane]
        if not left:
            return


cdef void regress(Model model, Weights* weights, bint correct_bias,
                  Group* group) noexcept nogil:
    cdef lsm_levels* fits = &group.fits
    cdef lsm_lanes[MAX_LEVELS] scaled
    cdef lsm_lanes target, bias, slope
    cdef int n = fits.levels, j, lane
    cdef double rate = 1.0 if correct_bias else 1 / weights.response_slope[0]
    weighted_sum(weights.of_level, fits.logs, n, target)
    # For a power law F is a line through (1/2, 0), whose slope is 1 but for the weights' rounding.
    for lane in range(LANES):
        group.d[lane] = 0.5 + target[lane] * rate
    if correct_bias:
        invert(model, weights, target, group.d)
        model.sampling(group.d, fits)
        weighted_sum(weights.of_level, fits.bias, n, bias)
        for lane in range(LANES):
            target[lane] -= bias[lane]
            group.d[lane] -= bias[lane]
        invert(model, weights, target, group.d)
    model.means(group.d, fits)
    model.sampling(group.d, fits)
    weighted_sum(weights.of_level, fits.slope, n, slope)
    for j in range(n):
        for lane in range(LANES):
            scaled[j][lane] = weights.of_level[j] * fits.spread[j][lane]
    set_error(group, scaled, slope)


cdef void whittle_step(const lsm_levels* fits, int lane, const double* shares,
                       Search* search) noexcept nogil:
    cdef double terms[MAX_LEVELS]
    cdef double largest = -INFINITY, total = 0.0, mean = 0.0, gradient = 0.0, curvature = 0.0
    cdef int n = fits.levels, j
    for j in range(n):
        terms[j] = fits.logs[j][lane] - fits.log_variance[j][lane] if shares[j] else -INFINITY
        largest = max(largest, terms[j])
    for j in range(n):
        terms[j] = shares[j] * exp(terms[j] - largest)
        total += terms[j]
        mean += terms[j] * fits.slope[j][lane]
    mean /= total
    for j in range(n):
        terms[j] /= total
        gradient += (shares[j] - terms[j]) * fits.slope[j][lane]
        curvature += (shares[j] - terms[j]) * fits.curvature[j][lane]
        curvature += terms[j] * (fits.slope[j][lane] - mean) * (fits.slope[j][lane] - mean)
    advance(search, gradient, curvature)


cdef void whittle(Model model, const double* shares, Group* group) noexcept nogil:
    """Minimise log sum_j shares_j variance_j / v_j(d) + sum_j shares_j log v_j(d)."""
    cdef lsm_levels* fits = &group.fits
    cdef lsm_lanes[MAX_LEVELS] scaled
    cdef lsm_lanes centre, information
    cdef Search searches[LANES]
    cdef int n = fits.levels, left = group.count, j, lane
    for lane in range(LANES):
        start_search(&searches[lane], 0.5, 1.0)
    while True:
        for lane in range(LANES):
            group.d[lane] = searches[lane if lane < group.count else 0].x
        model.means(group.d, fits)
        if not left:
            break
        model.curvatures(group.d, fits)
        for lane in range(group.count):
            if searches[lane].is_open:
                whittle_step(fits, lane, shares, &searches[lane])
                left -= not searches[lane].is_open

    # To first order this is a regression on variance_j / v_j with weights from the shares.
    model.sampling(group.d, fits)
    weighted_sum(shares, fits.slope, n, centre)
    for lane in range(LANES):
        information[lane] = 0.0
        for j in range(n):
            scaled[j][lane] = shares[j] * (fits.slope[j][lane] - centre[lane])
            information[lane] += scaled[j][lane] * fits.slope[j][lane]
            scaled[j][lane] *= sqrt(2 / fits.dof[j][lane])
    set_error(group, scaled, information)


cdef inline double* doubles_or_null(array, Py_ssize_t count) except? NULL:
    return NULL if array is None else doubles_of(array, count)


cdef struct Output:
    double* estimates  # by kind, row and point
    Py_ssize_t points, size  # of a row, and of a kind
    const double* clustering  # or NULL
    double* fitted  # by row and level, or NULL
    double lowest, highest, worst  # of d, and of the misfit
    bint has_nan


@cython.final
cdef class Fitter:
    """One method on ascending `levels`. Threads may share it.

    `weights` are the regression's coefficients, or Whittle's shares, which sum to 1. `precision`
    holds the least-squares weights behind the first, without which no level can be left out.
    Without `correct_bias` the model must be a power law. The limits lie `quantile` standard errors
    from d, and clustering raises the variance of d by `to_shorter_lags` times itself.
    """

    cdef Model model
    cdef Weights weights
    cdef double precision[MAX_LEVELS]
    cdef int levels[MAX_LEVELS]
    cdef bint by_whittle, correct_bias, can_leave_out
    cdef double quantile, to_shorter_lags

    def __init__(self, Model model not None, levels, const double[::1] weights,
                 const double[::1] precision, bint by_whittle, bint correct_bias, double quantile,
                 double to_shorter_lags):
        cdef int j, n = model.levels
        require(model.slope.pieces * model.slope.terms <= MAX_POWERS, "a smaller table")
        require(len(levels) == weights.shape[0] == n
                and (precision is None or precision.shape[0] == n), "the model's levels")
        for j in range(n):
            self.levels[j], self.weights.of_level[j] = levels[j], weights[j]
            self.weights.is_kept[j] = True
            self.precision[j] = weights[j] if precision is None else precision[j]
            require(self.levels[j] > (self.levels[j - 1] if j else 0), "ascending levels")
        self.model, self.by_whittle, self.correct_bias = model, by_whittle, correct_bias
        self.quantile, self.to_shorter_lags = quantile, to_shorter_lags
        self.can_leave_out = by_whittle or precision is not None
        tabulate(model, &self.weights)

    def fit(self, const double[:, :, ::1] variance not None, counts, square_mass, gap_noise,
            clustering, out, scale, logs, fitted, list extremes not None, slice rows not None):
        """For those `rows`, fill out[:, row, point] with d, its standard error, its two limits,
        the misfit and the widening. At a single point, the rows' `scale` may be given: `logs` and
        `fitted` then get the log variances and the model's, by row and level, in the input's units.

        The inputs are by row, level and point. They hold the method's levels, or all from 1 up.
        `variance` is in the MODWT's scaling, and `counts`, of which one row may serve all, holds
        effective numbers of coefficients. `square_mass` is the sum of their squared weights.
        With `gap_noise`, the variance that gaps add to each estimate, a level that is not
        positive is left out; without, it gives NaN. `clustering`, by row and point, is the relative
        covariance of nearby squares.

        Appends to `extremes` the least variance used, the least and the greatest d, and the
        greatest misfit. The first is 0 if some fit is NaN.
        """
        cdef Py_ssize_t count = variance.shape[0], depth = variance.shape[1], row, point, place
        cdef Py_ssize_t points = variance.shape[2], start = rows.start, stop = rows.stop
        cdef Py_ssize_t size = depth * points, counted_rows = len(counts), own
        cdef int n = self.model.levels, j, lane, kept
        cdef bint has_gaps = gap_noise is not None
        cdef double value, least = INFINITY
        cdef Py_ssize_t offsets[MAX_LEVELS]
        cdef Weights reduced
        require(depth == n or depth >= self.levels[n - 1], "the model's levels")
        require(counted_rows in (1, count) and 0 <= start <= stop <= count, "the variances' rows")
        require((scale is None) == (logs is None) == (fitted is None)
                and (scale is None or points == 1), "a scale and logs, at a single point")
        cdef const double* variances = &variance[0, 0, 0]
        cdef const double* numbers = doubles_of(counts, counted_rows * size)
        cdef const double* masses = doubles_of(square_mass, size)
        cdef const double* noise = doubles_or_null(gap_noise, count * size)
        cdef const double* scales = doubles_or_null(scale, count)
        cdef double* unscaled = doubles_or_null(logs, count * depth)
        cdef Output output = Output(NULL, points, count * points, NULL, NULL, INFINITY, -INFINITY,
                                    0.0, False)
        output.estimates = doubles_of(out, 6 * count * points)
        output.clustering = doubles_or_null(clustering, count * points)
        output.fitted = doubles_or_null(fitted, count * n)
        for j in range(n):
            offsets[j] = points * (j if depth == n else self.levels[j] - 1)
        cdef Group* group = new_groups(1 + has_gaps, n)
        with nogil:
            for row in range(start, stop):
                own = row * size if counted_rows > 1 else 0
                for point in range(points):
                    lane, kept = group.count, 0
                    group.rows[lane], group.points[lane] = row, point
                    for j in range(n):
                        place = offsets[j] + point
                        value = group.variance[j][lane] = variances[row * size + place]
                        least = min(least, fabs(value))
                        kept += 0 < value < INFINITY
                        group.fits.counts[j][lane] = numbers[own + place]
                        group.fits.square_mass[j][lane] = masses[place]
                        group.gap_noise[j][lane] = noise[row * size + place] if has_gaps else 0.0
                    if kept == n:
                        group.count += 1
                        if group.count == LANES:
                            self.fit_group(group, &self.weights, has_gaps, &output)
                    elif kept >= 2 and has_gaps and self.can_leave_out:
                        # It has weights of its own, so it goes by itself.
                        self.leave_out(group, group + 1, &reduced)
                        self.fit_group(group + 1, &reduced, has_gaps, &output)
                    else:
                        group.d[lane] = group.error[lane] = group.misfit[lane] = NAN
                        self.write(group, lane, NULL, &output)
            if group.count:
                self.fit_group(group, &self.weights, has_gaps, &output)
            for row in range(start, stop if output.fitted != NULL else start):
                value = 2 * log(scales[row])
                for place in range(row * depth, (row + 1) * depth):
                    unscaled[place] = log(variances[place]) - value
                for place in range(row * n, (row + 1) * n):
                    output.fitted[place] -= value
        PyMem_Free(group)
        least = 0.0 if output.has_nan else least
        extremes.append((least, output.lowest, output.highest, output.worst))

    cdef void fit_group(self, Group* group, Weights* weights, bint has_gaps,
                        Output* output) noexcept nogil:
        """Write out its fits, and empty it."""
        cdef lsm_levels* fits = &group.fits
        cdef int n = fits.levels, j, lane
        take_logs(group)
        fits.has_excess = False
        self.solve(group, weights)
        for j in range(n if has_gaps else 0):
            for lane in range(LANES):
                fits.excess[j][lane] = 0.0
                if group.gap_noise[j][lane] > 0:
                    # Relative to the fitted variance, since a coarse level's own can be near zero.
                    fits.has_excess = True
                    fits.excess[j][lane] = group.gap_noise[j][lane] * exp(
                        -2 * (fits.intercept[lane] + fits.log_variance[j][lane])
                    )
        if fits.has_excess:
            self.solve(group, weights)
        if n > 2 and weights == &self.weights:
            active_loops().level_misfit(fits, group.misfit)
        else:
            for lane in range(LANES):
                group.misfit[lane] = NAN
        for lane in range(group.count):
            self.write(group, lane, weights.is_kept, output)
        group.count = 0

    cdef void solve(self, Group* group, Weights* weights) noexcept nogil:
        """Set d, its standard error, and the model at d."""
        if self.by_whittle:
            whittle(self.model, weights.of_level, group)
        else:
            regress(self.model, weights, self.correct_bias, group)
        set_intercept(&group.fits, weights.is_kept)

    cdef inline void write(self, const Group* group, int lane, const bint* is_kept,
                           Output* output) noexcept nogil:
        """`is_kept` is by level, or NULL for none."""
        cdef Py_ssize_t place = group.rows[lane] * output.points + group.points[lane]
        cdef double d = group.d[lane], error = group.error[lane], misfit = group.misfit[lane]
        cdef double widening = 1.0
        cdef double* out = output.estimates + place
        cdef int n = group.fits.levels, j
        if output.clustering != NULL:
            # A mean square is a sum of products of two innovations. Those of an innovation with
            # itself move all levels alike, which d and the misfit ignore. The others have a
            # variance of 1 plus the clustering, relative to a Gaussian series'.
            widening = sqrt(1 + self.to_shorter_lags * output.clustering[place])
            error, misfit = error * widening, misfit / (1 + output.clustering[place])
        out[0], out[output.size] = d, error
        out[2 * output.size] = d - self.quantile * error
        out[3 * output.size] = d + self.quantile * error
        out[4 * output.size], out[5 * output.size] = misfit, widening
        for j in range(n if output.fitted != NULL else 0):
            output.fitted[place * n + j] = (
                group.fits.intercept[lane] + group.fits.log_variance[j][lane]
                if is_kept != NULL and is_kept[j] else NAN
            )
        # Cython's min and max keep their first argument if the second is NaN.
        output.lowest, output.highest = min(output.lowest, d), max(output.highest, d)
        output.worst = max(output.worst, misfit)
        output.has_nan |= not isfinite(d)

    cdef void leave_out(self, const Group* group, Group* alone, Weights* weights) noexcept nogil:
        """Make the group's next fit one `alone`, with the weights of its kept levels. The others
        get 0, and harmless values."""
        cdef int n = self.model.levels, lane = group.count, j
        cdef double total = 0.0, centre = 0.0, spread = 0.0
        cdef double* w = weights.of_level
        cdef bint is_kept
        alone.count, alone.rows[0], alone.points[0] = 1, group.rows[lane], group.points[lane]
        for j in range(n):
            is_kept = weights.is_kept[j] = 0 < group.variance[j][lane] < INFINITY
            w[j] = self.precision[j] if is_kept else 0.0
            total += w[j]
            centre += w[j] * self.levels[j]
            alone.variance[j][0] = group.variance[j][lane] if is_kept else 1.0
            alone.gap_noise[j][0] = group.gap_noise[j][lane] if is_kept else 0.0
            alone.fits.counts[j][0] = group.fits.counts[j][lane] if is_kept else 1.0
            alone.fits.square_mass[j][0] = group.fits.square_mass[j][lane] if is_kept else 1.0
        centre /= total
        for j in range(n):
            spread += w[j] * (self.levels[j] - centre) * (self.levels[j] - centre)
        for j in range(n):
            if self.by_whittle:
                w[j] /= total
            else:
                w[j] *= (self.levels[j] - centre) / (2 * log(2.0) * spread)
        tabulate(self.model, weights)


cdef void set_departures(Model model, Group* group, double* d_of_all,
                         double* scores) noexcept nogil:
    """How far all levels are from fractional noise with about the group's d, in standard
    deviations."""
    cdef lsm_levels* fits = &group.fits
    cdef int n = fits.levels, j, lane
    cdef double slack = FINEST_SLACK, total, centre, pull, information, weight, spread
    take_logs(group)
    for lane in range(group.count, LANES):
        group.d[lane], group.error[lane] = group.d[0], group.error[0]
    for j in range(n):
        for lane in range(LANES):
            fits.excess[j][lane] = (slack * slack + group.error[lane] * group.error[lane] / 4
                                    + group.gap_noise[j][lane])
        slack /= 2
    fits.has_excess = True
    model.means(group.d, fits)
    model.sampling(group.d, fits)
    for lane in range(LANES):
        total = centre = pull = information = 0.0
        for j in range(n):
            total += fits.dof[j][lane]
            centre += fits.dof[j][lane] * fits.slope[j][lane]
        centre /= total
        for j in range(n):
            weight = fits.dof[j][lane] * (fits.slope[j][lane] - centre)
            pull += weight * (fits.logs[j][lane] - fits.bias[j][lane] - fits.log_variance[j][lane])
            information += weight * fits.slope[j][lane]
        d_of_all[lane] = group.d[lane] + pull / information
        scores[lane] = fmax(fabs(pull / information) / group.error[lane], 0.0)
    if n < 3:
        return
    model.means(d_of_all, fits)
    set_intercept(fits, NULL)
    active_loops().level_misfit(fits, group.misfit)
    spread = sqrt(2 / (9.0 * (n - 2)))
    for lane in range(group.count):
        scores[lane] = fmax(scores[lane],
                            (cbrt(group.misfit[lane] / (n - 2)) - 1) / spread + spread)


cdef double mean_known(const double* values, Py_ssize_t points) noexcept nogil:
    cdef double total = 0.0, count = 0.0
    cdef Py_ssize_t point
    for point in range(points):
        if isfinite(values[point]):
            total += values[point]
            count += 1
    return total / count if count else NAN


cdef tuple judge(Model model, const double* variance, const double* counts, bint has_own_counts,
                 const double* gap_noise, estimates, errors, scores_by_row, Py_ssize_t start,
                 Py_ssize_t rows):
    """`departures`, for so many `rows` from `start`. The first three arrays hold only those."""
    cdef Py_ssize_t count = len(estimates), first = 0, row
    require(0 <= start and 0 < rows <= count - start, "estimates for each row")
    cdef Py_ssize_t points = estimates.size // count
    cdef const double* d = doubles_of(estimates, count * points) + start * points
    cdef const double* error = doubles_of(errors, count * points) + start * points
    cdef double* out = doubles_or_null(scores_by_row, 2 * count)
    cdef int n = model.levels, j, lane
    cdef lsm_lanes d_of_all, scores, totals
    cdef double value, noise, quietness, worst = 0.0, quietest = 0.0
    cdef Group* group = new_groups(1, n)
    with nogil:
        while first < rows:
            group.count = min(rows - first, <Py_ssize_t>LANES)
            for lane in range(group.count):
                row, totals[lane] = first + lane, 0.0
                group.d[lane] = mean_known(d + row * points, points)
                group.error[lane] = mean_known(error + row * points, points)
                for j in range(n):
                    value, noise = variance[row * n + j], 0.0
                    if gap_noise != NULL and value > 0:
                        noise = fmin(GAP_SLACK * gap_noise[row * n + j] / (value * value), UNKNOWN)
                    elif gap_noise != NULL:  # lost to the gaps, so it gets no say
                        value, noise = group.variance[j - 1][lane] if j else NAN, UNKNOWN
                    group.variance[j][lane], group.gap_noise[j][lane] = value, noise
                    totals[lane] += value
                    group.fits.counts[j][lane] = counts[row * n * has_own_counts + j]
                    group.fits.square_mass[j][lane] = group.fits.counts[j][lane]
            set_departures(model, group, d_of_all, scores)
            for lane in range(group.count):
                quietness = 1 / totals[lane] if d_of_all[lane] < LITTLE_MEMORY else 0.0
                worst, quietest = fmax(worst, scores[lane]), fmax(quietest, quietness)
                if out != NULL:
                    row = start + first + lane
                    out[row], out[count + row] = scores[lane], quietness
            first += LANES
    PyMem_Free(group)
    return worst, quietest


def departures(Model model not None, variance, counts, gap_noise, d, stderr, out=None):
    """Hold each row's estimate against its variances at all the model's levels. The arrays are
    those of `Fitter.fit`, with one point. Of several estimates a row, the mean is taken.

    out[0, row] is the larger of two normal scores: of the levels' misfit, and of the distance from
    d to the fit to all of them. out[1, row] is 1 over the sum of the variances if that fit finds
    little memory, as one spike that dwarfs the rest would make it. Returns the greatest of each.
    """
    cdef Py_ssize_t rows = len(d), counted_rows = len(counts), n = model.levels
    require(counted_rows in (1, rows), "counts for each row, or for all")
    return judge(model, doubles_of(variance, rows * n), doubles_of(counts, counted_rows * n),
                 counted_rows > 1, doubles_or_null(gap_noise, rows * n), d, stderr, out, 0, rows)


@cython.final
cdef class Energies(Sink):
    cdef double* sums
    cdef double* of_row
    cdef int levels

    cdef void begin(self, Py_ssize_t row) noexcept nogil:
        self.of_row = self.sums + row * self.levels

    cdef void take(self, Step* step) noexcept nogil:
        self.of_row[step.slot] += step.loops.split_energy(
            step.taps, step.g, step.length, step.count, step.smooth
        )

    def __dealloc__(self):
        PyMem_Free(self.sums)


@cython.final
cdef class DecimatedDepartures:
    """`departures` for an estimator without wavelet variances: it takes those of the DWT itself.

    `factors` turn the sums of squares with the filter `g` into variances.
    """

    cdef Model model
    cdef object g, levels
    cdef const double[::1] factors, counts

    def __init__(self, Model model not None, g, const double[::1] factors,
                 const double[::1] counts):
        require(factors.shape[0] == counts.shape[0] == model.levels, "the model's levels")
        self.model, self.factors, self.counts = model, factors, counts
        self.g, self.levels = g, tuple(range(1, model.levels + 1))

    def of(self, x, const double[::1] offset, const double[::1] scale, d, stderr, out,
           Py_ssize_t start):
        """Of the rows (x - offset) * scale, which are those from `start` of the other arrays."""
        cdef Py_ssize_t rows = offset.shape[0], row
        cdef int n = self.model.levels, j
        cdef Energies sink = Energies.__new__(Energies)
        sink.levels, sink.sums = n, <double*>PyMem_Calloc(rows * n + 1, sizeof(double))
        if sink.sums == NULL:
            raise MemoryError()
        (<Pyramid>Pyramid(self.g, self.levels, True)).run(x, offset, scale, sink)
        for row in range(rows):
            for j in range(n):
                sink.sums[row * n + j] *= self.factors[j]
        return judge(self.model, sink.sums, &self.counts[0], False, NULL, d, stderr, out, start,
                     rows)
