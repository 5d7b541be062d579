"""Drawing of results. Matplotlib is imported only when something is drawn."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from lsmemory._display import intervals, labels, timed
from lsmemory._display.dates import drawable_dates
from lsmemory._display.intervals import band as band
from lsmemory._display.intervals import bars as bars
from lsmemory._display.labels import set_title as set_title
from lsmemory._display.legends import legend as legend
from lsmemory._runtime.optional import optional_import
from lsmemory._typing import Bools, Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes as Axes
else:
    Axes = Any

MOST_SERIES = 10
_POINTS_A_TICK = 55
_END_SHARE = 50  # one part in so many of a trace counts as each of its ends
REFERENCE: dict[str, Any] = {
    "color": "0.35",
    "lw": 0.9,
    "ls": "--",
}  # the style of a null or a limit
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
    batch_shape: tuple[int, ...], names: Sequence[Any] | None, series: Any, most: int = MOST_SERIES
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


def is_overview(batch_shape: tuple[int, ...], series: Any, most: int = 1) -> bool:
    """Whether to draw all series side by side, and not the detail of one."""
    return series is None and int(np.prod(batch_shape)) > most


def overview(
    ax: Axes | None, names: Sequence[Any], estimates: tuple[Any, Any, Any], what: str, title: str
) -> Axes:
    """A batch's `estimates` and their two limits, side by side."""
    ax = axes(ax)
    intervals.side_by_side(ax, names, *estimates)
    labels.set_label(ax.xaxis, what)
    set_title(ax, title)
    return ax


def flat_row(row: tuple[int, ...], batch_shape: tuple[int, ...]) -> int:
    return int(np.ravel_multi_index(row, batch_shape)) if row else 0


def time_axis(ax: Axes, time: Any, samples: Any, unit: str | None = None) -> Any:
    """Label the horizontal axis, and return positions on it that Matplotlib can draw.

    `unit` is that of times that are bare numbers.
    """
    name = getattr(time, "name", None)
    values = drawable_dates(time)
    if values is not None:
        name = "year" if name is None and values.dtype.kind == "f" else name
        if values.dtype.kind != "f":
            _date_ticks(ax, values)
    elif (values := np.asarray(time)).dtype.kind == "m":
        unit, size = next(
            ((u, s) for u, s in _DURATIONS if np.ptp(values) >= 5 * s), _DURATIONS[-1]
        )
        values, name = values / size, f"{'time' if name is None else name} ({unit})"
    elif values.dtype.kind not in "iuf" or (name is None and _is_out_of_order(values, samples)):
        values, name = samples, None
    elif name is None and unit is not None:
        name = f"time ({unit})"
    default = "sample" if np.array_equal(values, samples) else "time"
    labels.set_label(ax.xaxis, default if name is None else str(name))
    return values


def _date_ticks(ax: Any, values: Any) -> None:
    """No more dates than the axis has room for, without the parts that they share."""
    dates = optional_import("matplotlib.dates", "plot()")
    ax.xaxis.update_units(values)
    most = int(labels.size_in_points(ax)[0] / _POINTS_A_TICK) + 1
    # Only years have steps so long that any span fits in fewer than eight ticks.
    limits = dict.fromkeys(range(dates.MICROSECONDLY + 1), max(most, 8)) | {
        dates.YEARLY: max(most, 5)
    }
    locator = dates.AutoDateLocator(ax.xaxis.get_units(), minticks=3, maxticks=limits)
    ax.xaxis.set_major_locator(locator)
    ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, ax.xaxis.get_units()))


def _is_out_of_order(labels: Any, samples: Any) -> bool:
    """As a table's row numbers are, once it has been sorted or joined to another."""
    return bool(
        labels.dtype.kind != "f" and (np.diff(labels[np.argsort(samples)].astype(float)) < 0).any()
    )


def duration_axis(ax: Axes, result: Any, what: str) -> None:
    """Label a log axis of scales or periods in samples, with the same in time along the top."""
    plain_log_ticks(ax.xaxis)
    labels.set_label(ax.xaxis, f"{what} ({timed.unit_of(result) if result.dt == 1 else 'samples'})")
    if result.dt not in (None, 1):
        dt = result.dt
        top = ax.secondary_xaxis("top", functions=(lambda n: n * dt, lambda time: time / dt))
        _label_top(top, f"{what} ({timed.unit_of(result)})")


def spectrum_axes(ax: Axes, result: Any, name: str) -> None:
    """Label log power against radians a sample, with the periods along the top."""
    if not (np.isfinite(ax.dataLim.intervalx).all() and ax.dataLim.x1 > 0):
        ax.set_xlim(0.01, np.pi)  # nothing could be estimated
    ax.set(xscale="log", xlabel="frequency (radians a sample)")
    plain_log_ticks(ax.xaxis)
    labels.set_label(ax.yaxis, labels.quantity(result, name, "log10 power", squared=True))
    factor, unit = timed.readable_unit(result, 2 * np.pi / np.sqrt(np.prod(ax.get_xlim())))

    def invert(values: Any) -> Any:
        return 2 * np.pi * factor / np.maximum(values, 1e-100)

    _label_top(ax.secondary_xaxis("top", functions=(invert, invert)), f"period ({unit})")


def _label_top(top: Any, label: str) -> None:
    top.set_xlabel(label, **labels.AS_TEXT)
    plain_log_ticks(top.xaxis)


def plain_log_ticks(axis: Any) -> None:
    """Plain numbers at the powers of ten, and at 2 and 5 times those if they are few."""
    ticker = optional_import("matplotlib.ticker", "plot()")

    def between_powers(value: float, _: Any) -> str:
        decades = np.ptp(np.log10(axis.get_view_interval()))
        digit = f"{value:.0e}"[0]
        return f"{value:g}" if decades < 0.5 or (decades < 2 and digit in "25") else ""

    axis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
    axis.set_minor_formatter(ticker.FuncFormatter(between_powers))


def level_colours(count: int) -> Any:
    matplotlib = optional_import("matplotlib", "plot()")
    return matplotlib.colormaps["viridis"](np.linspace(0, 0.85, count))


def stacked_traces(ax: Axes, traces: Sequence[tuple[str, Any, Floats, Bools | None]]) -> None:
    """(label, x, values, doubtful) one under another, each scaled to fill its lane.

    A jump where the series' ends meet would flatten the rest, so it is cut off at the lane's edge.
    """
    for lane, (_, x, values, doubtful) in enumerate(traces):
        end = len(values) // _END_SHARE
        inner = values[end : len(values) - end]
        slack = np.ptp(inner) / 2 or np.inf
        values = values.clip(inner.min() - slack, inner.max() + slack)
        low, high = values.min(), values.max()
        height = 0.9 * (values - (low + high) / 2) / (high - low or 1) - lane
        if doubtful is not None:
            ax.plot(x, height, color="0.75", lw=0.7)
            height = np.where(doubtful, np.nan, height)
        ax.plot(x, height, color="C0", lw=0.7, marker="." if len(values) < 4 else None)
    ax.set_yticks(-np.arange(len(traces)), [trace[0] for trace in traces], **labels.AS_TEXT)
    labels.set_label(ax.yaxis, "level, each stretched to fill its row")
    ax.margins(x=0)
