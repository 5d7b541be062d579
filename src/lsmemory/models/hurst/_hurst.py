"""The Hurst exponent of a fractional Gaussian noise or motion."""

from __future__ import annotations

from typing import Literal

from numpy.typing import ArrayLike

from lsmemory._findings.records import joined
from lsmemory._input.options import reporting
from lsmemory._input.series import Series, as_series
from lsmemory._input.shortcuts import by_shortcut, keep_shortcut
from lsmemory._missing.spans import on_spans
from lsmemory._typing import DurationLike
from lsmemory.models.hurst._plan import plan_hurst
from lsmemory.models.hurst._report import hurst_estimate
from lsmemory.models.hurst._result import HurstEstimate
from lsmemory.models.hurst._rows import estimate_rows
from lsmemory.models.hurst._shortcut import HurstShortcut
from lsmemory.models.hurst._spikes import moved_by_spikes


def hurst(
    x: ArrayLike,
    kind: Literal["auto", "noise", "motion"] = "auto",
    *,
    degree: int = 1,
    confidence: float = 0.95,
    dt: DurationLike | None = None,
    axis: int = -1,
    workers: int = 1,
    progress: bool = False,
) -> HurstEstimate:
    r"""Estimate the Hurst exponent H of a fractional Gaussian noise, or of its running sum.

    Parameters
    ----------
    x : array_like
        A real series of at least 32 samples, or a batch of them. Up to half may be missing.
    kind : {"auto", "noise", "motion"}
        A noise, such as returns or river flow, stays near one level. A motion, such as log prices,
        is the running sum of a noise. "auto" takes the likelier, and warns if it cannot tell.
    degree : int
        Of the polynomial trend that is removed, from 1 to 3. A motion's drift has degree 1.
    confidence : float
        The interval's nominal coverage.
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
    HurstEstimate
        With ``hurst``, ``stderr``, ``lower``, ``upper``, ``kind``, ``flags`` and ``plot()``.

    Warns
    -----
    PoorFitWarning
        If the spectrum is not that of any H, at the 1% level. Use `robust_memory` then.
    BiasedEstimateWarning
        If spikes have moved H by more than a standard error.
    UnreliableIntervalWarning
        If "auto" is less than 95% sure of the kind.
    MemoryRangeWarning
        If H sits on 0 or 1.

    See Also
    --------
    robust_memory : d, and with it H, for series that also have short memory, cycles or spikes.
    dfa : The exponent of detrended fluctuation analysis.

    Notes
    -----
    The noise has the autocovariance
    :math:`\gamma(h) = \sigma^2 (|h + 1|^{2H} - 2 |h|^{2H} + |h - 1|^{2H}) / 2`. With :math:`c_k`
    the series' cosine coefficients apart from the trend, and :math:`\sigma^2 v_k(H)` their
    variances at this length, H minimises Whittle's contrast

    .. math:: \sum_k \log(\sigma^2 v_k(H)) + c_k^2 / (\sigma^2 v_k(H)),

    with :math:`v_k` averaged over narrow bands. The limits are those of the likelihood ratio,
    widened if volatility clusters. The cost is O(n log n); a few gaps make it about ten times
    as much in a batch, and 20 to 50 times for one long series.

    References
    ----------
    .. [1] Mandelbrot, B. B. and Van Ness, J. W. (1968). Fractional Brownian motions, fractional
           noises and applications. SIAM Review 10, 422-437.
    .. [2] Beran, J. (1994). Statistics for Long-Memory Processes. Chapman and Hall.

    Examples
    --------
    >>> import lsmemory as lsm
    >>> h = lsm.hurst(lsm.simulate.fbm(2500, 0.3, rng=0))
    >>> print(h.kind, h.hurst.round(2), h.lower.round(2), h.upper.round(2))
    motion 0.29 0.27 0.31
    """

    def analyse(series: Series) -> HurstEstimate:
        plan = plan_hurst(series, kind, degree, confidence)
        found = estimate_rows(series, plan)
        result = hurst_estimate(series, plan, found)
        if spikes := moved_by_spikes(series, plan, found):
            result = result._with(records=joined([result.records, *spikes]))
        keep_shortcut(series, settings, lambda: HurstShortcut(series, result, plan))
        return result

    with reporting(progress):
        series = as_series(x, axis, workers, dt, allow_gaps=True)
        settings = "hurst", kind, degree, confidence
        return by_shortcut(series, settings) or on_spans(analyse, series, takes_gaps=False)
