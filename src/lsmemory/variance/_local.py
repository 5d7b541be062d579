"""The wavelet variance as a function of time."""

from __future__ import annotations

from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from lsm_core import variance_limits
from lsmemory._display import labels, legends, plots, timed
from lsmemory._display.plots import Foot
from lsmemory._display.tables import Table, decimals, table
from lsmemory._driver.analysis import Deferrable, OverTime
from lsmemory._driver.estimator import Estimator, run
from lsmemory._fields import LEVEL, SQUARED, TIME, by_series, described, result, setting
from lsmemory._findings.notes import Notes
from lsmemory._findings.records import Code
from lsmemory._inference.limits import Limits, eta3, limits_with_gaps, normal_quantile
from lsmemory._input.options import as_levels
from lsmemory._input.series import Series
from lsmemory._result import describe_missing, first_of_batch, percent
from lsmemory._typing import (
    DurationLike,
    Floats,
    Ints,
    KernelLike,
    LevelsLike,
    PointsLike,
    WaveletLike,
)
from lsmemory.transforms._filter_bank import filter_bank
from lsmemory.variance._by_level import ByLevel
from lsmemory.variance._level_checks import note_empty_windows, note_levels
from lsmemory.variance._local_plan import LocalPlan, deepest_in_window, plan_points
from lsmemory.variance._squares import local_variances
from lsmemory.variance._volatility import DISPERSION_DOF, note_on_widening, widen
from lsmemory.variance._window import as_window

_BY_CHANCE = 0.01  # that some window's widest limits miss a constant variance


@result
class LocalWaveletVariance(ByLevel, OverTime):
    """The wavelet variance as it changes over time.

    Attributes
    ----------
    levels, scales : ndarray, shape (J,)
        The levels j, and their scales 2**(j - 1) in samples.
    u, samples, time : ndarray, shape (P,)
        The points as rescaled times in [0, 1], as sample numbers, and as labels from the
        input's index (sample numbers if it has none).
    variance, stderr, lower, upper : ndarray, shape (..., J, P)
        The estimates, their standard errors and their pointwise confidence limits.
    widening : ndarray, shape (..., J, P)
        The factor by which heavy tails or clustered volatility have raised the standard error
        above a Gaussian series'; 1 where the series gave no cause.
    wavelet, kernel, window, bandwidth, confidence, length, missing, names
        The settings used, the input's length and gaps, and a DataFrame's columns. A kernel given as
        a function is recorded as "custom".
    """

    variance: Floats = by_series(unit=SQUARED)
    stderr: Floats = by_series(unit=SQUARED)
    lower: Floats = by_series(unit=SQUARED)
    upper: Floats = by_series(unit=SQUARED)
    widening: Any = by_series(shown="dataset", default=1.0)
    u: Floats = setting(along=(TIME,), shown="everywhere")
    samples: Ints
    time: Any = Deferrable()
    kernel: str = setting()
    window: float = setting(unit=timed.duration)

    _AXES: ClassVar = {LEVEL: "levels", TIME: "time"}
    _FLAGGED = "ends_kept points_in_ends empty_windows negative_variance changing_variance"

    @property
    @described(setting())
    def bandwidth(self) -> float:
        return self.window / self.length

    def plot(self, ax: plots.Axes | None = None, *, series: Any = None) -> plots.Axes:
        """Draw each level's variance over time, with its band. `series` picks from a batch."""
        ((row, name),) = plots.chosen_series(self._batch_shape, self.names, series, most=1)
        ax = plots.axes(ax)
        x = plots.time_axis(ax, self.time, self.samples, self.time_unit)
        ax.set_yscale("log")
        curves = zip(self.variance[row], self.lower[row], self.upper[row], strict=True)
        handles = [
            plots.band(ax, x, *curve, color=colour)
            for curve, colour in zip(curves, plots.level_colours(len(self.levels)), strict=True)
        ]
        labels.set_label(ax.yaxis, labels.quantity(self, name, "wavelet variance", squared=True))
        foot = Foot(ax, x, self.samples)
        foot.gaps(self, [plots.flat_row(row, self._batch_shape)], ["0.3"])
        foot.window(self)
        is_wide = labels.size_in_points(ax)[0] > 300
        names = labels.levels_with_scales(self) if is_wide else map(str, self.levels)
        entries = [*zip(handles, names, strict=True), *foot.entries]
        plots.legend(ax, entries, legends.UPPER, foot.taken, in_rows=True)
        title = f"Variance by level over time\n{self.wavelet} wavelet, {self.kernel} window"
        plots.set_title(
            ax, f"{title}, {percent(self.confidence)} bands", labels.subject(self, name)
        )
        return ax

    def _table(self) -> Table:
        columns = {"u": decimals(self.u), "time": self.time}
        by_level = zip(self.levels, first_of_batch(self.variance, self._batch_shape), strict=True)
        columns |= {f"level {j}": np.char.mod("%.3g", values) for j, values in by_level}
        heading = (
            f"Local wavelet variance: {self.wavelet}, {self.kernel} window of "
            f"{self.window:.10g} in {self.length} samples{describe_missing(self.missing)}"
        )
        return table(heading, columns, self._batch_shape, rows=9)

    def _notes(self) -> list[str]:
        return note_on_widening(self.widening, "heavy tails or volatility") + super()._notes()


