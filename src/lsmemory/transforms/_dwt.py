"""The decimated wavelet transform."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from lsm_core import wavelet_transform
from lsm_core.pyramid import Pyramid
from lsmemory._input.series import Series, as_series
from lsmemory._runtime.threads import for_row_blocks
from lsmemory._typing import DurationLike, Floats, LevelsLike, WaveletLike
from lsmemory.transforms._plans import DwtPlan, plan_dwt
from lsmemory.transforms._reports import dwt_result
from lsmemory.transforms._results import Dwt


def dwt(
    x: ArrayLike,
    wavelet: WaveletLike = "d4",
    levels: LevelsLike = None,
    *,
    dt: DurationLike | None = None,
    axis: int = -1,
    workers: int = 1,
) -> Dwt:
    r"""Boundary-free coefficients of the orthonormal discrete wavelet transform.

    Parameters
    ----------
    x : array_like
        A real series of any length without gaps, or a batch of them.
    wavelet : str or pywt.Wavelet
        "haar", "d4", "d6"..., "la8"..., "c6"..., or any orthogonal wavelet of PyWavelets.
    levels : int or sequence of int, optional
        Levels 1 to J, or the levels themselves. By default, all that have a coefficient.
    dt : float or duration, optional
        The time between samples, such as 0.004 or "1 month", in place of the index's.
    axis : int
        The axis of time. A DataFrame's time runs down its rows.
    workers : int
        Threads that share a batch; -1 for all cores.

    Returns
    -------
    Dwt
        With ``details``, one array for each level, and ``smooth``.

    See Also
    --------
    modwt : The wavelet coefficients at every sample.

    Notes
    -----
    Level j holds :math:`2^{j/2} W_{j,t}` at the times :math:`t = 2^j (k + 1) - 1` for which
    the MODWT coefficient :math:`W_{j,t}` reads only samples of the series. Without the
    boundary coefficients the transform cannot be inverted. The cost is O(n L).

    References
    ----------
    .. [1] Percival, D. B. and Walden, A. T. (2000). Wavelet Methods for Time Series Analysis.
           Cambridge University Press.

    Examples
    --------
    >>> import lsmemory as lsm
    >>> [w.shape for w in lsm.dwt(lsm.datasets.nile(), "d4", 3).details]
    [(330,), (163,), (80,)]
    """
    series = as_series(x, axis, workers, dt, allow_constant=True)
    plan = plan_dwt(series, wavelet, levels)
    return dwt_result(series, plan, *_coefficients(series, plan))


def _coefficients(series: Series, plan: DwtPlan) -> tuple[list[Floats], Floats]:
    counts = [plan.bank.count(j, series.length, decimated=True) for j in plan.levels]
    details = np.empty((series.count, sum(counts)))
    smooth = np.empty((series.count, counts[-1]))

    def task(rows: slice) -> None:
        pyramid = Pyramid(np.sqrt(2) * plan.bank.g, plan.levels, True)
        values, offset, _ = series.block(rows)
        unscaled = np.ones(len(offset))
        wavelet_transform.boundary_free(
            pyramid, values, offset, unscaled, details[rows], smooth[rows]
        )

    for_row_blocks(task, series.count, series.length, series.workers)
    smooth += series.offset[:, None] * 2 ** (plan.levels[-1] / 2)
    return np.split(details, np.cumsum(counts[:-1]).astype(int), 1), smooth
