"""Fits of d to wavelet variances, one at a time, with SciPy's root finder and special functions."""

from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np
from scipy import special, stats

from lsmemory._typing import Floats, Ints
from lsmemory.memory.wavelet._fit import TO_SHORTER_LAGS, Fits, Method
from lsmemory.reference._noise_moments import FractionalModel
from lsmemory.variance._local_plan import LevelVariances


def fit_levels(
    variances: LevelVariances, method: Method, filling: Floats | float = 1.0
) -> tuple[Fits, Floats]:
    """With the fitted log variances, by row, level and point. `filling` is the factor by which
    filled gaps raise the standard errors."""
    levels, (rows, depth, points) = np.array(method.levels), variances.variance.shape
    slots = np.arange(depth) if depth == len(levels) else levels - 1
    counts, noise = np.broadcast_to(variances.counts, (rows, depth, points)), variances.gap_noise
    out, fitted = np.full((3, rows, points), np.nan), np.full((rows, len(levels), points), np.nan)
    models = cache(partial(FractionalModel, method.bank, decimated=method.decimated))
    for row, point in np.ndindex(rows, points):
        kept = variances.variance[row, slots, point] > 0
        if not kept.all() and (noise is None or kept.sum() < 2 or method.weights_name == "custom"):
            continue
        here, chosen = (row, slots[kept], point), tuple(levels[kept].tolist())
        model = models(chosen, power_law=not method.correct_bias)
        w = _weights(method, levels[kept], variances.square_mass[slots[kept], point])
        logs, sizes = (
            np.log(variances.variance[here]),
            (counts[here], variances.square_mass[here[1:]]),
        )
        found, logs_fitted = _fit(method, model, w, logs, (*sizes, 0.0))
        if noise is not None:
            excess = noise[here] / np.exp(2 * logs_fitted)
            found, logs_fitted = _fit(method, model, w, logs, (*sizes, excess))
        out[:, row, point], fitted[row, kept, point] = found, logs_fitted
        if not kept.all():
            out[2, row, point] = np.nan
    clustering = np.zeros((rows, points)) if variances.clustering is None else variances.clustering
    widening = np.sqrt(1 + TO_SHORTER_LAGS * clustering)
    d, stderr, misfit = out[0], out[1] * widening * filling, out[2] / (1 + clustering)
    lower, upper = (d + z * stderr for z in stats.norm.interval(method.confidence))
    return Fits(d, stderr, lower, upper, misfit, widening, variances), fitted


def _weights(method: Method, levels: Ints, counts: Floats) -> Floats:
    """Each level's share of the DWT's coefficients, or its pull on half the slope of log2."""
    if method.is_whittle:
        sizes = counts if method.decimated else counts / 2.0**levels
        return np.asarray(sizes / sizes.sum())
    if method.weights_name == "custom":
        return method.weights
    root_precision = 2.0 ** (-levels / 2) if method.weights_name == "wls" else None
    return np.asarray(np.polyfit(levels, np.eye(len(levels)), 1, w=root_precision)[0] / np.log(4))


def root(function: Callable[[float], float], low: float, high: float) -> float:
    from scipy.optimize import brentq

    return float(brentq(function, low, high, xtol=1e-14, maxiter=500))


def _fit(
    method: Method,
    model: FractionalModel,
    w: Floats,
    logs: Floats,
    sizes: tuple[Floats, Floats, Any],
) -> tuple[Floats, Floats]:
    """d, its standard error and the misfit; and the fitted logs."""
    if method.is_whittle:
        d = root(lambda d: _whittle_score(model, w, logs, d), -1e4, 1e4)
    else:
        d = _match(model, w, logs)
        if method.correct_bias:
            d = _match(model, w, logs - model.sampling(d, *sizes)[2])
    expected, slope = model.log_variance(d)
    dof, correlation, bias = model.sampling(d, *sizes)
    if method.is_whittle:
        w, spread = w * (slope - w @ slope), np.sqrt(2 / dof)
    else:
        spread = np.sqrt(special.polygamma(1, np.maximum(dof, 1) / 2))
    stderr = np.sqrt((w * spread) @ correlation @ (w * spread)) / (w @ slope)
    fitted = expected + np.average(logs - bias - expected, weights=dof)
    misfit = _misfit(np.exp(logs - fitted), dof, correlation, slope) if len(w) > 2 else np.nan
    return np.array([d, stderr, misfit]), fitted


def _match(model: FractionalModel, w: Floats, logs: Floats) -> float:
    """The d at which the model's log variances have the same weighted sum as `logs`."""
    return root(lambda d: float(w @ (model.log_variance(d)[0] - logs)), -1e4, 1e4)


def _whittle_score(model: FractionalModel, shares: Floats, logs: Floats, d: float) -> float:
    expected, slope = model.log_variance(d)
    return float((shares - special.softmax(np.log(shares) + logs - expected)) @ slope)


def _misfit(ratios: Floats, dof: Floats, correlation: Floats, slope: Floats) -> float:
    """The cube root of chi-square over its degrees of freedom is about N(1 - s^2, s^2)."""
    s = np.sqrt(2 / (9 * dof))
    whiten = np.linalg.inv(np.linalg.cholesky(correlation))
    residuals = whiten @ ((np.cbrt(ratios) - 1 + s**2) / s)
    design = whiten @ np.column_stack([1 / s, slope / s])
    return float(np.linalg.lstsq(design, residuals, rcond=None)[1][0])
