"""Curves of d with a band that holds the whole of the true curve at once."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from lsmemory._typing import Floats
from lsmemory.memory._curve import Curve

ARC_POINTS_A_TERM = 64
_HALVINGS = 44


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class BandedCurve(Curve):
    band_lower: Floats
    band_upper: Floats

    def _estimates(self) -> dict[str, Any]:
        return super()._estimates() | {"band_lower": self.band_lower, "band_upper": self.band_upper}

    def _subheading(self) -> str:
        return f"{super()._subheading()} and simultaneous band"


def band_factor(basis: Floats, covariance: Floats, confidence: float) -> Floats:
    """How many standard errors hold the whole curve, by Hotelling's tube formula.

    `basis` is by point of a fine grid and term, and `covariance` may be a stack.

    The standardised error at u is a fixed unit vector times standard normals. If that vector
    traces an arc of length a, the chance that the error anywhere exceeds c is at most
    a exp(-c^2 / 2) / pi + 2 Phi(-c), and nearly that.
    """
    variances, axes = np.linalg.eigh(covariance)
    path = basis @ (axes * np.sqrt(np.abs(variances))[..., None, :])
    path /= np.linalg.norm(path, axis=-1, keepdims=True)
    arc = 2 * np.arcsin(np.linalg.norm(np.diff(path, axis=-2), axis=-1) / 2).sum(axis=-1)
    # Scheffe's factor holds for every direction, and is the smaller at low confidence.
    step = np.sqrt(special.chdtri(basis.shape[1], 1 - confidence))
    factor = np.full(arc.shape, step)
    for _ in range(_HALVINGS):
        step /= 2
        c = factor - step
        holds = arc / np.pi * np.exp(-c * c / 2) + 2 * special.ndtr(-c) <= 1 - confidence
        factor = factor - step * holds
    return factor
