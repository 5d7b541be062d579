"""The two series of `wavelet_covariance`, on the same times and with the same gaps."""

import re
from typing import Any, NamedTuple

import numpy as np

from lsmemory._input.grids import is_data_array, warn_if_unaligned
from lsmemory._input.series import Series, as_series
from lsmemory._typing import Floats, Ints
from lsmemory.variance._whole_plan import (
    VariancePlan,
    as_variance_options,
    plan_variance,
)


class Pair(NamedTuple):
    stacked: Series  # all rows of x, of y and of their sum: normalised, with the gaps of both
    batch_shape: tuple[int, ...]
    scales: list[Floats]  # of x and of y, each in its own batch's shape and with a last axis
    names: tuple[Any, ...] | None
    about: dict[str, Any]

    @property
    def parts(self) -> Floats:
        """The rows of x, those of y, and those of their sum."""
        return self.stacked.samples.reshape(3, -1, self.stacked.length)

    @property
    def length(self) -> int:
        return self.stacked.length

    @property
    def gappy(self) -> dict[int, float]:
        return self.stacked.gappy

    def spans(self) -> Ints:
        """As for a `Series`, of the times that both have. Under two of them are left uncut."""
        spans = self.stacked.spans()[: self.stacked.count // 3]
        too_few = (spans[:, 1] - spans[:, 0] < 2) & (spans[:, 0] + spans[:, 1] > 0)
        spans[too_few] = 0, self.length, self.length
        return spans

    def cut(self, rows: Ints | None, start: int, stop: int) -> "Pair":
        a, b, _ = self.parts[:, slice(None) if rows is None else rows, start:stop]
        stacked = _stack(a, b, self.stacked.workers)
        if rows is None:
            return self._replace(stacked=stacked)
        shape = *self.batch_shape, 1
        scales = [np.broadcast_to(scale, shape).reshape(-1, 1)[rows] for scale in self.scales]
        names = None if self.names is None else tuple(self.names[row] for row in rows)
        return Pair(stacked, (len(rows),), scales, names, self.about)


def as_pair(x: object, y: object, axis: int, workers: int, dt: object) -> Pair:
    both = _matching_series(x, y, axis, workers, dt)
    shape = np.broadcast_shapes(*(s.batch_shape for s in both))
    a, b = (np.broadcast_to(_rows(s), (*shape, s.length)).reshape(-1, s.length) for s in both)
    names = next((s.names for s in both if s.names and s.batch_shape == shape), None)
    scales = [s.scale.reshape(*s.batch_shape, 1) for s in both]
    return Pair(_stack(a, b, both[0].workers), shape, scales, names, _about_both(*both))


def plan_covariance(
    pair: Pair, wavelet: object, levels: object, *, differences: object, confidence: object
) -> VariancePlan:
    options = as_variance_options("multitaper", "variogram", differences, confidence)
    return plan_variance(pair.stacked, wavelet, levels, options, is_stacked=True)


def _matching_series(
    x: object, y: object, axis: int, workers: int, dt: object
) -> tuple[Series, Series]:
    first = as_series(x, axis, workers, dt, allow_gaps=True)
    try:
        second = as_series(y, axis, workers, dt, allow_gaps=True)
    except (TypeError, ValueError) as error:
        raise type(error)(re.sub(r"\bx\b", "y", str(error))) from None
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
    try:
        np.broadcast_shapes(first.batch_shape, second.batch_shape)
    except ValueError:
        raise ValueError(
            f"x and y are batches of shapes {first.batch_shape} and {second.batch_shape}. Pass as "
            "many series in each, or a single one as either."
        ) from None
    return first, second


def _about_both(first: Series, second: Series) -> dict[str, Any]:
    """The name and the units are pairs, if either series has them."""
    pairs = {key: (first.about.get(key), second.about.get(key)) for key in ("name", "units")}
    step = second.step if first.step.dt is None else first.step
    known = {key: pair for key, pair in pairs.items() if any(one is not None for one in pair)}
    return known | step._asdict()


def _rows(series: Series) -> Floats:
    rows = np.array([series.with_gaps(row) for row in range(series.count)])
    return rows.reshape(*series.batch_shape, series.length)


def _stack(a: Floats, b: Floats, workers: int) -> Series:
    rows = np.concatenate([a + 0 * b, b + 0 * a, a + b])
    usable = ~(np.isnan(a).all(axis=1) | np.isnan(b).all(axis=1))
    gappy = np.isnan(rows).any(axis=1)
    return Series(
        samples=rows,
        offset=np.where(gappy, np.nan, 0.0),
        scale=np.ones(len(rows)),
        gappy=dict.fromkeys(np.flatnonzero(gappy & np.tile(usable, 3)).tolist(), 0.0),
        length=rows.shape[1],
        batch_shape=(),
        workers=workers,
    )
