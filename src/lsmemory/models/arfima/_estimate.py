"""All that is reported of one series' best maximum, still in normalised units."""

import math
from typing import NamedTuple

import numpy as np

from lsmemory._typing import Floats
from lsmemory.models.arfima._choice import Maximum, deviance
from lsmemory.models.arfima._curvature import covariance_at
from lsmemory.models.arfima._limits import Descent, kernel_descent, limits_of_d
from lsmemory.models.arfima._spectrum import periodogram, unit_spectrum

_LEAKAGE = 50.0  # in -2 loglik


class Estimate(NamedTuple):
    d: float
    lower: float
    upper: float
    ar: Floats
    ma: Floats
    covariance: Floats  # of d, ar and ma
    differences: int
    observed: int
    sigma: float
    mean: float
    mean_stderr: float
    loglik: float
    deviance: float
    parameters: int
    residuals: Floats
    converged: bool
    is_exact: bool
    has_leakage: bool


def estimate_from(
    maxima: list[Maximum], is_exact: bool, confidence: float, descent: Descent = kernel_descent
) -> Estimate:
    best = maxima[0]
    likelihood = best.likelihood
    model = likelihood.models(best.point[None], best.p)
    errors, log_determinant = likelihood.whitened(model)
    loglik, _, variance, mean, mean_variance = (
        float(values[0]) for values in likelihood.values(errors, log_determinant)
    )
    has_leakage = _leaks(best, variance)
    lower, upper = limits_of_d(maxima, confidence, has_leakage, descent)
    return Estimate(
        d=best.d,
        lower=lower,
        upper=upper,
        ar=model.ar[0],
        ma=model.ma[0],
        covariance=_covariance(best),
        differences=likelihood.differences,
        observed=likelihood.observed,
        sigma=math.sqrt(variance),
        mean=mean,
        mean_stderr=math.sqrt(mean_variance),
        loglik=loglik,
        deviance=deviance(likelihood, loglik),
        parameters=best.parameters,
        residuals=likelihood.residuals(errors[0], mean),
        converged=best.converged,
        is_exact=is_exact,
        has_leakage=has_leakage and not is_exact,
    )


def _covariance(maximum: Maximum) -> Floats:
    """The coefficients are linear in each partial, so unit steps give their derivatives."""
    moves = np.eye(len(maximum.point) + 1, len(maximum.point), -1)
    moved = np.column_stack(maximum.likelihood.models(maximum.point + moves, maximum.p))
    jacobian = moved[1:] - moved[0]
    return np.asarray(jacobian.T @ covariance_at(maximum.point, maximum.slopes.hessian) @ jacobian)


def _leaks(maximum: Maximum, variance: float) -> bool:
    """Whether the periodogram implies larger innovations than the model's exact errors have.

    Power has then leaked from the spectrum's peaks into its troughs.
    """
    (power, frequencies), likelihood = periodogram(maximum.likelihood), maximum.likelihood
    d, ar, ma = (values[0] for values in likelihood.models(maximum.point[None], maximum.p))
    implied = np.mean(power / unit_spectrum(frequencies, float(d), ar, ma))
    return bool(likelihood.count * np.log(implied / variance) > _LEAKAGE)
