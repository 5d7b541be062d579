"""What the robust estimators and `fit_trend` share: rows for their kernels, checks and fields."""

from functools import lru_cache
from typing import Any

import numpy as np

from lsm_core.bands import BandTable
from lsm_core.screened_rows import ScreenedRows
from lsmemory._display import timed
from lsmemory._display.layout import Field, Layout, Options
from lsmemory._driver.analysis import Analysis, from_records
from lsmemory._fields import by_series, result
from lsmemory._findings.notes import Notes
from lsmemory._findings.records import RECORD, Code, Records, joined, records_of, with_code
from lsmemory._input.series import Series
from lsmemory.diagnostics.ranges import note_range
from lsmemory.memory.robust._bands import plan_bands
from lsmemory.memory.robust._prior import prior_for
from lsmemory.screening._screen import Screened, note_faults

FEWEST_SAMPLES = 32
_LOWEST_D, _HIGHEST_D = -1.25, 2.25


def kernel_rows(screened: Screened, precision: float, fewest: int, spent: int = 0) -> ScreenedRows:
    arrays = screened.samples, screened.cleaned, screened.records.view(np.uint8)
    return ScreenedRows(*arrays, precision, fewest, band_table, spent)


@lru_cache(maxsize=64)
def band_table(length: int) -> BandTable:
    bands = plan_bands(length, length)
    return BandTable(bands, prior_for(bands))


def all_records(screened: Screened, from_kernel: bytearray) -> Records:
    return joined([screened.records, np.frombuffer(from_kernel, RECORD)])


def check_faults(series: Series, plan: Any, fit: Any, notes: Notes) -> None:
    """Of a fit with one d for each row."""
    note_faults(series, fit.records, np.isnan(fit.d), notes)


def note_slowest_memory(series: Series, plan: Any, fit: Any, notes: Notes) -> None:
    (rows,) = np.isfinite(fit.slowest_memory).nonzero()
    notes.keep(records_of(Code.SLOWEST_MEMORY, rows, fit.slowest_memory[rows]))


def check_range(series: Series, plan: Any, fit: Any, notes: Notes) -> None:
    remedy = "the differences of x for a high d, or its running sums for a low one"
    note_range(notes, fit.d, _LOWEST_D, _HIGHEST_D, "the robust estimate", remedy)


def _periods(_: Any, own: Records) -> tuple[float, ...]:
    return tuple(with_code(own, Code.CYCLE)["values"][:, 0].tolist())


def _spikes(_: Any, own: Records) -> tuple[int, ...]:
    return tuple(with_code(own, Code.SPIKES)["sample"].tolist())


@result
class Screening(Analysis):
    """What the results of screened series share. Each field has one entry a series."""

    periods: Any = from_records(_periods, timed.duration)
    spikes: Any = from_records(_spikes, timed.position)
    slowest_memory: Any = by_series(along=(), unit=timed.duration, shown="dataset")
    index: Any = None

    _IS_SCREENED = True
    # One list for the three functions, so that their Datasets' bits mean the same.
    _FLAGGED = (
        "cycle cycle_kept spikes take_logs stuck level_shift coarse_rounding smoothed "
        "drowned_by_gaps possible_shift curved_trend short_memory two_modes out_of_range "
        "spurious_memory short_memory_changes leakage undefined_points undefined_term d_at_bound "
        "points_in_ends ends_kept unseen_phases collinear d_contradicted components_misfit "
        "undefined_by_noise regressor_cycle high_pass"
    )

    def _layout(self, options: Options) -> Layout:
        """Findings have no fixed shape, so a grid gets the main period and the number of spikes."""
        layout = super()._layout(options)
        count, cycles = len(self.slowest_memory), with_code(self.records, Code.CYCLE)
        period, (rows, first) = np.full(count, np.nan), np.unique(cycles["row"], return_index=True)
        period[rows] = cycles["values"][first, 0]
        spikes = np.bincount(with_code(self.records, Code.SPIKES)["row"], minlength=count)
        layout.variables["period"] = Field((), period, timed.duration)
        layout.variables["spike_count"] = Field((), spikes.astype(float))
        layout.settings.update(period=options["period"], spikes=options["spikes"])
        return layout
