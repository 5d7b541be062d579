"""Estimators that need every sample, on series with a few gaps."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from lsmemory._findings.notes import Notes
from lsmemory._findings.records import Code, Fault
from lsmemory._input.series import Series
from lsmemory._missing import rules
from lsmemory._result import percent
from lsmemory._runtime.threads import TASK_SIZE, for_row_blocks
from lsmemory._typing import Floats

_WORK_A_SAMPLE = 4  # relative to a pass of a kernel
LEAST_INFORMATION = 0.01


class Filling(NamedTuple):
    """What a family of methods asks of the filling."""

    alternative: str  # the function to name for a series with too many gaps
    shortest_window: int | None = None  # None for one model of the whole series
    breaks: tuple[float, ...] = ()  # shares of the input, across which no model reaches
    is_steady: bool = False  # whether the variance is taken to be constant


FOR_CONSTANT_D = Filling("wavelet_whittle")
FOR_SPECTRUM = Filling("local_wavelet_variance", 0)
# Under the null hypothesis. Local models would repeat chance differences for the test to find.
FOR_STATIONARITY = Filling("local_wavelet_variance", is_steady=True)


def widening(series: Series, frequencies: Floats) -> Floats:
    """`slope_widening` by row."""
    factors = np.ones(series.count)
    invented = series.invented or {}
    rows, step = list(invented), TASK_SIZE // len(frequencies) + 1
    for first in range(0, len(rows), step):
        some = rows[first : first + step]
        factors[some] = slope_widening(np.array([invented[row] for row in some]), frequencies)
    return factors


def slope_widening(invented: Floats, frequencies: Floats) -> Any:
    """The factor on the standard error of a log spectrum's slope over the frequencies.

    With a share g of its power invented, a frequency keeps (1 - g)^2 of its information. If the
    slope keeps a share k in all, its variance grows to 1 / k, and the draw adds 1 - k.
    """
    logs = np.log(frequencies)
    weights = (1 - rules.interpolated(logs, np.log(rules.FREQUENCIES), invented)) ** 2 + 1e-12
    centre = (weights * logs).sum(axis=-1, keepdims=True) / weights.sum(axis=-1, keepdims=True)
    information = (weights * (logs - centre) ** 2).sum(axis=-1)
    kept = np.minimum(np.maximum(information / (len(logs) * logs.var()), LEAST_INFORMATION), 1)
    return np.sqrt(1 / kept + 1 - kept)


def without_excess(series: Series, filling: Filling, notes: Notes) -> Series:
    """With a fault for each row whose gaps are too many or too long."""
    spans, causes, faults = series.spans(), {}, []
    for row in np.flatnonzero(spans[:, 2]).tolist():
        start, stop, count = spans[row].tolist()
        too_many = count > rules.LARGEST_SHARE * (stop - start)
        if too_many or count > rules.LONGEST_GAP:
            missing = np.isnan(series.samples[row, start:stop])
            if (longest := rules.longest_run(missing)) > rules.LONGEST_GAP or too_many:
                causes[row] = (
                    f"has {count} missing values among {stop - start} samples, the first at sample "
                    f"{start + missing.argmax()} and up to {longest} in a row"
                )
                faults.append(
                    (Fault.MANY_GAPS, count / (stop - start), rules.LARGEST_SHARE)
                    if too_many
                    else (Fault.LONG_GAP, longest, rules.LONGEST_GAP)
                )
    if not causes:
        return series
    first = min(causes)
    remedy = (
        f"This function fills at most {percent(rules.LARGEST_SHARE)} of a series, and gaps of up "
        f"to {rules.LONGEST_GAP} samples. Use {filling.alternative}, which takes more."
    )
    if not series.batch_shape:
        raise ValueError(f"x {causes[first]}. {remedy}")
    warning = (
        f"{len(causes)} of {series.count} series have too many gaps, so their results are NaN. "
        f"Series {first} {causes[first]}. {remedy}"
    )
    notes.add(Code.UNDEFINED, list(causes), *np.transpose(faults), warning=warning)
    gappy = {row: offset for row, offset in series.gappy.items() if row not in causes}
    return replace(series, gappy=gappy)


def filled(series: Series, filling: Filling, draw: Callable[..., rules.Filled]) -> Series:
    draw = partial(draw, steady=True) if filling.is_steady else draw
    samples, offset = np.array(series.samples, np.float64, order="C"), series.offset.copy()
    total = series.length + sum(series.trimmed)
    places = np.ceil(np.multiply(filling.breaks, total) * (1 - 1e-15)) - series.trimmed[0]
    breaks = places.clip(0, series.length).astype(int).tolist()

    rows = list(series.gappy)
    invented = np.empty((len(rows), len(rules.FREQUENCIES)))

    def fill(block: slice) -> None:
        if filling.shortest_window is None:
            samples[rows[block]], invented[block] = draw(samples[rows[block]])
            return
        for place, row in enumerate(rows[block], block.start):
            samples[row], invented[place] = rules.fill_by_window(
                samples[row], draw, filling.shortest_window, breaks
            )

    for_row_blocks(fill, len(rows), _WORK_A_SAMPLE * series.length, series.workers)
    offset[rows], by_row = list(series.gappy.values()), dict(zip(rows, invented, strict=True))
    return replace(
        series, samples=samples, offset=offset, gappy={}, invented=by_row, unfilled=series.samples
    )
