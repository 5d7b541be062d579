"""Newton's method for the Whittle contrast of several series, with exact derivatives.

With u_ak = w_ak exp(d_a z_k) for series a and coefficient k, the contrast is log det G, where G is
the real part of U U*. Fourier and wavelet coefficients differ only in their exponents z.
"""

from libc.math cimport cos, fabs, isfinite, log, sin
from libc.string cimport memcpy

from lsm_core.algebra cimport cholesky, solve_lower, solve_upper
from lsm_core.checks cimport require
from lsm_core.numerics cimport fill, total, whole_vectors
from lsm_core.workspace cimport Workspace

cdef enum:
    MOST_STEPS = 200
    MOST_DAMPINGS = 40

cdef double LONGEST_STEP = 0.5
# Convergence is quadratic, so the step that promises less than this ends within rounding error.
cdef double LEAST_GAIN = 1e-11


cdef struct Contrast:
    Py_ssize_t series, count, padded  # a row has `padded` real parts, and then as many imaginary
    const double* w  # by series and coefficient: the real and the imaginary part
    double* z
    double* u
    double* gram  # only its lower triangle
    double* factor  # Cholesky's


def minimise(const double[:, :, ::1] coefficients, const double[:, ::1] exponents, double[::1] d,
             double[:, ::1] gram):
    """Move d downhill, and return whether it reached a minimum. `gram` gets G there.

    The last axes of the inputs hold a real and an imaginary part. The real parts of the exponents
    must have a mean of 0.
    """
    cdef Py_ssize_t p = d.shape[0], a, b
    require(coefficients.shape[0] == gram.shape[0] == gram.shape[1] == p > 0, "a row a series")
    require(coefficients.shape[1] == exponents.shape[0] > 0
            and coefficients.shape[2] == exponents.shape[1] == 2, "an exponent a coefficient")
    cdef Workspace space = Workspace()
    cdef Contrast contrast
    cdef bint has_converged
    contrast.series, contrast.count, contrast.w = p, exponents.shape[0], &coefficients[0, 0, 0]
    contrast.padded = whole_vectors(contrast.count)
    contrast.z, contrast.u = space.zeros(2 * contrast.padded), space.zeros(2 * p * contrast.padded)
    contrast.gram, contrast.factor = space.take(p * p), space.take(p * p)
    with nogil:
        for a in range(contrast.count):
            contrast.z[a], contrast.z[contrast.padded + a] = exponents[a, 0], exponents[a, 1]
        has_converged = descend(space, &contrast, &d[0])
        value_at(space, &contrast, &d[0])
        for a in range(p):
            for b in range(a + 1):
                gram[a, b] = gram[b, a] = contrast.gram[a * p + b]
    return has_converged


cdef int descend(Workspace space, Contrast* contrast, double* d) except -1 nogil:
    """A step is damped until the Hessian is definite, the step short, and the contrast lower."""
    cdef Py_ssize_t p = contrast.series, a
    cdef double* gradient = space.take(p)
    cdef double* hessian = space.take(p * p)
    cdef double* damped = space.take(p * p)
    cdef double* step = space.take(p)
    cdef double* trial = space.take(p)
    cdef double value = value_at(space, contrast, d), found = value, damping, longest
    for _ in range(MOST_STEPS if isfinite(value) else 0):
        differentiate(space, contrast, gradient, hessian)
        damping = 0
        for _ in range(MOST_DAMPINGS):
            memcpy(damped, hessian, p * p * sizeof(double))
            for a in range(p):
                damped[a * p + a] += damping * (fabs(hessian[a * p + a]) + 1)
                step[a] = gradient[a]
            cholesky(space, damped, p)
            solve_lower(damped, p, step)
            solve_upper(damped, p, step)
            longest = 0
            for a in range(p):
                trial[a], longest = d[a] - step[a], max(longest, fabs(step[a]))
            if isfinite(total(step, p)) and longest <= LONGEST_STEP:
                if space.loops.dot(step, gradient, p) < LEAST_GAIN:
                    memcpy(d, trial, p * sizeof(double))
                    return True
                found = value_at(space, contrast, trial)
                if found < value:
                    break
            damping = max(4 * damping, 1e-3)
        else:
            return False
        value = found
        memcpy(d, trial, p * sizeof(double))
    return False


