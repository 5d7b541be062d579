"""The fit of an ARFIMA model."""

from __future__ import annotations

from typing import Literal

from numpy.typing import ArrayLike

from lsmemory._input.options import reporting
from lsmemory._input.series import as_series
from lsmemory._typing import DurationLike
from lsmemory.models.arfima._plan import plan_arfima
from lsmemory.models.arfima._result import ArfimaFit
from lsmemory.models.arfima._rows import fit_batch
from lsmemory.models.arfima._search import fit_rows


def fit_arfima(
    x: ArrayLike,
    order: tuple[int, int] | Literal["auto"] = "auto",
    *,
    method: Literal["auto", "exact", "whittle"] = "auto",
    differences: int | Literal["auto"] = "auto",
    confidence: float = 0.95,
    dt: DurationLike | None = None,
    axis: int = -1,
    workers: int = 1,
    progress: bool = False,
) -> ArfimaFit:
    r"""Fit an ARFIMA(p, d, q) model by maximum likelihood, to describe a series or forecast it.

    Parameters
    ----------
    x : array_like
        A real series, or a batch of them. Missing ends are cut off. Gaps are left out of the
        exact likelihood, up to half of the n samples and at most 2,000,000 / n.
    order : (int, int) or "auto"
        The numbers p and q of AR and MA coefficients, each at most 12. "auto" chooses both from
        0 to 2 by BIC, for each series.
    method : {"auto", "exact", "whittle"}
        The likelihood to maximise. "auto" takes Whittle's above 20,000 samples, unless there are
        gaps or the periodogram leaks.
    differences : {"auto", 0, 1, 2}
        How often to difference x, which d above 1/2 needs once and above 3/2 twice. The
        differences have a mean of their own, so forecasts continue a drift.
    confidence : float
        The intervals' nominal coverage.
    dt : float or duration, optional
        The time between samples, such as 0.004 or "1 month", in place of the index's.
    axis : int
        The axis of time. A DataFrame's time runs down its rows.
    workers : int
        Threads that share a batch; -1 for all cores.
    progress : bool
        Whether to show a progress bar. Needs tqdm.

    Returns
    -------
    ArfimaFit
        With ``d``, ``ar``, ``ma``, ``sigma``, ``mean``, their errors, ``loglik``, ``bic``,
        ``residuals``, ``summary()``, ``residual_test()`` and ``forecast(steps)``.

    Warns
    -----
    PoorFitWarning
        If a fit has not converged, sits on a bound, has nearly cancelling roots, rests on a
        periodogram that leaks, or is dominated by one residual.

    See Also
    --------
    robust_memory : d alone, without trusting one model of the short memory.
    simulate.arfima : Series from this model, with the same signs.

    Notes
    -----
    With m differences,

    .. math:: (1 - \sum_k \phi_k B^k) (1 - B)^{d - m} ((1 - B)^m X_t - \mu)
              = \sigma (1 + \sum_k \theta_k B^k) \epsilon_t.

    Whittle's contrast is minimised from up to 21 starts for each order. Newton's method then
    climbs the exact likelihood from each minimum that could win. One value of that likelihood
    costs O(n log n + (r + g)^2 n), for r = max(p, q) and g missing samples: the errors of
    fractional noise are one convolution, and the ARMA part adds a term of rank 2r.

    References
    ----------
    .. [1] Hosking, J. R. M. (1981). Fractional differencing. Biometrika 68, 165-176.
    .. [2] Sowell, F. (1992). Maximum likelihood estimation of stationary univariate fractionally
           integrated time series models. Journal of Econometrics 53, 165-188.
    .. [3] Fox, R. and Taqqu, M. S. (1986). Large-sample properties of parameter estimates for
           strongly dependent stationary Gaussian time series. Annals of Statistics 14, 517-532.

    Examples
    --------
    >>> import lsmemory as lsm
    >>> fit = lsm.fit_arfima(lsm.datasets.nile())
    >>> fit.order, round(float(fit.d), 3), round(float(fit.stderr), 3)
    ((0, 0), 0.393, 0.03)
    >>> fit.forecast(3).time
    array([1285, 1286, 1287])
    """
    with reporting(progress):
        series = as_series(x, axis, workers, dt, allow_gaps=True)
        plan = plan_arfima(series, order, method, differences, confidence)
        return fit_batch(series, plan, fit_rows)
