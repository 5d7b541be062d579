"""The variances of a fractional noise's or motion's cosine coefficients, apart from a trend.

Cosines mirror a series at its ends, so their coefficients are nearly uncorrelated for a noise and
for a motion alike. All variances are divided by 1 - H, at which they vanish. They then go on
smoothly beyond H = 1, and an interval can say that a series lies there.
"""

from functools import lru_cache

import numpy as np
from scipy import fft, fftpack, special

from lsmemory._typing import Floats, Ints

_LONGEST_EXACT = 256
_LAST_COPIED = 48  # up to this cosine, a longer series has the end effects of that length
_ALIAS_TERMS = 20  # each is a quarter of the last, or less


def to_cosines(values: Floats) -> Floats:
    """Along the last axis. This is `scipy.fft`'s transform, with less overhead on a short row."""
    return np.asarray(fftpack.dct(values, norm="ortho"))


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


def variances(is_motion: bool, length: int, degree: int, cosines: Ints, hurst: Floats) -> Floats:
    """By H and cosine, of which each lies above `degree`. No H may be 1."""
    hurst = hurst[:, None]
    if length <= _LONGEST_EXACT:
        return _exact(is_motion, length, degree, cosines, hurst)
    # End effects depend on a cosine's number k and not on the length, and fade like 1 / k.
    first = np.arange(degree + 1, _LAST_COPIED + 1)
    excess = _exact(is_motion, _LONGEST_EXACT, degree, first, hurst)
    excess = excess / spectrum(is_motion, np.pi * first / _LONGEST_EXACT, hurst) - 1
    alike = np.minimum(cosines, _LAST_COPIED - cosines % 2)
    factors = 1 + excess[:, alike - first[0]] * (alike / cosines)
    return np.asarray(factors * spectrum(is_motion, np.pi * cosines / length, hurst))


def spectrum(is_motion: bool, frequencies: Floats, hurst: Floats) -> Floats:
    """For a column of H, at radians a sample. The sum over the aliases is a power series."""
    power, even = 2 * hurst + 1, 2 * np.arange(_ALIAS_TERMS)
    terms = 2 * special.binom(power + even - 1, even) * special.zeta(power + even)
    aliases = (2 * np.pi) ** -power * (terms @ (frequencies / (2 * np.pi)) ** even[:, None])
    motion = np.pi * np.sinc(1 - hurst) * special.gamma(power) * (frequencies**-power + aliases)
    return np.asarray(motion if is_motion else motion * (2 * np.sin(frequencies / 2)) ** 2)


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
