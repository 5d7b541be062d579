"""Defaults and guards that the wavelet estimators of d share."""

import math
from functools import lru_cache

import numpy as np

from lsmemory._input.options import as_choice, as_levels, as_reals
from lsmemory._input.ranges import all_between
from lsmemory._input.series import Series
from lsmemory._typing import Floats
from lsmemory.memory._reports import warn_of_range
from lsmemory.transforms._filter_bank import FilterBank

_HIGHEST_MODELLED = 4


def refuse_decimated_gaps(decimated: bool, series: Series) -> None:
    if decimated and series.gappy:
        raise ValueError(
            "x has missing values, and transform='dwt' cannot take gaps: decimation leaves too few "
            "pairs of samples. Use transform='modwt', which can."
        )


@lru_cache(maxsize=256)
def default_levels(samples: float, deepest: int) -> tuple[int, ...]:
    """From about 0.35 log2(samples), where n^0.65 Fourier frequencies would end, to `deepest`.

    The first level must grow with the data, or short memory's bias outgrows the standard
    error. It is not chosen by how well the levels fit, which would spoil the coverage.
    """
    first = max(1, min(int(0.35 * math.log2(samples)), deepest - 2))
    return tuple(range(first, deepest + 1))


def regression_levels(levels: object) -> tuple[int, ...]:
    chosen = as_levels(levels)
    if len(chosen) < 2:
        raise ValueError(
            f"d is a slope across levels, so it needs at least two, not {list(chosen)}. "
            "Pass levels such as range(2, 6)."
        )
    return chosen


def regression_weights(weights: object, levels: tuple[int, ...]) -> tuple[str, Floats]:
    """A name for the weights, and w with sum(w) = 0 and 2 log(2) sum(j w) = 1."""
    j = np.array(levels, dtype=float)
    if isinstance(weights, str) or weights is None:
        name = as_choice("weights", weights, ("wls", "ols"), also="one number for each level")
        return name, _slope_weights(j, named_precision(name, levels))
    w = as_reals("weights", weights)
    if w.shape != j.shape:
        raise ValueError(
            f"weights must have one number for each of the levels {list(levels)}, "
            f"not shape {w.shape}."
        )
    if (w > 0).all():
        return "custom", _slope_weights(j, w / w.max())
    total, slope = w.sum(), 2 * math.log(2) * (j @ w)
    if abs(total) > 1e-8 or abs(slope - 1) > 1e-8:
        raise ValueError(
            "weights must be either positive (least-squares weights of the levels), or the "
            "coefficients w of the log variances, with sum(w) = 0 and 2 log(2) sum(j w) = 1. "
            f"Here those sums are {total:.3g} and {slope:.9g}."
        )
    if (np.cumsum(w)[:-1] > 1e-8).any():
        raise ValueError(
            "These weights would lower d when the variance rises at coarse levels: a running "
            "sum of them is positive. Put the negative ones first, or use 'wls'."
        )
    return "custom", w - w.mean()


def named_precision(name: str, levels: tuple[int, ...]) -> Floats:
    """The levels' least-squares weights."""
    return 2.0 ** (levels[0] - np.array(levels)) if name == "wls" else np.ones(len(levels))


def _slope_weights(j: Floats, precision: Floats) -> Floats:
    centred = j - np.average(j, weights=precision)
    return np.asarray(precision * centred / (2 * math.log(2) * (precision @ centred**2)))


def supported_range(bank: FilterBank) -> tuple[float, int]:
    """Below this, leakage from high frequencies hides the slope; above, so do trends."""
    return -0.5 if bank.moments == 1 else -1.0, min(bank.moments, _HIGHEST_MODELLED)


def modelled_range(bank: FilterBank) -> tuple[float, float]:
    """Where the model is exact. Outside, log variances go on as straight lines in d.

    At a quarter above the number of vanishing moments, the squared coefficients would get
    long memory themselves.
    """
    lowest, highest = supported_range(bank)
    return lowest, highest + 0.2


def check_range(d: Floats, bank: FilterBank) -> None:
    lowest, highest = supported_range(bank)
    if all_between(d, lowest, highest):
        return
    above, below = np.count_nonzero(d > highest), np.count_nonzero(d < lowest)
    remedies = []
    if above and highest < _HIGHEST_MODELLED:
        longer = "d4" if highest == 1 else "la8"
        remedies.append(f"a longer wavelet, such as {longer!r}, for d above {highest}")
    elif above:
        remedies.append(f"np.diff(x), adding 1 to the estimate, for d above {highest}")
    if below and bank.moments == 1:
        remedies.append(f"a longer wavelet, such as 'd4', for d below {lowest}")
    elif below:
        remedies.append(f"np.cumsum(x), taking 1 off the estimate, for d below {lowest}")
    warn_of_range(d, lowest, highest, f"wavelet {bank.name!r}", ", and ".join(remedies))
