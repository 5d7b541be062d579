"""One series' fit in a table and in plots."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Self

import numpy as np
from scipy import special

from lsmemory._display import labels, plots
from lsmemory._display.tables import Table, table
from lsmemory._inference.arfima_whittle import inverse_roots
from lsmemory._inference.limits import normal_quantile
from lsmemory._result import percent
from lsmemory.models.arfima._diagnostics import standardised_correlations
from lsmemory.models.arfima._likelihood import bands_for, periodogram, unit_spectrum

if TYPE_CHECKING:
    from lsmemory.models.arfima._result import ArfimaFit

MEANS = "mean", "drift", "mean second difference"


class Summary(str):
    """Text that shows as itself at a prompt, and as a table in a notebook."""

    _html: str

    @classmethod
    def of(cls, shown: Table) -> Self:
        summary = cls(shown.text())
        summary._html = shown.html()
        return summary

    def __repr__(self) -> str:
        return str(self)

    def __reduce__(self) -> tuple[Any, ...]:
        return str, (str(self),)  # pickles name no private class

    def _repr_html_(self) -> str:
        return self._html


def parameter_table(fit: ArfimaFit, label: str = "") -> Table:
    """Of a fit to one series."""
    p, q = fit.order
    count = int(np.count_nonzero(~np.isnan(fit.residuals)))
    names = ["d", *(f"ar{k + 1}" for k in range(p)), *(f"ma{k + 1}" for k in range(q))]
    values = np.array([fit.d, *fit.ar, *fit.ma, fit.mean, fit.sigma])
    errors = np.array([fit.stderr, *fit.ar_stderr, *fit.ma_stderr, fit.mean_stderr, fit.sigma])
    errors[-1] /= np.sqrt(2 * max(count, 1))
    quantile = normal_quantile(fit.confidence)
    margin = quantile * errors[-1]
    lower = np.array([fit.lower, *fit.ar_lower, *fit.ma_lower, fit.mean_lower, fit.sigma - margin])
    upper = np.array([fit.upper, *fit.ar_upper, *fit.ma_upper, fit.mean_upper, fit.sigma + margin])
    # A z from stderr alone would often reject a zero that lies within the limits.
    facing = np.where(values > 0, values - lower, upper - values)
    z = (values / np.maximum(errors, facing / quantile))[:-1]
    columns = {
        "": [*names, MEANS[fit.differences], "sigma"],
        "estimate": values,
        "stderr": np.char.mod("%.3g", errors),
        "z": [*np.char.mod("%.2f", z), "-"],
        "P>|z|": [*np.char.mod("%.3f", 2 * special.ndtr(-np.abs(z))), "-"],
        "lower": lower,
        "upper": upper,
    }
    criteria = f"log-likelihood {fit.loglik:.3f}, AIC {fit.aic:.3f}, BIC {fit.bic:.3f}"
    return table(f"{heading(fit, label)}\n{criteria}", columns, rows=len(values))._replace(
        footer=["The limits and z allow for the doubt about d, which stderr understates."]
    )


def heading(fit: ArfimaFit, label: str) -> str:
    p, q = fit.order
    method = "exact" if fit.method == "exact" else "Whittle's"
    settings = [f"{fit.length} samples" + (f" ({fit.missing} missing)" if fit.missing else "")]
    if fit.differences:
        settings.append(f"differenced {'once' if fit.differences == 1 else 'twice'}")
    if fit.is_order_chosen:
        settings.append("order by BIC")
    of = f" of {label}" if label else ""
    return (
        f"ARFIMA({p}, d, {q}){of} by {method} likelihood: {', '.join(settings)}, "
        f"{percent(fit.confidence)} limits"
    )


def diagnostics(fit: ArfimaFit) -> list[str]:
    """Of a fit to one series."""
    if np.isnan(fit.d):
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
