"""The labels that would follow those of a series, and how far on another series starts."""

import contextlib
import sys
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lsmemory._input.durations import seconds_in_unit
from lsmemory._input.regressors import places_in
from lsmemory._input.spacing import DAY, find_spacing
from lsmemory._input.ticks import Ticks, read_ticks
from lsmemory._input.units import Step, step_of, undisguised

_WEEK = np.timedelta64(7, "D")
_WEEKS_COMPARED = 8
_MONTHS_COMPARED = 60
_MOST_IN_A_MONTH = 3
_MOST_CONTINUED = 100_000
_DAY, _MONTH = np.timedelta64(1, "D"), np.timedelta64(1, "M")


def continued_labels(index: Any, dt: float | None, length: int, past: int, steps: int) -> Any:
    """The last `past` labels of `length` samples, and `steps` more.

    Months follow the calendar, and trading times repeat the usual week, with no holidays. Labels
    that are neither dates nor rising numbers give way to sample numbers.
    """
    samples = np.arange(length - past, length + steps)
    if index is None:
        return samples if dt is None else samples * dt
    if isinstance(index, np.ndarray):
        later = _later(index := _with_room(index, steps), steps)
        return samples if later is None else np.concatenate([index[-past:], later])
    labels = _continued_index(index, past, steps)
    return samples if labels is None else labels.rename(index.name)


def samples_between(index: Any, other: Any) -> int | None:
    """From the first label of an index to the first of another on the same grid, if they tell.

    A month is the same month whether its start, its end or a period stands for it.
    """
    step = step_of(index)
    own, others = _on_a_line(index, step), _on_a_line(other, step)
    if own is None or others is None or own.dtype != others.dtype:
        return _by_shared_label(places_in(index, other))
    if others[0] < own[0] and len(others) > 1:
        return -_from_first(others, own)
    return _from_first(own, others)


def _from_first(own: NDArray[Any], later: NDArray[Any]) -> int:
    ticks = [each.astype(np.float64) for each in (own, later)]
    distance = (ticks[1][0] - ticks[0][-1]) / (ticks[0][-1] - ticks[0][0]) * (len(own) - 1)
    guess = len(own) - 1 + round(distance)
    # The mean step is a poor guide across a weekend, so the calendar has the last word.
    if 0 < distance < _MOST_CONTINUED and own.dtype.kind == "M":
        own = np.append(own, _extrapolated(own, 2 * round(distance) + _MONTHS_COMPARED))
    places = own.searchsorted(later).clip(max=len(own) - 1)
    shared = _by_shared_label(np.where(own[places] == later, places, -1))
    return guess if shared is None else shared


def _by_shared_label(places: Any) -> int | None:
    if places is None or (places < 0).all():
        return None
    first = int((places >= 0).argmax())
    return int(places[first]) - first


def _on_a_line(index: Any, step: Step) -> NDArray[Any] | None:
    """Rising numbers or dates, no finer than the step needs."""
    seconds = step.seconds
    months = round(seconds / seconds_in_unit("months", step.days_a_year), 3) if seconds else 0.5
    if hasattr(index, "calendar") and months.is_integer():
        values = np.asarray(12 * index.year + index.month - 1) // int(months)
    elif hasattr(index, "asfreq"):
        values = np.asarray(index.asfreq("us", "start").asi8).view("M8[us]")
    elif (ticks := read_ticks(index, getattr(index, "name", None))) is not None:
        is_local = ticks.local is not None and (seconds or 0) > 0.9 * DAY
        values = np.asarray(ticks.local if is_local else ticks.values)
    else:
        values = np.asarray(index)
    if values.dtype.kind == "M" and months.is_integer():
        values = values.astype("M8[M]").astype(np.int64) // int(months)
    elif values.dtype.kind == "M":
        values = values.astype("M8[D]" if (seconds or 0) > 0.9 * DAY else "M8[us]")
    elif values.dtype.kind in "mifu":
        values = values.astype("m8[us]" if values.dtype.kind == "m" else np.float64)
    else:
        return None
    return values if (values[1:] > values[:-1]).all() else None


