"""Palma and Olea's estimator by direct sums, dense algebra and SciPy's optimisers.

Of several minima, it may find another than the fast function does.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import linalg, stats

from lsmemory._driver.estimator import twin
from lsmemory._inference.arfima_whittle import (
    D_BOUNDS,
    LARGEST_ROOT,
    has_cancelling_roots,
    inverse_roots,
    is_on_bound,
    starting_points,
)
from lsmemory._input.series import Series
from lsmemory._typing import Floats
from lsmemory.memory.time_varying._common import blank_silent_rows
from lsmemory.models.time_varying import _arfima
from lsmemory.models.time_varying._along_d import MOVES
from lsmemory.models.time_varying._arfima import PolynomialFit, PolynomialPlan
from lsmemory.models.time_varying._contrast import (
    COMMON_ROOT,
    HANDICAP,
    RIDGE,
    UNRESOLVED,
    Solution,
    variables_of,
)
from lsmemory.models.time_varying._model import SPOILT_ORDINATES, Parameters
from lsmemory.reference._filling import conditional_draw, widening_by_row
from lsmemory.reference._fourier import direct_periodogram

_DIFFERENCE = 2e-4
_INVALID = 1e3  # far above any contrast, and finite for the sake of SciPy's line search


class _Whittle:
    """A plan's model on its blocks. `power` is one row's, by block and frequency."""

    def __init__(self, plan: PolynomialPlan) -> None:
        self.plan, self.model, size = plan, plan.model, plan.blocks.size
        starts, t = np.array(plan.blocks.starts), np.arange(size)
        self.u = (starts + size / 2) / plan.blocks.series_length
        self.bell = (1 - np.cos(2 * np.pi * t / size)) / 2
        self.harmonics = t[1 : size // 2 + 1]
        self.frequencies = 2 * np.pi * self.harmonics / size
        self.z = np.exp(1j * self.frequencies)
        self.ar_waves = self.z ** np.arange(1, self.model.p + 1)[:, None]
        self.ma_waves = self.z ** np.arange(1, self.model.q + 1)[:, None]
        self.basis = self.u[:, None] ** self.model.powers
        squares = self.bell**2
        shared = [squares[lag:] @ squares[: max(size - lag, 0)] for lag in starts]
        # The covariance of two blocks' sums over frequencies, in units of an untapered block's.
        self.overlaps = linalg.toeplitz(shared) * size / squares.sum() ** 2
        self.independent_samples = size / self.overlaps.mean()

    def parameters(self, coefficients: Floats, u: Floats) -> Parameters:
        by_owner = np.eye(len(self.model.degrees))[self.model.owner]
        values, p = (u[:, None] ** self.model.powers * coefficients) @ by_owner, self.model.p
        return Parameters(values[:, 0], values[:, 1 : 1 + p], values[:, 1 + p : -1], values[:, -1])

    def spectrum(self, local: Parameters) -> Floats:
        arma = np.abs((1 + local.ma @ self.ma_waves) / (1 - local.ar @ self.ar_waves)) ** 2
        memory = np.abs(1 - self.z) ** (-2 * local.d[:, None])
        return np.asarray(local.sigma[:, None] ** 2 * memory * arma)

    def contrast(self, power: Floats, coefficients: Floats) -> float:
        local = self.parameters(coefficients, self.u)
        if local.sigma.min() <= 0 or np.abs(_roots(local)).max(initial=0) >= 1:
            return _INVALID
        spectrum = self.spectrum(local)
        return float(np.mean(np.log(spectrum) + power / spectrum))

    def handicap(self, coefficients: Floats) -> float:
        roots = _roots(self.parameters(coefficients, self.u.mean(keepdims=True)))
        reach = min(UNRESOLVED * self.frequencies[0], 1 - COMMON_ROOT)
        return float(HANDICAP / self.independent_samples * (np.abs(1 - roots) < reach).any())

    def minimise(self, power: Floats) -> Solution:
        from scipy import optimize

        model, start = self.model, self.plan.start
        variables, unit = variables_of(model, self.plan.blocks), np.sqrt(np.median(power))

        def contrast(point: Floats) -> float:
            return self.contrast(power / unit**2, variables.to_coefficients @ point)

        def coefficients(point: Floats) -> Floats:
            units = np.where(model.owner == model.owner[-1], unit, 1)
            return np.asarray(variables.to_coefficients @ point * units)

        starts = [] if start is None else [start]
        for partials in starting_points(model.p, model.q):
            ar, ma = _expand(partials[1 : 1 + model.p]), -_expand(partials[1 + model.p :])
            starts.append(np.concatenate([[0.0], ar, ma]))
        options: Any = {"method": "SLSQP", "jac": "3-point", "bounds": variables.bounds.T}
        points = [np.append(constants, 1)[model.owner] for constants in starts]
        found = [optimize.minimize(contrast, point, tol=1e-15, **options) for point in points]
        minima = np.array([coefficients(each.x) for each in found])
        contrasts = np.array([each.fun + self.handicap(coefficients(each.x)) for each in found])
        best = found[contrasts.argmin() if start is None else 0]
        chosen = coefficients(_polished(contrast, best.x))
        return Solution(chosen, np.array(best.success), minima, contrasts)

    def scores(self, local: Parameters) -> Floats:
        """Of the log spectrum by block, parameter and frequency; the last is that of log sigma."""
        ar = 2 * (self.ar_waves / (1 - local.ar @ self.ar_waves)[:, None]).real
        ma = 2 * (self.ma_waves / (1 + local.ma @ self.ma_waves)[:, None]).real
        ones = np.ones((len(self.u), 1, len(self.z)))
        return np.concatenate([-2 * np.log(np.abs(1 - self.z)) * ones, ar, ma, 2 * ones], axis=1)

    def covariance(self, power: Floats, local: Parameters) -> Floats:
        scores, levels = self.scores(local), (power / self.spectrum(local)).mean(axis=1)
        scores[:, -1] /= local.sigma[:, None]
        gradients = scores[:, self.model.owner] * self.basis[..., None]
        curvature = np.einsum("j,jvk,jwk->vw", levels, gradients, gradients)
        inverse = np.linalg.inv(curvature + RIDGE * np.diag(np.diag(curvature)))
        influence = levels[:, None, None] * (inverse @ gradients)
        lagged = np.tensordot(self.overlaps, influence, 1)
        return np.asarray(np.einsum("jvk,jwk->vw", influence, lagged))

    def misfit(self, power: Floats, local: Parameters) -> float:
        """The fall in the squares of periodogram over spectrum that further AR terms bring."""
        ratios, lags = power / self.spectrum(local), self.model.misfit_lags(len(self.bell))
        pooled = (ratios / ratios.mean(axis=1, keepdims=True)).mean(axis=0)[SPOILT_ORDINATES:]
        further = self.model.p + self.model.q + np.arange(1, lags + 1)
        regressors = [
            *self.scores(local).mean(axis=0),
            *np.cos(np.outer(further, self.frequencies)),
        ]
        design, y = np.transpose(regressors)[SPOILT_ORDINATES:], pooled / pooled.mean()
        without, within = (x @ np.linalg.lstsq(x, y, None)[0] for x in (design[:, :-lags], design))
        return float(np.sum((within - without) ** 2) / self.overlaps.mean())

    def widened_along_d(self, power: Floats, coefficients: Floats, covariance: Floats) -> Floats:
        """So that the interval for the mean d holds all that the likelihood admits."""
        from scipy import optimize

        z, is_d = stats.norm.interval(self.plan.admitted)[1], self.model.owner == 0
        mean = np.where(is_d, self.basis.mean(axis=0), 0)
        ridge, stderr = covariance @ mean, np.sqrt(np.diag(covariance))
        ridge /= np.sqrt(ridge @ mean)

        def root_of_deviance(move: Floats) -> float:
            def contrast(others: Floats) -> float:
                moved = coefficients + np.where(is_d, move, others * stderr)
                return float(self.contrast(power, moved) * self.independent_samples)

            least = optimize.minimize(contrast, 0 * move, method="SLSQP", tol=1e-10).fun
            at_fit = self.contrast(power, coefficients) * self.independent_samples
            return float(np.sqrt(max(least - at_fit, 0)))

        reach = 1.0
        for side in 1, -1:
            roots = [0, *(root_of_deviance(side * move * z * ridge) for move in MOVES[1:])]
            reach = max(reach, np.interp(z, np.maximum.accumulate(roots), MOVES))
        return np.asarray(covariance + (reach**2 - 1) * np.outer(ridge, ridge))

    def rival(self, found: Solution, covariance: Floats) -> tuple[float, float, Floats]:
        """Its mean d, the factor by which it widens that mean's interval, and the covariance."""
        z = stats.norm.interval(self.plan.admitted)[1]
        mean = np.where(self.model.owner == 0, self.basis.mean(axis=0), 0)
        margin = z * np.sqrt(mean @ covariance @ mean)
        deviance = (found.contrast - found.contrast.min()) * self.independent_samples
        moves = found.minima[deviance < z**2] - found.coefficients
        move = moves[np.abs(moves @ mean).argmax()]
        if (distance := abs(move @ mean)) <= margin:
            return np.nan, np.nan, covariance
        added = ((margin + distance) ** 2 - margin**2) / (z * distance) ** 2 * np.outer(move, move)
        return (found.coefficients + move) @ mean, 1 + distance / margin, covariance + added


