"""The result of `fit_trend`."""

import reprlib
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np

from lsmemory._display import plots, timed
from lsmemory._display.layout import Field, Layout, Options, fields_of, layout_of
from lsmemory._display.tables import Table, table
from lsmemory._inference.hypothesis import HypothesisTest
from lsmemory._input.durations import SECONDS, parts_of
from lsmemory._input.units import Step
from lsmemory._result import describe_missing, first_of_batch, frame, percent, series_labels
from lsmemory._typing import Floats
from lsmemory.memory.robust._findings import with_findings
from lsmemory.memory.robust._results import WithFindings
from lsmemory.models.trend._findings import term_name

_BY_TERM = "coefficients", "stderr", "lower", "upper"


def _per_time(result: Any, values: Floats) -> Floats:
    return np.asarray(values / float(result.dt or 1) ** np.arange(result.degree + 1))


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class TrendFit(WithFindings):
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
    findings, periods, spikes, slowest_memory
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
        return replace(self, dt=seconds / (count * SECONDS[name]), time_unit=label)

    def to_frame(self) -> Any:
        """A pandas DataFrame with a row for each series and power of time."""
        axes = series_labels(np.shape(self.d), self.names) | {"term": range(self.degree + 1)}
        columns = {name: getattr(self, name) for name in (*_BY_TERM, "undefined")}
        return frame(axes, columns | self._timed_columns(**{f"timed_{k}": k for k in _BY_TERM}))

    def plot(self, ax: plots.Axes | None = None, *, series: Any = None) -> plots.Axes:
        """Draw the means of 32 blocks, and the trend with its limits.

        `series` picks one from a batch.
        """
        ((row, name),) = plots.chosen_series(np.shape(self.d), self.names, series, most=1)
        ax = plots.axes(ax)
        samples = np.nan_to_num(self.block_samples[row]).astype(np.int64)
        x = np.asarray(plots.time_axis(ax, timed.position(self, samples), samples))
        (means,) = ax.plot(x, self.block_means[row], "o", color="0.35", markersize=4)
        limits = self.block_lower[row], self.block_upper[row]
        band = plots.band(ax, x, self.block_trend[row], *limits, color="C3")
        label = "trend" if self.degree else "mean"
        if np.isfinite(limits).all():
            label += (
                f", {percent(self.confidence)} limits{' about its average' * bool(self.degree)}"
            )
        plots.legend(ax, [(means, "means of blocks"), (band, label)])
        ax.margins(x=0.02)
        quantity = str(self.name or "value") + (f" ({self.units})" if self.units else "")
        ax.set_ylabel(quantity, parse_math=False, usetex=False)
        plots.set_title(ax, f"{name + ': ' if name else ''}{self._kind}; {self._summary(row)}")
        return ax

    @property
    def _seconds(self) -> float | None:
        """Between samples, also if the unit is one such as "10 years" that `per` has made."""
        if self.dt is None or len(parts := parts_of(str(self.time_unit))) != 1:
            return None
        return Step(self.dt * parts[0][0], parts[0][1]).seconds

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
        batch_shape, unit = np.shape(self.d), "sample"
        if self.dt is not None:
            unit = str(self.time_unit or "unit of time")
            unit = unit.removesuffix("s") if unit in SECONDS else unit
        terms = [term_name(term, self.degree) for term in range(self.degree + 1)]
        columns = {"term": terms} | {
            "estimate" if name == "coefficients" else name: first_of_batch(
                getattr(self.timed, name), batch_shape
            )
            for name in _BY_TERM
        }
        heading = (
            f"{self._kind}{f' per {unit}' if self.degree else ''}: n = {self.length}"
            f"{describe_missing(self.missing)}, {percent(self.confidence)} intervals"
        )
        shown = table(heading, columns, batch_shape)
        shown = shown._replace(footer=[self._summary((0,) * len(batch_shape))])
        return with_findings(shown, self.findings, self.names)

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
