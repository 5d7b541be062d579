"""The twin of the ARFIMA fit: n x n covariance matrices, and SciPy's minimiser."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import stats

from lsmemory._driver.estimator import twin
from lsmemory._inference.arfima_whittle import CANCELLING, NEAR_BOUND, starting_points
from lsmemory._input.series import Series
from lsmemory._typing import Floats
from lsmemory.models.arfima import _fit
from lsmemory.models.arfima._diagnostics import default_lags
from lsmemory.models.arfima._likelihood import Likelihood, Values
from lsmemory.models.arfima._regression import Methods
from lsmemory.models.arfima._rows import Fitted, fit_series
from lsmemory.models.arfima._search import (
    D_BOUNDS,
    PROFILE_BOUNDS,
    RULES,
    ArfimaPlan,
    Estimates,
    Regressed,
    needed_for,
)
from lsmemory.reference import _filling
from lsmemory.reference._arfima_likelihood import DenseLikelihood, model_at
from lsmemory.reference._screening import screen

_REFUSED = 1e10  # in place of a value that rounding has spoilt
_STEP = 1e-4  # of central differences

Function = Callable[[Floats], float]


class Maximum(NamedTuple):
    """A local one."""

    likelihood: DenseLikelihood
    p: int
    point: Floats  # the differences' d, then partial autocorrelations
    loglik: float
    converged: bool
    plain: Function  # the log-likelihood of which it is one
    restricted: Function  # the same with the regression integrated out
    bounds: tuple[float, float]  # that the user has set, for the differences' d

    @property
    def holds_d(self) -> bool:
        return self.bounds[0] == self.bounds[1]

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
        may_mimic = d + 1 <= self.bounds[1]
        d -= bool((np.abs(1 - np.roots([1, *ma])) < resolution).any())
        near = RULES.near_one if d < -0.5 else RULES.mimic_root * resolution
        if d < RULES.mimic and may_mimic and (np.abs(1 - np.roots([1, *-ar])) < near).any():
            return 2
        return min(self.likelihood.differences, 1) * (d < -0.5)

    @property
    def parameters(self) -> int:
        free = len(self.point) - self.holds_d
        return free + 1 + len(self.likelihood.columns.T) + self.surcharge

    @property
    def deviance(self) -> float:
        return -2 * self.loglik * self.likelihood.observed / self.likelihood.count

    @property
    def bic(self) -> float:
        return self.deviance + self.parameters * math.log(self.likelihood.observed)

    def is_beside(self, other: Maximum) -> bool:
        is_alike = self.likelihood is other.likelihood and self.order == other.order
        return is_alike and bool(np.abs(self.point - other.point).max() <= RULES.same_point)

    @property
    def is_strained(self) -> bool:
        d, ar, _ = model_at(self.point, self.p)
        return d > RULES.strained or bool((np.abs(np.roots([1, *-ar])) > RULES.unit_root).any())


class _Likelihood(Likelihood):
    def at(self, parameters: Floats, p: int) -> Values:
        """Of one model."""
        d, ar, ma = parameters[0, 0], parameters[0, 1 : 1 + p], parameters[0, 1 + p :]
        rows, places = self.rows, np.eye(len(self.is_used))[:, self.is_used]
        dense = DenseLikelihood(rows.levels[0], self.differences, rows.columns, rows.variances)
        loglik, restricted, variance, coefficients, covariance = dense.at((d, ar, ma))
        regression = self._guess + places @ coefficients, places @ np.linalg.cholesky(covariance)
        found = loglik - self.log_scale, restricted - self.log_scale, variance, *regression
        return Values(*(np.array([each]) for each in found))


def _search(
    y: Floats, plan: ArfimaPlan, regressed: Regressed | None = None, is_rough: bool = False
) -> Estimates:
    found = Estimates.blank(len(y), y.shape[1], plan)
    for row, own in enumerate(y):
        noise = own if regressed is None else regressed.deviations
        noise = _filling.conditional_draw(noise[None]).values[0] if np.isnan(noise).any() else noise
        stages = [_stage(own, m, regressed, noise) for m in plan.differences]
        is_exact = bool(plan.is_exact_for(own[None])[0]) and not is_rough
        _write(found, row, plan, _allowed_maxima(stages, plan, is_exact), is_exact)
        has_failed = (
            np.isnan(found.numbers["d"][row]) or found.numbers["has_leakage"][row] > is_rough
        )
        if plan.method == "auto" and has_failed and not is_exact:
            _write(found, row, plan, _allowed_maxima(stages, plan, True), True)
    return found


def _stage(y: Floats, m: int, regressed: Regressed | None, noise: Floats) -> DenseLikelihood:
    if regressed is None:
        return DenseLikelihood(y, m, noise=noise)
    rows = Likelihood(y, m, regressed.design).rows
    return DenseLikelihood(rows.levels[0], m, rows.columns, rows.variances, noise)


def _fit_series(series: Series, plan: ArfimaPlan) -> Fitted:
    """What follows from the estimates is worked out again, in its own way."""
    fit = fit_series(series, plan, Methods(_search, _Likelihood, screen))
    for row in np.flatnonzero(np.isfinite(fit.d)):
        (p, q), d = fit.order[row], fit.d[row] - fit.differences[row]
        poles, zeros = np.roots([1, *-fit.ar[row, :p]]), np.roots([1, *fit.ma[row, :q]])
        is_free = plan.holds_d or D_BOUNDS[0] + NEAR_BOUND <= d <= D_BOUNDS[1] - NEAR_BOUND
        fit.on_bound[row] = not is_free or any(abs(v) > RULES.unit_root for v in [*poles, *zeros])
        fit.roots_cancel[row] = any(
            abs((a - b) / (1 - np.conj(a) * b)) < CANCELLING for a in poles for b in zeros
        )
        lags, errors = default_lags(fit.order, series.length), fit.residuals[row] / fit.sigma[row]
        fit.white_pvalue[row] = _ljung_box(errors, lags, p + q + (not plan.holds_d))
    return fit


fit_arfima = twin(_fit.fit_arfima, fit=_fit_series)


def _ljung_box(e: Floats, lags: int, parameters: int) -> float:
    e, n, statistic = e - np.nanmean(e), np.isfinite(e).sum(), 0.0
    for lag in range(1, lags + 1):
        products = e[lag:] * e[:-lag]
        correlation = np.nansum(products) / np.nansum(e**2)
        statistic += n * (n + 2) * correlation**2 / max(np.isfinite(products).sum(), 1)
    return float(stats.chi2.sf(statistic, lags - parameters))


def _allowed_maxima(
    stages: list[DenseLikelihood], plan: ArfimaPlan, is_exact: bool
) -> list[Maximum]:
    """By BIC. A surcharge is allowed only if the best with fewer differences is strained."""
    kept: list[Maximum] = []
    for likelihood in stages:
        low, high = (end - likelihood.differences for end in plan.d_bounds)
        orders = [order for order in plan.orders if needed_for(order) <= likelihood.observed]
        found = [m for order in orders for m in _maxima(likelihood, order, (low, high), is_exact)]
        found = [m for m in found if math.isfinite(m.loglik)]
        if found and not is_exact:  # only exact likelihoods can be compared across differences
            best = min(found, key=lambda m: m.bic)
            shift = likelihood.at(model_at(best.point, best.p)).loglik - best.loglik
            found = [m._replace(loglik=m.loglik + shift) for m in found]
        takes_any = not kept or kept[0].is_strained
        kept += [m for m in found if takes_any or not m.surcharge]
        kept.sort(key=lambda m: m.bic)
    return kept


def _maxima(
    likelihood: DenseLikelihood, order: tuple[int, int], bounds: tuple[float, float], is_exact: bool
) -> list[Maximum]:
    p, seen, maxima = order[0], list[Floats](), []
    contrast = partial(likelihood.spectrum.contrast, p=p)
    within = max(bounds[0], D_BOUNDS[0]), min(bounds[1], D_BOUNDS[1])

    def loglik(point: Floats, kind: int) -> float:
        if is_exact:
            return float(likelihood.at(model_at(point, p))[kind])
        return -len(likelihood.steps) / 2 * contrast(point)

    functions = plain, _ = partial(loglik, kind=0), partial(loglik, kind=1)
    for start in starting_points(*order):
        point, _ = _minimum(contrast, np.append(np.clip(start[0], *within), start[1:]), within)
        if all(np.abs(point - other).max() > 0.01 for other in seen):
            seen.append(point)
            point, converged = _minimum(lambda v: -plain(v), point, within)
            maxima.append(
                Maximum(likelihood, p, point, plain(point), converged, *functions, bounds)
            )
    return maxima


def _write(
    found: Estimates, row: int, plan: ArfimaPlan, maxima: list[Maximum], is_exact: bool
) -> None:
    if not maxima:
        return
    best, likelihood, (p, q) = maxima[0], maxima[0].likelihood, plan.orders[-1]
    values, spectrum = likelihood.at(model := model_at(best.point, best.p)), likelihood.spectrum
    implied = np.mean(spectrum.power / spectrum.shape(best.point, best.p))
    has_leakage = likelihood.count * np.log(implied / values.variance) > RULES.leakage
    has_leakage &= likelihood.variances is None or not len(likelihood.variances)
    gradient, inverse = _slopes(best.restricted, best.point, False)
    numbers = {
        "d": best.d,
        "limits": _limits(maxima, stats.chi2.ppf(plan.confidence, 1), has_leakage),
        "sigma": math.sqrt(values.variance),
        "mean": values.coefficients[-1],
        "mean_stderr": math.sqrt(values.covariance[-1, -1]),
        "loglik": values.loglik,
        "deviance": best._replace(loglik=values.loglik).deviance,
        "pull": gradient @ inverse @ gradient,
        "order": best.order,
        "differences": likelihood.differences,
        "parameters": best.parameters,
        "converged": best.converged,
        "has_leakage": has_leakage and not is_exact,
    }
    for name, value in numbers.items():
        found.numbers[name][row] = value

    def padded(point: Floats, own_p: int) -> Floats:
        d, ar, ma = model_at(point, own_p)
        return np.hstack([d, np.pad(ar, (0, p - len(ar))), np.pad(ma, (0, q - len(ma)))])

    # The coefficients are linear in each partial, so unit steps give their derivatives.
    found.coefficients[row] = coefficients = padded(best.point, best.p)
    jacobian = [padded(x, best.p) - coefficients for x in best.point + np.eye(len(best.point))]
    inverse = _slopes(best.plain, best.point, best.holds_d)[1]
    found.covariance[row] = np.transpose(jacobian) @ inverse @ jacobian
    found.residuals[row] = likelihood.residuals(model, values.coefficients)
    found.is_exact[row], found.rivals[row] = is_exact, np.nan
    near = [m for m in maxima if m.bic < best.bic + RULES.margin]
    distinct = [m for k, m in enumerate(near) if not any(map(m.is_beside, near[:k]))]
    for m, out in zip(distinct[1:], found.rivals[row], strict=False):
        out[:] = m.bic - best.bic, m.likelihood.differences, *padded(m.point, m.p)


def _limits(maxima: list[Maximum], critical: float, has_leakage: bool) -> tuple[float, float]:
    """They span each rival's restricted interval, and the profile of Whittle's likelihood."""
    best, ends = maxima[0], [maxima[0].d]
    if best.holds_d:
        return best.d, best.d
    rivals = [m for m in maxima if best.surcharge or not m.surcharge]
    for m in (m for m in rivals if m.bic < best.bic + critical):
        gradient, covariance = _slopes(m.restricted, m.point, False)
        step = covariance @ gradient
        if not step @ gradient < RULES.longest_shift**2:
            step, covariance = np.zeros(1), _slopes(m.plain, m.point, False)[1]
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


def _slopes(loglik: Function, point: Floats, holds_d: bool) -> tuple[Floats, Floats]:
    """The gradient, and the inverse of minus the Hessian, with parameters on a bound held there.

    The inverse is NaN if the point is no maximum.
    """
    low, high = _box(len(point), (point[0], point[0]) if holds_d else D_BOUNDS).T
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
