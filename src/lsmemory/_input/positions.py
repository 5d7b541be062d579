"""The samples that the dates and durations in `at` and `span` stand for.

A time is a stretch as long as its last digit: "1990" is a year, and "1990-06-15" a day.
"""

import datetime
import re
import reprlib
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lsmemory._input import durations
from lsmemory._input.durations import DURATION_TYPES, SECONDS
from lsmemory._input.quantities import spelled_out
from lsmemory._input.units import Step, counts_rows, likely_step, undisguised, unit_of_numbers
from lsmemory._typing import Ints

_DATE = np.dtype("M8[us]")  # which, unlike nanoseconds, reaches every year of interest
_TIME_TYPES = *DURATION_TYPES, datetime.date, np.datetime64
_ISO_DATE = re.compile(r"-?\d{1,5}(-\d\d(-\d\d([T ]\d\d(:\d\d(:\d\d(\.\d+)?)?)?)?)?)?")
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)")
_WITH_OFFSET = re.compile(r".*\d[T ]\d.*(Z|[-+]\d\d:?\d\d)")
_ROUNDING = 0.1  # of a step: how far a label such as 1960.08 may lie from the time that it means


class Timeline(NamedTuple):
    """The whole input's samples, its missing ends included."""

    length: int
    labels: Any
    step: Step

    def describe(self) -> str:
        if self.labels is None:
            return f"from 0 to {(self.length - 1) * (self.step.dt or 1):g} {self.step[1] or ''}"
        return f"from {show(self.labels[0])} to {show(self.labels[-1])}"


class _Found(NamedTuple):
    """By time: the samples from `first` up to `stop` lie within it, and may be none."""

    first: Ints
    stop: Ints
    is_late: Any  # whether it begins a whole step or more after the last sample


def show(label: object) -> str:
    if isinstance(label, float):
        return f"{label:.10g}"
    return str(label).removesuffix(" 00:00:00")


def holds_times(values: object) -> bool:
    """As opposed to numbers, or to what the checks of numbers refuse."""
    values = spelled_out(values)
    if (dtype := getattr(values, "dtype", None)) is not None:
        if getattr(dtype, "kind", "f") not in "OU":
            return getattr(dtype, "kind", "f") in "mM"
        values = np.ravel(values)[:2].tolist()
    if isinstance(values, list | tuple):
        return any(map(_is_time, values[:2]))
    return _is_time(values)


def points_as_shares(at: object, timeline: Timeline, first: int = 0, count: int = 0) -> object:
    """Times as shares of the `count` samples from `first`, by default all. Numbers stay."""
    if at is None or not holds_times(at):
        return at
    times = _several("at", at)
    found = _find("at", times, timeline)
    # Between two samples the earlier one is taken, so that a point never lies in its own future.
    samples = np.minimum(found.first, found.stop - 1)
    last = first + (count or timeline.length) - 1
    if (outside := (samples < first) | (samples > last) | found.is_late).any():
        used = f", of which samples {first} to {last} are in use" if count else ""
        raise ValueError(
            f"at holds {show(times[int(outside.argmax())])}, but x runs "
            f"{timeline.describe().strip()}{used}. Choose times within that."
        )
    return (samples - first) / (last - first)


def first_samples(name: str, times: object, timeline: Timeline) -> Ints:
    """The first sample in or after each time; the length, if there is none."""
    return _find(name, _several(name, times), timeline).first


def span_as_shares(span: object, timeline: Timeline) -> object:
    """Both ends are included, and None leaves one open. Numbers stay."""
    if not holds_times(span):
        return span
    ends = _several("span", span)
    if len(ends) != 2:
        raise ValueError(f"span must be a first and a last time, not {reprlib.repr(span)}.")
    start = 0 if ends[0] is None else _find("span", ends[:1], timeline).first[0]
    stop = timeline.length if ends[1] is None else _find("span", ends[1:], timeline).stop[0]
    if start >= stop:
        raise ValueError(
            f"span holds no samples from {show(ends[0])} to {show(ends[1])}. Put the earlier time "
            f"first; x runs {timeline.describe().strip()}."
        )
    return int(start) / timeline.length, int(stop) / timeline.length


def _is_time(value: object) -> bool:
    is_period_or_cftime = hasattr(value, "ordinal") or hasattr(value, "calendar")
    return isinstance(value, _TIME_TYPES) or is_period_or_cftime


def _several(name: str, values: Any) -> Any:
    """A flat sequence that is indexed by position. A pandas array keeps its time zone."""
    values = spelled_out(values)
    if hasattr(values, "dtype") and not isinstance(values, np.generic):
        values = values.array if hasattr(values, "array") else np.atleast_1d(values)
    elif not isinstance(values, list | tuple):
        values = [values]
    if getattr(values, "ndim", 1) > 1 or not len(values):
        raise ValueError(f"{name} must be a time or a flat list of them, not {values.shape}.")
    return values


