"""The log-scale diagram of a wavelet estimate, and what its fit leaves."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from lsmemory._display import labels, plots, timed
from lsmemory._inference.limits import chi_square_limits
from lsmemory._typing import Floats, Ints

if TYPE_CHECKING:
    from lsmemory.memory.wavelet._results import WaveletMemoryEstimate

_LEFT_OUT: dict[str, Any] = {"linestyle": "none", "color": "0.55", "markerfacecolor": "white"}


def draw_diagram(
    ax: plots.Axes, fit: WaveletMemoryEstimate, row: tuple[int, ...], name: str
) -> None:
    levels, points = _log2_variances(fit, row)
    used = np.isin(levels, fit.levels)
    marks = plots.bars(ax, levels[used], *points[:, used], linestyle="none")
    (line,) = ax.plot(fit.levels, fit.log_fitted[row] / np.log(2), color="C3", zorder=1)
    entries = [(line, fit._label(row)), (marks, "levels used")]
    if not used.all():
        entries.append((plots.bars(ax, levels[~used], *points[:, ~used], **_LEFT_OUT), "left out"))
    _level_axis(ax, fit, levels)
    labels.set_label(ax.yaxis, labels.quantity(fit, name, "log2 wavelet variance", squared=True))
    plots.legend(ax, entries)


def draw_residuals(ax: plots.Axes, fit: WaveletMemoryEstimate, row: tuple[int, ...]) -> None:
    levels, points = _log2_variances(fit, row)
    residuals = points[:, np.isin(levels, fit.levels)] - fit.log_fitted[row] / np.log(2)
    marks = plots.bars(ax, fit.levels, *residuals, linestyle="none")
    (line,) = ax.plot(fit.levels[[0, -1]], [0, 0], color="C3", zorder=1)
    _level_axis(ax, fit, fit.levels)
    labels.set_label(ax.yaxis, "log2 wavelet variance less the fit")
    plots.legend(ax, [(line, fit._label(row)), (marks, "levels, with conservative limits")])


def _log2_variances(fit: WaveletMemoryEstimate, row: tuple[int, ...]) -> tuple[Ints, Floats]:
    """All levels, and by level the estimate and its two limits."""
    levels: Ints = np.arange(1, len(fit.counts) + 1)
    dof = np.maximum(fit.counts / (1 if fit.transform == "dwt" else 2.0**levels), 1)
    ones = np.ones(len(dof))
    factors = chi_square_limits(ones, dof, fit.confidence)
    return levels, fit.log_variance[row] / np.log(2) + np.log2([ones, factors.lower, factors.upper])


def _level_axis(ax: plots.Axes, fit: WaveletMemoryEstimate, levels: Ints) -> None:
    ax.set(xticks=levels, xlabel="level j")
    if fit.dt is not None:
        scales, top = np.ldexp(0.5, np.asarray(levels, np.intc)), ax.secondary_xaxis("top")
        factor, unit = timed.readable_unit(fit, scales[0])
        step = int(np.ceil(len(levels) * 36 / labels.size_in_points(ax)[0]))
        top.set_xticks(levels[::step], [f"{scale * factor:.4g}" for scale in scales[::step]])
        top.set_xlabel(f"scale ({unit})", **labels.AS_TEXT)
