"""The two-step exact local Whittle estimator."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lsm_core.exact_contrast import Descent, Mixture
from lsmemory._input.series import Series
from lsmemory._runtime.threads import for_row_blocks
from lsmemory._typing import DurationLike, Floats, Ints
from lsmemory.memory.fourier._bandwidths import Fourier, MemoryByBandwidth
from lsmemory.memory.fourier._local_whittle import minimise_contrast, whittle_error
from lsmemory.memory.fourier._mixture import plan_mixture, weighted_ends
from lsmemory.memory.fourier._periodogram import (
    FourierFit,
    Periodogram,
    Transforms,
    low_periodogram,
    with_limits,
)
from lsmemory.memory.fourier._plan import EXACT_LOCAL_WHITTLE, FourierPlan, plan_fourier
from lsmemory.memory.fourier._result import FourierMemoryEstimate
from lsmemory.transforms._blocks import Blocks, low_spectra, whole_rows

# Shorter than the stretch from 1/2 to 3/4, where the changing mean can bend the contrast.
_LONGEST_STEP = 0.05


def exact_local_whittle(
    x: ArrayLike,
    *,
    n_frequencies: int | Sequence[int] | Ints | None = None,
    confidence: float = 0.95,
    dt: DurationLike | None = None,
    axis: int = -1,
    workers: int = 1,
    progress: bool = False,
) -> FourierMemoryEstimate | MemoryByBandwidth:
    r"""Estimate a constant d, stationary or not, by the two-step exact local Whittle method.

    Parameters
    ----------
    x : array_like
        A real series, or a batch of them. Missing ends are cut off, and gaps are filled by a
        conditional draw if they make up at most 5% and none is over 200 samples long.
        The mean may be anything, but a trend must
        be removed first.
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
        If the estimate leaves the range from -1/2 to 2.
    UnreliableIntervalWarning
        If there are fewer than 16 frequencies, or they reach so high that the contrast is biased.

    See Also
    --------
    local_whittle : One d from the lowest Fourier frequencies.
    wavelet_whittle : One d from wavelet variances, by Whittle's contrast.

    Notes
    -----
    As in Shimotsu, the contrast is

    .. math:: \log \sum_k I_k\big((1 - B)^d (x - \mu(d))\big) - 2 d \, \overline{\log \lambda_k},

    where :math:`\mu(d)` moves smoothly from the mean at d = 1/2 to the first sample at 3/4.
    It is not convex. The estimate is the minimum downhill from ``local_whittle(taper="hc")``,
    found by Newton's method with exact derivatives, short steps and a bracket. The variance is
    that of `local_whittle` without a taper. The cost is O(n) for a few passes over the series,
    and O(m log n) for each of about four steps.

    References
    ----------
    .. [1] Shimotsu, K. and Phillips, P. C. B. (2005). Exact local Whittle estimation of fractional
           integration. Annals of Statistics 33, 1890-1933.
    .. [2] Shimotsu, K. (2010). Exact local Whittle estimation of fractional integration with
           unknown mean and time trend. Econometric Theory 26, 501-540.

    Examples
    --------
    >>> import lsmemory as lsm
    >>> round(float(lsm.exact_local_whittle(lsm.simulate.arfima(50_000, 1.3, rng=0)).d), 1)
    1.3
    """
    return _EXACT_LOCAL_WHITTLE.run(x, (n_frequencies, confidence), dt, axis, workers, progress)


def _fit(series: Series, plan: FourierPlan, shared: Transforms) -> FourierFit:
    tapered = low_periodogram(series, plan.first_step, shared)
    start = minimise_contrast(tapered.power, plan.first_step, series.workers)
    d, power = _minima_downhill(series, plan, shared, np.where(tapered.silent, np.nan, start))
    return with_limits(series, plan, Periodogram(power, tapered.silent), d, whittle_error(plan))


_EXACT_LOCAL_WHITTLE = Fourier(partial(plan_fourier, EXACT_LOCAL_WHITTLE), _fit)


def _minima_downhill(
    series: Series, plan: FourierPlan, shared: Transforms, start: Floats
) -> tuple[Floats, Floats]:
    """Each row's d, and its periodogram there."""
    d, power = start.copy(), np.full((series.count, plan.count), np.nan)
    mixture = plan_mixture(series.length, plan.count)

    def task(rows: slice) -> None:
        x = whole_rows(series.block(rows))
        _descend(x, mixture, plan.frequencies, d[rows], power[rows], shared.of_block(rows))

    for_row_blocks(task, series.count, series.length + len(mixture), series.workers)
    return d, power


def _descend(
    x: Blocks, mixture: Mixture, frequencies: Floats, d: Floats, out: Floats, shared: Transforms
) -> None:
    """Move each d to its minimum, and fill in the periodogram there."""
    means, firsts = x.means(), x.first_samples()
    descent = Descent(mixture, d, _LONGEST_STEP, np.log(frequencies).mean())
    while waiting := descent.waiting():
        for whole, listed in waiting.items():
            rows = np.array(listed, dtype=np.int64)
            blocks = x._replace(levels=firsts if whole > 0 else means, differences=whole)
            if shared.is_for_several:
                spectra, ends = shared.once(
                    whole, partial(_transforms, blocks, mixture, shared.count)
                )
                spectra, ends = (
                    np.ascontiguousarray(spectra[rows, : len(frequencies) + 1]),
                    ends[rows],
                )
            else:
                spectra, ends = _transforms(blocks.some(rows), mixture, len(frequencies))
            descent.advance(rows, whole, spectra, ends, firsts - means, d, out)
    out *= frequencies ** (-2 * d[:, None]) / (2 * np.pi * x.length)


def _transforms(blocks: Blocks, mixture: Mixture, count: int) -> tuple[Any, Floats]:
    return low_spectra(blocks, count), weighted_ends(mixture, blocks)
