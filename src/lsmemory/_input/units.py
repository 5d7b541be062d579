"""What a series says of itself: its name, its units, and the time from one sample to the next."""

import datetime
import math
import re
import reprlib
import weakref
from typing import Any, NamedTuple

import numpy as np

from lsmemory._input import durations, grids, tables
from lsmemory._input.durations import DAY, DURATION_TYPES, SECONDS, YEAR
from lsmemory._input.options import as_real
from lsmemory._input.ticks import read_ticks
from lsmemory.datasets import Dataset

_TICKS_A_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}
_LEAST_PACKED = 100_000
_YEARS = re.compile(r"(decimal.?)?(years?|yr)")


class Step(NamedTuple):
    """The time between samples, as the fields of a result have it."""

    dt: float | None = None
    time_unit: str | None = None

    @property
    def seconds(self) -> float | None:
        if self.dt is None or self.time_unit not in SECONDS:
            return None
        return self.dt * SECONDS[self.time_unit]


_UNKNOWN = Step()
# By the identity of an index, which loops reuse. An entry goes when its index does. The key of
# anything but dates and durations has the name too, which can change and may be the unit.
_STEPS: dict[Any, tuple[weakref.ref[Any], Step]] = {}


def describe(x: Any, axis: int, index: Any, dt: object) -> tuple[Any, dict[str, Any]]:
    """The labels of the samples, and the fields that all results of `x` share."""
    if dt is None and type(x).__name__ == "Series" and (known := _STEPS.get(id(index))):
        # A dated Series in a loop, at half the cost.
        (dt, unit), units = known[1], x.attrs.get("units")
        return index, {"name": x.name, "units": units, "dt": dt, "time_unit": unit}
    name = units = None
    if tables.is_pandas(x):
        name, units = x.name if x.ndim == 1 else None, x.attrs.get("units")
    elif isinstance(x, Dataset):
        name, units = x.name, x.units
    elif grids.is_data_array(x):
        name, units = x.name, x.attrs.get("units")
        index = x.indexes.get(x.dims[axis]) if index is None else index
    elif type(x).__module__.startswith("polars"):
        name = getattr(x, "name", None) or None
    if dt is not None:
        step = as_step(dt)
        index = None if index is None or counts_rows(index) else index
    else:
        step = _UNKNOWN if index is None else step_of(index)
    return index, {"name": name, "units": units, "dt": step[0], "time_unit": step[1]}


def as_step(dt: object) -> Step:
    if not isinstance(dt, DURATION_TYPES):
        step = Step(as_real("dt", dt))
    elif isinstance(dt, str) and len(parts := durations.parts_of(dt)) == 1:
        step = Step(*parts[0])
    else:
        step = _from_seconds(durations.as_seconds("dt", dt, "a number"))
    if not 1e-100 < (step.dt or 0) < 1e100:
        raise ValueError(
            f"dt is the time from one sample to the next, and cannot be {reprlib.repr(dt)}. Pass "
            f"a positive number or {durations.EXAMPLES}."
        )
    return step


def step_of(index: Any) -> Step:
    """The mean step, as samples are taken to be equally spaced."""
    if not hasattr(index, "dtype"):
        return _UNKNOWN
    key = id(index) if index.dtype.kind in "mM" else (id(index), getattr(index, "name", None))
    if (known := _STEPS.get(key)) and known[0]() is index:
        return known[1]
    step = _measure(index)
    _STEPS[key] = weakref.ref(index, lambda _: _STEPS.pop(key, None)), step
    return step


def counts_rows(index: Any) -> bool:
    """Whether the labels are the sample numbers, as a pandas object's are by default."""
    return _is_unnamed_integers(index) and bool(index[0] == 0 and index[-1] == len(index) - 1)


def unit_of_numbers(index: Any) -> str | None:
    """A numeric index is in the unit that names it. A `Dataset`'s array holds years."""
    name = getattr(index, "name", "years")
    if not isinstance(name, str):
        return None
    if _YEARS.fullmatch(name.lower()):
        return "years"
    return durations.SPELLINGS.get(name.lower(), name) if len(name) > 2 else name


def undisguised(index: Any) -> Any:
    """Dates that are written as text, or as numbers such as 195803, become datetime64."""
    if not hasattr(index, "inferred_type") or index.dtype.kind not in "iuOU":
        return index
    is_packed = isinstance(index[0], int | np.integer) and index[0] > _LEAST_PACKED
    if is_packed or isinstance(index[0], str):
        ticks = read_ticks(index, index.name)
        if ticks is not None and ticks.values.dtype.kind == "M":
            return ticks.values
    return index


def _is_unnamed_integers(index: Any) -> bool:
    return getattr(index, "name", "") is None and index.dtype.kind in "iu"


def _measure(index: Any) -> Step:
    if len(index) < 2:
        return _UNKNOWN
    if _is_unnamed_integers(index := undisguised(index)):
        return _UNKNOWN
    steps = len(index) - 1
    if index.dtype.kind in "iuf":
        numbers = np.asarray(index, np.float64)
        dt = float(numbers[-1] - numbers[0]) / steps
        is_time = math.isfinite(dt) and (numbers[1:] > numbers[:-1]).all()
        return Step(dt, unit_of_numbers(index)) if is_time else _UNKNOWN
    seconds = _elapsed(index) / steps
    if not seconds > 0:
        return _UNKNOWN
    # Months differ in length, and summer time moves one end by an hour.
    months, days = seconds / (YEAR / 12), seconds / DAY
    if abs(months - round(months)) * steps < 0.1 + 3e-5 * months * len(index) and months > 0.9:
        seconds = round(months) * YEAR / 12
    elif abs(days - round(days)) * steps < 0.05 and days > 0.9:
        seconds = round(days) * DAY
    return _from_seconds(seconds)


def _from_seconds(seconds: float) -> Step:
    if seconds < 1:  # so that frequencies are in hertz
        return Step(seconds, "seconds")
    if (months := seconds / SECONDS["months"]) < 12 and months.is_integer():
        return Step(months, "months")
    return Step(*durations.in_everyday_unit(seconds))


def _elapsed(index: Any) -> float:
    """The seconds from the first label to the last; NaN if those are not times."""
    if index.dtype.kind in "mM" and hasattr(index, "asi8"):
        ticks = index.asi8
        return (int(ticks[-1]) - int(ticks[0])) / _TICKS_A_SECOND[index.unit]
    first, last = index[0], index[-1]
    try:
        if hasattr(first, "ordinal"):  # periods, whose start_time pandas 2 has only from 1677 on
            first, last = (end.asfreq("us", "start").ordinal for end in (first, last))
            return float(last - first) / 1e6
        elapsed = last - first
    except (TypeError, ValueError):
        return math.nan
    is_duration = isinstance(elapsed, datetime.timedelta | np.timedelta64)
    return durations.seconds_in(elapsed) if is_duration else math.nan
