"""Whether the times of a pandas or xarray index are in order and equally spaced."""

import sys
import weakref
from collections.abc import Hashable
from typing import Any

import numpy as np

from lsmemory._runtime.warnings import InputLayoutWarning, warn

_DAY = 86_400
_UNEVENNESS = 1.5  # allows for the lengths of months and years, and for summer time
_LONGEST_MARKET_CLOSURE = 7.5 * _DAY
# The indexes that have passed, by identity. They cannot change, and loops reuse them.
_PASSED: weakref.WeakValueDictionary[int, Any] = weakref.WeakValueDictionary()


def check_times(index: Any, dim: Hashable | None = None) -> None:
    """`dim` names an xarray dimension. An index that holds no times may be mere row numbers,
    in any order, and is left alone."""
    if _PASSED.get(id(index)) is not index and (_has_even_ticks(index) or _passes(index, dim)):
        _PASSED[id(index)] = index


def _has_even_ticks(index: Any) -> bool:
    """Settles most dates and durations at a tenth of the cost."""
    if index.dtype.kind not in "mM" or len(index) < 2 or not hasattr(index, "asi8"):
        return False
    steps = index.asi8[1:] - index.asi8[:-1]
    return not index.hasnans and bool(0 < steps.max() <= _UNEVENNESS * steps.min())


def _passes(index: Any, dim: Hashable | None) -> bool:
    pandas, has_calendar = sys.modules["pandas"], hasattr(index, "calendar")
    if isinstance(index, pandas.PeriodIndex):
        index = index.to_timestamp()
    elif not has_calendar and index.inferred_type in ("date", "datetime"):
        index = pandas.to_datetime(index, utc=True)
    has_weekdays = has_calendar or isinstance(index, pandas.DatetimeIndex)
    if not (has_weekdays or isinstance(index, pandas.TimedeltaIndex)):
        return True
    name, sort, fill = "The time index of x", "sort_index()", "x.asfreq(...)"
    dedupe = "remove the duplicates"
    if dim is not None:
        dedupe = f"drop_duplicates({dim!r})"
        name, sort = f"The coordinate {dim!r}", f"sortby({dim!r})"
        fill = f"resample({{{dim!r}: step}}).asfreq()"
    if not (index.is_monotonic_increasing and index.is_unique):
        raise ValueError(
            f"{name} is unsorted or has repeated times, but samples are taken as equally spaced "
            f"and oldest first. Call {sort} and {dedupe}."
        )
    if len(index) < 3:
        return True
    if has_calendar:
        steps = np.array([step.total_seconds() for step in np.diff(index.to_numpy())])
    else:
        steps = np.asarray((index[1:] - index[:-1]) / pandas.Timedelta(seconds=1))
    usual = np.quantile(steps, 0.25)
    longest = _UNEVENNESS * usual
    if has_weekdays and 0.9 * _DAY < usual < 1.1 * _DAY:
        days = np.rint(np.append(0, steps.cumsum()) / _DAY).astype(np.int64)
        weekdays = np.bincount(days % 7, minlength=7)
        if weekdays.min() <= 0.05 * weekdays.max():
            longest = _LONGEST_MARKET_CLOSURE
    if (skips := np.flatnonzero(steps > longest)).size:
        warn(
            f"{name} skips steps in {skips.size} places, first after {index[skips[0]]}, but "
            "samples are taken as equally spaced. Joining across gaps biases the result; "
            f"{fill} shows them as missing values.",
            InputLayoutWarning,
        )
    return not skips.size
