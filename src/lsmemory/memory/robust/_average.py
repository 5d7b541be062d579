"""The average over the prior's models, by the kernel."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special

from lsm_core import model_average
from lsmemory._typing import Floats
from lsmemory.memory.robust._prior import LOWEST_USUAL, UNUSUAL_COST, UNUSUAL_RAMP, Prior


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
        """Weigh the models by log band powers with independent errors of the given variances."""
        tables = _in_lanes(prior)
        weight, d, spread = np.empty((3, len(tables.centre)))
        fitted = np.empty(len(logs))
        penalty = (LOWEST_USUAL, UNUSUAL_RAMP, UNUSUAL_COST)
        outputs = weight, d, spread, fitted
        log_evidence = model_average.weigh(*tables, *penalty, logs, variance, *outputs)
        count = len(prior.centre)
        return cls(
            weight=weight[:count],
            d=d[:count],
            spread=spread[:count],
            fitted=fitted,
            log_evidence=log_evidence,
        )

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

    def quantiles(self, shares: Floats) -> Floats:
        found = np.empty(len(shares))
        guesses = self.mean + self.deviation * special.ndtri(shares)
        model_average.quantiles(self.weight, self.d, self.spread, shares, guesses, found)
        return found

    def density(self, grid: Floats) -> Floats:
        """At evenly spaced values of d."""
        values = np.zeros(len(grid))
        step = (grid[-1] - grid[0]) / (len(grid) - 1)
        model_average.density(self.weight, self.d, self.spread, grid[0], step, values)
        return values


class _Tables(NamedTuple):
    mean: Floats
    slope: Floats
    covariance: Floats
    centre: Floats
    precision: Floats
    log_weight: Floats


@lru_cache(maxsize=8)
def _in_lanes(prior: Prior) -> _Tables:
    """The prior as the kernel reads it, filled up to whole groups with models of no weight."""
    count, bands = prior.mean.shape
    index = np.arange(count + -count % model_average.LANES)
    models = index % count

    def grouped(table: Floats) -> Floats:
        groups = table[models].reshape(-1, model_average.LANES, table.shape[1])
        return np.ascontiguousarray(groups.swapaxes(1, 2))

    rows, columns = np.tril_indices(bands)
    return _Tables(
        mean=grouped(prior.mean),
        slope=grouped(prior.slope),
        covariance=grouped(prior.covariance[:, rows, columns]),
        centre=prior.centre[models],
        precision=prior.precision[models],
        log_weight=np.where(index < count, prior.log_weight[models], -np.inf),
    )
