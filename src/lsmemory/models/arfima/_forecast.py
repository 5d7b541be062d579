"""The results of forecasting: from the end of a series, and from each of many origins."""

from typing import Any

import numpy as np

from lsmemory._display import labels, plots
from lsmemory._display.tables import Table, table
from lsmemory._fields import result
from lsmemory._input.options import as_integer
from lsmemory._result import Result, first_of_batch, frame, percent, series_labels
from lsmemory._typing import Floats, Ints

_COLUMNS = "mean", "stderr", "total_stderr", "lower", "upper"


@result
class Forecast(Result):
    """The next samples of a series, or of each of a batch, from `ArfimaFit.forecast`.

    Attributes
    ----------
    mean, stderr : ndarray, shape (..., steps)
        The mean and the standard deviation of each sample under the fitted model, given all that
        were observed. If the order was chosen, the model is a mixture of those that fit well.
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
        return {name: getattr(self, name) for name in _COLUMNS}

    def _table(self) -> Table:
        batch_shape = self.mean.shape[:-1]
        columns = {k: first_of_batch(values, batch_shape) for k, values in self._columns().items()}
        basis = "allow for" if self.estimation_error else "leave out"
        heading = (
            f"ARFIMA forecast from {self.length} samples; the {percent(self.confidence)} limits "
            f"{basis} the parameters' errors"
        )
        return table(heading, {"time": self.time, **columns}, batch_shape)


@result
class RollingForecast(Result):
    """Forecasts from each of a run of origins, from `ArfimaFit.rolling_forecast`.

    Attributes
    ----------
    mean, stderr, total_stderr, lower, upper : ndarray, shape (..., origins, steps)
        As in a `Forecast`. Origin k knows the samples before ``start + k``, and its first step is
        that sample. They are NaN where a regressor is unknown, as it is beyond the end of x.
    actual : ndarray, shape (..., origins, steps)
        What was observed; NaN in gaps and beyond the end.
    errors : ndarray, shape (..., origins, steps)
        `actual` less `mean`.
    bias, rmse, coverage, count : ndarray, shape (..., steps)
        By step: the mean and the root mean square of the errors, the share of the samples that lay
        within their limits, and how many samples there were.
    time : index or ndarray, shape (origins,)
        That of each origin's first step.
    start, confidence, estimation_error
        The settings used. `start` is a sample number.
    """

    mean: Floats
    stderr: Floats
    total_stderr: Floats
    lower: Floats
    upper: Floats
    actual: Floats
    time: Any
    start: int
    confidence: float
    estimation_error: bool

    @property
    def errors(self) -> Floats:
        """By origin and step."""
        return self.actual - self.mean

    @property
    def count(self) -> Ints:
        """By step, how many forecasts can be checked."""
        return np.asarray(np.count_nonzero(~np.isnan(self.errors), axis=-2))

    @property
    def bias(self) -> Floats:
        """By step, the mean error."""
        return self._by_step(self.errors)

    @property
    def rmse(self) -> Floats:
        """By step, the root of the mean squared error."""
        unit = np.fmax.reduce(self.stderr, axis=-2)  # squares in the input's may overflow
        return np.asarray(unit * np.sqrt(self._by_step((self.errors / unit[..., None, :]) ** 2)))

    @property
    def coverage(self) -> Floats:
        """By step, the share of the samples that lay within their limits."""
        return self._by_step((self.lower <= self.actual) & (self.actual <= self.upper))

    def to_frame(self) -> Any:
        """A pandas DataFrame with a row for each series, origin and step."""
        axes = series_labels(self.mean.shape[:-2], self.names)
        axes |= {"origin": self.time, "step": range(1, self.mean.shape[-1] + 1)}
        return frame(axes, {name: getattr(self, name) for name in (*_COLUMNS, "actual")})

    def plot(
        self, ax: plots.Axes | None = None, *, step: int = 1, series: Any = None
    ) -> plots.Axes:
        """Draw what was observed, over the forecasts that were made so many steps before.

        `series` picks one from a batch.
        """
        *shape, origins, steps = self.mean.shape
        if (step := as_integer("step", step, 1)) > min(steps, origins):
            raise ValueError(f"step is {step}. Choose one from 1 to {min(steps, origins)}.")
        ((row, label),) = plots.chosen_series(tuple(shape), self.names, series, most=1)
        ax = plots.axes(ax)
        own: Any = (*row, slice(origins - step + 1), step - 1)
        samples = self.start + np.arange(step - 1, origins)
        places = plots.time_axis(ax, self.time[step - 1 :], samples, self.time_unit)
        (observed,) = ax.plot(places, self.actual[own], ".", color="0.25", ms=2)
        band = plots.band(ax, places, self.mean[own], self.lower[own], self.upper[own], color="C0")
        name, ahead = labels.subject(self, label), f"{step} step{'s' * (step > 1)} ahead"
        labels.set_label(ax.yaxis, labels.quantity(self, label))
        plots.set_title(ax, f"Forecasts {ahead}, with {percent(self.confidence)} limits", name)
        inside = f"observed, {self.coverage[*row, step - 1]:.0%} within the limits"
        plots.legend(ax, [(band, "forecast"), (observed, inside)], in_rows=True)
        return ax

    def _by_step(self, values: Any) -> Floats:
        total = np.sum(values, axis=-2, where=~np.isnan(self.errors))
        return np.asarray(total / np.where((count := self.count) > 0, count, np.nan))

    def _table(self) -> Table:
        *shape, origins, steps = self.mean.shape
        columns: dict[str, Any] = {"step": range(1, steps + 1)}
        for name in "count", "bias", "rmse", "coverage":
            columns[name] = first_of_batch(getattr(self, name), tuple(shape))
        columns["coverage"] = [f"{share:.1%}".replace("nan%", "-") for share in columns["coverage"]]
        heading = f"Rolling ARFIMA forecasts: {origins} origins, {percent(self.confidence)} limits"
        return table(heading, columns, tuple(shape))
