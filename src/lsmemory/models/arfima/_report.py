"""From the estimates to the result, in the input's units, with its warnings."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from lsmemory._findings.records import Code, Fault, joined, records_of
from lsmemory._findings.result import input_records
from lsmemory._inference.arfima_whittle import has_cancelling_roots, is_on_bound
from lsmemory._input.series import Series
from lsmemory._runtime.warnings import UndefinedEstimateWarning, warn
from lsmemory._typing import Ints
from lsmemory.memory._degenerate import warn_if_partly_flat
from lsmemory.models.arfima._estimates import Estimates
from lsmemory.models.arfima._findings import doubts, warn_of_doubts
from lsmemory.models.arfima._plan import ArfimaPlan, Refusal, offsets
from lsmemory.models.arfima._result import ArfimaFit
from lsmemory.models.arfima._rules import D_BOUNDS

_NO_LIKELIHOOD = Refusal(
    "x has no likelihood that float64 can hold: it is exactly periodic or a polynomial, or one "
    "value dwarfs the rest. Check the data.",
    Fault.NO_NOISE,
)


def arfima_fit(
    series: Series, plan: ArfimaPlan, found: Estimates, tried: Ints, refused: dict[int, Refusal]
) -> ArfimaFit:
    failed = dict.fromkeys(tried[np.isnan(found.numbers["d"][tried])].tolist(), _NO_LIKELIHOOD)
    refuse(series, failed)
    spans = series.spans()
    fields = _numbers(series, found, spans) | _coefficients(plan, found)
    fields["on_bound"] = is_on_bound(found.coefficients[:, 0], fields["ar"], fields["ma"], D_BOUNDS)
    fields["missing"] = spans[:, 2]
    fields["residuals"] = np.divide(found.residuals, series.scale[:, None], out=found.residuals)
    fields["observations"] = np.array(series.samples, np.float64)
    stuck = records_of(Code.STUCK, warn_if_partly_flat(series, fields["d"]))
    ends = np.column_stack([spans[:, 0], series.length - spans[:, 1]]) * (spans[:, 1:2] > 0)
    shaped = {name: series.unbatch(values) for name, values in fields.items()}
    if not series.batch_shape:
        shaped["order"] = tuple(shaped["order"].tolist())
    fit = ArfimaFit(
        **shaped,
        is_order_chosen=len(plan.orders) > 1,
        confidence=plan.confidence,
        length=series.length,
        index=series.index,
        trimmed=series.unbatch(ends) if ends.any() else None,
        names=series.names,
        **series.about,
    )
    causes = refused | failed
    why = np.reshape([cause[1:] for cause in causes.values()], (-1, 3)).T
    undefined = records_of(Code.UNDEFINED, list(causes), *why)
    records = joined([doubts(fit), undefined, input_records(series), stuck])
    warn_of_doubts(records, series.batch_shape)
    return fit._with(records=records)


def refuse(series: Series, causes: Mapping[int, Refusal]) -> None:
    if not causes:
        return
    if not series.batch_shape:
        raise ValueError(causes[0].sentence)
    warn(
        f"{len(causes)} of {series.count} series cannot be fitted, so their results are NaN. For "
        f"series {min(causes)}: {causes[min(causes)].sentence}",
        UndefinedEstimateWarning,
    )


def _numbers(series: Series, found: Estimates, spans: Ints) -> dict[str, Any]:
    """The fields with one value for each row."""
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
        "roots_cancel": cancels,
    }
