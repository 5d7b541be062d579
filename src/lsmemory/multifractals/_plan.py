"""The method, the scales and the orders of a multifractal analysis."""

from typing import Any, NamedTuple

import numpy as np

from lsmemory._inference.limits import student_quantile
from lsmemory._input.options import (
    as_choice,
    as_confidence,
    as_flag,
    as_levels,
    as_real,
    as_reals,
    refuse_unread,
)
from lsmemory._input.series import Series
from lsmemory._runtime.capacity import require_memory
from lsmemory._typing import Floats, Ints
from lsmemory.models import _dfa
from lsmemory.transforms._filter_bank import FilterBank, deepest_level, filter_bank

BLOCKS = 16  # of the kernel's jackknife
_FEWEST_SCALES = 3
_FIRST_LEVEL, _FIRST_WINDOW_LEVEL = 3, 4
_UNSHIFTED_BITS = 15  # of the length
_FEWEST_BY_DEFAULT, _FEWEST_SIZES = 8, 4  # at the last scale
_DEFAULT_Q, _HIGHEST_Q = np.arange(-8, 9) / 2, 1000
_LEAST_P, _HIGHEST_P = 0.25, 16
_READ_BY = {
    "scales": ["mfdfa"],
    "wavelet": ["p_leaders", "leaders"],
    "p": ["p_leaders"],
    "order": ["mfdfa"],
}


class ScalingPlan(NamedTuple):
    method: str
    scales: Ints
    q: Floats
    bank: FilterBank | None  # None for windows
    p: float  # infinite unless for p-leaders
    order: int
    summed: bool | None  # None if that depends on the series
    weighted: bool
    confidence: float
    quantile: float
    has_default_scales: bool
    has_default_q: bool

    @property
    def settings(self) -> dict[str, Any]:
        shared = {name: getattr(self, name) for name in ("method", "scales", "q", "weighted")}
        own: dict[str, Any] = {"order": self.order}
        if self.bank:
            own = {"wavelet": self.bank.name, "p": self.p if self.p < np.inf else None}
        return shared | own | {"confidence": self.confidence}

    @property
    def ceiling(self) -> int:
        """The highest exponent that can be measured."""
        return self.bank.moments if self.bank else self.order + 1


def plan_scaling(
    series: Series,
    method: object,
    q: object,
    levels: object,
    scales: object,
    wavelet: object,
    p: object,
    order: object,
    summed: object,
    weighted: object,
    confidence: object,
) -> ScalingPlan:
    method = as_choice("method", method, ["leaders", "p_leaders", "mfdfa"])
    given = {"scales": scales, "wavelet": wavelet, "p": p, "order": order}
    refuse_unread(method, {name: _READ_BY[name] for name in given if given[name] is not None})
    bank = None if method == "mfdfa" else filter_bank("db3" if wavelet is None else wavelet)
    degree = _dfa.as_order(1 if order is None else order)
    sizes, orders = _as_scales(series, bank, degree, levels, scales), _as_orders(q)
    size = (series.count + 2) * len(sizes) * len(orders)
    require_memory(3 * size, "The moments", "Use fewer orders in q, or fewer scales")
    confidence = as_confidence(confidence)
    return ScalingPlan(
        method=method,
        scales=np.array(sizes, np.int64),
        q=orders,
        bank=bank,
        p=_as_p(p) if method == "p_leaders" else np.inf,
        order=degree,
        summed=(None if bank else True) if summed is None else as_flag("summed", summed),
        weighted=bank is not None if weighted is None else as_flag("weighted", weighted),
        confidence=confidence,
        quantile=student_quantile(confidence, BLOCKS - 1),
        has_default_scales=levels is None and scales is None,
        has_default_q=q is None,
    )


def _as_scales(
    series: Series, bank: FilterBank | None, order: int, levels: object, scales: object
) -> tuple[int, ...]:
    def needed(scale: int, count: int) -> int:
        """Samples for so many sizes. A leader takes three coefficients."""
        return (scale - 1) * (len(bank.g) - 1) + 1 + scale * (count + 1) if bank else scale * count

    if levels is None and scales is None:
        first = _FIRST_LEVEL if bank else max(_FIRST_WINDOW_LEVEL, (2 * order + 3).bit_length())
        # The bias of a level halves with each next one, and must stay below the error.
        first += max((series.length.bit_length() - _UNSHIFTED_BITS) // 2, 0)
        last = deepest_level(lambda j: needed(2**j, _FEWEST_BY_DEFAULT) <= series.length)
        if last < first + _FEWEST_SCALES - 1:
            least = needed(2 ** (first + _FEWEST_SCALES - 1), _FEWEST_BY_DEFAULT)
            raise series.too_short(least, "a multifractal analysis")
        return tuple(2**j for j in range(first, last + 1))
    if levels is not None and scales is not None:
        raise ValueError("levels and scales were both given. Pass one of them.")
    sizes = tuple(2**j for j in as_levels(levels)) if scales is None else ()
    if len(sizes) >= _FEWEST_SCALES or scales is not None:
        sizes = sizes if bank else _dfa.given_scales(series, sizes or scales, order)
    if len(sizes) < _FEWEST_SCALES:
        raise ValueError(
            f"The slopes and their limits need at least {_FEWEST_SCALES} scales, not {len(sizes)}. "
            "Pass more, as in levels=range(3, 8)."
        )
    if (least := needed(sizes[-1], _FEWEST_SIZES)) > series.length:
        raise series.too_short(least, f"a scale of {sizes[-1]}", "smaller scales")
    return sizes


def _as_orders(q: object) -> Floats:
    orders = _DEFAULT_Q if q is None else np.array(as_reals("q", q), ndmin=1)
    if orders.ndim > 1 or not orders.size or np.abs(orders).max() > _HIGHEST_Q:
        raise ValueError(
            f"q must list one or more orders between -{_HIGHEST_Q} and {_HIGHEST_Q}, as in "
            "[-2, 2, 4]."
        )
    return orders


def _as_p(p: object) -> float:
    if not _LEAST_P <= (value := 2.0 if p is None else as_real("p", p)) <= _HIGHEST_P:
        raise ValueError(
            f"p must be from {_LEAST_P} to {_HIGHEST_P}, not {value:g}. Most use 2, and "
            "method='leaders' is the limit of a large one."
        )
    return value
