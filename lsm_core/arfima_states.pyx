"""An ARFIMA model in state-space form, for series with gaps, regressors or a changing variance.

Take any smooth curve of decays c(k) that rises from 0 to 1. By Poisson's summation, the product of
(1 - c(k - d) B) / (1 - c(k) B) over whole k is (1 - B)^-d, with a relative error that falls
exponentially as the steps get smaller. In partial fractions, fractional noise is then

    u[t] = e[t] + sum of weight[k] s[k],    and next    s[k] = c(k) s[k] + e[t],

with 20 to 60 states s. The ARMA states z of arfima_whitening.pyx turn u into x. Their AR polynomial
has a unit root for each difference, so x is the series itself, and a gap is one missing sample.
A step of the filter costs the square of the number of states, whatever is missing.
"""

from libc.math cimport INFINITY, M_PI, exp, expm1, isnan, log, pow, sin, tgamma
from libc.string cimport memcpy, memset

import numpy as np

from lsm_core.arfima_whitening cimport MOST_STATES, find_prior, padded
from lsm_core.interrupts cimport count_work
from lsm_core.simd cimport LSM_KALMAN_ORDER, active_loops, lsm_kalman

# Lags for which the decays are laid out, at least. An AR root on its bound remembers so far.
cdef double LEAST_REACH = 4000.0
# All states get the shocks, so the one that stands for a constant needs a weight that hides them.
cdef double CONSTANT_WEIGHT = 2.0 ** -100


