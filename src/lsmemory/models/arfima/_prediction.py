"""What a fit does with its models: forecasts, rolling forecasts, paths, and other data."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import special

from lsmemory._findings.notes import Notes
from lsmemory._findings.records import Code, Fault, records_of
from lsmemory._inference.limits import normal_quantile
from lsmemory._input.future import continued_labels
from lsmemory._runtime.capacity import require_memory
from lsmemory._typing import Floats, Ints
from lsmemory.models.arfima._diagnostics import diagnose
from lsmemory.models.arfima._forecast import Forecast, RollingForecast
from lsmemory.models.arfima._model import Model, Sample, regressors_of
from lsmemory.models.arfima._new_data import NewData, read_future

if TYPE_CHECKING:
    from lsmemory.models.arfima._result import ArfimaFit

_FEWEST_DRAWN = 100
_WORKING_ARRAYS = 60  # of one series' forecasts
_LARGER = 1.5  # times sigma
_BY_CHANCE = 1e-3


def forecast(
    fit: ArfimaFit, steps: int, regressors: Any, confidence: float, estimation_error: bool
) -> Forecast:
    _require_room(fit, steps, "steps")
    past = min(max(_FEWEST_DRAWN, 3 * steps), fit.length)
    times = continued_labels(fit.index, fit.dt, fit.length, past, steps)
    samples = _extended(fit, read_future(fit, regressors, times[past:]), steps)
    fields = _outlooks(fit, samples, (1, steps), confidence, estimation_error)
    return Forecast(
        **{name: values[..., 0, :] for name, values in fields.items()},
        time=times[past:],
        recent=fit.observations[..., -past:].copy(),
        recent_time=times[:past],
        confidence=confidence,
        estimation_error=estimation_error,
        length=fit.length,
        names=fit.names,
        **fit._about,
    )


def rolling_forecast(
    fit: ArfimaFit, new: NewData, steps: int, start: int, confidence: float, estimation_error: bool
) -> RollingForecast:
    origins, series = new.series.length - start, new.series
    _require_room(fit, origins * steps, "steps or origins")
    x, regressors = _then_missing(new.observations, steps - 1), new.regressors
    regressors = None if regressors is None else _then_missing(regressors, steps - 1)
    samples = _samples(fit, x, regressors, new.first_sample)
    fields = _outlooks(fit, samples, (origins, steps), confidence, estimation_error)
    targets = start + np.add.outer(np.arange(origins), np.arange(steps))
    if regressors is not None:
        is_unknown = np.isnan(regressors.sum(axis=-2))[..., targets]
        fields = {name: np.where(is_unknown, np.nan, values) for name, values in fields.items()}
    notes, scores = Notes(), (x[..., targets] - fields["mean"])[..., 0] / fields["stderr"][..., 0]
    notes.add(Code.LARGER_ERRORS, *_too_large(scores))
    notes.issue_warnings(fit)
    return RollingForecast(
        **fields,
        actual=x[..., targets],
        time=series.time_at(targets[:, 0]),
        start=start,
        confidence=confidence,
        estimation_error=estimation_error,
        **_labels(fit, new),
    )


def simulate(
    fit: ArfimaFit,
    steps: int,
    size: tuple[int, ...],
    regressors: Any,
    is_conditional: bool,
    resamples: bool,
    rng: np.random.Generator,
) -> Floats:
    """Each path takes one of the models that the forecasts average, with its weight."""
    count, shape = math.prod(size), np.shape(fit.d)
    numbers = (math.prod(shape) + 3) * count * steps + _WORKING_ARRAYS * (count + steps)
    require_memory(numbers, "The paths", "Ask for fewer")
    if fit.effect_names or regressors is not None:
        times = continued_labels(fit.index, fit.dt, fit.length, 1, steps)[1:]
        regressors = read_future(fit, regressors, times)
    paths = np.full((*shape, count, steps), np.nan)
    for row, model, sample in _extended(fit, regressors, steps):
        errors = fit._source.residuals[row] / fit.sigma[row]
        errors = (errors[~np.isnan(errors)] - np.nanmean(errors)) / np.nanstd(errors)
        chosen, (offset, unit) = rng.choice(len(model.weights), count, p=model.weights), model.units
        for place in np.unique(chosen).tolist():
            draws = steps, np.count_nonzero(chosen == place)
            noise = rng.choice(errors, draws) if resamples else rng.standard_normal(draws)
            own = model.members[place].paths(sample, noise, is_conditional)
            paths[row][chosen == place] = offset + unit * own.T
    return paths.reshape(*shape, *size, steps)


def applied(fit: ArfimaFit, new: NewData) -> ArfimaFit:
    source, x, series = fit._source, new.observations, new.series
    residuals, loglik = np.full(x.shape, np.nan), np.full(x.shape[:-1], np.nan)
    for row, model, sample in _samples(fit, x, new.regressors, new.first_sample):
        errors, own = model.best.one_step(sample)
        residuals[row] = model.units[1] * errors
        loglik[row] = own - np.count_nonzero(~np.isnan(errors)) * np.log(model.units[1])
    observed, fitted = (np.sum(~np.isnan(v), axis=-1).clip(1) for v in (x, source.observations))
    parameters = (source.bic - source.aic) / (np.log(fitted) - 2)
    deviance = -2 * loglik * observed / np.maximum(observed - fit.differences, 1)
    before, after = np.isnan(x).argmin(axis=-1), np.isnan(x[..., ::-1]).argmin(axis=-1)
    other = source._with(
        observations=x,
        regressors=new.regressors,
        residuals=residuals,
        loglik=loglik[()],
        aic=deviance + 2 * parameters,
        bic=deviance + np.log(observed) * parameters,
        missing=series.length - before - after - observed,
        trimmed=np.stack([before, after], axis=-1) if np.any(before + after) else None,
        index=series.index,
        length=series.length,
        fitted_to=source,
        first_sample=new.first_sample,
        axis=new.axis,
        **_labels(fit, new),
    )
    # The fit's own findings are about other data.
    vars(other).pop("records", None)
    vars(other).pop("findings", None)
    notes = _notes_on(other)
    notes.issue_warnings(other._noting(notes))
    return other


def _notes_on(fit: ArfimaFit) -> Notes:
    notes, count = Notes(), np.ravel(np.count_nonzero(~np.isnan(fit.residuals), axis=-1))
    notes.keep(records_of(Code.UNDEFINED, np.flatnonzero(count == 0), Fault.UNUSABLE))
    notes.keep(diagnose(fit, fit.residual_test().pvalue, fit.confidence))
    notes.add(Code.LARGER_ERRORS, *_too_large(fit.residuals / np.expand_dims(fit.sigma, -1)))
    return notes


def _too_large(scores: Floats) -> tuple[Ints, Floats]:
    """The rows whose standardised errors are, and their root mean squares."""
    count, squares = (np.ravel(np.nansum(v, axis=-1)) for v in (~np.isnan(scores), scores**2))
    ratio = np.sqrt(squares / np.maximum(count, 1))
    rows = np.flatnonzero((ratio > _LARGER) & (special.chdtrc(count, squares) < _BY_CHANCE))
    return rows, ratio[rows]


def _labels(fit: ArfimaFit, new: NewData) -> dict[str, Any]:
    """The new series' own, or else the fit's."""
    own = {name: value for name, value in new.series.about.items() if value is not None}
    return fit._about | own | {"names": new.series.names or fit.names}


def _require_room(fit: ArfimaFit, count: int, what: str) -> None:
    numbers = (8 * np.size(fit.d) + _WORKING_ARRAYS) * count
    require_memory(numbers, "The forecasts", f"Ask for fewer {what}")


_Samples = Iterator[tuple[tuple[int, ...], Model, Sample]]


def _samples(fit: ArfimaFit, x: Floats, regressors: Floats | None, first: int) -> _Samples:
    """Of each series that has a model."""
    for row in np.ndindex(np.shape(fit.d)):
        if np.isfinite(fit.d[row]):
            model = fit._model(row)
            yield (
                row,
                model,
                model.sample(x[row], regressors_of(regressors, row, x.shape[-1]), first),
            )


def _extended(fit: ArfimaFit, future: Floats | None, steps: int) -> _Samples:
    """The fit's own series, and so many samples to come."""
    regressors = None
    if future is not None and fit.regressors is not None:
        shape = max(future.shape[:-1], fit.regressors.shape[:-1], key=len)
        parts = [np.broadcast_to(v, (*shape, v.shape[-1])) for v in (fit.regressors, future)]
        regressors = np.concatenate(parts, axis=-1)
    return _samples(fit, _then_missing(fit.observations, steps), regressors, fit.first_sample)


