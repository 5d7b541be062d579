"""The two series of `wavelet_covariance`, on the same times and with the same gaps."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lsmemory._input.grids import is_data_array, warn_if_unaligned
from lsmemory._input.names import as_argument
from lsmemory._input.series import Series, as_series, scanned
from lsmemory._typing import Bools, Floats, Ints
from lsmemory.variance._whole_plan import (
    VariancePlan,
    as_variance_options,
    plan_variance,
)

_ONE_PAIR = np.zeros((1, 2), np.intp)


@dataclass
class Pair:
    x: Series
    y: Series
    batch_shape: tuple[int, ...]
    scales: list[Floats]  # of x and of y, each in its own batch's shape and with a last axis
    names: tuple[Any, ...] | None
    about: dict[str, Any]

    @property
    def rows(self) -> NDArray[np.intp]:
        """By pair: its row of x and its row of y."""
        if not self.batch_shape:
            return _ONE_PAIR
        rows = np.empty((*self.batch_shape, 2), np.intp)
        for side, series in enumerate((self.x, self.y)):
            own = np.arange(series.count)
            is_whole = series.count == math.prod(self.batch_shape)
            rows[..., side] = own.reshape(self.batch_shape if is_whole else series.batch_shape)
        return rows.reshape(-1, 2)

    @cached_property
    def stacked(self) -> Series:
        """All rows of x, of y and of their sum: normalised copies, with the gaps of both."""
        a, b = self.rows.T.tolist()
        return _stack(_normalised(self.x, a), _normalised(self.y, b), self.x.workers)

    @property
    def parts(self) -> Floats:
        """The rows of x, those of y, and those of their sum."""
        return self.stacked.samples.reshape(3, -1, self.length)

    @property
    def length(self) -> int:
        return self.x.length

    @property
    def is_complete(self) -> bool:
        return not (self.x.gappy or self.y.gappy)

    @property
    def gappy(self) -> dict[int, float]:
        return {} if self.is_complete else self.stacked.gappy

    def missing(self) -> Any:
        """At how many times either series lacks a sample: at all, if one cannot be analysed."""
        if self.is_complete and not self.batch_shape:  # a lone series with a fault is refused
            return self.x.missing()
        if self.is_complete:
            a, b = self.rows.T
            counts = self.length * np.isnan(self.x.offset[a] + self.y.offset[b])
        else:
            counts = np.isnan(self.parts[0]).sum(axis=1)
        return counts.reshape(self.batch_shape)[()]

    def spans(self) -> Ints:
        """As for a `Series`, of the times that both have. Under two of them are left uncut."""
        spans = self.stacked.spans()[: self.stacked.count // 3]
        too_few = (spans[:, 1] - spans[:, 0] < 2) & (spans[:, 0] + spans[:, 1] > 0)
        spans[too_few] = 0, self.length, self.length
        return spans

    def cut(self, rows: Ints | None, start: int, stop: int) -> "Pair":
        a, b, _ = self.parts[:, slice(None) if rows is None else rows, start:stop]
        x, y = (_as_rows(side, ~np.isnan(side).all(axis=1), self.x.workers) for side in (a, b))
        if rows is None:
            return replace(self, x=x, y=y)
        shape = *self.batch_shape, 1
        scales = [np.broadcast_to(scale, shape).reshape(-1, 1)[rows] for scale in self.scales]
        names = None if self.names is None else tuple(self.names[row] for row in rows)
        return Pair(x, y, (len(rows),), scales, names, self.about)


def as_pair(
    x: object, y: object, axis: int, workers: int, dt: object, *, may_guess: bool = False
) -> Pair:
    first = as_series(x, axis, workers, dt, allow_gaps=True, may_guess=may_guess)
    may_guess = may_guess and not first.gappy
    second = as_argument("y", as_series, y, axis, workers, dt, allow_gaps=True, may_guess=may_guess)
    _require_match(x, y, first, second)
    return _pair_of(scanned(first) if second.gappy else first, second)


def scanned_pair(pair: Pair) -> Pair:
    """Without guessed units."""
    return _pair_of(scanned(pair.x), as_argument("y", scanned, pair.y))


def _pair_of(first: Series, second: Series) -> Pair:
    both = first, second
    shape = _common_shape(first.batch_shape, second.batch_shape)
    names = next((s.names for s in both if s.names and s.batch_shape == shape), None)
    scales = [s.scale.reshape(*s.batch_shape, 1) for s in both]
    return Pair(first, second, shape, scales, names, _about_both(first, second))


def plan_covariance(
    pair: Pair, wavelet: object, levels: object, *, differences: object, confidence: object
) -> VariancePlan:
    options = as_variance_options("multitaper", "variogram", differences, confidence)
    series = pair.x if pair.is_complete else pair.stacked
    return plan_variance(series, wavelet, levels, options, is_stacked=True)


def _require_match(x: object, y: object, first: Series, second: Series) -> None:
    if first.length != second.length:
        raise ValueError(
            f"x has {first.length} samples and y has {second.length}. Put them on the same times, "
            "with NaN where one was not observed."
        )
    warn_if_unaligned(x, y)
    labelled = first.index is not None and second.index is not None
    labelled = labelled and not (is_data_array(x) or is_data_array(y))
    if labelled and not np.array_equal(first.index, second.index):
        raise ValueError("x and y have different times. Align them first, as with x.align(y).")
    if first.names != second.names and set(first.names or ()) == set(second.names or ()):
        raise ValueError("x and y have the same columns in different orders. Use y[x.columns].")


def _common_shape(first: tuple[int, ...], second: tuple[int, ...]) -> tuple[int, ...]:
    try:
        return first if first == second else np.broadcast_shapes(first, second)
    except ValueError:
        raise ValueError(
            f"x and y are batches of shapes {first} and {second}. Pass as many series in each, or "
            "a single one as either."
        ) from None


def _about_both(first: Series, second: Series) -> dict[str, Any]:
    """The name and the units are pairs, if either series has them."""
    if not (first.about or second.about):
        return {}
    pairs = {key: (first.about.get(key), second.about.get(key)) for key in ("name", "units")}
    step = second.step if first.step.dt is None else first.step
    known = {key: pair for key, pair in pairs.items() if any(one is not None for one in pair)}
    return known | step._asdict()


def _normalised(series: Series, rows: list[int]) -> Floats:
    return np.array([series.with_gaps(row) for row in rows])


def _stack(a: Floats, b: Floats, workers: int) -> Series:
    usable = ~(np.isnan(a).all(axis=1) | np.isnan(b).all(axis=1))
    return _as_rows(np.concatenate([a + 0 * b, b + 0 * a, a + b]), np.tile(usable, 3), workers)


def _as_rows(normalised: Floats, usable: Bools, workers: int) -> Series:
    gappy = np.isnan(normalised).any(axis=1)
    return Series(
        samples=normalised,
        offset=np.where(gappy, np.nan, 0.0),
        scale=np.ones(len(normalised)),
        gappy=dict.fromkeys(np.flatnonzero(gappy & usable).tolist(), 0.0),
        length=normalised.shape[1],
        batch_shape=(),
        workers=workers,
    )
