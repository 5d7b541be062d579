"""The law of d under a mixture of Gaussian models of log band powers."""

from libc.math cimport erfc, exp, fabs, log, sqrt

from lsm_core.checks cimport require
from lsm_core.simd cimport LSM_LANES, active_loops, lsm_loops, lsm_model_fits, lsm_models

import numpy as np

LANES = LSM_LANES

cdef double NEGLIGIBLE = 1e-12  # a weight that changes no result
cdef double MINOR = 5e-4  # and one that a first guess can do without
cdef double ROOT_HALF = 0.7071067811865476
cdef double NORMAL_PEAK = 0.3989422804014327


def weigh(const double[:, :, ::1] mean, const double[:, :, ::1] slope,
          const double[:, :, ::1] covariance, const double[::1] centre,
          const double[::1] precision, const double[::1] log_prior, double lowest,
          double ramp, double cost, const double[::1] y,
          const double[::1] variance, double[::1] weight, double[::1] d, double[::1] spread,
          double[::1] fitted):
    """Fit every model to y, and set its posterior weight and the mean and deviation of its d.

    Model k says y ~ N(level + mean_k + (d - centre_k) slope_k, covariance_k + diag(variance)),
    with a flat prior on the level and d ~ N(centre_k, 1 / precision_k). The first three tables
    are by group of LANES models, entry and model; covariances are lower triangles, packed by
    rows. A model whose d lies below `lowest` loses log weight, all of `cost` at a
    distance of `ramp`. `fitted` gets the posterior mean of y less its sampling error.
    Returns the log of the mixture's density at y, up to a constant that depends on its length.
    """
    cdef Py_ssize_t groups = mean.shape[0], n = y.shape[0], count = groups * LSM_LANES
    cdef Py_ssize_t group, lane, j, k
    cdef const lsm_loops* loops = active_loops()
    cdef lsm_models models
    cdef lsm_model_fits fits
    cdef double best, total = 0.0, log_evidence
    require(groups > 0 and slope.shape[0] == covariance.shape[0] == groups
            and mean.shape[2] == slope.shape[2] == covariance.shape[2] == LSM_LANES,
            "whole groups of models")
    require(n > 0 and mean.shape[1] == slope.shape[1] == variance.shape[0] == fitted.shape[0] == n
            and covariance.shape[1] == n * (n + 1) // 2, "an entry for each band")
    require(centre.shape[0] == precision.shape[0] == log_prior.shape[0] == count
            and weight.shape[0] == d.shape[0] == spread.shape[0] == count, "an entry a model")
    cdef double[::1] memory = np.empty((n * (n + 5) // 2 + 1) * LSM_LANES)
    cdef double[:, :, ::1] pull = np.empty((groups, n, LSM_LANES))
    # Vectors that straddle cache lines take twice as long to load.
    cdef double* scratch = &memory[0] + 8 - (<size_t>&memory[0] // sizeof(double)) % 8
    with nogil:
        for group in range(groups):
            models.mean, models.slope = &mean[group, 0, 0], &slope[group, 0, 0]
            models.covariance = &covariance[group, 0, 0]
            models.precision = &precision[group * LSM_LANES]
            loops.fit_models(&models, &y[0], &variance[0], <int>n, scratch, &fits,
                             &pull[group, 0, 0])
            for lane in range(LSM_LANES):
                k = group * LSM_LANES + lane
                d[k] = centre[k] + fits.step[lane]
                spread[k] = 1 / sqrt(fits.precision[lane])
                weight[k] = log_prior[k] - (fits.misfit[lane] + log(fits.determinant[lane])) / 2
                weight[k] -= cost * min(max(lowest - d[k], 0.0) / ramp, 1.0)
        best = weight[0]
        for k in range(count):
            best = max(best, weight[k])
        for k in range(count):
            weight[k] = 0.0 if weight[k] - best < -700 else exp(weight[k] - best)
            total += weight[k]
        for k in range(count):
            weight[k] /= total
        log_evidence = best + log(total)
        for j in range(n):
            log_evidence -= log(variance[j]) / 2  # the determinants are relative to these
            total = 0.0
            for group in range(groups):
                for lane in range(LSM_LANES):
                    total += weight[group * LSM_LANES + lane] * pull[group, j, lane]
            fitted[j] = y[j] - variance[j] * total
    return log_evidence


cdef double quantile(const double[::1] weight, const double[::1] d, const double[::1] spread,
                     double share, double guess, double least) noexcept nogil:
    """Halley's steps, inside a bracket that is halved whenever they would leave it.

    Weights up to `least` are left out, and the rest scaled to add up to 1.
    """
    cdef double low = guess, high = guess, x = guess, below, slope, bend, z, bell, step
    cdef double total = 0.0, precision
    cdef Py_ssize_t k
    for k in range(d.shape[0]):
        if weight[k] > least:
            low, high = min(low, d[k] - 9 * spread[k]), max(high, d[k] + 9 * spread[k])
            total += weight[k]
    share *= total
    for _ in range(100):
        below = slope = bend = 0.0
        for k in range(d.shape[0]):
            if weight[k] > least:
                precision = 1 / spread[k]
                z = (x - d[k]) * precision
                bell = weight[k] * NORMAL_PEAK * exp(-z * z / 2) * precision
                below += weight[k] * erfc(-z * ROOT_HALF) / 2
                slope += bell
                bend -= bell * z * precision
        if below < share:
            low = x
        else:
            high = x
        step = (share - below) / slope
        if fabs(step * bend) < slope:
            step /= 1 + step * bend / (2 * slope)
        if not low <= x + step <= high:
            x = (low + high) / 2
            continue
        x += step
        # The error falls as its cube, so this step leaves about 1e-9 of the law's width.
        if fabs(share - below) < 1e-3 * min(share, total - share):
            break
    return x


def quantiles(const double[::1] weight, const double[::1] d, const double[::1] spread,
              const double[::1] shares, const double[::1] guesses, double[::1] out):
    """Quantiles of the mixture of N(d_k, spread_k^2), sought from the guesses."""
    cdef Py_ssize_t i
    require(weight.shape[0] == d.shape[0] == spread.shape[0], "an entry a model")
    require(shares.shape[0] == guesses.shape[0] == out.shape[0], "a guess for each quantile")
    with nogil:
        for i in range(shares.shape[0]):
            out[i] = quantile(weight, d, spread, shares[i], guesses[i], MINOR)
            out[i] = quantile(weight, d, spread, shares[i], out[i], NEGLIGIBLE)


cdef inline void add_flank(double* out, Py_ssize_t count, Py_ssize_t stride, double height,
                           double z, double dz) noexcept nogil:
    """Add height exp(-(z + i dz)^2 / 2) to out[i * stride], by two products a point."""
    cdef double value = height * exp(-z * z / 2), ratio = exp(-dz * (z + dz / 2))
    cdef double decay = exp(-dz * dz)
    cdef Py_ssize_t i
    for i in range(count):
        if value < NEGLIGIBLE:
            break
        out[i * stride] += value
        value *= ratio
        ratio *= decay


def density(const double[::1] weight, const double[::1] d, const double[::1] spread,
            double start, double step, double[::1] out):
    """Add the same mixture's density at start + i step to out[i]."""
    cdef Py_ssize_t k, above, count = out.shape[0]
    cdef double place, dz, height
    require(weight.shape[0] == d.shape[0] == spread.shape[0], "an entry a model")
    require(step > 0 and count > 0, "a rising grid")
    with nogil:
        for k in range(d.shape[0]):
            if not weight[k] > NEGLIGIBLE:
                continue
            place, dz = (d[k] - start) / step, step / spread[k]
            height = weight[k] * NORMAL_PEAK / spread[k]
            above = <Py_ssize_t>min(place + 1, <double>count) if place >= 0 else 0
            if above < count:
                add_flank(&out[above], count - above, 1, height, (above - place) * dz, dz)
            if above > 0:
                add_flank(&out[above - 1], above, -1, height, (place - above + 1) * dz, dz)
