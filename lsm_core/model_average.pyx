"""The law of d under a mixture of Gaussian models of log band powers."""

from libc.math cimport fabs, log, sqrt

from lsm_core.bands cimport BandTable, Prior
from lsm_core.checks cimport require
from lsm_core.numerics cimport argmax, clip, fill, square, total, whole_vectors
from lsm_core.simd cimport (
    LSM_LANES,
    LSM_TAIL_REACH,
    LSM_TAIL_SCALE,
    LSM_TAIL_TERMS,
    lsm_mixture,
    lsm_model_fits,
    lsm_models,
)
from lsm_core.workspace cimport Workspace

import math

import numpy as np

cdef double NEGLIGIBLE = 1e-30  # a weight that changes no result


def _tail_polynomial():
    """As `mixture_at` takes it, through Chebyshev's nodes. It errs by about 1e-13."""
    least = LSM_TAIL_SCALE / <double>(LSM_TAIL_SCALE + LSM_TAIL_REACH)
    angles = np.pi * (np.arange(LSM_TAIL_TERMS) + 0.5) / LSM_TAIL_TERMS
    nodes = least + (1 - least) * (1 + np.cos(angles)) / 2
    sizes = LSM_TAIL_SCALE * (1 / nodes - 1)
    ratios = [math.erfc(z / math.sqrt(2)) / 2 * math.exp(z * z / 2) for z in sizes]
    return np.linalg.solve(np.vander(nodes), ratios).tolist()


cdef double[LSM_TAIL_TERMS] TAIL = _tail_polynomial()


cdef int new_law(Workspace space, Py_ssize_t count, Law* law) except -1 nogil:
    law.weight, law.d, law.sharpness = space.take(count), space.take(count), space.take(count)
    law.count = count
    return 0


