"""The windows of the local estimators with gaps, and their errors, for both implementations.

The variance of a weighted mean is the long-run variance of its terms over their effective
number. The first is estimated from a few slow cosines across the window's main stretch. They
are the same functions of aligned time at every level, so they give covariances as well.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from lsmemory._runtime.threads import for_each, for_row_blocks
from lsmemory._typing import Floats
from lsmemory.variance._local_plan import LocalRequest

COSINES = 8
_FEWEST_SHARE = 0.02
_ALWAYS_ENOUGH = 30
_WIDEST_WITH_CUSTOM_KERNEL = 2048


class GapWindows:
    """Ranges of coefficients by level and point: the whole window's, and its main stretch's."""

    def __init__(self, request: LocalRequest, counts: Floats, square_mass: Floats) -> None:
        request.bank.require_pairable(request.levels[-1])
        width = request.bank.width(request.levels[-1])
        if request.window.custom is not None and width > _WIDEST_WITH_CUSTOM_KERNEL:
            raise ValueError(
                f"With gaps, a kernel given as a function costs the cube of the filter's length, "
                f"here {width}; the limit is {_WIDEST_WITH_CUSTOM_KERNEL}. Use a built-in kernel "
                "or fewer levels."
            )
        self.request, self.mass, self.counts = request, np.sqrt(counts * square_mass), counts
        self.filters = [request.bank.taps(level) for level in request.levels]
        self.start, self.stop = request.window.covered(
            request.samples, request.first, request.stride, request.count
        )
        self.stretches = request.main_stretches()
        self.main_start, self.main_stop = (
            np.clip(end - request.first[:, None], self.start, self.stop) for end in self.stretches
        )

    def cosine_span(self, point: int) -> tuple[int, int]:
        """The first time and the length of the finest level's main stretch."""
        start, stop = self.main_start[0, point], self.main_stop[0, point]
        return int(self.request.first[0] + start), max(int(stop - start), 1)

    @staticmethod
    def fewest_pairs(mass: Any) -> Any:
        """With fewer pairs at some two taps, a window has too little data."""
        # Off any round number, where the FFT's rounding would decide.
        return 0.4999 + np.minimum(np.floor(_FEWEST_SHARE * mass + 1e-7), _ALWAYS_ENOUGH)


# From the windows, a function of a row and a point. It gives the variances by level, and by
# level and k the mean over the main stretch of each residual times cos(k pi x), x in (0, 1).
GapEngine = Callable[[GapWindows], Callable[[Floats, int], tuple[Floats, Floats]]]


@dataclass(frozen=True)
class GappyVariances:
    """For each row with gaps, in the order of `Series.gappy`."""

    variance: Floats  # by row, level and point
    noise: Floats  # by row, level, point and cosine: draws from about the law of its error
    counts: Floats  # by row, level and point: effective numbers of observed coefficients
    shares: Floats  # by row and point: the share of samples that are observed


def gappy_variances(windows: GapWindows, engine: GapEngine) -> GappyVariances:
    series, points = windows.request.series, len(windows.request.u)
    estimate, rows = engine(windows), list(series.gappy)
    variance = np.empty((len(rows), *windows.counts.shape))
    sums, shares = np.empty((*variance.shape, COSINES)), np.empty((len(rows), 1, points))
    starts, stops = windows.stretches

    def estimate_row(slot: int) -> None:
        y = series.with_gaps(rows[slot])
        observed = np.append(0, np.cumsum(~np.isnan(y)))
        shares[slot] = (observed[stops] - observed[starts]) / np.maximum(stops - starts, 1)

        def task(block: slice) -> None:
            for point in range(block.start, block.stop):
                variance[slot, :, point], sums[slot, :, point] = estimate(y, point)

        for_row_blocks(task, points, 64 * windows.request.window.span, series.workers)

    for_each(estimate_row, len(rows))
    inside = (windows.main_stop - windows.main_start) / windows.counts
    variance[:, np.isnan(windows.counts)] = np.nan
    return GappyVariances(
        variance, sums * np.sqrt(2 * inside)[..., None], windows.counts * shares, shares[:, 0]
    )
