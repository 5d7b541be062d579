"""The result of a time-varying fit's bootstrap."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from lsmemory._display import labels, plots
from lsmemory._display.tables import Table, decimals, table
from lsmemory._driver.analysis import Analysis
from lsmemory._result import first_of_batch, frame, percent, series_labels
from lsmemory._typing import Floats


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class TimeVaryingBootstrap(Analysis):
    """The coefficients of a `TimeVaryingFit` under resampling.

    Attributes
    ----------
    coefficients : ndarray, shape (..., P + 1)
        The fit's own.
    samples : ndarray, shape (..., n_resamples, P + 1)
        The resampled coefficients.
    stderr, lower, upper : ndarray, shape (..., P + 1)
        Their standard deviation, and the limits of the basic bootstrap interval.
    covariance : ndarray, shape (..., P + 1, P + 1)
    neighbours, confidence, names
        The settings used, and a DataFrame's columns.
    """

    coefficients: Floats
    samples: Floats
    neighbours: int
    confidence: float

    _BY_SERIES = "coefficients samples"
    _PAD = 0.0

    @property
    def stderr(self) -> Floats:
        return np.asarray(self.samples.std(axis=-2, ddof=1))

    @property
    def covariance(self) -> Floats:
        centred = self.samples - self.samples.mean(axis=-2, keepdims=True)
        return np.asarray(centred.swapaxes(-1, -2) @ centred / (centred.shape[-2] - 1))

    @property
    def lower(self) -> Floats:
        return self._limit((1 + self.confidence) / 2)

    @property
    def upper(self) -> Floats:
        return self._limit((1 - self.confidence) / 2)

    def to_frame(self) -> Any:
        """A pandas DataFrame with a row for each coefficient (of each series)."""
        *batch_shape, terms = self.coefficients.shape
        axes = {**series_labels(tuple(batch_shape), self.names), "term": range(terms)}
        return frame(axes, coefficient_columns(self))

    def plot(self, ax: plots.Axes | None = None, *, series: Any = None) -> plots.Axes:
        """Draw each coefficient with its interval. `series` picks one from a batch."""
        chosen = plots.chosen_series(self.coefficients.shape[:-1], self.names, series, most=1)
        ax, row, terms = plots.axes(ax), chosen[0][0], np.arange(self.coefficients.shape[-1])
        plots.bars(ax, terms, self.coefficients[row], self.lower[row], self.upper[row], ls="none")
        ax.axhline(0, color="0.6", lw=0.8)
        ax.set(xticks=terms, xlabel="term (0 is the constant)", ylabel="coefficient")
        title = f"Cosine coefficients of d(u)\n{self._heading()}"
        plots.set_title(ax, title, labels.subject_of(self, chosen))
        return ax

    def _table(self) -> Table:
        batch_shape = self.coefficients.shape[:-1]
        columns: dict[str, Any] = {"term": range(self.coefficients.shape[-1])}
        for name, values in coefficient_columns(self).items():
            columns[name] = decimals(first_of_batch(values, batch_shape))
        return table(self._heading(), columns, batch_shape)

    def _heading(self) -> str:
        return (
            f"Local bootstrap: {self.samples.shape[-2]} resamples among {self.neighbours} "
            f"neighbours a side, {percent(self.confidence)} intervals"
        )

    def _limit(self, share: float) -> Floats:
        quantile = np.quantile(self.samples, share, axis=-2, method="weibull")
        return np.asarray(2 * self.coefficients - quantile)


def coefficient_columns(result: Any) -> dict[str, Floats]:
    limits = {name: getattr(result, name) for name in ("stderr", "lower", "upper")}
    return {"coefficient": result.coefficients, **limits}
