"""The law of a trend for each row of a screened block: Student's for each d, mixed over d."""

from libc.math cimport INFINITY, M_PI, NAN, exp, isnan, log, sqrt
from libc.string cimport memcpy

from lsm_core.algebra cimport cholesky, solve_lower
from lsm_core.bands cimport MOST_BANDS, Bands
from lsm_core.checks cimport require
from lsm_core.findings cimport D_AT_BOUND, UNDEFINED_TERM, Findings
from lsm_core.model_average cimport Law, Posterior, density, quantile
from lsm_core.numerics cimport argmax, clip_place, fill, interpolate, square, total
from lsm_core.robust_checks cimport note_doubtful_bands, note_shifts
from lsm_core.robust_fit cimport Fit, fit_series, posterior_of
from lsm_core.screened_rows cimport Row, ScreenedRows
from lsm_core.student_mixture cimport Students, lower_limit
from lsm_core.trend_design cimport (
    MOST_SUMS,
    MOST_TERMS,
    NODES,
    Design,
    cell_means,
    covariances,
    design_for,
    node,
    pair_of,
)
from lsm_core.workspace cimport Workspace

cdef enum:
    BLOCKS = 32  # no more than the fewest samples
    BEYOND = 150  # more nodes at each end, whose weight goes to the first and the last
    GRID = 456  # all of those, in whole vectors

cdef double NEGLIGIBLE = 1e-10
cdef double DOUBTED = 0.05  # the probability of a d for which a term is not defined


cdef struct Mixture:
    # Term j has no variance from d = j + 1/2 on. For it, such a d counts as just below.
    int terms, dof
    double[MOST_TERMS] undefined  # the probability of such a d
    double[MOST_TERMS][NODES] weights
    Py_ssize_t first, count  # of the nodes that have any weight, which the next two are for
    double* coefficients  # by term and node
    double* covariance  # by pair of terms and node
    double tail, quantile  # beyond each limit, and Student's for it


cdef struct Interval:
    double estimate, error, lower, upper


