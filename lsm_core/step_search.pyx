"""Steps at unknown dates, beside a regression: each is matched at every sample at once."""

from libc.math cimport M_PI, NAN, exp, isnan, log, sin
from libc.string cimport memcpy, memmove

from lsm_core.cosines cimport transform
from lsm_core.fourier cimport inverse_cosine_transform, real_transform
from lsm_core.gap_filling cimport fill_like
from lsm_core.numerics cimport argmax, fill, square, total
from lsm_core.regressors cimport (
    MOST_FOUND,
    Regressors,
    Step,
    column_count,
    orthonormalise,
    refit,
    resize,
    set_residual,
    solve,
)
from lsm_core.screened_rows cimport Row
from lsm_core.workspace cimport Workspace

cdef enum:
    LONG_GAP = 8
    MOST_GAPS = 16

# The log likelihood ratio, averaged over the dates, at which a step is as likely as not.
cdef double EVEN_ODDS = 3.5
cdef double PATIENCE = 4.0  # steps hide each other, so the search goes on below its best odds
cdef double WIDEST_DOUBT = 0.125  # of the length, on each side of a date


cdef struct Match:
    Step step
    double ratio  # its size over its standard error, squared
    double dates  # how many as likely as the best would make up the likelihood of all


cdef int find_steps(Workspace space, Row* row, double tail, Regressors* regressors) except -1 nogil:
    """The samples between a date's limits become gaps, so the fit holds whichever date is right."""
    cdef double odds = 0, best = 0, before
    cdef int kept = 0, k
    cdef Match match
    refit(space, row, regressors)
    while (regressors.found < MOST_FOUND and odds > best - PATIENCE
           and scan(space, row, regressors, 2, row.length - 1, tail, &match)):
        add_step(space, row, match.step, regressors)
        # A step hides in the spectrum that it is part of, and a false one stands out of the hole
        # that it leaves. The likelihood ratio lies between the two.
        before = regressors.last_ratio
        refit(space, row, regressors)
        odds += before * regressors.last_ratio / 2 + log(match.dates / row.length) - EVEN_ODDS
        if odds > best:
            best, kept = odds, regressors.found
    while regressors.found > kept:
        remove_step(space, row, regressors.found - 1, regressors)
    solve(space, row, regressors)
    if not kept:
        return 0
    refit(space, row, regressors)
    for _ in range(kept):
        date_again(space, row, tail, regressors)
    for k in range(regressors.found):
        match.step = regressors.steps[k]
        fill(regressors.levels + match.step.earliest, match.step.latest - match.step.earliest, NAN)
    set_residual(space, row, regressors)
    return refit(space, row, regressors)


cdef int add_step(Workspace space, Row* row, Step step, Regressors* regressors) except -1 nogil:
    regressors.sizes[column_count(regressors)] = 0
    regressors.steps[regressors.found] = step
    regressors.found += 1
    return solve(space, row, regressors)


cdef int remove_step(Workspace space, const Row* row, int k,
                     Regressors* regressors) except -1 nogil:
    cdef int column = regressors.given + regressors.waves + k, later = regressors.found - k - 1
    resize(space, row, regressors, column, -regressors.sizes[column])
    memmove(regressors.sizes + column, regressors.sizes + column + 1, later * sizeof(double))
    memmove(&regressors.steps[k], &regressors.steps[k] + 1, later * sizeof(Step))
    regressors.found -= 1
    return 0


