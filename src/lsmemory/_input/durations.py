"""Durations as text or as timedeltas, and the numbers of samples that they hold."""

import datetime
import math
import re
import reprlib
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from lsmemory._input.units import Step

DAY = 86_400.0
DAYS_A_YEAR = 365.25
YEAR = DAYS_A_YEAR * DAY
# The calendars of the CF conventions in which all years are alike, under cftime's names.
_MODEL_YEARS = {"360_day": 360.0, "noleap": 365.0, "all_leap": 366.0}
# Seconds, and the short ways to write each unit. A lone "m" could be minutes or months.
_UNITS = {
    "years": (YEAR, "y yr a"),
    "quarters": (YEAR / 4, "q"),
    "months": (YEAR / 12, "mo"),
    "weeks": (7 * DAY, "w wk"),
    "days": (DAY, "d"),
    "hours": (3600.0, "h hr"),
    "minutes": (60.0, "min"),
    "seconds": (1.0, "s sec"),
    "milliseconds": (1e-3, "ms"),
    "microseconds": (1e-6, "us"),
    "nanoseconds": (1e-9, "ns"),
}
SECONDS = {name: seconds for name, (seconds, _) in _UNITS.items()}
SPELLINGS = {
    spelling: name
    for name, (_, short) in _UNITS.items()
    for spelling in (name, name[:-1], *short.split())
}
_YEARS_IN = {"decade": 10, "decades": 10, "century": 100, "centuries": 100}
EXAMPLES = "a duration such as '1 year', '3 months', '7D' or '12h 25min'"
DURATION_TYPES = str, datetime.timedelta, np.timedelta64
# pandas' names of frequencies, in which case matters: "MS" is the start of a month.
_FREQUENCIES = {
    r"C?B?M[SE]?": (1, "months"),
    r"SM[SE]?(-\d\d?)?": (0.5, "months"),
    r"B?Q[SE]?(-[A-Z]{3})?": (1, "quarters"),
    r"B?[YA][SE]?(-[A-Z]{3})?": (1, "years"),
    r"W-[A-Z]{3}": (1, "weeks"),
    r"B": (7 / 5, "days"),  # the mean step of working days
    r"T": (1, "minutes"),
    r"L": (1, "milliseconds"),
    r"U": (1, "microseconds"),
    r"N": (1, "nanoseconds"),
}
_PART = r"\s*(\d+\.?\d*|\.\d+)?\s*([A-Za-z]+(?:-[A-Z]{3}|-\d\d?$)?)\s*"
_RATE = re.compile(r"\s*((?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)\s*([mkKMG]?)[Hh][Zz]\s*")
_PREFIXES = {"m": 1e-3, "": 1.0, "k": 1e3, "K": 1e3, "M": 1e6, "G": 1e9}
_EVERYDAY = [name for name in _UNITS if name not in ("quarters", "months", "weeks")]


def parts_of(text: str) -> list[tuple[float, str]]:
    """The numbers and units in text such as "365.25D" or "12h 25min"; none if it is no duration.

    A rate such as "250Hz" is the duration of one cycle.
    """
    if len(text) < 100 and (rate := _RATE.fullmatch(text)) and 0 < float(rate[1]) < math.inf:
        return [(1 / (float(rate[1]) * _PREFIXES[rate[2]]), "seconds")]
    if len(text) >= 100 or re.sub(_PART, "", text):
        return []
    parts = [_as_part(float(number or 1), unit) for number, unit in re.findall(_PART, text)]
    return [part for part in parts if part] if all(parts) else []


def _as_part(number: float, unit: str) -> tuple[float, str] | None:
    if unit.isupper():
        for pattern, (count, name) in _FREQUENCIES.items():
            if re.fullmatch(pattern, unit):
                return number * count, name
    if unit.lower() in _YEARS_IN:
        return number * _YEARS_IN[unit.lower()], "years"
    return (number, SPELLINGS[unit.lower()]) if unit.lower() in SPELLINGS else None


def days_in_year_of(label: object) -> float:
    return _MODEL_YEARS.get(getattr(label, "calendar", ""), DAYS_A_YEAR)


def seconds_in_unit(unit: str, days_a_year: float) -> float:
    if unit in ("years", "quarters", "months"):
        return SECONDS[unit] / DAYS_A_YEAR * days_a_year
    return SECONDS[unit]


def as_seconds(name: str, duration: Any, otherwise: str, days_a_year: float = DAYS_A_YEAR) -> float:
    """`otherwise` words what else the option of this name accepts."""
    if not isinstance(duration, str):
        return seconds_in(duration, days_a_year)
    if not (parts := parts_of(duration)):
        raise ValueError(f"{name} must be {otherwise} or {EXAMPLES}, not {reprlib.repr(duration)}.")
    return sum(number * seconds_in_unit(unit, days_a_year) for number, unit in parts)


def seconds_in(duration: Any, days_a_year: float = DAYS_A_YEAR) -> float:
    if not isinstance(duration, np.timedelta64):
        return float(duration / datetime.timedelta(seconds=1))
    unit = np.datetime_data(duration.dtype)[0]
    if unit in ("Y", "M"):
        return float(duration / np.timedelta64(1, "M")) * seconds_in_unit("months", days_a_year)
    return np.nan if unit == "generic" else float(duration / np.timedelta64(1, "s"))


def as_samples(name: str, duration: object, step: "Step", otherwise: str) -> float:
    seconds = as_seconds(name, duration, otherwise, step.days_a_year)
    if step.seconds is None:
        if isinstance(duration, str) and _RATE.fullmatch(duration):
            raise ValueError(
                f"{name}={duration!r} needs the rate of sampling with its unit, as in dt='250Hz'."
            )
        example = "dt='1D'" + " or dt='1 year'" * (seconds >= 2 * YEAR)
        raise ValueError(
            f"{name}={reprlib.repr(duration)} is a duration, but x has no index of dates or "
            f"durations. Give the {name} in samples, or the time between samples, as in {example}."
        )
    return in_samples(seconds, step.seconds)


def in_samples(seconds: float, step: float) -> float:
    """A week of working days is 5 samples, whichever day the series ends on."""
    samples = seconds / step
    tolerance = 1e-3 if samples < 32 else 1e-12
    is_whole = samples < 2**53 and abs(samples - np.rint(samples)) < tolerance * samples
    return float(np.rint(samples)) if is_whole else samples


def in_everyday_unit(seconds: float, days_a_year: float) -> tuple[float, str]:
    """In the largest everyday unit of which it is at least one."""
    for name in _EVERYDAY:
        if (count := seconds / seconds_in_unit(name, days_a_year)) >= 0.995:
            break
    return count, name


def describe_duration(seconds: float, days_a_year: float = DAYS_A_YEAR) -> str:
    count, name = in_everyday_unit(seconds, days_a_year)
    return f"1 {name[:-1]}" if abs(count - 1) < 5e-4 else f"{count:.4g} {name}"
