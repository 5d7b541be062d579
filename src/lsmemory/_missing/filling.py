"""Estimators that need every sample between a series' first and its last."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from lsmemory._input.series import Series, _refusal_of_gaps
from lsmemory._missing.result import Analysis
from lsmemory._missing.spans import on_spans

_A = TypeVar("_A", bound=Analysis)


def on_filled_spans(analyse: Callable[[Series], _A], series: Series) -> _A:
    """`on_spans`, for series whose only missing samples are at their ends."""
    if series.gappy and len(rows := np.flatnonzero(series.spans()[:, 2])):
        raise _refusal_of_gaps(series.samples, rows[0])
    return on_spans(analyse, series, takes_gaps=False)
