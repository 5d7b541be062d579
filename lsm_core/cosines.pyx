"""A series' cosine coefficients, and a rough spectrum that whitens them.

The cosine transform mirrors a series at its ends instead of joining them, so it needs no taper:
its coefficients are nearly independent for white noise and for a random walk alike.
"""

from libc.math cimport INFINITY, M_PI, fabs, log, pow, sqrt
from libc.string cimport memcpy

from lsm_core.algebra cimport take_off_polynomial
from lsm_core.bands cimport FIRST, MOST_BANDS, Bands, Runs, between_bands
from lsm_core.fourier cimport cosine_transform, inverse_cosine_transform
from lsm_core.gap_filling cimport Filled, fill_gaps
from lsm_core.numerics cimport clip, square, total
from lsm_core.workspace cimport Workspace

TINY = 1e-200
# Outside this range of d, power leaks between coefficients; sums or differences bring d inside.
cdef double SUMMED_BELOW = -0.25, DIFFERENCED_ABOVE = 1.15
cdef double LEAK_MARGIN = 30
cdef double CLIFF = 5.5  # a fall in log power over an octave, as for a d of 4


cdef int cosines_of(Workspace space, const Bands* bands, const Runs* runs, const double* x,
                    Cosines* cosines) except -1 nogil:
    """Of a series without its line, which may have gaps."""
    cdef Py_ssize_t n = bands.length, t
    cdef Filled* filled = &cosines.filled
    cosines.bands = bands
    fill_gaps(space, x, n, filled)
    if filled.missing:
        space.loops.take_off_line(filled.values, n)
    cosines.coefficients = space.copy(filled.values, n)
    cosine_transform(space, cosines.coefficients, n)
    cosines.pilot = low_slope(space, bands, cosines.coefficients)
    cosines.differences = differences_for(space, cosines)
    if cosines.differences:
        memcpy(cosines.coefficients, filled.values, n * sizeof(double))
        transform(space, cosines.coefficients, n, cosines.differences)
        cosines.pilot = low_slope(space, bands, cosines.coefficients) + cosines.differences

    cosines.whitened = space.take(n)
    cdef double* gain = cosines.whitened
    whitening_gain(space, runs, cosines, gain)
    for t in range(filled.trials):
        whiten_trial(space, filled.kept + t * n, n, cosines.differences, gain)
        whiten_trial(space, filled.lost + t * n, n, cosines.differences, gain)
    for t in range(n):
        gain[t] *= cosines.coefficients[t]

    cdef double* squares = space.copy(cosines.whitened, n)
    cdef double factor = n / space.loops.dot(squares, squares, n)
    inverse_cosine_transform(space, squares, n)
    cdef double* series = space.copy(squares, n)
    for t in range(n):
        squares[t] = square(squares[t]) * factor
    cosines.skewness = max(
        fabs(space.loops.dot(series, squares, n)) * sqrt(factor) / n - 2 * sqrt(6.0 / n), 0.0)
    space.release(space.used - 1)
    cosines.squares, cosines.cliff = squares, find_cliff(cosines)
    return 0


cdef int transform(Workspace space, double* x, Py_ssize_t n, int differences) except -1 nogil:
    cdef Py_ssize_t t
    if differences > 0:
        for t in range(n - 1):
            x[t] = x[t + 1] - x[t]
        x[n - 1] = x[n - 2]
    elif differences < 0:
        for t in range(1, n):
            x[t] += x[t - 1]
        take_off_polynomial(space, x, n, 2)
    return cosine_transform(space, x, n)


cdef int whiten_trial(Workspace space, double* x, Py_ssize_t n, int differences,
                      const double* gain) except -1 nogil:
    cdef Py_ssize_t t
    space.loops.take_off_line(x, n)
    transform(space, x, n, differences)
    for t in range(n):
        x[t] *= gain[t]
    return 0


cdef double weighted_slope(const double* slope, const double* logs, const double* variance,
                           int count) noexcept nogil:
    """The d of a plain power law through some bands."""
    cdef double mass = 0, mean = 0, rise = 0, run = 0
    cdef int j
    for j in range(count):
        mass, mean = mass + 1 / variance[j], mean + slope[j] / variance[j]
    for j in range(count):
        rise += (slope[j] - mean / mass) / variance[j] * logs[j]
        run += (slope[j] - mean / mass) / variance[j] * slope[j]
    return rise / run


