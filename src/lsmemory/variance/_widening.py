"""Limits of a variance whose error was measured on the series itself, and how results say so."""

from functools import lru_cache
from typing import Any

import numpy as np
from scipy import special

from lsmemory._inference.limits import Limits
from lsmemory._typing import Floats

DISPERSION_DOF = 8  # of an error from the seven changes between eight half windows, and overlaps
_MOST_DOF = 64
# tools/tuning/widening.py remakes these two.
_SKEW, _MOST_SKEW = 1.5, 0.75  # tuned on GARCH and stochastic volatility
_LARGEST_LOG_FACTOR = 10.0


def widen(
    limits: Limits, variance: Floats, stderr: Floats, dof: Floats | int, confidence: float
) -> Floats:
    """Overwrite the limits where `stderr` is larger than theirs, and return the ratios.

    They become Student's on the log scale, with whole degrees of freedom, and never narrower than
    before. The upper one reaches further: a sample that has missed the rare loud stretches
    understates both the variance and its error.
    """
    widening = np.ones(variance.shape)
    wider = (stderr > limits.stderr) & (limits.stderr > 0) & (variance > 0)
    variance, stderr = variance[wider], stderr[wider]
    dof = np.minimum(np.broadcast_to(dof, wider.shape)[wider], _MOST_DOF)
    relative = stderr / variance
    below = _student_quantiles(confidence)[dof.astype(np.intp) - 1] * relative
    above = np.minimum(below * (1 + np.minimum(_SKEW * relative, _MOST_SKEW)), _LARGEST_LOG_FACTOR)
    widening[wider] = stderr / limits.stderr[wider]
    limits.stderr[wider], limits.dof[wider] = stderr, dof
    limits.lower[wider] = np.minimum(limits.lower[wider], variance * np.exp(-below))
    limits.upper[wider] = np.maximum(limits.upper[wider], variance * np.exp(above))
    return widening


@lru_cache(maxsize=32)
def _student_quantiles(confidence: float) -> Floats:
    return np.asarray(-special.stdtrit(np.arange(1, _MOST_DOF + 1), (1 - confidence) / 2))


def note_on_widening(widening: Any, cause: str) -> list[str]:
    factors = np.ravel(widening)
    if not (raised := factors[factors > 1]).size:
        return []
    if factors.size == 1:
        amount = f"the standard error is {raised[0]:.2f} times the Gaussian one"
    else:
        amount = f"{raised.size} of {factors.size} errors, by up to {raised.max():.2f} times"
    return [f"Widened for {cause}: {amount}."]
