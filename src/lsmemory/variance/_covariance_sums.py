"""Mean products of two series' coefficients, and their multitaper errors."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from lsm_core import wavelet_products
from lsmemory._inference.limits import TAPERS
from lsmemory._runtime.threads import for_row_blocks
from lsmemory._typing import Floats
from lsmemory.variance._covariance_plan import Pair
from lsmemory.variance._multitaper import noise_polynomials, noise_weights
from lsmemory.variance._squares import monic_filter
from lsmemory.variance._whole import whole_variances
from lsmemory.variance._whole_plan import VariancePlan

_LONGEST_TABLED = 8192  # the tiles of a shorter series would be too small to pay


class Products(NamedTuple):
    """Of the normalised rows: for x x, y y and x y, by pair and level."""

    means: Floats
    errors: Floats  # with a last axis, over which the squares add up to a mean's variance


def mean_products(pair: Pair, plan: VariancePlan) -> Products:
    """Without gaps, from one pass over both series."""
    g, factors, recurrence, coefficients = _polynomials(plan)
    weights = recurrence, coefficients, _table(plan) if pair.length <= _LONGEST_TABLED else None
    x, y, rows = pair.x, pair.y, pair.rows
    sources = x.samples, x.offset, x.scale, y.samples, y.offset, y.scale
    sums = np.empty((len(rows), 3, len(plan.levels), 1 + TAPERS))

    def task(block: slice) -> None:
        own = rows[block]
        limits = x.limits(own[:, 0]), y.limits(own[:, 1])
        wavelet_products.sums(g, plan.levels, *sources, own, *weights, sums[block], *limits)

    for_row_blocks(task, len(rows), pair.length, x.workers)
    by_product = sums.swapaxes(0, 1)
    return Products(by_product[..., 0] * factors, by_product[..., 1:])


def polarised_products(pair: Pair, plan: VariancePlan) -> Products:
    """A quadratic form Q has the bilinear form (Q(x + y) - Q(x) - Q(y)) / 2, and so have its
    tapered sums. That needs one pattern of gaps, so a gap in either series counts in both."""
    found = whole_variances(pair.stacked, plan)
    means = found.variance.reshape(3, -1, len(plan.levels))
    errors = found.errors.reshape(*means.shape, -1)
    return Products(*(np.array([v[0], v[1], (v[2] - v[0] - v[1]) / 2]) for v in (means, errors)))


@lru_cache(maxsize=32)
def _polynomials(plan: VariancePlan) -> tuple[Floats, Floats, Floats, Floats]:
    """The monic filter, what turns its sums into means, and the polynomials of their errors."""
    assert plan.bank
    g, factors, _ = monic_filter(plan.bank, plan.levels, plan.length, False)
    recurrence, weights = noise_polynomials(plan.counts)
    return g, factors, recurrence, weights * (factors * plan.counts)[:, None, None]


@lru_cache(maxsize=2)
def _table(plan: VariancePlan) -> Floats:
    """By level, then for the plain sum and each error: the weight of every coefficient."""
    _, factors, *_ = _polynomials(plan)
    table = np.zeros((len(plan.levels), 1 + TAPERS, plan.length + 8))
    table[:, 0] = 1.0
    for slot, count in enumerate(plan.counts.tolist()):
        table[slot, 1:, :count] = noise_weights(count) * (factors[slot] * count)
    return table
