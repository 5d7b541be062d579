"""The likeliest sum of noises for some measured powers, and limits from its profile likelihood."""

from libc.math cimport INFINITY, copysign, exp, fabs, sqrt

from lsm_core.algebra cimport cholesky, solve_lower, solve_upper
from lsm_core.bands cimport NODES_A_BAND
from lsm_core.numerics cimport clip, fill, square
from lsm_core.workspace cimport Workspace

cdef enum:
    MOST_STEPS = 100
    MOST_HALVINGS = 20

cdef double SETTLED = 1e-7  # the fall in deviance that a step promises
cdef double D_STEP = 0.2, LOG_TIME_STEP = 0.8  # of the grids of shapes, and the longest of a search


cdef double memory_of(const Model* model, int i) noexcept nogil:
    """The d of a component."""
    cdef int kind = model.kinds[i]
    if kind == POWER_LAW:
        return model.x[SHAPE + i]
    return -1 if kind == QUANTISATION else 0 if kind == AR1 else (kind - WHITE) / 2.0


cdef double root_of(double log_time) noexcept nogil:
    return 1 - 2 / (2 * exp(log_time) + 1)


cdef inline double step_of(const Model* model, int i) noexcept nogil:
    return D_STEP if model.kinds[i] == POWER_LAW else LOG_TIME_STEP


