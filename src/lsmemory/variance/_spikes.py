"""Spikes, a few of which can make up most of a wavelet variance."""

from typing import Any

import numpy as np

from lsmemory._findings.notes import Notes
from lsmemory._findings.records import Code, Records, joined, records_of, with_code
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
    """Spikes make the squares uneven, so a row is suspect if its interval was widened, and its
    range leaves room for a spike that matters by itself."""
    if fit.interval != "empirical":
        return
    level, precision = plan.levels[0], series.precision
    # In the normalised rows: twice the Gaussian error, and a unit spike's part in the estimate.
    margin = 2 * fit.stderr[:, 0] / fit.widening[:, 0]
    variance, weight = fit.variance[:, 0].copy(), 0.5**level / plan.counts[0]
    rows = np.flatnonzero(fit.widening[:, 0] > 1)
    rows = rows[[row not in series.codes for row in rows.tolist()]]  # which have been named
    widest = np.ptp(find_observed(series.samples, rows).limits * series.scale[rows, None], axis=1)
    reach = weight * widest**2 / margin[rows]
    rows = rows[np.argsort(-reach)][: min(np.count_nonzero(reach > 1), most_kept(series.length))]
    if not len(rows):
        return

    def examine(suspect: tuple[int, Floats]) -> tuple[Records, None]:
        row, x = suspect
        spikes = _find(x[None], precision)["sample"]
        others = np.setdiff1d(np.flatnonzero(~np.isnan(x)), spikes, assume_unique=True)
        added = weight * np.square(x[spikes] - np.interp(spikes, others, x[others])).sum()
        if not added > margin[row]:
            return joined([]), None
        values = min(added / variance[row], 1.0), level
        return records_of(Code.SPIKED_VARIANCE, [row] * len(spikes), *values, samples=spikes), None

    suspects = [(row, series.with_gaps(row)) for row in rows.tolist()]
    for records, _ in examined_at_once(notes, suspects, len(suspects), examine):
        if len(records):
            notes.warn_of(records)
            return


def _find(samples: Floats, precision: float) -> Records:
    return with_code(screen(samples, ScreenPlan(NO_PERIODS, True, precision)).records, Code.SPIKES)
