"""The exact one-step errors of an ARFIMA model, and the spread of its forecasts.

Fractional noise u has the errors (pi * (b u))[t] / b[t], a convolution, with pi the weights of
(1 - B)^d and b[t] = Gamma(t + 1 - d) / t!. Call that map W, once scaled to unit variance.

The inverse ARMA filter F, started at rest, turns a series into u plus the echo of r = max(p, q)
numbers s, which stand for the past. So W F x has the covariance I + U P U', where U holds W of the
r echoes and of the r covariances of u with s, and P = [[Cov(s), I], [I, 0]]. Kalman's recursion
takes that term of rank 2r out.

`prepare` does all that comes before the convolution, and `finish` all that follows it.
"""

from libc.math cimport NAN, fabs, log, sqrt, tgamma
from libc.string cimport memcpy, memset

import numpy as np

from lsm_core.checks cimport require
from lsm_core.interrupts cimport count_work


cdef enum:
    MOST_STATES = 24
    LONGEST_ECHO = 60000  # a root of 0.999 has fallen to 1e-26 by then
    BLOCK = 256


cdef struct Arma:
    const double* ar
    const double* ma
    int p, q, r


cdef Arma arma_of(const double[:, ::1] ar, const double[:, ::1] ma, Py_ssize_t i) noexcept nogil:
    cdef Arma m
    m.p, m.q = <int>ar.shape[1], <int>ma.shape[1]
    m.ar, m.ma, m.r = &ar[i, 0] if m.p else NULL, &ma[i, 0] if m.q else NULL, max(m.p, m.q)
    return m


cdef inline double noise_variance(double d) noexcept nogil:
    return tgamma(1 - 2 * d) / (tgamma(1 - d) * tgamma(1 - d))


cdef Py_ssize_t impulse_response(Arma m, double* psi) noexcept nogil:
    """Returns its length, up to where it has died away."""
    cdef Py_ssize_t t, k, quiet = 0
    psi[0] = 1.0
    for t in range(1, LONGEST_ECHO):
        psi[t] = m.ma[t - 1] if t <= m.q else 0.0
        for k in range(min(m.p, t)):
            psi[t] += m.ar[k] * psi[t - 1 - k]
        quiet = quiet + 1 if fabs(psi[t]) < 1e-18 else 0
        if t > m.q and quiet >= m.p:
            return t
    return LONGEST_ECHO


cdef void past_covariances(double d, Arma m, Py_ssize_t n, double* work, double* out,
                           Py_ssize_t stride, double* prior) noexcept nogil:
    """Fill r rows of `out` with Cov(u[t], s[i]), and `prior` with P."""
    cdef Py_ssize_t echo = impulse_response(m, work), top = n + echo + 2 * m.r, h, t
    cdef double* noise = work + LONGEST_ECHO  # Cov(u[t + h], u[t])
    cdef double* cross = noise + top + m.r + echo + m.r  # Cov(u[t + h], x[t]), from -echo - r
    cdef double own[MOST_STATES]  # Cov(x[t + h], x[t])
    cdef double total
    cdef int i, j, k, other, lag, size = 2 * m.r
    noise[0] = noise_variance(d)
    for h in range(1, top):
        noise[h] = noise[h - 1] * ((h - 1 + d) / (h - d))
    for h in range(top, top + m.r):
        noise[h] = cross[h] = 0.0
    for h in range(top - 1, -echo - m.r - 1, -1):
        total = noise[max(h, -h)]
        for k in range(m.q):
            total += m.ma[k] * noise[max(h + k + 1, -h - k - 1)]
        for k in range(m.p - 1, -1, -1):
            total += m.ar[k] * cross[h + k + 1]
        cross[h] = total
    for i in range(m.r):
        own[i] = 0.0
        for t in range(echo):
            own[i] += work[t] * cross[i - t]
        for k in range(i, m.p):
            for t in range(n):
                out[i * stride + t] += m.ar[k] * cross[t - i + k + 1]
        for k in range(i, m.q):
            for t in range(n):
                out[i * stride + t] += m.ma[k] * noise[t - i + k + 1]
    for i in range(m.r):
        prior[i * size + m.r + i] = prior[(m.r + i) * size + i] = 1.0
        for j in range(m.r):
            total = 0.0
            for k in range(i, m.r):
                for other in range(j, m.r):
                    lag = i - k - j + other
                    if k < m.p and other < m.p:
                        total += m.ar[k] * m.ar[other] * own[max(lag, -lag)]
                    if k < m.p and other < m.q:
                        total += m.ar[k] * m.ma[other] * cross[-lag]
                    if k < m.q and other < m.p:
                        total += m.ma[k] * m.ar[other] * cross[lag]
                    if k < m.q and other < m.q:
                        total += m.ma[k] * m.ma[other] * noise[max(lag, -lag)]
            prior[i * size + j] = total


