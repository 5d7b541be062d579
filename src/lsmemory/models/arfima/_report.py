"""The rows that can be fitted, what is doubtful about their fits, and the result."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from lsmemory._inference.arma_roots import has_cancelling_roots, is_on_bound
from lsmemory._input.series import Series
from lsmemory._runtime.warnings import PoorFitWarning, UndefinedEstimateWarning, warn
from lsmemory._typing import Floats
from lsmemory.memory._degenerate import warn_if_partly_flat
from lsmemory.models.arfima._estimate import Estimate
from lsmemory.models.arfima._findings import doubts
from lsmemory.models.arfima._plan import D_BOUNDS, ArfimaPlan, refusal
from lsmemory.models.arfima._result import ArfimaFit

_NO_LIKELIHOOD = (
    "x has no likelihood that float64 can hold: it is exactly periodic or a polynomial, or one "
    "value dwarfs the rest. Check the data."
)


def observed_span(series: Series, row: int) -> Floats:
    """Normalised, with NaN in its gaps."""
    y = series.with_gaps(row)
    if row not in series.gappy:
        return y
    observed = np.flatnonzero(~np.isnan(y))
    return y[observed[0] : observed[-1] + 1]


def usable_rows(series: Series, plan: ArfimaPlan) -> list[int]:
    rounding = series.precision * (1 + np.abs(_offsets(series) * series.scale))
    causes = {
        row: refusal(observed_span(series, row), plan, rounding[row])
        for row in sorted([*series.complete_rows, *series.gappy])
    }
    _refuse(series, {row: cause for row, cause in causes.items() if cause})
    return [row for row, cause in causes.items() if not cause]


def arfima_fit(series: Series, plan: ArfimaPlan, found: Mapping[int, Estimate | None]) -> ArfimaFit:
    _refuse(series, {row: _NO_LIKELIHOOD for row in found if found[row] is None})
    estimates = {row: estimate for row, estimate in found.items() if estimate is not None}
    spans = series.spans()
    fields = _numbers(series, estimates) | _coefficients(series.count, plan, estimates)
    fields["on_bound"] = is_on_bound(
        fields["d"] - fields["differences"], fields["ar"], fields["ma"], D_BOUNDS
    )
    fields["missing"], fields["residuals"] = spans[:, 2], np.full(series.samples.shape, np.nan)
    for row, estimate in estimates.items():
        fields["residuals"][row, spans[row, 0] : spans[row, 1]] = estimate.residuals
    fields["residuals"] /= series.scale[:, None]
    fields["observations"] = np.array(series.samples, np.float64)
    warn_if_partly_flat(series, fields["d"])
    _warn_of_doubts(fields, bool(series.batch_shape))
    ends = np.column_stack([spans[:, 0], series.length - spans[:, 1]]) * (spans[:, 1:2] > 0)
    shaped = {name: series.unbatch(values) for name, values in fields.items()}
    if not series.batch_shape:
        shaped["order"] = tuple(shaped["order"].tolist())
    return ArfimaFit(
        **shaped,
        is_order_chosen=len(plan.orders) > 1,
        confidence=plan.confidence,
        length=series.length,
        index=series.index,
        trimmed=series.unbatch(ends) if ends.any() else None,
        names=series.names,
        **series.about,
    )


def _numbers(series: Series, estimates: Mapping[int, Estimate]) -> dict[str, Any]:
    """The fields with one value for each row, in the input's units."""

    def gathered(name: str, absent: Any = np.nan) -> Any:
        values = np.full(series.count, absent)
        values[list(estimates)] = [getattr(estimate, name) for estimate in estimates.values()]
        return values

    differences, scale, parameters = (
        gathered("differences", 0),
        series.scale,
        gathered("parameters"),
    )
    observed = gathered("observed")
    deviance = gathered("deviance") - 2 * observed * np.log(scale)
    return {
        "d": gathered("d"),
        "lower": gathered("lower"),
        "upper": gathered("upper"),
        "differences": differences,
        "sigma": gathered("sigma") / scale,
        "mean": gathered("mean") / scale + np.where(differences, 0.0, _offsets(series)),
        "mean_stderr": gathered("mean_stderr") / scale,
        "loglik": gathered("loglik") + (observed - differences) * np.log(scale),
        "aic": deviance + 2 * parameters,
        "bic": deviance + np.log(observed) * parameters,
        "method": np.where(gathered("is_exact", True), "exact", "whittle").astype(object),
        "converged": gathered("converged", False),
        "has_leakage": gathered("has_leakage", False),
    }


def _coefficients(
    count: int, plan: ArfimaPlan, estimates: Mapping[int, Estimate]
) -> dict[str, Any]:
    """Padded with zeros to the highest orders of the batch."""
    order, cancels = np.tile(plan.orders[0], (count, 1)), np.zeros(count, bool)
    for row, estimate in estimates.items():
        order[row] = len(estimate.ar), len(estimate.ma)
        cancels[row] = has_cancelling_roots(estimate.ar, estimate.ma)
    p, q = order.max(axis=0)
    values = np.full((count, 1 + p + q), np.nan)
    covariance = np.full((count, 1 + p + q, 1 + p + q), np.nan)
    for row, estimate in estimates.items():
        own = np.r_[: 1 + len(estimate.ar), 1 + p : 1 + p + len(estimate.ma)]
        values[row] = covariance[row] = 0.0
        values[row, own[1:]] = np.append(estimate.ar, estimate.ma)
        covariance[row, own[:, None], own] = estimate.covariance
    variances = np.diagonal(covariance, axis1=1, axis2=2)
    errors = np.sqrt(np.where(variances > 0, variances, np.nan))
    return {
        "order": order.astype(np.int64),
        "ar": values[:, 1 : 1 + p],
        "ma": values[:, 1 + p :],
        "stderr": errors[:, 0],
        "ar_stderr": errors[:, 1 : 1 + p],
        "ma_stderr": errors[:, 1 + p :],
        "covariance": covariance,
        "roots_cancel": cancels,
    }


def _warn_of_doubts(fields: Mapping[str, Any], is_batch: bool) -> None:
    for flags, sentence in doubts(fields):
        if flags.any():
            which = f"For {flags.sum()} of {flags.size} series, first series {flags.argmax()}: "
            warn(which + sentence if is_batch else sentence, PoorFitWarning)


def _offsets(series: Series) -> Floats:
    offset = series.offset.copy()
    offset[list(series.gappy)] = list(series.gappy.values())
    return offset


def _refuse(series: Series, causes: Mapping[int, str]) -> None:
    if not causes:
        return
    if not series.batch_shape:
        raise ValueError(causes[0])
    warn(
        f"{len(causes)} of {series.count} series cannot be fitted, so their results are NaN. For "
        f"series {min(causes)}: {causes[min(causes)]}",
        UndefinedEstimateWarning,
    )
