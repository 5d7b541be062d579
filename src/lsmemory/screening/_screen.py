"""Screening a batch: cycles are taken out, and spikes become gaps."""

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from lsmemory._input.options import as_choice
from lsmemory._input.ranges import measure_units
from lsmemory._input.series import Series
from lsmemory._runtime.threads import for_row_blocks
from lsmemory._runtime.warnings import UndefinedEstimateWarning, warn
from lsmemory._typing import Floats, Ints
from lsmemory.screening._cycles import FEWEST_OBSERVED, find_cycles
from lsmemory.screening._findings import TAKE_LOGS, Cycle, describe_cycles, describe_spikes
from lsmemory.screening._logs import variance_follows_level
from lsmemory.screening._loops import COMPILED, Loops
from lsmemory.screening._observed import Observed
from lsmemory.screening._periods import BUDGET, NO_PERIODS, Periods, as_periods
from lsmemory.screening._sinusoids import Comb, evaluate
from lsmemory.screening._slow_lines import SLOWEST_REPEATS
from lsmemory.screening._spikes import (
    NO_SPIKES,
    Steps,
    find_fill_values,
    find_spikes,
    measure_steps,
    out_of_season,
)

_WORK_PER_SAMPLE = 4  # against a pass of the wavelet pyramid


@dataclass(frozen=True, kw_only=True)
class Screened:
    """A screened batch. The tuples have an entry for each row."""

    series: Series  # the very one that was passed, if nothing was taken out
    cycles: tuple[tuple[Cycle, ...], ...]  # in the order given, or from the largest down
    spikes: tuple[Ints, ...]  # sample numbers in the input, its missing ends included
    needs_logs: tuple[bool, ...]
    findings: tuple[tuple[str, ...], ...]


class RowScreen(NamedTuple):
    cycles: tuple[Cycle, ...] = ()
    seasonal: Floats | None = None  # their sum in the units of the input; NaN at missing ends
    spikes: Ints = NO_SPIKES
    needs_logs: bool = False


def screen(
    series: Series,
    period: object,
    spikes: object,
    loops: Loops = COMPILED,
    *,
    budget: float = BUDGET,
) -> Screened:
    """`period` and `spikes` are the user's options, unchecked."""
    periods = as_periods(period, series)._replace(budget=budget)
    if spikes is not None:
        as_choice("spikes", spikes, ["auto"], also="None")
    rows = screen_rows(series, periods, loops)
    if spikes is None:
        rows = [row._replace(spikes=NO_SPIKES) for row in rows]
    cleaned = _cleaned(series, rows)
    rows = [row._replace(spikes=row.spikes + series.trimmed[0]) for row in rows]
    return Screened(
        series=cleaned,
        cycles=tuple(row.cycles for row in rows),
        spikes=tuple(row.spikes for row in rows),
        needs_logs=tuple(row.needs_logs for row in rows),
        findings=tuple(_findings(row, periods.step, series.index) for row in rows),
    )


def screen_rows(series: Series, periods: Periods, loops: Loops) -> list[RowScreen]:
    """What each row holds. Spikes are always looked for, since they would distort the cycles."""
    if periods.given and series.length < FEWEST_OBSERVED:
        raise series.too_short(FEWEST_OBSERVED, "fitting a cycle")
    unfit = _too_short_for(periods, series)
    rows = [RowScreen()] * series.count

    def task(block: slice) -> None:
        for row in range(block.start, block.stop):
            if row in series.gappy or not math.isnan(series.offset[row]):
                rows[row] = _screen_row(series, row, NO_PERIODS if row in unfit else periods, loops)

    for_row_blocks(task, series.count, _WORK_PER_SAMPLE * series.length, series.workers)
    return rows


def _too_short_for(periods: Periods, series: Series) -> set[int]:
    """The rows whose gaps leave too little for the given periods. A lone series is refused."""
    faults = {}
    for row in series.gappy if periods.given else ():
        observed, needed = Observed.of(series, row), math.ceil(SLOWEST_REPEATS * max(periods.given))
        if len(observed.values) < FEWEST_OBSERVED:
            faults[row] = f"has only {len(observed.values)} values, and needs {FEWEST_OBSERVED}"
        elif observed.length < needed:
            faults[row] = f"spans only {observed.length} samples, and needs {needed}"
    if faults and not series.batch_shape:
        raise ValueError(f"x {faults[0]} for the periods given. Use a longer series.")
    if faults:
        warn(
            f"{len(faults)} of {series.count} series are too short for the periods given, and keep "
            f"their cycles. The first, series {min(faults)}, {faults[min(faults)]}.",
            UndefinedEstimateWarning,
        )
    return set(faults)


