"""The variances of the windows whose gaps are too many to bridge, from their observed pairs."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from lsm_core.gap_windows import halve, window_variances
from lsmemory._input.series import Series
from lsmemory._runtime.threads import TASK_SIZE, for_rows
from lsmemory._typing import Floats, Ints
from lsmemory.transforms._interpolation import chebyshev_nodes, lagrange_basis
from lsmemory.variance._level_variances import LevelVariances
from lsmemory.variance._local_plan import LocalPlan
from lsmemory.variance._window import Window
from lsmemory.variance.gaps._bridging import points_for_pairs, runs_of_gaps
from lsmemory.variance.gaps._pairs import Pairs
from lsmemory.variance.gaps._ranges import HALVED_TO, Ranges, main_ranges, window_ranges
from lsmemory.variance.gaps._thinning import Thinned, thinned, without_line

_WIDEST_WITHOUT_FFT = 1024  # in a single window, where an FFT finds the sums by lag sooner
_PAIRS_AS_SAMPLES = 64  # a row with gaps takes about as long as filtering so many like it


class Halved(NamedTuple):
    """By row and block. See `lsm_core.gap_windows.halve`."""

    y: Floats
    observed: Floats | None = None
    floor: Floats | None = None


def corrected_for_gaps(series: Series, plan: LocalPlan, bridged: LevelVariances) -> LevelVariances:
    """From the variances of the bridged rows, which it overwrites where they will not do."""
    variance, counts = bridged.variance, bridged.counts.repeat(series.count, axis=0)
    noise, paired = np.zeros(variance.shape), np.zeros(variance.shape[::2], dtype=bool)

    def correct(row: int) -> None:
        runs = runs_of_gaps(series.samples[row])
        points = points_for_pairs(runs, plan, None if plan.by_gaps_alone else variance[row])
        if points.size:
            y = without_line(series.with_gaps(row)) if plan.detrends else series.with_gaps(row)
            copies = thinned(y, runs, plan, points)
            variance[row][:, points], noise[row][:, points] = _from_pairs(copies, plan, points)
            counts[row][:, points] *= copies.outside_long
            paired[row, points] = True

    for_rows(correct, list(series.gappy), _PAIRS_AS_SAMPLES * series.length, series.workers)
    return LevelVariances(variance, counts, bridged.square_mass, noise, paired)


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


def _from_pairs(thinned: Thinned, plan: LocalPlan, points: Ints) -> tuple[Floats, Floats]:
    """The estimates, and the variance that the short gaps add to them, by level and point."""
    copies, is_plain = thinned.copies, plan.window.kernel == "rectangular"
    main = [ranges.at(points) for ranges in main_ranges(plan)]
    estimates = np.full((len(copies), len(main), len(points)), np.nan)
    noisy = sum(level < (plan.noisy_from or 0) for level in plan.levels)
    estimates[:1, :noisy] = _estimates(copies[:1], main[:noisy], len(points))
    step = max(TASK_SIZE // plan.length, 1)
    for rows in (slice(first, first + step) for first in range(0, len(copies), step)):
        estimates[rows, noisy:] = _estimates(copies[rows], main[noisy:], len(points))

    changes = estimates[1:] - estimates[0]
    known = ~np.isnan(changes)
    noise = np.where(known, changes**2, 0).sum(axis=0) / np.maximum(known.sum(axis=0), 1)
    noise *= thinned.observed
    if is_plain and plan.exact_depth <= HALVED_TO:
        return estimates[0], noise
    whole = [ranges.at(points) for ranges in window_ranges(plan)]
    variance = _estimates(copies[:1], whole, len(points), None if is_plain else plan.window)[0]
    if not is_plain:
        variance[np.isnan(estimates[0])] = np.nan
        inside = np.array([ranges.stop - ranges.start << ranges.halvings for ranges in main])
        noise *= np.nan_to_num(inside / plan.masses.counts[:, points])
    return variance, noise


def _estimates(y: Floats, levels: list[Ranges], points: int, window: Window | None = None) -> Floats:
    """By row, level and point, with equal weights unless a window is given."""
    out = np.empty((len(levels), len(y), points))
    for ranges, halved, part in zip(levels, halvings(y, [r.halvings for r in levels]), out, strict=True):
        _, taps, start, stop, fewest, _ = ranges
        if points == len(y) == 1 and len(taps) > _WIDEST_WITHOUT_FFT and not window and start < stop:
            stretch = y[0, start[0] : stop[0] + len(taps) - 1]
            pairs = Pairs(stretch, len(taps), variogram=True)
            part[:] = pairs.estimate(taps[::-1], 0, stop[0] - start[0], fewest[0])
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
        smooth = {"epanechnikov": 3, "gaussian": math.ceil(12 + 14 * len(shifts) * stride / window.width)}
        count = smooth.get(window.kernel, len(shifts))
        nodes = chebyshev_nodes(0, shifts[-1], count) if count < len(shifts) else shifts
        shares = np.column_stack(list(lagrange_basis(nodes, shifts)))
    used = ranges.start < ranges.stop
    low = (ranges.start - ranges.centre)[used].min(initial=0)
    high = (ranges.stop - ranges.centre)[used].max(initial=0) + len(shifts)
    return window.continued((np.arange(low, high) - nodes[:, None]) * stride), shares, ranges.centre + low
