"""Other series and later regressors, read so that they match those of a fit."""

from __future__ import annotations

import reprlib
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from lsmemory._input import tables
from lsmemory._input.future import samples_between
from lsmemory._input.options import as_integer
from lsmemory._input.positions import first_samples, holds_times, show
from lsmemory._input.regressors import by_row, read_columns
from lsmemory._input.series import Series, as_series
from lsmemory._input.spacing import find_spacing
from lsmemory._input.ticks import read_ticks
from lsmemory._input.units import Step, counts_rows, step_of
from lsmemory._typing import Floats

if TYPE_CHECKING:
    from lsmemory.models.arfima._result import ArfimaFit

_OTHER_STEP = 1.9  # times the fit's. A few trading days may have 1.5 times the usual mean step


class NewData(NamedTuple):
    series: Series
    observations: Floats  # in the batch's shape
    regressors: Floats | None  # as `ArfimaFit` has them, but NaN where they are unknown
    first_sample: int  # counted from that of the series that was fitted
    axis: int  # of time


def read_new(fit: ArfimaFit, x: Any, regressors: Any, axis: int) -> NewData:
    series = as_series(x, axis, 1, None, allow_constant=True, allow_gaps=True)
    if (
        fit.names
        and series.names
        and fit.names != series.names
        and set(fit.names) <= set(series.names)
    ):
        series = series.cut(np.array([*map(series.names.index, fit.names)]), 0, series.length)
    if series.batch_shape != np.shape(fit.d):
        raise ValueError(
            f"The fit is of {_count(np.shape(fit.d))}, but x is {_count(series.batch_shape)}. Pass "
            "one series for each model, with time along axis."
        )
    source = fit._source
    _require_same_step(source, series.step)
    if source.dt is not None and (series.step.dt is None or _was_dt_given(source)):
        series.about = series.about | _step(source)._asdict()
    observations = np.array(series.samples, np.float64)
    observations[np.isinf(observations).any(axis=1)] = np.nan
    index = x.index if tables.is_pandas(x) and series.index is None else series.index
    time_axis = 0 if series.names is not None and axis == -1 else axis
    named = _matched(fit, regressors, series.length, time_axis, index, "at the times of x")
    columns = _stacked(fit, [by_row(name, values, series) for name, values in named])
    observations = observations.reshape(*series.batch_shape, -1)
    return NewData(series, observations, columns, _first_sample(source, series.index), time_axis)


def _first_sample(source: ArfimaFit, index: Any) -> int:
    if source.index is None or index is None:
        return 0
    first = samples_between(source.index, index)
    if first is None and np.size(source._listed("periods")) and not counts_rows(index):
        raise ValueError(
            f"x starts at {show(index[0])}, which cannot be placed among the times of the fitted "
            f"series, so the season would be out of step. Give x an index like that one, which "
            f"starts at {show(source.index[0])}, or include some of that series in x."
        )
    return first or 0


def read_future(fit: ArfimaFit, regressors: Any, times: Any) -> Floats | None:
    """The regressors at the `times` that follow the fit's series."""
    steps, labels = len(times), None if fit.index is None else _as_labelled(fit, regressors, times)
    named = _matched(fit, regressors, steps, fit.axis, labels, f"for the {steps} steps ahead")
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
    """By default the first sample after the fitted ones, if x has any, or else the middle."""
    length = new.series.length
    if start is None:
        after = fit._source.length - new.first_sample
        return max(after, 1) if after < length else length // 2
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


def _step(fit: ArfimaFit) -> Step:
    return Step(fit.dt, fit.time_unit, fit.days_a_year)


def _was_dt_given(fit: ArfimaFit) -> bool:
    return fit.index is None or step_of(fit.index) != _step(fit)


def _require_same_step(fit: ArfimaFit, new: Step) -> None:
    old = _step(fit) if fit.index is None else step_of(fit.index)
    if old.seconds and new.seconds and abs(np.log(new.seconds / old.seconds)) > np.log(_OTHER_STEP):
        raise ValueError(
            f"x has a sample every {new.dt:.3g} {new.time_unit}, but the model is for one every "
            f"{old.dt:.3g} {old.time_unit}. Put x on that step, or fit again."
        )


def _as_labelled(fit: ArfimaFit, regressors: Any, times: Any) -> Any:
    """The regressors' own labels for those times. They may be text, be rounded or skip holidays,
    none of which the continued times would match."""
    columns = regressors.values() if isinstance(regressors, Mapping) else [regressors]
    own = next((each.index for each in columns if tables.is_pandas(each)), None)
    if own is None or len(own) < len(times):
        return times
    if (first := samples_between(fit.index, own)) is None:
        return times
    _require_same_step(fit, step_of(own))
    if not 0 <= (start := fit.length - first) <= len(own) - len(times):
        return times
    ticks = read_ticks(own[: start + len(times)], own.name)
    has_holes = ticks and len(ticks.values) > 1 and (find_spacing(ticks).skips >= start - 1).any()
    return times if has_holes else own[start : start + len(times)]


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
    if isinstance(regressors, np.ndarray) and regressors.shape == (length, len(wanted)):
        regressors = dict(zip(wanted, regressors.T, strict=True))  # whatever the batch's shape
    shape.insert(axis % (len(shape) + 1), length)
    named = read_columns(regressors, tuple(shape), axis, index, fit.names)
    names = [name for name, _ in named]
    if set(names) == set(wanted):
        return sorted(named, key=lambda pair: wanted.index(pair[0]))
    is_numbered = any(str(each[0]).startswith("regressor ") for each in (names, wanted) if each)
    if len(names) != len(wanted) or not is_numbered:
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
