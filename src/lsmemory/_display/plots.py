"""Drawing of results. Matplotlib is imported only when something is drawn."""

import datetime
import re
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from lsmemory._display import intervals, labels, timed
from lsmemory._display.intervals import band as band
from lsmemory._display.intervals import bars as bars
from lsmemory._display.labels import set_title as set_title
from lsmemory._display.legends import Box
from lsmemory._display.legends import legend as legend
from lsmemory._runtime.installation import optional_import
from lsmemory._typing import Bools, Floats, Ints

if TYPE_CHECKING:
    from matplotlib.axes import Axes as Axes
else:
    Axes = Any

MOST_SERIES = 10
_POINTS_A_TICK = 55
_MOST_NAMED = 128  # rows
_TALLEST = 14  # inches
_POINTS_OF_AXES = 55  # for each inch of a figure, of which the axes take about three quarters
_END_SHARE = 50  # one part in so many of a trace counts as each of its ends
REFERENCE: dict[str, Any] = {"color": "0.35", "lw": 0.9, "ls": "--"}  # of a null or a limit
_DURATIONS = [
    ("days", np.timedelta64(1, "D")),
    ("hours", np.timedelta64(1, "h")),
    ("minutes", np.timedelta64(1, "m")),
    ("seconds", np.timedelta64(1, "s")),
]
_ISO = re.compile(r"-?\d{3,4}-\d\d(-\d\d([T ][\d:.]+)?)?")
_YEARS = 100, 9000  # Matplotlib's dates end at 1 and 9999, and an axis reaches beyond its data
_DARKEST_SHARE = 0.02  # of the positive values, which would otherwise use up the colours
_MOST_DECADES = 8
_PALE = 0.15  # of its strength
_LANE, _ALL_LANES = 0.03, 0.12  # heights, as shares of the axes
_MOST_GAPS = 300  # more are drawn as the missing share of as many stretches


def axes(ax: Axes | None, rows: int = 0) -> Axes:
    """A new figure is tall enough to name so many `rows`, if a page can hold them."""
    if ax is None:
        pyplot = optional_import("matplotlib.pyplot", "plot()")
        needed = 1 + rows * intervals.NAME_HEIGHT / _POINTS_OF_AXES if rows <= _MOST_NAMED else 0
        height = min(max(needed, 4.5), _TALLEST)
        ax = pyplot.subplots(figsize=(8, height), layout="constrained")[1]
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
    ax = axes(ax, len(names))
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
    values = _drawable_dates(time)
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
    if what == "period" and (rate := timed.rate_in_hertz(result)):
        _label_top(ax.secondary_xaxis("top", functions=(_over(rate),) * 2), "frequency (Hz)")
    elif result.dt not in (None, 1):
        dt = result.dt
        top = ax.secondary_xaxis("top", functions=(lambda n: n * dt, lambda time: time / dt))
        _label_top(top, f"{what} ({timed.unit_of(result)})")


def frequencies(result: Any, radians: Any) -> Any:
    """For `spectrum_axes`: in Hz if the series is timed in seconds, and else as they are."""
    return radians * (rate / (2 * np.pi) if (rate := timed.rate_in_hertz(result)) else 1.0)


def spectrum_axes(ax: Axes, result: Any, name: str) -> None:
    """Label log power against `frequencies`, with the periods along the top."""
    turn = frequencies(result, 2 * np.pi)
    if not (np.isfinite(ax.dataLim.intervalx).all() and ax.dataLim.x1 > 0):
        ax.set_xlim(frequencies(result, 0.01), turn / 2)  # nothing could be estimated
    unit = "Hz" if timed.rate_in_hertz(result) else "radians a sample"
    ax.set(xscale="log", xlabel=f"frequency ({unit})")
    plain_log_ticks(ax.xaxis)
    labels.set_label(ax.yaxis, labels.quantity(result, name, "log10 power", squared=True))
    factor, unit = timed.readable_unit(result, turn / np.sqrt(np.prod(ax.get_xlim())))
    _label_top(ax.secondary_xaxis("top", functions=(_over(turn * factor),) * 2), f"period ({unit})")


def _over(numerator: float) -> Any:
    """From frequencies to periods, and back."""
    return lambda values: numerator / np.maximum(values, 1e-100)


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


# Dates of every type in a form that Matplotlib can draw.


