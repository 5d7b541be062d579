"""Moments of the wavelet coefficients of fractional noise, by quadrature at each d asked for."""

from functools import cached_property

import numpy as np
from numpy.polynomial.legendre import leggauss
from numpy.typing import NDArray
from scipy import special

from lsmemory._typing import Floats
from lsmemory.memory._noise_model import modelled_range
from lsmemory.transforms._filter_bank import FilterBank


class FractionalModel:
    """The levels of a wavelet under the spectrum S(f) = |2 sin(pi f)|^(-2d)."""

    def __init__(
        self, bank: FilterBank, levels: tuple[int, ...], decimated: bool, power_law: bool = False
    ) -> None:
        self.bank, self.levels, self.decimated, self.power_law = bank, levels, decimated, power_law
        self.range = modelled_range(bank)
        self.f, self.df = _half_period_rule(bank.width(levels[-1]))
        self.moduli = np.abs([self._transfer(j, self.f) for j in levels])

    def log_variance(self, d: float) -> tuple[Floats, Floats]:
        """log v_j(d) and its derivative, going on as straight lines outside the range."""
        if self.power_law:
            rate = np.log(2) * np.array(self.levels)
            return (2 * d - 1) * rate, 2 * rate
        inside = float(np.clip(d, *self.range))
        spectra = self._spectra(inside)
        variance = spectra @ self.df
        slope = spectra @ (-2 * np.log(2 * np.sin(np.pi * self.f)) * self.df) / variance
        return np.log(variance) + slope * (d - inside), slope

    def sampling(
        self, d: float, counts: Floats, square_mass: Floats, excess: Floats | float = 0.0
    ) -> tuple[Floats, Floats, Floats]:
        """Degrees of freedom of weighted mean squares, their correlations, and the bias of their
        logs. Gaps add `excess` to their relative variance, independently at each level."""
        persistence = self.persistence(float(np.clip(d, *self.range)))
        own = np.diag(persistence)
        complete = 1 + np.maximum(counts - 1, 0) / own
        dof = 1 / (1 / complete + excess / 2)
        bias = (
            special.digamma(complete / 2)
            - np.log(complete / 2)
            - excess * np.maximum(1 - excess, 0) / 2
        )
        j, k = np.indices(persistence.shape)
        overlap = np.sqrt(square_mass[np.maximum(j, k)] / square_mass[np.minimum(j, k)])
        shared = np.sqrt(dof / complete / own)
        return dof, np.where(j == k, 1.0, persistence * np.outer(shared, shared) * overlap), bias

    def persistence(self, d: float) -> Floats:
        """C_jk: squared correlations of a coarse coefficient, summed over the finer level."""
        spectra = self._spectra(d)
        variance = spectra @ self.df
        if not self.decimated:
            return np.asarray((spectra * self.df) @ spectra.T / np.outer(variance, variance))
        sums = np.empty((len(self.levels), len(self.levels)))
        for a, (f, df, transfers) in enumerate(self._aliases):
            amplitudes = transfers * np.abs(2 * np.sin(np.pi * f)) ** -d
            cross = np.mean(amplitudes[0] * np.conj(amplitudes), axis=-1)
            sums[a, a:] = sums[a:, a] = np.abs(cross) ** 2 @ df
        return np.asarray(sums / np.outer(variance, variance))

    @cached_property
    def _aliases(self) -> list[tuple[Floats, Floats, NDArray[np.complex128]]]:
        """For each level j, the 2^j frequencies that decimation folds onto each node, the
        nodes' weights, and the transfer functions there of level j and the coarser ones.

        All levels' grids hold samples 2^j (k + 1) - 1, so no phase is left between them.
        """
        aliases = []
        for a, j in enumerate(self.levels):
            folded, df = _half_period_rule(self.bank.width(self.levels[-1] - j + 1))
            f = (folded[:, None] + np.arange(-(2 ** (j - 1)), 2 ** (j - 1))) / 2**j
            aliases.append((f, df, np.array([self._transfer(k, f) for k in self.levels[a:]])))
        return aliases

    def _spectra(self, d: float) -> Floats:
        return np.asarray((self.moduli * (2 * np.sin(np.pi * self.f)) ** -d) ** 2)

    def _transfer(self, level: int, f: Floats) -> NDArray[np.complex128]:
        transfer = self.bank.wavelet_transfer(2 ** (level - 1) * f)
        for j in range(level - 1):
            transfer = transfer * self.bank.scaling_transfer(2**j * f)
        return transfer


def _half_period_rule(width: int) -> tuple[Floats, Floats]:
    """Nodes in (0, 1/2) and doubled weights, for filters of that width and a pole at zero."""
    even = np.linspace(0, 0.5, width // 2 + 3)[1:]
    edges = np.concatenate([even[0] * 0.25 ** np.arange(100, 0, -1), even])
    nodes, weights = leggauss(16)
    half = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + half * (nodes + 1)).ravel(), (2 * half * weights).ravel()