def _with_room(dates: Any, steps: int) -> Any:
    """In microseconds, if they might pass 2262, where nanoseconds end."""
    is_index = hasattr(dates, "as_unit")
    if (dates.unit != "ns") if is_index else (dates.dtype != "M8[ns]"):
        return dates
    values = dates.asi8 if is_index else dates
    ticks = values.view(np.int64).astype(np.float64)
    if ticks[-1] + (steps + 1) * np.diff(ticks).max() < 2.0**63:
        return dates
    return dates.as_unit("us") if is_index else dates.astype("M8[us]")


def _continued_index(index: Any, past: int, steps: int) -> Any:
    pandas = sys.modules["pandas"]
    if isinstance(index, pandas.PeriodIndex):
        later = _later(index.asi8, steps)
        if later is None:
            return None
        periods = pandas.arrays.PeriodArray(later, dtype=index.dtype)
        return index[-past:].append(pandas.PeriodIndex(periods))
    if hasattr(index, "calendar"):
        return _continued_cftime(index, past, steps)
    if isinstance(index, pandas.DatetimeIndex):
        return _continued_dates(_with_room(index, steps), past, steps)
    values = undisguised(index)
    if zone := getattr(values[-1], "tzinfo", None):
        dates = pandas.to_datetime(list(values), utc=True).tz_convert(zone)
        return _continued_dates(_with_room(dates, steps), past, steps)
    if values is index and index.dtype.kind not in "iufm":
        ticks = read_ticks(index, index.name)
        values = None if ticks is None else ticks.values
    later = None if values is None else _later(values := np.asarray(values), steps)
    return None if later is None else pandas.Index(np.concatenate([values[-past:], later]))


def _continued_dates(index: Any, past: int, steps: int) -> Any:
    pandas = sys.modules["pandas"]
    if frequency := index.freq:
        with contextlib.suppress(OverflowError, ValueError, NotImplementedError):  # after year 9999
            return pandas.date_range(
                index[-past], periods=past + steps, freq=frequency, unit=index.unit
            )
    # Days and trading hours follow the local clock, and other short steps elapsed time.
    ticks = read_ticks(index, index.name)
    assert ticks is not None
    spacing = find_spacing(ticks)
    is_local = spacing.usual > 0.9 * DAY or spacing.pause is not None
    later = _later(ticks.local if is_local and ticks.local is not None else ticks.values, steps)
    if later is None:
        return None
    dates = pandas.DatetimeIndex(later)
    if index.tz is not None and is_local:
        dates = dates.tz_localize(index.tz, np.ones(steps, bool), nonexistent="shift_forward")
    elif index.tz is not None:
        dates = dates.tz_localize("UTC").tz_convert(index.tz)
    return index[-past:].append(dates)


