"""Results that give d as a function of time."""

from dataclasses import dataclass
from typing import Any

from lsmemory._display import labels, plots
from lsmemory._display.tables import Table, decimals, table
from lsmemory._driver.analysis import OverTime
from lsmemory._result import frame, percent, series_labels
from lsmemory._typing import Floats, Ints
from lsmemory.memory._curve_plot import draw_curves
from lsmemory.memory._results import MemoryResult


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Curve(MemoryResult, OverTime):
    u: Floats
    samples: Ints
    time: Any

    def to_frame(self) -> Any:
        """A pandas DataFrame with a row for each point (of each series)."""
        return frame(self._axes(), {"u": self.u, **self._estimates()})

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

    def _axes(self) -> dict[str, Any]:
        return {**series_labels(self.d.shape[:-1], self.names), "time": self.time}

    def _heading(self) -> str:
        raise NotImplementedError

    def _subheading(self) -> str:
        return f"{percent(self.confidence)} pointwise intervals"
