"""The result of an ARFIMA fit."""

import textwrap
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy import special

from lsmemory._display import labels, plots
from lsmemory._display.layout import Field, Layout, Options
from lsmemory._display.tables import Table, decimals, table
from lsmemory._driver.analysis import Analysis, OnFirstRead
from lsmemory._fields import LIKE_INPUT, by_series, described, result, setting
from lsmemory._findings.catalogue import Finding, findings_of
from lsmemory._findings.records import Code, joined, records_of
from lsmemory._inference.hypothesis import HypothesisTest
from lsmemory._inference.limits import normal_quantile
from lsmemory._input.future import continued_labels
from lsmemory._input.options import as_confidence, as_flag, as_integer
from lsmemory._result import describe_missing, percent, series_names
from lsmemory._runtime.capacity import require_memory
from lsmemory._typing import Floats, Ints
from lsmemory.models.arfima import _summary
from lsmemory.models.arfima._along_d import Limits, limits_along_d
from lsmemory.models.arfima._diagnostics import counted_findings, default_lags, diagnose, ljung_box
from lsmemory.models.arfima._forecast import Forecast, Outlook, outlook
from lsmemory.models.arfima._likelihood import Likelihood
from lsmemory.models.arfima._search import HIGHEST_AUTOMATIC

_MOST_STEPS = 20_000
_FEWEST_DRAWN = 100
_PARTS = "stderr", "lower", "upper"


def _all_findings(fit: "ArfimaFit") -> tuple[Finding, ...]:
    if np.ndim(fit.d):
        return counted_findings(fit.records, fit.d.size, fit._subject)
    return findings_of(fit.records, fit._subject)


