"""Uncorrelated series of unit variance that are not Gaussian: d is 0, and level j has 2^-j."""

import numpy as np
from scipy import signal

_BURN_IN = 1000


def garch(alpha, beta, shape, rng):
    """Gaussian GARCH(1, 1). It has a fourth moment if (alpha + beta)^2 + 2 alpha^2 < 1."""
    x, variance = rng.standard_normal((_BURN_IN + shape[1], shape[0])), 1.0
    for now in x:
        now *= np.sqrt(variance)
        variance = 1 - alpha - beta + alpha * now**2 + beta * variance
    return x[_BURN_IN:].T.copy()


def garch_with_variance(alpha, beta, shape, rng):
    """Also each sample's variance, given those before it."""
    x = garch(alpha, beta, (shape[0], _BURN_IN + shape[1]), rng)
    variance = signal.lfilter([0, 1], [1, -beta], 1 - alpha - beta + alpha * x**2)
    return x[:, _BURN_IN:], variance[:, _BURN_IN:]


def stochastic_volatility(persistence, spread, shape, rng):
    """The log variance is an AR(1) with this standard deviation."""
    shocks = spread * rng.standard_normal(shape)
    shocks[:, 1:] *= np.sqrt(1 - persistence**2)
    logs = signal.lfilter([1], [1, -persistence], shocks)
    return np.exp(logs / 2 - spread**2 / 4) * rng.standard_normal(shape)


def student(dof, shape, rng):
    return rng.standard_t(dof, shape) * np.sqrt(1 - 2 / dof)


def rain(wet, skew, shape, rng):
    """Independent days, a share `wet` of them with a gamma amount of shape `skew`."""
    amounts = (rng.random(shape) < wet) * rng.gamma(skew, size=shape)
    return amounts / np.sqrt(wet * skew * (skew + 1) - (wet * skew) ** 2)
