"""The screening's search for spikes, among a series' observed values."""

import math
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import ndtri

from lsmemory._input.ranges import measure_units
from lsmemory._typing import Bools, Floats, Ints

_FIT_ROUNDING = 1e-9  # of the series' range

NO_SPIKES: Ints = np.empty(0, dtype=np.int64)
NO_SPIKES.flags.writeable = False
LONGEST_BURST = 5

_FEWEST_STEPS = 16
_SAMPLED_STEPS = 512
_MEDIAN_SIZE = 0.6745  # of a standard normal variable
_LEAST_LOCAL_SIZE = 3.5  # in standard deviations of the steps nearby
_NEARBY_STEPS = 24
_NEIGHBOURS = 7
_NORMAL_90, _NORMAL_99 = 1.645, 2.576  # points of the law of a normal variable's size
_WIDEST_LEAP = 4.0  # no tail excuses a value this many times the largest of the others
_LARGEST_SHARE = 0.02  # if more stand out, they are how the series behaves
_GROSS_SIZE = 40.0  # unless they are this many standard deviations away
_LARGEST_TRACE = 2.75  # in standard deviations of a step
_TRACE_SHARE = 0.15  # of a spike's height
_MOST_STATES = 8


# One series as its observed values and their sample numbers.


class Observed(NamedTuple):
    """Missing ends are cut off, so that they only shorten the series."""

    values: Floats
    samples: Ints
    length: int  # gaps included
    start: int  # the sample of the input from which those are counted
    offset: float  # the input is (values + offset) / scale
    scale: float
    precision: float  # the largest relative rounding error of the input's type

    @classmethod
    def of(cls, x: Floats, precision: float) -> "Observed | None":
        """None for a series that is empty, constant or infinite."""
        (samples,) = np.nonzero(~np.isnan(x))
        if not len(samples):
            return None
        offset, scale, extent = measure_units(x[None, samples], 1)[:, 0].tolist()
        if not extent > 0:
            return None
        start, length = int(samples[0]), int(samples[-1] - samples[0]) + 1
        values = (x[samples] - offset) * scale
        return cls(values, samples - start, length, start, offset * scale, scale, precision)

    def times(self, factor: float) -> "Observed":
        """The same series in other units."""
        offset, scale = self.offset * factor, self.scale * factor
        return self._replace(values=self.values * factor, offset=offset, scale=scale)

    @property
    def rounding(self) -> float:
        """What is no larger than this is left by the input's type or by a fit, and is no noise."""
        extent = float(np.ptp(self.values))
        return max(_FIT_ROUNDING * extent, 8 * self.precision * (abs(self.offset) + extent))

    @property
    def span(self) -> int:
        """The samples from the first observed one to the last."""
        return int(self.samples[-1] - self.samples[0]) + 1

    def is_straight(self, values: Floats) -> bool:
        """Whether values at these samples lie on a line, but for rounding."""
        return bool(np.ptp(np.diff(values) / np.diff(self.samples)) < self.rounding)

    def without(self, entries: Ints) -> "Observed":
        return self._replace(
            values=np.delete(self.values, entries), samples=np.delete(self.samples, entries)
        )

    def filled(self) -> Floats:
        """The span, with straight lines across gaps."""
        return np.interp(np.arange(self.span), self.samples - self.samples[0], self.values)


# Spikes: a step far from the series, and within a few samples a step back.


class Steps(NamedTuple):
    """From each observed value to the next."""

    drift: Floats  # the local trend, per sample
    jumps: Floats  # the step less its drift
    sizes: Floats  # of the jumps
    scale: float  # the standard deviation of an ordinary jump; 0 if too few are not zero
    resolution: float  # the same if many jumps are zero, as for counts; otherwise 0


class Bursts(NamedTuple):
    first: Ints  # entries among the observed values
    last: Ints
    height: Floats  # with its sign

    def where(self, chosen: Bools) -> "Bursts":
        return Bursts(self.first[chosen], self.last[chosen], self.height[chosen])


