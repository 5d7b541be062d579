"""The average over the prior's models."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from lsmemory._typing import Floats
from lsmemory.memory.robust._prior import Prior


@dataclass(frozen=True, kw_only=True)
class Posterior:
    """The law of d: normal with mean d[k] and deviation spread[k], with probability weight[k]."""

    weight: Floats
    d: Floats
    spread: Floats
    fitted: Floats  # the log band powers without their sampling error
    log_evidence: float  # how well the models predicted those powers

    @classmethod
    def given(cls, prior: Prior, logs: Floats, variance: Floats) -> "Posterior":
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
        penalty = prior.unusual_cost * np.clip((prior.lowest_usual - d) / prior.unusual_ramp, 0, 1)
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

    @cached_property
    def mean(self) -> float:
        return float(self.weight @ self.d)

    @cached_property
    def deviation(self) -> float:
        return float(np.sqrt(self.weight @ (self.spread**2 + (self.d - self.mean) ** 2)))

    @cached_property
    def estimate(self) -> float:
        """The mean, which has the least squared error, kept between the quartiles.

        A small mode far away could otherwise drag it out of a narrow interval.
        """
        below = float(self.weight @ special.ndtr((self.mean - self.d) / self.spread))
        if 0.25 <= below <= 0.75:
            return self.mean
        return float(self.quantiles(np.clip([below], 0.25, 0.75))[0])
