"""Windows as weighted sums of equal cells of a series."""

from dataclasses import dataclass

import numpy as np

from lsmemory._typing import Floats
from lsmemory.variance._window import Window

_CELLS_A_WINDOW = 16
_NEGLIGIBLE = 1e-7  # of the heaviest cell's weight


@dataclass(frozen=True, kw_only=True)
class Sliding:
    """A window at each edge of the cells. The one at edge i gives cell i + first + k taps[k]."""

    cells: int
    first: int
    taps: Floats
    span: float  # how many equally weighted samples a full window is worth

    @classmethod
    def of(cls, window: Window, length: int) -> "Sliding":
        weights = window.weights()
        span = min(effective_width(weights), length)
        cells = int(np.ceil(_CELLS_A_WINDOW * length / span))
        size = length / cells
        bounds = np.arange(window.earliest, window.latest + 2) - 0.5
        edges = np.arange(np.floor(bounds[0] / size), np.ceil(bounds[-1] / size) + 1)
        taps = np.diff(np.interp(edges * size, bounds, np.append(0.0, np.cumsum(weights))))
        start, last = np.flatnonzero(taps > _NEGLIGIBLE * taps.max())[[0, -1]]
        taps = taps[start : last + 1]
        return cls(cells=cells, first=int(edges[start]), taps=taps / taps.sum(), span=span)

    @property
    def overlap(self) -> float:
        """The correlation between the errors of neighbouring windows."""
        return float(self.taps[1:] @ self.taps[:-1] / (self.taps @ self.taps))

    def sums(self, cells: Floats, power: int = 1) -> Floats:
        """Of a value for each cell, with the taps to that power."""
        before, after = max(-self.first, 0), max(self.first + len(self.taps), 0)
        padded = np.concatenate([np.zeros(before), cells, np.zeros(after)])[before + self.first :]
        return np.correlate(padded, self.taps**power)[: self.cells + 1]

    def effective(self) -> Floats:
        """How many equally weighted cells each window is worth."""
        ones = np.ones(self.cells)
        return self.sums(ones) ** 2 / np.maximum(self.sums(ones, 2), 1e-300)


def effective_width(weights: Floats) -> float:
    return float(weights.sum() ** 2 / (weights @ weights))
