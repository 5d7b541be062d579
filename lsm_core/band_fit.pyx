"""A power law with peaks, fitted to the logs of a spectrum's bins.

With x the log frequency, the model is a line or a knee, plus a term for each peak:

    level - exponent x,    or    level - log(exp(exponent knee) + exp(exponent x)).

A peak has a log centre, a log width relative to that, a log height and a shape. Shape 0 is a
Gaussian in log power, and shape 1 the power of a damped oscillator added to the line. Both have the
same height and the same width at half of it, and any other shape is a blend. The parameter is
the shape on a scale that keeps it within bounds. All of these have normal priors, so the best fit
is one of least squares. So has the sum of the peaks at each end of the band, which enters as a bin
without the line.

Peaks are added one at a time, while the evidence for one more is clear. That evidence is summed
over a table of bumps, whose heights enter linearly. The last sum is thus the law of a peak that is
too weak to fit, and it moves and widens the exponent.
"""

from libc.math cimport INFINITY, M_PI, M_SQRT1_2, erfc, exp, expm1, fabs, log, sqrt, tanh
from libc.string cimport memcpy, memset

from lsm_core.algebra cimport cholesky, solve_lower, solve_upper
from lsm_core.checks cimport require
from lsm_core.numerics cimport square
from lsm_core.workspace cimport Workspace

cdef enum:
    MOST_PARAMETERS = 35  # a knee and eight peaks
    MOST_STEPS = 100

cdef double HALF_HEIGHT = 2.354820045030949  # a Gaussian's width there, in standard deviations
cdef double BLEND_RANGE = 0.7  # far beyond its two shapes, a blend would have two humps
cdef double TOLERANCE = 1e-3  # in the sum of squares


cdef struct Prior:  # lsmemory/memory/band/_plan.py explains it
    double knee[2]
    double peak[4][2]
    double at_ends, weak_height, odds, clear_odds


cdef struct Fit:
    Prior prior
    Py_ssize_t bins, bump_count
    const double* x
    const double* ratios  # exp(x)
    const double* has_line  # 1 or 0
    const double* y
    const double* roots  # of the weights
    const double* bumps  # by bump and bin
    const double* places  # by bump: its log centre, its log width and its share of the prior
    int first, size  # the parameters before the peaks', and all
    double point[MOST_PARAMETERS]
    double* rows  # weighted: the derivatives by parameter, and then the residuals
    double* line
    double* work  # three vectors
    double gram[MOST_PARAMETERS * MOST_PARAMETERS]  # with the priors
    double pull[MOST_PARAMETERS + 1]
    double misfit, dof


cdef struct Weak:
    # One more peak: the log of its odds, what it does to the exponent, and its likeliest start.
    double log_odds, shift, variance
    double start[4]


cdef void add_line(Workspace space, Fit* f, const double* point) noexcept nogil:
    cdef double* by = f.rows
    cdef double* tilt = f.work
    cdef double share, exponent = point[1], knee = point[2]
    cdef Py_ssize_t j, n = f.bins
    for j in range(n):
        by[j], by[n + j], f.line[j] = 1.0, -f.x[j], point[0] - exponent * f.x[j]
        tilt[j] = exponent * f.x[j]
    space.loops.exps(tilt, n, tilt)
    if f.first == 2:
        return
    cdef double at_knee = exp(exponent * knee)
    for j in range(n):
        f.line[j] = at_knee + tilt[j]
        share = at_knee / f.line[j]
        by[n + j], by[2 * n + j] = share * (f.x[j] - knee) - f.x[j], -exponent * share
    space.loops.logs(f.line, n, f.line)
    for j in range(n):
        f.line[j] = point[0] - f.line[j]


cdef void take_off_peak(Workspace space, Fit* f, double exponent, const double* peak, double* by,
                        double* rest) noexcept nogil:
    """`by` gets its four derivatives."""
    cdef Py_ssize_t j, n = f.bins
    cdef const double* tilt = f.work
    cdef double* gauss = f.work + n
    cdef double* added = f.work + 2 * n
    cdef double to_centre = exp(-peak[0]), sharpness = exp(-peak[1]), height = exp(peak[2])
    cdef double blend = tanh(peak[3]), shape = 0.5 + BLEND_RANGE * blend
    cdef double damping = square(HALF_HEIGHT / sharpness) * exp(-height / 2)
    cdef double size = expm1(height) * damping * exp(-exponent * peak[0])
    cdef double growth = -height / expm1(-height)
    cdef double z, u, inverse, bell, share, by_damping
    for j in range(n):
        z = f.ratios[j] * to_centre
        gauss[j] = max(-0.5 * square((z - 1) * sharpness), -100.0)
        by[3 * n + j] = 1 / (square(z * z - 1) + damping * z * z)
        added[j] = 1 + size * tilt[j] * by[3 * n + j]
        by[j] = shape - shape / added[j]
    space.loops.exps(gauss, n, gauss)
    space.loops.logs(added, n, added)
    for j in range(n):
        z, inverse, share = f.ratios[j] * to_centre, by[3 * n + j], by[j]
        u, bell = (z - 1) * sharpness, (1 - shape) * height * gauss[j]
        by_damping = 2 - 2 * damping * z * z * inverse
        rest[j] -= bell + shape * added[j]
        f.rows[n + j] += share * (f.x[j] - peak[0])
        by[j] = bell * u * z * sharpness + share * (
            z * z * inverse * (4 * (z * z - 1) + 2 * damping) - exponent)
        by[n + j] = bell * u * u + share * by_damping
        by[2 * n + j] = bell + share * (growth - height * by_damping / 4)
        by[3 * n + j] = (added[j] - height * gauss[j]) * BLEND_RANGE * (1 - square(blend))


