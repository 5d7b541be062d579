"""Reading pandas and xarray objects, which are recognised without importing either."""

import sys
from typing import Any

import numpy as np

from lsmemory._warnings import InputLayoutWarning, warn

_DAY = 86_400
_LONGEST_MARKET_CLOSURE = 7.5 * _DAY


def is_pandas(x: object) -> bool:
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(x, pandas.Series | pandas.DataFrame)


def is_missing(item: object) -> bool:
    return item is None or item is getattr(sys.modules.get("pandas"), "NA", None)


def unwrap(x: Any, axis: int) -> tuple[object, int, Any, tuple[Any, ...] | None]:
    """The values, the axis of time, and the labels of samples and of series."""
    if x.ndim == 1:
        index, names = x.index, None
    elif axis == 1:
        index, names = x.columns, tuple(x.index)
    else:
        index, names, axis = x.index, tuple(x.columns), 0 if axis == -1 else axis
    _check_times(index)
    return x.to_numpy(), axis, index, names


def is_data_array(x: object) -> bool:
    xarray = sys.modules.get("xarray")
    return xarray is not None and isinstance(x, xarray.DataArray)


def unwrap_data_array(x: Any, axis: int) -> tuple[object, int, Any]:
    """The values, the axis of time and its labels. By default that is the one named "time"."""
    if axis == -1 and "time" in x.dims:
        axis = x.dims.index("time")
    index = x.indexes.get(x.dims[axis]) if -x.ndim <= axis < x.ndim else None
    if index is not None:
        _check_times(index)
    return x.to_numpy(), axis, index


def _check_times(index: Any) -> None:
    """Other indexes may be mere row numbers, in any order, and are left alone."""
    pandas = sys.modules["pandas"]
    if index.dtype == object and index.inferred_type in ("date", "datetime"):
        index = pandas.to_datetime(index, utc=True)
    if not isinstance(index, pandas.DatetimeIndex | pandas.PeriodIndex | pandas.TimedeltaIndex):
        return
    if not (index.is_monotonic_increasing and index.is_unique):
        raise ValueError(
            "The time index of x is unsorted or has repeated times, but samples are taken as "
            "equally spaced and oldest first. Call sort_index() and remove the duplicates."
        )
    if len(index) < 3:
        return
    if isinstance(index, pandas.PeriodIndex):
        index = index.to_timestamp()
    steps = np.asarray((index[1:] - index[:-1]) / pandas.Timedelta(seconds=1))
    usual = np.quantile(steps, 0.25)
    # Half as much again allows for the lengths of months and years, and for summer time.
    longest = 1.5 * usual
    if isinstance(index, pandas.DatetimeIndex) and 0.9 * _DAY < usual < 1.1 * _DAY:
        weekdays = np.bincount(index.day_of_week, minlength=7)
        if weekdays.min() <= 0.05 * weekdays.max():
            longest = _LONGEST_MARKET_CLOSURE
    if (skips := np.flatnonzero(steps > longest)).size:
        warn(
            f"The time index of x skips steps in {skips.size} places, first after "
            f"{index[skips[0]]}, but samples are taken as equally spaced. Joining across gaps "
            "biases the result; x.asfreq(...) shows them as missing values.",
            InputLayoutWarning,
        )
