"""The twin of `fit_trend`: Student's law for each low-frequency spectrum, and their mixture."""

from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import fft, special

from lsmemory._driver.estimator import in_blocks, twin
from lsmemory._findings.records import Code, Records, records_of
from lsmemory._typing import Floats, Ints
from lsmemory.memory.robust._bands import slowest_memory
from lsmemory.models.noise._components import Noises
from lsmemory.models.trend import _fit, _trend
from lsmemory.models.trend._fit import BLOCKS, Fitted, Rows
from lsmemory.models.trend._plan import TrendPlan
from lsmemory.reference._model_average import Fit, fit_series
from lsmemory.reference._noise import noise_fields, noise_of, noise_shapes
from lsmemory.reference._regressors import Regression, find_steps
from lsmemory.reference._robust import (
    Row,
    curved_trend,
    doubtful_bands,
    fit_screened,
    removed_shifts,
)
from lsmemory.reference._screening import screen
from lsmemory.reference._trend_design import Design, centred_time, design_for
from lsmemory.reference._trend_nodes import NODES, Nodes, nodes_of_memory, nodes_of_noise
from lsmemory.screening._screen import Screened

_DOUBTED = 0.05  # the probability of a d for which a term is not defined
_CONTRADICTED = 0.005
_MOST_DOF = 63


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
    """Of the polynomial's coefficients, and then of the changes of the columns' sizes."""

    nodes: Nodes
    terms: int
    coefficients: Floats  # by node
    covariance: Floats
    dof: int

    def interval(self, forms: Floats, lowest: Ints, tail: float) -> Interval:
        """Of sums of the coefficients, by sum and term. `lowest` is each one's first term."""
        own = slice(self.terms)
        centre = forms @ self.coefficients[:, own].T
        variance = ((forms @ self.covariance[:, own, own]) * forms).sum(axis=2).T
        laws = Students(self.nodes.weights[lowest], centre, variance, self.dof)
        found = _interval(laws, centre @ self.nodes.weights[self.terms - 1], tail)
        unbounded = np.where(self.nodes.undefined[lowest] > 0.5, np.inf, 0.0)
        limits = found.lower - unbounded, found.upper + unbounded
        return Interval(found.estimate, found.stderr + unbounded, *limits)

    def test(self) -> Test:
        """Of whether all terms but the first are zero: the means of F and of its p-value."""
        if self.terms == 1:
            return Test()
        used, own = self.nodes.weights[1] > 0, slice(1, self.terms)
        weight, values = self.nodes.weights[1, used], self.coefficients[used, own, None]
        pull = np.linalg.solve(self.covariance[used, own, own], values)
        ratios = np.maximum((values * pull).sum(axis=(1, 2)) / (self.terms - 1), 0)
        pvalue = float(weight @ special.fdtrc(self.terms - 1, self.dof, ratios))
        return Test(float(weight @ ratios), min(pvalue, 1.0))


def _interval(laws: Students, estimate: Floats, tail: float) -> Interval:
    """The laws have variances for scales."""
    # Only a sum of terms that have no variance, at a node of no weight, can be at zero.
    scale, error = np.sqrt(np.maximum(laws.scale, 1e-300)), laws.centre - estimate[:, None]
    squares = laws.scale * laws.dof / (laws.dof - 2) + error**2
    below, above = (
        lower_limits(Students(laws.weight, side * error, scale, laws.dof), tail) for side in (1, -1)
    )
    stderr = np.sqrt(np.maximum((laws.weight * squares).sum(axis=1), 0))
    return Interval(estimate, stderr, estimate + below, estimate - above)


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


