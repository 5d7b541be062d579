"""The loops over samples and frequencies. The reference twin supplies its own."""

from typing import NamedTuple, Protocol

import numpy as np
from scipy import fft

from lsm_core import line_search, steps
from lsmemory._typing import Floats, Ints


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


COMPILED = CompiledLoops()
