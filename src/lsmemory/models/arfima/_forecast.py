"""The law of a series' future, given its observed past and a model."""

from typing import Any, NamedTuple

import numpy as np

from lsm_core.arfima_innovations import spread
from lsmemory._display import labels, plots
from lsmemory._display.tables import Table, table
from lsmemory._fields import result
from lsmemory._result import Result, first_of_batch, frame, percent, series_labels
from lsmemory._typing import Floats
from lsmemory.models.arfima._likelihood import Likelihood

_NUDGE = 1e-4  # standard errors


@result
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


class Prediction(NamedTuple):
    """By step, for known d, ar and ma, and with the best mean and sigma for those."""

    mean: Floats
    variance: Floats
    from_mean: Floats  # the variance that the doubt about the model's mean adds


class Outlook(NamedTuple):
    """By step."""

    mean: Floats
    variance: Floats
    total_variance: Floats  # with what the doubt about all parameters adds
    dof: Floats  # of that variance as an estimate


def outlook(
    likelihood: Likelihood, parameters: Floats, p: int, covariance: Floats, steps: int
) -> Outlook:
    """The delta method, along the axes of the `covariance` of the parameters d, ar and ma."""
    centre = predict(likelihood, parameters, p, steps)
    total = centre.variance + centre.from_mean
    log_spread = np.full(steps, 2 / likelihood.count)  # the variance of the log of the variance
    if np.isfinite(covariance).all():
        sizes, axes = np.linalg.eigh(covariance)
        for move in (axes[:, sizes > 0] * np.sqrt(sizes[sizes > 0])).T:
            # Downwards in d, which may be at its upper bound.
            nudged = parameters - _NUDGE * np.copysign(1.0, move[0]) * move
            moved = predict(likelihood, nudged, p, steps)
            total += ((moved.mean - centre.mean) / _NUDGE) ** 2
            log_spread += (np.log(moved.variance / centre.variance) / _NUDGE) ** 2
    dof = np.maximum(2 / log_spread, 2.0)
    return Outlook(centre.mean, centre.variance, total, dof)


def predict(likelihood: Likelihood, parameters: Floats, p: int, steps: int) -> Prediction:
    """Each of the likelihood's rows is continued somehow, and the model tells how far that is
    from its forecast. Regression on the gaps and the mean then combines the rows."""
    d, ar, ma = parameters[0], parameters[1 : 1 + p], parameters[1 + p :]
    seen, differences = len(likelihood.centred), likelihood.differences
    found = likelihood.whitened(d, ar, ma, steps)
    shocks = np.vstack([found.errors[:, seen:], found.loadings[:, seen:]])
    responses, variance = np.empty_like(shocks), np.empty(steps)
    integrated = np.append(1.0, -ar)
    for _ in range(differences):
        integrated = np.convolve(integrated, [1.0, -1.0])
    spread(d, -integrated[1:], ma, found.scales[seen:], seen, shocks, responses, variance)
    misses, loadings = np.split(responses, [len(found.errors)])
    variance += np.sum(loadings * (found.states @ loadings), axis=0)

    factor = _gram_factor(found.errors[:, :seen])
    effects = np.linalg.solve(factor[:-1, :-1], misses[:-1])
    mean = _continuation(likelihood, steps) - misses[-1] + factor[-1, :-1] @ effects
    unit = factor[-1, -1] ** 2 / likelihood.count
    variance += np.sum(effects[:-1] ** 2, axis=0)
    return Prediction(mean, unit * variance, unit * effects[-1] ** 2)


def _gram_factor(errors: Floats) -> Floats:
    """The Cholesky factor of the rows' products; NaN where rounding leaves none."""
    try:
        return np.asarray(np.linalg.cholesky(errors @ errors.T), np.float64)
    except np.linalg.LinAlgError:
        return np.full((len(errors), len(errors)), np.nan)


def _continuation(likelihood: Likelihood, steps: int) -> Floats:
    """The series, if its centred differences go on as zeros."""
    values = np.full(steps, likelihood.centre)
    for count in reversed(range(likelihood.differences)):
        values = np.diff(likelihood.filled[-1 - count :], count)[0] + np.cumsum(values)
    return values
