"""Limits for the ARMA coefficients and the regression: the union of their intervals at each d.

A coefficient trades off against d, and the mean's error grows like n^d, so their standard errors at
the estimate of d say too little. An interval at a given d shrinks to a point at the limits of d.
For a normal likelihood the union is then the usual interval.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy import special

from lsmemory._inference import arfima_whittle as whittle
from lsmemory._inference.arfima_whittle import LARGEST_ROOT
from lsmemory._inference.limits import normal_quantile
from lsmemory._typing import Floats
from lsmemory.models.arfima._likelihood import Likelihood, bands_for, periodogram
from lsmemory.models.arfima._search import PROFILE_BOUNDS

if TYPE_CHECKING:
    from lsmemory.models.arfima._result import ArfimaFit

_ANGLES = np.linspace(0, np.pi, 11)
_HIGHEST_FOR_MEAN = 0.49  # from 1/2 on there is no mean; such a d counts as this, as in fit_trend
_FARTHEST = 2.0  # standard errors between Whittle's coefficients and the fit's
_BELOW_ONE = 1 - 1e-8


class Limits(NamedTuple):
    """By ar, ma, the regression's coefficients and then the mean."""

    lower: Floats
    upper: Floats
    estimate: Floats
    stderr: Floats  # at the estimate of d


def limits_of(fit: ArfimaFit) -> Floats:
    """The `Limits` of a fit to one series, in the input's units and without the season's."""
    model, arma = fit._model(), sum(fit.order)
    (offset, unit), best = model.units, model.best
    d_limits = np.array([fit.lower, fit.upper]) - fit.differences
    settings = best.p, fit.covariance, d_limits, normal_quantile(fit.confidence)
    found = np.array(
        limits_along_d(best.likelihood, best.centred(fit._sample()), best.parameters, *settings)
    )[:, np.r_[: arma + len(fit.effect_names), -1]]
    found[:, np.isnan(found[3]) & (np.arange(found.shape[1]) >= arma)] = np.nan  # unused columns
    with np.errstate(over="ignore"):  # wide limits of values near the largest float
        found[:, arma:] *= unit / np.append(model.terms.spreads, 1.0)
        found[:3, -1] += 0.0 if fit.differences else offset
    return found


def limits_along_d(
    likelihood: Likelihood,
    centred: Floats,
    parameters: Floats,
    p: int,
    covariance: Floats,
    d_limits: Floats,
    quantile: float,
) -> Limits:
    """`parameters` are d, ar and ma, and each d is that of the differences. `centred` has the
    noise's differences, without gaps."""
    if np.isnan(covariance).any():
        estimates = likelihood.reported(likelihood.at(parameters[None], p))
        values, errors = (np.append(np.nan * parameters[1:], each) for each in estimates)
        return Limits(np.nan * values, np.nan * values, values, errors)
    d, reach = parameters[:1], np.array([quantile])
    if np.ptp(d_limits) > 0:
        others = d_limits.mean() + np.ptp(d_limits) / 2 * np.cos(_ANGLES)
        d = np.append(d, others.clip(*PROFILE_BOUNDS))
        reach = np.append(reach, quantile * np.sin(_ANGLES))
    slopes = covariance[0, 1:] / (covariance[0, 0] or 1.0)
    spreads = np.sqrt(np.maximum(np.diagonal(covariance)[1:] - slopes * covariance[0, 1:], 0))
    line = parameters[1:] + np.outer(d - d[0], slopes)
    stderr = np.sqrt(np.diagonal(covariance)[1:])
    points = _best_points(centred, d, line, p, stderr)
    ar, ma = whittle.coefficients(points, p)
    d = np.minimum(d, max(d[0], _HIGHEST_FOR_MEAN))
    coefficients, errors = likelihood.reported(likelihood.at(np.column_stack([d, ar, ma]), p))

    centres = np.column_stack([ar, ma, coefficients])
    spreads[stderr == 0] = np.nan  # held on a bound
    widened = errors * np.sqrt(likelihood.inflation)
    margins = reach[:, None] * np.column_stack([np.tile(spreads, (len(d), 1)), widened])
    largest = np.concatenate([_largest(p), _largest(ma.shape[1]), np.full(len(errors.T), np.inf)])
    return Limits(
        np.maximum(np.fmin.reduce(centres - margins), -largest),
        np.minimum(np.fmax.reduce(centres + margins), largest),
        centres[0],
        np.append(stderr, errors[0]),
    )


def _best_points(centred: Floats, d: Floats, line: Floats, p: int, errors: Floats) -> Floats:
    """The best model at each d, in the search's coordinates. The first is the fit itself.

    They move as Whittle's do. If gaps or leakage have bent the periodogram, they follow the `line`
    of coefficients that the curvature at the fit gives.
    """
    straight = np.column_stack([d, _partials(line[:, :p]), _partials(-line[:, p:])])
    if not line.size or len(d) == 1:
        return straight
    bands = bands_for(len(centred))
    starts = np.stack([straight, straight])
    starts[1, :, 1:] = straight[0, 1:]
    found = whittle.descend(
        bands.means(periodogram(centred).power[None]),
        bands.grid,
        p,
        starts.reshape(1, 2 * len(d), -1),
        PROFILE_BOUNDS,
        holds_d=True,
    )
    best = np.nan_to_num(found.contrast, nan=np.inf).reshape(2, -1).argmin(axis=0)
    points = found.points.reshape(starts.shape)[best, np.arange(len(d))]
    distance = np.abs(np.hstack(whittle.coefficients(points[:1], p))[0] - line[0])
    if not (distance <= _FARTHEST * errors).all():
        return straight
    points[:, 1:] = (points[:, 1:] + straight[0, 1:] - points[0, 1:]).clip(-1, 1)
    return np.asarray(points)


def _partials(coefficients: Floats) -> Floats:
    """Levinson's recursion backwards, by row. Roots beyond the bound are drawn in."""
    values = coefficients / LARGEST_ROOT ** np.arange(1, coefficients.shape[1] + 1)
    for k in reversed(range(values.shape[1])):
        last = values[:, k : k + 1] = values[:, k : k + 1].clip(-_BELOW_ONE, _BELOW_ONE)
        values[:, :k] = (values[:, :k] + last * values[:, :k][:, ::-1]) / (1 - last**2)
    return np.asarray(values)


def _largest(order: int) -> Floats:
    """No polynomial with its roots outside the unit circle has larger coefficients."""
    return np.asarray(special.comb(order, np.arange(1, order + 1)))
