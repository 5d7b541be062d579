"""The plot of d over time."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from lsmemory._display import intervals, labels, legends, plots
from lsmemory._display.coverage import Foot
from lsmemory._result import percent

if TYPE_CHECKING:
    from lsmemory.memory._curve import Curve


def draw_curves(
    ax: plots.Axes,
    curve: Curve,
    chosen: list[tuple[tuple[int, ...], str]],
    with_constant: bool = False,
) -> None:
    x = plots.time_axis(ax, curve.time, curve.samples, curve.time_unit)
    level, is_alone = percent(curve.confidence), len(chosen) == 1
    entries, colours = [], []
    for row, name in chosen:
        handle = plots.band(ax, x, curve.d[row], curve.lower[row], curve.upper[row])
        entries.append((handle, f"d, {level} pointwise" if is_alone else name))
        colours.append(ax.lines[-1].get_color())

    # Several series' outer bands would be a tangle.
    if is_alone and "band_lower" in (estimates := curve._estimates()):
        lower, upper = estimates["band_lower"][row], estimates["band_upper"][row]
        handle = intervals.outline(ax, x, curve.d[row], lower, upper, colours[0])
        entries.append((handle, f"{level} simultaneous"))
    if with_constant and (known := curve.stderr[row] > 0).any():
        mean = np.average(curve.d[row][known], weights=curve.stderr[row][known] ** -2.0)
        (line,) = ax.plot([x.min(), x.max()], [mean] * 2, color="C3", lw=1)
        entries.append((line, f"constant d = {mean:.2f}"))

    foot = Foot(ax, x, curve.samples)
    rows = [plots.flat_row(row, curve.d.shape[:-1]) for row, _ in chosen]
    foot.gaps(curve, rows, ["0.3"] if is_alone else colours)
    if hasattr(curve, "window"):
        foot.window(curve)
    labels.set_label(ax.yaxis, "memory parameter d")
    ax.grid(axis="y", alpha=0.3)
    plots.legend(ax, entries + foot.entries, legends.UPPER, foot.taken, in_rows=True)
