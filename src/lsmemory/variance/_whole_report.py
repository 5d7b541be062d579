"""The limits, the warnings and the result of `wavelet_variance`."""

from typing import Any, NamedTuple

import numpy as np

from lsmemory._inference.limits import (
    FEWEST_TAPERED,
    TAPERS,
    Limits,
    chi_square_limits,
    eta3,
    limits_with_gaps,
    log_student_limits,
    normal_limits,
    relative,
)
from lsmemory._input.series import Series
from lsmemory._result import describe_levels
from lsmemory._runtime.warnings import (
    LsmemoryWarning,
    NegativeVarianceWarning,
    UndefinedEstimateWarning,
    UnreliableIntervalWarning,
    warn,
)
from lsmemory._typing import Floats
from lsmemory.variance._results import WaveletVariance
from lsmemory.variance._squares import LevelVariances
from lsmemory.variance._volatility import widen
from lsmemory.variance._whole_plan import FEWEST_OCTAVES, FROM_ETA3, VariancePlan


class WholeVariances(NamedTuple):
    """Of the normalised rows, by row and level."""

    variance: Floats
    # With a last axis, over which the squares add up to the estimate's measured variance: by taper
    # for the multitaper interval, a single value for "eta1" and "gaussian", and else empty.
    errors: Floats
    # With gaps: the counts and the noise behind "eta3", and how much of each interval is instead
    # the multitaper one.
    gaps: LevelVariances | None = None
    tapered_shares: Floats | None = None
    scatter: Floats | None = None  # as `_volatility.scatter` gives it


def variance_result(series: Series, plan: VariancePlan, found: WholeVariances) -> WaveletVariance:
    warn_of_levels(series, plan, found.variance)
    limits, widening = _limits(plan, found), np.ones(found.variance.shape)
    if found.scatter is not None:
        relative_variance, dof = found.scatter.swapaxes(0, 1)
        stderr = np.sqrt(relative_variance) * found.variance
        widening = widen(limits, found.variance, stderr, dof, plan.confidence)
    fields = level_fields(plan)
    if plan.interval == "auto":
        fields["interval"] = _chosen_interval(found, widening)
    fields.update(
        variance=series.in_input_units(found.variance),
        stderr=series.in_input_units(limits.stderr),
        lower=series.in_input_units(limits.lower),
        upper=series.in_input_units(limits.upper),
        dof=series.unbatch(limits.dof),
        widening=series.unbatch(widening),
        missing=series.missing(),
        names=series.names,
        **series.about,
    )
    return WaveletVariance._of(fields)


def _chosen_interval(found: WholeVariances, widening: Floats) -> str:
    if found.scatter is not None and (widening > 1).any():
        return "empirical"
    is_tapered = found.tapered_shares is not None and found.tapered_shares.any()
    return "multitaper" if is_tapered else "eta3"


def level_fields(plan: VariancePlan) -> dict[str, Any]:
    return {
        "levels": np.array(plan.levels),
        "counts": plan.counts.copy(),
        "wavelet": "custom" if plan.bank is None else plan.bank.name,
        "interval": plan.interval,
        "estimator": plan.estimator,
        "differences": plan.differences,
        "confidence": plan.confidence,
        "length": plan.length,
    }


def warn_of_levels(
    series: Series, plan: VariancePlan, variance: Floats, negative: str = ""
) -> None:
    """Warn of levels that are undefined or negative, or whose interval is unsound."""
    if rows := list(series.gappy):
        _warn(
            plan,
            np.isnan(variance[rows]).any(axis=0),
            "The estimate is NaN at {}, where some two taps of the filter never both meet an "
            "observed sample. Use fewer levels, a shorter wavelet or fewer differences.",
            UndefinedEstimateWarning,
        )
        _warn(
            plan,
            (variance[rows] < 0).any(axis=0),
            "The variance is negative at {}, as an unbiased estimate with gaps can be. "
            + (negative or "It is reported as it is, with an interval symmetric about it."),
            NegativeVarianceWarning,
        )
    if plan.interval is None or plan.interval in FROM_ETA3:
        return
    untapered = (plan.counts < FEWEST_TAPERED) & (plan.interval == "multitaper")
    _warn(
        plan,
        untapered,
        f"The multitaper interval needs {FEWEST_TAPERED} coefficients, so it is NaN at "
        "{}. Use fewer levels.",
        UndefinedEstimateWarning,
    )
    octaves = 2 ** np.array(plan.levels) if plan.bank else series.length + 1 - plan.counts
    few = (
        np.minimum(plan.counts, series.length - np.max(series.missing())) < FEWEST_OCTAVES * octaves
    )
    _warn(
        plan,
        few & ~untapered & ~np.isnan(variance).all(axis=0),
        f"The {plan.interval} interval is too narrow at {{}}, where there are too few "
        "coefficients to estimate its width. Use fewer levels or, for a wavelet's "
        "variance, interval='eta3'.",
        UnreliableIntervalWarning,
    )


def _warn(plan: VariancePlan, where: Any, message: str, category: type[LsmemoryWarning]) -> None:
    if where.any():
        warn(message.format(describe_levels(np.array(plan.levels)[where])), category)


def _limits(plan: VariancePlan, found: WholeVariances) -> Limits:
    variance, confidence = found.variance, plan.confidence
    if plan.interval is None:
        return Limits(*np.full((4, *variance.shape), np.nan))
    if found.gaps is not None and plan.interval in FROM_ETA3:
        return _blended_limits(plan, found, found.gaps)
    if plan.interval in FROM_ETA3:
        return chi_square_limits(variance, plan.eta3, confidence)
    stderr = np.linalg.norm(found.errors, axis=-1)
    if plan.interval == "eta1":
        return chi_square_limits(variance, 2 / relative(stderr, variance) ** 2, confidence)
    if plan.interval == "gaussian":
        return normal_limits(variance, stderr, confidence)
    return log_student_limits(variance, stderr, confidence, TAPERS - 1)


def _blended_limits(plan: VariancePlan, found: WholeVariances, gaps: LevelVariances) -> Limits:
    assert gaps.gap_noise is not None
    assert found.tapered_shares is not None
    variance, shares = found.variance, found.tapered_shares
    dof = eta3(gaps.counts[..., 0], np.array(plan.levels))
    modelled = limits_with_gaps(variance, dof, gaps.gap_noise[..., 0], plan.confidence)
    stderr = np.linalg.norm(found.errors, axis=-1)
    measured = log_student_limits(variance, stderr, plan.confidence, TAPERS - 1)
    shares = np.where(np.isnan(stderr), 0.0, shares)
    blend = np.where(
        shares > 0, (1 - shares) * np.array(modelled) + shares * np.array(measured), modelled
    )
    return Limits(*blend)
