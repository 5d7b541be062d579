"""The twin of `fit_trend`: weighted sums, their covariance for each d, and the mixture over d."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from lsmemory._driver.estimator import in_blocks, twin
from lsmemory._findings.records import Code, Records, records_of
from lsmemory._input.series import Series
from lsmemory._typing import Bools, Floats, Ints
from lsmemory.memory.robust._bands import slowest_memory
from lsmemory.memory.robust._screened import FEWEST_SAMPLES
from lsmemory.models.trend import _fit as _trend
from lsmemory.models.trend._fit import BLOCKS, TrendPlan, Trends
from lsmemory.reference._model_average import Candidate, Fit, Posterior, fit_series
from lsmemory.reference._robust import Row, doubtful_bands, fit_rows, removed_shifts

_MOST_CELLS = 256
# The last cosine's frequency times the time constant of the slowest short memory that is allowed
# for. That makes 24 cosines in 1600 samples, over which the spectrum is nearly a power law.
_REACH = 0.9
_FEWEST_FREE = 5
_MOST_CYCLES = 6
_CYCLE_MARGIN = 4  # a sinusoid takes power from about so many cosines on each side

STEP = 0.02
NODES = np.arange(-0.49, 2.5, STEP)  # they miss 1/2 and 3/2, where a variance is infinite

_NEGLIGIBLE = 1e-10
_BEYOND = 150  # more nodes at each end, whose weight goes to the first and the last

_DOUBTED = 0.05  # the probability of a d for which a term is not defined
_NUMBERS = "trend_statistic", "trend_pvalue", "d", "d_lower", "d_upper", "slowest_memory"
_BY_TERM = "coefficients", "stderr", "lower", "upper", "undefined"
_BY_BLOCK = "block_samples", "block_means", "block_trend", "block_lower", "block_upper"


# The few weighted sums of a series on which its trend is fitted.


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


# The covariance of a design's sums under each d of a grid.
#
# The means of wide cells are those of a process with the spectrum frequency^(-2d), whatever the
# short memory. From d = 1/2 on that has no mean, and from 3/2 no slope either, so only sums that
# are blind to those have a variance.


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


# The law of a trend: Student's for each d, mixed over the law of d.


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


def mixture_of(values: Floats, design: Design, candidate: Candidate) -> Mixture:
    """`candidate` has the spectrum and the law of d of the values less their trend."""
    weights, undefined = _node_weights(candidate.posterior, design.terms)
    nodes = np.flatnonzero(weights.any(axis=0))
    sums = design.weights @ design.cells.means(values)
    fits = conditioned(
        covariances(design, nodes, _roughness(design, candidate)), sums, design.terms
    )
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


def _roughness(design: Design, candidate: Candidate) -> float:
    """As `covariances` takes it."""
    bands, logs = candidate.cosines.bands, candidate.posterior.fitted
    low = np.interp(np.log(design.highest_frequency), np.log(bands.frequencies), logs)
    high = bands.frequencies >= min(np.pi / design.cells.width, bands.frequencies[-1])
    return float(np.average(np.exp(logs[high] - low), weights=bands.counts[high]))


# The estimates.


def _fit_block(samples: Floats, plan: TrendPlan) -> Trends:
    shapes: dict[str, tuple[int, ...]] = dict.fromkeys(_NUMBERS, ())
    shapes |= dict.fromkeys(_BY_TERM, (plan.degree + 1,)) | dict.fromkeys(_BY_BLOCK, (BLOCKS,))
    fit, degree = partial(_estimate, plan=plan), max(plan.degree, 1)
    return Trends(**fit_rows(samples, plan.screening, fit, shapes, FEWEST_SAMPLES, degree))


def _estimate(row: Row, plan: TrendPlan) -> tuple[dict[str, Any], list[Records]]:
    length, tail, first = len(row.values), (1 - plan.confidence) / 2, plan.first_sample + row.start
    fit = fit_series(row.values, row.history)
    with_shifts = fit.candidates[0]  # they stay in the values, so they have to count as memory
    design = design_for(row.normalised, plan.degree, row.history.removed)
    mixture, law = mixture_of(row.normalised, design, with_shifts), with_shifts.posterior

    terms = np.arange(design.terms, dtype=np.int64)
    found = mixture.interval(_powers_of_samples(first, length, design.terms), terms, tail)
    samples, means = _block_means(row.normalised)
    curve = _curve(mixture, centred_time(samples, length), tail)
    limits = law.quantiles(np.array([tail, 1 - tail]))
    numbers = *mixture.test(), law.estimate, *limits, slowest_memory(length)
    with np.errstate(over="ignore"):  # wide limits of values near the largest float
        estimate, lower, upper = np.delete(found, 1, axis=0) / row.scale + row.offset * (terms == 0)
        by_term = estimate, found.stderr / row.scale, lower, upper, mixture.undefined
        by_block = np.array([means, curve.estimate, *curve[2:]]) / row.scale + row.offset
    values = *numbers, *by_term, first + samples, *by_block
    fields = dict(zip((*_NUMBERS, *_BY_TERM, *_BY_BLOCK), values, strict=True))
    return fields, _check_trend(fit, row, mixture.undefined)


def _check_trend(fit: Fit, row: Row, undefined: Floats) -> list[Records]:
    (terms,), d = np.nonzero(undefined > _DOUBTED), fit.candidates[0].posterior.estimate
    rows, is_outside = [row.number] * len(terms), not NODES[0] < d < NODES[-1]
    return [
        removed_shifts(fit, row, are_removed=False),
        *doubtful_bands(fit, row),
        records_of(Code.UNDEFINED_TERM, rows, terms, len(undefined) - 1, undefined[terms]),
        records_of(Code.D_AT_BOUND, [row.number] * is_outside, d, NODES[0 if d < 0 else -1]),
    ]


def _powers_of_samples(first: int, length: int, terms: int) -> Floats:
    """Takes coefficients in `centred_time` to those in the input's sample numbers."""
    own, centred = np.indices((terms, terms))
    slope = 2 / (length - 1)
    at_zero = -1 - slope * first
    return np.asarray(special.comb(centred, own) * slope**own * at_zero ** (centred - own))


def _block_means(values: Floats) -> tuple[Floats, Floats]:
    """The middle of each block, and the mean of its values; NaN if it has none."""
    edges = np.arange(BLOCKS + 1, dtype=np.int64) * len(values) // BLOCKS
    observed = ~np.isnan(values)
    counts = np.add.reduceat(observed, edges[:-1], dtype=np.int64)
    sums = np.add.reduceat(np.where(observed, values, 0.0), edges[:-1])
    return (edges[:-1] + edges[1:] - 1) / 2, sums / np.where(counts, counts, np.nan)


def _curve(mixture: Mixture, time: Floats, tail: float) -> Interval:
    """A trend's limits are about its own average, whose far larger doubt would hide its shape."""
    forms = np.vander(time, len(mixture.weights), increasing=True)
    if forms.shape[1] == 1:
        mean = mixture.interval(forms[:1], np.zeros(1, np.int64), tail)
        return Interval(*(values.repeat(len(time)) for values in mean))
    average = forms.mean(axis=0)
    shape = mixture.interval(forms - average, np.ones(len(time), np.int64), tail)
    level = mixture.weights[-1] @ mixture.fits.coefficients @ average
    return Interval(shape.estimate + level, shape.stderr, shape.lower + level, shape.upper + level)


fit_trend = twin(_trend.fit_trend, fit=in_blocks(_fit_block, Series.as_given))
