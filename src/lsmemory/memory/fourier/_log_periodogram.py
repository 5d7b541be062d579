"""Geweke and Porter-Hudak's regression."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from lsm_core.periodogram import log_sums
from lsmemory._input.options import reporting
from lsmemory._input.series import Series, as_series
from lsmemory._input.shortcuts import by_shortcut
from lsmemory._missing.filling import FOR_CONSTANT_D, on_filled_spans
from lsmemory._typing import DurationLike, Floats
from lsmemory.memory.fourier._periodogram import low_periodogram
from lsmemory.memory.fourier._plan import LOG_PERIODOGRAM, FourierPlan, plan_fourier
from lsmemory.memory.fourier._report import fourier_estimate
from lsmemory.memory.fourier._result import FourierMemoryEstimate
from lsmemory.memory.fourier._shortcut import keep_fourier_shortcut
from lsmemory.memory.wavelet._suspects import explained


def log_periodogram(
    x: ArrayLike,
    *,
    n_frequencies: int | None = None,
    confidence: float = 0.95,
    dt: DurationLike | None = None,
    axis: int = -1,
    workers: int = 1,
    progress: bool = False,
) -> FourierMemoryEstimate:
    r"""Estimate a constant memory parameter d by Geweke and Porter-Hudak's regression.

    Parameters
    ----------
    x : array_like
        A real series, or a batch of them. Missing ends are cut off, and gaps are filled by a
        conditional draw if they make up at most 5% and none is over 200 samples long.
    n_frequencies : int, optional
        How many of the lowest Fourier frequencies to use, m; int(n**0.65) by default.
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
    FourierMemoryEstimate
        With ``d``, ``stderr``, ``lower``, ``upper``, ``hurst`` and ``plot()``.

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

    def analyse(series: Series) -> FourierMemoryEstimate:
        plan = plan_fourier(series, LOG_PERIODOGRAM, n_frequencies, confidence)
        periodogram = low_periodogram(series, plan)
        d = _slopes(np.where(periodogram.silent[:, None], np.nan, periodogram.power), plan)
        stderr = math.pi / math.sqrt(24 * plan.information)
        result = explained(series, fourier_estimate(series, plan, periodogram, d, stderr))
        keep_fourier_shortcut(series, settings, plan, _slopes, result)
        return result

    with reporting(progress):
        series = as_series(x, axis, workers, dt, allow_gaps=True)
        settings = LOG_PERIODOGRAM.name, n_frequencies, confidence
        quick = by_shortcut(series, settings, finds_repeats=True)
        return quick or on_filled_spans(analyse, series, FOR_CONSTANT_D)


def _slopes(power: Floats, plan: FourierPlan) -> Floats:
    d = np.empty(len(power))
    log_sums(power, plan.regression_weights, d)
    return d
