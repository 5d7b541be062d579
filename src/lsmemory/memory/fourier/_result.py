"""The result of the Fourier estimators of d."""

from typing import Any, Self

import numpy as np

from lsmemory._display import plots, timed
from lsmemory._driver.parts import stacked
from lsmemory._fields import by_series, by_span, result, setting
from lsmemory._typing import Floats
from lsmemory.memory._results import MemoryEstimate


@result
class FourierMemoryEstimate(MemoryEstimate):
    """A `MemoryEstimate` from the periodogram near frequency zero.

    Attributes
    ----------
    frequencies : ndarray, shape (m,)
        The frequencies used, in radians a sample. If the series differ in their missing ends,
        each has its own, and the shape is (..., m).
    log_periodogram, log_fitted : ndarray, shape (..., m)
        Natural logs of the series' periodogram there, and of the fitted spectrum. For the
        exact local Whittle estimator, the periodogram is that of the fractional differences,
        divided by the frequency to the power 2d.
    scaled_periodogram, log_unit : ndarray
        The periodogram is the first times exp(log_unit), a product that float64 may not hold.
    is_regression : bool
        Whether the line was fitted to the logs by least squares, and not by Whittle's contrast.
    n_frequencies, taper
        The settings used. Some tapers use only every second or third of those frequencies.
    """

    n_frequencies: int = setting()
    taper: str | None = setting()
    frequencies: Floats = by_span(along=("frequency",), unit=timed.frequency)
    scaled_periodogram: Floats = by_series(along=("frequency",), shown="nowhere")
    log_unit: Any = by_series(shown="nowhere")
    is_regression: bool = False

    _FLAGGED = f"{MemoryEstimate._FLAGGED} few_frequencies many_frequencies"

    @property
    def log_periodogram(self) -> Floats:
        with np.errstate(divide="ignore"):
            return np.asarray(np.log(self.scaled_periodogram) + np.expand_dims(self.log_unit, -1))

    @property
    def log_fitted(self) -> Floats:
        if self.parts:
            return np.asarray(
                stacked([(k, p.log_fitted) for k, p in self.parts], self.d.shape, np.nan)
            )
        d = np.expand_dims(self.d, -1)
        if self.is_regression:
            shape = -2 * d * np.log(2 * np.sin(self.frequencies / 2))
            level = np.mean(self.log_periodogram - shape, axis=-1) + np.euler_gamma
        else:
            shape = -2 * d * np.log(self.frequencies)
            level = np.log(np.mean(self.scaled_periodogram * np.exp(-shape), -1)) + self.log_unit
        return np.asarray(shape + np.expand_dims(level, -1))

    def plot(self, ax: plots.Axes | None = None, *, series: Any = None) -> plots.Axes:
        """Draw the log periodogram with the fitted line.

        A batch's estimates are drawn side by side, unless `series` picks one.
        """
        return self._plot(ax, series, "Periodogram and fit")

    def _draw(self, ax: plots.Axes, row: tuple[int, ...], name: str) -> None:
        power, fitted = self.log_periodogram[row] / np.log(10), self.log_fitted[row] / np.log(10)
        frequencies = np.broadcast_to(self.frequencies, self.scaled_periodogram.shape)[row]
        frequencies = plots.frequencies(self, frequencies)
        (marks,) = ax.plot(frequencies, power, ".", ms=4)
        (line,) = ax.plot(frequencies, fitted, color="C3")
        plots.spectrum_axes(ax, self, name)
        plots.legend(ax, [(line, self._label(row)), (marks, "periodogram")])

    def _settings(self) -> str:
        return f"{self.n_frequencies} frequencies" + (f", {self.taper} taper" if self.taper else "")

    @classmethod
    def _from_state(cls, state: dict[str, Any]) -> Self | None:
        # The oldest pickles tell the regression only by its name.
        return super()._from_state({"is_regression": state["method"] == "Log periodogram"} | state)
