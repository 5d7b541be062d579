"""Palma and Olea's estimator of ARFIMA models that change with time."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from lsmemory._input.options import as_confidence, reporting
from lsmemory._input.series import Series, as_series
from lsmemory._missing.old_filling import on_filled_spans
from lsmemory._typing import DurationLike
from lsmemory.memory.time_varying._plan import filling_for
from lsmemory.memory.time_varying._report import usable_rows
from lsmemory.models.time_varying._fit import TimeVaryingArfimaFit
from lsmemory.models.time_varying._plan import as_model, as_start, plan_blocks
from lsmemory.models.time_varying._report import tv_arfima_fit
from lsmemory.models.time_varying._search import periodograms, search


def fit_tv_arfima(
    x: ArrayLike,
    order: tuple[int, int] = (0, 0),
    *,
    d_degree: int = 1,
    sigma_degree: int = 0,
    arma_degree: int = 0,
    start: ArrayLike | None = None,
    block_length: int | None = None,
    step: int | None = None,
    confidence: float = 0.95,
    dt: DurationLike | None = None,
    axis: int = -1,
    workers: int = 1,
    progress: bool = False,
) -> TimeVaryingArfimaFit:
    r"""Fit an ARFIMA model whose d, sigma and ARMA coefficients are polynomials in time.

    It uses all frequencies, so it is more precise than `tv_local_whittle` if the order is right,
    and biased if the order is too low.

    Parameters
    ----------
    x : array_like
        A real series, or a batch of them. Missing ends are cut off, and gaps are filled by a
        conditional draw if they make up at most 5% and none is over 200 samples long.
    order : (int, int)
        The numbers p and q of AR and MA coefficients, with the signs of `simulate.arfima`.
    d_degree, sigma_degree, arma_degree : int
        The degrees, from 0 to 6, of the polynomials in u = t / n for d, for the innovations'
        standard deviation, and for each ARMA coefficient.
    start : array_like, optional
        Constant values of d, the AR and the MA coefficients. The fit is then the minimum that
        they lead to, even if another is lower.
    block_length : int, optional
        The samples in a block, N; int(n**0.8) by default.
    step : int, optional
        From one block's start to the next; N // 5 by default. The first block starts with the
        series, so any samples left over are the newest.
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
    TimeVaryingArfimaFit
        With ``terms``, ``coefficients``, ``stderr``, ``covariance``, ``curve()``,
        ``constancy_test()``, ``fit_test()``, ``summary()`` and ``plot()``.

    Warns
    -----
    UnreliableIntervalWarning
        If a fit has not converged, sits on a bound, has AR and MA roots that nearly cancel, or
        has a rival with quite another d.
    PoorFitWarning
        If the model leaves autocorrelation.
    MemoryRangeWarning
        If d averages more than 1.

    See Also
    --------
    tv_local_whittle : A smooth d(u), with no model for the short memory.
    simulate.tv_arfima : Series whose d changes.

    Notes
    -----
    Each block is centred and tapered by a cosine bell. With :math:`I_{jk}` its periodogram at the
    Fourier frequencies in :math:`(0, \pi]` and :math:`u_j` its middle, the coefficients minimise

    .. math:: \sum_j \sum_k \log f(u_j, \lambda_k) + I_{jk} / f(u_j, \lambda_k), \qquad
              f = \frac{\sigma^2}{2 \pi} |1 - z|^{-2d}
              \frac{|1 + \sum_l \theta_l z^l|^2}{|1 - \sum_l \phi_l z^l|^2},
              \quad z = e^{i \lambda}.

    Newton's method starts from each minimum of the constant model. One with a root so near 1 that
    it stands in for a unit of d is taken only if it is clearly best. The covariance allows for the
    taper and the overlap; that of sigma's terms takes the innovations as normal. The cost is
    O(n log n + n (p + q)^2).

    References
    ----------
    .. [1] Palma, W. and Olea, R. (2010). An efficient estimator for locally stationary Gaussian
           long-memory processes. Annals of Statistics 38, 2958-2997.

    Examples
    --------
    >>> import lsmemory as lsm
    >>> x = lsm.simulate.tv_arfima(20_000, d=lambda u: 0.1 + 0.3 * u, rng=1)
    >>> fit = lsm.fit_tv_arfima(x)
    >>> fit.d_coefficients.round(1), bool(fit.constancy_test().pvalue < 0.001)
    (array([0.1, 0.3]), True)
    """
    model = as_model(order, d_degree=d_degree, arma_degree=arma_degree, sigma_degree=sigma_degree)
    first_guess, coverage = as_start(start, model), as_confidence(confidence)

    def analyse(series: Series) -> TimeVaryingArfimaFit:
        blocks = plan_blocks(series, model, block_length, step)
        power = periodograms(series, blocks)
        power[~usable_rows(series, blocks.spans, power)] = np.nan
        solution = search(power, model, blocks, first_guess, series.workers)
        return tv_arfima_fit(series, model, blocks, power, solution, coverage)

    with reporting(progress):
        series = as_series(x, axis, workers, dt, allow_gaps=True)
        return on_filled_spans(analyse, series, filling_for(None))
