"""An estimator's description of itself, and the route on which `run` takes every call."""

import functools
from collections.abc import Callable
from contextvars import ContextVar
from dataclasses import dataclass, replace
from enum import Enum
from typing import Any, Generic, NamedTuple, ParamSpec, TypeVar

import numpy as np

from lsm_core.assembly import Assembler, types_of
from lsmemory._driver.analysis import Analysis
from lsmemory._driver.inputs import Input
from lsmemory._driver.spans import Task, at_shared_points, on_spans, with_gaps_noted
from lsmemory._fields import SQUARED
from lsmemory._findings.notes import Notes
from lsmemory._findings.records import Code, Fault, Records, joined, records_of
from lsmemory._input.options import reporting
from lsmemory._input.positions import holds_times, points_as_shares
from lsmemory._input.quantities import spelled_out
from lsmemory._input.series import Series, as_series
from lsmemory._missing import rules
from lsmemory._missing.conditional import conditional_draw
from lsmemory._missing.filling import Filling, filled, without_excess
from lsmemory._runtime.threads import for_row_blocks
from lsmemory._runtime.warnings import holding, warn
from lsmemory._typing import Ints

_A = TypeVar("_A", bound=Analysis)
_T = TypeVar("_T")
_P = ParamSpec("_P")

_MOST_PLANS_KEPT = 64
_LONGEST_WITH_KEPT_PLAN = 1 << 16


class Gaps(Enum):
    """What a fit gets of series with gaps, unless a `Filling` fills them."""

    ANY = "Spans with their gaps. If a span is refused, the whole row, with its ends as gaps."
    INSIDE = "Spans with their gaps."
    UNCUT = "Whole rows, for a fit with fields by sample. It finds the ends itself."


@dataclass(frozen=True, eq=False)
class Estimator(Generic[_A]):
    """All that `run` needs to know of a public function. docs/development.md has an example."""

    # (series, *options) -> a plan. It checks the options, and does not read the samples. Its
    # `settings` are the result's fields that all series share.
    plan: Callable[..., Any]
    # (series, plan) -> a NamedTuple. Members that are named as the result's fields become those,
    # and `records` are findings. This is the statistics, and all that a twin replaces.
    fit: Callable[[Any, Any], Any]
    result: type[_A]
    # Each (series, plan, fit, notes) -> None, in order. It may set a doubtful fit's rows to NaN.
    checks: tuple[Callable[[Any, Any, Any, Notes], None], ...] = ()
    gaps: Gaps | Filling | Callable[..., Filling] = Gaps.ANY  # a function gets (series, *options)
    fill: Callable[..., rules.Filled] = conditional_draw
    has_points: bool = False  # whether the last option is `at`; `time` must be `Deferrable`
    read: Callable[..., Input] = as_series  # (*inputs, axis, workers, dt, allow_gaps, may_guess)
    may_guess: Callable[..., bool] | None = None  # from the options; `as_series` explains it
    clean: Callable[[Any, Notes], Any] | None = None  # changes the series before it is planned for


def run(
    estimator: Estimator[_A],
    inputs: tuple[object, ...],
    options: tuple[Any, ...],
    dt: object,
    axis: int,
    workers: int,
    progress: object = False,
) -> _A:
    """Read the inputs, estimate each group of rows with the same ends, and warn of the findings."""
    if progress is not False:
        with reporting(progress):
            return run(estimator, inputs, options, dt, axis, workers)
    if changes := _TWIN.get():
        _TWIN.set(None)  # its fit may call other estimators
        estimator = replace(estimator, **changes)
    may_guess = estimator.may_guess is not None and estimator.may_guess(*options)
    series: Any = estimator.read(*inputs, axis, workers, dt, allow_gaps=True, may_guess=may_guess)
    if estimator.has_points and options[-1] is not None and holds_times(options[-1]):
        options = (*options[:-1], points_as_shares(options[-1], series.timeline))

    notes = Notes()
    if estimator.clean is not None:
        series = estimator.clean(series, notes)
    try:
        result: _A = _on_batch(estimator, series, options, notes)
    except _WrongGuessError:
        series = series.scanned()
        result = _on_batch(estimator, series, options, notes := Notes())
    if series.batch_shape or series.codes or series.gappy:
        _note_input(series, result, notes)
    if notes.records or notes.deferred:
        notes.issue_warnings(result._noting(notes))
    return result


