"""The result of `fit_trend`."""

import reprlib
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np

from lsmemory._display import labels, plots, timed
from lsmemory._display.layout import Field, Layout, Options, fields_of, layout_of
from lsmemory._display.tables import Table, decimals, table
from lsmemory._findings.catalogue import Subject
from lsmemory._findings.wording import term_name
from lsmemory._inference.hypothesis import HypothesisTest
from lsmemory._input.durations import SECONDS, parts_of
from lsmemory._input.units import Step
from lsmemory._result import (
    describe_missing,
    frame,
    percent,
    series_labels,
    series_names,
)
from lsmemory._typing import Floats
from lsmemory.memory.robust._results import Screening
from lsmemory.models.trend._plots import draw_trend

_BY_TERM = "coefficients", "stderr", "lower", "upper"


def _per_time(result: Any, values: Floats) -> Floats:
    return np.asarray(values / float(result.dt or 1) ** np.arange(result.degree + 1))


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class TrendFit(Screening):
    """A mean or a polynomial trend, for one series or for each of a batch.

    Attributes
    ----------
    coefficients, stderr, lower, upper : ndarray, shape (..., degree + 1)
        Of 1, t, t^2 and so on, where t counts samples from the input's first. ``timed`` has them
        for t in `time_unit`, which `per` changes. The law has heavy tails, so quote the limits.
    undefined : ndarray, shape (..., degree + 1)
        For the power j, the probability that d is j + 1/2 or more, when it is not defined.
    trend_statistic, trend_pvalue : float or ndarray
        What `trend_test` reports; NaN for a mean.
    d, d_lower, d_upper : float or ndarray
        The memory about the trend, level shifts included, and its limits.
    flags, findings, periods, spikes, slowest_memory
        As in a `RobustMemoryEstimate`.
    block_samples, block_means : ndarray, shape (..., 32)
        For `plot`: the middles of 32 blocks, and their means without cycles and spikes.
    block_trend, block_lower, block_upper : ndarray, shape (..., 32)
        The trend there. Its limits are for its distance from its own average, unless it is a mean.
    degree, confidence, length, missing, names
        The settings, the input's length, how many samples each series lacks, and a DataFrame's
        columns.
    """

    coefficients: Floats
    stderr: Floats
    lower: Floats
    upper: Floats
    undefined: Floats
    trend_statistic: Any
    trend_pvalue: Any
    d: Any
    d_lower: Any
    d_upper: Any
    block_samples: Floats
    block_means: Floats
    block_trend: Floats
    block_lower: Floats
    block_upper: Floats
    degree: int
    confidence: float
    length: int

    _BY_SERIES = (
        "coefficients stderr lower upper undefined trend_statistic trend_pvalue d d_lower d_upper "
        "block_samples block_means block_trend block_lower block_upper"
    )
    _TIMED: ClassVar = dict.fromkeys(_BY_TERM, _per_time) | {
        "periods": timed.duration,
        "spikes": timed.position,
        "slowest_memory": timed.duration,
    }

    def trend_test(self) -> HypothesisTest:
        """Test whether all coefficients but the constant are zero.

        Each d gives an F statistic and its p-value. Both are averaged over the law of d.
        """
        if not self.degree:
            raise ValueError("A mean has no trend to test. Use fit_trend(x, degree=1).")
        doubt = "d may be 3/2 or more. No trend can be told from that, and the p-value is too low."
        return HypothesisTest(
            statistic=self.trend_statistic,
            df=None,
            pvalue=self.trend_pvalue,
            null="there is no trend",
            tested=self,
            law="F, averaged over the law of d",
            caveat=doubt if (self.undefined[..., 1] > 0.5).any() else "",
            axes=series_labels(np.shape(self.d), self.names),
            names=self.names,
            **self._gap_fields,
        )

    def per(self, unit: str) -> Self:
        """The same fit with another unit of time in its table, its frame and ``timed``.

        Parameters
        ----------
        unit : str
            Such as "year", "day" or "100 years". The input needs dates, or a duration as ``dt``.
        """
        if not isinstance(unit, str):
            raise TypeError(f"unit must be text such as 'year', not {reprlib.repr(unit)}.")
        if len(parts := parts_of(unit)) != 1 or not parts[0][0]:
            raise ValueError(f"unit must be like 'year' or '10 days', not {reprlib.repr(unit)}.")
        (count, name), seconds = parts[0], self._seconds
        if seconds is None:
            raise ValueError(
                f"per({unit!r}) needs the time between samples, but x had no index of dates or "
                "durations. Fit again with it, as in dt='1D'."
            )
        label = name if count == 1 else f"{count:.15g} {name}"
        return self._with(dt=seconds / (count * SECONDS[name]), time_unit=label)

    def to_frame(self) -> Any:
        """A pandas DataFrame with a row for each series and power of time."""
        axes = series_labels(np.shape(self.d), self.names) | {"term": range(self.degree + 1)}
        columns = {name: getattr(self, name) for name in (*_BY_TERM, "undefined")}
        return frame(axes, columns | self._timed_columns(**{f"timed_{k}": k for k in _BY_TERM}))

    def plot(self, ax: plots.Axes | None = None, *, series: Any = None) -> plots.Axes:
        """Draw the means of 32 blocks, and the trend with its limits.

        A batch's highest coefficients are drawn side by side, unless `series` picks one.
        """
        if plots.is_overview(np.shape(self.d), series):
            return self._overview(ax)
        ((row, name),) = plots.chosen_series(np.shape(self.d), self.names, series, most=1)
        ax = plots.axes(ax)
        draw_trend(ax, self, row, name)
        plots.set_title(ax, f"{self._kind}\n{self._summary(row)}", labels.subject(self, name))
        return ax

    def _overview(self, ax: plots.Axes | None) -> plots.Axes:
        in_time, degree = self.timed, self.degree
        estimates = in_time.coefficients[..., -1], in_time.lower[..., -1], in_time.upper[..., -1]
        what = labels.with_units(term_name(degree, degree), self)
        if degree:
            what += f" per {self._unit}" + (f" to the power {degree}" if degree > 1 else "")
        title = f"{self._kind} by series, with {percent(self.confidence)} intervals"
        ax = plots.overview(ax, series_names(self.d.shape, self.names), estimates, what, title)
        if degree:
            ax.axvline(0, **plots.REFERENCE)
        return ax

    def _draw_tested(self, ax: plots.Axes, row: tuple[int, ...], name: str, test: Any) -> None:
        draw_trend(ax, self, row, name, with_null=True)

    @property
    def _unit(self) -> str:
        """Of time, in the singular."""
        unit = "sample" if self.dt is None else str(self.time_unit or "unit of time")
        return unit.removesuffix("s") if unit in SECONDS else unit

    @property
    def _seconds(self) -> float | None:
        """Between samples, also if the unit is one such as "10 years" that `per` has made."""
        if self.dt is None or len(parts := parts_of(str(self.time_unit))) != 1:
            return None
        return Step(self.dt * parts[0][0], parts[0][1]).seconds

    @property
    def _subject(self) -> Subject:
        return Subject(self.index, self._seconds, is_screened=True)

    @property
    def _kind(self) -> str:
        return ("Mean", "Linear trend", f"Trend of degree {self.degree}")[min(self.degree, 2)]

    def _summary(self, row: tuple[int, ...]) -> str:
        d, lower, upper, pvalue = (
            np.asarray(values)[row]
            for values in (self.d, self.d_lower, self.d_upper, self.trend_pvalue)
        )
        test = f", p = {pvalue:.2g} for no trend" if self.degree else ""
        return f"d = {d:.2f} ({lower:.2f} to {upper:.2f}){test}"

    def _table(self) -> Table:
        batch_shape, count = np.shape(self.d), self.degree + 1
        columns: dict[str, Any] = {}
        if batch_shape:
            names = series_names(batch_shape, self.names)
            columns["series"] = [name for name in names for _ in range(count)]
        columns["term"] = [term_name(term, self.degree) for term in range(count)] * np.size(self.d)
        for name in _BY_TERM:
            values = getattr(self.timed, name).ravel()
            columns["estimate" if name == "coefficients" else name] = values
        if batch_shape:
            columns["d"] = decimals(np.repeat(self.d, count), 2)
            if self.degree:
                columns["p, no trend"] = np.char.mod("%.2g", np.repeat(self.trend_pvalue, count))
        heading = (
            f"{self._kind}{f' per {self._unit}' if self.degree else ''}: n = {self.length}"
            f"{describe_missing(self.missing)}, {percent(self.confidence)} intervals"
        )
        shown = table(heading, columns)
        if not batch_shape:
            shown = shown._replace(footer=[self._summary(())])
        return self._with_findings(shown)

    def _layout(self, options: Options) -> Layout:
        test = " trend_statistic trend_pvalue" if self.degree else ""
        layout = layout_of(self, f"d d_lower d_upper{test}", (), "degree confidence")
        layout.variables.update(fields_of(self, " ".join((*_BY_TERM, "undefined")), "term"))
        if self.dt is not None:
            layout.variables.update(
                {
                    f"{name}_per_time": Field(("term",), getattr(self.timed, name))
                    for name in _BY_TERM
                }
            )
        layout.coords["term"] = Field(("term",), np.arange(self.degree + 1))
        return self._with_screening(layout, options)
