"""A constant memory parameter, from the wavelet variances of the whole series."""

from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from lsmemory._input.options import reporting
from lsmemory._input.series import Series
from lsmemory._runtime.threads import for_row_blocks
from lsmemory._typing import LevelsLike, WaveletLike
from lsmemory.memory._estimate import WaveletMemoryEstimate
from lsmemory.memory.wavelet._constant_plan import Plan, constant_request
from lsmemory.memory.wavelet._fit import GAP_ENGINES, Fitter, wavelet_fitter
from lsmemory.variance._squares import sums_of_squares

_FIT_AS_SAMPLES = 512  # one fit takes about as long as filtering this many


def wavelet_whittle(
    x: ArrayLike,
    wavelet: WaveletLike = "d4",
    levels: LevelsLike = None,
    *,
    transform: str = "modwt",
    correct_bias: bool = True,
    confidence: float = 0.95,
    axis: int = -1,
    workers: int = 1,
    progress: bool = False,
) -> WaveletMemoryEstimate:
    r"""Estimate a constant memory parameter d by Whittle's contrast on wavelet variances.

    Parameters
    ----------
    x, wavelet, transform, confidence, axis, workers, progress
        As for `local_memory`. The series may have gaps, be non-stationary, and have a
        polynomial trend of degree below the wavelet's number of vanishing moments.
        With gaps, d must be below 3/2 and a trend at most linear; else pass ``np.diff(x)``.
    levels : int or sequence of int, optional
        Levels 1 to J, or the levels themselves. By default they run from about 0.35 log2(n)
        to the last with a few coefficients. Start higher if short memory is strong. If any
        series of a batch has gaps, the default stops earlier for all.
    correct_bias : bool
        With False, the variances are taken to follow a power law exactly, which they do only
        at coarse levels.

    Returns
    -------
    WaveletMemoryEstimate
        With ``d``, ``stderr``, ``lower``, ``upper``, ``hurst``, ``fit_test()`` and ``plot()``.

    Warns
    -----
    MemoryRangeWarning
        If the estimate leaves the range that the wavelet supports.
    PoorFitWarning
        If the levels disagree with a single d.

    Notes
    -----
    With :math:`p_j` level j's share of the DWT coefficients, the estimate minimises

    .. math:: \log \sum_j p_j \hat\nu_j^2 / v_j(d) + \sum_j p_j \log v_j(d),

    where :math:`v_j(d)` is the exact wavelet variance of fractional noise. With
    ``transform="dwt", correct_bias=False`` it is :math:`2^{j (2d - 1)}`, and the estimator is
    that of Roueff and Taqqu, *Asymptotic normality of wavelet estimators of the memory
    parameter for linear processes*. The standard error uses the model's covariances of the
    levels at this length. The cost is O(n L J), or O(n L) with the DWT. With gaps the
    variances, and the cost, are those of `wavelet_variance`; see `local_memory` for the rest.

    Examples
    --------
    >>> import lsmemory as lsm
    >>> estimate = lsm.wavelet_whittle(lsm.simulate.fbm(100_000, hurst=0.7, rng=0))
    >>> round(float(estimate.d), 1), round(float(estimate.hurst), 1)
    (1.2, 0.7)
    """
    with reporting(progress):
        options = transform, correct_bias, confidence, axis, workers
        return _estimate(*constant_request("whittle", x, wavelet, levels, None, *options))


def wavelet_regression(
    x: ArrayLike,
    wavelet: WaveletLike = "d4",
    levels: LevelsLike = None,
    *,
    weights: str | ArrayLike = "wls",
    transform: str = "modwt",
    correct_bias: bool = True,
    confidence: float = 0.95,
    axis: int = -1,
    workers: int = 1,
    progress: bool = False,
) -> WaveletMemoryEstimate:
    r"""Estimate a constant memory parameter d from the slope of the log wavelet variances.

    Parameters
    ----------
    x, wavelet, levels, transform, confidence, axis, workers, progress
        As for `wavelet_whittle`.
    weights, correct_bias
        As for `local_memory`.

    Returns
    -------
    WaveletMemoryEstimate
        As from `wavelet_whittle`, with the same warnings.

    Notes
    -----
    This is `local_memory` with the whole series as its window. The plain estimator of Roueff
    and Taqqu, :math:`\sum_j w_j \log \hat\sigma_j^2` on the DWT's variances, is
    ``transform="dwt", correct_bias=False``. The cost is O(n L J), or O(n L) with the DWT.

    Examples
    --------
    >>> import lsmemory as lsm
    >>> batch = lsm.simulate.arfima(4096, d=0.3, size=500, rng=0)
    >>> round(float(lsm.wavelet_regression(batch).d.mean()), 2)
    0.3
    """
    with reporting(progress):
        options = transform, correct_bias, confidence, axis, workers
        return _estimate(*constant_request("regression", x, wavelet, levels, weights, *options))


def _estimate(series: Series, plan: Plan) -> WaveletMemoryEstimate:
    method, fit = plan.method, _fitter(plan)
    variance = sums_of_squares(series, method.bank, plan.levels, method.decimated) / plan.counts
    fits, fitted = (
        np.empty((series.count, 3, 1)),
        np.empty((series.count, 2, len(method.levels), 1)),
    )

    def task(rows: slice) -> None:
        fit(method.used(variance[rows]), fits[rows], fitted[rows])

    for_row_blocks(task, series.count, _FIT_AS_SAMPLES, series.workers)
    return plan.result(series, variance, fits, fitted, GAP_ENGINES)


@lru_cache(maxsize=256)
def _fitter(plan: Plan) -> Fitter:
    counts = plan.method.used(plan.counts)
    return wavelet_fitter(plan.method, counts, counts)