cdef double low_slope(Workspace space, const Bands* bands,
                      const double* coefficients) noexcept nogil:
    cdef double[MOST_BANDS] logs
    cdef double[MOST_BANDS] variance
    cdef double highest = 2 * pow(<double>bands.length, 0.6)
    cdef const double* band
    cdef int j = 0
    while j < bands.count and (j < 4 or bands.edges[j + 1] < highest):
        band, variance[j] = coefficients + bands.edges[j], 1 / bands.counts[j]
        logs[j] = variance[j] + log(
            space.loops.dot(band, band, <Py_ssize_t>bands.counts[j]) / bands.counts[j] + TINY)
        j += 1
    return clip(weighted_slope(bands.slope, logs, variance, j), -2, 3)


cdef int differences_for(Workspace space, const Cosines* cosines) noexcept nogil:
    cdef const double* every = cosines.coefficients
    cdef Py_ssize_t n = cosines.bands.length, lowest = <Py_ssize_t>cosines.bands.edges[3] - FIRST
    # The two ends leak about the variance over the length into every coefficient.
    cdef double leak = space.loops.dot(every, every, n) / square(n)
    if (cosines.pilot < SUMMED_BELOW
            or space.loops.dot(every + FIRST, every + FIRST, lowest) < LEAK_MARGIN * leak * lowest):
        return -1
    return cosines.pilot > DIFFERENCED_ABOVE


cdef int whitening_gain(Workspace space, const Runs* runs, Cosines* cosines,
                        double* gain) except -1 nogil:
    """For each coefficient. This sets the residual spectrum."""
    cdef int mark = space.used, j
    cdef const Bands* bands = cosines.bands
    cdef double* log_gain = space.take(runs.count)
    cdef double* by_run = space.take(runs.count)
    cdef double power
    cdef Py_ssize_t k
    space.loops.rescale(runs.slopes, runs.count, 0, cosines.differences - cosines.pilot, log_gain)
    space.loops.exps(log_gain, runs.count, by_run)
    spread_over_runs(runs, by_run, gain)
    for k in range(bands.length):
        gain[k] *= square(cosines.coefficients[k])
    for j in range(bands.count):
        power = total(gain + bands.edges[j], <Py_ssize_t>bands.counts[j])
        cosines.residual[j] = log(power / bands.counts[j] + TINY)
    space.release(mark)
    return gain_for(space, runs, cosines, cosines.residual, gain)


cdef int gain_for(Workspace space, const Runs* runs, const Cosines* cosines, const double* residual,
                  double* gain) except -1 nogil:
    """That which whitens the pilot's spectrum times a residual one."""
    cdef int mark = space.used
    cdef double* log_gain = space.take(runs.count)
    cdef double* by_run = space.take(runs.count)
    cdef Py_ssize_t run
    for run in range(runs.count):
        log_gain[run] = (runs.slopes[run] * (cosines.differences - cosines.pilot)
                         - between_bands(residual, cosines.bands.count, runs.places[run])) / 2
    space.loops.exps(log_gain, runs.count, by_run)
    spread_over_runs(runs, by_run, gain)
    gain[0] = gain[1] = 0
    space.release(mark)
    return 0


cdef void spread_over_runs(const Runs* runs, const double* by_run, double* out) noexcept nogil:
    cdef Py_ssize_t run, k = 0
    for run in range(runs.count):
        out[k], k = by_run[run], k + 1
        while k < runs.edges[run + 1]:
            out[k], k = by_run[run], k + 1


cdef double find_cliff(const Cosines* cosines) noexcept nogil:
    """As after a low-pass filter. No model falls that steeply, and what remains is leakage."""
    cdef const Bands* bands = cosines.bands
    cdef double[MOST_BANDS] logs
    cdef int j
    for j in range(bands.count):
        logs[j] = cosines.residual[j] + cosines.pilot * bands.slope[j]
    for j in range(bands.count - 2):
        if logs[j] - logs[j + 2] > CLIFF + 4 / sqrt(bands.counts[j]):
            if j < STEADY_BAND or logs[bands.count - 1] > logs[j] - CLIFF:
                break
            return M_PI * bands.edges[j + 1] / bands.length
    return INFINITY
