"""Minima of Whittle's contrast for ARFIMA models.

A point is d, then the partial autocorrelations of the AR polynomial, then those of the MA
polynomial. Between -1 and 1 they give every polynomial whose inverse roots lie within `radius`.
"""

from libc.math cimport log
from libc.stdint cimport uint8_t

from lsm_core.box_newton cimport MOST_VARIABLES, Box, minimise_in_box
from lsm_core.checks cimport require
from lsm_core.interrupts cimport count_work
from lsm_core.simd cimport LSM_ARMA_ORDER, LSM_SPARE, active_loops, lsm_arma_sums


cdef void expand(const double* partials, int order, double radius, double* c) noexcept nogil:
    """Levinson's recursion, to the coefficients of 1 - sum c[j] z^(j+1)."""
    cdef double front, back, power = 1.0
    cdef int i, j
    for i in range(order):
        for j in range((i + 1) // 2):
            front, back = c[j], c[i - 1 - j]
            c[j], c[i - 1 - j] = front - partials[i] * back, back - partials[i] * front
        c[i] = partials[i]
    for i in range(order):
        power *= radius
        c[i] *= power


cdef inline void to_partials(const double* x, int first, int order, double radius, int n,
                             double* gradient, double* hessian) noexcept nogil:
    """The chain rule for one polynomial, whose variables start at `first`.

    The coefficients are linear in each partial, so differences give exact derivatives.
    """
    cdef double moved[LSM_ARMA_ORDER]
    cdef double base[LSM_ARMA_ORDER]
    cdef double both[LSM_ARMA_ORDER]
    cdef double jacobian[LSM_ARMA_ORDER][LSM_ARMA_ORDER]
    cdef double bend
    cdef int i, j, k
    for i in range(order):
        moved[i] = x[first + i]
    expand(moved, order, radius, base)
    for i in range(order):
        moved[i] += 1
        expand(moved, order, radius, jacobian[i])
        moved[i] = x[first + i]
        for k in range(order):
            jacobian[i][k] -= base[k]
    for i in range(n):
        multiply(jacobian, order, hessian + i * n + first, 1)
    for i in range(n):
        multiply(jacobian, order, hessian + first * n + i, n)
    for i in range(order):
        for j in range(i):
            moved[i], moved[j], bend = moved[i] + 1, moved[j] + 1, 0.0
            expand(moved, order, radius, both)
            moved[i], moved[j] = x[first + i], x[first + j]
            for k in range(order):
                bend += gradient[first + k] * (both[k] - base[k] - jacobian[i][k] - jacobian[j][k])
            hessian[(first + i) * n + first + j] += bend
            hessian[(first + j) * n + first + i] += bend
    multiply(jacobian, order, gradient + first, 1)


cdef inline void multiply(double[LSM_ARMA_ORDER][LSM_ARMA_ORDER] matrix, int order, double* vector,
                          int stride) noexcept nogil:
    cdef double product[LSM_ARMA_ORDER]
    cdef int i, k
    for i in range(order):
        product[i] = 0.0
        for k in range(order):
            product[i] += matrix[i][k] * vector[k * stride]
    for i in range(order):
        vector[i * stride] = product[i]


cdef double contrast_at(void* context, const double* x, double to_beat, double* gradient,
                        double* hessian) except? -1 nogil:
    cdef Problem* problem = <Problem*>context
    cdef lsm_arma_sums sums
    cdef int p = problem.spectrum.p, q = problem.spectrum.q, n = 1 + p + q, i, j, at, first, order
    cdef double entry, sign, contrast, total = problem.total_weight
    problem.spectrum.d = x[0]
    expand(x + 1, p, problem.radius, problem.spectrum.ar)
    expand(x + 1 + p, q, problem.radius, problem.spectrum.ma)
    problem.loops.arma_scores(&problem.spectrum, &sums)
    count_work(&problem.work, (problem.spectrum.count + 50) * (10 + n * n))
    contrast = log(sums.level / total) + (x[0] * sums.plain[0] - sums.log_whitening) / total
    if not contrast < to_beat:
        return contrast
    problem.level = sums.level / total
    for i in range(n):
        sign = -1 if i > p else 1  # the MA polynomial multiplies the spectrum
        gradient[i] = sign * (sums.plain[i] / total - sums.tilted[i] / sums.level)
        for j in range(i + 1):
            entry = sums.products[i * (i + 1) // 2 + j]
            entry = (entry - sums.tilted[i] * sums.tilted[j] / sums.level) / sums.level
            if j > 0 and (i > p) == (j > p):
                at = n + i + j - 2 if i <= p else n + max(2 * p - 1, 0) + i + j - 2 * p - 2
                entry += sign * (sums.plain[at] / total - sums.tilted[at] / sums.level)
            elif i > p:
                entry = -entry
            hessian[i * n + j] = hessian[j * n + i] = entry
    for i in range(2):
        first, order = 1 + i * p, q if i else p
        if order == 1:  # constants, for the compiler to unroll
            to_partials(x, first, 1, problem.radius, n, gradient, hessian)
        elif order == 2:
            to_partials(x, first, 2, problem.radius, n, gradient, hessian)
        elif order:
            to_partials(x, first, order, problem.radius, n, gradient, hessian)
    return contrast


cdef int set_up(Problem* problem, const double[:, ::1] grid, Py_ssize_t count, int p, int q,
                double radius) except -1:
    cdef Py_ssize_t i
    require(0 <= p <= LSM_ARMA_ORDER and 0 <= q <= LSM_ARMA_ORDER, "orders from 0 to 12")
    require(count > 0 and grid.shape[0] == 4 and grid.shape[1] == count + LSM_SPARE,
            "a grid of four rows, with spare entries after the last frequency")
    problem.loops, problem.radius, problem.work = active_loops(), radius, 0
    problem.spectrum.p, problem.spectrum.q, problem.spectrum.count = p, q, count
    problem.spectrum.weight, problem.spectrum.slope = &grid[0, 0], &grid[1, 0]
    problem.spectrum.cosine, problem.spectrum.sine = &grid[2, 0], &grid[3, 0]
    problem.total_weight = 0.0
    for i in range(count):
        problem.total_weight += grid[0, i]
    return 0


cdef bint descend(Problem* problem, double lowest_d, double highest_d, double tolerance,
                  bint d_first, double* x, double* contrast) except -1 nogil:
    """Move x to a minimum, and say whether it got there. With `d_first`, d alone moves at first."""
    cdef Box box
    cdef int i
    box.objective, box.context = contrast_at, problem
    box.size = 1 + problem.spectrum.p + problem.spectrum.q
    box.low[0], box.high[0], x[0] = lowest_d, highest_d, min(max(x[0], lowest_d), highest_d)
    if d_first and box.size > 1:
        for i in range(1, box.size):
            box.low[i] = box.high[i] = x[i]
        box.tolerance = 1e-2
        minimise_in_box(&box, x, contrast)
    for i in range(1, box.size):
        box.low[i], box.high[i] = -1.0, 1.0
    box.tolerance = tolerance
    return minimise_in_box(&box, x, contrast)


def minimise(const double[:, ::1] power, const double[:, ::1] grid, int p, double radius,
             double lowest_d, double highest_d, double tolerance, bint d_first, bint holds_d,
             double[:, :, ::1] points, double[:, ::1] contrast, double[:, ::1] level,
             uint8_t[:, ::1] converged):
    """From each of a row's points, minimise log mean(power / g) + mean(log g), with g the model's
    spectrum at unit variance. `level` gets mean(power / g).

    The rows of `grid` are the frequencies' weights in those means, -2 log(2 sin(frequency / 2)),
    their cosines and their sines, each followed by zeros. With `d_first`, d alone moves at first.
    With `holds_d`, it never does.
    """
    cdef Problem problem
    cdef Py_ssize_t row, start, rows = points.shape[0], starts = points.shape[1]
    cdef double* x
    cdef double low = lowest_d, high = highest_d
    require(0 < points.shape[2] <= MOST_VARIABLES, "at most 25 parameters")
    set_up(&problem, grid, power.shape[1], p, <int>points.shape[2] - 1 - p, radius)
    require(rows == power.shape[0] == contrast.shape[0] == level.shape[0] == converged.shape[0]
            and starts == contrast.shape[1] == level.shape[1] == converged.shape[1],
            "results for each row and start")
    with nogil:
        for row in range(rows):
            problem.spectrum.power = &power[row, 0]
            for start in range(starts):
                x, problem.level = &points[row, start, 0], 0.0
                if holds_d:
                    low = high = min(max(x[0], lowest_d), highest_d)
                converged[row, start] = descend(&problem, low, high, tolerance, d_first, x,
                                                &contrast[row, start])
                level[row, start] = problem.level


def curvature(const double[::1] power, const double[:, ::1] grid, int p, double radius,
              const double[::1] point, double[::1] gradient, double[:, ::1] hessian):
    """Return the contrast at a point, and fill in its derivatives."""
    cdef Problem problem
    cdef Py_ssize_t size = point.shape[0]
    require(0 < size == gradient.shape[0] == hessian.shape[0] == hessian.shape[1] <= MOST_VARIABLES,
            "derivatives for each parameter")
    set_up(&problem, grid, power.shape[0], p, <int>size - 1 - p, radius)
    problem.spectrum.power = &power[0]
    return contrast_at(&problem, &point[0], float("inf"), &gradient[0], &hessian[0, 0])


def coefficients(const double[:, ::1] points, int p, double radius, double[:, ::1] ar,
                 double[:, ::1] ma):
    """Those of 1 - sum ar[j] z^(j+1) and 1 + sum ma[j] z^(j+1), for each point."""
    cdef Py_ssize_t row, j, q = ma.shape[1]
    require(points.shape[0] == ar.shape[0] == ma.shape[0] and ar.shape[1] == p
            and points.shape[1] == 1 + p + q, "coefficients for each point")
    for row in range(points.shape[0]):
        if p:
            expand(&points[row, 1], p, radius, &ar[row, 0])
        if q:
            expand(&points[row, 1 + p], <int>q, radius, &ma[row, 0])
        for j in range(q):
            ma[row, j] = -ma[row, j]
