"""The decimated wavelet transform."""

import numpy as np
from numpy.typing import ArrayLike

from lsm_core import wavelet_transform
from lsm_core.pyramid import Pyramid
from lsmemory._runtime.threads import for_row_blocks
from lsmemory._typing import LevelsLike, WaveletLike
from lsmemory.transforms._plans import dwt_request
from lsmemory.transforms._results import Dwt


def dwt(
    x: ArrayLike,
    wavelet: WaveletLike = "d4",
    levels: LevelsLike = None,
    *,
    axis: int = -1,
    workers: int = 1,
) -> Dwt:
    r"""Boundary-free coefficients of the orthonormal discrete wavelet transform.

    Parameters
    ----------
    x, wavelet, axis, workers
        As for `modwt`. The series may have any length.
    levels : int or sequence of int, optional
        Levels 1 to J, or the levels themselves. By default, all that have a coefficient.

    Returns
    -------
    Dwt
        With ``details``, one array for each level, and ``smooth``.

    Notes
    -----
    Level j holds :math:`2^{j/2} W_{j,t}` at the times :math:`t = 2^j (k + 1) - 1` for which
    the MODWT coefficient :math:`W_{j,t}` reads only samples of the series. Without the
    boundary coefficients the transform cannot be inverted. The cost is O(n L).

    Examples
    --------
    >>> import lsmemory as lsm
    >>> [w.shape for w in lsm.dwt(lsm.datasets.nile(), "d4", 3).details]
    [(330,), (163,), (80,)]
    """
    request = dwt_request(x, wavelet, levels, axis, workers)
    series, bank = request.series, request.bank
    counts = [bank.count(j, series.length, decimated=True) for j in request.levels]
    details = np.empty((series.count, sum(counts)))
    smooth = np.empty((series.count, counts[-1]))

    def task(rows: slice) -> None:
        pyramid = Pyramid(np.sqrt(2) * bank.g, request.levels, True)
        values, offset, _ = series.block(rows)
        unscaled = np.ones(len(offset))
        wavelet_transform.boundary_free(
            pyramid, values, offset, unscaled, details[rows], smooth[rows]
        )

    for_row_blocks(task, series.count, series.length, series.workers)
    smooth += series.offset[:, None] * 2 ** (request.levels[-1] / 2)
    return request.coefficients(np.split(details, np.cumsum(counts[:-1]).astype(int), 1), smooth)
