"""The twin of the ARFIMA fit: n x n covariance matrices, and SciPy's minimiser."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from lsmemory._inference.arfima_whittle import starting_points
from lsmemory._input.options import reporting
from lsmemory._input.series import as_series
from lsmemory._typing import Bools, DurationLike, Floats
from lsmemory.models.arfima._estimates import Estimates
from lsmemory.models.arfima._plan import ArfimaPlan, needed_for, plan_arfima
from lsmemory.models.arfima._result import ArfimaFit
from lsmemory.models.arfima._rows import fit_batch
from lsmemory.models.arfima._rules import D_BOUNDS, PROFILE_BOUNDS, RULES
from lsmemory.reference._arfima_likelihood import DenseLikelihood, model_at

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
    """`lsmemory.fit_arfima`, from every start and at a cost of O(n^3) for each likelihood."""
    with reporting(progress):
        series = as_series(x, axis, workers, dt, allow_gaps=True)
        plan = plan_arfima(series, order, method, differences, confidence)
        return fit_batch(series, plan, _fit_rows)


def _fit_rows(y: Floats, plan: ArfimaPlan, is_exact: Bools) -> Estimates:
    found = Estimates.blank(len(y), y.shape[1], plan)._replace(is_exact=is_exact)
    for row, exact in enumerate(is_exact.tolist()):
        if maxima := _allowed_maxima(y[row], plan, exact):
            _write(found, row, maxima, plan)
    return found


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


def _write(found: Estimates, row: int, maxima: list[Maximum], plan: ArfimaPlan) -> None:
    best, likelihood = maxima[0], maxima[0].likelihood
    values, spectrum = likelihood.at(best.point, best.p), likelihood.spectrum
    implied = np.mean(spectrum.power / spectrum.shape(best.point, best.p))
    has_leakage = bool(likelihood.count * np.log(implied / values.variance) > RULES.leakage)
    found.numbers[row] = (
        best.d,
        _limits(maxima, float(special.chdtri(1, 1 - plan.confidence)), has_leakage),
        math.sqrt(values.variance),
        values.mean,
        math.sqrt(values.mean_variance),
        values.loglik,
        best._replace(loglik=values.loglik).deviance,
        best.order,
        likelihood.differences,
        best.parameters,
        best.converged,
        has_leakage and not found.is_exact[row],
    )

    def coefficients(point: Floats) -> Floats:
        (d, ar, ma), (p, q) = model_at(point, best.p), plan.orders[-1]
        return np.hstack([d, ar, np.zeros(p - len(ar)), ma, np.zeros(q - len(ma))])

    found.coefficients[row] = here = coefficients(best.point)
    # The coefficients are linear in each partial, so unit steps give their derivatives.
    jacobian = np.array([coefficients(x) - here for x in best.point + np.eye(len(best.point))])
    found.covariance[row] = jacobian.T @ _slopes(best.plain, best.point)[1] @ jacobian
    found.residuals[row] = likelihood.residuals(best.point, best.p, values.mean)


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
