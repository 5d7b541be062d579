"""Levels and windows that hold too little for a wavelet variance, or for its interval."""

from typing import Any

import numpy as np

from lsmemory._findings.catalogue import CATALOGUE
from lsmemory._findings.notes import Affected, Notes
from lsmemory._findings.records import Code
from lsmemory._input.series import Series
from lsmemory._result import describe_levels
from lsmemory._typing import Bools, Floats
from lsmemory.variance._local_plan import LocalPlan


def note_levels(
    notes: Notes, levels: tuple[int, ...], code: Code, where: Bools, text: str = ""
) -> None:
    """`where` is by row and level. The warning names the levels of all rows, in the catalogue's
    sentence or in place of {} in a `text`."""

    def warning(affected: Affected) -> str:
        found = np.unique(affected.records["values"][:, 0]).astype(int)
        sentence: Any = CATALOGUE[code].sentence
        return text.format(describe_levels(found)) or str(sentence(affected.subject, found))

    rows, slots = where.nonzero()
    notes.add(code, rows, np.take(levels, slots), warning=warning)


def note_empty_windows(series: Series, notes: Notes, plan: LocalPlan, variance: Floats) -> None:
    """`variance` is by row, level and point."""
    if not series.gappy and plan.has_no_empty_window:
        return
    empty = np.isnan(plan.masses.square_mass) | np.isnan(variance[list(series.gappy)]).any(axis=0)
    if not (points := empty.any(axis=0)).any():
        return
    lack = "too few observed pairs for" if series.gappy else "no boundary-free coefficient of"
    warning = (
        f"At {points.sum()} of {points.size} points, the first at u = {plan.u[points][0]:.4g}, "
        f"the window holds {lack} {describe_levels(np.array(plan.levels)[empty.any(axis=1)])}, "
        "so the estimate is NaN. Use a wider window, fewer levels, or points further from the "
        f"ends{' and the gaps' if series.gappy else ''}."
    )
    counts = (np.isnan(variance).any(axis=1) & points).sum(axis=1)
    rows = np.flatnonzero(counts * ~series.unusable)
    notes.add(Code.EMPTY_WINDOWS, rows, counts[rows], warning=warning, has_places=True)
