"""The twins of the slope over a band: plain loops, and SciPy's least squares."""

from itertools import groupby
from typing import Any

import numpy as np
from scipy import optimize, special, stats

from lsmemory._driver.estimator import twin
from lsmemory._typing import Bools, Floats
from lsmemory.memory.band import _local, _whole
from lsmemory.memory.band._bursts import find_bursts
from lsmemory.memory.band._fit import Slopes, Steps, line_at, peaks_at
from lsmemory.memory.band._plan import BandPlan, Bins
from lsmemory.memory.band._spectra import RULES, Cleaned, Spectra, spikes_by_row
from lsmemory.reference._band_powers import fill_gaps
from lsmemory.reference._screening import screen
from lsmemory.screening._screen import without_fill_values


def _cleaned(samples: Floats, plan: BandPlan) -> Cleaned:
    rows = samples.reshape(-1, samples.shape[-1])
    screened = (
        screen(rows, plan.screening) if plan.screening.drops_spikes else without_fill_values(rows)
    )
    values, is_drawn = screened.cleaned.reshape(samples.shape), np.zeros(samples.shape, bool)
    low, high = np.fmin.reduce(values, axis=2) / 2, np.fmax.reduce(values, axis=2) / 2
    low[~(low < high)] = high[~(low < high)] = np.nan
    units = np.fmax.reduce([high - low, np.maximum(high, -low)], axis=2).T
    values = (values - (low + high)[..., None]) / units[:, :1, None]
    for place in np.ndindex(samples.shape[:2]):
        if len(seen := np.flatnonzero(~np.isnan(values[place]))):
            span = slice(seen[0], seen[-1] + 1)
            _draw(values[place][span], is_drawn[place][span], plan.bins.low)
    return Cleaned(values, is_drawn, units, spikes_by_row(screened, samples.shape[1]))


def _draw(x: Floats, is_drawn: Bools, low: float) -> None:
    for run in _runs(np.isnan(x)) if len(x) >= RULES.shortest_filled else ():
        is_drawn[run] = run.stop - run.start <= max(RULES.longest_filled / low, 1)
    if is_drawn.any():
        x -= np.nanmean(x)
        filled = fill_gaps(x)
        x[is_drawn] = (filled.values + filled.lost[:1].sum(axis=0))[is_drawn]


def _runs(flags: Bools) -> list[slice]:
    groups = (list(run) for flag, run in groupby(range(len(flags)), flags.__getitem__) if flag)
    return [slice(run[0], run[-1] + 1) for run in groups]


def _ramp(steps: int, low: float) -> int:
    return int(np.ceil(np.clip(1 / low, RULES.least_ramp * steps, RULES.most_ramp * steps)))


def _differences(x: Floats, low: float) -> Floats:
    """Their weights, and they themselves less each stretch's drift."""
    weights, steps = both = np.zeros((2, len(x) - 1))
    for run in _runs(~np.isnan(x)):
        if (run.stop - run.start) * low >= RULES.fewest_cycles - 1e-9:
            t = np.arange(run.stop - run.start - 1)
            inwards = np.minimum((np.minimum(t, t[::-1]) + 0.5) / _ramp(len(t), low), 1)
            weights[run.start + t] = np.sin(np.pi / 2 * inwards) ** 2
            own = np.diff(x[run])
            steps[run.start + t] = own - np.average(own, weights=weights[run.start + t])
    return both


def _spectra(values: Floats, is_drawn: Bools, bins: Bins) -> Spectra:
    logs, errors = np.full((2, len(values), len(bins.stretches)), np.nan)
    harmonics = np.arange(bins.stretches.min(), bins.stretches.max())
    is_line, is_burst = np.zeros((len(values), len(harmonics)), bool), []
    reach = np.ceil(bins.size / _ramp(bins.length - 1, bins.low))
    for row, epochs in enumerate(values):
        weights, steps = np.stack([_differences(x, bins.low) for x in epochs], axis=1)
        terms, masses = np.fft.rfft(weights * steps, bins.size), np.sum(weights**2, axis=1)
        is_burst.append(find_bursts(terms[:, bins.edges[0] : bins.edges[-1]], masses, bins))
        if not weights.any():
            continue
        power = np.sum(np.abs(terms[:, harmonics]) ** 2, axis=0) / np.sum(weights**2)
        power /= (2 * np.sin(np.pi * harmonics / bins.size)) ** 2
        is_kept = np.ones(len(power), bool)
        for top in _tops(power, harmonics[0], int(np.sum(masses > 0))):
            is_near = np.abs(harmonics - harmonics[top]) <= reach
            is_kept &= ~is_near
            is_line[row, top] = power[top] == power[is_near].max()
        worth = np.sum(weights**2) ** 2 / np.sum(weights**4) / bins.size
        real = 1 - min(is_drawn[row].sum() / np.sum(weights**2), 0.9)
        for place, (start, stop) in enumerate(bins.stretches):
            own = power[is_kept & (start <= harmonics) & (harmonics < stop)]
            dof = max(len(own) * worth, 1)
            errors[row, place] = np.sqrt(special.polygamma(1, dof)) / real
            if own.any():
                logs[row, place] = np.log(own.mean() * dof) - special.digamma(dof)
    return Spectra(logs, errors, is_line, np.array(is_burst))


