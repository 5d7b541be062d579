"""The few weighted sums of a series on which its trend is fitted."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lsmemory._typing import Bools, Floats, Ints
from lsmemory.memory.robust._bands import slowest_memory

_MOST_CELLS = 256
# The last cosine's frequency times the time constant of the slowest short memory that is allowed
# for. That makes 24 cosines in 1600 samples, over which the spectrum is nearly a power law.
_REACH = 0.9
_FEWEST_FREE = 5
_MOST_CYCLES = 6
_CYCLE_MARGIN = 4  # a sinusoid takes power from about so many cosines on each side


class Cells(NamedTuple):
    """Stretches of equal width, but for the last."""

    width: int
    observed: Bools  # by sample
    counts: Ints  # of the observed samples in each

    @classmethod
    def of(cls, observed: Bools, most: int = _MOST_CELLS) -> "Cells":
        width = -(-len(observed) // most)
        starts = np.arange(0, len(observed), width)
        return cls(width, observed, np.add.reduceat(observed, starts, dtype=np.int64))

    def means(self, values: Floats) -> Floats:
        """Over the observed samples of each cell, and 0 if there is none."""
        starts = np.arange(0, len(values), self.width)
        sums = np.add.reduceat(np.where(self.observed, values, 0.0), starts)
        return np.asarray(sums / np.maximum(self.counts, 1))


@dataclass(frozen=True, eq=False)
class Design:
    """Weights on the cells' means, by sum and cell.

    The last `terms` sums are the least-squares coefficients of the powers of `centred_time`. The
    others are blind to the trend and to the slow cycles, and show only the noise.
    """

    cells: Cells
    weights: Floats
    terms: int
    highest_frequency: float  # of the cosines, in radians a sample

    @property
    def dof(self) -> int:
        return len(self.weights) - self.terms

    @property
    def has_gaps(self) -> bool:
        return bool(self.cells.counts.sum() < len(self.cells.observed))


def centred_time(samples: Floats, length: int) -> Floats:
    """From -1 at the first sample to 1 at the last."""
    return 2 * samples / (length - 1) - 1


def design_for(values: Floats, degree: int, removed: Floats) -> Design:
    """`removed` are the frequencies of the sinusoids that were taken out of the values."""
    length, observed = len(values), ~np.isnan(values)
    highest = (_cosine_count(length, degree) + _CYCLE_MARGIN) * np.pi / length
    slow = np.sort(removed[removed < highest])[:_MOST_CYCLES]
    return _design(Cells.of(observed), degree, slow)


def _cosine_count(length: int, degree: int, occupied: float = 1.0) -> int:
    reached = round(occupied * _REACH * length / (np.pi * slowest_memory(length)))
    return degree + max(reached - 1, _FEWEST_FREE + 1)


def _design(cells: Cells, degree: int, cycles: Floats) -> Design:
    length, counts = len(cells.observed), cells.counts
    count = _cosine_count(length, degree, float(np.mean(counts > 0)))
    cycles = cycles[: max(3 * int(np.count_nonzero(counts)) // 4 - count, 0) // 2]
    count += 2 * len(cycles)
    # Cosines over the observed samples laid end to end stay orthogonal, whatever the gaps.
    places = (counts.cumsum() - counts / 2) / counts.sum()
    cosines = np.cos(np.pi * np.arange(count)[:, None] * places) * (counts / counts.mean())
    cosines[0] /= np.sqrt(2)

    samples = np.arange(length, dtype=np.float64)
    time = centred_time(samples, length)
    columns = [cells.means(time**power) for power in range(degree + 1)]
    columns += [cells.means(wave(f * samples)) for f in cycles for wave in (np.cos, np.sin)]
    regressors = cosines @ np.transpose(columns)
    blind = np.linalg.qr(regressors, mode="complete")[0][:, len(columns) :].T
    weights = np.vstack([blind, np.linalg.pinv(regressors, 1e-10)[: degree + 1]]) @ cosines
    return Design(cells, weights, degree + 1, np.pi * count / length)
