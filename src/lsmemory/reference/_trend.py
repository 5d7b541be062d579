"""The twin of `fit_trend`."""

from __future__ import annotations

from functools import partial
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from lsmemory._findings.records import Code, Records, records_of
from lsmemory._input.options import as_confidence, reporting
from lsmemory._input.series import as_series
from lsmemory._missing.spans import on_spans
from lsmemory._typing import DurationLike, Floats
from lsmemory.memory.robust._bands import slowest_memory
from lsmemory.memory.robust._rows import FEWEST_SAMPLES
from lsmemory.models.trend._fit_trend import (
    BLOCKS,
    BY_BLOCK,
    BY_TERM,
    TrendOptions,
    TrendPlan,
    as_degree,
    estimate_trend,
)
from lsmemory.models.trend._result import TrendFit
from lsmemory.reference.robust._checks import doubtful_bands, removed_shifts
from lsmemory.reference.robust._fit import Fit, fit_series
from lsmemory.reference.robust._rows import Row, fit_rows
from lsmemory.reference.trend._covariance import NODES
from lsmemory.reference.trend._design import centred_time, design_for
from lsmemory.reference.trend._mixture import Interval, Mixture, mixture_of
from lsmemory.screening._blocks import Fitted
from lsmemory.screening._periods import PeriodLike

_DOUBTED = 0.05  # the probability of a d for which a term is not defined
_NUMBERS = "trend_statistic", "trend_pvalue", "d", "d_lower", "d_upper", "slowest_memory"


def fit_trend(
    x: ArrayLike,
    degree: int = 1,
    *,
    period: PeriodLike = "auto",
    spikes: Literal["auto"] | None = "auto",
    confidence: float = 0.95,
    dt: DurationLike | None = None,
    axis: int = -1,
    workers: int = 1,
    progress: bool = False,
) -> TrendFit:
    """The twin of `lsmemory.fit_trend`."""
    with reporting(progress):
        series = as_series(x, axis, workers, dt, allow_gaps=True)
        options = TrendOptions(as_degree(degree), period, spikes, as_confidence(confidence))
        return on_spans(partial(estimate_trend, options=options, fit=_fit_trends), series)


def _fit_trends(samples: Floats, plan: TrendPlan) -> Fitted:
    shapes: dict[str, tuple[int, ...]] = dict.fromkeys(_NUMBERS, ())
    shapes |= dict.fromkeys(BY_TERM, (plan.degree + 1,)) | dict.fromkeys(BY_BLOCK, (BLOCKS,))
    fit = partial(_trend, plan=plan)
    return fit_rows(samples, plan.screening, fit, shapes, FEWEST_SAMPLES, max(plan.degree, 1))


def _trend(row: Row, plan: TrendPlan) -> tuple[dict[str, Any], list[Records]]:
    length, tail, first = len(row.values), plan.tail, plan.first_sample + row.start
    fit = fit_series(row.values, row.history)
    with_shifts = fit.readings[0]  # they stay in the values, so they have to count as memory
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
    fields = dict(zip((*_NUMBERS, *BY_TERM, *BY_BLOCK), values, strict=True))
    return fields, _check_trend(fit, row, mixture.undefined)


def _check_trend(fit: Fit, row: Row, undefined: Floats) -> list[Records]:
    (terms,), d = np.nonzero(undefined > _DOUBTED), fit.readings[0].posterior.estimate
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
