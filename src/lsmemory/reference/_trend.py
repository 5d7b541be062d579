"""The trend's generalised least squares and its limits, from their formulas.

The weighted sums, their covariances and the mixing over d are shared with `fit_trend`.
"""

from __future__ import annotations

from functools import partial
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from lsmemory._input.options import as_confidence, reporting
from lsmemory._input.series import as_series
from lsmemory._missing.spans import on_spans
from lsmemory._typing import DurationLike, Floats
from lsmemory.models.trend._fit_trend import TrendOptions, as_degree, estimate_trend
from lsmemory.models.trend._loops import Fits, Students
from lsmemory.models.trend._result import TrendFit
from lsmemory.reference._robust import PLAIN
from lsmemory.screening._periods import PeriodLike


class PlainLoops:
    def fits(self, covariances: Floats, sums: Floats, terms: int) -> Fits:
        """The normal law of the coefficients' errors, given the sums that show only noise."""
        noise, own = slice(-terms), slice(-terms, None)
        inverse = np.linalg.inv(covariances[:, noise, noise])
        regression = covariances[:, own, noise] @ inverse
        covariance = covariances[:, own, own] - regression @ covariances[:, noise, own]
        variance = inverse @ sums[noise] @ sums[noise] / (len(sums) - terms)
        return Fits(sums[own] - regression @ sums[noise], variance[:, None, None] * covariance)

    def lower_limits(self, laws: Students, tail: float) -> Floats:
        """By bisection between the components' own limits."""
        own = laws.centre + laws.scale * special.stdtrit(laws.dof, tail)
        low, high = own.min(axis=1), own.max(axis=1)
        for _ in range(50):
            middle = (low + high) / 2
            t = (middle[:, None] - laws.centre) / laws.scale
            is_below = (laws.weight * special.stdtr(laws.dof, t)).sum(axis=1) < tail
            low, high = np.where(is_below, middle, low), np.where(is_below, high, middle)
        return np.asarray((low + high) / 2)


def fit_trend(
    x: ArrayLike,
    degree: int = 1,
    *,
    period: PeriodLike = "auto",
    spikes: Literal["auto"] | None = "auto",
    confidence: float = 0.95,
    dt: DurationLike | None = None,
    axis: int = -1,
    workers: int = 1,
    progress: bool = False,
) -> TrendFit:
    """The twin of `lsmemory.fit_trend`."""
    with reporting(progress):
        series = as_series(x, axis, workers, dt, allow_gaps=True)
        options = TrendOptions(as_degree(degree), period, spikes, as_confidence(confidence))
        analyse = partial(estimate_trend, options=options, method=PLAIN, loops=PlainLoops())
        return on_spans(analyse, series)
