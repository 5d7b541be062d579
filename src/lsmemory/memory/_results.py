"""What the results of all estimators of the memory parameter share."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from lsmemory._display import plots
from lsmemory._display.tables import Table, decimals, table
from lsmemory._missing.result import Analysis
from lsmemory._result import describe_missing, first_of_batch, frame, percent, series_labels


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class MemoryResult(Analysis):
    d: Any
    stderr: Any
    lower: Any
    upper: Any
    confidence: float
    length: int

    _BY_SERIES = "d stderr lower upper"

    @property
    def hurst(self) -> Any:
        """d + 1/2 where the series reads as a noise (d < 1/2), and d - 1/2 as a motion."""
        return self.d + np.where(self.d < 0.5, 0.5, -0.5)

    def _axes(self) -> dict[str, Any]:
        """The labels along each axis of `d`."""
        return series_labels(np.shape(self.d), self.names)

    def _estimates(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ("d", "stderr", "lower", "upper", "hurst")}

    def _columns(self, batch_shape: tuple[int, ...]) -> dict[str, Any]:
        """The estimates as text, of the first series if `batch_shape` is given."""
        shown = {
            name: first_of_batch(values, batch_shape).ravel()
            for name, values in self._estimates().items()
        }
        reading = np.select([shown["d"] < 0.5, shown["d"] >= 0.5], ["noise", "motion"], "-")
        unsure = (shown["lower"] < 0.5) & (shown["upper"] > 0.5)
        reading = np.char.add(reading, np.where(unsure, " (unsure)", ""))
        return {name: decimals(values) for name, values in shown.items()} | {"read as": reading}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class MemoryEstimate(MemoryResult):
    """One memory parameter for a series, or for each of a batch.

    Estimators return one of the two subclasses, which add their settings and their plot.

    Attributes
    ----------
    d, stderr, lower, upper : float or ndarray
        The estimate, its standard error and its confidence limits.
    hurst : float or ndarray
        d + 1/2 if d < 1/2 (a noise), and d - 1/2 otherwise (a motion). The table that the
        result prints says which.
    missing : int or ndarray
        How many samples each series lacks.
    method, confidence, length, names
        The estimator's name, the nominal coverage, the input's length, and a DataFrame's columns.
    """

    method: str

    def to_frame(self) -> Any:
        """A pandas DataFrame with a row for each series."""
        return frame(self._axes(), self._estimates())

    def _table(self) -> Table:
        columns = self._columns(())
        if np.ndim(self.d):
            labels = self.names or [",".join(map(str, i)) for i in np.ndindex(self.d.shape)]
            columns = {"series": labels, **columns}
        heading = (
            f"{self.method}: {self._settings()}, n = {self.length}{describe_missing(self.missing)}"
        )
        return table(f"{heading}, {percent(self.confidence)} interval", columns, rows=9)

    def _settings(self) -> str:
        return "constant d"

    def _start_plot(
        self, ax: plots.Axes | None, series: Any
    ) -> tuple[plots.Axes, Self, tuple[int, ...], str]:
        """The axes, the result that has the series to draw, its place, and its line's label."""
        ((row, name),) = plots.chosen_series(np.shape(self.d), self.names, series, most=1)
        ax, (own, place) = plots.axes(ax), self._part_with(row)
        plots.set_title(ax, f"{name + ': ' if name else ''}{self.method}, {own._settings()}")
        d, lower, upper = (np.asarray(values)[row] for values in (self.d, self.lower, self.upper))
        return ax, own, place, f"d = {d:.3f} ({lower:.3f} to {upper:.3f})"
