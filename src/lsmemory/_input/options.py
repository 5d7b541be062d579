"""Checks of the options that functions share."""

import math
import numbers
import reprlib
import sys
from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager, nullcontext
from functools import lru_cache
from itertools import islice, pairwise
from typing import Any

import numpy as np

from lsmemory._runtime.capacity import usable_cores
from lsmemory._runtime.threads import with_bar
from lsmemory._typing import Floats, RngLike

MAX_LEVEL = 30
LARGEST_D = 10
_LARGEST_INTEGER = 10**30
_MOST_THREADS = 1024
_QUIET = nullcontext()


def as_integer(name: str, value: object, minimum: int | None = None) -> int:
    if type(value) is int and (-1 if minimum is None else minimum) <= value <= _LARGEST_INTEGER:
        return value  # the usual case, at a fifth of the cost
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise TypeError(f"{name} must be an integer, not {reprlib.repr(value)}.")
    if abs(int(value)) > _LARGEST_INTEGER:
        raise ValueError(f"{name} is beyond the limit of {_LARGEST_INTEGER:.0e}. Check its value.")
    if minimum is not None and int(value) < minimum:
        raise ValueError(f"{name} must be at least {minimum}, not {value}.")
    return int(value)


def as_real(name: str, value: object) -> float:
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value[()]
    if isinstance(value, bool) or not isinstance(value, (float, int, numbers.Real)):
        raise TypeError(f"{name} must be a real number, not {reprlib.repr(value)}.")
    if (isinstance(value, int) and abs(value) > sys.float_info.max) or not math.isfinite(value):
        raise ValueError(f"{name} must be finite, not {reprlib.repr(value)}.")
    return float(value)


def as_reals(name: str, values: object) -> Floats:
    """A new array of finite floats, of any shape."""
    try:
        array = np.asarray(values)
    except ValueError:
        array = np.asarray(None)
    if array.dtype.kind not in "biuf":
        raise TypeError(f"{name} must consist of real numbers, not {reprlib.repr(values)}.")
    if np.ma.is_masked(values) or not np.isfinite(array).all():
        raise ValueError(f"{name} must be finite, but holds missing or infinite values.")
    return array.astype(np.float64)


def as_flag(name: str, value: object) -> bool:
    if not isinstance(value, (bool, np.bool_)):
        raise TypeError(f"{name} must be True or False, not {reprlib.repr(value)}.")
    return bool(value)


def as_choice(name: str, value: object, choices: Iterable[str], also: str = "") -> str:
    """One of the strings; `also` words what else the caller accepts."""
    if isinstance(value, str) and value in choices:
        return value
    listed = ", ".join(map(repr, choices)) + (f" or {also}" if also else "")
    error = ValueError if isinstance(value, str) else TypeError
    raise error(f"{name} must be one of {listed}, not {reprlib.repr(value)}.")


def refuse_unread(method: str, given: dict[str, list[str]]) -> None:
    """`given` has the options that are not at their defaults, and the methods that read each."""
    for name, methods in given.items():
        if method not in methods:
            raise ValueError(
                f"{name} belongs to method={methods[-1]!r}, and {method!r} would not read it. "
                "Leave it out."
            )


def as_confidence(value: object) -> float:
    if type(value) is float and 0 < value < 1:
        return value
    confidence = as_real("confidence", value)
    if not 0 < confidence < 1:
        raise ValueError(
            f"confidence must lie strictly between 0 and 1 (0.95 for 95%), not {value}."
        )
    return confidence


def check_memory(d: Floats | float) -> None:
    if np.abs(d).max() > LARGEST_D:
        raise ValueError(
            f"d must lie between -{LARGEST_D} and {LARGEST_D}, but reaches {np.abs(d).max():g} in "
            "size. White noise has d = 0 and a random walk d = 1."
        )


def as_levels(levels: object) -> tuple[int, ...]:
    """Ascending levels, from their number or from the levels themselves."""
    return (_cached_levels if type(levels) in (int, range) else _as_levels)(levels)