class _WrongGuessError(Exception):
    """The units that were guessed from a few samples have not served."""


def _on_guess(estimator: Estimator[Any], series: Series, plan: Any) -> Any:
    with np.errstate(all="ignore"):  # in the wrong units, squares may overflow
        fit = estimator.fit(series, plan)
    if not series.is_confirmed():
        raise _WrongGuessError
    return fit


def _on_batch(estimator: Estimator[_A], series: Series, options: Any, notes: Notes) -> Any:
    is_whole = not series.gappy or estimator.gaps is Gaps.UNCUT
    return (_on_rows if is_whole else _on_spans)(estimator, series, options, notes)


def _on_spans(estimator: Estimator[_A], series: Series, options: Any, notes: Notes) -> Any:
    gaps = estimator.gaps

    def on_rows(part: Series, own: Notes) -> Analysis:
        return _on_rows(estimator, part, options, own)

    def at_points(part: Series, at: Any, own: Notes) -> Analysis:
        return _on_rows(estimator, part, (*options[:-1], at), own)

    task = at_shared_points(at_points, series, options[-1]) if estimator.has_points else on_rows
    if isinstance(gaps, Gaps):
        return with_gaps_noted(on_spans(task, series, notes, gaps is Gaps.ANY), series)
    filling = gaps if isinstance(gaps, Filling) else gaps(series, *options)
    fillable, task = without_excess(series, filling, notes), _filling(task, filling, estimator.fill)
    result = on_spans(task, fillable, notes, False) if fillable.gappy else task(fillable, notes)
    return with_gaps_noted(result._with(missing=series.unbatch(series.spans()[:, 2])), series)


def _filling(task: Task, filling: Filling, fill: Callable[..., rules.Filled]) -> Task:
    def with_gaps_filled(part: Series, notes: Notes) -> Analysis:
        if not part.gappy:
            return task(part, notes)
        result = task(filled(part, filling, fill), notes)
        return result._with(missing=part.missing(), filling=rules.METHOD)

    return with_gaps_filled


def _on_rows(estimator: Estimator[_A], series: Series, options: Any, notes: Notes) -> _A:
    """Plan, fit, check, and give the fit the batch's shape and the input's units."""
    plan, assemblers = _planned(estimator, series, options)
    fit = _on_guess(estimator, series, plan) if series.sightings else estimator.fit(series, plan)
    if "records" in fit._fields:
        notes.keep(fit.records)
    for check in estimator.checks:
        check(series, plan, fit, notes)

    if (assembler := assemblers.get(fit.__class__)) is None:
        assembler = assemblers[fit.__class__] = _assembler(estimator.result, series, plan, fit)
    result: _A = assembler.result(fit, series)
    if estimator.has_points:
        vars(result)["time"] = _time_of(series, vars(result)["samples"].copy())
    return result


def _time_of(series: Series, samples: Ints) -> Any:
    """Making an index of pandas would be a fifth of a short call, so it is made when read."""
    index = series.index
    if index is None or isinstance(index, np.ndarray) or series.trimmed[0]:
        return series.time_at(samples)
    is_generated = getattr(index, "freq", None) is not None or hasattr(index, "step")
    if is_generated or not isinstance(index.dtype, np.dtype) or index.dtype.hasobject:
        return functools.partial(index.take, samples)
    # It may be a view of the user's array of times, which is free to change.
    kind: Callable[..., Any] = type(index)
    return functools.partial(kind, index.values.take(samples), name=index.name)


class _Planned(NamedTuple):
    plan: Any
    assemblers: dict[type, Assembler]  # by the type of the fit, once there has been one


_KEPT_PLANS: dict[Any, _Planned] = {}


def _planned(estimator: Estimator[Any], series: Series, options: tuple[Any, ...]) -> _Planned:
    """Checking the options would take most of a short call, so recent plans are kept."""
    key = None
    if (types := types_of(options)) is not None and (outline := series.outline):
        key = estimator.plan, outline, options, types
        if kept := _KEPT_PLANS.get(key):
            return kept
    elif types is None:
        options = tuple(map(spelled_out, options))

    series.were_times_read = False
    with holding() as about_options:
        plan = estimator.plan(series, *options)
    for message, category in about_options:
        warn(message, category)
    planned = _Planned(plan, {})
    is_general = not (about_options or series.were_times_read)
    if key and is_general and series.length <= _LONGEST_WITH_KEPT_PLAN:
        if len(_KEPT_PLANS) >= _MOST_PLANS_KEPT:
            _KEPT_PLANS.clear()
        _KEPT_PLANS[key] = planned
    return planned