cdef double value_at(Workspace space, Contrast* contrast, const double* d) except? -1 nogil:
    """NaN if G is singular. This leaves U, G and its factor in the contrast."""
    cdef Py_ssize_t p = contrast.series, padded = contrast.padded, a, k
    cdef const double* w = contrast.w
    cdef double* u
    cdef double turn, value = 0
    for a in range(p):
        space.spend(padded * (p + 32))
        u = contrast.u + 2 * a * padded
        space.loops.rescale(contrast.z, contrast.count, 0, d[a], u + padded)
        space.loops.exps(u + padded, contrast.count, u)
        for k in range(contrast.count):
            turn = d[a] * contrast.z[padded + k]
            u[padded + k] = u[k] * (w[0] * sin(turn) + w[1] * cos(turn))
            u[k] *= w[0] * cos(turn) - w[1] * sin(turn)
            w += 2
    fill(contrast.gram, p * p, 0)
    space.loops.add_products(contrast.u, p, contrast.u, p, 2 * padded, contrast.gram)
    memcpy(contrast.factor, contrast.gram, p * p * sizeof(double))
    cholesky(space, contrast.factor, p)
    for a in range(p):
        value += 2 * log(contrast.factor[a * p + a])
    return value


cdef int differentiate(Workspace space, const Contrast* contrast, double* gradient,
                       double* hessian) except -1 nogil:
    """At the last point that was evaluated. Only the Hessian's lower triangle is set.

    Let V = z U, P be the inverse of G, and C, E and F the real parts of V U*, V V* and z V U*.
    With M = C P, the gradient is 2 diag(M), and the Hessian is twice
    P o (E - M C') - M o M' + diag(F P), where o multiplies entry by entry.
    """
    cdef Py_ssize_t p = contrast.series, width = 2 * contrast.padded, a, b
    cdef int mark = space.used
    cdef double* v = space.copy(contrast.u, p * width)
    cdef double* inverse = space.take(p * p)
    cdef double* c = space.zeros(p * p)
    cdef double* e = space.zeros(p * p)
    cdef double* f = space.zeros(p * p)
    cdef double* m = space.take(p * p)
    multiply_by_exponents(space, contrast, v)
    space.loops.add_products(v, p, contrast.u, p, width, c)
    space.loops.add_products(v, p, v, p, width, e)
    multiply_by_exponents(space, contrast, v)
    space.loops.add_products(v, p, contrast.u, p, width, f)
    invert(space, contrast.factor, p, inverse)
    for a in range(p):
        space.spend(p * (2 * p + width))
        for b in range(p):
            m[a * p + b] = space.loops.dot(c + a * p, inverse + b * p, p)
    for a in range(p):
        gradient[a] = 2 * m[a * p + a]
        for b in range(a + 1):
            hessian[a * p + b] = 2 * (
                inverse[a * p + b] * (e[a * p + b] - space.loops.dot(m + a * p, c + b * p, p))
                - m[a * p + b] * m[b * p + a])
        hessian[a * p + a] += 2 * space.loops.dot(f + a * p, inverse + a * p, p)
    space.release(mark)
    return 0


cdef int invert(Workspace space, const double* factor, Py_ssize_t p, double* out) except -1 nogil:
    """A matrix from its factor L. By inner products, which `solve_lower` is too small to use."""
    cdef double* columns = space.take(p * p)  # of the inverse of L, from the diagonal down
    cdef Py_ssize_t a, b
    for a in range(p):
        space.spend(p * p)
        for b in range(a, p):
            columns[a * p + b] = (
                (a == b) - space.loops.dot(factor + b * p + a, columns + a * p + a, b - a)
            ) / factor[b * p + b]
        for b in range(a + 1):
            out[a * p + b] = out[b * p + a] = space.loops.dot(
                columns + a * p + a, columns + b * p + a, p - a)
    return 0


cdef void multiply_by_exponents(Workspace space, const Contrast* contrast,
                                double* rows) noexcept nogil:
    cdef Py_ssize_t padded = contrast.padded, a
    for a in range(contrast.series):
        space.loops.turn_each(contrast.z, contrast.z + padded, padded, rows + 2 * a * padded,
                              rows + (2 * a + 1) * padded)
