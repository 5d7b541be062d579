"""Plots of an ARFIMA fit to one series: its spectrum, and its residuals' correlations."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from lsmemory._display import labels, plots
from lsmemory._inference.limits import normal_quantile
from lsmemory.models.arfima._spectrum import bands_for, periodogram, unit_spectrum
from lsmemory.models.arfima._whiteness import standardised_correlations

if TYPE_CHECKING:
    from lsmemory.models.arfima._result import ArfimaFit


def draw_spectrum(ax: plots.Axes, fit: ArfimaFit, name: str) -> None:
    likelihood, _, unit = fit._likelihood()
    power, frequencies = periodogram(likelihood.centred)
    bands = bands_for(len(likelihood.centred))
    model = unit_spectrum(frequencies, fit.d - fit.differences, fit.ar, fit.ma)
    centres = bands.means(frequencies)
    # Both are turned back into the spectrum of x itself.
    shift = 2 * np.log10(unit) - 2 * fit.differences * np.log10(2 * np.sin(centres / 2))
    with np.errstate(divide="ignore"):
        (marks,) = ax.plot(centres, np.log10(bands.means(power)) + shift, ".", ms=4)
    fitted = np.log10(bands.means(model) * (fit.sigma / unit) ** 2) + shift
    (line,) = ax.plot(centres, fitted, color="C3")
    plots.spectrum_axes(ax, fit, name)
    data = "periodogram, in bands" + (", with lines across the gaps" if fit.missing else "")
    plots.legend(ax, [(line, labels.estimate("d", fit.d, fit.lower, fit.upper, ())), (marks, data)])


def draw_correlations(ax: plots.Axes, fit: ArfimaFit, lags: int) -> None:
    """The terms of Ljung and Box's statistic, before they are squared."""
    scores, places = standardised_correlations(fit.residuals, lags), np.arange(1, lags + 1)
    ax.vlines(places, 0, scores, lw=1)
    (marks,) = ax.plot(places, scores, "o", markersize=4)
    ax.axhline(0, color="0.6", lw=0.8)
    limits = normal_quantile(0.95) * np.array([[-1, 1], [-1, 1]])
    lines = ax.plot([0.5, lags + 0.5], limits, **plots.REFERENCE)
    ax.locator_params(axis="x", integer=True)
    labels.set_label(ax.xaxis, "lag (samples)")
    labels.set_label(ax.yaxis, "autocorrelation, in standard errors")
    plots.legend(ax, [(marks, "residuals"), (lines[0], "95% of white noise")], in_rows=True)
