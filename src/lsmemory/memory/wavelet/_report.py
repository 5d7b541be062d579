"""What is doubtful about a wavelet estimate of d, and its result."""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from lsm_core.ranges import unscaled_logs
from lsmemory._input.series import Batch, Series
from lsmemory._result import describe_levels
from lsmemory._runtime.warnings import (
    NegativeVarianceWarning,
    PoorFitWarning,
    UndefinedEstimateWarning,
    warn,
)
from lsmemory._typing import Bools, Floats
from lsmemory.memory._degenerate import (
    highest_floor,
    is_local_rounding_noise,
    is_rounding_noise,
    warn_if_partly_flat,
    warn_of_flat_stretches,
)
from lsmemory.memory._reports import estimate_fields, report_silence, warn_of_range
from lsmemory.memory.wavelet._constant_plan import ConstantPlan
from lsmemory.memory.wavelet._method import Method
from lsmemory.memory.wavelet._results import MemoryCurve, WaveletMemoryEstimate
from lsmemory.memory.wavelet._rules import check_range, supported_range
from lsmemory.variance._local_plan import LocalPlan
from lsmemory.variance._local_report import point_fields, warn_of_empty
from lsmemory.variance._squares import LevelVariances

# A poor fit is reported when this share of the estimates has a p-value below that bound. In a
# long curve or a large batch, a few would by chance.
_POOR_SHARE = 0.1
_POOR_PVALUE = 1e-3
_OCTAVES_OF_NOTE = 6
# The covariance of squares is measured at one lag, and is larger at the shorter ones. Tuned.
_TO_SHORTER_LAGS = 1.4  # tools/tuning/widening.py remakes it


class Fits(NamedTuple):
    d: Floats  # by row and point, as are the next two
    stderr: Floats
    misfit: Floats
    log_fitted: Floats  # by row, level and point; NaN for a level that was left out
    # If known: the least variance used, the least and the greatest d, and the greatest misfit.
    extremes: tuple[float, float, float, float] = 0.0, 0.0, 0.0, 0.0
    widening: Floats | None = None  # like `stderr`, which includes it


def widened(fits: Fits, clustering: Floats | None) -> Fits:
    """Allow for volatility that clusters, given the relative covariance of nearby squares.

    A mean square is a sum of products of two innovations. Those of an innovation with itself move
    all levels alike, which d and the misfit ignore. The others have a variance of 1 plus that
    covariance, relative to a Gaussian series'.
    """
    if clustering is None:
        return fits
    widening = np.sqrt(1 + _TO_SHORTER_LAGS * clustering)
    return fits._replace(
        stderr=fits.stderr * widening, misfit=fits.misfit / (1 + clustering), widening=widening
    )


def wavelet_estimate(
    series: Series,
    plan: ConstantPlan,
    variances: LevelVariances,
    fits: Fits,
    is_explained: bool = False,
) -> WaveletMemoryEstimate:
    method = plan.method
    if series.gappy:
        variance = variances.variance.copy()
        if plan.is_default:
            # The last default levels have so few coefficients that they are often lost, at no cost.
            is_minor = variances.counts[..., 0] < _OCTAVES_OF_NOTE * 2.0 ** np.array(plan.levels)
            variance[is_minor & np.isfinite(fits.d)] = 1
        _warn_of_gaps(series, method, variance[:, method.level_array - 1], fits, variances.paired)
    fields = constant_fields(series, method, variances.variance, fits, is_explained=is_explained)
    warn_if_partly_flat(series, fits.d)
    fields["method"] = "Wavelet Whittle" if method.is_whittle else "Wavelet regression"
    fields["counts"] = plan.counts.flatten()
    return WaveletMemoryEstimate._of(fields)


def memory_curve(
    series: Series,
    plan: LocalPlan,
    method: Method,
    variances: LevelVariances,
    fits: Fits,
    is_explained: bool = False,
) -> MemoryCurve:
    if series.gappy:
        # Unlike a negative level, one without pairs means that the window lies in a gap.
        empty = np.isnan(variances.variance).any(axis=1)
        fits.d[empty] = fits.stderr[empty] = fits.misfit[empty] = np.nan
        _warn_of_gaps(
            series, method, np.nan_to_num(variances.variance, nan=1.0), fits, variances.paired
        )
    warn_of_empty(series, plan, variances)
    if not is_sound(series, method, fits):
        silent = is_local_rounding_noise(variances.variance, series, plan)
        _report(series, method, fits, silent, plan.u)
        if not is_explained:
            _warn_of_misfit(method, fits)
    warn_of_flat_stretches(series, fits.d, *plan.main_stretches, plan.u)
    fields = _fit_fields(series, method, *map(series.unbatch, fits[:3]))
    fields["widening"] = series.unbatch(_widening(fits))
    return MemoryCurve._of(fields | point_fields(series, plan))


