"""The exact likelihood of a series, with a regression on some columns profiled out.

All that this needs is the products of the whitened columns and series. A plain series is whitened
by a convolution, and Woodbury's identity takes U out of its products. Any other goes through
Kalman's filter, which costs some five times as much.
"""

from libc.math cimport INFINITY, M_PI, NAN, isnan, log, sqrt
from libc.string cimport memset

import numpy as np

from lsm_core.arfima_states cimport FINE, allocate_filter, run_filter, start_filter
from lsm_core.arfima_whitening cimport MOST_STATES, allocate, padded, whiten
from lsm_core.arfima_whittle cimport expand
from lsm_core.checks cimport require
from lsm_core.elimination cimport eliminate
from lsm_core.interrupts cimport count_work
from lsm_core.simd cimport LSM_ARMA_ORDER, active_loops


cdef object allocate_evaluator(Evaluator* e, Py_ssize_t length, Py_ssize_t column_count, int r):
    """The caller must keep the arrays that are returned."""
    cdef Py_ssize_t count = max(2 * r + 2, column_count + 1)
    cdef double[:, ::1] room = np.empty((2, (count + 1) * padded(count)))
    e.gram, e.factor, e.accuracy = &room[0, 0], &room[1, 0], FINE
    return (room, allocate(&e.whitener, length, count),
            allocate_filter(&e.filter, length, column_count))


cdef int describe(Data* data, series, Py_ssize_t row) except -1:
    """From the `Rows` of lsmemory/models/arfima/_likelihood.py, which the caller must keep."""
    cdef const double[:, ::1] levels = series.levels, columns = series.columns
    cdef const double[:, ::1] centred = series.centred
    cdef const double[::1] variances = series.variances
    cdef Py_ssize_t t, length = levels.shape[1]
    cdef int differences = series.differences
    require(0 <= differences <= 2 and differences < length and row < levels.shape[0]
            and columns.shape[1] == length and variances.shape[0] in (0, length)
            and not (differences and isnan(levels[row, 0])),
            "columns as long as the series, and a first value if it is differenced")
    data.levels, data.n, data.differences = &levels[row, 0], length - differences, differences
    data.column_count, data.gap_count = columns.shape[0], 0
    data.columns = &columns[0, 0] if columns.shape[0] else NULL
    data.variances = &variances[0] if variances.shape[0] else NULL
    for t in range(length):
        data.gap_count += isnan(levels[row, t]) != 0
    data.is_plain = series.has_mean_alone and not data.gap_count
    if data.is_plain:
        require(row < centred.shape[0] and 16 <= centred.shape[1] == data.n
                and data.column_count == 1, "at least 16 differences, and their mean")
        data.centred = &centred[row, 0]
    return 0


cdef int describe_model(Model* m, const double* parameters, int p, int q) except -1 nogil:
    """From d, ar and ma."""
    cdef int i
    if not (0 <= min(p, q) and max(p, q) <= LSM_ARMA_ORDER):
        with gil:
            require(False, "orders from 0 to 12")
    m.d, m.r = parameters[0], max(p, q)
    for i in range(m.r):
        m.ar[i] = parameters[1 + i] if i < p else 0.0
        m.ma[i] = parameters[1 + p + i] if i < q else 0.0
    return 0


cdef void model_at(const double* point, int p, int q, double radius, Model* m) noexcept nogil:
    """A point is as in arfima_whittle.pyx."""
    cdef int i
    m.d, m.r = point[0], max(p, q)
    expand(point + 1, p, radius, m.ar)
    expand(point + 1 + p, q, radius, m.ma)
    for i in range(m.r):
        m.ar[i], m.ma[i] = m.ar[i] if i < p else 0.0, -m.ma[i] if i < q else 0.0


