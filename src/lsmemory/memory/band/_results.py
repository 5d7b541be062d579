"""The slope over a band: of a whole recording, and through time."""

from typing import Any, ClassVar

import numpy as np
from scipy import special

from lsmemory._display import labels, plots, timed
from lsmemory._display.layout import Field, Layout, Options
from lsmemory._display.tables import Table, decimals, table
from lsmemory._driver.analysis import Analysis, Deferrable, OverTime, from_records
from lsmemory._fields import TIME, by_series, by_span, described, result, setting
from lsmemory._findings.records import Code, Records, with_code
from lsmemory._inference.hypothesis import HypothesisTest
from lsmemory._inference.limits import normal_quantile
from lsmemory._result import describe_missing, first_of_batch, percent, series_labels, series_names
from lsmemory._typing import Floats, Ints
from lsmemory.memory._curve import draw_curves

_OF_A_PEAK = "centre", "height", "width"


def _spikes(_: Any, own: Records) -> tuple[int, ...]:
    return tuple(with_code(own, Code.SPIKES)["sample"].tolist())


@result
class BandResult(Analysis):
    exponent: Any = by_series()
    stderr: Any = by_series()
    lower: Any = by_series()
    upper: Any = by_series()
    spikes: Any = from_records(_spikes)
    band: tuple[float, float] = setting()
    most_peaks: int = setting()
    has_knee: bool
    confidence: float = setting()
    length: int

    _IS_SCREENED = True
    _FLAGGED = (
        "spikes stuck narrow_line filter_edge noise_floor band_misfit bursts bursts_kept "
        "undefined_points points_in_ends"
    )

    @property
    @described(by_series())
    def d(self) -> Any:
        """Half of the exponent."""
        return self.exponent / 2

    def _described_band(self) -> str:
        return f"{self.band[0]:.4g} to {self.band[1]:.4g} {timed.frequency_unit(self)}"


@result
class SpectralSlope(BandResult):
    """The exponent of a recording's spectrum over a band, or those of a batch.

    Frequencies are in the unit of `band`, and powers are one-sided densities, as in
    ``scipy.signal.welch``.

    Attributes
    ----------
    exponent, stderr, lower, upper : float or ndarray
        Beneath the peaks, power falls as the frequency to the power of minus this exponent.
    d : float or ndarray
        Half of it.
    peaks : ndarray, shape (..., peaks, 3)
        By rising frequency: each peak's centre, its height over the line in decades, and its width
        as two standard deviations. NaN fills the places that a series of a batch lacks.
    offset, knee : float or ndarray
        The line is ``offset - log10(knee**exponent + f**exponent)``, with the exponent of the best
        fit, which allows for no unseen peak. Without a knee, `knee` is 0 and that term is left out.
    frequencies : ndarray, shape (bins,)
        The middles of the bins.
    log10_power, log10_stderr, log10_line, log10_fitted : ndarray, shape (..., bins)
        Each bin's power and its standard error, the line, and the line with the peaks.
    findings, flags, spikes
        What was found and done, and the samples that were treated as gaps. Those count through all
        epochs.
    all_peaks
        `peaks`, with a place for each of `most_peaks`.
    band, most_peaks, has_knee, epochs, confidence, length
        The settings used, the number of epochs that were pooled, and their total length.
    """

    offset: Any = by_series()
    knee: Any = by_series()
    all_peaks: Floats = by_series(along=("peak", "feature"), shown="nowhere")
    frequencies: Floats = by_span(along=("bin",))
    log10_power: Floats = by_series(along=("bin",), shown="nowhere")
    log10_stderr: Floats = by_series(along=("bin",), shown="nowhere")
    log10_line: Floats = by_series(along=("bin",), shown="nowhere")
    log10_fitted: Floats = by_series(along=("bin",), shown="nowhere")
    epochs: int = setting()

    @property
    def peaks(self) -> Floats:
        """The centre, the height and the width of each."""
        return self.all_peaks[
            ..., : np.isfinite(self.all_peaks[..., 0]).sum(axis=-1).max(), :
        ].copy()

    def plot(self, ax: plots.Axes | None = None, *, series: Any = None) -> plots.Axes:
        """Draw the spectrum, the fit and the line.

        A batch's exponents are drawn side by side, unless `series` picks one.
        """
        shape, estimates = np.shape(self.exponent), (self.exponent, self.lower, self.upper)
        if plots.is_overview(shape, series):
            title = (
                f"Exponents, {self._described_band()}, with {percent(self.confidence)} intervals"
            )
            return plots.overview(ax, series_names(shape, self.names), estimates, "exponent", title)
        ((row, name),) = plots.chosen_series(shape, self.names, series, most=1)
        ax, (own, place) = plots.axes(ax), self._part_with(row)
        f, power = own.frequencies, own.log10_power[place]
        margin = normal_quantile(self.confidence) * own.log10_stderr[place]
        ax.vlines(f, power - margin, power + margin, color="C0", alpha=0.35, lw=1)
        (marks,) = ax.plot(f, power, ".", color="C0", ms=4)
        (fitted,) = ax.plot(f, own.log10_fitted[place], color="C3")
        (line,) = ax.plot(f, own.log10_line[place], **plots.REFERENCE)
        ax.set(xscale="log", xlim=(self.band[0] / 1.05, self.band[1] * 1.05))
        plots.plain_log_ticks(ax.xaxis)
        labels.set_label(ax.xaxis, f"frequency ({timed.frequency_unit(self)})")
        labels.set_label(ax.yaxis, "log10 power density")
        plots.set_title(ax, "Spectrum and its slope", labels.subject(self, name))
        entries = [(marks, "spectrum"), (fitted, "fit")]
        plots.legend(ax, [*entries, (line, labels.estimate("exponent", *estimates, row))])
        return ax

    def _table(self) -> Table:
        shape = np.shape(self.exponent)
        columns: dict[str, Any] = {"series": series_names(shape, self.names)} if shape else {}
        for name in "exponent", "stderr", "lower", "upper", "d", *["knee"] * self.has_knee:
            columns[name] = decimals(np.ravel(getattr(self, name)))
        centres = self.all_peaks[..., 0].reshape(np.size(self.exponent), -1)
        columns["peaks at"] = [" ".join(f"{c:.3g}" for c in row[row > 0]) or "-" for row in centres]
        size = f"n = {self.length // self.epochs}" + f" in {self.epochs} epochs" * (self.epochs > 1)
        heading = (
            f"Spectral slope: {self._described_band()}, {size}{describe_missing(self.missing)}, "
            f"{percent(self.confidence)} interval"
        )
        return self._with_findings(table(heading, columns, rows=9))

    def _frame_columns(self) -> dict[str, Any]:
        peaks, columns = self.peaks, super()._frame_columns()
        for number, place in np.ndindex(peaks.shape[-2:]):
            columns[f"peak{number + 1}_{_OF_A_PEAK[place]}"] = peaks[..., number, place]
        return columns

    def _layout(self, options: Options) -> Layout:
        layout = super()._layout(options)
        for place, name in enumerate(_OF_A_PEAK if self.most_peaks else ()):
            layout.variables[f"peak_{name}"] = Field(("peak",), self.all_peaks[..., place])
            layout.coords["peak"] = Field(("peak",), np.arange(1, self.most_peaks + 1))
        return layout


