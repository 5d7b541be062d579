"""Plots of wavelet variances against scale and over time."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from lsmemory._display import labels, legends, plots
from lsmemory._display.coverage import Foot
from lsmemory._typing import Floats

if TYPE_CHECKING:
    from lsmemory.variance._results import ByLevel, LocalWaveletVariance

_APART = 0.07  # octaves between the bars of neighbouring series


def draw_against_scale(
    ax: plots.Axes,
    result: ByLevel,
    chosen: list[tuple[tuple[int, ...], str]],
    estimates: tuple[Floats, Floats, Floats],
) -> None:
    ax.set_xscale("log")
    shifts = np.exp2(_APART * (np.arange(len(chosen)) - (len(chosen) - 1) / 2))
    entries = [
        (plots.bars(ax, shift * result.scales, *(part[row] for part in estimates), lw=1), name)
        for shift, (row, name) in zip(shifts, chosen, strict=True)
    ]
    plots.duration_axis(ax, result, "scale")
    if len(chosen) > 1:
        plots.legend(ax, entries)


def draw_levels_over_time(
    ax: plots.Axes, result: LocalWaveletVariance, row: tuple[int, ...], name: str
) -> None:
    x = plots.time_axis(ax, result.time, result.samples, result.time_unit)
    ax.set_yscale("log")
    curves = zip(result.variance[row], result.lower[row], result.upper[row], strict=True)
    handles = [
        plots.band(ax, x, *curve, color=colour)
        for curve, colour in zip(curves, plots.level_colours(len(result.levels)), strict=True)
    ]
    labels.set_label(ax.yaxis, labels.quantity(result, name, "wavelet variance", squared=True))
    foot = Foot(ax, x, result.samples)
    foot.gaps(result, [plots.flat_row(row, result.variance.shape[:-2])], ["0.3"])
    foot.window(result)
    is_wide = labels.size_in_points(ax)[0] > 300
    names = labels.levels_with_scales(result) if is_wide else map(str, result.levels)
    entries = [*zip(handles, names, strict=True), *foot.entries]
    plots.legend(ax, entries, legends.UPPER, foot.taken, in_rows=True)
