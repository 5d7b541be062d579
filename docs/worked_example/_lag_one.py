"""d from the correlation of neighbours."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from lsmemory._driver.analysis import Analysis
from lsmemory._driver.estimator import Estimator, in_blocks, run
from lsmemory._fields import SQUARED, by_series, result, setting
from lsmemory._findings.notes import Notes
from lsmemory._inference.limits import normal_quantile
from lsmemory._input.options import as_confidence
from lsmemory._input.series import Series
from lsmemory._missing.filling import FOR_CONSTANT_D
from lsmemory._typing import DurationLike, Floats
from lsmemory.diagnostics.ranges import note_range
from lsmemory.diagnostics.stuck import check_stuck


@result
class LagOneEstimate(Analysis):
    """The memory parameter `d` with its limits, and the `variance` of the series."""

    d: Floats = by_series()
    lower: Floats = by_series()
    upper: Floats = by_series()
    variance: Floats = by_series(unit=SQUARED)
    confidence: float = setting()

    _FLAGGED = "stuck out_of_range"


def lag_one_memory(
    x: ArrayLike,
    *,
    confidence: float = 0.95,
    dt: DurationLike | None = None,
    axis: int = -1,
    workers: int = 1,
    progress: bool = False,
) -> LagOneEstimate:
    """d is r / (1 + r), for the correlation r at lag one. Its limits are those of white noise."""
    return run(_LAG_ONE, (x,), (confidence,), dt, axis, workers, progress)


class LagOnePlan(NamedTuple):
    confidence: float

    @property
    def settings(self) -> dict[str, float]:
        return self._asdict()


def _plan(series: Series, confidence: object) -> LagOnePlan:
    if series.length < 32:
        raise series.too_short(32, "lag_one_memory")
    return LagOnePlan(as_confidence(confidence))


class LagOneFit(NamedTuple):
    d: Floats
    lower: Floats
    upper: Floats
    variance: Floats


def _fit(rows: Floats, plan: LagOnePlan) -> LagOneFit:
    x, n = rows - rows.mean(axis=1, keepdims=True), rows.shape[1]
    variance = (x**2).sum(axis=1) / n
    r = (x[:, 1:] * x[:, :-1]).sum(axis=1) / (n * variance)
    d, margin = r / (1 + r), normal_quantile(plan.confidence) / (np.sqrt(n) * (1 + r) ** 2)
    return LagOneFit(d, d - margin, d + margin, variance)


def _check_range(series: Series, plan: LagOnePlan, fit: LagOneFit, notes: Notes) -> None:
    note_range(notes, fit.d, -0.45, 0.45, "the correlation at lag one", "robust_memory")


_CHECKS = _check_range, check_stuck
_LAG_ONE = Estimator(_plan, in_blocks(_fit), LagOneEstimate, _CHECKS, gaps=FOR_CONSTANT_D)
