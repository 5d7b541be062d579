"""The runs of missing samples in a block of rows."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lsmemory._typing import Bools, Floats, Ints


class Runs(NamedTuple):
    """In order along the rows laid end to end, with one place between a row and the next."""

    start: Ints
    stop: Ints
    shape: tuple[int, ...]  # of the block

    @property
    def lengths(self) -> Ints:
        return self.stop - self.start

    def only(self, kept: Bools) -> "Runs":
        return Runs(self.start[kept], self.stop[kept], self.shape)

    def by_row(self) -> tuple[Ints, Ints, Ints]:
        """Each run's row, and its start and stop there."""
        rows, start = np.divmod(self.start, self.shape[1] + 1)
        return rows, start, start + self.lengths

    def total(self, values: Floats, start: Ints, stop: Ints) -> Floats:
        """By row and stretch: the sum of a value for each run, over the runs that touch it."""
        first = self.stop.searchsorted(self._in_every_row(start), "right")
        last = self.start.searchsorted(self._in_every_row(stop))
        before = _sums_before(values)
        return np.asarray(before[last] - before[first])

    def missing(self, start: Ints, stop: Ints) -> Ints:
        """By row and stretch: how many of its samples lie in a run."""
        ends = self._in_every_row(np.array([start, stop])[:, None])
        begun = self.start.searchsorted(ends)
        before = _sums_before(self.lengths)[begun] - np.maximum(
            np.concatenate([[0], self.stop])[begun] - ends, 0
        )
        return np.asarray(before[1] - before[0])

    def open_at(self, stop: Ints) -> Ints:
        """By row and place: how many samples in a row are missing just before it."""
        began = self.total(self.by_row()[1].astype(float), stop - 1, stop).astype(np.int64)
        return np.where(self.missing(stop - 1, stop) > 0, stop - began, 0)

    def _in_every_row(self, samples: Ints) -> Ints:
        rows, length = self.shape
        return (
            np.minimum(np.maximum(samples, 0), length)
            + (length + 1) * np.arange(rows, dtype=np.int64)[:, None]
        )


def runs_of_gaps(y: Floats) -> Runs:
    flags = np.zeros(1 + y.size + len(y), dtype=bool)
    np.isnan(y, out=flags[1:].reshape(len(y), -1)[:, :-1])
    start, stop = np.flatnonzero(flags[1:] != flags[:-1]).reshape(-1, 2).T.copy()
    return Runs(start, stop, y.shape)


def _sums_before(values: NDArray[Any]) -> NDArray[Any]:
    return np.concatenate([[0], values.cumsum()])
