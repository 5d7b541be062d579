"""The finished result of `local_wavelet_variance`, for both implementations."""

import numpy as np

from lsmemory._inference.limits import chi_square_limits, eta3, log_student_limits
from lsmemory._result import describe_levels
from lsmemory._runtime.warnings import NegativeVarianceWarning, warn
from lsmemory._typing import Floats
from lsmemory.variance._local_plan import LocalRequest
from lsmemory.variance._results import LocalWaveletVariance
from lsmemory.variance.gaps._windows import COSINES, GapEngine, GapWindows, gappy_variances


def local_variance_result(
    request: LocalRequest, variance: Floats, counts: Floats, square_mass: Floats, engine: GapEngine
) -> LocalWaveletVariance:
    """From the variances of the normalised rows without gaps; `engine` serves the others."""
    series, empty = request.series, np.isnan(counts)
    estimates = np.array([variance, *_eta3_limits(request, variance, counts)])
    if series.gappy:
        gappy = gappy_variances(GapWindows(request, counts, square_mass), engine)
        stderr = np.sqrt(np.mean(gappy.noise**2, axis=-1))
        measured = log_student_limits(gappy.variance, stderr, request.confidence, COSINES)
        # The measured error is rough, and too small at the deepest levels. The limits that the
        # observed samples would give if they were all together bound it from below.
        floor = _eta3_limits(request, gappy.variance, gappy.counts)
        estimates[:, list(series.gappy)] = (
            gappy.variance,
            np.maximum(stderr, floor[0]),
            np.minimum(measured.lower, np.where(gappy.variance > 0, floor[1], np.inf)),
            np.maximum(measured.upper, floor[2]),
        )
        empty |= np.isnan(gappy.variance).any(axis=0)
        if (negative := (gappy.variance < 0).any(axis=(0, 2))).any():
            warn(
                f"Some estimates at {describe_levels(np.array(request.levels)[negative])} are "
                "negative, as unbiased ones with gaps can be. They are reported as they are, with "
                "intervals symmetric about them.",
                NegativeVarianceWarning,
            )
    request.warn_of_empty(empty)
    variance, stderr, lower, upper = (series.unbatch(series.unscale_squares(e)) for e in estimates)
    return LocalWaveletVariance(
        variance=variance, stderr=stderr, lower=lower, upper=upper, **request.settings()
    )


def _eta3_limits(request: LocalRequest, variance: Floats, counts: Floats) -> list[Floats]:
    # The quantiles are slow, and away from the ends all points have the same count.
    dof = eta3(counts, np.array(request.levels)[:, None])
    distinct, place = np.unique(dof.ravel(), return_inverse=True)
    factors = chi_square_limits(np.ones(len(distinct)), distinct, request.confidence)
    return [variance * factor[place].reshape(dof.shape) for factor in factors[:3]]
