"""Fits of d to wavelet variances, one at a time, with SciPy's root finder and special functions."""

from collections.abc import Callable

import numpy as np
from scipy import special

from lsmemory._typing import Floats
from lsmemory.memory.wavelet._method import Method
from lsmemory.reference._noise_moments import FractionalModel


def fit_all(
    method: Method, variance: Floats, counts: Floats, square_mass: Floats
) -> tuple[Floats, Floats]:
    """Twin of `lsmemory.memory.wavelet._fit.fit_all`."""
    model = FractionalModel(method.bank, method.levels, method.decimated, not method.correct_bias)
    fits = np.full((len(variance), 3, variance.shape[2]), np.nan)
    fitted = np.full((len(variance), 2, *variance.shape[1:]), np.nan)
    for row, point in np.argwhere((variance > 0).all(axis=1)):
        logs, sizes = np.log(variance[row, :, point]), (counts[:, point], square_mass[:, point])
        fits[row, :, point], fitted[row, ..., point] = _fit(method, model, logs, sizes)
    return fits, fitted


def root(function: Callable[[float], float], low: float, high: float) -> float:
    from scipy.optimize import brentq

    return float(brentq(function, low, high, xtol=1e-14, maxiter=500))


def _fit(
    method: Method, model: FractionalModel, logs: Floats, sizes: tuple[Floats, Floats]
) -> tuple[Floats, Floats]:
    w = method.weights
    if method.name == "whittle":
        d = root(lambda d: _whittle_score(model, w, logs, d), -1e4, 1e4)
    else:
        d = _match(model, w, logs)
        if method.correct_bias:
            d = _match(model, w, logs - _log_bias(model.sampling(d, *sizes)[0]))
    expected, slope = model.log_variance(d)
    dof, correlation = model.sampling(d, *sizes)
    if method.name == "whittle":
        w, spread = w * (slope - w @ slope), np.sqrt(2 / dof)
    else:
        spread = np.sqrt(special.polygamma(1, dof / 2))
    stderr = np.sqrt((w * spread) @ correlation @ (w * spread)) / (w @ slope)
    fitted = expected + np.average(logs - _log_bias(dof) - expected, weights=dof)
    misfit = _misfit(np.exp(logs - fitted), dof, correlation, slope) if len(w) > 2 else np.nan
    return np.array([d, stderr, misfit]), np.array([fitted, w / (w @ slope)])


def _match(model: FractionalModel, w: Floats, logs: Floats) -> float:
    """The d at which the model's log variances have the same weighted sum as `logs`."""
    return root(lambda d: float(w @ (model.log_variance(d)[0] - logs)), -1e4, 1e4)


def _whittle_score(model: FractionalModel, shares: Floats, logs: Floats, d: float) -> float:
    expected, slope = model.log_variance(d)
    return float((shares - special.softmax(np.log(shares) + logs - expected)) @ slope)


def _log_bias(dof: Floats) -> Floats:
    return np.asarray(special.digamma(dof / 2) - np.log(dof / 2))


def _misfit(ratios: Floats, dof: Floats, correlation: Floats, slope: Floats) -> float:
    """The cube root of chi-square over its degrees of freedom is about N(1 - s^2, s^2)."""
    s = np.sqrt(2 / (9 * dof))
    whiten = np.linalg.inv(np.linalg.cholesky(correlation))
    residuals = whiten @ ((np.cbrt(ratios) - 1 + s**2) / s)
    design = whiten @ np.column_stack([1 / s, slope / s])
    return float(np.linalg.lstsq(design, residuals, rcond=None)[1][0])
