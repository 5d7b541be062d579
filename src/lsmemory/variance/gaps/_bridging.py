"""Straight lines across gaps, and where so few are needed that they do no harm."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lsmemory._input.series import Series
from lsmemory._typing import Floats, Ints
from lsmemory.variance._local_plan import LocalPlan

# Bridging a run of g samples moves a level by at most about g^1.5 / sqrt(n) standard errors.
_NEGLIGIBLE_LOAD = 0.1
# It also adds a white floor, which matters where the spectrum falls toward low frequencies. This
# many standard errors of it are allowed at any level.
_NEGLIGIBLE_FLOOR = 0.3
_REMEMBERED = 8  # widths of an exponential window, beyond which a gap has no weight to speak of


class Runs(NamedTuple):
    """Of missing samples, in order."""

    start: Ints
    stop: Ints

    def total(self, values: Floats, start: Ints, stop: Ints) -> Floats:
        """The sum of a value for each run, over the runs that touch each stretch."""
        before = np.concatenate([[0.0], values.cumsum()])
        touched = before[self.start.searchsorted(stop)] - before[self.stop.searchsorted(start, "right")]
        return np.asarray(touched)


def runs_of_gaps(y: Floats) -> Runs:
    missing = np.flatnonzero(np.isnan(y))
    ends = np.flatnonzero(missing[1:] - missing[:-1] > 1)
    return Runs(missing[np.concatenate([[0], ends + 1])], missing[np.concatenate([ends, [-1]])] + 1)


def bridged(series: Series) -> Series:
    """A copy with a straight line across each gap; the series itself if it has none."""
    if not series.gappy:
        return series
    samples, offset = np.array(series.samples, np.float64, order="C"), series.offset.copy()
    for row, level in series.gappy.items():
        y, offset[row] = samples[row], level
        missing = np.flatnonzero(np.isnan(y))
        banks = np.column_stack([missing - 1, missing + 1]).ravel().clip(0, len(y) - 1)
        banks = banks[~np.isnan(y[banks])]
        # Halved, so that a step between values of opposite sign cannot overflow.
        y[missing] = 2 * np.interp(missing, banks, y[banks] / 2)
    return replace(series, samples=samples, offset=offset, gappy={})


def points_for_pairs(runs: Runs, plan: LocalPlan, variance: Floats | None) -> Ints:
    """The points at which bridging would show, given the bridged variances by level and point.

    Without them, the gaps alone decide.
    """
    window, counts = plan.window, plan.masses.counts
    earliest = -int(min(_REMEMBERED * window.width, plan.length)) if window.is_recursive else window.earliest
    start = plan.samples + earliest - plan.first[-1]
    stop = plan.samples + window.latest - plan.first[-1] + plan.bank.width(plan.levels[-1])
    lengths = (runs.stop - runs.start).astype(float)
    paired = runs.total(lengths**1.5, start, stop) > np.maximum(_NEGLIGIBLE_LOAD * counts[0] ** 0.5, 1.001)
    if variance is not None:
        octaves = 2.0 ** np.array(plan.levels)[:, None]
        spectrum = variance * octaves
        floor = 3 * spectrum[0] * runs.total(lengths**2, start, stop) / counts[0]
        # A coarse level is often low by chance, but none truly falls below a quarter of the last.
        spectrum[1:] = np.maximum(spectrum[1:], spectrum[:-1] / 4)
        paired |= (floor > _NEGLIGIBLE_FLOOR * np.sqrt(2 * octaves / counts) * spectrum).any(axis=0)
    if window.is_causal:  # a bridge that is still open reads the future
        paired |= runs.total(lengths, plan.samples, plan.samples + 1) > 0
    return np.flatnonzero(paired)
