"""The twin of the ARFIMA fit: n x n covariance matrices, and SciPy's minimiser."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

from lsmemory._driver.estimator import twin
from lsmemory._inference.arfima_whittle import CANCELLING, NEAR_BOUND, starting_points
from lsmemory._input.series import Series
from lsmemory._typing import Floats
from lsmemory.models.arfima import _fit
from lsmemory.models.arfima._diagnostics import default_lags
from lsmemory.models.arfima._fit import Fitted, input_fields, offsets, refusals
from lsmemory.models.arfima._search import D_BOUNDS, PROFILE_BOUNDS, RULES, ArfimaPlan, needed_for
from lsmemory.reference._arfima_likelihood import DenseLikelihood, model_at

_REFUSED = 1e10  # in place of a value that rounding has spoilt
_STEP = 1e-4  # of central differences
_FLAGS = "converged", "on_bound", "roots_cancel", "has_leakage"

Function = Callable[[Floats], float]


class Maximum(NamedTuple):
    """A local one."""

    likelihood: DenseLikelihood
    p: int
    point: Floats  # the differences' d, then partial autocorrelations
    loglik: float
    converged: bool
    plain: Function  # the log-likelihood of which it is one
    restricted: Function  # the same with the mean integrated out

    @property
    def d(self) -> float:
        return float(self.point[0]) + self.likelihood.differences

    @property
    def order(self) -> tuple[int, int]:
        return self.p, len(self.point) - 1 - self.p

    @property
    def surcharge(self) -> int:
        """The parameters that are added if the model's spectrum vanishes at frequency zero."""
        d, ar, ma = model_at(self.point, self.p)
        limits = RULES.finest_resolution, RULES.coarsest_resolution
        resolution = np.clip(RULES.resolution / self.likelihood.count, *limits)
        if d >= -0.5 and not (np.abs(1 - np.roots([1, *ma])) < resolution).any():
            return 0
        if (np.abs(1 - np.roots([1, *-ar])) < RULES.near_one).any():
            return 2
        return min(self.likelihood.differences, 1)

    @property
    def parameters(self) -> int:
        return len(self.point) + 2 + self.surcharge

    @property
    def deviance(self) -> float:
        return -2 * self.loglik * self.likelihood.observed / self.likelihood.count

    @property
    def bic(self) -> float:
        return self.deviance + self.parameters * math.log(self.likelihood.observed)

    @property
    def is_strained(self) -> bool:
        d, ar, _ = model_at(self.point, self.p)
        return d > RULES.strained or bool((np.abs(np.roots([1, *-ar])) > RULES.unit_root).any())


def _fit_series(series: Series, plan: ArfimaPlan) -> Fitted:
    spans, refused, rows = series.spans(), refusals(series, plan), {}
    for row, (start, stop, _) in enumerate(spans.tolist()):
        if stop and row not in refused:
            y = series.with_gaps(row)[start:stop]
            units, ends = (
                (offsets(series)[row], 1 / series.scale[row]),
                (start, series.length - stop),
            )
            own = _fit_row(y, plan, bool(plan.is_exact_for(y[None])[0]), *units)
            if plan.method == "auto" and own.get("has_leakage", True):
                own = _fit_row(y, plan, True, *units)
            if own:
                rows[row] = own | {
                    "residuals": np.pad(own["residuals"], ends, constant_values=np.nan)
                }

    order = np.array([rows[k]["order"] if k in rows else plan.orders[0] for k in range(len(spans))])
    (p, q), count = order.max(axis=0), series.count
    shapes = {"covariance": (1 + p + q,) * 2, "residuals": (series.length,)}
    shapes |= {"ar": (p,), "ar_stderr": (p,), "ma": (q,), "ma_stderr": (q,)}
    fields: dict[str, Any] = {
        name: np.full((count, *shapes.get(name, ())), np.nan) for name in Fitted._fields
    }
    fields |= {name: np.zeros(count, bool) for name in _FLAGS}
    fields |= {"order": order, "differences": np.zeros(count, np.int64)}
    fields["method"] = np.full(count, "exact", object)
    for row, own in rows.items():
        own |= _padded(own, p, q)
        own["white_pvalue"] = _ljung_box(own, default_lags(order, series.length))
        for name, value in own.items():
            fields[name][row] = value
    fields.update(input_fields(series, spans), refused=refused)
    return Fitted(**fields)


fit_arfima = twin(_fit.fit_arfima, fit=_fit_series)


def _padded(own: dict[str, Any], p: int, q: int) -> dict[str, Any]:
    """With zeros up to those orders."""
    used, covariance = (
        np.r_[: 1 + len(own["ar"]), 1 + p : 1 + p + len(own["ma"])],
        np.zeros((1 + p + q,) * 2),
    )
    covariance[np.ix_(used, used)] = own["covariance"]
    errors = np.array([math.sqrt(v) if v > 0 else np.nan for v in covariance.diagonal()])
    return {
        "ar": np.pad(own["ar"], (0, p - len(own["ar"]))),
        "ma": np.pad(own["ma"], (0, q - len(own["ma"]))),
        "covariance": covariance,
        "stderr": errors[0],
        "ar_stderr": errors[1 : 1 + p],
        "ma_stderr": errors[1 + p :],
    }


