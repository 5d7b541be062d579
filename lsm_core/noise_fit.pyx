"""A sum of noises for each row of a screened block, from the powers of its bands."""

from libc.math cimport INFINITY, M_PI, NAN, exp, hypot, log, sin, sqrt

from lsm_core.allan cimport mean_square_at, running_sums
from lsm_core.bands cimport NODES_A_BAND, Bands
from lsm_core.checks cimport require
from lsm_core.noise_model cimport (
    AR1,
    FLICKER,
    PARAMETERS,
    POWER_LAW,
    RANDOM_WALK,
    SHAPE,
    WHITE,
    Measured,
    Model,
    descend,
    fit_model,
    has_shape,
    hold,
    profile_limit,
    root_of,
    set_unit_powers,
)
from lsm_core.numerics cimport square
from lsm_core.robust_checks cimport note_doubtful_bands, note_shifts
from lsm_core.robust_fit cimport Candidate, Fit, fit_series, posterior_of
from lsm_core.screened_rows cimport Row, ScreenedRows
from lsm_core.workspace cimport Workspace

cdef double FASTEST_ROOT = 0.025  # the time constant of a root of -0.9


cdef class NoiseFits:
    """The kinds of the components, and the arrays for their fits.

    With `is_auto` the BIC chooses among them. Limits lie `margin` standard errors out. By row,
    `parameters` gets each component's sigma and its d or root, each with its two limits. `numbers`
    gets the BIC, the deviance and its degrees of freedom, and `variances` the Haar wavelet
    variances.
    """

    def __init__(self, kinds, bint is_auto, double lowest_d, double highest_d, double margin,
                 double[:, :, :, ::1] parameters, double[:, ::1] numbers, double[:, ::1] variances):
        require(0 < len(kinds) <= MOST_COMPONENTS and 0 <= min(kinds) <= max(kinds) <= AR1,
                "up to eight components")
        require(parameters.shape[0] == numbers.shape[0] == variances.shape[0]
                and parameters.shape[1] == len(kinds) and parameters.shape[2] == 2
                and parameters.shape[3] == numbers.shape[1] == 3, "room for each row and field")
        for i, kind in enumerate(kinds):
            self.kinds[i] = kind
        self.count, self.is_auto, self.margin = len(kinds), is_auto, margin
        self.lowest_d, self.highest_d = lowest_d, highest_d
        self.parameters, self.numbers, self.variances = parameters, numbers, variances

    cdef int fit(self, Workspace space, const Row* row, const Candidate* candidate,
                 Noise* noise) except -1 nogil:
        cdef Model* model = &noise.chosen
        cdef int i
        measure(space, row.bands, candidate, &noise.data)
        model.count, model.kinds = self.count, self.kinds
        for i in range(PARAMETERS):
            hold(model, i, 0)
        for i in range(model.count):
            model.high[i] = INFINITY
            if model.kinds[i] == POWER_LAW:
                model.low[SHAPE + i], model.high[SHAPE + i] = self.lowest_d, self.highest_d
            elif model.kinds[i] == AR1:
                model.low[SHAPE + i] = log(FASTEST_ROOT)
                model.high[SHAPE + i] = log(<double>row.length)
            model.x[SHAPE + i] = model.low[SHAPE + i]
            set_unit_powers(space, &noise.data, model, i)
        if self.is_auto:
            choose(space, &noise.data, log(<double>row.length), model)
        else:
            fit_model(space, &noise.data, model)
        sort_roots(space, &noise.data, model)
        noise.possible = noise.chosen
        return admit_plain_noises(space, &noise.data, &noise.possible) if self.is_auto else 0

    cdef int write(self, Workspace space, const Row* row, const Candidate* candidate,
                   const Noise* noise, Py_ssize_t number) except -1 nogil:
        cdef const Model* model = &noise.chosen
        cdef double shared = self.margin * sqrt(level_variance(space, candidate))
        cdef int i, used = parameter_count(model), bands = 0
        cdef double log_likelihood = 0, ratio
        for i in range(model.count):
            write_component(space, noise, i, self.margin, shared, row.scale,
                            &self.parameters[number, i, 0, 0])
        for i in range(row.bands.count):
            ratio = noise.data.powers[i] / model.fitted[i]
            log_likelihood -= noise.data.halves[i] * (
                log(2 * M_PI * model.fitted[i]) - 2 * log(row.scale) + ratio)
            bands += noise.data.halves[i] > 0.1  # the others have been discounted
        self.numbers[number, 0] = used * log(<double>row.length) - 2 * log_likelihood
        self.numbers[number, 1], self.numbers[number, 2] = model.deviance, bands - used
        return write_variances(space, row, candidate, self.variances.shape[1],
                               &self.variances[number, 0])


