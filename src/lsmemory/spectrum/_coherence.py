"""How two series move together, by level and over time."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from lsmemory._display import labels, legends, plots, timed
from lsmemory._display.tables import Table, decimals, table
from lsmemory._driver.analysis import Deferrable, OverTime
from lsmemory._driver.estimator import Estimator, run
from lsmemory._fields import LEVEL, TIME, by_series, result, setting
from lsmemory._findings.notes import Notes
from lsmemory._findings.records import Code
from lsmemory._input.options import as_levels
from lsmemory._input.pair import Pair, as_pair
from lsmemory._result import describe_levels, describe_missing, first_of_batch, percent
from lsmemory._runtime.capacity import require_memory
from lsmemory._typing import DurationLike, Floats, Ints, LevelsLike, PointsLike, WaveletLike
from lsmemory.spectrum._coherence_fit import PRODUCTS, CoherenceFit, fit_coherence
from lsmemory.transforms._filter_bank import filter_bank
from lsmemory.variance._by_level import ByLevel
from lsmemory.variance._local_plan import LocalPlan, deepest_in_window, plan_points
from lsmemory.variance._window import as_window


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
    _FLAGGED = "ends_kept points_in_ends empty_windows ruled_by_spikes"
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
        if len(points) > 1:
            ax.set_xlim(x[points[0]], x[points[-1]])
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
    UnreliableIntervalWarning
        If a few wild values rule a window.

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
    error. A cycle that both series have, such as a season, raises the coherence even at levels far
    from its period, so take it out first with `remove_cycles`.

    Fisher's z has the variance 1 / (N - 2), where N is the number of coefficients over the sum of
    the products of their two autocorrelations. That sum comes from the two series' mean spectra,
    and is :math:`A_{jj}` for white noise. N is lowered where the window's fourth moments show heavy
    tails or a changing variance, and by the noise that gaps add.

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
    require_memory(3 * PRODUCTS * size, "The coherence", "Use fewer points in at, or fewer levels")
    # The variances of x, y and their sum must all come from the same formula.
    return plan if pair.is_complete else replace(plan, by_gaps_alone=True)


def _check_windows(pair: Pair, plan: LocalPlan, fit: CoherenceFit, notes: Notes) -> None:
    is_blank = np.isnan(fit.coherence) & ~pair.unusable[:, None, None]
    if not (points := is_blank.any(axis=(0, 1))).any():
        return
    levels = describe_levels(np.array(plan.levels)[is_blank.any(axis=(0, 2))])
    warning = (
        f"At {points.sum()} of {points.size} points, the first at u = {plan.u[points][0]:.4g}, the "
        f"coherence of {levels} is NaN: the window holds too few values, or a series does not vary "
        "in it, or is dwarfed by one enormous value. Check the data, or use a wider window, fewer "
        "levels, or points further from the ends and any gaps."
    )
    if not pair.is_complete and np.isnan(pair.samples).all():
        warning = (
            "x and y are never observed at the same time, so their coherence is NaN. Check that "
            "their times are given alike."
        )
    counts = is_blank.any(axis=1).sum(axis=1)
    rows = np.flatnonzero(counts)
    notes.add(Code.EMPTY_WINDOWS, rows, counts[rows], warning=warning, has_places=True)


def _check_spikes(pair: Pair, plan: LocalPlan, fit: CoherenceFit, notes: Notes) -> None:
    counts = fit.is_ruled.any(axis=1).sum(axis=1)
    notes.add(Code.RULED_BY_SPIKES, rows := np.flatnonzero(counts), counts[rows])


_LOCAL_COHERENCE = Estimator(
    _plan,
    fit_coherence,
    LocalCoherence,
    (_check_windows, _check_spikes),
    has_points=True,
    read=as_pair,
)
