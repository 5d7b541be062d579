"""Forecasts from an ARFIMA fit."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from lsmemory._display import labels, plots
from lsmemory._display.tables import Table, table
from lsmemory._result import Result, first_of_batch, frame, percent, series_labels
from lsmemory._typing import Floats


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Forecast(Result):
    """The next samples of a series, or of each of a batch, from `ArfimaFit.forecast`.

    Attributes
    ----------
    mean, stderr : ndarray, shape (..., steps)
        The mean and the standard deviation of each sample under the fitted model, given all that
        were observed.
    total_stderr : ndarray, shape (..., steps)
        With the error of the model's parameters added.
    lower, upper : ndarray, shape (..., steps)
        Limits for each sample by itself. They rest on `total_stderr`, or on `stderr` if
        `estimation_error` is False.
    time : index or ndarray, shape (steps,)
        The input's dates or numbers, continued; without any, the sample numbers.
    recent, recent_time : ndarray
        The last samples of the input and their times, for the plot.
    confidence, estimation_error, length
        The settings used, and the input's length.
    """

    mean: Floats
    stderr: Floats
    total_stderr: Floats
    lower: Floats
    upper: Floats
    time: Any
    recent: Floats
    recent_time: Any
    confidence: float
    estimation_error: bool
    length: int

    def to_frame(self) -> Any:
        """A pandas DataFrame with a row for each series and time."""
        axes = series_labels(self.mean.shape[:-1], self.names) | {"time": self.time}
        return frame(axes, self._columns())

    def plot(self, ax: plots.Axes | None = None, *, series: Any = None) -> plots.Axes:
        """Draw the last samples, and the forecast with its band. `series` picks from a batch."""
        chosen, ax = plots.chosen_series(self.mean.shape[:-1], self.names, series), plots.axes(ax)
        past, entries = self.recent.shape[-1], []
        if hasattr(self.time, "append"):
            times = self.recent_time.append(self.time)
        else:
            times = np.concatenate([self.recent_time, self.time])
        places = plots.time_axis(
            ax, times, self.length + np.arange(-past, len(self.time)), self.time_unit
        )
        for row, label in chosen:
            (line,) = ax.plot(places[:past], self.recent[row], lw=0.8)
            curves = self.mean[row], self.lower[row], self.upper[row]
            handle = plots.band(ax, places[past:], *curves, color=line.get_color())
            entries.append((handle, label if len(chosen) > 1 else "forecast"))
        name = labels.subject_of(self, chosen)
        labels.set_label(ax.yaxis, labels.quantity(self, name))
        plots.set_title(ax, f"ARFIMA forecast, with {percent(self.confidence)} limits", name)
        plots.legend(ax, entries)
        return ax

    def _columns(self) -> dict[str, Floats]:
        names = "mean", "stderr", "total_stderr", "lower", "upper"
        return {name: getattr(self, name) for name in names}

    def _table(self) -> Table:
        batch_shape = self.mean.shape[:-1]
        columns = {k: first_of_batch(values, batch_shape) for k, values in self._columns().items()}
        basis = "allow for" if self.estimation_error else "leave out"
        heading = (
            f"ARFIMA forecast from {self.length} samples; the {percent(self.confidence)} limits "
            f"{basis} the parameters' errors"
        )
        return table(heading, {"time": self.time, **columns}, batch_shape)