@result
class SpectralSlopeCurve(BandResult, OverTime):
    """The exponent over a band as a function of time.

    Attributes
    ----------
    u, samples, time : ndarray, shape (P,)
        The windows' middles as rescaled times in [0, 1], as sample numbers, and as times.
    exponent, stderr, lower, upper, d : ndarray, shape (..., P)
        As in a `SpectralSlope`, for each window by itself.
    band_lower, band_upper : ndarray, shape (..., P)
        Limits that hold the exponents of all the windows at once.
    findings, flags, spikes
        As in a `SpectralSlope`. Those about the band are from all windows together.
    constancy_statistic, constancy_df : float or ndarray
        What `constancy_test` reports.
    band, window, most_peaks, has_knee, confidence, length
        The settings used, with the window in samples, and the input's length.
    """

    band_lower: Floats = by_series()
    band_upper: Floats = by_series()
    constancy_statistic: Any = by_series(along=(), shown="nowhere")
    constancy_df: Any = by_series(along=(), shown="nowhere")
    u: Floats = setting(along=(TIME,), shown="everywhere")
    samples: Ints
    time: Any = Deferrable()
    window: int = setting(unit=timed.duration)

    _AXES: ClassVar = {TIME: "time"}

    def constancy_test(self) -> HypothesisTest:
        """Test whether the exponent is the same throughout.

        The series is cut into windows that do not overlap, and the statistic is the weighted sum
        of squares of their exponents about their mean. Each window has its own peaks and its own
        level, so a rhythm that comes and goes does not count as a change.
        """
        return HypothesisTest(
            statistic=self.constancy_statistic,
            df=self.constancy_df,
            pvalue=self._constancy_pvalue,
            null="the exponent is constant",
            tested=self,
            axes=series_labels(self.exponent.shape[:-1], self.names),
            names=self.names,
            **self._gap_fields,
        )

    def plot(self, ax: plots.Axes | None = None, *, series: Any = None) -> plots.Axes:
        """Draw the curve with its limits, the window's width and the gaps.

        Up to ten series of a batch share the axes, unless `series` picks one.
        """
        chosen = plots.chosen_series(self.exponent.shape[:-1], self.names, series)
        draw_curves(ax := plots.axes(ax), self, chosen)
        title = f"Spectral slope over time\n{self._described_band()}"
        plots.set_title(ax, title, labels.subject_of(self, chosen))
        return ax

    def _draw_tested(self, ax: plots.Axes, row: tuple[int, ...], name: str, test: Any) -> None:
        draw_curves(ax, self, [(row, name)], with_constant=True)

    @property
    @described(by_series(along=(), shown="dataset", label="constancy_pvalue"))
    def _constancy_pvalue(self) -> Any:
        return special.chdtrc(self.constancy_df, self.constancy_statistic)

    def _table(self) -> Table:
        shape, columns = self.exponent.shape[:-1], {"u": decimals(self.u), "time": self.time}
        for name in "exponent", "stderr", "lower", "upper", "band_lower", "band_upper":
            columns[name] = decimals(first_of_batch(getattr(self, name), shape))
        heading = (
            f"Local spectral slope: {self._described_band()}, window of {self.window} in "
            f"{self.length} samples{describe_missing(self.missing)}\n"
            f"{percent(self.confidence)} pointwise intervals and simultaneous band"
        )
        return self._with_findings(table(heading, columns, shape, rows=9))
