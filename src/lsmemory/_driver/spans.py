"""Estimates on the span of each series, from its first observed sample to its last."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from lsmemory._driver.analysis import Analysis, OverTime, merged
from lsmemory._driver.parts import SpanError, run_parts
from lsmemory._findings.notes import Notes
from lsmemory._findings.records import Code, records_of
from lsmemory._input.options import as_points
from lsmemory._input.series import Series
from lsmemory._typing import Bools, Floats, Ints

DEFAULT_POINTS = 256
# A point up to this many windows into a missing end has the estimate of the nearest sample, so
# that at=0 and at=1 survive a few empty rows.
_REACH = 0.1
_SAMPLES_AT_A_TIME = 1 << 20

Task: TypeAlias = Callable[[Series, Notes], Analysis]


def on_spans(task: Task, series: Series, notes: Notes, may_keep_ends: bool) -> Analysis:
    """Run `task` on the series without their missing ends, those with the same ends together.

    If it `may_keep_ends`, a span that it refuses is given to it again with its ends as gaps.
    """
    spans, length = series.spans(), series.length
    usable = np.flatnonzero(spans[:, 1] > 0)
    start, stop = envelope(spans, length)
    if (spans[usable, :2] == (start, stop)).all():
        try:
            return _on_span(task, series, None, (start, stop), notes, may_keep_ends)
        except ValueError as error:
            if stop - start == length:
                raise
            raise SpanError(str(error)) from None

    # Longest first. Series with gaps inside go apart, as some options are refused for them.
    keys = np.column_stack([spans[:, 0] - spans[:, 1], spans[:, 0], spans[:, 2] > 0])[usable]
    order = np.lexsort(keys.T[::-1])
    groups = np.split(usable[order], 1 + np.flatnonzero(np.diff(keys[order], axis=0).any(axis=1)))
    limits = [tuple(spans[rows[0], :2].tolist()) for rows in groups]

    def on_group(k: int, own: Notes) -> Analysis:
        return _on_span(task, series, groups[k], limits[k], own, may_keep_ends)._noting(own)

    uncut = [k for k, span in enumerate(limits) if span == (0, length)]
    parts = run_parts(on_group, groups, len(spans), notes, uncut)
    trimmed = np.tile([start, length - stop], (len(spans), 1))
    trimmed[usable] = np.column_stack([spans[:, 0], length - spans[:, 1]])[usable]
    for rows, part in parts:
        trimmed[rows] = part._ends
    return merged(parts, trimmed.reshape(*series.batch_shape, 2), series.names)


def envelope(spans: Ints, length: int) -> tuple[int, int]:
    """From the first sample that any usable series has to just after the last."""
    usable = spans[spans[:, 1] > 0]
    return (int(usable[:, 0].min()), int(usable[:, 1].max())) if len(usable) else (0, length)


def _on_span(
    task: Task,
    series: Series,
    rows: Ints | None,
    span: tuple[int, int],
    notes: Notes,
    may_keep_ends: bool,
) -> Analysis:
    (start, stop), length = span, series.length
    if stop - start == length:
        return task(series if rows is None else series.cut(rows, 0, length), notes)
    part, own = series.cut(rows, start, stop), Notes(start)
    try:
        result = task(part, own)
    except ValueError as error:
        cause = f"{error} (Without its missing ends, x is samples {start} to {stop - 1}.)"
        if not may_keep_ends:
            raise ValueError(cause) from None
        # Levels or a window that only the padded length holds cost NaNs, and not an error.
        warning = f"{cause} The missing ends are therefore kept, as gaps."
        notes.add(Code.ENDS_KEPT, np.arange(part.count), warning=warning)
        try:
            return task(series.cut(rows, 0, length), notes)
        except ValueError:
            raise ValueError(cause) from None
    notes.absorb(own, np.arange(part.count), (start, stop - 1))
    return result._with(trimmed=np.tile([start, length - stop], (*part.batch_shape, 1)))


def at_shared_points(task: Callable[[Series, Any, Notes], Any], series: Series, at: Any) -> Task:
    """From a `task` that takes points, and whose result has a window.

    Points refer to the whole input, and all series share them. By default they are the first
    part's own if it spans the rest.
    """
    u, last = as_points(at), series.length - 1
    start, stop = envelope(series.spans(), series.length)

    def on_part(part: Series, notes: Notes) -> Any:
        nonlocal u
        first, end = part.trimmed[0], part.length - 1
        if u is None and part.length < stop - start:
            u = np.linspace(start, stop - 1, min(DEFAULT_POINTS, stop - start)) / last
        if end == last or u is None:
            result = task(part, u, notes)
            u = result.u if end == last else _rescaled(result, first, end, last)
        else:
            own = np.rint(u * last) - first
            result = task(part, own.clip(0, end) / end, notes)
            outside = np.abs(own - own.clip(0, end)) > _REACH * result.window
            _note_points_outside(part, notes, outside)
            result = result._blanked(outside)
        samples = np.rint(u * last).astype(np.int64)
        return result._with(u=u, samples=samples, time=series.time_at(samples))

    return on_part


def _rescaled(result: Any, first: int, end: int, last: int) -> Floats:
    """A part's own points as shares of the input, which round to the same samples."""
    u = (first + result.u * end) / last
    samples = first + result.samples
    return np.asarray(np.where(np.rint(u * last) == samples, u, samples / last))


def _note_points_outside(part: Series, notes: Notes, outside: Bools) -> None:
    if not outside.any():
        return
    which = "Every point lies" if outside.all() else f"{outside.sum()} of {outside.size} points lie"
    warning = (
        f"{which} in a missing end of x, so the estimates there are NaN. Numbers in at are shares "
        "of the input's whole length."
    )
    rows = np.arange(part.count)
    if outside.all() or not part.batch_shape:
        notes.add(Code.POINTS_IN_ENDS, rows, outside.sum(), warning=warning)
    else:  # in a batch whose series differ in their ends, some NaNs are the rule
        notes.keep(records_of(Code.POINTS_IN_ENDS, rows, outside.sum()))


def with_gaps_noted(result: Analysis, series: Series) -> Analysis:
    """`series` is the whole input."""
    if not isinstance(result, OverTime):
        return result
    spans = series.spans()
    rows, found = np.flatnonzero(spans[:, 2]), []
    count = max(_SAMPLES_AT_A_TIME // series.length, 1)
    for first in range(0, len(rows), count):
        some = rows[first : first + count]
        # A single row may be long, and is read where it lies.
        missing = np.isnan(series.samples[some if count > 1 else slice(some[0], some[0] + 1)])
        place, sample = np.divmod(np.flatnonzero(np.diff(missing)), series.length - 1)
        row, edge = some[place], sample + 1
        inside = (edge > spans[row, 0]) & (edge < spans[row, 1])
        found.append(np.column_stack([row[inside][::2], edge[inside].reshape(-1, 2)]))
    return result._with(gaps=np.concatenate(found).astype(np.int64)) if found else result
