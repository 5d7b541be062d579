"""The result of `wavelet_covariance`."""

from dataclasses import dataclass
from typing import Any

from lsmemory._display import labels, plots
from lsmemory._display.layout import Layout, Options
from lsmemory._display.tables import Table, table
from lsmemory._result import describe_missing, first_of_batch, frame, percent, series_labels
from lsmemory._typing import Floats, Ints
from lsmemory.variance._plots import draw_against_scale
from lsmemory.variance._results import ByLevel

_COLUMNS = "covariance", "stderr", "lower", "upper"
_CORRELATION_COLUMNS = "correlation", "correlation_stderr", "correlation_lower", "correlation_upper"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class WaveletCovariance(ByLevel):
    """The covariance and the correlation of two series, split by scale.

    Attributes
    ----------
    levels, scales : ndarray, shape (J,)
        The levels j, and their scales 2**(j - 1) in samples.
    covariance, stderr, lower, upper : ndarray, shape (..., J)
        The covariances, their standard errors and their confidence limits.
    correlation, correlation_stderr, correlation_lower, correlation_upper : ndarray
        The same for the correlations.
    missing : int or ndarray
        At how many times either series is missing.
    counts, wavelet, interval, estimator, differences, confidence, length, names
        As in `WaveletVariance`.
    """

    covariance: Floats
    correlation: Floats
    correlation_stderr: Floats
    correlation_lower: Floats
    correlation_upper: Floats
    counts: Ints
    interval: str
    estimator: str
    differences: int

    _BY_SERIES = " ".join([*_COLUMNS, *_CORRELATION_COLUMNS])
    _IS_OF_A_PAIR = True

    def to_frame(self) -> Any:
        """A pandas DataFrame with a row for each level (of each pair of series)."""
        axes = {**series_labels(self.covariance.shape[:-1], self.names), "level": self.levels}
        columns = {name: getattr(self, name) for name in _COLUMNS + _CORRELATION_COLUMNS}
        return frame(axes, {"scale": self.scales, **columns, **self._timed_scales()})

    def plot(self, ax: plots.Axes | None = None, *, series: Any = None) -> plots.Axes:
        """Draw the correlation against scale. `series` picks one pair from a batch."""
        limits = self.correlation, self.correlation_lower, self.correlation_upper
        chosen, ax = plots.chosen_series(limits[0].shape[:-1], self.names, series), plots.axes(ax)
        draw_against_scale(ax, self, chosen, limits)
        ax.axhline(0, color="0.6", linewidth=0.8, zorder=0)
        ax.set_ylabel("wavelet correlation")
        title = (
            f"Correlation by scale\n{self.wavelet} wavelet, {percent(self.confidence)} intervals"
        )
        plots.set_title(ax, title, labels.subject_of(self, chosen))
        return ax

    def _table(self) -> Table:
        batch_shape = self.covariance.shape[:-1]
        columns: dict[str, Any] = {"level": self.levels}
        for name in "covariance", "lower", "upper", "correlation", *_CORRELATION_COLUMNS[2:]:
            columns[name] = first_of_batch(getattr(self, name), batch_shape)
        return table(self._heading(), columns, batch_shape, rows=len(self.levels))

    def _heading(self) -> str:
        return (
            f"Wavelet covariance: {self.wavelet}, n = {self.length}{describe_missing(self.missing)}"
            f", {percent(self.confidence)} intervals"
        )

    def _layout(self, options: Options) -> Layout:
        return self._layout_by_level(" ".join(_COLUMNS + _CORRELATION_COLUMNS))
