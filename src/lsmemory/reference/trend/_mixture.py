"""The law of a trend: Student's for each d, mixed over the law of d."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import special

from lsmemory._typing import Floats, Ints
from lsmemory.reference.robust._average import Posterior
from lsmemory.reference.robust._fit import Reading
from lsmemory.reference.trend._covariance import NODES, STEP, covariances
from lsmemory.reference.trend._design import Design

_NEGLIGIBLE = 1e-10
_BEYOND = 150  # more nodes at each end, whose weight goes to the first and the last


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


class Interval(NamedTuple):
    estimate: Floats
    stderr: Floats
    lower: Floats
    upper: Floats


class Test(NamedTuple):
    statistic: float = np.nan
    pvalue: float = np.nan


@dataclass(frozen=True, kw_only=True)
class Mixture:
    """Term j has no variance from d = j + 1/2 on. For it, such a d counts as just below."""

    weights: Floats  # by term and node
    undefined: Floats  # by term: the probability of such a d
    fits: Fits  # by node
    dof: int

    def interval(self, forms: Floats, lowest: Ints, tail: float) -> Interval:
        """Of sums of the coefficients, by sum and term. `lowest` is each one's first term."""
        centre = forms @ self.fits.coefficients.T
        variance = ((forms @ self.fits.covariance) * forms).sum(axis=2).T
        weight, estimate = self.weights[lowest], centre @ self.weights[-1]
        # Only a sum of terms that have no variance, at a node of no weight, can be at zero.
        scale, error = np.sqrt(np.maximum(variance, 1e-300)), centre - estimate[:, None]
        squares = variance * self.dof / (self.dof - 2) + error**2
        below, above = (
            lower_limits(Students(weight, side * error, scale, self.dof), tail) for side in (1, -1)
        )
        unbounded = np.where(self.undefined[lowest] > 0.5, np.inf, 0.0)
        return Interval(
            estimate=estimate,
            stderr=np.sqrt((weight * squares).sum(axis=1)) + unbounded,
            lower=estimate + below - unbounded,
            upper=estimate - above + unbounded,
        )

    def test(self) -> Test:
        """Of whether all terms but the first are zero: the means of F and of its p-value."""
        terms = len(self.weights) - 1
        if not terms:
            return Test()
        used = self.weights[1] > 0
        weight, values = self.weights[1, used], self.fits.coefficients[used, 1:, None]
        pull = np.linalg.solve(self.fits.covariance[used, 1:, 1:], values)
        ratios = np.maximum((values * pull).sum(axis=(1, 2)) / terms, 0)
        pvalue = float(weight @ special.fdtrc(terms, self.dof, ratios))
        return Test(float(weight @ ratios), min(pvalue, 1.0))


def mixture_of(values: Floats, design: Design, reading: Reading) -> Mixture:
    """`reading` has the spectrum and the law of d of the values less their trend."""
    weights, undefined = _node_weights(reading.posterior, design.terms)
    nodes = np.flatnonzero(weights.any(axis=0))
    sums = design.weights @ design.cells.means(values)
    fits = conditioned(covariances(design, nodes, _roughness(design, reading)), sums, design.terms)
    return Mixture(weights=weights[:, nodes], undefined=undefined, fits=fits, dof=design.dof)


def conditioned(covariances: Floats, sums: Floats, terms: int) -> Fits:
    """The normal law of the coefficients' errors, given the sums that show only noise."""
    noise, own = slice(-terms), slice(-terms, None)
    inverse = np.linalg.inv(covariances[:, noise, noise])
    regression = covariances[:, own, noise] @ inverse
    covariance = covariances[:, own, own] - regression @ covariances[:, noise, own]
    variance = inverse @ sums[noise] @ sums[noise] / (len(sums) - terms)
    return Fits(sums[own] - regression @ sums[noise], variance[:, None, None] * covariance)


def lower_limits(laws: Students, tail: float) -> Floats:
    """By bisection between the components' own limits."""
    own = laws.centre + laws.scale * special.stdtrit(laws.dof, tail)
    low, high = own.min(axis=1), own.max(axis=1)
    for _ in range(50):
        middle = (low + high) / 2
        t = (middle[:, None] - laws.centre) / laws.scale
        is_below = (laws.weight * special.stdtr(laws.dof, t)).sum(axis=1) < tail
        low, high = np.where(is_below, middle, low), np.where(is_below, high, middle)
    return np.asarray((low + high) / 2)


def _node_weights(law: Posterior, terms: int) -> tuple[Floats, Floats]:
    """The fields `weights`, at all nodes, and `undefined`."""
    grid = NODES[0] + STEP * np.arange(-_BEYOND, len(NODES) + _BEYOND)
    # A narrower law could fall between two nodes.
    mass = replace(law, spread=np.maximum(law.spread, STEP / 2)).density(grid)
    mass[mass < _NEGLIGIBLE * mass.max()] = 0.0
    mass /= mass.sum()
    weights, undefined = np.empty((terms, len(NODES))), np.empty(terms)
    for term in range(terms):
        last = int(NODES.searchsorted(term + 0.5)) - 1
        places = np.clip(np.arange(len(grid)) - _BEYOND, 0, last)
        weights[term] = np.bincount(places, mass, len(NODES))
        undefined[term] = mass[grid > term + 0.5].sum()
    return weights, undefined


def _roughness(design: Design, reading: Reading) -> float:
    """As `covariances` takes it."""
    bands, logs = reading.cosines.bands, reading.posterior.fitted
    low = np.interp(np.log(design.highest_frequency), np.log(bands.frequencies), logs)
    high = bands.frequencies >= min(np.pi / design.cells.width, bands.frequencies[-1])
    return float(np.average(np.exp(logs[high] - low), weights=bands.counts[high]))
