"""What the limit law of many frequencies leaves out: few ordinates, and leakage between them."""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy import fft

from lsmemory._typing import Floats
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
