"""The variances of the windows whose gaps are too many to bridge, from their observed pairs."""

import math
from collections import defaultdict
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from lsm_core.gap_windows import halve, window_variances
from lsmemory._input.series import Series
from lsmemory._runtime.threads import TASK_SIZE, for_row_blocks
from lsmemory._typing import Bools, Floats, Ints
from lsmemory.transforms._filter_bank import FilterBank
from lsmemory.transforms._interpolation import chebyshev_nodes, lagrange_basis
from lsmemory.variance._local_plan import LevelVariances, LocalPlan
from lsmemory.variance._window import Window
from lsmemory.variance.gaps._bridging import needs_pairs, runs_of_gaps
from lsmemory.variance.gaps._pairs import Pairs
from lsmemory.variance.gaps._thinning import COPIES, NO_CHANGE, Thinning, plan_thinning

# A deeper level is this one of a halved series. The means of pairs then stand in for the scaling
# filter's first steps, which changes a variance by under half a percent.
HALVED_TO = 4
_FEWEST_SHARE = 0.02
_ALWAYS_ENOUGH = 30
_ONE_PAIR = 0.4999  # off any round number, where rounding would decide
_FORGOTTEN = 32  # widths after which an exponential window's weight has fallen to 1e-14


class Ranges(NamedTuple):
    """One level's windows. Coefficient p applies taps[i] to value p + i of the halved series."""

    halvings: int
    taps: Floats
    start: Ints  # by point, as are the rest
    stop: Ints
    fewest: Floats  # with fewer pairs at some two taps, a window has too little data
    centre: Ints  # the coefficient at which the kernel is centred

    def at(self, points: Ints) -> "Ranges":
        """`points` are distinct and in order."""
        if len(points) == len(self.start):
            return self
        ends = self.start[points], self.stop[points]
        return Ranges(self.halvings, self.taps, *ends, self.fewest[points], self.centre[points])

    def lenient(self) -> "Ranges":
        """Content with one pair."""
        return self._replace(fewest=np.minimum(self.fewest, _ONE_PAIR))


@lru_cache(maxsize=16)
def _window_ranges(plan: LocalPlan) -> list[Ranges]:
    """Of all coefficients that have weight, by level."""
    window = plan.window
    start, stop = window.covered(plan.samples, plan.first, plan.stride, plan.count)
    centre = plan.samples - plan.first[:, None]
    if window.is_recursive:
        start = np.maximum(start, stop - math.ceil(min(_FORGOTTEN * window.width, plan.length)))
        centre = stop - 1
    parts = zip(plan.levels, start, stop, np.nan_to_num(plan.masses.mass), centre, strict=True)
    exact = max(plan.exact_depth, HALVED_TO)
    return [_ranges(plan, j, 0 if j <= exact else j - HALVED_TO, *rest) for j, *rest in parts]


@lru_cache(maxsize=16)
def _main_ranges(plan: LocalPlan) -> list[Ranges]:
    """Of the coefficients that carry most of the weight, taken as equal, and halved if deep."""
    start, stop = plan.window.covered(plan.samples, plan.first, plan.stride, plan.count)
    start, stop = (np.clip(end - plan.first[:, None], start, stop) for end in plan.main_stretches)
    parts = zip(plan.levels, start, stop, stop - start, start, strict=True)
    return [_ranges(plan, j, max(j - HALVED_TO, 0), *rest) for j, *rest in parts]


