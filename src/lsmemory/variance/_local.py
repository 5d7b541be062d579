"""The wavelet variance as a function of time."""

from __future__ import annotations

from functools import partial

from numpy.typing import ArrayLike

from lsmemory._input.options import reporting
from lsmemory._input.series import Series, as_series
from lsmemory._input.shortcuts import by_shortcut, keep_shortcut
from lsmemory._missing.points import on_spans_at
from lsmemory._typing import DurationLike, KernelLike, LevelsLike, PointsLike, WaveletLike
from lsmemory.variance._local_plan import can_be_kept, plan_local_variance
from lsmemory.variance._local_report import local_variance_result
from lsmemory.variance._results import LocalWaveletVariance
from lsmemory.variance._scalogram import local_variances
from lsmemory.variance._shortcuts import LocalVarianceShortcut
from lsmemory.variance._window import as_window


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

    def analyse(series: Series, points: ArrayLike | None) -> LocalWaveletVariance:
        shape = as_window(kernel, bandwidth, window, series)
        plan = plan_local_variance(series, wavelet, levels, shape, points, confidence)
        result = local_variance_result(series, plan, local_variances(series, plan))
        if can_be_kept(series, plan, window, at):
            keep_shortcut(series, settings, partial(LocalVarianceShortcut, series, plan, result))
        return result

    settings = "local variance", wavelet, levels, bandwidth, window, kernel, at, confidence
    with reporting(progress):
        series = as_series(x, axis, workers, dt, allow_gaps=True)
        return by_shortcut(series, settings) or on_spans_at(analyse, series, at)