cdef void undo_moving_average(Arma m, Py_ssize_t n, double* y) noexcept nogil:
    """In place, from rest."""
    cdef Py_ssize_t start, t, k
    cdef double value, last = 0.0
    if not m.q:
        return
    for start in range((n + BLOCK - 1) // BLOCK):
        for t in range(start * BLOCK, min(start * BLOCK + BLOCK, n)):
            value = y[t]
            for k in range(min(m.q, t) - 1, 0, -1):
                value -= m.ma[k] * y[t - 1 - k]
            y[t] = last = value - m.ma[0] * last
        # A dying echo would otherwise stay among the subnormal numbers, which are slow.
        for k in range(max(t + 1 - m.q, 0), t + 1):
            y[k] = y[k] if fabs(y[k]) > 1e-100 else 0.0
        last = y[t]


def prepare(const double[:, ::1] data, const double[::1] d, const double[:, ::1] ar,
            const double[:, ::1] ma, double[:, :, ::1] rows, double[:, :, ::1] prior):
    """For each model, fill `prior` with P. Its `rows` get pi, then b times each of the 2r vectors
    behind U, then b F of each row of `data`; all are padded with zeros."""
    cdef Py_ssize_t n = data.shape[1], width = rows.shape[2], r = max(ar.shape[1], ma.shape[1])
    cdef Py_ssize_t i, row, t, k, tally = 0
    cdef Arma m
    cdef double* y
    require(d.shape[0] == ar.shape[0] == ma.shape[0] == rows.shape[0] == prior.shape[0],
            "equal counts of models")
    require(prior.shape[1] == prior.shape[2] == 2 * r <= MOST_STATES and r < n <= width
            and rows.shape[1] == 1 + 2 * r + data.shape[0], "room for each model's rows")
    cdef double[::1] work = np.empty(2 * n + 4 * LONGEST_ECHO + 8 * r if r else 1), b = np.empty(n)
    with nogil:
        for i in range(d.shape[0]):
            m = arma_of(ar, ma, i)
            memset(&rows[i, 0, 0], 0, rows.shape[1] * width * sizeof(double))
            b[0] = rows[i, 0, 0] = 1.0
            for t in range(1, n):
                b[t] = b[t - 1] * ((t - d[i]) / t)
                rows[i, 0, t] = b[t - 1] * (-d[i] / t)
            if r:
                memset(&prior[i, 0, 0], 0, 4 * r * r * sizeof(double))
                past_covariances(d[i], m, n, &work[0], &rows[i, 1 + r, 0], width, &prior[i, 0, 0])
            for row in range(r):
                rows[i, 1 + row, row] = 1.0
                undo_moving_average(m, n, &rows[i, 1 + row, 0])
            for row in range(data.shape[0]):
                y = &rows[i, 1 + 2 * r + row, 0]
                memcpy(y, &data[row, 0], n * sizeof(double))
                for k in range(m.p):
                    for t in range(k + 1, n):
                        y[t] -= m.ar[k] * data[row, t - 1 - k]
                undo_moving_average(m, n, y)
            for row in range(1, rows.shape[1]):
                for t in range(n):
                    rows[i, row, t] *= b[t]
            count_work(&tally, rows.shape[1] * n * (4 + r))


cdef inline double filter_states(int size, double* rows, Py_ssize_t width, Py_ssize_t count,
                                 Py_ssize_t seen, Py_ssize_t n, double* prior,
                                 double* states) noexcept nogil:
    """Kalman's recursion on the `count` rows that follow U's. Returns the log determinant."""
    cdef double gain[MOST_STATES]
    cdef double u[MOST_STATES]
    cdef double p[MOST_STATES * MOST_STATES]
    cdef double variance, inverse, root, error, product = 1.0, logs = 0.0
    cdef Py_ssize_t t, row
    cdef int i, j
    memcpy(p, prior, size * size * sizeof(double))
    memset(states, 0, count * size * sizeof(double))
    for t in range(n):
        variance = 1.0
        for i in range(size):
            u[i] = rows[i * width + t]
        for i in range(size):
            gain[i] = 0.0
            for j in range(size):
                gain[i] += p[i * size + j] * u[j]
            variance += gain[i] * u[i]
        if t >= seen:
            inverse, root = 0.0, 1.0
        elif variance > 0:
            inverse, product = 1 / variance, product * variance
            root = sqrt(inverse)
        else:
            return NAN
        if not 1e-100 < product < 1e100:
            logs, product = logs + log(product), 1.0
        for i in range(size):
            for j in range(size):
                p[i * size + j] -= gain[i] * gain[j] * inverse
        for row in range(count):
            error = rows[(size + row) * width + t]
            for i in range(size):
                error -= u[i] * states[row * size + i]
            for i in range(size):
                states[row * size + i] += gain[i] * inverse * error
            rows[(size + row) * width + t] = error * root
    memcpy(prior, p, size * size * sizeof(double))
    return logs + log(product)


def finish(const double[::1] d, Py_ssize_t seen, Py_ssize_t n, double[:, :, ::1] rows,
           double[:, :, ::1] prior, double[::1] log_determinant):
    """In place, from the rows convolved with pi: U, and the data's errors at unit variance.

    Only the first `seen` of the n samples count. The later ones get W F x less its forecast from
    those, and `prior` becomes the P of their covariance. The log determinant is that of the seen
    samples' covariance, or NaN where rounding has spoilt it.
    """
    cdef Py_ssize_t width = rows.shape[2], count = rows.shape[1] - 1 - prior.shape[1]
    cdef Py_ssize_t i, row, t, tally = 0
    cdef int size = <int>prior.shape[1]
    cdef double b, variance, product, logs, partial
    cdef double* first
    cdef double* p
    require(d.shape[0] == rows.shape[0] == prior.shape[0] == log_determinant.shape[0],
            "equal counts of models")
    require(prior.shape[1] == prior.shape[2] <= MOST_STATES and count > 0
            and 0 < seen <= n <= width, "room for each model's rows")
    cdef double[::1] states = np.empty(count * size + 1)
    with nogil:
        for i in range(d.shape[0]):
            b, variance, product, logs = 1.0, noise_variance(d[i]), 1.0, 0.0
            for t in range(n):
                if t:
                    partial = d[i] / (t - d[i])
                    b, variance = b * ((t - d[i]) / t), variance * (1 - partial * partial)
                rows[i, 0, t] = b * b * variance
                if t < seen:
                    product *= variance
                if product > 1e100:
                    logs, product = logs + log(product), 1.0
            for t in range(n):
                rows[i, 0, t] = 1 / sqrt(rows[i, 0, t])
            for row in range(1, rows.shape[1]):
                for t in range(n):
                    rows[i, row, t] *= rows[i, 0, t]
            if size:
                first, p = &rows[i, 1, 0], &prior[i, 0, 0]
                if size == 2:  # a constant, for the compiler to unroll
                    logs += filter_states(2, first, width, count, seen, n, p, &states[0])
                elif size == 4:
                    logs += filter_states(4, first, width, count, seen, n, p, &states[0])
                else:
                    logs += filter_states(size, first, width, count, seen, n, p, &states[0])
            log_determinant[i] = logs + log(product)
            count_work(&tally, rows.shape[1] * n * (4 + size))


def spread(double d, const double[::1] ar, const double[::1] ma, const double[::1] scales,
           Py_ssize_t seen, const double[:, ::1] shocks, double[:, ::1] out, double[::1] squares):
    """Apply A, the inverse of W F on the samples after those seen, to each row of `shocks`.

    `squares` gets the diagonal of A A'. `scales` is the end of the first row that `finish` leaves.
    The AR polynomial may have unit roots.
    """
    cdef Py_ssize_t steps = scales.shape[0], j, t, k, row, tally = 0
    cdef double value, b = 1.0
    require(0 < steps == shocks.shape[1] == out.shape[1] == squares.shape[0] and seen > 0
            and shocks.shape[0] == out.shape[0], "a value for each step")
    cdef double[::1] psi = np.empty(steps), inverse = np.empty(steps)
    cdef double[::1] noise = np.empty(steps), column = np.empty(steps)
    with nogil:
        for t in range(1, seen):
            b *= (t - d) / t
        for t in range(steps):
            b *= (seen + t - d) / (seen + t)
            inverse[t], squares[t] = 1 / b, 0.0
            psi[t] = psi[t - 1] * (t - 1 + d) / t if t else 1.0
        out[:, :] = 0.0
        for j in range(steps):
            for t in range(steps - j):
                noise[t] = value = psi[t] * inverse[j + t] / scales[j]
                for k in range(min(ma.shape[0], t)):
                    value += ma[k] * noise[t - 1 - k]
                for k in range(min(ar.shape[0], t) - 1, -1, -1):
                    value += ar[k] * column[t - 1 - k]
                column[t] = value
                squares[j + t] += value * value
            for row in range(shocks.shape[0]):
                value = shocks[row, j]
                for t in range(steps - j):
                    out[row, j + t] += value * column[t]
            count_work(&tally, (steps - j) * (8 + shocks.shape[0]))


def recursive_residuals(const double[:, ::1] regressors, double[::1] y):
    """In place: each y[t] less its least-squares forecast from the earlier ones, at unit variance.

    `regressors` is by sample and column. A sample that brings in a new column becomes NaN.
    """
    cdef Py_ssize_t count = regressors.shape[1], t, j, k, tally = 0
    cdef double length, cosine, sine, old
    require(regressors.shape[0] == y.shape[0], "regressors for each sample")
    cdef double[:, ::1] factor = np.zeros((count + 1, count + 1))
    cdef double[::1] row = np.empty(count + 1)
    with nogil:
        for t in range(y.shape[0]):
            for j in range(count):
                row[j] = regressors[t, j]
            row[count] = y[t]
            for j in range(count):  # Givens' rotations
                if row[j] == 0:
                    continue
                length = sqrt(factor[j, j] * factor[j, j] + row[j] * row[j])
                cosine, sine = factor[j, j] / length, row[j] / length
                for k in range(j, count + 1):
                    old = factor[j, k]
                    factor[j, k] = cosine * old + sine * row[k]
                    row[k] = cosine * row[k] - sine * old
                if cosine == 0:
                    row[count] = NAN
                    break
            y[t] = row[count]
            count_work(&tally, count * count + 1)
