"""Mondal and Percival's double sums as they are printed, by matrix products."""

from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from lsmemory._inference.limits import FEWEST_TAPERED, TAPERS, TIME_BANDWIDTH
from lsmemory._input.series import Series
from lsmemory._typing import Floats
from lsmemory.variance._local_plan import LocalPlan
from lsmemory.variance._squares import LevelVariances
from lsmemory.variance._window import Window
from lsmemory.variance.gaps._bridging import needs_pairs, runs_of_gaps
from lsmemory.variance.gaps._local import Ranges, main_ranges, window_ranges
from lsmemory.variance.gaps._thinning import NO_CHANGE, Thinning, plan_thinning

_RECENT_STEPS = 4


def double_sum(x: Floats, y: Floats, h: Floats, variogram: bool) -> tuple[float, Floats]:
    """The wavelet covariance of two series with the same gaps, and what each coefficient's time
    adds to it beyond its pairs' means."""
    (a, seen), (b, _) = _under_taps(x, len(h), variogram), _under_taps(y, len(h), variogram)
    pairs, terms = seen.T @ seen, a.T @ b
    if variogram:
        terms -= (a * b).T @ seen
    taps, terms = np.outer(h, h), (terms + terms.T) / 2
    if not pairs[taps != 0].all():
        return np.nan, np.full(len(seen), np.nan)
    pairs = np.maximum(pairs, 1)
    share = taps / pairs
    each = ((a @ share) * b - (seen @ (share * terms / pairs)) * seen).sum(axis=1)
    if variogram:
        each -= ((a * b @ share) * seen).sum(axis=1)
    return float(np.sum(share * terms)), each * len(seen)


def _under_taps(y: Floats, width: int, variogram: bool) -> tuple[Floats, Floats]:
    """Row t holds the samples t - l under the taps l, with 0 in gaps; and 1 where they are seen."""
    lagged = sliding_window_view(y, width)[:, ::-1]
    seen, values = 1.0 * ~np.isnan(lagged), np.nan_to_num(lagged)
    if variogram:
        # Differences within a row do not feel this shift, and their rounding gains from it.
        centre = values.sum(axis=1, keepdims=True) / np.maximum(seen.sum(axis=1, keepdims=True), 1)
    else:
        centre = np.nansum(y) / np.maximum(np.count_nonzero(~np.isnan(y)), 1)
    return (values - centre) * seen, seen


def slepian_tapers(count: int) -> Floats:
    from scipy.signal.windows import dpss

    if count < FEWEST_TAPERED:
        return np.full((TAPERS, count), np.nan)
    return np.asarray(dpss(count, TIME_BANDWIDTH, TAPERS, norm=2))


def bridged(series: Series) -> Series:
    """With a straight line across each gap."""
    samples, offset, t = (
        np.array(series.samples, float),
        series.offset.copy(),
        np.arange(series.length),
    )
    for row, offset[row] in series.gappy.items():
        seen = ~np.isnan(samples[row])
        samples[row] = np.interp(t, t[seen], samples[row, seen])
    return replace(series, samples=samples, offset=offset, gappy={})


def corrected_for_gaps(series: Series, plan: LocalPlan, start: LevelVariances) -> LevelVariances:
    """From the variances of the bridged rows."""
    variance, counts = start.variance.copy(), start.counts.repeat(series.count, axis=0)
    noise, paired = np.zeros(variance.shape), np.zeros(variance.shape[::2], dtype=bool)
    for row in series.gappy:
        y = series.with_gaps(row)
        runs, t, seen = runs_of_gaps(y[None]), np.arange(len(y)), ~np.isnan(y)
        paired[row] = needs_pairs(runs, plan, variance[row, None])
        if plan.detrends and seen.sum() > 1:
            y = y - np.polyfit(t[seen], y[seen], 1)[0] * t
        for point in np.flatnonzero(paired[row]).tolist():
            thinning = plan_thinning(runs, plan, np.array([point]))
            counts[row, :, point] *= thinning.outside_long.ravel()
            variance[row, :, point], noise[row, :, point] = _at_point(y, thinning, plan, point)
    return LevelVariances(variance, counts, start.square_mass, noise, paired)


