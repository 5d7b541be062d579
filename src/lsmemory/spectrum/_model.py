"""What the wavelet alone says about the corrected periodogram: its weights and its variance."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy import fft

from lsmemory._typing import Floats, Ints
from lsmemory.spectrum._autocorrelation import product_integrals
from lsmemory.transforms._filter_bank import FilterBank

_COUPLED_LEVELS = 3  # coarser levels than this above one hardly shape its correlation in time
_DEEPEST_TABULATED = 9  # deeper levels repeat the shallower ones, stretched


@dataclass(frozen=True, eq=False)
class SpectrumModel:
    bank: FilterBank
    depth: int

    @cached_property
    def correction(self) -> Floats:
        """The inverse of the Gram matrix."""
        return np.asarray(np.linalg.inv(self.gram), np.float64)

    @property
    def gram(self) -> Floats:
        return product_integrals(self.bank, self.depth, 2)

    @cached_property
    def delays(self) -> Ints:
        return np.array([self.bank.delay(j) for j in range(1, self.depth + 1)], np.int64)

    def raw_covariances(self, spectra: Floats) -> Floats:
        """n times the covariances of long means of the raw periodogram, by spectrum and levels."""
        depth = self.depth
        pairs = (spectra[:, :, None] * spectra[:, None]).reshape(-1, depth**2)
        integrals = product_integrals(self.bank, depth, 4).reshape(depth**2, -1)
        return np.asarray(2 * pairs @ integrals).reshape(-1, depth, depth)

    @cached_property
    def variance_forms(self) -> Floats:
        """B[j]: n times the variance of a long mean of level j's corrected periodogram is S' B S.

        That is twice the integral of G_j^2 (sum_k S_k H_k)^2, where G_j is the corrected gain.
        """
        integrals = product_integrals(self.bank, self.depth, 4)
        once = np.tensordot(self.correction, integrals, 1)
        return np.ascontiguousarray(2 * np.einsum("jb,jbkl->jkl", self.correction, once))

    def shrinkage(self, level: int, lengths: Ints | int) -> Floats:
        """The share of that variance which a mean over so few samples has, for white noise."""
        depth = min(self.depth, level + _COUPLED_LEVELS)
        shift = max(depth - _DEEPEST_TABULATED, 0)
        variances, slope = _variances_of_sums(self.bank, level - shift, depth - shift)
        n = np.maximum(lengths, 1) / 2**shift
        tabulated = np.arange(1, len(variances) + 1)
        shares = np.interp(n, np.append(0, tabulated), np.append(0, variances / tabulated))
        beyond = slope + (variances[-1] - slope * len(variances)) / n
        return np.asarray(np.where(n > len(variances), beyond, shares) / slope)


@lru_cache(maxsize=32)
def spectrum_model(bank: FilterBank, depth: int) -> SpectrumModel:
    return SpectrumModel(bank, depth)


@lru_cache(maxsize=256)
def _variances_of_sums(bank: FilterBank, level: int, depth: int) -> tuple[Floats, float]:
    """Of 1, 2, ... values of the corrected periodogram of white noise, and their final slope."""
    weights, width = spectrum_model(bank, depth).correction[level - 1], bank.width(depth)
    size = fft.next_fast_len(2 * width, real=True)
    filters = [
        np.roll(np.pad(bank.taps(j) * 2 ** (j / 2), (0, size - bank.width(j))), -bank.delay(j))
        for j in range(1, depth + 1)
    ]
    transfers = fft.rfft(filters)
    crossed = fft.irfft(transfers[:, None] * transfers.conj(), size)[..., :width]
    covariances = 2 * np.einsum("a,b,abt->t", weights, weights, crossed**2)
    covariances[1:] *= 2
    return np.cumsum(np.cumsum(covariances)), float(covariances.sum())
