"""The findings of a robust fit."""

from collections.abc import Iterator

import numpy as np

from lsmemory._findings.records import Code, Records, records_of
from lsmemory._typing import Floats
from lsmemory.memory.robust._bands import FIRST
from lsmemory.reference.robust._cosines import Cosines, cosines_of, detrended
from lsmemory.reference.robust._fit import Fit, Reading, prior_of
from lsmemory.reference.robust._level_shift import LevelShift, without_shifts
from lsmemory.reference.robust._powers import band_powers, drowning
from lsmemory.reference.robust._rows import Row

_DOUBTED, _RULED_OUT = 0.05, 0.005  # plain fractional noise's probability
_NOTABLE = 0.05  # a difference in d
_SLOW_COSINES, _CURVED, _LEFT_BY_PARABOLA = 10, 3.0, 0.02
_CURVE_EFFECT = 0.15  # the least fall in d for which a parabola is named
_MODE_DISTANCE, _MODE_SHARE, _MODE_DIP = 0.25, 0.03, 0.6


def check_fit(fit: Fit, row: Row) -> list[Records]:
    return [
        removed_shifts(fit, row, are_removed=True),
        *_possible_shifts(fit, row),
        *_curved_trend(fit, row),
        *doubtful_bands(fit, row),
        *_short_memory(fit, row),
        *_modes(fit, row),
    ]


def _of_shifts(code: Code, shifts: tuple[LevelShift, ...], row: Row, *values: float) -> Records:
    samples, sizes = np.reshape(shifts, (-1, 2)).T
    rows = [row.number] * len(shifts)
    return records_of(code, rows, sizes / row.scale, *values, samples=row.start + samples)


def removed_shifts(fit: Fit, row: Row, are_removed: bool) -> Records:
    as_memory = fit.readings[0].posterior.estimate
    return _of_shifts(Code.LEVEL_SHIFT, fit.reading.shifts, row, as_memory, are_removed)


def _possible_shifts(fit: Fit, row: Row) -> Iterator[Records]:
    removed = len(fit.reading.shifts)
    if removed + 1 < len(fit.readings):
        other = removed + 1 + int(fit.chances[removed + 1 :].argmax())
        d, more = fit.readings[other].posterior.estimate, fit.readings[other].shifts[removed:]
        if fit.chances[other] > _DOUBTED and abs(d - fit.posterior.estimate) > _NOTABLE:
            yield _of_shifts(Code.POSSIBLE_SHIFT, more, row, d)


def _looks_curved(cosines: Cosines, x: Floats) -> bool:
    if cosines.differences > 0:
        return bool(np.nanvar(detrended(x, 2)) < _LEFT_BY_PARABOLA * np.nanvar(x))
    # A parabola is nearly all in the first cosine beyond the line's.
    first, *others = cosines.coefficients[FIRST : FIRST + _SLOW_COSINES] ** 2
    return bool(first > _CURVED * sum(others))


def _curved_trend(fit: Fit, row: Row) -> Iterator[Records]:
    if _looks_curved(fit.reading.cosines, row.values):
        cosines = cosines_of(detrended(without_shifts(row.values, fit.reading.shifts), 2))
        d = Reading(cosines, band_powers(cosines, row.history)).posterior.estimate
        if fit.law.estimate - d > _CURVE_EFFECT:
            yield records_of(Code.CURVED_TREND, row.number, d)


def _short_memory(fit: Fit, row: Row) -> Iterator[Records]:
    weight, d, plain = fit.posterior.weight, fit.law.estimate, fit.plain()
    if weight[0] <= _RULED_OUT or (weight[0] <= _DOUBTED and abs(plain.d - d) >= _NOTABLE):
        noise = weight @ prior_of(fit.reading.cosines.bands).is_noise
        yield records_of(Code.SHORT_MEMORY, row.number, d, plain.d, plain.shortest_period, noise)


def doubtful_bands(fit: Fit, row: Row) -> Iterator[Records]:
    cosines = fit.reading.cosines
    if row.history.is_coarse(cosines):
        yield records_of(Code.COARSE_ROUNDING, row.number, row.history.hold)
    if cosines.cliff is not None:
        yield records_of(Code.SMOOTHED, row.number, 2 * np.pi / cosines.cliff)
    if drowning(cosines.bands, fit.reading.powers.logs, cosines.gaps)[0] > 1:
        yield records_of(Code.DROWNED_BY_GAPS, row.number)


def _modes(fit: Fit, row: Row) -> Iterator[Records]:
    """The heaviest part of the law that a clear dip parts from its highest peak."""
    density, grid = fit.density, fit.grid
    top, rising = int(density.argmax()), density[1:] > density[:-1]
    modes = []
    for peak in (np.flatnonzero(rising[:-1] & ~rising[1:]) + 1).tolist():
        if abs(grid[peak] - grid[top]) > _MODE_DISTANCE:
            dip = min(peak, top) + int(density[min(peak, top) : max(peak, top)].argmin())
            if density[dip] < _MODE_DIP * density[peak]:
                share = (density[dip:] if peak > top else density[:dip]).sum() * (grid[1] - grid[0])
                modes.append((min(share, 0.99), density[peak], grid[peak]))
    if modes and max(modes)[0] > _MODE_SHARE:
        share, _, place = max(modes)
        yield records_of(Code.TWO_MODES, row.number, grid[top], place, share)
