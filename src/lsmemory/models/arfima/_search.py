"""From Whittle's minima on bands of the periodogram to the maxima that could be chosen."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from lsm_core.arfima_whittle import curvature
from lsmemory._inference import arfima_whittle as whittle
from lsmemory._inference.arma_roots import LARGEST_ROOT
from lsmemory._typing import Floats
from lsmemory.models.arfima._ascent import Ascent
from lsmemory.models.arfima._choice import (
    Maximum,
    at_exact_level,
    bic,
    may_overdifference,
    ranked,
    surcharge,
)
from lsmemory.models.arfima._curvature import Slopes
from lsmemory.models.arfima._likelihood import Likelihood
from lsmemory.models.arfima._plan import D_BOUNDS, ArfimaPlan
from lsmemory.models.arfima._spectrum import Spectrum, bands_for, periodogram

# Distances in BIC from the best, beyond which a start is dropped.
_ROUGH_MARGIN = 20.0
_MARGIN = 5.0
_SLACK = 0.03
_WIDE_BOUNDS = D_BOUNDS[0], 1.49
_SAME_POINT = 0.02
_MOST_VALUES = 10_000  # of the likelihood, which only orders far too high for the series reach


class Start(NamedTuple):
    likelihood: Likelihood
    p: int
    point: Floats
    excess: float  # of Whittle's BIC over the best with as many differences


def find_maxima(y: Floats, plan: ArfimaPlan, is_exact: bool) -> list[Maximum]:
    """Of a normalised span, the best first."""
    stages = list(_stages(y, plan))
    if is_exact:
        return ranked(_exact_maxima([start for _, starts in stages for start in starts]))
    groups = [_whittle_maxima(*stage) for stage in stages]
    if len(groups) > 1:
        groups = [at_exact_level(group) for group in groups]
    return ranked([maximum for group in groups for maximum in group])


def _stages(y: Floats, plan: ArfimaPlan) -> Iterator[tuple[Spectrum, list[Start]]]:
    """The starts for each number of differences, until no good fit has d near 1/2 or above."""
    for differences in plan.differences:
        likelihood = Likelihood(y, differences)
        spectrum, orders = periodogram(likelihood), plan.orders_for(likelihood.observed)
        bands = bands_for(len(likelihood.centred))
        means = bands.means(spectrum.power[None])
        wide = [whittle.search_bands(means, bands, order, _WIDE_BOUNDS, 1) for order in orders]
        inside = [
            whittle.descend(means, bands.grid, order[0], found.points, D_BOUNDS)
            for order, found in zip(orders, wide, strict=True)
        ]
        if starts := _distinct(likelihood, orders, inside):
            yield spectrum, starts
        near_half = 0.5 - max(0.06, 4 / math.sqrt(likelihood.observed))
        good = [s for s in _distinct(likelihood, orders, wide) if s.excess < _ROUGH_MARGIN]
        if all(start.point[0] < near_half for start in good):
            return


def _distinct(
    likelihood: Likelihood, orders: list[tuple[int, int]], minima: list[whittle.Minima]
) -> list[Start]:
    """Each order's best minimum, and the others that are near the best of all."""
    scores = [
        len(likelihood.centred) * found.contrast[0] + sum(order) * math.log(likelihood.observed)
        for order, found in zip(orders, minima, strict=True)
    ]
    scores = [np.where(np.isfinite(score), score, np.nan) for score in scores]
    best, starts = np.fmin.reduce(np.concatenate(scores)), []
    for order, found, score in zip(orders, minima, scores, strict=True):
        points, left = found.points[0], np.argsort(score)[: np.isfinite(score).sum()]
        while len(left):
            starts.append(Start(likelihood, order[0], points[left[0]], score[left[0]] - best))
            is_other = np.abs(points[left] - points[left[0]]).max(axis=1) > _SAME_POINT
            left = left[is_other & (score[left] < best + _ROUGH_MARGIN)]
    return starts


def _exact_maxima(starts: list[Start]) -> list[Maximum]:
    """Climb from the most promising starts. The more a climb gains, the more of them count."""
    logliks = [float(s.likelihood.at(s.point[None], s.p).loglik[0]) for s in starts]
    # A start just below -1/2 may climb past it, and so lose its surcharge.
    extra = np.array([surcharge(s.likelihood, s.p, s.point, _SLACK) for s in starts])
    scores = [
        bic(start.likelihood, loglik, len(start.point) + 2 + added)
        for start, loglik, added in zip(starts, logliks, extra, strict=True)
    ]
    maxima: list[Maximum] = []
    gain, spent = 0.0, 0
    for i in np.lexsort(np.array([scores, extra > 0])).tolist():
        kept = ranked(maxima)
        if not scores[i] < (kept[0].bic if kept else math.inf) + _MARGIN + gain:
            continue
        if extra[i] and not may_overdifference(kept, starts[i].likelihood.differences):
            continue
        ascent = Ascent(starts[i].likelihood, starts[i].p)
        maxima.append(ascent.climb(starts[i].point))
        gain = max(gain, 2 * (maxima[-1].loglik - logliks[i]))
        if (spent := spent + ascent.values) > _MOST_VALUES:
            break
    return maxima


def _whittle_maxima(spectrum: Spectrum, starts: list[Start]) -> list[Maximum]:
    """Refined on all frequencies. Their log-likelihoods all lack the same constant."""
    likelihood, grid = starts[0].likelihood, whittle.grid_of(spectrum.frequencies)
    half, maxima = len(likelihood.centred) / 2, []
    for start in starts:
        if not start.excess < _ROUGH_MARGIN:
            continue
        found = whittle.descend(
            spectrum.power[None], grid, start.p, start.point[None, None], D_BOUNDS
        )
        point = found.points[0, 0]
        gradient, hessian = np.zeros(len(point)), np.zeros((len(point), len(point)))
        contrast = curvature(spectrum.power, grid, start.p, LARGEST_ROOT, point, gradient, hessian)
        slopes, converged = Slopes(half * gradient, half * hessian), bool(found.converged[0, 0])
        maxima.append(
            Maximum(likelihood, start.p, point, -half * contrast, converged, slopes, slopes)
        )
    return maxima
