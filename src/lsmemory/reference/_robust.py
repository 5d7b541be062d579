"""The average over short-memory models, one model at a time.

The band powers, the prior's tables and the curve's least squares are shared with the estimators.
"""

from __future__ import annotations

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from lsmemory._input.options import reporting
from lsmemory._input.series import as_series
from lsmemory._typing import Floats, KernelLike
from lsmemory.memory.robust._average import Posterior
from lsmemory.memory.robust._local import estimate_curve
from lsmemory.memory.robust._local_plan import plan_curve
from lsmemory.memory.robust._prior import LOWEST_USUAL, UNUSUAL_COST, UNUSUAL_RAMP, Prior
from lsmemory.memory.robust._results import RobustMemoryCurve, RobustMemoryEstimate
from lsmemory.memory.robust._whole import check_whole, estimate_whole
from lsmemory.reference._screening import screen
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


def robust_memory(
    x: ArrayLike,
    *,
    period: PeriodLike = "auto",
    spikes: Literal["auto"] | None = "auto",
    confidence: float = 0.95,
    axis: int = -1,
    workers: int = 1,
    progress: bool = False,
) -> RobustMemoryEstimate:
    """The twin of `lsmemory.robust_memory`."""
    with reporting(progress):
        series = as_series(x, axis, workers, allow_gaps=True)
        confidence = check_whole(series, confidence)
        screened = screen(series, period, spikes)
        return estimate_whole(series, screened, confidence, PlainPosterior)


def robust_local_memory(
    x: ArrayLike,
    *,
    bandwidth: float | None = None,
    window: float | None = None,
    kernel: KernelLike = "rectangular",
    at: ArrayLike | None = None,
    period: PeriodLike = "auto",
    spikes: Literal["auto"] | None = "auto",
    short_memory: Literal["shared", "local"] = "shared",
    confidence: float = 0.95,
    axis: int = -1,
    workers: int = 1,
    progress: bool = False,
) -> RobustMemoryCurve:
    """The twin of `lsmemory.robust_local_memory`."""
    with reporting(progress):
        series = as_series(x, axis, workers, allow_gaps=True)
        plan = plan_curve(
            series,
            bandwidth=bandwidth,
            window=window,
            kernel=kernel,
            at=at,
            short_memory=short_memory,
            confidence=confidence,
        )
        screened = screen(series, period, spikes)
        return estimate_curve(series, screened, plan, PlainPosterior)
