"""The result of `local_wavelet_variance`, and what all local results report."""

from typing import Any

import numpy as np

from lsmemory._inference.limits import Limits, chi_square_limits, eta3, limits_with_gaps
from lsmemory._input.ranges import all_between
from lsmemory._input.series import Series
from lsmemory._result import describe_levels
from lsmemory._runtime.warnings import NegativeVarianceWarning, UndefinedEstimateWarning, warn
from lsmemory._typing import Floats
from lsmemory.variance._local_plan import LocalPlan
from lsmemory.variance._results import LocalWaveletVariance
from lsmemory.variance._squares import LevelVariances
from lsmemory.variance._volatility import DISPERSION_DOF, widen


def local_variance_result(
    series: Series, plan: LocalPlan, variances: LevelVariances
) -> LocalWaveletVariance:
    variance, levels = variances.variance, np.array(plan.levels)
    dof = eta3(variances.counts, levels[:, None])
    if variances.gap_noise is None:
        limits = chi_square_limits(variance, dof, plan.confidence)
    else:
        limits = limits_with_gaps(variance, dof, variances.gap_noise, plan.confidence)
        if (negative := (variance < 0).any(axis=(0, 2))).any():
            warn(
                f"Some estimates at {describe_levels(levels[negative])} are negative, as unbiased "
                "ones with gaps can be. They are reported as they are, with intervals symmetric "
                "about them.",
                NegativeVarianceWarning,
            )
    widening = _widen(limits, variances, plan.confidence)
    warn_of_empty(series, plan, variances)
    return LocalWaveletVariance(
        variance=series.in_input_units(variance),
        stderr=series.in_input_units(limits.stderr),
        lower=series.in_input_units(limits.lower),
        upper=series.in_input_units(limits.upper),
        widening=series.unbatch(widening),
        levels=levels,
        wavelet=plan.bank.name,
        confidence=plan.confidence,
        length=series.length,
        missing=series.missing(),
        names=series.names,
        **series.about,
        **point_fields(series, plan),
    )


def _widen(limits: Limits, variances: LevelVariances, confidence: float) -> Floats:
    variance, dispersion = variances.variance, variances.dispersion
    if dispersion is None:
        return np.ones(variance.shape)
    stderr = np.sqrt(dispersion / np.maximum(variances.counts, 1)) * variance
    if variances.gap_noise is not None:
        stderr = np.where(dispersion > 0, np.hypot(stderr, np.sqrt(variances.gap_noise)), 0.0)
    return widen(limits, variance, stderr, DISPERSION_DOF, confidence)


def point_fields(series: Series, plan: LocalPlan) -> dict[str, Any]:
    samples = plan.samples.copy()
    return {
        "u": plan.u.copy(),
        "samples": samples,
        "time": series.time_at(samples),
        "kernel": plan.window.kernel,
        "window": plan.window.width,
    }


def warn_of_empty(series: Series, plan: LocalPlan, variances: LevelVariances) -> None:
    """Of the points at which some series has too little in the window."""
    if all_between(variances.variance, -np.inf, np.inf):
        return
    empty = np.isnan(variances.square_mass) | np.isnan(variances.variance[list(series.gappy)]).any(
        axis=0
    )
    if (points := empty.any(axis=0)).any():
        lack = "too few observed pairs for" if series.gappy else "no boundary-free coefficient of"
        warn(
            f"At {points.sum()} of {points.size} points, the first at u = {plan.u[points][0]:.4g}, "
            f"the window holds {lack} {describe_levels(np.array(plan.levels)[empty.any(axis=1)])}, "
            "so the estimate is NaN. Use a wider window, fewer levels, or points further from the "
            f"ends{' and the gaps' if series.gappy else ''}.",
            UndefinedEstimateWarning,
        )
