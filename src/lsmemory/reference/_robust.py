"""The average over short-memory models, one model at a time.

The band powers, the prior's tables and the curve's least squares are shared with the estimators.
"""

from __future__ import annotations

from functools import partial
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from lsmemory._input.options import as_confidence, reporting
from lsmemory._input.series import as_series
from lsmemory._missing.points import on_spans_at
from lsmemory._missing.spans import on_spans
from lsmemory._typing import DurationLike, Floats, KernelLike, PointsLike
from lsmemory.memory.robust._average import Posterior
from lsmemory.memory.robust._local import estimate_curve
from lsmemory.memory.robust._local_plan import CurveOptions
from lsmemory.memory.robust._method import Method
from lsmemory.memory.robust._prior import LOWEST_USUAL, UNUSUAL_COST, UNUSUAL_RAMP, Prior
from lsmemory.memory.robust._results import RobustMemoryCurve, RobustMemoryEstimate
from lsmemory.memory.robust._whole import WholeOptions, estimate_whole
from lsmemory.reference._screening import screen
from lsmemory.reference._shifts import PlainShiftLoops
from lsmemory.screening._periods import PeriodLike


class PlainPosterior(Posterior):
    @classmethod
    def given(cls, prior: Prior, logs: Floats, variance: Floats) -> Posterior:
        """Each model is a Bayesian regression on a level and a slope; arrays are by model."""
        covariance = prior.covariance + np.diag(variance)
        design = np.stack([np.ones_like(prior.slope), prior.slope], axis=-1)
        data = (logs - prior.mean)[..., None]
        weighted = np.linalg.solve(covariance, design).swapaxes(1, 2)
        information = weighted @ design + prior.precision[:, None, None] * np.diag([0, 1])
        coefficients = np.linalg.solve(information, weighted @ data)
        residual = data - design @ coefficients
        pull = np.linalg.solve(covariance, residual)

        step = coefficients[:, 1, 0]
        misfit = (residual * pull).sum(axis=(1, 2)) + prior.precision * step**2
        volume = np.linalg.slogdet(covariance)[1] + np.linalg.slogdet(information)[1]
        log_evidence = (np.log(prior.precision) - volume - misfit) / 2
        d = prior.centre + step
        penalty = UNUSUAL_COST * np.clip((LOWEST_USUAL - d) / UNUSUAL_RAMP, 0, 1)
        log_weight = prior.log_weight + log_evidence - penalty
        weight = special.softmax(log_weight)
        return cls(
            weight=weight,
            d=d,
            spread=np.sqrt(np.linalg.inv(information)[:, 1, 1]),
            fitted=logs - variance * (weight @ pull[..., 0]),
            log_evidence=float(special.logsumexp(log_weight)),
        )

    def quantiles(self, shares: Floats) -> Floats:
        from scipy import optimize

        def excess(d: float, share: float) -> float:
            return float(self.weight @ special.ndtr((d - self.d) / self.spread) - share)

        low, high = (self.d - 10 * self.spread).min(), (self.d + 10 * self.spread).max()
        return np.array([optimize.brentq(excess, low, high, (share,)) for share in shares])

    def density(self, grid: Floats) -> Floats:
        z = (grid[:, None] - self.d) / self.spread
        return np.asarray(np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi) @ (self.weight / self.spread))


PLAIN = Method(screen, PlainPosterior, PlainShiftLoops())


def robust_memory(
    x: ArrayLike,
    *,
    period: PeriodLike = "auto",
    spikes: Literal["auto"] | None = "auto",
    confidence: float = 0.95,
    dt: DurationLike | None = None,
    axis: int = -1,
    workers: int = 1,
    progress: bool = False,
) -> RobustMemoryEstimate:
    """The twin of `lsmemory.robust_memory`."""
    with reporting(progress):
        series = as_series(x, axis, workers, dt, allow_gaps=True)
        options = WholeOptions(period=period, spikes=spikes, confidence=as_confidence(confidence))
        return on_spans(partial(estimate_whole, options=options, method=PLAIN), series)


def robust_local_memory(
    x: ArrayLike,
    *,
    bandwidth: float | None = None,
    window: DurationLike | None = None,
    kernel: KernelLike = "rectangular",
    at: PointsLike | None = None,
    period: PeriodLike = "auto",
    spikes: Literal["auto"] | None = "auto",
    short_memory: Literal["shared", "local"] = "shared",
    confidence: float = 0.95,
    dt: DurationLike | None = None,
    axis: int = -1,
    workers: int = 1,
    progress: bool = False,
) -> RobustMemoryCurve:
    """The twin of `lsmemory.robust_local_memory`."""
    with reporting(progress):
        series = as_series(x, axis, workers, dt, allow_gaps=True)
        options = CurveOptions(
            bandwidth=bandwidth,
            window=window,
            kernel=kernel,
            period=period,
            spikes=spikes,
            short_memory=short_memory,
            confidence=confidence,
        )
        return on_spans_at(partial(estimate_curve, options=options, method=PLAIN), series, at)
