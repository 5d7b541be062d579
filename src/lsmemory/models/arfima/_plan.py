"""The options of an ARFIMA fit, and the series that it can take."""

import reprlib
from typing import NamedTuple

import numpy as np

from lsmemory._findings.records import Fault
from lsmemory._inference.arfima_whittle import HIGHEST_ORDER
from lsmemory._input.arrays import plain
from lsmemory._input.options import as_choice, as_confidence, as_integer
from lsmemory._input.series import Series
from lsmemory._typing import Bools, Floats
from lsmemory.memory._degenerate import EPS

MOST_DIFFERENCES = 2
HIGHEST_AUTOMATIC = 2
LONGEST_EXACT = 20_000
MOST_GAP_WORK = 2_000_000  # missing samples times the length

_SHORTEST = 20
_SAMPLES_A_COEFFICIENT = 10
_ELSEWHERE = "robust_memory and wavelet_whittle estimate d with any gaps."


class ArfimaPlan(NamedTuple):
    orders: tuple[tuple[int, int], ...]  # those to choose from, the largest last
    differences: tuple[int, ...]
    method: str
    confidence: float

    @property
    def shortest(self) -> int:
        return needed_for(self.orders[0])

    def is_exact_for(self, y: Floats) -> Bools:
        """By row of a block."""
        if self.method == "auto":
            return np.asarray(np.isnan(y).any(axis=1) | (y.shape[1] <= LONGEST_EXACT))
        return np.full(len(y), self.method == "exact")


class Refusal(NamedTuple):
    sentence: str
    fault: Fault
    has: float = 0
    needs: float = 0


def plan_arfima(
    series: Series, order: object, method: object, differences: object, confidence: object
) -> ArfimaPlan:
    plan = ArfimaPlan(
        _as_orders(order),
        _as_differences(differences),
        as_choice("method", method, ("auto", "exact", "whittle")),
        as_confidence(confidence),
    )
    if series.length < plan.shortest:
        remedy = "a lower order" if any(plan.orders[0]) else ""
        raise series.too_short(plan.shortest, f"an ARFIMA fit of order {plan.orders[0]}", remedy)
    return plan


def refusals(series: Series, plan: ArfimaPlan) -> dict[int, Refusal]:
    """Why rows cannot be fitted that have passed the checks of the input."""
    floor = 8 * (series.precision * (1 + np.abs(offsets(series) * series.scale)) + EPS)
    # A complete row can only be refused as a polynomial. Its first samples mostly rule that out.
    head = (plain(series.samples[:, :4]) - series.offset[:, None]) * series.scale[:, None]
    suspects = np.flatnonzero(np.abs(np.diff(head, 3)[:, 0]) <= 2 * floor).tolist()
    spans, found = series.spans(), {}
    for row in sorted([*suspects, *series.gappy]):
        y = series.with_gaps(row)[spans[row, 0] : spans[row, 1]]
        if refusal := _refusal(y, plan, floor[row]):
            found[row] = refusal
    return found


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
            f"gaps. Use method='exact'. {_ELSEWHERE}"
        )
        return Refusal(sentence, Fault.GAPS_FOR_METHOD, gaps, 0)
    if gaps > (most := min(len(y) // 2, MOST_GAP_WORK // len(y))):
        sentence = (
            f"x has {gaps} missing values between its ends, and an ARFIMA fit to {len(y)} "
            f"samples takes at most {most}. Fit a stretch with fewer. {_ELSEWHERE}"
        )
        return Refusal(sentence, Fault.GAPS_FOR_METHOD, gaps, most)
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


def needed_for(order: tuple[int, int]) -> int:
    return _SHORTEST + _SAMPLES_A_COEFFICIENT * sum(order)


def _as_orders(order: object) -> tuple[tuple[int, int], ...]:
    if isinstance(order, str):
        as_choice("order", order, ("auto",), "a pair (p, q)")
        each = range(HIGHEST_AUTOMATIC + 1)
        return tuple(sorted(((p, q) for p in each for q in each), key=sum))
    terms = order.tolist() if isinstance(order, np.ndarray) else order
    if not isinstance(terms, tuple | list) or len(terms) != 2:
        raise TypeError(
            f"order must be 'auto' or a pair (p, q), not {reprlib.repr(order)}. It counts the AR "
            "and the MA coefficients; d is estimated."
        )
    p, q = (as_integer("Each of order's two terms", term, 0) for term in terms)
    if max(p, q) > HIGHEST_ORDER:
        raise ValueError(
            f"order is ({p}, {q}), above the limit of {HIGHEST_ORDER} for each. "
            "Take a season out first, with remove_cycles."
        )
    return ((p, q),)


def _as_differences(differences: object) -> tuple[int, ...]:
    if isinstance(differences, str):
        as_choice("differences", differences, ("auto",), "0, 1 or 2")
        return tuple(range(MOST_DIFFERENCES + 1))
    if (count := as_integer("differences", differences, 0)) > MOST_DIFFERENCES:
        raise ValueError(f"differences must be 'auto', 0, 1 or 2, not {count}.")
    return (count,)