cdef inline const double* prior_of(Fit* f, int i) noexcept nogil:
    """The mean and the standard deviation of a parameter after the exponent."""
    return &f.prior.knee[0] if i < f.first else &f.prior.peak[(i - f.first) % 4][0]


cdef double evaluate(Workspace space, Fit* f, const double* point) noexcept nogil:
    """Fill in the rows and the misfit, and return the latter with the priors' squares."""
    cdef Py_ssize_t j, n = f.bins
    cdef double* rest = f.rows + f.size * n
    cdef double total
    cdef int i
    add_line(space, f, point)
    for j in range(n):
        rest[j] = f.y[j] - f.has_line[j] * f.line[j]
    for i in range(f.first):
        for j in range(n):
            f.rows[i * n + j] *= f.has_line[j]
    for i in range((f.size - f.first) // 4):
        take_off_peak(space, f, point[1], point + f.first + 4 * i,
                      f.rows + (f.first + 4 * i) * n, rest)
    for i in range(f.size + 1):
        for j in range(n):
            f.rows[i * n + j] *= f.roots[j]
    total = f.misfit = space.loops.dot(rest, rest, n)
    for i in range(2, f.size):
        total += square((point[i] - prior_of(f, i)[0]) / prior_of(f, i)[1])
    return total


cdef void find_normal_equations(Workspace space, Fit* f) noexcept nogil:
    """At `point`, which must have been evaluated last."""
    cdef Py_ssize_t n = f.bins
    cdef int i
    space.loops.dots(f.rows + f.size * n, f.rows, n, n, f.size, f.pull)
    for i in range(f.size):
        space.loops.dots(f.rows + i * n, f.rows, n, n, i + 1, f.gram + i * f.size)
        if i >= 2:
            f.gram[i * f.size + i] += 1 / square(prior_of(f, i)[1])
            f.pull[i] -= (f.point[i] - prior_of(f, i)[0]) / square(prior_of(f, i)[1])


cdef void descend(Workspace space, Fit* f) noexcept nogil:
    """Levenberg and Marquardt's method. It leaves the rows and the equations of the best point."""
    cdef double factor[MOST_PARAMETERS * MOST_PARAMETERS]
    cdef double trial[MOST_PARAMETERS]
    cdef double gain, found, longest, damping = 0.0, least = evaluate(space, f, f.point)
    cdef int i, _step, size = f.size
    find_normal_equations(space, f)
    for _step in range(MOST_STEPS):
        memcpy(factor, f.gram, size * size * sizeof(double))
        memcpy(trial, f.pull, MOST_PARAMETERS * sizeof(double))
        for i in range(f.first if size > f.first else 2, size):
            factor[i * size + i] *= 1 + damping
        cholesky(space, factor, size)
        solve_lower(factor, size, trial)
        gain, longest = space.loops.dot(trial, trial, size), 1.0
        if not gain > TOLERANCE or damping > 1e6:
            break
        solve_upper(factor, size, trial)
        for i in range(2, size):
            longest = max(longest, fabs(trial[i]))
        for i in range(size):
            trial[i] = f.point[i] + trial[i] / longest
        found = evaluate(space, f, trial)
        if found < least:
            least, damping = found, damping / 4
            memcpy(f.point, trial, size * sizeof(double))
            find_normal_equations(space, f)
        else:
            damping = max(5 * damping, 0.02)
    evaluate(space, f, f.point)


cdef double weigh_bumps(Workspace space, Fit* f, Weak* out) except? -1 nogil:
    """After `descend`. Returns the exponent's variance without one more peak.

    A misfit above its degrees of freedom scales all variances.
    """
    cdef int mark = space.used, i, k, size = f.size
    cdef Py_ssize_t j, b, n = f.bins
    cdef double* logs = space.take(3 * f.bump_count + 1)
    cdef double* shifts = logs + f.bump_count
    cdef double* squares = shifts + f.bump_count
    cdef double* bump = f.work
    cdef double along[MOST_PARAMETERS + 1]
    cdef double of_exponent[MOST_PARAMETERS]
    cdef double scale = max(f.misfit / (f.dof - size), 1.0), most = -INFINITY, total = 0.0
    cdef double information, effect, spread, z, below, height, weight
    cholesky(space, f.gram, size)
    for i in range(size):  # the derivatives become orthonormal, but for the priors
        of_exponent[i] = i == 1
        for k in range(i):
            for j in range(n):
                f.rows[i * n + j] -= f.gram[i * size + k] * f.rows[k * n + j]
        for j in range(n):
            f.rows[i * n + j] *= 1 / f.gram[i * size + i]
    solve_lower(f.gram, size, of_exponent)
    for b in range(f.bump_count):
        for j in range(n):
            bump[j] = f.bumps[b * n + j] * f.roots[j]
        space.loops.dots(bump, f.rows, n, n, size + 1, along)
        information, effect = space.loops.dot(bump, bump, n), 0.0
        for i in range(size):
            information, effect = information - square(along[i]), effect + along[i] * of_exponent[i]
        # The height's prior is half a normal law, and so its law is a truncated one.
        spread = 1 / sqrt(information / scale + 1 / square(f.prior.weak_height))
        z = max(along[size] / scale * spread, -8.0)
        below = erfc(-z * M_SQRT1_2)
        logs[b] = z * z / 2 + log(below * spread / f.prior.weak_height * f.places[3 * b + 2])
        height = spread * (z + sqrt(2 / M_PI) * exp(-z * z / 2) / below)
        shifts[b], squares[b] = -effect * height, square(effect) * spread * (spread + z * height)
        if logs[b] > most:
            most, out.start[0], out.start[1] = logs[b], f.places[3 * b], f.places[3 * b + 1]
            out.start[2], out.start[3] = log(height), f.prior.peak[3][0]
    out.shift = out.variance = 0.0
    for b in range(f.bump_count):
        weight = exp(logs[b] - most)
        total += weight
        out.shift, out.variance = out.shift + weight * shifts[b], out.variance + weight * squares[b]
    out.log_odds = most + log(total * f.prior.odds)
    if total > 0:
        weight = 1 / (1 + exp(-out.log_odds)) / total
        out.shift *= weight
        out.variance = weight * out.variance - square(out.shift)
    space.release(mark)
    return scale * space.loops.dot(of_exponent, of_exponent, size)


cdef int fit_row(Workspace space, Fit* f, int most_peaks, double* numbers) except -1 nogil:
    cdef Weak weak
    cdef double variance
    cdef int first = f.first
    memset(f.point, 0, sizeof(f.point))
    memset(&weak, 0, sizeof(weak))
    f.first = f.size = 2
    descend(space, f)
    f.first = f.size = first
    f.point[2] = f.prior.knee[0]
    while True:
        descend(space, f)
        variance = weigh_bumps(space, f, &weak)
        # The bins must outnumber the parameters by two to one.
        if f.size == first + 4 * most_peaks or 2 * (f.size + 4) > f.dof:
            break
        if not weak.log_odds > log(f.prior.clear_odds):
            break
        memcpy(f.point + f.size, weak.start, 4 * sizeof(double))
        f.size += 4
    numbers[0], numbers[1] = f.point[1] + weak.shift, sqrt(variance + weak.variance)
    numbers[2], numbers[3] = f.misfit, f.dof - f.size
    return 0


def fit(const double[:, ::1] grid, const double[:, ::1] y, const double[:, ::1] roots,
        const double[:, ::1] bumps, const double[:, ::1] places, Prior prior, bint has_knee,
        double[:, ::1] numbers, double[:, ::1] points):
    """The rows of `grid` are x, exp(x), and whether a bin has the line. `roots` are the bins'
    inverse standard deviations, and a row with too few that are positive is left as it is.

    A row of `numbers` gets the exponent, its standard error, the misfit and its degrees of freedom.
    One of `points` gets the level, the best fit's own exponent, any knee, and as many peaks as are
    found and have room.
    """
    cdef Fit f
    cdef Workspace space = Workspace()
    cdef Py_ssize_t row, j, n = y.shape[1], rows = y.shape[0]
    cdef int first = 2 + has_knee, most_peaks = <int>(points.shape[1] - first) // 4
    require(0 < n == grid.shape[1] == roots.shape[1] == bumps.shape[1]
            and n % 8 == 0 and grid.shape[0] == 3 and places.shape[1] == 3
            and bumps.shape[0] == places.shape[0], "bins in whole vectors")
    require(rows == roots.shape[0] == numbers.shape[0] == points.shape[0]
            and numbers.shape[1] == 4 and first <= points.shape[1] <= MOST_PARAMETERS,
            "results for each row, with up to eight peaks")
    f.prior, f.bins, f.x, f.ratios = prior, n, &grid[0, 0], &grid[1, 0]
    f.has_line, f.bump_count = &grid[2, 0], bumps.shape[0]
    if f.bump_count:
        f.bumps, f.places = &bumps[0, 0], &places[0, 0]
    with nogil:
        f.rows, f.work = space.take((MOST_PARAMETERS + 1) * n), space.take(3 * n)
        f.line = space.take(n)
        for row in range(rows):
            f.y, f.roots, f.first, f.dof = &y[row, 0], &roots[row, 0], first, 0
            for j in range(n):
                f.dof += f.has_line[j] * (f.roots[j] > 0)
            if f.dof < 2 * first:
                continue
            fit_row(space, &f, most_peaks, &numbers[row, 0])
            memcpy(&points[row, 0], f.point, f.size * sizeof(double))
            space.spend(2000 * f.size * n)
