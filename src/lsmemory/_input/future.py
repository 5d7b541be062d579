"""The labels that would follow those of a series."""

import sys
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lsmemory._input.spacing import DAY, find_spacing
from lsmemory._input.ticks import Ticks, read_ticks
from lsmemory._input.units import undisguised

_WEEK = np.timedelta64(7, "D")
_WEEKS_COMPARED = 8


def continued_labels(index: Any, dt: float | None, length: int, past: int, steps: int) -> Any:
    """The last `past` labels of `length` samples, and `steps` more.

    Months follow the calendar, and trading times repeat the usual week, with no holidays. Labels
    that are neither dates nor rising numbers give way to sample numbers.
    """
    samples = np.arange(length - past, length + steps)
    if index is None:
        return samples if dt is None else samples * dt
    if isinstance(index, np.ndarray):
        later = _later(index, steps)
        return samples if later is None else np.concatenate([index[-past:], later])
    labels = _continued_index(index, past, steps)
    return samples if labels is None else labels.rename(index.name)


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
        return _continued_dates(index, past, steps)
    values = undisguised(index)
    if values is index and index.dtype.kind not in "iufm":
        ticks = read_ticks(index, index.name)
        values = None if ticks is None else ticks.values
    later = None if values is None else _later(values := np.asarray(values), steps)
    return None if later is None else pandas.Index(np.concatenate([values[-past:], later]))


def _continued_dates(index: Any, past: int, steps: int) -> Any:
    pandas = sys.modules["pandas"]
    if frequency := index.freq:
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
        day = min(last.day, 28)
        counts = (months[-1] + stride * np.arange(1, steps + 1)).tolist()
        later = [last.replace(year=k // 12, month=k % 12 + 1, day=day) for k in counts]
        if last.day == last.daysinmonth:
            later = [date.replace(day=date.daysinmonth) for date in later]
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
            f"{steps} steps after {values[-1]} is later than {values.dtype} can hold. Ask for "
            "fewer, or fit again with a coarser unit, as in x.index = x.index.as_unit('s')."
        )
    return later


def _extrapolated(values: NDArray[Any], steps: int) -> NDArray[Any]:
    ahead, gaps = np.arange(1, steps + 1), np.diff(values)
    if values.dtype.kind == "M":
        if stride := _stride(values.astype("M8[M]").astype(np.int64)):
            is_weeks = (gaps == gaps[0]).all()  # as 52 weeks may be, for some years
            if not is_weeks:
                return _later_months(values, stride * ahead)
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


def _later_months(dates: NDArray[Any], ahead: NDArray[Any]) -> NDArray[Any]:
    """As far into each month as the last date is into its own, or from its end."""
    months, month, day = dates.astype("M8[M]"), np.timedelta64(1, "M"), np.timedelta64(1, "D")
    starts, ends = ((months[-1] + (ahead + k) * month).astype(dates.dtype) for k in (0, 1))
    before_end = (months + month).astype(dates.dtype) - dates
    if (before_end <= day).all():
        return np.asarray(ends - before_end[-1])
    return np.asarray(np.minimum(starts + (dates[-1] - months[-1]), ends - day))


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
