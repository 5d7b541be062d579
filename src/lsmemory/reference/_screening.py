"""The twin of `remove_cycles`, and the screening of the robust estimators' twins."""

import math

import numpy as np
from scipy import fft

from lsmemory._driver.estimator import twin
from lsmemory._findings.records import Code, Fault, Records, joined, records_of
from lsmemory._input.ranges import measure_units
from lsmemory._input.series import Series
from lsmemory._typing import Floats, Ints
from lsmemory.reference._cycles import FEWEST_OBSERVED, Comb, evaluate, find_cycles, unseen_share
from lsmemory.reference._spectral_lines import SLOWEST_REPEATS, folded
from lsmemory.reference._spikes import (
    Observed,
    find_fill_values,
    find_spikes,
    measure_steps,
    out_of_season,
)
from lsmemory.screening import _remove_cycles
from lsmemory.screening._remove_cycles import CycleFit, CyclePlan, Cycles, without_cycles
from lsmemory.screening._screen import NO_PERIODS, Screened, ScreenPlan

_NOTABLY_UNSEEN = 0.3
_FEWEST_REPEATS = 4
_SHORTEST_BLOCK = 8
_FEWEST_BLOCKS = 12
_MOST_BLOCKS = 128
_LEAST_POWER = 0.6  # counts have 1/2, and logs cure 1
_MOST_POWER = 2.0  # beyond this, logs would leave more than they cure
_LEAST_T = 4.5
_LEAST_EFFECT = 0.15  # in the deviation of the log step size: the level's, and logs'


def screen(samples: Floats, plan: ScreenPlan) -> Screened:
    seasonal, cleaned, records = np.full(samples.shape, np.nan), samples.copy(), []
    frequencies = np.full((len(samples), plan.most_listed), np.nan)
    for row, x in enumerate(samples):
        spikes = np.empty(0, np.int64)
        if whole := Observed.of(x, plan.precision):
            shortfall = _shortfall(row, whole, plan.periods.given)
            own = plan._replace(periods=NO_PERIODS) if shortfall else plan
            observed, combs, spikes, needs_logs = _screen_one(whole, own)
            seasonal[row] = _sum_of(combs, observed, len(x))
            listed = [comb.frequency * h for comb in combs for h in comb.harmonics]
            frequencies[row, : len(listed)] = folded(np.array(listed[: plan.most_listed]))
            spikes = spikes if plan.drops_spikes else spikes[:0]
            records += shortfall + _describe(row, combs, observed.scale, plan.periods.is_auto)
            records += _unseen_phases(row, combs, observed, plan.periods.is_auto)
            records.append(records_of(Code.SPIKES, [row] * len(spikes), samples=spikes))
            records.append(records_of(Code.TAKE_LOGS, [row] * needs_logs, np.sum(x <= 0)))
        cleaned[row] -= seasonal[row]
        cleaned[row, spikes] = np.nan
    return Screened(samples, cleaned, seasonal, joined(records), frequencies)


def _shortfall(row: int, observed: Observed, given: tuple[float, ...]) -> list[Records]:
    """If gaps leave too little for the given periods."""
    count, needed = len(observed.values), math.ceil(SLOWEST_REPEATS * max(given, default=0))
    if given and count < FEWEST_OBSERVED:
        return [records_of(Code.CYCLE_KEPT, row, Fault.FEW_VALUES, count, FEWEST_OBSERVED)]
    if observed.length < needed:
        return [records_of(Code.CYCLE_KEPT, row, Fault.SHORT_SPAN, observed.length, needed)]
    return []


def _screen_one(whole: Observed, plan: ScreenPlan) -> tuple[Observed, list[Comb], Ints, bool]:
    """The series in its last units, its cycles, the samples of its spikes, and if it needs logs."""
    codes = find_fill_values(whole.values)
    observed = _in_units_without(whole, codes).without(codes)
    spikes = find_spikes(observed, measure_steps(observed))
    observed = _in_units_without(observed, spikes)
    combs: list[Comb] = []
    if plan.periods.is_auto or plan.periods.given:
        spikes = out_of_season(observed, spikes, plan.periods.given)
        combs = find_cycles(observed.without(spikes), plan.periods, plan.budget)
    if combs and not np.array_equal(spikes, again := _spikes_beneath(observed, combs)):
        combs, spikes = find_cycles(observed.without(again), plan.periods, plan.budget), again
    samples = whole.start + np.union1d(whole.samples[codes], observed.samples[spikes])
    observed = observed.without(spikes)
    return observed, combs, samples, _needs_logs(observed)


def _in_units_without(observed: Observed, wild: Ints) -> Observed:
    """A value such as 1e36 has set the units, and would leave the data too small to square."""
    if not len(wild):
        return observed
    factor = float(measure_units(observed.without(wild).values[None], 1)[1, 0])
    return observed.times(factor) if factor > 1e3 else observed


