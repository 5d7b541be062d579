"""The plot of a robust estimate: band powers, the fitted shape, and the law of d."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from lsmemory._display import labels, legends, plots
from lsmemory._inference.limits import normal_quantile

if TYPE_CHECKING:
    from lsmemory.memory.robust._results import RobustMemoryEstimate

_INSET_WIDTH, _INSET_HEIGHT = 0.3, 0.22  # as shares of the axes
_INSET_LABELS = 18  # points


def draw_bands(ax: plots.Axes, fit: RobustMemoryEstimate, row: tuple[int, ...], name: str) -> None:
    periods, d = 2 * np.pi / fit.frequencies[row], np.asarray(fit.d)[row]
    power, fitted = fit.log_power[row] / np.log(10), fit.log_fitted[row] / np.log(10)
    margin = normal_quantile(fit.confidence) * fit.log_power_stderr[row] / np.log(10)
    marks = plots.bars(ax, periods, power, power - margin, power + margin, linestyle="none")
    (shape,) = ax.plot(periods, fitted, color="C3")
    law = -2 * d * np.log10(np.sin(np.pi / periods))
    (line,) = ax.plot(periods, law - law[0] + fitted[0], **plots.REFERENCE)
    labels.set_label(ax.yaxis, labels.quantity(fit, name, "log10 power", squared=True))
    ax.set_xlabel("period (samples)")
    taken = []
    if np.isfinite(d):
        ax.set_xscale("log")
        plots.duration_axis(ax, fit, "period")
        taken.append(_inset_law(ax, fit, row, on_left=bool(d >= 0)))
    entries = [(marks, "band powers"), (shape, "fitted shape"), (line, fit._label(row))]
    plots.legend(ax, entries, legends.LOWER, taken)


def _inset_law(
    ax: plots.Axes, fit: RobustMemoryEstimate, row: tuple[int, ...], on_left: bool
) -> legends.Box:
    left = 0.04 if on_left else 0.96 - _INSET_WIDTH
    inset = ax.inset_axes((left, 0.97 - _INSET_HEIGHT, _INSET_WIDTH, _INSET_HEIGHT))
    grid, density = fit.d_grid[row], fit.density[row]
    lower, upper = np.asarray(fit.lower)[row], np.asarray(fit.upper)[row]
    shown = grid[density > 0.002 * density.max()]
    inset.plot(grid, density, color="C3", lw=1)
    inset.axvspan(lower, upper, color="C3", alpha=0.15, lw=0)
    inset.set(xlim=(min(shown[0], lower), max(shown[-1], upper)), yticks=[])
    inset.set_ylim(0, 1.45 * density.max())
    inset.tick_params(labelsize="x-small", pad=1)
    inset.text(0.03, 0.95, "law of d", fontsize="x-small", va="top", transform=inset.transAxes)
    height = _INSET_HEIGHT + _INSET_LABELS / labels.size_in_points(ax)[1]
    return legends.Box(left, left + _INSET_WIDTH, height, is_upper=True)
