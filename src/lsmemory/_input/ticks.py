"""The labels of samples as numbers on a line, whatever type they come in."""

import datetime
import re
import sys
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lsmemory._input.names import means_row_number, means_time
from lsmemory._typing import Bools

YEARS = 500, 2300  # whole numbers without a name are years in this range, and else row numbers
_READABLE = 0.9  # the share of text labels that must be times
_ISO = re.compile(r"-?\d{3,4}-\d\d(-\d\d([T ]\d\d:\d\d(:\d\d(\.\d+)?)?)?)?")
_NUMBER = re.compile(r"[+-]?\d+\.?\d*")
_QUARTER = re.compile(r"\d{4}-?Q[1-4]")
_TIME_OF_DAY = re.compile(r"([ T])\d\d?:\d\d(:\d\d)?(\.\d+)?( [AP]M)?(Z|[+-]\d\d:?\d\d)?$")
_DATE_FORMATS = (
    *("%Y/%m/%d", "%d/%m/%Y", "%m/%d/%Y", "%d/%m/%y", "%m/%d/%y", "%Y/%m", "%m/%Y", "%YM%m"),
    *("%d/%b/%Y", "%d/%b/%y", "%d/%B/%Y", "%b/%d,/%Y", "%B/%d,/%Y", "%b/%Y", "%B/%Y", "%b/%y"),
)
_PACKED_FIELDS = ("%m", 1, 12), ("%d", 1, 31), ("%H", 0, 23), ("%M", 0, 59), ("%S", 0, 59)
_FROM_ISO = "pandas.DatetimeIndex(numpy.array({}, 'datetime64[us]'))"


class Ticks(NamedTuple):
    values: NDArray[Any]  # numbers, datetime64 or timedelta64; NaN or NaT where there is no time
    conversion: str = ""  # code that makes a proper index of the labels, which stand in it as {}
    local: NDArray[Any] | None = None  # what the clock showed, if the values are in UTC
    is_strict: bool = False  # whether disorder is an error: the type itself says "time"

    @property
    def absent(self) -> Bools:
        return np.asarray(self.values != self.values)


def read_ticks(labels: Any, name: object) -> Ticks | None:
    """From a pandas index or an array of datetime64. None if the labels are no times."""
    if isinstance(labels, np.ndarray):
        return Ticks(labels)
    pandas, kind = sys.modules["pandas"], labels.dtype.kind
    if isinstance(labels, pandas.PeriodIndex):
        return _of_periods(labels)
    if hasattr(labels, "calendar"):
        return Ticks(labels.asi8.view("m8[us]"), is_strict=True)
    if isinstance(labels, pandas.DatetimeIndex | pandas.TimedeltaIndex):
        return _of_dates(labels)._replace(is_strict=True)
    if isinstance(labels, pandas.MultiIndex):
        return None
    if kind in "iuf":
        return _of_numbers(_as_floats(labels), name)
    if isinstance(labels, pandas.CategoricalIndex):
        ticks = read_ticks(pandas.Index(labels.to_numpy()), name)
        conversion = (ticks and ticks.conversion) or "{}"
        plain = conversion.format("pandas.Index({}.to_numpy())")
        return ticks and ticks._replace(conversion=plain, is_strict=False)
    contents = labels.dropna().inferred_type
    if contents == "date" and not any(hasattr(day, "hour") for day in labels.dropna()[:1]):
        days = labels.to_numpy(object, na_value=None)
        return Ticks(days.astype("M8[D]"), _FROM_ISO, is_strict=kind == "O")
    if kind in "mM":
        index = "DatetimeIndex" if kind == "M" else "TimedeltaIndex"
        return _of_dates(getattr(pandas, index)(labels))._replace(
            conversion=f"pandas.{index}({{}})"
        )
    if contents in ("date", "datetime"):
        return _of_datetime_objects(labels)._replace(is_strict=labels.dtype == object)
    if contents in ("string", "mixed-integer", "mixed", "integer", "floating"):
        return _of_text(labels, name)
    return None


def _as_floats(labels: Any) -> NDArray[Any]:
    if isinstance(labels.dtype, np.dtype):
        return np.asarray(labels, np.int64 if labels.dtype.kind == "i" else np.float64)
    return np.asarray(labels.to_numpy(np.float64, na_value=np.nan))


def _of_dates(index: Any) -> Ticks:
    if getattr(index, "tz", None) is None:
        return Ticks(index.to_numpy())
    return Ticks(index.tz_convert(None).to_numpy(), local=index.tz_localize(None).to_numpy())


def _of_datetime_objects(labels: Any) -> Ticks:
    if getattr(labels.dropna()[0], "tzinfo", None) is None:
        # NumPy has room for the years before 1677, which pandas 2 lacks.
        return Ticks(labels.to_numpy(object, na_value=None).astype("M8[us]"), _FROM_ISO)
    in_utc = _of_dates(sys.modules["pandas"].to_datetime(labels, utc=True))
    return in_utc._replace(conversion="pandas.to_datetime({}, utc=True)")


def _of_periods(index: Any) -> Ticks:
    code = index.freqstr.lstrip("0123456789")
    unit = {"D": "D", "h": "h", "H": "h", "min": "m", "T": "m", "s": "s", "S": "s"}.get(code)
    if unit:
        return Ticks(index.asi8.view(f"M8[{unit}]"), "{}.to_timestamp()", is_strict=True)
    ordinals = np.where(index.isna(), np.nan, index.asi8) if index.hasnans else index.asi8
    return Ticks(ordinals, is_strict=True)


