"""The memory parameter as a function of time, by local wavelet regression."""

from __future__ import annotations

from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from lsmemory._driver.estimator import Estimator, run
from lsmemory._findings.notes import Notes
from lsmemory._input.series import Series
from lsmemory._typing import (
    Bools,
    DurationLike,
    Floats,
    KernelLike,
    LevelsLike,
    PointsLike,
    WaveletLike,
)
from lsmemory.diagnostics.silence import is_rounding_noise
from lsmemory.diagnostics.stuck import cell_size, note_stuck_windows
from lsmemory.diagnostics.suspects import note_bias
from lsmemory.memory.wavelet._checks import is_sound, note_estimates, note_gaps, note_poor_fit
from lsmemory.memory.wavelet._fit import (
    Fits,
    Method,
    as_fit_options,
    default_levels,
    fit_levels,
    refuse_decimated_gaps,
    regression,
    regression_levels,
)
from lsmemory.memory.wavelet._results import MemoryCurve
from lsmemory.transforms._filter_bank import FilterBank, require_coefficients
from lsmemory.variance._level_checks import note_empty_windows
from lsmemory.variance._local_plan import LocalPlan, deepest_in_window, plan_points
from lsmemory.variance._squares import variances_for_memory
from lsmemory.variance._window import Window, as_window


