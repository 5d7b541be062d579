"""Gaps filled with their expected values, and simulations of what that filling loses."""

from libc.math cimport INFINITY, fabs, isnan, log, sqrt
from libc.string cimport memcpy

from lsm_core.fourier cimport fast_length, inverse_real_transform, real_transform
from lsm_core.numerics cimport clip_place, fill, square, total
from lsm_core.workspace cimport Numbers, Workspace

import numpy as np

from lsm_core.workspace import cached_by_length

cdef enum:
    SAMPLES_A_COEFFICIENT = 25
    TRIALS = 4
    MOST_ROUNDS = 25

cdef double FEW = 0.005  # filling a smaller share loses too little power to be worth measuring
cdef double SETTLED = 0.02  # in the log of the innovations' variance
cdef double RIDGE = 1e-12


def _make_noise(size):
    """By trial, the real and the imaginary parts of white noise's transform. The seed is fixed, so
    that the outcome depends on the series alone."""
    cdef double[:, :, ::1] parts = np.empty((TRIALS, 2, size // 2 + 1))
    cdef double[::1] noise
    cdef int trial
    rng, space = np.random.default_rng(0), Workspace()
    for trial in range(TRIALS):
        noise = rng.standard_normal(size)
        real_transform(space, &noise[0], size, size, &parts[trial, 0, 0], &parts[trial, 1, 0])
    return Numbers(parts)


def _make_ramp(edge):
    return Numbers(np.sin(np.pi / 2 * (np.arange(edge) + 0.5) / edge) ** 2)


cdef object noises = cached_by_length(_make_noise), ramps = cached_by_length(_make_ramp)


cdef struct Autoregression:
    int order
    double[HIGHEST_ORDER + 1] taps
    double variance
    double[2 * HIGHEST_ORDER + 1] precision  # by lag from -order, in units of the variance
    Py_ssize_t length, missing
    const Py_ssize_t* gaps  # the missing samples
    # Cholesky's factor of the precision among the gaps. Row i ends at its diagonal, and has entries
    # only for the `reach[i]` earlier gaps within the order.
    double* factor
    Py_ssize_t* reach


cdef int fill_gaps(Workspace space, const double* x, Py_ssize_t n, Filled* filled) except -1 nogil:
    """Fill the NaNs of a centred series with their mean under an autoregression fitted to it.

    Its ends must be observed. The fit and the filling alternate, as in the EM algorithm.
    """
    cdef Py_ssize_t t, missing = 0
    cdef double* values = space.copy(x, n)
    filled.values = filled.drawn = values
    filled.missing = filled.gaps = filled.trials = 0
    if not isnan(total(x, n)):
        return 0
    for t in range(1, n):
        missing += isnan(x[t]) != 0
        filled.gaps += isnan(x[t]) and not isnan(x[t - 1])
    filled.missing = missing
    if missing >= FEW * n:
        filled.trials = TRIALS
        filled.kept, filled.lost = space.take(TRIALS * n), space.take(TRIALS * n)
        filled.drawn = space.take(n)

    cdef int mark = space.used
    cdef Autoregression model
    new_model(space, values, n, missing, &model)
    if filled.trials:
        fill_and_simulate(space, &model, filled)
        for t in range(n):
            filled.drawn[t] = values[t] + filled.lost[t]
    else:
        fill(filled.covariance, model.order + 1, 0)
        add_autocovariance(space, values, n, model.order, filled.covariance)
        fit(space, filled.covariance, &model)
        predict(space, &model, values, NULL)
    space.release(mark)
    return 0


cdef int fill_like(Workspace space, const Filled* filled, const double* x, Py_ssize_t n,
                   double* others, int count) except -1 nogil:
    """Fill other series in the gaps of x, with the autoregression that filled x."""
    cdef int mark = space.used, k
    cdef Py_ssize_t i
    cdef Autoregression model
    new_model(space, space.copy(x, n), n, filled.missing, &model)
    fit(space, filled.covariance, &model)
    for k in range(count):
        for i in range(model.missing):
            others[k * n + model.gaps[i]] = 0
        predict(space, &model, others + k * n, NULL)
    space.release(mark)
    return 0


cdef int new_model(Workspace space, double* x, Py_ssize_t n, Py_ssize_t missing,
                   Autoregression* model) except -1 nogil:
    """This gives the gaps of x their first guess."""
    model.order = <int>clip_place((n - missing) // SAMPLES_A_COEFFICIENT, 2, HIGHEST_ORDER)
    model.length, model.missing, model.gaps = n, missing, first_guess(space, x, n, missing)
    model.factor, model.reach = space.take(missing * (model.order + 1)), space.places(missing)
    return 0


cdef Py_ssize_t* first_guess(Workspace space, double* x, Py_ssize_t n,
                             Py_ssize_t missing) except NULL nogil:
    """Zeros, or straight lines if neighbours are alike. Returns the missing samples."""
    cdef Py_ssize_t* gaps = space.places(missing)
    cdef Py_ssize_t t, i, before, after, count = 0
    for t in range(1, n):
        if isnan(x[t]):
            x[t], gaps[count] = 0, t
            count += 1
    i = 0 if space.loops.dot(x, x + 1, n - 1) >= 0 else missing
    while i < missing:
        before = gaps[i] - 1
        while i + 1 < missing and gaps[i + 1] == gaps[i] + 1:
            i += 1
        after, i = gaps[i] + 1, i + 1
        for t in range(before + 1, after):
            x[t] = x[before] + (x[after] - x[before]) * (t - before) / (after - before)
    return gaps


cdef int fill_and_simulate(Workspace space, Autoregression* model, Filled* filled) except -1 nogil:
    """What filling loses of a simulated series is added to the autocovariance of the next round."""
    cdef double* covariance = filled.covariance
    cdef double previous = INFINITY
    cdef Py_ssize_t n = model.length, k
    # Twice as long as needed, so that a simulation's two ends are not tied together.
    cdef Py_ssize_t size = fast_length(2 * n), half = size // 2 + 1
    cdef double* response = space.take(2 * half)
    cdef double gain
    cdef int trial, rounds
    for rounds in range(MOST_ROUNDS):
        fill(covariance, model.order + 1, 0)
        add_autocovariance(space, filled.values, n, model.order, covariance)
        if rounds:
            add_autocovariance(space, filled.lost, n, model.order, covariance)
        fit(space, covariance, model)
        predict(space, model, filled.values, NULL)
        real_transform(space, model.taps, model.order + 1, size, response, response + half)
        for k in range(half):
            gain = sqrt(model.variance) / size / (square(response[k]) + square(response[half + k]))
            response[k] *= gain
            response[half + k] *= -gain
        simulate(space, model, response, size, 0, filled)
        if fabs(log(model.variance) - previous) < SETTLED:
            break
        previous = log(model.variance)
    for trial in range(1, TRIALS):
        simulate(space, model, response, size, trial, filled)
    return 0


cdef int simulate(Workspace space, const Autoregression* model, const double* response,
                  Py_ssize_t size, int trial, Filled* filled) except -1 nogil:
    cdef int mark = space.used
    cdef Py_ssize_t half = size // 2 + 1, n = model.length
    cdef const double* noise = space.numbers(<void*>noises, size) + 2 * half * trial
    cdef double* re = space.copy(noise, half)
    cdef double* im = space.copy(noise + half, half)
    cdef double* series = space.take(size)
    space.loops.turn_each(response, response + half, half, re, im)
    inverse_real_transform(space, re, im, size, series)
    memcpy(filled.kept + trial * n, series, n * sizeof(double))
    fill(filled.lost + trial * n, n, 0)
    predict(space, model, filled.kept + trial * n, filled.lost + trial * n)
    space.release(mark)
    return 0


cdef int add_autocovariance(Workspace space, const double* x, Py_ssize_t n, int order,
                            double* covariance) except -1 nogil:
    """With tapered ends, or a steep spectrum would drown in what leaks from them."""
    cdef int mark = space.used, lag
    cdef Py_ssize_t edge = n // 20, t
    cdef const double* ramp = space.numbers(<void*>ramps, edge)
    cdef double* tapered = space.copy(x, n)
    cdef double mass = n - 2 * edge + 2 * space.loops.dot(ramp, ramp, edge)
    for t in range(edge):
        tapered[t] *= ramp[t]
        tapered[n - 1 - t] *= ramp[t]
    for lag in range(order + 1):
        covariance[lag] += space.loops.dot(tapered, tapered + lag, n - lag) / mass
    space.release(mark)
    return 0


cdef int fit(Workspace space, const double* covariance, Autoregression* model) except -1 nogil:
    """Yule and Walker's equations by Levinson's recursion, and the factor among the gaps."""
    cdef double[HIGHEST_ORDER + 1] before
    cdef double variance = covariance[0] * (1 + RIDGE), reflection
    cdef int order = model.order, k, j
    model.taps[0] = 1
    for k in range(1, order + 1):
        reflection = 0
        for j in range(k):
            reflection -= model.taps[j] * covariance[k - j] / variance
        model.taps[k] = 0
        memcpy(before, model.taps, (k + 1) * sizeof(double))
        for j in range(1, k + 1):
            model.taps[j] += reflection * before[k - j]
        variance *= 1 - square(reflection)
    model.variance = max(variance, RIDGE * covariance[0])
    for k in range(order + 1):
        model.precision[order + k] = space.loops.dot(model.taps, model.taps + k, order + 1 - k)
        model.precision[order - k] = model.precision[order + k]

    cdef Py_ssize_t i, back, shared, reach = 0
    cdef double* row
    cdef double* other
    cdef double rest
    for i in range(model.missing):
        reach = min(reach + 1, i)
        while model.gaps[i] - model.gaps[i - reach] > order:
            reach -= 1
        model.reach[i], row = reach, diagonal_of(model, i)
        space.spend(8 + reach * reach)
        for back in range(reach, -1, -1):
            other, shared = diagonal_of(model, i - back), reach - back
            rest = model.precision[order + model.gaps[i] - model.gaps[i - back]]
            rest = (rest if back else rest * (1 + RIDGE)) - space.loops.dot(
                row - reach, other - shared, shared)
            row[-back] = rest / other[0] if back else sqrt(rest)
    return 0


cdef inline double* diagonal_of(const Autoregression* model, Py_ssize_t i) noexcept nogil:
    return model.factor + i * (model.order + 1) + model.order


cdef int predict(Workspace space, const Autoregression* model, double* x,
                 double* errors) except -1 nogil:
    """Replace the values in the gaps by what the others predict, and note by how much."""
    cdef int mark = space.used, order = model.order
    cdef Py_ssize_t n = model.length, i, back
    cdef double* padded = space.take(n + 2 * order)
    cdef double* error = space.take(model.missing)
    cdef const double* row
    memcpy(padded + order, x, n * sizeof(double))
    for i in range(order):
        padded[order - 1 - i], padded[order + n + i] = x[i], x[n - 1 - i]
    for i in range(model.missing):
        row, back = diagonal_of(model, i), model.reach[i]
        error[i] = (space.loops.dot(padded + model.gaps[i], model.precision, 2 * order + 1)
                    - space.loops.dot(row - back, error + i - back, back)) / row[0]
    for i in range(model.missing - 1, -1, -1):
        row = diagonal_of(model, i)
        error[i] /= row[0]
        for back in range(1, model.reach[i] + 1):
            error[i - back] -= row[-back] * error[i]
        x[model.gaps[i]] -= error[i]
        if errors != NULL:
            errors[model.gaps[i]] = error[i]
    space.release(mark)
    return 0
