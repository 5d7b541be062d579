"""The twin of `robust_memory`, which takes one series at a time.

It is screened (`_screening`) and becomes log powers in bands (`_band_powers`), of which the prior's
models are weighed (`_model_average`). The tables of bands and models are the fast function's.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import fft

from lsmemory._driver.estimator import in_blocks, twin
from lsmemory._findings.records import Code, Fault, Records, joined, records_of, with_code
from lsmemory._input.ranges import measure_units
from lsmemory._input.series import Series
from lsmemory._typing import Floats
from lsmemory.memory.robust import _whole
from lsmemory.memory.robust._bands import plan_bands, slowest_memory
from lsmemory.memory.robust._screened import FEWEST_SAMPLES
from lsmemory.memory.robust._whole import WholeFit, WholePlan
from lsmemory.reference._band_powers import (
    History,
    detrended,
    drowning,
)
from lsmemory.reference._cycles import amplitude_reach
from lsmemory.reference._model_average import (
    GRID_POINTS,
    Fit,
    LevelShift,
    fit_series,
    prior_of,
)
from lsmemory.reference._screening import screen
from lsmemory.reference._shifts import rejection
from lsmemory.screening._screen import Screened, ScreenPlan

_LEAST_OBSERVED_SHARE = 0.2
_ROUNDING_MARGIN = 8
_CYCLE_ROUNDING = 1e-7  # what the fit of an exact cycle leaves of it

_DOUBTED, _RULED_OUT = 0.05, 0.005  # plain fractional noise's probability
_NOTABLE = 0.05  # a difference in d


# From the user's batch to screened series that are ready to fit, one at a time.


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
) -> dict[str, Any]:
    """Fields have those `shapes`, and end in NaN."""
    return fit_screened(screen(samples, plan), plan.precision, fit, shapes, fewest)


def fit_screened(
    screened: Screened,
    precision: float,
    fit: Callable[[Row], tuple[dict[str, Any], list[Records]]],
    shapes: dict[str, tuple[int, ...]],
    fewest: int,
    degree: int = 1,
    spent: int = 0,
) -> dict[str, Any]:
    """The same for rows that have been screened. Each loses a trend of that `degree`."""
    fields: dict[str, Any] = {
        name: np.full((len(screened.samples), *shape), np.nan) for name, shape in shapes.items()
    }
    records = [screened.records]
    for number in np.flatnonzero(~np.isnan(screened.cleaned).all(axis=1)).tolist():
        try:
            row = _row(screened, number, precision, fewest, degree)
            own, found = fit(row._replace(history=row.history._replace(spent=spent)))
        except UnfitError as fault:
            own, found = {}, [records_of(Code.UNDEFINED, number, *fault.args)]
        records += found
        for name, values in own.items():
            fields[name][number, ...].flat[: np.size(values)] = values
    return fields | {"records": joined(records)}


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
    waves = [
        (k * 2 * np.pi / period, amplitude_reach(k) * amplitude)
        for period, amplitude, count, _ in cycles
        for k in range(1, int(count) + 1)
    ]
    removed, reaches = np.reshape(waves, (-1, 2)).T
    measured = samples[~np.isnan(samples)]
    hold = len(measured) / (1 + int(np.count_nonzero(measured[1:] != measured[:-1])))
    history = History(removed, hold, degree, reaches)
    place = kept.start, _extent(samples)
    return Row(number, samples[kept], normalised, values, *place, offset, scale, history)


# The findings of a robust fit.


def check_fit(fit: Fit, row: Row) -> list[Records]:
    return [
        removed_shifts(fit, row, are_removed=True),
        *_possible_shifts(fit, row),
        *curved_trend(fit, row),
        *doubtful_bands(fit, row),
        *_short_memory(fit, row),
        *([records_of(Code.TWO_MODES, row.number, *fit.modes)] if fit.modes else []),
    ]


def _of_shifts(code: Code, shifts: tuple[LevelShift, ...], row: Row, *values: float) -> Records:
    samples, sizes = np.reshape(shifts, (-1, 2)).T
    rows = [row.number] * len(shifts)
    return records_of(code, rows, sizes / row.scale, *values, samples=row.start + samples)


def removed_shifts(fit: Fit, row: Row, are_removed: bool) -> Records:
    as_memory = fit.candidates[0].posterior.estimate
    return _of_shifts(Code.LEVEL_SHIFT, fit.candidate.shifts, row, as_memory, are_removed)


def _possible_shifts(fit: Fit, row: Row) -> Iterator[Records]:
    removed = len(fit.candidate.shifts)
    uncurved = sum(each.degree == row.history.degree for each in fit.candidates)
    if removed + 1 < uncurved and fit.candidate.degree == row.history.degree:
        other = removed + 1 + int(fit.chances[removed + 1 : uncurved].argmax())
        d, more = fit.candidates[other].posterior.estimate, fit.candidates[other].shifts[removed:]
        if fit.chances[other] > _DOUBTED and abs(d - fit.posterior.estimate) > _NOTABLE:
            yield _of_shifts(Code.POSSIBLE_SHIFT, more, row, d)


def curved_trend(fit: Fit, row: Row) -> Iterator[Records]:
    apart, as_memory = fit.posterior.estimate, fit.candidates[0].posterior.estimate
    if fit.candidate.degree > row.history.degree and as_memory - apart > _NOTABLE:
        numbers = apart, fit.candidate.degree, as_memory, np.nan
        yield records_of(Code.CURVED_TREND, row.number, *numbers)


def _short_memory(fit: Fit, row: Row) -> Iterator[Records]:
    weight, d, plain = fit.posterior.weight, fit.estimate, fit.plain()
    if weight[0] <= _RULED_OUT or (weight[0] <= _DOUBTED and abs(plain.d - d) >= _NOTABLE):
        noise = weight @ prior_of(fit.candidate.cosines.bands).is_noise
        yield records_of(Code.SHORT_MEMORY, row.number, d, plain.d, plain.shortest_period, noise)


def doubtful_bands(fit: Fit, row: Row) -> Iterator[Records]:
    cosines = fit.candidate.cosines
    if row.history.is_coarse(cosines):
        yield records_of(Code.COARSE_ROUNDING, row.number, row.history.hold)
    if cosines.cliff is not None:
        yield records_of(Code.SMOOTHED, row.number, 2 * np.pi / cosines.cliff)
    if drowning(cosines.bands, fit.candidate.powers.logs, cosines.gaps)[0] > 1:
        yield records_of(Code.DROWNED_BY_GAPS, row.number)


# The estimate.


def _fit(series: Series, plan: WholePlan) -> WholeFit:
    return in_blocks(_fit_block, Series.as_given)(series, plan).without_unused_bands()


def _fit_block(samples: Floats, plan: WholePlan) -> WholeFit:
    return fit_whole(screen(samples, plan.screening), plan)[0]


def fit_whole(screened: Screened, plan: WholePlan, spent: int = 0) -> tuple[WholeFit, Floats]:
    """Also gives each row without its level shifts and gaps, from its first value on."""
    length = screened.samples.shape[1]
    bands = plan_bands(length, length).slope.shape
    shapes: dict[str, tuple[int, ...]] = {"d_grid": (GRID_POINTS,), "density": (GRID_POINTS,)}
    shapes |= dict.fromkeys(["d", "stderr", "lower", "upper", "slowest_memory"], ())
    shapes |= dict.fromkeys(["frequencies", "log_power", "log_power_stderr", "log_fitted"], bands)
    fit, shapes["levelled"] = partial(_estimate, tail=(1 - plan.confidence) / 2), (length,)
    fields = fit_screened(screened, plan.screening.precision, fit, shapes, FEWEST_SAMPLES, 1, spent)
    levelled = fields.pop("levelled")
    return WholeFit(**fields), levelled


def _estimate(row: Row, tail: float) -> tuple[dict[str, Any], list[Records]]:
    fit, unit = fit_series(row.values, row.history), 2 * np.log(row.scale)
    (lower, upper), records = fit.limits(tail), check_fit(fit, row)
    cosines, law, shifts = fit.candidate.cosines, fit.candidate.posterior, len(fit.candidate.shifts)
    if not cosines.differences:
        levelled = np.asarray(fft.idct(cosines.coefficients, norm="ortho"))
        if found := rejection(levelled, law.estimate, law.weight[0], shifts, records):
            records += [records_of(Code.SPURIOUS_MEMORY, row.number, *found, shifts)]
    fields = {
        "d": fit.estimate,
        "stderr": fit.law.deviation,
        "lower": lower,
        "upper": upper,
        "slowest_memory": slowest_memory(len(row.values)),
        "d_grid": fit.grid,
        "density": fit.density,
        "frequencies": fit.candidate.cosines.bands.frequencies,
        "log_power": fit.candidate.powers.logs - unit,
        "log_power_stderr": np.sqrt(fit.candidate.powers.variance),
        "log_fitted": fit.posterior.fitted - unit,
        "levelled": detrended(cosines.filled.values),
    }
    return fields, records


robust_memory = twin(_whole.robust_memory, fit=_fit)
