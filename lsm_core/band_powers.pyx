"""The log powers of a series' bands, and how far each can be trusted."""

from libc.math cimport M_PI, ceil, exp, expm1, lgamma, log, log1p, log2

from lsm_core.bands cimport FIRST, MOST_BANDS, Bands, Powers, between_bands
from lsm_core.cosines cimport STEADY_BAND, TINY, WEIGHTLESS, Cosines, beyond_cliff, weighted_slope
from lsm_core.numerics cimport clip, digamma, square, total
from lsm_core.workspace cimport Workspace

cdef enum:
    SPARSE_BANDS = 5
    LINE_BANDS = 7

cdef double DROWNED_ERROR = 3.0
cdef double EMPTIED = 0.5  # the count of a band that a trend has taken whole
cdef double LARGEST_CORRECTION = 1.0  # a band that far from the line is not there by chance


cdef int band_powers(Workspace space, const Cosines* cosines, const History* history,
                     Powers* powers) except -1 nogil:
    cdef const Bands* bands = cosines.bands
    cdef double[MOST_BANDS] excess
    cdef double[MOST_BANDS] freedom
    cdef double[MOST_BANDS] error
    cdef double[MOST_BANDS] sampling
    cdef double count, share, power, observed = 1 - <double>cosines.filled.missing / bands.length
    cdef int j
    inflation(space, cosines, excess)
    for j in range(bands.count):
        count, share = count_left(cosines, history, j), share_kept(space, cosines, j)
        # A long gap shows both as lost power and as a change of variance, and counts only once.
        freedom[j] = count / max(excess[j], 1 / share)
        power = exp(cosines.residual[j]) * bands.counts[j] / (count * share)
        log_power(power, freedom[j], &powers.logs[j], &sampling[j])
        powers.logs[j] += cosines.pilot * bands.slope[j]
        powers.log_means[j] = log(power + TINY) + cosines.pilot * bands.slope[j]
        # A weak band keeps less than the share observed, and takes in noise from strong ones.
        powers.variance[j] = sampling[j] / min(share / observed, 1.0)
    drowning(cosines, powers.logs, error)
    for j in range(bands.count):
        powers.variance[j] += square(error[j]) + beyond_cliff(cosines, bands.frequencies[j])
        if bands.edges[j] < history.spent:
            powers.variance[j] += WEIGHTLESS
        if is_coarse(cosines, history):
            powers.variance[j] += square(log1p(square(bands.frequencies[j] * history.hold)))
        powers.freedom[j] = freedom[j] * sampling[j] / powers.variance[j]
    steady_lowest(bands, freedom, powers)
    return 0


cdef double count_left(const Cosines* cosines, const History* history, int j) noexcept nogil:
    """Of a band's coefficients, once the trend, regressors and sinusoids have taken theirs."""
    cdef const Bands* bands = cosines.bands
    cdef double count = bands.counts[j], place
    cdef Py_ssize_t k, taken = 0
    # A polynomial takes the coefficients up to its degree, which is one higher in running sums.
    count -= clip(history.degree - cosines.differences + 1 - bands.edges[j], 0, count - EMPTIED)
    if history.leverage != NULL:
        count = max(count - history.leverage[j], EMPTIED)
    for k in range(history.removed_count):
        place = history.removed[k] * bands.length / M_PI
        taken += bands.edges[j] - 0.5 <= place < bands.edges[j + 1] - 0.5
    return max(count - 2 * taken, count / 4)


cdef double share_kept(Workspace space, const Cosines* cosines, int j) noexcept nogil:
    """Of a band's power, by the filling of gaps."""
    cdef Py_ssize_t trial, first, count = <Py_ssize_t>cosines.bands.counts[j]
    cdef double kept = 0, lost = 0
    for trial in range(cosines.filled.trials):
        first = trial * cosines.bands.length + <Py_ssize_t>cosines.bands.edges[j]
        kept += space.loops.dot(cosines.filled.kept + first, cosines.filled.kept + first, count)
        lost += space.loops.dot(cosines.filled.lost + first, cosines.filled.lost + first, count)
    return kept / (kept + lost) if cosines.filled.trials else 1


cdef void log_power(double power, double freedom, double* mean, double* variance) noexcept nogil:
    """Of a mean square that is a multiple of a chi-square variable."""
    cdef double half = max(freedom, 1.0) / 2
    digamma(half, mean, variance)
    mean[0] = log((power + TINY) * half) - mean[0]


