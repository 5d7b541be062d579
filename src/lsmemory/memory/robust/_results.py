"""Results of the robust estimators."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np
from scipy import special

from lsmemory._display import plots, timed
from lsmemory._display.layout import TIME, Field, Layout, Options, layout_of
from lsmemory._display.tables import Table
from lsmemory._driver.analysis import Analysis, from_records
from lsmemory._findings.records import Code, Records, with_code
from lsmemory._inference.hypothesis import HypothesisTest
from lsmemory._result import describe_missing, series_labels
from lsmemory._typing import Floats
from lsmemory.memory._curve import Curve
from lsmemory.memory._results import MemoryEstimate
from lsmemory.memory.robust._plots import draw_bands

_FOUND = {"periods": timed.duration, "spikes": timed.position, "slowest_memory": timed.duration}


def _periods(_: Any, own: Records) -> tuple[float, ...]:
    return tuple(with_code(own, Code.CYCLE)["values"][:, 0].tolist())


def _spikes(_: Any, own: Records) -> tuple[int, ...]:
    return tuple(with_code(own, Code.SPIKES)["sample"].tolist())


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Screening(Analysis):
    """What the results of screened series share. Each field has one entry a series."""

    periods: Any = from_records(_periods)
    spikes: Any = from_records(_spikes)
    slowest_memory: Any
    index: Any = None

    _IS_SCREENED = True
    # One list for the three functions, so that their Datasets' bits mean the same.
    _FLAGGED = (
        "cycle cycle_kept spikes take_logs stuck level_shift coarse_rounding smoothed "
        "drowned_by_gaps possible_shift curved_trend short_memory two_modes out_of_range "
        "spurious_memory short_memory_changes leakage undefined_points undefined_term d_at_bound"
    )

    def _for_batch(self, parts: Sequence[Self]) -> Self:
        return self._with(slowest_memory=self._gathered("slowest_memory", np.nan))

    def _gathered(self, name: str, blank: Any) -> Any:
        """A field with one entry a series, from the parts of a batch whose ends differ."""
        assert self.trimmed is not None
        whole = np.empty(self.trimmed.size // 2, getattr(self, name).dtype)
        whole.fill(blank)
        for rows, part in self.parts:
            whole[rows] = getattr(part, name)
        return whole.reshape(self.trimmed.shape[:-1])

    def _with_screening(self, layout: Layout, options: Options) -> Layout:
        """Findings have no fixed shape, so a grid gets the main period and the number of spikes."""
        count, cycles = len(self.slowest_memory), with_code(self.records, Code.CYCLE)
        period, (rows, first) = np.full(count, np.nan), np.unique(cycles["row"], return_index=True)
        period[rows] = cycles["values"][first, 0]
        spikes = np.bincount(with_code(self.records, Code.SPIKES)["row"], minlength=count)
        layout.variables["period"] = Field((), period)
        layout.variables["spike_count"] = Field((), spikes.astype(float))
        layout.variables["slowest_memory"] = Field((), self.slowest_memory)
        layout.settings.update(period=options["period"], spikes=options["spikes"])
        return layout


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class RobustMemoryEstimate(MemoryEstimate, Screening):
    """A `MemoryEstimate` that allows for short memory, with what was found on the way.

    Attributes
    ----------
    d, stderr, lower, upper : float or ndarray
        The mean (kept between the quartiles), the standard deviation and two quantiles of the law
        of d. It can be skewed, so quote the limits, and not d plus or minus two standard errors.
    flags : dict
        For each kind of finding, such as "cycle", whether a series has it.
    findings : tuple of Finding
        What was found and done, in plain sentences. For a batch, this and the next two are
        arrays of such tuples.
    periods, spikes : tuple
        The periods of the cycles that were removed, and the samples that were treated as gaps.
    slowest_memory : float or ndarray
        The longest time constant of the short memory that was allowed for, in samples.
    frequencies : ndarray, shape (..., J)
        The middles of the bands, in radians a sample. A shorter series' last ones are NaN.
    log_power, log_power_stderr, log_fitted : ndarray, shape (..., J)
        The natural log of each band's power, which is the variance for white noise; its
        standard error; and what the average over the models gives for it.
    d_grid, density : ndarray, shape (..., 128)
        Values of d, and the density of its law there.
    """

    frequencies: Floats
    log_power: Floats
    log_power_stderr: Floats
    log_fitted: Floats
    d_grid: Floats
    density: Floats

    _BY_SERIES = (
        "d stderr lower upper frequencies log_power log_power_stderr log_fitted d_grid density"
    )
    _TIMED: ClassVar = _FOUND | {"frequencies": timed.frequency}

    def plot(self, ax: plots.Axes | None = None, *, series: Any = None) -> plots.Axes:
        """Draw the band powers, the fitted shape, and inset the law of d.

        The dashed line has the slope of d alone, and the shape's distance from it is the short
        memory. A batch's estimates are drawn side by side, unless `series` picks one.
        """
        return self._plot(ax, series, "Spectrum and fit")

    def _draw(self, ax: plots.Axes, row: tuple[int, ...], name: str) -> None:
        draw_bands(ax, self, row, name)

    def _method(self) -> str:
        return "Robust estimate of d"

    def _layout(self, options: Options) -> Layout:
        layout = layout_of(self, "d stderr lower upper hurst", (), "confidence")
        return self._with_screening(layout, options)

    def _settings(self) -> str:
        return "averaged over short-memory shapes"

    def _table(self) -> Table:
        return self._with_findings(super()._table())


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class RobustMemoryCurve(Curve, Screening):
    """The memory parameter as a function of time, allowing for short memory.

    Attributes
    ----------
    u, samples, time : ndarray, shape (P,)
        The points as rescaled times in [0, 1], as sample numbers, and as labels from the
        input's index (sample numbers if it has none).
    d, stderr, lower, upper, hurst : ndarray, shape (..., P)
        As in a `RobustMemoryEstimate`, for each point by itself.
    band_lower, band_upper : ndarray, shape (..., P)
        A band that holds the whole of the true curve at once.
    flags, findings, periods, spikes, slowest_memory
        As in a `RobustMemoryEstimate`.
    constancy_statistic, constancy_df : float or ndarray
        What `constancy_test` reports.
    kernel, window, bandwidth, short_memory, confidence
        The settings used.
    length, missing, names
        The input's length, how many samples each series lacks, and a DataFrame's columns.
    """

    band_lower: Floats
    band_upper: Floats
    constancy_statistic: Any
    constancy_df: Any
    kernel: str
    window: float
    short_memory: str

    _BY_SERIES = "d stderr lower upper band_lower band_upper"
    _TIMED: ClassVar = _FOUND | {"window": timed.duration}

    @property
    def bandwidth(self) -> float:
        return self.window / self.length

    def constancy_test(self) -> HypothesisTest:
        """Test whether d is the same throughout.

        The series is cut into blocks of about a window, and the statistic is the weighted sum
        of squares of their estimates about their mean. A short memory that all blocks share
        drops out of it, whatever its shape. One that changes can pass for a change of d, unless
        the curve was made with ``short_memory="local"``, whose test has far less power.
        """
        shared = "It assumes that the short memory stays the same."
        return HypothesisTest(
            statistic=self.constancy_statistic,
            df=self.constancy_df,
            pvalue=special.chdtrc(self.constancy_df, self.constancy_statistic),
            null="d is constant",
            tested=self,
            caveat=shared if self.short_memory == "shared" else "",
            axes=series_labels(self.d.shape[:-1], self.names),
            names=self.names,
            **self._gap_fields,
        )

    def _for_batch(self, parts: Sequence[Self]) -> Self:
        return (
            super()
            ._for_batch(parts)
            ._with(
                constancy_statistic=self._gathered("constancy_statistic", np.nan),
                constancy_df=self._gathered("constancy_df", 0),
            )
        )

    def _layout(self, options: Options) -> Layout:
        variables = "d stderr lower upper hurst band_lower band_upper"
        settings = "kernel window bandwidth short_memory confidence"
        layout = layout_of(self, variables, (TIME,), settings)
        layout.variables["constancy_pvalue"] = Field((), self.constancy_test().pvalue)
        return self._with_screening(layout, options)

    def _estimates(self) -> dict[str, Any]:
        return super()._estimates() | {"band_lower": self.band_lower, "band_upper": self.band_upper}

    def _heading(self) -> str:
        return (
            f"Robust local memory: {self.kernel} window of {self.window:.10g} in "
            f"{self.length} samples{describe_missing(self.missing)}"
        )

    def _subheading(self) -> str:
        return f"{self.short_memory} short memory, {super()._subheading()} and simultaneous band"

    def _table(self) -> Table:
        return self._with_findings(super()._table())

    def _method(self) -> str:
        return f"Robust estimate, {self.kernel} window"
