"""Two batches of series on the same times, as one batch of pairs."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lsm_core import ranges
from lsmemory._input.codes import MissingCode
from lsmemory._input.grids import is_data_array, warn_if_unaligned
from lsmemory._input.guesses import Sightings
from lsmemory._input.names import as_argument
from lsmemory._input.positions import Timeline
from lsmemory._input.series import Series, as_series
from lsmemory._typing import Bools, Floats, Ints

_ONE_PAIR = np.zeros((1, 2), np.intp)


@dataclass
class Pair:
    """It stands for a `Series` in the driver. A pair has a gap where either of its series has."""

    x: Series
    y: Series
    batch_shape: tuple[int, ...]
    rows: NDArray[np.intp]  # by pair: its row of x and its row of y
    scales: tuple[Floats, Floats]  # by pair, of x and of y
    names: tuple[Any, ...] | None
    about: dict[str, Any]
    is_complete: bool
    were_times_read: bool = False

    @property
    def count(self) -> int:
        return len(self.rows)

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
    def samples(self) -> Floats:
        """By pair, with NaN where either is missing."""
        return np.asarray(self.parts[0])

    def normalised(self, pairs: slice) -> Floats:
        """A copy by pair, side and sample, with the gaps of both."""
        if not self.is_complete:
            return np.array(self.parts[:2, pairs].swapaxes(0, 1), order="C")
        out = np.empty((len(self.rows[pairs]), 2, self.length))
        for side, series in enumerate((self.x, self.y)):
            rows = self.rows[pairs, side]
            samples = series.samples[rows] if len(rows) > 1 else series.samples[rows[0], None]
            np.subtract(samples, series.offset[rows, None], out=out[:, side])
            out[:, side] *= series.scale[rows, None]
        return out

    @cached_property
    def timed(self) -> Series:
        """The series that has their times."""
        has_y_alone = self.x.index is None and (self.y.index is not None or not self.x.about)
        return self.y if has_y_alone else self.x

    @property
    def index(self) -> Any:
        return self.timed.index

    @property
    def trimmed(self) -> tuple[int, int]:
        return self.x.trimmed

    @property
    def timeline(self) -> Timeline:
        return self.timed.timeline

    def time_at(self, samples: Ints) -> Any:
        return self.timed.time_at(samples)

    @property
    def outline(self) -> tuple[Any, ...] | None:
        return (self.x.length, self.batch_shape) if self.is_complete else None

    @property
    def gappy(self) -> dict[int, float]:
        return {} if self.is_complete else {k: 0.0 for k in self.stacked.gappy if k < self.count}

    @property
    def unusable(self) -> Bools:
        return self.x.unusable[self.rows[:, 0]] | self.y.unusable[self.rows[:, 1]]

    @property
    def codes(self) -> dict[int, list[MissingCode]]:
        if not (self.x.codes or self.y.codes):
            return {}
        found = (self.x.codes.get(a, []) + self.y.codes.get(b, []) for a, b in self.rows.tolist())
        return {pair: codes for pair, codes in enumerate(found) if codes}

    @property
    def sightings(self) -> Sightings | None:
        return self.x.sightings or self.y.sightings

    def is_confirmed(self) -> bool:
        # A fault in one row ends the pass over both, so both are judged before either warns.
        both = self.x, self.y
        if any(s.sightings and s.sightings.limits_within(s.offset, s.scale) is None for s in both):
            return False
        return self.x.is_confirmed() and as_argument("y", self.y.is_confirmed)

    def scanned(self) -> "Pair":
        return _pair_of(self.x.scanned(), as_argument("y", self.y.scanned))

    def unbatch(self, values: NDArray[Any]) -> Any:
        return values.reshape(self.batch_shape + values.shape[1:])

    def in_input_units(self, *products: Floats) -> list[Floats]:
        if (unscaled := ranges.unscale_products(products, *self.scales)) is None:
            raise ValueError(
                "The covariance is too large or too small for float64. Rescale x and y to units "
                "in which their values are nearer to 1."
            )
        return unscaled

    def missing(self) -> Any:
        """At how many times either series lacks a sample: at all, if one cannot be analysed."""
        if self.is_complete and not self.batch_shape:  # a lone series with a fault is refused
            return self.x.missing()
        if self.is_complete:
            return self.unbatch(self.length * self.unusable)
        return self.unbatch(np.isnan(self.parts[0]).sum(axis=1))[()]

    def spans(self) -> Ints:
        """As for a `Series`, of the times that both have. Under two of them are left uncut."""
        spans = self.stacked.spans()[: self.count]
        too_few = (spans[:, 1] - spans[:, 0] < 2) & (spans[:, 0] + spans[:, 1] > 0)
        spans[too_few] = 0, self.length, self.length
        return spans

    def cut(self, rows: Ints | None, start: int, stop: int) -> "Pair":
        chosen = slice(None) if rows is None else rows
        a, b, _ = self.parts[:, chosen, start:stop]
        x, y = (_as_rows(side, ~np.isnan(side).all(axis=1), self.x.workers) for side in (a, b))
        times = {"index": self.index, "about": self.timed.about}
        x = replace(x, trimmed=(start, self.length - stop), **times)
        shape, names = self.batch_shape, self.names
        if rows is not None:
            shape, names = (len(rows),), names and tuple(names[row] for row in rows)
        own = np.arange(x.count, dtype=np.intp).repeat(2).reshape(-1, 2)
        scales = self.scales[0][chosen], self.scales[1][chosen]
        return Pair(x, y, shape, own, scales, names, self.about, not (x.gappy or y.gappy))


def as_pair(
    x: object, y: object, axis: int, workers: int, dt: object, *, allow_gaps: bool, may_guess: bool
) -> Pair:
    first = as_series(x, axis, workers, dt, allow_gaps=allow_gaps, may_guess=may_guess)
    may_guess = may_guess and not first.gappy
    second = as_argument(
        "y", as_series, y, axis, workers, dt, allow_gaps=allow_gaps, may_guess=may_guess
    )
    _require_match(x, y, first, second)
    return _pair_of(first.scanned() if second.gappy else first, second)


def _pair_of(x: Series, y: Series) -> Pair:
    shape, rows, scales, names = x.batch_shape, _ONE_PAIR, (x.scale, y.scale), x.names
    if x.batch_shape or y.batch_shape:
        shape = _common_shape(x.batch_shape, y.batch_shape)
        rows = np.empty((*shape, 2), np.intp)
        for side, series in enumerate((x, y)):
            rows[..., side] = np.arange(series.count).reshape(series.batch_shape)
        rows = rows.reshape(-1, 2)
        scales = x.scale[rows[:, 0]], y.scale[rows[:, 1]]
        names = next((s.names for s in (x, y) if s.names and s.batch_shape == shape), None)
    return Pair(x, y, shape, rows, scales, names, _about_both(x, y), not (x.gappy or y.gappy))


def _require_match(x: object, y: object, first: Series, second: Series) -> None:
    if first.length != second.length:
        raise ValueError(
            f"x has {first.length} samples and y has {second.length}. Put them on the same times, "
            "with NaN where one was not observed."
        )
    if not (first.about and second.about):  # a plain array has no labels to differ in
        return
    warn_if_unaligned(x, y)
    if _differ(first.index, second.index) and not (is_data_array(x) or is_data_array(y)):
        raise ValueError(
            "x and y have different times. Align them first, as with x, y = x.align(y, axis=0)."
        )
    if first.names != second.names and set(first.names or ()) == set(second.names or ()):
        raise ValueError("x and y have the same columns in different orders. Use y[x.columns].")


def _differ(first: Any, second: Any) -> bool:
    """Whether there are two indexes, with other labels."""
    if first is second or first is None or second is None:
        return False
    if hasattr(first, "tz") and hasattr(second, "tz") and first.dtype == second.dtype:
        first, second = first.asi8, second.asi8  # comparing the dates takes ten times as long
    return not np.array_equal(first, second)


def _common_shape(first: tuple[int, ...], second: tuple[int, ...]) -> tuple[int, ...]:
    try:
        return np.broadcast_shapes(first, second)
    except ValueError:
        raise ValueError(
            f"x and y are batches of shapes {first} and {second}. Pass as many series in each, or "
            "a single one as either."
        ) from None


def _about_both(first: Series, second: Series) -> dict[str, Any]:
    """The name and the units are pairs, if either series has them."""
    if not (first.about or second.about):
        return {}
    a, b = first.about, second.about
    about = (second if a.get("dt") is None else first).step._asdict()
    for key in "name", "units":
        if a.get(key) is not None or b.get(key) is not None:
            about[key] = a.get(key), b.get(key)
    return about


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
