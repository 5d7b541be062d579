"""Mondal and Percival's double sums as they are printed, by matrix products."""

import math
from dataclasses import replace
from itertools import groupby
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from lsmemory._inference.limits import FEWEST_TAPERED, TAPERS, TIME_BANDWIDTH
from lsmemory._input.series import Series
from lsmemory._typing import Bools, Floats, Ints
from lsmemory.reference._transforms import level_filter
from lsmemory.variance._local_plan import LevelVariances, LocalPlan
from lsmemory.variance.gaps._local import HALVED_TO

_RECENT_STEPS = 4
# Of the copies with more gaps, in lengths of the longest short gap.
_SHIFTS = 1.09, -1.31, 1.83, -2.11, 2.57, -2.93
_SHIFTS_FROM_THE_PAST = 1.09, 1.63, 2.27, 2.83, 3.41, 3.97
_ONE_PAIR = 0.4999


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


def shortened(y: Floats, widths: list[int]) -> list[Floats]:
    """For each filter, y with its gaps cut to less than the width of that or of a longer filter."""
    into_gap = np.zeros(len(y))
    for gap in _gaps_of(y):
        into_gap[gap] = np.arange(len(gap)) + 1
    versions, last = {}, None
    for width in sorted(widths, reverse=True):
        own = y[into_gap < width]
        if last is None or width <= len(own) < 0.9 * len(last):
            last = own if width <= len(own) else y
        versions[width] = last
    return [versions[width] for width in widths]


def _gaps_of(y: Floats) -> list[range]:
    runs = groupby(range(len(y)), np.isnan(y).tolist().__getitem__)
    return [range(t[0], t[-1] + 1) for is_gap, run in runs if is_gap and (t := list(run))]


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
        gaps, t, seen = _gaps_of(y), np.arange(len(y)), ~np.isnan(y)
        if plan.detrends and seen.sum() > 1:
            y = y - np.polyfit(t[seen], y[seen], 1)[0] * t
        for point, sample in enumerate(plan.samples.tolist()):
            here, own = (row, slice(None), point), start.counts[0, :, point]
            paired[row, point] = _needs_pairs(gaps, plan, sample, variance[here], own)
            if paired[row, point]:
                masses = np.nan_to_num(np.sqrt(own * start.square_mass[:, point]))
                variance[here], noise[here], left = _at_point(y, gaps, plan, sample, masses, own)
                counts[here] *= left
    return LevelVariances(variance, counts, start.square_mass, noise, paired)


def _needs_pairs(
    gaps: list[range], plan: LocalPlan, sample: int, variance: Floats, counts: Floats
) -> bool:
    """Whether straight lines across the gaps in reach of a point would show in its variances."""
    window, lead = plan.window, plan.first[-1]
    earliest = -int(min(8 * window.width, plan.length)) if window.is_recursive else window.earliest
    reach = sample - lead + np.array([earliest, window.latest + plan.bank.width(plan.levels[-1])])
    lengths = np.array(list(map(len, _touching(gaps, *reach.clip(0, plan.length)))), float)
    if np.sum(lengths**1.5) > np.maximum(0.1 * np.sqrt(counts[0]), 1.001):
        return True
    if window.is_causal and _touching(gaps, sample, sample + 1):
        return True
    octaves = 2.0 ** np.array(plan.levels)
    spectrum = variance * octaves
    floor = 3 * spectrum[0] * np.sum(lengths**2) / counts[0]
    errors = np.sqrt(2 * octaves / counts) * np.maximum(
        spectrum, np.append(spectrum[0], spectrum[:-1] / 4)
    )
    return not plan.by_gaps_alone and bool(floor > 0.3 * errors.min())


def _touching(gaps: list[range], start: int, stop: int) -> list[range]:
    return [gap for gap in gaps if gap.stop > start and gap.start < stop]


def _covered(gaps: list[range], length: int) -> Bools:
    return np.isin(np.arange(length), [t for gap in gaps for t in gap])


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


class _Reach(NamedTuple):
    """Coefficient p applies taps[i] to value p + i of the halved series."""

    halvings: int
    taps: Floats
    p: Ints
    weights: Floats
    fewest: float  # pairs at any two taps


