"""Errors that allow for a likelihood that is flatter along d than its curvature says.

An ARMA part that resembles memory trades off against d along a bent ridge. So d's curve is moved
up and down, the other parameters are fitted again, and the interval for the mean d is widened to
the farthest move that a likelihood ratio test admits.
"""

import numpy as np

from lsmemory._inference import arfima_whittle
from lsmemory._inference.limits import normal_quantile
from lsmemory._runtime.threads import for_row_blocks
from lsmemory._typing import Floats
from lsmemory.models.time_varying._contrast import descend, variables_of
from lsmemory.models.time_varying._model import Model, TaperedBlocks

MOVES = 0.0, 1.0, 1.5, 3.0  # in half widths of the interval that the curvature gives
_WILD_D = 10.0  # which no likelihood admits, and which does not yet overflow


def widened_along_d(
    power: Floats,
    coefficients: Floats,
    covariance: Floats,
    model: Model,
    blocks: TaperedBlocks,
    confidence: float,
    workers: int,
) -> Floats:
    """The covariance, stretched in the direction in which all terms follow the mean d."""
    if not model.p + model.q:
        return covariance
    z, weights = normal_quantile(confidence), model.mean_d_weights(blocks.u)
    ridge = covariance @ weights / np.sqrt(covariance @ weights @ weights)[:, None]
    fitted, reach = np.flatnonzero(np.isfinite(ridge).all(axis=1)), np.ones(len(power))

    def task(part: slice) -> None:
        rows = fitted[part]
        profile = _Profile(power[rows], coefficients[rows], model, blocks)
        up, down = (profile.reach(side * z * ridge[rows], z) for side in (1, -1))
        reach[rows] = np.maximum(np.maximum(up, down), 1)

    for_row_blocks(task, len(fitted), power[0].size * len(model.degrees), workers)
    return np.asarray(
        covariance + (reach**2 - 1)[:, None, None] * ridge[..., None] * ridge[:, None]
    )


class _Profile:
    """The least contrast at a given curve of d, which is filtered out of the periodograms."""

    def __init__(
        self, power: Floats, coefficients: Floats, model: Model, blocks: TaperedBlocks
    ) -> None:
        self._model, self._blocks, self._is_d = model, blocks, model.owner == 0
        self._grid = arfima_whittle.grid_of(blocks.frequencies)
        self._slope = -2 * np.log(2 * np.sin(blocks.frequencies / 2))
        variables = variables_of(model, blocks)
        self._variables = variables._replace(bounds=np.where(self._is_d, 0, variables.bounds))
        units = model.at(coefficients, blocks.u).sigma.mean(axis=1, keepdims=True)
        self._power, self._fit = power / units[..., None] ** 2, coefficients.copy()
        self._fit[:, model.terms_of("sigma")] /= units
        self._start = np.linalg.solve(variables.to_coefficients, (self._fit * ~self._is_d).T).T
        self._least = self._contrast(self._fit, self._start[:, None].copy())

    def reach(self, move: Floats, z: float) -> Floats:
        """The multiple of each row's move at which the root of the deviance is z."""
        points, roots = self._start[:, None].copy(), [np.zeros(len(move))]
        for multiple in MOVES[1:]:
            rise = self._contrast(self._fit + multiple * move, points) - self._least
            root = np.sqrt(np.maximum(rise, 0)) * np.sqrt(self._blocks.independent_samples)
            roots.append(np.maximum(root, roots[-1]))
            if (is_past := roots[-1] >= z).all():
                break
            points[is_past] = np.nan  # which the search skips
        return np.array([np.interp(z, row, MOVES[: len(roots)]) for row in np.transpose(roots)])

    def _contrast(self, coefficients: Floats, points: Floats) -> Floats:
        d = self._model.at(coefficients, self._blocks.u).d.clip(-_WILD_D, _WILD_D)
        filtered = self._power * np.exp(-d[..., None] * self._slope)
        contrast, _ = descend(filtered, self._grid, self._model, self._variables, points, False)
        return np.asarray(contrast[:, 0] + d.mean(axis=1) * self._slope.mean())
