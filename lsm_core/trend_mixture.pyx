"""The law of a trend and of its regressors' effects: Student's for each node, mixed over the nodes.

The slowest cosines have their exact covariance under each node. All faster ones are independent,
with the variances of the fitted spectrum. Those say next to nothing of a polynomial, but most of
what is known of a rough regressor.
"""

from libc.math cimport INFINITY, NAN, sqrt

from lsm_core.algebra cimport cholesky, solve_lower, solve_upper
from lsm_core.fourier cimport inverse_cosine_transform
from lsm_core.numerics cimport argmax, clip, fill, square
from lsm_core.regressors cimport (
    Regressors,
    column_count,
    normal_equations,
    whiten,
    write_column,
)
from lsm_core.screened_rows cimport Row
from lsm_core.student_mixture cimport Students, lower_limit, share_below
from lsm_core.trend_design cimport (
    MOST_SUMS,
    MOST_TERMS,
    NODES,
    Design,
    Nodes,
    cell_means,
    covariances,
    pair_of,
)
from lsm_core.workspace cimport Workspace

cdef double LEAST_PVALUE = 1e-15  # below this, the distribution function is rounding error


cdef struct Slow:
    # By pair and node: the design's sums, the regressors' columns and the row, once the sums that
    # show only noise have been eliminated.
    double* table
    Py_ssize_t count
    int free, sums, columns


cdef inline double entry(const Slow* slow, int i, int j, Py_ssize_t k) noexcept nogil:
    return slow.table[pair_of(max(i, j), min(i, j)) * slow.count + k]


cdef inline double product(const Slow* slow, int i, int j, Py_ssize_t k) noexcept nogil:
    """The weighted product of two columns, beside the trend. The row is the one after the last."""
    return -entry(slow, slow.sums + i, slow.sums + j, k)


cdef int mixture_of(Workspace space, const Row* row, const Design* design, const Nodes* nodes,
                    Regressors* regressors, const double* centres,
                    Mixture* mixture) except -1 nogil:
    """`centres` have been taken off the given columns, and belong in the intercept."""
    cdef int columns = column_count(regressors), j
    cdef Py_ssize_t count = nodes.count, k
    cdef Slow slow = Slow(NULL, count, design.sums - design.terms, design.sums, columns)
    mixture.nodes, mixture.terms = nodes, design.terms
    mixture.dof = slow.free if nodes.eigenvalues == NULL else MOST_SUMS - 1
    mixture.coefficients = space.take(design.terms * count)
    mixture.covariance = space.take(pair_of(design.terms, 0) * count)
    mixture.changes, mixture.variances = space.take(columns * count), space.take(columns * count)
    mixture.dofs = space.take(columns)
    fit_slow(space, row, design, nodes, regressors, &slow)
    for j in range(regressors.given):
        for k in range(count if regressors.precisions[j] < INFINITY else 0):
            slow.table[pair_of(slow.sums + j, slow.free) * count + k] += centres[j]
            slow.table[pair_of(slow.sums + columns, slow.free) * count + k] -= (
                centres[j] * regressors.sizes[j])
    if columns:
        whiten(space, row, regressors, design.reach)
    cdef double* fast = normal_equations(space, row, regressors)
    cdef double* inverse = space.take(columns * columns)
    cdef double* scratch = space.take((columns + MOST_TERMS + 1) * columns)
    cdef Py_ssize_t heaviest = argmax(nodes.weights[nodes.orders - 1], NODES) - nodes.first
    cdef double scale
    for k in range(count):
        space.spend(2 * columns * columns * columns)
        scale = fit_node(space, &slow, fast, k, mixture, inverse, scratch)
        if k == heaviest:
            set_slow_shares(&slow, inverse, scale, k, mixture.dofs)
    return allow_for_fast(space, row, design, regressors, mixture) if columns else 0


