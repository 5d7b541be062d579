"""Confidence limits of a variance, from its standard error or its degrees of freedom."""

from typing import NamedTuple

import numpy as np
from scipy import special

from lsmemory._typing import Floats

TAPERS = 5
TIME_BANDWIDTH = 3.5
FEWEST_TAPERED = 8  # the tapers' band must lie below the Nyquist frequency


class Limits(NamedTuple):
    stderr: Floats
    lower: Floats
    upper: Floats
    dof: Floats


def eta3(counts: Floats, levels: Floats) -> Floats:
    """Degrees of freedom of a mean of squares whose spectrum fills the level's octave."""
    return np.maximum(counts / 2.0**levels, 1.0)


def chi_square_limits(variance: Floats, dof: Floats, confidence: float) -> Limits:
    tail = (1 - confidence) / 2
    return Limits(
        variance * np.sqrt(2 / dof),
        variance * (dof / (2 * special.gammainccinv(dof / 2, tail))),
        variance * (dof / (2 * special.gammaincinv(dof / 2, tail))),
        dof * np.ones_like(variance),
    )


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


def normal_quantile(confidence: float) -> float:
    return -float(special.ndtri((1 - confidence) / 2))


def relative(stderr: Floats, variance: Floats) -> Floats:
    """Their ratio; at a level whose coefficients are all zero, that of a single square."""
    return np.divide(stderr, variance, out=np.full_like(stderr, np.sqrt(2)), where=variance != 0)
