"""Screening a block of series: cycles are taken out, and spikes become gaps."""

import reprlib
from collections.abc import Iterable
from itertools import islice, pairwise
from typing import NamedTuple, TypeAlias

import numpy as np

from lsm_core import screening
from lsmemory._findings.catalogue import describe_fault, describe_shortfall
from lsmemory._findings.notes import Affected, Notes
from lsmemory._findings.records import RECORD, Code, Fault, Records, joined, records_of, with_code
from lsmemory._input.durations import DAY, DURATION_TYPES, as_samples, as_seconds, in_samples
from lsmemory._input.options import as_choice, as_real
from lsmemory._input.series import Series
from lsmemory._input.trading import bars_in_cycle
from lsmemory._runtime.warnings import UndefinedEstimateWarning
from lsmemory._typing import Bools, DurationLike, Floats

PeriodLike: TypeAlias = DurationLike | Iterable[DurationLike] | None

SLOWEST_REPEATS = 1.4  # with fewer, a cycle is too much like a curved trend
_MOST_GIVEN = 64
_LEAST_APART = 0.5  # in repeats over the series
# Without times: quarters, days, months, hours, weeks and days again, in their usual cycles.
_USUAL = 4, 7, 12, 24, 365.25 / 7, 365.25
_USUAL_EVIDENCE, _CALENDAR_EVIDENCE = 7.5, 6.0
FEWEST_FOR_A_CYCLE = 16
# Samples times sinusoids, summed over the fits of one search. That takes about a second.
_BUDGET = 5e7
SCREENING_WORK = 8  # for each sample, against a pass of the wavelet pyramid


class Periods(NamedTuple):
    is_auto: bool
    given: tuple[float, ...] = ()  # in samples
    expected: tuple[float, ...] = ()  # likely beforehand, so that a search needs less evidence
    evidence: float = 0.0  # minus the log of the chance of a false alarm at one of those
    step: float | None = None  # seconds from one sample to the next


NO_PERIODS = Periods(is_auto=False)


class ScreenPlan(NamedTuple):
    periods: Periods
    drops_spikes: bool
    precision: float  # the largest relative rounding error of the input's type
    budget: float = _BUDGET
    most_listed: int = 0  # frequencies


class Screened(NamedTuple):
    """By row and sample, in the units of the input. A row that is constant or infinite is NaN."""

    samples: Floats
    cleaned: Floats
    seasonal: Floats  # the sum of the cycles; if there are any, NaN at missing ends
    records: Records
    frequencies: Floats | None = None  # of the cycles' harmonics, by row and followed by NaN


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
    frequencies = np.full((len(samples), plan.most_listed), np.nan)
    found = screening.screen(samples, *wanted, *options, cleaned, seasonal, frequencies)
    return Screened(samples, cleaned, seasonal, np.frombuffer(found, RECORD), frequencies)


