"""The exact local Whittle contrast, for many values of d at the cost of few FFTs.

The filter (1 - B)^d, for |d| < 1, is a mixture of the geometric filters 1 / (1 - r B), and the
Fourier transform of one of those, run from a zero past, needs only its last output y(r). With
r = 1 / (1 + u) and z = exp(-i lambda) at a Fourier frequency, the transform of (1 - B)^d x is

    (1 - z)^d X(z) + (sin(pi d) / pi) * the integral over u > 0 of u^d r y(r) / (u + 1 - z).

Neither X nor y depends on d. The whole part of d is applied first, as differences or sums.
"""

import math

import numpy as np
from numpy.typing import NDArray

from lsm_core import exact_contrast
from lsmemory._input.options import LARGEST_D
from lsmemory._typing import Floats
from lsmemory.compat._local_whittle import harmonics
from lsmemory.compat._whittle_input import Sample

# The trapezoid rule in log u errs by about exp(-pi^2 / step), which this puts below rounding.
_STEP = 0.25
# From u = 1 / n down and from u = 1 up, the integrand falls at least like the root of u or 1 / u.
# A margin further out the nodes spread exponentially, and `_TAIL` more reaches a factor e^-35.
_MARGIN, _TAIL = 2.0, 4.25
# Smaller powers add nothing, and their products would be subnormal numbers, which are slow.
_LOWEST_LOG_POWER = -200.0

_Parts = tuple[NDArray[np.complex128], Floats]


def mean_weight(d: float) -> float:
    """Shimotsu's share of the mean, against the first sample, in the level to take off."""
    if d <= 0.5:
        return 1.0
    return 0.0 if d >= 0.75 else (1 + math.cos(4 * math.pi * d)) / 2


class ExactContrast:
    """The contrast of the scaled series as a function of d, each value in O(m log n).

    With `moving_level`, the series is taken as centred, and its level moves to the first sample
    as `mean_weight` says.
    """

    def __init__(self, sample: Sample, count: int, moving_level: bool = False) -> None:
        x = self._x = sample.values
        self._count, self._moving_level = count, moving_level
        frequencies = 2 * np.pi / len(x) * np.arange(1, count + 1)
        self._mean_log_frequency = float(np.log(frequencies).mean())
        modulus = 2 * np.sin(frequencies / 2)
        self._difference = modulus**2 / 2 + 1j * np.sin(frequencies)
        self._log_difference = np.log(modulus) + 0.5j * (np.pi - frequencies)
        self._log_rates, widths = _nodes(len(x))
        self._rates = np.exp(self._log_rates)
        self._weights = widths * self._rates / (1 + self._rates)
        # r^j as a product of two tables, for j within a block and for the blocks.
        self._block = math.isqrt(len(x) - 1) + 1
        exponents = -np.arange(self._block)[:, None] * np.log1p(self._rates)
        self._near = np.exp(np.maximum(exponents, _LOWEST_LOG_POWER))
        self._far = np.exp(np.maximum(self._block * exponents, _LOWEST_LOG_POWER))
        self._known: dict[tuple[int, bool], _Parts] = {}
        spectrum, _ = self._parts(0, False)
        sample.check_power(np.abs(spectrum) ** 2 / (2 * np.pi * len(x)))

    def __call__(self, d: float) -> float:
        if abs(d) > LARGEST_D + 0.5:
            raise ValueError(
                f"The exact contrast is wanted at d = {d:g}, where rounding errors swamp it. Keep "
                f"d and its bounds between -{LARGEST_D} and {LARGEST_D}."
            )
        whole, weight = round(d), mean_weight(d) if self._moving_level else 1.0
        spectrum, ends = self._parts(whole, weight < 1)
        if 0 < weight < 1:
            centred_spectrum, centred_ends = self._parts(whole, False)
            spectrum = spectrum + weight * (centred_spectrum - spectrum)
            ends = ends + weight * (centred_ends - ends)
        tables = self._difference, self._log_difference, self._rates, self._log_rates
        power = exact_contrast.power(spectrum, *tables, ends, d - whole)
        if not 0 < power < math.inf:
            return math.inf
        mean_ordinate = power / (2 * math.pi * len(self._x) * self._count)
        return math.log(mean_ordinate) - 2 * d * self._mean_log_frequency

    def _parts(self, whole: int, from_first: bool) -> _Parts:
        """X and the weighted y of the series after `whole` differences."""
        if (whole, from_first) not in self._known:
            y = self._x - self._x[0] if from_first else self._x
            for _ in range(whole):
                y = np.diff(y, prepend=0.0)
            for _ in range(-whole):
                y = np.cumsum(y)
            backwards = np.zeros(self._block**2)
            backwards[: len(y)] = y[::-1]
            ends = (backwards.reshape(self._block, -1) @ self._near * self._far).sum(axis=0)
            spectrum = np.array(harmonics(y, self._count)[1 : self._count + 1], np.complex128)
            self._known[whole, from_first] = spectrum, ends * self._weights
        return self._known[whole, from_first]


def _nodes(length: int) -> tuple[Floats, Floats]:
    """Values of log u, and their weights in the integral over log u."""
    low, high = -math.log(length) - _MARGIN, _MARGIN
    t = _STEP * np.arange(math.floor((low - _TAIL) / _STEP), math.ceil((high + _TAIL) / _STEP) + 1)
    below, above = np.exp(low - t), np.exp(t - high)
    return t - below + above, _STEP * (1 + below + above)
