"""The local Whittle estimator."""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from lsm_core.local_whittle import minimise
from lsmemory._input.series import Series
from lsmemory._runtime.threads import for_row_blocks
from lsmemory._typing import DurationLike, Floats, Ints
from lsmemory.memory.fourier._bandwidths import Fourier, MemoryByBandwidth
from lsmemory.memory.fourier._periodogram import (
    FourierFit,
    Transforms,
    low_periodogram,
    with_limits,
)
from lsmemory.memory.fourier._plan import FourierPlan, plan_fourier, with_taper
from lsmemory.memory.fourier._result import FourierMemoryEstimate
from lsmemory.transforms._blocks import named_taper


def local_whittle(
    x: ArrayLike,
    *,
    n_frequencies: int | Sequence[int] | Ints | None = None,
    taper: Literal["bartlett", "cosine", "kolmogorov", "hc"] | None = None,
    confidence: float = 0.95,
    dt: DurationLike | None = None,
    axis: int = -1,
    workers: int = 1,
    progress: bool = False,
) -> FourierMemoryEstimate | MemoryByBandwidth:
    r"""Estimate a constant memory parameter d by the local Whittle method.

    Parameters
    ----------
    x : array_like
        A real series, or a batch of them. Missing ends are cut off, and gaps are filled by a
        conditional draw if they make up at most 5% and none is over 200 samples long.
    n_frequencies : int or sequence of int, optional
        How many of the lowest Fourier frequencies to use, m; int(n**0.65) by default. Several give
        an estimate for each, from one transform.
    taper : {None, "bartlett", "cosine", "kolmogorov", "hc"}
        Without one, the estimate holds for d from -1/2 to 3/4. The first three are Velasco's:
        they reach 3/2, 3/2 and 5/2, and use every second, third and third frequency. "hc" is
        Hurvich and Chen's complex taper on the differences, which reaches 3/2, ignores a
        linear trend, and loses least precision. Bartlett's ignores one only if n is even.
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
    FourierMemoryEstimate or MemoryByBandwidth
        With ``d``, ``stderr``, ``lower``, ``upper``, ``hurst`` and ``plot()``. The second is for
        several `n_frequencies`, and plots d against them.

    Warns
    -----
    BiasedEstimateWarning
        If a cycle, spikes, a level shift or short memory has plainly moved the estimate.
    MemoryRangeWarning
        If the estimate leaves the range above.
    UnreliableIntervalWarning
        If fewer than 12 frequencies are used, or with "hc" so many that the estimate is biased.

    See Also
    --------
    exact_local_whittle : One d from the lowest Fourier frequencies, stationary or not.
    log_periodogram : One d from the slope of the log periodogram.
    wavelet_whittle : One d from wavelet variances, by Whittle's contrast.

    Notes
    -----
    With :math:`c_k` the centred log frequencies, Robinson's estimate minimises the convex

    .. math:: \log \sum_k I_k \exp(2 d c_k).

    Its variance is taken as :math:`1 / (4 \sum_k c_k^2)`, which tends to 1 / (4 m), plus what
    a taper's correlations between frequencies add. The cost is O(n + m log m).

    References
    ----------
    .. [1] Robinson, P. M. (1995). Gaussian semiparametric estimation of long range dependence.
           Annals of Statistics 23, 1630-1661.
    .. [2] Velasco, C. (1999). Gaussian semiparametric estimation of non-stationary time series.
           Journal of Time Series Analysis 20, 87-127.
    .. [3] Hurvich, C. M. and Chen, W. W. (2000). An efficient taper for potentially
           overdifferenced long-memory time series. Journal of Time Series Analysis 21, 155-180.

    Examples
    --------
    >>> import lsmemory as lsm
    >>> round(float(lsm.local_whittle(lsm.datasets.nile()).d), 3)
    0.409
    """
    options = n_frequencies, taper, confidence
    return _LOCAL_WHITTLE.run(x, options, dt, axis, workers, progress)


def _plan(series: Series, n_frequencies: object, taper: object, confidence: object) -> FourierPlan:
    return plan_fourier(with_taper(taper), series, n_frequencies, confidence)


def _fit(series: Series, plan: FourierPlan, shared: Transforms) -> FourierFit:
    periodogram = low_periodogram(series, plan, shared)
    d = minimise_contrast(periodogram.power, plan, series.workers)
    return with_limits(series, plan, periodogram, d, whittle_error(plan))


_LOCAL_WHITTLE = Fourier(_plan, _fit)


def minimise_contrast(power: Floats, plan: FourierPlan, workers: int = 1) -> Floats:
    d = np.empty(len(power))

    def task(rows: slice) -> None:
        minimise(power[rows], plan.centred, d[rows])

    for_row_blocks(task, len(d), 2 * plan.count, workers)
    return d


@lru_cache(maxsize=2)  # few, since each keeps its plan alive
def whittle_error(plan: FourierPlan) -> float:
    """sqrt(c' R c) / (2 c' c), where R is the correlation of the ordinates of white noise."""
    centred, taper = plan.centred, plan.variant.taper
    information = total = centred @ centred
    if plan.variant.taper == "hc":
        total += 2 * 0.25 * centred[1:] @ centred[:-1]
    elif taper is not None:
        leakage = _correlations(taper, plan.length)[plan.harmonics[:-1]]
        lagged = fft.irfft(np.abs(fft.rfft(centred, 2 * len(centred))) ** 2)[1 : len(centred)]
        total += 2 * leakage @ lagged
    return float(np.sqrt(total) / (2 * information))


@lru_cache(maxsize=1)
def _correlations(name: str, length: int) -> Floats:
    """Between the tapered ordinates of white noise, by their distance."""
    taper = named_taper(name, length)
    return np.asarray(np.abs(fft.rfft(taper**2) / (taper @ taper)) ** 2)
