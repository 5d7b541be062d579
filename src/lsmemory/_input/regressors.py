"""A batch of series with the regressors and steps that go with it, on the same times."""

import reprlib
import sys
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields, replace
from typing import Any, NamedTuple

import numpy as np

from lsmemory._input import tables
from lsmemory._input.arrays import as_float_array, time_last
from lsmemory._input.codes import warn_of_codes
from lsmemory._input.grids import is_data_array
from lsmemory._input.names import as_argument, means_time
from lsmemory._input.positions import Timeline, first_samples, holds_times, show
from lsmemory._input.quantities import spelled_out
from lsmemory._input.series import Series, as_series
from lsmemory._runtime.capacity import require_memory
from lsmemory._typing import Floats, Ints

_COPIES = 4  # of a row's columns, in a fit


class Columns(NamedTuple):
    """By row, column and sample. There is one row if all series share them."""

    values: Floats  # (as given - centre) / spread, and 0 where they are missing
    centres: Floats  # over the spread
    spreads: Floats

    def of(self, rows: Ints | slice) -> "Columns":
        return self if len(self.values) == 1 else Columns._make(each[rows] for each in self)


@dataclass(kw_only=True)
class Regression(Series):
    columns: Columns
    column_names: tuple[Any, ...]
    steps: tuple[int, ...]  # the first sample at the new level, of each of the last columns
    are_shared: bool

    @property
    def outline(self) -> None:
        return None  # a plan has the columns' names

    def cut(self, rows: Ints | None, start: int, stop: int) -> "Regression":
        columns = self.columns.of(slice(None) if rows is None else rows)
        values = np.ascontiguousarray(columns.values[..., start:stop])
        part: Any = super().cut(rows, start, stop)
        return replace(part, columns=columns._replace(values=values))  # type: ignore[no-any-return]


def as_regression(
    x: Any, regressors: Any, steps: Any, axis: int, workers: int, dt: object, **options: bool
) -> Series:
    """A plain `Series` if there is nothing beside it."""
    series = as_series(x, axis, workers, dt, **options)
    if regressors is None and steps is None:
        return series
    index = x.index if tables.is_pandas(x) and series.index is None else series.index
    shape, named = list(series.batch_shape), []
    if regressors is not None:
        is_frame = series.names is not None and axis == -1  # whose time runs down its rows
        shape.insert(0 if is_frame else axis % (len(shape) + 1), series.length)
        names = series.names if is_frame else None
        named = read_columns(regressors, tuple(shape), 0 if is_frame else axis, index, names)
    dates = () if steps is None else as_step_samples(steps, series.timeline)
    require_memory(_COPIES * len(dates) * series.length, "So many steps", "Give fewer")
    named += [
        (step_name(t, series.index), np.repeat([0.0, 1.0], [t, series.length - t])) for t in dates
    ]
    if not named:
        return series
    rows = np.broadcast_arrays(*(by_row(name, values, series) for name, values in named))
    columns = np.empty((len(rows[0]), len(rows), series.length))
    return Regression(
        **{field.name: getattr(series, field.name) for field in fields(series)},
        columns=_standardised(np.stack(rows, axis=1, out=columns)),
        column_names=tuple(name for name, _ in named),
        steps=dates,
        are_shared=all(values.ndim == 1 for _, values in named),
    )


def _like(name: Any, own: Any, names: Any) -> Any:
    """A DataFrame with a regressor for each series, in the order of x's columns."""
    if not (names and tables.is_pandas(own) and own.ndim == 2) or tuple(own.columns) == names:
        return own
    if not own.columns.is_unique or not set(names) <= set(own.columns):
        raise ValueError(
            f"The regressor {name!r} must have each column of x once. Rename its columns, or pass "
            "its values alone to pair them by position."
        )
    return own[list(names)]


def step_name(sample: int, index: Any) -> str:
    label = sample if index is None else index[sample]
    if isinstance(label, np.datetime64):
        label = np.datetime_as_string(label, unit="auto")
    return f"step at {show(label)}"


