"""The filters and the interval of `wavelet_variance`."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from lsmemory._inference.limits import eta3
from lsmemory._input.options import MAX_LEVEL, as_choice, as_confidence, as_integer, as_levels
from lsmemory._input.series import Series
from lsmemory._typing import Floats, Ints
from lsmemory.transforms._filter_bank import WIDEST_PAIRED, FilterBank, filter_bank
from lsmemory.transforms._levels import deepest_level, last_level_within, require_coefficients
from lsmemory.variance._local_plan import LocalPlan, whole_window
from lsmemory.variance._volatility import SHORTEST_EVEN, Grid, even_grid
from lsmemory.variance.gaps._filters import is_user_filter, summed, user_filters
from lsmemory.variance.gaps._local import HALVED_TO

# Intervals that estimate their own width need this many coefficients per 2**j to cover about
# 90% or more; docs/validation.md has the measurement.
FEWEST_OCTAVES = 8
# With gaps a level costs the square of its filter's length; this one takes about a second.
_WIDEST_DEFAULT_WITH_GAPS = 4096
_MOVING_TO_TAPERS = 0.01, 0.05  # shares of missing samples
_INTERVALS = "auto", "empirical", "eta1", "eta3", "gaussian", "multitaper"
FROM_ETA3 = "auto", "empirical", "eta3"  # the intervals that start from that one


@dataclass(frozen=True, eq=False)
class VariancePlan:
    length: int
    bank: FilterBank | None  # None for the user's own filters
    levels: tuple[int, ...]
    interval: str | None  # "auto" stays only for a wavelet
    estimator: str
    differences: int
    confidence: float
    own_filters: list[Floats] | None = None
    # The rest matters only with gaps.
    exact_depth: int = MAX_LEVEL  # deeper levels are estimated from a halved series
    is_stacked: bool = False  # whether rows belong together, and must be treated alike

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

    @cached_property
    def grid(self) -> Grid | None:
        """The cells whose scatter may widen the interval."""
        if self.bank is None or self.interval not in ("auto", "empirical"):
            return None
        return even_grid(self.bank, self.levels, self.length)

    @property
    def is_plain(self) -> bool:
        """Whether it is the estimator that a halved series also gives."""
        return self.estimator == "variogram" and not self.differences

    def as_one_window(self, bank: FilterBank) -> LocalPlan:
        noisy_from = 1 if self.interval in FROM_ETA3 else None
        options = {"noisy_from": noisy_from, "by_gaps_alone": self.is_stacked}
        return whole_window(self.length, bank, self.levels, **options)

    def tapered_shares(self, y: Floats) -> Floats:
        """By level, how much of the interval of a row with gaps is the multitaper one.

        "auto" moves to it as more goes missing, at the levels with enough coefficients for it.
        """
        missing = np.count_nonzero(np.isnan(y))
        if self.interval != "auto":
            return np.full(len(self.levels), float(self.interval == "multitaper"))
        share = (
            np.interp(missing / self.length, _MOVING_TO_TAPERS, [0, 1]) if self.is_plain else 1.0
        )
        usable = np.minimum(self.counts, self.length - missing)
        return np.where(usable >= FEWEST_OCTAVES * 2.0 ** np.array(self.levels), share, 0.0)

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
    series: Series,
    wavelet: object,
    levels: object,
    options: VarianceOptions,
    is_stacked: bool = False,
) -> VariancePlan:
    bank, length = None if is_user_filter(wavelet) else filter_bank(wavelet), series.length
    settings = _interval(options.interval, bank, bool(series.gappy)), *options[1:]
    if bank is None:
        chosen, filters = user_filters(wavelet, levels, series)
        return VariancePlan(length, None, chosen, *settings, filters)
    if options.interval == "empirical" and length < SHORTEST_EVEN:
        raise series.too_short(SHORTEST_EVEN, "the empirical interval", "interval='eta3'")
    # Only the plain variogram reaches deep levels with gaps by halving.
    is_costly = bool(series.gappy) and (options.estimator, options.differences) != ("variogram", 0)
    widest = _WIDEST_DEFAULT_WITH_GAPS if is_costly else length
    default = levels is None and _depth(bank, length, FEWEST_OCTAVES if is_stacked else 1, widest)
    chosen = as_levels(default or levels)
    require_coefficients(series, bank, chosen[-1])
    if is_costly:
        bank.require_pairable(chosen[-1])
    if not series.gappy or is_costly:
        return _shared_plan(length, bank, chosen, *settings, None, MAX_LEVEL, is_stacked)
    exact_depth = last_level_within(bank, WIDEST_PAIRED)
    if default:
        exact_depth = max(
            _depth(bank, length, FEWEST_OCTAVES, _WIDEST_DEFAULT_WITH_GAPS), HALVED_TO
        )
    return _shared_plan(length, bank, chosen, *settings, None, exact_depth, is_stacked)


def _interval(kind: str | None, bank: FilterBank | None, has_gaps: bool) -> str | None:
    if kind == "auto" and not bank:
        return "multitaper"
    if (bank is None and kind in FROM_ETA3) or (
        (has_gaps or not bank) and kind in ("eta1", "gaussian")
    ):
        complete = "" if kind in FROM_ETA3 else " on a series without gaps"
        raise ValueError(
            f"interval={kind!r} holds only for a wavelet's filters{complete}. "
            "Use 'multitaper' or 'auto'."
        )
    return kind


@lru_cache(maxsize=128)
def _depth(bank: FilterBank, length: int, octaves: int, widest: int) -> int:
    def fits(j: int) -> bool:
        return bank.count(j, length) >= octaves << j and bank.width(j) <= widest

    return max(1, deepest_level(fits))
