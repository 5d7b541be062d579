"""The covariance of a design's sums under each d of a grid.

The means of wide cells are those of a process with the spectrum frequency^(-2d), whatever the
short memory. From d = 1/2 on that has no mean, and from 3/2 no slope either, so only sums that
are blind to those have a variance.
"""

import numpy as np
from scipy import special

from lsmemory._typing import Floats, Ints
from lsmemory.reference.trend._design import Design

STEP = 0.02
NODES = np.arange(-0.49, 2.5, STEP)  # they miss 1/2 and 3/2, where a variance is infinite


def covariances(design: Design, nodes: Ints, roughness: float) -> Floats:
    """By node and pair of sums, for the places in `NODES` that are given.

    `roughness` is the mean power at periods shorter than two cells, over the power at the design's
    highest frequency. A cell that lacks samples averages less of that away.
    """
    cells, weights = design.cells, design.weights
    whole = np.array([_of_whole_cells(weights, d) for d in NODES[nodes]])
    excess = (weights * (cells.width / np.maximum(cells.counts, 1) - 1)) @ weights.T
    power = roughness * (design.highest_frequency * cells.width) ** (-2 * NODES[nodes])
    return np.asarray(whole + power[:, None, None] * excess if design.has_gaps else whole)


def cell_covariance(d: float, count: int) -> Floats:
    """By lag. Above d = 1/2 it is a generalised covariance, as minus a variogram is."""
    powers = np.abs(np.arange(-1.0, count + 1)) ** (2 * d + 1)
    return np.asarray(np.diff(powers, 2) / (2 * special.gamma(2 * d + 2) * np.cos(np.pi * d)))


def _of_whole_cells(weights: Floats, d: float) -> Floats:
    from scipy import linalg

    count, undefined = weights.shape[1], int(d + 0.5)  # how many of the mean and the slope
    basis = np.linalg.qr(np.vander(np.arange(count) - count / 2, undefined))[0]
    blind = weights - weights @ basis @ basis.T
    return np.asarray(blind @ linalg.toeplitz(cell_covariance(d, count)) @ blind.T)