cdef int fit_slow(Workspace space, const Row* row, const Design* design, const Nodes* nodes,
                  const Regressors* regressors, Slow* slow) except -1 nogil:
    """Generalised least squares at all nodes at once. A singular covariance gives NaN."""
    cdef Py_ssize_t count = nodes.count, k
    cdef int last = slow.sums + slow.columns, i, j, t
    slow.table = space.zeros(pair_of(last + 1, 0) * count)
    cdef int mark = space.used
    cdef double* values = space.take(row.length)
    cdef double* means = space.take(design.cells)
    cdef double* inverse = space.take(count)
    cdef double* share = space.take(count)
    cdef double* found
    covariances(space, design, nodes, slow.table)
    for j in range(slow.columns + 1):
        write_column(row, regressors, j, values)
        cell_means(design, values, values, means)
        for i in range(design.sums):
            fill(slow.table + pair_of(slow.sums + j, i) * count, count,
                 space.loops.dot(design.weights + i * design.cells, means, design.cells))
    for j in range(slow.free):
        found = slow.table + pair_of(j, j) * count
        for k in range(count):
            inverse[k] = 1 / found[k] if found[k] > 0 else NAN
        for i in range(j + 1, last + 1):
            found = slow.table + pair_of(i, j) * count
            for k in range(count):
                share[k] = found[k] * inverse[k]
            for t in range(j + 1, i + 1):
                space.loops.less_products(share, slow.table + pair_of(t, j) * count, count,
                                          slow.table + pair_of(i, t) * count)
    space.release(mark)
    return 0


cdef double fit_node(Workspace space, const Slow* slow, const double* fast, Py_ssize_t k,
                     Mixture* mixture, double* inverse, double* scratch) noexcept nogil:
    """Returns the factor on the node's covariance. `inverse` gets that of the changes.

    A power law's factor is the slow residuals' mean square. For as many of those as the columns
    take up, the fitted spectrum stands in.
    """
    cdef int columns = slow.columns, count = <int>slow.count, i, j, a
    cdef double* changes = scratch + columns * columns
    cdef double* loadings = changes + columns
    cdef double scale = 1, squares = product(slow, columns, columns, k), taken = 0
    if mixture.nodes.eigenvalues == NULL:
        scale = mixture.nodes.scales[mixture.nodes.first + k]
        combine(space, slow, fast, k, scale, inverse, scratch)
        for i in range(columns):
            squares -= 2 * changes[i] * product(slow, i, columns, k)
            for j in range(columns):
                squares += changes[i] * changes[j] * product(slow, i, j, k)
                taken += inverse[i * columns + j] * product(slow, i, j, k)
        scale = (squares + taken) / slow.free
    combine(space, slow, fast, k, scale, inverse, scratch)
    for i in range(columns):
        mixture.changes[i * count + k] = changes[i]
        mixture.variances[i * count + k] = inverse[i * columns + i]
    for a in range(mixture.terms):
        for i in range(columns):  # each column's own polynomial, which its size takes off the row's
            loadings[a * columns + i] = entry(slow, slow.sums + i, slow.free + a, k)
        mixture.coefficients[a * count + k] = (
            entry(slow, slow.sums + columns, slow.free + a, k)
            - space.loops.dot(loadings + a * columns, changes, columns))
        for i in range(columns):
            scratch[i] = space.loops.dot(inverse + i * columns, loadings + a * columns, columns)
        for j in range(a + 1):
            mixture.covariance[pair_of(a, j) * count + k] = (
                scale * entry(slow, slow.free + a, slow.free + j, k)
                + space.loops.dot(scratch, loadings + j * columns, columns))
    return scale


cdef void combine(Workspace space, const Slow* slow, const double* fast, Py_ssize_t k, double scale,
                  double* inverse, double* factor) noexcept nogil:
    """Solve the sum of the slow and the fast equations. The changes follow the `factor`."""
    cdef int columns = slow.columns, i, j
    for i in range(columns + 1):
        for j in range(min(i + 1, columns)):
            factor[i * columns + j] = fast[i * columns + j] + product(slow, i, j, k) / scale
    cholesky(space, factor, columns)
    fill(inverse, columns * columns, 0)
    for i in range(columns):
        inverse[i * columns + i] = 1
        solve_lower(factor, columns, inverse + i * columns)
        solve_upper(factor, columns, inverse + i * columns)
    solve_lower(factor, columns, factor + columns * columns)
    solve_upper(factor, columns, factor + columns * columns)


cdef void set_slow_shares(const Slow* slow, const double* inverse, double scale, Py_ssize_t k,
                          double* shares) noexcept nogil:
    """Of each column's variance."""
    cdef int columns = slow.columns, a, i, j
    cdef const double* own
    for a in range(columns):
        own, shares[a] = inverse + a * columns, 0
        for i in range(columns):
            for j in range(columns):
                shares[a] += own[i] * own[j] * product(slow, i, j, k) / scale / own[a]