def _fit(series: Series, plan: PolynomialPlan) -> PolynomialFit:
    whittle, count, terms = _Whittle(plan), series.count, len(plan.model.owner)
    blocks = series.normalised()[:, np.add.outer(plan.blocks.starts, np.arange(plan.blocks.size))]
    power = 2 * np.pi * direct_periodogram(blocks, whittle.bell, whittle.harmonics)
    factors = widening_by_row(series, whittle.frequencies)
    fit = PolynomialFit(
        coefficients=np.full((count, terms), np.nan),
        stderr=np.full((count, terms), np.nan),
        correlation=np.full((count, terms, terms), np.nan),
        misfit=np.full(count, np.nan),
        converged=np.zeros(count, bool),
        on_bound=np.zeros(count, bool),
        roots_cancel=np.zeros(count, bool),
        rival_d=np.full(count, np.nan),
        rival_widening=np.full(count, np.nan),
        d_by_block=np.full(power.shape[:2], np.nan),
        silent_block=blank_silent_rows(series, plan.blocks.spans, power),
    )
    for row in np.flatnonzero(~np.isnan(power[:, 0, 0])):
        found = whittle.minimise(power[row])
        local = whittle.parameters(found.coefficients, whittle.u)
        covariance = whittle.covariance(power[row], local)
        fit.rival_d[row], fit.rival_widening[row], covariance = whittle.rival(found, covariance)
        if plan.model.p + plan.model.q:
            covariance = whittle.widened_along_d(power[row], found.coefficients, covariance)
        stderr = np.sqrt(np.diag(covariance))
        units = np.where(plan.model.owner == plan.model.owner[-1], series.scale[row], 1)
        fit.coefficients[row], fit.converged[row] = found.coefficients / units, found.converged
        fit.stderr[row] = factors[row] * stderr / units
        fit.correlation[row] = covariance / np.outer(stderr, stderr)
        fit.misfit[row], fit.d_by_block[row] = whittle.misfit(power[row], local), local.d
        fit.on_bound[row] = is_on_bound(local.d, local.ar, local.ma, D_BOUNDS).any()
        fit.roots_cancel[row] = has_cancelling_roots(local.ar, local.ma).any()
    return fit


