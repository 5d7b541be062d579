"""The memory of several series, with the covariance of the estimates and of the series."""

from __future__ import annotations

from typing import Any, Literal

from numpy.typing import ArrayLike

from lsmemory._driver.estimator import Estimator, Gaps, run
from lsmemory._input.group import as_group, as_group_on_shared_span
from lsmemory._input.options import as_choice, as_confidence, refuse_unread
from lsmemory._missing.filling import Filling
from lsmemory._typing import DurationLike, LevelsLike, WaveletLike
from lsmemory.memory.multivariate._result import MultivariateMemory
from lsmemory.memory.multivariate._robust import (
    check_delays,
    check_overlap,
    check_series,
    fit_robust,
    plan_robust,
)
from lsmemory.memory.multivariate._whittle import check_minimum, fit_whittle, plan_whittle
from lsmemory.screening._screen import PeriodLike

# By option: its default, and the methods that read it.
_READ_BY = {
    "period": ("auto", ["robust"]),
    "spikes": ("auto", ["robust"]),
    "n_frequencies": (None, ["robust", "fourier"]),
    "wavelet": ("d4", ["wavelet"]),
    "levels": (None, ["wavelet"]),
}


def multivariate_memory(
    x: ArrayLike,
    *,
    method: Literal["robust", "fourier", "wavelet"] = "robust",
    period: PeriodLike = "auto",
    spikes: Literal["auto"] | None = "auto",
    n_frequencies: int | None = None,
    wavelet: WaveletLike = "d4",
    levels: LevelsLike = None,
    confidence: float = 0.95,
    dt: DurationLike | None = None,
    axis: int = -1,
    workers: int = 1,
    progress: bool = False,
) -> MultivariateMemory:
    r"""Estimate the memory of several series, and how closely they move together in the long run.

    Parameters
    ----------
    x : array_like
        Two or more series: a DataFrame, an array with a row for each, or a list or dict of them.
        pandas Series are aligned by their times. NaN, masked entries and ``pd.NA`` are gaps.
    method : {"robust", "fourier", "wavelet"}
        "robust" takes each d from `robust_memory`, and uses all that each pair has in common.
        "fourier" is Shimotsu's joint estimate, and "wavelet" is Achard and Gannaz's. Those two
        assume that short memory, cycles and delays do not reach their frequencies. They use the
        stretch that all series share, and fill up to 5% of it.
    period, spikes : optional
        For "robust": the cycles and the wild values to take out, as for `robust_memory`.
    n_frequencies : int, optional
        For "robust", how many of the lowest Fourier frequencies give the correlation; the square
        root of the length by default. For "fourier", how many give everything; n**0.65.
    wavelet : str or pywt.Wavelet
        For "wavelet": "haar", "d4", "d6"..., "la8"..., or any orthogonal wavelet of PyWavelets.
    levels : int or sequence of int, optional
        For "wavelet": levels 1 to J, or the levels themselves. By default, all from about
        0.35 log2(n) on.
    confidence : float
        The intervals' nominal coverage.
    dt : float or duration, optional
        The time between samples, such as 0.004 or "1 month", in place of the index's.
    axis : int
        The axis of time. A DataFrame's time runs down its rows.
    workers : int
        Threads that share the series; -1 for all cores.
    progress : bool
        Whether to show a progress bar. Needs tqdm.

    Returns
    -------
    MultivariateMemory
        With ``d``, ``lower``, ``upper``, ``covariance``, ``correlation`` and its limits,
        ``equality_test()`` and ``plot()``.

    Warns
    -----
    UndefinedEstimateWarning
        If a series cannot be estimated, or two series share too little time for a correlation.
    BiasedEstimateWarning
        If one series lags another by enough to lower their robust correlation.
    MemoryRangeWarning
        If an estimate is outside the range in which the method holds.

    See Also
    --------
    robust_memory : Each series on its own.
    cointegration : Whether the series share a persistent part.
    local_coherence : How two series move together, by scale and over time.

    Notes
    -----
    Let :math:`w_a(\lambda)` be the Fourier coefficients of series a. Filtering out its memory gives

    .. math:: u_a(\lambda) = w_a(\lambda) \, \lambda^{d_a} e^{i (\pi - \lambda) d_a / 2},

    and the long-run correlation R is that of G, the real part of the mean of :math:`u u^*` over
    the lowest frequencies. "robust" also filters out a first-order autoregression, which would
    shift the phases, and corrects R for what the filling of gaps takes from it. The correlation of
    two of its d's is :math:`R_{ab}^2 / 2`: half of a robust estimate's variance allows for the
    series' own short memory, and is not shared.

    "fourier" minimises :math:`\log \det G - 2 \sum_a d_a \, \overline{\log \lambda}` by Newton's
    method. "wavelet" does the same with :math:`u_a = 2^{-j d_a} W_{a,j,k}`, and corrects R for the
    phase. Their covariance is the inverse of the information, less the share that G has used.

    For p series, "robust" costs p robust estimates, and :math:`O(p^2 \sqrt n)` more, or
    :math:`O(p^2 n)` with gaps. The others cost :math:`O(p^2 (p + m))` a step for m coefficients.

    References
    ----------
    .. [1] Shimotsu, K. (2007). Gaussian semiparametric estimation of multivariate fractionally
           integrated processes. Journal of Econometrics 137, 277-310.
    .. [2] Achard, S. and Gannaz, I. (2016). Multivariate wavelet Whittle estimation in long-range
           dependence. Journal of Time Series Analysis 37, 476-512.

    Examples
    --------
    Two series with different memory, whose shocks have a correlation of 0.6:

    >>> import numpy as np, lsmemory as lsm
    >>> a, other = np.random.default_rng(0).standard_normal((2, 20_000))
    >>> b = 0.6 * a + 0.8 * other
    >>> x = [lsm.fractional_difference(a, -0.1), lsm.fractional_difference(b, -0.4)]
    >>> joint = lsm.multivariate_memory(x)
    >>> print(joint.d.round(1), joint.correlation[0, 1].round(1))
    [0.1 0.4] 0.6
    >>> print(joint.equality_test().pvalue < 0.001)
    True
    """
    method = as_choice("method", method, ["robust", "fourier", "wavelet"])  # type: ignore[assignment]
    refuse_unread(method, _changed((period, spikes, n_frequencies, wavelet, levels)))
    options: tuple[Any, ...]
    if method == "robust":
        estimator, options = _ROBUST, (period, spikes, n_frequencies)
    else:
        estimator, options = _WHITTLE, (method, n_frequencies, wavelet, levels)
    return run(estimator, (x,), (*options, as_confidence(confidence)), dt, axis, workers, progress)


def _changed(values: tuple[Any, ...]) -> dict[str, list[str]]:
    return {
        name: methods
        for (name, (default, methods)), value in zip(_READ_BY.items(), values, strict=True)
        if not (value is default or (isinstance(value, str) and value == default))
    }


_ROBUST = Estimator(
    plan_robust,
    fit_robust,
    MultivariateMemory,
    (check_series, check_overlap, check_delays),
    Gaps.UNCUT,
    read=as_group,
)
_WHITTLE = Estimator(
    plan_whittle,
    fit_whittle,
    MultivariateMemory,
    (check_minimum,),
    Filling("method='robust'"),
    read=as_group_on_shared_span,
)
