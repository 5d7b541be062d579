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
from lsmemory.screening._periods import NO_PERIODS, Periods, as_periods
from lsmemory.screening._sinusoids import Comb, evaluate
from lsmemory.screening._spikes import NO_SPIKES, Steps, find_spikes, measure_steps

_WORK_PER_SAMPLE = 4  # against a pass of the wavelet pyramid


@dataclass(frozen=True, kw_only=True)
class Screened:
    """A screened batch. The tuples have an entry for each row."""

    series: Series  # the very one that was passed, if nothing was taken out
    cycles: tuple[tuple[Cycle, ...], ...]  # in the order given, or from the largest down
    spikes: tuple[Ints, ...]  # sample numbers
    needs_logs: tuple[bool, ...]
    findings: tuple[tuple[str, ...], ...]


class RowScreen(NamedTuple):
    cycles: tuple[Cycle, ...] = ()
    seasonal: Floats | None = None  # their sum in the units of the input; NaN at missing ends
    spikes: Ints = NO_SPIKES
    needs_logs: bool = False


def screen(series: Series, period: object, spikes: object, loops: Loops = COMPILED) -> Screened:
    """`period` and `spikes` are the user's options, unchecked."""
    periods = as_periods(period, series)
    if spikes is not None:
        as_choice("spikes", spikes, ["auto"], also="None")
    rows = screen_rows(series, periods, loops)
    if spikes is None:
        rows = [row._replace(spikes=NO_SPIKES) for row in rows]
    return Screened(
        series=_cleaned(series, rows),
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
        observed, longest = Observed.of(series.with_gaps(row), has_gaps=True), max(periods.given)
        if len(observed.values) < FEWEST_OBSERVED:
            faults[row] = f"has only {len(observed.values)} values, and needs {FEWEST_OBSERVED}"
        elif observed.length < longest:
            faults[row] = f"spans only {observed.length} samples, and needs {math.ceil(longest)}"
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
    observed = Observed.of(series.with_gaps(row), has_gaps=row in series.gappy)
    scale = float(series.scale[row])
    offset = float(series.gappy.get(row, series.offset[row])) * scale
    steps = measure_steps(observed, loops)
    spikes = find_spikes(observed, steps)
    if len(spikes):
        # A fill value such as 1e36 has set the units, and left the data too small to square.
        rescale = float(measure_units(observed.without(spikes).values[None], 1)[1, 0])
        if rescale > 1e3:
            observed = observed._replace(values=observed.values * rescale)
            scale, offset, steps = scale * rescale, offset * rescale, measure_steps(observed, loops)
    combs = [] if periods.is_off else find_cycles(observed.without(spikes), periods, loops)
    if combs:
        combs, spikes = _beneath_cycles(observed, steps, combs, spikes, periods, loops)
    needs_logs = _needs_logs(observed, offset, steps, spikes, loops)
    samples = observed.start + observed.samples[spikes] if len(spikes) else NO_SPIKES
    if not combs:
        return RowScreen(spikes=samples, needs_logs=needs_logs)
    cycles, seasonal = _measured(combs, observed, scale)
    ends = observed.start, series.length - observed.start - observed.length
    seasonal = np.pad(seasonal, ends, constant_values=np.nan) if any(ends) else seasonal
    if periods.is_auto:
        cycles.sort(key=lambda cycle: -cycle.amplitude)
    return RowScreen(tuple(cycles), seasonal, samples, needs_logs)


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


def _needs_logs(
    observed: Observed, offset: float, steps: Steps, spikes: Ints, loops: Loops
) -> bool:
    # The offset is the value nearest to zero, so it is positive only if all are.
    if not len(spikes):
        return offset > 0 and variance_follows_level(observed.values, offset, steps.sizes)
    rest = observed.without(spikes)
    return bool(rest.values.min() + offset > 0) and variance_follows_level(
        rest.values, offset, measure_steps(rest, loops).sizes
    )


def _measured(combs: list[Comb], observed: Observed, scale: float) -> tuple[list[Cycle], Floats]:
    """Each cycle's description, and their sum, in the units of the input."""
    cycles, seasonal = [], np.zeros(observed.length)
    for comb in combs:
        shape = evaluate([comb], np.arange(observed.length, dtype=np.int64), observed.length)
        seasonal += shape
        amplitude = float(np.linalg.norm(comb.amplitudes)) / scale
        period = float(f"{1 / comb.frequency:.15g}")  # a given period comes back as it was
        cycles.append(Cycle(period, amplitude, len(comb.harmonics)))
    return cycles, seasonal / scale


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
        observed = values[values == values]
        offset[number], scale[number], _ = measure_units(observed[None], 1)[:, 0]
        if len(observed) < series.length:
            gappy[number], offset[number] = float(offset[number]), np.nan
    gappy = dict(sorted(gappy.items()))
    return replace(series, samples=samples, offset=offset, scale=scale, gappy=gappy)


def _findings(row: RowScreen, step: float | None, index: Any) -> tuple[str, ...]:
    advice = [TAKE_LOGS] if row.needs_logs else []
    return (*describe_cycles(row.cycles, step), *describe_spikes(row.spikes, index), *advice)
