"""The result of `hurst`."""

from typing import Any

import numpy as np

from lsmemory._display import labels, plots, timed
from lsmemory._display.layout import Layout, Options
from lsmemory._display.tables import Table, decimals, table
from lsmemory._driver.analysis import Analysis
from lsmemory._fields import by_series, by_span, result, setting
from lsmemory._result import describe_missing, percent, series_names
from lsmemory._typing import Floats

SURE = 0.95  # the probability of a kind, below which "auto" says that it cannot tell
POOR_FIT = 0.01
_ROUGH = 0.15


@result
class HurstEstimate(Analysis):
    """The Hurst exponent of a series, or of each of a batch.

    Attributes
    ----------
    hurst, stderr, lower, upper : float or ndarray
        The estimate, its standard error and its confidence limits, all between 0 and 1.
    kind : str or ndarray
        "noise" or "motion": how the series was read. It is "-" where H is NaN.
    noise_probability : float or ndarray
        How likely a noise is against a motion, from even odds. It is 1 or 0 if you named the kind.
    other_hurst : float or ndarray
        H if the series is of the other kind. It is NaN if you named the kind.
    fit_pvalue : float or ndarray
        Of the hypothesis that the spectrum is that of this H.
    frequencies : ndarray, shape (bands,)
        The middle of each band, in radians a sample. If the series differ in their missing ends,
        each has its own, and the shape is (..., bands).
    scaled_power, scaled_fitted, log_unit : ndarray
        Each band's observed and fitted power is the first or the second times exp(log_unit).
    findings, flags
        What is doubtful about each series, as sentences and as booleans by code. They hold all
        that the call warns of, whatever the warning filters are.
    is_automatic, degree, confidence, length, missing, names
        Whether the kind was chosen from the data, the trend's degree, the nominal coverage, the
        input's length, how many samples each series lacks, and a DataFrame's columns.
    """

    hurst: Any = by_series()
    stderr: Any = by_series()
    lower: Any = by_series()
    upper: Any = by_series()
    noise_probability: Any = by_series()
    other_hurst: Any = by_series(shown="nowhere")
    fit_pvalue: Any = by_series()
    frequencies: Floats = by_span(along=("band",), unit=timed.frequency)
    scaled_power: Floats = by_series(along=("band",), shown="nowhere")
    scaled_fitted: Floats = by_series(along=("band",), shown="nowhere")
    log_unit: Any = by_series(shown="nowhere")
    is_automatic: bool
    degree: int = setting()
    confidence: float = setting()
    length: int

    _FLAGGED = "stuck poor_fit unsure_kind h_at_bound moved_by_spikes level_shift interpolated"
    _ARE_FLAGS_DEFERRED = True

    @property
    def kind(self) -> Any:
        cases = [self.noise_probability >= 0.5, self.noise_probability < 0.5]
        kinds = np.select(cases, ["noise", "motion"], "-")
        return kinds if kinds.ndim else str(kinds)

    @property
    def d(self) -> Any:
        """The memory parameter: H - 1/2 for a noise, and H + 1/2 for a motion."""
        return self.hurst + np.where(self.noise_probability < 0.5, 0.5, -0.5)

    def plot(self, ax: plots.Axes | None = None, *, series: Any = None) -> plots.Axes:
        """Draw the power by band with the fitted law.

        A batch's estimates are drawn side by side, unless `series` picks one.
        """
        batch_shape = np.shape(self.hurst)
        if plots.is_overview(batch_shape, series):
            kinds = zip(series_names(batch_shape, self.names), self.kind.ravel(), strict=True)
            names = [name if kind == "-" else f"{name} ({kind})" for name, kind in kinds]
            title = f"H by series, with {percent(self.confidence)} intervals"
            estimates = self.hurst, self.lower, self.upper
            return plots.overview(ax, names, estimates, "Hurst exponent H", title)
        ((row, name),) = plots.chosen_series(batch_shape, self.names, series, most=1)
        ax, (own, place) = plots.axes(ax), self._part_with(row)
        unit = np.asarray(own.log_unit)[place] / np.log(10)
        frequencies = np.broadcast_to(own.frequencies, own.scaled_power.shape)[place]
        frequencies = plots.frequencies(self, frequencies)
        (marks,) = ax.plot(frequencies, np.log10(own.scaled_power[place]) + unit, "o", ms=4)
        (line,) = ax.plot(frequencies, np.log10(own.scaled_fitted[place]) + unit, color="C3")
        plots.spectrum_axes(ax, self, name)
        label = labels.estimate("H", self.hurst, self.lower, self.upper, row)
        plots.legend(ax, [(line, f"{np.asarray(self.kind)[row]}, {label}"), (marks, "band means")])
        plots.set_title(ax, "Spectrum and the fitted Hurst law", labels.subject(self, name))
        return ax

    def _table(self) -> Table:
        columns: dict[str, Any] = {}
        if np.ndim(self.hurst):
            columns["series"] = series_names(self.hurst.shape, self.names)
        for name in "hurst", "stderr", "lower", "upper":
            columns[name] = decimals(np.ravel(getattr(self, name)))
        unsure = np.abs(self.noise_probability - 0.5) < SURE - 0.5
        columns["kind"] = np.char.add(self.kind, np.where(unsure, " (unsure)", "")).ravel()
        columns["fit p-value"] = np.char.mod("%.2g", np.ravel(self.fit_pvalue))
        heading = (
            f"Hurst exponent: kind {'chosen' if self.is_automatic else 'given'}, trend of degree "
            f"{self.degree}, n = {self.length}{describe_missing(self.missing)}, "
            f"{percent(self.confidence)} interval"
        )
        return table(heading, columns)

    def _notes(self) -> list[str]:
        notes = []
        if np.any((self.hurst == 1) | ((self.lower == 0) & (self.hurst < 0.002))):
            notes.append("An H of 0 or 1 sits on the bound of its range.")
        if self.is_automatic and np.any((self.noise_probability < 0.5) & (self.hurst < _ROUGH)):
            notes.append("So rough a motion may be a noise with white noise on top.")
        if np.any(self.noise_probability < 0.5) and np.any(self.noise_probability >= 0.5):
            notes.append(
                "These series are read as both kinds, and a noise with H near 1 is much like a "
                "motion with H near 0. To compare them, use d, or pass kind= for one reading."
            )
        if np.any(self.fit_pvalue < POOR_FIT):
            notes.append("A small p-value says that this law does not fit; use robust_memory.")
        return notes + super()._notes()

    def _frame_columns(self) -> dict[str, Any]:
        columns = list(super()._frame_columns().items())
        return dict([*columns[:4], ("kind", self.kind), *columns[4:]])

    def _layout(self, options: Options) -> Layout:
        layout = super()._layout(options)
        layout.settings["kind"] = options.get("kind", "auto")
        return layout