def without_fill_values(samples: Floats) -> Screened:
    """With no other screening. Those lie a million times further out than most samples do."""
    ordered, counts = np.sort(samples, axis=1), np.count_nonzero(~np.isnan(samples), axis=1)
    places = np.maximum(counts[:, None] * [1, 5, 9] // 10 - 1, 0)
    low, middle, high = np.take_along_axis(ordered, places, axis=1).T[..., None] / 2
    with np.errstate(invalid="ignore"):
        is_wild = (np.abs(samples / 2 - middle) / 1e6 > high - low) & (high > low)
    cleaned = np.where(is_wild | np.isinf(samples).any(axis=1, keepdims=True), np.nan, samples)
    return Screened(samples, cleaned, np.zeros(samples.shape), joined([]))


def note_faults(series: Series, records: Records, is_blank: Bools, notes: Notes) -> None:
    """Of rows that keep their cycles or have no estimate. A lone series is refused.

    `records` are a fit's, and `is_blank` marks its rows that are NaN throughout.
    """
    if len(short := with_code(records, Code.CYCLE_KEPT)):
        if not series.batch_shape:
            shortfall = describe_shortfall(*short["values"][0, :3])
            raise ValueError(f"x {shortfall} for the periods given. Use a longer series.")
        notes.warn_of(short, _too_short_for_periods, UndefinedEstimateWarning)
    if not np.count_nonzero(is_blank):
        return
    # Where no step says why there is no estimate, rounding has left nothing to divide by.
    explained = with_code(records, Code.UNDEFINED)
    others = np.setdiff1d(np.flatnonzero(is_blank & ~series.unusable), explained["row"])
    faults = joined([explained, notes.keep(records_of(Code.UNDEFINED, others, Fault.NO_VARIATION))])
    if not series.batch_shape:
        raise ValueError(f"x {describe_fault(*faults['values'][0, :3])}")
    notes.warn_of(faults, _not_estimated)


def _too_short_for_periods(affected: Affected) -> str:
    return (
        f"{len(affected.rows)} of {affected.batch_size} series are too short for the periods "
        f"given, and keep their cycles. The first, series {affected.first}, "
        f"{describe_shortfall(*affected.values[:3])}."
    )


def _not_estimated(affected: Affected) -> str:
    return (
        f"{len(affected.rows)} of {affected.batch_size} series cannot be estimated, so their "
        f"results are NaN. The first, series {affected.first}, "
        f"{describe_fault(*affected.values[:3])}"
    )


def as_periods(period: object, series: Series) -> Periods:
    if period is None:
        return NO_PERIODS
    step = series.step.seconds
    if isinstance(period, str) and period == "auto":
        if step is None:
            return Periods(is_auto=True, expected=_USUAL, evidence=_USUAL_EVIDENCE)
        year = series.step.days_a_year * DAY
        calendar = (in_samples(seconds, step) for seconds in (year, 7 * DAY, DAY))
        expected = tuple(one for one in calendar if one >= 2)
        return Periods(is_auto=True, expected=expected, evidence=_CALENDAR_EVIDENCE, step=step)
    if isinstance(period, np.ndarray) and period.ndim == 0:
        period = period[()]
    if isinstance(period, Iterable) and not isinstance(period, str | bytes | dict):
        several = list(islice(period, _MOST_GIVEN + 1))
    else:
        several = [period]
    if not 0 < len(several) <= _MOST_GIVEN:
        raise ValueError(
            f"period must hold from 1 to {_MOST_GIVEN} periods. Harmonics need not be listed; "
            "to remove nothing, pass None."
        )
    given = dict.fromkeys(_as_period(one, series) for one in several)
    _refuse_alike(sorted(given), series.length)
    return Periods(is_auto=False, given=tuple(given), step=step)


def _as_period(value: object, series: Series) -> float:
    shown, length = reprlib.repr(value), series.length
    if isinstance(value, DURATION_TYPES):
        otherwise = "'auto', None, a number of samples"
        samples = as_samples("period", value, series.step, otherwise)
        samples = bars_in_cycle(as_seconds("period", value, otherwise), series) or samples
    else:
        samples = as_real("period", value)
    if not samples >= 2:
        raise ValueError(
            f"period={shown} is {samples:.4g} samples, but no cycle is shorter than 2. "
            "Give the length of the cycle, not its frequency."
        )
    if samples * SLOWEST_REPEATS > length:
        raise ValueError(
            f"period={shown} is {samples:.6g} samples, but x has only {length}. A cycle that "
            f"repeats fewer than {SLOWEST_REPEATS} times cannot be told from a trend. Leave it "
            "out, or use a longer series."
        )
    return samples


def _refuse_alike(ascending: list[float], length: int) -> None:
    for short, long in pairwise(ascending):
        if length / short - length / long < _LEAST_APART:
            raise ValueError(
                f"The periods {short:.8g} and {long:.8g} cannot be told apart in {length} samples. "
                "Give only one of them."
            )
