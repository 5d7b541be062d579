"""A result's scales, frequencies and positions in the input's units of time."""

import math
from typing import Any

import numpy as np

# Each unit that is read more easily in another, and how many of it make one of those.
_LARGER = {
    "microseconds": ("milliseconds", 1000),
    "milliseconds": ("seconds", 1000),
    "seconds": ("minutes", 60),
    "minutes": ("hours", 60),
    "hours": ("days", 24),
    "months": ("years", 12),
}
_IN_SECONDS = {"seconds": 1.0, "milliseconds": 1e-3, "microseconds": 1e-6, "nanoseconds": 1e-9}


class Timed:
    """The fields of a result that count samples, converted when they are read.

    Durations are multiplied by ``dt``, frequencies become cycles per ``time_unit``, and positions
    become labels. Without a ``dt`` the unit is one sample.
    """

    def __init__(self, result: Any) -> None:
        units = {name: each.unit for name, each in result._DESCRIPTIONS.items()}
        self._result, self._conversions = result, {k: v for k, v in units.items() if callable(v)}

    def __getattr__(self, name: str) -> Any:
        known = vars(self).get("_conversions", {})
        if name not in known:
            listed = ", ".join(known) or "none"
            raise AttributeError(f"timed has no {name!r}. This result has {listed}.")
        return _each(known[name], self._result, getattr(self._result, name))

    def __dir__(self) -> list[str]:
        return list(self._conversions)

    def __repr__(self) -> str:
        return f"<in {unit_of(self._result)}: {', '.join(dir(self)) or 'nothing'}>"


def duration(result: Any, samples: Any) -> Any:
    return np.multiply(samples, result.dt or 1.0)


def frequency(result: Any, radians: Any) -> Any:
    return np.divide(radians, 2 * math.pi * (result.dt or 1.0))


def position(result: Any, samples: Any) -> Any:
    """The index's labels; without one, the time since the first sample."""
    if result.index is None:
        return samples if result.dt is None else np.multiply(samples, result.dt)
    if np.ndim(samples) < 2:
        return result.index[samples]
    return np.asarray(result.index)[samples]


def last_before(result: Any, stop: Any) -> Any:
    """A stretch stops after its last sample, where an index may have no label."""
    return position(result, np.maximum(stop - 1, 0))


def unit_of(result: Any) -> str:
    return "samples" if result.dt is None else result.time_unit or "units of time"


def rate_in_hertz(result: Any) -> float | None:
    """Of sampling, if the unit of time is a second or less."""
    seconds = _IN_SECONDS.get(result.time_unit)
    return None if seconds is None else float(1 / (result.dt * seconds))


def frequency_unit(result: Any) -> str:
    """Hz if there is a `rate_in_hertz`, and else cycles per unit of time."""
    unit = "sample" if result.dt is None else result.time_unit or "unit of time"
    singular = unit.removesuffix("s") if len(unit) > 3 else unit  # "ms" is no plural
    return "Hz" if rate_in_hertz(result) else f"cycles per {singular}"


def readable_unit(result: Any, samples: float) -> tuple[float, str]:
    """A sample's duration in the largest unit of which `samples` make one, and that unit."""
    factor, unit = result.dt or 1.0, unit_of(result)
    days = result.days_a_year
    larger = _LARGER | {"days": ("years", days), "weeks": ("years", days / 7)}
    while unit in larger and samples * factor >= larger[unit][1]:
        factor, unit = factor / larger[unit][1], larger[unit][0]
    return factor, unit


def in_words(result: Any, samples: float) -> str:
    factor, unit = readable_unit(result, samples * 1.005)
    count = np.format_float_positional(samples * factor, 3, fractional=False, trim="-")
    count = f"{samples * factor:.0f}" if samples * factor >= 100 else count
    return f"{count} {unit.removesuffix('s') if count == '1' else unit}"


def _each(convert: Any, result: Any, values: Any) -> Any:
    """Keeps the nesting of a field that has a tuple for each series or level."""
    if values is None:
        return None
    if isinstance(values, tuple):
        return tuple(_each(convert, result, value) for value in values)
    if isinstance(values, np.ndarray) and values.dtype == object:
        each = (_each(convert, result, value) for value in values.flat)
        return np.fromiter(each, object, values.size).reshape(values.shape)
    return convert(result, values)
