"""Series that are to be compared with one another, as one batch on the same times."""

import sys
from collections.abc import Mapping
from typing import Any

import numpy as np

from lsmemory._input.grids import is_data_array
from lsmemory._input.series import Series, as_series
from lsmemory._input.tables import is_pandas
from lsmemory._runtime.capacity import require_memory
from lsmemory._typing import Bools

_MATRICES = 16  # with an entry for each pair, at the peak


def as_group(
    x: Any, axis: int, workers: int, dt: object, *, allow_gaps: bool, may_guess: bool
) -> Series:
    """As `as_series`. Separate series that carry their times are aligned by those."""
    given, (x, names) = x, _joined(x)
    if isinstance(given, Mapping) or (is_pandas(x) and x is not given):
        axis = -1  # each part is a series
    series = as_series(x, axis, workers, dt, allow_gaps=allow_gaps, may_guess=may_guess)
    if len(series.batch_shape) > 1:
        raise ValueError(
            f"x is a batch of shape {series.batch_shape}, and must be one list of series. To "
            f"compare them all, reshape it to {series.count} series of {series.length} samples."
        )
    if series.count < 2:
        raise ValueError(
            "x is one series, and a comparison needs at least two. Pass a DataFrame, a list of "
            "series, or an array with a row for each."
        )
    require_memory(_MATRICES * series.count**2, "The matrices of all pairs", "Pass fewer series")
    if is_data_array(x) and (across := x.dims[1 - axis % 2]) in x.indexes:
        names = tuple(x.indexes[across])
    series.names = series.names or names
    return series


def as_group_on_shared_span(
    x: Any, axis: int, workers: int, dt: object, *, allow_gaps: bool, may_guess: bool
) -> Series:
    """The same, with all series missing outside the stretch that they share."""
    series = as_group(x, axis, workers, dt, allow_gaps=allow_gaps, may_guess=may_guess)
    if not series.gappy or np.count_nonzero(~series.unusable) < 2:
        return series
    return series.blanked_outside(shared_span(np.isnan(series.samples[~series.unusable])))


def shared_span(missing: Bools) -> slice:
    """From the first time at which no row is `missing` to the last."""
    (shared,) = np.nonzero(~missing.any(axis=0))
    if len(shared) < 2:
        raise ValueError(
            "The series of x are never all observed at the same times. Check that their times "
            "are given alike, or leave out those that do not overlap the others."
        )
    return slice(int(shared[0]), int(shared[-1]) + 1)


def label_of(series: Series, row: int) -> str:
    return str(row) if series.names is None else repr(series.names[row])


def _joined(x: Any) -> tuple[Any, tuple[Any, ...] | None]:
    """A list or a dict of series as one table, and any names that the table does not hold."""
    if not isinstance(x, Mapping | list | tuple):
        return x, None
    names = tuple(x) if isinstance(x, Mapping) else None
    parts = list(x.values()) if isinstance(x, Mapping) else list(x)
    parts = [p.to_series() if is_data_array(p) and p.ndim == 1 else p for p in parts]
    if not (parts and all(hasattr(part, "__len__") for part in parts)):
        return parts, names
    indexed = [part for part in parts if is_pandas(part)]
    are_indexed = len(indexed) == len(parts)
    if not are_indexed and any(not part.index.equals(indexed[0].index) for part in indexed):
        raise ValueError(
            "Some series of x have different times, and others have none to align them by. Pass "
            "all as pandas Series that are indexed by time."
        )
    if names is None and all(getattr(part, "name", None) for part in parts):
        names = tuple(part.name for part in parts)
    # Row numbers say nothing of when a series began.
    is_counted = not are_indexed or any(hasattr(part.index, "step") for part in parts)
    if is_counted and len(lengths := {len(part) for part in parts}) > 1:
        raise ValueError(
            f"The series of x have different lengths, from {min(lengths)} to {max(lengths)} "
            "samples, and no times to align them by. Put them on the same times, with NaN where "
            "one was not observed, or pass pandas Series that are indexed by time."
        )
    return (_aligned(parts, names), None) if are_indexed else (parts, names)


def _aligned(parts: list[Any], names: tuple[Any, ...] | None) -> Any:
    is_same = all(part.index.equals(parts[0].index) for part in parts)
    kinds = {(part.index.dtype.kind, getattr(part.index, "tz", None) is None) for part in parts}
    if not is_same and (len(kinds) > 1 or not all(part.index.is_unique for part in parts)):
        raise ValueError(
            "The series of x have different times that cannot be aligned: some repeat, or they "
            "are of different kinds, such as dates with and without a time zone. Give them one "
            "kind of index, with each time once."
        )
    return sys.modules["pandas"].concat(parts, axis=1, keys=names, sort=not is_same)
