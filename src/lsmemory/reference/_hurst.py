"""H by SciPy's searches on the contrast, and DFA window by window.

The bands' expected powers, the fit with gaps and the law of DFA's slope are shared with the
estimators.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Literal

import numpy as np
from numpy.polynomial import chebyshev, legendre
from numpy.typing import ArrayLike
from scipy import fft, special

from lsmemory._inference.limits import normal_quantile
from lsmemory._input.series import Series, as_series
from lsmemory._missing.filling import on_filled_spans
from lsmemory._missing.spans import on_spans
from lsmemory._typing import DurationLike, Floats
from lsmemory.models.dfa._dfa import FILLING
from lsmemory.models.dfa._plan import plan_dfa
from lsmemory.models.dfa._report import detrended_fluctuation
from lsmemory.models.dfa._result import DetrendedFluctuation
from lsmemory.models.hurst._fit import Estimates
from lsmemory.models.hurst._gaps import estimate_with_gaps
from lsmemory.models.hurst._law import without_trend
from lsmemory.models.hurst._plan import (
    HIGHEST,
    LOW_WEIGHT,
    LOWEST,
    MIMICKED_BELOW,
    SUMMED_BELOW,
    Bands,
    HurstPlan,
    Model,
    place_of,
    plan_hurst,
)
from lsmemory.models.hurst._report import hurst_estimate, rows_with_usable_gaps
from lsmemory.models.hurst._result import HurstEstimate
from lsmemory.reference._filling import conditional_draw


class _Contrast:
    """Of one series, read as one kind."""

    def __init__(self, x: Floats, bands: Bands, model: Model) -> None:
        self.bands, self.model = bands, model
        self.cosines = without_trend(np.asarray(fft.dct(x, norm="ortho")), bands.degree)
        sums = np.add.reduceat(self.cosines**2, bands.edges[:-1])
        self.power = sums[: len(model.counts)] / model.counts
        self.hurst = self._root(self._gradient, LOWEST, HIGHEST)

    def fitted(self, hurst: float) -> Floats:
        shape = np.exp(chebyshev.chebval(place_of(np.array(hurst)), self.model.log_powers))
        return np.asarray(shape * np.average(self.power / shape, weights=self.model.counts))

    def __call__(self, hurst: float) -> float:
        return float(self.model.counts @ np.log(self.fitted(hurst)) / 2)

    def slopes(self, hurst: float) -> Floats:
        stretch = 1 / (np.sqrt(hurst) * (HIGHEST**0.5 - LOWEST**0.5))
        series = chebyshev.chebder(self.model.log_powers)
        slopes = chebyshev.chebval(place_of(np.array(hurst)), series) * stretch
        return np.asarray(slopes - np.average(slopes, weights=self.model.counts))

    def _gradient(self, hurst: float) -> float:
        return float(-self.model.counts @ (self.slopes(hurst) * self.power / self.fitted(hurst)))

    def stderr(self, hurst: float) -> float:
        return float((self.model.counts @ self.slopes(hurst) ** 2 / 2) ** -0.5)

    def evidence(self) -> float:
        judged = min(max(self.hurst, self.model.roughest), 1.0)
        return float(np.log(self.stderr(judged)) - self(judged))

    def limits(self, reach: float) -> tuple[float, float]:
        ceiling = self(self.hurst) + reach**2 / 2
        return (
            self._root(lambda hurst: ceiling - self(hurst), LOWEST, self.hurst),
            self._root(lambda hurst: self(hurst) - ceiling, self.hurst, HIGHEST),
        )

    def misfits(self) -> tuple[float, float]:
        hurst, counts = min(self.hurst, 1.0), self.model.counts
        ratios, roots = self.power / self.fitted(hurst), np.sqrt(counts / 2)
        deviance = counts @ ((ratios - 1 - np.log(ratios)) / (1 + 1 / (3 * counts)))
        design = np.column_stack([np.ones(len(counts)), self.slopes(hurst), self.model.bend])
        bend = np.linalg.qr(design * roots[:, None])[0][:, 2]
        return float(deviance), float(bend @ (roots * (ratios - 1))) ** 2

    def squared_innovations(self) -> Floats:
        spread = np.repeat(self.fitted(min(self.hurst, 1.0)), np.diff(self.bands.edges)) ** 0.5
        first = self.bands.edges[0]
        squares = np.square(fft.idct(np.pad(self.cosines[first:] / spread, (first, 0))))
        return np.asarray(squares / squares.mean())

    def inflation(self) -> float:
        squares, lags = self.squared_innovations(), np.arange(1, 17)
        products = [np.mean(squares[lag:] * squares[:-lag]) for lag in lags]
        return max(float(np.average(products, weights=1 / lags**2)), 1.0)

    @staticmethod
    def _root(rising: Callable[[float], float], low: float, high: float) -> float:
        """Or the bound beyond which it lies."""
        from scipy import optimize

        if rising(low) >= 0 or rising(high) <= 0:
            return low if rising(low) >= 0 else high
        return float(optimize.brentq(rising, low, high, xtol=1e-14))


def _estimate(x: Floats, plan: HurstPlan) -> Estimates:
    bands = plan.bands
    noise, motion = _Contrast(x, bands, bands.noise), _Contrast(x, bands, bands.motion)
    probability = float(plan.kind == "noise")
    if plan.kind == "auto":
        probability = float(special.expit(noise.evidence() - motion.evidence()))
        if probability < LOW_WEIGHT and motion.hurst < MIMICKED_BELOW:
            low = [_Contrast(x, bands, model).evidence() for model in bands.low_models]
            probability = max(probability, LOW_WEIGHT * special.expit(low[0] - low[1]))
    chosen, other = (noise, motion) if probability >= 0.5 else (motion, noise)
    final = chosen
    if chosen is noise and noise.hurst < SUMMED_BELOW:
        final = _Contrast(
            np.append(0, np.cumsum(x - x.mean())), bands.of_sums, bands.of_sums.motion
        )
    inflation, (deviance, squared_score) = chosen.inflation(), chosen.misfits()
    lower, upper = final.limits(normal_quantile(plan.confidence) * inflation**0.5)
    return Estimates(
        hurst=np.array([final.hurst]),
        stderr=np.array([final.stderr(min(final.hurst, 1.0)) * inflation**0.5]),
        lower=np.array([lower]),
        upper=np.array([upper]),
        other_hurst=np.array([other.hurst if plan.kind == "auto" else np.nan]),
        noise_probability=np.array([probability]),
        deviance=np.array([deviance / inflation]),
        squared_score=np.array([squared_score / inflation]),
        peak=np.array([chosen.squared_innovations().max()]),
        power=chosen.power[None],
        fitted=chosen.fitted(min(chosen.hurst, 1.0))[None],
    )


def hurst(
    x: ArrayLike,
    kind: Literal["auto", "noise", "motion"] = "auto",
    *,
    degree: int = 1,
    confidence: float = 0.95,
    dt: DurationLike | None = None,
    axis: int = -1,
    workers: int = 1,
    progress: bool = False,
) -> HurstEstimate:
    """Twin of `lsmemory.hurst`."""

    def analyse(series: Series) -> HurstEstimate:
        plan = plan_hurst(series, kind, degree, confidence)
        whole = Estimates.blank(series.count, plan.bands)
        for row in series.complete_rows:
            whole.store(slice(row, row + 1), _estimate(series.with_gaps(row), plan))
        for row in rows_with_usable_gaps(series):
            whole.store(slice(row, row + 1), estimate_with_gaps(series.with_gaps(row), plan))
        return hurst_estimate(series, plan, whole)

    return on_spans(analyse, as_series(x, axis, workers, dt, allow_gaps=True), takes_gaps=False)


def dfa(
    x: ArrayLike,
    scales: ArrayLike | None = None,
    *,
    order: int = 1,
    windows: Literal["both", "forward", "overlapping"] = "both",
    confidence: float = 0.95,
    dt: DurationLike | None = None,
    axis: int = -1,
    workers: int = 1,
    progress: bool = False,
) -> DetrendedFluctuation:
    """Twin of `lsmemory.dfa`."""

    def mean_square(profiles: Floats, size: int) -> Floats:
        length = profiles.shape[1]
        starts = {
            "forward": [*range(0, length - size + 1, size)],
            "both": [*range(0, length - size + 1, size), *range(length - size, -1, -size)],
            "overlapping": [*range(0, length - size, size // 2)],
        }[windows]
        pieces = profiles[:, np.add.outer(starts, np.arange(size))]
        design = legendre.legvander(np.linspace(-1, 1, size), order)
        residuals = pieces - pieces @ np.linalg.pinv(design).T @ design.T
        return np.asarray(np.mean(residuals**2, axis=(1, 2)))

    def analyse(series: Series) -> DetrendedFluctuation:
        plan, rows = plan_dfa(series, scales, order, windows, confidence), series.normalised()
        profiles = np.cumsum(rows - rows.mean(axis=1, keepdims=True), axis=1)
        squares = np.column_stack([mean_square(profiles, size) for size in plan.sizes])
        return detrended_fluctuation(series, plan, squares, np.abs(profiles).max(axis=1))

    series = as_series(x, axis, workers, dt, allow_gaps=True)
    return on_filled_spans(analyse, series, FILLING._replace(fill=conditional_draw))
