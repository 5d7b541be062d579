"""Mondal and Percival's estimators on a whole series with gaps."""

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from lsm_core import gap_pairs
from lsmemory._typing import Floats

ONE_PAIR = 0.5  # counts come from an FFT, so a whole number is compared with a half
_BLOCK_VALUES = 1 << 15
_FINE = 32
# The FFTs' rounding error, relative to the series' variance.
_NOISE = 1e-14
_NO_WAVES = np.empty(0)


class Pairs:
    """Sums over the pairs of observed samples, by lag, for filters of up to `width` taps.

    They are also kept under a wave of each frequency. See lsm_core/gap_pairs.pyx for the method.
    """

    def __init__(
        self, y: Floats, width: int, variogram: bool, frequencies: Floats = _NO_WAVES
    ) -> None:
        observed, self._length = ~np.isnan(y), len(y)
        self._mask, self._y = np.zeros((2, len(y) + gap_pairs.SPARE))
        self._mask[: len(y)] = observed
        np.subtract(
            y, y[observed].mean() if observed.any() else 0, self._y[: len(y)], where=observed
        )
        self._variogram, self._frequencies = variogram, frequencies
        self._fine = np.exp(1j * frequencies[:, None, None] * np.arange(_FINE))
        self._totals = self._lagged_totals(width)
        self._noise = _NOISE * (self._y @ self._y) / len(y)

    def estimate(self, h: Floats, fewest: float = ONE_PAIR) -> tuple[float, NDArray[np.complex128]]:
        """The wavelet variance of filter `h`, and for each frequency the mean over the positions p
        of exp(i frequency p) e_p.

        e_p is position p's term of the estimator, less what its observed pairs would give if
        each had its mean value. The e_p sum to zero, and do not merely echo the gaps.
        """
        ends = (
            np.ascontiguousarray(self._turns(s, s + len(h))).view(float)
            for s in (0, self._length - len(h) + 1)
        )
        value, means = gap_pairs.quadratic_form(
            self._y, self._mask, h[::-1].copy(), self._variogram, fewest, self._totals, *ends
        )
        # A polynomial that the filter removes leaves only rounding error, of either sign.
        is_noise = abs(value) <= self._noise * np.abs(h).sum() ** 2
        return 0.0 if is_noise else value, means + 0 * value

    def _lagged_totals(self, width: int) -> Floats:
        """The sums over s of the term, and of the number, of the pair (s, s + lag).

        Cross-correlations by FFT, a block at a time. That keeps the FFTs in cache, and lets
        the variogram centre each block, so that a trend costs it little precision.
        """
        n, functions = self._length, 1 + 2 * len(self._frequencies)
        blocks = -(-n // max(4 * width, 2048))
        step = -(-n // blocks)
        size = fft.next_fast_len(step + width, real=True)
        group = max(_BLOCK_VALUES // size, 1)
        spectra = np.zeros((2, functions, size // 2 + 1), dtype=complex)
        padded = np.zeros((2 + self._variogram, min(group, functions), size))
        for first in range(0, n, step):
            block = slice(first, min(first + step + width, n))
            y, mask = self._y[block], self._mask[block]
            if not mask.any():
                continue
            if self._variogram:
                y = (y - y.sum() / mask.sum()) * mask
            parts = np.array([mask, y, -(y**2) / 2] if self._variogram else [mask, y])
            later, own = fft.rfft(parts, size), parts[:, None, :step]
            padded[..., own.shape[2] : step] = 0
            turns, basis = (
                self._turns(first, first + own.shape[2]),
                np.ones((functions, own.shape[2])),
            )
            basis[1::2], basis[2::2] = turns.real, turns.imag
            for low in range(0, functions, group):
                some = slice(low, low + group)
                weighted = padded[:, : len(basis[some])]
                np.multiply(own, basis[some], out=weighted[..., : own.shape[2]])
                gap_pairs.correlate(fft.rfft(weighted), later, spectra[0, some], spectra[1, some])
        totals = np.zeros((2, functions, width + gap_pairs.SPARE))
        totals[..., :width] = fft.irfft(spectra, size)[..., :width]
        if self._variogram:
            totals[0, :, 0] = 0
        return totals

    def _turns(self, start: int, stop: int) -> NDArray[np.complex128]:
        """exp(i frequency s), as products of coarse and fine turns: exp itself is slow."""
        coarse = np.exp(
            1j * self._frequencies[:, None, None] * np.arange(start, stop, _FINE)[:, None]
        )
        turns = (coarse * self._fine).reshape(len(coarse), coarse.shape[1] * _FINE)
        return np.asarray(turns[:, : stop - start])
