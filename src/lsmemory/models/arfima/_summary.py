"""One series' fit in a table and in plots."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import special

from lsmemory._display import labels, plots, timed
from lsmemory._display.tables import Summary as Summary  # early pickles name it here
from lsmemory._display.tables import Table, table
from lsmemory._findings.wording import listed
from lsmemory._inference.arfima_whittle import inverse_roots
from lsmemory._inference.limits import normal_quantile
from lsmemory._result import percent
from lsmemory._typing import Floats
from lsmemory.models.arfima._design import NO_SCALE
from lsmemory.models.arfima._diagnostics import standardised_correlations
from lsmemory.models.arfima._likelihood import bands_for, periodogram, unit_spectrum

if TYPE_CHECKING:
    from lsmemory.models.arfima._result import ArfimaFit

_FEWEST_DRAWN = 8
MEANS = "mean", "drift", "mean second difference"


def parameter_table(fit: ArfimaFit, label: str = "") -> Table:
    """Of a fit to one series."""
    p, q = fit.order
    count, effects = int(np.count_nonzero(~np.isnan(fit._source.residuals))), fit.effects
    names = ["d", *(f"ar{k + 1}" for k in range(p)), *(f"ma{k + 1}" for k in range(q))]
    names += map(str, effects.names)
    values = np.array([fit.d, *fit.ar, *fit.ma, *effects.coefficients, fit.mean, fit.sigma])
    of_sigma = fit.sigma / np.sqrt(2 * max(count, 1))
    errors = [
        fit.stderr,
        *fit.ar_stderr,
        *fit.ma_stderr,
        *effects.stderr,
        fit.mean_stderr,
        of_sigma,
    ]
    margin = normal_quantile(fit.confidence) * of_sigma
    lower = np.array([fit.lower, *fit._limits.lower, fit.sigma - margin])
    upper = np.array([fit.upper, *fit._limits.upper, fit.sigma + margin])
    z = cautious_z(values, np.array(errors), lower, upper, fit.confidence)[:-1]
    columns: dict[str, Any] = {
        "": [*names, MEANS[fit.differences], "sigma"],
        "estimate": values,
        "stderr": np.char.mod("%.3g", errors),
        "z": [*np.char.mod("%.2f", z), "-"],
        "P>|z|": [*np.char.mod("%.3f", 2 * special.ndtr(-np.abs(z))), "-"],
        "lower": lower,
        "upper": upper,
    }
    footer = ["The limits and z allow for the doubt about d, which stderr understates."]
    if fit._holds_d:
        columns["z"][0] = columns["P>|z|"][0] = "-"
        footer = ["d is held at the value that was given."]
    criteria = f"log-likelihood {fit.loglik:.3f}, AIC {fit.aic:.3f}, BIC {fit.bic:.3f}"
    return table(f"{heading(fit, label)}\n{criteria}", columns, rows=len(values))._replace(
        footer=footer + _seasons(fit)
    )


def cautious_z(
    values: Floats, errors: Floats, lower: Floats, upper: Floats, confidence: float
) -> Floats:
    """A z from the standard error alone would often reject a zero that lies within the limits."""
    facing = np.where(values > 0, values - lower, upper - values)
    spread = np.maximum(errors, facing / normal_quantile(confidence))
    return np.asarray(values / np.where(spread > 0, spread, np.nan))


def _seasons(fit: ArfimaFit) -> list[str]:
    if not len(periods := fit._listed("periods")):
        return []
    lengths = listed([timed.in_words(fit, period) for period in periods])
    count = len(fit._listed("frequencies"))
    lines = [f"Seasonal mean over {lengths}, of {count} harmonic{'s' * (count > 1)}."]
    if fit.seasonal_variance != NO_SCALE:
        scale = fit.seasonal_scale
        lines.append(
            f"The standard deviation of the {fit.seasonal_variance} varies with the season, by a "
            f"factor of {scale.min():.2f} to {scale.max():.2f}."
        )
    return lines


def heading(fit: ArfimaFit, label: str) -> str:
    p, q = fit.order
    method = "exact" if fit.method == "exact" else "Whittle's"
    settings = [f"{fit.length} samples" + (f" ({fit.missing} missing)" if fit.missing else "")]
    if fit.differences:
        settings.append(f"differenced {'once' if fit.differences == 1 else 'twice'}")
    if fit.is_order_chosen:
        settings.append("order by BIC")
    if fit.fitted_to is not None:
        settings.append(f"parameters from another series of {fit.fitted_to.length}")
    of = f" of {label}" if label else ""
    return (
        f"ARFIMA({p}, d, {q}){of} by {method} likelihood: {', '.join(settings)}, "
        f"{percent(fit.confidence)} limits"
    )


def diagnostics(fit: ArfimaFit) -> list[str]:
    """Of a fit to one series."""
    if np.count_nonzero(~np.isnan(fit.residuals)) < 2:
        return []
    white, errors = fit.residual_test(), fit.residuals[~np.isnan(fit.residuals)] / fit.sigma
    errors = (errors - errors.mean()) / errors.std()
    skew, kurtosis = np.mean(errors**3), np.mean(errors**4)
    normality = len(errors) / 6 * (skew**2 + (kurtosis - 3) ** 2 / 4)
    lines = [
        f"Ljung-Box {white.statistic:.2f} on {white.df} degrees of freedom, p = {white.pvalue:.3g}",
        f"Jarque-Bera {normality:.2f}, p = {np.exp(-normality / 2):.3g}; skew {skew:.2f}, "
        f"kurtosis {kurtosis:.2f}",
    ]
    for name, roots in ("AR", inverse_roots(fit.ar)), ("MA", inverse_roots(-fit.ma)):
        if len(roots):
            shown = (f"{root:.3f}" if root.imag else f"{root.real:.3f}" for root in roots)
            lines.append(f"Inverse {name} roots: {', '.join(shown)}")
    return lines


def draw_spectrum(ax: plots.Axes, fit: ArfimaFit, name: str) -> None:
    if np.count_nonzero(~np.isnan(fit.residuals)) < _FEWEST_DRAWN:
        raise ValueError("The series is too short for a periodogram. Plot fitted_to instead.")
    centred, unit = fit._model().best.centred(fit._sample()), fit._model().units[1]
    (power, frequencies), bands = periodogram(centred), bands_for(len(centred))
    model = unit_spectrum(frequencies, fit.d - fit.differences, fit.ar, fit.ma)
    centres = bands.means(frequencies)
    # Both are turned back into the spectrum of x itself.
    shift = 2 * np.log10(unit) - 2 * fit.differences * np.log10(2 * np.sin(centres / 2))
    centres = plots.frequencies(fit, centres)
    with np.errstate(divide="ignore"):
        (marks,) = ax.plot(centres, np.log10(bands.means(power)) + shift, ".", ms=4)
    fitted = np.log10(bands.means(model) * (fit.sigma / unit) ** 2) + shift
    (line,) = ax.plot(centres, fitted, color="C3")
    plots.spectrum_axes(ax, fit, name)
    data = "periodogram, in bands" + (", with draws in the gaps" if fit.missing else "")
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
