"""The limits and the result of `wavelet_covariance`."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from lsmemory._inference.limits import TAPERS, student_quantile
from lsmemory._typing import Floats
from lsmemory.variance._covariance_plan import Pair
from lsmemory.variance._covariance_result import WaveletCovariance
from lsmemory.variance._whole_plan import FEWEST_OCTAVES, VariancePlan
from lsmemory.variance._whole_report import level_fields, warn_of_levels


class Covariances(NamedTuple):
    """Of the normalised rows, by pair of series and level."""

    covariance: Floats  # on a first axis: the estimate, its standard error and its two limits
    correlation: Floats  # likewise; NaN unless both variances are positive
    lowest_variance: Floats  # of the two


@lru_cache(maxsize=32)
def taper_quantile(confidence: float) -> float:
    return student_quantile(confidence, TAPERS - 1)


def covariance_result(pair: Pair, plan: VariancePlan, found: Covariances) -> WaveletCovariance:
    _warn_of_levels(pair, plan, found.lowest_variance)
    shape = (4, *pair.batch_shape, -1)
    correlation = found.correlation.reshape(shape)
    try:
        with np.errstate(over="raise", under="raise"):
            values = found.covariance.reshape(shape) / pair.scales[0] / pair.scales[1]
    except FloatingPointError:
        raise ValueError(
            "The covariance is too large or too small for float64. Rescale x and y to units "
            "in which their values are nearer to 1."
        ) from None
    fields = level_fields(plan)
    fields.update(
        covariance=values[0],
        stderr=values[1],
        lower=values[2],
        upper=values[3],
        correlation=correlation[0],
        correlation_stderr=correlation[1],
        correlation_lower=correlation[2],
        correlation_upper=correlation[3],
        missing=pair.missing(),
        names=pair.names,
        **pair.about,
    )
    return WaveletCovariance._of(fields)


def _warn_of_levels(pair: Pair, plan: VariancePlan, lowest: Floats) -> None:
    if not pair.is_complete:
        stacked = np.tile(np.where(lowest == 0, -1.0, lowest), (3, 1))
        warn_of_levels(pair.stacked, plan, stacked, "The correlation there is NaN.")
    elif plan.bank is None or plan.counts[-1] < FEWEST_OCTAVES << plan.levels[-1]:
        warn_of_levels(pair.x, plan, lowest)
