"""The filters and the interval of `wavelet_variance` and `wavelet_covariance`."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from lsmemory._inference.limits import chi_square_factors, eta3
from lsmemory._input.options import (
    MAX_LEVEL,
    as_choice,
    as_confidence,
    as_integer,
    as_levels,
    as_reals,
)
from lsmemory._input.series import Series
from lsmemory._typing import Floats, Ints
from lsmemory.transforms._filter_bank import (
    WIDEST_PAIRED,
    FilterBank,
    deepest_level,
    filter_bank,
    last_level_within,
    require_coefficients,
)
from lsmemory.variance._local_plan import LocalPlan, whole_window
from lsmemory.variance._volatility import SHORTEST_EVEN, Grid, even_grid
from lsmemory.variance.gaps._local import HALVED_TO

# Intervals that estimate their own width need this many coefficients per 2**j to cover about
# 90% or more; docs/validation.md has the measurement.
FEWEST_OCTAVES = 8
# With gaps a level costs the square of its filter's length; this one takes about a second.
_WIDEST_DEFAULT_WITH_GAPS = 4096
_MOVING_TO_TAPERS = 0.01, 0.05  # shares of missing samples
_INTERVALS = "auto", "empirical", "eta1", "eta3", "gaussian", "multitaper"
FROM_ETA3 = "auto", "empirical", "eta3"  # the intervals that start from that one
# A sum this small, beside the sum of the sizes, is zero but for the rounding of printed taps.
_ZERO_SUM = 1e-9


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
            _summed(h, self.differences, self.estimator)  # refuses too many differences

    @property
    def settings(self) -> dict[str, Any]:
        return {
            "levels": np.array(self.levels),
            "counts": self.counts,
            "wavelet": "custom" if self.bank is None else self.bank.name,
            "interval": self.interval,
            "estimator": self.estimator,
            "differences": self.differences,
            "confidence": self.confidence,
        }

    @cached_property
    def counts(self) -> Ints:
        bank = self.bank
        widths = map(bank.width, self.levels) if bank else map(len, self.own_filters or ())
        return self.length + 1 - np.array(list(widths), dtype=np.int64)

    @cached_property
    def eta3_factors(self) -> Floats:
        dof = eta3(self.counts.astype(float), np.array(self.levels))
        return chi_square_factors(dof, self.confidence)

    @cached_property
    def fewest(self) -> Ints:
        """By level: the coefficients that the interval needs, if it estimates its own width."""
        octaves = 2 ** np.array(self.levels) if self.bank else self.length + 1 - self.counts
        return FEWEST_OCTAVES * octaves * (self.interval not in (None, *FROM_ETA3))

    @cached_property
    def has_enough(self) -> bool:
        return bool((self.counts >= self.fewest).all())

    @cached_property
    def grid(self) -> Grid:
        """The cells whose scatter may widen the interval."""
        assert self.bank
        statistic: Any = {"auto": "scatter", "empirical": "empirical"}.get(self.interval or "")
        return even_grid(self.bank, self.levels, self.length, statistic)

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
        return _summed(h, self.differences, self.estimator)


# The driver keeps no plan for long series, for gaps, or for a list of levels.
_shared_plan = lru_cache(maxsize=128)(VariancePlan)


def plan_variance(
    series: Series,
    wavelet: object,
    levels: object,
    interval: object,
    estimator: object,
    differences: object,
    confidence: object,
    is_stacked: bool = False,
) -> VariancePlan:
    kind = None if interval is None else as_choice("interval", interval, _INTERVALS, also="None")
    form = as_choice("estimator", estimator, ("variogram", "covariance"))
    order, coverage = as_integer("differences", differences, 0), as_confidence(confidence)
    bank, length = None if is_user_filter(wavelet) else filter_bank(wavelet), series.length
    settings = _interval(kind, bank, bool(series.gappy)), form, order, coverage
    if bank is None:
        chosen, filters = _user_filters(wavelet, levels, series)
        return VariancePlan(length, None, chosen, *settings, filters)
    if kind == "empirical" and length < SHORTEST_EVEN:
        raise series.too_short(SHORTEST_EVEN, "the empirical interval", "interval='eta3'")
    # Only the plain variogram reaches deep levels with gaps by halving.
    is_costly = bool(series.gappy) and (form, order) != ("variogram", 0)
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


def is_user_filter(wavelet: object) -> bool:
    return isinstance(wavelet, (list, tuple, np.ndarray))


def _user_filters(
    wavelet: object, levels: object, series: Series
) -> tuple[tuple[int, ...], list[Floats]]:
    """One filter, or a list of them that stand for levels 1, 2, ..."""
    assert isinstance(wavelet, list | tuple | np.ndarray)
    several = np.ndim(wavelet[0]) > 0 if getattr(wavelet, "ndim", 1) and len(wavelet) else False
    filters = [as_reals("A filter", h) for h in (wavelet if several else [wavelet])]
    for h in filters:
        if h.ndim != 1 or not 2 <= len(h) <= WIDEST_PAIRED or not h.any():
            raise ValueError(
                f"A filter must be a flat list of 2 to {WIDEST_PAIRED} taps that are not all "
                f"zero, not of shape {h.shape}."
            )
        if abs(h.sum()) > _ZERO_SUM * np.abs(h).sum():
            raise ValueError(
                f"A filter must sum to zero, so that the series' level does not count as "
                f"variance; this one sums to {h.sum():g}. Subtract its mean."
            )
        if len(h) > series.length:
            raise series.too_short(len(h), f"a filter of {len(h)} taps", "a shorter filter")
    chosen = as_levels(len(filters) if levels is None else levels)
    if chosen[-1] > len(filters):
        raise ValueError(
            f"levels reaches {chosen[-1]}, but each level needs its own filter and "
            f"{len(filters)} came. Pass a list of filters, or leave levels out."
        )
    return chosen, [filters[level - 1] for level in chosen]


def _summed(h: Floats, differences: int, estimator: str) -> Floats:
    """The filter that gives the same coefficients from the differenced series."""
    for done in range(differences + (estimator == "variogram")):
        if len(h) < 2 or abs(h.sum()) > _ZERO_SUM * np.abs(h).sum():
            raise ValueError(
                f"differences={differences} needs a filter with "
                f"{differences + (estimator == 'variogram')} vanishing moments for the {estimator} "
                f"estimator, but this one has {done}. Use a longer wavelet or fewer differences."
            )
        if done < differences:
            h = np.cumsum(h)[:-1]
    return h