@result
class ArfimaFit(Analysis):
    """An ARFIMA model of a series, or of each of a batch.

    Attributes
    ----------
    d, stderr : float or ndarray
        The memory of x itself, differences included, and its error from the observed information.
    lower, upper : float or ndarray
        Limits for d. They allow for the bias from estimating the mean, and cover any other order
        or maximum that fits nearly as well, so they need not be symmetric.
    order : (int, int), or ndarray of shape (..., 2)
        p and q.
    ar, ma, ar_stderr, ma_stderr : ndarray, shape (..., p) or (..., q)
        With the signs of `simulate.arfima`. In a batch, lower orders end in zeros.
    covariance : ndarray, shape (..., 1 + p + q, 1 + p + q)
        Of d, ar and ma.
    differences : int or ndarray
        How often x was differenced.
    mean, mean_stderr : float or ndarray
        The mean of x or, if it was differenced, of its differences.
    ar_lower, ar_upper, ma_lower, ma_upper, mean_lower, mean_upper : float or ndarray
        Limits that allow for the doubt about d, which the standard errors understate. They are
        worked out on first use.
    sigma : float or ndarray
        The maximum-likelihood standard deviation of the innovations.
    loglik : float or ndarray
        The exact Gaussian log-likelihood of x or its differences at the estimates, by any method.
    aic, bic : float or ndarray
        They can be compared whatever the differences, as docs/arfima.md explains.
    residuals : ndarray, shape (..., n)
        The errors of the one-step forecasts, each scaled to the variance sigma^2. They are NaN
        where x is missing, and at one first sample for each difference.
    converged, on_bound, roots_cancel, has_leakage : bool or ndarray
        What `findings` says in words.
    findings : tuple of Finding
        What is doubtful about the fit, in sentences with a ``code`` and ``values``. A batch has
        one for each code, which counts its series and lists them as ``values["series"]``.
    flags : dict
        For each code of a finding, which series have it: booleans in the batch's shape.
    method : str or ndarray
        "exact" or "whittle".
    observations, index
        The input's values, with time last, and its labels.
    is_order_chosen, confidence, length
        The settings used, and the input's length.
    """

    d: Any = by_series()
    stderr: Any = by_series()
    lower: Any = by_series()
    upper: Any = by_series()
    differences: Any = by_series()
    sigma: Any = by_series()
    mean: Any = by_series()
    mean_stderr: Any = by_series()
    loglik: Any = by_series()
    aic: Any = by_series()
    bic: Any = by_series()
    order: Any = by_series(along=("polynomial",), shown="nowhere")
    ar: Floats = by_series(along=("ar_lag",), shown="nowhere")
    ma: Floats = by_series(along=("ma_lag",), shown="nowhere")
    ar_stderr: Floats = by_series(along=("ar_lag",), shown="nowhere")
    ma_stderr: Floats = by_series(along=("ma_lag",), shown="nowhere")
    covariance: Floats = by_series(along=("parameter", "other_parameter"), shown="nowhere")
    residuals: Floats = by_series(along=("sample",), unit=LIKE_INPUT, shown="nowhere")
    observations: Floats = by_series(along=("sample",), unit=LIKE_INPUT, shown="nowhere")
    method: Any = by_series(shown="nowhere")
    converged: Any = by_series(shown="dataset")
    on_bound: Any = by_series(shown="dataset")
    roots_cancel: Any = by_series(shown="dataset")
    has_leakage: Any = by_series(shown="dataset")
    # The fit finds the ends itself, as it has fields by sample.
    missing: Any = by_series(shown="nowhere", default=0)
    trimmed: Ints | None = by_series(along=("end",), shown="nowhere", default=None)
    index: Any
    is_order_chosen: bool
    findings: Any = OnFirstRead(_all_findings)
    confidence: float = setting()
    length: int

    _FLAGGED = (
        "stuck not_converged flat_likelihood on_bound roots_cancel periodogram_leaks wild_residual "
        "not_white rival_model level_shift"
    )
    _ARE_FLAGS_DEFERRED = True

    @property
    @described(by_series(label="p"))
    def _p(self) -> Any:
        return np.asarray(self.order)[..., 0]

    @property
    @described(by_series(label="q"))
    def _q(self) -> Any:
        return np.asarray(self.order)[..., 1]

    @property
    def ar_lower(self) -> Floats:
        """The lower limits of the AR coefficients."""
        return self._limits.lower[..., : self.ar.shape[-1]].copy()

    @property
    def ar_upper(self) -> Floats:
        """The upper limits of the AR coefficients."""
        return self._limits.upper[..., : self.ar.shape[-1]].copy()

    @property
    def ma_lower(self) -> Floats:
        """The lower limits of the MA coefficients."""
        return self._limits.lower[..., self.ar.shape[-1] : -1].copy()

    @property
    def ma_upper(self) -> Floats:
        """The upper limits of the MA coefficients."""
        return self._limits.upper[..., self.ar.shape[-1] : -1].copy()

    @property
    @described(by_series())
    def mean_lower(self) -> Any:
        """The lower limit of the mean."""
        return self._limits.lower[..., -1].copy()[()]

    @property
    @described(by_series())
    def mean_upper(self) -> Any:
        """The upper limit of the mean."""
        return self._limits.upper[..., -1].copy()[()]

    def forecast(
        self, steps: int, *, confidence: float | None = None, estimation_error: bool = True
    ) -> Forecast:
        """Forecast the samples that follow the input's last, from all that were observed.

        Parameters
        ----------
        steps : int
            How many, at most 20,000. The cost is O(n log n + steps^2).
        confidence : float, optional
            The limits' nominal coverage; by default the fit's.
        estimation_error : bool
            Whether the limits allow for the errors of the parameters, by the delta method and
            Student's law. If not, they are ``mean`` plus and minus a normal quantile of ``stderr``.

        Returns
        -------
        Forecast
            With ``mean``, ``stderr``, ``lower``, ``upper``, ``time`` and ``plot()``.
        """
        if (steps := as_integer("steps", steps, 1)) > _MOST_STEPS:
            raise ValueError(f"steps is {steps}, above the limit of {_MOST_STEPS}. Ask for fewer.")
        if self.trimmed is not None and steps + self.trimmed[..., 1].max() > _MOST_STEPS:
            raise ValueError(
                f"x ends in up to {self.trimmed[..., 1].max()} missing samples, which with steps "
                f"is above the limit of {_MOST_STEPS} steps. Cut them off before the fit."
            )
        confidence = self.confidence if confidence is None else as_confidence(confidence)
        estimation_error = as_flag("estimation_error", estimation_error)
        require_memory(8 * np.size(self.d) * steps, "The forecasts", "Ask for fewer steps")
        mean, stderr, total, dof = np.full((4, *np.shape(self.d), steps), np.nan)
        for row in np.ndindex(np.shape(self.d)):
            if np.isfinite(self.d[row]):
                found, offset, unit = self._of_series(row)._outlook(steps)
                mean[row], dof[row] = offset + unit * found.mean, found.dof
                stderr[row], total[row] = unit * np.sqrt([found.variance, found.total_variance])
        if estimation_error:
            margin = -special.stdtrit(dof, (1 - confidence) / 2) * total
        else:
            margin = normal_quantile(confidence) * stderr
        past = min(max(_FEWEST_DRAWN, 3 * steps), self.length)
        times = continued_labels(self.index, self.dt, self.length, past, steps)
        return Forecast(
            mean=mean,
            stderr=stderr,
            total_stderr=total,
            lower=mean - margin,
            upper=mean + margin,
            time=times[past:],
            recent=self.observations[..., -past:].copy(),
            recent_time=times[:past],
            confidence=confidence,
            estimation_error=estimation_error,
            length=self.length,
            names=self.names,
            **self._about,
        )

    def residual_test(self, lags: int | None = None) -> HypothesisTest:
        """Test that the residuals are white noise, by Ljung and Box's statistic.

        Parameters
        ----------
        lags : int, optional
            How many autocorrelations to sum. By default 20, or a fifth of the length if that is
            less, and at least p + q + 4. The law has ``lags - p - q - 1`` degrees of freedom.
        """
        most = 1 + int(np.max(self._p + self._q))
        if lags is None:
            lags = default_lags(self.order, self.length)
        elif not most < (lags := as_integer("lags", lags)) < self.length:
            raise ValueError(
                f"lags must exceed the {most} fitted parameters and be below the length, "
                f"{self.length}, but is {lags}."
            )
        statistic, df, pvalue = ljung_box(self.residuals, self.order, lags)
        return HypothesisTest(
            statistic=statistic,
            df=df,
            pvalue=pvalue,
            null=f"the residuals are uncorrelated up to lag {lags}",
            tested=self,
            axes=self._axes(),
            names=self.names,
            **self._gap_fields,
        )

    def summary(self, *, series: Any = None) -> str:
        """The parameters with their errors, the criteria, tests of the residuals and the roots.

        `series` picks one from a batch.
        """
        if series is None and np.size(self.d) > 1:
            raise ValueError(
                f"This result holds {np.size(self.d)} series. Choose one, as in "
                "summary(series=0), or use to_frame()."
            )
        ((row, label),) = plots.chosen_series(np.shape(self.d), self.names, series)
        own = self._of_series(row)
        shown = _summary.parameter_table(own, label or str(self.name or ""))
        notes = [line for note in own._notes() for line in textwrap.wrap(note, 88)]
        return _summary.Summary.of(
            shown._replace(footer=shown.footer + _summary.diagnostics(own) + notes)
        )

    def plot(self, ax: plots.Axes | None = None, *, series: Any = None) -> plots.Axes:
        """Draw the model's spectrum over the periodogram.

        A batch's estimates of d are drawn side by side, unless `series` picks one.
        """
        if plots.is_overview(np.shape(self.d), series):
            title = f"ARFIMA fits: d by series, with {percent(self.confidence)} intervals"
            names, estimates = (
                series_names(self.d.shape, self.names),
                (self.d, self.lower, self.upper),
            )
            return plots.overview(ax, names, estimates, "memory parameter d", title)
        ((row, name),) = plots.chosen_series(np.shape(self.d), self.names, series, most=1)
        own = self._of_series(row)
        if np.isnan(own.d):
            raise ValueError(f"There is no fit to draw for {name}. Choose another series.")
        ax = plots.axes(ax)
        _summary.draw_spectrum(ax, own, name)
        title = f"Spectrum and the fitted ARFIMA({own.order[0]}, d, {own.order[1]})"
        plots.set_title(ax, title, labels.subject(self, name))
        return ax

    @classmethod
    def _of(cls, values: dict[str, Any]) -> Self:
        """One series' order is a pair, as `fit_arfima` takes it."""
        if np.ndim(order := values["order"]) == 1:
            values["order"] = int(order[0]), int(order[1])
        return super()._of(values)

    @classmethod
    def _from_state(cls, state: dict[str, Any]) -> Self | None:
        """A fit from before records were kept holds all that its findings follow from."""
        fit = super()._from_state(state)
        if fit is None or fit.has_records:
            return fit
        undefined = records_of(Code.UNDEFINED, np.flatnonzero(np.isnan(fit.d)))
        own = diagnose(fit, fit.residual_test().pvalue, fit.confidence)
        return fit._with(records=joined([own, undefined]), has_records=True)

    def _draw_tested(self, ax: plots.Axes, row: tuple[int, ...], name: str, test: Any) -> None:
        own = self._of_series(row)
        _summary.draw_correlations(ax, own, int(np.asarray(test.df)[row]) + 1 + sum(own.order))

    @cached_property
    def _limits(self) -> Limits:
        """NaN for the zeros that pad a lower order."""
        shape, widest = np.shape(self.d), self.ar.shape[-1]
        ends = np.full((2, *shape, widest + self.ma.shape[-1] + 1), np.nan)
        for row in np.ndindex(shape):
            if np.isfinite(self.d[row]):
                own = self._of_series(row)
                places = np.r_[: len(own.ar), widest : widest + len(own.ma), -1]
                ends[:, *row][:, places] = own._limits_of_series()
        return Limits(*ends)

    def _limits_of_series(self) -> Floats:
        likelihood, offset, unit = self._likelihood()
        d_limits = np.array([self.lower, self.upper]) - self.differences
        settings = len(self.ar), self.covariance, d_limits, normal_quantile(self.confidence)
        ends = np.array(limits_along_d(likelihood, self._parameters(), *settings))
        with np.errstate(over="ignore"):  # wide limits of values near the largest float
            ends[:, -1] = unit * ends[:, -1] + (0.0 if self.differences else offset)
        return ends

    def _parameters(self) -> Floats:
        """Of a fit to one series: the d of its differences, ar and ma."""
        return np.array([self.d - self.differences, *self.ar, *self.ma])

    def _of_series(self, row: tuple[int, ...]) -> Self:
        """The fit that one series of a batch would have got alone."""
        if not row:
            return self
        held = {
            name: vars(self).get(name)
            for name, each in self._DESCRIPTIONS.items()
            if each.varies == "series"
        }
        fields = {name: values[row] for name, values in held.items() if values is not None}
        p, q = self.order[row].tolist()
        for name, size in ("ar", p), ("ar_stderr", p), ("ma", q), ("ma_stderr", q):
            fields[name] = fields[name][:size]
        own = np.append(np.arange(1 + p), 1 + self.ar.shape[-1] + np.arange(q))
        fields["covariance"] = fields["covariance"][own[:, None], own]
        fields["records"] = self._records_of(int(np.ravel_multi_index(row, self.d.shape))).copy()
        fields["records"]["row"] = 0
        return self._with(**fields, names=None)

    def _likelihood(self) -> tuple[Likelihood, float, float]:
        """Of a fit to one series, with the offset and the unit that normalise it."""
        before, after = self._ends
        x = self.observations[before : self.length - after]
        low, high = np.nanmin(x) / 2, np.nanmax(x) / 2
        y = (x - (low + high)) / (high - low)
        return Likelihood(y, int(self.differences)), low + high, high - low

    def _outlook(self, steps: int) -> tuple[Outlook, float, float]:
        """Of a fit to one series, normalised. A missing end lengthens the horizon."""
        likelihood, offset, unit = self._likelihood()
        found = outlook(
            likelihood, self._parameters(), len(self.ar), self.covariance, self._ends[1] + steps
        )
        return Outlook(*(values[-steps:] for values in found)), offset, unit

    def _table(self) -> Table:
        if not np.ndim(self.d):
            return _summary.parameter_table(self)
        columns: dict[str, Any] = {"series": series_names(self.d.shape, self.names)}
        columns |= {"p": self._p.ravel(), "q": self._q.ravel()}
        for name in "d", "stderr", "lower", "upper":
            columns[name] = decimals(np.ravel(getattr(self, name)))
        columns |= {"sigma": np.ravel(self.sigma), "bic": decimals(np.ravel(self.bic), 1)}
        heading = (
            f"ARFIMA fits: {self.length} samples{describe_missing(self.missing)}, "
            f"{'order by BIC, ' if self.is_order_chosen else ''}{percent(self.confidence)} limits"
        )
        return table(heading, columns)

    def _notes(self) -> list[str]:
        return [*self.findings, *super()._notes()]

    def _frame_columns(self) -> dict[str, Any]:
        columns = super()._frame_columns()
        for name in "ar", "ma":
            for lag in range(getattr(self, name).shape[-1]):
                columns[f"{name}{lag + 1}"] = getattr(self, name)[..., lag]
                for part in _PARTS:
                    columns[f"{name}{lag + 1}_{part}"] = getattr(self, f"{name}_{part}")[..., lag]
        flags = "converged", "on_bound", "roots_cancel", "has_leakage"
        return columns | {name: getattr(self, name) for name in flags}

    def _layout(self, options: Options) -> Layout:
        layout = super()._layout(options)
        layout.settings.update(order=options["order"], method=options["method"])
        for name in "ar", "ma":
            # The shape must not depend on the orders that these rows happen to have.
            held = getattr(self, name).shape[-1]
            if size := HIGHEST_AUTOMATIC if self.is_order_chosen else held:
                lag, widths = (f"{name}_lag",), [(0, 0), (0, size - held)]
                values = np.pad(getattr(self, name), widths) + 0 * self.d[:, None]
                layout.variables[name] = Field(lag, values)
                for part in (f"{name}_{part}" for part in _PARTS):
                    values = np.pad(getattr(self, part), widths, constant_values=np.nan)
                    layout.variables[part] = Field(lag, values)
                layout.coords[lag[0]] = Field(lag, np.arange(1, size + 1))
        return layout
