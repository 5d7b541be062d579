"""The two-step exact local Whittle estimator."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from lsm_core import periodogram
from lsm_core.local_whittle import ExactSearch
from lsmemory._input.options import reporting
from lsmemory._runtime.threads import TASK_SIZE, for_row_blocks
from lsmemory._typing import Floats
from lsmemory.memory._estimate import EXACT_WHITTLE, FourierMemoryEstimate
from lsmemory.memory.fourier._local_whittle import minimise_contrast, whittle_error
from lsmemory.memory.fourier._plan import first_step, fourier_request

# Shorter than the stretch from 1/2 to 3/4, where the changing mean can bend the contrast.
_LONGEST_STEP = 0.05


def exact_local_whittle(
    x: ArrayLike,
    *,
    n_frequencies: int | None = None,
    confidence: float = 0.95,
    axis: int = -1,
    workers: int = 1,
    progress: bool = False,
) -> FourierMemoryEstimate:
    r"""Estimate a constant d, stationary or not, by the two-step exact local Whittle method.

    Parameters
    ----------
    x, n_frequencies, confidence, axis, workers, progress
        As for `local_whittle`. The mean may be anything, but a trend must be removed first.

    Returns
    -------
    FourierMemoryEstimate
        With ``d``, ``stderr``, ``lower``, ``upper``, ``hurst`` and ``plot()``.

    Warns
    -----
    MemoryRangeWarning
        If the estimate leaves the range from -1/2 to 2.

    Notes
    -----
    As in Shimotsu, *Exact local Whittle estimation of fractional integration with unknown
    mean and time trend*, the contrast is

    .. math:: \log \sum_k I_k\big((1 - B)^d (x - \mu(d))\big) - 2 d \, \overline{\log \lambda_k},

    where :math:`\mu(d)` moves smoothly from the mean at d = 1/2 to the first sample at 3/4.
    It is not convex. The estimate is the minimum downhill from ``local_whittle(taper="hc")``,
    found by Newton's method with exact derivatives, short steps and a bracket. The variance is
    that of `local_whittle` without a taper. The cost is O(n log n): nine FFTs a step, and
    about four steps.

    Examples
    --------
    >>> import lsmemory as lsm
    >>> round(float(lsm.exact_local_whittle(lsm.simulate.arfima(50_000, 1.3, rng=0)).d), 1)
    1.3
    """
    with reporting(progress):
        request = fourier_request(EXACT_WHITTLE, x, n_frequencies, None, confidence, axis, workers)
        series = request.series
        d, _, silent = minimise_contrast(first_step(request))
        d[silent] = np.nan
        ordinates = np.full((series.count, request.count), np.nan)

        def task(rows: slice) -> None:
            _descend(series.normalised(rows), request.frequencies, d[rows], ordinates[rows])

        for_row_blocks(task, series.count, 8 * series.length, series.workers)
        return request.result(d, whittle_error(request), ordinates, silent)


def _descend(x: Floats, frequencies: Floats, d: Floats, ordinates: Floats) -> None:
    """Move each d to its minimum, and fill in the periodogram there."""
    n, count = x.shape[1], len(frequencies)
    size = fft.next_fast_len(2 * n - 1, real=True)
    x = x - x.mean(axis=1, keepdims=True)
    spectra, gap = fft.rfft(x, size), -x[:, 0]
    search = ExactSearch(d, _LONGEST_STEP)
    rows = np.flatnonzero(np.isfinite(d))
    while len(rows):
        weights = np.empty((len(rows), 3, n))
        search.weights(rows, weights)
        filtered = np.empty_like(weights)
        # Long planes go one at a time, as Ctrl-C cannot stop an FFT.
        for planes in [slice(3)] if n <= TASK_SIZE else [slice(k, k + 1) for k in range(3)]:
            product = fft.rfft(weights[:, planes], size)
            product *= spectra[rows, None]
            filtered[:, planes] = fft.irfft(product, size, overwrite_x=True)[..., :n]
        search.shift_level(rows, gap, weights, filtered)
        transforms, before = fft.rfft(filtered), d[rows]
        going_on = search.step(rows, transforms, count, np.log(frequencies).mean(), d)
        # A search ends on a step too short for more than the first derivative to matter.
        final = transforms[:, 0] + (d[rows] - before)[:, None] * transforms[:, 1]
        power = np.empty((len(rows), count))
        periodogram.ordinates(final, 0, 1 / (2 * np.pi * n), power)
        ordinates[rows] = power * frequencies ** (-2 * d[rows, None])
        rows = np.array(going_on, dtype=np.int64)
