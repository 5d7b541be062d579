"""The fitted model of one series, as a law for the samples of any series.

Everything here is in the normalised units of the series that was fitted.
"""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from lsm_core import arfima_forecast as kernel
from lsmemory._typing import Floats
from lsmemory.models.arfima._design import Design, Terms
from lsmemory.models.arfima._likelihood import Likelihood, Rows, centred_differences, filled

if TYPE_CHECKING:
    from lsmemory.models.arfima._result import ArfimaFit

_NUDGE = 1e-4  # standard errors
_LISTS = "frequencies", "scale_frequencies", "scale_coefficients"


def regressors_of(regressors: Floats | None, row: tuple[int, ...], length: int) -> Floats:
    """Of one series, from those of a batch, which may share them."""
    if regressors is None:
        return np.empty((0, length))
    return regressors if regressors.ndim == 2 else regressors[row]


class Sample(NamedTuple):
    """A series with NaN where it is missing or yet to come, and its design."""

    y: Floats
    design: Design

    def since(self, start: int) -> Sample:
        times, columns, origins, scale, variances = self.design
        scale = scale if isinstance(scale, float) else scale[start:]
        design = Design(times[start:], columns[:, start:], origins, scale, variances[start:])
        return Sample(self.y[start:], design)

    @property
    def first_seen(self) -> int:
        return int(np.isnan(self.y).argmin())


class Prediction(NamedTuple):
    """By origin and step."""

    mean: Floats
    variance: Floats
    from_regression: Floats  # the variance that the doubt about its coefficients adds


class Outlook(NamedTuple):
    """By origin and step."""

    mean: Floats
    variance: Floats
    total_variance: Floats  # with what the doubt about all parameters adds
    dof: Floats  # of that variance as an estimate


class Member:
    """One d, ar and ma, with the regression and the variance that suit them best."""

    def __init__(self, likelihood: Likelihood, parameters: Floats, p: int) -> None:
        self.likelihood, self.parameters, self.p = likelihood, parameters, p
        values = likelihood.at(parameters[None], p)
        self.variance, self.coefficients, self.errors = (each[0] for each in values[2:])

    def one_step(self, sample: Sample) -> tuple[Floats, float]:
        """The residuals, and the log-likelihood."""
        start, m = sample.first_seen, self.likelihood.differences
        own, residuals = sample.since(start), np.full(len(sample.y), np.nan)
        if len(own.y) <= m or np.isnan(own.y[0]):
            return residuals, np.nan
        errors, variances = np.empty((2, len(own.y)))
        kernel.one_step(self._rows(own, False)[0], self.parameters, self.p, errors, variances)
        is_used = ~np.isnan(own.y) & (variances != np.inf)
        residuals[start:][is_used] = used = errors[is_used] / np.sqrt(variances[is_used])
        logs = np.log(2 * np.pi * self.variance * variances[is_used]).sum()
        logs += 2 * np.sum(np.log(own.design.scale) * ~np.isnan(own.y))
        logs += 2 * np.log(np.diff(np.flatnonzero(~np.isnan(own.y))[:m])).sum()
        return residuals, float(-(logs + used @ used / self.variance) / 2)

    def predict(self, sample: Sample, origins: int, steps: int, has_errors: bool) -> Prediction:
        """The last step of the last origin is the last sample. An origin is NaN until it has seen
        a sample, or one for each difference."""
        out, first = np.full((3, origins, steps), np.nan), len(sample.y) - steps - origins + 1
        seen, needed = np.flatnonzero(~np.isnan(sample.y)), max(self.likelihood.differences, 1)
        if len(seen) >= needed and (early := max(seen[needed - 1] + 1 - first, 0)) < origins:
            out[:, early:] = self._predict(
                sample.since(seen[0]), origins - early, steps, has_errors
            )
        return Prediction(*out)

    def paths(self, sample: Sample, noise: Floats, is_conditional: bool) -> Floats:
        """The last samples, from white noise by step and path, which is overwritten.

        An unconditional path knows only the samples that fix its level, if it has no mean.
        """
        steps, m, seen = (
            len(noise),
            self.likelihood.differences,
            np.flatnonzero(~np.isnan(sample.y)),
        )
        if len(seen) < m:
            return np.full(noise.shape, np.nan)
        if not is_conditional:
            sample = sample._replace(y=sample.y.copy())
            sample.y[seen[: len(seen) - m]] = np.nan
        sample = sample.since(sample.first_seen)
        mean, (rows, _) = self._predict(sample, 1, steps, False).mean, self._rows(sample, False)
        rows.levels[0, -steps:] = 0.0
        kernel.colour(rows, self.parameters, self.p, noise)
        noise *= np.sqrt(self.variance) * _at_targets(sample.design.scale, 1, steps).T
        return np.asarray(noise + mean.T)

    def centred(self, sample: Sample) -> Floats:
        """The noise's differences between its first and last values, for a periodogram."""
        noise, seen = self._rows(sample, False)[0].levels, np.flatnonzero(~np.isnan(sample.y))
        whole = filled(np.ascontiguousarray(noise[:, seen[0] : seen[-1] + 1]))[0]
        return centred_differences(whole, self.likelihood.differences)

    def _predict(self, sample: Sample, origins: int, steps: int, has_errors: bool) -> Prediction:
        (rows, trend), out = self._rows(sample, has_errors), np.empty((3, origins, steps))
        kernel.predict(rows, self.parameters, self.p, *out)
        scale = _at_targets(sample.design.scale, origins, steps)
        mean = _at_targets(trend, origins, steps) + scale * out[0]
        return Prediction(mean, self.variance * scale**2 * out[1], scale**2 * out[2])

    def _rows(self, sample: Sample, has_errors: bool) -> tuple[Rows, Floats]:
        """The noise and the regression. The columns are independent errors of the regression."""
        design, likelihood = sample.design, self.likelihood
        columns = design.with_mean(likelihood.differences) - likelihood.centres[:, None]
        trend = likelihood.level + self.coefficients @ columns
        errors = self.errors.T @ columns / design.scale if has_errors else columns[:0]
        noise = (sample.y - trend) / design.scale
        return Rows(likelihood.differences, noise[None], errors, design.variances), trend


