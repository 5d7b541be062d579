"""Results of the wavelet transforms."""

from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from lsmemory._display import labels, plots, timed
from lsmemory._display.layout import LEVEL, TIME, Field, Layout, Options, level_coords
from lsmemory._display.tables import Table, table
from lsmemory._result import Result, first_of_batch, frame, series_labels
from lsmemory._runtime.optional import optional_import
from lsmemory._typing import Bools, Floats, Ints


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class _Decomposition(Result):
    """Details by level and sample, and a smooth."""

    details: Floats
    smooth: Floats
    wavelet: str
    boundary: str
    length: int
    index: Any = None

    _TIMED: ClassVar = {"scales": timed.duration}

    @property
    def scales(self) -> Floats:
        """Of `levels`, in samples."""
        return np.ldexp(0.5, np.asarray(self.levels, np.intc))

    @property
    def levels(self) -> Ints:
        return np.arange(1, self.details.shape[-2] + 1)

    @property
    def time(self) -> Any:
        """The input's index, or else multiples of `dt`, or else sample numbers."""
        return timed.position(self, np.arange(self.length)) if self.index is None else self.index

    def to_frame(self) -> Any:
        """A pandas DataFrame: a row for each sample of the input, a column for each level."""
        columns = {f"level_{j}": self.details[..., j - 1, : self.length] for j in self.levels}
        axes = {**series_labels(self.smooth.shape[:-1], self.names), "time": self.time}
        return frame(axes, {**columns, "smooth": self.smooth[..., : self.length]})

    def _energies(self, heading: str) -> Table:
        batch_shape = self.smooth.shape[:-1]
        parts = [
            *first_of_batch(self.details, batch_shape),
            first_of_batch(self.smooth, batch_shape),
        ]
        return _energy_table(heading, parts, batch_shape)

    def _draw(self, ax: plots.Axes | None, series: Any, title: str, masks: list[Any]) -> plots.Axes:
        ((row, label),) = plots.chosen_series(self.smooth.shape[:-1], self.names, series, most=1)
        ax = plots.axes(ax)
        x = plots.time_axis(ax, self.time, np.arange(self.length), self.time_unit)
        parts = zip(
            [*labels.levels_with_scales(self), "smooth"],
            [*self.details[row], self.smooth[row]],
            masks,
            strict=True,
        )
        traces = [(name, x, values[: self.length], mask) for name, values, mask in parts]
        plots.stacked_traces(ax, traces)
        plots.set_title(ax, title, labels.subject(self, label))
        return ax

    def _layout(self, options: Options) -> Layout:
        # With reflection, a MODWT goes on through the mirrored series, which has no times.
        variables = {
            "details": Field((LEVEL, TIME), self.details[..., : self.length]),
            "smooth": Field((TIME,), self.smooth[..., : self.length]),
        }
        settings = {"wavelet": self.wavelet, "levels": self.levels, "boundary": self.boundary}
        return Layout(variables, settings, level_coords(self.levels), takes_constants=True)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Modwt(_Decomposition):
    """Coefficients of a maximal overlap discrete wavelet transform.

    Attributes
    ----------
    details : ndarray, shape (..., J, m)
        ``details[..., j - 1, t]`` is the level-j wavelet coefficient at sample t. With
        periodic boundary m is `length`. With reflection m is twice that: the second half
        belongs to the mirrored series, and `imodwt` needs it.
    smooth : ndarray, shape (..., m)
        The scaling coefficients of level J.
    boundary_mask : ndarray of bool, shape (J, m)
        True where a coefficient depends on how the series was extended.
    delays : ndarray, shape (J + 1,)
        The centre of energy, in samples, of each level's filter and then of the smooth's.
    is_aligned : bool
        Whether the coefficients have been moved back by `delays`.
    levels, time, length, wavelet, boundary, scaling_filter, names
        The levels, the input's index and length, the settings, and a DataFrame's columns.
    """

    scaling_filter: Floats
    delays: Ints
    is_aligned: bool = False

    @property
    def boundary_mask(self) -> Bools:
        return self._masks()[:-1]

    def aligned(self) -> "Modwt":
        """The same transform with each level moved so that events line up with the series.

        A filter's output lags its input. Each level, with its `boundary_mask`, is rotated
        back by its filter's centre of energy. `imodwt` accepts the result.
        """
        return self._with_alignment(True)

    def plot(self, ax: plots.Axes | None = None, *, series: Any = None) -> plots.Axes:
        """Draw the aligned levels, boundary coefficients in grey. `series` picks from a batch."""
        aligned = self.aligned()
        masks = list(aligned._masks()[:, : self.length])
        return aligned._draw(
            ax, series, f"MODWT coefficients, {self.wavelet}, aligned in time", masks
        )

    def _table(self) -> Table:
        aligned = ", aligned" if self.is_aligned else ""
        return self._energies(f"MODWT: {self.wavelet}, {self.boundary}{aligned}, n = {self.length}")

    def _masks(self) -> Bools:
        """The boundary mask of each level, then of the smooth."""
        masks = np.ones((len(self.delays), self.smooth.shape[-1]), dtype=bool)
        for row, level in enumerate([*self.levels, self.levels[-1]]):
            first = (2 ** int(level) - 1) * (len(self.scaling_filter) - 1)
            delay = self.delays[row] if self.is_aligned else 0
            masks[row, first - delay : max(self.length, first) - delay] = False
        return masks

    def _with_alignment(self, aligned: bool) -> "Modwt":
        if aligned == self.is_aligned:
            return self
        shifts = -self.delays if aligned else self.delays
        details = np.empty_like(self.details)
        for row, shift in enumerate(shifts[:-1]):
            details[..., row, :] = np.roll(self.details[..., row, :], shift, axis=-1)
        smooth = np.roll(self.smooth, shifts[-1], axis=-1)
        return replace(self, details=details, smooth=smooth, is_aligned=aligned)

    def _layout(self, options: Options) -> Layout:
        layout = super()._layout(options)
        layout.settings["delays"] = self.delays
        layout.coords["boundary_mask"] = Field((LEVEL, TIME), self.boundary_mask[:, : self.length])
        return layout


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Multiresolution(_Decomposition):
    """A series split into zero-phase components that add up to it.

    Attributes
    ----------
    details : ndarray, shape (..., J, n)
        ``details[..., j - 1, :]`` holds the periods from 2**j to 2**(j + 1) samples.
    smooth : ndarray, shape (..., n)
        All longer periods, and the mean.
    levels, time, length, wavelet, boundary, names
        The levels, the input's index and length, the settings, and a DataFrame's columns.
    """

    def plot(self, ax: plots.Axes | None = None, *, series: Any = None) -> plots.Axes:
        """Draw the components one under another. `series` picks one from a batch.

        A jump where the ends meet is cut off, so that it does not flatten the rest.
        """
        title = f"Multiresolution analysis, {self.wavelet}"
        return self._draw(ax, series, title, [None] * (len(self.levels) + 1))

    def _table(self) -> Table:
        return self._energies(
            f"Multiresolution: {self.wavelet}, {self.boundary}, n = {self.length}"
        )


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Dwt(Result):
    """Boundary-free coefficients of a discrete wavelet transform.

    Attributes
    ----------
    details : tuple of ndarray
        One array of shape (..., n_j) for each of `levels`, finest first.
    smooth : ndarray
        The scaling coefficients of the last level.
    centres : tuple of ndarray
        For each detail coefficient, the sample at its filter's centre of energy.
    levels, length, wavelet, names
        The settings, the input's length, and a DataFrame's columns.
    """

    details: tuple[Floats, ...]
    smooth: Floats
    levels: Ints
    first_centres: Ints
    wavelet: str
    length: int
    index: Any = None

    _TIMED: ClassVar = {"scales": timed.duration, "centres": timed.position}

    @property
    def scales(self) -> Floats:
        """Of `levels`, in samples."""
        return np.ldexp(0.5, np.asarray(self.levels, np.intc))

    @property
    def centres(self) -> tuple[Ints, ...]:
        parts = zip(self.first_centres, self.levels, self.details, strict=True)
        return tuple(first + 2**level * np.arange(w.shape[-1]) for first, level, w in parts)

    def to_frame(self) -> Any:
        """A pandas DataFrame with a row for each detail coefficient."""
        batch = series_labels(self.smooth.shape[:-1], self.names)
        frames = [
            frame({**batch, "level": [level], "centre": centres}, {"detail": w[..., None, :]})
            for level, centres, w in zip(self.levels, self.centres, self.details, strict=True)
        ]
        return optional_import("pandas", "to_frame()").concat(frames)

    def plot(self, ax: plots.Axes | None = None, *, series: Any = None) -> plots.Axes:
        """Draw each level's details at their centres. `series` picks one from a batch."""
        ((row, label),) = plots.chosen_series(self.smooth.shape[:-1], self.names, series, most=1)
        ax = plots.axes(ax)
        samples = np.concatenate(self.centres)
        x = plots.time_axis(ax, timed.position(self, samples), samples, self.time_unit)
        places = np.split(x, np.cumsum([len(centres) for centres in self.centres[:-1]], dtype=int))
        parts = zip(labels.levels_with_scales(self), places, self.details, strict=True)
        traces = [(name, at, w[row], None) for name, at, w in parts]
        plots.stacked_traces(ax, traces)
        plots.set_title(ax, f"DWT coefficients, {self.wavelet}", labels.subject(self, label))
        return ax

    def _table(self) -> Table:
        batch_shape = self.smooth.shape[:-1]
        parts = [first_of_batch(w, batch_shape) for w in (*self.details, self.smooth)]
        heading = f"DWT: {self.wavelet}, boundary-free, n = {self.length}"
        return _energy_table(heading, parts, batch_shape, self.levels)


def _energy_table(
    heading: str, parts: list[Floats], batch_shape: tuple[int, ...], levels: Ints | None = None
) -> Table:
    with np.errstate(over="ignore", under="ignore"):
        columns = {
            "level": [*(range(1, len(parts)) if levels is None else levels), "smooth"],
            "values": [len(part) for part in parts],
            "mean square": [np.mean(np.square(part)) for part in parts],
        }
    return table(heading, columns, batch_shape, rows=len(parts))
