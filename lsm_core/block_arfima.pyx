"""Minima of Whittle's contrast, summed over blocks, for ARFIMA models that change with time.

A block's parameters are d, the coefficients of 1 - sum c[j] z^(j+1) for the AR and then for the MA
part, and sigma. Each is linear in the variables that it owns.
"""

from libc.math cimport INFINITY, fabs, log
from libc.stdint cimport int64_t, uint8_t

from lsm_core.box_newton cimport MOST_VARIABLES, Box, damped_step, minimise_in_box
from lsm_core.checks cimport require
from lsm_core.interrupts cimport count_work
from lsm_core.simd cimport (
    LSM_ARMA_ORDER, LSM_SPARE, active_loops, lsm_arma_spectrum, lsm_arma_sums, lsm_loops,
)


cdef enum:
    MOST_PARAMETERS = 26
    LARGEST_D = 3  # the loops' exponential holds no further


cdef struct Problem:
    const lsm_loops* loops
    lsm_arma_spectrum spectrum
    const double* power  # by block and frequency
    const double* basis  # by block and variable
    const int64_t* owner  # by variable
    Py_ssize_t blocks, work
    int variables
    double radius, total_weight


cdef bint has_roots_within(const double* c, int order, double radius) noexcept nogil:
    """Levinson's recursion backwards: all partial autocorrelations must lie within 1."""
    cdef double a[LSM_ARMA_ORDER]
    cdef double last, front, back, power = 1.0
    cdef int i, j
    for i in range(order):
        power *= radius
        a[i] = c[i] / power
    for i in range(order - 1, -1, -1):
        last = a[i]
        if not fabs(last) < 1:
            return False
        for j in range((i + 1) // 2):
            front, back = a[j], a[i - 1 - j]
            a[j] = (front + last * back) / (1 - last * last)
            a[i - 1 - j] = (back + last * front) / (1 - last * last)
    return True


cdef double block_contrast(Problem* problem, const double* theta, double* gradient,
                           double* hessian) noexcept nogil:
    """The sum of log f + power / f over one block, and its derivatives by the parameters."""
    cdef lsm_arma_sums sums
    cdef int p = problem.spectrum.p, q = problem.spectrum.q, k = 1 + p + q, n = k + 1, i, j, at
    cdef double entry, sign, sigma = theta[k], weight = problem.total_weight
    cdef double precision = 1 / (sigma * sigma)
    problem.spectrum.d = theta[0]
    for i in range(p):
        problem.spectrum.ar[i] = theta[1 + i]
    for i in range(q):
        problem.spectrum.ma[i] = theta[1 + p + i]
    problem.loops.arma_scores(&problem.spectrum, &sums)
    for i in range(k):
        sign = -1 if i > p else 1  # the MA polynomial multiplies the spectrum
        gradient[i] = sign * (sums.plain[i] - precision * sums.tilted[i])
        hessian[k * n + i] = hessian[i * n + k] = 2 * sign * precision * sums.tilted[i] / sigma
        for j in range(i + 1):
            entry = precision * sums.products[i * (i + 1) // 2 + j]
            if j > 0 and (i > p) == (j > p):
                at = k + i + j - 2 if i <= p else k + max(2 * p - 1, 0) + i + j - 2 * p - 2
                entry += sign * (sums.plain[at] - precision * sums.tilted[at])
            elif i > p:
                entry = -entry
            hessian[i * n + j] = hessian[j * n + i] = entry
    gradient[k] = 2 * (weight - precision * sums.level) / sigma
    hessian[k * n + k] = precision * (6 * precision * sums.level - 2 * weight)
    return (2 * weight * log(sigma) + theta[0] * sums.plain[0] - sums.log_whitening
            + precision * sums.level)


cdef double contrast_at(void* context, const double* x, double to_beat, double* gradient,
                        double* hessian) except? -1 nogil:
    """The mean over blocks and frequencies; infinite unless each block's model is valid."""
    cdef Problem* problem = <Problem*>context
    cdef double theta[MOST_PARAMETERS]
    cdef double slopes[MOST_PARAMETERS]
    cdef double bends[MOST_PARAMETERS * MOST_PARAMETERS]
    cdef const double* basis
    cdef const int64_t* owner = problem.owner
    cdef int p = problem.spectrum.p, q = problem.spectrum.q, size = 2 + p + q
    cdef int a, b, n = problem.variables
    cdef double contrast = 0.0, share = 1 / (problem.blocks * problem.total_weight)
    cdef Py_ssize_t block
    for a in range(n):
        gradient[a] = 0.0
        for b in range(n):
            hessian[a * n + b] = 0.0
    for block in range(problem.blocks):
        basis = problem.basis + block * n
        for a in range(size):
            theta[a] = 0.0
        for a in range(n):
            theta[owner[a]] += basis[a] * x[a]
        if not (fabs(theta[0]) <= LARGEST_D and theta[size - 1] > 0
                and has_roots_within(theta + 1, p, problem.radius)
                and has_roots_within(theta + 1 + p, q, problem.radius)):
            return INFINITY
        problem.spectrum.power = problem.power + block * problem.spectrum.count
        contrast += share * block_contrast(problem, theta, slopes, bends)
        count_work(&problem.work, (problem.spectrum.count + 50) * (10 + size * size))
        for a in range(n):
            gradient[a] += share * basis[a] * slopes[owner[a]]
            for b in range(n):
                hessian[a * n + b] += (share * basis[a] * basis[b]
                                       * bends[owner[a] * size + owner[b]])
    return contrast


cdef int polish(Box* box, double* x) except -1 nogil:
    """One more Newton step, whose gain would be lost in the contrast's rounding error."""
    cdef double gradient[MOST_VARIABLES]
    cdef double hessian[MOST_VARIABLES * MOST_VARIABLES]
    cdef double step[MOST_VARIABLES]
    cdef bint is_free[MOST_VARIABLES]
    cdef int i
    box.objective(box.context, x, INFINITY, gradient, hessian)
    for i in range(box.size):
        is_free[i] = x[i] > box.low[i] if gradient[i] > 0 else x[i] < box.high[i]
    if 0 <= damped_step(box.size, gradient, hessian, is_free, 0.0, step) < box.tolerance:
        for i in range(box.size):
            x[i] = min(max(x[i] + step[i], box.low[i]), box.high[i])
    return 0


def minimise(const double[:, :, ::1] power, const double[:, ::1] grid, int p, int q,
             const double[:, ::1] basis, const int64_t[::1] owner, const double[:, ::1] bounds,
             double radius, double tolerance, bint is_final, double[:, :, ::1] points,
             double[:, ::1] contrast, uint8_t[:, ::1] converged):
    """From each of a row's points, minimise the mean of log f + power[row, block] / f.

    Variable a adds basis[block, a] times itself to the parameter owner[a], and stays between
    bounds[0, a] and bounds[1, a]. Inverse roots stay within `radius`. `grid` is as in
    `arfima_whittle.minimise`. A point with NaN is skipped, and gets an infinite contrast.
    """
    cdef Problem problem
    cdef Box box
    cdef Py_ssize_t i, row, start, rows = points.shape[0], starts = points.shape[1]
    cdef Py_ssize_t size = points.shape[2], count = power.shape[2]
    cdef double* x
    require(0 <= p <= LSM_ARMA_ORDER and 0 <= q <= LSM_ARMA_ORDER, "orders from 0 to 12")
    require(count > 0 and grid.shape[0] == 4 and grid.shape[1] == count + LSM_SPARE,
            "a grid of four rows, with spare entries after the last frequency")
    require(0 < size == basis.shape[1] == owner.shape[0] == bounds.shape[1] <= MOST_VARIABLES
            and bounds.shape[0] == 2, "at most 25 variables, each with an owner and two bounds")
    require(basis.shape[0] == power.shape[1] > 0, "a basis for each block")
    require(rows == power.shape[0] == contrast.shape[0] == converged.shape[0]
            and starts == contrast.shape[1] == converged.shape[1], "results for each row and start")
    for i in range(size):
        require(0 <= owner[i] < 2 + p + q, "owners among the parameters")
        box.low[i], box.high[i] = bounds[0, i], bounds[1, i]
    box.objective, box.context, box.size = contrast_at, &problem, <int>size
    box.tolerance = tolerance
    problem.loops, problem.radius, problem.work = active_loops(), radius, 0
    problem.basis, problem.owner = &basis[0, 0], &owner[0]
    problem.blocks, problem.variables, problem.total_weight = power.shape[1], box.size, 0.0
    problem.spectrum.p, problem.spectrum.q, problem.spectrum.count = p, q, count
    problem.spectrum.weight, problem.spectrum.slope = &grid[0, 0], &grid[1, 0]
    problem.spectrum.cosine, problem.spectrum.sine = &grid[2, 0], &grid[3, 0]
    with nogil:
        for i in range(count):
            problem.total_weight += grid[0, i]
        for row in range(rows):
            problem.power = &power[row, 0, 0]
            for start in range(starts):
                x = &points[row, start, 0]
                converged[row, start] = minimise_in_box(&box, x, &contrast[row, start])
                if is_final and converged[row, start]:
                    polish(&box, x)
