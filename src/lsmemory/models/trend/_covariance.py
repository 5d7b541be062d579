"""The covariance of a design's sums under each d of a grid.

The means of wide cells are those of a process with the spectrum frequency^(-2d), whatever the
short memory. From d = 1/2 on that has no mean, and from 3/2 no slope either, so only sums that
are blind to those have a variance.
"""

from functools import lru_cache

import numpy as np
from scipy import fft, special

from lsmemory._typing import Floats, Ints
from lsmemory.models.trend._design import Design

STEP = 0.02
NODES = np.arange(-0.49, 2.5, STEP)  # they miss 1/2 and 3/2, where a variance is infinite


def covariances(design: Design, nodes: Ints, roughness: float) -> Floats:
    """By node and pair of sums, for the places in `NODES` that are given.

    `roughness` is the mean power at periods shorter than two cells, over the power at the design's
    highest frequency. A cell that lacks samples averages less of that away.
    """
    if not design.has_gaps:
        return np.asarray(_at_all_nodes(design)[nodes])
    cells, weights = design.cells, design.weights
    excess = (weights * (cells.width / np.maximum(cells.counts, 1) - 1)) @ weights.T
    power = roughness * (design.highest_frequency * cells.width) ** (-2 * NODES[nodes])
    return np.asarray(_of_whole_cells(weights, nodes) + power[:, None, None] * excess)


def cell_covariance(d: Floats, count: int) -> Floats:
    """By d and lag. Above 1/2 it is a generalised covariance, as minus a variogram is."""
    d = d[:, None]
    powers = np.abs(np.arange(-1.0, count + 1)) ** (2 * d + 1)
    return np.asarray(np.diff(powers, 2) / (2 * special.gamma(2 * d + 2) * np.cos(np.pi * d)))


@lru_cache(maxsize=4)
def _at_all_nodes(design: Design) -> Floats:
    return _of_whole_cells(design.weights, np.arange(len(NODES), dtype=np.int64))


def _of_whole_cells(weights: Floats, nodes: Ints) -> Floats:
    sums, count = weights.shape
    found = np.empty((len(nodes), sums, sums))
    undefined = np.floor(NODES[nodes] + 0.5).astype(int)  # how many of the mean and the slope
    for number in np.unique(undefined).tolist():
        basis = np.linalg.qr(np.vander(np.arange(count) - count / 2, number))[0]
        spectra = fft.rfft(weights - weights @ basis @ basis.T, 2 * count)
        parts = np.hstack([spectra.real, spectra.imag])
        alike = undefined == number
        scaled = parts * _eigenvalues(count)[nodes[alike], None]
        found[alike] = (scaled.reshape(-1, parts.shape[1]) @ parts.T).reshape(-1, sums, sums)
    return found


@lru_cache(maxsize=4)
def _eigenvalues(count: int) -> Floats:
    """By node, of the circulant that holds the cells' covariance: for real and imaginary parts."""
    values = fft.dct(cell_covariance(NODES, count + 1), type=1) / count
    values[:, [0, -1]] /= 2
    return np.asarray(np.tile(values, 2))
