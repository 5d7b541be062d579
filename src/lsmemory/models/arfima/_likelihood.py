"""The likelihoods of one series: the exact one, and the periodogram and spectrum of Whittle's."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import fft

from lsm_core import arfima_innovations, arfima_likelihood
from lsmemory._inference.arfima_whittle import LARGEST_ROOT, FrequencyBands, bands_of
from lsmemory._missing.rules import bridged
from lsmemory._typing import Floats


class Values(NamedTuple):
    """By model, with the mean and the variance at their best."""

    loglik: Floats
    restricted: Floats  # the same with the mean integrated out, less a constant
    variance: Floats
    mean: Floats
    mean_variance: Floats


class Whitened(NamedTuple):
    """lsm_core/arfima_whitening.pyx explains the last three."""

    errors: Floats  # of each gap's regressor, of the mean's and of the data, at unit variance
    scales: Floats
    loadings: Floats  # U
    states: Floats  # P


class Likelihood:
    """Of one normalised span, differenced so often, with its mean and gaps as regressors."""

    def __init__(self, y: Floats, differences: int) -> None:
        self.gaps, self.differences = np.flatnonzero(np.isnan(y)).astype(np.int64), differences
        self.count = len(y) - len(self.gaps) - differences
        self.filled = bridged(y) if len(self.gaps) else y
        steps = np.diff(self.filled, differences)
        self.centre = float(steps.mean())
        self.centred = steps - self.centre

    def at(self, points: Floats, p: int) -> Values:
        """A point is d, then the partial autocorrelations of both polynomials."""
        out, data = np.empty((5, len(points))), (self.centred, self.gaps, self.differences)
        arfima_likelihood.values(*data, np.ascontiguousarray(points), p, LARGEST_ROOT, out)
        out[3] += self.centre
        return Values(*out)

    def whitened(self, d: float, ar: Floats, ma: Floats, ahead: int) -> Whitened:
        """With the centred differences continued by `ahead` zeros, which count as unseen."""
        size, seen = 2 * max(len(ar), len(ma)), len(self.centred)
        rows, states = np.empty((size + len(self.gaps) + 2, seen + ahead)), np.empty((size, size))
        data = np.append(self.centred, np.zeros(ahead)), self.gaps, self.differences
        scales = np.empty(seen + ahead)
        arfima_innovations.innovations(*data, seen, d, ar, ma, scales, rows, states)
        return Whitened(rows[size:], scales, rows[:size], states)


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
