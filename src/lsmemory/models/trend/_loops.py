"""The loops over values of d. The reference twin supplies its own."""

from typing import NamedTuple, Protocol

import numpy as np
from scipy import special

from lsm_core import student_mixture
from lsmemory._typing import Floats


class Fits(NamedTuple):
    """Generalised least squares, by value of d."""

    coefficients: Floats
    covariance: Floats


class Students(NamedTuple):
    """Mixtures of centre + scale * Student(dof), by mixture and component."""

    weight: Floats
    centre: Floats
    scale: Floats
    dof: int


class Loops(Protocol):
    def fits(self, covariances: Floats, sums: Floats, terms: int) -> Fits:
        """From a design's sums, and their covariance under each d."""

    def lower_limits(self, laws: Students, tail: float) -> Floats:
        """The value below which each mixture has that probability."""


class CompiledLoops:
    def fits(self, covariances: Floats, sums: Floats, terms: int) -> Fits:
        count = len(covariances)
        found = Fits(np.empty((count, terms)), np.empty((count, terms, terms)))
        student_mixture.condition(covariances, sums, *found)
        return found

    def lower_limits(self, laws: Students, tail: float) -> Floats:
        weight, centre, scale = map(np.ascontiguousarray, (laws.weight, laws.centre, laws.scale))
        limits, quantile = np.empty(len(weight)), float(special.stdtrit(laws.dof, tail))
        student_mixture.lower_limits(weight, centre, scale, laws.dof, tail, quantile, limits)
        return limits


COMPILED = CompiledLoops()