cdef int multiply_rows(Whitener* w, Py_ssize_t count, double* gram) except -1 nogil:
    """The lower triangle. Eight rows at a time stay in cache."""
    cdef Py_ssize_t group, first, i
    for group in range(padded(count) // 8):
        first = 8 * group
        for i in range(first, count):
            active_loops().dots(w.rows + i * w.stride, w.rows + first * w.stride, w.stride,
                                w.stride, min(i + 1 - first, 8), gram + i * count + first)
            count_work(&w.work, 4 * w.stride)
    return 0


cdef double take_states_out(const double* prior, Py_ssize_t r, Py_ssize_t count,
                            double* gram) noexcept nogil:
    """Leave the other rows' products under the inverse of I + U P U', and return the log of its
    determinant. The inverse of P is [[0, I], [I, -Cov(s)]], with the determinant (-1)^r."""
    cdef Py_ssize_t i, j, k, size = 2 * r
    cdef double logs, factor
    cdef int sign
    for i in range(size):
        for j in range(i + 1, count):
            gram[i * count + j] = gram[j * count + i]
    for i in range(r):
        gram[i * count + r + i] += 1
        gram[(r + i) * count + i] += 1
        for j in range(r):
            gram[(r + i) * count + r + j] -= prior[i * size + j]
    logs = eliminate(gram, size, count, &sign)
    for i in range(size, count):
        for k in range(size):
            factor = gram[i * count + k]
            for j in range(size, i + 1):
                gram[i * count + j] -= factor * gram[k * count + j]
    return logs if (sign < 0) == (r % 2 == 1) else NAN


cdef double whiten_by_filter(Evaluator* e, const Data* data, const Model* m) except? -1 nogil:
    """Leave errors of unit variance, and 0 where there is none. Returns the log determinant."""
    cdef Whitener* w = &e.whitener
    cdef double* factors = e.filter.kalman.variances
    cdef double logs = 0.0, product = 1.0
    cdef Py_ssize_t t, row, length = data.n + data.differences
    start_filter(&e.filter, data, m, e.accuracy, w.rows)
    run_filter(&e.filter, 0, length)
    w.stride = padded(length)
    for t in range(length):
        factors[t] = 0.0 if isnan(data.levels[t]) else 1 / sqrt(factors[t])
        product *= factors[t] if factors[t] else 1.0
        if not 1e-100 < product < 1e100:
            logs, product = logs + log(product), 1.0
    for row in range(data.column_count + 1):
        for t in range(length):
            w.rows[row * w.stride + t] *= factors[t]
    return e.filter.log_determinant - 2 * (logs + log(product))


cdef int evaluate(Evaluator* e, const Data* data, const Model* m, Values* out) except -1 nogil:
    cdef Whitener* w = &e.whitener
    cdef Py_ssize_t i, j, size = 2 * m.r * data.is_plain, side = data.column_count + 1
    cdef Py_ssize_t count = size + side, width = padded(side), seen = data.n - data.gap_count
    cdef double* gram = e.gram + size * count + size
    cdef double* factor = e.factor
    cdef double* known = factor + side * width
    cdef double logs, root, pivot = NAN, of_mean = NAN, of_columns = 0.0
    if data.is_plain:
        whiten(w, data, m)
        multiply_rows(w, count, e.gram)
        logs = w.noise.log_determinant + take_states_out(w.prior, m.r, count, e.gram)
    else:
        logs = whiten_by_filter(e, data, m)
        multiply_rows(w, count, e.gram)
    memset(factor, 0, side * width * sizeof(double))
    for j in range(side):
        active_loops().dots(factor + j * width, factor + j * width, width, padded(j), side - j,
                            known)
        of_mean, pivot = pivot, gram[j * count + j] - known[0]
        root = sqrt(pivot) if pivot > 0 else NAN
        for i in range(j, side):
            factor[i * width + j] = (gram[i * count + j] - known[i - j]) / root
        of_columns += log(of_mean) if j else 0.0
    out.variance = pivot / seen if pivot > 0 and -INFINITY < logs < INFINITY else NAN
    out.loglik = -(seen * (log(2 * M_PI * out.variance) + 1) + logs) / 2
    out.restricted = out.loglik + (data.column_count * log(pivot) - of_columns) / 2
    out.mean = factor[(side - 1) * width + side - 2] / sqrt(of_mean) + 0 * out.variance
    out.mean_variance = out.variance / of_mean
    return 0


cdef int take_states_out_in_turn(Whitener* w, int size, Py_ssize_t n, double* y) except -1 nogil:
    """Kalman's recursion takes U out of y, sample by sample. It is NaN where rounding spoils it."""
    cdef double gain[MOST_STATES]
    cdef double u[MOST_STATES]
    cdef double states[MOST_STATES]
    cdef double variance, inverse
    cdef double* p = w.prior
    cdef Py_ssize_t t
    cdef int i, j
    memset(states, 0, sizeof(states))
    for t in range(n if size else 0):
        variance = 1.0
        for i in range(size):
            u[i] = w.rows[i * w.stride + t]
            y[t] -= u[i] * states[i]
        for i in range(size):
            gain[i] = 0.0
            for j in range(size):
                gain[i] += p[i * size + j] * u[j]
            variance += gain[i] * u[i]
        inverse = 1 / variance if variance > 0 else NAN
        for i in range(size):
            states[i] += gain[i] * inverse * y[t]
            for j in range(size):
                p[i * size + j] -= gain[i] * gain[j] * inverse
        y[t] *= sqrt(inverse)
        count_work(&w.work, 2 * size * size)
    return 0


cdef int find_residuals(Evaluator* e, const Data* data, const Model* m,
                        double* out) except -1 nogil:
    """Each sample's error, given the observed ones before it. `evaluate` must have just run."""
    cdef Whitener* w = &e.whitener
    cdef Py_ssize_t t, i, j, last = data.column_count, width = padded(last + 1)
    cdef Py_ssize_t skipped = data.differences * data.is_plain
    cdef Py_ssize_t length = data.n + data.differences - skipped
    cdef const double* rows = w.rows + 2 * m.r * data.is_plain * w.stride
    cdef double* coefficients = e.factor + last * width
    out += skipped
    for t in range(length):
        out[t] = rows[last * w.stride + t]
    for j in range(last - 1, -1, -1):
        coefficients[j] /= e.factor[j * width + j]
        for i in range(j):
            coefficients[i] -= coefficients[j] * e.factor[j * width + i]
        for t in range(length):
            out[t] -= coefficients[j] * rows[j * w.stride + t]
    if data.is_plain:
        return take_states_out_in_turn(w, 2 * m.r, length, out)
    for t in range(length):
        out[t] = out[t] if e.filter.kalman.variances[t] else NAN
    return 0


def values(series, const double[:, ::1] parameters, int p, double[:, ::1] out,
           double[:, :, ::1] factors):
    """For each row of d, ar and ma: the first three `Values`, and the `factor` of `Evaluator`."""
    cdef Evaluator e
    cdef Data data
    cdef Model m
    cdef Values found
    cdef Py_ssize_t k, i, j, side = factors.shape[1]
    cdef int q = <int>parameters.shape[1] - 1 - p
    describe(&data, series, 0)
    require(out.shape[0] == 3 and out.shape[1] == parameters.shape[0] == factors.shape[0]
            and 1 < side == factors.shape[2] == data.column_count + 1 and parameters.shape[1] > 0,
            "three values and a factor for each model")
    _room = allocate_evaluator(&e, data.n + data.differences, data.column_count, max(p, q))
    with nogil:
        for k in range(parameters.shape[0]):
            describe_model(&m, &parameters[k, 0], p, q)
            evaluate(&e, &data, &m, &found)
            out[0, k], out[1, k], out[2, k] = found.loglik, found.restricted, found.variance
            for i in range(side):
                for j in range(side):
                    factors[k, i, j] = e.factor[i * padded(side) + j]
