"""The fit of a trend and its effects to a block of rows."""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special

from lsm_core import trend_fit
from lsmemory._findings.records import Code, Records, joined, records_of, with_code
from lsmemory._input.regressors import Columns, Regression
from lsmemory._input.series import Series
from lsmemory._typing import Floats
from lsmemory.memory.robust._screened import (
    all_records,
    kernel_rows,
)
from lsmemory.models._effects import DATES, ESTIMATES
from lsmemory.models.noise._components import (
    NoiseArrays,
    Noises,
)
from lsmemory.models.trend._plan import NODES, TrendPlan
from lsmemory.screening._screen import (
    Screened,
    ScreenPlan,
    screen,
    without_fill_values,
)

BLOCKS = 32
_MOST_DOF = 64
_NOTABLE_CYCLE = 0.5  # its amplitude over the regressor's deviation, which chance seldom gives
_CURVES = 2, 3  # the degrees with which a curved trend is tested


class Rows(NamedTuple):
    samples: Floats
    columns: Columns


def rows_of(series: Series, rows: slice) -> Rows:
    if isinstance(series, Regression):
        return Rows(series.as_given(rows), series.columns.of(rows))
    none = np.empty((1, 0))
    return Rows(series.as_given(rows), Columns(np.empty((1, 0, series.length)), none, none))


class Fitted(NamedTuple):
    """What a kernel or its twin makes of some rows. The first four are by field and row."""

    terms: Floats  # the coefficients, their errors, their limits and the chance of no variance
    effects: Floats  # as `Effects` has them, for the standardised columns
    blocks: Floats
    numbers: Floats  # d, its limits, the slowest memory, and the test's statistic and p-value
    noises: Noises | None
    seasonal: Floats
    records: Records


def fit_rows(rows: Rows, plan: TrendPlan) -> Fitted:
    count, sizes = len(rows.samples), np.zeros((len(rows.samples), len(plan.effect_names)))
    model = plan.degree, plan.ends[0], *rows.columns[:2], sizes, plan.finds_steps
    limits = plan.lowest_d, plan.highest_d, plan.tail, _student_quantiles(plan.tail)
    request, precision = trend_fit.Request(*model, *limits), plan.screening.precision

    def improve(screened: Screened) -> None:
        trend_fit.improve_sizes(kernel_rows(screened, precision, plan.fewest), request)

    screened = screen_beside(rows, plan, sizes, improve, screen)
    terms, numbers = np.full((5, count, plan.degree + 1), np.nan), np.full((5, count), np.nan)
    blocks, test = np.full((5, count, BLOCKS), np.nan), np.full((2, count, NODES), np.nan)
    effects = np.full((len(ESTIMATES + DATES), count, plan.slots), np.nan)
    noise = NoiseArrays(plan.noise, count) if plan.noise else None
    inputs = kernel_rows(screened, precision, plan.fewest), request, noise.fits if noise else None
    found = trend_fit.estimate(*inputs, terms, effects, numbers, blocks, test)

    # Each node gives an F ratio and its p-value, and both are averaged over the nodes.
    (*of_memory, dof), (weights, ratios) = numbers, test
    statistic = (weights * ratios).sum(axis=1)
    pvalue = np.minimum((weights * special.fdtrc(plan.degree, dof[:, None], ratios)).sum(axis=1), 1)
    arrays = terms, effects, blocks, np.array([*of_memory, statistic, pvalue])
    return Fitted(
        *arrays, noise.filled() if noise else None, screened.seasonal, all_records(screened, found)
    )


def screen_beside(
    rows: Rows,
    plan: TrendPlan,
    sizes: Floats,
    improve: Callable[[Screened], None],
    screen: Callable[[Floats, ScreenPlan], Screened],
) -> Screened:
    """Screen the rows less their columns, whose own cycles and spikes are no fault of the rows.

    `improve` updates the columns' `sizes`. The first fit may be bent by a spike, so there are two.
    """
    if not plan.effect_names:
        return screen(rows.samples, plan.screening)
    screened = without_fill_values(rows.samples)
    for _ in range(2):
        improve(screened)
        screened = screen(rows.samples - _times(sizes, rows.columns.values), plan.screening)
    if plan.screening.periods.is_auto and (given := len(plan.effect_names) - len(plan.steps)):
        columns = np.ascontiguousarray(rows.columns.values[:, :given])
        flat = columns.reshape(-1, columns.shape[2])
        cycles = with_code(screen(flat, plan.screening).records, Code.CYCLE)
        is_notable = cycles["values"][:, 1] > _NOTABLE_CYCLE * flat.std(axis=1)[cycles["row"]]
        taken = _cycles_taken_up(screened, cycles[is_notable], len(columns), given)
        screened = screened._replace(records=joined([screened.records, *taken]))
    return screened