def halved(y: Floats, times: int) -> tuple[Floats, Floats, Floats]:
    """The means of blocks, their observed shares, and their squared errors from gaps."""
    seen, floor = 1.0 * ~np.isnan(y), np.zeros(len(y))
    for _ in range(times):
        parts = (z[: len(z) // 2 * 2].reshape(-1, 2) for z in (np.nan_to_num(y), seen, floor))
        values, shares, floors = parts
        seen, complete = shares.mean(axis=1), shares.all(axis=1)
        steps = (np.diff(values)[:, 0] ** 2 - floors.sum(axis=1))[complete]
        recent = [steps[max(k - _RECENT_STEPS, 0) : k] for k in np.cumsum(complete)]
        step = np.array([some.sum() / max(len(some), 1) for some in recent])
        weights = np.divide(
            shares, 2 * seen[:, None], out=0 * shares + 0.5, where=seen[:, None] > 0
        )
        y = np.where(seen > 0, (weights * values).sum(axis=1), np.nan)
        floor = (weights**2 * floors).sum(axis=1) + (weights[:, 0] - 0.5) ** 2 * step
    return y, seen, floor


def _thinned(y: Floats, thinning: Thinning) -> list[Floats]:
    short = np.concatenate([[], *map(np.arange, thinning.short.start, thinning.short.stop)])
    if thinning.is_mirrored:
        short = np.concatenate([short, -1 - short, 2 * len(y) - 1 - short])
    return [
        np.where(np.isin(np.arange(len(y)), short + shift), np.nan, y)
        for shift in thinning.shifts[0]
    ]


def _at_point(y: Floats, thinning: Thinning, plan: LocalPlan, point: int) -> tuple[Floats, Floats]:
    """By level: the estimate, and the mean square of what thinning changes."""
    variance, noise = np.zeros((2, len(plan.levels)))
    copies = _thinned(y, thinning)
    for slot, (main, whole) in enumerate(zip(main_ranges(plan), window_ranges(plan), strict=True)):
        is_noisy = plan.levels[slot] >= (plan.noisy_from or 0)
        own, *others = (_variogram(y, main, point) for y in (copies if is_noisy else copies[:1]))
        noise[slot] = _noise(own, others, thinning)
        if np.isnan(others).any():
            light = thinning.lighter()
            base, *others = (_variogram(z, main.lenient(), point) for z in _thinned(y, light))
            if (measured := _noise(base, others, light)) > NO_CHANGE * noise[slot]:
                noise[slot] = measured
        variance[slot] = _variogram(copies[0], whole, point, plan.window)
        if not plan.window.is_flat:
            inside = (main.stop[point] - main.start[point]) * 2**main.halvings
            noise[slot] *= np.nan_to_num(inside / plan.masses.counts[slot, point])
            variance[slot] += 0 * own
    return variance, noise


def _noise(own: float, others: list[float], thinning: Thinning) -> float:
    changes = [other - own for other in others if not np.isnan(other - own)]
    return float(thinning.noise_ratio.item() * np.sum(np.square(changes)) / max(len(changes), 1))


def _variogram(y: Floats, ranges: Ranges, point: int, window: Window | None = None) -> float:
    """-1/2 sum over two taps of their product times the weighted mean of their pairs' terms."""
    p, h = np.arange(ranges.start[point], ranges.stop[point]), ranges.taps
    if p.size == 0:
        return np.nan
    values, seen, floor = (
        sliding_window_view(np.nan_to_num(z), len(h))[p] for z in halved(y, ranges.halvings)
    )
    offsets = (p - ranges.centre[point]) * 2.0**ranges.halvings
    weighted = seen * (window.continued(offsets)[:, None] if window else 1)
    values = values - np.sum(seen * values) / max(seen.sum(), 1e-9)
    squares = (weighted * (values**2 - floor)).T @ seen
    pairs, terms = (
        weighted.T @ seen,
        squares + squares.T - 2 * (weighted * values).T @ (seen * values),
    )
    taps = np.triu(np.outer(h, h), 1)
    if (pairs[taps != 0] < ranges.fewest[point]).any():
        return np.nan
    return float(-np.sum(taps * terms / np.maximum(pairs, ranges.fewest[point])))
