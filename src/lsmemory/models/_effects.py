"""The effects of regressors and steps in a fitted model."""

from typing import Any

import numpy as np

from lsmemory._display import labels, plots
from lsmemory._display.tables import Table, table
from lsmemory._fields import result
from lsmemory._input.regressors import step_name
from lsmemory._result import Result, frame, percent, series_labels, series_names
from lsmemory._typing import Floats

ESTIMATES = "coefficients", "stderr", "lower", "upper", "pvalue"
DATES = "samples", "samples_lower", "samples_upper"


@result
class Effects(Result):
    """How much the series moves with each regressor, and at each step.

    Attributes
    ----------
    names : tuple
        The regressors' names, and then the steps'.
    coefficients, stderr, lower, upper : ndarray, shape (..., effects)
        In the units of x, for a regressor per unit of it. They are NaN for a series of a batch
        that lacks the effect.
    pvalue : ndarray, shape (..., effects)
        For no effect, down to 1e-15. That of a step which was found ignores the search.
    samples, samples_lower, samples_upper : ndarray, shape (..., effects)
        A step's first sample at the new level, and its limits if it was found. NaN for a regressor.
    series, confidence, index
        A DataFrame's columns, the probability that each interval holds, and the labels from
        which steps are named.
    """

    names: tuple[Any, ...]
    coefficients: Floats
    stderr: Floats
    lower: Floats
    upper: Floats
    pvalue: Floats
    samples: Floats
    samples_lower: Floats
    samples_upper: Floats
    series: tuple[Any, ...] | None
    confidence: float
    index: Any = None

    def to_frame(self) -> Any:
        """A pandas DataFrame with a row for each series and effect."""
        axes = series_labels(self.coefficients.shape[:-1], self.series) | {"effect": self.names}
        shown = ESTIMATES + DATES * bool(np.isfinite(self.samples).any())
        return frame(axes, {name: getattr(self, name) for name in shown})

    def plot(self, ax: plots.Axes | None = None, *, series: Any = None) -> plots.Axes:
        """Draw the effects side by side, with their limits. `series` picks one from a batch."""
        if not self.names:
            raise ValueError("There are no effects to draw. Fit with regressors or steps.")
        shape = self.coefficients.shape[:-1]
        ((row, name),) = plots.chosen_series(shape, self.series, series, most=1)
        estimates = self.coefficients[row], self.lower[row], self.upper[row]
        title = f"Effects, with {percent(self.confidence)} intervals"
        ax = plots.overview(
            ax, self._shown_names(row), estimates, labels.quantity(self, name, "effect"), title
        )
        ax.set_ylabel("")
        ax.axvline(0, **plots.REFERENCE)
        return ax

    def _shown_names(self, row: tuple[int, ...]) -> list[Any]:
        """A batch numbers the steps that were found, but each series' own have dates."""
        if not row:
            return list(self.names)
        pairs = zip(self.names, self.samples[row], strict=True)
        return [name if np.isnan(at) else step_name(int(at), self.index) for name, at in pairs]

    def _table(self) -> Table:
        shape, columns = self.coefficients.shape[:-1], dict[str, Any]()
        if shape:
            columns["series"] = [
                each for each in series_names(shape, self.series) for _ in self.names
            ]
        columns["effect"] = [name for row in np.ndindex(shape) for name in self._shown_names(row)]
        columns["estimate"] = self.coefficients.ravel()
        columns |= {name: getattr(self, name).ravel() for name in ("stderr", "lower", "upper")}
        columns["p"] = [f"{value:.2g}" for value in self.pvalue.flat]
        return table(f"Effects, {percent(self.confidence)} intervals", columns, rows=60)
