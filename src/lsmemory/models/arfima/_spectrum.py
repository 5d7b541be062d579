"""A series' periodogram, and a model's spectrum."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import fft

from lsmemory._inference.arfima_whittle import FrequencyBands, bands_of
from lsmemory._typing import Floats


class Spectrum(NamedTuple):
    """The periodogram of the differences, without frequency zero and Nyquist's."""

    power: Floats
    frequencies: Floats


def periodogram(centred: Floats) -> Spectrum:
    length = centred.shape[-1]
    terms = fft.rfft(centred)[..., 1 : (length + 1) // 2]
    return Spectrum((terms.real**2 + terms.imag**2) / length, _frequencies(length))


@lru_cache(maxsize=8)
def bands_for(length: int) -> FrequencyBands:
    return bands_of(_frequencies(length))


def unit_spectrum(frequencies: Floats, d: float, ar: Floats, ma: Floats) -> Floats:
    """The mean periodogram of a long series from the model with sigma = 1."""
    spectrum = (2 * np.sin(frequencies / 2)) ** (-2 * d)
    if len(ar) or len(ma):
        z = np.exp(1j * frequencies)
        spectrum *= np.abs(np.polyval([*ma[::-1], 1], z) / np.polyval([*-ar[::-1], 1], z)) ** 2
    return np.asarray(spectrum)


def _frequencies(length: int) -> Floats:
    return 2 * np.pi / length * np.arange(1.0, (length + 1) // 2, dtype=np.float64)
