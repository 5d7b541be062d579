"""Power over time and period, on a log colour scale."""

from typing import Any

import numpy as np

from lsmemory._display import labels, timed
from lsmemory._display.plots import plain_log_ticks
from lsmemory._runtime.optional import optional_import
from lsmemory._typing import Floats

_DARKEST_SHARE = 0.02  # of the positive values, which would otherwise use up the colours
_MOST_DECADES = 8


def power_image(ax: Any, result: Any, x: Any, periods: Floats, power: Floats, name: str) -> None:
    """`power` is by band and time, and `periods` are the bands' edges in samples.

    Zero and negative values get the lowest colour, and NaN gets none.
    """
    colors = optional_import("matplotlib.colors", "plot()")
    positive = power[power > 0] if (power > 0).any() else np.ones(1)
    high = positive.max()
    low = np.clip(np.quantile(positive, _DARKEST_SHARE), high / 10**_MOST_DECADES, high / 10)
    ax.xaxis.update_units(x)
    factor, unit = timed.readable_unit(result, np.sqrt(periods[0] * periods[-1]))
    mesh = ax.pcolormesh(
        _edges(np.asarray(ax.convert_xunits(x), float)),
        periods * factor,
        np.maximum(power, low),
        norm=colors.LogNorm(low, high),
        rasterized=True,
    )
    ax.set(yscale="log", ylim=(periods.min() * factor, periods.max() * factor))
    plain_log_ticks(ax.yaxis)
    labels.set_label(ax.yaxis, f"period ({unit})")
    bar = ax.figure.colorbar(mesh, ax=ax, extend="min" if (power < low).any() else "neither")
    labels.set_label(bar.ax.yaxis, labels.quantity(result, name, "power", squared=True))


def _edges(middles: Floats) -> Floats:
    if len(middles) == 1:
        return np.asarray(middles + np.array([-0.5, 0.5]))
    padded = np.pad(middles, 1, "reflect", reflect_type="odd")
    return np.asarray((padded[1:] + padded[:-1]) / 2)
