"""Geweke and Porter-Hudak's regression."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from lsm_core.periodogram import log_sums
from lsmemory._input.series import Series
from lsmemory._typing import DurationLike, Ints
from lsmemory.memory.fourier._bandwidths import Fourier, MemoryByBandwidth
from lsmemory.memory.fourier._periodogram import (
    FourierFit,
    Transforms,
    low_periodogram,
    with_limits,
)
from lsmemory.memory.fourier._plan import LOG_PERIODOGRAM, FourierPlan, plan_fourier
from lsmemory.memory.fourier._result import FourierMemoryEstimate


def log_periodogram(
    x: ArrayLike,
    *,
    n_frequencies: int | Sequence[int] | Ints | None = None,
    confidence: float = 0.95,
    dt: DurationLike | None = None,
    axis: int = -1,
    workers: int = 1,
    progress: bool = False,
) -> FourierMemoryEstimate | MemoryByBandwidth:
    r"""Estimate a constant memory parameter d by Geweke and Porter-Hudak's regression.

    Parameters
    ----------
    x : array_like
        A real series, or a batch of them. Missing ends are cut off, and gaps are filled by a
        conditional draw if they make up at most 5% and none is over 200 samples long.
    n_frequencies : int or sequence of int, optional
        How many of the lowest Fourier frequencies to use, m; int(n**0.65) by default. Several give
        an estimate for each, from one transform.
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
        If the estimate leaves the range from -1/2 to 3/4.

    See Also
    --------
    local_whittle : One d from the lowest Fourier frequencies.

    Notes
    -----
    The least-squares slope of :math:`\log I_k` on :math:`r_k = -2 \log(2 \sin(\lambda_k / 2))`,
    with variance :math:`\pi^2 / (6 \sum_k (r_k - \bar r)^2)`. The cost is O(n + m log m).

    References
    ----------
    .. [1] Geweke, J. and Porter-Hudak, S. (1983). The estimation and application of long memory
           time series models. Journal of Time Series Analysis 4, 221-238.

    Examples
    --------
    >>> import lsmemory as lsm
    >>> round(float(lsm.log_periodogram(lsm.datasets.nile(), n_frequencies=25).d), 3)
    0.504
    """
    return _LOG_PERIODOGRAM.run(x, (n_frequencies, confidence), dt, axis, workers, progress)


def _fit(series: Series, plan: FourierPlan, shared: Transforms) -> FourierFit:
    periodogram, d = low_periodogram(series, plan, shared), np.empty(series.count)
    log_sums(periodogram.power, plan.regression_weights, d)
    return with_limits(series, plan, periodogram, d, math.pi / math.sqrt(24 * plan.information))


_LOG_PERIODOGRAM = Fourier(partial(plan_fourier, LOG_PERIODOGRAM), _fit)
