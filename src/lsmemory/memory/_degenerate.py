"""Stretches of a series that would give a plausible d although they hold no information."""

import numpy as np

from lsmemory._input.series import Batch, Series
from lsmemory._runtime.warnings import UnreliableIntervalWarning, warn
from lsmemory._typing import Bools, Floats, Ints
from lsmemory.variance._local_plan import LocalRequest

EPS = 2.0**-52
_CELLS_A_WINDOW = 32
SHORTEST_FLAT = 8
FLAT_SHARE = 0.2


def rounding_variance(batch: Batch, rows: slice, extent: Floats | float = 1.0) -> Floats:
    """A bound, by row and point, on the white noise that the input's own rounding adds.

    `extent`, at most 1, bounds the normalised values.
    """
    magnitude = np.abs(batch.offset[rows, None] * batch.scale[rows, None]) + extent
    return np.asarray((batch.precision * magnitude) ** 2)


def is_rounding_noise(
    variance: Floats,
    batch: Batch,
    rows: slice,
    levels: tuple[int, ...],
    extent: Floats | float = 1.0,
) -> Bools:
    """Where some variance[row, level, point] is too small to be more than rounding error.

    A flat or polynomial stretch leaves such noise, and its slope would pass for an estimate.
    Filtering errs by a few eps at every level; white noise halves from one to the next.
    """
    # Nearly always settled by the highest floor of all, at a fraction of the cost.
    offset = np.abs(batch.offset[rows] * batch.scale[rows]).max()
    if variance.min() > (4 * EPS + batch.precision * (offset + 1)) ** 2:
        return np.zeros(variance.shape[::2], dtype=bool)
    halvings = np.array([0.5**level for level in levels])[:, None]
    white = rounding_variance(batch, rows, extent)[:, None]
    floor = np.atleast_2d((4 * EPS * extent) ** 2)[:, None] + white * halvings
    return np.asarray((variance <= floor).any(axis=1))


def is_local_rounding_noise(variance: Floats, request: LocalRequest, rows: slice) -> Bools:
    """The same, measured against the values near each point instead of the largest of all."""
    series, levels = request.series, request.levels
    suspect = is_rounding_noise(variance, series, rows, levels)
    if not suspect.any():
        return suspect
    reach, cell = request.bank.width(levels[-1]), _cell_size(request.window.width)
    starts, stops = request.main_stretches()
    starts = np.maximum(starts - reach, 0) // cell
    stops = -(-(stops + (0 if request.window.is_causal else reach)) // cell)
    peaks = np.maximum.reduceat(np.abs(series.normalised(rows)), range(0, series.length, cell), 1)
    extent = np.ones(suspect.shape)
    for point in np.flatnonzero(suspect.any(axis=0)):
        extent[:, point] = peaks[:, starts[point] : stops[point]].max(axis=1, initial=0.0)
    return is_rounding_noise(variance, series, rows, levels, extent)


def warn_of_flat_stretches(
    series: Series, d: Floats, starts: Ints, stops: Ints, u: Floats | None = None
) -> None:
    """Warn if a good part of the samples behind some d[row, point] are one repeated value.

    The few coefficients at the edge of such a stretch then decide the estimate, while the
    standard error counts them all.
    """
    cell = _cell_size(int((stops - starts).max()))
    marks = series.samples[:, ::cell]
    flat = marks[:, 1:] == marks[:, :-1]
    if not flat.any():
        return
    cells = series.samples[:, : flat.shape[1] * cell].reshape(*flat.shape, cell)
    flat &= cells.min(axis=2) == cells.max(axis=2)
    before = np.pad(flat.cumsum(axis=1), [(0, 0), (1, 0)])
    first, last = np.minimum([starts // cell, stops // cell], flat.shape[1])
    doubtful = before[:, last] - before[:, first] > FLAT_SHARE * (stops - starts) / cell
    warn_of_flat(doubtful & np.isfinite(d).reshape(doubtful.shape), u)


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


def warn_if_partly_flat(series: Series, d: Floats) -> None:
    marks = series.samples[:, :: _cell_size(series.length)]
    if np.count_nonzero(marks[:, 1:] == marks[:, :-1]):
        warn_of_flat_stretches(series, np.asarray(d), np.array([0]), np.array([series.length]))


def _cell_size(window: float) -> int:
    return max(int(window) // _CELLS_A_WINDOW, SHORTEST_FLAT)
