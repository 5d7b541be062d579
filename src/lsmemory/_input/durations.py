"""Durations as text or as timedeltas, and the numbers of samples that they hold."""

import datetime
import math
import re
import reprlib
from typing import Any

import numpy as np

DAY = 86_400.0
YEAR = 365.25 * DAY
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
EXAMPLES = "a duration such as '1 year', '3 months', '7D' or '12h 25min'"
DURATION_TYPES = str, datetime.timedelta, np.timedelta64
_PART = r"\s*(\d+\.?\d*|\.\d+)?\s*([a-z]+)\s*"
_RATE = re.compile(r"\s*((?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)\s*([mkKMG]?)[Hh][Zz]\s*")
_PREFIXES = {"m": 1e-3, "": 1.0, "k": 1e3, "K": 1e3, "M": 1e6, "G": 1e9}
_EVERYDAY = [name for name in _UNITS if name not in ("quarters", "months", "weeks")]


def parts_of(text: str) -> list[tuple[float, str]]:
    """The numbers and units in text such as "365.25D" or "12h 25min"; none if it is no duration.

    A rate such as "250Hz" is the duration of one cycle.
    """
    if len(text) < 100 and (rate := _RATE.fullmatch(text)) and 0 < float(rate[1]) < math.inf:
        return [(1 / (float(rate[1]) * _PREFIXES[rate[2]]), "seconds")]
    lower = text.lower() if len(text) < 100 and text.strip() not in ("MS", "1MS") else ""
    parts = re.findall(_PART, lower)
    if re.sub(_PART, "", lower) or any(unit not in SPELLINGS for _, unit in parts):
        return []
    return [(float(number or 1), SPELLINGS[unit]) for number, unit in parts]


def as_seconds(name: str, duration: Any, otherwise: str) -> float:
    """`otherwise` words what else the option of this name accepts."""
    if not isinstance(duration, str):
        return seconds_in(duration)
    if not (parts := parts_of(duration)):
        raise ValueError(f"{name} must be {otherwise} or {EXAMPLES}, not {reprlib.repr(duration)}.")
    return sum(number * SECONDS[unit] for number, unit in parts)


def seconds_in(duration: Any) -> float:
    if not isinstance(duration, np.timedelta64):
        return float(duration / datetime.timedelta(seconds=1))
    unit = np.datetime_data(duration.dtype)[0]
    if unit in ("Y", "M"):
        return float(duration / np.timedelta64(1, "M")) * YEAR / 12
    return np.nan if unit == "generic" else float(duration / np.timedelta64(1, "s"))


def as_samples(name: str, duration: object, step: float | None, otherwise: str) -> float:
    """`step` is the seconds from one sample to the next, if they are known."""
    seconds = as_seconds(name, duration, otherwise)
    if step is None:
        if isinstance(duration, str) and _RATE.fullmatch(duration):
            raise ValueError(
                f"{name}={duration!r} needs the rate of sampling with its unit, as in dt='250Hz'."
            )
        raise ValueError(
            f"{name}={reprlib.repr(duration)} is a duration, but x has no index of dates or "
            f"durations. Give the {name} in samples, or the time between samples, as in dt='1D'."
        )
    return in_samples(seconds, step)


def in_samples(seconds: float, step: float) -> float:
    """A week of working days is 5 samples, whichever day the series ends on."""
    samples = seconds / step
    tolerance = 1e-3 if samples < 32 else 1e-12
    is_whole = samples < 2**53 and abs(samples - np.rint(samples)) < tolerance * samples
    return float(np.rint(samples)) if is_whole else samples


def in_everyday_unit(seconds: float) -> tuple[float, str]:
    """In the largest everyday unit of which it is at least one."""
    name = next((name for name in _EVERYDAY if seconds >= 0.995 * SECONDS[name]), _EVERYDAY[-1])
    return seconds / SECONDS[name], name


def describe_duration(seconds: float) -> str:
    count, name = in_everyday_unit(seconds)
    return f"1 {name[:-1]}" if abs(count - 1) < 5e-4 else f"{count:.4g} {name}"
