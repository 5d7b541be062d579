"""What is doubtful about a time-varying ARFIMA fit, and its result."""

import numpy as np

from lsmemory._inference.arfima_whittle import D_BOUNDS, has_cancelling_roots, is_on_bound
from lsmemory._input.series import Series
from lsmemory._missing.filling import widening
from lsmemory._runtime.warnings import (
    POOR_SHARE,
    MemoryRangeWarning,
    PoorFitWarning,
    UndefinedEstimateWarning,
    UnreliableIntervalWarning,
    warn,
)
from lsmemory._typing import Bools, Floats
from lsmemory.memory._degenerate import warn_of_flat_stretches
from lsmemory.models.time_varying._errors import errors_of
from lsmemory.models.time_varying._fit import DOUBTS, TimeVaryingArfimaFit
from lsmemory.models.time_varying._model import Model
from lsmemory.models.time_varying._plan import Blocks
from lsmemory.models.time_varying._rivals import find_rival
from lsmemory.models.time_varying._search import Solution

_HIGHEST_TRUSTED_D = 1.0
_POOR_FIT = 0.001


def tv_arfima_fit(
    series: Series,
    model: Model,
    blocks: Blocks,
    power: Floats,
    solution: Solution,
    confidence: float,
) -> TimeVaryingArfimaFit:
    """`power` and the solution are those of the normalised rows."""
    errors = errors_of(power, solution.coefficients, model, blocks, series.workers)
    rival = find_rival(solution, errors.covariance, model, blocks, confidence)
    covariance = errors.covariance + rival.covariance
    stderr = np.sqrt(np.diagonal(covariance, axis1=1, axis2=2))
    correlation = covariance / (stderr[:, :, None] * stderr[:, None])
    if series.invented:
        stderr *= widening(series, blocks.frequencies)[:, None]
    units = np.ones(stderr.shape)
    units[:, model.terms_of("sigma")] = series.scale[:, None]
    local = model.at(solution.coefficients, blocks.u)
    fit = TimeVaryingArfimaFit(
        coefficients=series.unbatch(solution.coefficients / units),
        stderr=series.unbatch(stderr / units),
        correlation=series.unbatch(correlation),
        misfit=series.unbatch(errors.misfit),
        converged=series.unbatch(solution.converged),
        on_bound=series.unbatch(is_on_bound(local.d, local.ar, local.ma, D_BOUNDS).max(axis=1)),
        roots_cancel=series.unbatch(has_cancelling_roots(local.ar, local.ma).max(axis=1)),
        rival_d=series.unbatch(rival.mean_d),
        order=(model.p, model.q),
        d_degree=model.d_degree,
        arma_degree=model.arma_degree,
        sigma_degree=model.sigma_degree,
        block_length=blocks.size,
        step=blocks.step,
        confidence=confidence,
        length=series.length,
        index=series.index,
        missing=series.missing(),
        names=series.names,
        **series.about,
    )
    warn_of_flat_stretches(series, local.d, *blocks.spans, blocks.u)
    _warn_of_doubts(fit, ~np.isnan(power[:, 0, 0]), local.d.mean(axis=1))
    return fit


def _warn_of_doubts(fit: TimeVaryingArfimaFit, usable: Bools, mean_d: Floats) -> None:
    if (failed := usable & np.isnan(mean_d)).any():
        warn(
            f"The fit has failed{_which(failed)} and is NaN. Look for a cycle or a trend that "
            "dwarfs the rest.",
            UndefinedEstimateWarning,
        )
    for doubt, flags in zip(DOUBTS, fit._doubts(), strict=True):
        if flags.any():
            warn(
                f"The fit {doubt.finding}{_which(flags)}, and cannot be trusted. {doubt.remedy}",
                UnreliableIntervalWarning,
            )
    if (high := mean_d > _HIGHEST_TRUSTED_D).any():
        warn(
            f"d averages up to {np.nanmax(mean_d):.2f}{_which(high)}. Above {_HIGHEST_TRUSTED_D:g} "
            "the fit is biased upward: fit np.diff(x), and add 1 to d.",
            MemoryRangeWarning,
        )
    poor = np.ravel(fit.fit_test().pvalue) < _POOR_FIT
    if poor.sum() > POOR_SHARE * usable.sum():
        warn(
            f"order={fit.order} leaves autocorrelation{_which(poor)} (fit_test() has p < "
            f"{_POOR_FIT}), which biases d. Raise the order, take out cycles with remove_cycles, "
            "or use robust_local_memory.",
            PoorFitWarning,
        )


def _which(flags: Bools) -> str:
    if flags.size == 1:
        return ""
    return f" for {flags.sum()} of {flags.size} series (the first is {flags.argmax()})"
