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
D_RANGE = -1.0, 3.0  # of the power law
DYNAMIC_RANGE = 1e-24  # a spectrum further below its peak is rounding error
ROUNDING = 1e-12  # of its range: a row that varies less about its trend is bridged by lines
SEED_STEPS, SEED_GAPS = 64, 8  # so many of a row's first steps and gaps seed its draw

_NARROWEST_BAND = 32
_MOST_EVEN_BANDS = 64
_SHORTEST_WINDOW = 256
_EMPTIEST_WINDOW = 0.25


class Filled(NamedTuple):
    """By row, or of one series."""

    values: Floats
    invented: Floats  # the share of the power at `FREQUENCIES` that the observed samples leave open


Filler = Callable[[Floats], Filled]  # of rows, which are contiguous and each have a gap


class FillingBands(NamedTuple):
    """Over the cosines 1 to n - 1, along which a series is taken to be uncorrelated."""

    frequencies: Floats
    logs: Floats  # of the gain of a difference
    centred: Floats  # the same at the low frequencies, to which the power law is fitted
    edges: Ints


@lru_cache(maxsize=4)
def bands(length: int) -> FillingBands:
    """They widen from the lowest frequencies, where a departure from the power law matters most."""
    frequencies = np.pi * np.arange(1, length) / length
    logs = np.log(2 * np.sin(frequencies / 2))
    low = logs[: int(length**0.8)]
    edges, width, widest = [0], _NARROWEST_BAND, max(_NARROWEST_BAND, length // _MOST_EVEN_BANDS)
    while edges[-1] + 1.5 * width < length:
        edges.append(edges[-1] + width)
        width = min(3 * width // 2, widest)
    return FillingBands(
        frequencies, logs, low - low.mean(), np.array([*edges, length - 1], np.int64)
    )


def interpolated(at: Floats, places: Floats, values: Floats) -> Floats:
    """`np.interp` along the last axis of the values."""
    numbers = np.interp(at, places, np.arange(len(places), dtype=np.float64))
    below = np.minimum(numbers.astype(np.intp), len(places) - 2)
    low = values.take(below, -1)
    return np.asarray(low + (numbers - below) * (values.take(below + 1, -1) - low))


def longest_run(missing: Bools) -> int:
    edges = np.flatnonzero(np.diff(missing, prepend=False, append=False))
    return int((edges[1::2] - edges[::2]).max(initial=0))


def bridged(y: Floats) -> Floats:
    """With straight lines across the gaps."""
    places, missing = np.arange(len(y)), np.isnan(y)
    line = y.copy()
    line[missing] = np.interp(places[missing], places[~missing], y[~missing])
    return line


def fill_stretch(y: Floats, fill: Filler) -> Filled:
    """One series."""
    values, invented = fill(np.ascontiguousarray(y)[None])
    return Filled(values[0], invented[0])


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
