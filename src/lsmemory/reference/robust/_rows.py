"""From the user's batch to screened series that are ready to fit, one at a time."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from lsmemory._findings.records import Code, Fault, Records, joined, records_of, with_code
from lsmemory._input.ranges import measure_units
from lsmemory._typing import Floats
from lsmemory.reference.robust._cosines import detrended
from lsmemory.reference.robust._powers import History
from lsmemory.reference.screening._screen import screen
from lsmemory.screening._blocks import Fitted
from lsmemory.screening._screen import Screened, ScreenPlan

_LEAST_OBSERVED_SHARE = 0.2
_ROUNDING_MARGIN = 8
_CYCLE_ROUNDING = 1e-7  # what the fit of an exact cycle leaves of it


class UnfitError(Exception):
    """A series cannot be estimated. The arguments are a `Fault` and its numbers."""


class Row(NamedTuple):
    """One screened series, cut to the stretch from its first value to its last."""

    number: int
    samples: Floats  # there, as they were measured
    normalised: Floats  # without cycles, with NaN in gaps and at spikes
    values: Floats  # and without the trend
    start: int  # the sample of the series that comes first in those
    extent: range  # the samples from the series' first value to its last, spikes included
    offset: float  # this and the next are of the normalisation
    scale: float
    history: History


def fit_rows(
    samples: Floats,
    plan: ScreenPlan,
    fit: Callable[[Row], tuple[dict[str, Any], list[Records]]],
    shapes: dict[str, tuple[int, ...]],
    fewest: int,
    degree: int = 1,
) -> Fitted:
    """Each row loses a trend of that `degree`. Fields have those `shapes`, and end in NaN."""
    screened = screen(samples, plan)
    fields = {name: np.full((len(samples), *shape), np.nan) for name, shape in shapes.items()}
    records = [screened.records]
    for number in np.flatnonzero(~np.isnan(screened.cleaned).all(axis=1)).tolist():
        try:
            own, found = fit(_row(screened, number, plan.precision, fewest, degree))
        except UnfitError as fault:
            own, found = {}, [records_of(Code.UNDEFINED, number, *fault.args)]
        records += found
        for name, values in own.items():
            fields[name][number, ...].flat[: np.size(values)] = values
    return Fitted(fields, joined(records))


def _extent(x: Floats) -> range:
    (observed,) = np.nonzero(~np.isnan(x))
    return range(observed[0], observed[-1] + 1)


def _row(screened: Screened, number: int, precision: float, fewest: int, degree: int) -> Row:
    samples, kept = screened.samples[number], _extent(screened.cleaned[number])
    cleaned = screened.cleaned[number, kept]
    observed = cleaned[~np.isnan(cleaned)]
    if len(observed) < fewest:
        raise UnfitError(Fault.FEW_VALUES, len(observed), fewest)
    if len(observed) < _LEAST_OBSERVED_SHARE * len(kept):
        raise UnfitError(Fault.MANY_GAPS, 1 - len(observed) / len(kept), 1 - _LEAST_OBSERVED_SHARE)
    offset, scale, _ = measure_units(observed[None], 1)[:, 0].tolist()
    normalised = (cleaned - offset) * scale
    values = detrended(normalised, degree)
    cycles = with_code(screened.records[screened.records["row"] == number], Code.CYCLE)["values"]
    rounding = _ROUNDING_MARGIN * precision * (abs(offset * scale) + 1)
    if not np.nanmax(values) > rounding + _CYCLE_ROUNDING * scale * cycles[:, 1].max(initial=0):
        raise UnfitError(Fault.NO_VARIATION)
    removed = [k * 2 * np.pi / p for p, _, count, _ in cycles for k in range(1, int(count) + 1)]
    measured = samples[~np.isnan(samples)]
    hold = len(measured) / (1 + int(np.count_nonzero(measured[1:] != measured[:-1])))
    history = History(np.array(removed), hold, degree)
    place = kept.start, _extent(samples)
    return Row(number, samples[kept], normalised, values, *place, offset, scale, history)