fit_tv_arfima = twin(_arfima.fit_tv_arfima, fit=_fit, fill=conditional_draw)


def _roots(local: Parameters) -> Any:
    return np.hstack([inverse_roots(local.ar), inverse_roots(-local.ma)])


def _polished(contrast: Callable[[Floats], float], near: Floats) -> Floats:
    """A minimiser finds only half the digits; a root of the gradient has most of the rest."""
    from scipy import optimize

    def gradient(point: Floats) -> Floats:
        moves = _DIFFERENCE * np.eye(len(point))
        values = [[contrast(point + k * move) for k in (-2, -1, 1, 2)] for move in moves]
        return np.asarray(np.dot(values, [1, -8, 8, -1]) / (12 * _DIFFERENCE))

    options: Any = {"maxfev": len(near) + 5}
    root = optimize.root(gradient, near, options=options).x
    return np.asarray(root if np.abs(root - near).max() < _DIFFERENCE else near)  # or on a bound


def _expand(partials: Floats) -> Floats:
    """The autoregression that has these partial autocorrelations, with its roots drawn in."""
    ar = np.empty(0)
    for partial in partials:
        ar = np.append(ar - partial * ar[::-1], partial)
    return np.asarray(ar * LARGEST_ROOT ** np.arange(1, len(ar) + 1))
