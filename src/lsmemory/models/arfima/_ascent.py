"""The climb from one start to a maximum of the exact likelihood."""

import math

import numpy as np

from lsm_core import box_search
from lsmemory._typing import Floats
from lsmemory.models.arfima._choice import Maximum
from lsmemory.models.arfima._curvature import Slopes, Stencil, bounds
from lsmemory.models.arfima._likelihood import Likelihood, Values

_TOLERANCE = 1e-7  # in log-likelihood
_ROUNDING = 1e-11  # the same, for each sample
_ALWAYS_NEWTON = 5  # parameters
_MOST_VALUES = 5000


class Ascent:
    """Newton's method on central differences. A Hessian of k parameters costs k^2 values, so with
    many it is measured at every k-th step only, and follows the gradients in between."""

    def __init__(self, likelihood: Likelihood, p: int) -> None:
        self.likelihood, self.p = likelihood, p
        self.values = 0  # how many the climb has taken
        self._latest = self._best = math.nan

    def climb(self, start: Floats) -> Maximum:
        point, size = start.copy(), len(start)
        self._point, self._age = start, size
        self._slopes = self._restricted = Slopes(start * np.nan, np.full((size, size), np.nan))
        tolerance = max(_TOLERANCE, _ROUNDING * self.likelihood.count)
        converged = box_search.minimise(self._value, self._advance, *bounds(size), tolerance, point)
        if self._age and math.isfinite(self._best):
            self._measure(Stencil(point, self._slopes.hessian))
        return Maximum(
            self.likelihood, self.p, point, self._best, converged, self._slopes, self._restricted
        )

    def _at(self, points: Floats) -> Values:
        self.values += len(points)
        return self.likelihood.at(points, self.p)

    def _value(self, trial: list[float]) -> float:
        if self.values > _MOST_VALUES:
            return math.inf  # no step succeeds, and the search gives up
        self._latest = float(self._at(np.array([trial])).loglik[0])
        return -self._latest

    def _advance(self, trial: list[float]) -> Slopes:
        point, self._best = np.array(trial), self._latest
        stencil = Stencil(point, self._slopes.hessian)
        if len(point) <= _ALWAYS_NEWTON or self._age >= len(point):
            self._measure(stencil)
        else:
            self._update(stencil, point - self._point)
        self._point = point
        return self._slopes

    def _measure(self, stencil: Stencil) -> None:
        values, self._age = self._at(stencil.points), 0
        self._slopes, self._restricted = map(stencil.slopes, (values.loglik, values.restricted))

    def _update(self, stencil: Stencil, step: Floats) -> None:
        """The symmetric update of rank one, unless it is ill-defined."""
        before, hessian = self._slopes
        gradient = stencil.gradient(self._at(stencil.on_axes).loglik, hessian)
        surprise = gradient - before - hessian @ step
        if abs(surprise @ step) > 1e-6 * np.linalg.norm(surprise) * np.linalg.norm(step):
            hessian = hessian + np.outer(surprise, surprise) / (surprise @ step)
        self._slopes, self._age = Slopes(gradient, hessian), self._age + 1
