"""A result's scales, frequencies and positions in the input's units of time."""

import math
from typing import Any

import numpy as np


class Timed:
    """The fields of a result that count samples, converted when they are read.

    Durations are multiplied by ``dt``, frequencies become cycles per ``time_unit``, and positions
    become labels. Without a ``dt`` the unit is one sample.
    """

    def __init__(self, result: Any) -> None:
        self._result = result

    def __getattr__(self, name: str) -> Any:
        result = vars(self).get("_result")
        if result is None or name not in result._TIMED:
            known = ", ".join(result._TIMED) if result is not None else ""
            raise AttributeError(f"timed has no {name!r}. This result has {known or 'none'}.")
        return _each(result._TIMED[name], result, getattr(result, name))

    def __dir__(self) -> list[str]:
        return list(self._result._TIMED)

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


def is_timed(result: Any) -> bool:
    """Whether times would say more than samples do. Years that go up by one do not."""
    return result.dt is not None and (result.dt != 1 or result.time_unit not in (None, "years"))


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
