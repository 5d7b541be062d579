"""The variances of a fractional noise's or motion's cosines, by dense algebra and zetas."""

from functools import lru_cache

import numpy as np
from numpy.polynomial import chebyshev
from scipy import fft, linalg, special

from lsmemory._typing import Floats
from lsmemory.models.hurst._law import HIGHEST, LAST_COPIED, LONGEST_EXACT, LOWEST, CosineBands


def cosines_without_trend(x: Floats, degree: int) -> Floats:
    """Less those of the polynomial that has the same cosines 1 to `degree`."""
    powers = np.linspace(-1, 1, x.shape[-1]) ** np.arange(1, degree + 1)[:, None]
    cosines, trends = fft.dct(x, norm="ortho"), fft.dct(powers, norm="ortho")
    first = slice(1, degree + 1)
    return np.asarray(cosines - cosines[..., first] @ np.linalg.solve(trends[:, first], trends))


def variances(is_motion: bool, length: int, degree: int, hurst: float) -> Floats:
    """Of the cosines above `degree`, over 1 - H. A long series has a short one's end effects."""
    hurst, k = hurst if abs(hurst - 1) > 1e-6 else 1 - 1e-6, np.arange(degree + 1, length)
    if length <= LONGEST_EXACT:
        variogram = linalg.toeplitz(np.arange(length + 1.0) ** (2 * hurst) / 2)
        matrix = -variogram[1:, 1:] if is_motion else -np.diff(np.diff(variogram), axis=0)
        rows = cosines_without_trend(np.eye(length), degree).T[k]
        return np.asarray((rows @ matrix * rows).sum(axis=1) / (1 - hurst))
    alike = np.minimum(k, LAST_COPIED - k % 2)
    exact = variances(is_motion, LONGEST_EXACT, degree, hurst)[alike - k[0]]
    excess = exact / _spectrum(is_motion, alike / (2 * LONGEST_EXACT), hurst) - 1
    return np.asarray((1 + excess * alike / k) * _spectrum(is_motion, k / (2 * length), hurst))


def _spectrum(is_motion: bool, cycles: Floats, hurst: float) -> Floats:
    power = 2 * hurst + 1
    aliases = special.zeta(power, cycles) + special.zeta(power, 1 - cycles)
    motion = np.sin(np.pi * hurst) * special.gamma(power) / (2 * np.pi) ** power * aliases
    gain = 1 if is_motion else (2 * np.sin(np.pi * cycles)) ** 2
    return np.asarray(gain * motion / (1 - hurst))


def place_of(hurst: float) -> float:
    """From -1 to 1, and even in the root of H."""
    return float(2 * (hurst**0.5 - LOWEST**0.5) / (HIGHEST**0.5 - LOWEST**0.5) - 1)


@lru_cache(maxsize=16)
def log_band_powers(is_motion: bool, bands: CosineBands) -> Floats:
    """By term and band, as Chebyshev series in `place_of(H)`, which give the slopes as well."""
    places = chebyshev.chebpts1(28)
    roots = np.interp(places, [-1, 1], [LOWEST**0.5, HIGHEST**0.5])
    found = [variances(is_motion, bands.length, bands.degree, root**2) for root in roots]
    means = np.add.reduceat(found, bands.edges[:-1] - bands.edges[0], axis=1) / bands.counts
    return np.asarray(chebyshev.chebfit(places, np.log(means), len(places) - 1))
