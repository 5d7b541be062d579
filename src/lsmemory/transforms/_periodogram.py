"""Periodograms of blocks of a series."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from lsm_core import periodogram
from lsmemory._runtime.threads import for_row_blocks
from lsmemory._typing import Floats
from lsmemory.transforms._periodogram_plan import BlockPeriodogram, periodogram_request


def block_periodogram(
    x: ArrayLike,
    block_length: int,
    *,
    step: int | None = None,
    n_frequencies: int | None = None,
    taper: str | ArrayLike | None = None,
    axis: int = -1,
    workers: int = 1,
) -> BlockPeriodogram:
    r"""Periodograms of blocks that slide along a series.

    Parameters
    ----------
    x, axis, workers
        As for `modwt`.
    block_length : int
        The samples in a block, N.
    step : int, optional
        From one block's start to the next; N by default. The last block ends with the series,
        so any samples left over are the oldest.
    n_frequencies : int, optional
        How many Fourier frequencies to keep, from the first above zero; N // 2 by default.
    taper : {"bartlett", "cosine", "kolmogorov"} or array_like, optional
        Weights h for the samples of a block.

    Returns
    -------
    BlockPeriodogram
        With ``power[..., block, k - 1]``, ``frequencies``, ``u`` and ``time``.

    Notes
    -----
    .. math:: I_k = \frac{|\sum_t h_t (x_t - \bar x) e^{-2 \pi i k t / N}|^2}{2 \pi \sum_t h_t^2}

    with each block's own mean, so white noise has the level :math:`\sigma^2 / 2 \pi`. The cost
    is O(N log N) a block.

    Examples
    --------
    >>> import lsmemory as lsm
    >>> blocks = lsm.block_periodogram(lsm.datasets.nile(), 128, step=64, n_frequencies=20)
    >>> blocks.power.shape, blocks.dropped
    ((9, 20), 23)
    """
    request = periodogram_request(x, block_length, step, n_frequencies, taper, axis, workers)
    series, starts, size = request.series, request.starts, request.block_length
    power = np.empty((series.count * len(starts), request.frequencies))

    source = series.block(slice(None))

    def task(blocks: slice) -> None:
        fill_periodograms(source, starts, blocks.start, size, request.taper, power[blocks])

    for_row_blocks(task, len(power), size, series.workers)
    return request.result(power.reshape(series.count, len(starts), -1))


def fill_periodograms(
    source: tuple[Floats, Floats, Floats],
    starts: range,
    first: int,
    length: int,
    taper: Floats | None,
    out: Floats,
) -> None:
    """Fill `out` from block number `first` on, counting through the rows of `Series.block`."""
    blocks = np.empty((len(out), length))
    periodogram.cut_blocks(*source, starts.start, starts.step, len(starts), first, taper, blocks)
    energy = length if taper is None else np.square(taper).sum()
    periodogram.ordinates(fft.rfft(blocks, overwrite_x=True), 0, 1 / (2 * np.pi * energy), out)
