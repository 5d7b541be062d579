"""Along the foot of a plot over time: the window's width, and where samples are missing."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from lsmemory._display import timed
from lsmemory._display.legends import Box
from lsmemory._runtime.optional import optional_import
from lsmemory._typing import Floats, Ints

_LANE, _ALL_LANES = 0.03, 0.12  # heights, as shares of the axes
_MOST_GAPS = 300  # more are drawn as the missing share of as many stretches


class Foot:
    """Gathers the legend's entries for what it draws, and the room that this takes."""

    def __init__(self, ax: Any, x: Any, samples: Ints) -> None:
        """The `samples` are at the positions `x`, which have been drawn."""
        self._ax, self._height = ax, 0.0
        self._samples, first = np.unique(samples, return_index=True)
        self._x = np.asarray(ax.convert_xunits(x), float)[first]
        self.entries: list[tuple[Any, str]] = []

    @property
    def taken(self) -> list[Box]:
        return [Box(0, 1, self._height, is_upper=False)] if self._height else []

    def gaps(self, result: Any, rows: Sequence[int], colours: Sequence[Any]) -> None:
        """A lane for each of those rows of the flattened batch that has gaps."""
        if result.gaps is None or len(self._x) < 2:
            return
        lanes = [
            (result.gaps[result.gaps[:, 0] == row, 1:], colour)
            for row, colour in zip(rows, colours, strict=True)
            if row in result.gaps[:, 0]
        ]
        for runs, colour in lanes:
            self._lane(runs, colour, min(_LANE, _ALL_LANES / len(lanes)))
        if lanes:
            patches = optional_import("matplotlib.patches", "plot()")
            colour = lanes[0][1] if len(lanes) == 1 else "0.45"
            self.entries.append((patches.Patch(color=colour, lw=0), "gaps"))

    def window(self, result: Any) -> None:
        """A bar as long as the window, unless that is more than the points span."""
        if result.window > np.ptp(self._samples) + 1 or len(self._x) < 2:
            return
        lines = optional_import("matplotlib.lines", "plot()")
        middle, height = (self._samples[0] + self._samples[-1]) / 2, self._height + _LANE
        ends = self._positions(middle + np.array([-0.5, 0.5]) * result.window)
        bar = lines.Line2D(ends, [height] * 2, color="0.15", lw=1.2, marker="|", markersize=6)
        bar.set_transform(self._ax.get_xaxis_transform())
        self._ax.add_artist(bar)
        self._height += 1.5 * _LANE
        handle = lines.Line2D([], [], color="0.15", lw=1.2)
        self.entries.append((handle, f"window, {timed.in_words(result, result.window)}"))

    def _lane(self, runs: Ints, colour: Any, height: float) -> None:
        collections = optional_import("matplotlib.collections", "plot()")
        spans, shares = _stretches(runs)
        left, right = self._positions(spans.T - 0.5)
        low, high = np.full_like(left, self._height), self._height + height * shares
        corners = np.array([[left, low], [right, low], [right, high], [left, high]])
        marks = collections.PolyCollection(
            corners.transpose(2, 0, 1), color=colour, lw=0.6, label="_gaps"
        )
        marks.set_transform(self._ax.get_xaxis_transform())
        self._ax.add_collection(marks, autolim=False)
        self._height += height

    def _positions(self, samples: Floats) -> Floats:
        """Between the points by interpolation, and beyond them by the mean step."""
        step = (self._x[-1] - self._x[0]) / np.ptp(self._samples)
        inside = samples.clip(self._samples[0], self._samples[-1])
        return np.asarray(np.interp(inside, self._samples, self._x) + step * (samples - inside))


def _stretches(runs: Ints) -> tuple[Floats, Floats]:
    """The start and stop of each stretch that lacks samples, and the share that it lacks."""
    if len(runs) <= _MOST_GAPS:
        return runs.astype(float), np.ones(len(runs))
    edges = np.linspace(runs[0, 0], runs[-1, 1], _MOST_GAPS + 1)
    lost = np.cumsum(runs[:, 1] - runs[:, 0])
    so_far = np.interp(edges, runs.ravel(), np.column_stack([[0, *lost[:-1]], lost]).ravel())
    shares = np.diff(so_far) / np.diff(edges)
    return np.column_stack([edges[:-1], edges[1:]])[shares > 0], shares[shares > 0]