def estimate(ScreenedRows rows, NoiseFits fits):
    """Returns the bytes of the findings. A row that cannot be estimated is left as it was."""
    require(rows.count == fits.numbers.shape[0], "room for each row")
    cdef Py_ssize_t number
    cdef Row row
    cdef Fit fit
    cdef Noise noise
    with nogil:
        for number in range(rows.count):
            if not rows.prepare(number, 1, &row):
                continue
            # The robust fit names shifts, which stay in the values and pass for a walk.
            fit_series(rows.space, &row, &fit)
            posterior_of(rows.space, &row, &fit.candidates[0])
            fits.fit(rows.space, &row, &fit.candidates[0], &noise)
            fits.write(rows.space, &row, &fit.candidates[0], &noise, number)
            note_shifts(&row, &fit, False, rows.findings)
            note_doubtful_bands(&row, &fit, rows.findings)
    return rows.findings.to_bytes()


cdef int measure(Workspace space, const Bands* bands, const Candidate* candidate,
                 Measured* data) except -1 nogil:
    """A band's power is the mean of its squares as the pilot flattens them."""
    cdef int j, k, nodes = (bands.count + 1) * NODES_A_BAND
    # What a few gaps lose is not measured, but it would show in a long series.
    cdef double share = 1 if candidate.cosines.filled.trials else (
        1 - <double>candidate.cosines.filled.missing / bands.length)
    data.count, data.weights = bands.count + 1, space.take(nodes)
    data.slopes, data.sines = space.take(nodes), space.take(nodes)
    for j in range(bands.count):
        data.powers[j] = exp(candidate.powers.log_means[j]) / share
        data.halves[j] = candidate.powers.freedom[j] / 2
    data.powers[bands.count], data.halves[bands.count] = data.powers[0], 0
    for k in range(nodes):
        j, data.weights[k] = k // NODES_A_BAND, 1.0 / NODES_A_BAND
        if j < bands.count:
            data.slopes[k] = bands.node_slopes[k]
            data.weights[k] *= exp(candidate.cosines.pilot * (bands.slope[j] - data.slopes[k]))
        else:
            data.slopes[k] = -2 * log(2 * sin(M_PI / 2 / bands.length))
        data.sines[k] = exp(-data.slopes[k]) / 4
    return 0


cdef int parameter_count(const Model* model) noexcept nogil:
    cdef int i, count = 0
    for i in range(model.count):
        if model.high[i]:
            count += 1 + (model.low[SHAPE + i] < model.high[SHAPE + i])
    return count


cdef int choose(Workspace space, const Measured* data, double penalty,
                Model* model) except -1 nogil:
    """The subset with the least BIC. The search ends when the penalty alone would exceed that."""
    cdef Model every = model[0], trial
    cdef double least = INFINITY
    cdef int size, subset, i
    cdef bint is_repeat
    for size in range(1, PARAMETERS + 1):
        for subset in range(1, 1 << every.count if size * penalty < least else 0):
            trial.count, trial.low, trial.high = every.count, every.low, every.high
            is_repeat = False
            for i in range(every.count):
                if not subset >> i & 1:
                    trial.high[i] = 0
                elif i and every.kinds[i - 1] == every.kinds[i] and not trial.high[i - 1]:
                    is_repeat = True
            if is_repeat or parameter_count(&trial) != size:
                continue
            trial = every
            for i in range(every.count):
                trial.high[i] = INFINITY if subset >> i & 1 else 0
            fit_model(space, data, &trial)
            if trial.deviance + size * penalty < least - 1e-4:
                least, model[0] = trial.deviance + size * penalty, trial
    return 0


