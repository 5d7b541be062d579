"""The scales and windows of detrended fluctuation analysis."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from lsmemory._input.options import as_choice, as_confidence, as_integer, as_reals
from lsmemory._input.series import Series
from lsmemory._runtime.capacity import require_memory
from lsmemory._typing import Floats, Ints
from lsmemory.models.dfa._error import SlopeLaw, slope_law

_HIGHEST_ORDER = 15
_SMALLEST_DEFAULT = 8
_SCALES_AN_OCTAVE = 4
_WINDOWS_AT_THE_LARGEST = 10
_CHEAP_TO_READ = 1 << 16  # so many scales are read first, and their faults then named one by one


@dataclass(frozen=True, eq=False)
class DfaPlan:
    length: int
    sizes: tuple[int, ...]
    order: int
    windows: str
    confidence: float

    @cached_property
    def scales(self) -> Ints:
        return np.array(self.sizes, np.int64)

    @cached_property
    def runs(self) -> Ints:
        """By scale, by end of the series if both are used, and then: width, first sample, step and
        count of the windows."""
        scales, zeros = self.scales, np.zeros_like(self.scales)
        if self.windows == "overlapping":
            counts = (self.length - scales - 1) // (scales // 2) + 1
            return np.column_stack([scales, zeros, scales // 2, counts])[:, None]
        counts, left_over = np.divmod(self.length, scales)
        starts = [zeros, left_over] if self.windows == "both" else [zeros]
        return np.stack([np.column_stack([scales, first, scales, counts]) for first in starts], 1)

    @cached_property
    def weights(self) -> Floats:
        """Of the logs of the mean squares, in the least-squares slope of the fluctuation's log."""
        centred = np.log(self.scales) - np.log(self.scales).mean()
        return np.asarray(centred / (2 * centred @ centred))

    @cached_property
    def law(self) -> SlopeLaw:
        shifts = {
            "forward": np.zeros(len(self.scales)),
            "both": self.length % self.scales / self.scales,
            "overlapping": self.scales // 2 / self.scales,
        }
        return slope_law(self.length, self.scales, self.order, self.weights, shifts[self.windows])


_shared_plan = lru_cache(maxsize=32)(DfaPlan)


def plan_dfa(
    series: Series, scales: object, order: object, windows: object, confidence: object
) -> DfaPlan:
    if (degree := as_integer("order", order, 0)) > _HIGHEST_ORDER:
        raise ValueError(f"order must be at most {_HIGHEST_ORDER}, not {order}. Most use 1 or 2.")
    layout = as_choice("windows", windows, ("both", "forward", "overlapping"))
    _refuse_too_many(series, scales)
    sizes = _default_scales(series, degree) if scales is None else _as_scales(scales, degree)
    if sizes[-1] >= series.length:
        raise series.too_short(sizes[-1] + 1, f"a scale of {sizes[-1]}", "smaller scales")
    return _shared_plan(series.length, sizes, degree, layout, as_confidence(confidence))


def _refuse_too_many(series: Series, scales: object) -> None:
    """Before they are read, since a range takes no memory until then."""
    count = _count(scales)
    if count > max(series.length, _CHEAP_TO_READ):
        raise series.too_short(count + 2, f"{count} scales", "fewer and smaller scales")
    # The plan holds some 24 numbers for each scale, and the result and its report 3 for each row.
    require_memory(count * (24 + 3 * series.count), f"DFA at {count} scales", "Use fewer scales")


def _count(scales: object) -> int:
    if isinstance(scales, range):  # whose len() fails beyond 2^63
        return (scales[-1] - scales[0]) // scales.step + 1 if scales else 0
    if isinstance(scales, list | tuple):
        return sum(map(_count, scales))
    return size if isinstance(size := getattr(scales, "size", 1), int) else 1


def _default_scales(series: Series, order: int) -> tuple[int, ...]:
    smallest = max(_SMALLEST_DEFAULT, 2 * (order + 2))
    if series.length < 8 * smallest:
        raise series.too_short(8 * smallest, "the default scales", "scales of your own")
    return _spaced(smallest, max(series.length // _WINDOWS_AT_THE_LARGEST, 2 * smallest))


@lru_cache(maxsize=32)
def _spaced(smallest: int, largest: int) -> tuple[int, ...]:
    count = round(_SCALES_AN_OCTAVE * np.log2(largest / smallest)) + 1
    return tuple(sorted({round(scale) for scale in np.geomspace(smallest, largest, count)}))


def _as_scales(scales: object, order: int) -> tuple[int, ...]:
    if type(scales) is np.ndarray and scales.ndim == 1 and scales.dtype.kind == "i":
        return _checked_once(tuple(scales.tolist()), order)
    return _checked(scales, order)


def _checked(scales: object, order: int) -> tuple[int, ...]:
    values = as_reals("scales", scales)
    if values.ndim != 1 or len(values) < 2:
        raise ValueError(
            f"scales must list at least two window sizes, as in [16, 32, 64], not {values.size}."
        )
    if (values != np.rint(values)).any():
        raise ValueError(
            f"scales count samples, so {values[values != np.rint(values)][0]:g} cannot be one. "
            "Round them, as in np.unique(np.round(scales))."
        )
    if (values[1:] <= values[:-1]).any():
        raise ValueError("scales must ascend without repeats. Pass np.unique(scales).")
    if values[0] < order + 2:
        raise ValueError(
            f"A polynomial of order {order} leaves nothing of a window of {values[0]:g} samples. "
            f"Use scales of at least {order + 2}."
        )
    return tuple(map(int, values.tolist()))


_checked_once = lru_cache(maxsize=32)(_checked)
