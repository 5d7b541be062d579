"""The fit of an ARFIMA model: its options and its checks."""

from __future__ import annotations

import math
import reprlib
from dataclasses import replace
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from lsmemory._driver.estimator import Estimator, Gaps, run
from lsmemory._findings.catalogue import describe_collinearity
from lsmemory._findings.notes import Affected, Notes
from lsmemory._findings.records import Code, with_code
from lsmemory._inference.arfima_whittle import HIGHEST_ORDER
from lsmemory._inference.limits import normal_quantile
from lsmemory._input.containers import time_axis_of
from lsmemory._input.options import as_choice, as_confidence, as_d_bounds, as_integer
from lsmemory._input.regressors import Regression, as_regression
from lsmemory._input.series import Series
from lsmemory._typing import DurationLike
from lsmemory.diagnostics.level_shifts import note_level_shifts
from lsmemory.diagnostics.stuck import check_stuck
from lsmemory.models.arfima._diagnostics import diagnose, note_cycles, suspicion_of_shifts
from lsmemory.models.arfima._refusals import check_refusals
from lsmemory.models.arfima._result import ArfimaFit
from lsmemory.models.arfima._rows import Fitted, fit_series
from lsmemory.models.arfima._search import (
    D_BOUNDS,
    HIGHEST_AUTOMATIC,
    MOST_DIFFERENCES,
    ArfimaPlan,
)
from lsmemory.screening._screen import PeriodLike, note_faults, plan_screening

_MOST_HARMONICS = 200
_SURE = 0.999


