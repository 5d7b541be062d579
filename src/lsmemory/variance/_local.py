"""The wavelet variance as a function of time."""

import numpy as np
from numpy.typing import ArrayLike

from lsmemory._input.options import reporting
from lsmemory._typing import Floats, KernelLike, LevelsLike, WaveletLike
from lsmemory.variance._local_plan import local_variance_request
from lsmemory.variance._local_result import local_variance_result
from lsmemory.variance._results import LocalWaveletVariance
from lsmemory.variance._scalogram import Scalogram
from lsmemory.variance.gaps._local import GappyScalogram


def local_wavelet_variance(
    x: ArrayLike,
    wavelet: WaveletLike = "d4",
    levels: LevelsLike = None,
    *,
    bandwidth: float | None = None,
    window: float | None = None,
    kernel: KernelLike = "rectangular",
    at: ArrayLike | None = None,
    confidence: float = 0.95,
    axis: int = -1,
    workers: int = 1,
    progress: bool = False,
) -> LocalWaveletVariance:
    r"""Estimate how the variance at each scale changes over time.

    Parameters
    ----------
    x, wavelet, bandwidth, window, kernel, at, confidence, axis, workers, progress
        As for `local_memory`.
    levels : int or sequence of int, optional
        Levels 1 to J, or the levels themselves. By default, all that the window holds.

    Returns
    -------
    LocalWaveletVariance
        With ``u``, ``time``, and ``variance``, ``stderr``, ``lower`` and ``upper`` by level
        and point.

    Notes
    -----
    .. math:: \hat\nu_j^2(u) = \sum_t \gamma_{j,t}(u) W_{j,t}^2,

    over the boundary-free MODWT coefficients, with weights that sum to 1 at every point, the
    ends included. The limits are chi-square with
    :math:`\max(2^{-j} / \sum_t \gamma_{j,t}^2, 1)` degrees of freedom, the local form of
    `wavelet_variance`'s "eta3". For P points the cost is O((n L + P) J) with a built-in
    kernel, whatever the window.

    With gaps, each point has `wavelet_variance`'s variogram estimate under its own weights, so
    pairs are counted inside the window. Its limits are widened to the error that the window's
    own terms show. See `local_memory` for the cost.

    Examples
    --------
    The Nile's year-to-year variance fell after about 715.

    >>> import lsmemory as lsm
    >>> nile = lsm.datasets.nile()
    >>> local = lsm.local_wavelet_variance(nile, "haar", 1, window=90, at=[0.07, 0.5])
    >>> local.time, local.variance.round()
    (array([668, 953]), array([[3591., 1576.]]))
    """
    with reporting(progress):
        request = local_variance_request(
            x, wavelet, levels, bandwidth, window, kernel, at, confidence, axis, workers
        )
        scalogram = Scalogram(request)
        variance = np.empty((request.series.count, *scalogram.mass.shape))

        def store(rows: slice, mean_squares: Floats) -> None:
            variance[rows] = mean_squares

        scalogram.for_row_blocks(store)
        return local_variance_result(
            request, variance, scalogram.counts, scalogram.square_mass, GappyScalogram
        )
