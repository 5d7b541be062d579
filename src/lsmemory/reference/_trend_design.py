"""The few weighted sums of a series on which its trend is fitted, and their covariance.

The means of wide cells are those of a process with the spectrum frequency^(-2d), whatever the
short memory. From d = 1/2 on that has no mean, and from 3/2 no slope either, so only sums that
are blind to those have a variance.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from lsmemory._typing import Bools, Floats, Ints
from lsmemory.memory.robust._bands import slowest_memory

_MOST_CELLS = 256
# The last cosine's frequency times the time constant of the slowest short memory that is allowed
# for. That makes 24 cosines in 1600 samples, over which the spectrum is nearly a power law.
_REACH = 0.9
_FEWEST_FREE = 5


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
    others are blind to the trend, and show only the noise.
    """

    cells: Cells
    weights: Floats
    terms: int
    highest_frequency: float  # of the cosines, in radians a sample
    reach: int  # how many of the whole series' cosines those stand for

    @property
    def dof(self) -> int:
        return len(self.weights) - self.terms

    @property
    def has_gaps(self) -> bool:
        return bool(self.cells.counts.sum() < len(self.cells.observed))


def centred_time(samples: Floats, length: int) -> Floats:
    """From -1 at the first sample to 1 at the last."""
    return 2 * samples / (length - 1) - 1


def cosine_count(length: int, degree: int, occupied: float = 1.0) -> int:
    reached = round(occupied * _REACH * length / (np.pi * slowest_memory(length)))
    return degree + max(reached - 1, _FEWEST_FREE + 1)


def design_for(values: Floats, degree: int) -> Design:
    cells, length = Cells.of(~np.isnan(values)), len(values)
    counts, occupied = cells.counts, np.count_nonzero(cells.counts)
    count = cosine_count(length, degree, occupied / len(counts))
    # Cosines over the observed samples laid end to end stay orthogonal, whatever the gaps.
    places = (counts.cumsum() - counts / 2) / counts.sum()
    cosines = np.cos(np.pi * np.arange(count)[:, None] * places) * (counts / counts.mean())
    cosines[0] /= np.sqrt(2)

    time = centred_time(np.arange(length, dtype=np.float64), length)
    powers = cosines @ np.transpose([cells.means(time**power) for power in range(degree + 1)])
    blind = np.linalg.qr(powers, mode="complete")[0][:, degree + 1 :].T
    weights = np.vstack([blind, np.linalg.pinv(powers, 1e-10)]) @ cosines
    reach = min(count * len(counts) // int(occupied), length // 2)
    return Design(cells, weights, degree + 1, np.pi * count / length, reach)


def cell_covariance(d: float, count: int) -> Floats:
    """By lag. Above d = 1/2 it is a generalised covariance, as minus a variogram is."""
    powers = np.abs(np.arange(-1.0, count + 1)) ** (2 * d + 1)
    return np.asarray(np.diff(powers, 2) / (2 * special.gamma(2 * d + 2) * np.cos(np.pi * d)))


def covariance_of_sums(design: Design, by_lag: Floats, undefined: int, excess: float) -> Floats:
    """From the cells' covariance, under which so many of the mean and the slope are `undefined`.

    `excess` is the power at periods shorter than two cells, over their width. A cell that lacks
    samples averages less of that away.
    """
    from scipy import linalg

    cells, weights, count = design.cells, design.weights, design.weights.shape[1]
    basis = np.linalg.qr(np.vander(np.arange(count) - count / 2, undefined))[0]
    blind = weights - weights @ basis @ basis.T
    lack = (cells.width / np.maximum(cells.counts, 1) - 1) * design.has_gaps
    return np.asarray(
        blind @ linalg.toeplitz(by_lag) @ blind.T + excess * weights * lack @ weights.T
    )
