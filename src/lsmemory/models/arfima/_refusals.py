"""Series that have passed the checks of the input, and still cannot have an ARFIMA fit."""

from typing import Any, NamedTuple

import numpy as np

from lsmemory._findings.notes import Affected, Notes
from lsmemory._findings.records import Code, Fault
from lsmemory._input.arrays import plain
from lsmemory._input.series import Series
from lsmemory._typing import Floats
from lsmemory.diagnostics.silence import EPS
from lsmemory.models.arfima._search import MOST_DIFFERENCES, ArfimaPlan


class Refusal(NamedTuple):
    sentence: str
    fault: Fault
    has: float = 0
    needs: float = 0


_NO_LIKELIHOOD = Refusal(
    "x has no likelihood that float64 can hold: it is exactly periodic, a polynomial or a sum of "
    "its regressors, or one value dwarfs the rest. Check the data.",
    Fault.NO_NOISE,
)


def refusals(series: Series, plan: ArfimaPlan) -> dict[int, Refusal]:
    """Why rows cannot be fitted that have passed the checks of the input."""
    floor = rounding(series)
    # A complete row can only be refused as a polynomial. Its first samples mostly rule that out.
    head = (plain(series.samples[:, :4]) - series.offset[:, None]) * series.scale[:, None]
    suspects = np.flatnonzero(np.abs(np.diff(head, 3)[:, 0]) <= 2 * floor).tolist()
    spans, found = series.spans(), {}
    for row in sorted([*suspects, *series.gappy]):
        y = series.with_gaps(row)[spans[row, 0] : spans[row, 1]]
        if refusal := _refusal(y, plan, floor[row]):
            found[row] = refusal
    return found


def rounding(series: Series) -> Floats:
    """By row, a bound on the error of a few normalised samples."""
    return np.asarray(8 * (series.precision * (1 + np.abs(offsets(series) * series.scale)) + EPS))


def offsets(series: Series) -> Floats:
    """Of the rows with gaps too."""
    offset = series.offset.copy()
    offset[list(series.gappy)] = list(series.gappy.values())
    return offset


def _refusal(y: Floats, plan: ArfimaPlan, floor: float) -> Refusal | None:
    gaps = int(np.count_nonzero(np.isnan(y)))
    if len(y) - gaps < plan.shortest:
        sentence = (
            f"x is too short for an ARFIMA fit of order {plan.orders[0]}: it has "
            f"{len(y) - gaps} observed samples and needs {plan.shortest}. Use a longer series."
        )
        return Refusal(sentence, Fault.FEW_VALUES, len(y) - gaps, plan.shortest)
    if gaps and plan.method == "whittle":
        sentence = (
            f"x has {gaps} missing values between its ends, and Whittle's method cannot take "
            "gaps. Use method='exact'. robust_memory and wavelet_whittle estimate d with any gaps."
        )
        return Refusal(sentence, Fault.GAPS_FOR_METHOD, gaps, 0)
    if _is_polynomial(y, floor):
        sentence = (
            "x is a line or a parabola to rounding error, so it has no noise to fit a model to. "
            "Check the column."
        )
        return Refusal(sentence, Fault.NO_NOISE)
    return None


def _is_polynomial(y: Floats, floor: float) -> bool:
    """Of a degree that differencing would leave nothing of."""
    times = np.flatnonzero(~np.isnan(y))
    steps = y[times]
    for count in range(1, MOST_DIFFERENCES + 2):
        steps = np.diff(steps) * count / (times[count:] - times[:-count])
    return bool(np.abs(steps).max() <= floor)


def check_refusals(series: Series, plan: ArfimaPlan, fit: Any, notes: Notes) -> None:
    if not (unfitted := np.isnan(fit.d)).any():
        return
    failed = np.setdiff1d(np.flatnonzero(unfitted & ~series.unusable), list(fit.refused))
    for causes in fit.refused, dict.fromkeys(failed.tolist(), _NO_LIKELIHOOD):
        if causes:
            _refuse(series, notes, causes)


def _refuse(series: Series, notes: Notes, causes: dict[int, Refusal]) -> None:
    first = causes[min(causes)].sentence
    if not series.batch_shape:
        raise ValueError(first)

    def warning(affected: Affected) -> str:
        return (
            f"{len(affected.rows)} of {affected.batch_size} series cannot be fitted, so their "
            f"results are NaN. For series {affected.first}: {first}"
        )

    why = np.transpose([cause[1:] for cause in causes.values()])
    notes.add(Code.UNDEFINED, list(causes), *why, warning=warning)
