"""Other series and later regressors, read so that they match those of a fit."""

from __future__ import annotations

import reprlib
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from lsmemory._input import tables
from lsmemory._input.future import samples_between
from lsmemory._input.options import as_integer
from lsmemory._input.positions import first_samples, holds_times
from lsmemory._input.regressors import by_row, read_columns
from lsmemory._input.series import Series, as_series
from lsmemory._input.units import Step
from lsmemory._typing import Floats

if TYPE_CHECKING:
    from lsmemory.models.arfima._result import ArfimaFit

_OTHER_STEP = 1.9  # times the fit's. A few trading days may have 1.5 times the usual mean step


class NewData(NamedTuple):
    series: Series
    observations: Floats  # in the batch's shape
    regressors: Floats | None  # as `ArfimaFit` has them, but NaN where they are unknown
    first_sample: int  # counted from that of the series that was fitted


def read_new(fit: ArfimaFit, x: Any, regressors: Any, axis: int) -> NewData:
    if tables.is_pandas(x) and x.ndim == 2 and fit.names and x.columns.is_unique:
        x = x[list(fit.names)] if set(fit.names) <= set(x.columns) else x
    series = as_series(x, axis, 1, None, allow_constant=True, allow_gaps=True)
    if series.batch_shape != np.shape(fit.d):
        raise ValueError(
            f"The fit is of {_count(np.shape(fit.d))}, but x is {_count(series.batch_shape)}. Pass "
            "one series for each model, with time along axis."
        )
    _require_same_step(Step(fit.dt, fit.time_unit), series.step)
    observations = np.array(series.samples, np.float64)
    observations[np.isinf(observations).any(axis=1)] = np.nan
    index = x.index if tables.is_pandas(x) and series.index is None else series.index
    time_axis = 0 if series.names is not None and axis == -1 else axis
    named = _matched(fit, regressors, series.length, time_axis, index, "at the times of x")
    columns = _stacked(fit, [by_row(name, values, series) for name, values in named])
    first = fit.first_sample + samples_between(fit.index, series.index, fit.length)
    return NewData(series, observations.reshape(*series.batch_shape, -1), columns, first)


def read_future(fit: ArfimaFit, regressors: Any, times: Any) -> Floats | None:
    """The regressors at the `times` that follow the fit's series."""
    steps, axis = len(times), 0 if fit.names is not None else -1
    labels = None if fit.index is None else times
    named = _matched(fit, regressors, steps, axis, labels, f"for the {steps} steps ahead")
    for name, values in named:
        if values.shape not in ((steps,), (*np.shape(fit.d), steps)):
            raise ValueError(
                f"The regressor {name!r} has the shape {values.shape}, and needs a value for each "
                f"of the {steps} steps ahead."
            )
        if not np.isfinite(values).all():
            raise ValueError(f"The regressor {name!r} is missing or infinite ahead. Fill it in.")
    return _stacked(fit, [values.reshape(-1, steps) for _, values in named])


def as_start(start: Any, fit: ArfimaFit, new: NewData) -> int:
    """By default the first sample after those that were fitted, or else the middle."""
    length = new.series.length
    if start is None:
        after = fit._source.length - new.first_sample
        return after if 0 < after < length else length // 2
    if holds_times(start) and np.ndim(start) == 0:
        sample = int(first_samples("start", start, new.series.timeline)[0])
    elif (sample := as_integer("start", start)) < 0:
        sample += length
    if not 0 < sample < length:
        raise ValueError(
            f"start is {reprlib.repr(start)}, which is not after the first sample and by the last. "
            f"x runs {new.series.timeline.describe().strip()}. A number counts samples, from 1 to "
            f"{length - 1}; give a date or a label as text, as in '1990'."
        )
    return sample


def _count(shape: tuple[int, ...]) -> str:
    return f"a batch of shape {shape}" if shape else "one series"


def _require_same_step(old: Step, new: Step) -> None:
    if (
        old.seconds
        and new.seconds
        and not 1 / _OTHER_STEP < new.seconds / old.seconds < _OTHER_STEP
    ):
        raise ValueError(
            f"x has a sample every {new.dt:.3g} {new.time_unit}, but the model is for one every "
            f"{old.dt:.3g} {old.time_unit}. Put x on that step, or fit again."
        )


def _matched(
    fit: ArfimaFit, regressors: Any, length: int, axis: int, index: Any, when: str
) -> list[tuple[Any, Floats]]:
    """In the fit's order: by name if both sides have names, and otherwise by position."""
    wanted, shape = fit.effect_names, list(np.shape(fit.d))
    if regressors is None and not wanted:
        return []
    if not wanted:
        raise ValueError("The fit has no regressors. Leave them out, or fit again with them.")
    listed = reprlib.repr(list(wanted))
    if regressors is None:
        raise ValueError(f"The fit has the regressors {listed}. Pass their values {when}.")
    is_frame = tables.is_pandas(regressors) and regressors.ndim == 2
    if (is_frame or isinstance(regressors, Mapping)) and set(wanted) <= set(regressors):
        regressors = {name: regressors[name] for name in wanted}
    shape.insert(axis % (len(shape) + 1), length)
    named = read_columns(regressors, tuple(shape), axis, index, fit.names)
    names = [name for name, _ in named]
    if set(names) == set(wanted):
        return sorted(named, key=lambda pair: wanted.index(pair[0]))
    is_numbered = any(str(each[0]).startswith("regressor ") for each in (names, wanted) if each)
    if len(names) != len(wanted) or not (is_numbered or len(names) == 1):
        raise ValueError(
            f"The fit has the regressors {listed}, not {reprlib.repr(names)}. Pass those {when}."
        )
    return named


def _stacked(fit: ArfimaFit, rows: list[Floats]) -> Floats | None:
    if not rows:
        return None
    columns = np.stack(np.broadcast_arrays(*rows), axis=1)
    columns[np.isinf(columns)] = np.nan
    return columns[0] if len(columns) == 1 else columns.reshape(*np.shape(fit.d), len(rows), -1)