def as_step_samples(steps: Any, timeline: Timeline) -> tuple[int, ...]:
    """The first sample at each new level, from sample numbers or from times."""
    steps = spelled_out(steps)
    if isinstance(steps, Iterable) and not (isinstance(steps, str) or hasattr(steps, "dtype")):
        steps = list(steps)
    if isinstance(steps, str) and steps.lower() == "auto":
        raise ValueError(f"steps={steps!r} is no date. Write 'auto'.")
    if np.size(steps) == 0:
        return ()
    given = np.ravel(np.asarray(steps, object))
    if holds_times(steps):
        samples: Any = first_samples("steps", steps, timeline)
    elif np.ndim(steps) < 2 and np.asarray(steps).dtype.kind in "iuf":
        samples = np.ravel(steps)
    else:
        raise TypeError(
            f"steps must be 'auto', or list sample numbers or dates, not {reprlib.repr(steps)}."
        )
    is_inside = (samples == np.floor(samples)) & (samples > 0) & (samples < timeline.length)
    if not is_inside.all():
        raise ValueError(
            f"steps holds {show(given[is_inside.argmin()])}, which is not after the first sample "
            f"and by the last. x runs {timeline.describe().strip()}. A number counts samples, from "
            f"1 to {timeline.length - 1}; give a date or a label as text, as in '1990'."
        )
    return tuple(int(sample) for sample in samples)


def read_columns(
    regressors: Any, x_shape: tuple[int, ...], axis: int, index: Any, series_names: Any = None
) -> list[tuple[Any, Floats]]:
    """Each one's name, and its values with time last. `axis` is that of time in x."""
    length, batch_shape = x_shape[axis], tuple(np.delete(x_shape, axis).tolist())
    if isinstance(regressors, list | tuple) and not regressors:
        return []
    if isinstance(regressors, Mapping):
        return [
            (name, _column(name, _like(name, values, series_names), axis, index))
            for name, values in regressors.items()
        ]
    if tables.is_pandas(regressors) and regressors.ndim == 2:
        return [(name, _column(name, values, 0, index)) for name, values in regressors.items()]
    if tables.library_of_columns(regressors):
        values, labels, names, _ = as_argument("regressors", time_last, regressors, -1)
        pairs = zip(names or (), np.asarray(values, np.float64), strict=True)
        return [(name, aligned(name, column, labels, index)) for name, column in pairs]
    shape = np.shape(as_argument("regressors", _values_of, regressors))
    name, is_like_x = getattr(regressors, "name", None), shape == x_shape and axis % len(shape) > 0
    is_table = (
        len(shape) == 2 and not is_like_x and (shape[0] == length or is_data_array(regressors))
    )
    if is_table and is_data_array(regressors) and means_time(regressors.dims[1]):
        regressors, shape = regressors.T, shape[::-1]
    if len(shape) == 1 or (not is_table and shape == x_shape):
        name = _numbered(0) if name is None else name
        return [(name, _column(name, regressors, axis, index))]
    if not is_table and shape[:-1] != (*batch_shape, length):
        own = f", or {(*batch_shape, length)} + (k,)" if batch_shape else ""
        raise ValueError(
            f"regressors has the shape {shape}, but x has {length} samples. Time runs down its "
            f"rows: pass the shape ({length},) or ({length}, k){own}."
        )
    table: Any = regressors if is_data_array(regressors) else _values_of(regressors)
    labels = table.indexes.get(table.dims[-1]) if is_data_array(table) else None
    names = tuple(_numbered(k) if labels is None else labels[k] for k in range(shape[-1]))
    return [(name, _column(name, table[..., k], -1, index)) for k, name in enumerate(names)]


def _numbered(column: int) -> str:
    return f"regressor {column}"


def _values_of(column: Any) -> Floats:
    return as_float_array(column.to_numpy() if tables.is_pandas(column) else column)