cdef object allocate_filter(Filter* f, Py_ssize_t length, Py_ssize_t column_count):
    """The caller must keep the array that is returned."""
    cdef Py_ssize_t width = padded(MOST_POLES + column_count + 2)
    owner = np.empty((MOST_POLES + LSM_KALMAN_ORDER + 7) * width + length + 8)
    cdef double[::1] room = owner
    f.kalman.variances, f.work = &room[0], 0
    f.room = &room[length + (-<size_t>&room[length] % 64) // sizeof(double)]  # on a cache line
    return owner


cdef inline double rate_at(double k, int accuracy, double reach) noexcept nogil:
    """-log c(k). It falls geometrically, and ever faster once a state outlasts the series."""
    cdef double rate = 1.5 * accuracy * exp(-k * M_PI * M_PI / accuracy)
    return rate * exp(-pow(rate * reach, -0.7))


cdef void find_weights(const double* rates, double d, int accuracy, double reach,
                       lsm_kalman* k) noexcept nogil:
    """The residues. Decays near 1 are told apart by their distances from it."""
    cdef double poles[2][MOST_POLES]
    cdef double zeros[2][MOST_POLES]
    cdef double rate
    cdef int i, j, near, count = <int>k.states - 1
    for i in range(count):
        rate = rate_at(i - d, accuracy, reach)
        poles[0][i], poles[1][i] = exp(-rates[i]), expm1(-rates[i])
        zeros[0][i], zeros[1][i] = exp(-rate), expm1(-rate)
    for i in range(count):
        near = rates[i] < 1
        k.decay[i], k.weight[i] = poles[0][i], poles[near][i] - zeros[near][i]
        for j in range(count):
            if j != i:
                k.weight[i] *= (poles[near][i] - zeros[near][j]) / (poles[near][i] - poles[near][j])
    k.decay[count], k.weight[count] = 1.0, CONSTANT_WEIGHT


cdef void start_fractional(const double* rates, double d, double reach, lsm_kalman* k,
                           double* inputs) noexcept nogil:
    """The stationary covariances of s. `inputs` get Cov(u[t], s[t + 1]).

    The constant makes up what the slowest states leave of the covariance at the longest lag.
    """
    cdef double losses[MOST_POLES]
    cdef double rest = tgamma(1 - 2 * d) * sin(M_PI * d) / M_PI * pow(reach, 2 * d - 1)
    cdef double* row
    cdef int i, j, count = <int>k.states - 1
    rest *= 1 - d * (d - 0.5) * (d - 1) / (3 * reach * reach)  # Stirling's next term
    for i in range(count):
        losses[i] = -expm1(-rates[i])
    for i in range(count):
        row = k.matrix + i * k.width
        for j in range(count):
            row[j] = 1 / (losses[i] + losses[j] - losses[i] * losses[j])
            k.with_u[j] += k.weight[i] * row[j]
    for i in range(count):
        inputs[i] = 1 + k.decay[i] * k.with_u[i]
        rest -= k.weight[i] * inputs[i] * exp(-rates[i] * (reach - 1))
    k.with_u[count] = inputs[count] = rest / CONSTANT_WEIGHT
    k.matrix[count * k.width + count] = inputs[count] / CONSTANT_WEIGHT


cdef void start_arma(const Model* m, const double* inputs, lsm_kalman* k) noexcept nogil:
    """The stationary covariances of z, with each s and with itself."""
    cdef double with_u[LSM_KALMAN_ORDER + 1]
    cdef double before[LSM_KALMAN_ORDER + 1]
    cdef double prior[MOST_STATES * MOST_STATES]
    cdef double decay, above, below, first, value, variance = 1.0
    cdef int i, j
    memset(with_u, 0, sizeof(with_u))
    for j in range(k.states):
        decay, above, below, value = k.decay[j], 0.0, 0.0, 0.0
        variance += k.weight[j] * k.with_u[j]
        for i in range(m.r - 1, -1, -1):
            above, below = decay * above + m.ar[i] + m.ma[i], decay * (below + m.ar[i])
        first = inputs[j] * above / (1 - below)
        for i in range(m.r - 1, -1, -1):
            value = decay * (value + m.ar[i] * first) + (m.ar[i] + m.ma[i]) * inputs[j]
            k.matrix[(k.states + i) * k.width + j] = value
            with_u[i] += k.weight[j] * value
    for i in range(m.r):
        before[i] = with_u[i + 1] + m.ar[i] * with_u[0] + (m.ar[i] + m.ma[i]) * variance
    find_prior(m, variance, before, prior)
    for i in range(m.r):
        for j in range(m.r):
            k.inner[i][j] = prior[2 * m.r * i + j]


cdef inline void add_unit_root(double* coefficients, int order, double first) noexcept nogil:
    """Multiply first + sum coefficients[j] B^(j + 1) by 1 - B."""
    cdef int j
    coefficients[order] = 0.0
    for j in range(order, -1, -1):
        coefficients[j] -= coefficients[j - 1] if j else first


cdef void start_filter(Filter* f, const Data* data, const Model* given, int accuracy,
                       double* rows) noexcept nogil:
    """`rows` get the columns and then the series, each padded with zeros to a multiple of 8.
    Running the filter turns them into one-step errors."""
    cdef lsm_kalman* k = &f.kalman
    cdef Model m = given[0]
    cdef double rates[MOST_POLES]
    cdef double inputs[MOST_POLES]
    cdef Py_ssize_t j, count = 0, length = data.n + data.differences
    cdef double reach = max(<double>length, LEAST_REACH), slowest = exp(-0.65 * accuracy) / reach
    if m.d < -1:  # where the residues would be enormous
        add_unit_root(m.ma, m.r, 1.0)
        m.ar[m.r] = 0.0
        m.d, m.r = m.d + 1, m.r + 1
    while count < MOST_POLES - 1 and rate_at(count, accuracy, reach) > slowest:
        rates[count] = rate_at(count, accuracy, reach)
        count += 1

    k.states, k.count, k.order = count + 1, data.column_count + 1, m.r + data.differences
    k.width, k.stride, k.rows = padded(k.states + k.count), padded(length), rows
    k.decay, k.weight, k.is_driven = f.room, f.room + k.width, f.room + 2 * k.width
    k.with_u, k.cross, k.matrix = f.room + 3 * k.width, f.room + 4 * k.width, f.room + 5 * k.width
    memset(f.room, 0, (k.states + k.order + 6) * k.width * sizeof(double))
    memset(k.inner, 0, sizeof(k.inner))
    for j in range(k.states + k.count):
        k.decay[j], k.is_driven[j] = 1.0, j < k.states
    find_weights(rates, m.d, accuracy, reach, k)
    start_fractional(rates, m.d, reach, k, inputs)
    start_arma(&m, inputs, k)
    for j in range(k.order):
        k.ar[j], k.ma[j] = m.ar[j] if j < m.r else 0.0, m.ma[j] if j < m.r else 0.0
    for j in range(data.differences):
        add_unit_root(k.ar, m.r + <int>j, -1.0)

    memset(rows, 0, k.count * k.stride * sizeof(double))
    for j in range(data.column_count):
        memcpy(rows + j * k.stride, data.columns + j * length, length * sizeof(double))
    for j in range(length):
        rows[data.column_count * k.stride + j] = 0.0 if isnan(data.levels[j]) else data.levels[j]
    k.shocks, f.data, f.unanchored, f.log_determinant = data.variances, data, data.differences, 0.0


cdef void anchor(Filter* f, Py_ssize_t t) noexcept nogil:
    """A step at which the whole error goes to a level or a slope, since nothing is known of those.

    The first such step is at sample 0. The gain is the z that continues the polynomial.
    """
    cdef lsm_kalman* k = &f.kalman
    cdef double gain[LSM_KALMAN_ORDER]
    cdef double slope = 1.0 / t if t else 0.0
    cdef Py_ssize_t i, j
    active_loops().kalman_steps(k, NULL, t, t + 1)
    for i in range(k.order):
        gain[i] = 1 + (i + 1) * slope
        for j in range(i):
            gain[i] -= k.ar[j] * (1 + (i - j) * slope)
    for i in range(k.order):
        for j in range(k.width):
            k.matrix[(k.states + i) * k.width + j] -= gain[i] * k.cross[j]
        for j in range(k.order):
            k.inner[i][j] += (gain[i] * (gain[j] * k.variances[t] - k.arma_cross[j])
                              - gain[j] * k.arma_cross[i])
    k.variances[t] = INFINITY
    f.log_determinant += 2 * log(max(t, 1))
    f.unanchored -= 1


cdef int run_filter(Filter* f, Py_ssize_t start, Py_ssize_t stop) except -1 nogil:
    cdef Py_ssize_t end
    while start < stop:
        end = start + 1 if f.unanchored else min(start + 4096, stop)
        if f.unanchored and not isnan(f.data.levels[start]):
            anchor(f, start)
        else:
            active_loops().kalman_steps(&f.kalman, f.data.levels, start, end)
        count_work(&f.work, (end - start) * f.kalman.states * f.kalman.width)
        start = end
    return 0
