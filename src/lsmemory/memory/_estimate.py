"""Results of the estimators of a constant d."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from lsmemory._display import plots
from lsmemory._display.tables import Table, table
from lsmemory._inference.limits import chi_square_limits
from lsmemory._result import describe_levels, describe_missing, frame, percent
from lsmemory._typing import Floats, Ints
from lsmemory.memory._results import MemoryResult, WaveletFit

if TYPE_CHECKING:
    from matplotlib.axes import Axes


LOCAL_WHITTLE = "Local Whittle"
EXACT_WHITTLE = "Exact local Whittle"
LOG_PERIODOGRAM = "Log periodogram"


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

    def _start_plot(self, ax: "Axes | None", series: Any) -> tuple["Axes", tuple[int, ...], str]:
        """The axes, the series to draw, and a label for its fitted line."""
        ((row, name),) = plots.chosen_series(np.shape(self.d), self.names, series, most=1)
        ax = plots.axes(ax)
        plots.set_title(ax, f"{name + ': ' if name else ''}{self.method}, {self._settings()}")
        d, lower, upper = (np.asarray(values)[row] for values in (self.d, self.lower, self.upper))
        return ax, row, f"d = {d:.3f} ({lower:.3f} to {upper:.3f})"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class WaveletMemoryEstimate(MemoryEstimate, WaveletFit):
    """A `MemoryEstimate` from wavelet variances, with `fit_test` and a log-scale diagram.

    Attributes
    ----------
    misfit : float or ndarray
        The statistic of `fit_test`; NaN with two levels.
    log_variance : ndarray, shape (..., K)
        Natural logs of the variances of levels 1 to K, in the MODWT's scaling for either
        transform. They include the levels left out, up to two beyond the last one used. One
        that gaps make negative or undefined is NaN.
    log_fitted : ndarray, shape (..., J)
        What the fitted model gives for `levels`.
    counts : ndarray, shape (K,)
        The effective number of coefficients behind each variance.
    regression_weights : ndarray or None
        A regression's coefficient for each level's log variance.
    wavelet, levels, weights, transform, correct_bias, window
        The settings used. Only an `OnlineMemory` has a window.
    """

    log_variance: Floats
    log_fitted: Floats
    counts: Floats
    window: float | None = None

    def plot(self, ax: "Axes | None" = None, *, series: Any = None) -> "Axes":
        """Draw log variance against level, with the fit. `series` picks one from a batch.

        The slope is about 2d - 1. Bars are conservative intervals of each level by itself.
        """
        ax, row, fit_label = self._start_plot(ax, series)
        levels: Ints = np.arange(1, len(self.counts) + 1)
        dof = np.maximum(self.counts / (1 if self.transform == "dwt" else 2.0**levels), 1)
        factors = chi_square_limits(np.ones(len(dof)), dof, self.confidence)
        centre = self.log_variance[row] / np.log(2)
        points = np.array(
            [centre, centre + np.log2(factors.lower), centre + np.log2(factors.upper)]
        )
        used = np.isin(levels, self.levels)
        marks = plots.bars(ax, levels[used], *points[:, used], linestyle="none")
        (line,) = ax.plot(self.levels, self.log_fitted[row] / np.log(2), color="C3", zorder=1)
        entries = [(line, fit_label), (marks, "levels used")]
        if not used.all():
            style: dict[str, Any] = {
                "linestyle": "none",
                "color": "0.55",
                "markerfacecolor": "white",
            }
            entries.append((plots.bars(ax, levels[~used], *points[:, ~used], **style), "left out"))
        ax.set(xticks=levels, xlabel="level j", ylabel="log2 of the wavelet variance")
        plots.legend(ax, entries)
        return ax

    def _settings(self) -> str:
        window = "" if self.window is None else f", window {self.window:.10g}"
        return f"{self.wavelet}, {describe_levels(self.levels)}{window}, {self._options()}"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class FourierMemoryEstimate(MemoryEstimate):
    """A `MemoryEstimate` from the periodogram near frequency zero.

    Attributes
    ----------
    frequencies : ndarray, shape (m,)
        The frequencies used, in radians a sample.
    log_periodogram, log_fitted : ndarray, shape (..., m)
        Natural logs of the series' periodogram there, and of the fitted spectrum. For the
        exact local Whittle estimator, the periodogram is that of the fractional differences,
        divided by the frequency to the power 2d.
    scaled_periodogram, log_unit : ndarray
        The periodogram is the first times exp(log_unit), a product that float64 may not hold.
    n_frequencies, taper
        The settings used. Some tapers use only every second or third of those frequencies.
    """

    n_frequencies: int
    taper: str | None
    frequencies: Floats
    scaled_periodogram: Floats
    log_unit: Any

    @property
    def log_periodogram(self) -> Floats:
        with np.errstate(divide="ignore"):
            return np.asarray(np.log(self.scaled_periodogram) + np.expand_dims(self.log_unit, -1))

    @property
    def log_fitted(self) -> Floats:
        d = np.expand_dims(self.d, -1)
        if self.method == LOG_PERIODOGRAM:
            shape = -2 * d * np.log(2 * np.sin(self.frequencies / 2))
            level = np.mean(self.log_periodogram - shape, axis=-1) + np.euler_gamma
        else:
            shape = -2 * d * np.log(self.frequencies)
            level = np.log(np.mean(self.scaled_periodogram * np.exp(-shape), -1)) + self.log_unit
        return np.asarray(shape + np.expand_dims(level, -1))

    def plot(self, ax: "Axes | None" = None, *, series: Any = None) -> "Axes":
        """Draw the log periodogram with the fitted line. `series` picks one from a batch."""
        ax, row, fit_label = self._start_plot(ax, series)
        (marks,) = ax.plot(self.frequencies, self.log_periodogram[row] / np.log(10), ".", ms=4)
        (line,) = ax.plot(self.frequencies, self.log_fitted[row] / np.log(10), color="C3")
        ax.set(xscale="log", xlabel="frequency (radians a sample)", ylabel="log10 of the power")
        plots.legend(ax, [(line, fit_label), (marks, "periodogram")])
        return ax

    def _settings(self) -> str:
        return f"{self.n_frequencies} frequencies" + (f", {self.taper} taper" if self.taper else "")
