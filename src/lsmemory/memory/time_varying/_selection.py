"""The law of the constancy statistic at an order that backward elimination has chosen."""

from functools import cache

import numpy as np
from scipy import special

from lsmemory._inference.limits import normal_quantile
from lsmemory._typing import Floats, Ints
from lsmemory.memory.time_varying._design import Design
from lsmemory.memory.time_varying._short_blocks import few_ordinates_factor

KEEP_A_TERM_AT = 0.1
_NODES = 16


def pvalue_after_elimination(
    statistic: Floats, chosen: Ints, design: Design, excess: Floats
) -> Floats:
    """The chance that elimination on a constant d ends with as small a chi-square p-value.

    All arguments but the design are by row. `excess` is a further factor on the variances, which
    neither the elimination nor the statistic has allowed for.

    The terms' scores are independent normals. So the elimination stops at order p if the scores
    above p are all small and score p is not, and the statistic is then that score's square plus
    a chi-square on p - 1 degrees of freedom.
    """
    orders = np.arange(1, design.highest_automatic_order + 1)
    variance = few_ordinates_factor(design, orders) * excess[:, None]
    own_variance = few_ordinates_factor(design, chosen) * excess
    nominal = special.chdtrc(np.maximum(chosen, 1), statistic / own_variance)
    as_extreme = special.chdtri(orders, np.maximum(nominal, np.finfo(float).tiny)[:, None])
    limit = normal_quantile(1 - KEEP_A_TERM_AT) / np.sqrt(variance)
    dropped = special.erf(limit / np.sqrt(2))
    reached = np.cumprod(dropped[:, ::-1], axis=1)[:, ::-1] / dropped
    pvalue = (reached * _kept_and_beyond(as_extreme, limit, orders)).sum(axis=1)
    # With no term kept, nothing speaks against the null.
    return np.where(statistic == 0, 1.0, pvalue * (nominal > 0))


def _kept_and_beyond(statistic: Floats, limit: Floats, orders: Ints) -> Floats:
    """P(|z| > limit and z^2 + chi-square(order - 1) > statistic), for a standard normal z."""
    radius = np.maximum(np.sqrt(statistic), limit)
    alone = 2 * special.ndtr(-radius)
    # Between the limit and the radius, z = radius cos(angle) makes the integrand smooth.
    nodes, weights = _quadrature()
    span = np.arccos(limit / radius)
    z = radius[..., None] * np.cos(span[..., None] * nodes)
    rest = radius[..., None] ** 2 - z**2
    others = special.chdtrc(np.maximum(orders - 1, 1)[:, None], rest) * (orders > 1)[:, None]
    integrand = np.sqrt(2 * rest / np.pi) * np.exp(-(z**2) / 2) * others
    return np.asarray(alone + span * (integrand @ weights))


@cache
def _quadrature() -> tuple[Floats, Floats]:
    """Gauss and Legendre's nodes and weights on [0, 1]."""
    nodes, weights = np.polynomial.legendre.leggauss(_NODES)
    return (nodes + 1) / 2, weights / 2