def _find(name: str, times: Any, timeline: Timeline) -> _Found:
    labels = undisguised(timeline.labels)
    timeline = timeline._replace(labels=labels)
    if timeline.step.dt is None and (labels is None or counts_rows(labels) or not _rises(labels)):
        raise ValueError(
            f"{name} holds {reprlib.repr(times[0])}, but x has no index of rising times. Give "
            "shares of its length from 0 to 1, index x by time, or pass dt, as in "
            f"dt={likely_step(labels)!r}."
        )
    kind = _kind(times)
    if kind == "O":
        if strays := [time for time in times if not _is_time(time)]:
            raise TypeError(
                f"{name} mixes times with {reprlib.repr(strays[0])}. Give only dates and "
                "durations, or only shares of the length."
            )
        is_duration = [_is_duration(time) for time in times]
        if any(is_duration) and not all(is_duration):
            raise TypeError(f"{name} mixes dates with durations. Give one kind.")
        kind = "m" if is_duration[0] else "M"
    if kind == "m":
        return _find_durations(name, times, timeline)
    if labels is None or _kind(labels) in "iuf":
        return _find_numbers(name, times, timeline)
    if _kind(labels) == "m" or isinstance(labels[0], datetime.timedelta):
        raise TypeError(f"x is indexed by durations, so {name} must be {durations.EXAMPLES}.")
    if hasattr(labels[0], "calendar"):
        return _find_in_calendar(name, times, timeline)
    return _find_dates(name, times, timeline)


def _kind(values: Any) -> str:
    kind = getattr(getattr(values, "dtype", None), "kind", "O")
    return kind if kind in "iufmM" else "O"


def _rises(labels: Any) -> bool:
    return _kind(labels) in "iuf" and bool((np.diff(np.asarray(labels, np.float64)) > 0).all())


def _is_duration(time: object) -> bool:
    if isinstance(time, str):
        return bool(durations.parts_of(time))
    return isinstance(time, DURATION_TYPES)


def _find_durations(name: str, times: Any, timeline: Timeline) -> _Found:
    """They are labels of an index of durations, and otherwise count from the first sample."""
    if (step := timeline.step.seconds) is None:
        raise ValueError(
            f"{name} holds the duration {show(times[0])}, but the unit of x's times is unknown. "
            f"Pass dt with a unit, as in dt={likely_step(timeline.labels)!r}, or give a label as "
            "text, as in '12.5'."
        )
    if _kind(times) == "m" and np.asarray(times).dtype in ("m8[ns]", "m8[us]", "m8[ms]", "m8[s]"):
        seconds = np.asarray(times) / np.timedelta64(1, "s")
    else:
        days = timeline.step.days_a_year
        seconds = np.array([durations.as_seconds(name, time, "a date", days) for time in times])
    labels, ticks = timeline.labels, np.arange(timeline.length) * step
    if labels is not None and _kind(labels) == "m":
        ticks = np.asarray(labels) / np.timedelta64(1, "s")
    elif labels is not None and _kind(labels) in "iuf":
        if (unit := unit_of_numbers(labels)) in SECONDS and unit != "years":
            ticks = np.asarray(labels, np.float64) * SECONDS[unit]
    elif _kind(labels) == "M" and step < SECONDS["months"]:
        # Nights and weekends without samples count too. Months are taken to be of one length.
        dates = _as_dates(labels, in_utc=True)
        ticks = (dates - dates[0]) / np.timedelta64(1, "s")
    return _search_numbers(name, ticks, seconds, seconds, 1e-6)


def _find_numbers(name: str, times: Any, timeline: Timeline) -> _Found:
    """Text such as "12.5" is a label. Dates are read as years, unless the unit is another."""
    labels = timeline.labels
    if labels is None:
        ticks, are_years = np.arange(timeline.length) * (timeline.step.dt or 1.0), False
    else:
        ticks, unit = np.asarray(labels, np.float64), unit_of_numbers(labels)
        are_years = "years" in (unit, timeline.step.time_unit) or (unit is None and ticks[0] != 0)
    if all(isinstance(time, str) and _NUMBER.fullmatch(time) for time in times):
        begin = np.array([float(time) for time in times])
        end = begin + [are_years and "." not in time for time in times]
    elif are_years:
        begin, end = map(_in_years, _stretches(name, times, in_utc=False))
    else:
        raise ValueError(
            f"{name} holds {reprlib.repr(times[0])}, but x is not indexed by dates or years. Give "
            f"{durations.EXAMPLES}, or a number as text; x runs {timeline.describe().strip()}."
        )
    return _search_numbers(name, ticks, begin, end, _ROUNDING)


def _in_years(dates: NDArray[Any]) -> NDArray[Any]:
    """With twelve equal months, as in most files."""
    months = dates.astype("M8[M]")
    start, stop = months.astype(_DATE), _next_tick(months).astype(_DATE)
    return np.asarray(1970 + (months.astype(np.int64) + (dates - start) / (stop - start)) / 12)


