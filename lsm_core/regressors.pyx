"""Generalised least squares on a row's cosine coefficients, weighted by its residual's spectrum.

One autoregression fills the gaps of the row and of every column. That makes the weighted products
of the filled ones those of the observed samples alone.
"""

from libc.math cimport INFINITY, M_PI, NAN, cos, isnan, rint, sin, sqrt
from libc.string cimport memcpy

from lsm_core.algebra cimport cholesky, solve_lower, solve_upper, take_off_polynomial
from lsm_core.bands cimport MOST_BANDS
from lsm_core.cosines cimport Cosines, gain_for, transform
from lsm_core.findings cimport COLLINEAR, Findings
from lsm_core.fourier cimport cosine_transform, inverse_cosine_transform
from lsm_core.gap_filling cimport fill_like
from lsm_core.numerics cimport fill, square, total
from lsm_core.robust_fit cimport Candidate, new_candidate, posterior_of
from lsm_core.screened_rows cimport Row
from lsm_core.trend_design cimport cosine_count
from lsm_core.workspace cimport Workspace

cdef enum:
    LINE_REACH = 3  # a sinusoid lies in about so many cosines on each side

cdef double ALIKE = 1e-10  # the share of a column's squares that others leave, if it is their sum
cdef double HELD = 1e-6  # the same for a sinusoid, whose frequency may be a little off
cdef double OVERLAP = 0.005  # the share of them at a sinusoid's frequency, from which that matters
cdef double RIDGE = 1e-10


cdef int new_regressors(Workspace space, const Row* row, const double* values, Py_ssize_t stride,
                        int given, bint finds_steps, Regressors* regressors) except -1 nogil:
    cdef Py_ssize_t n = row.length
    cdef int most = given + MOST_FOUND * finds_steps
    regressors.given, regressors.waves, regressors.found = given, 0, 0
    regressors.values, regressors.stride = values, stride
    regressors.levels = space.take(n)
    space.loops.rescale(row.cleaned, n, row.offset, row.scale, regressors.levels)
    most += <int>min(2 * row.history.removed_count, <Py_ssize_t>MOST_WAVES)
    regressors.sizes, regressors.precisions = space.zeros(most), space.zeros(most)
    if most:
        regressors.gain, regressors.white = space.take(n), space.take((most + 1) * n)
    return 0


