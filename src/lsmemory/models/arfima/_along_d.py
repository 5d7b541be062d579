"""Limits for the ARMA coefficients and the mean: the union of their intervals at each likely d.

A coefficient trades off against d, and the mean's error grows like n^d, so their standard errors at
the estimate of d say too little. An interval at a given d shrinks to a point at the limits of d.
For a normal likelihood the union is then the usual interval.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from lsmemory._inference import arfima_whittle as whittle
from lsmemory._inference.arfima_whittle import LARGEST_ROOT
from lsmemory._typing import Floats
from lsmemory.models.arfima._likelihood import Likelihood, bands_for, periodogram
from lsmemory.models.arfima._search import PROFILE_BOUNDS

_ANGLES = np.linspace(0, np.pi, 11)
_HIGHEST_FOR_MEAN = 0.49  # from 1/2 on there is no mean; such a d counts as this, as in fit_trend
_FARTHEST = 2.0  # standard errors between Whittle's coefficients and the fit's
_BELOW_ONE = 1 - 1e-8


class Limits(NamedTuple):
    """By ar, ma and then the mean."""

    lower: Floats
    upper: Floats


def limits_along_d(
    likelihood: Likelihood,
    parameters: Floats,
    p: int,
    covariance: Floats,
    d_limits: Floats,
    quantile: float,
) -> Limits:
    """`parameters` are d, ar and ma, and each d is that of the differences."""
    if np.isnan(covariance).any():
        return Limits(*np.full((2, len(parameters)), np.nan))
    d, reach = parameters[:1], np.array([quantile])
    if np.isfinite(d_limits).all():
        others = d_limits.mean() + np.ptp(d_limits) / 2 * np.cos(_ANGLES)
        d = np.append(d, others.clip(*PROFILE_BOUNDS))
        reach = np.append(reach, quantile * np.sin(_ANGLES))
    slopes = covariance[0, 1:] / (covariance[0, 0] or 1.0)
    spreads = np.sqrt(np.maximum(np.diagonal(covariance)[1:] - slopes * covariance[0, 1:], 0))
    line = parameters[1:] + np.outer(d - d[0], slopes)
    stderr = np.sqrt(np.diagonal(covariance)[1:])
    points = _best_points(likelihood, d, line, p, stderr)
    ar, ma = whittle.coefficients(points, p)
    points[:, 0] = np.minimum(d, max(d[0], _HIGHEST_FOR_MEAN))
    values = likelihood.at(points, p)

    centres = np.column_stack([ar, ma, values.mean])
    errors = np.column_stack([np.tile(spreads, (len(d), 1)), np.sqrt(values.mean_variance)])
    margins = reach[:, None] * errors
    margins[:, :-1][:, stderr == 0] = np.nan  # held on a bound
    largest = np.concatenate([_largest(p), _largest(ma.shape[1]), [np.inf]])
    return Limits(
        np.maximum(np.fmin.reduce(centres - margins), -largest),
        np.minimum(np.fmax.reduce(centres + margins), largest),
    )


def _best_points(likelihood: Likelihood, d: Floats, line: Floats, p: int, errors: Floats) -> Floats:
    """The best model at each d, in the search's coordinates. The first is the fit itself.

    They move as Whittle's do. If gaps or leakage have bent the periodogram, they follow the `line`
    of coefficients that the curvature at the fit gives.
    """
    straight = np.column_stack([d, _partials(line[:, :p]), _partials(-line[:, p:])])
    if not line.size or len(d) == 1:
        return straight
    bands = bands_for(len(likelihood.centred))
    starts = np.stack([straight, straight])
    starts[1, :, 1:] = straight[0, 1:]
    found = whittle.descend(
        bands.means(periodogram(likelihood.centred).power[None]),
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
