"""The coefficients at a given order, or at one chosen by backward elimination."""

import numpy as np

from lsmemory._inference.limits import normal_quantile
from lsmemory._typing import Bools, Floats
from lsmemory.memory.time_varying._plan import TimeVaryingPlan
from lsmemory.memory.time_varying._report import Coefficients
from lsmemory.memory.time_varying._selection import KEEP_A_TERM_AT
from lsmemory.memory.time_varying._solver import solve


def fit_coefficients(
    power: Floats, usable: Bools, plan: TimeVaryingPlan, workers: int
) -> Coefficients:
    """Fit, and if `automatic`, drop each last term that is not significant and fit again."""
    orders = np.full(len(power), 0 if plan.automatic else plan.order)
    xi = np.zeros((len(power), plan.order + 1))
    covariance = np.zeros((len(power), plan.order + 1, plan.order + 1))
    xi[~usable] = np.nan
    rows = np.flatnonzero(usable)
    for order in range(plan.order, -1, -1):
        terms, matrix = slice(order + 1), plan.design.covariance(order)
        part = power if len(rows) == len(power) else power[rows]
        xi[rows, terms] = solve(part, plan.design, xi[rows, terms], workers)
        limit = normal_quantile(1 - KEEP_A_TERM_AT) * np.sqrt(matrix[-1, -1])
        lower = (np.abs(xi[rows, order]) <= limit) & plan.automatic & (order > 0)
        orders[rows[~lower]], covariance[rows[~lower], terms, terms] = order, matrix
        rows = rows[lower]
        if not len(rows):
            break
        xi[rows, order] = 0.0
    return Coefficients(orders, xi, covariance)