def local_wavelet_variance(
    x: ArrayLike,
    wavelet: WaveletLike = "d4",
    levels: LevelsLike = None,
    *,
    bandwidth: float | None = None,
    window: DurationLike | None = None,
    kernel: KernelLike = "rectangular",
    at: PointsLike | None = None,
    confidence: float = 0.95,
    dt: DurationLike | None = None,
    axis: int = -1,
    workers: int = 1,
    progress: bool = False,
) -> LocalWaveletVariance:
    r"""Estimate how the variance at each scale changes over time.

    Parameters
    ----------
    x : array_like
        A real series, or a batch of them. NaN, masked entries and ``pd.NA`` are gaps.
    wavelet : str or pywt.Wavelet
        "haar", "d4", "d6"..., "la8"..., "c6"..., or any orthogonal wavelet of PyWavelets.
    levels : int or sequence of int, optional
        Levels 1 to J, or the levels themselves. By default, all that the window holds.
    bandwidth : float, optional
        The window's width, as a share of the series.
    window : float or duration, optional
        The same in samples, or as in "30 years"; give at most one of the two. The default is
        1.5 n**0.75 samples but at least min(256, 0.4 n), and half of that for the exponential
        kernel.
    kernel : {"rectangular", "epanechnikov", "gaussian", "exponential", "trailing"} or callable
        The weight K(z) of a coefficient z windows after the point. The five are 1 and 1 - 4 z**2
        for abs(z) <= 1/2, exp(-2 pi z**2) for abs(z) <= 1, exp(z) for z <= 0, and 1 for
        -1 < z <= 0. The last two use no sample after the point, and neither does a callable that
        is zero for all z > 0.
    at : array_like, optional
        Rescaled times u in [0, 1], which stand for samples round(u (n - 1)) of x, its missing
        ends included. Or dates such as "1990-06", or durations since the start. By default, 256
        even points over the stretch where all levels can be estimated.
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
    LocalWaveletVariance
        With ``u``, ``time``, and ``variance``, ``stderr``, ``lower`` and ``upper`` by level
        and point.

    See Also
    --------
    wavelet_variance : The variance at each scale.
    local_memory : d over time, with no model for its curve.
    evolutionary_spectrum : The power at each scale and time.

    Notes
    -----
    .. math:: \hat\nu_j^2(u) = \sum_t \gamma_{j,t}(u) W_{j,t}^2,

    over the boundary-free MODWT coefficients, with weights that sum to 1 at every point, the
    ends included. The limits are chi-square with
    :math:`\max(2^{-j} / \sum_t \gamma_{j,t}^2, 1)` degrees of freedom, the local form of
    `wavelet_variance`'s "eta3". For P points the cost is O((n L + P) J) with a built-in
    kernel, whatever the window.

    Where the four windows around a point (before it, for a one-sided kernel) show heavy tails or
    clustered volatility, the limits are widened to match the changes from one half window to the
    next, and ``widening`` says by how much. A variance that changes smoothly, or in one jump, does
    not count: that is what the estimate follows.

    A window with a negligible few gaps has them bridged by straight lines, at no extra cost. Any
    other has `wavelet_variance`'s variogram estimate under its own weights, so pairs are counted
    inside the window. Its limits are widened by the noise that the gaps add, which is measured on
    copies with more of them. A level of L_j taps then costs O(n L_j + points L_j^2), with the
    window in place of n at each point if the kernel is not rectangular. Default levels beyond the
    fourth come from the means of pairs of samples, which keeps L_j that of level 4.

    References
    ----------
    .. [1] Roueff, F. and von Sachs, R. (2011). Locally stationary long memory estimation.
           Stochastic Processes and their Applications 121, 813-844.
    .. [2] Mondal, D. and Percival, D. B. (2010). Wavelet variance analysis for gappy time series.
           Annals of the Institute of Statistical Mathematics 62, 943-966.

    Examples
    --------
    The Nile's year-to-year variance fell after about 715.

    >>> import lsmemory as lsm
    >>> nile = lsm.datasets.nile()
    >>> local = lsm.local_wavelet_variance(nile, "haar", 1, window=90, at=[0.07, 0.5])
    >>> local.time, local.variance.round()
    (array([668, 953]), array([[3591., 1576.]]))
    """
    options = wavelet, levels, kernel, bandwidth, window, confidence, at
    return run(_LOCAL_WAVELET_VARIANCE, (x,), options, dt, axis, workers, progress)


