"""A constant memory parameter, from the wavelet variances of the whole series."""

from __future__ import annotations

from functools import partial
from typing import Any, Literal

from numpy.typing import ArrayLike

from lsmemory._input.options import reporting
from lsmemory._input.series import Series, as_series
from lsmemory._input.shortcuts import by_shortcut, keep_shortcut
from lsmemory._missing.spans import on_spans
from lsmemory._typing import DurationLike, LevelsLike, WaveletLike
from lsmemory.memory.wavelet._constant_plan import WHITTLE, ConstantPlan, plan_constant
from lsmemory.memory.wavelet._fit import fit_memory
from lsmemory.memory.wavelet._method import as_fit_options
from lsmemory.memory.wavelet._report import wavelet_estimate
from lsmemory.memory.wavelet._results import WaveletMemoryEstimate
from lsmemory.memory.wavelet._shortcut import WaveletShortcut
from lsmemory.memory.wavelet._suspects import explain_wavelet_fit
from lsmemory.variance._squares import LevelVariances, gauged_mean_squares
from lsmemory.variance._volatility import Gauge, clustering
from lsmemory.variance.gaps._bridging import bridged
from lsmemory.variance.gaps._local import corrected_for_gaps


def wavelet_whittle(
    x: ArrayLike,
    wavelet: WaveletLike = "d4",
    levels: LevelsLike = None,
    *,
    transform: Literal["modwt", "dwt"] = "modwt",
    correct_bias: bool = True,
    confidence: float = 0.95,
    dt: DurationLike | None = None,
    axis: int = -1,
    workers: int = 1,
    progress: bool = False,
) -> WaveletMemoryEstimate:
    r"""Estimate a constant memory parameter d by Whittle's contrast on wavelet variances.

    Parameters
    ----------
    x : array_like
        A real series, or a batch of them. NaN, masked entries and ``pd.NA`` are gaps. It may be
        non-stationary, and have a trend that the wavelet ignores. With gaps, d must be below 3/2
        and a trend at most linear; else pass ``np.diff(x)`` and add 1.
    wavelet : str or pywt.Wavelet
        "haar", "d4", "d6"..., "la8"..., "c6"..., or any orthogonal wavelet of PyWavelets. One with
        M vanishing moments (1 for "haar", 2 for "d4", 4 for "la8") serves for d up to M, and
        ignores polynomial trends of degree below M.
    levels : int or sequence of int, optional
        Levels 1 to J, or the levels themselves. By default they run from about 0.35 log2(n) to the
        last with a few coefficients. Start higher if short memory is strong.
    transform : {"modwt", "dwt"}
        The MODWT uses more coefficients and is somewhat more precise. Only it takes gaps.
    correct_bias : bool
        With False, the variances are taken to follow a power law exactly, which they do only
        at coarse levels.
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
    WaveletMemoryEstimate
        With ``d``, ``stderr``, ``lower``, ``upper``, ``hurst``, ``fit_test()`` and ``plot()``.

    Warns
    -----
    BiasedEstimateWarning
        If a cycle, spikes, a level shift or short memory has plainly moved the estimate.
    MemoryRangeWarning
        If the estimate leaves the range that the wavelet supports.
    PoorFitWarning
        If the levels disagree with a single d.

    See Also
    --------
    wavelet_regression : One d from the slope of the log wavelet variances.
    local_memory : d over time, with no model for its curve.
    exact_local_whittle : One d from the lowest Fourier frequencies, stationary or not.

    Notes
    -----
    With :math:`p_j` level j's share of the DWT coefficients, the estimate minimises

    .. math:: \log \sum_j p_j \hat\nu_j^2 / v_j(d) + \sum_j p_j \log v_j(d),

    where :math:`v_j(d)` is the exact wavelet variance of fractional noise. With
    ``transform="dwt", correct_bias=False`` it is :math:`2^{j (2d - 1)}`, and the estimator is that
    of Roueff and Taqqu. The standard error uses the model's covariances of the levels at this
    length, and is widened for clustered volatility as in `local_memory`. The cost is O(n L J), or
    O(n L) with the DWT. With gaps the variances, the cost and the limits on d are those of
    `local_memory` with one window.

    References
    ----------
    .. [1] Roueff, F. and Taqqu, M. S. (2009). Asymptotic normality of wavelet estimators of the
           memory parameter for linear processes. Journal of Time Series Analysis 30, 534-558.
    .. [2] Mondal, D. and Percival, D. B. (2010). Wavelet variance analysis for gappy time series.
           Annals of the Institute of Statistical Mathematics 62, 943-966.

    Examples
    --------
    >>> import lsmemory as lsm
    >>> estimate = lsm.wavelet_whittle(lsm.simulate.fbm(100_000, hurst=0.7, rng=0))
    >>> round(float(estimate.d), 1), round(float(estimate.hurst), 1)
    (1.2, 0.7)
    """

    with reporting(progress):
        series = as_series(x, axis, workers, dt, allow_gaps=True)
        settings = wavelet, levels, WHITTLE, transform, correct_bias, confidence
        return _estimate(series, settings)