def estimate(ScreenedRows rows, int degree, Py_ssize_t first_sample, double tail,
             const double[::1] quantiles, double[:, :, ::1] terms, double[:, ::1] numbers,
             double[:, :, ::1] blocks, double[:, :, ::1] test):
    """Returns the bytes of the findings. A row that cannot be estimated is left as it was.

    Time counts from `first_sample` before the rows, and `quantiles` are Student's for the `tail`,
    by degrees of freedom. All outputs are by field and row. `terms` gets the coefficients, their
    errors, their limits and their chances of being undefined. `numbers` gets d, its limits, the
    slowest memory and the degrees of freedom. `blocks` gets the middles and means of 32 blocks,
    and there the trend and its limits. `test` gets each node's weight and F ratio.
    """
    require(0 <= degree < MOST_TERMS and quantiles.shape[0] >= MOST_SUMS,
            "a degree up to 5, and 64 quantiles")
    require(rows.count == terms.shape[1] == numbers.shape[1] == blocks.shape[1] == test.shape[1]
            and terms.shape[0] == numbers.shape[0] == blocks.shape[0] == 5 and test.shape[0] == 2
            and terms.shape[2] == degree + 1 and blocks.shape[2] == BLOCKS
            and test.shape[2] == NODES, "room for each field and row")
    cdef Py_ssize_t number
    cdef Row row
    cdef Fit fit
    cdef Mixture mixture
    cdef const Law* law
    cdef double* values
    with nogil:
        for number in range(rows.count):
            if not rows.prepare(number, max(degree, 1), &row):
                continue
            fit_series(rows.space, &row, &fit)
            # Shifts stay in the values, so they have to count as memory.
            law = &posterior_of(rows.space, &row, &fit.candidates[0]).law
            values = rows.space.take(row.length)
            rows.space.loops.rescale(row.cleaned, row.length, row.offset, row.scale, values)
            mixture_of(rows.space, &row, values, degree, &fit.candidates[0].posterior, &mixture)
            mixture.tail, mixture.quantile = tail, quantiles[mixture.dof]
            write_terms(rows.space, &row, first_sample, &mixture, &terms[0, number, 0],
                        terms.strides[0] // sizeof(double))
            write_blocks(rows.space, &row, first_sample, values, &mixture, &blocks[0, number, 0],
                         blocks.strides[0] // sizeof(double))
            write_test(rows.space, &mixture, &test[0, number, 0], &test[1, number, 0])
            numbers[0, number], numbers[1, number] = law.estimate, quantile(rows.space, law, tail)
            numbers[2, number] = quantile(rows.space, law, 1 - tail)
            numbers[3, number], numbers[4, number] = row.bands.slowest_memory, mixture.dof
            note_trend(&row, &fit, &mixture, rows.findings)
    return rows.findings.to_bytes()


cdef int mixture_of(Workspace space, const Row* row, const double* values, int degree,
                    const Posterior* posterior, Mixture* mixture) except -1 nogil:
    cdef Design design
    cdef int i
    design_for(space, values, row.length, degree, row.history.removed, row.history.removed_count,
               &design)
    mixture.terms, mixture.dof = design.terms, design.sums - design.terms
    weigh_nodes(space, &posterior.law, mixture)
    cdef Py_ssize_t count = mixture.count
    # The sums' covariance, with the sums themselves as one more row.
    cdef double* table = space.zeros(pair_of(design.sums + 1, 0) * count)
    cdef double* means = space.take(design.cells)
    covariances(space, &design, mixture.first, count, roughness(&design, row.bands, posterior),
                table)
    cell_means(&design, values, values, means)
    for i in range(design.sums):
        fill(table + pair_of(design.sums, i) * count, count,
             space.loops.dot(design.weights + i * design.cells, means, design.cells))
    return condition(space, table, mixture)


cdef int weigh_nodes(Workspace space, const Law* law, Mixture* mixture) except -1 nogil:
    cdef Law blurred = law[0]
    cdef double[GRID] mass
    cdef Py_ssize_t k, place, stop = 0, size = NODES + 2 * BEYOND
    cdef double step = node(1) - node(0)
    cdef int term
    blurred.sharpness = space.take(law.count)
    for k in range(law.count):
        blurred.sharpness[k] = min(law.sharpness[k], 2 / step)  # or it could fall between two nodes
    density(space, &blurred, node(-BEYOND), step, GRID, mass)
    cdef double least = NEGLIGIBLE * mass[argmax(mass, size)]
    for k in range(size):
        mass[k] *= not mass[k] < least
    space.loops.rescale(mass, size, 0, 1 / total(mass, size), mass)
    mixture.first = NODES - 1
    for term in range(mixture.terms):
        fill(mixture.weights[term], NODES, 0)
        mixture.undefined[term] = 0
        for k in range(size):
            place = clip_place(k - BEYOND, 0, min(50 * term + 49, NODES - 1))
            if mass[k]:
                mixture.weights[term][place] += mass[k]
                mixture.undefined[term] += mass[k] * (node(k - BEYOND) > term + 0.5)
                mixture.first, stop = min(mixture.first, place), max(stop, place + 1)
    mixture.count = stop - mixture.first
    return 0


cdef double roughness(const Design* design, const Bands* bands,
                      const Posterior* posterior) noexcept nogil:
    """As `covariances` takes it."""
    cdef double[MOST_BANDS] places
    cdef double power = 0, mass = 0
    cdef int j
    for j in range(bands.count):
        places[j] = log(bands.frequencies[j])
    cdef double low = interpolate(log(design.highest_frequency), places, posterior.fitted,
                                  bands.count)
    for j in range(bands.count):
        if bands.frequencies[j] >= M_PI / design.width or j == bands.count - 1:
            power += bands.counts[j] * exp(posterior.fitted[j] - low)
            mass += bands.counts[j]
    return power / mass


cdef int condition(Workspace space, double* table, Mixture* mixture) except -1 nogil:
    """Generalised least squares at all nodes at once: eliminate the sums that show only noise.

    That corrects the coefficients by what those say of their errors, and leaves in the corner minus
    their weighted squares. A node whose covariance is singular gets NaN.
    """
    cdef Py_ssize_t count = mixture.count, k
    cdef int free = mixture.dof, last = free + mixture.terms, j, i, t
    cdef double* inverse = space.take(count)
    cdef double* share = space.take(count)
    cdef double* entry
    for j in range(free):
        entry = table + pair_of(j, j) * count
        for k in range(count):
            inverse[k] = 1 / entry[k] if entry[k] > 0 else NAN
        for i in range(j + 1, last + 1):
            entry = table + pair_of(i, j) * count
            for k in range(count):
                share[k] = entry[k] * inverse[k]
            for t in range(j + 1, i + 1):
                space.loops.less_products(share, table + pair_of(t, j) * count, count,
                                          table + pair_of(i, t) * count)
    mixture.coefficients = table + pair_of(last, free) * count
    mixture.covariance = space.take(pair_of(mixture.terms, 0) * count)
    entry = table + pair_of(last, last) * count
    for i in range(mixture.terms):
        for j in range(i + 1):
            for k in range(count):
                mixture.covariance[pair_of(i, j) * count + k] = (
                    -table[pair_of(free + i, free + j) * count + k] * entry[k] / free)
    return 0


cdef double mean_of(const Mixture* mixture, const double* form, double* by_node) noexcept nogil:
    """Of a sum of the coefficients with the weights in `form`."""
    cdef const double* weight = &mixture.weights[mixture.terms - 1][mixture.first]
    cdef double mean = 0
    cdef Py_ssize_t k, i
    for k in range(mixture.count):
        by_node[k] = 0
        for i in range(mixture.terms):
            by_node[k] += form[i] * mixture.coefficients[i * mixture.count + k]
        mean += weight[k] * by_node[k] if weight[k] else 0
    return mean


cdef Interval interval_of(const Mixture* mixture, const double* form, int lowest) noexcept nogil:
    """Of such a sum, whose first term is the `lowest`."""
    cdef double[NODES] centre
    cdef double[NODES] scale
    cdef Students laws = Students(&mixture.weights[lowest][mixture.first], &centre[0], &scale[0],
                                  mixture.count, mixture.dof)
    cdef double mean = mean_of(mixture, form, centre), squares = 0, variance
    cdef Py_ssize_t k
    cdef int i, j
    if mixture.undefined[lowest] > 0.5:
        return Interval(mean, INFINITY, -INFINITY, INFINITY)
    for k in range(laws.count):
        variance = 0
        for i in range(mixture.terms):
            for j in range(i + 1):
                variance += ((1 + (j < i)) * form[i] * form[j]
                             * mixture.covariance[pair_of(i, j) * laws.count + k])
        centre[k], scale[k] = centre[k] - mean, sqrt(max(variance, 1e-300))
        if laws.weight[k]:
            squares += laws.weight[k] * (variance * laws.dof / (laws.dof - 2) + square(centre[k]))
    cdef double below = lower_limit(&laws, mixture.tail, mixture.quantile)
    for k in range(laws.count):
        centre[k] = -centre[k]
    return Interval(mean, sqrt(squares), mean + below,
                    mean - lower_limit(&laws, mixture.tail, mixture.quantile))


cdef int write_terms(Workspace space, const Row* row, Py_ssize_t first_sample,
                     const Mixture* mixture, double* out, Py_ssize_t stride) except -1 nogil:
    """For powers of the input's sample numbers, in its units."""
    cdef double slope = 2.0 / (row.length - 1), at_zero = -1 - slope * (first_sample + row.start)
    cdef double[MOST_TERMS][MOST_TERMS] forms  # by those powers, and those of the design's time
    cdef double level
    cdef Interval found
    cdef int own, centred
    for own in range(mixture.terms):
        forms[own][0] = own == 0
        for centred in range(1, mixture.terms):
            forms[own][centred] = (at_zero * forms[own][centred - 1]
                                   + (slope * forms[own - 1][centred - 1] if own else 0))
        found, level = interval_of(mixture, forms[own], own), 0 if own else row.offset
        out[own], out[stride + own] = found.estimate / row.scale + level, found.error / row.scale
        out[2 * stride + own] = found.lower / row.scale + level
        out[3 * stride + own] = found.upper / row.scale + level
        out[4 * stride + own] = mixture.undefined[own]
    return space.spend(100000 * mixture.terms)


cdef int write_blocks(Workspace space, const Row* row, Py_ssize_t first_sample,
                      const double* values, const Mixture* mixture, double* out,
                      Py_ssize_t stride) except -1 nogil:
    """A trend's limits are about its own average, whose far larger doubt would hide its shape."""
    cdef double[BLOCKS][MOST_TERMS] forms
    cdef double[MOST_TERMS] average
    cdef double[NODES] scratch
    cdef Py_ssize_t block, start, stop, t, count
    cdef double middle, running
    cdef int i, terms = mixture.terms
    fill(average, terms, 0)
    for block in range(BLOCKS):
        start, stop = block * row.length // BLOCKS, (block + 1) * row.length // BLOCKS
        middle, running, count = (start + stop - 1) / 2.0, 0, 0
        for t in range(start, stop):
            if not isnan(values[t]):
                running, count = running + values[t], count + 1
        out[block] = first_sample + row.start + middle
        out[stride + block] = running / count / row.scale + row.offset if count else NAN
        for i in range(terms):
            forms[block][i] = forms[block][i - 1] * (2 * middle / (row.length - 1) - 1) if i else 1
            average[i] += forms[block][i] / BLOCKS if terms > 1 else 0

    cdef double level = mean_of(mixture, average, scratch), factor = 1
    cdef Interval found
    for block in range(BLOCKS):
        for i in range(terms):
            forms[block][i] -= average[i]
        if terms > 2 or not block:
            found = interval_of(mixture, forms[block], terms > 1)
            space.spend(100000)
        elif terms == 2:  # all points of a line are multiples of the first
            factor = forms[block][1] / forms[0][1]
        out[2 * stride + block] = factor * found.estimate
        out[3 * stride + block] = factor * (found.lower if factor > 0 else found.upper)
        out[4 * stride + block] = factor * (found.upper if factor > 0 else found.lower)
        for i in range(2, 5):
            out[i * stride + block] = (out[i * stride + block] + level) / row.scale + row.offset
    return 0


cdef void write_test(Workspace space, const Mixture* mixture, double* weights,
                     double* ratios) noexcept nogil:
    """Of whether all terms but the first are zero."""
    cdef double[MOST_TERMS * MOST_TERMS] factor
    cdef double[MOST_TERMS] white
    cdef int size = mixture.terms - 1, i, j
    cdef Py_ssize_t k, count = mixture.count
    if not size:
        return
    memcpy(weights, mixture.weights[1], NODES * sizeof(double))
    fill(ratios, NODES, 0)
    for k in range(count):
        if weights[mixture.first + k]:
            for i in range(size):
                white[i] = mixture.coefficients[(i + 1) * count + k]
                for j in range(i + 1):
                    factor[i * size + j] = mixture.covariance[pair_of(i + 1, j + 1) * count + k]
            cholesky(space, factor, size)
            solve_lower(factor, size, white)
            ratios[mixture.first + k] = space.loops.dot(white, white, size) / size


cdef int note_trend(const Row* row, const Fit* fit, const Mixture* mixture,
                    Findings findings) except -1 nogil:
    cdef double d = fit.candidates[0].posterior.law.estimate
    cdef int term
    note_shifts(row, fit, False, findings)
    note_doubtful_bands(row, fit, findings)
    for term in range(mixture.terms):
        if mixture.undefined[term] > DOUBTED:
            findings.note(UNDEFINED_TERM, term, mixture.terms - 1, mixture.undefined[term])
    if not node(0) < d < node(NODES - 1):
        findings.note(D_AT_BOUND, d, node(0) if d < 0 else node(NODES - 1))
    return 0
