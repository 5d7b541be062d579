"""The filters and the interval of `wavelet_variance`."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from lsmemory._inference.limits import eta3
from lsmemory._input.options import as_choice, as_confidence, as_integer, as_levels
from lsmemory._input.series import Series
from lsmemory._typing import Floats, Ints
from lsmemory.transforms._filter_bank import FilterBank, filter_bank
from lsmemory.transforms._levels import deepest_level, require_coefficients
from lsmemory.variance.gaps._filters import is_user_filter, summed, user_filters

# Intervals that estimate their own width need this many coefficients per 2**j to cover about
# 90% or more; docs/validation.md has the measurement.
FEWEST_OCTAVES = 8
# With gaps a level costs the square of its filter's length; this one takes about a second.
_WIDEST_DEFAULT_WITH_GAPS = 4096
_INTERVALS = "auto", "eta1", "eta3", "gaussian", "multitaper"


@dataclass(frozen=True, eq=False)
class VariancePlan:
    length: int
    bank: FilterBank | None  # None for the user's own filters
    levels: tuple[int, ...]
    interval: str | None
    estimator: str
    differences: int
    confidence: float
    own_filters: list[Floats] | None = None

    def __post_init__(self) -> None:
        for h in self.own_filters or ([self.bank.h] if self.bank else []):
            summed(h, self.differences, self.estimator)  # refuses too many differences

    @cached_property
    def counts(self) -> Ints:
        bank = self.bank
        widths = map(bank.width, self.levels) if bank else map(len, self.own_filters or ())
        return self.length + 1 - np.array(list(widths), dtype=np.int64)

    @cached_property
    def eta3(self) -> Floats:
        return eta3(self.counts.astype(float), np.array(self.levels))

    def filter(self, slot: int) -> Floats:
        """A level's filter for the differenced series."""
        h = self.bank.taps(self.levels[slot]) if self.bank else (self.own_filters or [])[slot]
        return summed(h, self.differences, self.estimator)


_shared_plan = lru_cache(maxsize=128)(VariancePlan)


class VarianceOptions(NamedTuple):
    interval: str | None
    estimator: str
    differences: int
    confidence: float


def as_variance_options(
    interval: object, estimator: object, differences: object, confidence: object
) -> VarianceOptions:
    kind = None if interval is None else as_choice("interval", interval, _INTERVALS, also="None")
    form = as_choice("estimator", estimator, ("variogram", "covariance"))
    order = as_integer("differences", differences, 0)
    return VarianceOptions(kind, form, order, as_confidence(confidence))


def plan_variance(
    series: Series, wavelet: object, levels: object, options: VarianceOptions, octaves: int = 1
) -> VariancePlan:
    """By default, each level j has `octaves` times 2^j coefficients."""
    bank = None if is_user_filter(wavelet) else filter_bank(wavelet)
    by_pairs = bank is None or bool(series.gappy)
    settings = _interval(options.interval, by_pairs), *options[1:]
    if bank is None:
        chosen, filters = user_filters(wavelet, levels, series)
        return VariancePlan(series.length, None, chosen, *settings, filters)
    if levels is None:
        octaves = FEWEST_OCTAVES if by_pairs else octaves
        widest = _WIDEST_DEFAULT_WITH_GAPS if by_pairs else series.length
        levels = _default_depth(bank, series.length, series.most_observed, octaves, widest)
    chosen = as_levels(levels)
    require_coefficients(series, bank, chosen[-1])
    if by_pairs:
        bank.require_pairable(chosen[-1])
    return _shared_plan(series.length, bank, chosen, *settings)


def paired_rows(series: Series, plan: VariancePlan) -> list[int]:
    """The rows that the pyramid cannot serve."""
    return list(series.gappy) if plan.bank else sorted([*series.gappy, *series.complete_rows])


def _interval(kind: str | None, by_pairs: bool) -> str | None:
    if kind == "auto":
        return "multitaper" if by_pairs else "eta3"
    if by_pairs and kind not in (None, "multitaper"):
        raise ValueError(
            f"interval={kind!r} holds only for a wavelet's filters on a series without gaps. "
            "Use 'multitaper', which is what 'auto' chooses here."
        )
    return kind


@lru_cache(maxsize=128)
def _default_depth(bank: FilterBank, length: int, observed: int, octaves: int, widest: int) -> int:
    def fits(j: int) -> bool:
        return min(bank.count(j, length), observed) >= octaves << j and bank.width(j) <= widest

    return max(1, deepest_level(fits))
