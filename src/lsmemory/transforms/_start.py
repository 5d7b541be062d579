"""What the fractional filter takes for a series' past."""

import numpy as np

from lsmemory._input.arrays import plain
from lsmemory._input.options import as_choice
from lsmemory._input.series import Series
from lsmemory._runtime.warnings import InputLayoutWarning, warn
from lsmemory._typing import Floats

_HEAD = 8  # the samples that give the level at the start
_FEWEST = 32  # a shorter series is all start
# The step from zero matters if it is this many typical changes, or standard deviations.
_CHANGES, _DEVIATIONS = 5, 2


def from_start(series: Series, order: Floats, start: object) -> Floats:
    """The rows, less the value that they had before they began."""
    x = plain(series.samples)
    if start is None:
        if order[0] > 0 and series.length >= _FEWEST:
            _warn_of_step(series, x)
        return x
    if as_choice("start", start, ("zero", "first"), also="None") == "zero":
        return x
    with np.errstate(invalid="ignore"):  # an infinite row has been reported
        return x - x[:, :1]


def _warn_of_step(series: Series, x: Floats) -> None:
    if len(x) == 1:  # most series are settled here, in a microsecond
        head = x[0, :_HEAD].tolist()
        low, high = min(head), max(head)
        if max(low, -high) <= (high - low) / 4:
            return
    low, high = x[:, :_HEAD].min(axis=1), x[:, :_HEAD].max(axis=1)
    with np.errstate(invalid="ignore"):
        is_apart = np.maximum(low, -high) > high / 4 - low / 4
    rows = np.flatnonzero(is_apart & ~np.isnan(series.offset))
    y = x[rows] * series.scale[rows, None]
    level, spread = np.minimum(np.abs(y[:, 0]), np.abs(y[:, :_HEAD].mean(axis=1))), y.std(axis=1)
    change = np.sqrt(np.mean(np.diff(y) ** 2, axis=1))
    matters = (level > np.minimum(_CHANGES * change, _DEVIATIONS * spread)) & (change > 0)
    if len(found := rows[matters]):
        which = f"{len(found)} of {len(x)} series begin" if series.batch_shape else "x begins"
        warn(
            f"{which} far from zero, at {x[found[0], 0]:.4g}, and the past is taken as zero. That "
            "step outweighs the series' own changes. Pass start='first' for a wandering level, "
            "or take the mean off a stationary one; if the step is meant, pass start='zero'.",
            InputLayoutWarning,
        )
