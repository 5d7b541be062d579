"""What the name of a column, an index or a dimension says about its contents."""

import re
from functools import lru_cache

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


@lru_cache(256)
def _words(name: str) -> frozenset[str]:
    return frozenset(word.lower() for word in re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])", name))


def means_time(name: object) -> bool:
    words = _words(str(name))
    return bool(words & _TIME) and words <= _TIME | _QUALIFIERS


def means_calendar_field(name: object) -> bool:
    words = _words(str(name))
    return len(words) == 1 and words <= _CALENDAR


def means_row_number(name: object) -> bool:
    """True also of no name, and of the numbers that stand in for a missing header."""
    return name is None or _words(str(name)) <= _COUNTER or "id" in _words(str(name))