def _screen_row(series: Series, row: int, periods: Periods, loops: Loops) -> RowScreen:
    whole = Observed.of(series, row)
    codes = find_fill_values(whole.values)
    observed = _in_units_without(whole, codes).without(codes)
    steps = measure_steps(observed, loops)
    spikes = find_spikes(observed, steps)
    if (rescaled := _in_units_without(observed, spikes)) is not observed:
        observed, steps = rescaled, measure_steps(rescaled, loops)
    combs: list[Comb] = []
    if not periods.is_off:
        spikes = out_of_season(observed, spikes, periods.given)
        combs = find_cycles(observed.without(spikes), periods, loops)
    if combs:
        combs, spikes = _beneath_cycles(observed, steps, combs, spikes, periods, loops)
    found = RowScreen(needs_logs=_needs_logs(observed, steps, spikes, loops))
    if len(spikes) or len(codes):
        samples = np.union1d(whole.samples[codes], observed.samples[spikes])
        found = found._replace(spikes=whole.start + samples)
    if not combs:
        return found
    cycles, seasonal = _measured(combs, observed, series.length)
    if periods.is_auto:
        cycles.sort(key=lambda cycle: -cycle.amplitude)
    return found._replace(cycles=tuple(cycles), seasonal=seasonal)


def _in_units_without(observed: Observed, wild: Ints) -> Observed:
    """A value such as 1e36 has set the units, and would leave the data too small to square."""
    if not len(wild):
        return observed
    factor = float(measure_units(observed.without(wild).values[None], 1)[1, 0])
    return observed.times(factor) if factor > 1e3 else observed


def _beneath_cycles(
    observed: Observed,
    steps: Steps,
    combs: list[Comb],
    spikes: Ints,
    periods: Periods,
    loops: Loops,
) -> tuple[list[Comb], Ints]:
    """Judge the spikes again without the cycles, which can hide some and mimic others."""
    seasonal = evaluate(combs, observed.samples, observed.length)
    residual = observed._replace(values=observed.values - seasonal)
    # What a perfect fit leaves is rounding, in which nothing is a spike.
    resolution = max(steps.resolution, 1e-6 * steps.scale)
    again = find_spikes(residual, measure_steps(residual, loops, resolution))
    if np.array_equal(again, spikes):
        return combs, spikes
    return find_cycles(observed.without(again), periods, loops), again


def _needs_logs(observed: Observed, steps: Steps, spikes: Ints, loops: Loops) -> bool:
    rest = observed.without(spikes)
    if not rest.values.min() + rest.offset > 0:
        return False
    sizes = measure_steps(rest, loops).sizes if len(spikes) else steps.sizes
    return variance_follows_level(rest.values, rest.offset, sizes)


def _measured(combs: list[Comb], observed: Observed, length: int) -> tuple[list[Cycle], Floats]:
    """Each cycle's description, and their sum at each sample, in the units of the input."""
    cycles, seasonal = [], np.full(length, np.nan)
    for comb in combs:
        amplitude = float(np.linalg.norm(comb.amplitudes)) / observed.scale
        period = float(f"{1 / comb.frequency:.15g}")  # a given period comes back as it was
        cycles.append(Cycle(period, amplitude, len(comb.harmonics), comb.clear))
    inside = evaluate(combs, np.arange(observed.length, dtype=np.int64), observed.length)
    seasonal[observed.start : observed.start + observed.length] = inside / observed.scale
    return cycles, seasonal


def _cleaned(series: Series, rows: list[RowScreen]) -> Series:
    changed = [number for number, row in enumerate(rows) if row.cycles or len(row.spikes)]
    if not changed:
        return series
    samples = np.array(series.samples, dtype=np.float64, order="C")
    offset, scale, gappy = series.offset.copy(), series.scale.copy(), dict(series.gappy)
    for number in changed:
        row, values = rows[number], samples[number]
        if row.seasonal is not None:
            values -= row.seasonal
        values[row.spikes] = np.nan
        observed = values[~np.isnan(values)]
        offset[number], scale[number], _ = measure_units(observed[None], 1)[:, 0]
        if len(observed) < series.length:
            gappy[number], offset[number] = float(offset[number]), np.nan
    gappy = dict(sorted(gappy.items()))
    return replace(series, samples=samples, offset=offset, scale=scale, gappy=gappy)


def _findings(row: RowScreen, step: float | None, index: Any) -> tuple[str, ...]:
    advice = [TAKE_LOGS] if row.needs_logs else []
    return (*describe_cycles(row.cycles, step), *describe_spikes(row.spikes, index), *advice)