cdef void drowning(const Cosines* cosines, const double* logs, double* error) noexcept nogil:
    """What the runs of missing samples add to each band's standard deviation.

    Each adds white noise of about one innovation. The filling allows for that, unless the
    spectrum sinks towards frequency zero, as it does for a negative d.
    """
    cdef const Bands* bands = cosines.bands
    cdef double mean = 0, power = 0, mass = 0
    cdef int j
    for j in range(bands.count):
        mean += bands.counts[j] * logs[j] / (bands.length - FIRST)
    for j in range(bands.count):
        power, mass = power + bands.counts[j] * exp(logs[j] - mean), mass + bands.counts[j]
        error[j] = DROWNED_ERROR * cosines.filled.gaps / bands.length * max(mass / power - 1, 0.0)
    for j in range(min(<int>STEADY_BAND, bands.count)):
        error[j] = error[min(<int>STEADY_BAND, bands.count - 1)]


cdef void steady_lowest(const Bands* bands, const double* freedom, Powers* powers) noexcept nogil:
    """Measure the lowest bands by square roots, about a line through them, in place of logs.

    The log of a mean of four squares has a long lower tail, and 29% more variance than the least
    possible. Its square root is nearly normal, and has 5% more.
    """
    cdef int j, count = min(<int>LINE_BANDS, bands.count)
    cdef double d = weighted_slope(bands.slope, powers.logs, powers.variance, count)
    cdef double mass = 0, level = 0, residual, half, log_mean_root, log_mean, log_variance
    for j in range(count):
        mass += 1 / powers.variance[j]
        level += (powers.logs[j] - d * bands.slope[j]) / powers.variance[j]
    for j in range(min(<int>SPARSE_BANDS, bands.count)):
        residual = powers.logs[j] - d * bands.slope[j] - level / mass
        half = max(freedom[j], 1.0) / 2
        log_mean_root = lgamma(half + 0.5) - lgamma(half)
        digamma(half, &log_mean, &log_variance)
        powers.logs[j] += min(
            2 * expm1(min((residual + log_mean) / 2 - log_mean_root, 9.0)) - residual,
            LARGEST_CORRECTION)
        powers.variance[j] += 4 * (half * exp(-2 * log_mean_root) - 1) - log_variance


cdef int inflation(Workspace space, const Cosines* cosines, double* factors) except -1 nogil:
    """How much a changing variance multiplies the sampling variance of each band's power.

    That power is a sum of products e_s e_t of innovations at most about one time cell apart, the
    series' length over the band's count of coefficients. Its variance grows with the mean of
    e_s^2 e_t^2 over those pairs. Pairs with s = t move all bands alike, so heavy tails are free.
    """
    cdef const Bands* bands = cosines.bands
    cdef int mark = space.used, sizes = block_sizes(bands), k
    cdef double[MOST_BANDS] means
    cdef Py_ssize_t n = bands.length, left = n
    cdef double* values = space.take(n + 1)
    cdef double* products = space.take(n // 2 + 1)
    cdef double running = 0, size = 1
    space.loops.rescale(cosines.squares, n, 1, 1, values)
    for k in range(sizes):
        left, size = halve(values, left, products), 2 * size
        running += total(products, left)
        means[k] = running / (n * (size - 1) / 2)
    for k in range(bands.count):
        size = clip(log2(n / bands.counts[k]) - 1, 0, sizes - 1)
        factors[k] = 1 + max(between_bands(means, sizes, size), 0.0)
    space.release(mark)
    return 0


cdef int block_sizes(const Bands* bands) noexcept nogil:
    """How many of 2, 4, 8 and so on it takes to reach the longest time cell of any band."""
    cdef double fewest = bands.counts[0]
    cdef int j
    for j in range(bands.count):
        fewest = min(fewest, bands.counts[j])
    return max(<int>ceil(log2(bands.length / fewest)), 2)


cdef Py_ssize_t halve(double* values, Py_ssize_t n, double* products) noexcept nogil:
    """Replace pairs by their sums, and keep their products. A last odd value pairs with itself."""
    cdef Py_ssize_t i
    values[n] = values[n - 1]
    for i in range((n + 1) // 2):
        products[i] = values[2 * i] * values[2 * i + 1]
        values[i] = values[2 * i] + values[2 * i + 1]
    return (n + 1) // 2
