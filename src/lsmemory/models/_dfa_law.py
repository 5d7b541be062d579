"""The bias and the variance of the DFA exponent, on fractional Gaussian noise and motion."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre
from scipy import fft, special

from lsmemory._typing import Floats, Ints

# True exponents: H for a noise, and H + 1 for a motion.
NOISES = np.array([0.01, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.99])
EXPONENTS = np.concatenate([NOISES, 1 + NOISES[2:]])
LARGEST_EXACT = 256  # beyond this scale the mean square follows its power law
POINTS = 32  # of the window that stands for every scale
FREQUENCIES_AN_OCTAVE = 8
PHASES = np.geomspace(1e-3, 1e4, 400)  # in radians a window, at which its response is tabled
_SCALES_AT_A_TIME = 1024


class SlopeLaw(NamedTuple):
    """By true exponent."""

    mean: Floats  # of the fitted slope, ascending
    bias: Floats
    stderr: Floats
    # The same for every motion. The roughest read lower than the smoothest noises, so they are
    # not among the above.
    motion_mean: Floats

    def limits(self, low: Floats, high: Floats) -> tuple[Floats, Floats]:
        """The least and the greatest true exponent whose mean slope lies between two values."""
        lower, upper = (end - np.interp(end, self.mean, self.bias) for end in (low, high))
        if len(self.motion_mean):
            motions = EXPONENTS[len(NOISES) :]
            upper = np.maximum(upper, np.interp(high, self.motion_mean, motions, left=-np.inf))
        return lower, upper


def slope_law(length: int, scales: Ints, order: int, weights: Floats, shifts: Floats) -> SlopeLaw:
    """`shifts` is how far each scale's second run of windows is from its first, in windows.

    With windows at every place, the mean squares would be weighted sums of periodogram ordinates,
    which are independent. That they lie only at some places adds an error of each scale's own.
    """
    # Order 0 leaves the profile's slope, whose variance a motion does not bound.
    known = len(NOISES) if order == 0 else len(EXPONENTS)
    exponents = EXPONENTS[:known]
    count = round(FREQUENCIES_AN_OCTAVE * np.log2(length))
    frequencies, log_step = np.geomspace(np.pi / length, np.pi, count), np.log(length) / (count - 1)
    ordinates = length * frequencies * log_step / (2 * np.pi)  # that each frequency stands for
    power = ordinates * (2 * np.sin(frequencies / 2)) ** (-2 * exponents[:, None] - 1)
    excess, mean, variance = _excess_by_shift(order)[:known], np.zeros(known), np.zeros(known)
    influence = np.zeros(power.shape)  # by exponent and frequency: on the slope
    for first in range(0, len(scales), _SCALES_AT_A_TIME):
        block = slice(first, first + _SCALES_AT_A_TIME)
        # A frequency's share in a scale's mean square is its power times the response, over this.
        response = _response(order, np.outer(scales[block], frequencies))
        total = power @ response.T
        sliding = (power**2 / ordinates) @ (response**2).T / total**2  # the variance of each log
        places = np.rint(shifts[block] * POINTS).astype(np.int64) % POINTS
        own = sliding * np.maximum(excess[:, :1] + excess[:, places], 0) / 2
        influence += (weights[block] / total) @ response * power
        variance += own @ weights[block] ** 2

        exact = np.minimum(scales[block], LARGEST_EXACT)
        logs = np.log(np.array([_mean_squares(size, order) for size in exact.tolist()]).T[:known])
        logs += 2 * np.outer(exponents, np.log(scales[block] / exact))
        half_dof = 1 / (sliding + own)
        mean += (logs + special.digamma(half_dof) - np.log(half_dof)) @ weights[block]
    variance += influence**2 @ (1 / ordinates)
    rising = mean >= np.maximum.accumulate(mean)
    bias, stderr = mean - exponents, np.sqrt(variance)
    return SlopeLaw(mean[rising], bias[rising], stderr[rising], mean[len(NOISES) :])


def _response(order: int, phases: Floats) -> Floats:
    """The share of a wave's power that is left in a window which spans so many radians of it."""
    return np.asarray(np.exp(np.interp(np.log(phases), np.log(PHASES), _log_response(order))))


@lru_cache(maxsize=4)
def _log_response(order: int) -> Floats:
    degrees = np.arange(order + 30)[:, None]
    parts = (2 * degrees + 1) * special.spherical_jn(degrees, PHASES / 2) ** 2
    removed = parts[: order + 1].sum(axis=0)
    left = np.where(removed > 0.99, parts[order + 1 :].sum(axis=0), 1 - removed)
    return np.asarray(np.log(left + 1e-300))


@lru_cache(maxsize=4)
def _excess_by_shift(order: int) -> Floats:
    """By exponent and shift: how much more two runs of windows covary than at a random shift."""
    basis = _polynomials(POINTS, order)
    residual = np.eye(POINTS) - basis @ basis.T
    shifts = np.arange(-2 * POINTS, 2 * POINTS)
    lags = np.abs(np.subtract.outer(np.arange(POINTS), np.arange(POINTS)) + shifts[:, None, None])
    by_exponent = [
        np.square(residual @ covariance[lags] @ residual).sum(axis=(1, 2))
        for covariance in _profile_covariances(3 * POINTS)
    ]
    folded = np.reshape(by_exponent, (len(EXPONENTS), -1, POINTS)).sum(axis=1)
    return np.asarray(folded / folded.mean(axis=1, keepdims=True) - 1)


@lru_cache(maxsize=1024)
def _mean_squares(size: int, order: int) -> Floats:
    """By exponent, apart from a constant."""
    spectra = np.abs(fft.rfft(_polynomials(size, order), 2 * size, axis=0)) ** 2
    by_lag = fft.irfft(spectra.sum(axis=1))[:size]
    return np.asarray(-_profile_covariances(LARGEST_EXACT)[:, :size] @ by_lag / size)


@lru_cache(maxsize=2)
def _profile_covariances(lags: int) -> Floats:
    """By exponent and lag, apart from an even polynomial in the lag, which detrending removes."""
    hurst = EXPONENTS[:, None] % 1
    covariances = -(np.arange(lags, dtype=np.float64) ** (2 * hurst))
    motions = covariances[len(NOISES) :]
    # A series' covariance is minus the second difference of its running sums'.
    motions[:, 1:] = -motions.cumsum(axis=1).cumsum(axis=1)[:, :-1]
    return np.asarray(covariances)


def _polynomials(size: int, order: int) -> Floats:
    """Orthonormal, by sample and degree."""
    return np.asarray(np.linalg.qr(legendre.legvander(np.linspace(-1, 1, size), order))[0])
