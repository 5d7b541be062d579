"""Results that give d as a function of time."""

from dataclasses import dataclass
from typing import Any

from lsmemory._display import plots
from lsmemory._display.tables import Table, decimals, table
from lsmemory._result import frame, percent, series_labels
from lsmemory._typing import Floats, Ints
from lsmemory.memory._results import MemoryResult


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Curve(MemoryResult):
    u: Floats
    samples: Ints
    time: Any

    def to_frame(self) -> Any:
        """A pandas DataFrame with a row for each point (of each series)."""
        return frame(self._axes(), {"u": self.u, **self._estimates()})

    def plot(self, ax: plots.Axes | None = None, *, series: Any = None) -> plots.Axes:
        """Draw the curve with its pointwise band. `series` picks one from a batch."""
        chosen = plots.chosen_series(self.d.shape[:-1], self.names, series)
        ax = plots.axes(ax)
        x = plots.time_axis(ax, self.time, self.samples)
        alone = f"estimate and {percent(self.confidence)} pointwise interval"
        entries = [
            (plots.band(ax, x, self.d[row], self.lower[row], self.upper[row]), label or alone)
            for row, label in chosen
        ]
        entries += self._draw_more(ax, x, [row for row, _ in chosen])
        ax.set_ylabel("memory parameter d")
        ax.grid(axis="y", alpha=0.3)
        plots.set_title(ax, self._heading())
        plots.legend(ax, entries)
        return ax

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

    def _draw_more(
        self, ax: plots.Axes, x: Any, rows: list[tuple[int, ...]]
    ) -> list[tuple[Any, str]]:
        """Add to the plot of some series, and return the legend's entries for it."""
        return []
