"""Which plain estimates of d deserve a closer look, judged by the wavelet variances of all levels.

The closer look costs ten or more plain estimates, so clean series must seldom get it.
"""

from dataclasses import replace
from functools import lru_cache
from typing import TypeVar

import numpy as np
from scipy import special

from lsm_core import wavelet_energy
from lsm_core.noise_moments import Model
from lsm_core.pyramid import Pyramid
from lsm_core.wavelet_fit import departures
from lsmemory._input.ranges import find_observed
from lsmemory._input.series import Series
from lsmemory._runtime.threads import TASK_SIZE
from lsmemory._runtime.warnings import BiasedEstimateWarning, is_ignored
from lsmemory._typing import Floats
from lsmemory.memory._noise_model import noise_model
from lsmemory.memory._results import MemoryEstimate
from lsmemory.transforms._filter_bank import FilterBank, filter_bank
from lsmemory.transforms._levels import deepest_level
from lsmemory.variance._squares import LevelVariances, mean_squares
from lsmemory.variance.gaps._bridging import bridged

_FALSE_SUSPICION = 0.002  # of a call on clean series, for each of the two scores
_MOST_EXAMINED = 3
_LONGEST_FOR_A_CURVE = 1 << 16  # a second pass over a longer series would add a third to its cost
SHORTEST_CHECKED = 64
# A series is suspected of spikes if its squared range is this many variances, and so much of its
# sum of squares on top.
_NORMAL_RANGE, _SPIKE_SHARE = 60.0, 0.15
_Estimate = TypeVar("_Estimate", bound=MemoryEstimate)
D4 = filter_bank("d4")


def explained(series: Series, estimate: _Estimate) -> _Estimate:
    """The estimate, after any warning of what has plainly moved it."""
    d, stderr = np.array([estimate.d, estimate.stderr]).reshape(2, -1, 1)
    explain_estimates(series, d, stderr)
    return estimate


def explain_estimates(series: Series, d: Floats, stderr: Floats, bank: FilterBank = D4) -> bool:
    """The same for estimates from elsewhere, by row and point: the points of a curve are taken
    together. This costs one decimated pyramid."""
    if not is_checked(series, bank):
        return False
    part = series
    if d.shape[1] > 1 and series.length > _LONGEST_FOR_A_CURVE:
        start = series.samples[:, :_LONGEST_FOR_A_CURVE]
        part = replace(series, samples=start, length=_LONGEST_FOR_A_CURVE)
    model, levels, counts = decimated_model(bank, part.length)
    if part is not series or series.samples.size > TASK_SIZE or series.gappy:
        variance = mean_squares(bridged(part), bank, levels, True)[..., None]
    else:  # the same, without the cost of sharing out the work
        sums = np.zeros((len(d), len(levels)))
        wavelet_energy.total(
            Pyramid(bank.g, levels, True), series.samples, series.offset, series.scale, sums
        )
        variance = sums[..., None] / counts
    rows = _suspects(series, model, LevelVariances(variance, counts, counts[0]), d, stderr)
    return bool(rows) and _explain(series, rows, d, stderr)


def is_checked(series: Series, bank: FilterBank) -> bool:
    return series.length >= max(SHORTEST_CHECKED, 2 * bank.width(2))


def _suspects(
    series: Series, model: Model, variances: LevelVariances, d: Floats, stderr: Floats
) -> dict[int, bool]:
    """The few most suspect rows, the worst first, and whether it is for more than their range."""
    variance, counts, _, gap_noise, *_ = variances
    limit, widest = suspicion_limits(len(d), series.length)
    worst, quietest = departures(model, variance, counts, gap_noise, d, stderr)
    # No normalised row has a range above 2, and a spike is on one side only.
    if (
        (worst < limit and quietest < widest)
        or series.length < SHORTEST_CHECKED
        or is_ignored(BiasedEstimateWarning)
    ):
        return {}
    scores, quietness = found = np.empty((2, len(d)))
    departures(model, variance, counts, gap_noise, d, stderr, found)
    misfits = scores > limit
    if (quiet := np.flatnonzero(quietness > widest)).size:
        ranges = np.ptp(
            find_observed(series.samples, quiet).limits * series.scale[quiet, None], axis=1
        )
        excess = ranges**2 * quietness[quiet] / widest
        scores[quiet] = np.maximum(scores[quiet], limit * excess)
    worst_rows = np.argsort(-scores)[:_MOST_EXAMINED].tolist()
    return {row: bool(misfits[row]) for row in worst_rows if scores[row] > limit}


def _explain(series: Series, rows: dict[int, bool], d: Floats, stderr: Floats) -> bool:
    from lsmemory.memory.robust._causes import warn_of_causes  # most programs never need it

    return warn_of_causes(series, rows, d, stderr)


@lru_cache(maxsize=64)
def suspicion_limits(rows: int, length: int) -> tuple[float, float]:
    """For the two scores of `departures`."""
    return -float(special.ndtri(_FALSE_SUSPICION / rows)), _NORMAL_RANGE + _SPIKE_SHARE * length


@lru_cache(maxsize=64)
def decimated_model(bank: FilterBank, length: int) -> tuple[Model, tuple[int, ...], Floats]:
    levels = tuple(range(1, deepest_level(lambda j: bank.count(j, length, True) >= 2) + 1))
    counts = np.array([bank.count(j, length, True) for j in levels], float)
    return noise_model(bank, levels, True, False), levels, counts.reshape(1, -1, 1)
