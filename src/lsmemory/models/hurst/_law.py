"""The variances of a fractional noise's or motion's cosine coefficients, apart from a trend.

Cosines mirror a series at its ends, so their coefficients are nearly uncorrelated for a noise and
for a motion alike. All variances are divided by 1 - H, at which they vanish. They then go on
smoothly beyond H = 1, and an interval can say that a series lies there.
"""

from functools import lru_cache

import numpy as np
from scipy import fft, special

from lsm_core import hurst_law
from lsmemory._missing.equations import to_cosines
from lsmemory._typing import Floats, Ints

LONGEST_EXACT = 256
LAST_COPIED = 48  # up to this cosine, a longer series has the end effects of that length
_EVEN_POWERS = 2 * np.arange(20)  # in the sum over aliases; each term is a quarter of the last


@lru_cache(maxsize=8)
def trend_cosines(length: int, degree: int) -> Floats:
    """By j and k: cosine k of the polynomial whose cosines 1 to `degree` are 0, but for 1 at j + 1.

    Subtracting these, times a series' own first cosines, removes any polynomial exactly.
    """
    time = np.linspace(-1, 1, length)
    cosines = to_cosines(time ** np.arange(1, degree + 1)[:, None])
    cosines[:, 0] = 0.0
    return np.asarray(np.linalg.solve(cosines[:, 1 : degree + 1], cosines))


def without_trend(cosines: Floats, degree: int) -> Floats:
    trend = trend_cosines(cosines.shape[-1], degree)
    return np.asarray(cosines - cosines[..., 1 : degree + 1] @ trend)


class Law:
    """Of some cosines of one kind of series. Each lies above `degree`."""

    def __init__(self, is_motion: bool, length: int, degree: int, cosines: Ints) -> None:
        self.is_motion, self.length, self.degree, self.cosines = is_motion, length, degree, cosines
        cycles = cosines / (2 * length)  # a sample
        self._waves = np.ones((3, len(cosines)))
        self._waves[0], self._waves[1] = np.log(cycles), cycles**2
        if not is_motion:
            self._waves[2] = (2 * np.sin(np.pi * cycles)) ** 2

    def variances(self, hurst: Floats) -> Floats:
        """By H and cosine. No H may be 1."""
        if self.length <= LONGEST_EXACT:
            return _exact(self.is_motion, self.length, self.degree, self.cosines, hurst[:, None])
        power = 2 * hurst + 1
        powers = power[:, None] + _EVEN_POWERS
        aliases = 2 * special.binom(powers - 1, _EVEN_POWERS) * special.zeta(powers)
        unit = np.pi * np.sinc(1 - hurst) * special.gamma(power) * (2 * np.pi) ** -power
        # End effects depend on a cosine's number k and not on the length, and fade like 1 / k.
        short, excess = (
            _short_law(self.is_motion, self.degree),
            np.zeros((len(hurst), LAST_COPIED + 1)),
        )
        spectrum = unit[:, None] * short._spectrum(power, aliases, excess)
        excess[:, short.cosines] = (short.variances(hurst) / spectrum - 1) * short.cosines
        found = self._spectrum(power, aliases, excess)
        found *= unit[:, None]
        return found

    def _spectrum(self, power: Floats, aliases: Floats, excess: Floats) -> Floats:
        found = np.empty((len(power), len(self.cosines)))
        hurst_law.variances(self.cosines, self._waves, power, aliases, excess, found)
        return found


@lru_cache(maxsize=8)
def _short_law(is_motion: bool, degree: int) -> Law:
    cosines = np.arange(degree + 1, LAST_COPIED + 1, dtype=np.int64)
    return Law(is_motion, LONGEST_EXACT, degree, cosines)


def _exact(is_motion: bool, length: int, degree: int, cosines: Ints, hurst: Floats) -> Floats:
    variogram = np.abs(np.arange(-1.0, length + 1)) ** (2 * hurst) / 2
    covariance = -variogram[:, 1:-1] if is_motion else np.diff(variogram, 2)
    return np.asarray(covariance @ _lag_weights(length, degree)[cosines].T / (1 - hurst))


@lru_cache(maxsize=8)
def _lag_weights(length: int, degree: int) -> Floats:
    """By cosine and lag: the autocovariance's weight in that coefficient's variance."""
    vectors = without_trend(to_cosines(np.eye(length)), degree).T
    size = fft.next_fast_len(2 * length, real=True)
    weights = fft.irfft(np.abs(fft.rfft(vectors, size)) ** 2, size)[:, :length]
    weights[:, 1:] *= 2
    return np.asarray(weights)
