"""The interval for d: all values at which some model is within the chi-square point of the best.

With an ARMA part the likelihood is far from a parabola, and estimating the mean pulls its maximum
down. So the limits come from two likelihoods that do not depend on the mean, and span both: the
restricted one near each maximum, and the profile of Whittle's further out.
"""

import math
from collections.abc import Callable

import numpy as np

from lsmemory._inference import arfima_whittle as whittle
from lsmemory._inference.limits import normal_quantile
from lsmemory._typing import Floats
from lsmemory.models.arfima._choice import Maximum
from lsmemory.models.arfima._curvature import covariance_at
from lsmemory.models.arfima._spectrum import bands_for, periodogram

PROFILE_BOUNDS = -1.49, 1.0  # a periodogram shows no higher d

_LONGEST_SHIFT = 2.0  # standard errors; beyond that one Newton step says little
_OFFSETS = np.linspace(-0.8, 0.8, 33)  # a whole unit away, a root near 1 mimics any d
_NEAR = 3.0  # in BIC, past the chi-square point: such an order is profiled too
_MOST_MISSING = 0.2  # lines across more gaps bend the periodogram too far

# From band means, their grid, p, starts, and whether d is held: the contrast at each minimum.
Descent = Callable[[Floats, Floats, int, Floats, bool], Floats]


def limits_of_d(
    maxima: list[Maximum], confidence: float, has_leakage: bool, descent: Descent
) -> tuple[float, float]:
    best, critical = maxima[0], normal_quantile(confidence) ** 2
    rivals = [m for m in maxima if best.is_overdifferenced or not m.is_overdifferenced]
    ends = [best.d]
    for maximum in rivals:
        if (room := critical - (maximum.bic - best.bic)) <= 0:
            break
        centre, variance = _restricted(maximum)
        if variance > 0:
            ends += [centre - math.sqrt(room * variance), centre + math.sqrt(room * variance)]
        elif maximum is best:
            return math.nan, math.nan
    near = [m for m in rivals if m.bic < best.bic + critical + _NEAR]
    is_whole = len(best.likelihood.gaps) <= _MOST_MISSING * best.likelihood.observed
    if is_whole and not has_leakage and any(sum(m.order) for m in near):
        ends += _profile_ends(near, critical, descent)
    return min(ends), max(ends)


def kernel_descent(means: Floats, grid: Floats, p: int, starts: Floats, holds_d: bool) -> Floats:
    found = whittle.descend(means[None], grid, p, starts[None], PROFILE_BOUNDS, holds_d=holds_d)
    return np.asarray(found.contrast[0])


def _restricted(maximum: Maximum) -> tuple[float, float]:
    """The restricted likelihood's d and its variance, from one Newton step if that is short."""
    gradient, hessian = maximum.restricted
    covariance = covariance_at(maximum.point, hessian)
    step = -covariance @ gradient
    if -step @ gradient < _LONGEST_SHIFT**2:
        return maximum.d + step[0], covariance[0, 0]
    return maximum.d, covariance_at(maximum.point, maximum.slopes.hessian)[0, 0]


def _profile_ends(maxima: list[Maximum], critical: float, descent: Descent) -> list[float]:
    """Empty if the interval is so narrow that it falls between the values of d that are tried."""
    best, likelihood = maxima[0], maxima[0].likelihood
    bands, length = bands_for(len(likelihood.centred)), len(likelihood.centred)
    means, d = bands.means(periodogram(likelihood).power), best.point[0] + _OFFSETS
    # Differences may be of a stationary series; a series itself is invertible, or plainly not.
    lowest = -1.0 if likelihood.differences else -0.5
    d = d[
        (d >= (lowest if best.point[0] > lowest else PROFILE_BOUNDS[0])) & (d < PROFILE_BOUNDS[1])
    ]
    profile, least = np.full(len(d), np.inf), math.inf
    for p, q in {maximum.order for maximum in maxima}:
        own = [m.point for m in maxima if m.order == (p, q)]
        starts = np.vstack([*own, whittle.starting_points(p, q)[:2]])
        starts[:, 0] = best.point[0]
        held = np.repeat(starts[None], len(d), axis=0)
        held[..., 0] = d[:, None]
        penalty = (p + q) * math.log(likelihood.observed)
        contrasts = descent(means, bands.grid, p, held.reshape(-1, 1 + p + q), True)
        profile = np.fmin(profile, length * contrasts.reshape(len(d), -1).min(axis=1) + penalty)
        least = min(least, length * descent(means, bands.grid, p, starts[:1], False)[0] + penalty)
    # The root of a parabola is a line, which interpolates well.
    excess = np.sqrt(profile - min(least, profile.min())) - math.sqrt(critical)
    inside, ends = np.flatnonzero(excess < 0), []
    for i, j in ((inside[0], inside[0] - 1), (inside[-1], inside[-1] + 1)) if len(inside) else ():
        share = excess[i] / (excess[i] - excess[j]) if 0 <= j < len(d) else 0.0
        ends.append(likelihood.differences + d[i] + share * (j - i) * (d[1] - d[0]))
    return ends
