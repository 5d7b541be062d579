"""Runs of missing samples, straight lines across them, and where those do no harm."""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lsm_core.gap_runs import bridge
from lsmemory._input.series import Series
from lsmemory._runtime.threads import TASK_SIZE
from lsmemory._typing import Bools, Floats, Ints
from lsmemory.variance._local_plan import LocalPlan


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


# Bridging a run of g samples moves a level by at most about g^1.5 / sqrt(n) standard errors.
_NEGLIGIBLE_LOAD = 0.1
_ONE_SAMPLE = 1.001  # whose load is negligible in any window
# It also adds a white floor, which matters where the spectrum falls toward low frequencies. This
# many standard errors of it are allowed at any level.
_NEGLIGIBLE_FLOOR = 0.3
_REMEMBERED = 8  # widths of an exponential window, beyond which a gap has no weight to speak of


class _Bridged(Series):
    """Bridges the rows as kernels ask for them, so that a large batch is never copied whole."""

    def __init__(self, series: Series) -> None:
        vars(self).update(vars(series), offset=series.offset.copy())
        self.offset[list(series.gappy)] = list(series.gappy.values())

        @lru_cache(maxsize=series.workers)  # a long row is asked for once a segment
        def copy_of(start: int, stop: int) -> Floats:
            samples = np.array(series.samples[start:stop], np.float64, order="C")
            bridge(samples)
            return samples

        self._copy_of = copy_of

    def block(self, rows: slice) -> tuple[Floats, Floats, Floats]:
        start, stop, _ = rows.indices(self.count)
        return self._copy_of(start, stop), self.offset[rows], self.scale[rows]

    def stream(self, rows: slice) -> tuple[NDArray[Any], Floats, Floats]:
        if self.length > TASK_SIZE and rows.start not in self.gappy:  # such rows come one by one
            return super().stream(rows)
        return self.block(rows)

    def strip(self, rows: slice) -> tuple[NDArray[Any], Floats, Floats]:
        return self.block(rows)


def bridged(series: Series) -> Series:
    """The series as the pyramid should read it: with a straight line across each gap."""
    return _Bridged(series) if series.gappy else series


def needs_pairs(runs: Runs, plan: LocalPlan, variance: Floats) -> Bools:
    """By row and point: whether bridging would show, given the variances that it gave."""
    window, counts = plan.window, plan.masses.counts
    earliest = (
        -int(min(_REMEMBERED * window.width, plan.length))
        if window.is_recursive
        else window.earliest
    )
    start = plan.samples + earliest - plan.first[-1]
    stop = plan.samples + window.latest - plan.first[-1] + plan.bank.width(plan.levels[-1])
    lengths = runs.lengths.astype(float)
    bearable = np.maximum(_NEGLIGIBLE_LOAD * np.sqrt(counts[0]), _ONE_SAMPLE)
    paired = runs.total(lengths * np.sqrt(lengths), start, stop) > bearable
    if not (plan.by_gaps_alone or paired.all()):
        octaves = 2.0 ** np.array(plan.levels)[:, None]
        spectrum = variance * octaves
        floor = 3 * spectrum[:, 0] * runs.total(lengths**2, start, stop) / counts[0]
        # A coarse level is often low by chance, but none truly falls below a quarter of the last.
        spectrum[:, 1:] = np.maximum(spectrum[:, 1:], spectrum[:, :-1] / 4)
        paired |= floor > _NEGLIGIBLE_FLOOR * (np.sqrt(2 * octaves / counts) * spectrum).min(axis=1)
    if window.is_causal:  # a bridge that is still open reads the future
        paired |= runs.missing(plan.samples, plan.samples + 1) > 0
    return np.asarray(paired)
