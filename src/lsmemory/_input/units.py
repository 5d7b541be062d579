"""What a series says of itself: its name, its units, and the time from one sample to the next."""

import contextlib
import datetime
import math
import re
import reprlib
import weakref
from typing import Any, NamedTuple

import numpy as np

from lsmemory._input import durations, grids, quantities, tables
from lsmemory._input.durations import DAY, DAYS_A_YEAR, DURATION_TYPES, SECONDS, seconds_in_unit
from lsmemory._input.names import means_years
from lsmemory._input.options import as_real
from lsmemory._input.ticks import YEARS, read_ticks
from lsmemory.datasets import Dataset

_TICKS_A_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}
_LEAST_PACKED = 100_000
_YEARS = re.compile(r"(decimal.?)?(years?|yr)")


class Step(NamedTuple):
    """The time between samples, as the fields of a result have it."""

    dt: float | None = None
    time_unit: str | None = None
    days_a_year: float = DAYS_A_YEAR

    @property
    def seconds(self) -> float | None:
        if self.dt is None or self.time_unit not in SECONDS:
            return None
        return self.dt * seconds_in_unit(self.time_unit, self.days_a_year)


_UNKNOWN = Step()
# By the identity of an index, which loops reuse. An entry goes when its index does. The key of
# anything but dates and durations has the name too, which can change and may be the unit.
_STEPS: dict[Any, tuple[weakref.ref[Any], Step]] = {}


def describe(x: Any, axis: int, index: Any, dt: object) -> tuple[Any, dict[str, Any]]:
    """The labels of the samples, and the fields that all results of `x` share."""
    if dt is None and type(x).__name__ == "Series" and (known := _STEPS.get(id(index))):
        # A dated Series in a loop, at half the cost.
        return index, _about(x.name, x.attrs.get("units"), known[1])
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
    elif (unit := quantities.unit_of(x)) is not None:
        units = str(unit) or None
    if dt is not None:
        is_dated = index is not None and index.dtype.kind == "O"
        step = as_step(dt, durations.days_in_year_of(index[0]) if is_dated else DAYS_A_YEAR)
        index = None if index is None or counts_rows(index) else index
    else:
        step = _UNKNOWN if index is None else step_of(index)
    return index, _about(name, units, step)


def _about(name: object, units: object, step: Step) -> dict[str, Any]:
    dt, unit, days = step
    return {"name": name, "units": units, "dt": dt, "time_unit": unit, "days_a_year": days}


def as_step(dt: object, days_a_year: float = DAYS_A_YEAR) -> Step:
    if isinstance(dt, Step):
        return dt
    if not isinstance(dt := quantities.spelled_out(dt), DURATION_TYPES):
        step = Step(as_real("dt", dt))
    elif isinstance(dt, str) and len(parts := durations.parts_of(dt)) == 1:
        step = Step(*parts[0], days_a_year)
    else:
        step = _from_seconds(durations.as_seconds("dt", dt, "a number", days_a_year), days_a_year)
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
    if _YEARS.fullmatch(name.lower()) or means_years(name):
        return "years"
    return durations.SPELLINGS.get(name.lower(), name) if len(name) > 2 else name


def likely_step(index: Any) -> str:
    """A `dt` to suggest. Numbers that look like years may count rows, so none is assumed."""
    if (
        index is None
        or index.dtype.kind not in "iuf"
        or not YEARS[0] <= index[0] < index[-1] <= YEARS[1]
    ):
        return "1D"
    years = float(index[-1] - index[0]) / (len(index) - 1)
    count, unit = (years, "year") if years > 0.99 else (12 * years, "month")
    if abs(count - round(count)) > 0.01 * count:
        return f"{years:.6g} years"
    return f"{round(count)} {unit}{'s' * (round(count) > 1)}"


def undisguised(index: Any) -> Any:
    """Dates that are written as text, or as numbers such as 195803, become datetime64, or
    datetimes if they say how far their clock is from UTC."""
    if not hasattr(index, "inferred_type") or index.dtype.kind not in "iuOU":
        return index
    is_packed = isinstance(index[0], int | np.integer) and index[0] > _LEAST_PACKED
    if is_packed or isinstance(index[0], str):
        ticks = read_ticks(index, index.name)
        if ticks is not None and ticks.values.dtype.kind == "M":
            if "%z" in ticks.conversion:
                with contextlib.suppress(TypeError, ValueError):
                    return np.array([*map(datetime.datetime.fromisoformat, index)])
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
    first, last = (index[0], index[-1]) if index.dtype.kind == "O" else (None, None)
    month = seconds_in_unit("months", days_a_year := durations.days_in_year_of(first))
    months, days = seconds / month, seconds / DAY
    slack = 0.1 + 3e-5 * months * len(index) + _months_skipped(first, last)
    if abs(months - round(months)) * steps < slack and months > 0.9:
        seconds = round(months) * month
    elif abs(days - round(days)) * steps < 0.05 and days > 0.9:
        seconds = round(days) * DAY
    return _from_seconds(seconds, days_a_year)


def _months_skipped(first: Any, last: Any) -> float:
    """CF's standard calendar lacks ten days of October 1582."""
    is_mixed = getattr(first, "calendar", None) == "standard"
    return 1 / 3 if is_mixed and first.year <= 1582 <= last.year else 0.0


def _from_seconds(seconds: float, days_a_year: float) -> Step:
    if seconds < 1:  # so that frequencies are in hertz
        return Step(seconds, "seconds", days_a_year)
    if (months := seconds / seconds_in_unit("months", days_a_year)) < 12 and months.is_integer():
        return Step(months, "months", days_a_year)
    return Step(*durations.in_everyday_unit(seconds, days_a_year), days_a_year)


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
