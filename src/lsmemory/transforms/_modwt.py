"""The maximal overlap discrete wavelet transform, its inverse and its multiresolution analysis."""

import math

import numpy as np
from numpy.typing import ArrayLike

from lsm_core import wavelet_transform
from lsmemory._input.options import as_workers
from lsmemory._runtime.threads import for_row_blocks
from lsmemory._typing import Floats, LevelsLike, WaveletLike
from lsmemory.transforms._plans import ModwtRequest, inverted, invertible_rows, modwt_request
from lsmemory.transforms._results import Modwt, Multiresolution


def modwt(
    x: ArrayLike,
    wavelet: WaveletLike = "d4",
    levels: LevelsLike = None,
    *,
    boundary: str = "periodic",
    axis: int = -1,
    workers: int = 1,
) -> Modwt:
    r"""Maximal overlap discrete wavelet transform of a series of any length.

    Parameters
    ----------
    x : array_like
        A real series without gaps, or a batch of them.
    wavelet : str or pywt.Wavelet
        "haar", "d4", "d6"..., "la8"..., "c6"..., or any orthogonal wavelet of PyWavelets.
        These are oriented as by Percival and Walden; a user-made one's g is its ``dec_lo``.
    levels : int, optional
        The number of levels J, at most log2(n). By default, as many as have a coefficient
        that is free of the boundary.
    boundary : {"periodic", "reflection"}
        How the series is continued. Reflection transforms the series followed by its mirror
        image, which avoids a jump at the ends and gives 2n coefficients a level.
    axis : int
        The axis of time. A DataFrame's time runs down its rows.
    workers : int
        Threads that share a batch; -1 for all cores.

    Returns
    -------
    Modwt
        With ``details[..., j - 1, t]``, ``smooth``, ``aligned()`` and ``boundary_mask``.

    Notes
    -----
    With :math:`V_0 = x` and filters g and h of length L and energy 1/2,

    .. math:: W_{j,t} = \sum_l h_l V_{j-1,\,t - 2^{j-1} l}, \qquad
              V_{j,t} = \sum_l g_l V_{j-1,\,t - 2^{j-1} l},

    times taken modulo the length, as in Percival and Walden, *Wavelet Methods for Time
    Series Analysis*. The coefficients split the sum of squares of x; for components that
    add up to x itself, see `mra`. The cost is O(n L J).

    Examples
    --------
    >>> import lsmemory as lsm
    >>> w = lsm.modwt([1, 4, 2, 8, 6], "haar", 2)
    >>> w.details[0]
    array([-2.5,  1.5, -1. ,  3. , -1. ])
    >>> w.boundary_mask[1]
    array([ True,  True,  True, False, False])
    """
    request = modwt_request(x, wavelet, levels, boundary, axis, workers)
    return request.coefficients(*_coefficients(request))


def imodwt(w: Modwt, *, workers: int = 1) -> Floats:
    r"""Invert `modwt`.

    Parameters
    ----------
    w : Modwt
        A transform, aligned or not. Its arrays may have been edited, in place or with
        ``dataclasses.replace``.
    workers : int
        Threads that share a batch; -1 for all cores.

    Returns
    -------
    ndarray, shape (..., n)
        The series, with time as the last axis.

    Notes
    -----
    .. math:: V_{j-1,t} = \sum_l h_l W_{j,\,t + 2^{j-1} l} + \sum_l g_l V_{j,\,t + 2^{j-1} l}

    from the last level down, at a cost of O(n L J).

    Examples
    --------
    >>> import lsmemory as lsm
    >>> lsm.imodwt(lsm.modwt([1, 4, 2, 8, 6], "haar", 2))
    array([1., 4., 2., 8., 6.])
    """
    w, details, smooth = invertible_rows(w)
    count, depth, period = details.shape
    out = np.empty((count, period))

    def task(rows: slice) -> None:
        scratch = np.empty(period)
        wavelet_transform.imodwt(
            w.scaling_filter, depth, details[rows], smooth[rows], out[rows], scratch
        )

    for_row_blocks(task, count, period, as_workers(workers))
    return inverted(w, out)


def mra(
    x: ArrayLike,
    wavelet: WaveletLike = "d4",
    levels: LevelsLike = None,
    *,
    boundary: str = "periodic",
    axis: int = -1,
    workers: int = 1,
) -> Multiresolution:
    r"""Split a series into one zero-phase component for each level, and a smooth.

    Parameters
    ----------
    x, wavelet, levels, boundary, axis, workers
        As for `modwt`. The components have n samples under either boundary rule.

    Returns
    -------
    Multiresolution
        With ``details[..., j - 1, t]`` and ``smooth``.

    Notes
    -----
    :math:`x = \sum_j D_j + S_J`, where :math:`D_j` is the inverse MODWT of level j alone and
    :math:`S_J` that of the smooth alone. The cost is O(n L J^2).

    Examples
    --------
    >>> import lsmemory as lsm
    >>> parts = lsm.mra([1, 4, 2, 8, 6], "haar", 2)
    >>> parts.details.sum(axis=0) + parts.smooth
    array([1., 4., 2., 8., 6.])
    """
    request = modwt_request(x, wavelet, levels, boundary, axis, workers)
    details, smooth = _coefficients(request)
    g = request.bank.g

    def task(rows: slice) -> None:
        part, scratch = np.empty_like(smooth[rows]), np.empty(request.period)
        for j in range(request.depth):
            wavelet_transform.imodwt(g, j + 1, details[rows, j : j + 1], None, part, scratch)
            details[rows, j] = part
        wavelet_transform.imodwt(g, request.depth, details[rows, :0], smooth[rows], part, scratch)
        smooth[rows] = part

    for_row_blocks(task, request.series.count, request.period, request.series.workers)
    return request.components(details, smooth)


def _coefficients(request: ModwtRequest) -> tuple[Floats, Floats]:
    series, period = request.series, request.period
    details = _aligned_empty(series.count, request.depth, period)
    smooth = np.empty((series.count, period))

    def task(rows: slice) -> None:
        x, offset = request.extended(rows), series.offset[rows]
        wavelet_transform.modwt(
            request.bank.g, x, offset, details[rows], smooth[rows], np.empty(period)
        )

    for_row_blocks(task, series.count, period, series.workers)
    return details, smooth


def _aligned_empty(*shape: int) -> Floats:
    """An array that starts on a cache line, so that vector stores do not straddle two."""
    memory = np.empty(math.prod(shape) + 8)
    start = -memory.ctypes.data // memory.itemsize % 8
    return memory[start : start - 8].reshape(shape)