def constant_fields(
    batch: Batch,
    method: Method,
    variance: Floats,
    fits: Fits,
    extent: Floats | float = 1.0,
    is_explained: bool = False,
) -> dict[str, Any]:
    """Of an estimate at one point, from the variances of all levels from 1 up."""
    if not is_sound(batch, method, fits):
        used = variance[:, method.level_array - 1]
        _report(batch, method, fits, is_rounding_noise(used, batch, method.levels, extent))
        if not is_explained:
            _warn_of_misfit(method, fits)
    logs, fitted = unscaled_logs(variance, fits.log_fitted, batch.scale)
    if batch.batch_shape:
        parts = fits.d[:, 0], fits.stderr[:, 0], fits.misfit[:, 0], logs, fitted
        d, stderr, misfit, logs, fitted = map(batch.unbatch, parts)
    else:
        d, stderr, misfit = fits.d[0, 0], fits.stderr[0, 0], fits.misfit[0, 0]
        logs, fitted = logs[0], fitted[0]
    fields = _fit_fields(batch, method, d, stderr, misfit)
    fields["log_variance"], fields["log_fitted"] = logs, fitted
    fields["widening"] = batch.unbatch(_widening(fits)[:, 0])
    return fields


def _widening(fits: Fits) -> Floats:
    return np.ones(fits.d.shape) if fits.widening is None else fits.widening


def _fit_fields(batch: Batch, method: Method, d: Any, stderr: Any, misfit: Any) -> dict[str, Any]:
    fields = estimate_fields(batch, d, stderr, method.confidence)
    fields.update(
        misfit=misfit,
        wavelet=method.bank.name,
        levels=method.level_array.copy(),
        weights=method.weights_name,
        regression_weights=None if method.is_whittle else method.weights.copy(),
        transform="dwt" if method.decimated else "modwt",
        correct_bias=method.correct_bias,
    )
    return fields


def is_sound(batch: Batch, method: Method, fits: Fits) -> bool:
    """Whether it is plain that there is nothing to report."""
    (variance, low, high, misfit), (lowest, highest) = fits.extremes, supported_range(method.bank)
    in_range = lowest <= low and high <= highest
    return in_range and variance > highest_floor(batch) and misfit < poor_misfit(len(method.levels))


def _report(
    batch: Batch, method: Method, fits: Fits, silent: Bools, u: Floats | None = None
) -> None:
    """Blank the fits to mere rounding error, and warn of estimates out of range."""
    if np.count_nonzero(silent):
        report_silence(batch, silent, "some level", u)
        for values in fits.d, fits.stderr, fits.misfit, fits.log_fitted.swapaxes(1, 2):
            values[silent] = np.nan
    check_range(fits.d, method.bank)


def _warn_of_misfit(method: Method, fits: Fits) -> None:
    """For want of a warning that names the cause."""
    poor = np.count_nonzero(fits.misfit > poor_misfit(len(method.levels)))
    if poor and poor >= _POOR_SHARE * np.count_nonzero(fits.misfit >= 0):
        where = f" in {poor} of {fits.d.size} estimates" if fits.d.size > 1 else ""
        warn(
            f"No single d fits {describe_levels(method.levels)}{where} (p < {_POOR_PVALUE}; see "
            "fit_test()), so the estimate may be far off. robust_memory allows for short memory, "
            "cycles and spikes; a curved trend calls for a longer wavelet.",
            PoorFitWarning,
        )


def _warn_of_gaps(
    series: Series, method: Method, variance: Floats, fits: Fits, paired: Bools | None
) -> None:
    rows = list(series.gappy)
    variance, d = variance[rows], fits.d[rows]
    levels = method.level_array
    outcome = "Such levels are left out; d is NaN if fewer than two remain or weights were given."
    if (undefined := np.isnan(variance)).any():
        warn(
            f"The gaps leave too few pairs of samples for "
            f"{describe_levels(levels[undefined.any(axis=(0, 2))])}. {outcome}",
            UndefinedEstimateWarning,
        )
    if (negative := variance <= 0).any():
        where = f" in {negative.any(axis=1).sum()} of {d.size} fits" if d.size > 1 else ""
        warn(
            f"With these gaps the variance is not positive at "
            f"{describe_levels(levels[negative.any(axis=(0, 2))])}{where}, so it has no log. "
            f"{outcome}",
            NegativeVarianceWarning,
        )
    if method.bank.moments > 1 and paired is not None:
        remedy = "np.diff(x), adding 1 to the estimate"
        warn_of_range(np.maximum(d, 0) * paired[rows], -1, 1.5, "an estimate with gaps", remedy)


@lru_cache(maxsize=32)
def poor_misfit(levels: int) -> float:
    return float(special.chdtri(levels - 2, _POOR_PVALUE)) if levels > 2 else np.inf
