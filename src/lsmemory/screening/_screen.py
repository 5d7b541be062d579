"""Screening a block of series: cycles are taken out, and spikes become gaps."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from lsm_core import screening
from lsmemory._findings.records import RECORD, Records
from lsmemory._input.options import as_choice
from lsmemory._input.series import Series
from lsmemory._typing import Floats
from lsmemory.screening._periods import Periods, as_periods

FEWEST_FOR_A_CYCLE = 16
# Samples times sinusoids, summed over the fits of one search. That takes about a second.
_BUDGET = 5e7


class ScreenPlan(NamedTuple):
    periods: Periods
    drops_spikes: bool
    precision: float  # the largest relative rounding error of the input's type
    budget: float = _BUDGET


class Screened(NamedTuple):
    """By row and sample, in the units of the input. A row that is constant or infinite is NaN."""

    samples: Floats
    cleaned: Floats
    seasonal: Floats  # the sum of the cycles; if there are any, NaN at missing ends
    records: Records


Screen = Callable[[Floats, ScreenPlan], Screened]


def plan_screening(series: Series, period: object, spikes: object) -> ScreenPlan:
    """`period` and `spikes` are the user's options, unchecked."""
    periods = as_periods(period, series)
    if spikes is not None:
        as_choice("spikes", spikes, ["auto"], also="None")
    if periods.given and series.length < FEWEST_FOR_A_CYCLE:
        raise series.too_short(FEWEST_FOR_A_CYCLE, "fitting a cycle")
    return ScreenPlan(periods, spikes is not None, series.precision)


def screen(samples: Floats, plan: ScreenPlan) -> Screened:
    periods, cleaned, seasonal = plan.periods, np.empty(samples.shape), np.empty(samples.shape)
    wanted = np.array(periods.given or periods.expected, float), periods.is_auto, periods.evidence
    options = plan.budget, plan.drops_spikes, plan.precision
    found = screening.screen(samples, *wanted, *options, cleaned, seasonal)
    return Screened(samples, cleaned, seasonal, np.frombuffer(found, RECORD))