def _tops(power: Floats, first: int, epochs: int) -> list[int]:
    """Of the blocks that hold a narrow line. The last block may overlap the one before it."""
    size, skipped = RULES.line_block, max(RULES.lowest_line - first, 0)
    least = max(RULES.line_power / epochs**0.75, RULES.least_line_power)
    starts = range(skipped, len(power), size) if len(power) - skipped >= size else ()
    blocks = ((k, power[k : k + size]) for k in (min(k, len(power) - size) for k in starts))
    return [
        k + int(own.argmax()) for k, own in blocks if own.max() > least * np.sort(own)[size // 2]
    ]


def _fit_bins(log_power: Floats, stderr: Floats, plan: BandPlan) -> Slopes:
    first = 2 + plan.has_knee
    numbers = np.full((4, len(log_power)), np.nan)
    points = np.full((len(log_power), first + 4 * plan.most_peaks), np.nan)
    for row, is_known in enumerate(~np.isnan(log_power)):
        if is_known.sum() >= 2 * first:
            numbers[:, row], point = _fit_row(log_power[row], stderr[row], is_known, plan)
            points[row, : len(point)] = point
    return Slopes._make([*numbers, points])


def _fit_row(
    y: Floats, stderr: Floats, is_known: Bools, plan: BandPlan
) -> tuple[list[float], Floats]:
    bins, prior, first = plan.bins, plan.prior, 2 + plan.has_knee
    # The peaks' sum at the two ends is compared with zero, as if those were bins without the line.
    count, used = (
        int(is_known.sum()),
        np.append(np.flatnonzero(is_known), bins.count + np.arange(2)),
    )
    y, stderr = np.append(y[is_known], [0, 0]), np.append(stderr[is_known], [prior.at_ends] * 2)
    x, bumps, has_line = bins.x[used], bins.bumps[:, used] / stderr, used < bins.count
    means, spreads = np.transpose([prior.knee] * plan.has_knee + [*prior.peak] * 8)

    def residuals(point: Floats) -> Floats:
        model = has_line * line_at(x, point[None], plan.has_knee) + peaks_at(
            x, point[None], plan.has_knee
        )
        free = len(point) - 2
        return np.append((model[0] - y) / stderr, (point[2:] - means[:free]) / spreads[:free])

    point = np.append(np.polyfit(-x, y, 1, w=has_line / stderr)[::-1], means[: first - 2])
    while True:
        best: Any = optimize.least_squares(residuals, point, "3-point")
        point, rest, slopes = best.x, -best.fun[: len(y)], best.jac[: len(y)]
        covariance, dof = np.linalg.inv(best.jac.T @ best.jac), count - len(point)
        scale = max(rest @ rest / dof, 1)
        if not plan.most_peaks:
            return [point[1], np.sqrt(scale * covariance[1, 1]), rest @ rest, dof], point
        # Each bump's height, given that it is positive, and what it would do to the parameters.
        effects = bumps @ slopes @ covariance
        information = np.sum(bumps * (bumps - effects @ slopes.T), axis=1) / scale
        spread = (information + prior.weak_height**-2) ** -0.5
        z = np.maximum(bumps @ rest / scale * spread, -8)
        height, variance = stats.truncnorm.stats(-z, np.inf, z * spread, spread)
        logs = z**2 / 2 + special.log_ndtr(z) + np.log(2 * spread / prior.weak_height)
        logs += np.log(prior.odds * bins.bump_places[:, 2])
        has_room = len(point) < first + 4 * plan.most_peaks and 2 * (len(point) + 4) <= count
        if not (has_room and special.logsumexp(logs) > np.log(prior.clear_odds)):
            break
        top = logs.argmax()
        point = np.append(
            point, [*bins.bump_places[top, :2], np.log(height[top]), prior.peak[3][0]]
        )
    chances = special.softmax(np.append(logs, 0))[:-1]
    shift = -chances @ (effects[:, 1] * height)
    added = chances @ (effects[:, 1] ** 2 * (variance + height**2)) - shift**2
    return [point[1] + shift, np.sqrt(scale * covariance[1, 1] + added), rest @ rest, dof], point


_STEPS = Steps(_cleaned, _spectra, _fit_bins)
spectral_slope = twin(_whole.spectral_slope, fit=_whole.fit_by(_STEPS))
local_spectral_slope = twin(_local.local_spectral_slope, fit=_local.fit_by(_STEPS))
