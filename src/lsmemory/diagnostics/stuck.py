"""Stretches at one value, which would give a plausible d although they hold no information."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from lsmemory._findings.notes import Affected, Notes
from lsmemory._findings.records import Code
from lsmemory._input.series import Series
from lsmemory._typing import Bools, Floats, Ints

_CELLS_A_WINDOW = 32
SHORTEST_FLAT = 8
FLAT_SHARE = 0.2
_FEWEST_EVENTS = 6  # other values in a window; with fewer, the intervals cover too little
_BY_CHANCE = 1e-4  # the probability of a run, below which it counts as stuck


def check_stuck(series: Series, plan: Any, fit: Any, notes: Notes) -> None:
    """Of a fit whose `d` rests on the whole of each series."""
    if series.has_repeats:
        note_stuck_series(series, notes, fit.d)


def note_stuck_series(series: Series, notes: Notes, estimates: Floats) -> None:
    """A row whose estimate is NaN is passed over."""
    marks = series.samples[:, :: cell_size(series.length)]
    if np.count_nonzero(marks[:, 1:] == marks[:, :-1]):
        note_stuck_windows(series, notes, estimates, np.array([0]), np.array([series.length]))


def note_stuck_windows(
    series: Series, notes: Notes, d: Floats, starts: Ints, stops: Ints, u: Floats | None = None
) -> None:
    """Note if a good part of the samples behind some d[row, point] are one repeated value.

    The few coefficients at the edge of such a stretch then decide the estimate, while the
    standard error counts them all.
    """
    if not series.has_repeats:
        return
    window = int((stops - starts).max())
    cell = cell_size(window)
    marks = series.samples[:, ::cell]
    flat = marks[:, 1:] == marks[:, :-1]
    if not np.count_nonzero(flat):
        return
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
    note_stuck(notes, doubtful, u)


def _is_flat_by_chance(cells: NDArray[Any], flat: Bools, window: int) -> Bools:
    """By cell: whether it lies in a run as short as those that rare counts or rain leave."""
    runs = np.cumsum(~flat)
    lengths = np.bincount(runs, flat)[runs] * cells.shape[1] * flat
    levels, rest = np.fmin.reduce(cells, axis=1), cells[lengths < lengths.max()]
    value, rest = np.median(levels[flat]), rest[~np.isnan(rest)]
    share = np.mean(rest == value) if rest.size else 1.0
    has_events = (1 - share) * window >= _FEWEST_EVENTS
    return np.asarray(has_events & (levels == value) & (share**lengths > _BY_CHANCE))


def note_stuck(notes: Notes, doubtful: Bools, u: Floats | None = None) -> None:
    """`doubtful` is by row and point."""
    rows, points = np.flatnonzero(doubtful.any(axis=1)), doubtful.shape[1]

    def warning(affected: Affected) -> str:
        place = f"in series {affected.first}" if u is None else f"at u = {affected.values[2]:.4g}"
        which, total = "d", affected.batch_size * points
        if total > 1:
            which = f"{affected.total(1)} of {total} estimates, the first {place}"
        return (
            f"x stays at one value for over {FLAT_SHARE:.0%} of the samples behind {which}. "
            "Neither such an estimate nor its interval can be trusted: look for a stuck sensor, "
            "filled values or a dry spell, and analyse the stretches between them."
        )

    first = 0 if u is None else u[doubtful[rows].argmax(axis=1)]
    has_places = u is not None and doubtful.size > 1
    counts = doubtful[rows].sum(axis=1)
    notes.add(Code.STUCK, rows, 0, counts, first, warning=warning, has_places=has_places)


def cell_size(window: float) -> int:
    return max(int(window) // _CELLS_A_WINDOW, SHORTEST_FLAT)