def _then_missing(values: Floats, count: int) -> Floats:
    return np.concatenate([values, np.full((*values.shape[:-1], count), np.nan)], axis=-1)


def _outlooks(
    fit: ArfimaFit,
    samples: _Samples,
    shape: tuple[int, int],
    confidence: float,
    estimation_error: bool,
) -> dict[str, Any]:
    """The fields of a forecast, by series, origin and step."""
    mean, stderr, total, dof = np.full((4, *np.shape(fit.d), *shape), np.nan)
    for row, model, sample in samples:
        found, (offset, unit) = model.outlook(sample, *shape), model.units
        mean[row], dof[row] = offset + unit * found.mean, found.dof
        stderr[row], total[row] = unit * np.sqrt([found.variance, found.total_variance])
    if estimation_error:
        margin = np.interp(1 / dof, *_student_quantiles(confidence)) * total
    else:
        margin = normal_quantile(confidence) * stderr
    fields = {"mean": mean, "stderr": stderr, "total_stderr": total}
    return fields | {"lower": mean - margin, "upper": mean + margin}


@lru_cache(maxsize=8)
def _student_quantiles(confidence: float) -> tuple[Floats, Floats]:
    """By the inverse of the degrees of freedom. One for each origin and step would cost more than
    the forecasts, and lines between these have seven digits."""
    inverses = np.linspace(0, 1, 2049) ** 2 / 2
    quantiles = -special.stdtrit(1 / inverses[1:], (1 - confidence) / 2)
    return inverses, np.append(normal_quantile(confidence), quantiles)
