"""The low-frequency spectra over which a trend's law is mixed, and their probabilities."""

from libc.math cimport INFINITY, M_PI, cos, exp, fabs, floor, log, pow, sqrt, tgamma

from lsm_core.bands cimport MOST_BANDS, Bands
from lsm_core.fourier cimport real_transform
from lsm_core.model_average cimport Law, Posterior, density, quantile
from lsm_core.noise_fit cimport Noise
from lsm_core.noise_model cimport (
    AR1,
    QUANTISATION,
    SHAPE,
    Measured,
    Model,
    descend,
    memory_of,
    root_of,
)
from lsm_core.numerics cimport (
    argmax,
    clip,
    fill,
    interpolate,
    square,
    total,
    whole_vectors,
)
from lsm_core.trend_design cimport NODES, NODES_A_UNIT, Design, Nodes, circulant_size, node
from lsm_core.workspace cimport Workspace

cdef enum:
    BEYOND = 150  # more points at each end of the nodes, whose weight goes to the first and last
    POINTS = 450
    RUNGS = 30  # of the ladder of noises, on each side of the best

cdef double NEGLIGIBLE = 1e-10
cdef double RUNG = 0.4  # in the log of the spectrum at the first cosine
cdef double PULL = 200  # half the degrees of freedom of the power that draws the spectrum there
cdef double LAST_DEVIANCE = 16


cdef int nodes_of_memory(Workspace space, const Design* design, const Bands* bands,
                         const Posterior* posterior, double lowest, double highest, double tail,
                         Nodes* nodes, Memory* memory) except -1 nogil:
    """Power laws, under the law of d between the bounds. That law is also summed up in `memory`."""
    cdef double[POINTS + 8] mass
    cdef double start = max(lowest, node(-BEYOND))
    cdef double step = (min(highest, node(POINTS - BEYOND - 1)) - start) / (POINTS - 1)
    cdef Py_ssize_t k
    bounded_law(space, &posterior.law, start, step, mass)
    spread_over_nodes(mass, start, step, nodes)
    if lowest == -INFINITY and highest == INFINITY:
        memory[0] = Memory(posterior.law.estimate, quantile(space, &posterior.law, tail),
                           quantile(space, &posterior.law, 1 - tail))
    else:
        summarise_points(mass, start, step, tail, memory)
        memory.estimate, memory.upper = min(memory.estimate, highest), min(memory.upper, highest)

    cdef double slow = power_at(bands, posterior.fitted, design.highest_frequency)
    cdef double junction = M_PI * design.reach / design.length
    cdef double level = power_at(bands, posterior.fitted, junction) / design.width
    cdef double rough = rough_power(design, bands, posterior.fitted) / slow
    for k in range(nodes.first, nodes.first + nodes.count):
        nodes.excess[k] = rough * pow(design.highest_frequency * design.width, -2 * node(k))
        nodes.scales[k] = level * pow(junction * design.width, 2 * node(k))
    nodes.eigenvalues = NULL
    for k in range(4):
        nodes.starts[k] = k * NODES_A_UNIT
    return 0


cdef int bounded_law(Workspace space, const Law* law, double start, double step,
                     double* mass) except -1 nogil:
    """At evenly spaced points. If the bounds leave the law nothing, the nearer one gets all."""
    cdef Law blurred = law[0]
    cdef Py_ssize_t k
    blurred.sharpness = space.take(law.count)
    for k in range(law.count):  # or it could fall between two nodes
        blurred.sharpness[k] = min(law.sharpness[k], 2.0 * NODES_A_UNIT)
    density(space, &blurred, start, max(step, 1e-12), whole_vectors(POINTS), mass)
    cdef double highest = mass[argmax(mass, POINTS)]
    for k in range(POINTS):
        mass[k] *= highest > NEGLIGIBLE and not mass[k] < NEGLIGIBLE * highest
    if not highest > NEGLIGIBLE:
        mass[0 if law.mean < start else POINTS - 1] = 1
    space.loops.rescale(mass, POINTS, 0, 1 / total(mass, POINTS), mass)
    return 0


