"""Derivatives of a likelihood by central differences, and the errors that follow from them."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from lsmemory._typing import Floats
from lsmemory.models.arfima._plan import D_BOUNDS

_STEPS = 1e-6, 3e-4
_STEP_IN_ERRORS = 0.02


class Slopes(NamedTuple):
    """Of minus a log-likelihood, in the coordinates of the search."""

    gradient: Floats
    hessian: Floats


class Stencil:
    """Points around one, all within the bounds.

    They close in where the likelihood bends most: by a nearby Hessian, or else near the bounds.
    """

    def __init__(self, point: Floats, hessian: Floats) -> None:
        room = np.append(0.5 - point[0], 1.003 - np.abs(point[1:]))
        by_bend = _STEP_IN_ERRORS / np.sqrt(np.abs(np.diagonal(hessian)) + 1)
        self.steps = np.clip(np.fmin(by_bend, 3e-3 * room), *_STEPS)
        low, high = bounds(len(point))
        centre = np.clip(point, low + self.steps, high - self.steps)
        self.shift = point - centre
        self.points = centre + _pattern(len(point)) * self.steps

    @property
    def on_axes(self) -> Floats:
        """The points that a gradient needs."""
        moves = self.points[1:].reshape(2, -1, len(self.steps))
        return np.asarray(moves[:, : len(self.steps)].reshape(-1, len(self.steps)))

    def gradient(self, loglik: Floats, hessian: Floats) -> Floats:
        """From the values `on_axes`."""
        ahead, behind = loglik.reshape(2, -1)
        return np.asarray((behind - ahead) / (2 * self.steps) + hessian @ self.shift)

    def slopes(self, loglik: Floats) -> Slopes:
        size = len(self.steps)
        ahead, behind = (loglik[0] - loglik[1:]).reshape(2, -1)
        bends, (i, j) = ahead + behind, _pairs(size)
        hessian = np.diag(bends[:size])
        hessian[i, j] = hessian[j, i] = (bends[size:] - bends[i] - bends[j]) / 2
        hessian /= np.outer(self.steps, self.steps)
        return Slopes((ahead - behind)[:size] / (2 * self.steps) + hessian @ self.shift, hessian)


@lru_cache(maxsize=32)
def bounds(size: int) -> tuple[Floats, Floats]:
    return np.append(D_BOUNDS[0], -np.ones(size - 1)), np.append(D_BOUNDS[1], np.ones(size - 1))


def covariance_at(point: Floats, hessian: Floats) -> Floats:
    """The inverse, with parameters on a bound held there. NaN if the point is no maximum."""
    low, high = bounds(len(point))
    free = np.flatnonzero((point > low) & (point < high))
    covariance, block = np.zeros_like(hessian), hessian[free[:, None], free]
    if not np.isfinite(block).all():
        return covariance + np.nan
    sizes, axes = np.linalg.eigh(block)
    if (sizes <= 0).any():
        return covariance + np.nan
    covariance[free[:, None], free] = axes / sizes @ axes.T
    return covariance


@lru_cache(maxsize=32)
def _pairs(size: int) -> tuple[np.ndarray, ...]:
    return np.tril_indices(size, -1)


@lru_cache(maxsize=32)
def _pattern(size: int) -> Floats:
    axes, (i, j) = np.eye(size), _pairs(size)
    moves = np.vstack([axes, axes[i] + axes[j]])
    return np.vstack([np.zeros(size), moves, -moves])