def _ljung_box(own: dict[str, Any], lags: int) -> float:
    e = own["residuals"] / own["sigma"]
    e, n, statistic = e - np.nanmean(e), np.isfinite(e).sum(), 0.0
    for lag in range(1, lags + 1):
        products = e[lag:] * e[:-lag]
        correlation = np.nansum(products) / np.nansum(e**2)
        statistic += n * (n + 2) * correlation**2 / max(np.isfinite(products).sum(), 1)
    return float(stats.chi2.sf(statistic, lags - 1 - sum(own["order"])))


def _allowed_maxima(y: Floats, plan: ArfimaPlan, is_exact: bool) -> list[Maximum]:
    """By BIC. A surcharge is allowed only if the best with fewer differences is strained."""
    kept: list[Maximum] = []
    for differences in plan.differences:
        likelihood = DenseLikelihood(y, differences)
        orders = [order for order in plan.orders if needed_for(order) <= likelihood.observed]
        found = [m for order in orders for m in _maxima(likelihood, order, is_exact)]
        found = [m for m in found if math.isfinite(m.loglik)]
        if found and not is_exact:  # only exact likelihoods can be compared across differences
            best = min(found, key=lambda m: m.bic)
            shift = likelihood.at(best.point, best.p).loglik - best.loglik
            found = [m._replace(loglik=m.loglik + shift) for m in found]
        takes_any = not kept or kept[0].is_strained
        kept += [m for m in found if takes_any or not m.surcharge]
        kept.sort(key=lambda m: m.bic)
    return kept


def _maxima(likelihood: DenseLikelihood, order: tuple[int, int], is_exact: bool) -> list[Maximum]:
    p, seen, maxima = order[0], list[Floats](), []
    contrast = partial(likelihood.spectrum.contrast, p=p)

    def loglik(point: Floats, kind: int) -> float:
        if is_exact:
            return likelihood.at(point, p)[kind]
        return -len(likelihood.steps) / 2 * contrast(point)

    plain, restricted = partial(loglik, kind=0), partial(loglik, kind=1)
    for start in starting_points(*order):
        point, _ = _minimum(contrast, start, D_BOUNDS)
        if all(np.abs(point - other).max() > 0.01 for other in seen):
            seen.append(point)
            point, converged = _minimum(lambda v: -plain(v), point, D_BOUNDS)
            maxima.append(Maximum(likelihood, p, point, plain(point), converged, plain, restricted))
    return maxima


def _fit_row(
    y: Floats, plan: ArfimaPlan, is_exact: bool, offset: float, unit: float
) -> dict[str, Any]:
    """Of the series offset + unit * y. It is empty if there is no fit."""
    if not (maxima := _allowed_maxima(y, plan, is_exact)):
        return {}
    best, likelihood = maxima[0], maxima[0].likelihood
    values, spectrum = likelihood.at(best.point, best.p), likelihood.spectrum
    implied = np.mean(spectrum.power / spectrum.shape(best.point, best.p))
    has_leakage = bool(likelihood.count * np.log(implied / values.variance) > RULES.leakage)
    lower, upper = _limits(maxima, stats.chi2.ppf(plan.confidence, 1), has_leakage)
    in_units = best._replace(loglik=values.loglik - likelihood.count * math.log(unit))

    d, ar, ma = model_at(best.point, best.p)
    # The coefficients are linear in each partial, so unit steps give their derivatives.
    steps = best.point + np.eye(len(best.point))
    jacobian = np.array([np.hstack(model_at(x, best.p)) for x in steps]) - np.hstack([d, ar, ma])
    poles, zeros = np.roots([1, *-ar]), np.roots([1, *ma])
    is_free = D_BOUNDS[0] + NEAR_BOUND <= d <= D_BOUNDS[1] - NEAR_BOUND
    return {
        "d": best.d,
        "lower": lower,
        "upper": upper,
        "differences": likelihood.differences,
        "sigma": unit * math.sqrt(values.variance),
        "mean": unit * values.mean + offset * (likelihood.differences == 0),
        "mean_stderr": unit * math.sqrt(values.mean_variance),
        "loglik": in_units.loglik,
        "aic": in_units.deviance + 2 * best.parameters,
        "bic": in_units.bic,
        "order": best.order,
        "ar": ar,
        "ma": ma,
        "covariance": jacobian.T @ _slopes(best.plain, best.point)[1] @ jacobian,
        "residuals": unit * likelihood.residuals(best.point, best.p, values.mean),
        "method": "exact" if is_exact else "whittle",
        "converged": best.converged,
        "on_bound": not is_free or any(abs(root) > RULES.unit_root for root in [*poles, *zeros]),
        "roots_cancel": any(
            abs((a - b) / (1 - np.conj(a) * b)) < CANCELLING for a in poles for b in zeros
        ),
        "has_leakage": has_leakage and not is_exact,
    }