def local_memory(
    x: ArrayLike,
    wavelet: WaveletLike = "d4",
    levels: LevelsLike = None,
    *,
    bandwidth: float | None = None,
    window: DurationLike | None = None,
    kernel: KernelLike = "rectangular",
    at: PointsLike | None = None,
    weights: Literal["wls", "ols"] | ArrayLike = "wls",
    transform: Literal["modwt", "dwt"] = "modwt",
    correct_bias: bool = True,
    confidence: float = 0.95,
    dt: DurationLike | None = None,
    axis: int = -1,
    workers: int = 1,
    progress: bool = False,
) -> MemoryCurve:
    r"""Estimate the memory parameter d(u) as it changes over time, with intervals.

    Parameters
    ----------
    x : array_like
        A real series or a batch of them. NaN, masked entries and ``pd.NA`` are gaps. It may be
        non-stationary: do not difference it first, or d comes out 1 lower.
    wavelet : str or pywt.Wavelet
        "haar", "d4", "d6"..., "la8"..., "c6"..., or any orthogonal wavelet of PyWavelets. One with
        M vanishing moments (1 for "haar", 2 for "d4", 4 for "la8") serves for d up to M, and
        ignores polynomial trends of degree below M.
    levels : int or sequence of int, optional
        Levels 1 to J, or the levels themselves. By default they run from 0.35 log2(window)
        to the last that the window holds. Start higher if short memory is strong.
    bandwidth, window : float, optional
        The window's width, as a share of the series or in samples; give at most one. `window`
        may also be a duration, such as "30 years". The default is 1.5 n**0.75 samples but at
        least min(256, 0.4 n), and half of that for the exponential kernel.
    kernel : {"rectangular", "epanechnikov", "gaussian", "exponential", "trailing"} or callable
        The weight K(z) of a coefficient z windows after the point. The five are 1 and
        1 - 4 z**2 for abs(z) <= 1/2, exp(-2 pi z**2) for abs(z) <= 1, exp(z) for z <= 0, and 1
        for -1 < z <= 0. The last two lag a moving d, by about a window and half of one. They use
        no sample after the point, and neither does a callable that is zero for all z > 0.
    at : array_like, optional
        Rescaled times u in [0, 1], which stand for samples round(u (n - 1)) of x, its missing
        ends included. Or dates such as "1990-06", or durations since the start. By default, 256
        even points over the stretch where all levels can be estimated.
    weights : {"wls", "ols"} or array_like
        Least squares with level j weighted by 2**-j, or unweighted. Or one number a level:
        positive least-squares weights, or the coefficients w of the notes themselves.
    transform : {"modwt", "dwt"}
        The MODWT uses more coefficients and is somewhat more precise. Only it takes gaps.
    correct_bias : bool
        With False, the plain slope of the log variances, whose intervals miss at fine levels.
    confidence : float
        The pointwise intervals' nominal coverage.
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
    MemoryCurve
        With ``u``, ``time``, ``d``, ``stderr``, ``lower``, ``upper``, ``hurst`` and
        ``fit_test()``.

    Warns
    -----
    BiasedEstimateWarning
        If a cycle, spikes, a level shift or short memory has plainly moved the estimate.
    UndefinedEstimateWarning
        If a window holds too little for some level, or only a constant stretch.
    NegativeVarianceWarning
        If gaps make a level's variance negative. That fit then leaves the level out.
    UnreliableIntervalWarning
        If a fifth of a window is constant.
    MemoryRangeWarning
        If an estimate leaves the range that the wavelet supports.
    PoorFitWarning
        If the levels disagree with a single d along a tenth of the curve.

    See Also
    --------
    wavelet_regression : One d from the slope of the log wavelet variances.
    tv_local_whittle : A smooth d(u), and a test of whether it changed.
    OnlineMemory : The current d of a stream.

    Notes
    -----
    Roueff and von Sachs regress the log of the local wavelet variances :math:`\hat\nu_j^2(u)` on
    the level, with coefficients :math:`\sum_j w_j = 0` and :math:`2 \log 2 \sum_j j w_j = 1`.
    Their estimator is ``transform="dwt", correct_bias=False``. The default instead solves

    .. math:: \sum_j w_j \log v_j(d) = \sum_j w_j (\log \hat\nu_j^2(u) - b_j)

    for d, where :math:`v_j(d)` is the exact wavelet variance of fractional noise and
    :math:`b_j` the bias of a log variance. Standard errors come from the same model's
    covariances under each point's own weights, so they widen towards the ends. They
    leave out the bias from short memory or from d changing within a window. Fractional Gaussian
    noise or motion with H near 0 is far from the model at fine levels, and reads too low: start at
    a higher level.

    Heavy tails alone move all levels alike, and cost d nothing. Clustered volatility does cost:
    where the squares of level 1 in a window are plainly correlated over the first level's scale,
    the standard error is raised to match, and ``widening`` says by how much.

    For P points and J levels the cost is O(n L J + P J^2) with a built-in kernel, whatever
    the window. A callable kernel adds O(P J) times its support. Memory is O(P J), with a
    factor of about 50 for the Gaussian kernel.

    With gaps, the variances are those of `local_wavelet_variance`, and the standard error allows
    for the noise that the gaps add. Unless they are very few, d must be below 3/2 and a trend at
    most linear.

    References
    ----------
    .. [1] Roueff, F. and von Sachs, R. (2011). Locally stationary long memory estimation.
           Stochastic Processes and their Applications 121, 813-844.
    .. [2] Mondal, D. and Percival, D. B. (2010). Wavelet variance analysis for gappy time series.
           Annals of the Institute of Statistical Mathematics 62, 943-966.

    Examples
    --------
    >>> import lsmemory as lsm
    >>> x = lsm.simulate.tv_arfima(2**16, d=lambda u: 0.4 * u, rng=1)
    >>> lsm.local_memory(x, at=[0.25, 0.5, 0.75]).d.round(1)
    array([0.1, 0.2, 0.3])
    """
    method = wavelet, levels, weights, transform, correct_bias, confidence
    options = *method, kernel, bandwidth, window, at
    return run(_LOCAL_MEMORY, (x,), options, dt, axis, workers, progress)


class CurvePlan(NamedTuple):
    method: Method
    local: LocalPlan
    is_chosen: bool  # whether the user gave the levels

    @property
    def settings(self) -> dict[str, Any]:
        return self.local.settings | self.method.settings