def mixture_of(
    fit: Regression, white: Floats, centres: Floats, design: Design, nodes: Nodes
) -> tuple[Mixture, Floats]:
    """Also the slow cosines' share in the variance of each column's size."""
    count, free = len(fit.columns), design.dof
    values = fit.design
    values[: len(centres)] += centres[:, None]
    values[-1] -= centres @ [each.size for each in fit.columns[: len(centres)]]
    sums = design.weights @ np.transpose([design.cells.means(each) for each in values])

    # The sums that show only noise correct the others, and have their own equations.
    inverse = np.linalg.inv(nodes.covariances[:, :free, :free])
    regression = nodes.covariances[:, free:, :free] @ inverse
    own = nodes.covariances[:, free:, free:] - regression @ nodes.covariances[:, :free, free:]
    polynomials, slow = (
        sums[free:] - regression @ sums[:free],
        sums[:free].T @ inverse @ sums[:free],
    )
    products, target = fit.equations(white) if count else (np.empty((0, 0)), np.empty(0))

    def solved(scales: Floats) -> tuple[Floats, Floats]:
        scaled = slow / scales[:, None, None]
        covariance = np.linalg.inv(products + scaled[:, :-1, :-1])
        return (covariance @ (target + scaled[:, :-1, -1])[..., None])[..., 0], covariance

    scales = np.ones(len(slow))
    if nodes.scales is not None:
        changes, covariance = solved(nodes.scales)
        form = np.column_stack([-changes, scales])
        squares = np.einsum("ki,kij,kj->k", form, slow, form)
        scales = (squares + (covariance * slow[:, :-1, :-1]).sum(axis=(1, 2))) / free
    changes, covariance = solved(scales)
    loadings = np.concatenate(
        [-polynomials[..., :-1], np.tile(np.eye(count), (len(slow), 1, 1))], 1
    )
    coefficients = (loadings @ changes[..., None])[..., 0]
    coefficients[:, : design.terms] += polynomials[..., -1]
    joint = loadings @ covariance @ loadings.swapaxes(1, 2)
    joint[:, : design.terms, : design.terms] += scales[:, None, None] * own
    top = nodes.weights[-1].argmax()
    slow_part = covariance[top] @ slow[top, :-1, :-1] @ covariance[top] / scales[top]
    dof = _MOST_DOF if nodes.scales is None else free
    mixture = Mixture(
        nodes=nodes, terms=design.terms, coefficients=coefficients, covariance=joint, dof=dof
    )
    return mixture, np.clip(slow_part.diagonal() / covariance[top].diagonal(), 0, 1)


def _effect(
    fit: Regression,
    column: int,
    white: Floats,
    share: float,
    mixture: Mixture,
    reach: int,
    tail: float,
) -> list[float]:
    """Its size, error, limits and p-value."""
    observed, place = np.count_nonzero(~np.isnan(fit.levels)), mixture.terms + column
    own, noise = fft.idct(white[[column, -1]], norm="ortho") ** 2
    together = observed * own @ noise / (own.sum() * noise.sum() + 1e-300)
    variance = mixture.covariance[:, place, place] * (1 + (1 - share) * max(together - 1, 0))
    fast_dof = max((observed - reach - len(fit.columns)) / 2, 3)
    dof = np.clip(1 / (share**2 / mixture.dof + (1 - share) ** 2 / fast_dof), 3, _MOST_DOF)
    weight, centre = (
        mixture.nodes.weights[-1],
        fit.columns[column].size + mixture.coefficients[:, place],
    )
    laws = Students(weight[None], centre[None], variance[None], int(dof + 0.5))
    below = weight @ special.stdtr(laws.dof, -centre / np.sqrt(variance))
    found = _interval(laws, laws.centre @ weight, tail)
    return [*np.ravel(found), np.clip(2 * min(below, 1 - below), 1e-15, 1)]


# The estimates.


def _fit_rows(rows: Rows, plan: TrendPlan) -> Fitted:
    sizes = np.zeros((len(rows.samples), len(plan.effect_names)))
    precision, degree = plan.screening.precision, max(plan.degree, 1)

    def start(row: Row) -> tuple[Regression, list[Records]]:
        columns = rows.columns.of(slice(row.number, row.number + 1)).values[0]
        return Regression.of(row, columns, sizes[row.number], plan.degree)

    def improve_row(row: Row) -> tuple[dict[str, Any], list[Records]]:
        sizes[row.number] = [each.size / row.scale for each in start(row)[0].columns]
        return {}, []

    def improve(screened: Screened) -> None:
        fit_screened(screened, precision, improve_row, {}, plan.fewest, degree)

    def estimate(row: Row) -> tuple[dict[str, Any], list[Records]]:
        centres = rows.columns.of(slice(row.number, row.number + 1)).centres[0]
        return _estimate(row, *start(row), centres, plan)

    screened = _fit.screen_beside(rows, plan, sizes, improve, screen)
    by_field = {"terms": (5, plan.degree + 1), "effects": (8, plan.slots), "blocks": (5, BLOCKS)}
    shapes = by_field | {"numbers": (6,)} | (noise_shapes(plan.noise) if plan.noise else {})
    fields = fit_screened(screened, precision, estimate, shapes, plan.fewest, degree)
    arrays = [fields[name].swapaxes(0, 1).copy() for name in (*by_field, "numbers")]
    noises = plan.noise and Noises._make(fields[name] for name in Noises._fields)
    return Fitted._make([*arrays, noises, screened.seasonal, fields["records"]])


