"""The option `period`."""

import reprlib
from collections.abc import Iterable
from itertools import islice, pairwise
from typing import NamedTuple, TypeAlias

import numpy as np

from lsmemory._input.durations import DAY, DURATION_TYPES, YEAR, as_samples, as_seconds, in_samples
from lsmemory._input.options import as_real
from lsmemory._input.series import Series
from lsmemory._input.trading import bars_in_cycle
from lsmemory._typing import DurationLike

PeriodLike: TypeAlias = DurationLike | Iterable[DurationLike] | None

SLOWEST_REPEATS = 1.4  # with fewer, a cycle is too much like a curved trend
_MOST_GIVEN = 64
_LEAST_APART = 0.5  # in repeats over the series
# Without times: quarters, days, months, hours, weeks and days again, in their usual cycles.
_USUAL = 4, 7, 12, 24, 365.25 / 7, 365.25
_USUAL_EVIDENCE, _CALENDAR_EVIDENCE = 7.5, 6.0


class Periods(NamedTuple):
    is_auto: bool
    given: tuple[float, ...] = ()  # in samples
    expected: tuple[float, ...] = ()  # likely beforehand, so that a search needs less evidence
    evidence: float = 0.0  # minus the log of the chance of a false alarm at one of those
    step: float | None = None  # seconds from one sample to the next


NO_PERIODS = Periods(is_auto=False)


def as_periods(period: object, series: Series) -> Periods:
    if period is None:
        return NO_PERIODS
    step = series.step.seconds
    if isinstance(period, str) and period == "auto":
        if step is None:
            return Periods(is_auto=True, expected=_USUAL, evidence=_USUAL_EVIDENCE)
        calendar = (in_samples(seconds, step) for seconds in (YEAR, 7 * DAY, DAY))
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
        samples = as_samples("period", value, series.step.seconds, otherwise)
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
