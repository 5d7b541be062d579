"""Results of the wavelet variance estimators."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np

from lsmemory._display import labels, plots, timed
from lsmemory._display.layout import LEVEL, TIME, Layout, Options, fields_of, layout_of
from lsmemory._display.tables import Table, decimals, table
from lsmemory._driver.analysis import Analysis, OverTime
from lsmemory._result import describe_missing, first_of_batch, frame, percent, series_labels
from lsmemory._typing import Floats, Ints
from lsmemory.variance._plots import draw_against_scale, draw_levels_over_time
from lsmemory.variance._volatility import note_on_widening


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ByLevel(Analysis):
    levels: Ints
    stderr: Floats
    lower: Floats
    upper: Floats
    wavelet: str
    confidence: float
    length: int

    _TIMED: ClassVar = {"scales": timed.duration}

    @property
    def scales(self) -> Floats:
        return np.ldexp(0.5, np.asarray(self.levels, np.intc))

    def _timed_scales(self) -> dict[str, Floats]:
        return self._timed_columns(timed_scale="scales")

    def _layout_by_level(self, variables: str) -> Layout:
        settings = "wavelet levels interval estimator differences confidence"
        layout = layout_of(self, variables, (LEVEL,), settings)
        layout.coords.update(fields_of(self, "counts", LEVEL))
        return layout


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class _VarianceByLevel(ByLevel):
    variance: Floats
    widening: Any = 1.0

    def _notes(self) -> list[str]:
        return note_on_widening(self.widening, "heavy tails or volatility") + super()._notes()

    def _estimates(self) -> dict[str, Floats]:
        return {name: getattr(self, name) for name in ("variance", "stderr", "lower", "upper")}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class WaveletVariance(_VarianceByLevel):
    """The variance of a series, split by scale.

    Attributes
    ----------
    levels, scales : ndarray, shape (J,)
        The levels j, and their scales 2**(j - 1) in samples.
    variance, stderr, lower, upper : ndarray, shape (..., J)
        The estimates, their standard errors and their confidence limits. The last three are
        NaN for ``interval=None``.
    dof : ndarray, shape (..., J)
        Degrees of freedom of the chi-square or Student's t law behind the limits; infinite
        for the Gaussian interval.
    widening : ndarray, shape (..., J)
        The factor by which the empirical interval has raised the standard error; 1 where the
        series gave no cause.
    counts : ndarray, shape (J,)
        How many boundary-free coefficients each level has, were there no gaps.
    missing : int or ndarray
        How many samples each series lacks.
    wavelet, interval, estimator, differences, confidence, length, names
        The settings used, the input's length, and a DataFrame's columns. After "auto", `interval`
        is "empirical" if any level of any series was widened.
    """

    dof: Floats
    counts: Ints
    interval: str | None
    estimator: str
    differences: int

    _BY_SERIES = "variance stderr lower upper dof widening"

    def _for_batch(self, parts: Sequence[Self]) -> Self:
        used = [kind for kind in ("empirical", "multitaper") for p in parts if p.interval == kind]
        return replace(self, interval=used[0]) if used else self

    def to_frame(self) -> Any:
        """A pandas DataFrame with a row for each level (of each series)."""
        axes = {**series_labels(self.variance.shape[:-1], self.names), "level": self.levels}
        return frame(axes, {"scale": self.scales, **self._estimates(), **self._timed_scales()})

    def plot(self, ax: plots.Axes | None = None, *, series: Any = None) -> plots.Axes:
        """Draw variance against scale on log axes. `series` picks one from a batch."""
        chosen, ax = (
            plots.chosen_series(self.variance.shape[:-1], self.names, series),
            plots.axes(ax),
        )
        ax.set_yscale("log")
        name = labels.subject_of(self, chosen)
        labels.set_label(ax.yaxis, labels.quantity(self, name, "wavelet variance", squared=True))
        draw_against_scale(ax, self, chosen, (self.variance, self.lower, self.upper))
        limits = f", {percent(self.confidence)} intervals" if self.interval else ""
        plots.set_title(ax, f"Wavelet variance by scale\n{self.wavelet} wavelet{limits}", name)
        return ax

    def _table(self) -> Table:
        batch_shape = self.variance.shape[:-1]
        columns = {"level": self.levels, "scale": 2 ** (self.levels - 1)}
        for name, values in self._estimates().items():
            if self.interval or name == "variance":
                columns[name] = first_of_batch(values, batch_shape)
        return table(self._heading(), columns, batch_shape, rows=len(self.levels))

    def _heading(self) -> str:
        limits = f", {percent(self.confidence)} {self.interval} intervals" if self.interval else ""
        size = f"n = {self.length}{describe_missing(self.missing)}"
        return f"Wavelet variance: {self.wavelet}, {size}{limits}"

    def _layout(self, options: Options) -> Layout:
        layout = self._layout_by_level("variance stderr lower upper dof widening")
        if options["interval"] == "auto":
            # These describe all cells, and `widening` says which have the empirical interval.
            layout.settings["interval_with_gaps"] = "multitaper"
            if self.interval == "empirical":
                layout.settings["interval"] = "eta3"
        return layout


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class LocalWaveletVariance(_VarianceByLevel, OverTime):
    """The wavelet variance as it changes over time.

    Attributes
    ----------
    levels, scales : ndarray, shape (J,)
        The levels j, and their scales 2**(j - 1) in samples.
    u, samples, time : ndarray, shape (P,)
        The points as rescaled times in [0, 1], as sample numbers, and as labels from the
        input's index (sample numbers if it has none).
    variance, stderr, lower, upper : ndarray, shape (..., J, P)
        The estimates, their standard errors and their pointwise confidence limits.
    widening : ndarray, shape (..., J, P)
        The factor by which heavy tails or clustered volatility have raised the standard error
        above a Gaussian series'; 1 where the series gave no cause.
    wavelet, kernel, window, bandwidth, confidence, length, missing, names
        The settings used, the input's length and gaps, and a DataFrame's columns. A kernel given as
        a function is recorded as "custom".
    """

    u: Floats
    samples: Ints
    time: Any
    kernel: str
    window: float

    _BY_SERIES = "variance stderr lower upper widening"
    _TIMED: ClassVar = {"scales": timed.duration, "window": timed.duration}

    @property
    def bandwidth(self) -> float:
        return self.window / self.length

    def to_frame(self) -> Any:
        """A pandas DataFrame with a row for each level and point (of each series)."""
        batch = series_labels(self.variance.shape[:-2], self.names)
        columns = {"scale": self.scales[:, None], "u": self.u, **self._estimates()}
        columns |= {name: values[:, None] for name, values in self._timed_scales().items()}
        return frame({**batch, "level": self.levels, "time": self.time}, columns)

    def plot(self, ax: plots.Axes | None = None, *, series: Any = None) -> plots.Axes:
        """Draw each level's variance over time, with its band. `series` picks from a batch."""
        ((row, name),) = plots.chosen_series(self.variance.shape[:-2], self.names, series, most=1)
        ax = plots.axes(ax)
        draw_levels_over_time(ax, self, row, name)
        title = f"Variance by level over time\n{self.wavelet} wavelet, {self.kernel} window"
        plots.set_title(
            ax, f"{title}, {percent(self.confidence)} bands", labels.subject(self, name)
        )
        return ax

    def _table(self) -> Table:
        batch_shape = self.variance.shape[:-2]
        columns = {"u": decimals(self.u), "time": self.time}
        by_level = zip(self.levels, first_of_batch(self.variance, batch_shape), strict=True)
        columns |= {f"level {j}": np.char.mod("%.3g", values) for j, values in by_level}
        return table(self._heading(), columns, batch_shape, rows=9)

    def _heading(self) -> str:
        return (
            f"Local wavelet variance: {self.wavelet}, {self.kernel} window of "
            f"{self.window:.10g} in {self.length} samples{describe_missing(self.missing)}"
        )

    def _layout(self, options: Options) -> Layout:
        settings = "wavelet levels kernel window bandwidth confidence"
        return layout_of(self, "variance stderr lower upper widening", (LEVEL, TIME), settings)
