"""Checked arguments and the result of `block_periodogram`, for both implementations."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from lsmemory._display import plots
from lsmemory._display.tables import Table, decimals, table
from lsmemory._input.options import as_choice, as_integer, as_reals
from lsmemory._input.series import Series, as_series
from lsmemory._result import Result, first_of_batch, frame, series_labels
from lsmemory._runtime.capacity import require_memory
from lsmemory._typing import Floats, Ints
from lsmemory.transforms._tapers import TAPERS, named_taper

if TYPE_CHECKING:
    from matplotlib.axes import Axes

FEWER_ORDINATES = "Use a longer step or fewer frequencies"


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
        return frame(axes, {"u": self.u[:, None], "power": self.power})

    def plot(self, ax: "Axes | None" = None, *, series: Any = None) -> "Axes":
        """Draw power over time and frequency, or against frequency if there is one block."""
        ((row, _),) = plots.chosen_series(self.power.shape[:-2], self.names, series, most=1)
        ax, power, label = plots.axes(ax), self.power[row], "frequency (radians a sample)"
        if len(power) == 1:
            ax.plot(self.frequencies, power[0], ".", markersize=4)
            ax.set(xscale="log", yscale="log", xlabel=label, ylabel="power")
        else:
            x = plots.time_axis(ax, self.time, self.starts + self.block_length // 2)
            decades = np.log10(power, out=np.full_like(power, np.nan), where=power > 0)
            mesh = ax.pcolormesh(x, self.frequencies, decades.T, shading="nearest")
            ax.figure.colorbar(mesh, ax=ax, label="log10 of the power")
            ax.set_ylabel(label)
        plots.set_title(ax, self._heading())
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


@dataclass(frozen=True)
class PeriodogramRequest:
    series: Series
    starts: range
    step: int
    block_length: int
    frequencies: int
    taper_name: str | None
    taper: Floats | None

    def result(self, power: Floats) -> BlockPeriodogram:
        series, starts = self.series, np.array(self.starts)
        return BlockPeriodogram(
            power=series.unbatch(series.unscale_squares(power)),
            starts=starts,
            time=series.time_at(starts + self.block_length // 2),
            block_length=self.block_length,
            step=self.step,
            taper=self.taper_name,
            length=series.length,
            names=series.names,
        )


def periodogram_request(
    x: object,
    block_length: object,
    step: object,
    n_frequencies: object,
    taper: object,
    axis: int,
    workers: int,
) -> PeriodogramRequest:
    size = as_integer("block_length", block_length, 2)
    stride = size if step is None else as_integer("step", step, 1)
    series = as_series(x, axis, workers, allow_constant=True)
    if size > series.length:
        raise series.too_short(size, f"a block of {size}", "a shorter block")
    count = size // 2 if n_frequencies is None else as_integer("n_frequencies", n_frequencies, 1)
    if count > size // 2:
        raise ValueError(
            f"A block of {size} samples has {size // 2} frequencies, not {count}. "
            "Use fewer frequencies or longer blocks."
        )
    last = series.length - size
    starts = range(last % stride, last + 1, min(stride, series.length))
    require_memory(2 * series.count * len(starts) * count, "The periodograms", FEWER_ORDINATES)
    return PeriodogramRequest(series, starts, stride, size, count, *_as_taper(taper, size))


def _as_taper(taper: object, length: int) -> tuple[str | None, Floats | None]:
    if taper is None:
        return None, None
    if isinstance(taper, str):
        name = as_choice("taper", taper, TAPERS, also="None, or an array")
        return name, named_taper(name, length)
    weights = as_reals("taper", taper)
    if weights.shape != (length,) or not weights.any():
        raise ValueError(
            f"taper must have one weight for each of a block's {length} samples, not all zero; "
            f"its shape is {weights.shape}."
        )
    return "custom", weights / np.abs(weights).max()