def _at_point(
    y: Floats, gaps: list[range], plan: LocalPlan, sample: int, masses: Floats, counts: Floats
) -> Floats:
    """By level: the estimate, the noise that short gaps add, and the share that long ones leave."""
    window, n = plan.window, plan.length
    start, stop = _main_stretch(plan, sample)
    longest = max(min(window.width, n) / 10, 8)
    short, long = ([gap for gap in gaps if (len(gap) > longest) == kind] for kind in (False, True))
    # A gap that is still open at the end of a trailing window counts as a long one.
    is_trailing = window.kernel == "trailing"
    unclosed = sum(stop - gap.start for gap in short if is_trailing and stop - 1 in gap)
    in_long = _covered(long, n)
    in_short = _covered(short, n)[start:stop].sum() - unclosed
    observed = 1 - in_short / max(stop - start - in_long[start:stop].sum() - unclosed, 1)
    unit = longest if window.is_causal else max([min(window.width, n) / 64, 8, *map(len, short)])
    shifts = np.rint(unit * np.array(_SHIFTS_FROM_THE_PAST if window.is_causal else _SHIFTS))

    def copies(some: list[range]) -> list[Floats]:
        t = np.flatnonzero(_covered(some, n))
        t = t if window.is_causal else np.concatenate([t, -1 - t, 2 * n - 1 - t])
        return [np.where(np.isin(np.arange(n), t + shift), np.nan, y) for shift in shifts]

    found = np.zeros((3, len(plan.levels)))
    quarter = [gap for gap in short if (gap.start + 21845) ** 3 % 65537 < 65537 / 4]
    thinned, lighter = (copies(short), copies(quarter)) if in_short else ([], [])
    for slot, level in enumerate(plan.levels):
        main, whole = _reaches(plan, slot, sample, masses[slot])
        variance, noise = _variogram(y, whole), 0.0
        if plan.noisy_from is not None and level >= plan.noisy_from:
            noise, is_too_thin = _noise(y, thinned, main, observed, 1.0)
            if is_too_thin:
                measured, _ = _noise(y, lighter, main._replace(fewest=_ONE_PAIR), observed, 0.25)
                noise = measured if measured > 1e-12 * noise else noise
        if not window.is_flat:  # its tails alone make no estimate
            noise *= np.nan_to_num(len(main.p) * 2**main.halvings / counts[slot])
            variance += 0 * _variogram(y, main)
        a, b = np.clip([start, stop], plan.first[slot], plan.first[slot] + plan.count[slot])
        lost, total = in_long[a:b].sum() + unclosed, max(b - a, 1)
        straddling = (len(_touching(long, a, b)) + (unclosed > 0)) * min(2**level, lost)
        left = max(total - lost, 1)
        found[:, slot] = variance, noise, left / total * left / (left + straddling)
    return found


def _main_stretch(plan: LocalPlan, sample: int) -> Ints:
    """Start and stop of the window's samples within half its width, or all of it if one-sided."""
    window = plan.window
    half = int(min(window.width / (1 if window.is_causal else 2), window.span))
    first, last = np.clip([-half, half], window.earliest, window.latest)
    return np.array([sample + first, sample + last + 1]).clip(0, plan.length)


def _reaches(plan: LocalPlan, slot: int, sample: int, mass: float) -> tuple[_Reach, _Reach]:
    """Of the main stretch with equal weights, and of the whole window with its own."""
    window, level, g = plan.window, plan.levels[slot], plan.bank.g
    t = plan.first[slot] + np.arange(plan.count[slot])
    inside = np.flatnonzero((sample + window.earliest <= t) & (t <= sample + window.latest))
    start, stop = _main_stretch(plan, sample)
    main, centre = inside[(start <= t[inside]) & (t[inside] < stop)], sample - t[0]
    if window.is_recursive and len(inside):
        inside, centre = inside[-math.ceil(min(32 * window.width, plan.length)) :], inside[-1]

    def reach(own: Ints, halvings: int, mass: float, is_weighted: bool) -> _Reach:
        taps, stride = level_filter(g, level - halvings)[::-1], 2**halvings
        # The coefficient of the whole filter that is centred like the first of the halved series.
        first = round((stride - 1) * (np.arange(len(g)) @ g + 1.5 - len(g)))
        p = np.arange(plan.length // stride - len(taps) + 1)
        p = p[np.isin(first + stride * p, own)]
        offsets = (p - (centre - first) // stride) * float(stride)
        weights = window.continued(offsets) if is_weighted else np.ones(len(p))
        fewest = _ONE_PAIR + min(math.floor(0.02 * mass / stride + 1e-7), 30)
        return _Reach(halvings, taps, p, weights, fewest)

    deep = max(level - HALVED_TO, 0)
    whole = reach(inside, deep * (level > plan.exact_depth), mass, True)
    return reach(main, deep, len(main), False), whole


def _noise(
    y: Floats, copies: list[Floats], reach: _Reach, observed: float, share: float
) -> tuple[float, bool]:
    """From copies that also lack images of a `share` of the gaps; and whether any is too thin."""
    others = np.array([_variogram(copy, reach) for copy in copies])
    changes = others - _variogram(y, reach)
    known = changes[~np.isnan(changes)]
    kept = 1 - share * (1 - observed)
    ratio = kept**1.5 / share * np.sqrt((1 + observed) / (1 + kept))
    return float(ratio * (known @ known) / max(len(known), 1)), bool(np.isnan(others).any())


def _variogram(y: Floats, reach: _Reach) -> float:
    """-1/2 sum over two taps of their product times the weighted mean of their pairs' terms."""
    halvings, h, p, weights, fewest = reach
    if p.size == 0:
        return np.nan
    values, seen, floor = (
        sliding_window_view(np.nan_to_num(z), len(h))[p] for z in halved(y, halvings)
    )
    weighted = seen * weights[:, None]
    values = values - np.sum(seen * values) / max(seen.sum(), 1e-9)
    squares, pairs = (weighted * (values**2 - floor)).T @ seen, weighted.T @ seen
    terms = squares + squares.T - 2 * (weighted * values).T @ (seen * values)
    taps = np.triu(np.outer(h, h), 1)
    if (pairs[taps != 0] < fewest).any():
        return np.nan
    return float(-np.sum(taps * terms / np.maximum(pairs, fewest)))
