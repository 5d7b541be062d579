"""Filters for the estimators that work on pairs of samples."""

import numpy as np

from lsmemory._input.options import as_levels, as_reals
from lsmemory._input.series import Series
from lsmemory._typing import Floats
from lsmemory.transforms._filter_bank import WIDEST_PAIRED

# A sum this small, beside the sum of the sizes, is zero but for the rounding of printed taps.
_ZERO_SUM = 1e-9


def is_user_filter(wavelet: object) -> bool:
    return isinstance(wavelet, (list, tuple, np.ndarray))


def user_filters(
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


def summed(h: Floats, differences: int, estimator: str) -> Floats:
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
