"""Estimates on the span of each series, from its first observed sample to its last."""

import re
from collections.abc import Callable
from typing import Any, Protocol, Self, TypeVar

import numpy as np

from lsmemory._driver.analysis import Analysis, merged
from lsmemory._driver.old_parts import SpanError, run_parts
from lsmemory._runtime.warnings import UndefinedEstimateWarning, holding, warn
from lsmemory._typing import Ints


class Cuttable(Protocol):
    """A `Series`, or a pair of them."""

    @property
    def gappy(self) -> dict[int, float]: ...
    @property
    def length(self) -> int: ...
    @property
    def batch_shape(self) -> tuple[int, ...]: ...
    @property
    def names(self) -> tuple[Any, ...] | None: ...
    def spans(self) -> Ints: ...
    def cut(self, rows: Ints | None, start: int, stop: int) -> Self: ...


_S = TypeVar("_S", bound=Cuttable)
_A = TypeVar("_A", bound=Analysis)


def on_spans(analyse: Callable[[_S], _A], series: _S, *, takes_gaps: bool = True) -> _A:
    """`analyse` the series without their missing ends, those with the same ends together.

    If the analysis `takes_gaps`, a span that it refuses is given to it again with its ends.
    """
    if not series.gappy:
        return analyse(series)
    spans, length = series.spans(), series.length
    usable = np.flatnonzero(spans[:, 1] > 0)
    start, stop = envelope(spans, length)
    if (spans[usable, :2] == (start, stop)).all():
        try:
            return _on_span(analyse, series, None, start, stop, takes_gaps)
        except ValueError as error:
            if stop - start == length:
                raise
            raise SpanError(str(error)) from None

    # Longest first. Series with gaps inside go apart, as some options are refused for them.
    keys = np.column_stack([spans[:, 0] - spans[:, 1], spans[:, 0], spans[:, 2] > 0])[usable]
    order = np.lexsort(keys.T[::-1])
    groups = np.split(usable[order], 1 + np.flatnonzero(np.diff(keys[order], axis=0).any(axis=1)))
    limits = [spans[rows[0], :2].tolist() for rows in groups]

    def task(k: int) -> _A:
        return _on_span(analyse, series, groups[k], limits[k][0], limits[k][1], takes_gaps)

    uncut = [k for k, span in enumerate(limits) if span == [0, length]]
    parts = run_parts(task, groups, len(spans), uncut)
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
    analyse: Callable[[_S], _A],
    series: _S,
    rows: Ints | None,
    start: int,
    stop: int,
    takes_gaps: bool,
) -> _A:
    length = series.length
    if stop - start == length:
        return analyse(series if rows is None else series.cut(rows, 0, length))
    part = series.cut(rows, start, stop)
    try:
        with holding() as held:
            result = analyse(part)
    except ValueError as error:
        cause = f"{error} (Without its missing ends, x is samples {start} to {stop - 1}.)"
        if takes_gaps:
            return _with_ends(analyse, series.cut(rows, 0, length), cause)
        raise ValueError(cause) from None
    for message, category in held:
        names_a_place = re.search(r"\bu = |\(samples \d", message)
        where = f" Places refer to the observed span, samples {start} to {stop - 1} of x."
        warn(message + (where if names_a_place else ""), category)
    return result._with(trimmed=np.tile([start, length - stop], (*part.batch_shape, 1)))


def _with_ends(analyse: Callable[[_S], _A], series: _S, cause: str) -> _A:
    """Levels or a window that only the padded length holds cost NaNs, and not an error."""
    try:
        with holding() as held:
            result = analyse(series)
    except ValueError:
        raise ValueError(cause) from None
    warn(f"{cause} The missing ends are therefore kept, as gaps.", UndefinedEstimateWarning)
    for message, category in held:
        warn(message, category)
    return result
