"""Stretches of a series that would give a plausible d although they hold no information."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from lsmemory._input.ranges import all_between
from lsmemory._input.series import Batch, Series
from lsmemory._runtime.warnings import UnreliableIntervalWarning, warn
from lsmemory._typing import Bools, Floats, Ints
from lsmemory.variance._local_plan import LocalPlan

EPS = 2.0**-52
_CELLS_A_WINDOW = 32
SHORTEST_FLAT = 8
FLAT_SHARE = 0.2
_FEWEST_EVENTS = 6  # other values in a window; with fewer, the intervals cover too little
_BY_CHANCE = 1e-4  # the probability of a run, below which it counts as stuck
_NO_ROWS = np.empty(0, np.int64)


def _offset_sizes(batch: Batch) -> Floats:
    """By row, in its own scale."""
    offset = batch.offset.copy()
    if isinstance(batch, Series):
        offset[list(batch.gappy)] = list(batch.gappy.values())
    return np.abs(offset * batch.scale)


def _rounding_variance(batch: Batch, extent: Floats | float = 1.0) -> Floats:
    """A bound, by row and point, on the white noise that the input's own rounding adds.

    `extent`, at most 1, bounds the normalised values.
    """
    magnitude = _offset_sizes(batch)[:, None] + extent
    return np.asarray((batch.precision * magnitude) ** 2)


def highest_floor(batch: Batch) -> float:
    """No rounding noise is larger. That nearly always settles it, at a fraction of the cost."""
    offset = batch.largest_offset
    if offset == np.inf:
        offset = np.fmax.reduce(_offset_sizes(batch), initial=0.0)
    return (4 * EPS + batch.precision * (offset + 1)) ** 2


def are_vanishing(power: Floats, batch: Batch, allowed: int, extent: Floats | float = 1.0) -> Bools:
    """By row and block: whether more than `allowed` ordinates are only rounding error."""
    floor = (4 * EPS * extent) ** 2 + _rounding_variance(batch, extent) / 2
    return np.asarray(np.count_nonzero(power <= floor[..., None], axis=2) > allowed)


def is_rounding_noise(
    variance: Floats, batch: Batch, levels: tuple[int, ...], extent: Floats | float = 1.0
) -> Bools:
    """Where some variance[row, level, point] is too small to be more than rounding error.

    A flat or polynomial stretch leaves such noise, and its slope would pass for an estimate.
    Filtering errs by a few eps at every level; white noise halves from one to the next.
    """
    if all_between(variance, highest_floor(batch), np.inf):
        return np.zeros(variance.shape[::2], dtype=bool)
    halvings = np.array([0.5**level for level in levels])[:, None]
    white = _rounding_variance(batch, extent)[:, None]
    floor = np.atleast_2d((4 * EPS * extent) ** 2)[:, None] + white * halvings
    return np.asarray((np.abs(variance) <= floor).any(axis=1))


def is_local_rounding_noise(variance: Floats, series: Series, plan: LocalPlan) -> Bools:
    """The same, measured against the values near each point instead of the largest of all."""
    suspect = is_rounding_noise(variance, series, plan.levels)
    if not np.count_nonzero(suspect):
        return suspect
    reach, cell = plan.bank.width(plan.levels[-1]), _cell_size(plan.window.width)
    starts, stops = plan.main_stretches
    starts = np.maximum(starts - reach, 0) // cell
    stops = -(-(stops + (0 if plan.window.is_causal else reach)) // cell)
    extent = np.ones(suspect.shape)
    for row in np.flatnonzero(suspect.any(axis=1)).tolist():
        peaks = np.fmax.reduceat(np.abs(series.with_gaps(row)), range(0, series.length, cell))
        for point in np.flatnonzero(suspect[row]):
            extent[row, point] = np.fmax.reduce(peaks[starts[point] : stops[point]], initial=0.0)
    return is_rounding_noise(variance, series, plan.levels, extent)


def warn_of_flat_stretches(
    series: Series, d: Floats, starts: Ints, stops: Ints, u: Floats | None = None
) -> Ints:
    """Warn if a good part of the samples behind some d[row, point] are one repeated value.

    The few coefficients at the edge of such a stretch then decide the estimate, while the
    standard error counts them all. Returns the rows of such estimates.
    """
    if not series.has_repeats:
        return _NO_ROWS
    window = int((stops - starts).max())
    cell = _cell_size(window)
    marks = series.samples[:, ::cell]
    flat = marks[:, 1:] == marks[:, :-1]
    if not np.count_nonzero(flat):
        return _NO_ROWS
    cells = series.samples[:, : flat.shape[1] * cell].reshape(*flat.shape, cell)
    flat |= np.isnan(marks[:, 1:]) | np.isnan(marks[:, :-1])  # a gap does not end a stretch
    flat &= np.fmin.reduce(cells, axis=2) == np.fmax.reduce(cells, axis=2)
    flat &= 2 * np.count_nonzero(np.isnan(cells), axis=2) < cell  # a few values may agree by chance
    for row in np.flatnonzero(flat.any(axis=1)).tolist():
        flat[row] &= ~_is_flat_by_chance(cells[row], flat[row], window)
    before = np.pad(flat.cumsum(axis=1), [(0, 0), (1, 0)])
    first, last = np.minimum([starts // cell, stops // cell], flat.shape[1])
    doubtful = before[:, last] - before[:, first] > FLAT_SHARE * (stops - starts) / cell
    doubtful &= np.isfinite(d).reshape(doubtful.shape)
    warn_of_flat(doubtful, u)
    return np.flatnonzero(doubtful.any(axis=1))


def _is_flat_by_chance(cells: NDArray[Any], flat: Bools, window: int) -> Bools:
    """By cell: whether it lies in a run as short as those that rare counts or rain leave."""
    runs = np.cumsum(~flat)
    lengths = np.bincount(runs, flat)[runs] * cells.shape[1] * flat
    levels, rest = np.fmin.reduce(cells, axis=1), cells[lengths < lengths.max()]
    value, rest = np.median(levels[flat]), rest[~np.isnan(rest)]
    share = np.mean(rest == value) if rest.size else 1.0
    has_events = (1 - share) * window >= _FEWEST_EVENTS
    return np.asarray(has_events & (levels == value) & (share**lengths > _BY_CHANCE))


def warn_of_flat(doubtful: Bools, u: Floats | None = None) -> None:
    if doubtful.any():
        row, point = np.argwhere(doubtful)[0]
        place = f"in series {row}" if u is None else f"at u = {u[point]:.4g}"
        which = (
            f"{doubtful.sum()} of {doubtful.size} estimates, the first {place}"
            if doubtful.size > 1
            else "d"
        )
        warn(
            f"x stays at one value for over {FLAT_SHARE:.0%} of the samples behind {which}. "
            "Neither such an estimate nor its interval can be trusted: look for a stuck sensor, "
            "filled values or a dry spell, and analyse the stretches between them.",
            UnreliableIntervalWarning,
        )


def warn_if_partly_flat(series: Series, d: Floats) -> Ints:
    """Returns the rows of which it warns."""
    if not series.has_repeats:
        return _NO_ROWS
    marks = series.samples[:, :: _cell_size(series.length)]
    if not np.count_nonzero(marks[:, 1:] == marks[:, :-1]):
        return _NO_ROWS
    return warn_of_flat_stretches(series, d, np.array([0]), np.array([series.length]))


def _cell_size(window: float) -> int:
    return max(int(window) // _CELLS_A_WINDOW, SHORTEST_FLAT)