cdef int weigh(Workspace space, const Prior* prior, int bands, const double* logs,
               const double* variance, double skewness, Posterior* posterior) except -1 nogil:
    """Fit every model to the log powers, and fill in a posterior that has room for them.

    Model k says logs ~ N(level + mean_k + (d - centre_k) slope_k, covariance_k + diag(variance)),
    with a flat prior on the level and d ~ N(centre_k, 1 / precision_k). One whose d is unusually
    low loses weight, and added noise gains in a skewed series. The log evidence lacks a constant
    that depends on the number of bands.
    """
    cdef int mark = space.used, j, lane
    cdef Law* law = &posterior.law
    cdef Py_ssize_t group, first, k
    cdef lsm_models models
    cdef lsm_model_fits fits
    cdef double unusual, gain = prior.skewed_gain * clip(skewness / prior.full_skewness, 0, 1)
    cdef double* scratch = space.take(bands * (bands + 5) // 2 * LSM_LANES)
    cdef double* pull = space.take(prior.count * bands)
    space.spend(prior.count * bands * bands * bands // 6)
    for group in range(prior.count // LSM_LANES):
        first = group * LSM_LANES
        models = lsm_models(prior.mean + first * bands, prior.slope + first * bands,
                            prior.covariance + first * (bands * (bands + 1) // 2),
                            prior.precision + first)
        space.loops.fit_models(&models, logs, variance, bands, scratch, &fits, pull + first * bands)
        space.loops.logs(fits.determinant, LSM_LANES, fits.determinant)
        for lane in range(LSM_LANES):
            k = first + lane
            law.d[k] = prior.centre[k] + fits.step[lane]
            law.sharpness[k] = sqrt(fits.precision[lane]) / prior.widening
            unusual = clip((prior.lowest_usual - law.d[k]) / prior.unusual_ramp, 0, 1)
            law.weight[k] = (prior.log_weight[k] + gain * prior.is_noise[k]
                             - prior.unusual_cost * unusual
                             - (fits.misfit[lane] + fits.determinant[lane]) / 2)

    cdef double best = law.weight[argmax(law.weight, law.count)]
    space.loops.rescale(law.weight, law.count, best, 1, law.weight)
    space.loops.exps(law.weight, law.count, law.weight)
    cdef double mass = total(law.weight, law.count)
    for k in range(law.count):
        law.weight[k] = 0 if law.weight[k] < NEGLIGIBLE else law.weight[k] / mass
    posterior.log_evidence = best + log(mass)
    fill(scratch, bands, 0)
    for group in range(prior.count // LSM_LANES):
        first = group * LSM_LANES
        space.loops.dots(law.weight + first, pull + first * bands, LSM_LANES, LSM_LANES, bands,
                         scratch + bands)
        for j in range(bands):
            scratch[j] += scratch[bands + j]
    for j in range(bands):
        posterior.log_evidence -= log(variance[j]) / 2  # the determinants are relative to these
        posterior.fitted[j] = logs[j] - variance[j] * scratch[j]
    summarise(space, law)
    space.release(mark)
    return 0


cdef void summarise(Workspace space, Law* law) noexcept nogil:
    """The mean has the least squared error, but a small mode far away could drag it out of a
    narrow interval."""
    cdef lsm_mixture mixture = lsm_mixture(law.weight, law.d, law.sharpness, law.count)
    cdef double[3] at
    cdef double variance = 0, mean = space.loops.dot(law.weight, law.d, law.count)
    cdef Py_ssize_t k
    for k in range(law.count):
        variance += law.weight[k] * (1 / square(law.sharpness[k]) + square(law.d[k] - mean))
    law.mean, law.estimate, law.deviation = mean, mean, sqrt(variance)
    space.loops.mixture_at(&mixture, TAIL, mean, at)
    if at[0] < 0.25 or at[0] > 0.75:
        law.estimate = quantile(space, law, clip(at[0], 0.25, 0.75))


cdef double quantile(Workspace space, const Law* law, double share) noexcept nogil:
    """Halley's steps, inside a bracket that is halved whenever they would leave it or go round."""
    cdef lsm_mixture mixture = lsm_mixture(law.weight, law.d, law.sharpness, law.count)
    cdef double[3] at
    cdef double odds = share / max(1 - share, 1e-16), step
    # Cantelli's inequality bounds the quantiles of any law, and a logistic one gives the start.
    cdef double low = law.mean - law.deviation / sqrt(odds)
    cdef double high = law.mean + law.deviation * sqrt(odds)
    cdef double x = law.mean + law.deviation * 0.54 * log(odds), last = high - low
    for _ in range(100):
        space.loops.mixture_at(&mixture, TAIL, x, at)
        if at[0] < share:
            low = x
        else:
            high = x
        step = (share - at[0]) / at[1]
        if fabs(step * at[2]) < at[1]:
            step /= 1 + step * at[2] / (2 * at[1])
        if not (low <= x + step <= high and fabs(step) <= last / 2):
            x, last = (low + high) / 2, high - low
            continue
        x, last = x + step, fabs(step)
        # The error falls as its cube, so this step leaves about 1e-12 of the law's width.
        if fabs(share - at[0]) < 1e-4 * min(share, 1 - share) and last < 1e-3 * law.deviation:
            break
    return x


cdef void density(Workspace space, const Law* law, double start, double step, Py_ssize_t count,
                  double* out) noexcept nogil:
    """At start + i step, for `count` points, which is a multiple of 8."""
    cdef lsm_mixture mixture = lsm_mixture(law.weight, law.d, law.sharpness, law.count)
    fill(out, count, 0)
    space.loops.mixture_density(&mixture, start, step, count, out)


def posterior_of(BandTable table, const double[::1] logs, const double[::1] variance, shares,
                 double start, double step, Py_ssize_t count, double skewness=0):
    """For tests: the fields of a `Posterior`, its quantiles, and its density on a grid."""
    cdef Workspace space = Workspace()
    cdef Posterior found
    cdef Law* law = &found.law
    cdef int bands = table.bands.count
    require(logs.shape[0] == variance.shape[0] == bands and table.prior.count > 0 < count,
            "a prior, a power for each band, and a grid")
    new_law(space, table.prior.count, law)
    weigh(space, &table.prior, bands, &logs[0], &variance[0], skewness, &found)
    cdef double* heights = space.take(whole_vectors(count))
    density(space, law, start, step, whole_vectors(count), heights)
    return {
        "weight": np.array(<double[:law.count]>law.weight),
        "d": np.array(<double[:law.count]>law.d),
        "spread": 1 / np.array(<double[:law.count]>law.sharpness),
        "fitted": np.array(found.fitted)[:bands],
        "log_evidence": found.log_evidence,
        "estimate": law.estimate,
        "quantiles": np.array([quantile(space, law, share) for share in shares]),
        "density": np.array(<double[:count]>heights),
    }
