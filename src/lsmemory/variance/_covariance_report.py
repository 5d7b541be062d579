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

    covariance: Floats
    stderr: Floats
    correlation: Floats  # NaN unless both variances are positive
    correlation_stderr: Floats
    lowest_variance: Floats  # of the two


def covariance_result(pair: Pair, plan: VariancePlan, found: Covariances) -> WaveletCovariance:
    _warn_of_levels(pair, plan, found.lowest_variance)
    sides = _sides(plan.confidence)
    limits = _correlation_limits(found.correlation, sides * found.correlation_stderr)
    shape = (*pair.batch_shape, -1)
    values = np.array([found.covariance, found.stderr, *(found.covariance + sides * found.stderr)])
    try:
        with np.errstate(over="raise", under="raise"):
            values = values.reshape(4, *shape) / pair.scales[0] / pair.scales[1]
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
        correlation=found.correlation.reshape(shape),
        correlation_stderr=found.correlation_stderr.reshape(shape),
        correlation_lower=limits[0].reshape(shape),
        correlation_upper=limits[1].reshape(shape),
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


@lru_cache(maxsize=32)
def _sides(confidence: float) -> Floats:
    """The standard errors from an estimate to its lower and its upper limit."""
    return student_quantile(confidence, TAPERS - 1) * np.array([-1.0, 1.0])[:, None, None]


def _correlation_limits(correlation: Floats, margins: Floats) -> tuple[Floats, Floats]:
    """On Fisher's scale, but at most twice the margins away.

    The noise that gaps add does not shrink near 1 as that scale assumes. It can even carry an
    estimate past 1, which then has symmetric limits.
    """
    inside = np.abs(correlation) < 1
    r = np.where(inside, correlation, 0.0)
    symmetric = correlation + margins
    limits = np.where(inside, np.tanh(np.arctanh(r) + margins / (1 - r * r)), symmetric)
    widest = symmetric + margins
    return np.maximum(limits[0], widest[0]), np.minimum(limits[1], widest[1])
