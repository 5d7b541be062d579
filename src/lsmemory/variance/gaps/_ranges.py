"""Which coefficients each window holds, in the series itself or in a halved one."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from lsmemory._typing import Floats, Ints
from lsmemory.transforms._filter_bank import FilterBank
from lsmemory.variance._local_plan import LocalPlan

# A deeper level is this one of a halved series. The means of pairs then stand in for the scaling
# filter's first steps, which changes a variance by under half a percent.
HALVED_TO = 4
_FEWEST_SHARE = 0.02
_ALWAYS_ENOUGH = 30
_ONE_PAIR = 0.4999  # off any round number, where rounding would decide
_FORGOTTEN = 32  # widths after which an exponential window's weight has fallen to 1e-14


class Ranges(NamedTuple):
    """One level's windows. Coefficient p applies taps[i] to value p + i of the halved series."""

    halvings: int
    taps: Floats
    start: Ints  # by point, as are the rest
    stop: Ints
    fewest: Floats  # with fewer pairs at some two taps, a window has too little data
    centre: Ints  # the coefficient at which the kernel is centred

    def at(self, points: Ints) -> "Ranges":
        """`points` are distinct and in order."""
        if len(points) == len(self.start):
            return self
        ends = self.start[points], self.stop[points]
        return Ranges(self.halvings, self.taps, *ends, self.fewest[points], self.centre[points])

    def lenient(self) -> "Ranges":
        """Content with one pair."""
        return self._replace(fewest=np.minimum(self.fewest, _ONE_PAIR))


@lru_cache(maxsize=16)
def window_ranges(plan: LocalPlan) -> list[Ranges]:
    """Of all coefficients that have weight, by level."""
    window = plan.window
    start, stop = window.covered(plan.samples, plan.first, plan.stride, plan.count)
    centre = plan.samples - plan.first[:, None]
    if window.is_recursive:
        start = np.maximum(start, stop - math.ceil(min(_FORGOTTEN * window.width, plan.length)))
        centre = stop - 1
    parts = zip(plan.levels, start, stop, np.nan_to_num(plan.masses.mass), centre, strict=True)
    exact = max(plan.exact_depth, HALVED_TO)
    return [_ranges(plan, j, 0 if j <= exact else j - HALVED_TO, *rest) for j, *rest in parts]


@lru_cache(maxsize=16)
def main_ranges(plan: LocalPlan) -> list[Ranges]:
    """Of the coefficients that carry most of the weight, taken as equal, and halved if deep."""
    start, stop = plan.window.covered(plan.samples, plan.first, plan.stride, plan.count)
    start, stop = (np.clip(end - plan.first[:, None], start, stop) for end in plan.main_stretches)
    parts = zip(plan.levels, start, stop, stop - start, start, strict=True)
    return [_ranges(plan, j, max(j - HALVED_TO, 0), *rest) for j, *rest in parts]


def _ranges(plan: LocalPlan, level: int, halvings: int, *in_samples: Ints) -> Ranges:
    start, stop, mass, centre = in_samples
    taps, stride = plan.bank.taps(level - halvings)[::-1].copy(), 1 << halvings
    first, count = _first_position(plan.bank, stride), (plan.length >> halvings) - len(taps) + 1
    start, stop = (np.clip(-((first - end) // stride), 0, max(count, 0)) for end in (start, stop))
    fewest = _ONE_PAIR + np.minimum(np.floor(_FEWEST_SHARE * mass / stride + 1e-7), _ALWAYS_ENOUGH)
    return Ranges(halvings, taps, start, stop, fewest, (centre - first) // stride)


def _first_position(bank: FilterBank, stride: int) -> int:
    """The coefficient of the whole filter that is centred like the first of the halved series."""
    centre_of_mass = float(np.arange(len(bank.g)) @ bank.g)
    return round((stride - 1) * (centre_of_mass - 0.5 - (len(bank.g) - 2)))
