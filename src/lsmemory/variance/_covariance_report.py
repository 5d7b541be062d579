"""The limits and the result of `wavelet_covariance`."""

from typing import NamedTuple

import numpy as np

from lsmemory._inference.limits import TAPERS, student_quantile
from lsmemory._typing import Floats
from lsmemory.variance._covariance_plan import Pair
from lsmemory.variance._covariance_result import WaveletCovariance
from lsmemory.variance._whole_plan import VariancePlan
from lsmemory.variance._whole_report import level_fields, warn_of_levels


class Covariances(NamedTuple):
    """Of the normalised rows, by pair of series and level."""

    covariance: Floats
    stderr: Floats
    correlation: Floats  # NaN unless both variances are positive
    correlation_stderr: Floats
    lowest_variance: Floats  # of the two


def covariance_result(pair: Pair, plan: VariancePlan, found: Covariances) -> WaveletCovariance:
    lowest = np.where(found.lowest_variance == 0, -1.0, found.lowest_variance)
    warn_of_levels(pair.stacked, plan, np.tile(lowest, (3, 1)), "The correlation there is NaN.")
    quantile = student_quantile(plan.confidence, TAPERS - 1)
    lower, upper = _correlation_limits(found.correlation, quantile * found.correlation_stderr)
    shape = (*pair.batch_shape, -1)

    def in_units(values: Floats) -> Floats:
        try:
            with np.errstate(over="raise", under="raise"):
                return values.reshape(shape) / pair.scales[0] / pair.scales[1]
        except FloatingPointError:
            raise ValueError(
                "The covariance is too large or too small for float64. Rescale x and y to units "
                "in which their values are nearer to 1."
            ) from None

    return WaveletCovariance(
        covariance=in_units(found.covariance),
        stderr=in_units(found.stderr),
        lower=in_units(found.covariance - quantile * found.stderr),
        upper=in_units(found.covariance + quantile * found.stderr),
        correlation=found.correlation.reshape(shape),
        correlation_stderr=found.correlation_stderr.reshape(shape),
        correlation_lower=lower.reshape(shape),
        correlation_upper=upper.reshape(shape),
        missing=np.isnan(pair.parts[0]).sum(axis=1).reshape(pair.batch_shape)[()],
        names=pair.names,
        **pair.about,
        **level_fields(plan),
    )


def _correlation_limits(correlation: Floats, margin: Floats) -> tuple[Floats, Floats]:
    """On Fisher's scale, but at most twice the margin away.

    The noise that gaps add does not shrink near 1 as that scale assumes. It can even carry an
    estimate past 1, which then has symmetric limits.
    """
    inside = np.abs(correlation) < 1
    r = np.where(inside, correlation, 0.0)
    ends = np.array([-margin, margin])
    lower, upper = np.where(inside, np.tanh(np.arctanh(r) + ends / (1 - r**2)), correlation + ends)
    return np.maximum(lower, correlation - 2 * margin), np.minimum(upper, correlation + 2 * margin)
