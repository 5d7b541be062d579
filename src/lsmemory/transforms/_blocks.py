"""Blocks of a batch of series, as the Fourier kernels read them."""

from typing import NamedTuple

import numpy as np

from lsm_core.periodogram import Reader
from lsmemory._input.arrays import plain
from lsmemory._typing import Floats, Ints

Source = tuple[Floats, Floats, Floats]  # as `Series.block` gives it


class Blocks(NamedTuple):
    """Each loses its level, is differenced from a zero past, and is tapered, in that order."""

    source: Source
    places: Ints  # where each starts in the flattened samples
    length: int
    levels: Floats | None = None
    differences: int = 0  # negative for sums
    taper: Floats | None = None

    def reader(self) -> Reader:
        return Reader(
            *self.source, self.places, self.length, self.levels, self.differences, self.taper
        )

    def some(self, chosen: Ints | list[int]) -> "Blocks":
        levels = None if self.levels is None else self.levels[chosen]
        return self._replace(places=self.places[chosen], levels=levels)

    def values(self) -> Floats:
        out = np.empty((len(self.places), self.length))
        self.reader().copy(out)
        return out

    def means(self) -> Floats:
        out = np.empty(len(self.places))
        self.reader().means(out)
        return out

    def first_samples(self) -> Floats:
        return Blocks(self.source, self.places, 1).values()[:, 0]


def whole_rows(source: Source) -> Blocks:
    length = source[0].shape[1]
    return Blocks(source, np.arange(0, source[0].size, length, dtype=np.int64), length)


def one_row(x: Floats) -> Blocks:
    """Of a series that needs no normalising."""
    return whole_rows((plain(x[None]), np.zeros(1), np.ones(1)))
