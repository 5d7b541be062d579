"""The time-varying local Whittle estimator by direct sums and SciPy's optimisers."""

from __future__ import annotations

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from lsmemory._input.series import Series, as_series
from lsmemory._missing.old_filling import on_filled_spans
from lsmemory._typing import DurationLike, Floats
from lsmemory.memory.time_varying._design import Design
from lsmemory.memory.time_varying._fit import TimeVaryingFit
from lsmemory.memory.time_varying._plan import (
    Blocks,
    TimeVaryingPlan,
    filling_for,
    plan_time_varying,
    spanned_rows,
)
from lsmemory.memory.time_varying._report import Coefficients, time_varying_fit, usable_rows
from lsmemory.memory.time_varying._selection import KEEP_A_TERM_AT
from lsmemory.reference._filling import conditional_draw
from lsmemory.reference._fourier import direct_periodogram


def tv_local_whittle(
    x: ArrayLike,
    order: int | Literal["auto"] = "auto",
    *,
    block_length: int | None = None,
    step: int | None = None,
    n_frequencies: int | None = None,
    differences: int = 0,
    confidence: float = 0.95,
    dt: DurationLike | None = None,
    axis: int = -1,
    workers: int = 1,
    progress: bool = False,
) -> TimeVaryingFit:
    """Twin of `lsmemory.tv_local_whittle`.

    Its result is an ordinary `TimeVaryingFit`, whose methods fit again with the kernel.
    """

    def analyse(series: Series) -> TimeVaryingFit:
        cuts = Blocks(block_length, step, n_frequencies)
        plan = plan_time_varying(series, order, cuts, differences, confidence)
        rows, design = spanned_rows(series, plan), plan.design
        blocks = rows[:, np.add.outer(design.starts, np.arange(design.block_length))]
        harmonics, terms = np.arange(1, design.frequencies + 1), plan.order + 1
        power = direct_periodogram(blocks, np.ones(design.block_length), harmonics)
        usable = usable_rows(series, plan.spans, power, plan.differences)
        orders = np.full(len(rows), 0 if plan.automatic else plan.order)
        xi, covariance = np.full((len(rows), terms), np.nan), np.zeros((len(rows), terms, terms))
        for row in np.flatnonzero(usable):
            found, matrix = _eliminate(power[row], plan)
            orders[row], padding = len(found) - 1, (0, terms - len(found))
            xi[row], covariance[row] = np.pad(found, padding), np.pad(matrix, padding)
        return time_varying_fit(
            series, plan, rows, power, usable, Coefficients(orders, xi, covariance)
        )

    filling = filling_for(block_length)._replace(fill=conditional_draw)
    return on_filled_spans(analyse, as_series(x, axis, workers, dt, allow_gaps=True), filling)


def _eliminate(power: Floats, plan: TimeVaryingPlan) -> tuple[Floats, Floats]:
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