def wavelet_regression(
    x: ArrayLike,
    wavelet: WaveletLike = "d4",
    levels: LevelsLike = None,
    *,
    weights: Literal["wls", "ols"] | ArrayLike = "wls",
    transform: Literal["modwt", "dwt"] = "modwt",
    correct_bias: bool = True,
    confidence: float = 0.95,
    dt: DurationLike | None = None,
    axis: int = -1,
    workers: int = 1,
    progress: bool = False,
) -> WaveletMemoryEstimate:
    r"""Estimate a constant memory parameter d from the slope of the log wavelet variances.

    Parameters
    ----------
    x : array_like
        A real series, or a batch of them. NaN, masked entries and ``pd.NA`` are gaps. It may be
        non-stationary, and have a trend that the wavelet ignores. With gaps, d must be below 3/2
        and a trend at most linear; else pass ``np.diff(x)`` and add 1.
    wavelet : str or pywt.Wavelet
        "haar", "d4", "d6"..., "la8"..., "c6"..., or any orthogonal wavelet of PyWavelets. One with
        M vanishing moments (1 for "haar", 2 for "d4", 4 for "la8") serves for d up to M, and
        ignores polynomial trends of degree below M.
    levels : int or sequence of int, optional
        Levels 1 to J, or the levels themselves. By default they run from about 0.35 log2(n) to the
        last with a few coefficients. Start higher if short memory is strong.
    weights : {"wls", "ols"} or array_like
        Least squares with level j weighted by 2**-j, or unweighted. Or one number a level: positive
        least-squares weights, or the coefficients of the log variances themselves.
    transform : {"modwt", "dwt"}
        The MODWT uses more coefficients and is somewhat more precise. Only it takes gaps.
    correct_bias : bool
        With False, the plain slope of the log variances, whose intervals miss at fine levels.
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
    WaveletMemoryEstimate
        With ``d``, ``stderr``, ``lower``, ``upper``, ``hurst``, ``fit_test()`` and ``plot()``.

    Warns
    -----
    BiasedEstimateWarning
        If a cycle, spikes, a level shift or short memory has plainly moved the estimate.
    MemoryRangeWarning
        If the estimate leaves the range that the wavelet supports.
    PoorFitWarning
        If the levels disagree with a single d.

    See Also
    --------
    wavelet_whittle : One d from wavelet variances, by Whittle's contrast.
    local_memory : d over time, with no model for its curve.

    Notes
    -----
    This is `local_memory` with the whole series as its window. The plain estimator of Roueff
    and Taqqu, :math:`\sum_j w_j \log \hat\sigma_j^2` on the DWT's variances, is
    ``transform="dwt", correct_bias=False``. The cost is O(n L J), or O(n L) with the DWT.

    References
    ----------
    .. [1] Roueff, F. and Taqqu, M. S. (2009). Asymptotic normality of wavelet estimators of the
           memory parameter for linear processes. Journal of Time Series Analysis 30, 534-558.
    .. [2] Mondal, D. and Percival, D. B. (2010). Wavelet variance analysis for gappy time series.
           Annals of the Institute of Statistical Mathematics 62, 943-966.

    Examples
    --------
    >>> import lsmemory as lsm
    >>> batch = lsm.simulate.arfima(4096, d=0.3, size=500, rng=0)
    >>> round(float(lsm.wavelet_regression(batch).d.mean()), 2)
    0.3
    """

    with reporting(progress):
        series = as_series(x, axis, workers, dt, allow_gaps=True)
        settings = wavelet, levels, weights, transform, correct_bias, confidence
        return _estimate(series, settings)


def _estimate(series: Series, settings: tuple[Any, ...]) -> WaveletMemoryEstimate:
    return by_shortcut(series, settings) or on_spans(partial(_analyse, settings), series)


def _analyse(settings: tuple[Any, ...], series: Series) -> WaveletMemoryEstimate:
    wavelet, levels, weights, transform, correct_bias, confidence = settings
    options = as_fit_options(wavelet, transform, correct_bias, confidence)
    plan = plan_constant(series, options, levels, weights)
    variances = _level_variances(series, plan)
    fits = fit_memory(variances, plan.method, series.workers)
    is_explained = explain_wavelet_fit(series, plan, variances, fits)
    result = wavelet_estimate(series, plan, variances, fits, is_explained)
    keep_shortcut(series, settings, partial(WaveletShortcut, series, plan, result))
    return result


def _level_variances(series: Series, plan: ConstantPlan) -> LevelVariances:
    method, gauge = plan.method, Gauge(series, plan.grid, clustering)
    variance = gauged_mean_squares(
        bridged(series), method.bank, plan.levels, method.decimated, gauge
    )
    variances = LevelVariances(variance[..., None], plan.counts, plan.counts[0])
    if series.gappy:
        variances = corrected_for_gaps(series, plan.as_one_window(series.length), variances)
    return variances._replace(clustering=gauge.found)
