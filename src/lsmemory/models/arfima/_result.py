"""The result of an ARFIMA fit."""

import math
import textwrap
from functools import cached_property
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from lsmemory._display import labels, plots, timed
from lsmemory._display.layout import Field, Layout, Options
from lsmemory._display.tables import Summary, Table, decimals, table
from lsmemory._driver.analysis import Analysis, OnFirstRead
from lsmemory._fields import LIKE_INPUT, by_series, described, result, setting
from lsmemory._findings.catalogue import Finding, Subject, findings_of
from lsmemory._findings.records import Code, joined, records_of
from lsmemory._inference.hypothesis import HypothesisTest
from lsmemory._input.durations import DURATION_TYPES, as_samples
from lsmemory._input.options import (
    as_batch_shape,
    as_choice,
    as_confidence,
    as_flag,
    as_generator,
    as_integer,
)
from lsmemory._input.quantities import spelled_out
from lsmemory._input.units import Step
from lsmemory._result import describe_missing, percent, series_names
from lsmemory._typing import Floats, Ints, RngLike
from lsmemory.models._effects import DATES, ESTIMATES, Effects
from lsmemory.models.arfima import _prediction, _summary
from lsmemory.models.arfima._along_d import Limits, limits_of
from lsmemory.models.arfima._design import NO_SCALE, NONE, waves
from lsmemory.models.arfima._diagnostics import counted_findings, default_lags, diagnose, ljung_box
from lsmemory.models.arfima._forecast import Forecast, RollingForecast
from lsmemory.models.arfima._model import Model, Sample, regressors_of
from lsmemory.models.arfima._new_data import as_start, read_new
from lsmemory.models.arfima._search import HIGHEST_AUTOMATIC

