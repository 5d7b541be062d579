"""Results that give d as a function of time."""

from typing import Any, ClassVar

import numpy as np

from lsmemory._display import intervals, labels, legends, plots
from lsmemory._display.plots import Foot
from lsmemory._display.tables import Table, decimals, table
from lsmemory._driver.analysis import Deferrable, OverTime
from lsmemory._fields import TIME, result, setting
from lsmemory._result import percent
from lsmemory._typing import Floats, Ints
from lsmemory.memory._results import MemoryResult


@result
class Curve(MemoryResult, OverTime):
    u: Floats = setting(along=(TIME,), shown="everywhere")
    samples: Ints
    time: Any = Deferrable()

    _AXES: ClassVar = {TIME: "time"}

    def plot(self, ax: plots.Axes | None = None, *, series: Any = None) -> plots.Axes:
        """Draw the curve with its limits, any window's width and the gaps.

        Up to ten series of a batch share the axes, unless `series` picks one.
        """
        chosen, ax = plots.chosen_series(self.d.shape[:-1], self.names, series), plots.axes(ax)
        draw_curves(ax, self, chosen)
        title = f"Memory over time\n{self._method()}"
        if len(chosen) > 1:
            title += f", {percent(self.confidence)} pointwise intervals"
        plots.set_title(ax, title, labels.subject_of(self, chosen))
        return ax

    def _draw_tested(self, ax: plots.Axes, row: tuple[int, ...], name: str, test: Any) -> None:
        draw_curves(ax, self, [(row, name)], with_constant=True)

    def _method(self) -> str:
        """For a plot's title."""
        return self._heading()

    def _table(self) -> Table:
        batch_shape = self.d.shape[:-1]
        heading = f"{self._heading()}\n{self._subheading()}"
        columns = {"u": decimals(self.u), "time": self.time, **self._columns(batch_shape)}
        return table(heading, columns, batch_shape, rows=9)

    def _heading(self) -> str:
        raise NotImplementedError

    def _subheading(self) -> str:
        return f"{percent(self.confidence)} pointwise intervals"


def draw_curves(
    ax: plots.Axes,
    curve: Any,
    chosen: list[tuple[tuple[int, ...], str]],
    with_constant: bool = False,
) -> None:
    """Of the result's main field."""
    values = getattr(curve, symbol := curve._main_field)
    x = plots.time_axis(ax, curve.time, curve.samples, curve.time_unit)
    level, is_alone = percent(curve.confidence), len(chosen) == 1
    entries, colours = [], []
    for row, name in chosen:
        handle = plots.band(ax, x, values[row], curve.lower[row], curve.upper[row])
        entries.append((handle, f"{symbol}, {level} pointwise" if is_alone else name))
        colours.append(ax.lines[-1].get_color())

    # Several series' outer bands would be a tangle.
    if is_alone and "band_lower" in (estimates := curve._frame_columns()):
        lower, upper = estimates["band_lower"][row], estimates["band_upper"][row]
        handle = intervals.outline(ax, x, values[row], lower, upper, colours[0])
        entries.append((handle, f"{level} simultaneous"))
    if with_constant and (known := curve.stderr[row] > 0).any():
        mean = np.average(values[row][known], weights=curve.stderr[row][known] ** -2.0)
        (line,) = ax.plot([x.min(), x.max()], [mean] * 2, color="C3", lw=1)
        entries.append((line, f"constant {symbol} = {mean:.2f}"))

    foot = Foot(ax, x, curve.samples)
    rows = [plots.flat_row(row, values.shape[:-1]) for row, _ in chosen]
    foot.gaps(curve, rows, ["0.3"] if is_alone else colours)
    if hasattr(curve, "window"):
        foot.window(curve)
    labels.set_label(ax.yaxis, "memory parameter d" if symbol == "d" else symbol)
    ax.grid(axis="y", alpha=0.3)
    plots.legend(ax, entries + foot.entries, legends.UPPER, foot.taken, in_rows=True)
