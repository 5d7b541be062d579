"""Band powers around each of many times.

A cosine transform of one band's coefficients takes them back to time, as one number for every
length / count samples. Folding the bands into one another at their edges, as in Coifman and
Meyer's local cosine basis, keeps each of those numbers to its own time and all of them
uncorrelated. Their squares are pooled into cells, and a window is a weighted sum of cells.
"""

from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import fft

from lsmemory._typing import Bools, Floats
from lsmemory.memory.robust._bands import Bands, bell, unit_slope
from lsmemory.memory.robust._windows import Sliding
from lsmemory.reference.robust._cosines import TINY, Cosines
from lsmemory.reference.robust._powers import Powers, log_powers
from lsmemory.reference.robust._volatility import block_sizes, halves

LEAST_SHARE = 0.25  # of a full window's weight, on samples that vary


@dataclass(frozen=True, kw_only=True)
class Blocks:
    """Equal windows that fill the series and do not overlap."""

    cells: int
    count: int

    def sums(self, cells: Floats) -> Floats:
        return pooled(cells, self.count)

    def effective(self) -> Floats:
        return np.full(self.count, self.cells / self.count)


class LocalPowers(NamedTuple):
    powers: Powers  # by usable window and band
    usable: Bools  # by window
    present: Floats  # the share of each usable window that holds data


@dataclass(frozen=True, kw_only=True)
class Tiles:
    """Means within the cells, which are the last axis."""

    bands: Bands
    energy: Floats  # of the whitened coefficients, by band
    kept: Floats | None  # the same for the trials of `Filled`
    lost: Floats | None
    log_whitening: Floats  # the log power that whitening took from each band
    doubt: Floats | float  # a variance to add to each band's
    squares: Floats  # of the whitened series
    pairs: Floats  # their products within a band's time cell, by band
    present: Floats

    def local_powers(self, windows: Sliding | Blocks) -> LocalPowers:
        present = windows.sums(self.present)
        usable = present > LEAST_SHARE
        mass = windows.sums(np.ones(len(self.present)))[usable]

        def mean(cells: Floats) -> Floats:
            return np.asarray(np.apply_along_axis(windows.sums, -1, cells)[..., usable] / mass).T

        share: Floats | float = 1.0
        if self.kept is not None and self.lost is not None:
            share = mean(self.kept) / mean(self.kept + self.lost)
        inflation = mean(self.pairs) / (mean(self.squares)[:, None] ** 2 + TINY)
        counts = windows.effective()[usable, None] * self.bands.counts / len(self.present)
        freedom = counts / np.maximum(inflation, 1 / share)
        logs, variance = log_powers(mean(self.energy) / share, freedom)
        return LocalPowers(
            Powers(logs + self.log_whitening, variance + self.doubt), usable, present[usable] / mass
        )


def tiles_of(cosines: Cosines, bands: Bands, informative: Bools, cells: int) -> Tiles:
    """In soft `bands`. Samples are `informative` unless they are missing or stuck."""
    has_trials = len(cosines.kept) > 0
    residual = np.exp(cosines.residual_at(unit_slope(bands.nodes)))
    return Tiles(
        bands=bands,
        energy=_energies(cosines.whitened[None], bands, cells),
        kept=_energies(cosines.kept, bands, cells) if has_trials else None,
        lost=_energies(cosines.lost, bands, cells) if has_trials else None,
        log_whitening=np.log(bands.mean(residual)) + cosines.pilot * bands.slope,
        doubt=cosines.beyond_cliff(bands),
        squares=pooled(cosines.squares, cells),
        pairs=_pairs(cosines.squares, bands, cells),
        present=np.ones(cells) if informative.all() else pooled(informative.astype(float), cells),
    )


def pooled(values: Floats, cells: int, extent: float | None = None) -> Floats:
    """The means of a step function along the last axis, over equal parts of its first `extent`."""
    count = values.shape[-1]
    edges = np.arange(cells + 1) * (count if extent is None else extent) / cells
    index = np.minimum(edges.astype(np.int64), count - 1)
    # Summed cell by cell: differences of running sums would lose a quiet stretch after a loud one.
    whole = np.add.reduceat(values[..., : index[-1] + 1], index, axis=-1)[..., :-1]
    whole[..., index[1:] == index[:-1]] = 0.0
    parts = values[..., index] * (edges - index)
    return np.asarray(np.maximum(whole + parts[..., 1:] - parts[..., :-1], 0) / edges[1])


def time_coefficients(coefficients: Floats, bands: Bands) -> list[Floats]:
    """For each band, an orthogonal transform of its stretch of the last axis, by piece and time."""
    folded = coefficients.copy()
    for edge, overlap in zip(bands.edges.tolist(), bands.overlaps.tolist(), strict=True):
        _fold(folded[..., :edge], folded[..., edge:], overlap)
    parts = []
    for start, stop in pairwise(bands.edges.tolist()):
        size = stop - start if (stop - start) % bands.piece else bands.piece
        pieces = folded[..., start:stop].reshape(*folded.shape[:-1], -1, size)
        if size < stop - start:
            _fold(pieces[..., :-1, :], pieces[..., 1:, :], int(bands.overlaps.max()))
        parts.append(fft.dct(pieces, type=4, norm="ortho"))
    return parts


def _fold(lower: Floats, upper: Floats, overlap: int) -> None:
    """Rotate the last coefficients of `lower` and the first of `upper` into each other."""
    if overlap:
        rising = bell((np.arange(-overlap, overlap) + 0.5) / overlap)
        own, other = rising[overlap:], rising[overlap - 1 :: -1]
        below, above = lower[..., : -overlap - 1 : -1], upper[..., :overlap]
        below[...], above[...] = own * below - other * above, own * above + other * below


def _energies(coefficients: Floats, bands: Bands, cells: int) -> Floats:
    """By band and cell: the squares, summed over the rows of `coefficients`."""
    parts = time_coefficients(coefficients, bands)
    squares = (np.einsum("rpt,rpt->t", part, part) / part.shape[1] for part in parts)
    return np.array([pooled(values, cells) for values in squares])


def _pairs(squares: Floats, bands: Bands, cells: int) -> Floats:
    reach = bands.length / bands.counts
    sizes = block_sizes(reach.max())
    sums = [
        pooled(first * second, cells, bands.length / size) / size
        for (first, second), size in zip(halves(squares, len(sizes)), sizes, strict=True)
    ]
    means = np.cumsum(sums, axis=0) / ((sizes[:, None] - 1) / 2)
    place = np.log2(reach) - 1
    lower = np.minimum(place.astype(np.int64), len(sizes) - 2)
    part = (place - lower)[:, None]
    return np.asarray((1 - part) * means[lower] + part * means[lower + 1])
