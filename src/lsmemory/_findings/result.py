"""TRANSITION: goes with the old drivers."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from lsmemory._findings.records import (
    RECORD,
    Code,
    Records,
    joined,
    records_of,
    renumbered,
)
from lsmemory._input.series import Series
from lsmemory._typing import Ints


def input_records(series: Series) -> Records:
    """What the checks of the input found: rows that cannot be used, and missing-value codes."""
    if not series.codes and np.isfinite(series.offset).all():
        return np.empty(0, RECORD)
    unusable = np.isnan(series.offset)
    unusable[list(series.gappy)] = False
    codes = [(row, *code[:2]) for row, found in series.codes.items() for code in found]
    rows, values, times = np.reshape(codes, (-1, 3)).T
    return joined(
        [
            records_of(Code.UNDEFINED, np.flatnonzero(unusable)),
            records_of(Code.MISSING_CODE, rows, values, times),
        ]
    )


def merged_records(parts: Sequence[tuple[Ints, Any]], count: int) -> Records:
    """For a batch of `count` rows, from its parts. A row that is in none of them is undefined."""
    left_out = np.ones(count, bool)
    left_out[np.concatenate([rows for rows, _ in parts])] = False
    own = [renumbered(part.records, rows) for rows, part in parts]
    return joined([*own, records_of(Code.UNDEFINED, np.flatnonzero(left_out))])
