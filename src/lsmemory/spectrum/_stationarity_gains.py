"""Integrals of the corrected gains against a periodogram, a block of frequencies at a time."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import fft

from lsmemory._typing import Floats
from lsmemory.spectrum._model import spectrum_model
from lsmemory.spectrum._stationarity_plan import StationarityPlan

_BLOCK = 1 << 12


class Integrals(NamedTuple):
    """Over frequency, by level from 1. G is the corrected squared gain and S the spectrum."""

    power: Floats  # of G S
    magnitude: Floats  # of |G| S
    square: Floats  # of G^2 S^2

    @property
    def bandwidth(self) -> Floats:
        return self.magnitude**2 / self.square


class CorrectedGains:
    """At the Fourier frequencies strictly between 0 and 1/2, for the rows of one batch."""

    def __init__(self, plan: StationarityPlan, length: int, rows: int) -> None:
        bank, depth, last = plan.transform.bank, plan.transform.depth, plan.levels[-1]
        self._length, self._correction = length, spectrum_model(bank, depth).correction[:last]
        self._smoothing, self._detail = (
            2 * np.abs(fft.rfft(taps, length)) ** 2 for taps in (bank.g, bank.h)
        )
        # All at once they take last / 2 times a row's memory, which only a batch is worth.
        self._kept = list(self._blocks()) if 4 * rows > last else None

    def integrals(self, tapered: Floats) -> Integrals:
        ordinates = np.abs(fft.rfft(tapered)[1 : (self._length + 1) // 2]) ** 2
        sums = np.zeros((3, len(self._correction)))
        for block, gains in enumerate(self._kept or self._blocks()):
            terms = gains * ordinates[block * _BLOCK : (block + 1) * _BLOCK]
            sums[0] += terms.sum(axis=1)
            sums[1] += np.abs(terms, out=terms).sum(axis=1)
            sums[2] += np.einsum("jf,jf->j", terms, terms)
        power, magnitude, square = sums / len(ordinates)
        return Integrals(power, magnitude, square / 2)  # E I^2 is twice S^2

    def _blocks(self) -> Iterator[Floats]:
        length, stop = self._length, (self._length + 1) // 2
        for start in range(1, stop, _BLOCK):
            harmonics = np.arange(start, min(start + _BLOCK, stop), dtype=np.int64)
            gains = np.empty((self._correction.shape[1], len(harmonics)))
            before = np.ones(len(harmonics))
            for gain in gains:
                np.multiply(before, self._detail[harmonics], out=gain)
                before *= self._smoothing[harmonics]
                harmonics *= 2
                np.minimum(harmonics, length - harmonics, out=harmonics)  # gains are even
            yield self._correction @ gains
