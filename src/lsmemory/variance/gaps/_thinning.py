"""Copies of a series with more gaps, which show how much noise its gaps add to an estimate.

Each copy also lacks the samples at which a shifted version of the series has its short gaps. The
change in the estimate is then a draw from about the law of the error that the real gaps caused,
whatever the spectrum, the trend or the cycles are. Long gaps just leave fewer coefficients.
"""

from typing import NamedTuple

import numpy as np

from lsmemory._typing import Floats, Ints
from lsmemory.variance._local_plan import LocalPlan
from lsmemory.variance.gaps._bridging import Runs

# In lengths of the longest short gap; uneven, so as not to follow any period of the gaps.
_SHIFTS = np.array([1.09, -1.31, 1.83, -2.11, 2.57, -2.93])
_SHIFTS_FROM_THE_PAST = np.array([1.09, 1.63, 2.27, 2.83, 3.41, 3.97])
_LONG_GAP = 1 / 10  # of a window
_LEAST_SHIFT = 1 / 64
_ALWAYS_SHORT = 8


class Thinned(NamedTuple):
    copies: Floats  # the first is the series itself
    outside_long: Floats  # by point: the share of its main stretch that lies in no long gap
    observed: Floats  # by point: the share of that part which is observed


def thinned(y: Floats, runs: Runs, plan: LocalPlan, points: Ints) -> Thinned:
    width = min(plan.window.width, plan.length)
    longest = max(_LONG_GAP * width, _ALWAYS_SHORT)
    missing, lengths = np.isnan(y), runs.stop - runs.start
    short = missing.copy()
    short[missing] = (lengths <= longest).repeat(lengths)
    start, stop = (ends[points] for ends in plan.main_stretches)
    gaps, short_gaps = (_counts(np.flatnonzero(flags), start, stop) for flags in (missing, short))
    outside = stop - start - gaps + short_gaps
    shares = outside / np.maximum(stop - start, 1), 1 - short_gaps / np.maximum(outside, 1)
    if plan.noisy_from is None or not short_gaps.any():
        return Thinned(y[None], *shares)
    if plan.window.is_causal:  # then neither the gaps nor their lengths may come from the future
        shifts, before = longest * _SHIFTS_FROM_THE_PAST, np.zeros_like(short)
    else:
        unit = max(lengths[lengths <= longest].max(), _LEAST_SHIFT * width, _ALWAYS_SHORT)
        shifts, before = unit * _SHIFTS, short[::-1]
    extended = np.concatenate([before, short, short[::-1]])
    copies = np.tile(y, (1 + len(shifts), 1))
    for copy, shift in zip(copies[1:], shifts.clip(-len(y), len(y)).tolist(), strict=True):
        np.putmask(copy, extended[len(y) - round(shift) :][: len(y)], np.nan)
    return Thinned(copies, *shares)


def _counts(places: Ints, start: Ints, stop: Ints) -> Ints:
    return np.asarray(places.searchsorted(stop) - places.searchsorted(start))


def without_line(y: Floats) -> Floats:
    """A filter that ignores a line ignores it with gaps only on average, so it adds noise."""
    t = np.arange(len(y), dtype=float)
    seen = ~np.isnan(y)
    times, values = t[seen], y[seen]
    times -= times.mean()
    return np.asarray(y - (times @ values) / (times @ times) * t)