def _limits(maxima: list[Maximum], critical: float, has_leakage: bool) -> tuple[float, float]:
    """They span each rival's restricted interval, and the profile of Whittle's likelihood."""
    best, ends = maxima[0], [maxima[0].d]
    rivals = [m for m in maxima if best.surcharge or not m.surcharge]
    for m in (m for m in rivals if m.bic < best.bic + critical):
        gradient, covariance = _slopes(m.restricted, m.point)
        step = covariance @ gradient
        if not step @ gradient < RULES.longest_shift**2:
            step, covariance = np.zeros(1), _slopes(m.plain, m.point)[1]
        if covariance[0, 0] > 0:
            margin = math.sqrt((critical - m.bic + best.bic) * covariance[0, 0])
            ends += [m.d + step[0] - margin, m.d + step[0] + margin]
        elif m is best:
            return math.nan, math.nan
    near = [m for m in rivals if m.bic < best.bic + critical + RULES.near]
    is_whole = best.likelihood.missing <= RULES.most_missing * best.likelihood.observed
    if is_whole and not has_leakage and any(sum(m.order) for m in near):
        ends += _profile_ends(near, critical)
    return min(ends), max(ends)


def _profile_ends(maxima: list[Maximum], critical: float) -> list[float]:
    likelihood, centre = maxima[0].likelihood, maxima[0].point[0]
    bands, lowest = likelihood.spectrum.in_bands(), -1.0 if likelihood.differences else -0.5
    d = centre + RULES.profile_step * np.arange(-RULES.profile_steps, RULES.profile_steps + 1)
    d = d[(d >= (lowest if centre > lowest else PROFILE_BOUNDS[0])) & (d < PROFILE_BOUNDS[1])]

    def bic(p: int, start: Floats, bounds: tuple[float, float]) -> float:
        contrast = partial(bands.contrast, p=p)
        point, _ = _minimum(contrast, np.append(np.clip(centre, *bounds), start[1:]), bounds)
        penalty = (len(start) - 1) * math.log(likelihood.observed)
        return len(likelihood.steps) * contrast(point) + penalty

    profile, least = np.full(len(d), np.inf), math.inf
    for p, q in {m.order for m in maxima}:
        starts = [m.point for m in maxima if m.order == (p, q)] + [*starting_points(p, q)[:2]]
        profile = np.fmin(profile, [min(bic(p, start, (v, v)) for start in starts) for v in d])
        least = min(least, bic(p, starts[0], PROFILE_BOUNDS))
    excess = np.sqrt(profile - min(least, profile.min())) - math.sqrt(critical)
    inside, ends = np.flatnonzero(excess < 0), []
    for i, j in ((inside[0], inside[0] - 1), (inside[-1], inside[-1] + 1)) if len(inside) else ():
        share = excess[i] / (excess[i] - excess[j]) if 0 <= j < len(d) else 0.0
        ends.append(likelihood.differences + d[i] + share * (j - i) * RULES.profile_step)
    return ends


def _slopes(loglik: Function, point: Floats) -> tuple[Floats, Floats]:
    """The gradient, and the inverse of minus the Hessian, with parameters on a bound held there.

    The inverse is NaN if the point is no maximum.
    """
    low, high = _box(len(point), D_BOUNDS).T
    moves = _STEP * np.eye(len(point))[(point > low + 1e-9) & (point < high - 1e-9)]

    def slopes(x: Floats) -> Floats:
        return np.array([(loglik(x + move) - loglik(x - move)) / (2 * _STEP) for move in moves])

    bends = [slopes(point - move) - slopes(point + move) for move in moves]
    information, axes = np.reshape(bends, (len(moves), len(moves))) / (2 * _STEP), moves / _STEP
    if not (np.isfinite(information).all() and (np.linalg.eigvalsh(information) > 0).all()):
        information = np.diag(np.full(len(moves), np.nan))
    return np.asarray(slopes(point) @ axes), np.asarray(axes.T @ np.linalg.inv(information) @ axes)


def _box(size: int, d_bounds: tuple[float, float]) -> Floats:
    return np.array([d_bounds] + [(-1.0, 1.0)] * (size - 1))


def _minimum(
    function: Function, start: Floats, d_bounds: tuple[float, float]
) -> tuple[Floats, bool]:
    from scipy import optimize

    def value_at(point: Floats) -> float:
        return float(np.nan_to_num(function(point), nan=_REFUSED))

    box = _box(len(start), d_bounds).tolist()
    found = optimize.minimize(value_at, start, method="SLSQP", jac="3-point", bounds=box, tol=1e-11)
    return found.x, bool(found.success)
