"""The checks that a pandas time index gets, for any calendar and with xarray's remedies."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from lsmemory._pandas import _DAY, _LONGEST_MARKET_CLOSURE
from lsmemory._warnings import InputLayoutWarning, warn


def check_times(index: Any, dim: Hashable) -> None:
    """Other indexes may be mere row numbers, in any order, and are left alone."""
    has_calendar = isinstance(index, xr.CFTimeIndex)
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    elif not has_calendar and index.inferred_type in ("date", "datetime"):
        index = pd.to_datetime(index, utc=True)
    has_weekdays = has_calendar or isinstance(index, pd.DatetimeIndex)
    if not (has_weekdays or isinstance(index, pd.TimedeltaIndex)):
        return
    if not (index.is_monotonic_increasing and index.is_unique):
        raise ValueError(
            f"The coordinate {dim!r} is unsorted or has repeated times, but samples are taken as "
            f"equally spaced and oldest first. Call sortby({dim!r}) and drop_duplicates({dim!r})."
        )
    if len(index) < 3:
        return
    if has_calendar:
        steps = np.array([step.total_seconds() for step in np.diff(index.to_numpy())])
    else:
        steps = np.asarray((index[1:] - index[:-1]) / pd.Timedelta(seconds=1))
    usual = np.quantile(steps, 0.25)
    # Half as much again allows for the lengths of months and years, and for summer time.
    longest = 1.5 * usual
    if has_weekdays and 0.9 * _DAY < usual < 1.1 * _DAY:
        days = np.rint(np.append(0, steps.cumsum()) / _DAY).astype(np.int64)
        weekdays = np.bincount(days % 7, minlength=7)
        if weekdays.min() <= 0.05 * weekdays.max():
            longest = _LONGEST_MARKET_CLOSURE
    if (skips := np.flatnonzero(steps > longest)).size:
        warn(
            f"The coordinate {dim!r} skips steps in {skips.size} places, first after "
            f"{index[skips[0]]}, but samples are taken as equally spaced. Joining across gaps "
            f"biases the result; resample({{{dim!r}: step}}).asfreq() shows them as gaps.",
            InputLayoutWarning,
        )
