"""The choice among maxima of the likelihood, across orders and numbers of differences."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from lsmemory._inference.arma_roots import has_unit_root, inverse_roots
from lsmemory._typing import Floats
from lsmemory.models.arfima._curvature import Slopes
from lsmemory.models.arfima._likelihood import Likelihood

_STRAINED = 0.45  # a d above this may stand in for a trend
_RESOLUTION = 15.0  # a root within this over n of 1 cannot be told from it
_RESOLUTION_LIMITS = 0.0011, 0.05
_NEAR_ONE = 0.2


@dataclass(frozen=True)
class Maximum:
    """A local one."""

    likelihood: Likelihood
    p: int
    point: Floats  # the differences' d, then partial autocorrelations
    loglik: float
    converged: bool
    slopes: Slopes
    restricted: Slopes  # of the likelihood with the mean integrated out

    @property
    def d(self) -> float:
        return float(self.point[0]) + self.likelihood.differences

    @property
    def order(self) -> tuple[int, int]:
        return self.p, len(self.point) - 1 - self.p

    @cached_property
    def parameters(self) -> int:
        """With the mean and sigma."""
        return len(self.point) + 2 + surcharge(self.likelihood, self.p, self.point)

    @property
    def is_overdifferenced(self) -> bool:
        return self.parameters > len(self.point) + 2

    @property
    def bic(self) -> float:
        return bic(self.likelihood, self.loglik, self.parameters)


def surcharge(likelihood: Likelihood, p: int, point: Floats, slack: float = 0.0) -> int:
    """The parameters that are added to a model whose spectrum vanishes at frequency zero.

    That is so if d is below -1/2, or if an MA root cannot be told from 1. Fitting the mean gains
    most there, so d - 1 with an AR root near 1 would often displace d: that costs two. Differences
    with such a spectrum stand for a trend, which has a level as well as a slope: that costs one.
    """
    _, ar, ma = likelihood.models(point[np.newaxis], p)
    resolution = np.clip(_RESOLUTION / likelihood.count, *_RESOLUTION_LIMITS)
    if point[0] >= -0.5 - slack and not (np.abs(1 - inverse_roots(-ma)) < resolution).any():
        return 0
    return (
        2 if (np.abs(1 - inverse_roots(ar)) < _NEAR_ONE).any() else min(likelihood.differences, 1)
    )


def deviance(likelihood: Likelihood, loglik: float) -> float:
    """-2 loglik, with each sample that differencing loses charged at the mean of the others.

    A change of units then moves it equally for every number of differences.
    """
    return -2 * loglik * likelihood.observed / likelihood.count


def bic(likelihood: Likelihood, loglik: float, parameters: int) -> float:
    penalty = parameters * math.log(likelihood.observed)
    return deviance(likelihood, loglik) + penalty if math.isfinite(loglik) else math.inf


def ranked(maxima: Sequence[Maximum]) -> list[Maximum]:
    """Those that may be chosen, by BIC."""
    kept: list[Maximum] = []
    for count in sorted({maximum.likelihood.differences for maximum in maxima}):
        takes_any = may_overdifference(kept, count)
        kept += [
            maximum
            for maximum in maxima
            if maximum.likelihood.differences == count
            and math.isfinite(maximum.loglik)
            and (takes_any or not maximum.is_overdifferenced)
        ]
        kept.sort(key=lambda maximum: maximum.bic)
    return kept


def may_overdifference(kept: Sequence[Maximum], differences: int) -> bool:
    """Differencing is for d above 1/2. It may serve to remove a trend only if the best fit with
    fewer differences is strained by one."""
    best = next((m for m in kept if m.likelihood.differences < differences), None)
    if best is None or best.point[0] > _STRAINED:
        return True
    return bool(has_unit_root(best.likelihood.models(best.point[np.newaxis], best.p).ar))


def at_exact_level(maxima: list[Maximum]) -> list[Maximum]:
    """Whittle's likelihoods of different periodograms cannot be compared, but exact ones can."""
    if not maxima:
        return []
    best = min(maxima, key=lambda maximum: maximum.bic)
    shift = float(best.likelihood.at(best.point[None], best.p).loglik[0]) - best.loglik
    return [replace(maximum, loglik=maximum.loglik + shift) for maximum in maxima]