cdef int allow_for_fast(Workspace space, const Row* row, const Design* design,
                        Regressors* regressors, Mixture* mixture) except -1 nogil:
    """From the slow shares in `dofs` to Satterthwaite's degrees of freedom. A column that is loud
    when the noise is also gets a larger variance."""
    cdef int columns = column_count(regressors), j
    cdef Py_ssize_t n = row.length, count = mixture.nodes.count, t
    cdef double observed = n - regressors.cosines.filled.missing, share, together
    cdef double* residual = regressors.white + columns * n
    cdef double* column
    for j in range(columns + 1):
        column = regressors.white + j * n
        inverse_cosine_transform(space, column, n)
        share = 1 / (space.loops.dot(column, column, n) + 1e-300)
        for t in range(n):
            column[t] = square(column[t]) * share
    for j in range(columns):
        share = clip(mixture.dofs[j], 0, 1)
        together = observed * space.loops.dot(regressors.white + j * n, residual, n)
        space.loops.rescale(mixture.variances + j * count, count, 0,
                            1 + (1 - share) * max(together - 1, 0.0), mixture.variances + j * count)
        mixture.dofs[j] = clip(
            1 / (square(share) / mixture.dof
                 + square(1 - share) / max((observed - design.reach - columns) / 2, 3.0)),
            3, MOST_SUMS - 1)
    return 0


cdef double mean_of(const Mixture* mixture, const double* form, double* by_node) noexcept nogil:
    """Of a sum of the coefficients with the weights in `form`."""
    cdef const double* weight = &mixture.nodes.weights[mixture.terms - 1][mixture.nodes.first]
    cdef double mean = 0
    cdef Py_ssize_t k, i, count = mixture.nodes.count
    for k in range(count):
        by_node[k] = 0
        for i in range(mixture.terms):
            by_node[k] += form[i] * mixture.coefficients[i * count + k]
        mean += weight[k] * by_node[k] if weight[k] else 0
    return mean


cdef Interval interval_of(const Mixture* mixture, const double* form, int lowest) noexcept nogil:
    """Of such a sum, whose first term is the `lowest`."""
    cdef double[NODES] centre, scale
    cdef Students laws = Students(&mixture.nodes.weights[lowest][mixture.nodes.first], &centre[0],
                                  &scale[0], mixture.nodes.count, mixture.dof)
    cdef double mean = mean_of(mixture, form, centre)
    cdef Py_ssize_t k
    cdef int i, j
    if mixture.nodes.undefined[lowest] > 0.5:
        return Interval(mean, INFINITY, -INFINITY, INFINITY)
    for k in range(laws.count):
        scale[k] = 0
        for i in range(mixture.terms):
            for j in range(i + 1):
                scale[k] += ((1 + (j < i)) * form[i] * form[j]
                             * mixture.covariance[pair_of(i, j) * laws.count + k])
    return limits_about(mixture, &laws, mean)


cdef Interval effect_of(const Mixture* mixture, int column, double size,
                        double* pvalue) noexcept nogil:
    """Of a column that has had this size so far."""
    cdef double[NODES] centre, scale
    cdef Py_ssize_t count = mixture.nodes.count, k
    cdef Students laws = Students(&mixture.nodes.weights[mixture.terms][mixture.nodes.first],
                                  &centre[0], &scale[0], count, <int>(mixture.dofs[column] + 0.5))
    cdef double mean = 0
    for k in range(count):
        centre[k] = mixture.changes[column * count + k]
        scale[k] = mixture.variances[column * count + k]
        mean += laws.weight[k] * centre[k] if laws.weight[k] else 0
    cdef Interval found = limits_about(mixture, &laws, mean)
    cdef double above = share_below(&laws, size + mean)  # the laws are now of minus the error
    pvalue[0] = clip(2 * min(above, 1 - above), LEAST_PVALUE, 1)
    return Interval(size + mean, found.error, size + found.lower, size + found.upper)


cdef Interval limits_about(const Mixture* mixture, Students* laws, double mean) noexcept nogil:
    """The laws come with variances for scales. They are left as those of minus the error."""
    cdef double squares = 0, quantile = mixture.quantiles[laws.dof]
    cdef Py_ssize_t k
    for k in range(laws.count):
        laws.centre[k] -= mean
        if laws.weight[k]:
            squares += laws.weight[k] * (laws.scale[k] * laws.dof / (laws.dof - 2)
                                         + square(laws.centre[k]))
        laws.scale[k] = sqrt(max(laws.scale[k], 1e-300))
    cdef double below = lower_limit(laws, mixture.tail, quantile)
    for k in range(laws.count):
        laws.centre[k] = -laws.centre[k]
    return Interval(mean, sqrt(squares), mean + below,
                    mean - lower_limit(laws, mixture.tail, quantile))
