"""Qu's running score, and Hou and Perron's contrast, on rows of periodograms."""

from libc.math cimport INFINITY, NAN, exp, log, sqrt

from lsm_core.box_newton cimport Box, minimise_in_box
from lsm_core.checks cimport require
from lsm_core.interrupts cimport count_work


def running_scores(const double[:, ::1] power, const double[::1] centred, const double[::1] d,
                   double[:, ::1] out):
    """The running sums of centred (r - 1) over the norm of `centred`, for each row.

    r is power exp(2 d centred) over its mean.
    """
    cdef Py_ssize_t row, k, count = centred.shape[0]
    cdef double mean, total, squares = 0.0
    require(power.shape[0] == d.shape[0] == out.shape[0]
            and power.shape[1] == out.shape[1] == count, "a sum for each ordinate, and a d a row")
    with nogil:
        for k in range(count):
            squares += centred[k] * centred[k]
        for row in range(d.shape[0]):
            mean = total = 0.0
            for k in range(count):
                out[row, k] = power[row, k] * exp(2 * d[row] * centred[k])
                mean += out[row, k]
            mean /= count
            for k in range(count):
                total += centred[k] * (out[row, k] / mean - 1)
                out[row, k] = total / sqrt(squares)


cdef struct Ordinates:
    const double* steps  # each ordinate times its harmonic squared, which is flat for shifts
    const double* logs  # of the harmonics
    Py_ssize_t count
    double unit
    Py_ssize_t work


cdef double contrast(void* context, const double* x, double to_beat, double* gradient,
                     double* hessian) except? -1 nogil:
    """log mean(steps w) - mean(log w), where w = 1 / (1 + exp(-z)) is the shifts' share."""
    cdef Ordinates* data = <Ordinates*>context
    cdef Py_ssize_t k, count = data.count
    cdef double slope = 2 * x[0] - 2, level = data.unit * x[1]
    cdef double c, odds, w, rest, term, bend, total = 0.0, product = 1.0, logs = 0.0
    # The derivatives in z of both parts, summed with the weights 1, c and c^2.
    cdef double a0 = 0, a1 = 0, b0 = 0, b1 = 0, e0 = 0, e1 = 0, e2 = 0, f0 = 0, f1 = 0, f2 = 0
    count_work(&data.work, 30 * count)
    for k in range(count):
        c = data.logs[k]
        odds = exp(level + slope * c)
        rest = 1 / (1 + odds)
        w = odds * rest
        product *= w
        if product < 1e-150:
            logs, product = logs + log(product), 1.0
        term = data.steps[k] * w
        total += term
        term *= rest
        a0, a1, b0, b1 = a0 + term, a1 + term * c, b0 + rest, b1 + rest * c
        bend = term * (rest - w)
        e0, e1, e2 = e0 + bend, e1 + bend * c, e2 + bend * c * c
        bend = w * rest
        f0, f1, f2 = f0 + bend, f1 + bend * c, f2 + bend * c * c
    a0, a1 = a0 / total, a1 / total
    gradient[0], gradient[1] = 2 * (a1 - b1 / count), data.unit * (a0 - b0 / count)
    hessian[0] = 4 * (e2 / total - a1 * a1 + f2 / count)
    hessian[1] = hessian[2] = 2 * data.unit * (e1 / total - a0 * a1 + f1 / count)
    hessian[3] = data.unit * data.unit * (e0 / total - a0 * a0 + f0 / count)
    return log(total / count) - (logs + log(product)) / count


def minimise(const double[:, ::1] steps, const double[::1] logs, const double[:, ::1] bounds,
             const double[:, ::1] starts, double[:, ::1] points, double[::1] values,
             unsigned char[::1] converged):
    """For each row, the best minimum of `contrast` from the starts.

    A point is (d, a), for the spectrum k^(-2d) + exp(a) k^(-2) at harmonic k. `bounds` holds the
    lowest point and the highest. A row that is not finite gets NaN.
    """
    cdef Py_ssize_t row, start
    cdef Ordinates data
    cdef Box box
    cdef double x[2]
    cdef double value
    cdef bint is_settled
    require(steps.shape[1] == logs.shape[0] > 0, "a log for each ordinate")
    require(bounds.shape[0] == bounds.shape[1] == starts.shape[1] == points.shape[1] == 2,
            "points of two numbers")
    require(steps.shape[0] == points.shape[0] == values.shape[0] == converged.shape[0],
            "room for each row")
    # The search takes steps of one size in both variables.
    data.logs, data.count, data.unit, data.work = &logs[0], logs.shape[0], 8.0, 0
    box.objective, box.context, box.size, box.tolerance = contrast, &data, 2, 1e-13
    box.low[0], box.low[1] = bounds[0, 0], bounds[0, 1] / data.unit
    box.high[0], box.high[1] = bounds[1, 0], bounds[1, 1] / data.unit
    with nogil:
        for row in range(steps.shape[0]):
            data.steps = &steps[row, 0]
            points[row, 0], points[row, 1], values[row], converged[row] = NAN, NAN, INFINITY, 0
            for start in range(starts.shape[0]):
                x[0], x[1] = starts[start, 0], starts[start, 1] / data.unit
                is_settled = minimise_in_box(&box, x, &value)
                if value < values[row]:
                    points[row, 0], points[row, 1] = x[0], x[1] * data.unit
                    values[row], converged[row] = value, is_settled
