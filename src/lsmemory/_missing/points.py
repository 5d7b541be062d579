"""Local estimates on the span of each series, at points that refer to the whole input."""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from lsmemory._driver.analysis import Analysis
from lsmemory._driver.spans import with_gaps_noted
from lsmemory._input.options import as_points
from lsmemory._input.positions import holds_times, points_as_shares
from lsmemory._input.series import Series
from lsmemory._missing.spans import envelope, on_spans
from lsmemory._runtime.warnings import UndefinedEstimateWarning, warn
from lsmemory._typing import Bools, Floats

_A = TypeVar("_A", bound=Analysis)
DEFAULT_POINTS = 256
# A point up to this many windows into a missing end has the estimate of the nearest sample, so
# that at=0 and at=1 survive a few empty rows.
_REACH = 0.1


def on_spans_at(analyse: Callable[[Series, Any], _A], series: Series, at: object) -> _A:
    """`on_spans` for an analysis that takes points, and whose result has a window.

    All series share their points. By default these are the first part's own if it spans the rest.
    """
    if at is not None and holds_times(at):
        at = points_as_shares(at, series.timeline)
    if not series.gappy:
        return analyse(series, at)
    u, last = as_points(at), series.length - 1
    start, stop = envelope(series.spans(), series.length)

    def at_shared_points(part: Series) -> _A:
        nonlocal u
        first, end = part.trimmed[0], part.length - 1
        if u is None and part.length < stop - start:
            u = np.linspace(start, stop - 1, min(DEFAULT_POINTS, stop - start)) / last
        result: Any
        if end == last or u is None:
            result = analyse(part, u)
            u = result.u if end == last else _rescaled(result, first, end, last)
        else:
            own = np.rint(u * last) - first
            result = analyse(part, own.clip(0, end) / end)
            outside = np.abs(own - own.clip(0, end)) > _REACH * result.window
            # In a batch whose series differ in their ends, some NaNs are the rule.
            if outside.all() or (outside.any() and not series.batch_shape):
                _warn_of(outside)
            result = _blanked(result, outside)
        samples = np.rint(u * last).astype(np.int64)
        placed: _A = result._with(u=u, samples=samples, time=series.time_at(samples))
        return placed

    return with_gaps_noted(on_spans(at_shared_points, series), series)  # type: ignore[return-value]


def _rescaled(result: Any, first: int, end: int, last: int) -> Floats:
    """A part's own points as shares of the input, which round to the same samples."""
    u = (first + result.u * end) / last
    samples = first + result.samples
    return np.asarray(np.where(np.rint(u * last) == samples, u, samples / last))


def _warn_of(outside: Bools) -> None:
    which = "Every point lies" if outside.all() else f"{outside.sum()} of {outside.size} points lie"
    warn(
        f"{which} in a missing end of x, so the estimates there are NaN. Numbers in at are shares "
        "of the input's whole length.",
        UndefinedEstimateWarning,
    )


def _blanked(result: _A, outside: Bools) -> _A:
    estimates = {k: v for k, v in result._by_series(result).items() if k != "missing"}
    blanked: dict[str, Any] = {k: np.where(outside, np.nan, v) for k, v in estimates.items()}
    return result._with(**blanked)
