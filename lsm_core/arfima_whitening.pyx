"""A map that makes an ARFIMA series white, but for a term of low rank.

Let W take fractional noise u to its one-step errors at unit variance. The inverse ARMA filter F,
started at rest, turns the series x into u plus the echo of r = max(p, q) states s, which stand for
the past:

    x[t] = u[t] + s[0],    and next    s[i] = s[i + 1] + ar[i] x[t] + ma[i] u[t].

So W F x has the covariance I + U P U', where U holds W of the r echoes and of the r covariances of
u with s, and P = [[Cov(s), I], [I, 0]].

Only W x takes a convolution, once for each d. F can be applied after it, because a delay of the
series is one section of a lattice filter on its errors. That is Levinson's recursion: if a[t] are
the errors of a series, the delayed series has the forward and backward errors

    f[t + 1] = a[t] - partial[t + 1] g[t],    g[t + 1] = g[t] - partial[t + 1] a[t],

which both start at its first value.
"""

from libc.math cimport M_PI, exp, log, sin, sinh
from libc.string cimport memcpy, memset

import numpy as np

from lsm_core.elimination cimport eliminate
from lsm_core.fractional_errors cimport find_errors, lay_out_noise, room_for_noise
from lsm_core.interrupts cimport count_work
from lsm_core.simd cimport LSM_ARMA_ORDER, LSM_KALMAN_ORDER, active_loops, lsm_lattice

# The trapezoidal rule in the log of a rate of decay. For 16 samples or more it has 11 digits.
cdef double FASTEST_RATE = 3.0, RATE_STEP = 0.3