def _of_numbers(values: NDArray[Any], name: object) -> Ticks | None:
    present = values[np.isfinite(values)]
    if not present.size:
        return None
    values = values if len(present) == len(values) else np.where(np.isinf(values), np.nan, values)
    if (present != np.rint(present)).any():
        return Ticks(values)
    low, high = present.min(), present.max()
    if len(present) == len(values) and (dates := _of_packed_dates(present.astype(np.int64))):
        return dates
    if means_row_number(name):
        # Row numbers have no blanks.
        is_time = (YEARS[0] <= low and high <= YEARS[1]) or len(present) < len(values)
        return Ticks(values) if is_time else None
    for unit, size in ("s", 1), ("ms", 1000):
        if 5e8 * size < low and high < 4e9 * size and len(present) == len(values):
            dates_ = present.astype(np.int64).view(f"M8[{unit}]")
            conversion = f"pandas.to_datetime({{}}, unit={unit!r})"
            return Ticks(dates_, conversion) if means_time(name) else Ticks(values)
    return Ticks(values)


def _of_packed_dates(numbers: NDArray[np.int64]) -> Ticks | None:
    """Such as 195803 or 19580330."""
    count, odd = divmod(len(str(numbers[0])) - 4, 2)
    if odd or not 1 <= count <= len(_PACKED_FIELDS):
        return None
    years = numbers // 100**count
    if years.min() < 1000 or years.max() > YEARS[1]:
        return None
    dates, form = (years - 1970).astype("M8[Y]"), "%Y"
    for place, (code, least, most) in enumerate(_PACKED_FIELDS[:count]):
        field = numbers // 100 ** (count - 1 - place) % 100
        if field.min() < least or field.max() > most:
            return None
        dates, form = dates + (field - least).astype(f"m8[{'MDhms'[place]}]"), form + code
    conversion = f"pandas.to_datetime({{}}.astype(int).astype(str), format={form!r})"
    return Ticks(dates.astype("M8[s]"), conversion)


def _of_text(labels: Any, name: object) -> Ticks | None:
    sample = str(labels.dropna()[labels.notna().sum() // 2]).strip()
    if not re.search(r"\d", sample):
        return None
    text = labels.astype(object).fillna("").astype(str).str.strip()
    readings = [ticks for ticks in _readings(text, sample, name) if ticks is not None]
    needed = _READABLE * np.count_nonzero(text != "")
    readings = [ticks for ticks in readings if np.count_nonzero(~ticks.absent) >= needed]
    if not readings:
        return None
    # 01/02/2000 is read in the way that gives the most even steps.
    best = min(readings, key=lambda ticks: (ticks.absent.sum(), _unevenness(ticks)))
    is_padded = labels.inferred_type == "string" and (text != labels.fillna("")).any()
    return best._replace(conversion=best.conversion.format("{}.str.strip()" if is_padded else "{}"))


def _readings(text: Any, sample: str, name: object) -> list[Ticks | None]:
    pandas = sys.modules["pandas"]
    if _NUMBER.fullmatch(sample):
        numbers = _as_floats(pandas.to_numeric(text, errors="coerce"))
        ticks = _of_numbers(numbers, name)
        conversion = (ticks and ticks.conversion) or "{}"
        return [ticks and ticks._replace(conversion=conversion.format("pandas.to_numeric({})"))]
    if _QUARTER.fullmatch(sample):
        quarters = pandas.PeriodIndex(text.where(text.str.fullmatch(_QUARTER.pattern)), freq="Q")
        starts = quarters.asfreq("M", "start").asi8.view("M8[M]").astype("M8[D]")
        return [Ticks(starts, "pandas.PeriodIndex({}, freq='Q').to_timestamp()")]
    if _ISO.fullmatch(sample):
        try:
            dates = text.where(text.str.fullmatch(_ISO.pattern), "NaT").to_numpy(object)
            return [Ticks(dates.astype("M8[us]"), _FROM_ISO)]
        except ValueError:  # a 30th of February, from a model's calendar
            return []
    return [_in_format(text, form) for form in _formats_of(sample)]


def _formats_of(sample: str) -> list[str]:
    clock = ""
    if found := _TIME_OF_DAY.search(sample):
        space, *parts = found.groups()
        clock = space + ("%I:%M" if parts[2] else "%H:%M")
        clock += "".join(c for c, p in zip((":%S", ".%f", " %p", "%z"), parts, strict=True) if p)
    mark = next((letter for letter in sample if letter in "/.- "), "/")
    forms = []
    for date in _DATE_FORMATS:
        try:
            datetime.datetime.strptime(sample, form := date.replace("/", mark) + clock)
        except ValueError:
            continue
        forms.append(form)
    return forms


def _in_format(text: Any, form: str) -> Ticks | None:
    dates = sys.modules["pandas"].to_datetime(text, format=form, errors="coerce", utc=True)
    if "%y" in form and dates.year.max() > 2060:  # the century was guessed, and wrongly
        return None
    zone = ", utc=True" if "%z" in form else ""
    return Ticks(_of_dates(dates).values, f"pandas.to_datetime({{}}, format={form!r}{zone})")


def _unevenness(ticks: Ticks) -> float:
    steps = np.diff(np.unique(ticks.values[~ticks.absent])).astype(np.float64)
    return float(steps.mean() / np.median(steps)) if steps.size else np.inf
