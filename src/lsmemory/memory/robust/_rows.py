"""From the user's batch to screened series that are ready to fit, one at a time."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from lsmemory._input.series import Series
from lsmemory._runtime.threads import TASK_SIZE, for_row_blocks
from lsmemory._runtime.warnings import UndefinedEstimateWarning, warn
from lsmemory._typing import Floats
from lsmemory.memory._reports import warn_of_range
from lsmemory.memory.robust._cosines import less_polynomial
from lsmemory.memory.robust._powers import History
from lsmemory.screening._findings import describe_place
from lsmemory.screening._screen import Screened

Outcome = TypeVar("Outcome")

_ROWS_A_TASK = 8
_LEAST_OBSERVED_SHARE = 0.2
_ROUNDING_MARGIN = 8
_CYCLE_ROUNDING = 1e-7  # what the fit of an exact cycle leaves of it


class UnfitError(Exception):
    """A series cannot be estimated. The message says why, with the series as its subject."""


@dataclass(frozen=True, kw_only=True)
class Row:
    """One screened series, cut to the stretch from its first value to its last."""

    values: Floats  # normalised and detrended, with NaN in gaps
    start: int  # the sample of the series that comes first in `values`
    extent: range  # the samples from the series' first value to its last, spikes included
    offset: float  # this and the next are of the normalisation
    scale: float
    history: History
    number: int
    describe_place: Callable[[int], str]  # names a sample of `values` as the user knows it


def fit_rows(
    series: Series, screened: Screened, fewest: int, fit: Callable[[Row], Outcome], degree: int = 1
) -> list[Outcome | None]:
    """None for a row that cannot be estimated. That is an error if it is the only one.

    Each row loses a trend of that `degree`.
    """
    outcomes: list[Outcome | None] = [None] * series.count
    faults: dict[int, str] = {}

    def task(block: slice) -> None:
        for number in range(block.start, block.stop):
            if number in series.gappy or not np.isnan(series.offset[number]):
                try:
                    outcomes[number] = fit(_row(series, screened, number, fewest, degree))
                except UnfitError as fault:
                    faults[number] = str(fault)

    for_row_blocks(
        task, series.count, max(series.length, TASK_SIZE // _ROWS_A_TASK), series.workers
    )
    if faults and not series.batch_shape:
        raise ValueError(f"x {faults[0]}")
    if faults:
        warn(
            f"{len(faults)} of {series.count} series cannot be estimated, so their results are "
            f"NaN. The first, series {min(faults)}, {faults[min(faults)]}",
            UndefinedEstimateWarning,
        )
    return outcomes


def finding_fields(
    series: Series, screened: Screened, fitted: list[tuple[str, ...]]
) -> dict[str, Any]:
    """The fields of a result that tell what was found, by the screening and then by the fits."""
    findings = [
        (*screening, *fit) for screening, fit in zip(screened.findings, fitted, strict=True)
    ]
    spikes = [tuple(samples.tolist()) for samples in screened.spikes]
    periods = [tuple(cycle.period for cycle in cycles) for cycles in screened.cycles]
    fields: dict[str, list[Any]] = {"findings": findings, "periods": periods, "spikes": spikes}
    return {
        name: series.unbatch(np.fromiter(entries, dtype=object, count=series.count))
        for name, entries in fields.items()
    }


def warn_if_out_of_range(d: Floats) -> None:
    remedy = "the differences of x for a high d, or its running sums for a low one"
    warn_of_range(d, -1.25, 2.25, "the robust estimate", remedy)


def _observed_extent(series: Series, number: int) -> range:
    if number not in series.gappy:
        return range(series.length)
    missing = np.isnan(series.samples[number])
    return range(int(missing.argmin()), series.length - int(missing[::-1].argmin()))


def _row(series: Series, screened: Screened, number: int, fewest: int, degree: int) -> Row:
    clean, cycles = screened.series, screened.cycles[number]
    kept = _observed_extent(clean, number)
    values = clean.with_gaps(number)[kept.start : kept.stop]
    observed = values[~np.isnan(values)] if number in clean.gappy else values
    if len(observed) < fewest:
        raise UnfitError(
            f"has only {len(observed)} values, and needs {fewest}. Use a longer series."
        )
    if len(observed) < _LEAST_OBSERVED_SHARE * len(values):
        raise UnfitError(
            f"lacks {1 - len(observed) / len(values):.0%} of its samples, and can lack at most "
            f"{1 - _LEAST_OBSERVED_SHARE:.0%}. Use a coarser time step, or a fuller stretch."
        )
    values, scale = less_polynomial(values, degree), float(clean.scale[number])
    offset = clean.gappy.get(number, clean.offset[number])
    rounding = _ROUNDING_MARGIN * series.precision * (abs(offset * scale) + 1)
    if cycles:
        rounding += _CYCLE_ROUNDING * scale * max(cycle.amplitude for cycle in cycles)
    if not np.fmax.reduce(values) > rounding:
        raise UnfitError(
            "has no variation beyond rounding error, once its trend, cycles and spikes are "
            "taken out, so its d is undefined. Check the data."
        )
    removed = [k * 2 * np.pi / c.period for c in cycles for k in range(1, c.harmonics + 1)]
    hold = _hold(series.samples[number], number in series.gappy)
    return Row(
        values=values,
        start=kept.start,
        extent=_observed_extent(series, number),
        offset=float(offset),
        scale=scale,
        history=History(np.array(removed), hold, degree),
        number=number,
        describe_place=lambda sample: describe_place(
            series.trimmed[0] + kept.start + sample, series.index
        ),
    )


def _hold(samples: Floats, has_gaps: bool) -> float:
    values = samples[~np.isnan(samples)] if has_gaps else samples
    return len(values) / (1 + int(np.count_nonzero(values[1:] != values[:-1])))
