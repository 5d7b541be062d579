"""Polynomial interpolation through Chebyshev nodes."""

from collections.abc import Iterator

import numpy as np

from lsmemory._typing import Floats


def chebyshev_nodes(low: float, high: float, count: int) -> Floats:
    angles = np.pi * (np.arange(count) + 0.5) / count
    # Over a range of a few ulps, nodes would coincide.
    return np.unique((low + high) / 2 + (high - low) / 2 * np.cos(angles))


def lagrange_basis(nodes: Floats, points: Floats) -> Iterator[Floats]:
    """For each of the ascending nodes in turn, its share in the interpolant at every point.

    SciPy's `BarycentricInterpolator` takes four to six times as long for this, and holds every
    node's share at once.
    """
    hits = np.flatnonzero(
        nodes[np.minimum(np.searchsorted(nodes, points), len(nodes) - 1)] == points
    )
    if len(hits) == len(points):
        for node in nodes:
            yield (points == node).astype(float)
        return
    # The barycentric form, on nodes scaled so that their differences' products stay near 1.
    unit = np.ptp(np.append(nodes, points)) / 4
    gaps = (nodes[:, None] - nodes) / unit + np.eye(len(nodes))
    weights = unit / gaps.prod(axis=1)

    def term(i: int) -> Floats:
        distance = points - nodes[i]
        # On a node, that node's term must outweigh all others.
        distance[hits[distance[hits] == 0]] = 1e-100 * unit
        return np.asarray(np.divide(weights[i], distance, out=distance))

    inverse = 1 / sum(map(term, range(len(nodes))))
    for i in range(len(nodes)):
        yield term(i) * inverse
