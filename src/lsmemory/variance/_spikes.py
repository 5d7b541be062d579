"""Spikes, a few of which can make up most of a wavelet variance."""

from typing import Any

import numpy as np

from lsmemory._findings.notes import Affected, Notes
from lsmemory._findings.records import Code, Records, joined, records_of, with_code
from lsmemory._inference.limits import eta3
from lsmemory._input.ranges import find_observed
from lsmemory._input.series import Series
from lsmemory._typing import Floats, Ints
from lsmemory.diagnostics.examining import examined_at_once, most_kept
from lsmemory.screening._screen import NO_PERIODS, ScreenPlan, screen

_GLANCE = 256  # steps from the middle of a row, whose upper quartile is its typical one
_MOST_EXCESS = 1.5  # of 2^j variances over a typical step's square; white noise has a quarter of it


def without_spikes(series: Series, notes: Notes) -> Series:
    """With gaps in their place."""
    samples = series.samples.astype(np.float64)
    spikes = notes.keep(_find(samples, series.precision))
    samples[spikes["row"], spikes["sample"]] = np.nan
    return series.with_samples(samples) if len(spikes) else series


def check_spikes(series: Series, plan: Any, fit: Any, notes: Notes) -> None:
    """Spikes make the squares uneven, which widens an interval unless gaps have made it another.

    Such a row is suspect if its range leaves room for a spike that matters by itself, or if its
    typical step explains little of its variance, as when there are many.
    """
    if fit.interval not in ("empirical", "multitaper") or plan.bank is None:
        return
    level, count, precision = plan.levels[0], plan.counts[0], series.precision
    variance = fit.variance[:, 0].copy()  # of the normalised rows
    margin = 2 * variance * np.sqrt(2 / eta3(count, level))  # two errors of a Gaussian series
    may_be_uneven = (fit.widening > 1).any(axis=1) | bool(series.gappy)
    rows = np.flatnonzero((variance > 0) & may_be_uneven)
    rows = rows[[row not in series.codes for row in rows.tolist()]]  # which have been named
    widest = np.ptp(find_observed(series.samples, rows).limits * series.scale[rows, None], axis=1)
    reach = 0.5**level / count * widest**2 / margin[rows]
    is_excessive = variance[rows] > _MOST_EXCESS * 0.5**level * _typical_steps(series, rows) ** 2
    order = np.argsort(-reach)
    rows = rows[order][((reach > 1) | is_excessive)[order]][: most_kept(series.length)]
    if not len(rows):
        return
    up_to = np.append(0, np.cumsum(plan.bank.taps(level) ** 2))

    def examine(suspect: tuple[int, Floats]) -> tuple[Records, None]:
        row, x = suspect
        spikes, is_seen = _find(x[None], precision)["sample"], ~np.isnan(x)
        others = np.setdiff1d(np.flatnonzero(is_seen), spikes, assume_unique=True)
        # Near an end, only some taps meet a spike in a coefficient that is free of the boundary.
        first, stop = np.clip([len(up_to) - 2 - spikes, len(x) - spikes], 0, len(up_to) - 1)
        weights = (up_to[stop] - up_to[first]) / (count * is_seen.mean())
        added = weights @ np.square(x[spikes] - np.interp(spikes, others, x[others]))
        if not added > margin[row]:
            return joined([]), None
        values = min(added / variance[row], 1.0), level
        return records_of(Code.SPIKED_VARIANCE, [row] * len(spikes), *values, samples=spikes), None

    suspects = [(row, series.with_gaps(row)) for row in rows.tolist()]
    for records, _ in examined_at_once(notes, suspects, len(suspects), examine):
        if len(records):
            notes.warn_of(records, _warning)
            return


def _typical_steps(series: Series, rows: Ints) -> Floats:
    """Of the normalised rows. Rain's median step would be 0, and so is a step into a gap here."""
    steps = np.abs(np.diff(series.middle(_GLANCE, rows)[1] * series.scale[rows, None]))
    return np.sort(np.fmax(steps, 0))[:, 3 * steps.shape[1] // 4]


def _warning(affected: Affected) -> str:
    which = f"Series {affected.label} (only the most suspect are examined): "
    return which * affected.is_batch + affected.sentence


def _find(samples: Floats, precision: float) -> Records:
    return with_code(screen(samples, ScreenPlan(NO_PERIODS, True, precision)).records, Code.SPIKES)