def _cycles_taken_up(screened: Screened, cycles: Records, sets: int, given: int) -> list[Records]:
    """A row's own cycle can hide in one of its regressors' `cycles`, and is then not found."""
    own, records = with_code(screened.records, Code.CYCLE), []
    is_open, length = ~np.isnan(screened.cleaned).all(axis=1), screened.cleaned.shape[1]
    for place, period in zip(cycles["row"], cycles["values"][:, 0], strict=True):
        is_taken = is_open & (np.arange(len(screened.cleaned)) % sets == place // given)
        is_taken[own["row"][np.abs(1 / own["values"][:, 0] - 1 / period) * length < 1]] = False
        is_open &= ~is_taken  # one record is enough for a dozen dummies of the months
        rows = np.flatnonzero(is_taken)
        records.append(records_of(Code.REGRESSOR_CYCLE, rows, place % given, period))
    return records


def _times(sizes: Floats, columns: Floats) -> Floats:
    return np.asarray(np.einsum("rk,rkt->rt", sizes, columns))


@lru_cache(maxsize=8)
def _student_quantiles(tail: float) -> Floats:
    """By degrees of freedom."""
    return np.asarray(special.stdtrit(np.arange(_MOST_DOF, dtype=float).clip(1), tail))


class Trends(NamedTuple):
    coefficients: Floats
    stderr: Floats
    lower: Floats
    upper: Floats
    undefined: Floats
    block_samples: Floats
    block_means: Floats
    block_trend: Floats
    block_lower: Floats
    block_upper: Floats
    d: Floats
    d_lower: Floats
    d_upper: Floats
    slowest_memory: Floats
    trend_statistic: Floats
    trend_pvalue: Floats
    curved_pvalue: Floats
    records: Records
    effect_table: Floats | None = None
    data: Floats | None = None
    fitted: Floats | None = None
    noise_bic: Floats | None = None
    noise_misfit_pvalue: Floats | None = None
    noise_parameters: Floats | None = None
    noise_wavelet_deviation: Floats | None = None


def trends_of(fit: Callable[[Rows, TrendPlan], Fitted], rows: Rows, plan: TrendPlan) -> Trends:
    found = fit(rows, plan)
    curved = _test_curves(fit, rows, plan, found.records)
    trends = Trends._make(
        [*found.terms, *found.blocks, *found.numbers, curved, found.records, *[None] * 7]
    )
    if not (plan.slots or plan.noise):
        return trends
    if plan.noise:
        codes = trends.records["code"]
        codes[codes == int(Code.UNDEFINED_TERM)] = Code.UNDEFINED_BY_NOISE
    # The kernel's means lack the centred columns, and its trend the whole ones.
    sizes = np.nan_to_num(found.effects[0, :, : len(plan.effect_names)])
    trends.block_means[:] -= (sizes * rows.columns.centres).sum(axis=1, keepdims=True)
    ends, effects = ((0, 0), plan.ends), _in_own_units(found.effects, rows.columns, plan)
    fitted = np.pad(_fitted_values(found, rows, plan), ends, constant_values=np.nan)
    data = np.pad(rows.samples, ends, constant_values=np.nan)
    return Trends._make([*trends[:-7], effects, data, fitted, *(found.noises or [None] * 4)])


def _test_curves(
    fit: Callable[[Rows, TrendPlan], Fitted], rows: Rows, plan: TrendPlan, records: Records
) -> Floats:
    """Fit a curved row again with the lowest degree that leaves no curve, for its record."""
    pvalues = np.full(len(rows.samples), np.nan)
    (places,) = np.nonzero(records["code"] == int(Code.CURVED_TREND))
    for degree in _CURVES:
        if degree > plan.degree and len(places):
            curved = records["row"][places]
            again = fit(
                Rows(rows.samples[curved], rows.columns.of(curved)), plan._replace(degree=degree)
            )
            d, pvalues[curved] = again.numbers[0], again.numbers[-1]
            values = records["values"]
            values[places, 0], values[places, 1], values[places, 3] = d, degree, pvalues[curved]
            places = places[with_code(again.records, Code.CURVED_TREND)["row"]]
    return pvalues


def _in_own_units(effects: Floats, columns: Columns, plan: TrendPlan) -> Floats:
    """By row, effect and field, with the dates of the steps that were given."""
    table, given = np.moveaxis(effects, 0, -1).copy(), len(plan.effect_names)
    with np.errstate(over="ignore"):
        table[:, :given, :4] /= columns.spreads[..., None]
    table[:, given - len(plan.steps) : given, len(ESTIMATES) :] = np.array(plan.steps)[:, None]
    return table


def _fitted_values(found: Fitted, rows: Rows, plan: TrendPlan) -> Floats:
    time, given = plan.ends[0] + np.arange(rows.samples.shape[1]), len(plan.effect_names)
    sizes, dates = np.nan_to_num(found.effects[0]), found.effects[len(ESTIMATES), :, given:]
    fitted = found.seasonal + np.polynomial.polynomial.polyval(time, found.terms[0].T)
    fitted += _times(sizes[:, :given], rows.columns.values + rows.columns.centres[..., None])
    for size, date in zip(sizes[:, given:].T, dates.T, strict=True):
        fitted += size[:, None] * (time >= date[:, None])
    # A regressor need not be known in a gap.
    return np.asarray(np.where(np.isnan(rows.samples) & (given > len(plan.steps)), np.nan, fitted))
