"""The result of `fit_noise`."""

from functools import cached_property
from typing import Any

import numpy as np

from lsmemory._display import labels, plots
from lsmemory._display.layout import Field, Layout, Options
from lsmemory._display.tables import Table, table
from lsmemory._driver.analysis import Analysis
from lsmemory._fields import LIKE_INPUT, by_series, result, setting
from lsmemory._result import describe_missing, frame, percent, series_labels, series_names
from lsmemory._typing import Floats, Ints
from lsmemory.models.noise._components import MEMORY

_SIGMA, _SHAPE = 0, 1
_SUFFIXES = "", "_lower", "_upper"
_LOBES = 32  # of a Haar filter's gain, beyond which its mean serves


def _sigma(place: int) -> Any:
    return property(lambda noise: noise.parameters[..., noise._shown, _SIGMA, place])


def _memory(place: int) -> Any:
    def read(noise: "NoiseFit") -> Any:
        found = noise._shapes("power_law", noise._shown)[..., place]
        return (found[..., 0] if found.shape[-1] else np.full(found.shape[:-1], np.nan))[()]

    return property(read)


def _root(place: int) -> Any:
    return property(lambda noise: noise._shapes("ar1", noise._shown)[..., place])


@result
class NoiseFit(Analysis):
    """The noises that add up to one series, or to each of a batch.

    Attributes
    ----------
    components : tuple of str
        As they were given. After a choice, those that any of the series has.
    sigma, sigma_lower, sigma_upper : ndarray, shape (..., components)
        The standard deviation of each one's innovations, per sample. A lower limit of 0 says that
        it may be absent.
    d, d_lower, d_upper : float or ndarray
        Of the power law, or NaN without one.
    ar, ar_lower, ar_upper : ndarray, shape (..., autoregressions)
        The coefficient of each "ar1", from the fastest to the slowest.
    bic : float or ndarray
        Lower is better, among fits of the same series.
    misfit_pvalue : float or ndarray
        Of the test that the components explain the powers of all bands.
    wavelet_deviation : ndarray, shape (..., levels)
        The root of the measured Haar wavelet variance, from level 1 up.
    tried, automatic, parameters
        All components that were tried, and whether they were chosen from. By those, the last has
        sigma and then d or the coefficient, each with its two limits.
    findings, flags
        What was found and done, as sentences and as booleans by code.
    confidence, length, missing, names
        The setting, the input's length, how many samples each series lacks, and a DataFrame's
        columns.
    """

    bic: Any = by_series(along=(), shown="dataset")
    misfit_pvalue: Any = by_series(along=(), shown="dataset")
    parameters: Floats = by_series(along=("component", "part", "limit"), shown="nowhere")
    wavelet_deviation: Floats = by_series(along=("level",), unit=LIKE_INPUT, shown="dataset")
    tried: tuple[str, ...] = setting(shown="nowhere")
    automatic: bool = setting()
    confidence: float = setting()
    length: int
    index: Any = None

    sigma, sigma_lower, sigma_upper = map(_sigma, range(3))
    d, d_lower, d_upper = map(_memory, range(3))
    ar, ar_lower, ar_upper = map(_root, range(3))

    _IS_SCREENED = True
    _FLAGGED = (
        "cycle cycle_kept spikes take_logs stuck level_shift coarse_rounding smoothed "
        "drowned_by_gaps ends_kept unseen_phases components_misfit"
    )

    @property
    def components(self) -> tuple[str, ...]:
        """The noises' names, in the order of `sigma`."""
        return tuple(self.tried[place] for place in self._shown)

    def to_frame(self) -> Any:
        """A pandas DataFrame with a row for each series and component."""
        axes = series_labels(np.shape(self.bic), self.names)
        return frame(axes | {"component": self._labels(self._shown)}, self._columns(self._shown))

    def plot(self, ax: plots.Axes | None = None, *, series: Any = None) -> plots.Axes:
        """Draw the measured Haar wavelet variance, with each component's and with their sum.

        `series` picks one from a batch.
        """
        ((row, name),) = plots.chosen_series(np.shape(self.bic), self.names, series, most=1)
        ax, measured = plots.axes(ax), self.wavelet_deviation[row] ** 2
        scales, parts = 2.0 ** np.arange(len(measured)), self._wavelet_variances(row)
        ax.set(xscale="log", yscale="log")
        plots.duration_axis(ax, self, "scale")
        labels.set_label(ax.yaxis, labels.quantity(self, name, "wavelet variance", squared=True))
        if parts:
            total = np.sum(list(parts.values()), axis=0)
            entries = [(ax.plot(scales, measured, "o", color="0.2", ms=4, zorder=3)[0], "measured")]
            entries.append((ax.plot(scales, total, color="0.2", lw=1)[0], "their sum"))
            entries += [(ax.plot(scales, part, "--")[0], label) for label, part in parts.items()]
            both = np.append(total, measured[measured > 0])
            ax.set_ylim(both.min() / 30, both.max() * 3)
            plots.legend(ax, entries)
        plots.set_title(ax, "Components of the noise", labels.subject(self, name))
        return ax

    @cached_property
    def _shown(self) -> Ints:
        sigmas = self.parameters[..., _SIGMA, 0].reshape(-1, len(self.tried))
        return np.flatnonzero((sigmas > 0).any(axis=0) | (not self.automatic))

    def _shapes(self, kind: str, places: Ints) -> Floats:
        own = np.array([place for place in places if self.tried[place] == kind], int)
        return self.parameters[..., own, _SHAPE, :]

    def _labels(self, places: Ints) -> list[str]:
        """A second autoregression is "ar1_2"."""
        counts = [self.tried[: place + 1].count(self.tried[place]) for place in places]
        pairs = zip(places, counts, strict=True)
        return [self.tried[place] + f"_{count}" * (count > 1) for place, count in pairs]

    def _columns(self, places: Ints) -> dict[str, Floats]:
        own, kinds = self.parameters[..., places, :, :], np.array(self.tried)[places]
        columns = {f"sigma{end}": own[..., _SIGMA, k] for k, end in enumerate(_SUFFIXES)}
        for name, kind in ("d", "power_law"), ("ar", "ar1"):
            for k, end in enumerate(_SUFFIXES if kind in kinds else ()):
                columns[name + end] = np.where(kinds == kind, own[..., _SHAPE, k], np.nan)
        return columns

    def _wavelet_variances(self, row: tuple[int, ...]) -> dict[str, Floats]:
        """Of each component that the series has: its spectrum, integrated over the gains."""
        widths = 2.0 ** np.arange(self.wavelet_deviation.shape[-1])[:, None]
        frequencies = np.geomspace(1e-3 / widths[:, 0], np.pi, 4000, axis=1)
        squares = 4 * np.sin(frequencies / 2) ** 2
        phases = frequencies * widths / 2
        gain = (
            np.where(phases < np.pi * _LOBES, np.sin(phases) ** 4, 3 / 8) * 4 / widths**2 / squares
        )
        weights, parts = gain * np.gradient(frequencies, axis=1) / np.pi, {}
        for place, label in zip(self._shown, self._labels(self._shown), strict=True):
            (sigma, shape), kind = self.parameters[row][place, :, 0], self.tried[place]
            if sigma > 0 and kind == "ar1":
                parts[label] = sigma**2 * (weights / ((1 - shape) ** 2 + shape * squares)).sum(1)
            elif sigma > 0:
                parts[label] = sigma**2 * (weights * squares ** -MEMORY.get(kind, shape)).sum(1)
        return parts

    def _table(self) -> Table:
        shape, own = np.shape(self.bic), self._labels(self._shown)
        columns: dict[str, Any] = {}
        if shape:
            columns["series"] = [name for name in series_names(shape, self.names) for _ in own]
        columns["component"] = own * np.size(self.bic)
        found = self.parameters[..., self._shown, :, :].reshape(-1, 2, 3)
        columns |= dict(zip(("sigma", "lower", "upper"), found[:, _SIGMA].T, strict=True))
        if {"power_law", "ar1"} & set(self.components):
            kinds = self.components * np.size(self.bic)
            columns["shape"] = list(map(_describe_shape, kinds, found[:, _SHAPE]))
        heading = (
            f"Sum of noises{', chosen by BIC' * self.automatic}: n = {self.length}"
            f"{describe_missing(self.missing)}, {percent(self.confidence)} intervals"
        )
        return self._with_findings(table(heading, columns))

    def _layout(self, options: Options) -> Layout:
        layout = super()._layout(options)
        layout.settings.update(period=options["period"], spikes=options["spikes"])
        layout.coords["level"] = Field(("level",), np.arange(self.wavelet_deviation.shape[-1]) + 1)
        return self._with_components(layout)

    def _with_components(self, layout: Layout, prefix: str = "") -> Layout:
        """All that were tried, since a Dataset's shape must not depend on its data."""
        places = np.arange(len(self.tried))
        layout.coords["component"] = Field(("component",), np.array(self._labels(places)))
        for name, values in self._columns(places).items():
            unit = LIKE_INPUT if name.startswith("sigma") else None
            layout.variables[prefix + name] = Field(("component",), values, unit)
        return layout


def _describe_shape(kind: str, shape: Floats) -> str:
    if np.isnan(shape[0]):
        return ""
    if kind == "power_law":
        return "d = {:.3f} ({:.3f} to {:.3f})".format(*shape)
    places = 2 + int(np.ceil(-np.log10(1 - max(shape[0], 0.5))))
    return "ar = {:.{p}f} ({:.{p}f} to {:.{p}f})".format(*shape, p=places)
