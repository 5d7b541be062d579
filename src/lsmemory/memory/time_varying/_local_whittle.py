"""The time-varying local Whittle estimator."""

from __future__ import annotations

from typing import Literal

from numpy.typing import ArrayLike

from lsmemory._input.options import reporting
from lsmemory._input.series import Series, as_series
from lsmemory._missing.old_filling import on_filled_spans
from lsmemory._typing import DurationLike
from lsmemory.memory.time_varying._fit import TimeVaryingFit
from lsmemory.memory.time_varying._order import fit_coefficients
from lsmemory.memory.time_varying._plan import Blocks, filling_for, plan_time_varying, spanned_rows
from lsmemory.memory.time_varying._report import rough_curves, time_varying_fit, usable_rows
from lsmemory.memory.time_varying._solver import periodograms
from lsmemory.memory.wavelet._suspects import explain_estimates


def tv_local_whittle(
    x: ArrayLike,
    order: int | Literal["auto"] = "auto",
    *,
    block_length: int | None = None,
    step: int | None = None,
    n_frequencies: int | None = None,
    differences: int = 0,
    confidence: float = 0.95,
    dt: DurationLike | None = None,
    axis: int = -1,
    workers: int = 1,
    progress: bool = False,
) -> TimeVaryingFit:
    r"""Fit a smooth d(u), whose constancy can then be tested.

    Parameters
    ----------
    x : array_like
        A real series, or a batch of them. Missing ends are cut off, and gaps are filled by a
        conditional draw if they make up at most 5% and none is over 200 samples long.
    order : int or "auto"
        The number P of cosines in the curve, beside its constant. "auto" starts at 10, or at
        the most that the blocks allow, and drops the last while it is not significant at 10%.
        The constancy test and the curve's limits allow for that choice.
    block_length : int, optional
        The samples in a block, N. The default cuts n samples into about n**(1/3) blocks.
    step : int, optional
        From one block's start to the next; N by default. The last block ends with the series,
        so any samples left over are the oldest.
    n_frequencies : int, optional
        How many of a block's lowest Fourier frequencies to use, m; int(N**0.6) by default.
    differences : int
        How often to difference the series first: 1 if d may reach 3/4. The coefficients
        describe the differences, and the curve adds this number back.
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
    TimeVaryingFit
        With ``order``, ``coefficients``, ``stderr``, ``covariance``, ``curve()``,
        ``constancy_test()``, ``wald_test()``, ``residual_test()``, ``bootstrap()`` and ``plot()``.

    Warns
    -----
    BiasedEstimateWarning
        If a cycle, spikes, a level shift or short memory has plainly moved the estimate.
    MemoryRangeWarning
        If the curve, before `differences` is added, leaves (-1/2, 3/4).
    UndefinedEstimateWarning
        If a fit has not converged. It is then NaN, and ``converged`` is False.

    See Also
    --------
    local_memory : d over time, with no model for its curve.
    fit_tv_arfima : A polynomial d(u), in a model of the whole spectrum.
    local_whittle : One d from the lowest Fourier frequencies.

    Notes
    -----
    Arteche and Martins take

    .. math:: d(u) = \xi_0 + \sqrt 2 \sum_{v=1}^P \xi_v \cos(v \pi (u - 1 / 2T))

    over the T samples that the blocks span. With :math:`u_j` the middle of block j and
    :math:`c_k` the centred log frequencies, the coefficients minimise the convex

    .. math:: \sum_j \log \sum_k I_{jk} \exp(2 d(u_j) c_k).

    Each block has its own variance, which may change without biasing d. With B the basis at the
    blocks, the covariance is :math:`(4 c'c \, B'B)^{-1}`, plus what the correlation of
    overlapping blocks adds. The cost is O(N log N + m + P^2) a block for each order tried.

    References
    ----------
    .. [1] Arteche, J. and Martins, L. F. (2025). Local Whittle estimation in time-varying long
           memory series. Journal of Time Series Analysis 46, 647-673.

    Examples
    --------
    >>> import lsmemory as lsm
    >>> x = lsm.simulate.tv_arfima(20_000, d=lambda u: 0.4 * u, rng=1)
    >>> fit = lsm.tv_local_whittle(x, order=2)
    >>> fit.curve(at=[0.25, 0.75]).d.round(1), bool(fit.constancy_test().pvalue < 0.001)
    (array([0.1, 0.3]), True)
    """

    def analyse(series: Series) -> TimeVaryingFit:
        cuts = Blocks(block_length, step, n_frequencies)
        plan = plan_time_varying(series, order, cuts, differences, confidence)
        rows = spanned_rows(series, plan)
        power = periodograms(rows, plan.design, series.workers)
        usable = usable_rows(series, plan.spans, power, plan.differences)
        coefficients = fit_coefficients(power, usable, plan, series.workers)
        explain_estimates(series, *rough_curves(plan, coefficients))
        return time_varying_fit(series, plan, rows, power, usable, coefficients)

    with reporting(progress):
        series = as_series(x, axis, workers, dt, allow_gaps=True)
        return on_filled_spans(analyse, series, filling_for(block_length))