cdef void write_column(const Row* row, const Regressors* regressors, int column,
                       double* out) noexcept nogil:
    """With NaN in the row's gaps. The one after the last is the row's own `levels`."""
    cdef Py_ssize_t n = row.length, t, date
    cdef int wave = column - regressors.given
    cdef double cosine, sine, along, across
    if column == column_count(regressors):
        memcpy(out, regressors.levels, n * sizeof(double))
    elif regressors.precisions[column] == INFINITY:
        fill(out, n, 0)
    elif wave < 0:
        memcpy(out, regressors.values + column * regressors.stride, n * sizeof(double))
    elif wave < regressors.waves:
        cosine = cos(regressors.frequencies[wave // 2])
        sine = sin(regressors.frequencies[wave // 2])
        along, across = 1 - wave % 2, wave % 2
        for t in range(n):
            out[t] = along
            along, across = cosine * along + sine * across, cosine * across - sine * along
    else:
        date = regressors.steps[wave - regressors.waves].date
        fill(out, date, 0)
        fill(out + date, n - date, 1)
    for t in range(n):
        out[t] = NAN if isnan(regressors.levels[t]) else out[t]


cdef inline void zero_gaps(double* x, Py_ssize_t n) noexcept nogil:
    cdef Py_ssize_t t
    for t in range(n):
        x[t] = 0 if isnan(x[t]) else x[t]


cdef double observed_squares(const double* x, Py_ssize_t n) noexcept nogil:
    cdef double squares = 0
    cdef Py_ssize_t t
    for t in range(n):
        squares += 0 if isnan(x[t]) else square(x[t])
    return squares


cdef double orthonormalise(Workspace space, double* rows, int count, Py_ssize_t n) noexcept nogil:
    """The row after `count` orthonormal ones. Returns the share of its squares that they leave.

    One that is their sum becomes zero.
    """
    cdef double* row = rows + count * n
    cdef double before = space.loops.dot(row, row, n)
    cdef int k
    for k in range(count):
        space.loops.add_two(-space.loops.dot(rows + k * n, row, n), rows + k * n, 0, rows, n, row)
    cdef double after = space.loops.dot(row, row, n)
    space.loops.rescale(row, n, 0, 1 / sqrt(after) if after > ALIKE * before else 0, row)
    return after / before if before else 0


cdef int leave_out_collinear(Workspace space, const Row* row, int degree, Regressors* regressors,
                             Findings findings) except -1 nogil:
    """Given columns that are, where the row is observed, sums of the trend and of earlier ones."""
    cdef Py_ssize_t n = row.length
    cdef double* column
    cdef double whole, own
    cdef int j
    for j in range(regressors.given):
        space.spend(n * j)
        column = regressors.white + j * n
        write_column(row, regressors, j, column)
        whole = observed_squares(column, n)
        take_off_polynomial(space, column, n, degree)
        zero_gaps(column, n)
        own = space.loops.dot(column, column, n)
        if not own * orthonormalise(space, regressors.white, j, n) > ALIKE * whole:
            fill(column, n, 0)
            regressors.precisions[j] = INFINITY
            findings.note(COLLINEAR, j, own > ALIKE * whole)
    return 0


cdef int resize(Workspace space, const Row* row, Regressors* regressors, int column,
                double change) except -1 nogil:
    cdef double* values = space.take(row.length)
    write_column(row, regressors, column, values)
    space.loops.add_two(-change, values, 0, values, row.length, regressors.levels)
    regressors.sizes[column] += change
    space.release(space.used - 1)
    return 0


cdef int weigh_by(Workspace space, const Row* row, const Cosines* cosines, const double* fitted,
                  Regressors* regressors) except -1 nogil:
    """By the spectrum with these log powers. What lies beyond a cliff gets no weight."""
    cdef double[MOST_BANDS] residual
    cdef Py_ssize_t j, cliff
    for j in range(row.bands.count):
        residual[j] = fitted[j] - cosines.pilot * row.bands.slope[j]
    gain_for(space, row.runs, cosines, residual, regressors.gain)
    cliff = <Py_ssize_t>rint(min(cosines.cliff / M_PI, 1.0) * row.length)
    fill(regressors.gain + cliff, row.length - cliff, 0)
    regressors.cosines = cosines[0]
    return 0


cdef int whiten(Workspace space, const Row* row, Regressors* regressors,
                int skipped) except -1 nogil:
    """Set `white`, with no part in the trend nor in the `skipped` lowest cosines."""
    cdef Py_ssize_t n = row.length, t
    cdef int count = column_count(regressors) + 1, j
    cdef double* column
    cdef double whole
    for j in range(count):
        column = regressors.white + j * n
        write_column(row, regressors, j, column)
        whole = observed_squares(column, n)
        take_off_polynomial(space, column, n, row.history.degree)
        if j < count - 1 and not observed_squares(column, n) > ALIKE * whole:
            fill(column, n, 0)
    if regressors.cosines.filled.missing:
        if skipped:
            take_off_cosines(space, regressors.levels, n, skipped, regressors.white, count)
        fill_like(space, &regressors.cosines.filled, regressors.levels, n, regressors.white, count)
    for j in range(count):
        column = regressors.white + j * n
        transform(space, column, n, regressors.cosines.differences)
        for t in range(n):
            column[t] *= regressors.gain[t]
        fill(column, skipped, 0)
    return 0


cdef double* cosines_of_mask(Workspace space, const double* x, Py_ssize_t n) except NULL nogil:
    cdef double* mask = space.take(n)
    cdef Py_ssize_t t
    for t in range(n):
        mask[t] = not isnan(x[t])
    cosine_transform(space, mask, n)
    return mask


cdef int take_off_cosines(Workspace space, const double* x, Py_ssize_t n, int size,
                          double* columns, int count) except -1 nogil:
    """The lowest ones, by least squares where x is observed. Gaps would spread them upwards."""
    cdef int mark = space.used, i, j
    cdef double* mask = cosines_of_mask(space, x, n)
    cdef double* gram = space.take(size * size)
    cdef double* slow = space.take(n)
    mask[0] *= sqrt(2.0)
    for i in range(size):
        for j in range(i + 1):  # a product of two cosines is the mean of two others
            gram[i * size + j] = (mask[i - j] + mask[i + j]) / sqrt(
                2.0 * n * (1 + (i == 0)) * (1 + (j == 0)))
        gram[i * size + i] += 1e-6  # a long gap hides some of their sums
    cholesky(space, gram, size)
    for j in range(count):
        memcpy(slow, columns + j * n, n * sizeof(double))
        zero_gaps(slow, n)
        cosine_transform(space, slow, n)
        solve_lower(gram, size, slow)
        solve_upper(gram, size, slow)
        fill(slow + size, n - size, 0)
        inverse_cosine_transform(space, slow, n)
        space.loops.add_two(-1, slow, 0, slow, n, columns + j * n)
    space.release(mark)
    return 0


cdef double* normal_equations(Workspace space, const Row* row,
                              const Regressors* regressors) except NULL nogil:
    """For the changes of the sizes, with the priors: a lower triangle, and the target below it."""
    cdef int count = column_count(regressors), i, j
    cdef Py_ssize_t n = row.length
    cdef double* products = space.take((count + 1) * count)
    cdef double precision
    for i in range(count + 1):
        space.spend(i * n)
        for j in range(min(i + 1, count)):
            products[i * count + j] = space.loops.dot(regressors.white + i * n,
                                                      regressors.white + j * n, n)
    for i in range(count):
        precision = 1 if regressors.precisions[i] == INFINITY else regressors.precisions[i]
        products[i * count + i] = products[i * count + i] * (1 + RIDGE) + precision + 1e-100
        products[count * count + i] -= precision * regressors.sizes[i]
    return products


cdef int solve(Workspace space, Row* row, Regressors* regressors) except -1 nogil:
    """Improve the sizes under the present weights, and leave the residual in the row's values."""
    cdef int mark = space.used, count = column_count(regressors), j
    whiten(space, row, regressors, 0)
    cdef double* factor = normal_equations(space, row, regressors)
    cdef double* changes = factor + count * count
    cholesky(space, factor, count)
    solve_lower(factor, count, changes)
    solve_upper(factor, count, changes)
    for j in range(count):
        resize(space, row, regressors, j, changes[j])
        regressors.last_ratio = regressors.sizes[j] * factor[j * count + j]
    set_leverage(space, row, regressors)
    row.history.leverage = regressors.leverage
    space.release(mark)
    return set_residual(space, row, regressors)


cdef int set_residual(Workspace space, Row* row, const Regressors* regressors) except -1 nogil:
    memcpy(row.values, regressors.levels, row.length * sizeof(double))
    return take_off_polynomial(space, row.values, row.length, row.history.degree)


cdef int set_leverage(Workspace space, const Row* row, Regressors* regressors) except -1 nogil:
    """This makes the spectrum's fit a restricted one, and the whitened columns orthonormal.

    The row's history has the sinusoids already. One that the given columns hold is left to them.
    """
    cdef Py_ssize_t n = row.length
    cdef const double* band
    cdef int column, j, first
    cdef bint is_sinusoid
    fill(regressors.leverage, row.bands.count, 0)
    for column in range(column_count(regressors)):
        space.spend(column * n)
        is_sinusoid = 0 <= column - regressors.given < regressors.waves
        if orthonormalise(space, regressors.white, column, n) < HELD and is_sinusoid:
            first = column - (column - regressors.given) % 2
            for j in range(first, first + 2):
                resize(space, row, regressors, j, -regressors.sizes[j])
                regressors.precisions[j] = INFINITY
        for j in range(0 if is_sinusoid else row.bands.count):
            band = regressors.white + column * n + row.bands.edges[j]
            regressors.leverage[j] += space.loops.dot(band, band, <Py_ssize_t>row.bands.counts[j])
    return 0


cdef int refit(Workspace space, Row* row, Regressors* regressors) except -1 nogil:
    """The spectrum of the residual, and then the sizes."""
    cdef int mark = space.used
    cdef Candidate residual
    new_candidate(space, row, row.values, row.history.degree, &residual)
    weigh_by(space, row, &residual.cosines, posterior_of(space, row, &residual).fitted, regressors)
    space.release(mark)
    return solve(space, row, regressors)


cdef int join_cycles(Workspace space, const Row* row, Regressors* regressors) except -1 nogil:
    """Add the removed sinusoids that bear on the fit, and return how many columns that makes.

    Those are the slow ones, those at which a solved column has power, and all if the gaps follow
    any of them.
    """
    cdef Py_ssize_t n = row.length, k, place
    cdef int j, column
    cdef bint follows = gaps_follow_cycles(space, row, regressors.levels), is_needed
    for k in range(row.history.removed_count):
        place = place_of(row.history.removed[k], n)
        is_needed = follows or place <= cosine_count(n, row.history.degree, 1) + LINE_REACH
        for j in range(regressors.given):
            is_needed |= power_near(space, regressors.white + j * n, n, place) > OVERLAP
        if is_needed and regressors.waves < MOST_WAVES:
            column = column_count(regressors)
            regressors.frequencies[regressors.waves // 2] = row.history.removed[k]
            fill(regressors.precisions + column, 2,
                 1 / (square(row.history.reaches[k] * row.scale) + 1e-100))
            regressors.waves += 2
    return regressors.waves


cdef int gaps_follow_cycles(Workspace space, const Row* row, const double* x) except -1 nogil:
    cdef Py_ssize_t n = row.length, k
    if not (row.history.removed_count and isnan(total(x, n))):
        return False
    cdef double* mask = cosines_of_mask(space, x, n)
    cdef double largest = 0, observed = space.loops.dot(mask, mask, n)
    mask[0] = 0
    for k in range(row.history.removed_count):
        largest = max(largest, power_near(space, mask, n, place_of(row.history.removed[k], n)))
    space.release(space.used - 1)
    return largest > OVERLAP * observed


cdef double power_near(Workspace space, const double* cosines, Py_ssize_t n,
                       Py_ssize_t place) noexcept nogil:
    cdef Py_ssize_t first = max(place - LINE_REACH, 0), stop = min(place + LINE_REACH + 1, n)
    return space.loops.dot(cosines + first, cosines + first, stop - first)


cdef inline Py_ssize_t place_of(double frequency, Py_ssize_t n) noexcept nogil:
    """Among the cosines, as sampling folds it."""
    cdef Py_ssize_t place = <Py_ssize_t>rint(frequency * n / M_PI) % (2 * n)
    return min(place, 2 * n - place)
