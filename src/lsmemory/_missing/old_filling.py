"""TRANSITION: goes with the old drivers."""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from lsmemory._driver.spans import with_gaps_noted
from lsmemory._findings.notes import Notes
from lsmemory._findings.records import joined
from lsmemory._findings.result import input_records
from lsmemory._input.series import Series
from lsmemory._missing import rules
from lsmemory._missing.conditional import conditional_draw
from lsmemory._missing.filling import Filling, filled, without_excess
from lsmemory._missing.spans import on_spans
from lsmemory._runtime.warnings import warn

_A = TypeVar("_A", bound=Any)


def on_filled_spans(analyse: Callable[[Series], _A], series: Series, filling: Filling) -> _A:
    """`on_spans`, with the gaps inside each span filled if they are few."""
    if not series.gappy:
        return analyse(series)

    def with_gaps_filled(part: Series) -> _A:
        if not part.gappy:
            return analyse(part)
        result = analyse(filled(part, filling, filling.fill or conditional_draw))
        return result._with(missing=part.missing(), filling=rules.METHOD)  # type: ignore[no-any-return]

    spans = series.spans()
    fillable = without_excess(series, filling, notes := Notes())
    refusals = joined(notes.records)
    for notice in notes.notices:
        warn(str(notice.wording), notice.category)
    result = on_spans(with_gaps_filled, fillable, takes_gaps=False)
    if len(refusals) and "records" in vars(result):  # it knows only that they are undefined
        own, given = result.records, input_records(series)
        others = own[~np.isin(own["row"], refusals["row"])]
        given = given[np.isin(given["row"], refusals["row"])]
        result = result._with(records=joined([others, refusals, given]))
    noted: Any = with_gaps_noted(result._with(missing=series.unbatch(spans[:, 2])), series)
    return noted  # type: ignore[no-any-return]