_PARTS = "stderr", "lower", "upper"
_MOST_MODELS_KEPT = 64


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
        The mean of x where the regressors are zero or, if x was differenced, of its differences.
    effects : Effects
        Those of the regressors, with limits that allow for the doubt about d.
    periods : ndarray, shape (..., cycles)
        The seasons' lengths in samples. NaN fills the places that a series of a batch lacks.
    seasonal_mean, seasonal_scale : ndarray, shape (..., n)
        What the seasons add to x, and the factor by which they multiply a standard deviation.
    seasonal_variance : str or ndarray
        Whose standard deviation that is: "series" about its mean, "innovations", or "none".
    alternatives : ndarray, shape (..., models, 7)
        If the order was chosen, the other models that forecasts average. Each has its weight
        against this one's 1, its differences, their d, two AR and two MA coefficients.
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
    observations, regressors, index
        The input's values and regressors, with time last, and its labels.
    frequencies, scale_frequencies, scale_coefficients : ndarray
        In cycles a sample, the harmonics of the seasonal mean and of the log of its scale, and
        the coefficients of the latter's cosines and then sines.
    fitted_to, first_sample
        After `apply`: the fit that the parameters come from, and how many samples after the start
        of its series this one starts.
    is_order_chosen, d_bounds, effect_names, axis, confidence, length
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
    alternatives: Any = by_series(along=("model", "entry"), shown="nowhere", default=None)
    periods: Any = by_series(along=("cycle",), unit=timed.duration, shown="nowhere", default=None)
    frequencies: Any = by_series(along=("harmonic",), shown="nowhere", default=None)
    seasonal_variance: Any = by_series(shown="nowhere", default=NO_SCALE)
    scale_frequencies: Any = by_series(along=("harmonic",), shown="nowhere", default=None)
    scale_coefficients: Any = by_series(along=("wave",), shown="nowhere", default=None)
    regressors: Floats | None = None  # without the batch's axes, if all series share them
    effect_names: tuple[Any, ...] = ()
    d_bounds: tuple[float, float] = (-math.inf, math.inf)
    fitted_to: Any = None
    first_sample: int = 0
    axis: int = -1
    index: Any
    is_order_chosen: bool
    findings: Any = OnFirstRead(_all_findings)
    confidence: float = setting()
    length: int

    _FLAGGED = (
        "stuck not_converged flat_likelihood on_bound roots_cancel periodogram_leaks wild_residual "
        "not_white rival_model level_shift cycle cycle_kept unseen_phases collinear d_contradicted"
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
        return self._limits.lower[..., self._ma_places].copy()

    @property
    def ma_upper(self) -> Floats:
        """The upper limits of the MA coefficients."""
        return self._limits.upper[..., self._ma_places].copy()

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

    @property
    def effects(self) -> Effects:
        """Of the regressors. It has no names if there are none."""
        shape, own = np.shape(self.d), slice(self._ma_places.stop, -1)
        found = [part[..., own].copy() for part in self._limits] if self.effect_names else []
        lower, upper, values, errors = found or np.empty((4, *shape, 0))
        z = _summary.cautious_z(values, errors, lower, upper, self.confidence)
        estimates = values, errors, lower, upper, np.maximum(2 * special.ndtr(-np.abs(z)), 1e-15)
        fields: dict[str, Any] = dict(zip(ESTIMATES, estimates, strict=True))
        fields |= {name: np.full(values.shape, np.nan) for name in DATES}
        return Effects(
            names=self.effect_names,
            series=self.names,
            confidence=self.confidence,
            **fields,
            **self._about,
        )

    @property
    def seasonal_mean(self) -> Floats:
        """What the seasons add to each sample, gaps included."""
        return np.array(self._seasons[0])

    @property
    def seasonal_scale(self) -> Floats:
        """By sample, the factor of a `seasonal_variance` on the standard deviation, or else 1."""
        return np.array(self._seasons[1])

    def forecast(
        self,
        steps: int | str,
        regressors: Any = None,
        *,
        confidence: float | None = None,
        estimation_error: bool = True,
    ) -> Forecast:
        """Forecast the samples that follow the input's last, from all that were observed.

        Parameters
        ----------
        steps : int or duration
            How many, or a duration such as "2 years", which is rounded to whole samples.
            The cost is O((n + steps) log^2 n).
        regressors : array_like, DataFrame or dict, optional
            Their values at those steps, if the fit has any. The limits take them as known.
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
        options = self._as_limits(confidence, estimation_error)
        return _prediction.forecast(self, self._as_steps(steps), regressors, *options)

    def apply(self, new: ArrayLike, regressors: Any = None, *, axis: int = -1) -> "ArfimaFit":
        """The same parameters on other data, such as the series with its latest samples.

        Parameters
        ----------
        new : array_like
            A series for each of the fit's, of two samples or more, with any gaps. Its index keeps a
            season in step. Without one, it is taken to start where the fit's series did.
        regressors : array_like, DataFrame or dict, optional
            Their values at its times, if the fit has any.
        axis : int
            The axis of time. A DataFrame's time runs down its rows.

        Returns
        -------
        ArfimaFit
            Its residuals, likelihood, forecasts and paths are those of the new data alone.

        Warns
        -----
        PoorFitWarning
            If the model's errors are much larger there.

        Examples
        --------
        >>> import lsmemory as lsm
        >>> x = lsm.simulate.arfima(600, 0.3, rng=0)
        >>> lsm.fit_arfima(x[:500]).apply(x).forecast(2).time
        array([600, 601])
        """
        return _prediction.applied(self, read_new(self, new, regressors, axis))

    def rolling_forecast(
        self,
        x: ArrayLike,
        steps: int | str = 1,
        *,
        start: Any = None,
        regressors: Any = None,
        confidence: float | None = None,
        estimation_error: bool = True,
        axis: int = -1,
    ) -> RollingForecast:
        """Forecast from each origin in turn, with these parameters and the samples before it.

        Origin t has ``apply(x[:t]).forecast(steps)``, but one pass through x serves them all.

        Parameters
        ----------
        x : array_like
            The past and the samples to forecast, as for `apply`.
        steps : int or duration
            How far ahead.
        start : int, date or text, optional
            The first time that is forecast. A number counts samples, from the end if it is
            negative. By default it is the first after the series that was fitted, or the middle
            of x if it ends no later.
        regressors : array_like, DataFrame or dict, optional
            Their values at the times of x. Each forecast knows those at its target.
        confidence, estimation_error
            As for `forecast`.
        axis : int
            The axis of time.

        Returns
        -------
        RollingForecast
            With ``mean``, ``lower``, ``upper`` and ``actual`` by origin and step, ``rmse`` and
            ``coverage`` by step, and ``plot()``.

        Examples
        --------
        >>> import lsmemory as lsm
        >>> x = lsm.simulate.arfima(1500, 0.3, rng=0)
        >>> rolling = lsm.fit_arfima(x[:1000]).rolling_forecast(x, 2)
        >>> rolling.mean.shape, rolling.coverage.round(2).tolist()
        ((500, 2), [0.94, 0.94])
        """
        steps, options = self._as_steps(steps), self._as_limits(confidence, estimation_error)
        new = read_new(self, x, regressors, axis)
        return _prediction.rolling_forecast(self, new, steps, as_start(start, self, new), *options)

    def simulate(
        self,
        steps: int | str,
        size: int | tuple[int, ...] | None = None,
        *,
        conditional: bool = True,
        innovations: Literal["normal", "resampled"] = "normal",
        regressors: Any = None,
        rng: RngLike = None,
    ) -> Floats:
        """Draw paths of the samples that follow the input's last, with the parameters as fitted.

        Parameters
        ----------
        steps : int or duration
            Their length. A step of a path costs O(log n).
        size : int or tuple of int, optional
            How many. By default one, without an axis of its own.
        conditional : bool
            Whether they continue what was observed, with the ``mean`` and ``stderr`` of `forecast`.
            If not, they are other series from the model, at the same times of the season. A
            differenced model has no mean, so its paths still start from the last sample.
        innovations : {"normal", "resampled"}
            "resampled" draws them from the residuals, and so keeps their skew and their tails.
        regressors : array_like, DataFrame or dict, optional
            Their values at those steps, if the fit has any.
        rng : int or numpy.random.Generator, optional
            A seed or a generator.

        Returns
        -------
        ndarray, shape (..., size, steps)

        Examples
        --------
        The chance that the Nile stays below its mean for five years:

        >>> import lsmemory as lsm
        >>> fit = lsm.fit_arfima(lsm.datasets.nile())
        >>> paths = fit.simulate(5, 10_000, rng=0)
        >>> round(float((paths < fit.mean).all(axis=1).mean()), 1)
        0.2
        """
        steps, shape = self._as_steps(steps), as_batch_shape(size)
        kind = as_choice("innovations", innovations, ("normal", "resampled"))
        options = as_flag("conditional", conditional), kind == "resampled", as_generator(rng)
        return _prediction.simulate(self, steps, shape, regressors, *options)

    def residual_test(self, lags: int | None = None) -> HypothesisTest:
        """Test that the residuals are white noise, by Ljung and Box's statistic.

        Parameters
        ----------
        lags : int, optional
            How many autocorrelations to sum. By default 20, or a fifth of the length if that is
            less, and at least p + q + 4. The law has ``lags - p - q - 1`` degrees of freedom.
        """
        most = (not self._holds_d) + int(np.max(self._p + self._q))
        if lags is None:
            lags = default_lags(self.order, self.length)
        elif not most < (lags := as_integer("lags", lags)) < self.length:
            raise ValueError(
                f"lags must exceed the {most} fitted parameters and be below the length, "
                f"{self.length}, but is {lags}."
            )
        statistic, df, pvalue = ljung_box(self.residuals, self.order, lags, self._holds_d)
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
        return Summary.of(shown._replace(footer=shown.footer + _summary.diagnostics(own) + notes))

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
        _summary.draw_correlations(
            ax, own, int(np.asarray(test.df)[row]) + (not self._holds_d) + sum(own.order)
        )

    @property
    def _subject(self) -> Subject:
        return super()._subject._replace(takes_period=True)

    @property
    def _holds_d(self) -> bool:
        return self.d_bounds[0] == self.d_bounds[1]

    @property
    def _source(self) -> "ArfimaFit":
        """The fit whose data gave the parameters."""
        return self if self.fitted_to is None else self.fitted_to

    @property
    def _ma_places(self) -> slice:
        return slice(self.ar.shape[-1], self.ar.shape[-1] + self.ma.shape[-1])

    @cached_property
    def _limits(self) -> Limits:
        """By ar, ma, the effects and the mean. NaN for the zeros that pad a lower order."""
        if self.fitted_to is not None:
            return self._source._limits
        shape, first, last = np.shape(self.d), self._ma_places.start, self._ma_places.stop
        found = np.full((4, *shape, last + len(self.effect_names) + 1), np.nan)
        for row in np.ndindex(shape):
            if np.isfinite(self.d[row]):
                own = self._of_series(row)
                places = np.r_[: len(own.ar), first : first + len(own.ma), last : found.shape[-1]]
                found[:, *row][:, places] = limits_of(own)
        return Limits(*found)

    @cached_property
    def _seasons(self) -> Floats:
        found = np.full((2, *np.shape(self.d), self.length), np.nan)
        times = self.first_sample + np.arange(self.length, dtype=np.float64)
        for row in np.ndindex(np.shape(self.d)):
            if np.isfinite(self.d[row]):
                model = self._model(row)
                amplitudes = model.units[1] * model.best.coefficients[len(self.effect_names) : -1]
                mean = amplitudes @ waves(model.terms.frequencies, times)
                found[:, *row] = mean, model.terms.scale(times)
        return found

    def _model(self, row: tuple[int, ...] = ()) -> Model:
        """Those of a small batch are kept, as each takes some passes through the fitted series."""
        kept = vars(source := self._source).setdefault("_models", {})
        model: Model = kept.get(row) or Model(source._of_series(row))
        if np.size(self.d) <= _MOST_MODELS_KEPT:
            kept[row] = model
        return model

    def _sample(self) -> Sample:
        """Of a fit to one series."""
        regressors = regressors_of(self.regressors, (), self.length)
        return self._model().sample(self.observations, regressors, self.first_sample)

    def _listed(self, name: str) -> Floats:
        """Of a fit to one series, a field without the NaN that pads it. Older fits lack some."""
        values = getattr(self, name)
        return NONE if values is None else np.asarray(values[~np.isnan(values)])

    def _as_steps(self, steps: object) -> int:
        if isinstance(steps := spelled_out(steps), DURATION_TYPES):
            step = Step(self.dt, self.time_unit, self.days_a_year)
            if not (count := as_samples("steps", steps, step, "an integer")) > 0.5:
                raise ValueError(f"steps must span at least one sample, not {steps!r}.")
            steps = round(count)
        return as_integer("steps", steps, 1)

    def _as_limits(self, confidence: object, estimation_error: object) -> tuple[float, bool]:
        confidence = self.confidence if confidence is None else as_confidence(confidence)
        return confidence, as_flag("estimation_error", estimation_error)

    def _of_series(self, row: tuple[int, ...]) -> Self:
        """The fit that one series of a batch would have got alone."""
        if not row:
            return self
        held: dict[str, Any] = {
            name: vars(self).get(name)
            for name, each in self._DESCRIPTIONS.items()
            if each.varies == "series"
        }
        fields = {name: values[row] for name, values in held.items() if np.ndim(values)}
        p, q = self.order[row].tolist()
        for name, size in ("ar", p), ("ar_stderr", p), ("ma", q), ("ma_stderr", q):
            fields[name] = fields[name][:size]
        own = np.append(np.arange(1 + p), 1 + self.ar.shape[-1] + np.arange(q))
        fields["covariance"] = fields["covariance"][own[:, None], own]
        fields["records"] = self._records_of(int(np.ravel_multi_index(row, self.d.shape))).copy()
        fields["records"]["row"] = 0
        if self.regressors is not None:
            fields["regressors"] = regressors_of(self.regressors, row, self.length)
        source = None if self.fitted_to is None else self.fitted_to._of_series(row)
        return self._with(**fields, names=None, fitted_to=source)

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
        effects = self.effects
        for place, name in enumerate(effects.names):
            columns[f"effect_{name}"] = effects.coefficients[..., place]
            for part in _PARTS:
                columns[f"effect_{name}_{part}"] = getattr(effects, part)[..., place]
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
        if (effects := self.effects).names:
            layout.coords["effect"] = Field(("effect",), np.array([*map(str, effects.names)]))
            for name in ESTIMATES:
                layout.variables[f"effect_{name}"] = Field(("effect",), getattr(effects, name))
        return layout
