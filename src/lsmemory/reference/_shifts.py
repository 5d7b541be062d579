"""Qu's statistic from its formula, and the contrasts under SciPy's minimisers.

The choice among the filters, the starts and the limit law are shared with `level_shift_test`.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lsmemory._inference.arfima_whittle import WhittleFit, bands_of, starting_points
from lsmemory._inference.arma_roots import LARGEST_ROOT
from lsmemory._input.options import reporting
from lsmemory._input.series import as_series
from lsmemory._missing.old_filling import on_filled_spans
from lsmemory._typing import DurationLike, Floats, Ints
from lsmemory.memory._shift_result import LevelShiftTest
from lsmemory.memory._shift_test import FILLING, ShiftOptions, run_shift_test
from lsmemory.reference._filling import conditional_draw
from lsmemory.screening._shift_loops import FILTER_D_BOUNDS, Minimum


class PlainShiftLoops:
    def arfima(self, power: Floats, frequencies: Floats, order: tuple[int, int]) -> WhittleFit:
        """For orders up to (1, 1)."""
        bands, p = bands_of(frequencies), order[0]
        z = np.exp(1j * bands.means(frequencies))

        def spectrum(point: Floats) -> Floats:
            ar, ma = point[1 : 1 + p].sum(), point[1 + p :].sum()
            return np.asarray(abs(1 - z) ** (-2 * point[0]) * abs((1 + ma * z) / (1 - ar * z)) ** 2)

        bounds = [FILTER_D_BOUNDS, *[(-LARGEST_ROOT, LARGEST_ROOT)] * sum(order)]
        starts = starting_points(*order) * np.where(np.arange(len(bounds)) > p, -1, 1)
        starts[:, 0], means = np.nan, bands.means(power)
        points, contrast, converged = _minima(means, spectrum, bands.widths, bounds, starts)
        sigma = np.sqrt((means / list(map(spectrum, points))) @ bands.widths / len(frequencies))
        ar, ma = points[:, 1 : 1 + p], points[:, 1 + p :]
        return WhittleFit(points[:, 0], ar, ma, sigma, contrast, converged)

    def local_whittle(self, power: Floats, centred: Floats) -> Floats:
        from scipy import optimize

        def score(d: float, row: Floats) -> float:
            return float(np.average(centred, weights=row * np.exp(2 * d * centred)))

        return np.array([optimize.brentq(score, -20, 20, (row,), 1e-14) for row in power])

    def running_scores(self, power: Floats, centred: Floats, d: Floats) -> Floats:
        ratios = power * np.exp(2 * d[:, None] * centred)
        ratios /= ratios.mean(axis=1, keepdims=True)
        return np.asarray(np.cumsum(centred * (ratios - 1), axis=1) / np.linalg.norm(centred))

    def with_shifts(self, power: Floats, bounds: Floats, starts: Floats) -> Minimum:
        k = np.arange(1.0, power.shape[1] + 1)

        def spectrum(point: Floats) -> Floats:
            return np.asarray(k ** (-2 * point[0]) + np.exp(point[1]) / k**2)

        return _minima(power, spectrum, None, bounds.T.tolist(), starts)


def _minima(
    power: Floats,
    spectrum: Callable[[Floats], Floats],
    weights: Ints | None,
    bounds: list[Any],
    starts: Floats,
) -> Minimum:
    """Of Whittle's contrast, for each row. A start whose d is NaN first gets the best one."""
    from scipy import optimize

    def contrast(point: Floats, row: Floats) -> float:
        g = spectrum(point)
        mean_ratio, mean_log = np.average([row / g, np.log(g)], axis=1, weights=weights)
        return float(np.log(mean_ratio) + mean_log)

    def search(start: Floats, row: Floats) -> Any:
        if np.isnan(start[0]):
            rest = start[1:]
            d = optimize.fminbound(lambda d: contrast(np.append(d, rest), row), *bounds[0])
            start = np.append(d, rest)
        return optimize.minimize(contrast, start, (row,), "SLSQP", bounds=bounds, tol=1e-12)

    best = [min((search(s, row) for s in starts), key=lambda found: found.fun) for row in power]
    return Minimum(*(np.array([found[key] for found in best]) for key in ("x", "fun", "success")))


def level_shift_test(
    x: ArrayLike,
    *,
    n_frequencies: int | None = None,
    trim: float = 0.02,
    prewhiten: bool = True,
    dt: DurationLike | None = None,
    axis: int = -1,
    workers: int = 1,
    progress: bool = False,
) -> LevelShiftTest:
    """The twin of `lsmemory.level_shift_test`."""
    with reporting(progress):
        series = as_series(x, axis, workers, dt, allow_gaps=True)
        options = ShiftOptions(n_frequencies, trim, prewhiten)
        analyse = partial(run_shift_test, options=options, loops=PlainShiftLoops())
        return on_filled_spans(analyse, series, FILLING._replace(fill=conditional_draw))
