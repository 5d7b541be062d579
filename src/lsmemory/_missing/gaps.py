"""Results over time, which keep the places of the gaps for their plots."""

from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from lsmemory._input.series import Series
from lsmemory._missing.result import Analysis
from lsmemory._typing import Ints

_A = TypeVar("_A", bound=Analysis)
_SAMPLES_AT_A_TIME = 1 << 20


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class OverTime(Analysis):
    # For each gap inside a series: its row in the flattened batch, its first sample in the input,
    # and the sample after its last. A batch has those of all its parts.
    gaps: Ints | None = None


def with_gaps_noted(result: _A, series: Series) -> _A:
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
