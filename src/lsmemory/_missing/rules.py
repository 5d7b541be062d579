"""How much is filled, in what windows and with what model: all that the twin shares."""

from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from lsmemory._typing import Bools, Floats, Ints

METHOD = "conditional draw"
LARGEST_SHARE = 0.05
LONGEST_GAP = 200
MOST_ROUNDS = 20
SETTLED = 0.05  # the largest change in the log spectrum at which the rounds stop
CELL = 32  # observed samples behind each estimate of the local variance
FREQUENCIES = np.geomspace(1e-7, np.pi, 96)  # at which the share of invented power is kept

_NARROWEST_BAND = 32
_MOST_EVEN_BANDS = 64
_SHORTEST_WINDOW = 256
_EMPTIEST_WINDOW = 0.25
_SLOPE_STEPS = 8
_ROUNDING = 1e-12
_DYNAMIC_RANGE = 1e-24  # a spectrum further below its peak is rounding error


class Filled(NamedTuple):
    values: Floats
    invented: Floats  # the share of the power at `FREQUENCIES` that the observed samples leave open


Filler = Callable[[Floats], Filled]


class Bands(NamedTuple):
    """Over the cosines 1 to n - 1, along which a series is taken to be uncorrelated."""

    frequencies: Floats
    logs: Floats  # of the gain of a difference
    centred: Floats  # the same at the low frequencies, to which the power law is fitted
    edges: Ints

    def precision(self, power: Floats, d: float) -> Floats:
        """The inverse of a spectrum: the power law, times a line through the bands' levels."""
        whitening = np.exp(2 * min(max(d, -1.0), 3.0) * self.logs)
        levels = np.add.reduceat(power * whitening, self.edges[:-1]) / np.diff(self.edges)
        centres = (self.edges[1:] + self.edges[:-1] - 1) / 2
        return np.asarray(
            whitening * np.exp(-np.interp(np.arange(len(power)), centres, np.log(levels)))
        )


@lru_cache(maxsize=4)
def bands(length: int) -> Bands:
    """They widen from the lowest frequencies, where a departure from the power law matters most."""
    frequencies = np.pi * np.arange(1, length) / length
    logs = np.log(2 * np.sin(frequencies / 2))
    low = logs[: int(length**0.8)]
    edges, width, widest = [0], _NARROWEST_BAND, max(_NARROWEST_BAND, length // _MOST_EVEN_BANDS)
    while edges[-1] + 1.5 * width < length:
        edges.append(edges[-1] + width)
        width = min(3 * width // 2, widest)
    return Bands(frequencies, logs, low - low.mean(), np.array([*edges, length - 1]))


def floored(power: Floats) -> Floats:
    return np.asarray(power + _DYNAMIC_RANGE * power.max())


def longest_run(missing: Bools) -> int:
    edges = np.flatnonzero(np.diff(missing, prepend=False, append=False))
    return int((edges[1::2] - edges[::2]).max(initial=0))


def bridged(y: Floats) -> Floats:
    """With straight lines across the gaps."""
    places, missing = np.arange(len(y)), np.isnan(y)
    line = y.copy()
    line[missing] = np.interp(places[missing], places[~missing], y[~missing])
    return line


def innovations(y: Floats, residuals: Floats, steady: bool) -> Floats:
    """White noise that is as loud as the whitened series: place by place, unless `steady`.

    Its seed comes from the places of the gaps and from where the series rises. A call can thus be
    repeated, units and sign do not matter, and yet different series get different draws.
    """
    observed = np.flatnonzero(~np.isnan(y))
    steps = np.sign(np.diff(y[observed]))
    sign = steps[np.argmax(steps != 0)]
    seed = np.append(sign * steps[:64] + 1, np.flatnonzero(np.isnan(y))[:8]).astype(np.uint32)
    starts = np.arange(0, max(len(observed) - CELL // 2, 1), len(y) if steady else CELL)
    edges = np.concatenate([[0], observed[starts[1:]], [len(y)]])
    variances = np.add.reduceat(residuals**2, edges[:-1]) / np.diff(starts, append=len(observed))
    spread = np.sqrt(np.interp(np.arange(len(y)), (edges[1:] + edges[:-1] - 1) / 2, variances))
    return np.asarray(sign * spread * np.random.default_rng(seed).standard_normal(len(y)))


def fill_stretch(y: Floats, fill: Filler) -> Filled:
    """`fill` in units of the stretch's own range, and without a steep slope at either end."""
    missing, low, high = np.isnan(y), np.nanmin(y), np.nanmax(y)
    if low == high or np.count_nonzero(~missing) < 3:
        return Filled(2 * bridged(y / 2), np.zeros(len(FREQUENCIES)))
    middle, radius = low / 2 + high / 2, high / 2 - low / 2
    rest = (y - middle) / radius
    trend = _end_slopes(rest)
    rest -= trend
    if np.nanmax(rest) - np.nanmin(rest) < _ROUNDING:
        values, invented = bridged(rest), np.zeros(len(FREQUENCIES))
    else:
        values, invented = fill(rest)
    return Filled(np.where(missing, middle + radius * (values + trend), y), invented)


def _end_slopes(y: Floats) -> Floats:
    """A parabola with the slope of each end that rises or falls steadily.

    Cosines mirror a series at its ends, and would take the corner there for a rough stretch.
    """
    observed, places, slopes = np.flatnonzero(~np.isnan(y)), np.arange(len(y)), []
    for near in observed[: _SLOPE_STEPS + 1], observed[-_SLOPE_STEPS - 1 :]:
        steps = np.diff(y[near]) / np.diff(near)
        slopes.append(mean if abs(mean := steps.mean()) > 1.9 * steps.std() else 0.0)
    return np.asarray(places * (slopes[0] + (slopes[1] - slopes[0]) / (2 * len(y) - 2) * places))


def fill_by_window(y: Floats, fill: Filler, shortest: int, breaks: Sequence[int] = ()) -> Filled:
    """Each gap from a model of its surroundings, for methods that let the spectrum change.

    No window reaches across a break, unless the gaps leave too little between two.
    """
    y, invented, missing = y.copy(), np.zeros(len(FREQUENCIES)), np.isnan(y)
    pieces = [slice(a, b) for a, b in pairwise([0, *breaks, len(y)]) if a < b]
    if any(missing[piece].mean() > _EMPTIEST_WINDOW for piece in pieces):
        pieces = [slice(None)]
    for piece in pieces:
        part = y[piece]
        for core, window in _windows(missing[piece], shortest):
            found = fill_stretch(part[window], fill)
            part[core] = found.values[core.start - window.start : core.stop - window.start]
            invented += found.invented * (core.stop - core.start) / len(y)
    return Filled(y, invented)


def _windows(missing: Bools, shortest: int) -> Iterator[tuple[slice, slice]]:
    """Consecutive stretches that have gaps, each with a window of twice its length around it."""
    length, before = len(missing), np.append(0, missing.cumsum())
    width = min(max(_SHORTEST_WINDOW, round(2 * length ** (2 / 3)), 2 * shortest), length)
    while width < length and (before[width:] - before[:-width]).max() > _EMPTIEST_WINDOW * width:
        width = min(2 * width, length)
    step = length if width == length else width // 2
    for start in range(0, length, step):
        stop, first = min(start + step, length), min(max(start - width // 4, 0), length - width)
        if before[stop] > before[start]:
            yield slice(start, stop), slice(first, first + width)
