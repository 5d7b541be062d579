"""The option `period`, and the durations that a time index gives to samples."""

import datetime
import re
import reprlib
from collections.abc import Iterable
from itertools import islice, pairwise
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from lsmemory._input.options import as_real
from lsmemory._input.series import Series
from lsmemory.screening._slow_lines import SLOWEST_REPEATS
from lsmemory.screening._spectrum import Expected

OnePeriod: TypeAlias = float | str | datetime.timedelta | np.timedelta64
PeriodLike: TypeAlias = OnePeriod | Iterable[OnePeriod] | None

_MOST_GIVEN = 64
_LEAST_APART = 0.5  # in repeats over the series
_DAY = 86_400.0
_YEAR = 365.25 * _DAY
# Seconds, and the ways to write each unit. A lone "m" could be minutes or months.
_UNITS = {
    "year": (_YEAR, "y yr a"),
    "quarter": (_YEAR / 4, "q"),
    "month": (_YEAR / 12, "mo"),
    "week": (7 * _DAY, "w wk"),
    "day": (_DAY, "d"),
    "hour": (3600.0, "h hr"),
    "minute": (60.0, "min"),
    "second": (1.0, "s sec"),
    "millisecond": (1e-3, "ms"),
    "microsecond": (1e-6, "us"),
    "nanosecond": (1e-9, "ns"),
}
_SECONDS = {
    spelling: seconds
    for name, (seconds, short) in _UNITS.items()
    for spelling in (name, name + "s", *short.split())
}
_PART = r"\s*(\d+\.?\d*|\.\d+)?\s*([a-z]+)\s*"
# Without times: quarters, days, months, hours, weeks and days again, in their usual cycles.
_USUAL = tuple(Expected(period, 7.5) for period in (4, 7, 12, 24, 365.25 / 7, 365.25))
_CALENDAR_EVIDENCE = 6.0


class Periods(NamedTuple):
    is_auto: bool
    given: tuple[float, ...] = ()  # in samples
    expected: tuple[Expected, ...] = ()
    step: float | None = None  # seconds from one sample to the next

    @property
    def is_off(self) -> bool:
        return not (self.is_auto or self.given)


NO_PERIODS = Periods(is_auto=False)


def as_periods(period: object, series: Series) -> Periods:
    if period is None:
        return NO_PERIODS
    step = _step_of(series.index)
    if isinstance(period, str) and period == "auto":
        if step is None:
            return Periods(is_auto=True, expected=_USUAL)
        calendar = (_in_samples(seconds, step) for seconds in (_YEAR, 7 * _DAY, _DAY))
        expected = tuple(Expected(one, _CALENDAR_EVIDENCE) for one in calendar if one >= 2)
        return Periods(is_auto=True, expected=expected, step=step)
    if isinstance(period, np.ndarray) and period.ndim == 0:
        period = period[()]
    if isinstance(period, Iterable) and not isinstance(period, str | bytes | dict):
        several = list(islice(period, _MOST_GIVEN + 1))
    else:
        several = [period]
    if not 0 < len(several) <= _MOST_GIVEN:
        raise ValueError(
            f"period must hold from 1 to {_MOST_GIVEN} periods. Harmonics need not be listed; "
            "to remove nothing, pass None."
        )
    given = dict.fromkeys(_as_period(one, series.length, step) for one in several)
    _refuse_alike(sorted(given), series.length)
    return Periods(is_auto=False, given=tuple(given), step=step)


def describe_duration(seconds: float) -> str:
    """In the largest everyday unit of which it is at least one."""
    names = [name for name in _UNITS if name not in ("quarter", "month", "week")]
    name = next((name for name in names if seconds >= 0.995 * _UNITS[name][0]), names[-1])
    count = seconds / _UNITS[name][0]
    number = "1" if abs(count - 1) < 5e-4 else f"{count:.4g}"
    return f"{number} {name}{'' if number == '1' else 's'}"