def _plan(
    series: Series,
    wavelet: object,
    levels: object,
    kernel: object,
    bandwidth: object,
    width: object,
    confidence: object,
    at: object,
) -> LocalPlan:
    window, bank = as_window(kernel, bandwidth, width, series), filter_bank(wavelet)
    default = levels is None and max(1, deepest_in_window(bank, window, series.length))
    chosen = as_levels(default or levels)
    return plan_points(series, bank, chosen, window, at, confidence, exact=not default)


class LocalVarianceFit(NamedTuple):
    """Of the normalised rows, by row, level and point."""

    variance: Floats
    stderr: Floats
    lower: Floats
    upper: Floats
    widening: Floats


def _fit(series: Series, plan: LocalPlan) -> LocalVarianceFit:
    found = local_variances(series, plan)
    variance, noise, dispersion = found.variance, found.gap_noise, found.dispersion
    if noise is None:
        limits = Limits(*variance_limits.chi_square(variance, plan.eta3_factors))
    else:
        dof = eta3(found.counts, np.array(plan.levels)[:, None])
        limits = limits_with_gaps(variance, dof, noise, plan.confidence)
    if dispersion is None:
        (widening := np.empty(variance.shape)).fill(1.0)
    else:
        stderr = np.sqrt(dispersion / np.maximum(found.counts, 1)) * variance
        if noise is not None:
            stderr = np.where(dispersion > 0, np.hypot(stderr, np.sqrt(noise)), 0.0)
        widening = widen(limits, variance, stderr, DISPERSION_DOF, plan.confidence)
    return LocalVarianceFit(variance, limits.stderr, limits.lower, limits.upper, widening)


def _check_windows(series: Series, plan: LocalPlan, fit: LocalVarianceFit, notes: Notes) -> None:
    if series.gappy:
        note_levels(
            notes,
            plan.levels,
            Code.NEGATIVE_VARIANCE,
            np.asarray((fit.variance < 0).any(axis=2)),
            "Some estimates at {} are negative, as unbiased ones with gaps can be. They are "
            "reported as they are, with intervals symmetric about them.",
        )
    note_empty_windows(series, notes, plan, fit.variance)


def _check_change(series: Series, plan: LocalPlan, fit: LocalVarianceFit, notes: Notes) -> None:
    """Whether no one variance lies within the first level's limits for all windows at once.

    They are on the log scale, since a short window's errors are too large to subtract.
    """
    windows = max(plan.length / plan.window.width, 1)
    variance = np.abs(fit.variance[:, 0])  # gaps can make it negative
    margin = normal_quantile(1 - _BY_CHANCE / windows) * fit.stderr[:, 0]
    with np.errstate(all="ignore"):
        factor = np.exp(margin / variance)
        lower, upper = variance / factor, np.fmax(variance * factor, margin)  # 0 has no log
    differs = np.fmax.reduce(lower, axis=1) > np.fmin.reduce(upper, axis=1)
    notes.add(Code.CHANGING_VARIANCE, differs.nonzero()[0])


_LOCAL_WAVELET_VARIANCE = Estimator(
    _plan, _fit, LocalWaveletVariance, (_check_windows, _check_change), has_points=True
)
