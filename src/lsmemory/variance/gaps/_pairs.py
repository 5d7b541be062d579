"""Mondal and Percival's estimators on one segment of a series with gaps."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from lsm_core import gap_pairs
from lsmemory._typing import Floats

# Basis functions from one sample of the segment up to another, by function and sample.
Basis = Callable[[int, int], Floats]

_BLOCK_VALUES = 1 << 15
_FINE = 32
# The FFTs' rounding error, relative to the segment's variance.
_NOISE = 1e-14


def flat_basis(start: int, stop: int) -> Floats:
    return np.ones((1, stop - start))


class Pairs:
    """Sums over the pairs of observed samples, by lag, for filters of up to `width` taps.

    Positions count coefficients by their oldest sample. See lsm_core/gap_pairs.pyx for the method.
    """

    def __init__(self, y: Floats, width: int, variogram: bool, basis: Basis = flat_basis) -> None:
        observed = ~np.isnan(y)
        self._mask = observed.astype(float)
        self._y = np.where(observed, y - (y[observed].mean() if observed.any() else 0), 0.0)
        self._variogram, self._basis = variogram, basis
        self._totals = self._lagged_totals(width)
        self._noise = _NOISE * np.mean(self._y**2)

    def estimate(
        self,
        h: Floats,
        start: int,
        stop: int,
        fewest: float,
        weights: Floats | None = None,
        residuals: Floats | None = None,
    ) -> float:
        """The wavelet variance of filter `h`; by default weighted by the first basis function."""
        if weights is None:
            weights = np.zeros((len(h), self._totals.shape[1]))
            weights[:, 0] = 1
        head = np.ascontiguousarray(self._basis(0, start + len(h)).T)
        tail = np.ascontiguousarray(self._basis(stop, len(self._y)).T)
        value = gap_pairs.quadratic_form(
            self._y,
            self._mask,
            h[::-1].copy(),
            start,
            stop,
            self._variogram,
            fewest,
            head,
            tail,
            weights,
            self._totals,
            residuals,
        )
        # A polynomial that the filter removes leaves only rounding error, of either sign.
        return 0.0 if abs(value) <= self._noise * np.abs(h).sum() ** 2 else value

    def _lagged_totals(self, width: int) -> Floats:
        """The sums over s of basis(s) times the term, or the number, of the pair (s, s + lag).

        Cross-correlations by FFT, a block at a time. That keeps the FFTs in cache, and lets
        the variogram centre each block, so that a trend costs it little precision.
        """
        n = len(self._y)
        blocks = -(-n // max(4 * width, 2048))
        step = -(-n // blocks)
        size = fft.next_fast_len(step + width, real=True)
        functions = len(self._basis(0, 1))
        group = max(_BLOCK_VALUES // size, 1)
        spectra = np.zeros((2, functions, size // 2 + 1), dtype=complex)
        padded = np.zeros((2 + self._variogram, min(group, functions), size))
        for first in range(0, n, step):
            y, mask = (
                self._y[first : first + step + width],
                self._mask[first : first + step + width],
            )
            if not mask.any():
                continue
            if self._variogram:
                y = (y - y.sum() / mask.sum()) * mask
            parts = np.array([mask, y, -(y**2) / 2] if self._variogram else [mask, y])
            later, own = fft.rfft(parts, size), parts[:, None, :step]
            padded[..., own.shape[2] : step] = 0
            basis = self._basis(first, first + own.shape[2])
            for low in range(0, functions, group):
                some = slice(low, low + group)
                weighted = padded[:, : len(basis[some])]
                np.multiply(own, basis[some], out=weighted[..., : own.shape[2]])
                gap_pairs.correlate(fft.rfft(weighted), later, spectra[0, some], spectra[1, some])
        totals = fft.irfft(spectra, size)[..., :width]
        if self._variogram:
            totals[0, :, 0] = 0
        return np.asarray(totals)


class Waves:
    """An estimate with equal weights, and the Fourier sums of what each position adds to it."""

    def __init__(self, y: Floats, width: int, variogram: bool, frequencies: Floats) -> None:
        self._frequencies = frequencies
        self._fine = np.exp(1j * frequencies[:, None, None] * np.arange(_FINE))
        self._pairs = Pairs(y, width, variogram, self._basis)

    def estimate(
        self, h: Floats, start: int, stop: int, fewest: float
    ) -> tuple[float, NDArray[np.complex128]]:
        """The estimate, and for each frequency the mean over p of exp(i frequency p) e_p.

        e_p is position p's term of the estimator, less what its observed pairs would give if
        each had its mean value. The e_p sum to zero, and do not merely echo the gaps.
        """
        residuals = np.zeros((len(h), 1 + 2 * len(self._frequencies)))
        value = self._pairs.estimate(h, start, stop, fewest, None, residuals)
        if np.isnan(value):
            return value, np.full(len(self._frequencies), complex(np.nan))
        cosines, sines = np.split(residuals.T[1:], 2)
        return value, ((cosines + 1j * sines) * self._turns(0, len(h)).conj()).sum(axis=1)

    def _basis(self, start: int, stop: int) -> Floats:
        turns = self._turns(start, stop)
        return np.concatenate([np.ones((1, stop - start)), turns.real, turns.imag])

    def _turns(self, start: int, stop: int) -> NDArray[np.complex128]:
        """exp(i frequency s), as products of coarse and fine turns: exp itself is slow."""
        coarse = np.exp(
            1j * self._frequencies[:, None, None] * np.arange(start, stop, _FINE)[:, None]
        )
        return np.asarray((coarse * self._fine).reshape(len(coarse), -1)[:, : stop - start])
