"""A trend and the effects of regressors, for each row of a screened block."""

from libc.math cimport INFINITY, NAN, isnan, log
from libc.string cimport memcpy

from lsm_core.algebra cimport cholesky, solve_lower
from lsm_core.bands cimport MOST_BANDS
from lsm_core.checks cimport require
from lsm_core.findings cimport D_AT_BOUND, D_CONTRADICTED, FITTED_STEP, UNDEFINED_TERM, Findings
from lsm_core.model_average cimport Law, Posterior, quantile
from lsm_core.noise_fit cimport Noise, NoiseFits
from lsm_core.numerics cimport fill
from lsm_core.regressors cimport (
    MOST_FOUND,
    Regressors,
    Step,
    column_count,
    join_cycles,
    leave_out_collinear,
    new_regressors,
    refit,
    weigh_by,
)
from lsm_core.robust_checks cimport note_curved_trend, note_doubtful_bands, note_shifts
from lsm_core.robust_fit cimport Candidate, Fit, fit_series, posterior_of
from lsm_core.screened_rows cimport Row, ScreenedRows
from lsm_core.step_search cimport find_steps
from lsm_core.trend_design cimport (
    MOST_SUMS,
    MOST_TERMS,
    NODES,
    Design,
    Nodes,
    design_for,
    node,
    pair_of,
)
from lsm_core.trend_mixture cimport Interval, Mixture, effect_of, interval_of, mean_of, mixture_of
from lsm_core.trend_nodes cimport Memory, nodes_of_memory, nodes_of_noise
from lsm_core.workspace cimport Workspace

cdef enum:
    BLOCKS = 32  # no more than the fewest samples

# The probability of a d for which a term is not defined, and that of the bounds that were given.
cdef double DOUBTED = 0.05, CONTRADICTED = 0.005


cdef class Request:
    """A polynomial of some degree, for a time that counts from `first_sample` before the rows.

    `columns` are the regressors by row, column and sample, with one row if all share them.
    `centres` have been taken off them. The rows have lost the columns times `sizes` already.
    `quantiles` are Student's for the `tail` beyond each limit, by degrees of freedom.
    """

    cdef int degree
    cdef Py_ssize_t first_sample
    cdef const double[:, :, ::1] columns
    cdef const double[:, ::1] centres
    cdef double[:, ::1] sizes
    cdef bint finds_steps
    cdef double lowest_d, highest_d, tail
    cdef const double[::1] quantiles

    def __init__(self, int degree, Py_ssize_t first_sample, const double[:, :, ::1] columns,
                 const double[:, ::1] centres, double[:, ::1] sizes, bint finds_steps,
                 double lowest_d, double highest_d, double tail, const double[::1] quantiles):
        require(0 <= degree < MOST_TERMS and quantiles.shape[0] >= MOST_SUMS,
                "a degree up to 5, and 64 quantiles")
        require(columns.shape[0] == centres.shape[0] in (1, sizes.shape[0])
                and columns.shape[1] == centres.shape[1] == sizes.shape[1],
                "a centre and a size for each column")
        self.degree, self.first_sample, self.finds_steps = degree, first_sample, finds_steps
        self.columns, self.centres, self.sizes = columns, centres, sizes
        self.lowest_d, self.highest_d, self.tail = lowest_d, highest_d, tail
        self.quantiles = quantiles

    cdef int require_for(self, ScreenedRows rows) except -1:
        return require(rows.count == self.sizes.shape[0]
                       and self.columns.shape[2] == rows.samples.shape[1], "columns like the rows")

    cdef const double* centres_of(self, Py_ssize_t number) noexcept nogil:
        return &self.centres[number % self.centres.shape[0], 0] if self.sizes.shape[1] else NULL

    cdef int start(self, ScreenedRows rows, Py_ssize_t number, Row* row,
                   Regressors* regressors) except -1 nogil:
        """A first fit of the given columns. Returns whether the row can be estimated."""
        cdef int given = <int>self.sizes.shape[1], j
        if not rows.prepare(number, max(self.degree, 1), row):
            return False
        cdef const double* values = NULL
        if given:
            values = &self.columns[number % self.columns.shape[0], 0, row.start]
        new_regressors(rows.space, row, values, self.columns.shape[2], given, self.finds_steps,
                       regressors)
        leave_out_collinear(rows.space, row, self.degree, regressors, rows.findings)
        for j in range(given):
            if regressors.precisions[j] < INFINITY:
                regressors.sizes[j] = self.sizes[number, j] * row.scale
        if given:
            refit(rows.space, row, regressors)
        return True