def _ranges(plan: LocalPlan, level: int, halvings: int, *in_samples: Ints) -> Ranges:
    start, stop, mass, centre = in_samples
    taps, stride = plan.bank.taps(level - halvings)[::-1].copy(), 1 << halvings
    first, count = _first_position(plan.bank, stride), (plan.length >> halvings) - len(taps) + 1
    start, stop = (np.clip(-((first - end) // stride), 0, max(count, 0)) for end in (start, stop))
    fewest = _ONE_PAIR + np.minimum(np.floor(_FEWEST_SHARE * mass / stride + 1e-7), _ALWAYS_ENOUGH)
    return Ranges(halvings, taps, start, stop, fewest, (centre - first) // stride)


def _first_position(bank: FilterBank, stride: int) -> int:
    """The coefficient of the whole filter that is centred like the first of the halved series."""
    centre_of_mass = float(np.arange(len(bank.g)) @ bank.g)
    return round((stride - 1) * (centre_of_mass - 0.5 - (len(bank.g) - 2)))


_WIDEST_WITHOUT_FFT = 1024  # in a single window, where an FFT finds the sums by lag sooner


class Halved(NamedTuple):
    """By row and block. See `lsm_core.gap_windows.halve`."""

    y: Floats
    observed: Floats | None = None
    floor: Floats | None = None


def corrected_for_gaps(series: Series, plan: LocalPlan, bridged: LevelVariances) -> LevelVariances:
    """From the variances of the bridged rows, which it overwrites where they will not do."""
    variance, counts = bridged.variance, bridged.counts.repeat(series.count, axis=0)
    noise, paired = np.zeros(variance.shape), np.zeros(variance.shape[::2], dtype=bool)
    gappy = np.array(sorted(series.gappy))

    def correct(block: slice) -> None:
        rows = gappy[block]
        y = series.samples[rows] if len(rows) > 1 else series.samples[rows[0], None]
        runs = runs_of_gaps(y)
        paired[rows] = needs_pairs(runs, plan, variance[rows])
        for alike, points in _with_the_same_points(rows, paired):
            y = np.array([series.with_gaps(row) for row in alike.tolist()])
            thinning = plan_thinning(
                runs if len(alike) == len(rows) else runs_of_gaps(y), plan, points
            )
            here = np.ix_(alike, np.arange(len(plan.levels)), points)
            variance[here], noise[here] = _from_pairs(
                _without_line(y) if plan.detrends else y, thinning, plan, points
            )
            counts[here] *= thinning.outside_long

    for_row_blocks(correct, len(gappy), COPIES * series.length, series.workers)
    return bridged._replace(counts=counts, gap_noise=noise, paired=paired)


def _with_the_same_points(rows: Ints, paired: Bools) -> Iterator[tuple[Ints, Ints]]:
    """Rows that need pairs at the same points, which then share the calls to the kernels."""
    groups = defaultdict(list)
    for row in rows.tolist():
        groups[paired[row].tobytes()].append(row)
    for alike in groups.values():
        if (points := np.flatnonzero(paired[alike[0]])).size:
            yield np.array(alike), points


def _without_line(y: Floats) -> Floats:
    """A filter that ignores a line ignores it with gaps only on average, so it adds noise."""
    seen, t = ~np.isnan(y), np.arange(float(y.shape[1]))
    times = seen * t
    times -= seen * (times.sum(axis=1) / seen.sum(axis=1))[:, None]
    slope = (times * np.where(seen, y, 0)).sum(axis=1) / np.maximum(
        (times * times).sum(axis=1), 0.5
    )
    return np.asarray(y - slope[:, None] * t)


def halvings(y: Floats, times: list[int]) -> Iterator[Halved]:
    """The rows after each of the ascending numbers of halvings."""
    halved, done = Halved(y), 0
    for wanted in times:
        for _ in range(done, wanted):
            out = np.empty((3, len(y), halved.y.shape[1] // 2))
            halve(*halved, out)
            halved = Halved(out[0], out[1], out[2])
        done = wanted
        yield halved


def _from_pairs(
    y: Floats, thinning: Thinning, plan: LocalPlan, points: Ints
) -> tuple[Floats, Floats]:
    """The estimates, and the variance that the short gaps add to them, by row, level and point."""
    main = [ranges.at(points) for ranges in _main_ranges(plan)]
    first = sum(j < (plan.noisy_from or 0) for j in plan.levels)
    is_flat, is_exact = plan.window.is_flat, plan.exact_depth > HALVED_TO
    variance, noise = _with_noise(y, thinning, main, first, everywhere=is_flat and is_exact)
    if is_flat and not is_exact:
        return variance, noise
    whole = [ranges.at(points) for ranges in _window_ranges(plan)]
    if is_flat:
        return _estimates(y, whole), noise
    # A kernel's tails alone make no estimate, but they do average some of the noise away.
    weighted = np.where(np.isnan(variance), np.nan, _estimates(y, whole, plan.window))
    inside = np.array([(ranges.stop - ranges.start) << ranges.halvings for ranges in main])
    return weighted, noise * np.nan_to_num(inside / plan.masses.counts[:, points])


def _with_noise(
    y: Floats, thinning: Thinning, levels: list[Ranges], first: int, everywhere: bool
) -> tuple[Floats, Floats]:
    """With equal weights. The noise is measured from the `first` of the levels on, and
    where there is an estimate, unless it is needed `everywhere`."""
    estimates = _of_copies(y, thinning, levels[first:])
    own, noise = estimates[:, 0], _noise(estimates, thinning)
    too_thin = np.isnan(estimates[:, 1:]).any(axis=1) & (everywhere | ~np.isnan(own))
    if too_thin.any():
        light, lenient = thinning.lighter(), [ranges.lenient() for ranges in levels[first:]]
        measured = _noise(_of_copies(y, light, lenient), light)
        # Of a window's few gaps, the lighter copies may have none.
        noise = np.where(too_thin & (measured > NO_CHANGE * noise), measured, noise)
    if not first:
        return own, noise
    finer = _estimates(y, levels[:first])
    return np.hstack([finer, own]), np.hstack([np.zeros(finer.shape), noise])


def _of_copies(y: Floats, thinning: Thinning, levels: list[Ranges]) -> Floats:
    """The estimates by row, copy, level and point."""
    step, parts = max(TASK_SIZE // y.size, 1), []
    for start in range(0, thinning.shifts.shape[1], step):
        copies = thinning.copies(y, slice(start, start + step))
        found = _estimates(copies.reshape(-1, y.shape[1]), levels)
        parts.append(found.reshape(len(y), -1, *found.shape[1:]))
    return np.concatenate(parts, axis=1)


def _noise(estimates: Floats, thinning: Thinning) -> Floats:
    changes = estimates[:, 1:] - estimates[:, :1]
    known = ~np.isnan(changes)
    noise = np.where(known, changes**2, 0).sum(axis=1) / np.maximum(known.sum(axis=1), 1)
    return np.asarray(noise * thinning.noise_ratio[:, None])


def _estimates(y: Floats, levels: list[Ranges], window: Window | None = None) -> Floats:
    """By row, level and point, with equal weights unless a window is given."""
    out = np.empty((len(levels), len(y), len(levels[0].start)))
    for ranges, halved, part in zip(
        levels, halvings(y, [r.halvings for r in levels]), out, strict=True
    ):
        _, taps, start, stop, fewest, _ = ranges
        if len(taps) > _WIDEST_WITHOUT_FFT and not window and len(start) == 1 and start < stop:
            for row, stretch in enumerate(y[:, start[0] : stop[0] + len(taps) - 1]):
                part[row] = Pairs(stretch, len(taps), True).estimate(taps[::-1], fewest[0])[0]
        else:
            weights = _separate_kernel(window, ranges) if window else (None, None, None)
            window_variances(*halved, taps, start, stop, fewest, part, *weights)
    return out.swapaxes(0, 1)


def _separate_kernel(window: Window, ranges: Ranges) -> tuple[Floats, Floats, Ints]:
    """The kernel's `basis`, `shares` and `origins`.

    A coefficient's weight, as a function of the sample under its tap i, is the kernel shifted by i.
    That is smooth in i, so a few shifts serve all taps.
    """
    stride, shifts = 1 << ranges.halvings, np.arange(float(len(ranges.taps)))
    if window.is_recursive:
        nodes = shifts[-1:] / 2
        shares = np.exp((nodes - shifts[:, None]) * stride / window.width)
    else:
        # A parabola takes three nodes, the Gaussian more as it moves further; others take all.
        smooth = {
            "epanechnikov": 3,
            "gaussian": math.ceil(12 + 14 * len(shifts) * stride / window.width),
        }
        count = smooth.get(window.kernel, len(shifts))
        nodes = chebyshev_nodes(0, shifts[-1], count) if count < len(shifts) else shifts
        shares = np.column_stack(list(lagrange_basis(nodes, shifts)))
    used = ranges.start < ranges.stop
    low = (ranges.start - ranges.centre)[used].min(initial=0)
    high = (ranges.stop - ranges.centre)[used].max(initial=0) + len(shifts)
    return (
        window.continued((np.arange(low, high) - nodes[:, None]) * stride),
        shares,
        ranges.centre + low,
    )
