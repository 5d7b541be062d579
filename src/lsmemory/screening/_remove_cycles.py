"""Taking cycles out of a series."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from lsmemory._display import labels, plots, timed
from lsmemory._display.layout import Field, Layout, Options
from lsmemory._display.tables import Table, table
from lsmemory._driver.analysis import Analysis
from lsmemory._driver.estimator import Estimator, Gaps, in_blocks, run
from lsmemory._fields import LIKE_INPUT, TIME, by_series, result, setting
from lsmemory._findings.catalogue import Subject
from lsmemory._findings.notes import Notes
from lsmemory._findings.records import Code, Records, with_code
from lsmemory._input.containers import like, time_axis_of
from lsmemory._input.durations import describe_duration
from lsmemory._input.series import Series
from lsmemory._result import describe_missing, first_of_batch
from lsmemory._typing import DurationLike, Floats, Ints
from lsmemory.screening._screen import (
    SCREENING_WORK,
    PeriodLike,
    ScreenPlan,
    note_faults,
    plan_screening,
    screen,
)

_MOST_CYCLES = 16  # that a search finds


def remove_cycles(
    x: ArrayLike,
    period: PeriodLike = "auto",
    *,
    dt: DurationLike | None = None,
    axis: int = -1,
    workers: int = 1,
) -> CycleRemoval:
    r"""Find cycles of any period and shape, and take them out of a series.

    Parameters
    ----------
    x : array_like
        The series, equally spaced. It may have gaps, spikes, a trend, and d from -1 to 2.
    period : "auto", None, float, duration, or several floats or durations
        "auto" searches for cycles, and finds one in a few percent of series that have none.
        Given periods are removed whether or not they stand out, and no others are. They are in
        samples, from 2 up, or, if x is indexed by time, a timedelta or text such as "365.25D",
        "12h 25min" or "1 year". A year is 365.25 days, or that of a model's calendar. Either way
        a cycle must repeat at least 1.4 times. None removes nothing.
    dt : float or duration, optional
        The time between samples, such as 0.004 or "1 month", in place of the index's.
    axis : int
        The axis of time. Each series of a batch gets its own cycles.
    workers : int
        Threads to spread a batch over; -1 for all cores.

    Returns
    -------
    CycleRemoval
        With ``series``, which is x less its cycles in a container like that of x, and their
        ``periods`` and ``amplitudes``. The mean, the trend, gaps and spikes stay.

    Warns
    -----
    UndefinedEstimateWarning
        If a series of a batch is constant, or its gaps leave too little for the given periods.

    See Also
    --------
    robust_memory : An estimate of d that removes cycles itself.
    wavelet_whittle : An estimate of d, which a cycle left in the series can ruin.

    Notes
    -----
    A cycle of period P is

    .. math:: \sum_h a_h \cos(2 \pi h t / P) + b_h \sin(2 \pi h t / P)

    over the harmonics h that stand out, up to the 200th. The search compares each peak of the
    prewhitened periodogram with its neighbours, fits the largest by least squares on the
    observed samples, and looks again. A peak that is broad is short memory, and stays. If a
    cycle that was found grows or drifts, its coefficients become polynomials in time.

    The cost is one FFT for a series without cycles, and O(n H^2) for each fit of H harmonics.

    References
    ----------
    Whittle, P. (1952). The simultaneous estimation of a time series harmonic components and
    covariance structure. Trabajos de Estadística 3, 43-57.

    Examples
    --------
    >>> import lsmemory as lsm
    >>> found = lsm.remove_cycles(lsm.datasets.co2())
    >>> found.periods.round(1), found.amplitudes.round(1)
    (array([52.2]), array([2.9]))
    """
    found = run(_REMOVE_CYCLES, (x,), (period,), dt, axis, workers)
    axis = time_axis_of(x, axis, found.seasonal.ndim)
    return found._with(series=like(x, np.moveaxis(found.series, -1, axis)), axis=axis)


class CyclePlan(NamedTuple):
    screening: ScreenPlan
    settings: dict[str, Any]


def _plan(series: Series, period: object) -> CyclePlan:
    plan = plan_screening(series, period, "auto")
    return CyclePlan(plan, {"step": plan.periods.step, "automatic": plan.periods.is_auto})


class Cycles(NamedTuple):
    seasonal: Floats
    records: Records


class CycleFit(NamedTuple):
    series: Floats
    seasonal: Floats
    periods: Floats
    amplitudes: Floats
    harmonics: Ints
    time: Any
    records: Records


def _find_cycles(samples: Floats, plan: ScreenPlan) -> Cycles:
    screened = screen(samples, plan)
    return Cycles(screened.seasonal, screened.records)


def _fit(series: Series, plan: CyclePlan) -> CycleFit:
    find_cycles = in_blocks(_find_cycles, Series.as_given, SCREENING_WORK)
    return without_cycles(series, plan, find_cycles(series, plan.screening))


def without_cycles(series: Series, plan: CyclePlan, found: Cycles) -> CycleFit:
    cycles = with_code(found.records, Code.CYCLE)
    rows, given = cycles["row"], plan.screening.periods.given
    places = np.arange(len(rows)) - rows.searchsorted(rows)
    by_cycle = np.full((3, series.count, max(len(given), places.max(initial=-1) + 1)), np.nan)
    by_cycle[:, rows, places] = cycles["values"].T[:3]
    counts_dt = series.index is None and series.step.dt is not None
    return CycleFit(
        series=series.samples - found.seasonal,
        seasonal=found.seasonal,
        periods=by_cycle[0],
        amplitudes=by_cycle[1],
        harmonics=np.fmax(by_cycle[2], 0).astype(np.int64),
        time=series.time_at(np.arange(series.length)) if counts_dt else series.index,
        records=found.records,
    )


def _check_faults(series: Series, plan: CyclePlan, fit: CycleFit, notes: Notes) -> None:
    note_faults(series, fit.records, np.all(np.isnan(fit.seasonal), axis=1), notes)


@result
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

    seasonal: Floats = by_series(along=(TIME,), unit=LIKE_INPUT, shown="dataset")
    series: Any = by_series(along=(TIME,), unit=LIKE_INPUT, shown="dataset")
    periods: Floats = by_series(unit=timed.duration, label="period")
    amplitudes: Floats = by_series(unit=LIKE_INPUT, label="amplitude")
    harmonics: Ints = by_series()
    automatic: bool = setting()
    time: Any
    step: float | None
    axis: int

    _AXES: ClassVar = {"cycle": "_cycles"}
    _IS_SCREENED = True
    _FLAGGED = "cycle cycle_kept spikes take_logs unseen_phases"

    def plot(self, ax: plots.Axes | None = None, *, series: Any = None) -> plots.Axes:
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
        return Subject(self.time, self.step, is_screened=True, days_a_year=self.days_a_year)

    @property
    def _cycles(self) -> range:
        return range(1, self.periods.shape[-1] + 1)

    def _frame_columns(self) -> dict[str, Any]:
        columns = super()._frame_columns()
        if self.step is not None:
            columns["days"] = self.periods * (self.step / 86_400)
            columns["timed_period"] = columns.pop("timed_period")  # which stays last
        return columns

    def _layout(self, options: Options) -> Layout:
        """A search has room for all that it can find, so that every chunk has the same shape."""
        layout, found = super()._layout(options), self.periods.shape[-1]
        variables = {name: layout.variables[name] for name in ("series", "seasonal")}
        count = _MOST_CYCLES if self.automatic else found
        for name in ("periods", "amplitudes") if count else ():
            padded = np.pad(
                getattr(self, name), [(0, 0), (0, count - found)], constant_values=np.nan
            )
            variables[name] = Field(("cycle",), padded, self._DESCRIPTIONS[name].unit)
        coords = {"cycle": Field(("cycle",), np.arange(1, count + 1))} if count else {}
        return replace(layout, variables=variables, coords=coords)

    def _table(self) -> Table:
        batch_shape = self.periods.shape[:-1]
        periods = first_of_batch(self.periods, batch_shape)
        periods = periods[~np.isnan(periods)]
        columns: dict[str, Any] = {"period": periods}
        if self.step is not None:
            columns["duration"] = [
                describe_duration(period * self.step, self.days_a_year) for period in periods
            ]
        columns["amplitude"] = first_of_batch(self.amplitudes, batch_shape)[: len(periods)]
        columns["harmonics"] = first_of_batch(self.harmonics, batch_shape)[: len(periods)]
        heading = (
            f"Cycles removed from {self.seasonal.shape[-1]} samples{describe_missing(self.missing)}"
            f"\nperiods {'searched for' if self.automatic else 'as given'}, in samples"
        )
        shown = table(heading, columns, batch_shape)
        return shown if len(periods) else shown._replace(footer=["(none)"])


_REMOVE_CYCLES = Estimator(_plan, _fit, CycleRemoval, (_check_faults,), Gaps.UNCUT)