cdef void spread_over_nodes(const double* mass, double start, double step,
                            Nodes* nodes) noexcept nogil:
    """A point between two nodes goes to both."""
    cdef Py_ssize_t k, below, last, stop = 0
    cdef double d, place, share
    cdef int order
    nodes.first = NODES - 1
    for order in range(nodes.orders):
        fill(nodes.weights[order], NODES, 0)
        nodes.undefined[order], last = 0, min(NODES_A_UNIT * (order + 1), <int>NODES) - 1
        for k in range(POINTS):
            if not mass[k]:
                continue
            d = start + k * step
            place = clip((d - node(0)) * NODES_A_UNIT, 0, last)
            below = <Py_ssize_t>floor(place + 1e-9)
            share = place - below if place - below > 1e-9 else 0
            nodes.weights[order][below] += (1 - share) * mass[k]
            nodes.weights[order][below + (share > 0)] += share * mass[k]
            nodes.undefined[order] += mass[k] * (d >= order + 0.5)
            nodes.first, stop = min(nodes.first, below), max(stop, below + (share > 0) + 1)
    nodes.count = stop - nodes.first


cdef void summarise_points(const double* mass, double start, double step, double tail,
                           Memory* memory) noexcept nogil:
    cdef double below = 0
    cdef Py_ssize_t k
    memory[0] = Memory(start, start, start)
    for k in range(POINTS):
        memory.estimate += mass[k] * k * step
        memory.lower = start + k * step if below < tail else memory.lower
        memory.upper = start + k * step if below < 1 - tail else memory.upper
        below += mass[k]


cdef double power_at(const Bands* bands, const double* logs, double frequency) noexcept nogil:
    cdef double[MOST_BANDS] places
    cdef int j
    fill(places, MOST_BANDS, 0)
    for j in range(bands.count):
        places[j] = log(bands.frequencies[j])
    return exp(interpolate(log(frequency), places, logs, bands.count))


cdef double rough_power(const Design* design, const Bands* bands,
                        const double* logs) noexcept nogil:
    """The mean at periods shorter than two cells."""
    cdef double power = 0, mass = 0
    cdef int j
    for j in range(bands.count):
        if bands.frequencies[j] >= M_PI / design.width or j == bands.count - 1:
            power, mass = power + bands.counts[j] * exp(logs[j]), mass + bands.counts[j]
    return power / mass


