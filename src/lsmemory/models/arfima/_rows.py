"""The ARFIMA fits of all rows of a batch, as the fields of the result."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lsmemory._findings.records import Records, joined
from lsmemory._inference.arfima_whittle import has_cancelling_roots, is_on_bound
from lsmemory._input.arrays import plain
from lsmemory._input.regressors import Regression
from lsmemory._input.series import Series
from lsmemory._runtime.threads import for_row_blocks
from lsmemory._typing import Bools, Floats, Ints
from lsmemory.models.arfima._design import NO_SCALE
from lsmemory.models.arfima._diagnostics import default_lags, ljung_box
from lsmemory.models.arfima._refusals import Refusal, offsets, refusals, rounding
from lsmemory.models.arfima._regression import FAST, Methods, RegressionFit, fit_regression
from lsmemory.models.arfima._search import D_BOUNDS, RULES, ArfimaPlan, Estimates

_FILTER_WORK = 8  # against a convolution


class Fitted(NamedTuple):
    """The fields of an `ArfimaFit` by row, and what the checks need."""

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
    alternatives: Floats
    regressors: Floats | None
    periods: Floats
    frequencies: Floats
    seasonal_variance: NDArray[Any]
    scale_frequencies: Floats
    scale_coefficients: Floats
    records: Records
    white_pvalue: Floats  # of `residual_test()`
    pull: Floats  # the score statistic for d
    noise: Floats | None  # the input less any regression and season
    refused: dict[int, Refusal]


def fit_series(series: Series, plan: ArfimaPlan, methods: Methods = FAST) -> Fitted:
    spans, offset, refused = series.spans(), offsets(series), refusals(series, plan)
    usable = np.setdiff1d(np.flatnonzero(spans[:, 1]), list(refused))
    found, regressions = Estimates.blank(series.count, series.length, plan), {}
    regressors, floors = _as_given(series), rounding(series)
    is_regressed = plan.has_season or bool(plan.effect_names)

    def task(block: slice) -> None:
        ends = spans[usable[block], :2]
        for start, stop in set(map(tuple, ends.tolist())):
            rows = usable[block][(ends == (start, stop)).all(axis=1)]
            y = plain(series.samples[rows, start:stop]) - offset[rows, None]
            y *= series.scale[rows, None]
            if not is_regressed:
                found.put(rows, methods.search(y, plan), slice(start, stop))
                continue
            for row, own in zip(rows.tolist(), y, strict=True):  # each has its own harmonics
                given = regressors[row % len(regressors)]
                if fit := fit_regression(own, start, given, plan, floors[row], methods):
                    found.put([row], fit.estimates, slice(start, stop))
                    regressions[row] = fit._replace(estimates=None)

    work = (1 + sum(plan.orders[-1]) ** 2) * (_FILTER_WORK if is_regressed or series.gappy else 1)
    for_row_blocks(task, len(usable), series.length * work, series.workers)

    fields = _numbers(series, plan, found, spans) | _coefficients(plan, found)
    fields |= _input_fields(series, spans) | _seasons(series, regressions)
    residuals = np.divide(found.residuals, series.scale[:, None], out=found.residuals)
    lags = default_lags(fields["order"], series.length)
    is_shared = not isinstance(series, Regression) or series.are_shared
    shape = regressors.shape[1:] if is_shared else (*series.batch_shape, *regressors.shape[1:])
    return Fitted(
        **fields,
        residuals=residuals,
        alternatives=_alternatives(plan, found),
        regressors=regressors.reshape(shape) if plan.effect_names else None,
        records=_records(regressions),
        pull=found.numbers["pull"],
        white_pvalue=ljung_box(residuals, fields["order"], lags, plan.holds_d)[-1],
        noise=_noise(series, spans, regressions) if is_regressed else None,
        refused=refused,
    )


def _as_given(series: Series) -> Floats:
    """The regressors by row, or in one row for all. A missing one is in the middle of its range."""
    if not isinstance(series, Regression):
        return np.empty((1, 0, series.length))
    values, centres, spreads = series.columns
    return np.asarray((values + centres[..., None]) * spreads[..., None])


def _seasons(series: Series, regressions: dict[int, RegressionFit]) -> dict[str, Any]:
    """NaN ends a row that is shorter than others."""
    fields: dict[str, Any] = {"seasonal_variance": np.full(series.count, NO_SCALE, object)}
    for name in "periods", "frequencies", "scale_frequencies", "scale_coefficients":
        by_row = {
            row: getattr(fit if name == "periods" else fit.terms, name)
            for row, fit in regressions.items()
        }
        fields[name] = np.full((series.count, max(map(len, by_row.values()), default=0)), np.nan)
        for row, values in by_row.items():
            fields[name][row, : len(values)] = values
    for row, fit in regressions.items():
        fields["seasonal_variance"][row] = fit.terms.scaled
    return fields


def _noise(series: Series, spans: Ints, regressions: dict[int, RegressionFit]) -> Floats:
    noise = np.full((series.count, series.length), np.nan)
    for row, fit in regressions.items():
        noise[row, spans[row, 0] : spans[row, 1]] = fit.deviations / series.scale[row]
    return noise


def _records(regressions: dict[int, RegressionFit]) -> Records:
    for row, fit in regressions.items():
        fit.records["row"] = row
    return joined(fit.records for fit in regressions.values())


def _alternatives(plan: ArfimaPlan, found: Estimates) -> Floats:
    """The rivals that forecasts average, each with its weight against the fit's.

    Schwarz's weights are lowered to end at the search's margin, so that no model enters at a jump.
    """
    count = np.isfinite(found.rivals[..., 0]).sum(axis=1).max() * (len(plan.orders) > 1)
    rivals, least = found.rivals[:, :count].copy(), np.exp(-RULES.margin / 2)
    rivals[..., 0] = (np.exp(-rivals[..., 0] / 2) - least) / (1 - least)
    return rivals


def _input_fields(series: Series, spans: Ints) -> dict[str, Any]:
    ends = np.column_stack([spans[:, 0], series.length - spans[:, 1]]) * (spans[:, 1:2] > 0)
    return {
        "observations": np.array(series.samples, np.float64),
        "missing": spans[:, 2],
        "trimmed": ends if ends.any() else None,
    }


def _numbers(series: Series, plan: ArfimaPlan, found: Estimates, spans: Ints) -> dict[str, Any]:
    """The fields with one value for each row, in the input's units."""
    numbers, scale = found.numbers, series.scale
    differences, parameters = numbers["differences"].copy(), numbers["parameters"]
    observed = np.maximum(spans[:, 1] - spans[:, 0] - spans[:, 2], 1)
    deviance = numbers["deviance"] - 2 * observed * np.log(scale)
    return {
        "d": numbers["d"].clip(*plan.d_bounds),  # adding the differences may have rounded it
        "lower": numbers["limits"][:, 0].clip(*plan.d_bounds),
        "upper": numbers["limits"][:, 1].clip(*plan.d_bounds),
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
        "stderr": 0 * values[:, 0] if plan.holds_d else errors[:, 0],
        "ar_stderr": errors[:, 1 : 1 + p],
        "ma_stderr": errors[:, 1 + p :],
        "covariance": covariance,
        "on_bound": is_on_bound(values[:, 0] * (not plan.holds_d), ar, ma, D_BOUNDS),
        "roots_cancel": cancels,
    }