def _as_levels(levels: object) -> tuple[int, ...]:
    if isinstance(levels, np.ndarray) and levels.ndim == 0:
        levels = levels[()]
    chosen: range | list[int]
    if isinstance(levels, Iterable) and not isinstance(levels, str | bytes):
        chosen = [as_integer("Each level", j, 1) for j in islice(levels, MAX_LEVEL + 1)]
    else:
        chosen = range(1, as_integer("levels", levels, 1) + 1)
    if not chosen:
        raise ValueError("levels is empty. Pass a number of levels, or levels such as range(3, 8).")
    if chosen[-1] > MAX_LEVEL:
        raise ValueError(
            f"levels reaches {chosen[-1]}, above the limit of {MAX_LEVEL}. "
            "Level j has a scale of 2**(j - 1) samples; pass levels, not scales."
        )
    if any(a >= b for a, b in pairwise(chosen)):
        raise ValueError(f"levels must ascend without repeats, not {chosen}. Sort them.")
    return tuple(chosen)


_cached_levels: Callable[[object], tuple[int, ...]] = lru_cache(maxsize=128)(_as_levels)


def as_depth(levels: object) -> int:
    """The last level, where all from 1 up are needed."""
    chosen = as_levels(levels)
    if len(chosen) != chosen[-1]:
        raise ValueError(
            f"This function needs every level from 1 up, not {list(chosen)}. "
            f"Pass levels={chosen[-1]} and index the result."
        )
    return chosen[-1]


def as_points(at: object, conversion: str = "Divide sample numbers by len(x) - 1") -> Floats | None:
    if at is None:
        return None
    u = np.atleast_1d(as_reals("at", at))
    if u.ndim > 1 or u.size == 0:
        raise ValueError(f"at must be a number or a flat list of them, not of shape {u.shape}.")
    if u.min() < 0 or u.max() > 1:
        raise ValueError(
            f"at holds rescaled times in [0, 1], not {u[(u < 0) | (u > 1)][0]:g}. "
            f"{conversion}; for k even points, use np.linspace(0, 1, k)."
        )
    return u


def as_generator(rng: RngLike) -> np.random.Generator:
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError) as error:
        raise type(error)(
            "rng must be None, a non-negative integer or a numpy.random.Generator, "
            f"not {reprlib.repr(rng)}."
        ) from None


def evaluate(name: str, function: Callable[[Any], object], points: Floats) -> Floats:
    """A user's function at many points, whether it is written for arrays or for numbers."""
    try:
        return as_reals(f"The result of {name}", function(points.copy()))
    except (TypeError, ValueError):
        # What `if u < 0.5` and math.cos raise for an array. A real fault is raised again here.
        values = [function(point) for point in points.tolist()]
    return as_reals(f"The result of {name}", values)


def as_workers(workers: object) -> int:
    if type(workers) is int and workers == 1:
        return 1
    count = as_integer("workers", workers)
    if count == -1:
        return usable_cores()
    if count < 1:
        raise ValueError(f"workers must be positive, or -1 for all cores, not {workers}.")
    return min(count, _MOST_THREADS)


def reporting(progress: object) -> AbstractContextManager[None]:
    """With `progress`, each outermost loop over rows within this fills a bar once."""
    return with_bar() if as_flag("progress", progress) else _QUIET


def as_d_bounds(d: Any, lowest: float, highest: float) -> tuple[float, float]:
    """From None, a number or a pair, which must meet the range. An open end is infinite."""
    if d is None:
        return -math.inf, math.inf
    ends = list(d) if isinstance(d, list | tuple) or np.ndim(d) == 1 else [d, d]
    if len(ends) != 2:
        raise ValueError(f"d must be a number or a pair (low, high), not {reprlib.repr(d)}.")
    low, high = (
        open_end
        if end is None or (isinstance(end, float) and end == open_end)
        else as_real("d", end)
        for end, open_end in zip(ends, (-math.inf, math.inf), strict=True)
    )
    if low > high:
        raise ValueError(f"d={reprlib.repr(d)} has its bounds in the wrong order. Swap them.")
    if low > highest or high < lowest:
        raise ValueError(
            f"d={reprlib.repr(d)} lies outside {lowest:g} to {highest:g}. Choose a d within that, "
            "or leave it out."
        )
    return low, high


def as_batch_shape(size: object) -> tuple[int, ...]:
    if size is None:
        return ()
    sizes = size if isinstance(size, tuple | list) else [size]
    return tuple(as_integer("size", count, 1) for count in sizes)