def _continued_cftime(index: Any, past: int, steps: int) -> Any:
    last, months = index[-1], np.asarray(12 * index.year + index.month - 1)
    if (stride := _stride(months)) and not (np.diff(np.diff(index.asi8)) == 0).all():
        counts = (months[-1] + stride * np.arange(1, steps + 1)).tolist()
        later = [last.replace(year=k // 12, month=k % 12 + 1, day=1) for k in counts]
        day = (
            31 if all(date.day == date.daysinmonth for date in index[-3:]) else max(index[-3:].day)
        )
        later = [date.replace(day=min(day, date.daysinmonth)) for date in later]
    else:
        later = [last + (last - index[-2]) * k for k in range(1, steps + 1)]
    return type(index)([*index[-past:], *later])


def _later(values: NDArray[Any], steps: int) -> NDArray[Any] | None:
    """None unless the values are rising numbers, dates or durations."""
    if values.dtype.kind not in "iufmM" or not (values[1:] > values[:-1]).all():
        return None
    later = _extrapolated(values, steps)
    # NumPy's dates wrap around without a word; in nanoseconds they end in 2262.
    if values.dtype.kind in "mM" and not (later > np.append(values[-1], later[:-1])).all():
        raise ValueError(
            f"{steps} steps after {values[-1]} is too late for {values.dtype}. Ask for fewer."
        )
    return later


def _extrapolated(values: NDArray[Any], steps: int) -> NDArray[Any]:
    ahead, gaps = np.arange(1, steps + 1), np.diff(values)
    if values.dtype.kind == "M":
        is_even = (gaps == gaps[0]).all()  # as 52 weeks are, though they may keep to one month
        if not is_even and (later := _later_by_month(values, steps)) is not None:
            return later
        if not is_even and (later := _later_business_days(values, ahead)) is not None:
            return later
        spacing = find_spacing(Ticks(values))
        pauses = spacing.weekdays is not None or spacing.pause is not None
        if pauses and (later := _later_weeks(values, steps)) is not None:
            return later
    step = np.sort(gaps)[len(gaps) // 2]
    if values.dtype.kind == "f":  # printed decimals round each step, but not their mean
        step = gaps[np.abs(gaps - step) < step / 2].mean()
    return np.asarray(values[-1] + step * ahead)


def _stride(months: NDArray[Any]) -> int:
    """The months from each sample to the next, or 0 if that varies."""
    strides = np.diff(months)
    return int(strides[0]) if (strides == strides[0]).all() else 0


def _later_by_month(dates: NDArray[Any], steps: int) -> NDArray[Any] | None:
    """None unless there is one date every so many months, or the same few in each month."""
    months = dates.astype("M8[M]").astype(np.int64)
    for count in range(1, min(_MOST_IN_A_MONTH, len(dates) // 2) + 1):
        strides = months[count:] - months[:-count]
        if (strides == strides[0]).all() and strides[0] > 0 and (count == 1 or strides[0] == 1):
            ahead = strides[0] * np.arange(1, steps // count + 2)
            runs = (dates[k::-count][:_MONTHS_COMPARED][::-1] for k in range(-count, 0))
            return np.column_stack([_later_months(run, ahead) for run in runs]).ravel()[:steps]
    return None


def _later_months(dates: NDArray[Any], ahead: NDArray[Any]) -> NDArray[Any]:
    """By the rule that gives most of the dates, since a holiday may have moved some."""
    days, months = dates.astype("M8[D]"), dates.astype("M8[M]")
    months = np.append(months, months[-1] + ahead * _MONTH)
    best = max(_rules(months, days), key=lambda rule: np.count_nonzero(rule[: len(days)] == days))
    return np.asarray(best[len(days) :] + (dates[-1] - days[-1]))


def _rules(months: NDArray[Any], days: NDArray[Any]) -> Iterator[NDArray[Any]]:
    """The day in each month by each usual rule, the plainest first."""
    first, last = months.astype("M8[D]"), (months + _MONTH).astype("M8[D]") - _DAY
    plain = [last, np.minimum(first + _commonest(days - first[: len(days)]), last)]
    yield from plain
    for dates, roll in (plain[0], "backward"), (plain[1], "forward"), (plain[1], "backward"):
        yield np.busday_offset(dates, 0, roll)  # type: ignore[call-overload]
    weekday = (np.arange(7) == _commonest((days.astype(np.int64) + 3) % 7)).tolist()
    yield np.busday_offset(last, 0, "backward", weekday)
    for week in range(4):
        yield np.busday_offset(first, week, "forward", weekday)


def _commonest(values: NDArray[Any]) -> Any:
    distinct, counts = np.unique(values, return_counts=True)
    return distinct[counts.argmax()]


def _later_business_days(dates: NDArray[Any], ahead: NDArray[Any]) -> NDArray[Any] | None:
    """None unless there is one date every so many."""
    days = dates.astype("M8[D]")
    strides = np.busday_count(days[:-1], days[1:])
    if not (np.is_busday(days).all() and (strides == strides[0]).all() and strides[0]):
        return None
    return np.asarray(np.busday_offset(days[-1], strides[0] * ahead) + (dates[-1] - days[-1]))


def _later_weeks(dates: NDArray[Any], steps: int) -> NDArray[Any] | None:
    """The times of the week that most of the last few have. None if the stamps never repeat."""
    weeks = min((dates[-1] - dates[0]) // _WEEK, _WEEKS_COMPARED)
    recent = dates[dates > dates[-1] - weeks * _WEEK]
    before, counts = np.unique((dates[-1] - recent) % _WEEK, return_counts=True)
    usual = (_WEEK - before[2 * counts > weeks])[::-1]
    if 2 * weeks * len(usual) <= len(recent):
        return None
    cycles, places = np.divmod(np.arange(steps), len(usual))
    return np.asarray(dates[-1] + usual[places] + cycles * _WEEK)