cdef int nodes_of_noise(Workspace space, const Design* design, const Bands* bands, Noise* noise,
                        Nodes* nodes) except -1 nogil:
    """A ladder of sums of noises, each the likeliest with its power at the first cosine.

    That power decides a trend's error. The prior is flat in its root, as in a random walk's sigma.
    """
    cdef double[2 * RUNGS + 1] roots, weights
    cdef int[2 * RUNGS + 1] orders
    cdef Py_ssize_t size = circulant_size(design), row = whole_vectors(size // 2 + 1)
    cdef double* eigenvalues = space.zeros((2 * RUNGS + 1) * row)
    cdef Measured data = noise.data
    cdef Model model
    cdef Py_ssize_t k, first = RUNGS, stop = RUNGS + 1, last = bands.count
    cdef int side, rung
    cdef double rise, ratio
    data.halves[last] = PULL
    for side in range(2):
        model = noise.possible
        for rung in range(side, RUNGS + 1):
            k = RUNGS + (rung if side else -rung)
            data.powers[last] = noise.possible.fitted[last] * exp(RUNG * (k - RUNGS))
            descend(space, &data, &model, True)
            ratio = data.powers[last] / model.fitted[last]
            rise = model.deviance - 2 * PULL * (ratio - 1 - log(ratio)) - noise.possible.deviance
            roots[k], weights[k] = sqrt(model.fitted[last]), exp(-max(rise, 0.0) / 2)
            orders[k] = describe_noise(space, design, bands, &model, eigenvalues + k * row,
                                       &nodes.excess[k])
            first, stop = min(first, k), max(stop, k + 1)
            if rise > LAST_DEVIANCE:
                break
    for k in range(first, stop):
        weights[k] *= fabs(roots[min(k + 1, stop - 1)] - roots[max(k - 1, first)]) + 1e-300
    nodes.first, nodes.count, nodes.eigenvalues = first, stop - first, eigenvalues
    weigh_ladder(weights, orders, nodes)
    return 0


cdef void weigh_ladder(const double* weights, int* orders, Nodes* nodes) noexcept nogil:
    """A rung under which a term has no variance counts as the last under which it has."""
    cdef Py_ssize_t k, last, stop = nodes.first + nodes.count
    cdef double mass = total(weights + nodes.first, nodes.count)
    cdef int order
    for k in range(nodes.first + 1, stop):
        orders[k] = max(orders[k], orders[k - 1])
    for order in range(4):
        nodes.starts[order] = nodes.first
        while nodes.starts[order] < stop and orders[nodes.starts[order]] < order:
            nodes.starts[order] += 1
    for order in range(nodes.orders):
        fill(nodes.weights[order], NODES, 0)
        nodes.undefined[order], last = 0, nodes.starts[min(order + 1, 3)] - 1
        for k in range(nodes.first, stop):
            nodes.weights[order][k if last < nodes.first else min(k, last)] += weights[k] / mass
            nodes.undefined[order] += weights[k] / mass * (k > last)


cdef int describe_noise(Workspace space, const Design* design, const Bands* bands,
                        const Model* model, double* eigenvalues, double* excess) except -1 nogil:
    """As `Nodes` has it. Returns how many of the mean and the slope have no variance."""
    cdef int mark = space.used, i, order = 0
    cdef Py_ssize_t size = circulant_size(design), lag
    cdef double* by_lag = space.zeros(size)
    cdef double[MOST_BANDS] logs
    for i in range(model.count):
        if model.x[i]:
            add_cell_covariance(space, model, i, design.width, size // 2 + 1, by_lag)
            order = max(order, <int>(memory_of(model, i) + 0.5))
    for lag in range(1, size // 2):
        by_lag[size - lag] = by_lag[lag]
    real_transform(space, by_lag, size, size, eigenvalues, space.take(size // 2 + 1))
    space.loops.rescale(eigenvalues, size // 2 + 1, 0, 2.0 / size, eigenvalues)
    eigenvalues[0], eigenvalues[size // 2] = eigenvalues[0] / 2, eigenvalues[size // 2] / 2
    for i in range(bands.count):
        logs[i] = log(model.fitted[i])
    excess[0] = rough_power(design, bands, logs) / design.width
    space.release(mark)
    return order


cdef int add_cell_covariance(Workspace space, const Model* model, int i, double width,
                             Py_ssize_t lags, double* by_lag) except -1 nogil:
    """Of the means of cells under one component. From d = 1/2 on it is a generalised one."""
    cdef double variance = model.x[i] / square(width), d = memory_of(model, i), root, fading
    cdef Py_ssize_t lag
    if model.kinds[i] == QUANTISATION:
        by_lag[0], by_lag[1] = by_lag[0] + 2 * variance, by_lag[1] - variance
        return 0
    if model.kinds[i] == AR1:
        root = root_of(model.x[SHAPE + i])
        fading, variance = pow(root, width), variance / (1 - square(root)) / square(1 - root)
        by_lag[0] += variance * (width * (1 - square(root)) - 2 * root * (1 - fading))
        variance *= root * square(1 - fading)
        for lag in range(1, lags):
            by_lag[lag], variance = by_lag[lag] + variance, variance * fading
        return 0
    if fabs(cos(M_PI * d)) < 3e-5:  # the formula's limit there differs by a polynomial
        d = floor(d) + 0.5 + (1e-5 if d - floor(d) >= 0.5 else -1e-5)
    cdef double* powers = space.take(lags + 1)
    for lag in range(lags + 1):
        powers[lag] = pow(<double>lag, 2 * d + 1)
    variance *= pow(width, 2 * d + 1) / (2 * tgamma(2 * d + 2) * cos(M_PI * d))
    for lag in range(lags):
        by_lag[lag] += variance * (powers[lag + 1] - 2 * powers[lag]
                                   + powers[lag - 1 if lag else 1])
    return 0