def _drawable_dates(time: Any) -> NDArray[Any] | None:
    """Dates, or decimal years where Matplotlib's calendar ends. None if these are no dates."""
    if hasattr(time, "calendar"):
        return np.asarray(time.year + (time.dayofyear - 1 + time.hour / 24) / 366)
    dates = _as_datetime64(time)
    if dates is None:
        return None
    years = dates.astype("M8[Y]")
    numbers = years.astype(np.int64)[~np.isnat(years)] + 1970
    margin = 0.2 * np.ptp(numbers) if numbers.size else 0
    if ((numbers < _YEARS[0] + margin) | (numbers > _YEARS[1] - margin)).any():
        days = (dates - years) / np.timedelta64(1, "D")
        return np.asarray(years.astype(np.int64) + 1970 + days / 366)
    return np.asarray(time.to_pydatetime()) if hasattr(time, "to_pydatetime") else dates


def _as_datetime64(time: Any) -> NDArray[Any] | None:
    if hasattr(time, "to_timestamp"):  # which pandas 2 cannot do before 1677
        return np.asarray(time.asfreq("us", "start").asi8.view("M8[us]"))
    if getattr(time, "tz", None) is not None:
        return np.asarray(time.tz_localize(None))
    values = np.asarray(time)
    if values.dtype.kind == "M":
        return values
    first = values[0] if values.size and values.dtype.kind in "OU" else None
    if isinstance(first, datetime.datetime):
        values = np.array(
            [
                (getattr(value, "tzinfo", None) and value.replace(tzinfo=None)) or value
                for value in values
            ]
        )
    elif not (
        isinstance(first, datetime.date) or (isinstance(first, str) and _ISO.fullmatch(first))
    ):
        return None
    try:
        return values.astype("M8[us]")
    except (TypeError, ValueError):
        return None


# Power over time and period, on a log colour scale.


def power_image(ax: Any, result: Any, x: Any, periods: Floats, power: Floats, name: str) -> None:
    """`power` is by band and time, and `periods` are the bands' edges in samples.

    Zero and negative values get the lowest colour, and NaN gets none.
    """
    colors = optional_import("matplotlib.colors", "plot()")
    positive = power[power > 0] if (power > 0).any() else np.ones(1)
    high = positive.max()
    low = np.clip(np.quantile(positive, _DARKEST_SHARE), high / 10**_MOST_DECADES, high / 10)
    ax.xaxis.update_units(x)
    factor, unit = _period_unit(result, np.sqrt(periods[0] * periods[-1]))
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


def _period_unit(result: Any, samples: float) -> tuple[float, str]:
    """As `timed.readable_unit`, but never milliseconds on one axis and seconds on the other."""
    if not (rate := timed.rate_in_hertz(result)):
        return timed.readable_unit(result, samples)
    if np.asarray(result.time[:1]).dtype.kind in "iuf":  # drawn in the result's own unit
        return result.dt, result.time_unit
    return 1 / rate, "seconds"


def hertz_at_the_side(ax: Any, result: Any) -> None:
    """Beside the periods of a `power_image`, if the series is timed in seconds or less."""
    if rate := timed.rate_in_hertz(result):
        to_hertz = _over(rate * _period_unit(result, 1)[0])
        side = ax.secondary_yaxis("right", functions=(to_hertz, to_hertz))
        side.set_ylabel("frequency (Hz)")
        plain_log_ticks(side.yaxis)


def signed_image(ax: Any, x: Any, y: Any, values: Floats, is_clear: Bools) -> Any:
    """Correlations by `y` and `x`, pale unless clear of 0. Returns what a colour bar needs."""
    ax.xaxis.update_units(x)
    edges = _edges(np.asarray(ax.convert_xunits(x), float)), _edges(np.asarray(y, float))
    style = {"cmap": "RdBu_r", "vmin": -1, "vmax": 1, "rasterized": True}
    ax.set_facecolor("0.75")  # where there is no estimate
    ax.pcolormesh(*edges, np.where(is_clear, np.nan, _PALE * values), **style)
    return ax.pcolormesh(*edges, np.where(is_clear, values, np.nan), **style)


def _edges(middles: Floats) -> Floats:
    if len(middles) == 1:
        return np.asarray(middles + np.array([-0.5, 0.5]))
    padded = np.pad(middles, 1, "reflect", reflect_type="odd")
    return np.asarray((padded[1:] + padded[:-1]) / 2)


# Along the foot of a plot over time: the window's width, and where samples are missing.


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