def _column(name: Any, column: Any, axis: int, index: Any) -> Floats:
    """One series, or a batch that is laid out as x is."""
    values, labels = as_argument(f"The regressor {name!r}", _values_of, column), None
    if not values.ndim:
        raise ValueError(f"The regressor {name!r} is a single number. Give it a value a sample.")
    if tables.is_pandas(column):
        labels, axis = column.index, 0
    elif is_data_array(column):
        labels = column.indexes.get(column.dims[axis if values.ndim > 1 else 0])
    if values.ndim > 1 and -values.ndim <= axis < values.ndim:
        values = np.moveaxis(values, axis, -1)
    return np.asarray(aligned(name, values, labels, index))


def aligned(name: Any, values: Any, labels: Any, index: Any) -> Any:
    """At the times of x, if both have times."""
    if labels is None or index is None or _only_numbers_rows(labels, index):
        return values
    if (places := places_in(labels, index)) is None or (places < 0).all():
        raise ValueError(
            f"The regressor {name!r} has times that repeat, or that match none of x's, as when "
            "they differ in kind or in time zone. Give it the index of x, or pass its values alone "
            "to pair them by position."
        )
    if (absent := places < 0).any():
        raise ValueError(
            f"The regressor {name!r} lacks {absent.sum()} of the times of x, first "
            f"{show(index[absent.argmax()])}. It runs from {show(labels[0])} to "
            f"{show(labels[-1])}. Reindex it to the times of x, and set x to NaN where it has no "
            "value."
        )
    return values[..., places]


def _only_numbers_rows(labels: Any, index: Any) -> bool:
    """A default index says nothing beside one of dates."""
    are_whole = [getattr(each.dtype, "kind", "O") in "iu" for each in (labels, index)]
    whole = labels if are_whole[0] else index
    return sum(are_whole) == 1 and np.array_equal(whole, np.arange(len(index)))


def places_in(labels: Any, index: Any) -> Ints | None:
    if (pandas := sys.modules.get("pandas")) is None:
        own = {label: place for place, label in enumerate(np.asarray(labels).tolist())}
        return np.array([own.get(label, -1) for label in np.asarray(index).tolist()])
    labels, index = (
        each if hasattr(each, "equals") else pandas.Index(each) for each in (labels, index)
    )
    if labels.equals(index):
        return np.arange(len(index))
    if not (len(labels) and labels.is_unique):
        return None
    try:
        return np.asarray(labels.get_indexer(index))
    except (TypeError, ValueError):
        return None


def by_row(name: Any, values: Floats, series: Series) -> Floats:
    """One row if it is shared. It may be missing where x is."""
    if values.shape not in ((series.length,), (*series.batch_shape, series.length)):
        own = f", or {series.batch_shape} series of them" if series.batch_shape else ""
        raise ValueError(
            f"The regressor {name!r} has {values.shape[-1]} values"
            f"{f' for each of {values.shape[:-1]} series' if values.ndim > 1 else ''}, and needs "
            f"{series.length}{own}. Put it on the times of x."
        )
    rows = values.reshape(-1, series.length)
    if not np.isfinite(rows).all():
        is_needed = ~(np.isfinite(rows) | np.isnan(series.samples) | series.unusable[:, None])
        if (samples := np.flatnonzero(is_needed.any(axis=0))).size:
            first = samples[0] if series.index is None else show(series.index[samples[0]])
            raise ValueError(
                f"The regressor {name!r} is missing or infinite at {len(samples)} of the samples "
                f"that x has, first at {first}. Fill it in, or set x to NaN there."
            )
    warn_of_codes(rows, False, None, f"The regressor {name!r}")
    return rows


def _standardised(values: Floats) -> Columns:
    known = np.isfinite(values)
    low, high = (
        each(values, axis=2, where=known, initial=start)
        for each, start in ((np.min, np.finfo(float).max), (np.max, np.finfo(float).min))
    )
    centres, spreads = low / 2 + high / 2, high / 2 - low / 2
    spreads[~(spreads > 0)] = 1.0
    with np.errstate(invalid="ignore"):
        values -= centres[..., None]
    values /= spreads[..., None]
    values[~known] = 0.0
    return Columns(values, centres / spreads, spreads)
