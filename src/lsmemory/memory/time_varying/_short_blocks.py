"""What the limit law leaves out: few ordinates, leakage between them, and the choice of order."""

from functools import cache, lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy import fft, special

from lsmemory._inference.limits import normal_quantile
from lsmemory._typing import Floats, Ints
from lsmemory.memory.time_varying._design import Design

# tools/tuning/short_blocks.py remakes this constant and the next.
# Fitted to the upper tail of Wald's statistic on independent exponential ordinates, for 3 to 40
# frequencies and 4 to 30 blocks.
_COST_OF_A_TERM = 2.5
# A block with much leakage also has a steeper contrast, so the estimate's variance grows more
# slowly than the score's: as this power of it, in simulation.
_DAMPING = 2 / 3
# Just beyond the range of the theory, and off d = 1/2, where the variogram below is 0 / 0.
_GRID = np.linspace(-0.525, 0.825, 28)
KEEP_A_TERM_AT = 0.1  # the level of backward elimination
_NODES = 16


class Leakage(NamedTuple):
    bias: Any  # of a block's estimate of d
    factor: Any  # on the variance


def few_ordinates_factor(design: Design, order: Any) -> Any:
    """The coefficients' variance over its limit, if the ordinates were independent.

    Each block spends one ordinate on its own variance. And the more of the blocks' freedom the
    curve takes up, the more it follows their single estimates, whose tails are long.
    """
    leverage = (order + 1) / design.blocks
    return 1 + (1 + _COST_OF_A_TERM * leverage) / design.frequencies


def leakage(design: Design, d: Floats) -> Leakage:
    """`fractional_leakage` at each d, interpolated. It grows towards d = -1/2 and d = 3/4."""
    known = d[~np.isnan(d)]
    first, last = _GRID.searchsorted([known.min(), known.max()]) if known.size else (0, 0)
    nodes = _GRID[np.clip(first - 1, 0, len(_GRID) - 2) : max(last + 1, 2)]  # two, to keep NaN
    table = [fractional_leakage(design.block_length, design.frequencies, node) for node in nodes]
    bias, factor = (np.interp(d, nodes, column) for column in zip(*table, strict=True))
    return Leakage(bias, factor**_DAMPING)


@lru_cache(maxsize=512)
def fractional_leakage(size: int, frequencies: int, d: float) -> Leakage:
    """For an untapered block of fractionally differenced noise, from its exact covariances.

    The bias is one Newton step from d on the expected periodogram, and the factor is the score's.
    With S the sine transform of the autocovariance, the Fourier coefficients at frequencies a and
    b have a covariance of modulus |S(a) - S(b)| / |sin((a - b) / 2)|, so two convolutions give it.
    """
    lags, used = np.arange(1, size), slice(1, frequencies + 1)
    # The autocovariance less its value at 0, which the ordinates cannot see, exists beyond 1/2.
    covariances = np.append(0, np.cumprod((lags - 1 + d) / (lags - d)) - 1) / (1 - 2 * d)
    expected = 2 * fft.rfft(covariances * np.arange(size, 0, -1)).real[used]
    logs = np.log(np.arange(1.0, frequencies + 1))
    centred = logs - logs.mean()
    bias = -np.average(centred, weights=expected * np.exp(2 * d * centred)) / (2 * logs.var())

    # Frequencies -m to m, since an ordinate also covaries with the mirror images of the others.
    sines, weights = fft.rfft(covariances).imag[used], centred / expected
    sines = np.concatenate([-sines[::-1], [0], sines])
    weights = np.concatenate([weights[::-1], [0], weights])
    length = fft.next_fast_len(2 * len(weights), real=True)
    kernel = np.append(0, np.sin(np.pi * np.arange(1, len(weights)) / size) ** -2.0)
    spectra = fft.rfft([weights, weights * sines], length) * 2 * fft.rfft(kernel, length).real
    plain, tilted = fft.irfft(spectra, length)[:, : len(weights)]
    shared = (weights * sines) @ (sines * plain - tilted)
    return Leakage(float(bias), float(1 + shared / (centred @ centred)))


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
