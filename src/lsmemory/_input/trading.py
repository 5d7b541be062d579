"""Durations in bars, for a series that pauses while a market is shut."""

import numpy as np

from lsmemory._input.durations import DAY, in_samples
from lsmemory._input.series import Series
from lsmemory._input.spacing import find_spacing, seconds_of
from lsmemory._input.ticks import read_ticks
from lsmemory._input.units import step_of

_WEEK = 7 * DAY


def bars_in_cycle(seconds: float, series: Series) -> float | None:
    """The samples in a week, a day or less. None if the mean step is the better guide.

    The mean step spreads the weekends over all days, and so puts too few bars in each.
    """
    index = series.index
    if not (0 < seconds <= DAY or seconds == _WEEK) or index is None:
        return None
    if series.step != step_of(index):  # dt was given
        return None
    ticks = read_ticks(index, getattr(index, "name", None))
    if ticks is None or ticks.values.dtype.kind != "M":
        return None
    if not (ticks.values[1:] > ticks.values[:-1]).all():
        return None
    spacing = find_spacing(ticks)
    if spacing.pause is None:
        return None
    if seconds < DAY:
        return in_samples(seconds, spacing.usual)
    clock = seconds_of(ticks.values if ticks.local is None else ticks.local)
    _, counts = np.unique(clock // seconds, return_counts=True)
    # A holiday or an early close only takes bars away.
    return float(np.quantile(counts, 0.75, method="higher"))
