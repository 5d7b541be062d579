"""What messages call the input, and what the name of a column or an index says of its contents."""

import re
from collections.abc import Callable
from contextvars import ContextVar
from functools import lru_cache
from typing import ParamSpec, TypeVar

_T = TypeVar("_T")
_P = ParamSpec("_P")

_CALENDAR = {"year", "yr", "yyyy", "month", "mon", "day", "doy", "hour", "minute", "quarter"}
_TIME = _CALENDAR | {
    *("years", "months", "week", "weeks", "days", "hours", "minutes", "seconds"),
    *("t", "time", "times", "xtime", "date", "dates", "datetime", "timestamp", "epoch"),
    *("mjd", "jd", "yyyymm", "yyyymmdd", "datum", "jahr", "zeit", "fecha"),
}
# These may stand beside a word for time, whereas "time_diff" or "day_length" is a measurement.
_QUALIFIERS = {
    *("valid", "decimal", "dec", "fractional", "frac", "calendar", "julian", "water", "model"),
    *("counter", "stamp", "step", "index", "start", "end", "obs", "observation", "trade", "of"),
    *("utc", "gmt", "local", "unix", "ad", "ce", "s", "sec", "ms", "min", "h"),
}
_COUNTER = {"unnamed", "index", "idx", "row", "rows", "rownames", "id", "level", "dim", "no"}


_ARGUMENT = ContextVar("argument", default="x")


class _Argument:
    def __str__(self) -> str:
        return _ARGUMENT.get()


X = _Argument()  # in a message, the input that is being read: "x", unless it is read `as_argument`


def as_argument(name: str, read: Callable[_P, _T], *args: _P.args, **options: _P.kwargs) -> _T:
    """Call `read` on an input that its errors and warnings are to call `name`."""
    token = _ARGUMENT.set(name)
    try:
        return read(*args, **options)
    finally:
        _ARGUMENT.reset(token)


@lru_cache(256)
def _words(name: str) -> frozenset[str]:
    return frozenset(word.lower() for word in re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])", name))


def means_time(name: object) -> bool:
    words = _words(str(name))
    return bool(words & _TIME) and words <= _TIME | _QUALIFIERS


def means_calendar_field(name: object) -> bool:
    words = _words(str(name))
    return len(words) == 1 and words <= _CALENDAR


def means_years(name: object) -> bool:
    """Such as "Year AD" or "water_year", but not "day_of_year"."""
    words = _words(str(name)) - _QUALIFIERS
    return len(words) == 1 and words <= {"year", "years", "yr", "yyyy", "jahr"}


def means_row_number(name: object) -> bool:
    """True also of no name, and of the numbers that stand in for a missing header."""
    return name is None or _words(str(name)) <= _COUNTER or "id" in _words(str(name))
