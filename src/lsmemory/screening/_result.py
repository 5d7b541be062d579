"""The result of `remove_cycles`."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from lsmemory._display import labels, plots, timed
from lsmemory._display.layout import TIME, Field, Layout, Options, fields_of
from lsmemory._display.tables import Table, table
from lsmemory._driver.analysis import Analysis
from lsmemory._findings.catalogue import Subject
from lsmemory._input.durations import describe_duration
from lsmemory._result import describe_missing, first_of_batch, frame, series_labels
from lsmemory._typing import Floats, Ints

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_CYCLES = 16  # that a search finds


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CycleRemoval(Analysis):
    """A series without its cycles, and what they were.

    Attributes
    ----------
    series : like x
        The input less its cycles, in float64, with the layout, labels and gaps of the input.
    periods : ndarray
        In samples, by cycle: as given, or from the largest amplitude down. In a batch, NaN fills
        the places of a series that has fewer cycles than another.
    amplitudes : ndarray
        The root of the sum of the squared amplitudes of a cycle's harmonics, in the units of x.
    harmonics : ndarray
        How many sinusoids were fitted to each cycle, the first included. Weak ones may be noise.
    seasonal : ndarray
        The sum of the cycles at every sample, gaps included, with time last. If there are
        cycles, it is NaN before the first value and after the last.
    time : array_like or None
        The labels of the samples.
    step : float or None
        The seconds from one sample to the next, if the labels are dates or durations.
    automatic : bool
        Whether the periods were searched for.
    axis : int
        The axis of time in `series`.
    missing : int or ndarray
        How many samples each series lacks.
    findings, flags
        The cycles in words, and any spikes, which were left out of the fit but stay in `series`.
    """

    series: Any
    periods: Floats
    amplitudes: Floats
    harmonics: Ints
    seasonal: Floats
    time: Any
    step: float | None
    automatic: bool
    axis: int
    missing: Any

    _IS_SCREENED = True
    _FLAGGED = "cycle cycle_kept spikes take_logs"
    _TIMED: ClassVar = {"periods": timed.duration}

    def to_frame(self) -> Any:
        """A row for each cycle of each series; with times, also the period in days."""
        columns = {
            "period": self.periods,
            "amplitude": self.amplitudes,
            "harmonics": self.harmonics,
        }
        if self.step is not None:
            columns["days"] = self.periods * (self.step / 86_400)
        columns |= self._timed_columns(timed_period="periods")
        cycles = {"cycle": range(1, self.periods.shape[-1] + 1)}
        return frame(series_labels(self.periods.shape[:-1], self.names) | cycles, columns)

    def plot(self, ax: Axes | None = None, *, series: Any = None) -> Axes:
        """Draw one series as it was and without its cycles. `series` picks it from a batch."""
        ((index, name),) = plots.chosen_series(self.periods.shape[:-1], self.names, series, most=1)
        ax, samples = plots.axes(ax), np.arange(self.seasonal.shape[-1])
        time = plots.time_axis(
            ax, samples if self.time is None else self.time, samples, self.time_unit
        )
        values = np.moveaxis(np.asarray(self.series), self.axis, -1)[index]
        (before,) = ax.plot(time, values + self.seasonal[index], color="0.7", lw=0.7)
        (after,) = ax.plot(time, values, color="C0", lw=0.7)
        periods = ", ".join(timed.in_words(self, p) for p in self.periods[index] if p > 0)
        title = f"Cycles removed ({periods})" if periods else "No cycle was removed"
        plots.set_title(ax, title, labels.subject(self, name))
        labels.set_label(ax.yaxis, labels.quantity(self, name))
        ax.margins(x=0)
        plots.legend(ax, [(before, "as measured"), (after, "without cycles")], in_rows=True)
        return ax

    @property
    def _subject(self) -> Subject:
        return Subject(self.time, self.step, is_screened=True)

    def _layout(self, options: Options) -> Layout:
        # A search has room for all that it can find, so that every chunk has the same shape.
        count = MOST_CYCLES if self.automatic else self.periods.shape[-1]
        variables, room = fields_of(self, "series seasonal", TIME), count - self.periods.shape[-1]
        for name in ("periods", "amplitudes") if count else ():
            padded = np.pad(getattr(self, name), [(0, 0), (0, room)], constant_values=np.nan)
            variables[name] = Field(("cycle",), padded)
        coords = {"cycle": Field(("cycle",), np.arange(1, count + 1))} if count else {}
        return Layout(variables, {"automatic": self.automatic}, coords, counts_gaps=True)

    def _table(self) -> Table:
        batch_shape = self.periods.shape[:-1]
        periods = first_of_batch(self.periods, batch_shape)
        periods = periods[~np.isnan(periods)]
        columns: dict[str, Any] = {"period": periods}
        if self.step is not None:
            columns["duration"] = [describe_duration(period * self.step) for period in periods]
        columns["amplitude"] = first_of_batch(self.amplitudes, batch_shape)[: len(periods)]
        columns["harmonics"] = first_of_batch(self.harmonics, batch_shape)[: len(periods)]
        heading = (
            f"Cycles removed from {self.seasonal.shape[-1]} samples{describe_missing(self.missing)}"
            f"\nperiods {'searched for' if self.automatic else 'as given'}, in samples"
        )
        shown = table(heading, columns, batch_shape)
        return shown if len(periods) else shown._replace(footer=["(none)"])