def _assembler(kind: type[Analysis], series: Series, plan: Any, fit: Any) -> Assembler:
    """From the descriptions of the fields that the members of the fit are named after."""
    fields, by_row, squares, others = kind.__dataclass_fields__, [], [], []
    for place, name in enumerate(fit._fields):
        if name not in fields or name == "records":
            continue
        description = kind._DESCRIPTIONS.get(name)
        if description is None or description.varies != "series":
            others.append((name, place))
        elif description.unit == SQUARED:
            squares.append((name, place))
        else:
            by_row.append((name, place))
    shared = {"length": series.length} if "length" in fields else {}
    return Assembler(kind, shared | plan.settings, by_row, squares, others)


def _note_input(series: Series, result: Analysis, notes: Notes) -> None:
    """What reading the input has warned of, and any other series that has no estimate."""
    before = len(notes.records)
    codes = [(row, *code[:2]) for row, found in series.codes.items() for code in found]
    if codes:
        notes.keep(records_of(Code.MISSING_CODE, *np.transpose(codes)))
    estimates = np.reshape(getattr(result, result._main_field), (series.count, -1))
    # Nearly always the first value settles it, which spares a pass over a large result.
    rows = np.flatnonzero(np.isnan(estimates[:, :1]).all(axis=1) | series.unusable)
    if len(rows):
        rows = rows[np.isnan(estimates[rows]).all(axis=1) | series.unusable[rows]]
        rows = np.setdiff1d(rows, notes.kept(Code.UNDEFINED)["row"])
        faults = np.where(series.unusable[rows], Fault.UNUSABLE, Fault.NO_ESTIMATE)
        notes.keep(records_of(Code.UNDEFINED, rows, faults))
    if result.parts and len(notes.records) > before:
        _tell_parts(result, joined(notes.records[before:]))


def _tell_parts(result: Analysis, records: Records) -> None:
    """Each part of a batch gets those of its own rows."""
    for rows, part in result.parts:
        if len(own := records[np.isin(records["row"], rows)]):
            own["row"] = rows.searchsorted(own["row"])
            notes, taken = Notes(), part._notes_taken  # which other results may share
            notes.records, notes.deferred = [*taken.records, own], taken.deferred
            part._noting(notes)


def in_blocks(
    fit: Callable[[Any, Any], _T],
    rows_of: Callable[[Series, slice], Any] = Series.normalised,
    work: int = 1,
) -> Callable[[Series, Any], _T]:
    """An `Estimator.fit` from a function of plain rows and the plan, which gives arrays by row.

    Threads share the blocks. `work` is the cost of a sample, relative to one pass of a kernel.
    """

    def fit_series(series: Series, plan: Any) -> Any:
        blocks: dict[int, Any] = {}

        def task(rows: slice) -> None:
            block = blocks[rows.start] = fit(rows_of(series, rows), plan)
            if rows.start and (records := getattr(block, "records", None)) is not None:
                records["row"] += rows.start

        for_row_blocks(task, series.count, work * series.length, series.workers)
        if len(blocks) == 1:
            return blocks[0]
        kind, ordered = type(blocks[0]), [blocks.pop(start) for start in sorted(blocks)]
        members = zip(kind._fields, zip(*ordered, strict=True), strict=True)
        return kind._make(
            None if v[0] is None else (joined if n == "records" else np.concatenate)(v)
            for n, v in members
        )

    return fit_series


_TWIN: ContextVar[dict[str, Any] | None] = ContextVar("twin", default=None)


def twin(function: Callable[_P, _T], **changes: Any) -> Callable[_P, _T]:
    """A public function, with those `changes` to its `Estimator`: another `fit`, or `fill`."""

    @functools.wraps(function)
    def call(*args: _P.args, **options: _P.kwargs) -> _T:
        token = _TWIN.set(changes)
        try:
            return function(*args, **options)
        finally:
            _TWIN.reset(token)

    call.__module__, call.__doc__ = "lsmemory.reference", f"Twin of `lsmemory.{function.__name__}`."
    return call
