"""How two series move together, by level and over time."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from lsm_core import level_sums
from lsm_core.gap_runs import bridge
from lsmemory._display import labels, legends, plots, timed
from lsmemory._display.tables import Table, decimals, table
from lsmemory._driver.analysis import Deferrable, OverTime
from lsmemory._driver.estimator import Estimator, run
from lsmemory._fields import LEVEL, TIME, by_series, result, setting
from lsmemory._findings.notes import Notes
from lsmemory._findings.records import Code
from lsmemory._inference.limits import normal_quantile
from lsmemory._input.options import as_levels
from lsmemory._input.pair import Pair, as_pair
from lsmemory._result import describe_levels, describe_missing, first_of_batch, percent
from lsmemory._runtime.capacity import require_memory
from lsmemory._runtime.threads import for_row_blocks
from lsmemory._typing import DurationLike, Floats, Ints, LevelsLike, PointsLike, WaveletLike
from lsmemory.spectrum._periodogram import spectrum_model
from lsmemory.transforms._filter_bank import filter_bank
from lsmemory.variance._by_level import ByLevel
from lsmemory.variance._local_plan import LevelVariances, LocalPlan, deepest_in_window, plan_points
from lsmemory.variance._window import as_window
from lsmemory.variance.gaps._local import corrected_for_gaps

# A mean square of the normalised series' coefficients below this is rounding error.
NEGLIGIBLE = 1e-28
_PRODUCTS = 8  # that the kernel sums


@result
class LocalCoherence(ByLevel, OverTime):
    """The correlation of two series at each scale, as it changes over time.

    Attributes
    ----------
    levels, scales : ndarray, shape (J,)
        The levels j, and their scales 2**(j - 1) in samples.
    u, samples, time : ndarray, shape (P,)
        The points as rescaled times in [0, 1], as sample numbers, and as labels from the
        input's index (sample numbers if it has none).
    coherence, lower, upper : ndarray, shape (..., J, P)
        The estimates, from -1 to 1, and their pointwise confidence limits.
    effective_count : ndarray, shape (..., J, P)
        How many independent pairs of values would give as narrow an interval.
    missing : int or ndarray
        At how many times either series is missing.
    wavelet, window, confidence, length, names
        The settings used, the input's length, and a DataFrame's columns.
    """

    coherence: Floats = by_series()
    lower: Floats = by_series()
    upper: Floats = by_series()
    effective_count: Floats = by_series(shown="dataset")
    u: Floats = setting(along=(TIME,), shown="everywhere")
    samples: Ints
    time: Any = Deferrable()
    kernel: str = setting(shown="nowhere")
    window: float = setting(unit=timed.duration)

    _AXES: ClassVar = {LEVEL: "levels", TIME: "time"}
    _FLAGGED = "ends_kept points_in_ends empty_windows"
    _IS_OF_A_PAIR = True

    def plot(self, ax: plots.Axes | None = None, *, series: Any = None) -> plots.Axes:
        """Draw the coherence by level and time, pale where its interval includes 0.

        `series` picks one pair from a batch.
        """
        ((row, name),) = plots.chosen_series(self._batch_shape, self.names, series, most=1)
        ax = plots.axes(ax)
        x = plots.time_axis(ax, self.time, self.samples, self.time_unit)
        _, points = np.unique(self.samples, return_index=True)
        places, lanes = x[points], np.arange(len(self.levels))
        is_clear = (self.lower[row] > 0) | (self.upper[row] < 0)
        shown = self.coherence[row][:, points], is_clear[:, points]
        image = plots.signed_image(ax, places, lanes, *shown)
        ax.figure.colorbar(image, ax=ax, label="coherence")
        ax.set_yticks(lanes, labels.levels_with_scales(self), **labels.AS_TEXT)
        ax.set_ylabel("level")
        foot = plots.Foot(ax, x, self.samples)
        foot.gaps(self, [plots.flat_row(row, self._batch_shape)], ["0.3"])
        window = f"{self.wavelet} wavelet, window of {timed.in_words(self, self.window)}"
        pale = f"pale where the {percent(self.confidence)} interval includes 0"
        plots.set_title(ax, f"Local coherence, {pale}\n{window}", labels.subject(self, name))
        if foot.entries:
            plots.legend(ax, foot.entries, legends.UPPER, foot.taken)
        return ax

    def _table(self) -> Table:
        columns = {"u": decimals(self.u), "time": self.time}
        by_level = zip(self.levels, first_of_batch(self.coherence, self._batch_shape), strict=True)
        columns |= {f"level {j}": decimals(values, 2) for j, values in by_level}
        heading = (
            f"Local coherence: {self.wavelet}, window of {self.window:.10g} in {self.length} "
            f"samples{describe_missing(self.missing)}"
        )
        return table(heading, columns, self._batch_shape, rows=9)


def local_coherence(
    x: ArrayLike,
    y: ArrayLike,
    wavelet: WaveletLike = "d4",
    levels: LevelsLike = None,
    *,
    window: DurationLike | None = None,
    at: PointsLike | None = None,
    confidence: float = 0.95,
    dt: DurationLike | None = None,
    axis: int = -1,
    workers: int = 1,
    progress: bool = False,
) -> LocalCoherence:
    r"""Estimate how closely two series move together at each scale, as that changes over time.

    Parameters
    ----------
    x, y : array_like
        Series on the same times, each with its own gaps. Batches broadcast.
    wavelet : str or pywt.Wavelet
        "haar", "d4", "d6"..., "la8"..., "c6"..., or any orthogonal wavelet of PyWavelets.
    levels : int or sequence of int, optional
        Levels 1 to J, or the levels themselves. By default, all that the window holds.
    window : float or duration, optional
        The width of the centred window, in samples or as in "2 years". The default is 1.5 n**0.75
        samples, but at least min(256, 0.4 n).
    at : array_like, optional
        Rescaled times u in [0, 1], which stand for samples round(u (n - 1)). Or dates such as
        "1990-06", or durations since the start. By default, 256 even points.
    confidence : float
        The intervals' nominal coverage.
    dt : float or duration, optional
        The time between samples, such as 0.004 or "1 month", in place of the index's.
    axis : int
        The axis of time. A DataFrame's time runs down its rows.
    workers : int
        Threads that share a batch; -1 for all cores.
    progress : bool
        Whether to show a progress bar, which fills once for each pass over the batch. Needs tqdm.

    Returns
    -------
    LocalCoherence
        With ``coherence``, ``lower`` and ``upper`` by level and point, ``time`` and ``plot()``.

    Warns
    -----
    UndefinedEstimateWarning
        If a window has too few values, or a series does not vary in it.

    See Also
    --------
    wavelet_covariance : The same for the whole series.
    evolutionary_spectrum : The power of one series at each scale and time.
    multivariate_memory : The correlation at the longest scales.

    Notes
    -----
    With sums over the boundary-free MODWT coefficients that are centred in the window,

    .. math:: \hat\rho_j(u) = \sum_t W^x_{j,t} W^y_{j,t} \Big/
              \sqrt{\sum_t (W^x_{j,t})^2 \sum_t (W^y_{j,t})^2}.

    It has a sign, and sees only what is in phase: a delay of a quarter of a level's period gives 0.
    The levels are not corrected by the inverse of the `gram_matrix` A, which would multiply the
    error. Fisher's z has the variance 1 / (N - 2), where N is the number of coefficients over
    :math:`A_{jj}`. N is lowered where the window's fourth moments show heavy tails or a changing
    variance, and by the noise that gaps add.

    With gaps, the three sums are `local_wavelet_variance`'s unbiased ones, from the times that both
    series have. That costs three times as much as that function does. Without gaps the cost is
    O((n L + P) J) for P points, whatever the window.

    References
    ----------
    .. [1] Sanderson, J., Fryzlewicz, P. and Jones, M. W. (2010). Estimating linear dependence
           between nonstationary time series using the locally stationary wavelet model.
           Biometrika 97, 435-446.
    .. [2] Park, T., Eckley, I. A. and Ombao, H. C. (2014). Estimating time-evolving partial
           coherence between signals via multivariate locally stationary wavelet processes. IEEE
           Transactions on Signal Processing 62, 5240-5250.

    Examples
    --------
    Two series that move together at first, and then against each other:

    >>> import numpy as np, lsmemory as lsm
    >>> x, noise = lsm.simulate.arfima(40_000, d=0.3, size=2, rng=0)
    >>> y = np.repeat([0.8, -0.8], 20_000) * x + 0.6 * noise
    >>> lsm.local_coherence(x, y, levels=2, at=[0.25, 0.75]).coherence.round(1)
    array([[ 0.8, -0.8],
           [ 0.8, -0.8]])
    """
    options = wavelet, levels, window, confidence, at
    return run(_LOCAL_COHERENCE, (x, y), options, dt, axis, workers, progress)


def _plan(
    pair: Pair, wavelet: object, levels: object, width: object, confidence: object, at: object
) -> LocalPlan:
    timed, bank = pair.timed, filter_bank(wavelet)
    timed.were_times_read = False
    window = as_window("rectangular", None, width, timed)
    pair.were_times_read = timed.were_times_read
    default = levels is None and max(1, deepest_in_window(bank, window, pair.length))
    plan = plan_points(timed, bank, as_levels(default or levels), window, at, confidence)
    size = (pair.count + 2) * len(plan.levels) * len(plan.u)
    require_memory(3 * _PRODUCTS * size, "The coherence", "Use fewer points in at, or fewer levels")
    # The variances of x, y and their sum must all come from the same formula.
    return plan if pair.is_complete else replace(plan, by_gaps_alone=True)


class CoherenceFit(NamedTuple):
    """By pair, level and point."""

    coherence: Floats
    lower: Floats
    upper: Floats
    effective_count: Floats


def _fit(pair: Pair, plan: LocalPlan) -> CoherenceFit:
    means = _mean_products(pair, plan)
    gram = spectrum_model(plan.bank, plan.levels[-1]).gram.diagonal()
    with np.errstate(divide="ignore", invalid="ignore"):
        # Of each coefficient: the variance that it adds to Fisher's z, against a lone normal pair.
        load = gram[np.array(plan.levels) - 1, None] * _inflation(means)
        (x, y, both), effective = means[:3], plan.masses.counts / load
        if not pair.is_complete:
            (x, y, both), counts, noise = _with_gaps(pair, plan, means)
            effective = 1 / (load / counts + noise)
        ratio = both / np.sqrt(np.where(np.minimum(x, y) > NEGLIGIBLE, x * y, np.nan))
        return _with_limits(ratio, effective + 0 * ratio, plan.confidence)


def _mean_products(pair: Pair, plan: LocalPlan) -> Floats:
    """By product, pair, level and point, with gaps bridged. The kernel lists the products."""
    (edges, origins, windows), bank = plan.tiles, plan.bank
    sums = np.zeros((len(plan.levels), pair.count, _PRODUCTS, len(plan.samples)))

    def task(rows: slice) -> None:
        smooth = pair.normalised(rows)
        if not pair.is_complete:
            bridge(smooth.reshape(-1, plan.length))
        by_cell = np.empty((len(smooth), len(origins), _PRODUCTS))
        for level in range(1, plan.levels[-1] + 1):
            left = plan.length - (bank.width(level - 1) - 1)
            first = bank.width(level) - 1 - bank.delay(level)
            step = bank.g, 1 << (level - 1), smooth, left
            level_sums.split_and_multiply(*step, edges - first, by_cell)
            if level in plan.levels:
                windows.add(by_cell[..., None], sums[plan.levels.index(level), rows])

    for_row_blocks(task, pair.count, 2 * plan.length + _PRODUCTS * len(origins), pair.x.workers)
    return np.asarray(sums.transpose(2, 1, 0, 3) / plan.masses.mass)


def _inflation(means: Floats) -> Floats:
    """The mean square of a coefficient's influence on the coherence, over a normal pair's.

    With a and b standardised, that influence is ab - r (aa + bb) / 2.
    """
    aa, bb, ab, aaaa, bbbb, aabb, aaab, abbb = means
    scale = np.sqrt(aa * bb)
    r, crossed = ab / scale, aabb / scale**2
    squares, cubes = aaaa / aa**2 + bbbb / bb**2 + 2 * crossed, (aaab / aa + abbb / bb) / scale
    # The floor keeps rounding error from counting where the series are the same.
    influence = (crossed - r * cubes + r**2 / 4 * squares) / np.maximum((1 - r**2) ** 2, 1e-10)
    return np.asarray(np.fmax(influence, 1))


def _with_gaps(pair: Pair, plan: LocalPlan, bridged: Floats) -> tuple[Floats, Floats, Floats]:
    """The first three means, the coefficients behind them, and the variance that gaps add to z.

    A quadratic form Q has the bilinear form (Q(x + y) - Q(x) - Q(y)) / 2.
    """
    x, y, both = bridged[:3]
    _, square_mass, counts = plan.masses
    start = LevelVariances(np.concatenate([x, y, x + y + 2 * both]), counts[None], square_mass)
    found = corrected_for_gaps(pair.stacked, plan, start)
    means, noise = (np.asarray(v).reshape(3, *x.shape) for v in (found.variance, found.gap_noise))
    means[2] = (means[2] - means[0] - means[1]) / 2
    # A mean of N normal squares has the relative variance 2 / N, where z has 1 / N.
    return means, found.counts[: pair.count], (noise[:2] / means[:2] ** 2).mean(axis=0) / 2


def _with_limits(ratio: Floats, effective: Floats, confidence: float) -> CoherenceFit:
    """With gaps the ratio can pass 1. Its limits are then those of one as far below 1."""
    coherence, margin = ratio.clip(-1, 1), normal_quantile(confidence) / np.sqrt(effective - 2)
    fisher = np.arctanh(np.where(np.abs(ratio) > 1, 1 / ratio, ratio))
    lower = np.where(effective <= 2, -1, np.minimum(np.tanh(fisher - margin), coherence))
    upper = np.where(effective <= 2, 1, np.maximum(np.tanh(fisher + margin), coherence))
    return CoherenceFit(coherence, lower, upper, effective)


def _check_windows(pair: Pair, plan: LocalPlan, fit: CoherenceFit, notes: Notes) -> None:
    is_blank = np.isnan(fit.coherence) & ~pair.unusable[:, None, None]
    if not (points := is_blank.any(axis=(0, 1))).any():
        return
    levels = describe_levels(np.array(plan.levels)[is_blank.any(axis=(0, 2))])
    warning = (
        f"At {points.sum()} of {points.size} points, the first at u = {plan.u[points][0]:.4g}, the "
        f"coherence of {levels} is NaN: the window holds too few values, or a series does not vary "
        "in it. Use a wider window, fewer levels, or points further from the ends and any gaps."
    )
    counts = is_blank.any(axis=1).sum(axis=1)
    rows = np.flatnonzero(counts)
    notes.add(Code.EMPTY_WINDOWS, rows, counts[rows], warning=warning, has_places=True)


_LOCAL_COHERENCE = Estimator(
    _plan, _fit, LocalCoherence, (_check_windows,), has_points=True, read=as_pair
)
