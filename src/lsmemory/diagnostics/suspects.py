"""Which plain estimates of d deserve a closer look, judged by the wavelet variances of all levels.

The closer look costs ten or more plain estimates, so clean series must seldom get it.
"""

from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np
from scipy import special

from lsm_core import wavelet_energy
from lsm_core.noise_moments import Model
from lsm_core.pyramid import Pyramid
from lsm_core.wavelet_fit import departures
from lsmemory._findings.notes import Notes
from lsmemory._findings.records import Code
from lsmemory._input.ranges import find_observed
from lsmemory._input.series import Series
from lsmemory._runtime.threads import TASK_SIZE
from lsmemory._typing import Floats
from lsmemory.memory._noise_model import noise_model
from lsmemory.transforms._filter_bank import FilterBank, filter_bank
from lsmemory.transforms._levels import deepest_level
from lsmemory.variance._squares import LevelVariances, mean_squares
from lsmemory.variance.gaps._bridging import bridged

_FALSE_SUSPICION = 0.002  # of a clean series, for each of the two scores
_LONGEST_FOR_A_CURVE = 1 << 16  # a second pass over a longer series would add a third to its cost
_SHORTEST_CHECKED = 64
# A series is suspected of spikes if its squared range is this many variances, and so much of its
# sum of squares on top.
_NORMAL_RANGE, _SPIKE_SHARE = 60.0, 0.15
_D4 = filter_bank("d4")


def check_bias(series: Series, plan: Any, fit: Any, notes: Notes) -> None:
    """Of a fit with one `d` and `stderr` a row, whose plan says if the band `is_chosen`."""
    note_bias(series, notes, fit.d[:, None], fit.stderr[:, None], is_chosen=plan.is_chosen)


def note_bias(
    series: Series,
    notes: Notes,
    d: Floats,
    stderr: Floats,
    bank: FilterBank = _D4,
    is_chosen: bool = False,
) -> bool:
    """Note what has moved estimates, by row and point. Returns whether there is a warning of it.

    The points of a curve are taken together. `is_chosen` says that the user chose the levels or
    the frequencies. This costs one decimated pyramid.
    """
    if series.length < max(_SHORTEST_CHECKED, 2 * bank.width(2)):
        return False
    part = series
    if d.shape[1] > 1 and series.length > _LONGEST_FOR_A_CURVE:
        start = series.samples[:, :_LONGEST_FOR_A_CURVE]
        part = replace(series, samples=start, length=_LONGEST_FOR_A_CURVE)
    model, levels, counts = _decimated_model(bank, part.length)
    if part is not series or series.samples.size > TASK_SIZE or series.gappy:
        variance = mean_squares(bridged(part), bank, levels, True)[..., None]
    else:  # the same, without the cost of sharing out the work
        sums = np.zeros((len(d), len(levels)))
        wavelet_energy.total(
            Pyramid(bank.g, levels, True), series.samples, series.offset, series.scale, sums
        )
        variance = sums[..., None] / counts
    variances = LevelVariances(variance, counts, counts[0])
    return note_departures(series, notes, model, variances, d, stderr, is_chosen)


def note_departures(
    series: Series,
    notes: Notes,
    model: Model,
    variances: LevelVariances,
    d: Floats,
    stderr: Floats,
    is_chosen: bool = False,
) -> bool:
    """`note_bias` for an estimator that has the variances of all the `model`'s levels already."""
    limit, widest = _score_limit(1), _NORMAL_RANGE + _SPIKE_SHARE * series.length
    scores, quietness = found = np.empty((2, len(d)))
    worst, quietest = departures(
        model, variances.variance, variances.counts, variances.gap_noise, d, stderr, found
    )
    # No normalised row has a range above 2, and a spike is on one side only.
    if (worst < limit and quietest < widest) or series.length < _SHORTEST_CHECKED:
        return False
    excess = np.zeros(len(d))  # of the squared range
    if (quiet := np.flatnonzero(quietness > widest)).size:
        limits = find_observed(series.samples, quiet).limits * series.scale[quiet, None]
        excess[quiet] = np.ptp(limits, axis=1) ** 2 * quietness[quiet] / widest
    rows = np.flatnonzero(((scores > limit) | (excess > 1)) & np.isfinite(d).any(axis=1))
    if not len(rows):
        return False
    notes.add(Code.SUSPECT, rows)

    from lsmemory.diagnostics.causes import note_causes  # most programs never need it

    # A large batch has some suspects by chance, which are not worth holding up the call for.
    strength = np.maximum(scores / _score_limit(len(d)), excess)
    rows = rows[np.argsort(-strength[rows], kind="stable")]
    clear = np.count_nonzero(strength[rows] > 1)
    return note_causes(series, notes, rows, int(clear), scores > limit, (d, stderr), is_chosen)


@lru_cache(maxsize=64)
def _score_limit(rows: int) -> float:
    """Which a batch of clean series seldom exceeds."""
    return -float(special.ndtri(_FALSE_SUSPICION / rows))


@lru_cache(maxsize=64)
def _decimated_model(bank: FilterBank, length: int) -> tuple[Model, tuple[int, ...], Floats]:
    levels = tuple(range(1, deepest_level(lambda j: bank.count(j, length, True) >= 2) + 1))
    counts = np.array([bank.count(j, length, True) for j in levels], float)
    return noise_model(bank, levels, True, False), levels, counts.reshape(1, -1, 1)