cdef void spectrum_of(Workspace space, const Measured* data, const Model* model, int i,
                      bint is_derivative, double* powers) noexcept nogil:
    """A component's part in each power for a variance of 1, or its derivative in the shape."""
    cdef double[MOST_POWERS * NODES_A_BAND] values
    cdef Py_ssize_t k, nodes = data.count * NODES_A_BAND
    cdef double root, rise
    if model.kinds[i] == AR1:
        root = root_of(model.x[SHAPE + i])
        rise = (1 - square(root)) / 2
        for k in range(nodes):
            values[k] = 1 / (square(1 - root) + 4 * root * data.sines[k])
        for k in range(nodes if is_derivative else 0):
            values[k] *= values[k] * rise * (2 * (1 - root) - 4 * data.sines[k])
    else:
        space.loops.rescale(data.slopes, nodes, 0, memory_of(model, i), values)
        space.loops.exps(values, nodes, values)
        for k in range(nodes if is_derivative else 0):
            values[k] *= data.slopes[k]
    fill(powers, data.count, 0)
    for k in range(nodes):
        powers[k // NODES_A_BAND] += values[k] * data.weights[k]


cdef void set_unit_powers(Workspace space, const Measured* data, Model* model,
                          int i) noexcept nogil:
    spectrum_of(space, data, model, i, False, model.unit_powers[i])


cdef void evaluate(Workspace space, const Measured* data, Model* model) noexcept nogil:
    cdef double[MOST_POWERS] ratios
    cdef double[MOST_POWERS] logs
    cdef int i, j
    model.deviance = INFINITY
    for j in range(data.count):
        model.fitted[j] = 0
        for i in range(model.count):
            model.fitted[j] += model.x[i] * model.unit_powers[i][j]
        ratios[j] = data.powers[j] / model.fitted[j]
        if not 1e-300 < ratios[j] < 1e300:
            return
    space.loops.logs(ratios, data.count, logs)
    model.deviance = 0
    for j in range(data.count):
        model.deviance += 2 * data.halves[j] * (ratios[j] - 1 - logs[j])


cdef int start_variances(Workspace space, const Measured* data, Model* model) except -1 nogil:
    """The best variances for the present shapes, from a start at which each is a little low."""
    cdef double mass, ratio
    cdef int i, j
    for i in range(model.count):
        mass = ratio = 0
        for j in range(data.count):
            mass += data.halves[j]
            ratio += data.halves[j] * model.unit_powers[i][j] / data.powers[j]
        model.x[i] = clip(mass / ratio / model.count, model.low[i], model.high[i])
    return descend(space, data, model, False)


cdef double scoring_step(Workspace space, const Measured* data, const Model* model,
                         bint with_shapes, double* step) noexcept nogil:
    """Fisher's, in the parameters that no bound stops. Returns the fall that it promises."""
    cdef double[PARAMETERS][MOST_POWERS] rows
    cdef double[MOST_POWERS] residual
    cdef double[PARAMETERS * PARAMETERS] factor
    cdef double[PARAMETERS] pull
    cdef int[PARAMETERS] free
    cdef int count = 0, a, b, i, j
    cdef double promised, weight
    for a in range(PARAMETERS if with_shapes else <int>SHAPE):
        i = a % SHAPE
        if i < model.count and model.low[a] < model.high[a] and (a == i or model.x[i] > 0):
            free[count], count = a, count + 1
            if a != i:
                spectrum_of(space, data, model, i, True, rows[a])
    for j in range(data.count):
        weight = sqrt(data.halves[j]) / model.fitted[j]
        residual[j] = weight * (data.powers[j] - model.fitted[j])
        for b in range(count):
            a = free[b]
            rows[a][j] = weight * (model.unit_powers[a][j] if a < SHAPE
                                   else model.x[a - SHAPE] * rows[a][j])
    while True:
        # One that presses on its bound goes first, and then any that the step would take beyond.
        j = 0
        for b in range(count):
            pull[j] = space.loops.dot(rows[free[b]], residual, data.count)
            free[j], j = free[b], j + (not is_stopped(model, free[b], pull[j]))
        count = j
        for a in range(count):
            for b in range(a + 1):
                factor[a * count + b] = space.loops.dot(rows[free[a]], rows[free[b]], data.count)
            factor[a * count + a] = factor[a * count + a] * (1 + 1e-10) + 1e-300
        cholesky(space, factor, count)
        solve_lower(factor, count, pull)
        promised = space.loops.dot(pull, pull, count)
        solve_upper(factor, count, pull)
        fill(step, PARAMETERS, 0)
        j = 0
        for b in range(count):
            step[free[b]] = pull[b]
            free[j], j = free[b], j + (not is_stopped(model, free[b], pull[b]))
        if j == count:
            return promised
        count = j


cdef inline bint is_stopped(const Model* model, int a, double direction) noexcept nogil:
    return model.x[a] == (model.low[a] if direction < 0 else model.high[a])


cdef int descend(Workspace space, const Measured* data, Model* model,
                 bint with_shapes) except -1 nogil:
    """To the nearest least deviance. Each trial of new shapes gets its own best variances, since
    the valley along which the two trade off is curved."""
    cdef double[PARAMETERS] step
    cdef double[PARAMETERS] start
    cdef double before, length, room, promised
    cdef int a, i
    evaluate(space, data, model)
    if with_shapes:
        descend(space, data, model, False)
    for _ in range(MOST_STEPS if model.deviance < INFINITY else 0):
        space.spend(2000)
        promised = scoring_step(space, data, model, with_shapes, step)
        if not promised > SETTLED:
            break
        before, start, length = model.deviance, model.x, 1
        for i in range(model.count):
            if step[SHAPE + i]:
                length = min(length, step_of(model, i) / fabs(step[SHAPE + i]))
            elif step[i] < 0 and not with_shapes:
                length = min(length, -model.x[i] / step[i] * (1 + 1e-12))
        for _ in range(MOST_HALVINGS):
            for a in range(PARAMETERS):
                room = start[a] / 4 if with_shapes and a < SHAPE else -INFINITY
                model.x[a] = clip(max(start[a] + length * step[a], room), model.low[a],
                                  model.high[a])
            move(space, data, model, with_shapes)
            # Under a poor fit a whole step overshoots, and would only creep down in zigzags.
            if model.deviance < before - promised / 3 * (length == 1):
                break
            length /= 2
        else:
            model.x = start
            return move(space, data, model, with_shapes)
    return 0


cdef int move(Workspace space, const Measured* data, Model* model,
              bint with_shapes) except -1 nogil:
    cdef int i
    if not with_shapes:
        evaluate(space, data, model)
        return 0
    for i in range(model.count):
        if has_shape(model, i):
            set_unit_powers(space, data, model, i)
    return descend(space, data, model, False)


cdef int fit_model(Workspace space, const Measured* data, Model* model) except -1 nogil:
    """The shapes join one by one, each at the best point of its grid. Then each is placed again."""
    cdef double[PARAMETERS] high = model.high
    cdef int i, shapes = 0
    for i in range(model.count):
        if has_shape(model, i) and high[i]:
            hold(model, i, 0)
            shapes += 1
    if not shapes:
        return start_variances(space, data, model)
    model.deviance = INFINITY
    for _ in range(min(shapes, 2)):
        for i in range(model.count):
            if has_shape(model, i) and high[i]:
                model.high[i] = high[i]
                place_shape(space, data, model, i)
    return 0


cdef int place_shape(Workspace space, const Measured* data, Model* model, int i) except -1 nogil:
    cdef Model trial = model[0], best = model[0]
    cdef double low = model.low[SHAPE + i], span = model.high[SHAPE + i] - low
    cdef int k, count = <int>(span / step_of(model, i)) + 1
    best.deviance = INFINITY
    for k in range(count):
        trial.x[SHAPE + i] = low + (k + 0.5) / count * span
        set_unit_powers(space, data, &trial, i)
        start_variances(space, data, &trial)
        if not k or trial.deviance < best.deviance - SETTLED:
            best = trial
    descend(space, data, &best, True)
    if not best.deviance >= model.deviance - SETTLED or not model.deviance < INFINITY:
        model[0] = best
    return 0


cdef double profile_limit(Workspace space, const Measured* data, const Model* best, int parameter,
                          double margin) except? -1 nogil:
    """Where the root of the deviance's rise reaches the margin, on the side of the margin's sign.

    A variance is followed by its root, in which that rise is nearly straight.
    """
    cdef bint is_variance = parameter < SHAPE
    cdef double end = best.low[parameter] if margin < 0 else best.high[parameter]
    cdef double near = best.x[parameter], far, place, excess, near_excess = -fabs(margin)
    cdef double far_excess, stride = first_stride(data, best, parameter)
    cdef Model inside = best[0], trial
    if is_variance:
        near, end = sqrt(near), sqrt(end)
    for _ in range(MOST_STEPS):
        if near == end:
            return square(end) if is_variance else end
        far = end if stride >= fabs(end - near) else near + copysign(stride, margin)
        far_excess = excess_at(space, data, best, &inside, parameter, far, &trial) - fabs(margin)
        if far_excess > 0:
            break
        near, near_excess, inside, stride = far, far_excess, trial, 2 * stride
    # False position. The end that stays counts for half, or the other would only creep up to it.
    for _ in range(MOST_STEPS):
        place = near + (far - near) * clip(near_excess / (near_excess - far_excess), 0.02, 0.98)
        excess = excess_at(space, data, best, &inside, parameter, place, &trial) - fabs(margin)
        if fabs(excess) < 1e-5 or fabs(far - near) < 1e-7 * stride:
            break
        if excess > 0:
            near_excess /= 1 + (excess > far_excess / 4)
            far, far_excess = place, excess
        else:
            far_excess /= 1 + (excess < near_excess / 4)
            near, near_excess, inside = place, excess, trial
    return square(place) if is_variance else place


cdef double first_stride(const Measured* data, const Model* best, int parameter) noexcept nogil:
    """For a variance, about two standard errors of its root if all else were known."""
    cdef double information = 0
    cdef int j
    if parameter >= SHAPE:
        return step_of(best, parameter - SHAPE) / 8
    for j in range(data.count):
        information += data.halves[j] * square(best.unit_powers[parameter][j] / best.fitted[j])
    return sqrt(best.x[parameter] + 2 / sqrt(information)) - sqrt(best.x[parameter])


cdef double excess_at(Workspace space, const Measured* data, const Model* best, const Model* start,
                      int parameter, double place, Model* trial) except? -1 nogil:
    """The root of the rise in deviance, with the parameter held there."""
    trial[0] = start[0]
    hold(trial, parameter, square(place) if parameter < SHAPE else place)
    if parameter >= SHAPE:
        set_unit_powers(space, data, trial, parameter - SHAPE)
    evaluate(space, data, trial)
    if not trial.deviance < INFINITY:  # all the others were absent
        start_variances(space, data, trial)
    descend(space, data, trial, True)
    return sqrt(clip(trial.deviance - best.deviance, 0, 1e4))
