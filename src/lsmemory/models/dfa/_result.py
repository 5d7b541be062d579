"""The result of `dfa`."""

from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np

from lsmemory._display import labels, plots, timed
from lsmemory._display.layout import Field, Layout, Options, fields_of, layout_of
from lsmemory._display.tables import Table, decimals, table
from lsmemory._driver.analysis import Analysis
from lsmemory._result import describe_missing, frame, percent, series_labels, series_names
from lsmemory._typing import Floats, Ints


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class DetrendedFluctuation(Analysis):
    """Detrended fluctuation analysis of a series, or of each of a batch.

    Attributes
    ----------
    exponent, stderr : float or ndarray
        The least-squares slope of log F on the log of the scale, and its standard error. It
        estimates H for a noise, and H + 1 for a motion.
    lower, upper : float or ndarray
        Confidence limits for the true exponent. They allow for the bias of small scales, so the
        slope need not lie midway.
    scales : ndarray, shape (scales,)
        The windows' sizes in samples. If the series differ in their missing ends, each has its
        own, the shape is (..., scales), and 0 marks one that a series lacks.
    fluctuation : ndarray, shape (..., scales)
        F, in the units of x.
    findings, flags
        What is doubtful about each series, as sentences and as booleans by code. They hold all
        that the call warns of, whatever the warning filters are.
    order, windows, confidence, length, missing, names
        The settings, the input's length, how many samples each series lacks, and a DataFrame's
        columns.
    """

    exponent: Any
    stderr: Any
    lower: Any
    upper: Any
    scales: Ints
    fluctuation: Floats
    order: int
    windows: str
    confidence: float
    length: int

    _FLAGGED = "stuck near_ceiling"
    _BY_SERIES = "fluctuation exponent stderr lower upper"
    _TIMED: ClassVar = {"scales": timed.duration}

    def to_frame(self) -> Any:
        """A pandas DataFrame with a row for each series and scale."""
        axes = series_labels(np.shape(self.exponent), self.names)
        columns = {"fluctuation": self.fluctuation} | self._timed_columns(timed_scale="scales")
        for name in "exponent", "stderr", "lower", "upper":
            columns[name] = np.expand_dims(getattr(self, name), -1)
        if self.scales.ndim == 1:
            return frame(axes | {"scale": self.scales}, columns)
        places = range(self.scales.shape[-1])
        return frame(axes | {"place": places}, {"scale": self.scales} | columns)

    def plot(self, ax: plots.Axes | None = None, *, series: Any = None) -> plots.Axes:
        """Draw F against the scale with the fitted line.

        A batch's estimates are drawn side by side, unless `series` picks one.
        """
        batch_shape, estimates = np.shape(self.exponent), (self.exponent, self.lower, self.upper)
        if plots.is_overview(batch_shape, series):
            title = (
                f"DFA of order {self.order} by series, with {percent(self.confidence)} intervals"
            )
            names = series_names(batch_shape, self.names)
            return plots.overview(ax, names, estimates, "DFA exponent", title)
        ((row, name),) = plots.chosen_series(batch_shape, self.names, series, most=1)
        ax, (own, place) = plots.axes(ax), self._part_with(row)
        ax.set(xscale="log", yscale="log")
        plots.duration_axis(ax, self, "scale")
        labels.set_label(ax.yaxis, labels.quantity(self, name, "fluctuation"))
        if not np.isnan(slope := np.asarray(self.exponent)[row]):
            logs, log_scales = np.log(own.fluctuation[place]), np.log(own.scales)
            fitted = np.exp(logs.mean() + slope * (log_scales - log_scales.mean()))
            (marks,) = ax.plot(own.scales, own.fluctuation[place], "o", ms=4)
            (line,) = ax.plot(own.scales, fitted, color="C3")
            plots.plain_log_ticks(ax.yaxis)
            plots.legend(ax, [(line, labels.estimate("exponent", *estimates, row)), (marks, "F")])
        plots.set_title(
            ax, f"Detrended fluctuation, order {self.order}", labels.subject(self, name)
        )
        return ax

    def _table(self) -> Table:
        columns: dict[str, Any] = {}
        if np.ndim(self.exponent):
            columns["series"] = series_names(self.exponent.shape, self.names)
        for name in "exponent", "stderr", "lower", "upper":
            columns[name] = decimals(np.ravel(getattr(self, name)))
        used = self.scales[self.scales > 0]
        heading = (
            f"DFA of order {self.order}: {self.scales.shape[-1]} scales from {used.min()} to "
            f"{used.max()}, n = {self.length}{describe_missing(self.missing)}, "
            f"{percent(self.confidence)} interval"
        )
        return table(heading, columns)

    def _by_series(self, whole: Self) -> dict[str, Any]:
        fields = super()._by_series(whole)
        if all(np.array_equal(part.scales, whole.scales) for _, part in whole.parts):
            return fields
        return fields | {"scales": np.broadcast_to(self.scales, self.fluctuation.shape)}

    def _layout(self, options: Options) -> Layout:
        layout = layout_of(self, "exponent stderr lower upper", (), "order windows confidence")
        if options.get("scales") is not None:  # the default ones differ with the missing ends
            layout.variables.update(fields_of(self, "fluctuation", "scale"))
            layout.coords["scale"] = Field(("scale",), self.scales)
        return layout
