"""Frequency bands, about two an octave, as runs of a series' cosine coefficients."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from scipy import fft

from lsmemory._typing import Floats, Ints

FIRST = 2  # coefficients 0 and 1 go with the mean and the trend
_WIDENING = 8  # edges plus this are geometric, which leaves the lowest band four coefficients
_NODES = 8
_EXACT_UP_TO = 256  # coefficients; above, runs of one part in as many share a frequency
_WIDEST_OVERLAP = 64  # in coefficients of the span, which blurs time by as small a part of it
_OVERLAPS_A_PIECE, _FEWEST_PIECES = 4, 6


def unit_slope(frequencies: Floats) -> Floats:
    """The log spectrum of fractional noise, divided by its d."""
    return np.asarray(-2 * np.log(2 * np.sin(frequencies / 2)))


def slowest_memory(span: float) -> float:
    """The longest time constant that can be told from long memory in so many samples."""
    return span / 100 + 3


def bell(place: Floats) -> Floats:
    """Rises from 0 at -1 to 1 at 1, with bell(z)^2 + bell(-z)^2 = 1."""
    return np.asarray(np.sin(np.pi / 4 * (1 + np.sin(np.pi / 2 * np.clip(place, -1, 1)))))


class Runs(NamedTuple):
    """Stretches of coefficients so narrow that a smooth gain can be constant on each."""

    starts: Ints
    slopes: Floats  # `unit_slope`


@dataclass(frozen=True, eq=False)
class Bands:
    """Band j holds coefficients edges[j] <= k < edges[j + 1], at frequencies pi k / length.

    Soft bands fade into their neighbours over `overlaps` coefficients on each side of an edge.
    """

    length: int
    span: float  # the samples behind one estimate
    edges: Ints
    overlaps: Ints
    piece: int = 0  # a soft band whose count is a multiple of this is transformed in such pieces

    @cached_property
    def counts(self) -> Ints:
        return np.diff(self.edges)

    @cached_property
    def nodes(self) -> Floats:
        """Frequencies by band and node, at which a spectrum is averaged with `weights`."""
        starts = (self.edges - self.overlaps)[:-1, None] - 0.5
        stops = (self.edges + self.overlaps)[1:, None] - 0.5
        count = _NODES * (2 if self.overlaps.any() else 1)
        places = starts + (np.arange(count) + 0.5) / count * (stops - starts)
        return np.asarray(np.pi / self.length * places)

    @cached_property
    def weights(self) -> Floats:
        place = self.nodes * self.length / np.pi + 0.5
        edges, radius = self.edges[:, None], np.maximum(self.overlaps[:, None], 1e-9)
        gain = bell((place - edges[:-1]) / radius[:-1]) * bell((edges[1:] - place) / radius[1:])
        return np.asarray(gain**2 / (gain**2).sum(axis=1, keepdims=True))

    @cached_property
    def node_slopes(self) -> Floats:
        return unit_slope(self.nodes)

    @cached_property
    def slope(self) -> Floats:
        """How much each band's log power rises with d."""
        return self.mean(self.node_slopes)

    @cached_property
    def frequencies(self) -> Floats:
        """The middle of each band, in radians a sample."""
        return self.mean(self.nodes)

    @cached_property
    def runs(self) -> Runs:
        length, exact = self.length, min(self.length, _EXACT_UP_TO)
        count = int(_EXACT_UP_TO * np.log(length / exact)) + 1
        coarse = np.geomspace(exact, length, count).astype(np.int64)
        edges = np.unique(np.concatenate([np.arange(exact), coarse, self.edges]))
        middles = np.maximum((edges[:-1] + edges[1:] - 1) / 2, 1)
        return Runs(edges[:-1], unit_slope(np.pi / length * middles))

    @property
    def slowest_memory(self) -> float:
        return slowest_memory(self.span)

    def place_of(self, slopes: Floats) -> Floats:
        """Where frequencies with these values of `unit_slope` lie, counted in bands."""
        return np.interp(slopes, self.slope[::-1], np.arange(len(self.slope))[::-1])

    def mean(self, values: Floats) -> Floats:
        """The average over each band of values at the nodes."""
        return np.asarray(np.einsum("...jq,jq->...j", values, self.weights))

    def sums(self, values: Floats) -> Floats:
        """The sum over each band, with sharp edges, of a value for each coefficient."""
        return np.add.reduceat(values, self.edges[:-1], axis=-1)


@lru_cache(maxsize=128)
def plan_bands(length: int, span: float, soft: bool = False) -> Bands:
    """Bands of a series, none too narrow for `span` of its samples to measure."""
    low, high = FIRST + _WIDENING, span + _WIDENING
    in_span = np.geomspace(low, high, round(2 * np.log2(high / low)) + 1) - _WIDENING
    edges = np.rint(in_span * length / span).astype(np.int64)
    if not soft:
        return Bands(length, span, edges, np.zeros_like(edges))
    # Each soft band has a transform of its own, which is far quicker at some lengths, and quicker
    # still as a batch of equal pieces.
    widest = int(_WIDEST_OVERLAP * length / span)
    piece = fft.next_fast_len(_OVERLAPS_A_PIECE * widest, real=True)
    for band in reversed(range(len(edges) - 1)):
        count = int(edges[band + 1] - edges[band])
        if count > _FEWEST_PIECES * piece:
            edges[band] = edges[band + 1] - piece * round(count / piece)
        elif count > _EXACT_UP_TO:
            edges[band] = edges[band + 1] - 2 * fft.next_fast_len(int(0.49 * count), real=True)
    room = np.minimum(np.diff(edges) // 2, widest)
    return Bands(length, span, edges, np.minimum([edges[0] - FIRST, *room], [*room, 0]), piece)
