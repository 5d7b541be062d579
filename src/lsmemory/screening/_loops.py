"""The loops over samples and frequencies. The reference twin supplies its own."""

import math
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from lsm_core import line_search, steps
from lsmemory._typing import Floats, Ints

_LONG, _ROWS = 1 << 18, 256


class Background(NamedTuple):
    """By place and window, from the narrowest to the widest."""

    levels: Floats
    counts: Floats  # of the independent ordinates behind each level


class Loops(Protocol):
    def running_drift(self, rates: Floats) -> Floats:
        """The median of each rate's eight neighbours."""

    def whitened_power(self, filled: Floats, ramp: Floats, size: int) -> tuple[Floats, float]:
        """The periodogram after the filter 1 - phi B, a taper and padding to `size`; and phi."""

    def peaks(self, power: Floats, first: int, gate: float, near_gate: float) -> Ints:
        """The places of the local maxima that stand above two rough levels."""

    def backgrounds(self, power: Floats, places: Ints, nearest: int) -> Background:
        """What the neighbours of each place say that its power should be."""


class CompiledLoops:
    def running_drift(self, rates: Floats) -> Floats:
        drift = np.empty(len(rates))
        steps.running_drift(rates, drift)
        return drift

    def whitened_power(self, filled: Floats, ramp: Floats, size: int) -> tuple[Floats, float]:
        # Single precision halves the cost, and only decides: cycles are fitted in double.
        padded = np.empty(size, np.float32)
        phi = line_search.whiten(filled, ramp, padded)
        if size >= _LONG and size % _ROWS == 0 and size // _ROWS % 2 == 0:
            return _power_by_rows(padded), phi
        transform = fft.rfft(padded, overwrite_x=True)
        power = np.empty(len(transform))
        line_search.powers(transform.view(np.float32), power)
        return power, phi

    def peaks(self, power: Floats, first: int, gate: float, near_gate: float) -> Ints:
        places = np.empty(len(power) // 2 + 1, np.int64)
        return places[: line_search.peaks(power, first, gate, near_gate, places)]

    def backgrounds(self, power: Floats, places: Ints, nearest: int) -> Background:
        found = Background(np.empty((len(places), 4)), np.empty((len(places), 4)))
        line_search.backgrounds(power, places, nearest, found.levels, found.counts)
        return found


def _power_by_rows(x: NDArray[np.float32]) -> Floats:
    """The squared size of a long real FFT, by Cooley and Tukey's two steps.

    SciPy runs many short transforms side by side in vectors, about twice as fast as one long one.
    """
    columns, half = len(x) // _ROWS, _ROWS // 2
    grid = fft.rfft(x.reshape(_ROWS, columns), axis=0)
    fine = math.gcd(columns, 64)
    angles = -2j * np.pi / len(x) * np.arange(half + 1)[:, None, None]
    in_blocks = grid.reshape(half + 1, -1, fine)
    in_blocks *= np.exp(angles * np.arange(fine)).astype(np.complex64)
    in_blocks *= np.exp(angles * np.arange(0, columns, fine)[:, None]).astype(np.complex64)
    grid, squares = fft.fft(grid, overwrite_x=True), np.empty(grid.shape)
    line_search.powers(grid.ravel().view(np.float32), squares.ravel())
    # Frequency r + _ROWS c is at [r, c]. The other half of the rows mirror the negative ones.
    power = np.empty((columns // 2 + 1, _ROWS))
    power[:, : half + 1] = squares[:, : len(power)].T
    power[:, half + 1 :] = squares[half - 1 : 0 : -1, : -len(power) - 1 : -1].T
    return power.ravel()[: len(x) // 2 + 1]


COMPILED = CompiledLoops()
