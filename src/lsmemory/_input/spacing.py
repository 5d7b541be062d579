"""Where increasing times skip steps, as opposed to jittering or pausing while a market is shut."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lsmemory._input.ticks import Ticks
from lsmemory._typing import Bools, Floats, Ints

DAY = 86_400.0
UNEVENNESS = 1.5  # allows for the lengths of months and years, and for summer time
LONGEST_CLOSURE = 7.5  # days
_NEIGHBOURS = 15  # on each side of a long step; they tell a late stamp from a lasting delay


class Spacing(NamedTuple):
    steps: Floats  # in seconds, or in the labels' own unit if they are numbers
    usual: float
    skips: Ints  # the samples after which some are absent
    weekdays: Bools | None = None  # of daily data that pause each week: which days occur
    pause: float | None = None  # of data in trading hours: the shortest regular closure

    @property
    def misfit(self) -> Floats:
        """How far each step is from a whole number of usual ones."""
        ratios = self.steps / self.usual
        return np.asarray(np.abs(ratios - np.maximum(np.rint(ratios), 1)))


def find_spacing(ticks: Ticks) -> Spacing:
    values, kind = ticks.values, ticks.values.dtype.kind
    clock = values if ticks.local is None else ticks.local
    steps = _steps(values)
    usual = _usual(steps)
    if ticks.local is not None and usual > 0.9 * DAY:
        usual = _usual(steps := _steps(clock))
    long = np.flatnonzero(steps > UNEVENNESS * usual)
    day = DAY if kind in "mM" else 1.0
    if not long.size:
        return Spacing(steps, usual, long)
    if 0.9 * day < usual < 1.1 * day and (weekdays := _weekdays(clock, steps / day)) is not None:
        return Spacing(steps, usual, long[steps[long] > LONGEST_CLOSURE * day], weekdays)
    if kind == "M" and usual < DAY / 2 and (pause := _shortest_closure(clock, steps, long, usual)):
        long = long[(steps[long] < pause) | (steps[long] > LONGEST_CLOSURE * DAY)]
        return Spacing(steps, usual, _lasting(steps, long, usual), pause=pause)
    if _is_only_jitter(steps, usual):
        return Spacing(steps, usual, long[:0])
    if kind in "if":
        long = long[~_are_new_years(values, long)]
    return Spacing(steps, usual, _lasting(steps, long, usual))


def seconds_of(dates: NDArray[Any]) -> Floats:
    """Since a Monday's midnight."""
    return np.asarray(dates.astype("M8[ms]").astype(np.int64) / 1000 + 3 * DAY)


def _steps(values: NDArray[Any]) -> Floats:
    if values.dtype.kind not in "mM":
        return np.diff(values).astype(np.float64)
    # Unsigned, since 293 years of nanoseconds overflow.
    counts = np.diff(values.view(np.uint64)).astype(np.float64)
    unit = np.array(1, f"m8[{np.datetime_data(values.dtype)[0]}]")
    second = np.timedelta64(1, "s")
    return np.asarray(counts * (unit / second) if unit > second else counts / (second / unit))


def _usual(steps: Floats) -> float:
    """Most steps may be skips, so the search starts from the lower quartile."""
    usual = float(np.quantile(steps, 0.25, method="lower"))
    for _ in range(3):
        near = steps[np.abs(steps - usual) <= usual / 2]
        usual = float(near.mean()) if np.ptp(near) else float(near[0])
    return usual


def _lasting(steps: Floats, long: Ints, usual: float) -> Ints:
    """The long steps that the next ones do not make up for."""
    if steps.min() > 0.75 * usual:
        return long
    delay = np.append(0, np.cumsum(steps - usual))
    doubtful = np.flatnonzero(steps[long] < 3 * usual)
    around = np.arange(_NEIGHBOURS)
    before = delay.take(long[doubtful, None] - around, mode="clip")
    after = delay.take(long[doubtful, None] + 1 + around, mode="clip")
    shift = np.median(after, axis=1) - np.median(before, axis=1)
    # Beside a greater skip, the medians show that one's delay.
    is_own = np.abs(shift - (steps[long[doubtful]] - usual)) < 2 * usual
    return np.delete(long, doubtful[(shift < 0.7 * usual) | ~is_own])


def _is_only_jitter(steps: Floats, usual: float) -> bool:
    """Without skips the mean step is the true one, which strong jitter hides from `_usual`."""
    mean = float(steps.mean())
    if steps.min() > 0.75 * usual or mean > 1.15 * usual:
        return False
    return not _lasting(steps, np.flatnonzero(steps > UNEVENNESS * mean), mean).size


def _weekdays(clock: NDArray[Any], days: Floats) -> Bools | None:
    first = int(seconds_of(clock[:1])[0] // DAY) if clock.dtype.kind == "M" else 0
    counts = np.bincount(
        (first + np.rint(np.append(0, days.cumsum())).astype(np.int64)) % 7, None, 7
    )
    occur = counts > 0.05 * counts.max()
    return None if occur.all() else occur


def _shortest_closure(clock: NDArray[Any], steps: Floats, long: Ints, usual: float) -> float | None:
    """None unless some hours of each day, or some days of each week, are never sampled."""
    seconds = seconds_of(clock)
    for cycle, least in (DAY, DAY / 6), (7 * DAY, DAY):
        phases = np.unique(seconds % cycle)
        unsampled = np.diff(phases, append=phases[0] + cycle).max()
        crossings = np.count_nonzero(steps[long] > unsampled - 3601)
        if unsampled > max(least, UNEVENNESS * usual) and crossings > (unsampled < cycle / 2):
            break
    else:
        return None
    # A break for lunch starts at the same time on many days.
    breaks = np.rint(np.column_stack([seconds[long] % DAY, steps[long]]) / usual)
    kinds, counts = np.unique(breaks, axis=0, return_counts=True)
    daily = kinds[counts >= max(2, len(np.unique(seconds // DAY)) / 3), 1] * usual
    return float(max(min(unsampled - 3600, DAY / 2, *daily) - usual / 2, UNEVENNESS * usual))


def _are_new_years(numbers: NDArray[Any], long: Ints) -> Bools:
    """The turn of each year in codes such as 2001365 or 2001.12, and the lack of a year 0."""
    years = numbers // 10 ** max(len(f"{abs(numbers[0]):.0f}") - 4, 0)
    turns = np.flatnonzero(np.diff(years))
    if len(turns) > 1 and 1000 <= years[0] <= 2300 and np.isin(turns, long).all():
        return np.isin(long, turns[np.diff(years)[turns] == 1])
    return np.asarray((numbers[long] == -1) & (numbers[long + 1] == 1))
