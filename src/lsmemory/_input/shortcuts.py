"""Repeated calls on short series, where planning and reporting would cost more than the kernels.

After an ordinary call, its plan and the result's constant fields are kept. A later call with the
same length and options runs only the kernels. If they show anything that might need a warning,
it goes the ordinary way after all, so a shortcut decides nothing and changes no number.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np

from lsmemory._input.series import Series
from lsmemory._result import Result

_MOST_KEPT = 64
_LONGEST = 1 << 16
_UNCHANGING = {str, bool, int, float, range, object, type(None)}


class Shortcut(ABC):
    CONSTANT_ARRAYS: tuple[str, ...]  # the fields of which each result gets its own copy

    def __init__(self, series: Series, example: Result) -> None:
        fields = {name: value for name, value in vars(example).items() if name not in series.about}
        self._arrays = [
            (k, v.copy()) for k, v in fields.items() if k in self.CONSTANT_ARRAYS and v is not None
        ]
        self._fields = {k: v for k, v in fields.items() if not isinstance(v, np.ndarray)}
        self._kind = type(example)

    @abstractmethod
    def estimate(self, series: Series) -> Any:
        """None if anything is in doubt."""

    def _like_example(self, series: Series, own: dict[str, Any]) -> Any:
        fields = {**self._fields, **series.about, **own}
        for name, values in self._arrays:
            fields[name] = values.copy()
        return self._kind._of(fields)


_KEPT: dict[tuple[Any, ...], Shortcut] = {}


def by_shortcut(series: Series, settings: tuple[Any, ...], finds_repeats: bool = False) -> Any:
    """The result, or None if the call must go the ordinary way.

    `finds_repeats` says that the shortcut warns of flat stretches itself.
    """
    shortcut = _KEPT.get(_key(series, settings, finds_repeats))
    return shortcut.estimate(series) if shortcut else None


def keep_shortcut(
    series: Series,
    settings: tuple[Any, ...],
    make: Callable[[], Shortcut],
    finds_repeats: bool = False,
) -> None:
    if (key := _key(series, settings, finds_repeats)) and key not in _KEPT and not series.invented:
        if len(_KEPT) >= _MOST_KEPT:
            _KEPT.clear()
        _KEPT[key] = make()


def _key(series: Series, settings: tuple[Any, ...], finds_repeats: bool) -> tuple[Any, ...]:
    """Empty unless it is one short and complete series. The types keep 1 apart from True."""
    types = tuple(map(type, settings))
    # Only short series are searched for repeats; the others are taken to have them.
    is_short = series.length <= _LONGEST if finds_repeats else not series.has_repeats
    is_plain = is_short and not (series.batch_shape or series.gappy or series.sightings)
    return (series.length, settings, types) if is_plain and _UNCHANGING.issuperset(types) else ()
