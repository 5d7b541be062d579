"""The low Fourier coefficients of (1 - B)^d x, for many values of d from one pass over x.

The filter (1 - B)^d, for |d| < 1, is a mixture of the geometric filters 1 / (1 - r B), and the
Fourier transform of one of those, run from a zero past, needs only its last output y(r). With
r = 1 / (1 + u) and z = exp(-i lambda) at a Fourier frequency, the transform of (1 - B)^d x is

    (1 - z)^d X(z) + (sin(pi d) / pi) * the integral over u > 0 of u^d r y(r) / (u + 1 - z).

Neither X nor y depends on d. The whole part of d is applied first, as differences or sums.
"""

import math
from functools import lru_cache

import numpy as np

from lsm_core.exact_contrast import Mixture
from lsmemory._typing import Floats
from lsmemory.transforms._blocks import Blocks

# The trapezoid rule in log u errs by about exp(-pi^2 / step), which this puts below rounding.
_STEP = 0.25
# From u = 1 / n down and from u = 1 up, the integrand falls at least like the root of u or 1 / u.
# A margin further out the nodes spread exponentially, and `_TAIL` more reaches a factor e^-35.
_MARGIN, _TAIL = 2.0, 4.25
_MOST_FREQUENCIES_KEPT = 1 << 16


def plan_mixture(length: int, count: int) -> Mixture:
    """For the first `count` Fourier frequencies above zero."""
    return (_kept_mixture if count <= _MOST_FREQUENCIES_KEPT else _mixture)(length, count)


def weighted_ends(mixture: Mixture, blocks: Blocks) -> Floats:
    """By block and node: r y(r), times the node's weight in the integral."""
    ends = np.empty((len(blocks.places), len(mixture)))
    mixture.ends(blocks.reader(), ends)
    return ends


def _mixture(length: int, count: int) -> Mixture:
    frequencies = 2 * np.pi / length * np.arange(1, count + 1)
    modulus = 2 * np.sin(frequencies / 2)
    difference = modulus**2 / 2 + 1j * np.sin(frequencies)
    log_difference = np.log(modulus) + 0.5j * (np.pi - frequencies)
    log_rates, widths = _nodes(length)
    return Mixture(length, difference, log_difference, log_rates, widths / (1 + np.exp(-log_rates)))


_kept_mixture = lru_cache(maxsize=4)(_mixture)


def _nodes(length: int) -> tuple[Floats, Floats]:
    """Values of log u, and their weights in the integral over log u."""
    low, high = -math.log(length) - _MARGIN, _MARGIN
    t = _STEP * np.arange(math.floor((low - _TAIL) / _STEP), math.ceil((high + _TAIL) / _STEP) + 1)
    below, above = np.exp(low - t), np.exp(t - high)
    spare = 0, -len(t) % 8  # the kernel works in whole vectors
    return np.pad(t - below + above, spare, "edge"), np.pad(_STEP * (1 + below + above), spare)
