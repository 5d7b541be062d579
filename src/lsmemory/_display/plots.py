"""Drawing of results. Matplotlib is imported only when something is drawn."""

import textwrap
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from lsmemory._display import timed
from lsmemory._display.dates import drawable_dates
from lsmemory._runtime.optional import optional_import
from lsmemory._typing import Bools, Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes as Axes
else:
    Axes = Any

_MOST_SERIES = 10
_BAND_OPACITY = 0.25
_DURATIONS = [
    ("days", np.timedelta64(1, "D")),
    ("hours", np.timedelta64(1, "h")),
    ("minutes", np.timedelta64(1, "m")),
    ("seconds", np.timedelta64(1, "s")),
]


def axes(ax: Axes | None) -> Axes:
    if ax is None:
        pyplot = optional_import("matplotlib.pyplot", "plot()")
        ax = pyplot.subplots(figsize=(8, 4.5), layout="constrained")[1]
    return ax


def chosen_series(
    batch_shape: tuple[int, ...], names: Sequence[Any] | None, series: Any, most: int = _MOST_SERIES
) -> list[tuple[tuple[int, ...], str]]:
    """The index and the label of each series to draw."""
    count = int(np.prod(batch_shape))
    if series is None:
        if count > most:
            raise ValueError(
                f"This result holds {count} series, too many for one plot. "
                "Choose one, as in plot(series=0)."
            )
        chosen = list(np.ndindex(batch_shape))
    elif names is not None and series in names:
        chosen = [(names.index(series),)]
    else:
        try:
            flat = int(np.arange(count).reshape(batch_shape)[series].item())
        except (IndexError, ValueError, TypeError):
            raise ValueError(
                f"series={series!r} is not one series of a batch of shape {batch_shape}. "
                "Pass a column name, or one position for each axis of the batch."
            ) from None
        chosen = [tuple(map(int, np.unravel_index(flat, batch_shape)))]
    if names is not None:
        return [(index, str(names[index[0]])) for index in chosen]
    return [(index, "series " + ", ".join(map(str, index)) if index else "") for index in chosen]


def legend(ax: Axes, entries: Iterable[tuple[Any, str]], **placement: Any) -> None:
    """A legend whose labels stay text: no formulas, and no hiding for a leading underscore."""
    handles, labels = zip(*entries, strict=True)
    box = ax.legend(handles, ["label"] * len(labels), frameon=False, **placement)
    for text, label in zip(box.get_texts(), labels, strict=True):
        text.set(text=label, parse_math=False, usetex=False)


def set_title(ax: Axes, title: str) -> None:
    ax.set_title(textwrap.fill(title, 80), fontsize="medium", parse_math=False, usetex=False)


def time_axis(ax: Axes, time: Any, samples: Any) -> Any:
    """Label the horizontal axis, and return positions on it that Matplotlib can draw."""
    name = getattr(time, "name", None)
    values = drawable_dates(time)
    if values is not None:
        name = "year" if name is None and values.dtype.kind == "f" else name
    elif (values := np.asarray(time)).dtype.kind == "m":
        unit, size = next(
            ((u, s) for u, s in _DURATIONS if np.ptp(values) >= 5 * s), _DURATIONS[-1]
        )
        values, name = values / size, f"{'time' if name is None else name} ({unit})"
    elif values.dtype.kind not in "iuf" or (name is None and _is_out_of_order(values, samples)):
        values, name = samples, None
    default = "sample" if np.array_equal(values, samples) else "time"
    ax.set_xlabel(default if name is None else str(name), parse_math=False, usetex=False)
    return values


def _is_out_of_order(labels: Any, samples: Any) -> bool:
    """As a table's row numbers are, once it has been sorted or joined to another."""
    return bool(
        labels.dtype.kind != "f" and (np.diff(labels[np.argsort(samples)].astype(float)) < 0).any()
    )


def also_in_time(ax: Axes, result: Any, what: str, side: str = "top") -> None:
    """A second axis for a scale, a period or a frequency, if a sample has a duration."""
    if not timed.is_timed(result):
        return
    unit, is_frequency = timed.unit_of(result), what == "frequency"
    factor = (timed.frequency if is_frequency else timed.duration)(result, 1.0)
    add: Any = ax.secondary_xaxis if side == "top" else ax.secondary_yaxis
    second = add(side, functions=(lambda value: value * factor, lambda value: value / factor))
    if is_frequency:
        unit = "cycles per " + (result.time_unit or "unit of time").removesuffix("s")
    label = f"{what} ({unit})"
    set_label = second.set_xlabel if side == "top" else second.set_ylabel
    set_label(label, parse_math=False, usetex=False)


def band(ax: Axes, x: Any, centre: Floats, lower: Floats, upper: Floats, **style: Any) -> Any:
    """A curve with its band, as one legend handle."""
    order = np.argsort(x, kind="stable")
    if len(x) == 1:
        return bars(ax, x, centre, lower, upper, **style)
    (line,) = ax.plot(x[order], centre[order], **style)
    area = ax.fill_between(
        x[order], lower[order], upper[order], color=line.get_color(), alpha=_BAND_OPACITY, lw=0
    )
    ax.margins(x=0)
    return area, line


def bars(ax: Axes, x: Any, centre: Floats, lower: Floats, upper: Floats, **style: Any) -> Any:
    """Points with their intervals, as one legend handle."""
    (line,) = ax.plot(x, centre, **{"marker": "o", "markersize": 4, **style})
    ax.vlines(x, lower, upper, color=line.get_color(), lw=1)
    return line


def level_colours(count: int) -> Any:
    matplotlib = optional_import("matplotlib", "plot()")
    return matplotlib.colormaps["viridis"](np.linspace(0, 0.85, count))


def stacked_traces(
    ax: Axes, traces: Sequence[tuple[str, Any, Floats, Bools | None]], title: str
) -> None:
    """(label, x, values, doubtful) one under another, each scaled to fill its lane."""
    for lane, (_, x, values, doubtful) in enumerate(traces):
        low, high = values.min(), values.max()
        height = 0.9 * (values - (low + high) / 2) / (high - low or 1) - lane
        if doubtful is not None:
            ax.plot(x, height, color="0.75", lw=0.7)
            height = np.where(doubtful, np.nan, height)
        ax.plot(x, height, color="C0", lw=0.7, marker="." if len(values) < 4 else None)
    ax.set_yticks(-np.arange(len(traces)), [trace[0] for trace in traces])
    ax.set_ylabel("level (each on its own scale)")
    ax.margins(x=0)
    set_title(ax, title)