def fit_arfima(
    x: ArrayLike,
    order: tuple[int, int] | Literal["auto"] = "auto",
    *,
    regressors: Any = None,
    period: PeriodLike = None,
    d: float | tuple[float | None, float | None] | None = None,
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
        exact likelihood, however many they are.
    order : (int, int) or "auto"
        The numbers p and q of AR and MA coefficients, each at most 12. "auto" chooses both from
        0 to 2 by BIC, for each series, and forecasts then average the orders that fit nearly as
        well.
    regressors : array_like, DataFrame or dict, optional
        Series whose effects on x are fitted with the model, as for `fit_trend`: time runs down
        the rows, and times are matched if both have an index. Leave out the constant.
    period : None, "auto", float, duration, or several floats or durations
        The length of a season, as for `remove_cycles`: 12, "1 year" or ["1 day", "1 week"].
        The model then has a seasonal mean, and a seasonal variance if x shows one.
    d : float or (low, high), optional
        A value at which to hold d, or bounds for it, of which one may be None.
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
        ``effects`` and ``residuals``, and the methods ``summary``, ``residual_test``, ``forecast``,
        ``apply``, ``rolling_forecast`` and ``simulate``.

    Warns
    -----
    PoorFitWarning
        If a fit has not converged, sits on a bound, has nearly cancelling roots, rests on a
        periodogram that leaks, or is dominated by one residual.
    BiasedEstimateWarning
        If x has a level shift, or a clear cycle that `period` does not name.
    UnreliableIntervalWarning
        If the data contradict the d that was given.

    See Also
    --------
    robust_memory : d alone, without trusting one model of the short memory.
    simulate.arfima : Series from this model, with the same signs.

    Notes
    -----
    With m differences, regressors Z and a seasonal mean S,

    .. math:: (1 - \sum_k \phi_k B^k) (1 - B)^{d - m} ((1 - B)^m (X_t - Z_t \beta - S_t) - \mu)
              = \sigma (1 + \sum_k \theta_k B^k) \epsilon_t.

    A seasonal variance multiplies either the noise or its innovations, whichever fits better.

    Whittle's contrast is minimised from up to 21 starts for each order. Newton's method then
    climbs the exact likelihood from each minimum that could win. One value of that likelihood
    costs O(n log n + r^2 n), for r = max(p, q): the errors of fractional noise are one convolution,
    and the ARMA part adds a term of rank 2r. With gaps or k columns, Kalman's filter takes over,
    on a sum of O(log n) autoregressions that equals fractional noise to nine digits. That costs
    O(n (k + log n)^2).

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

    Weekly carbon dioxide, with its gaps and its season:

    >>> fit = lsm.fit_arfima(lsm.datasets.co2(), period="1 year")
    >>> fit.forecast(52).mean[::13].round(1).tolist()
    [371.7, 374.4, 373.9, 369.5]
    """
    options = order, method, differences, confidence, period, d
    fit = run(_FIT_ARFIMA, (x, regressors, None), options, dt, axis, workers, progress)
    return fit._with(axis=time_axis_of(x, axis, fit.observations.ndim))


def _plan(
    series: Series,
    order: object,
    method: object,
    differences: object,
    confidence: object,
    period: object,
    d: object,
) -> ArfimaPlan:
    counts = _as_differences(differences)
    low, high = as_d_bounds(d, counts[0] + D_BOUNDS[0], counts[-1] + D_BOUNDS[1])
    plan = ArfimaPlan(
        _as_orders(order),
        tuple(m for m in counts if low <= m + D_BOUNDS[1] and high >= m + D_BOUNDS[0]),
        as_choice("method", method, ("auto", "exact", "whittle")),
        as_confidence(confidence),
        (low, high),
        series.column_names if isinstance(series, Regression) else (),
        plan_screening(series, period, None)._replace(most_listed=_MOST_HARMONICS),
    )
    if series.length < plan.shortest:
        remedies = ["a lower order"] * any(plan.orders[0])
        remedies += ["fewer regressors"] * bool(plan.effect_names)
        purpose = f"an ARFIMA fit of order {plan.orders[0]}"
        raise series.too_short(plan.shortest, purpose, ", ".join(remedies))
    return plan


def _as_orders(order: object) -> tuple[tuple[int, int], ...]:
    if isinstance(order, str):
        as_choice("order", order, ("auto",), "a pair (p, q)")
        each = range(HIGHEST_AUTOMATIC + 1)
        return tuple(sorted(((p, q) for p in each for q in each), key=sum))
    terms = order.tolist() if isinstance(order, np.ndarray) else order
    if not isinstance(terms, tuple | list) or len(terms) != 2:
        raise TypeError(
            f"order must be 'auto' or a pair (p, q), not {reprlib.repr(order)}. It counts the AR "
            "and the MA coefficients; d is estimated."
        )
    p, q = (as_integer("Each of order's two terms", term, 0) for term in terms)
    if max(p, q) > HIGHEST_ORDER:
        raise ValueError(
            f"order is ({p}, {q}), above the limit of {HIGHEST_ORDER} for each. "
            "For a season, pass period."
        )
    return ((p, q),)


def _as_differences(differences: object) -> tuple[int, ...]:
    if isinstance(differences, str):
        as_choice("differences", differences, ("auto",), "0, 1 or 2")
        return tuple(range(MOST_DIFFERENCES + 1))
    if (count := as_integer("differences", differences, 0)) > MOST_DIFFERENCES:
        raise ValueError(f"differences must be 'auto', 0, 1 or 2, not {count}.")
    return (count,)


def _check_columns(series: Series, plan: ArfimaPlan, fit: Fitted, notes: Notes) -> None:
    """A line is lost to a second difference through no fault of the user's."""
    if len(lost := with_code(fit.records, Code.COLLINEAR)):
        if not series.batch_shape and fit.differences[0] < MOST_DIFFERENCES:
            column, has_variation = lost["values"][0, :2]
            name = plan.effect_names[int(column)]
            raise ValueError(
                f"The column {name!r} {describe_collinearity(has_variation)}. Leave it out."
            )
        notes.warn_of(lost)
    note_faults(series, fit.records, np.zeros(series.count, bool), notes)


def _check_given_d(series: Series, plan: ArfimaPlan, fit: Fitted, notes: Notes) -> None:
    """The score test is too eager beside an ARMA part, so a fit without bounds decides."""
    is_held = np.isclose(fit.d[:, None], plan.d_bounds).any(axis=1)
    if len(rows := np.flatnonzero(is_held & (fit.pull > normal_quantile(_SURE) ** 2))):
        free = plan._replace(
            d_bounds=(-math.inf, math.inf), differences=_as_differences("auto"), confidence=_SURE
        )
        found = fit_series(series.cut(rows, 0, series.length), free)
        is_far = (found.upper < plan.d_bounds[0]) | (found.lower > plan.d_bounds[1])
        notes.add(Code.D_CONTRADICTED, rows[is_far], found.d[is_far])


def _check_fit(series: Series, plan: ArfimaPlan, fit: Fitted, notes: Notes) -> None:
    """A stuck stretch gets the first warning, and the last sentence."""
    found = notes.keep(diagnose(fit, fit.white_pvalue, plan.confidence))
    check_stuck(series, plan, fit, notes)

    def warning(affected: Affected) -> str:
        count, total = len(affected.rows), affected.batch_size
        which = f"For {count} of {total} series, first series {affected.first}: "
        return which * affected.is_batch + affected.sentence

    for code in sorted(set(found["code"].tolist())):
        notes.warn_of(with_code(found, Code(code)), warning)
    if fit.noise is not None:
        series = replace(series, samples=fit.noise)
    note_cycles(series, notes, fit, warning)
    suspicion = suspicion_of_shifts(fit, fit.white_pvalue, plan.confidence)
    remedy = "To forecast, give each shift a regressor that is 0 before it and 1 from then on."
    note_level_shifts(series, notes, suspicion, fit.d, own_remedy=remedy)


_FIT_ARFIMA = Estimator(
    _plan,
    fit_series,
    ArfimaFit,
    (check_refusals, _check_columns, _check_given_d, _check_fit),
    gaps=Gaps.UNCUT,
    read=as_regression,
)
