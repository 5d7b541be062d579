"""Least squares on matrices so small that a call of LAPACK would cost more than its work.

Matrices are square and stored by rows, and only their lower triangles are read.
"""

from libc.math cimport NAN, isnan, sqrt

from lsm_core.numerics cimport argmax, square, total
from lsm_core.workspace cimport Workspace


cdef inline double short_dot(Workspace space, const double* a, const double* b,
                             Py_ssize_t n) noexcept nogil:
    cdef double found = 0
    cdef Py_ssize_t k
    if n > 12:
        return space.loops.dot(a, b, n)
    for k in range(n):
        found += a[k] * b[k]
    return found


cdef void cholesky(Workspace space, double* a, Py_ssize_t size) noexcept nogil:
    """In place. A matrix that is not positive definite gets NaN."""
    cdef Py_ssize_t i, j
    cdef double rest
    for i in range(size):
        for j in range(i + 1):
            rest = a[i * size + j] - short_dot(space, a + i * size, a + j * size, j)
            if j < i:
                a[i * size + j] = rest / a[j * size + j]
            else:
                a[i * size + i] = sqrt(rest) if rest > 0 else NAN


cdef void solve_lower(const double* factor, Py_ssize_t size, double* x) noexcept nogil:
    cdef Py_ssize_t i, j
    cdef double rest
    for i in range(size):
        rest = x[i]
        for j in range(i):
            rest -= factor[i * size + j] * x[j]
        x[i] = rest / factor[i * size + i]


cdef void solve_upper(const double* factor, Py_ssize_t size, double* x) noexcept nogil:
    """With the transpose of the factor."""
    cdef Py_ssize_t i, j
    for i in range(size - 1, -1, -1):
        x[i] /= factor[i * size + i]
        for j in range(i):
            x[j] -= factor[i * size + j] * x[i]


cdef int least_norm_solve(Workspace space, const double* a, Py_ssize_t size, double cutoff,
                          double* x) except -1 nogil:
    """Replace x by the pseudo-inverse of a, which is positive semi-definite, times x.

    Cholesky's steps take the largest pivot first, and stop at the `cutoff`. With the columns L
    so far, the pseudo-inverse is L (L'L)^-2 L'.
    """
    cdef int mark = space.used
    cdef double* factor = space.zeros(size * size)
    cdef double* left = space.take(size)
    cdef double* y = space.take(size)
    cdef Py_ssize_t i, j, pivot, rank = 0
    cdef double root
    for i in range(size):
        left[i] = a[i * size + i]
    while rank < size:
        pivot = argmax(left, size)
        if not left[pivot] > cutoff:
            break
        space.spend(size * rank)
        root = factor[pivot * size + rank] = sqrt(left[pivot])
        left[pivot] = -1  # done
        for i in range(size):
            if left[i] != -1:
                factor[i * size + rank] = (
                    a[max(i, pivot) * size + min(i, pivot)]
                    - short_dot(space, factor + i * size, factor + pivot * size, rank)) / root
                left[i] = max(left[i] - square(factor[i * size + rank]), 0.0)
        rank += 1

    cdef double* columns = space.take(rank * size)
    cdef double* gram = space.take(rank * rank)
    for j in range(rank):
        space.spend(size * rank)
        for i in range(size):
            columns[j * size + i] = factor[i * size + j]
        for i in range(j + 1):
            gram[j * rank + i] = short_dot(space, columns + j * size, columns + i * size, size)
        y[j] = short_dot(space, columns + j * size, x, size)
    cholesky(space, gram, rank)
    for _ in range(2):
        solve_lower(gram, rank, y)
        solve_upper(gram, rank, y)
    for i in range(size):
        x[i] = short_dot(space, factor + i * size, y, rank)
    space.release(mark)
    return 0


cdef int take_off_polynomial(Workspace space, double* x, Py_ssize_t n, int degree) except -1 nogil:
    """The least-squares one through the values that are not NaN."""
    cdef bint has_gaps = isnan(total(x, n))
    if degree == 1 and not has_gaps:
        space.loops.take_off_line(x, n)
        return 0
    cdef int mark = space.used, k, j
    cdef double* basis = space.take((degree + 1) * n)
    cdef double* rest = space.take(n)
    cdef double* term
    cdef double size, step = 2.0 / (n - 1)
    cdef Py_ssize_t t
    for t in range(n):
        basis[t], rest[t] = not isnan(x[t]), 0 if isnan(x[t]) else x[t]
    # Each term is the last one times time, made orthogonal to all before it.
    for k in range(degree + 1):
        term = basis + k * n
        for t in range(n if k else 0):
            term[t] = term[t - n] * (t * step - 1)
        for j in range(k):
            take_off(space, basis + j * n, n, term)
        size = 1 / sqrt(space.loops.dot(term, term, n))
        for t in range(n):
            term[t] *= size
    # A second pass takes out the first one's rounding, which would pass for a smooth series.
    for k in range(2 * (degree + 1)):
        take_off(space, basis + k % (degree + 1) * n, n, rest)
    for t in range(n):
        x[t] = x[t] if isnan(x[t]) else rest[t]
    space.release(mark)
    return 0


cdef inline void take_off(Workspace space, const double* unit, Py_ssize_t n,
                          double* x) noexcept nogil:
    space.loops.add_two(-space.loops.dot(unit, x, n), unit, 0, unit, n, x)
