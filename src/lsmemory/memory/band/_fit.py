"""The fit of a line and peaks to binned spectra, and what their surroundings say of the band."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from lsm_core import band_fit
from lsmemory._findings.notes import Notes
from lsmemory._findings.records import Code, Fault, Records, joined, records_of, with_code
from lsmemory._input.series import Series
from lsmemory._typing import Bools, Floats
from lsmemory.memory.band._bursts import cut_out
from lsmemory.memory.band._plan import BandPlan, Bins
from lsmemory.memory.band._spectra import RULES, Cleaned, Spectra, cleaned, spectra
from lsmemory.screening._screen import note_faults

BAND_WORK = 2  # for each sample. It gives blocks of several rows, which the FFT takes together
# The power outside the band over what that inside leads one to expect, if it is beyond doubt.
_CUT_BELOW, _CUT_ABOVE, _FLOOR = np.log([0.7, 0.8, 1.25])
_MOST_WIDENING = 2.0  # of the bins' errors, by leaving out bursts
_BEYOND_DOUBT = 3.0  # standard errors
_MISFIT, _BY_CHANCE = 2.0, 1e-4  # times the degrees of freedom, and its probability


class Slopes(NamedTuple):
    """By row. Log frequencies count from the middle of the band."""

    exponent: Floats
    stderr: Floats
    misfit: Floats
    dof: Floats
    points: Floats  # as lsm_core/band_fit.pyx has them, followed by NaN


def fit_bins(log_power: Floats, stderr: Floats, plan: BandPlan) -> Slopes:
    """Of the bins alone. NaN marks one that is left out."""
    bins, count = plan.bins, len(log_power)
    y, roots = np.zeros((2, count, len(bins.x)))
    is_known = ~np.isnan(log_power)
    y[:, : bins.count][is_known] = log_power[is_known]
    roots[:, : bins.count][is_known] = 1 / stderr[is_known]
    roots[:, bins.count : bins.count + 2] = 1 / plan.prior.at_ends
    grid = np.array([bins.x, np.exp(bins.x), np.arange(len(bins.x)) < bins.count])
    numbers = np.full((count, 4), np.nan)
    points = np.full((count, 2 + plan.has_knee + 4 * plan.most_peaks), np.nan)
    used = slice(None if plan.most_peaks else 0)
    peaks = bins.bumps[used], bins.bump_places[used], plan.prior._asdict()
    band_fit.fit(grid, y, roots, *peaks, plan.has_knee, numbers, points)
    return Slopes._make([*numbers.T, points])


class Steps(NamedTuple):
    """The statistics, which a twin replaces."""

    cleaned: Callable[[Floats, BandPlan], Cleaned]
    spectra: Callable[[Floats, Bools, Bins], Spectra]
    fit_bins: Callable[[Floats, Floats, BandPlan], Slopes]

    def slopes(self, clean: Cleaned, plan: BandPlan) -> tuple[Spectra, Slopes, Bools]:
        """And by row, whether bursts were left in. A row that is only rounding error in some bin
        has no slope."""
        found, own = self.spectra(clean.values, clean.is_drawn, plan.bins), slice(plan.bins.count)
        is_left_in = np.zeros(len(clean.values), bool)
        if plan.screening.drops_spikes:
            is_left_in[self._leave_out_bursts(clean, found, plan.bins)] = True
        else:
            found.is_burst[:] = False
        floor = np.log(clean.floor(plan.screening.precision))
        found.log_power[(found.log_power[:, own] < floor[:, None]).any(axis=1)] = np.nan
        return found, self.fit_bins(found.log_power[:, own], found.stderr[:, own], plan), is_left_in

    def _leave_out_bursts(self, clean: Cleaned, found: Spectra, bins: Bins) -> list[int]:
        """Update `found`, and return the rows that cannot spare theirs. A large burst hides smaller
        ones, so this takes several rounds."""
        rows, left_in = np.flatnonzero(found.is_burst.any(axis=(1, 2))), []
        values, is_burst = clean.values[rows], found.is_burst[rows]
        most_error = _MOST_WIDENING * found.stderr[:, bins.count - 1]
        while len(rows):
            cut_out(values, is_burst, bins)
            again = self.spectra(values, clean.is_drawn[rows], bins)
            is_taken = again.stderr[:, bins.count - 1] <= most_error[rows]
            left_in += rows[~is_taken].tolist()
            for whole, part in zip(found[:-1], again[:-1], strict=True):
                whole[rows[is_taken]] = part[is_taken]
            is_burst = again.is_burst & ~found.is_burst[rows]
            is_open = is_taken & is_burst.any(axis=(1, 2))
            rows, values, is_burst = rows[is_open], values[is_open], is_burst[is_open]
            found.is_burst[rows] |= is_burst
        return left_in


FAST = Steps(cleaned, spectra, fit_bins)


def line_at(x: Floats, points: Floats, has_knee: bool) -> Floats:
    """By row and log frequency."""
    level, exponent = points[:, :2].T[..., None]
    with np.errstate(invalid="ignore"):  # in a row without a fit
        fall = np.logaddexp(exponent * points[:, 2:3], exponent * x) if has_knee else exponent * x
    return np.asarray(level - fall)


def peaks_of(points: Floats, has_knee: bool) -> Floats:
    return points[:, 2 + has_knee :].reshape(len(points), (points.shape[1] - 2) // 4, 4)


def peaks_at(x: Floats, points: Floats, has_knee: bool) -> Floats:
    """What they add to the line, by row and log frequency."""
    peaks = peaks_of(points, has_knee)
    centre, width, height, shape = np.moveaxis(peaks, -1, 0)[..., None]
    z, width, height = np.exp(x - centre), np.exp(width), np.exp(height)
    shape = 0.5 + 0.7 * np.tanh(shape)
    gaussian = height * np.exp(-(((z - 1) / width) ** 2) / 2)
    damping = 8 * np.log(2) * width**2 * np.exp(-height / 2)
    response = damping / ((z**2 - 1) ** 2 + damping * z**2) * z ** points[:, 1, None, None]
    oscillator = np.log1p(np.expm1(height) * response)
    return np.asarray(np.nansum((1 - shape) * gaussian + shape * oscillator, axis=1))


def lines_in_band(is_line: Bools, plan: BandPlan) -> Records:
    (rows, places), bins = np.divmod(np.flatnonzero(is_line), is_line.shape[1]), plan.bins
    harmonics = places + bins.stretches.min()
    is_inside = (bins.edges[0] <= harmonics) & (harmonics < bins.edges[-1])
    return records_of(Code.NARROW_LINE, rows[is_inside], harmonics[is_inside] / bins.size / plan.dt)


def findings_of_band(log_power: Floats, stderr: Floats, slopes: Slopes, plan: BandPlan) -> Records:
    """Peaks can mimic a bend within the band, so it is looked for across the band's ends."""
    bins, to_unit = plan.bins, 1 / plan.dt
    inside, outside = slice(bins.count, None, 2), slice(bins.count + 1, None, 2)
    # Towards lower frequencies the power may level off, as at a knee, but should not fall.
    apart = np.log(bins.frequencies[outside] / bins.frequencies[inside]) * [0, 1, 1]
    excess = log_power[:, outside] - log_power[:, inside] + np.outer(slopes.exponent, apart)
    variance = (
        stderr[:, outside] ** 2 + stderr[:, inside] ** 2 + np.outer(slopes.stderr, apart) ** 2
    )
    below, above, far = np.where(excess**2 > _BEYOND_DOUBT**2 * variance, excess, np.nan).T
    if bins.guards[-1, 0] < RULES.lowest_line:
        far[:] = np.nan  # a mains line would not have been left out

    def where(code: Code, flags: Bools, *values: Floats | float) -> Records:
        rows = np.flatnonzero(flags)
        return records_of(code, rows, *(np.broadcast_to(v, flags.shape)[rows] for v in values))

    times = slopes.misfit / slopes.dof
    is_misfit = (times > _MISFIT) & (special.chdtrc(slopes.dof, slopes.misfit) < _BY_CHANCE)
    has_power = ~np.isnan(stderr).all(axis=1)
    faults = np.where(has_power, Fault.ONLY_ROUNDING, Fault.NO_STRETCH)
    return joined(
        [
            where(Code.UNDEFINED, np.isnan(slopes.exponent), faults),
            where(Code.FILTER_EDGE, below < _CUT_BELOW, bins.low * to_unit, np.exp(below), False),
            where(Code.FILTER_EDGE, above < _CUT_ABOVE, bins.high * to_unit, np.exp(above), True),
            where(Code.NOISE_FLOOR, far > _FLOOR, np.exp(far)),
            where(Code.BAND_MISFIT, is_misfit, times),
        ]
    )


def check_band(series: Series, plan: Any, fit: Any, notes: Notes) -> None:
    undefined = with_code(fit.records, Code.UNDEFINED)
    undefined = undefined[~series.unusable[undefined["row"]]]  # the others have had their warning
    note_faults(series, undefined, np.isin(np.arange(series.count), undefined["row"]), notes)
    for code in Code.BURSTS_KEPT, Code.FILTER_EDGE, Code.NOISE_FLOOR, Code.BAND_MISFIT:
        notes.warn_of(with_code(fit.records, code))
