"""One-step errors, forecasts and paths of an ARFIMA model, by the filter of arfima_states.pyx.

A `series` is as `describe` takes it, and the samples to come are missing ones at its end.
"""

from libc.math cimport isnan, sqrt
from libc.string cimport memcpy

import numpy as np

from lsm_core.arfima_likelihood cimport describe, describe_model
from lsm_core.arfima_states cimport (
    FINE, MOST_POLES, Filter, allocate_filter, run_filter, start_filter,
)
from lsm_core.arfima_whitening cimport Data, Model, padded
from lsm_core.checks cimport require
from lsm_core.interrupts cimport count_work
from lsm_core.simd cimport LSM_KALMAN_ORDER, active_loops, lsm_kalman

cdef enum:
    MOST_ALL = 112  # MOST_POLES fractional states, LSM_KALMAN_ORDER others, and a zero


cdef class Pass:
    """The filter at the start of a series, for a model that is d, ar and ma."""
    cdef Filter filter
    cdef Data data
    cdef Py_ssize_t length, size  # of the series, and of a vector of all states
    cdef object kept

    def __init__(self, series, const double[::1] parameters, int p):
        cdef Model model
        require(0 < parameters.shape[0] and MOST_POLES + LSM_KALMAN_ORDER < MOST_ALL, "a model")
        describe_model(&model, &parameters[0], p, <int>parameters.shape[0] - 1 - p)
        describe(&self.data, series, 0)
        self.length = self.data.n + self.data.differences
        cdef double[:, ::1] rows = np.empty((self.data.column_count + 1, padded(self.length)))
        self.kept = series, rows, allocate_filter(&self.filter, self.length, self.data.column_count)
        start_filter(&self.filter, &self.data, &model, FINE, &rows[0, 0])
        self.size = self.filter.kalman.states + self.filter.kalman.order

    cdef void find_gain(self, Py_ssize_t t, double* gain) noexcept nogil:
        """How the states moved with the error of the last step, which was at t."""
        cdef const lsm_kalman* k = &self.filter.kalman
        cdef Py_ssize_t j
        memcpy(gain, k.cross, k.states * sizeof(double))
        memcpy(gain + k.states, k.arma_cross, k.order * sizeof(double))
        for j in range(self.size):
            gain[j] *= 1 / k.variances[t]
        gain[self.size] = 0.0

    cdef double advance(self, double* state) noexcept nogil:
        """One step without a shock. Returns the sample that the states gave before it."""
        cdef const lsm_kalman* k = &self.filter.kalman
        cdef double* z = state + k.states
        cdef double u = active_loops().dot(k.weight, state, k.states), x = u + z[0]
        cdef Py_ssize_t j
        for j in range(k.states):
            state[j] *= k.decay[j]
        for j in range(k.order):
            z[j] = z[j + 1] + k.ar[j] * x + k.ma[j] * u
        return x


def one_step(series, const double[::1] parameters, int p, double[::1] errors,
             double[::1] variances):
    """Of each sample, given the observed ones before it."""
    cdef Pass one = Pass(series, parameters, p)
    cdef const lsm_kalman* k = &one.filter.kalman
    require(errors.shape[0] == variances.shape[0] == one.length, "room for each sample")
    with nogil:
        run_filter(&one.filter, 0, one.length)
        memcpy(&errors[0], k.rows + (k.count - 1) * k.stride, one.length * sizeof(double))
        memcpy(&variances[0], k.variances, one.length * sizeof(double))


def predict(series, const double[::1] parameters, int p, double[:, ::1] means,
            double[:, ::1] variances, double[:, ::1] squares):
    """By origin and step: the forecast, its variance, and the columns' summed squared errors.

    The origins follow one another, and the last step of the last is the series' last sample. Those
    after that origin's first step must be missing. The error of a forecast is the one-step error at
    its target, plus the share of it that each observed sample since the origin revealed. So one
    pass serves all origins.
    """
    cdef Pass one = Pass(series, parameters, p)
    cdef const lsm_kalman* k = &one.filter.kalman
    cdef Py_ssize_t origins = means.shape[0], steps = means.shape[1], target, t, c, j
    cdef Py_ssize_t last = one.length - steps, first = last - origins + 1
    cdef double gain[MOST_ALL]
    cdef double variance, share, total, value
    require(origins == variances.shape[0] == squares.shape[0] > 0 and first > 0
            and steps == variances.shape[1] == squares.shape[1] > 0, "forecasts within the series")
    cdef double[::1] errors = np.empty(k.count)
    with nogil:
        run_filter(&one.filter, 0, first)
        for t in range(first, last + 1):  # `means` gets the shares, until each is used
            run_filter(&one.filter, t, t + 1)
            one.find_gain(t, gain)
            for j in range(1, steps):
                means[t - first, j] = 0.0 if isnan(one.data.levels[t]) else one.advance(gain)
            count_work(&one.filter.work, steps * one.size)
        run_filter(&one.filter, last + 1, one.length)
        for target in range(first, one.length):
            variance = k.variances[target]
            value = 0.0 if isnan(one.data.levels[target]) else one.data.levels[target]
            for c in range(k.count):
                errors[c] = k.rows[c * k.stride + target]
            for t in range(min(target, last), max(first, target - steps + 1) - 1, -1):
                if t < target:
                    share = means[t - first, target - t]
                    variance += share * share * k.variances[t]
                    for c in range(k.count):
                        errors[c] += share * k.rows[c * k.stride + t]
                total = 0.0
                for c in range(k.count - 1):
                    total += errors[c] * errors[c]
                means[t - first, target - t] = value - errors[k.count - 1]
                variances[t - first, target - t], squares[t - first, target - t] = variance, total
            count_work(&one.filter.work, min(origins, steps) * k.count)


def colour(series, const double[::1] parameters, int p, double[:, ::1] paths):
    """Turn white noise, by step and path, into errors of the forecasts of the last samples.

    Those samples must not be missing: each is drawn given the ones before it.
    """
    cdef Pass one = Pass(series, parameters, p)
    cdef Py_ssize_t t, path, j, first = one.length - paths.shape[0]
    cdef double gain[MOST_ALL]
    cdef double error, spread
    require(first > 0, "a past")
    cdef double[:, ::1] states = np.zeros((paths.shape[1], one.size + 1))
    with nogil:
        run_filter(&one.filter, 0, first)
        for t in range(first, one.length):
            run_filter(&one.filter, t, t + 1)
            one.find_gain(t, gain)
            spread = sqrt(one.filter.kalman.variances[t])
            for path in range(paths.shape[1]):
                error = spread * paths[t - first, path]
                paths[t - first, path] = one.advance(&states[path, 0]) + error
                for j in range(one.size):
                    states[path, j] += gain[j] * error
            count_work(&one.filter.work, 4 * paths.shape[1] * one.size)