cdef int date_again(Workspace space, Row* row, double tail, Regressors* regressors) except -1 nogil:
    """The first step, given all the others, and no nearer to one of them. It becomes the last.

    One that only stood in for a later find is dropped.
    """
    cdef Match match
    cdef Step step = regressors.steps[0]
    cdef Py_ssize_t reach = <Py_ssize_t>(WIDEST_DOUBT * row.length), other
    cdef Py_ssize_t start = max(step.date - reach, 2)
    cdef Py_ssize_t stop = min(step.date + reach + 1, row.length - 1)
    cdef int k
    remove_step(space, row, 0, regressors)
    for k in range(regressors.found):
        other = regressors.steps[k].date
        if other < step.date:
            start = max(start, (other + step.date) // 2 + 1)
        else:
            stop = min(stop, (other + step.date + 1) // 2)
    solve(space, row, regressors)
    if not scan(space, row, regressors, start, stop, tail, &match):
        step.earliest = step.latest = step.date
        match.step, match.dates = step, 1
    add_step(space, row, match.step, regressors)
    if square(regressors.last_ratio) / 2 + log(match.dates / row.length) < 0:
        remove_step(space, row, regressors.found - 1, regressors)
    return 0


cdef int scan(Workspace space, const Row* row, Regressors* regressors, Py_ssize_t start,
              Py_ssize_t stop, double tail, Match* match) except -1 nogil:
    """Of solved regressors, at the dates from start to stop. Returns whether any can be told."""
    cdef int mark = space.used, count = column_count(regressors), k
    cdef int known = count + row.history.degree
    cdef Py_ssize_t n = row.length, t
    if regressors.cosines.differences < 0:  # a step would have lifted so hollow a spectrum
        return False
    cdef double* basis = space.take((known + 1) * n)
    cdef double* whole = step_squares(space, regressors, n)
    allow_for_gaps(space, regressors, n, whole)
    cdef double* left = space.copy(whole, n)
    cdef double* column
    memcpy(basis, regressors.white, count * n * sizeof(double))
    for k in range(count, known):
        column = basis + k * n
        for t in range(n):
            column[t] = (2.0 * t / (n - 1) - 1) ** (k - count + 1)
        transform(space, column, n, regressors.cosines.differences)
        for t in range(n):
            column[t] *= regressors.gain[t]
        if not space.loops.dot(column, column, n) > 1e-18 * n * whole[n // 2]:
            fill(column, n, 0)
        orthonormalise(space, basis, k, n)
    column = basis + known * n
    memcpy(column, regressors.white + count * n, n * sizeof(double))
    cdef double squares = space.loops.dot(column, column, n)
    squares *= orthonormalise(space, basis, known, n)
    for k in range(known + 1):
        step_products(space, regressors, n, basis + k * n)
        for t in range(n if k < known else 0):
            left[t] -= square(basis[k * n + t])
    for t in range(n):
        column[t] = (squares * square(column[t]) / left[t] if start <= t < stop
                     and left[t] > 1e-6 * whole[t] and not isnan(regressors.levels[t]) else -1)
    match.step.date = argmax(column, n)
    match.ratio = column[match.step.date]
    if match.ratio > 0:
        weigh_dates(column, regressors.levels, start, stop, tail, match)
    space.release(mark)
    return match.ratio > 0


cdef void weigh_dates(double* ratios, const double* levels, Py_ssize_t start, Py_ssize_t stop,
                      double tail, Match* match) noexcept nogil:
    cdef double below = 0
    cdef Py_ssize_t t
    for t in range(start, stop):
        ratios[t] = 0 if ratios[t] < 0 else exp((ratios[t] - match.ratio) / 2)
    match.dates = total(ratios + start, stop - start)
    match.step.earliest = match.step.latest = match.step.date
    for t in range(start, stop):
        if ratios[t] and tail * match.dates - ratios[t] < below < (1 - tail) * match.dates:
            match.step.earliest = min(match.step.earliest, t)
            match.step.latest = max(match.step.latest, t)
        below += ratios[t]
    while isnan(levels[match.step.earliest - 1]):
        match.step.earliest -= 1


cdef double* step_squares(Workspace space, const Regressors* regressors,
                          Py_ssize_t n) except NULL nogil:
    """By date, the sum of squares of a whitened unit step."""
    cdef double* squares = space.take(n)
    cdef Py_ssize_t k
    if regressors.cosines.differences:  # it is then a pulse
        fill(squares, n, space.loops.dot(regressors.gain, regressors.gain, n) / n)
        return squares
    # Its cosine k is sin(pi k date / n) / sin(pi k / 2n) / sqrt(2n).
    cdef double* re = space.take(n // 2 + 1)
    cdef double* im = space.take(n // 2 + 1)
    squares[0] = 0
    for k in range(1, n):
        squares[k] = square(regressors.gain[k] / sin(M_PI / 2 * k / n)) / (4 * n)
    real_transform(space, squares, n, n, re, im)
    for k in range(n):
        squares[k] = re[0] - re[min(k, n - k)]
    return squares


cdef int allow_for_gaps(Workspace space, const Regressors* regressors, Py_ssize_t n,
                        double* squares) except -1 nogil:
    """A step within a long gap is filled as a ramp, which has far less power."""
    cdef int mark = space.used
    cdef double* gaps = space.zeros(n)  # by the sample that ends them
    cdef double* step = space.take(n)
    cdef Py_ssize_t t, date, run = 0
    for t in range(n):
        gaps[t] = 0 if isnan(regressors.levels[t]) else run
        run = run + 1 if isnan(regressors.levels[t]) else 0
    for _ in range(MOST_GAPS):
        date = argmax(gaps, n)
        if gaps[date] < LONG_GAP:
            break
        for t in range(n):
            step[t] = NAN if isnan(regressors.levels[t]) else (t >= date) - (n - date) / <double>n
        fill_like(space, &regressors.cosines.filled, regressors.levels, n, step, 1)
        transform(space, step, n, regressors.cosines.differences)
        gaps[date] = squares[date] = 0
        for t in range(n):
            squares[date] += square(step[t] * regressors.gain[t])
    space.release(mark)
    return 0


cdef int step_products(Workspace space, const Regressors* regressors, Py_ssize_t n,
                       double* x) except -1 nogil:
    """From whitened cosines to their products, by date, with a whitened unit step."""
    cdef Py_ssize_t t
    for t in range(n):
        x[t] *= regressors.gain[t]
    inverse_cosine_transform(space, x, n)
    if regressors.cosines.differences:
        memmove(x + 1, x, (n - 1) * sizeof(double))
    else:
        for t in range(n - 2, -1, -1):
            x[t] += x[t + 1]
    return 0