def _plan(
    series: Series,
    wavelet: object,
    levels: object,
    weights: object,
    transform: object,
    correct_bias: object,
    confidence: object,
    kernel: object,
    bandwidth: object,
    window: object,
    at: object,
) -> CurvePlan:
    options = as_fit_options(wavelet, transform, correct_bias, confidence)
    bank, decimated, is_chosen = options.bank, options.decimated, levels is not None
    require_coefficients(series, bank, 2, decimated)
    # By default wide enough for two levels of a long filter, one-sided or not.
    shape = as_window(kernel, bandwidth, window, series, 2 * (bank.width(2) + 12))
    refuse_decimated_gaps(decimated, series)
    chosen = window_levels(levels, bank, shape, series.length, series.axis_hint)
    local = plan_points(
        series, bank, chosen, shape, at, confidence, decimated=decimated, exact=is_chosen
    )
    return CurvePlan(regression(options, chosen, weights), local, is_chosen)


def window_levels(
    levels: object, bank: FilterBank, window: Window, length: int, hint: str = ""
) -> tuple[int, ...]:
    """The levels asked for, or the default ones, which the window must hold."""
    if levels is not None:
        chosen = regression_levels(levels)
        if 2 ** chosen[-1] > window.width and bank.width(chosen[-1]) <= length:
            raise ValueError(
                f"A window of {window.width:g} samples is too short for level {chosen[-1]}, whose "
                f"periods start at {2 ** chosen[-1]} samples. Use a wider window or fewer levels."
            )
        return chosen
    deepest = deepest_in_window(bank, window, length)
    if deepest < 2:
        raise ValueError(
            f"A window of {min(window.width, length):g} samples is too short for the two levels of "
            f"wavelet {bank.name!r} that d needs. Use a wider window, a shorter wavelet or a "
            f"longer series; the defaults suit about 500 samples or more.{hint}"
        )
    return default_levels(window.width, deepest)


def _fit(series: Series, plan: CurvePlan) -> Fits:
    variances = variances_for_memory(series, plan.local)
    fits = fit_levels(series, plan.method, variances, is_curve=True)
    if series.gappy:
        # Unlike a negative level, one without pairs means that the window lies in a gap.
        fits.blank(np.isnan(variances.variance).any(axis=1))
    return fits


def _check(series: Series, plan: CurvePlan, fits: Fits, notes: Notes) -> None:
    (method, local, is_chosen), variance = plan, fits.variances.variance
    is_explained = note_bias(series, notes, fits.d, fits.stderr, method.bank, is_chosen)
    if series.gappy:
        note_gaps(series, notes, method, fits, np.nan_to_num(variance, nan=1.0))
    note_empty_windows(series, notes, local, variance)
    if not is_sound(series, method, fits):
        silent = _is_rounding_noise(variance, series, local)
        note_estimates(series, notes, method, fits, silent, local.u)
        note_poor_fit(notes, method, fits.misfit, is_chosen, is_explained)
    note_stuck_windows(series, notes, fits.d, *local.main_stretches, local.u)


def _is_rounding_noise(variance: Floats, series: Series, plan: LocalPlan) -> Bools:
    """By row and point, measured against the values nearby instead of the largest of all."""
    suspect = is_rounding_noise(variance, series, plan.levels)
    if not np.count_nonzero(suspect):
        return suspect
    reach, cell = plan.bank.width(plan.levels[-1]), cell_size(plan.window.width)
    starts, stops = plan.main_stretches
    starts = np.maximum(starts - reach, 0) // cell
    stops = -(-(stops + (0 if plan.window.is_causal else reach)) // cell)
    extent = np.ones(suspect.shape)
    for row in np.flatnonzero(suspect.any(axis=1)).tolist():
        peaks = np.fmax.reduceat(np.abs(series.with_gaps(row)), range(0, series.length, cell))
        for point in np.flatnonzero(suspect[row]):
            extent[row, point] = np.fmax.reduce(peaks[starts[point] : stops[point]], initial=0.0)
    return is_rounding_noise(variance, series, plan.levels, extent)


_LOCAL_MEMORY = Estimator(_plan, _fit, MemoryCurve, (_check,), has_points=True)