def _estimate(
    row: Row, fit: Regression, records: list[Records], centres: Floats, plan: TrendPlan
) -> tuple[dict[str, Any], list[Records]]:
    if fit.join_cycles(row.scale) and len(centres):
        fit.refit()
    if plan.finds_steps:
        find_steps(fit, plan.tail)
    row = row._replace(values=fit.residual, history=fit.history)
    robust = fit_series(row.values, row.history)
    # Shifts and curves that are not fitted stay in the values, and count as memory.
    cosines, law = robust.candidates[0].cosines, robust.candidates[0].posterior
    design, bounds = design_for(fit.levels, plan.degree), np.array([plan.lowest_d, plan.highest_d])
    orders = design.terms + any(not each.is_wave for each in fit.columns)
    nodes, memory = nodes_of_memory(design, cosines.bands, law, bounds, orders, plan.tail)
    fields, fitted = dict[str, Any](), law.fitted
    if plan.noise:
        noise = noise_of(cosines, row.history, plan.noise)
        fields = noise_fields(noise, cosines, row.scale, plan.noise)
        nodes = nodes_of_noise(design, cosines.bands, noise.possible, orders)
        fitted = np.log(noise.possible.fitted[:-1])
    fit.weigh_by(cosines, fitted)
    white = fit.whitened(design.reach)
    is_kept = [each.precision < np.inf for each in fit.columns[: len(centres)]]
    mixture, shares = mixture_of(fit, white, centres * is_kept, design, nodes)

    first, effects = plan.ends[0] + row.start, np.full((plan.slots, 8), np.nan)
    found = sorted((each.step, k) for k, each in enumerate(fit.columns) if each.step)
    for place, column in enumerate([*range(len(centres)), *(k for _, k in found)]):
        if fit.columns[column].precision < np.inf:
            effects[place, :5] = _effect(
                fit, column, white, shares[column], mixture, design.reach, plan.tail
            )
    effects[:, :4] /= row.scale
    for place, (step, _) in enumerate(found, len(centres)):
        effects[place, 5:] = first + np.array(step)
        values = effects[place, 0], step.latest - step.earliest
        records.append(
            records_of(Code.FITTED_STEP, row.number, *values, samples=row.start + step.date)
        )
    fields |= _trend_fields(row, fit.levels, mixture, first, plan.tail)
    fields.update(
        effects=effects.T, numbers=[*memory, slowest_memory(len(fit.levels)), *mixture.test()]
    )
    return fields, records + _check_trend(robust, row, mixture, plan)


def _trend_fields(
    row: Row, levels: Floats, mixture: Mixture, first: int, tail: float
) -> dict[str, Any]:
    length, terms = len(levels), np.arange(mixture.terms, dtype=np.int64)
    found = mixture.interval(_powers_of_samples(first, length, mixture.terms), terms, tail)
    samples, means = _block_means(levels)
    curve = _curve(mixture, centred_time(samples, length), tail)
    with np.errstate(over="ignore"):  # wide limits of values near the largest float
        estimate, lower, upper = np.delete(found, 1, axis=0) / row.scale + row.offset * (terms == 0)
        by_term = estimate, found.stderr / row.scale, lower, upper, mixture.nodes.undefined[terms]
        by_block = np.array([means, curve.estimate, *curve[2:]]) / row.scale + row.offset
    return {"terms": np.array(by_term), "blocks": np.array([first + samples, *by_block])}


def _check_trend(fit: Fit, row: Row, mixture: Mixture, plan: TrendPlan) -> list[Records]:
    undefined, law = mixture.nodes.undefined[: mixture.terms], fit.candidates[0].posterior
    (terms,), d = np.nonzero(undefined > _DOUBTED), law.estimate
    records = [
        removed_shifts(fit, row, are_removed=False),
        *curved_trend(fit, row),
        *doubtful_bands(fit, row),
        records_of(
            Code.UNDEFINED_TERM, [row.number] * len(terms), terms, plan.degree, undefined[terms]
        ),
    ]
    if plan.noise:
        return records
    low, high = law.quantiles(np.array([_CONTRADICTED, 1 - _CONTRADICTED]))
    if low > plan.highest_d or high < plan.lowest_d:
        records.append(records_of(Code.D_CONTRADICTED, row.number, d))
    if np.isinf([plan.lowest_d, plan.highest_d]).all() and not NODES[0] < d < NODES[-1]:
        records.append(records_of(Code.D_AT_BOUND, row.number, d, NODES[0 if d < 0 else -1]))
    return records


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
    forms = np.vander(time, mixture.terms, increasing=True)
    if forms.shape[1] == 1:
        mean = mixture.interval(forms[:1], np.zeros(1, np.int64), tail)
        return Interval(*(values.repeat(len(time)) for values in mean))
    average = forms.mean(axis=0)
    shape = mixture.interval(forms - average, np.ones(len(time), np.int64), tail)
    level = (
        mixture.nodes.weights[mixture.terms - 1]
        @ mixture.coefficients[:, : mixture.terms]
        @ average
    )
    return Interval(shape.estimate + level, shape.stderr, shape.lower + level, shape.upper + level)


fit_trend = twin(_trend.fit_trend, fit=in_blocks(partial(_fit.trends_of, _fit_rows), _fit.rows_of))
