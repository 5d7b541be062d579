"""Which plain estimates of d deserve a closer look, judged by the wavelet variances of all levels.

The closer look costs ten or more plain estimates, so clean series must seldom get it.
"""

from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np
from scipy import special

from lsm_core.noise_moments import Model
from lsm_core.wavelet_fit import DecimatedDepartures, departures
from lsmemory._findings.notes import Notes
from lsmemory._findings.records import Code
from lsmemory._input.ranges import find_observed
from lsmemory._input.series import Series
from lsmemory._runtime.threads import for_row_blocks
from lsmemory._typing import Floats
from lsmemory.memory._noise_model import noise_model
from lsmemory.transforms._filter_bank import FilterBank, deepest_level, filter_bank, monic_filter
from lsmemory.variance._local_plan import LevelVariances
from lsmemory.variance.gaps._bridging import bridged

_FALSE_SUSPICION = 0.002  # of a clean series, for each of the two scores
_SCORE_LIMIT = -float(special.ndtri(_FALSE_SUSPICION))
_LONGEST_FOR_A_CURVE = 1 << 16  # a second pass over a longer series would add a third to its cost
_SHORTEST_CHECKED = 64
# A series is suspected of spikes if its squared range is this many variances, and so much of its
# sum of squares on top.
_NORMAL_RANGE, _SPIKE_SHARE = 60.0, 0.15
_D4 = filter_bank("d4")


def check_bias(series: Series, plan: Any, fit: Any, notes: Notes) -> None:
    """Of a fit with one `d` and `stderr` a row, whose plan says if the band `is_chosen`."""
    note_bias(series, notes, fit.d, fit.stderr, is_chosen=plan.is_chosen)


def note_bias(
    series: Series,
    notes: Notes,
    d: Floats,
    stderr: Floats,
    bank: FilterBank = _D4,
    is_chosen: bool = False,
) -> bool:
    """Note what has moved estimates, by row and any point. Returns whether that gives a warning.

    The points of a curve are taken together. `is_chosen` says that the user chose the levels or
    the frequencies. This costs one decimated pyramid.
    """
    part = series
    if series.length > _LONGEST_FOR_A_CURVE and d.size > len(d):
        start = part.samples[:, :_LONGEST_FOR_A_CURVE]
        part = replace(part, samples=start, length=_LONGEST_FOR_A_CURVE)
    part = bridged(part) if series.gappy else part
    if (screen := _decimated_screen(bank, part.length)) is None:
        return False
    scores, extremes = np.empty((2, len(d))), []

    def task(rows: slice) -> None:
        extremes.append(screen.of(*part.stream(rows), d, stderr, scores, rows.start))

    for_row_blocks(task, len(d), part.length, series.workers)
    for worst, quietest in extremes:
        if worst > _SCORE_LIMIT or quietest > _widest_range(series):
            return _note_suspects(series, notes, scores, d, stderr, is_chosen)
    return False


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
    given = model, variances.variance, variances.counts, variances.gap_noise, d, stderr
    worst, quietest = departures(*given)
    is_suspect = worst > _SCORE_LIMIT or quietest > _widest_range(series)
    if not is_suspect or series.length < _SHORTEST_CHECKED:
        return False
    departures(*given, scores := np.empty((2, len(d))))
    return _note_suspects(series, notes, scores, d, stderr, is_chosen)


def _widest_range(series: Series) -> float:
    """Squared, in variances. A normalised row's is 4 at most, and a spike is on one side only."""
    return _NORMAL_RANGE + _SPIKE_SHARE * series.length


def _note_suspects(
    series: Series, notes: Notes, found: Floats, d: Floats, stderr: Floats, is_chosen: bool
) -> bool:
    d, stderr = d.reshape(len(d), -1), stderr.reshape(len(d), -1)
    (scores, quietness), widest = found, _widest_range(series)
    excess = np.zeros(len(d))  # of the squared range
    if (quiet := np.flatnonzero(quietness > widest)).size:
        limits = find_observed(series.samples, quiet).limits * series.scale[quiet, None]
        excess[quiet] = np.ptp(limits, axis=1) ** 2 * quietness[quiet] / widest
    rows = np.flatnonzero(((scores > _SCORE_LIMIT) | (excess > 1)) & np.isfinite(d).any(axis=1))
    if not len(rows):
        return False
    notes.add(Code.SUSPECT, rows)

    from lsmemory.diagnostics.causes import note_causes  # most programs never need it

    # A large batch has some suspects by chance, which are not worth holding up the call for.
    strength = np.maximum(scores / -special.ndtri(_FALSE_SUSPICION / len(d)), excess)
    rows = rows[np.argsort(-strength[rows], kind="stable")]
    clear = np.count_nonzero(strength[rows] > 1)
    return note_causes(
        series, notes, rows, int(clear), scores > _SCORE_LIMIT, (d, stderr), is_chosen
    )


@lru_cache(maxsize=64)
def _decimated_screen(bank: FilterBank, length: int) -> DecimatedDepartures | None:
    if length < max(_SHORTEST_CHECKED, 2 * bank.width(2)):
        return None
    levels = tuple(range(1, deepest_level(lambda j: bank.count(j, length, True) >= 2) + 1))
    counts = np.array([bank.count(j, length, True) for j in levels], float)
    g, factors, _ = monic_filter(bank, levels, length, True)
    return DecimatedDepartures(noise_model(bank, levels, True, False), g, factors, counts)
