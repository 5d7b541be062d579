"""The twin of the ARFIMA fit: n x n covariance matrices, and SciPy's minimiser."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from lsmemory._inference.arfima_whittle import starting_points
from lsmemory._inference.arma_roots import LARGEST_ROOT, inverse_roots
from lsmemory._input.options import reporting
from lsmemory._input.series import as_series
from lsmemory._typing import DurationLike, Floats
from lsmemory.models.arfima._choice import Maximum, at_exact_level, ranked
from lsmemory.models.arfima._curvature import Stencil, bounds
from lsmemory.models.arfima._estimate import Estimate, estimate_from
from lsmemory.models.arfima._likelihood import Likelihood
from lsmemory.models.arfima._limits import PROFILE_BOUNDS
from lsmemory.models.arfima._plan import ArfimaPlan, plan_arfima
from lsmemory.models.arfima._report import arfima_fit, observed_span, usable_rows
from lsmemory.models.arfima._result import ArfimaFit
from lsmemory.models.arfima._spectrum import periodogram, unit_spectrum
from lsmemory.models.arfima._whitening import Models
from lsmemory.simulate._stationary import _fractional_autocovariance

_LONGEST_RESPONSE = 60_000
_REFUSED = 1e10  # in place of a value that rounding has spoilt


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
        rows = usable_rows(series, plan)
        return arfima_fit(series, plan, {k: _fit(observed_span(series, k), plan) for k in rows})


def autocovariance(d: float, ar: Floats, ma: Floats, length: int) -> Floats:
    """That of fractional noise, convolved with that of the ARMA filter."""
    from scipy import signal

    slowest = np.abs(inverse_roots(ar)).max(initial=0.5)
    reach = len(ma) + int(min(-50 / np.log(min(slowest, 0.9999)), _LONGEST_RESPONSE))
    response = signal.lfilter(np.append(1, ma), np.append(1, -ar), np.eye(1, reach + 1)[0])
    noise = _fractional_autocovariance(d, length + reach)[np.abs(np.arange(-reach, length + reach))]
    return np.asarray(signal.convolve(noise, signal.correlate(response, response), "valid"))


class DenseLikelihood(Likelihood):
    def models(self, points: Floats, p: int) -> Models:
        return _models(points, p)

    def whitened(self, models: Models) -> tuple[Floats, Floats]:
        from scipy import linalg

        errors, logs = np.ones((len(models.d), *self.data.shape)), np.full(len(models.d), np.nan)
        for k, (d, ar, ma) in enumerate(zip(*models, strict=True)):
            try:
                factor = np.linalg.cholesky(
                    linalg.toeplitz(autocovariance(d, ar, ma, len(self.centred)))
                )
            except np.linalg.LinAlgError:
                continue
            errors[k] = linalg.solve_triangular(factor, self.data.T, lower=True).T
            logs[k] = 2 * np.log(np.diagonal(factor)).sum()
        return errors, logs

    def regress_in_turn(self, regressors: Floats, y: Floats) -> None:
        given, ranks = y.copy(), [0]
        for t, row in enumerate(regressors):
            ranks.append(int(np.linalg.matrix_rank(regressors[: t + 1])))
            weights = row @ np.linalg.pinv(regressors[:t])
            error = (given[t] - weights @ given[:t]) / np.sqrt(1 + weights @ weights)
            y[t] = error if ranks[-1] == ranks[-2] else np.nan


def _fit(y: Floats, plan: ArfimaPlan) -> Estimate | None:
    is_exact, maxima = plan.is_exact_for(y), []
    for differences in plan.differences:
        likelihood = DenseLikelihood(y, differences)
        orders = plan.orders_for(likelihood.observed)
        found = [m for order in orders for m in _maxima(likelihood, order, is_exact)]
        maxima += found if is_exact else at_exact_level(found)
    maxima = ranked(maxima)
    estimate = estimate_from(maxima, is_exact, plan.confidence, _descent) if maxima else None
    if plan.method == "auto" and not is_exact and (estimate is None or estimate.has_leakage):
        return _fit(y, plan._replace(method="exact"))
    return estimate


def _maxima(likelihood: Likelihood, order: tuple[int, int], is_exact: bool) -> list[Maximum]:
    p, (power, frequencies) = order[0], periodogram(likelihood)
    contrast = partial(_contrast, power, frequencies, np.ones(len(power)), p)
    box, found, maxima = np.column_stack(bounds(1 + sum(order))), list[Floats](), []

    def logliks(points: Floats) -> tuple[Floats, Floats]:
        """Plain and restricted."""
        if is_exact:
            return likelihood.at(points, p)[:2]
        values = -len(likelihood.centred) / 2 * np.array([contrast(point) for point in points])
        return values, values

    for start in starting_points(*order):
        point, _ = _minimum(contrast, start, box)
        if all(np.abs(point - other).max() > 0.01 for other in found):
            found.append(point)
            point, converged = _minimum(lambda v: -logliks(v[None])[0][0], point, box)
            stencil = Stencil(point, np.zeros((len(point), len(point))))
            slopes, restricted = map(stencil.slopes, logliks(stencil.points))
            loglik = float(logliks(point[None])[0][0])
            maxima.append(Maximum(likelihood, p, point, loglik, converged, slopes, restricted))
    return maxima


def _descent(means: Floats, grid: Floats, p: int, starts: Floats, holds_d: bool) -> Floats:
    weights, _, cosines, sines = grid[:, : len(means)]
    contrast = partial(_contrast, means, np.arctan2(sines, cosines), weights, p)
    box, values = np.column_stack(bounds(starts.shape[1])), []
    for start in starts:
        box[0] = start[0] if holds_d else PROFILE_BOUNDS
        values.append(contrast(_minimum(contrast, start, box)[0]))
    return np.array(values)


def _contrast(power: Floats, frequencies: Floats, weights: Floats, p: int, point: Floats) -> float:
    g = unit_spectrum(
        frequencies, point[0], _polynomial(point[1 : 1 + p]), -_polynomial(point[1 + p :])
    )
    return float(
        np.log(weights @ (power / g) / weights.sum()) + weights @ np.log(g) / weights.sum()
    )


def _minimum(
    function: Callable[[Floats], float], start: Floats, box: Floats
) -> tuple[Floats, bool]:
    from scipy import optimize

    def value_at(point: Floats) -> float:
        return float(np.nan_to_num(function(point), nan=_REFUSED))

    found = optimize.minimize(
        value_at,
        start,
        method="SLSQP",
        jac="3-point",
        bounds=box.tolist(),
        tol=1e-11,
    )
    return found.x, bool(found.success)


def _models(points: Floats, p: int) -> Models:
    ar = np.array([_polynomial(point[1 : 1 + p]) for point in points])
    return Models(points[:, 0], ar, -np.array([_polynomial(point[1 + p :]) for point in points]))


def _polynomial(partials: Floats) -> Floats:
    """Levinson's recursion, with the roots then drawn inside the bound."""
    coefficients = np.empty(0)
    for last in partials:
        coefficients = np.append(coefficients - last * coefficients[::-1], last)
    return np.asarray(coefficients * LARGEST_ROOT ** np.arange(1, len(partials) + 1))