def _at_targets(values: Floats | float, origins: int, steps: int) -> Floats:
    if isinstance(values, float):
        return np.full((1, 1), values)
    return np.lib.stride_tricks.sliding_window_view(values[1 - origins - steps :], steps)


class Model:
    """The fit itself, and any other orders that its forecasts average."""

    def __init__(self, fit: ArfimaFit) -> None:
        """Of a fit to one series, which need not be kept."""
        x, (before, after) = fit.observations, fit._ends
        regressors = regressors_of(fit.regressors, (), fit.length)
        self.terms = Terms.of(regressors)._replace(
            scaled=fit.seasonal_variance, **{name: fit._listed(name) for name in _LISTS}
        )
        low, high = np.nanmin(x) / 2, np.nanmax(x) / 2
        self.units = float(low + high), float(high - low)  # the offset, and the unit
        span = slice(before, fit.length - after)
        self._fitted, self._covariance = (
            self.sample(x[span], regressors[:, span], before),
            fit.covariance,
        )
        self._likelihoods = dict[int, Likelihood]()
        parameters = np.array([fit.d - fit.differences, *fit.ar, *fit.ma])
        self.best = self._member(int(fit.differences), parameters, len(fit.ar))
        others = np.empty((0, 1)) if fit.alternatives is None else fit.alternatives
        self._alternatives = others[others[:, 0] > 0]
        odds = np.append(1.0, self._alternatives[:, 0])
        self.weights = odds / odds.sum()

    def sample(self, x: Floats, regressors: Floats, first: int) -> Sample:
        """From values as given. An unknown regressor matters only at its own sample."""
        known = np.where(np.isnan(regressors), self.terms.centres[:, None], regressors)
        return Sample((x - self.units[0]) / self.units[1], self.terms.design(first, known))

    def outlook(self, sample: Sample, origins: int, steps: int) -> Outlook:
        """The mixture's moments. The doubt about d, ar and ma is the best model's, by the delta
        method."""
        found = [member.predict(sample, origins, steps, True) for member in self.members]
        means, variances, from_regression = np.stack(found, axis=1)
        mean = np.tensordot(self.weights, means, 1)
        variance = np.tensordot(self.weights, variances + (means - mean) ** 2, 1)
        total = variance + np.tensordot(self.weights, from_regression, 1)
        # The variance of the log of the variance.
        likelihood, centre = self.best.likelihood, found[0]
        log_spread = 2 * max(len(self.terms.scale_coefficients), 1) / likelihood.count + 0 * mean
        for member in self._nudged:
            moved = member.predict(sample, origins, steps, False)
            total += ((moved.mean - centre.mean) / _NUDGE) ** 2
            log_spread += (np.log(moved.variance / centre.variance) / _NUDGE) ** 2
        dof = np.maximum(2 / log_spread, 2.0)
        return Outlook(mean, variance, total * likelihood.inflation, dof)

    @cached_property
    def members(self) -> list[Member]:
        others = []
        for _, differences, d, *coefficients in self._alternatives.tolist():
            ar, ma = (np.trim_zeros(part, "b") for part in np.reshape(coefficients, (2, -1)))
            others.append(self._member(int(differences), np.array([d, *ar, *ma]), len(ar)))
        return [self.best, *others]

    @cached_property
    def _nudged(self) -> list[Member]:
        """Along the axes of the covariance, and downwards in d, which may be at its upper bound."""
        if not np.isfinite(self._covariance).all():
            return []
        (sizes, axes), best = np.linalg.eigh(self._covariance), self.best
        moves = (axes[:, sizes > 0] * np.sqrt(sizes[sizes > 0])).T
        points = best.parameters - _NUDGE * np.copysign(1.0, moves[:, :1]) * moves
        return [Member(best.likelihood, point, best.p) for point in points]

    def _member(self, differences: int, parameters: Floats, p: int) -> Member:
        if differences not in self._likelihoods:
            y, design = self._fitted
            self._likelihoods[differences] = Likelihood(y, differences, design)
        return Member(self._likelihoods[differences], parameters, p)