def _search_numbers(name: str, ticks: Any, begin: Any, end: Any, rounding: float) -> _Found:
    if np.isnan(begin).any():
        raise ValueError(f"{name} holds a missing time. Leave it out.")
    slack = rounding * (ticks[-1] - ticks[0]) / (len(ticks) - 1)
    return _search(ticks, begin - slack, np.maximum(end - slack, begin + slack), 2 * slack)


def _search(ticks: Any, begin: Any, end: Any, slack: Any) -> _Found:
    if not (ticks[1:] >= ticks[:-1]).all():
        raise ValueError("The times of x do not rise, so none can be looked up. Sort them.")
    # The last month may be longer than the mean.
    reach = max((ticks[-1] - ticks[0]) / (len(ticks) - 1), np.diff(ticks[-3:]).min())
    is_late = begin + slack >= ticks[-1] + reach
    return _Found(ticks.searchsorted(begin), ticks.searchsorted(end), is_late)


def _find_dates(name: str, times: Any, timeline: Timeline) -> _Found:
    """Dates without a time zone are read on the index's own clock."""
    in_utc = _has_zone(times[0])
    if in_utc and not _has_zone(timeline.labels[0]):
        raise ValueError(f"{name} has a time zone, but the times of x have none. Leave it out.")
    try:
        ticks = _as_dates(timeline.labels, in_utc)
    except (TypeError, ValueError):
        raise ValueError(
            f"{name} holds dates, but x is labelled {timeline.describe()}. Convert its index with "
            "pandas.to_datetime."
        ) from None
    if not in_utc and _has_zone(timeline.labels[0]):
        ticks = np.maximum.accumulate(ticks)  # an hour comes twice when summer time ends
    return _search(ticks, *_stretches(name, times, in_utc), np.timedelta64(0, "us"))


def _find_in_calendar(name: str, times: Any, timeline: Timeline) -> _Found:
    """A model's calendar has dates that NumPy lacks, so xarray's index looks them up."""
    labels = timeline.labels
    try:
        keys = [time if hasattr(time, "calendar") else show(time) for time in times]
        first, stop = np.array([labels.slice_locs(key, key) for key in keys], np.int64).T
    except (AttributeError, KeyError, TypeError, ValueError):
        raise ValueError(
            f"{name} must hold dates of the {labels[0].calendar} calendar, such as "
            f"'{show(labels[0])}', not {reprlib.repr(times)}."
        ) from None
    return _Found(first, stop, first == timeline.length)


def _has_zone(time: object) -> bool:
    if isinstance(time, str):
        return bool(_WITH_OFFSET.fullmatch(time))
    return getattr(time, "tzinfo", None) is not None


def _as_dates(values: Any, in_utc: bool) -> NDArray[Any]:
    """Where each label begins."""
    if hasattr(values, "asfreq"):
        return np.asarray(values.asfreq("us", "start").asi8.view(_DATE))
    if getattr(values, "tz", None) is not None:
        values = values.tz_convert(None) if in_utc else values.tz_localize(None)
    elif _has_zone(values[0]):
        values = [_without_zone(value, in_utc) for value in values]
    return np.asarray(values).astype(_DATE)


def _without_zone(time: Any, in_utc: bool) -> Any:
    time = datetime.datetime.fromisoformat(time) if isinstance(time, str) else time
    return (time.astimezone(datetime.UTC) if in_utc else time).replace(tzinfo=None)


def _stretches(name: str, times: Any, in_utc: bool) -> tuple[NDArray[Any], NDArray[Any]]:
    """Where each date begins, and where the next of its precision does."""
    if isinstance(times, np.ndarray) and times.dtype.kind == "M":
        begin, end = times.astype(_DATE), _next_tick(times).astype(_DATE)
    elif _kind(times) == "M":
        begin = end = _as_dates(times, in_utc)
    else:
        begin, end = np.array([_stretch(name, time, in_utc) for time in times], _DATE).T
    if np.isnat(begin).any():
        raise ValueError(f"{name} holds a missing time. Leave it out.")
    return begin, np.maximum(end, _next_tick(begin))


def _next_tick(dates: Any) -> Any:
    """One of their own units later. NumPy deprecates adding a bare 1."""
    unit: Any = np.datetime_data(dates.dtype)
    return dates + np.timedelta64(1, unit)


def _stretch(name: str, time: Any, in_utc: bool) -> Sequence[Any]:
    if hasattr(time, "ordinal"):
        return [np.datetime64(p.asfreq("us", "start").ordinal, "us") for p in (time, time + 1)]
    if in_utc and not _has_zone(time):
        raise ValueError(f"{name} mixes dates with and without a time zone. Give one kind.")
    try:
        if _has_zone(time):
            date = np.datetime64(_without_zone(time, in_utc))
        else:
            date = np.datetime64(_ISO_DATE.fullmatch(time)[0] if isinstance(time, str) else time)  # type: ignore[index]
    except (TypeError, ValueError):
        raise ValueError(
            f"{name} holds {reprlib.repr(time)}, which is not a date such as '1990', '1990-06-15' "
            f"or '1990-06-15 12:30', nor {durations.EXAMPLES}."
        ) from None
    return date.astype(_DATE), _next_tick(date).astype(_DATE)