cdef object allocate(Whitener* w, Py_ssize_t n, Py_ssize_t count):
    """Room for `count` rows of n. The caller must keep the array that is returned."""
    cdef Py_ssize_t k, for_rows = count * padded(n)
    owner = np.empty(for_rows + room_for_noise(n) + 8)
    cdef double[::1] room = owner
    w.rows = &room[(-<size_t>&room[0] % 64) // sizeof(double)]  # at the start of a cache line
    w.series, w.work = NULL, 0
    lay_out_noise(&w.noise, n, w.rows + for_rows)
    for k in range(NODES):
        w.rates[k] = FASTEST_RATE * exp(-RATE_STEP * k)
        w.decays[k], w.log_gains[k] = exp(-w.rates[k]), 2 * log(2 * sinh(w.rates[k] / 2))
    w.decays[NODES] = 1.0
    return owner


cdef void find_masses(Whitener* w, double d, Py_ssize_t n) noexcept nogil:
    """Write the noise's covariance at lag n + h as the sum of masses[k] decays[k]^h.

    At lag t it is sin(pi d) / pi times the integral over y > 0 of exp(-t y) (2 sinh(y / 2))^(-2d).
    The last node takes all rates that are too slow to matter.
    """
    cdef double factor = RATE_STEP * sin(M_PI * d) / M_PI, rest = w.noise.covariance[n]
    cdef int k
    for k in range(NODES):
        w.masses[k] = factor * w.rates[k] * exp(-n * w.rates[k] - d * w.log_gains[k])
        rest -= w.masses[k]
    w.masses[NODES] = rest


cdef inline void covariances_at_end(const Whitener* w, const Model* m, int r,
                                    double* c) noexcept nogil:
    """c[i] = Cov(u[n], s[i]). Each exponential passes through the filter as one number, so the
    cost does not grow as a root nears 1."""
    cdef double z, above, below, gain, state
    cdef int i, k
    for i in range(r + 1):
        c[i] = 0.0
    for k in range(NODES + 1):
        z, above, below, state = w.decays[k], 0.0, 0.0, 0.0
        for i in range(r - 1, -1, -1):
            above, below = z * (above + m.ma[i]), z * (below + m.ar[i])
        gain = (1 + above) / (1 - below)
        for i in range(r - 1, -1, -1):
            state = z * (state + m.ar[i] * gain + m.ma[i])
            c[i] += w.masses[k] * state


cdef inline void whiten_covariances(Whitener* w, const Model* m, int r, Py_ssize_t n,
                                    double* before) noexcept nogil:
    """Fill the last r rows of U, and `before` with Cov(u[-1], s).

    The states' recursion gives c[t - 1] from c[t], and is stable in that direction. A first pass
    finds the last forward and backward errors of c, from which the lattice can run backwards too.
    """
    cdef const Noise* u = &w.noise
    cdef double c[LSM_ARMA_ORDER + 1]
    cdef double forward[LSM_ARMA_ORDER + 1]
    cdef double backward[LSM_ARMA_ORDER]
    cdef double ar[LSM_ARMA_ORDER]
    cdef double both[LSM_ARMA_ORDER]
    cdef double first, near, far, partial, growth, value
    cdef double* rows = w.rows + r * w.stride
    cdef Py_ssize_t t, stride = w.stride
    cdef int i
    covariances_at_end(w, m, r, before)
    c[r] = forward[r] = 0.0
    for i in range(r):
        c[i], forward[i], backward[i] = before[i], 0.0, 0.0
        ar[i], both[i] = m.ar[i], m.ar[i] + m.ma[i]
    for t in range(n, -1, -1):
        first, near, far = c[0], u.pi[n - t] * u.b[t], u.pi[t] * u.b[n - t]
        for i in range(r):
            forward[i] += near * c[i]
            c[i] = (c[i + 1] + both[i] * u.covariance[t]) + ar[i] * first
            backward[i] += far * c[i]
    for i in range(r):
        before[i], forward[i], backward[i] = c[i], forward[i] / u.b[n], backward[i] / u.b[n]
    for t in range(n - 1, -1, -1):
        first, partial, growth = forward[0], u.partial[t + 1], u.growth[t + 1]
        for i in range(r):
            value = growth * forward[i + 1] + (growth * ar[i]) * first
            forward[i] = value + (growth * partial) * backward[i]
            backward[i] = growth * backward[i] + partial * value
            rows[i * stride + t] = forward[i] * u.weight[t]


cdef void find_prior(const Model* m, double variance, const double* before,
                     double* prior) noexcept nogil:
    """A step leaves C = Cov(s) as it is: C[i, j] = C[i + 1, j + 1] + what it adds. Summed along
    the diagonals, that gives r equations for the first row."""
    cdef double added[LSM_KALMAN_ORDER][LSM_KALMAN_ORDER]
    cdef double system[LSM_KALMAN_ORDER * (LSM_KALMAN_ORDER + 1)]
    cdef double first[LSM_KALMAN_ORDER + 1]
    cdef double* row
    cdef double one, other
    cdef int i, j, sign, r = m.r, size = 2 * m.r
    memset(system, 0, r * (r + 1) * sizeof(double))
    for i in range(r):
        system[i * (r + 1) + i] += 1
        for j in range(i, r):
            one, other = m.ar[i] + m.ma[i], m.ar[j] + m.ma[j]
            added[i][j] = before[i] * other + one * before[j] - variance * one * other
            row = system + (j - i) * (r + 1)
            row[0] -= m.ar[i] * m.ar[j]
            row[r] += added[i][j]
            if j + 1 < r:
                row[j + 1] -= m.ar[i]
            if i + 1 < r:
                row[i + 1] -= m.ar[j]
    eliminate(system, r, r + 1, &sign)
    for i in range(r + 1):
        first[i] = system[i * (r + 1) + r] if i < r else 0.0
    memset(prior, 0, size * size * sizeof(double))
    for i in range(r - 1, -1, -1):
        for j in range(i, r):
            prior[i * size + j] = prior[j * size + i] = (
                prior[(i + 1) * size + j + 1] + added[i][j] + m.ar[i] * m.ar[j] * first[0]
                + m.ar[i] * first[j + 1] + m.ar[j] * first[i + 1]
            )
    for i in range(r):
        prior[i * size + r + i] = prior[(r + i) * size + i] = 1.0


cdef int whiten(Whitener* w, const Data* data, const Model* m) except -1 nogil:
    cdef Py_ssize_t n = data.n, r = m.r, count = 2 * r + 2
    cdef double before[LSM_ARMA_ORDER + 1]
    cdef lsm_lattice lattice
    w.stride = padded(n)
    if w.series != data.centred or w.d != m.d:
        w.series, w.d = data.centred, m.d
        find_errors(&w.noise, m.d, data.centred, n)
        find_masses(w, m.d, n)
        count_work(&w.work, 100 * n)
    memset(w.rows, 0, count * w.stride * sizeof(double))
    memcpy(w.rows + (count - 2) * w.stride, w.noise.of_ones, n * sizeof(double))
    memcpy(w.rows + (count - 1) * w.stride, w.noise.errors, n * sizeof(double))
    lattice.ar, lattice.ma, lattice.order = m.ar, m.ma, m.r
    lattice.partial, lattice.weight = w.noise.partial, w.noise.weight
    lattice.rows, lattice.n, lattice.stride = w.rows, n, w.stride
    active_loops().lattice_filter(&lattice, count - r)
    count_work(&w.work, count * n * (4 + 4 * r))
    if r == 0:
        return 0
    if r == 1:  # a constant, so that the compiler keeps the states in registers
        whiten_covariances(w, m, 1, n, before)
    elif r == 2:
        whiten_covariances(w, m, 2, n, before)
    else:
        whiten_covariances(w, m, m.r, n, before)
    find_prior(m, w.noise.covariance[0], before, w.prior)
    return 0