cdef void sort_roots(Workspace space, const Measured* data, Model* model) noexcept nogil:
    """The fastest autoregression comes first."""
    cdef int i, j, a, b
    for i in range(model.count):
        for j in range(i + 1, model.count):
            a, b = SHAPE + i, SHAPE + j
            if model.kinds[i] == model.kinds[j] and model.high[j] and model.x[b] < model.x[a]:
                model.x[i], model.x[j] = model.x[j], model.x[i]
                model.x[a], model.x[b] = model.x[b], model.x[a]
                set_unit_powers(space, data, model, i)
                set_unit_powers(space, data, model, j)


cdef int admit_plain_noises(Workspace space, const Measured* data, Model* model) except -1 nogil:
    """The BIC drops a weak noise that is there. Flicker noise would only rival a power law.

    The BIC also takes any power law nearer to it than to white noise or a walk for flicker noise.
    """
    cdef bint has_power_law = False
    cdef int i, kind
    for i in range(model.count):
        has_power_law |= model.kinds[i] == POWER_LAW and model.high[i] > 0
    for i in range(model.count):
        kind = model.kinds[i]
        if kind == FLICKER and model.high[i] and not has_power_law:
            model.kinds[i], model.x[SHAPE + i] = POWER_LAW, 0.5
            model.low[SHAPE + i], model.high[SHAPE + i] = 0.25, 0.75
        if kind == WHITE or kind == RANDOM_WALK or (kind == FLICKER and not has_power_law):
            model.high[i] = INFINITY
    return descend(space, data, model, True)


cdef double level_variance(Workspace space, const Candidate* candidate) noexcept nogil:
    """What heavy tails add to the variance of the log of all powers alike."""
    cdef Py_ssize_t n = candidate.cosines.bands.length
    cdef double observed = n - candidate.cosines.filled.missing
    cdef double fourth = space.loops.dot(candidate.cosines.squares, candidate.cosines.squares, n)
    return max(fourth * observed / square(n) - 3, 0.0) / observed


cdef int write_component(Workspace space, const Noise* noise, int i, double margin, double shared,
                         double scale, double* out) except -1 nogil:
    """Its sigma and its shape, each with its limits. `shared` widens the variance's, in logs."""
    cdef const Model* possible = &noise.possible
    cdef double variance = noise.chosen.x[i], limit
    cdef int side, k, shape = SHAPE + i
    out[0] = sqrt(variance) / scale
    if not possible.high[i]:
        return 0
    for side in range(2):
        limit = profile_limit(space, &noise.data, possible, i, margin if side else -margin)
        limit = max(limit, variance) if side else min(limit, variance)
        if limit and variance:
            limit = variance * exp((2 * side - 1) * hypot(log(limit / variance), shared))
        out[1 + side] = sqrt(limit) / scale
    if not has_shape(&noise.chosen, i):
        return 0
    out[3], out[4], out[5] = noise.chosen.x[shape], possible.low[shape], possible.high[shape]
    if out[1]:  # a component that may be absent may have any shape
        out[4] = min(profile_limit(space, &noise.data, possible, shape, -margin), out[3])
        out[5] = max(profile_limit(space, &noise.data, possible, shape, margin), out[3])
    for k in range(3, 6 if possible.kinds[i] == AR1 else 0):
        out[k] = root_of(out[k])
    if not variance and possible.low[shape] < possible.high[shape]:
        out[3] = NAN
    return 0


cdef int write_variances(Workspace space, const Row* row, const Candidate* candidate,
                         Py_ssize_t levels, double* out) except -1 nogil:
    """As roots, which cannot overflow."""
    cdef int mark = space.used
    cdef Py_ssize_t n = row.length, level, width
    cdef double* sums = space.take(n + 1)
    running_sums(candidate.cosines.filled.drawn, n, 0, 1, sums)
    for level in range(levels):
        width = <Py_ssize_t>1 << level
        if 2 * width <= n:
            out[level] = sqrt(mean_square_at(space, sums, n + 1, width)) / (2 * width) / row.scale
    space.release(mark)
    return 0
