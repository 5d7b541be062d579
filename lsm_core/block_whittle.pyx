"""Damped Newton steps on the sum over blocks of the local Whittle contrast."""

from libc.math cimport NAN, fabs, isfinite, log, sqrt
from libc.stdint cimport int64_t

from lsm_core.checks cimport require
from lsm_core.interrupts cimport count_work
from lsm_core.numerics cimport fill
from lsm_core.simd cimport active_loops, lsm_loops


cdef enum:
    MOST_TERMS = 64
    MOST_EVALUATIONS = 200


cdef struct Problem:
    const lsm_loops* loops
    const double* power  # by block and frequency
    const double* centred
    const double* basis  # by block and term
    Py_ssize_t blocks, frequencies, terms, work
    Py_ssize_t columns  # of the basis, of which the first `terms` are in use
    double reach


cdef double evaluate(Problem* p, const double* xi, double* gradient,
                     double* hessian) except? -1 nogil:
    """The contrast at xi; fills in its gradient and the lower triangle of its Hessian."""
    cdef Py_ssize_t j, v, w
    cdef const double* terms
    cdef double sums[3]
    cdef double d, mean, bend, contrast = 0.0
    for v in range(p.terms):
        gradient[v] = 0.0
        for w in range(v + 1):
            hessian[v * p.terms + w] = 0.0
    for j in range(p.blocks):
        terms, d = p.basis + j * p.columns, 0.0
        for v in range(p.terms):
            d += xi[v] * terms[v]
        p.loops.tilted_sums(p.power + j * p.frequencies, p.centred, p.frequencies, 2 * d, p.reach,
                            sums)
        mean = sums[1] / sums[0]
        bend = 4 * (sums[2] / sums[0] - mean * mean)
        contrast += log(sums[0])
        count_work(&p.work, 4 * p.frequencies + p.terms * p.terms + 50)
        for v in range(p.terms):
            gradient[v] += 2 * mean * terms[v]
            for w in range(v + 1):
                hessian[v * p.terms + w] += bend * terms[v] * terms[w]
    return contrast


cdef void solve(Py_ssize_t n, double* a, const double* b, double* x) noexcept nogil:
    """Cholesky's method in place. Too small for LAPACK's overhead, and NaN if not definite."""
    cdef Py_ssize_t i, j, k
    cdef double rest
    for i in range(n):
        for j in range(i + 1):
            rest = a[i * n + j]
            for k in range(j):
                rest -= a[i * n + k] * a[j * n + k]
            a[i * n + j] = sqrt(rest) if i == j else rest / a[j * n + j]
        rest = b[i]
        for k in range(i):
            rest -= a[i * n + k] * x[k]
        x[i] = rest / a[i * n + i]
    for i in range(n - 1, -1, -1):
        rest = x[i]
        for k in range(i + 1, n):
            rest -= a[k * n + i] * x[k]
        x[i] = rest / a[i * n + i]


cdef double largest_move(Problem* p, const double* step) noexcept nogil:
    """How far a step moves d in any block."""
    cdef Py_ssize_t j, v
    cdef double move, largest = 0.0
    for j in range(p.blocks):
        move = 0.0
        for v in range(p.terms):
            move += step[v] * p.basis[j * p.columns + v]
        if not isfinite(move):
            return NAN
        largest = max(largest, fabs(move))
    return largest


cdef bint minimise(Problem* p, double* xi) except -1 nogil:
    cdef double gradient[MOST_TERMS]
    cdef double step[MOST_TERMS]
    cdef double hessian[MOST_TERMS * MOST_TERMS]
    cdef double contrast, move = 0.0, share = 0.0, before = 0.0
    cdef Py_ssize_t v
    cdef int count
    for count in range(MOST_EVALUATIONS):
        contrast = evaluate(p, xi, gradient, hessian)
        # A short step cannot overshoot, and what it gains may be lost in rounding.
        if count > 0 and share * move > 1e-3 and not contrast < before:
            share /= 2
            for v in range(p.terms):
                xi[v] += share * step[v]
            continue
        solve(p.terms, hessian, gradient, step)
        move = largest_move(p, step)
        if not isfinite(move):
            return False
        share, before = 0.5 / max(move, 0.5), contrast
        for v in range(p.terms):
            xi[v] -= share * step[v]
        if move < 1e-7:
            return True  # convergence is quadratic, so the error is now about 1e-14
    return False


def fit(const double[:, :, ::1] power, const double[::1] centred, const double[:, ::1] basis,
        const double[::1] limits, double[:, ::1] coefficients, int64_t[::1] dropped):
    """For each row, the xi that minimise the convex sum over blocks j of
    log sum_k power[j, k] exp(2 centred[k] (basis[j] . xi)), or NaN if the search fails.

    While the last term is within the next of the `limits`, it becomes 0 and the others are fitted
    again. `dropped` counts those terms.
    """
    cdef Problem p
    cdef Py_ssize_t row, k
    cdef double* xi
    p.blocks, p.frequencies, p.columns = power.shape[1], power.shape[2], basis.shape[1]
    require(basis.shape[0] == p.blocks > 0 and centred.shape[0] == p.frequencies > 0,
            "a basis for each block and a regressor for each frequency")
    require(limits.shape[0] < p.columns == coefficients.shape[1] <= MOST_TERMS,
            "a coefficient for each term, and fewer limits")
    require(power.shape[0] == coefficients.shape[0] == dropped.shape[0], "equal row counts")
    p.loops, p.centred, p.basis, p.reach = active_loops(), &centred[0], &basis[0, 0], 0.0
    p.work = 0
    with nogil:
        for k in range(p.frequencies):
            p.reach = max(p.reach, fabs(centred[k]))
        for row in range(power.shape[0]):
            p.power, xi = &power[row, 0, 0], &coefficients[row, 0]
            fill(xi, p.columns, 0)
            for k in range(limits.shape[0] + 1):
                p.terms, dropped[row] = p.columns - k, k
                if not minimise(&p, xi):
                    fill(xi, p.columns, NAN)
                    break
                if k == limits.shape[0] or fabs(xi[p.terms - 1]) > limits[k]:
                    break
                xi[p.terms - 1] = 0
