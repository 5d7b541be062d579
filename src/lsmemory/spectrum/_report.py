"""From the smoothers' arrays to the warnings and the result of `evolutionary_spectrum`."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lsmemory._input.series import Series
from lsmemory._result import describe_levels
from lsmemory._runtime.warnings import NegativeVarianceWarning, warn
from lsmemory._typing import Floats
from lsmemory.spectrum._plan import SpectrumPlan
from lsmemory.spectrum._result import EvolutionarySpectrum
from lsmemory.spectrum._rules import CLEARLY_NEGATIVE

_LONGER_WAVELETS = {"d4": 4, "la8": 8, "la16": 16, "la32": 32}


class Estimates(NamedTuple):
    """In normalised units."""

    spectrum: Floats  # by row, level and sample
    stderr: Floats
    limits: NDArray[Any] | None  # if adaptive: the starts and the stops, each like those
    swing: Floats | None  # if pooled: the swing and its error, each by row and sample
    follows: NDArray[np.bool_]  # by row and level: whether it is fitted under the swing
    scores: Floats  # by row and level: the mean over time, in its own standard errors


def empty_estimates(series: Series, plan: SpectrumPlan) -> Estimates:
    """Complete for the rows with a fault, and with a flat swing for the others."""
    shape, faulty = (series.count, plan.transform.depth, series.length), np.isnan(series.offset)
    spectrum, stderr, limits, swing = np.empty(shape), np.empty(shape), None, None
    if plan.window is None:
        limits = np.zeros((2, *shape), np.int32 if series.length < 2**31 else np.int64)
    if plan.pool:
        swing = np.zeros((2, series.count, series.length))
        swing[0] = 1.0
        swing[:, faulty] = np.nan
    if np.count_nonzero(faulty):
        spectrum[faulty] = stderr[faulty] = np.nan
    return Estimates(
        spectrum, stderr, limits, swing, np.zeros(shape[:2], bool), np.zeros(shape[:2])
    )


def spectrum_result(series: Series, plan: SpectrumPlan, found: Estimates) -> EvolutionarySpectrum:
    _warn_of_negative_levels(series, plan, found.scores)
    bank, shape = plan.transform.bank, series.batch_shape + found.spectrum.shape[1:]
    start, stop = plan.window_limits() if found.limits is None else found.limits
    if before := series.trimmed[0]:
        start, stop = start + np.int64(before), stop + np.int64(before)
    in_units = series.unbatch if set(series.scale.tolist()) == {1} else series.in_input_units
    return EvolutionarySpectrum(
        spectrum=in_units(found.spectrum),
        stderr=in_units(found.stderr),
        start=_repeated(start, shape),
        stop=_repeated(stop, shape),
        swing=None if found.swing is None else series.unbatch(found.swing[0]),
        swing_stderr=None if found.swing is None else series.unbatch(found.swing[1]),
        follows_swing=series.unbatch(found.follows) if plan.pool else None,
        wavelet=bank.name,
        scaling_filter=bank.g,
        smoothing=plan.smoothing,
        threshold=plan.threshold if plan.window is None else None,
        average=plan.average,
        pool=plan.pool,
        boundary=plan.transform.boundary,
        index=series.index,
        missing=series.missing(),
        names=series.names,
        **series.about,
    )


def _repeated(limits: NDArray[Any], shape: tuple[int, ...]) -> NDArray[Any]:
    """A read-only view, of a window's limits for every level. `broadcast_to` is far slower."""
    if limits.ndim == 1:
        view = np.ndarray(shape, limits.dtype, limits, 0, (0,) * (len(shape) - 1) + limits.strides)
    else:
        view = limits.reshape(shape)
    view.flags.writeable = False
    return view


def _warn_of_negative_levels(series: Series, plan: SpectrumPlan, scores: Floats) -> None:
    negative = scores < -CLEARLY_NEGATIVE
    if not np.count_nonzero(negative):
        return
    bank, depth = plan.transform.bank, plan.transform.depth
    rows = np.flatnonzero(negative.any(axis=1))
    levels, where = np.flatnonzero(negative[rows[0]]) + 1, ""
    if series.batch_shape:
        where = f" of series {rows[0]} ({len(rows)} of {series.count} series have such a level)"
    longer = [name for name, taps in _LONGER_WAVELETS.items() if taps >= 2 * len(bank.g)][:2]
    remedy = "Use a longer wavelet"
    if longer:
        remedy += f", such as {' or '.join(map(repr, longer))}"
    if bank.width(depth + 1) <= series.length:
        remedy += ", or more levels, since the last ones take up the power of those left out"
    warn(
        f"The power is negative at {describe_levels(levels)}{where}, by up to "
        f"{-scores[rows[0]].min():.0f} standard errors of its mean over time. The series' spectrum "
        f"is steeper or more peaked than {bank.name!r} can represent, so the levels nearby are too "
        f"high, and plot() draws this as zero. {remedy}. For a cycle, use remove_cycles first.",
        NegativeVarianceWarning,
    )
