"""The exponents of each series, and the checks of them."""

from typing import NamedTuple

import numpy as np

from lsm_core import leaders, window_fluctuations
from lsm_core.scaling import Scaling
from lsmemory._driver.estimator import in_blocks
from lsmemory._findings.notes import Notes
from lsmemory._findings.records import Code, Fault, records_of
from lsmemory._input.series import Series
from lsmemory._runtime.warnings import BiasedEstimateWarning
from lsmemory._typing import Bools, Floats
from lsmemory.multifractals._plan import ScalingPlan
from lsmemory.screening._screen import note_faults

FEWEST_SHARING = 5  # sizes that make up a moment, if the data support its order
_ALWAYS_WANTED = 2  # the order up to which the default moments are warned of too
_MOST_FLAT = 0.01
_NEAR_THE_CEILING = 0.2
_LARGEST_MISSING_SHARE = 0.5
_MIXED = (
    "Some series were summed and others were not, so their values of c1 are 1 apart; summed says "
    "which. To compare them, pass summed=True or summed=False."
)


class Rows(NamedTuple):
    values: Floats  # normalised, with their gaps
    scale: Floats
    series: Floats  # a copy in the input's units


class ScalingFit(NamedTuple):
    c1: Floats
    c1_stderr: Floats
    c1_lower: Floats
    c1_upper: Floats
    c2: Floats
    c2_stderr: Floats
    c2_lower: Floats
    c2_upper: Floats
    first_scale: Floats
    bend: Floats  # the scale that lies furthest off the line, or 0 if none lies far
    flat_share: Floats
    summed: Bools
    zeta: Floats
    holder: Floats
    dimension: Floats
    is_supported: Bools
    log_mean: Floats
    log_variance: Floats
    log_moments: Floats
    series: Floats


def rows_of(series: Series, rows: slice) -> Rows:
    values = series.normalised(rows, keeps_gaps=True)
    return Rows(values, series.scale[rows], np.array(series.as_given(rows)))


def _fit_rows(rows: Rows, plan: ScalingPlan) -> ScalingFit:
    count, orders, scales = len(rows.values), len(plan.q), len(plan.scales)
    shapes = (12, count), (3, count, orders), (2, count, scales), (count, orders, scales)
    numbers, by_order, by_scale, moments = (np.full(shape, np.nan) for shape in shapes)
    scaling = Scaling(
        plan.scales, plan.q, plan.weighted, plan.quantile, numbers, by_order, by_scale, moments
    )
    if plan.bank is None:
        window_fluctuations.estimate(rows.values, plan.order, bool(plan.summed), scaling)
    else:
        g = plan.bank.g[::-1].copy()  # the direction in which PyWavelets runs Daubechies' filters
        leaders.estimate(rows.values, g, plan.p, plan.summed, plan.has_default_scales, scaling)
    (zeta, holder, sharing), unit = by_order, np.log(rows.scale)[:, None]
    is_supported = (sharing >= FEWEST_SHARING) & (numbers[4, :, None] * plan.q**2 > -2)
    spectrum = zeta, holder, 1 + plan.q * holder - zeta, is_supported
    logs = by_scale[0] - unit, by_scale[1], moments - unit[..., None]
    return ScalingFit._make([*numbers[:11], numbers[11] == 1, *spectrum, *logs, rows.series])


fit_scaling = in_blocks(_fit_rows, rows_of, work=4)


def _check_estimates(series: Series, plan: ScalingPlan, fit: ScalingFit, notes: Notes) -> None:
    if not np.count_nonzero(is_blank := np.isnan(fit.c1)):
        return
    rows = np.flatnonzero(is_blank & ~series.unusable)
    share = np.isnan(fit.series[rows]).mean(axis=1)
    faults = np.where(share > _LARGEST_MISSING_SHARE, Fault.MANY_GAPS, Fault.FEW_SCALES)
    found = notes.keep(records_of(Code.UNDEFINED, rows, faults, share, _LARGEST_MISSING_SHARE))
    note_faults(series, found, is_blank, notes)


def _check_scaling(series: Series, plan: ScalingPlan, fit: ScalingFit, notes: Notes) -> None:
    if len(rows := fit.summed.nonzero()[0]):
        found = notes.keep(records_of(Code.SUMMED, rows))
        if len(rows) < np.count_nonzero(np.isfinite(fit.c1)):
            notes.warn_of(found, _MIXED, BiasedEstimateWarning)
    if len(rows := (fit.bend > 0).nonzero()[0]):
        notes.add(Code.NOT_STRAIGHT, rows, fit.bend[rows])
    if len(rows := ((fit.flat_share > _MOST_FLAT) & (fit.first_scale > 0)).nonzero()[0]):
        notes.add(Code.FLAT_STRETCHES, rows, fit.flat_share[rows])
    if len(rows := (fit.c1 > plan.ceiling - _NEAR_THE_CEILING).nonzero()[0]):
        notes.add(Code.TOO_SMOOTH, rows, plan.ceiling)
    if len(rows := (fit.c1 < 0).nonzero()[0]):
        notes.add(Code.TOO_ROUGH, rows)


def _check_orders(series: Series, plan: ScalingPlan, fit: ScalingFit, notes: Notes) -> None:
    if fit.is_supported.all():
        return
    is_beyond = ~fit.is_supported & np.isfinite(fit.zeta)
    rows = np.flatnonzero(is_beyond.any(axis=1))
    nearest = np.where(is_beyond[rows], np.abs(plan.q), np.inf).min(axis=1)
    found = notes.keep(records_of(Code.UNSUPPORTED_ORDERS, rows, nearest))
    is_wanted = (np.abs(plan.q) <= _ALWAYS_WANTED) | (not plan.has_default_q)
    notes.warn_of(found[(is_beyond[rows] & is_wanted).any(axis=1)])


CHECKS = _check_estimates, _check_scaling, _check_orders
