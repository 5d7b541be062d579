"""Confidence limits of a variance, from its standard error or its degrees of freedom."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special

from lsm_core import variance_limits
from lsmemory._typing import Floats

TAPERS = 5
TIME_BANDWIDTH = 3.5
FEWEST_TAPERED = 8  # the tapers' band must lie below the Nyquist frequency
_MOST_KEPT = 8192


class Limits(NamedTuple):
    stderr: Floats
    lower: Floats
    upper: Floats
    dof: Floats


def eta3(counts: Floats, levels: Floats) -> Floats:
    """Degrees of freedom of a mean of squares whose spectrum fills the level's octave."""
    return np.maximum(counts / 2.0**levels, 1.0)


def chi_square_limits(variance: Floats, dof: Floats, confidence: float) -> Limits:
    """`dof` is shaped like `variance`, or like its last axes."""
    factors = chi_square_factors(dof, confidence)
    return Limits(*variance_limits.chi_square(np.ascontiguousarray(variance), factors))


def chi_square_factors(dof: Floats, confidence: float) -> Floats:
    """The `Limits` of variances of 1, flattened, as `variance_limits.chi_square` takes them."""
    return (_few_factors if dof.size <= _MOST_KEPT else _factors)(dof.tobytes(), confidence)


def _factors(dof: bytes, confidence: float) -> Floats:
    """The quantiles are slow, and most degrees of freedom repeat, within a call and across."""
    distinct, places = np.unique(np.frombuffer(dof), return_inverse=True)
    half, tail = distinct / 2, (1 - confidence) / 2
    limits = half / special.gammainccinv(half, tail), half / special.gammaincinv(half, tail)
    return np.array([np.sqrt(1 / half), *limits, distinct]).take(places, axis=1)


_few_factors = lru_cache(maxsize=32)(_factors)


def limits_with_gaps(variance: Floats, dof: Floats, noise: Floats, confidence: float) -> Limits:
    """Chi-square limits, widened by the variance `noise` that gaps add to the estimate.

    That noise does not shrink with the estimate, so it is added in quadrature on each side.
    """
    size = np.abs(variance)
    own, added = chi_square_limits(size, dof, confidence), normal_quantile(confidence) ** 2 * noise
    above = np.sqrt((own.upper - size) ** 2 + added)
    below = np.where(variance > 0, np.sqrt((size - own.lower) ** 2 + added), above)
    lower = np.where(variance > 0, np.maximum(variance - below, 0), variance - below)
    stderr = np.sqrt(own.stderr**2 + noise)
    left = np.where(noise > 0, 2 / relative(stderr, variance) ** 2, own.dof)
    return Limits(stderr, lower, variance + above, left)


def normal_limits(variance: Floats, stderr: Floats, confidence: float) -> Limits:
    margin = normal_quantile(confidence) * stderr
    return Limits(stderr, variance - margin, variance + margin, np.full_like(variance, np.inf))


def log_student_limits(variance: Floats, stderr: Floats, confidence: float, dof: int) -> Limits:
    """Student's t on the log scale, for a standard error that is itself a rough estimate.

    An estimate that is not positive has no log, and gets symmetric limits.
    """
    margin = student_quantile(confidence, dof) * stderr
    # The caps matter only when an estimate with gaps falls just above zero.
    factor = np.exp(np.clip(relative(margin, variance), 0, 100))
    lower = np.where(variance > 0, variance / factor, variance - margin)
    upper = np.clip(variance * factor, variance + margin, variance + 10 * margin)
    return Limits(stderr, lower, upper, np.full_like(variance, dof))


def student_quantile(confidence: float, dof: int) -> float:
    return -float(special.stdtrit(dof, (1 - confidence) / 2))


@lru_cache(maxsize=32)
def normal_quantile(confidence: float) -> float:
    return -float(special.ndtri((1 - confidence) / 2))


def relative(stderr: Floats, variance: Floats) -> Floats:
    """Their ratio; at a level whose coefficients are all zero, that of a single square."""
    return np.divide(stderr, variance, out=np.full_like(stderr, np.sqrt(2)), where=variance != 0)
