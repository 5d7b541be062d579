"""The windows of the local estimators with gaps, and their errors, for both implementations.

The variance of a weighted mean is the long-run variance of its terms over their effective
number. The first is estimated from a few slow cosines across the window's main stretch. They
are the same functions of aligned time at every level, so they give covariances as well.
"""

from typing import Any

import numpy as np

from lsmemory._input.series import Series
from lsmemory._typing import Floats
from lsmemory.variance._level_variances import LevelVariances
from lsmemory.variance._local_plan import LocalPlan

COSINES = 8
_FEWEST_SHARE = 0.02
_ALWAYS_ENOUGH = 30
_WIDEST_WITH_CUSTOM_KERNEL = 2048


class GapWindows:
    """Ranges of coefficients by level and point: the whole window's, and its main stretch's."""

    def __init__(self, plan: LocalPlan) -> None:
        plan.bank.require_pairable(plan.levels[-1])
        width = plan.bank.width(plan.levels[-1])
        if plan.window.custom is not None and width > _WIDEST_WITH_CUSTOM_KERNEL:
            raise ValueError(
                f"With gaps, a kernel given as a function costs the cube of the filter's length, "
                f"here {width}; the limit is {_WIDEST_WITH_CUSTOM_KERNEL}. Use a built-in kernel "
                "or fewer levels."
            )
        self.plan, self.mass, self.counts = plan, plan.masses.mass, plan.masses.counts
        self.filters = [plan.bank.taps(level) for level in plan.levels]
        self.start, self.stop = plan.window.covered(
            plan.samples, plan.first, plan.stride, plan.count
        )
        self.stretches = plan.main_stretches
        self.main_start, self.main_stop = (
            np.clip(end - plan.first[:, None], self.start, self.stop) for end in self.stretches
        )

    def cosine_span(self, point: int) -> tuple[int, int]:
        """The first time and the length of the finest level's main stretch."""
        start, stop = self.main_start[0, point], self.main_stop[0, point]
        return int(self.plan.first[0] + start), max(int(stop - start), 1)

    @staticmethod
    def fewest_pairs(mass: Any) -> Any:
        """With fewer pairs at some two taps, a window has too little data."""
        # Off any round number, where the FFT's rounding would decide.
        return 0.4999 + np.minimum(np.floor(_FEWEST_SHARE * mass + 1e-7), _ALWAYS_ENOUGH)


def measured_variances(
    series: Series,
    windows: GapWindows,
    variances: LevelVariances,
    found: list[tuple[Floats, Floats]],
) -> LevelVariances:
    """`found` holds for each row with gaps its variances by point and level, and by point, level
    and k the mean over the main stretch of each residual times cos(k pi x), x in (0, 1)."""
    counts, noise = (
        variances.counts.repeat(series.count, axis=0),
        np.zeros(variances.variance.shape),
    )
    (starts, stops), octaves = windows.stretches, 2.0 ** np.array(windows.plan.levels)[:, None]
    inside = (windows.main_stop - windows.main_start) / windows.counts
    for row, (variance, sums) in zip(series.gappy, found, strict=True):
        observed = np.append(0, np.cumsum(~np.isnan(series.samples[row])))
        counts[row] *= (observed[stops] - observed[starts]) / np.maximum(stops - starts, 1)
        variances.variance[row] = np.where(np.isnan(windows.counts), np.nan, variance.T)
        modelled = variance.T**2 * octaves / np.maximum(counts[row], 1)
        noise[row] = np.fmax(2 * inside * np.mean(sums**2, axis=-1).T - modelled, 0)
    return LevelVariances(variances.variance, counts, variances.square_mass, noise)
