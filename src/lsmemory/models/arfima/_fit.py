"""The fit of an ARFIMA model."""

from __future__ import annotations

import reprlib
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lsmemory._driver.estimator import Estimator, Gaps, run
from lsmemory._findings.notes import Affected, Notes
from lsmemory._findings.records import Code, Fault, with_code
from lsmemory._inference.arfima_whittle import HIGHEST_ORDER, has_cancelling_roots, is_on_bound
from lsmemory._input.arrays import plain
from lsmemory._input.options import as_choice, as_confidence, as_integer
from lsmemory._input.series import Series
from lsmemory._runtime.threads import for_row_blocks
from lsmemory._typing import Bools, DurationLike, Floats, Ints
from lsmemory.diagnostics.level_shifts import note_level_shifts
from lsmemory.diagnostics.silence import EPS
from lsmemory.diagnostics.stuck import check_stuck
from lsmemory.models.arfima._diagnostics import (
    default_lags,
    diagnose,
    ljung_box,
    suspicion_of_shifts,
)
from lsmemory.models.arfima._result import ArfimaFit
from lsmemory.models.arfima._search import (
    D_BOUNDS,
    HIGHEST_AUTOMATIC,
    ArfimaPlan,
    Estimates,
    search,
)

MOST_DIFFERENCES = 2
MOST_GAP_WORK = 2_000_000  # missing samples times the length
_ELSEWHERE = "robust_memory and wavelet_whittle estimate d with any gaps."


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
    BiasedEstimateWarning
        If x has a level shift.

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
    options = order, method, differences, confidence
    return run(_FIT_ARFIMA, (x,), options, dt, axis, workers, progress)


def _plan(
    series: Series, order: object, method: object, differences: object, confidence: object
) -> ArfimaPlan:
    plan = ArfimaPlan(
        _as_orders(order),
        _as_differences(differences),
        as_choice("method", method, ("auto", "exact", "whittle")),
        as_confidence(confidence),
    )
    if series.length < plan.shortest:
        remedy = "a lower order" if any(plan.orders[0]) else ""
        raise series.too_short(plan.shortest, f"an ARFIMA fit of order {plan.orders[0]}", remedy)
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
            "Take a season out first, with remove_cycles."
        )
    return ((p, q),)


def _as_differences(differences: object) -> tuple[int, ...]:
    if isinstance(differences, str):
        as_choice("differences", differences, ("auto",), "0, 1 or 2")
        return tuple(range(MOST_DIFFERENCES + 1))
    if (count := as_integer("differences", differences, 0)) > MOST_DIFFERENCES:
        raise ValueError(f"differences must be 'auto', 0, 1 or 2, not {count}.")
    return (count,)


class Refusal(NamedTuple):
    sentence: str
    fault: Fault
    has: float = 0
    needs: float = 0


_NO_LIKELIHOOD = Refusal(
    "x has no likelihood that float64 can hold: it is exactly periodic or a polynomial, or one "
    "value dwarfs the rest. Check the data.",
    Fault.NO_NOISE,
)


def refusals(series: Series, plan: ArfimaPlan) -> dict[int, Refusal]:
    """Why rows cannot be fitted that have passed the checks of the input."""
    floor = 8 * (series.precision * (1 + np.abs(offsets(series) * series.scale)) + EPS)
    # A complete row can only be refused as a polynomial. Its first samples mostly rule that out.
    head = (plain(series.samples[:, :4]) - series.offset[:, None]) * series.scale[:, None]
    suspects = np.flatnonzero(np.abs(np.diff(head, 3)[:, 0]) <= 2 * floor).tolist()
    spans, found = series.spans(), {}
    for row in sorted([*suspects, *series.gappy]):
        y = series.with_gaps(row)[spans[row, 0] : spans[row, 1]]
        if refusal := _refusal(y, plan, floor[row]):
            found[row] = refusal
    return found


def offsets(series: Series) -> Floats:
    """Of the rows with gaps too."""
    offset = series.offset.copy()
    offset[list(series.gappy)] = list(series.gappy.values())
    return offset


