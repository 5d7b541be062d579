"""Periodograms of blocks of a series."""

from __future__ import annotations

import math
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from lsm_core import periodogram
from lsmemory._input.series import as_series
from lsmemory._runtime.threads import for_row_blocks
from lsmemory._typing import DurationLike, Floats
from lsmemory.transforms._blocks import Blocks, Source
from lsmemory.transforms._low_frequencies import low_spectra
from lsmemory.transforms._periodogram_plan import plan_blocks
from lsmemory.transforms._periodogram_result import BlockPeriodogram, block_result

_LONGEST_IN_CACHE = 1 << 13


def block_periodogram(
    x: ArrayLike,
    block_length: int,
    *,
    step: int | None = None,
    n_frequencies: int | None = None,
    taper: Literal["bartlett", "cosine", "kolmogorov"] | ArrayLike | None = None,
    dt: DurationLike | None = None,
    axis: int = -1,
    workers: int = 1,
) -> BlockPeriodogram:
    r"""Periodograms of blocks that slide along a series.

    Parameters
    ----------
    x : array_like
        A real series without gaps, or a batch of them.
    block_length : int
        The samples in a block, N.
    step : int, optional
        From one block's start to the next; N by default. The last block ends with the series,
        so any samples left over are the oldest.
    n_frequencies : int, optional
        How many Fourier frequencies to keep, from the first above zero; N // 2 by default.
    taper : {"bartlett", "cosine", "kolmogorov"} or array_like, optional
        Weights h for the samples of a block.
    dt : float or duration, optional
        The time between samples, such as 0.004 or "1 month", in place of the index's.
    axis : int
        The axis of time. A DataFrame's time runs down its rows.
    workers : int
        Threads that share a batch; -1 for all cores.

    Returns
    -------
    BlockPeriodogram
        With ``power[..., block, k - 1]``, ``frequencies``, ``u`` and ``time``.

    See Also
    --------
    tv_local_whittle : A smooth d(u), and a test of whether it changed.
    evolutionary_spectrum : The power at each scale and time.

    Notes
    -----
    .. math:: I_k = \frac{|\sum_t h_t (x_t - \bar x) e^{-2 \pi i k t / N}|^2}{2 \pi \sum_t h_t^2}

    with each block's own mean, so white noise has the level :math:`\sigma^2 / 2 \pi`. The cost
    is O(N + m log m) a block of m frequencies.

    References
    ----------
    .. [1] Arteche, J. and Martins, L. F. (2025). Local Whittle estimation in time-varying long
           memory series. Journal of Time Series Analysis 46, 647-673.
    .. [2] Velasco, C. (1999). Gaussian semiparametric estimation of non-stationary time series.
           Journal of Time Series Analysis 20, 87-127.

    Examples
    --------
    >>> import lsmemory as lsm
    >>> blocks = lsm.block_periodogram(lsm.datasets.nile(), 128, step=64, n_frequencies=20)
    >>> blocks.power.shape, blocks.dropped
    ((9, 20), 23)
    """
    series = as_series(x, axis, workers, dt, allow_constant=True)
    plan = plan_blocks(series, block_length, step=step, n_frequencies=n_frequencies, taper=taper)
    source = series.block(slice(None))
    power = block_power(
        source, plan.starts, plan.block_length, plan.frequencies, plan.taper, series.workers
    )
    return block_result(series, plan, power)


def block_power(
    source: Source,
    starts: range,
    length: int,
    frequencies: int,
    taper: Floats | None,
    workers: int,
) -> Floats:
    """By row of a `Series.block`, block and frequency."""
    rows = np.arange(0, source[0].size, source[0].shape[1], dtype=np.int64)
    places = (rows[:, None] + np.arange(starts.start, starts.stop, starts.step)).ravel()
    power = np.empty((len(places), frequencies))

    def task(some: slice) -> None:
        fill_periodograms(Blocks(source, places[some], length), taper, power[some])

    for_row_blocks(task, len(power), length, workers)
    return power.reshape(-1, len(starts), frequencies)


def fill_periodograms(blocks: Blocks, taper: Floats | None, out: Floats) -> None:
    """By block and frequency. A block is centred before it is tapered."""
    energy = blocks.length
    if taper is not None:
        blocks, energy = blocks._replace(levels=blocks.means(), taper=taper), np.square(taper).sum()
    factor, (_, last) = 1 / (2 * math.pi * energy), out.shape
    # SciPy's FFT has more radices and suits blocks beyond the cache, but a call costs as much as
    # a thousand samples.
    if blocks.length <= _LONGEST_IN_CACHE and periodogram.is_fast_length(blocks.length):
        blocks.reader().ordinates(factor, out)
    else:
        periodogram.ordinates(low_spectra(blocks, last), 0, factor, out)
