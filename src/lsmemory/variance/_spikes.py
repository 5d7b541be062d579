"""Spikes, a few of which can make up most of a wavelet variance."""

from typing import Any

import numpy as np

from lsmemory._findings.notes import Affected, Notes
from lsmemory._findings.records import Code, Records, joined, records_of, with_code
from lsmemory._inference.limits import eta3
from lsmemory._input.ranges import find_observed
from lsmemory._input.series import Series
from lsmemory._typing import Floats
from lsmemory.diagnostics.examining import examined_at_once, most_kept
from lsmemory.screening._screen import NO_PERIODS, ScreenPlan, screen


def without_spikes(series: Series, notes: Notes) -> Series:
    """With gaps in their place."""
    samples = series.samples.astype(np.float64)
    spikes = notes.keep(_find(samples, series.precision))
    samples[spikes["row"], spikes["sample"]] = np.nan
    return series.with_samples(samples) if len(spikes) else series


def check_spikes(series: Series, plan: Any, fit: Any, notes: Notes) -> None:
    """Spikes make the squares uneven, so a row is suspect if one of its intervals was widened, and
    its range leaves room for a spike that matters by itself."""
    if fit.interval != "empirical":
        return
    level, count, precision = plan.levels[0], plan.counts[0], series.precision
    variance = fit.variance[:, 0].copy()  # of the normalised rows
    margin = 2 * variance * np.sqrt(2 / eta3(count, level))  # two errors of a Gaussian series
    rows = np.flatnonzero((variance > 0) & (fit.widening > 1).any(axis=1))
    rows = rows[[row not in series.codes for row in rows.tolist()]]  # which have been named
    widest = np.ptp(find_observed(series.samples, rows).limits * series.scale[rows, None], axis=1)
    reach = 0.5**level / count * widest**2 / margin[rows]
    rows = rows[np.argsort(-reach)][: min(np.count_nonzero(reach > 1), most_kept(series.length))]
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


def _warning(affected: Affected) -> str:
    which = f"Series {affected.label} (only the most suspect are examined): "
    return which * affected.is_batch + affected.sentence


def _find(samples: Floats, precision: float) -> Records:
    return with_code(screen(samples, ScreenPlan(NO_PERIODS, True, precision)).records, Code.SPIKES)