def _refusal(y: Floats, plan: ArfimaPlan, floor: float) -> Refusal | None:
    gaps = int(np.count_nonzero(np.isnan(y)))
    if len(y) - gaps < plan.shortest:
        sentence = (
            f"x is too short for an ARFIMA fit of order {plan.orders[0]}: it has "
            f"{len(y) - gaps} observed samples and needs {plan.shortest}. Use a longer series."
        )
        return Refusal(sentence, Fault.FEW_VALUES, len(y) - gaps, plan.shortest)
    if gaps and plan.method == "whittle":
        sentence = (
            f"x has {gaps} missing values between its ends, and Whittle's method cannot take "
            f"gaps. Use method='exact'. {_ELSEWHERE}"
        )
        return Refusal(sentence, Fault.GAPS_FOR_METHOD, gaps, 0)
    if gaps > (most := min(len(y) // 2, MOST_GAP_WORK // len(y))):
        sentence = (
            f"x has {gaps} missing values between its ends, and an ARFIMA fit to {len(y)} "
            f"samples takes at most {most}. Fit a stretch with fewer. {_ELSEWHERE}"
        )
        return Refusal(sentence, Fault.GAPS_FOR_METHOD, gaps, most)
    if _is_polynomial(y, floor):
        sentence = (
            "x is a line or a parabola to rounding error, so it has no noise to fit a model to. "
            "Check the column."
        )
        return Refusal(sentence, Fault.NO_NOISE)
    return None


def _is_polynomial(y: Floats, floor: float) -> bool:
    """Of a degree that differencing would leave nothing of."""
    times = np.flatnonzero(~np.isnan(y))
    steps = y[times]
    for count in range(1, MOST_DIFFERENCES + 2):
        steps = np.diff(steps) * count / (times[count:] - times[:-count])
    return bool(np.abs(steps).max() <= floor)


class Fitted(NamedTuple):
    """The fields of an `ArfimaFit` by row, and two things for the checks."""

    d: Floats
    stderr: Floats
    lower: Floats
    upper: Floats
    differences: Ints
    sigma: Floats
    mean: Floats
    mean_stderr: Floats
    loglik: Floats
    aic: Floats
    bic: Floats
    order: Ints
    ar: Floats
    ma: Floats
    ar_stderr: Floats
    ma_stderr: Floats
    covariance: Floats
    residuals: Floats
    method: NDArray[Any]
    converged: Bools
    on_bound: Bools
    roots_cancel: Bools
    has_leakage: Bools
    observations: Floats
    missing: Ints
    trimmed: Ints | None
    white_pvalue: Floats  # of `residual_test()`
    refused: dict[int, Refusal]


def _fit(series: Series, plan: ArfimaPlan) -> Fitted:
    spans, offset, refused = series.spans(), offsets(series), refusals(series, plan)
    usable = np.setdiff1d(np.flatnonzero(spans[:, 1]), list(refused))
    found = Estimates.blank(series.count, series.length, plan)

    def task(block: slice) -> None:
        ends = spans[usable[block], :2]
        for start, stop in set(map(tuple, ends.tolist())):
            rows = usable[block][(ends == (start, stop)).all(axis=1)]
            y = plain(series.samples[rows, start:stop]) - offset[rows, None]
            y *= series.scale[rows, None]
            found.put(rows, search(y, plan), slice(start, stop))

    work = 1 + sum(plan.orders[-1]) ** 2 + spans[usable, 2].max(initial=0)
    for_row_blocks(task, len(usable), series.length * int(work), series.workers)

    fields = (
        _numbers(series, found, spans) | _coefficients(plan, found) | input_fields(series, spans)
    )
    residuals = np.divide(found.residuals, series.scale[:, None], out=found.residuals)
    *_, pvalue = ljung_box(residuals, fields["order"], default_lags(fields["order"], series.length))
    return Fitted(**fields, residuals=residuals, white_pvalue=pvalue, refused=refused)


def input_fields(series: Series, spans: Ints) -> dict[str, Any]:
    ends = np.column_stack([spans[:, 0], series.length - spans[:, 1]]) * (spans[:, 1:2] > 0)
    return {
        "observations": np.array(series.samples, np.float64),
        "missing": spans[:, 2],
        "trimmed": ends if ends.any() else None,
    }


def _numbers(series: Series, found: Estimates, spans: Ints) -> dict[str, Any]:
    """The fields with one value for each row, in the input's units."""
    numbers, scale = found.numbers, series.scale
    differences, parameters = numbers["differences"].copy(), numbers["parameters"]
    observed = np.maximum(spans[:, 1] - spans[:, 0] - spans[:, 2], 1)
    deviance = numbers["deviance"] - 2 * observed * np.log(scale)
    return {
        "d": numbers["d"].copy(),
        "lower": numbers["limits"][:, 0].copy(),
        "upper": numbers["limits"][:, 1].copy(),
        "differences": differences,
        "sigma": numbers["sigma"] / scale,
        "mean": numbers["mean"] / scale + np.where(differences, 0.0, offsets(series)),
        "mean_stderr": numbers["mean_stderr"] / scale,
        "loglik": numbers["loglik"] + (observed - differences) * np.log(scale),
        "aic": deviance + 2 * parameters,
        "bic": deviance + np.log(observed) * parameters,
        "method": np.where(found.is_exact | np.isnan(deviance), "exact", "whittle").astype(object),
        "converged": numbers["converged"] > 0,
        "has_leakage": numbers["has_leakage"] > 0,
    }


def _coefficients(plan: ArfimaPlan, found: Estimates) -> dict[str, Any]:
    """Padded with zeros to the highest orders of the batch."""
    order, first_ma = found.numbers["order"].copy(), 1 + plan.orders[-1][0]
    (p, q), cancels = order.max(axis=0), np.zeros(len(order), bool)
    used = np.append(np.arange(1 + p), first_ma + np.arange(q))
    values, covariance = found.coefficients[:, used], found.covariance[:, used[:, None], used]
    ar, ma = values[:, 1 : 1 + p], values[:, 1 + p :]
    for own_p, own_q in set(map(tuple, order[order.all(axis=1)].tolist())):
        rows = (order == (own_p, own_q)).all(axis=1)
        cancels[rows] = has_cancelling_roots(ar[rows, :own_p], ma[rows, :own_q])
    variances = np.diagonal(covariance, axis1=1, axis2=2)
    errors = np.sqrt(np.where(variances > 0, variances, np.nan))
    return {
        "order": order,
        "ar": ar,
        "ma": ma,
        "stderr": errors[:, 0],
        "ar_stderr": errors[:, 1 : 1 + p],
        "ma_stderr": errors[:, 1 + p :],
        "covariance": covariance,
        "on_bound": is_on_bound(values[:, 0], ar, ma, D_BOUNDS),
        "roots_cancel": cancels,
    }


def _check_refusals(series: Series, plan: ArfimaPlan, fit: Fitted, notes: Notes) -> None:
    if not (unfitted := np.isnan(fit.d)).any():
        return
    failed = np.setdiff1d(np.flatnonzero(unfitted & ~series.unusable), list(fit.refused))
    for causes in fit.refused, dict.fromkeys(failed.tolist(), _NO_LIKELIHOOD):
        if causes:
            _refuse(series, notes, causes)


def _refuse(series: Series, notes: Notes, causes: dict[int, Refusal]) -> None:
    first = causes[min(causes)].sentence
    if not series.batch_shape:
        raise ValueError(first)

    def warning(affected: Affected) -> str:
        return (
            f"{len(affected.rows)} of {affected.batch_size} series cannot be fitted, so their "
            f"results are NaN. For series {affected.first}: {first}"
        )

    why = np.transpose([cause[1:] for cause in causes.values()])
    notes.add(Code.UNDEFINED, list(causes), *why, warning=warning)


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
    note_level_shifts(
        series, notes, suspicion_of_shifts(fit, fit.white_pvalue, plan.confidence), fit.d
    )


_FIT_ARFIMA = Estimator(_plan, _fit, ArfimaFit, (_check_refusals, _check_fit), gaps=Gaps.UNCUT)
