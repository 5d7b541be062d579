"""The result of `block_periodogram`."""

from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from lsmemory._display import labels, plots, timed
from lsmemory._display.images import power_image
from lsmemory._display.layout import TIME, Field, Layout, Options, layout_of
from lsmemory._display.tables import Table, decimals, table
from lsmemory._input.series import Series
from lsmemory._result import Result, first_of_batch, frame, series_labels
from lsmemory._typing import Floats, Ints
from lsmemory.transforms._periodogram_plan import BlockPlan


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class BlockPeriodogram(Result):
    """Periodograms of consecutive blocks of a series.

    Attributes
    ----------
    power : ndarray, shape (..., M, m)
        ``power[..., j, k - 1]`` belongs to block j and frequency k.
    frequencies : ndarray, shape (m,)
        2 pi k / block_length, in radians a sample.
    starts, u, time : ndarray, shape (M,)
        Each block's first sample, and its middle as a share of the series and as a label
        from the input's index (a sample number if it has none).
    dropped : int
        How many of the oldest samples are in no block.
    block_length, step, taper, length, names
        The settings used, the input's length, and a DataFrame's columns.
    """

    power: Floats
    starts: Ints
    time: Any
    block_length: int
    step: int
    taper: str | None
    length: int
    index: Any = None

    _TIMED: ClassVar = {
        "frequencies": timed.frequency,
        "starts": timed.position,
        "block_length": timed.duration,
        "step": timed.duration,
    }

    @property
    def frequencies(self) -> Floats:
        return 2 * np.pi * np.arange(1.0, self.power.shape[-1] + 1) / self.block_length

    @property
    def u(self) -> Floats:
        return (self.starts + self.block_length / 2) / self.length

    @property
    def dropped(self) -> int:
        return int(self.starts[0])

    def to_frame(self) -> Any:
        """A pandas DataFrame with a row for each block and frequency (of each series)."""
        batch = series_labels(self.power.shape[:-2], self.names)
        axes = {**batch, "time": self.time, "frequency": self.frequencies}
        in_time = self._timed_columns(timed_frequency="frequencies")
        return frame(axes, {"u": self.u[:, None], "power": self.power} | in_time)

    def plot(self, ax: plots.Axes | None = None, *, series: Any = None) -> plots.Axes:
        """Draw power over time and period, or against frequency if there is one block."""
        ((row, name),) = plots.chosen_series(self.power.shape[:-2], self.names, series, most=1)
        ax, power = plots.axes(ax), self.power[row]
        if len(power) == 1:
            decades = np.log10(power[0], out=np.full_like(power[0], np.nan), where=power[0] > 0)
            ax.plot(self.frequencies, decades, ".", markersize=4)
            plots.spectrum_axes(ax, self, name)
        else:
            x = plots.time_axis(ax, self.time, self.starts + self.block_length // 2, self.time_unit)
            periods = self.block_length / np.arange(0.5, power.shape[1] + 1)
            power_image(ax, self, x, periods, power.T, name)
        plots.set_title(
            ax, "Periodogram" if len(power) == 1 else self._heading(), labels.subject(self, name)
        )
        return ax

    def _table(self) -> Table:
        batch_shape = self.power.shape[:-2]
        mean = first_of_batch(self.power, batch_shape).mean(axis=1)
        columns = {"u": decimals(self.u), "time": self.time, "mean power": mean}
        heading = f"{self._heading()}, {self.power.shape[-1]} frequencies"
        if self.dropped:
            heading += f"; the oldest {self.dropped} samples are left out"
        return table(heading, columns, batch_shape, rows=9)

    def _heading(self) -> str:
        taper = f", {self.taper} taper" if self.taper else ""
        return f"Periodograms: blocks of {self.block_length} every {self.step} samples{taper}"

    def _layout(self, options: Options) -> Layout:
        layout = layout_of(self, "power", (TIME, "frequency"), "block_length step taper dropped")
        layout.coords["frequency"] = Field(("frequency",), self.frequencies)
        return replace(layout, samples=self.starts + self.block_length // 2, takes_constants=True)


def block_result(series: Series, plan: BlockPlan, power: Floats) -> BlockPeriodogram:
    """From the normalised rows' power by row, block and frequency."""
    starts = np.array(plan.starts)
    return BlockPeriodogram(
        power=series.in_input_units(power),
        starts=starts,
        time=series.time_at(starts + plan.block_length // 2),
        block_length=plan.block_length,
        step=plan.step,
        taper=plan.taper_name,
        length=series.length,
        index=series.index,
        names=series.names,
        **series.about,
    )
