"""The plot of a trend through the means of blocks."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from lsmemory._display import labels, plots, timed
from lsmemory._result import percent

if TYPE_CHECKING:
    from lsmemory.models.trend._result import TrendFit


def draw_trend(
    ax: plots.Axes, fit: TrendFit, row: tuple[int, ...], name: str, with_null: bool = False
) -> None:
    samples = np.nan_to_num(fit.block_samples[row]).astype(np.int64)
    x = np.asarray(plots.time_axis(ax, timed.position(fit, samples), samples, fit.time_unit))
    (means,) = ax.plot(x, fit.block_means[row], "o", color="0.35", markersize=4)
    limits = fit.block_lower[row], fit.block_upper[row]
    band = plots.band(ax, x, fit.block_trend[row], *limits, color="C3")
    label = "trend" if fit.degree else "mean"
    if np.isfinite(limits).all():
        label += f", {percent(fit.confidence)} limits{' about its average' if fit.degree else ''}"
    entries = [(means, "means of blocks"), (band, label)]
    if with_null:
        level = fit.block_trend[row].mean()
        entries.append((ax.plot(x[[0, -1]], [level] * 2, **plots.REFERENCE)[0], "no trend"))
    ax.margins(x=0.02)
    labels.set_label(ax.yaxis, labels.quantity(fit, name))
    plots.legend(ax, entries)
