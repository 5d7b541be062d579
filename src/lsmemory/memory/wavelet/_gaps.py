"""Fits of d to variances estimated with gaps, for both implementations."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lsmemory._inference.limits import normal_quantile, student_quantile
from lsmemory._result import describe_levels
from lsmemory._runtime.warnings import NegativeVarianceWarning, UndefinedEstimateWarning, warn
from lsmemory._typing import Bools, Floats
from lsmemory.memory._reports import warn_of_range
from lsmemory.memory.wavelet._method import Method
from lsmemory.memory.wavelet._rules import regression_weights
from lsmemory.variance.gaps._windows import COSINES, GapEngine, GappyVariances

# From variance[row, level, point], and counts and squared masses by level and point: d, its
# error and the misfit by row, kind and point; and fitted logs and sensitivities by row, kind,
# level and point.
FitEngine = Callable[[Method, Floats, Floats, Floats], tuple[Floats, Floats]]


class GapEngines(NamedTuple):
    """The two computations that each implementation brings."""

    variances: GapEngine
    fit: FitEngine


def fit_with_gaps(
    fit: FitEngine, method: Method, gappy: GappyVariances, square_mass: Floats, skip_undefined: bool
) -> tuple[Floats, Floats, Floats]:
    """Fits by row, kind and point, fitted logs by row, level and point, and by row and point
    how much wider than normal the interval is.

    A level whose estimate is not positive has no log. It is left out of that one fit.
    """
    rows, _, points = gappy.variance.shape
    fits, widening = np.full((rows, 3, points), np.nan), np.ones((rows, points))
    fitted = np.full(gappy.variance.shape, np.nan)
    usable = gappy.variance > 0
    if not skip_undefined:
        usable &= ~np.isnan(gappy.variance).any(axis=1, keepdims=True)
    ratio = student_quantile(method.confidence, COSINES) / normal_quantile(method.confidence)
    for row in range(rows):
        for kept in np.unique(usable[row].T, axis=0):
            if (reduced := _on_levels(method, kept)) is None:
                continue
            alike = (kept == usable[row].T).all(axis=1)
            some = np.ix_(kept, alike)
            sizes = gappy.counts[row][some], square_mass[some]
            found, (logs, sensitivity) = (
                part[0] for part in fit(reduced, gappy.variance[row][some][None].copy(), *sizes)
            )
            draws = np.einsum("jp,jpk->pk", sensitivity * np.exp(-logs), gappy.noise[row][some])
            measured = np.sqrt(np.mean(draws**2, axis=1))
            # The measured error is rough, and the model's knows only how many samples are
            # missing, which makes it a floor.
            stderr = np.maximum(found[1], measured)
            widening[row, alike] = np.maximum(found[1], ratio * measured) / stderr
            fits[row, 0, alike], fits[row, 1, alike], fitted[row][some] = found[0], stderr, logs
            if reduced is method:
                # The model knows nothing of the noise that gaps add, so its misfit is scaled
                # down by what they were seen to add to the error, and once more by their share.
                share = gappy.shares[row, alike]
                fits[row, 2, alike] = found[2] * share * (found[1] / stderr) ** 2
    _report(method, gappy.variance, fits[:, 0], skip_undefined)
    return fits, fitted, widening


def _on_levels(method: Method, kept: Bools) -> Method | None:
    if kept.all():
        return method
    if kept.sum() < 2 or method.weights_name == "custom":
        return None
    levels = tuple(np.array(method.levels)[kept].tolist())
    if method.name == "whittle":
        return replace(
            method, levels=levels, weights=method.weights[kept] / method.weights[kept].sum()
        )
    return replace(
        method, levels=levels, weights=regression_weights(method.weights_name, levels)[1]
    )


def _report(method: Method, variance: Floats, d: Floats, skip_undefined: bool) -> None:
    levels = np.array(method.levels)
    outcome = "Such levels are left out; d is NaN if fewer than two remain or weights were given."
    if skip_undefined and (undefined := np.isnan(variance)).any():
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
    if method.bank.moments > 1:
        remedy = "np.diff(x), adding 1 to the estimate"
        warn_of_range(np.maximum(d, 0), -1, 1.5, "an estimate with gaps", remedy)
