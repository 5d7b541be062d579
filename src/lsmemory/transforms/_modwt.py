"""The maximal overlap discrete wavelet transform, its inverse and its multiresolution analysis."""

from __future__ import annotations

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from lsm_core import wavelet_transform
from lsmemory._input.options import as_workers
from lsmemory._input.series import Series, as_series
from lsmemory._runtime.alignment import CACHE_LINE, aligned_empty
from lsmemory._runtime.threads import for_row_blocks
from lsmemory._typing import DurationLike, Floats, LevelsLike, WaveletLike
from lsmemory.transforms._plans import ModwtPlan, one_period, plan_modwt
from lsmemory.transforms._reports import inverted, invertible_rows, modwt_result, mra_result
from lsmemory.transforms._results import Modwt, Multiresolution


def modwt(
    x: ArrayLike,
    wavelet: WaveletLike = "d4",
    levels: LevelsLike = None,
    *,
    boundary: Literal["periodic", "reflection"] = "periodic",
    dt: DurationLike | None = None,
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
    dt : float or duration, optional
        The time between samples, such as 0.004 or "1 month", in place of the index's.
    axis : int
        The axis of time. A DataFrame's time runs down its rows.
    workers : int
        Threads that share a batch; -1 for all cores.

    Returns
    -------
    Modwt
        With ``details[..., j - 1, t]``, ``smooth``, ``aligned()`` and ``boundary_mask``.

    See Also
    --------
    imodwt : The inverse of the MODWT.
    mra : Components that add up to the series.
    dwt : The decimated transform.

    Notes
    -----
    With :math:`V_0 = x` and filters g and h of length L and energy 1/2,

    .. math:: W_{j,t} = \sum_l h_l V_{j-1,\,t - 2^{j-1} l}, \qquad
              V_{j,t} = \sum_l g_l V_{j-1,\,t - 2^{j-1} l},

    times taken modulo the length, as in Percival and Walden. The coefficients split the sum of
    squares of x; for components that add up to x itself, see `mra`. The cost is O(n L J).

    References
    ----------
    .. [1] Percival, D. B. and Walden, A. T. (2000). Wavelet Methods for Time Series Analysis.
           Cambridge University Press.

    Examples
    --------
    >>> import lsmemory as lsm
    >>> w = lsm.modwt([1, 4, 2, 8, 6], "haar", 2)
    >>> w.details[0]
    array([-2.5,  1.5, -1. ,  3. , -1. ])
    >>> w.boundary_mask[1]
    array([ True,  True,  True, False, False])
    """
    series = as_series(x, axis, workers, dt, allow_constant=True)
    plan = plan_modwt(series, wavelet, levels, boundary)
    return modwt_result(series, plan, *_coefficients(series, plan))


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

    See Also
    --------
    modwt : The wavelet coefficients at every sample.
    mra : Components that add up to the series.

    Notes
    -----
    .. math:: V_{j-1,t} = \sum_l h_l W_{j,\,t + 2^{j-1} l} + \sum_l g_l V_{j,\,t + 2^{j-1} l}

    from the last level down, at a cost of O(n L J).

    References
    ----------
    .. [1] Percival, D. B. and Walden, A. T. (2000). Wavelet Methods for Time Series Analysis.
           Cambridge University Press.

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
    boundary: Literal["periodic", "reflection"] = "periodic",
    dt: DurationLike | None = None,
    axis: int = -1,
    workers: int = 1,
) -> Multiresolution:
    r"""Split a series into one zero-phase component for each level, and a smooth.

    Parameters
    ----------
    x : array_like
        A real series without gaps, or a batch of them.
    wavelet : str or pywt.Wavelet
        "haar", "d4", "d6"..., "la8"..., "c6"..., or any orthogonal wavelet of PyWavelets.
    levels : int, optional
        The number of levels J, at most log2(n). By default, as many as have a coefficient that is
        free of the boundary.
    boundary : {"periodic", "reflection"}
        How the series is continued past its ends: by its start, or by its mirror image, which
        avoids a jump. The components have n samples either way.
    dt : float or duration, optional
        The time between samples, such as 0.004 or "1 month", in place of the index's.
    axis : int
        The axis of time. A DataFrame's time runs down its rows.
    workers : int
        Threads that share a batch; -1 for all cores.

    Returns
    -------
    Multiresolution
        With ``details[..., j - 1, t]`` and ``smooth``.

    See Also
    --------
    modwt : The wavelet coefficients at every sample.

    Notes
    -----
    :math:`x = \sum_j D_j + S_J`, where :math:`D_j` is the inverse MODWT of level j alone and
    :math:`S_J` that of the smooth alone. The cost is O(n L J^2).

    References
    ----------
    .. [1] Percival, D. B. and Walden, A. T. (2000). Wavelet Methods for Time Series Analysis.
           Cambridge University Press.

    Examples
    --------
    >>> import lsmemory as lsm
    >>> parts = lsm.mra([1, 4, 2, 8, 6], "haar", 2)
    >>> parts.details.sum(axis=0) + parts.smooth
    array([1., 4., 2., 8., 6.])
    """
    series = as_series(x, axis, workers, dt, allow_constant=True)
    plan = plan_modwt(series, wavelet, levels, boundary)
    details, smooth = _coefficients(series, plan)
    _invert_each_level(plan, details, smooth, series.workers)
    return mra_result(series, plan, details, smooth)


def _invert_each_level(plan: ModwtPlan, details: Floats, smooth: Floats, workers: int) -> None:
    """Replace the coefficients by their components."""
    g, invert = plan.bank.g, wavelet_transform.imodwt

    def task(rows: slice) -> None:
        part, scratch = np.empty_like(smooth[rows]), np.empty(plan.period)
        for j in range(plan.depth):
            invert(g, j + 1, details[rows, j : j + 1], None, part, scratch)
            details[rows, j] = part
        invert(g, plan.depth, details[rows, :0], smooth[rows], part, scratch)
        smooth[rows] = part

    for_row_blocks(task, len(smooth), plan.period, workers)


def _coefficients(series: Series, plan: ModwtPlan) -> tuple[Floats, Floats]:
    period = plan.period
    details = aligned_empty((series.count, plan.depth, period), np.dtype(float), CACHE_LINE)
    smooth = np.empty((series.count, period))

    def task(rows: slice) -> None:
        x, offset = one_period(series, plan, rows), series.offset[rows]
        wavelet_transform.modwt(
            plan.bank.g, x, offset, details[rows], smooth[rows], np.empty(period)
        )

    for_row_blocks(task, series.count, period, series.workers)
    return details, smooth