def improve_sizes(ScreenedRows rows, Request request):
    """Replace the request's sizes by better ones, so that cycles and spikes show without them."""
    request.require_for(rows)
    cdef Py_ssize_t number, j
    cdef Row row
    cdef Regressors regressors
    with nogil:
        for number in range(rows.count):
            if request.start(rows, number, &row, &regressors):
                for j in range(regressors.given):
                    request.sizes[number, j] = regressors.sizes[j] / row.scale


def estimate(ScreenedRows rows, Request request, NoiseFits noises, double[:, :, ::1] terms,
             double[:, :, ::1] effects, double[:, ::1] numbers, double[:, :, ::1] blocks,
             double[:, :, ::1] test):
    """Returns the bytes of the findings. A row that cannot be estimated is left as it was.

    Without `noises`, the spectrum is any smooth one. All outputs are by field and row. `terms` gets
    the coefficients, their errors, their limits and their chances of being undefined. `effects`
    gets the same with a p-value for the last, and then a found step's date and its limits.
    `numbers` gets d, its limits, the slowest memory and the degrees of freedom. `blocks` gets the
    middles and means of 32 blocks, and there the trend and its limits. `test` gets each node's
    weight and F ratio.
    """
    request.require_for(rows)
    require(rows.count == terms.shape[1] == numbers.shape[1] == blocks.shape[1] == test.shape[1]
            == effects.shape[1] and terms.shape[0] == numbers.shape[0] == blocks.shape[0] == 5
            and test.shape[0] == 2 and effects.shape[0] == 8 and test.shape[2] == NODES
            and terms.shape[2] == request.degree + 1 and blocks.shape[2] == BLOCKS
            and effects.shape[2] == request.sizes.shape[1] + MOST_FOUND * request.finds_steps
            and (noises is None or noises.numbers.shape[0] == rows.count),
            "room for each field and row")
    cdef Py_ssize_t number
    cdef Row row
    cdef Regressors regressors
    cdef Fit fit
    cdef Nodes nodes
    cdef Memory memory
    cdef Mixture mixture
    mixture.tail, mixture.quantiles = request.tail, &request.quantiles[0]
    with nogil:
        for number in range(rows.count):
            if not request.start(rows, number, &row, &regressors):
                continue
            if join_cycles(rows.space, &row, &regressors) and regressors.given:
                refit(rows.space, &row, &regressors)
            if request.finds_steps:
                find_steps(rows.space, &row, request.tail, &regressors)
            fit_series(rows.space, &row, &fit)
            # Shifts and curves that are not fitted stay in the values, and count as memory.
            mix(rows.space, &row, request, noises, number, &fit.candidates[0], &regressors, &nodes,
                &memory, &mixture)
            write_terms(rows.space, &row, request.first_sample, &mixture, &terms[0, number, 0],
                        terms.strides[0] // sizeof(double))
            if effects.shape[2]:
                write_effects(&row, request.first_sample, &regressors, &mixture,
                              &effects[0, number, 0], effects.strides[0] // sizeof(double),
                              rows.findings)
            write_blocks(rows.space, &row, request.first_sample, regressors.levels, &mixture,
                         &blocks[0, number, 0], blocks.strides[0] // sizeof(double))
            write_test(rows.space, &mixture, &test[0, number, 0], &test[1, number, 0])
            numbers[0, number], numbers[1, number] = memory.estimate, memory.lower
            numbers[2, number], numbers[3, number] = memory.upper, row.bands.slowest_memory
            numbers[4, number] = mixture.dof
            note_trend(rows.space, &row, request, &fit, &mixture, rows.findings)
    return rows.findings.to_bytes()


cdef int mix(Workspace space, const Row* row, Request request, NoiseFits noises, Py_ssize_t number,
             Candidate* residual, Regressors* regressors, Nodes* nodes, Memory* memory,
             Mixture* mixture) except -1 nogil:
    cdef const Posterior* posterior = posterior_of(space, row, residual)
    cdef double[MOST_BANDS] fitted
    cdef Design design
    cdef Noise noise
    cdef int j
    memcpy(fitted, posterior.fitted, sizeof(fitted))
    design_for(space, regressors.levels, row.length, request.degree, &design)
    nodes.orders = design.terms + (regressors.given + regressors.found > 0)
    nodes_of_memory(space, &design, row.bands, posterior, request.lowest_d, request.highest_d,
                    request.tail, nodes, memory)
    if noises is not None:
        noises.fit(space, row, residual, &noise)
        noises.write(space, row, residual, &noise, number)
        nodes_of_noise(space, &design, row.bands, &noise, nodes)
        for j in range(row.bands.count):
            fitted[j] = log(noise.possible.fitted[j])
    if column_count(regressors):
        weigh_by(space, row, &residual.cosines, fitted, regressors)
    return mixture_of(space, row, &design, nodes, regressors, request.centres_of(number), mixture)


cdef int write_effects(const Row* row, Py_ssize_t first_sample, const Regressors* regressors,
                       const Mixture* mixture, double* out, Py_ssize_t stride,
                       Findings findings) except -1 nogil:
    """The given columns', and then those of the found steps by date."""
    cdef int j, k, place
    cdef Step step
    for j in range(regressors.given):
        if regressors.precisions[j] < INFINITY:
            write_effect(row, regressors, mixture, j, out + j, stride)
    for place in range(regressors.found):
        for k in range(regressors.found):
            if rank_of(regressors, k) == place:
                j, step = regressors.given + place, regressors.steps[k]
                write_effect(row, regressors, mixture, regressors.given + regressors.waves + k,
                             out + j, stride)
                out[5 * stride + j] = first_sample + row.start + step.date
                out[6 * stride + j] = first_sample + row.start + step.earliest
                out[7 * stride + j] = first_sample + row.start + step.latest
                findings.note_at(FITTED_STEP, row.start + step.date, out[j],
                                 step.latest - step.earliest)
    return 0


cdef int rank_of(const Regressors* regressors, int k) noexcept nogil:
    cdef int other, rank = 0
    for other in range(regressors.found):
        rank += regressors.steps[other].date < regressors.steps[k].date
    return rank


cdef void write_effect(const Row* row, const Regressors* regressors, const Mixture* mixture,
                       int column, double* out, Py_ssize_t stride) noexcept nogil:
    cdef Interval found = effect_of(mixture, column, regressors.sizes[column], out + 4 * stride)
    out[0], out[stride] = found.estimate / row.scale, found.error / row.scale
    out[2 * stride], out[3 * stride] = found.lower / row.scale, found.upper / row.scale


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
        out[4 * stride + own] = mixture.nodes.undefined[own]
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
    cdef Py_ssize_t k, count = mixture.nodes.count, first = mixture.nodes.first
    if not size:
        return
    memcpy(weights, mixture.nodes.weights[1], NODES * sizeof(double))
    fill(ratios, NODES, 0)
    for k in range(count):
        if weights[first + k]:
            for i in range(size):
                white[i] = mixture.coefficients[(i + 1) * count + k]
                for j in range(i + 1):
                    factor[i * size + j] = mixture.covariance[pair_of(i + 1, j + 1) * count + k]
            cholesky(space, factor, size)
            solve_lower(factor, size, white)
            ratios[first + k] = space.loops.dot(white, white, size) / size


cdef int note_trend(Workspace space, const Row* row, Request request, const Fit* fit,
                    const Mixture* mixture, Findings findings) except -1 nogil:
    cdef const Law* law = &fit.candidates[0].posterior.law
    cdef double d = law.estimate
    cdef int term
    note_shifts(row, fit, False, findings)
    note_curved_trend(fit, findings)
    note_doubtful_bands(row, fit, findings)
    for term in range(mixture.terms):
        if mixture.nodes.undefined[term] > DOUBTED:
            findings.note(UNDEFINED_TERM, term, mixture.terms - 1, mixture.nodes.undefined[term])
    if mixture.nodes.eigenvalues != NULL:
        return 0
    if request.lowest_d == -INFINITY and request.highest_d == INFINITY:
        if not node(0) < d < node(NODES - 1):
            findings.note(D_AT_BOUND, d, node(0) if d < 0 else node(NODES - 1))
    elif (quantile(space, law, CONTRADICTED) > request.highest_d
          or quantile(space, law, 1 - CONTRADICTED) < request.lowest_d):
        findings.note(D_CONTRADICTED, d)
    return 0
