"""The exact one-step errors of an ARFIMA model, and the spread of its forecasts.

W, F, U and P are those of arfima_whitening.pyx. Kalman's recursion takes U out, sample by sample.
"""

from libc.math cimport NAN, sqrt
from libc.stdint cimport int64_t
from libc.string cimport memcpy, memset

import numpy as np

from lsm_core.arfima_likelihood cimport describe
from lsm_core.arfima_whitening cimport MOST_STATES, allocate, whiten
from lsm_core.checks cimport require
from lsm_core.interrupts cimport count_work


cdef int filter_states(Whitener* w, int size, Py_ssize_t count, Py_ssize_t seen,
                       Py_ssize_t n) except -1 nogil:
    """In place, on the `count` rows that follow U's. They are NaN where rounding spoils it."""
    cdef double gain[MOST_STATES]
    cdef double u[MOST_STATES]
    cdef double variance, inverse, root, error
    cdef double* p = w.prior
    cdef double* states = w.scratch
    cdef Py_ssize_t t, row
    cdef int i, j
    memset(states, 0, count * size * sizeof(double))
    for t in range(n if size else 0):
        variance = 1.0
        for i in range(size):
            u[i] = w.rows[i * w.stride + t]
        for i in range(size):
            gain[i] = 0.0
            for j in range(size):
                gain[i] += p[i * size + j] * u[j]
            variance += gain[i] * u[i]
        inverse, root = 0.0, 1.0
        if t < seen:
            inverse = 1 / variance if variance > 0 else NAN
            root = sqrt(inverse)
        for i in range(size):
            for j in range(size):
                p[i * size + j] -= gain[i] * gain[j] * inverse
        for row in range(count):
            error = w.rows[(size + row) * w.stride + t]
            for i in range(size):
                error -= u[i] * states[row * size + i]
            for i in range(size):
                states[row * size + i] += gain[i] * inverse * error
            w.rows[(size + row) * w.stride + t] = error * root
        count_work(&w.work, 2 * size * (size + count))
    return 0


cdef int regress_in_turn(Whitener* w, const double* regressors, Py_ssize_t count, Py_ssize_t n,
                         double* y) except -1 nogil:
    """In place: each y[t] less its least-squares forecast from the earlier ones, at unit variance.

    A sample that brings in a new regressor becomes NaN.
    """
    cdef Py_ssize_t t, j, k
    cdef double length, cosine, sine, old
    cdef double* row = w.scratch
    cdef double* factor
    memset(row, 0, (count + 1) * (count + 1) * sizeof(double))
    for t in range(n if count else 0):
        for j in range(count):
            row[j] = regressors[j * w.stride + t]
        row[count] = y[t]
        for j in range(count):  # Givens' rotations
            if row[j] == 0:
                continue
            factor = row + (j + 1) * (count + 1)
            length = sqrt(factor[j] * factor[j] + row[j] * row[j])
            cosine, sine = factor[j] / length, row[j] / length
            for k in range(j, count + 1):
                old = factor[k]
                factor[k] = cosine * old + sine * row[k]
                row[k] = cosine * row[k] - sine * old
            if cosine == 0:
                row[count] = NAN
                break
        y[t] = row[count]
        count_work(&w.work, count * count)
    return 0


cdef int find_residuals(Whitener* w, const Data* data, const Model* m, double mean,
                        double* out) except -1 nogil:
    """Each difference's error, given the observed ones before it. `whiten` must have just run."""
    cdef const double* of_gaps = w.rows + 2 * m.r * w.stride
    cdef const double* of_ones = of_gaps + data.gap_count * w.stride
    cdef Py_ssize_t t
    filter_states(w, 2 * m.r, data.gap_count + 2, data.n, data.n)
    for t in range(data.n):
        out[t] = of_ones[w.stride + t] - mean * of_ones[t]
    return regress_in_turn(w, of_gaps, data.gap_count, data.n, out)


def innovations(const double[::1] centred, const int64_t[::1] gaps, int differences,
                Py_ssize_t seen, double d, const double[::1] ar, const double[::1] ma,
                double[::1] scales, double[:, ::1] rows, double[:, ::1] prior):
    """`rows` get U, then the errors at unit variance of each gap's regressor, of ones and of the
    centred differences. `scales` get the factors of W that follow its convolution.

    Only the first `seen` samples count. The later ones get W F x less its forecast from those, and
    `prior` the P of their covariance.
    """
    cdef Whitener w
    cdef Data data
    cdef Model m
    cdef Py_ssize_t i, j, n = centred.shape[0], size = 2 * max(ar.shape[0], ma.shape[0])
    require(prior.shape[0] == prior.shape[1] == size and scales.shape[0] == rows.shape[1] == n
            and rows.shape[0] == size + gaps.shape[0] + 2, "room for the model's rows")
    describe(&data, centred, gaps, differences)
    m.d, m.r = d, <int>(size // 2)
    _room = allocate(&w, n, data.gap_count, m.r)
    with nogil:
        for i in range(m.r):
            m.ar[i], m.ma[i] = ar[i] if i < ar.shape[0] else 0, ma[i] if i < ma.shape[0] else 0
        whiten(&w, &data, &m)
        filter_states(&w, 2 * m.r, data.gap_count + 2, seen, n)
        for i in range(n):
            scales[i] = w.noise.weight[i] * w.noise.inverse_b[i]
        for i in range(rows.shape[0]):
            memcpy(&rows[i, 0], w.rows + i * w.stride, n * sizeof(double))
        for i in range(size):
            for j in range(size):
                prior[i, j] = w.prior[i * size + j]


def spread(double d, const double[::1] ar, const double[::1] ma, const double[::1] scales,
           Py_ssize_t seen, const double[:, ::1] shocks, double[:, ::1] out, double[::1] squares):
    """Apply A, the inverse of W F on the samples after those seen, to each row of `shocks`.

    `squares` gets the diagonal of A A'. `scales` is the end of those that `innovations` gives.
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
