"""Detrended fluctuation analysis."""

from __future__ import annotations

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from lsm_core import detrended
from lsmemory._input.options import reporting
from lsmemory._input.series import Series, as_series
from lsmemory._missing.filling import Filling
from lsmemory._missing.old_filling import on_filled_spans
from lsmemory._runtime.threads import for_row_blocks
from lsmemory._typing import DurationLike, Floats
from lsmemory.models.dfa._plan import DfaPlan, plan_dfa
from lsmemory.models.dfa._report import detrended_fluctuation
from lsmemory.models.dfa._result import DetrendedFluctuation

FILLING = Filling("wavelet_whittle or hurst")


def dfa(
    x: ArrayLike,
    scales: ArrayLike | None = None,
    *,
    order: int = 1,
    windows: Literal["both", "forward", "overlapping"] = "both",
    confidence: float = 0.95,
    dt: DurationLike | None = None,
    axis: int = -1,
    workers: int = 1,
    progress: bool = False,
) -> DetrendedFluctuation:
    r"""Detrended fluctuation analysis, with an interval for its exponent.

    Parameters
    ----------
    x : array_like
        A real series, or a batch of them. Missing ends are cut off, and gaps are filled by a
        conditional draw if they make up at most 5% and none is over 200 samples long.
    scales : array_like of int, optional
        The windows' sizes in samples, ascending. By default, four an octave from 8 to n / 10.
    order : int
        Of the polynomial that is fitted to the running sums in each window, from 0 to 15. It
        removes a trend of one degree less from x, so a straight line needs order 2.
    windows : {"both", "forward", "overlapping"}
        Side by side from each end of the series, as in MFDFA; from its start only, as in antropy;
        or overlapping by half, as in nolds.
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
    DetrendedFluctuation
        With ``scales``, ``fluctuation``, ``exponent``, ``lower``, ``upper``, ``flags`` and
        ``plot()``.

    Warns
    -----
    MemoryRangeWarning
        If the exponent is near order + 1, the most that the method can give.

    See Also
    --------
    hurst : H with about half the error, and a check of the fit.

    Notes
    -----
    With :math:`y_t = \sum_{u \le t} (x_u - \bar x)` and :math:`\hat y_t` its polynomial fit in a
    window of s samples, :math:`F(s)^2` is the mean of :math:`(y_t - \hat y_t)^2` over all windows.
    The exponent is the least-squares slope of log F on log s.

    The interval comes from the slope's bias and variance on fractional Gaussian noise and motion,
    at these scales and this length. It does not allow for short memory, cycles or spikes.
    The cost is O(n (order + 1)) for each scale.

    References
    ----------
    .. [1] Peng, C.-K., Buldyrev, S. V., Havlin, S., Simons, M., Stanley, H. E. and Goldberger,
           A. L. (1994). Mosaic organization of DNA nucleotides. Physical Review E 49, 1685-1689.
    .. [2] Kantelhardt, J. W., Koscielny-Bunde, E., Rego, H. H. A., Havlin, S. and Bunde, A. (2001).
           Detecting long-range correlations with detrended fluctuation analysis. Physica A 295,
           441-454.

    Examples
    --------
    >>> import lsmemory as lsm
    >>> result = lsm.dfa(lsm.simulate.fgn(4096, 0.7, rng=0))
    >>> print(result.exponent.round(2), result.lower.round(2), result.upper.round(2))
    0.72 0.67 0.77
    """

    def analyse(series: Series) -> DetrendedFluctuation:
        plan = plan_dfa(series, scales, order, windows, confidence)
        return detrended_fluctuation(series, plan, *_mean_squares(series, plan))

    with reporting(progress):
        return on_filled_spans(analyse, as_series(x, axis, workers, dt, allow_gaps=True), FILLING)


def _mean_squares(series: Series, plan: DfaPlan) -> tuple[Floats, Floats]:
    """By row and scale, and the largest size of each row's running sums."""
    runs = plan.runs.reshape(-1, 4)
    squares, sizes = np.empty((series.count, len(plan.sizes))), np.empty(series.count)

    def task(rows: slice) -> None:
        profiles = np.empty((rows.stop - rows.start, series.length))
        detrended.profiles(*series.block(rows), profiles, sizes[rows])
        basis = np.empty((plan.order + 1) * plan.sizes[-1])
        by_run = np.empty((len(profiles), len(runs)))
        detrended.mean_squares(profiles, runs, plan.order, basis, by_run)
        squares[rows] = (by_run[:, ::2] + by_run[:, 1::2]) / 2 if plan.windows == "both" else by_run

    for_row_blocks(task, series.count, 4 * series.length, series.workers)
    return squares, sizes
