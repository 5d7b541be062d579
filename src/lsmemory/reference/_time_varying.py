"""The time-varying local Whittle estimator by direct sums and SciPy's optimisers.

Its result is an ordinary `TimeVaryingFit`, whose methods fit again with the kernel.
"""

import numpy as np
from scipy import special

from lsmemory._driver.estimator import twin
from lsmemory._input.series import Series
from lsmemory._typing import Floats
from lsmemory.memory.time_varying import _local_whittle
from lsmemory.memory.time_varying._common import blank_silent_rows
from lsmemory.memory.time_varying._design import Design
from lsmemory.memory.time_varying._local_whittle import CosineFit, CosinePlan
from lsmemory.memory.time_varying._short_blocks import KEEP_A_TERM_AT
from lsmemory.reference._filling import conditional_draw, widening_by_row
from lsmemory.reference._fourier import direct_periodogram


def _fit(series: Series, plan: CosinePlan) -> CosineFit:
    size, harmonics = plan.design.block_length, np.arange(1, plan.design.frequencies + 1)
    rows = np.diff(series.normalised(), plan.differences)[:, -plan.design.length :].copy()
    blocks = rows[:, np.add.outer(plan.design.starts, np.arange(size))]
    power = direct_periodogram(blocks, np.ones(size), harmonics)
    silent = blank_silent_rows(series, plan.spans, power)
    fits = {row: _eliminate(own, plan) for row, own in enumerate(power) if not np.isnan(own).any()}

    orders = np.array([len(fits[row][0]) - 1 if row in fits else 0 for row in range(len(rows))])
    terms = 1 + (orders.max() if plan.automatic else plan.order)
    xi, covariance = np.full((len(rows), terms), np.nan), np.full((len(rows), terms, terms), np.nan)
    factors = widening_by_row(series, 2 * np.pi * harmonics / size)
    for row, (found, matrix) in fits.items():
        if np.isfinite(found).all():
            padding = 0, terms - len(found)
            xi[row], covariance[row] = np.pad(found, padding), np.pad(matrix, padding)
    covariance *= factors[:, None, None] ** 2
    chosen, converged = orders if plan.automatic else None, ~np.isnan(xi[:, 0])
    return CosineFit(xi, covariance, chosen, converged, factors, rows, power, silent)


tv_local_whittle = twin(_local_whittle.tv_local_whittle, fit=_fit, fill=conditional_draw)


def _eliminate(power: Floats, plan: CosinePlan) -> tuple[Floats, Floats]:
    """The coefficients and their covariance, at the highest order whose last term counts."""
    for order in range(plan.order, -1, -1):
        xi = _minimise(power, _basis(plan.design, order), _centred(plan.design))
        covariance = _covariance(plan.design, order)
        pvalue = special.chdtrc(1, xi[-1] ** 2 / covariance[-1, -1])
        if not (plan.automatic and pvalue >= KEEP_A_TERM_AT):
            break
    return xi, covariance


def _centred(design: Design) -> Floats:
    logs = np.log(np.arange(1, design.frequencies + 1))
    return np.asarray(logs - logs.mean())


def _basis(design: Design, order: int) -> Floats:
    u = (np.array(design.starts) + design.block_length / 2) / design.length
    cosines = [np.cos(v * np.pi * (u - 0.5 / design.length)) for v in range(1, order + 1)]
    return np.column_stack([np.ones(len(u)), *(np.sqrt(2) * np.array(cosines))])


def _minimise(power: Floats, basis: Floats, c: Floats) -> Floats:
    from scipy import optimize

    def logs(xi: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            return np.asarray(np.log(power) + 2 * np.outer(basis @ xi, c))

    def contrast(xi: Floats) -> float:
        return float(np.mean(special.logsumexp(logs(xi), axis=1)))

    def gradient(xi: Floats) -> Floats:
        return np.asarray(2 * basis.T @ special.softmax(logs(xi), axis=1) @ c / len(basis))

    # A minimiser finds only half the digits; a root of the gradient has them all.
    near = optimize.minimize(contrast, np.zeros(basis.shape[1]), jac=gradient).x
    xi = optimize.root(gradient, near, method="lm", tol=1e-14).x
    return np.asarray(xi if np.abs(gradient(xi)).max() < 1e-9 else xi * np.nan)


def _covariance(design: Design, order: int) -> Floats:
    c, basis, size = _centred(design), _basis(design, order), design.block_length
    k = np.arange(1, len(c) + 1)

    def score_covariance(shared: int) -> float:
        waves = np.exp(2j * np.pi * np.outer(np.arange(2 * len(c) + 1), np.arange(shared)) / size)
        fejer = np.abs(waves.sum(axis=1)) ** 2 / size**2
        return float(c @ (fejer[np.abs(k[:, None] - k)] + fejer[k[:, None] + k]) @ c)

    by_lag = np.array([score_covariance(max(size - start, 0)) for start in design.starts])
    j = np.arange(design.blocks)
    inverse = np.linalg.inv(basis.T @ basis)
    scores = by_lag[np.abs(j[:, None] - j)]
    return np.asarray(inverse @ basis.T @ scores @ basis @ inverse / (4 * (c @ c) ** 2))