def measure_steps(observed: Observed, resolution: float = 0.0) -> Steps:
    """`resolution` is from before cycles were removed, which breaks the ties among counts."""
    jumps = observed.values[1:] - observed.values[:-1]
    if len(jumps) < _FEWEST_STEPS:
        return Steps(0 * jumps, jumps, np.abs(jumps), 0.0, 0.0)
    spacing = np.diff(observed.samples)
    around = sliding_window_view(np.pad(jumps / spacing, 4, mode="reflect"), 9)
    drift = np.median(np.delete(around, 4, axis=1), axis=1)
    jumps -= spacing * drift
    sizes = np.abs(jumps)
    sample = sizes[:: len(sizes) // _SAMPLED_STEPS | 1]
    # Rounding leaves a trace where a step equals its drift.
    rounding = 1e-14 * abs(observed.values[:: len(sizes) // 4]).tolist()[2]
    moving = sample[sample > rounding]
    is_tied = len(moving) < 0.75 * len(sample)
    if is_tied:
        moving = sizes[sizes > rounding]
    if len(moving) < _FEWEST_STEPS // 2:
        return Steps(drift, jumps, sizes, 0.0, 0.0)
    moving.partition(len(moving) // 2)
    scale = max(float(moving[len(moving) // 2]) / _MEDIAN_SIZE, resolution)
    return Steps(drift, jumps, sizes, scale, scale if is_tied else resolution)


def find_spikes(observed: Observed, steps: Steps) -> Ints:
    """The entries of `observed` that are spikes."""
    if not steps.scale:
        return NO_SPIKES
    large = (steps.sizes > _least_size(len(steps.sizes)) * steps.scale).nonzero()[0]
    if not len(large):
        return NO_SPIKES
    bursts = _between_opposite_jumps(observed, steps, large)
    for test in _stand_apart, _leave_no_trace, _beyond_the_tail:
        if not len(bursts.first):
            return NO_SPIKES
        bursts = bursts.where(test(observed, steps, bursts))
    return np.unique(_members(bursts))


def find_fill_values(values: Floats) -> Ints:
    """The entries that repeat one value far from the rest, such as -999, in runs of any length."""
    entries = NO_SPIKES
    for extreme in values.min(), values.max():
        is_code = values == extreme
        if not 2 <= np.count_nonzero(is_code) <= len(values) - _FEWEST_STEPS:
            continue
        rest = values[~is_code]
        low, high = rest.min(), rest.max()
        is_far = max(low - extreme, extreme - high) > _WIDEST_LEAP * (high - low)
        # A few levels, one of them far off, are the states of a signal.
        if is_far and len(np.unique(rest)) > _MOST_STATES:
            entries = is_code.nonzero()[0]
    return entries


def out_of_season(observed: Observed, spikes: Ints, periods: tuple[float, ...]) -> Ints:
    """The spikes less those that come at one phase in most repeats of a period, as part of it."""
    for period in periods if len(spikes) > 1 else ():
        phases = observed.samples[spikes] % period
        around = np.sort(np.concatenate([phases - period, phases, phases + period]))
        alike = around.searchsorted(phases + 1) - around.searchsorted(phases - 1, side="right")
        spikes = spikes[alike <= max(0.5 * len(observed.values) / period, 1)]
    return spikes


def _least_size(count: int) -> float:
    """In standard deviations of a step: 3.9 among 350, and 4.4 among 4096. Normal noise seldom
    has two such steps in a row."""
    return max(2.6 + 0.22 * math.log(count), 3.8)


def _members(bursts: Bursts) -> Ints:
    """By burst, its entries; the last is repeated to fill the row."""
    members = bursts.first[:, None] + np.arange(LONGEST_BURST)
    return np.asarray(np.minimum(members, bursts.last[:, None]))


def _between_opposite_jumps(observed: Observed, steps: Steps, large: Ints) -> Bursts:
    """Short runs that one large jump enters and another leaves. An end of the series counts as
    a jump of any size, and a jump across a gap cannot be the only evidence."""
    edges = np.concatenate([[-1], large, [len(steps.jumps)]])
    entering, leaving = np.concatenate(
        [
            (edges[lag:] - edges[:-lag] <= LONGEST_BURST).nonzero()[0] + np.array([[0], [lag]])
            for lag in range(1, min(LONGEST_BURST + 1, len(edges)))
        ],
        axis=1,
    )
    jumps = np.concatenate([[np.nan], steps.jumps[large], [np.nan]])
    evidence = np.abs(jumps)
    evidence[1:-1] /= np.diff(observed.samples)[large]
    rise, fall = jumps[entering], -jumps[leaving]
    size = np.fmin(np.fmin(abs(rise), abs(fall)), np.fmax(evidence[entering], evidence[leaving]))
    height = np.copysign(size, np.where(np.isnan(rise), fall, rise))
    agree = ~(np.sign(rise) == -np.sign(fall)) & (
        size > _least_size(len(steps.sizes)) * steps.scale
    )
    return Bursts(edges[entering] + 1, edges[leaving], height).where(agree)


def _stand_apart(observed: Observed, steps: Steps, bursts: Bursts) -> Bools:
    """Whether each burst is far from the values on both sides, and large for the steps there.

    The first clears a good value between two spikes, and the second a loud stretch.
    """
    count, size = len(observed.values), np.abs(bursts.height)
    members, samples = _members(bursts), observed.samples
    drift = steps.drift[np.minimum(bursts.first, count - 2), None]

    def heights(entries: Ints) -> Floats:
        elapsed = samples[entries] - samples[bursts.first, None]
        return np.asarray(
            (observed.values[entries] - drift * elapsed) * np.sign(bursts.height)[:, None]
        )

    lowest, apart = heights(members).min(axis=1), np.ones(len(size), dtype=bool)
    for edge, direction in (bursts.first, -1), (bursts.last, 1):
        beside = edge[:, None] + direction * np.arange(1, _NEARBY_STEPS + 1)
        # Near an end, the other side speaks alone.
        has_room = (beside[:, _NEIGHBOURS - 1] >= 0) & (beside[:, _NEIGHBOURS - 1] < count)
        neighbours = heights(beside[:, :_NEIGHBOURS].clip(0, count - 1))
        level = np.sort(neighbours, axis=1)[:, _NEIGHBOURS // 2]
        jumps = _mirrored(beside - (direction < 0), count - 2)
        spread = np.sort(steps.sizes[jumps], axis=1)[:, _NEARBY_STEPS // 2] / _MEDIAN_SIZE
        has_steps = (beside[:, _NEARBY_STEPS // 2] >= 0) & (beside[:, _NEARBY_STEPS // 2] < count)
        apart &= ~has_room | (lowest - level > size / 2)
        apart &= ~has_steps | (size > _LEAST_LOCAL_SIZE * spread)
    return apart


def _mirrored(entries: Ints, last: int) -> Ints:
    return np.asarray((last - np.abs(last - np.abs(entries))).clip(min=0))


def _leave_no_trace(observed: Observed, steps: Steps, bursts: Bursts) -> Bools:
    """Whether the series goes on from where it was before each burst.

    A large shock that dies away is part of the process, and its tail without its head would read
    as more memory. Two values on each side are tried, since one may be another spike.
    """
    count, samples = len(observed.values), observed.samples
    before = np.maximum(bursts.first[:, None] - np.array([1, 1, 2, 2]), 0)
    after = np.minimum(bursts.last[:, None] + np.array([1, 2, 1, 2]), count - 1)
    at_end = (bursts.first == 0) | (bursts.last == count - 1)
    elapsed = samples[after] - samples[before]
    drift = steps.drift[np.minimum(bursts.first, count - 2), None]
    change = observed.values[after] - observed.values[before]
    trace = np.minimum(np.abs(change), np.abs(change - drift * elapsed))
    ordinary = _LARGEST_TRACE * steps.scale * np.sqrt(elapsed / 2)
    allowed = np.maximum(ordinary, _TRACE_SHARE * np.abs(bursts.height[:, None]))
    return np.asarray(at_end | (trace <= allowed).any(axis=1))


def _beyond_the_tail(observed: Observed, steps: Steps, bursts: Bursts) -> Bools:
    """Whether each burst is larger than the tail of the other jumps would lead one to expect.

    Bursts that fail join the others, and so a heavy tail climbs until it has taken them all.
    """
    size = np.abs(bursts.height)
    standing = np.ones(len(size), dtype=bool)
    most = max(5, int(_LARGEST_SHARE * len(steps.sizes)))
    if len(size) > most:
        standing = (size > np.sort(size)[-most - 1]) | (size > _GROSS_SIZE * steps.scale)
    counted = steps.sizes > 1e-6 * steps.scale
    if (is_step := np.diff(observed.samples) == 1).mean() > 0.3:
        counted &= is_step
    while standing.any():
        members = _members(bursts.where(standing))
        ordinary = counted.copy()
        ordinary[members.clip(max=len(ordinary) - 1)] = ordinary[(members - 1).clip(min=0)] = False
        remaining = standing & (size > _tail_limit(steps.sizes[ordinary]))
        if remaining.sum() == standing.sum():
            break
        standing = remaining
    return standing


def _tail_limit(sizes: Floats) -> float:
    """The least size of a spike if these sizes are normal, and more if their tail is heavier."""
    if (count := len(sizes)) < _FEWEST_STEPS // 2:
        return np.inf
    ranks = [int(share * (count - 1)) for share in (0.9, 0.99, 1)]
    high, higher, highest = np.partition(sizes, ranks)[ranks].tolist()
    # As a Pareto law would go on, from 1 in 100 to once in 50 such series.
    heaviness = min(max(higher / high * _NORMAL_90 / _NORMAL_99, 1.0), 1e3)
    decades = max(math.log10(count / 2), 2.0)
    by_quantiles = _least_size(count) / _NORMAL_99 * higher * heaviness**decades
    # Some tails turn heavy only beyond the 99% point, which the largest size gives away.
    normal_highest = -float(ndtri(0.5 / count)) / _NORMAL_90 * high
    by_highest = highest * min(highest / normal_highest, 1e3) ** 2.5
    return float(min(max(by_quantiles, by_highest), _WIDEST_LEAP * highest))
