"""TRANSITION: `LocalPlan.settings` and `diagnostics.levels.note_empty_windows` replace these."""

from typing import Any

import numpy as np

from lsmemory._input.ranges import all_between
from lsmemory._input.series import Series
from lsmemory._result import describe_levels
from lsmemory._runtime.warnings import UndefinedEstimateWarning, warn
from lsmemory.variance._local_plan import LocalPlan
from lsmemory.variance._squares import LevelVariances


def point_fields(series: Series, plan: LocalPlan) -> dict[str, Any]:
    samples = plan.samples.copy()
    return {
        "u": plan.u.copy(),
        "samples": samples,
        "time": series.time_at(samples),
        "kernel": plan.window.kernel,
        "window": plan.window.width,
    }


def warn_of_empty(series: Series, plan: LocalPlan, variances: LevelVariances) -> None:
    """Of the points at which some series has too little in the window."""
    if all_between(variances.variance, -np.inf, np.inf):
        return
    empty = np.isnan(variances.square_mass) | np.isnan(variances.variance[list(series.gappy)]).any(
        axis=0
    )
    if (points := empty.any(axis=0)).any():
        lack = "too few observed pairs for" if series.gappy else "no boundary-free coefficient of"
        warn(
            f"At {points.sum()} of {points.size} points, the first at u = {plan.u[points][0]:.4g}, "
            f"the window holds {lack} {describe_levels(np.array(plan.levels)[empty.any(axis=1)])}, "
            "so the estimate is NaN. Use a wider window, fewer levels, or points further from the "
            f"ends{' and the gaps' if series.gappy else ''}.",
            UndefinedEstimateWarning,
        )
