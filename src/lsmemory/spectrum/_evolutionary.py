"""The estimator of the evolutionary wavelet spectrum."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lsm_core.spectrum_means import smooth_levels, window_errors
from lsmemory._driver.estimator import Estimator, run
from lsmemory._findings.notes import Affected, Notes
from lsmemory._findings.records import Code
from lsmemory._input.options import as_choice, as_flag, as_integer, as_real
from lsmemory._input.ranges import all_between
from lsmemory._input.series import Series
from lsmemory._missing.filling import FOR_SPECTRUM
from lsmemory._result import describe_levels
from lsmemory._runtime.capacity import require_memory
from lsmemory._runtime.threads import TASK_SIZE, for_row_blocks, for_rows
from lsmemory._typing import Bools, DurationLike, Floats, Ints, LevelsLike, WaveletLike
from lsmemory.diagnostics.silence import blank
from lsmemory.spectrum import _rules as rules
from lsmemory.spectrum._adaptive import Adaptation, by_sample, smooth_adaptively, spread
from lsmemory.spectrum._periodogram import (
    Pilot,
    SpectrumModel,
    for_tiles,
    periodogram,
    plan_pilot,
    plan_transform,
    spectrum_model,
)
from lsmemory.spectrum._result import EvolutionarySpectrum
from lsmemory.transforms._modwt import ModwtPlan

_LEAST_SAFE_SCALE = 2.0**-60  # down to which, and up to its inverse, fourth powers are safe
_LONGEST_CACHED = 1 << 13
_SMOOTHED_AT_A_TIME = 1 << 15  # values
_LONGER_WAVELETS = {"d4": 4, "la8": 8, "la16": 16, "la32": 32}


def evolutionary_spectrum(
    x: ArrayLike,
    wavelet: WaveletLike = "haar",
    levels: LevelsLike = None,
    *,
    smoothing: Literal["adaptive"] | int | None = "adaptive",
    threshold: float | None = None,
    average: bool = True,
    pool: bool | None = None,
    boundary: Literal["periodic", "reflection"] = "reflection",
    dt: DurationLike | None = None,
    axis: int = -1,
    workers: int = 1,
    progress: bool = False,
) -> EvolutionarySpectrum:
    r"""Estimate how the power at each scale changes over time.

    Parameters
    ----------
    x : array_like
        A real series, or a batch of them. Missing ends are cut off, and gaps are filled by a
        conditional draw if they make up at most 5% and none is over 200 samples long.
        The filters sum to zero, so its mean has no
        effect.
    wavelet : str or pywt.Wavelet
        "haar", "d4", "d6"..., "la8"..., "c6"..., or any orthogonal wavelet of PyWavelets.
    levels : int, optional
        How many levels; by default all whose filters fit in the series. With fewer, the last
        ones also take up power from those left out.
    smoothing : "adaptive", int or None
        Intervals chosen for each level and time, a fixed centred window of that many samples
        (cut short at the ends), or none.
    threshold : float, optional
        How far the means of nested intervals may differ, in standard errors; 0.9 by default.
        A higher one smooths more. It is raised for short intervals, as below.
    average : bool
        Whether to average all accepted intervals, weighted by their lengths. False takes only
        the longest, as the paper does, and on jumps has up to twice the mean squared error.
    pool : bool, optional
        Whether the levels pool their evidence of a swing that they share, such as a season's.
        True by default, unless `average` is False. False treats each level alone, as the paper
        does, and tests intervals at every cell, which on a long series is many times slower.
    boundary : {"periodic", "reflection"}
        How the series is continued past its ends: by its start, or by its mirror image, which
        avoids a jump.
    dt : float or duration, optional
        The time between samples, such as 0.004 or "1 month", in place of the index's.
    axis : int
        The axis of time. A DataFrame's time runs down its rows.
    workers : int
        Threads that share a batch, or one long series; -1 for all cores.
    progress : bool
        Whether to show a progress bar, which fills once for each pass over the batch. Needs tqdm.

    Returns
    -------
    EvolutionarySpectrum
        With ``spectrum[..., j - 1, t]``, ``stderr``, ``start``, ``stop``, ``local_variance``,
        ``local_autocovariance()``, intervals for those two, ``swing`` and ``plot()``.
        Negative estimates are kept, since cutting
        them off would bias silent levels upward; use ``np.maximum(spectrum, 0)`` if need be.

    Warns
    -----
    NegativeVarianceWarning
        If a level's mean is clearly negative: the wavelet cannot represent the series' spectrum.

    See Also
    --------
    local_wavelet_variance : The variance at each scale, over time.
    sparsity_test : Whether one level is silent.
    stationarity_test : Whether the spectrum changes.

    Notes
    -----
    After Van Bellegem and von Sachs. With W the MODWT and A the `gram_matrix`, the corrected
    periodogram is

    .. math:: L_j(t) = \sum_k (A^{-1})_{jk} \, 2^k W_k(t)^2.

    Let Q and :math:`\sigma` be its mean over an interval and that mean's standard error for a
    Gaussian series. Intervals end on a geometric grid on either side of t, and R is accepted if

    .. math:: |Q_R - Q_U| \le \eta_R \sigma_R + \eta_U \sigma_U, \qquad
              \eta_U = \text{threshold} \cdot (1 + 0.4 \log(n / |U|)),

    for every such U inside it, unless a shorter interval around t has under half its error.
    Intervals have at least 8 * 2^j samples, and are chosen once for every max(4, 2^(j-1)).

    With `pool`, the five finest levels' raw periodograms are added up, and smoothed by the window
    or the intervals with the least penalised deviance. That gives a swing v(t). Each level is
    then fitted again as v(t) times a power of its own, with :math:`Q_R = \sum_R L_j / \sum_R v`,
    if that fits better in all and the level's own periodogram does not speak against it. Above
    1024 samples, intervals are chosen every sqrt(n) / 2 samples, and between those wherever
    neighbouring choices differ.

    The cost is O(n J^2) for J levels, plus O(log^2 n) for each choice. The memory is under twice
    that of the result.

    References
    ----------
    .. [1] Van Bellegem, S. and von Sachs, R. (2003). Locally adaptive estimation of sparse
           evolutionary wavelet spectra. IAP Statistics Network, Technical Report 0316.
    .. [2] Nason, G. P., von Sachs, R. and Kroisandt, G. (2000). Wavelet processes and adaptive
           estimation of the evolutionary wavelet spectrum. Journal of the Royal Statistical
           Society B 62, 271-292.

    Examples
    --------
    >>> import lsmemory as lsm
    >>> x = lsm.simulate.lsw({1: lambda u: 4.0 * (u < 0.4), 3: 1.0}, n=20_000, rng=0)
    >>> abs(lsm.evolutionary_spectrum(x).spectrum[:3, [4000, 14_000]].round())
    array([[4., 0.],
           [0., 0.],
           [1., 1.]])
    """
    options = wavelet, levels, smoothing, threshold, average, pool, boundary
    return run(_SPECTRUM, (x,), options, dt, axis, workers, progress)


@dataclass(frozen=True, eq=False)
class SpectrumPlan:
    transform: ModwtPlan
    shape: tuple[int, int, int]  # rows, levels and samples
    first_sample: int  # in the input
    smoothing: str | int | None
    adaptation: Adaptation

    @property
    def settings(self) -> dict[str, Any]:
        return {
            "wavelet": self.transform.bank.name,
            "scaling_filter": self.transform.bank.g,
            "smoothing": self.smoothing,
            "threshold": self.adaptation.threshold if self.window is None else None,
            "average": self.adaptation.average,
            "pool": self.adaptation.pool,
            "boundary": self.transform.boundary,
        }

    @cached_property
    def window(self) -> int | None:
        """None if adaptive. One of twice the length already holds everything, everywhere."""
        if isinstance(self.smoothing, str):
            return None
        return min(self.smoothing or 1, 2 * self.shape[2])

    @cached_property
    def window_limits(self) -> tuple[Ints, Ints]:
        """The start and the stop of each sample's window, as read-only views of full shape."""
        length, window = self.shape[2], self.window or 1
        lowest = self.first_sample - window // 2
        edges = np.arange(lowest, lowest + length + window)
        edges.clip(self.first_sample, self.first_sample + length, out=edges)
        start, stop = edges[:length], edges[window:]
        return np.broadcast_to(start, self.shape), np.broadcast_to(stop, self.shape)

    @cached_property
    def tile(self) -> int:
        """Levels that are smoothed at a time: all of a short series', and one of a long one's."""
        return max(_SMOOTHED_AT_A_TIME // self.shape[2], 1)

    @cached_property
    def pilot(self) -> Pilot:
        model = spectrum_model(self.transform.bank, self.transform.depth)
        return plan_pilot(model, self.shape[2], self.window)


def _plan(
    series: Series,
    wavelet: object,
    levels: object,
    smoothing: object,
    threshold: object,
    average: object,
    pool: object,
    boundary: object,
) -> SpectrumPlan:
    transform = plan_transform(series, wavelet, levels, boundary)
    rule: str | int | None = None
    if isinstance(smoothing, str):
        rule = as_choice("smoothing", smoothing, ["adaptive"], "a window in samples, or None")
    elif smoothing is not None:
        rule = as_integer("smoothing, as a window in samples,", smoothing, 1)
    if rule != "adaptive" and (threshold is not None or not as_flag("average", average)):
        raise ValueError(
            f"threshold and average belong to smoothing='adaptive', not to {smoothing!r}. "
            "Leave them out."
        )
    can_pool = rule == "adaptive" and as_flag("average", average)
    pooled = can_pool if pool is None else as_flag("pool", pool)
    if pooled and not can_pool:
        raise ValueError("pool=True needs smoothing='adaptive' and average=True. Leave it out.")
    value = rules.DEFAULT_THRESHOLD if threshold is None else as_real("threshold", threshold)
    if not 0 < value <= 1e6:
        raise ValueError(
            f"threshold must be positive and at most 1e6, not {threshold}. The default is "
            f"{rules.DEFAULT_THRESHOLD}, and a higher one smooths more."
        )
    shape = series.count, transform.depth, series.length
    remedy = "Use fewer levels, or fewer series at a time"
    require_memory(4 * math.prod(shape), "The spectrum", remedy)
    adaptation = Adaptation(value, as_flag("average", average), pooled)
    return SpectrumPlan(transform, shape, series.trimmed[0], rule, adaptation)


class SpectrumFit(NamedTuple):
    spectrum: Floats
    stderr: Floats | Callable[[], Floats]  # or a function that works them out
    start: NDArray[Any]
    stop: NDArray[Any]
    # By row and level: the mean over time, in its own standard errors. None means all positive.
    scores: Floats | None
    is_unscaled: bool  # whether the first two are in the input's units already
    swing: Floats | None = None
    swing_stderr: Floats | None = None
    follows_swing: Bools | None = None


def _fit(series: Series, plan: SpectrumPlan) -> SpectrumFit:
    """Threads share the rows if there are enough, and otherwise the work on each long one."""
    count, depth, length = plan.shape
    within = series.workers if count < series.workers and depth * length > TASK_SIZE else 1
    return (_fit_intervals if plan.window is None else _fit_window)(series, plan, within)


def _fit_window(series: Series, plan: SpectrumPlan, within: int) -> SpectrumFit:
    (count, depth, length), window, pilot = plan.shape, plan.window or 1, plan.pilot
    spectrum, stderr, scores = np.empty(plan.shape), np.empty(plan.shape), np.zeros((count, depth))
    # The input's own units save two passes over the result. Scales are powers of two, so that
    # changes no digit.
    is_unscaled = all_between(series.scale, _LEAST_SAFE_SCALE, 1 / _LEAST_SAFE_SCALE)
    later: Callable[[], Floats] | None = None

    def estimate(rows: slice) -> None:
        nonlocal later
        # The errors are written last, so until then their memory holds the periodogram.
        (x, offset, scale), values = series.block(rows), stderr[rows]
        block = x, offset, None if is_unscaled else scale
        periodogram(pilot.model, plan.transform.boundary, block, values, within, corrected=True)
        sums = np.empty((len(x), depth, len(pilot.sizes)))
        smooth = partial(smooth_levels, values, window, spectrum[rows], pilot.cell, sums)
        are_negative = for_tiles(smooth, depth, plan.tile, within)
        # The errors can wait unless a check needs them, they may overflow, or a large batch would
        # have to keep all its sums.
        if any(are_negative) or not is_unscaled or len(x) < count:
            _window_errors(plan, sums, scores[rows], values, within)
        else:
            out = values.reshape(*series.batch_shape, depth, length)
            later = partial(_window_errors, plan, sums, scores, out, within)

    for_row_blocks(estimate, count, depth * length, series.workers // within)
    start, stop = plan.window_limits
    return SpectrumFit(
        spectrum, later or stderr, start, stop, None if later else scores, is_unscaled
    )


def _window_errors(
    plan: SpectrumPlan, sums: Floats, scores: Floats, out: Floats, workers: int
) -> Floats:
    """Fill `scores` and `out` from the periodogram's sums over the pilot's cells."""
    (_, depth, length), window, pilot = plan.shape, plan.window or 1, plan.pilot
    factors_of = _cached_factors if min(window, length) <= _LONGEST_CACHED else _factors
    densities, by_row = pilot.densities(sums, scores), out.reshape(-1, depth, length)

    def of_levels(first: int, stop: int) -> None:
        factors = factors_of(pilot.model, first, stop, window, length)
        window_errors(densities, pilot.cell, window, factors, first, by_row)

    for_tiles(of_levels, depth, plan.tile, workers)
    return out


def _factors(model: SpectrumModel, first: int, stop: int, window: int, length: int) -> Floats:
    """From a window's sum of densities to its mean's variance, by level and descending size."""
    sizes = np.arange(min(window, length), min(window - window // 2, length) - 1, -1)
    return np.array([model.shrinkage(j + 1, sizes) for j in range(first, stop)]) / sizes / sizes


_cached_factors = lru_cache(maxsize=64)(_factors)


def _fit_intervals(series: Series, plan: SpectrumPlan, within: int) -> SpectrumFit:
    (count, depth, length), pilot = plan.shape, plan.pilot
    spectrum, stderr, scores = np.empty(plan.shape), np.empty(plan.shape), np.zeros((count, depth))
    limits = np.zeros((2, *plan.shape), np.int32 if length < 2**31 else np.int64)
    swing, swing_stderr = np.zeros((2, count, length if plan.adaptation.pool else 0))
    follows, faulty = np.zeros((count, depth), bool), np.isnan(series.offset)
    swing[:] = 1.0
    if np.count_nonzero(faulty):
        blank(faulty, spectrum, stderr, swing, swing_stderr)

    def estimate(row: int) -> None:
        # The errors are written last, so until then their memory holds the periodogram.
        block, raw = series.block(slice(row, row + 1)), stderr[row : row + 1]
        periodogram(pilot.model, plan.transform.boundary, block, raw, within, corrected=False)
        fit = smooth_adaptively(raw[0], pilot, plan.adaptation, scores[row], within)
        spread(fit, spectrum[row], stderr[row], limits[0, row], limits[1, row], within)
        if fit.swing is not None:
            follows[row], swing[row] = fit.follows, by_sample(fit.swing.factor, length)
            swing_stderr[row] = by_sample(fit.swing.stderr, length)

    for_rows(estimate, series.complete_rows, depth * length, series.workers // within)
    if plan.first_sample:
        limits = limits + np.int64(plan.first_sample)
    limits.flags.writeable = False
    pooled = (swing, swing_stderr, follows) if plan.adaptation.pool else (None, None, None)
    return SpectrumFit(spectrum, stderr, limits[0], limits[1], scores, False, *pooled)


def _negative_power(series: Series, plan: SpectrumPlan, fit: SpectrumFit, notes: Notes) -> None:
    if fit.scores is not None and not all_between(fit.scores, -rules.CLEARLY_NEGATIVE, math.inf):
        rows, slots = np.nonzero(fit.scores < -rules.CLEARLY_NEGATIVE)
        errors, warning = -fit.scores[rows, slots], partial(_of_negative_power, plan)
        notes.add(Code.NEGATIVE_POWER, rows, slots + 1, errors, warning=warning)


def _of_negative_power(plan: SpectrumPlan, affected: Affected) -> str:
    bank, (_, depth, length), where = plan.transform.bank, plan.shape, ""
    levels, errors = affected.records["values"][affected.records["row"] == affected.first].T[:2]
    if affected.is_batch:
        share = f"{len(affected.rows)} of {affected.batch_size}"
        where = f" of series {affected.first} ({share} series have such a level)"
    longer = [name for name, taps in _LONGER_WAVELETS.items() if taps >= 2 * len(bank.g)][:2]
    remedy = "Use a longer wavelet"
    if longer:
        remedy += f", such as {' or '.join(map(repr, longer))}"
    if bank.width(depth + 1) <= length:
        remedy += ", or more levels, since the last ones take up the power of those left out"
    return (
        f"The power is negative at {describe_levels(levels.astype(int))}{where}, by up to "
        f"{errors.max():.0f} standard errors of its mean over time. The series' spectrum "
        f"is steeper or more peaked than {bank.name!r} can represent, so the levels nearby are too "
        f"high, and plot() draws this as zero. {remedy}. For a cycle, use remove_cycles first."
    )


_SPECTRUM = Estimator(_plan, _fit, EvolutionarySpectrum, (_negative_power,), gaps=FOR_SPECTRUM)