def _spikes_beneath(observed: Observed, combs: list[Comb]) -> Ints:
    """Judge the spikes again without the cycles, which can hide some and mimic others."""
    steps, seasonal = measure_steps(observed), evaluate(combs, observed.samples, observed.length)
    residual = observed._replace(values=observed.values - seasonal)
    # What a perfect fit leaves is rounding, in which nothing is a spike.
    return find_spikes(residual, measure_steps(residual, max(steps.resolution, 1e-6 * steps.scale)))


def _needs_logs(x: Observed) -> bool:
    is_positive = x.values.min() + x.offset > 0
    return bool(is_positive and variance_follows_level(x.values, x.offset, measure_steps(x).sizes))


def _sum_of(combs: list[Comb], observed: Observed, length: int) -> Floats:
    """At each sample, in the units of the input."""
    if not combs:
        return np.zeros(length)
    inside = evaluate(combs, np.arange(observed.length, dtype=np.int64), observed.length)
    ends = observed.start, length - observed.start - observed.length
    return np.pad(inside / observed.scale, ends, constant_values=np.nan)


def _describe(row: int, combs: list[Comb], scale: float, largest_first: bool) -> list[Records]:
    if largest_first:
        combs = sorted(combs, key=lambda comb: -float(np.linalg.norm(comb.amplitudes)))
    records = []
    for comb in combs:
        period = float(f"{1 / comb.frequency:.15g}")  # a given period comes back as it was
        sizes = np.linalg.norm(comb.amplitudes) / scale, len(comb.harmonics), comb.clear
        records.append(records_of(Code.CYCLE, row, period, *sizes))
    return records


def _unseen_phases(row: int, combs: list[Comb], observed: Observed, is_auto: bool) -> list[Records]:
    shares = [(unseen_share(observed, comb.frequency), 1 / comb.frequency) for comb in combs]
    share, period = max(shares, default=(0.0, 0.0))
    if is_auto and share <= _NOTABLY_UNSEEN < 1 - len(observed.values) / observed.length:
        frequency = _frequency_of_gaps(observed)
        if frequency * observed.length >= _FEWEST_REPEATS:
            share, period = unseen_share(observed, frequency), 1 / frequency
    return [records_of(Code.UNSEEN_PHASES, row, period, share)] * (share > _NOTABLY_UNSEEN)


def _frequency_of_gaps(observed: Observed) -> float:
    mask = np.bincount(observed.samples, minlength=observed.length)
    size = fft.next_fast_len(4 * observed.length, real=True)
    power = np.abs(fft.rfft(mask - mask.mean(), size)) ** 2
    if not 0 < (peak := int(power.argmax())) < size // 2:
        return float(peak / size)
    before, top, after = power[peak - 1 : peak + 2]
    return float((peak + (after - before) / (4 * top - 2 * (before + after))) / size)


def variance_follows_level(values: Floats, offset: float, sizes: Floats) -> bool:
    """Regress the log size of a block's steps on the log level of the blocks beside it.

    The series is ``values + offset``. A block's own level would rise with its steps in any
    skewed noise. Over a narrow range of levels, logs are nearly a straight line and would not help.
    """
    width = max(_SHORTEST_BLOCK, len(sizes) // _MOST_BLOCKS)
    blocks = len(sizes) // width
    if blocks < _FEWEST_BLOCKS:
        return False
    starts = np.arange(0, blocks * width, width)
    totals = np.add.reduceat(values[: blocks * width], starts) + offset * width
    level = np.log(totals[:-2] + totals[2:])
    level -= level.sum() / len(level)
    spread = float(level @ level)
    if spread < len(level) * _LEAST_EFFECT**2:
        return False
    moved = np.add.reduceat(sizes[: blocks * width], starts)[1:-1]
    if not (total := moved.sum()):
        return False
    size = (
        np.log(moved + 1e-9 * total / blocks)
        if moved.all()
        else np.log(moved + 0.1 * total / blocks)
    )
    size -= size.sum() / len(size)
    power = float(level @ size) / spread
    explained = power**2 * spread
    noise = max(float(size @ size) - explained, 0.0) / (len(size) - 2)
    return (
        _LEAST_POWER < power < _MOST_POWER
        and explained > _LEAST_T**2 * noise
        and math.sqrt(explained / len(size)) > _LEAST_EFFECT
    )


def _fit(series: Series, plan: CyclePlan) -> CycleFit:
    screened = screen(series.as_given(slice(None)), plan.screening)
    return without_cycles(series, plan, Cycles(screened.seasonal, screened.records))


remove_cycles = twin(_remove_cycles.remove_cycles, fit=_fit)
