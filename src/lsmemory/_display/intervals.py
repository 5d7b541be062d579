"""Estimates with their limits: bands, bars, and a batch side by side.

An interval that is far wider than the others does not set the axis. Set a log scale first.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from lsmemory._display import labels
from lsmemory._typing import Floats

_BAND_OPACITY = 0.25
# How many median margins the view reaches beyond the estimates. Series differ more than levels do.
_USUAL_MARGINS = {"x": 12, "y": 4}
_SHARE_OF_RANGE = 0.3  # or this share of their range, if that is more
_CROWDED = 60  # bars
_LONGEST_NAME = 28
NAME_HEIGHT = 9.5  # points, in the usual font
_LEAST_NAME_HEIGHT = 5.5  # in the smallest that can be read
_FONT_SHARE = 0.87  # of a name's height


def band(ax: Any, x: Any, centre: Floats, lower: Floats, upper: Floats, **style: Any) -> Any:
    """A curve with its band, as one legend handle."""
    if len(x) == 1:
        return bars(ax, x, centre, lower, upper, **style)
    order = np.argsort(x, kind="stable")
    (line,) = ax.plot(x[order], centre[order], **style)
    before = ax.dataLim.get_points().copy()
    area = ax.fill_between(
        x[order], lower[order], upper[order], color=line.get_color(), alpha=_BAND_OPACITY, lw=0
    )
    _limit_view(ax, before, centre, lower, upper)
    ax.margins(x=0)
    return area, line


def outline(ax: Any, x: Any, centre: Floats, lower: Floats, upper: Floats, colour: Any) -> Any:
    """A second, wider band as two dashed lines."""
    order, before = np.argsort(x, kind="stable"), ax.dataLim.get_points().copy()
    limits = np.column_stack([lower, upper])[order]
    lines = ax.plot(x[order], limits, color=colour, lw=0.8, ls="--", marker="_" * (len(x) == 1))
    _limit_view(ax, before, centre, lower, upper)
    return lines[0]


def bars(
    ax: Any,
    places: Any,
    centre: Floats,
    lower: Floats,
    upper: Floats,
    horizontal: bool = False,
    **style: Any,
) -> Any:
    """Points with their intervals, as one legend handle. A bar that is cut ends in an arrow."""
    turn = slice(None, None, -1 if horizontal else 1)
    (line,) = ax.plot(*(places, centre)[turn], **{"marker": "o", "markersize": 4, **style})
    low, high = _view(ax.xaxis if horizontal else ax.yaxis, centre, lower, upper)
    draw = ax.hlines if horizontal else ax.vlines
    draw(
        places,
        np.clip(lower, low, high),
        np.clip(upper, low, high),
        color=line.get_color(),
        lw=1 if len(centre) < _CROWDED else 0.3,
    )
    arrows = "<>" if horizontal else "v^"
    for is_cut, end, arrow in (lower < low, low, arrows[0]), (upper > high, high, arrows[1]):
        if is_cut.any():
            tips = np.asarray(places)[is_cut], np.full(is_cut.sum(), end)
            ax.scatter(*tips[turn], s=16, marker=arrow, color=line.get_color(), lw=0)
    return line


def side_by_side(ax: Any, names: Sequence[Any], centre: Any, lower: Any, upper: Any) -> None:
    """A row for each series of a batch, the first at the top."""
    centre, lower, upper = np.ravel(centre), np.ravel(lower), np.ravel(upper)
    size = 4 if len(centre) < _CROWDED else 1.5
    rows = np.arange(len(centre))
    bars(ax, rows, centre, lower, upper, horizontal=True, linestyle="none", markersize=size)
    name_rows(ax, names, np.isnan(centre))


def name_rows(ax: Any, names: Sequence[Any], is_blank: Any) -> None:
    """The font shrinks to fit all names. If that is not enough, every so many are shown."""
    room = labels.size_in_points(ax)[1] / len(names)
    step = 1 if room >= _LEAST_NAME_HEIGHT else int(np.ceil(NAME_HEIGHT / room))
    rows = range(0, len(names), step)
    size = _FONT_SHARE * min(step * room, NAME_HEIGHT) if len(rows) > 10 else None
    shown = [shortened(str(names[row])) + (" (NaN)" if is_blank[row] else "") for row in rows]
    ax.set_yticks(rows, shown, fontsize=size, **labels.AS_TEXT)
    ax.set(ylim=(len(names) - 0.5, -0.5), ylabel="series")
    ax.grid(axis="x", alpha=0.3)


def shortened(name: str) -> str:
    half = _LONGEST_NAME // 2
    return name if len(name) <= _LONGEST_NAME else f"{name[:half]}…{name[1 - half :]}"


def _view(axis: Any, centre: Floats, lower: Floats, upper: Floats) -> tuple[float, float]:
    """The furthest that limits may take the axis."""
    is_log = axis.get_scale() == "log"
    with np.errstate(divide="ignore", invalid="ignore"):
        values = np.log([centre, lower, upper]) if is_log else np.array([centre, lower, upper])
        margins = np.abs(values[1:] - values[0])
    middles, margins = values[0, np.isfinite(values[0])], margins[np.isfinite(margins)]
    if not middles.size:
        return -np.inf, np.inf
    usual = np.median(margins) if margins.size else 0
    reach = (
        max(_USUAL_MARGINS[axis.axis_name] * usual, _SHARE_OF_RANGE * np.ptp(middles))
        or abs(middles[0])
        or 1
    )
    ends = np.array([middles.min() - reach, middles.max() + reach])
    low, high = np.exp(ends) if is_log else ends
    return low, high


def _limit_view(ax: Any, before: Floats, centre: Floats, lower: Floats, upper: Floats) -> None:
    """Take back what the limits, just drawn, have added to the data's extent `before` them."""
    low, high = _view(ax.yaxis, centre, lower, upper)
    bottom, top = ax.dataLim.intervaly
    ax.dataLim.intervaly = max(bottom, min(low, before[0, 1])), min(top, max(high, before[1, 1]))
