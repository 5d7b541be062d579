"""Periodograms of blocks of a series."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from lsm_core import periodogram
from lsmemory._display import labels, plots, timed
from lsmemory._display.layout import Layout, Options, described_layout
from lsmemory._display.plots import power_image
from lsmemory._display.tables import Table, decimals, table
from lsmemory._fields import SQUARED, TIME, by_series, described, result, setting
from lsmemory._input.options import as_choice, as_integer, as_reals
from lsmemory._input.series import Series, as_series
from lsmemory._result import Result, first_of_batch, frame, series_labels
from lsmemory._runtime.capacity import require_memory
from lsmemory._runtime.threads import for_row_blocks
from lsmemory._typing import DurationLike, Floats, Ints
from lsmemory.transforms._blocks import TAPERS, Blocks, Source, low_spectra, named_taper

_LONGEST_IN_CACHE = 1 << 13
FEWER_ORDINATES = "Use a longer step or fewer frequencies"


@result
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

    power: Floats = by_series(unit=SQUARED)
    starts: Ints = setting(along=(TIME,), unit=timed.position, shown="nowhere")
    time: Any
    block_length: int = setting(unit=timed.duration)
    step: int = setting(unit=timed.duration)
    taper: str | None = setting()
    length: int
    index: Any = None

    @property
    @described(setting(along=("frequency",), unit=timed.frequency, label="frequency"))
    def frequencies(self) -> Floats:
        return 2 * np.pi * np.arange(1.0, self.power.shape[-1] + 1) / self.block_length

    @property
    @described(setting(along=(TIME,)))
    def u(self) -> Floats:
        return (self.starts + self.block_length / 2) / self.length

    @property
    @described(setting())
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
            ax.plot(plots.frequencies(self, self.frequencies), decades, ".", markersize=4)
            plots.spectrum_axes(ax, self, name)
        else:
            x = plots.time_axis(ax, self.time, self.starts + self.block_length // 2, self.time_unit)
            periods = self.block_length / np.arange(0.5, power.shape[1] + 1)
            power_image(ax, self, x, periods, power.T, name)
            plots.hertz_at_the_side(ax, self)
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
        layout = described_layout(self, {TIME: "time", "frequency": "frequencies"})
        return replace(layout, samples=self.starts + self.block_length // 2, takes_constants=True)


def block_periodogram(
    x: ArrayLike,
    block_length: int,
    *,
    step: int | None = None,
    n_frequencies: int | None = None,
    taper: Literal["bartlett", "cosine", "kolmogorov"] | ArrayLike | None = None,
    dt: DurationLike | None = None,
    axis: int = -1,
    workers: int = 1,
) -> BlockPeriodogram:
    r"""Periodograms of blocks that slide along a series.

    Parameters
    ----------
    x : array_like
        A real series without gaps, or a batch of them.
    block_length : int
        The samples in a block, N.
    step : int, optional
        From one block's start to the next; N by default. The last block ends with the series,
        so any samples left over are the oldest.
    n_frequencies : int, optional
        How many Fourier frequencies to keep, from the first above zero; N // 2 by default.
    taper : {"bartlett", "cosine", "kolmogorov"} or array_like, optional
        Weights h for the samples of a block.
    dt : float or duration, optional
        The time between samples, such as 0.004 or "1 month", in place of the index's.
    axis : int
        The axis of time. A DataFrame's time runs down its rows.
    workers : int
        Threads that share a batch; -1 for all cores.

    Returns
    -------
    BlockPeriodogram
        With ``power[..., block, k - 1]``, ``frequencies``, ``u`` and ``time``.

    See Also
    --------
    tv_local_whittle : A smooth d(u), and a test of whether it changed.
    evolutionary_spectrum : The power at each scale and time.

    Notes
    -----
    .. math:: I_k = \frac{|\sum_t h_t (x_t - \bar x) e^{-2 \pi i k t / N}|^2}{2 \pi \sum_t h_t^2}

    with each block's own mean, so white noise has the level :math:`\sigma^2 / 2 \pi`. The cost
    is O(N + m log m) a block of m frequencies.

    References
    ----------
    .. [1] Arteche, J. and Martins, L. F. (2025). Local Whittle estimation in time-varying long
           memory series. Journal of Time Series Analysis 46, 647-673.
    .. [2] Velasco, C. (1999). Gaussian semiparametric estimation of non-stationary time series.
           Journal of Time Series Analysis 20, 87-127.

    Examples
    --------
    >>> import lsmemory as lsm
    >>> blocks = lsm.block_periodogram(lsm.datasets.nile(), 128, step=64, n_frequencies=20)
    >>> blocks.power.shape, blocks.dropped
    ((9, 20), 23)
    """
    series = as_series(x, axis, workers, dt, allow_constant=True)
    plan = plan_blocks(series, block_length, step=step, n_frequencies=n_frequencies, taper=taper)
    source = series.block(slice(None))
    power = block_power(
        source, plan.starts, plan.block_length, plan.frequencies, plan.taper, series.workers
    )
    return block_result(series, plan, power)


def block_power(
    source: Source,
    starts: range,
    length: int,
    frequencies: int,
    taper: Floats | None,
    workers: int,
) -> Floats:
    """By row of a `Series.block`, block and frequency."""
    rows = np.arange(0, source[0].size, source[0].shape[1], dtype=np.int64)
    places = (rows[:, None] + np.arange(starts.start, starts.stop, starts.step)).ravel()
    power = np.empty((len(places), frequencies))

    def task(some: slice) -> None:
        fill_periodograms(Blocks(source, places[some], length), taper, power[some])

    for_row_blocks(task, len(power), length, workers)
    return power.reshape(-1, len(starts), frequencies)


def fill_periodograms(blocks: Blocks, taper: Floats | None, out: Floats) -> None:
    """By block and frequency. A block is centred before it is tapered."""
    energy = blocks.length
    if taper is not None:
        blocks, energy = blocks._replace(levels=blocks.means(), taper=taper), np.square(taper).sum()
    factor, (_, last) = 1 / (2 * math.pi * energy), out.shape
    # SciPy's FFT has more radices and suits blocks beyond the cache, but a call costs as much as
    # a thousand samples.
    if blocks.length <= _LONGEST_IN_CACHE and periodogram.is_fast_length(blocks.length):
        blocks.reader().ordinates(factor, out)
    else:
        periodogram.ordinates(low_spectra(blocks, last), 0, factor, out)


class BlockPlan(NamedTuple):
    starts: range
    step: int
    block_length: int
    frequencies: int
    taper_name: str | None
    taper: Floats | None


def plan_blocks(
    series: Series, block_length: object, *, step: object, n_frequencies: object, taper: object
) -> BlockPlan:
    size = as_integer("block_length", block_length, 2)
    stride = size if step is None else as_integer("step", step, 1)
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
    return BlockPlan(starts, stride, size, count, *_as_taper(taper, size))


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


def block_result(series: Series, plan: BlockPlan, power: Floats) -> BlockPeriodogram:
    """From the normalised rows' power by row, block and frequency."""
    starts = np.array(plan.starts)
    return BlockPeriodogram(
        power=series.unbatch(*series.in_input_units(power)),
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
