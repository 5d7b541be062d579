"""From the sparsity tests' statistics to their p-values and their result."""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from lsmemory._inference.hypothesis import HypothesisTest, holm
from lsmemory._input.positions import show
from lsmemory._input.series import Series
from lsmemory._result import describe_levels, series_labels
from lsmemory._runtime.warnings import UndefinedEstimateWarning, UnreliableIntervalWarning, warn
from lsmemory._typing import Floats
from lsmemory.spectrum._autocorrelation import autocorrelation
from lsmemory.spectrum._model import spectrum_model
from lsmemory.spectrum._sparsity_plan import LAWS, SparsityPlan

_BAND = 256  # lags of the autocovariance that count toward its norm
_USUAL_SIZE = 0.05


class LevelMeans(NamedTuple):
    """The means Q of the corrected periodogram over the span, by row and tested level."""

    mean: Floats
    stderr: Floats
    pilots: dict[int, Floats]  # for the bound only: each row's pilot spectrum, by level and time


def varying_rows(series: Series, plan: SparsityPlan) -> list[int]:
    """The rows that are not constant over the span. The others are reported."""
    within, usable = series.samples[:, plan.span], ~np.isnan(series.offset)
    flat = usable & (within.min(axis=1) == within.max(axis=1))
    cause = "constant over the span, so there is no variance to test against"
    if flat.any() and not series.batch_shape:
        raise ValueError(f"x is {cause}. Look for a stuck sensor, or choose another span.")
    if flat.any():
        warn(
            f"{flat.sum()} of {flat.size} series are {cause}, and are NaN. The first is "
            f"series {flat.argmax()}.",
            UndefinedEstimateWarning,
        )
    return list(np.flatnonzero(usable & ~flat).tolist())


def sparsity_result(series: Series, plan: SparsityPlan, means: LevelMeans) -> HypothesisTest:
    statistic = means.mean / means.stderr
    pvalue = special.ndtr(-statistic)
    if means.pilots:
        pvalue = _bounded_pvalues(series, plan, means)
    axes, law = series_labels(series.batch_shape, series.names), LAWS[plan.calibration]
    if plan.one_level:
        statistic, pvalue, which = statistic[:, 0], pvalue[:, 0], f"level {plan.levels[0]}"
    else:
        pvalue, which, law = holm(pvalue), "the level", f"{law}, with Holm's correction"
        axes["level"] = list(plan.levels)
    first, last = series.trimmed[0] + plan.span.start, series.trimmed[0] + plan.span.stop - 1
    times = ""
    if plan.is_timed:
        ends = series.time_at(np.array([plan.span.start, plan.span.stop - 1]))
        times = f", from {show(ends[0])} to {show(ends[1])}"
        if series.index is None and series.step.time_unit:
            times += f" {series.step.time_unit}"
    return HypothesisTest(
        statistic=series.unbatch(statistic),
        df=None,
        pvalue=series.unbatch(pvalue),
        null=f"{which} has no power in samples {first} to {last}{times}",
        law=law,
        axes=axes,
        missing=series.missing(),
        names=series.names,
        **series.about,
    )


def _bounded_pvalues(series: Series, plan: SparsityPlan, means: LevelMeans) -> Floats:
    """With a warning if not even a level that held all of the span's variance would reject."""
    pvalue, best = np.full((2, *means.mean.shape), np.nan)
    for row, pilot in means.pilots.items():
        found, errors = np.abs(means.mean[row]), means.stderr[row]
        utmost = np.maximum(found, series.with_gaps(row)[plan.span].var())
        pvalue[row], best[row] = _bound(plan, np.array([found, utmost]) / errors, errors, pilot)
    if (powerless := best >= _USUAL_SIZE).any():
        levels = describe_levels(np.array(plan.levels)[powerless.any(axis=0)])
        rows = f" in {powerless.any(axis=1).sum()} of {series.count} series"
        rows = rows if series.batch_shape else ""
        warn(
            f"The bound could not have rejected {levels} at 5%{rows}, "
            "even had the level held all the variance, so a large p-value says nothing. Use "
            "calibration='normal'.",
            UnreliableIntervalWarning,
        )
    return np.asarray(pvalue)


def _bound(plan: SparsityPlan, eta: Floats, errors: Floats, pilot: Floats) -> Floats:
    """The paper's Theorem 1, with the nuisance estimates of its Remark 3."""
    bank, length = plan.transform.bank, plan.length
    every, tested = np.arange(1, plan.transform.depth + 1), np.array(plan.levels)
    variation = np.abs(np.diff(pilot, axis=1)).sum(axis=1)
    rho = np.array([float(bank.width(j)) ** 2 for j in every.tolist()]) @ variation
    wavelets = np.array([autocorrelation(bank, j, _BAND) for j in every.tolist()])
    norm = np.abs(pilot.T @ wavelets).max(axis=0).sum()
    correction = spectrum_model(bank, len(every)).correction
    nu = np.abs(correction * 2.0 ** (np.add.outer(every, every) / 2)).max()
    spread = 2.0 ** (-tested / 2) * nu * math.sqrt(length) * (norm + (1 + 0.5**0.5) * rho)
    slack = eta * (variation[tested - 1] + spread) / (plan.span.stop - plan.span.start) / errors
    return np.asarray(np.minimum((1 + math.e) * np.exp(-(eta**2) / 8 / (1 + slack)), 1.0))
