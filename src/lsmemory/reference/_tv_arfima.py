"""Palma and Olea's estimator by direct sums and SciPy's optimisers."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lsmemory._inference.arfima_whittle import LARGEST_ROOT, inverse_roots, starting_points
from lsmemory._input.options import as_confidence
from lsmemory._input.series import Series, as_series
from lsmemory._missing.old_filling import on_filled_spans
from lsmemory._typing import DurationLike, Floats
from lsmemory.memory.time_varying._plan import filling_for
from lsmemory.memory.time_varying._report import usable_rows
from lsmemory.models.time_varying._fit import TimeVaryingArfimaFit
from lsmemory.models.time_varying._model import Model
from lsmemory.models.time_varying._plan import Blocks, as_model, as_start, plan_blocks
from lsmemory.models.time_varying._report import tv_arfima_fit
from lsmemory.models.time_varying._search import Solution, empty_solution, handicap, variables_of
from lsmemory.reference._filling import conditional_draw
from lsmemory.reference._fourier import direct_periodogram

_DIFFERENCE = 2e-4
_INVALID = 1e3  # far above any contrast, and finite for the sake of SciPy's line search


def fit_tv_arfima(
    x: ArrayLike,
    order: tuple[int, int] = (0, 0),
    *,
    d_degree: int = 1,
    sigma_degree: int = 0,
    arma_degree: int = 0,
    start: ArrayLike | None = None,
    block_length: int | None = None,
    step: int | None = None,
    confidence: float = 0.95,
    dt: DurationLike | None = None,
    axis: int = -1,
    workers: int = 1,
    progress: bool = False,
) -> TimeVaryingArfimaFit:
    """Twin of `lsmemory.fit_tv_arfima`. Of several minima, it may find another."""
    model = as_model(order, d_degree=d_degree, arma_degree=arma_degree, sigma_degree=sigma_degree)
    first_guess, coverage = as_start(start, model), as_confidence(confidence)

    def analyse(series: Series) -> TimeVaryingArfimaFit:
        blocks = plan_blocks(series, model, block_length, step)
        t = np.arange(blocks.size)
        stretches = series.normalised()[:, np.add.outer(blocks.starts, t)]
        bell = (1 - np.cos(2 * np.pi * t / blocks.size)) / 2
        power = 2 * np.pi * direct_periodogram(stretches, bell, t[1 : blocks.size // 2 + 1])
        usable = usable_rows(series, blocks.spans, power)
        power[~usable] = np.nan
        found = empty_solution(len(power), model, first_guess)
        for row in np.flatnonzero(usable):
            minimum = _minimise(power[row], model, blocks, first_guess)
            for values, value in zip(found, minimum, strict=True):
                values[row] = value
        return tv_arfima_fit(series, model, blocks, power, found, coverage)

    filling = filling_for(None)._replace(fill=conditional_draw)
    return on_filled_spans(analyse, as_series(x, axis, workers, dt, allow_gaps=True), filling)


def _minimise(power: Floats, model: Model, blocks: Blocks, start: Floats | None) -> Solution:
    from scipy import optimize

    variables, unit = variables_of(model, blocks), np.sqrt(np.median(power))
    z, u = np.exp(1j * blocks.frequencies), blocks.u
    waves = z ** np.arange(1, max(model.p, model.q) + 1)[:, None]

    def contrast(point: Floats) -> float:
        d, ar, ma, sigma = (v[0] for v in model.at((variables.to_coefficients @ point)[None], u))
        roots = np.hstack([inverse_roots(ar), inverse_roots(-ma)])
        if sigma.min() <= 0 or np.abs(roots).max(initial=0) >= 1:
            return _INVALID
        arma = np.abs((1 + ma @ waves[: model.q]) / (1 - ar @ waves[: model.p])) ** 2
        spectrum = sigma[:, None] ** 2 * np.abs(1 - z) ** (-2 * d[:, None]) * arma
        return float(np.mean(np.log(spectrum) + power / unit**2 / spectrum))

    starts = [] if start is None else [start]
    for partials in starting_points(model.p, model.q):
        ar, ma = _expand(partials[1 : 1 + model.p]), -_expand(partials[1 + model.p :])
        starts.append(np.concatenate([[0.0], ar, ma]))
    options: dict[str, Any] = {
        "method": "SLSQP",
        "jac": "3-point",
        "bounds": variables.bounds.T,
        "tol": 1e-15,
    }
    minima = [optimize.minimize(contrast, np.append(s, 1)[model.owner], **options) for s in starts]
    coefficients = np.array([variables.to_coefficients @ found.x for found in minima])
    coefficients[:, model.terms_of("sigma")] *= unit
    contrasts = np.array([found.fun for found in minima]) + handicap(coefficients, model, blocks)
    best = contrasts.argmin() if start is None else 0
    chosen = variables.to_coefficients @ _polished(contrast, minima[best].x)
    chosen[model.terms_of("sigma")] *= unit
    return Solution(chosen, np.array(minima[best].success), coefficients, contrasts)


def _polished(contrast: Callable[[Floats], float], near: Floats) -> Floats:
    """A minimiser finds only half the digits; a root of the gradient has most of the rest."""
    from scipy import optimize

    def gradient(point: Floats) -> Floats:
        moves = _DIFFERENCE * np.eye(len(point))
        values = [[contrast(point + k * move) for k in (-2, -1, 1, 2)] for move in moves]
        return np.asarray(np.dot(values, [1, -8, 8, -1]) / (12 * _DIFFERENCE))

    options: Any = {"maxfev": len(near) + 5}
    root = optimize.root(gradient, near, options=options).x
    return np.asarray(root if np.abs(root - near).max() < _DIFFERENCE else near)  # or on a bound


def _expand(partials: Floats) -> Floats:
    """The autoregression that has these partial autocorrelations, with its roots drawn in."""
    ar = np.empty(0)
    for partial in partials:
        ar = np.append(ar - partial * ar[::-1], partial)
    return np.asarray(ar * LARGEST_ROOT ** np.arange(1, len(ar) + 1))
