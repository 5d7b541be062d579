"""Dates of every type in a form that Matplotlib can draw."""

import datetime
import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

_ISO = re.compile(r"-?\d{3,4}-\d\d(-\d\d([T ][\d:.]+)?)?")
_YEARS = 100, 9000  # Matplotlib's dates end at 1 and 9999, and an axis reaches beyond its data


def drawable_dates(time: Any) -> NDArray[Any] | None:
    """Dates, or decimal years where Matplotlib's calendar ends. None if these are no dates."""
    if hasattr(time, "calendar"):
        return np.asarray(time.year + (time.dayofyear - 1 + time.hour / 24) / 366)
    dates = _as_datetime64(time)
    if dates is None:
        return None
    years = dates.astype("M8[Y]")
    numbers = years.astype(np.int64)[~np.isnat(years)] + 1970
    margin = 0.2 * np.ptp(numbers) if numbers.size else 0
    if ((numbers < _YEARS[0] + margin) | (numbers > _YEARS[1] - margin)).any():
        days = (dates - years) / np.timedelta64(1, "D")
        return np.asarray(years.astype(np.int64) + 1970 + days / 366)
    return np.asarray(time.to_pydatetime()) if hasattr(time, "to_pydatetime") else dates


def _as_datetime64(time: Any) -> NDArray[Any] | None:
    if hasattr(time, "to_timestamp"):  # which pandas 2 cannot do before 1677
        return np.asarray(time.asfreq("us", "start").asi8.view("M8[us]"))
    if getattr(time, "tz", None) is not None:
        return np.asarray(time.tz_localize(None))
    values = np.asarray(time)
    if values.dtype.kind == "M":
        return values
    first = values[0] if values.size and values.dtype.kind in "OU" else None
    if isinstance(first, datetime.datetime):
        values = np.array(
            [
                (getattr(value, "tzinfo", None) and value.replace(tzinfo=None)) or value
                for value in values
            ]
        )
    elif not (
        isinstance(first, datetime.date) or (isinstance(first, str) and _ISO.fullmatch(first))
    ):
        return None
    try:
        return values.astype("M8[us]")
    except (TypeError, ValueError):
        return None
