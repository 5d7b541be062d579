"""The checked options of the wavelet transforms and the fractional filter."""

from typing import NamedTuple

import numpy as np

from lsmemory._input.arrays import plain
from lsmemory._input.options import as_choice, as_levels, as_reals, check_memory
from lsmemory._input.series import Series
from lsmemory._runtime.capacity import require_memory
from lsmemory._typing import Floats
from lsmemory.transforms._filter_bank import FilterBank, filter_bank
from lsmemory.transforms._levels import deepest_level, require_coefficients, transform_depth


class ModwtPlan(NamedTuple):
    bank: FilterBank
    depth: int
    boundary: str
    period: int  # of the series as the boundary rule continues it


def as_modwt_plan(series: Series, wavelet: object, levels: object, boundary: object) -> ModwtPlan:
    bank, rule = filter_bank(wavelet), as_choice("boundary", boundary, ("periodic", "reflection"))
    period = series.length if rule == "periodic" else 2 * series.length
    return ModwtPlan(bank, transform_depth(levels, bank, series.length), rule, period)


def plan_modwt(series: Series, wavelet: object, levels: object, boundary: object) -> ModwtPlan:
    plan = as_modwt_plan(series, wavelet, levels, boundary)
    if 2**plan.depth > series.length:
        most = series.length.bit_length() - 1
        raise series.too_short(2**plan.depth, f"{plan.depth} levels", f"levels up to {most}")
    remedy = "Use fewer levels, or wavelet_variance, which keeps none"
    require_memory(series.count * (plan.depth + 1) * plan.period, "The coefficients", remedy)
    return plan


def one_period(series: Series, plan: ModwtPlan, rows: slice = slice(None)) -> Floats:
    x = plain(series.samples[rows])
    return x if plan.boundary == "periodic" else np.concatenate([x, x[:, ::-1]], axis=1)


class DwtPlan(NamedTuple):
    bank: FilterBank
    levels: tuple[int, ...]


def plan_dwt(series: Series, wavelet: object, levels: object) -> DwtPlan:
    bank = filter_bank(wavelet)
    if levels is None:
        levels = max(1, deepest_level(lambda j: bank.count(j, series.length, True) > 0))
    chosen = as_levels(levels)
    require_coefficients(series, bank, chosen[-1], decimated=True)
    return DwtPlan(bank, chosen)


def order_by_sample(series: Series, d: object) -> Floats:
    order = as_reals("d", d)
    if order.shape not in ((), (series.length,)):
        raise ValueError(
            f"d must be a number or have one value for each of the {series.length} samples, not "
            f"shape {order.shape}. For a d of each series, loop over them.{series.axis_hint}"
        )
    check_memory(order)
    return np.broadcast_to(order, series.length)