def _as_period(value: object, length: int, step: float | None) -> float:
    shown = reprlib.repr(value)
    if isinstance(value, str | datetime.timedelta | np.timedelta64):
        seconds = _parse(value) if isinstance(value, str) else _seconds(value)
        if step is None:
            raise ValueError(
                f"period={shown} is a duration, but x has no index of dates or durations. "
                "Give the period in samples, or pass a pandas Series indexed by time."
            )
        samples = _in_samples(seconds, step)
    else:
        samples = as_real("period", value)
    if not samples >= 2:
        raise ValueError(
            f"period={shown} is {samples:.4g} samples, but no cycle is shorter than 2. "
            "Give the length of the cycle, not its frequency."
        )
    if samples * SLOWEST_REPEATS > length:
        raise ValueError(
            f"period={shown} is {samples:.6g} samples, but x has only {length}. A cycle that "
            f"repeats fewer than {SLOWEST_REPEATS} times cannot be told from a trend. Leave it "
            "out, or use a longer series."
        )
    return samples


def _refuse_alike(ascending: list[float], length: int) -> None:
    for short, long in pairwise(ascending):
        if length / short - length / long < _LEAST_APART:
            raise ValueError(
                f"The periods {short:.8g} and {long:.8g} cannot be told apart in {length} samples. "
                "Give only one of them."
            )


def _parse(text: str) -> float:
    """The seconds in text such as "365.25D", "1 year" or "12h 25min"."""
    lower = text.lower() if len(text) < 100 and text.strip() not in ("MS", "1MS") else ""
    parts = re.findall(_PART, lower)
    if not parts or re.sub(_PART, "", lower) or any(unit not in _SECONDS for _, unit in parts):
        raise ValueError(
            f"period must be 'auto', None, a number of samples or a duration such as '1 year', "
            f"'3 months', '7D' or '12h 25min', not {reprlib.repr(text)}."
        )
    return sum(float(number or 1) * _SECONDS[unit] for number, unit in parts)


def _seconds(duration: Any) -> float:
    if not isinstance(duration, np.timedelta64):
        return float(duration / datetime.timedelta(seconds=1))
    unit = np.datetime_data(duration.dtype)[0]
    if unit in ("Y", "M"):
        return float(duration / np.timedelta64(1, "M")) * _YEAR / 12
    return np.nan if unit == "generic" else float(duration / np.timedelta64(1, "s"))


def _in_samples(seconds: float, step: float) -> float:
    """A week of working days is 5 samples, whichever day the series ends on."""
    samples = seconds / step
    is_whole = samples < 32 and abs(samples - np.rint(samples)) < 1e-3 * samples
    return float(np.rint(samples)) if is_whole else samples


def _step_of(index: Any) -> float | None:
    """The mean seconds between samples, if the index holds dates or durations."""
    if index is None or getattr(getattr(index, "dtype", None), "kind", "O") in "iufb":
        return None
    first, last = index[0], index[-1]
    if hasattr(index, "to_timestamp"):  # which pandas 2 cannot do before 1677
        first, last = index[[0, -1]].asfreq("us", "start").asi8.view("M8[us]")
    try:
        try:
            elapsed = last - first
        except (OverflowError, ValueError):  # more nanoseconds than pandas can count
            elapsed = last.to_pydatetime(warn=False) - first.to_pydatetime(warn=False)
    except (TypeError, AttributeError):
        return None
    if not isinstance(elapsed, datetime.timedelta | np.timedelta64):
        return None
    step = _seconds(elapsed) / (len(index) - 1)
    # Months differ in length, and summer time moves one end by an hour.
    months, days = step / (_YEAR / 12), step / _DAY
    if not step > 0:
        return None
    if (
        abs(months - round(months)) * (len(index) - 1) < 0.1 + 3e-5 * months * len(index)
        and months > 0.9
    ):
        return round(months) * _YEAR / 12
    if abs(days - round(days)) * (len(index) - 1) < 0.05 and days > 0.9:
        return round(days) * _DAY
    return step
