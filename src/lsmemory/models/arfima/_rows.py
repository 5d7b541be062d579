"""From a batch to the blocks of rows that the kernel or its twin fits."""

from collections.abc import Callable

import numpy as np

from lsmemory._input.arrays import plain
from lsmemory._input.series import Series
from lsmemory._runtime.threads import for_row_blocks
from lsmemory._typing import Bools, Floats
from lsmemory.models.arfima._estimates import Estimates
from lsmemory.models.arfima._plan import ArfimaPlan, offsets, refusals
from lsmemory.models.arfima._report import arfima_fit, refuse
from lsmemory.models.arfima._result import ArfimaFit

# From normalised rows with observed ends, the plan, and which rows take the exact likelihood.
FitRows = Callable[[Floats, ArfimaPlan, Bools], Estimates]


def fit_batch(series: Series, plan: ArfimaPlan, fit_rows: FitRows) -> ArfimaFit:
    spans, offset, refused = series.spans(), offsets(series), refusals(series, plan)
    refuse(series, refused)
    usable = np.setdiff1d(np.flatnonzero(spans[:, 1]), list(refused))
    found = Estimates.blank(series.count, series.length, plan)

    def task(block: slice) -> None:
        ends = spans[usable[block], :2]
        for start, stop in set(map(tuple, ends.tolist())):
            rows = usable[block][(ends == (start, stop)).all(axis=1)]
            y = plain(series.samples[rows, start:stop]) - offset[rows, None]
            y *= series.scale[rows, None]
            found.put(rows, _by_method(y, plan, fit_rows), slice(start, stop))

    work = 1 + sum(plan.orders[-1]) ** 2 + spans[usable, 2].max(initial=0)
    for_row_blocks(task, len(usable), series.length * int(work), series.workers)
    return arfima_fit(series, plan, found, usable, refused)


def _by_method(y: Floats, plan: ArfimaPlan, fit_rows: FitRows) -> Estimates:
    """With "auto", the exact likelihood takes over where Whittle's fails or leaks."""
    found = fit_rows(y, plan, plan.is_exact_for(y))
    has_failed = np.isnan(found.numbers["d"]) | (found.numbers["has_leakage"] > 0)
    if plan.method == "auto" and (again := has_failed & ~found.is_exact).any():
        found.put(again, fit_rows(y[again], plan, again[again]))
    return found
