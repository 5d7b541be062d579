"""The maximal overlap discrete wavelet transform, its inverse and its multiresolution analysis."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from lsm_core import wavelet_transform
from lsmemory._display import labels, plots, timed
from lsmemory._display.layout import Layout, Options, described_layout
from lsmemory._display.tables import Table
from lsmemory._fields import LEVEL, LIKE_INPUT, TIME, by_series, described, result, setting
from lsmemory._input.arrays import as_float_array, plain
from lsmemory._input.options import as_choice, as_workers
from lsmemory._input.series import Series, as_series
from lsmemory._result import frame, series_labels
from lsmemory._runtime.capacity import CACHE_LINE, aligned_empty, require_memory
from lsmemory._runtime.threads import for_row_blocks
from lsmemory._typing import Bools, DurationLike, Floats, Ints, LevelsLike, WaveletLike
from lsmemory.transforms._dwt import WaveletCoefficients, common_fields
from lsmemory.transforms._filter_bank import (
    FilterBank,
    filter_bank,
    transform_depth,
)


@result
class _Decomposition(WaveletCoefficients):
    """Details by level and sample, and a smooth."""

    details: Floats = by_series(unit=LIKE_INPUT)
    smooth: Floats = by_series(along=(TIME,), unit=LIKE_INPUT)
    boundary: str = setting()

    @property
    @described(setting())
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
        layout = described_layout(self, {LEVEL: "levels", TIME: "time"})
        # With reflection, a MODWT goes on through the mirrored series, which has no times.
        for fields in layout.variables, layout.coords:
            for name, field in fields.items():
                if TIME in field.dims:
                    fields[name] = field._replace(values=field.values[..., : self.length])
        return replace(layout, takes_constants=True)


@result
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
    delays: Ints = setting()
    is_aligned: bool = False

    @property
    @described(setting(along=(LEVEL, TIME)))
    def boundary_mask(self) -> Bools:
        return self._masks()[:-1]

    def aligned(self) -> Modwt:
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
        return self._energy_table(f"MODWT: {self.wavelet}, {self.boundary}{aligned}")

    def _masks(self) -> Bools:
        """The boundary mask of each level, then of the smooth."""
        masks = np.ones((len(self.delays), self.smooth.shape[-1]), dtype=bool)
        for row, level in enumerate([*self.levels, self.levels[-1]]):
            first = (2 ** int(level) - 1) * (len(self.scaling_filter) - 1)
            delay = self.delays[row] if self.is_aligned else 0
            masks[row, first - delay : max(self.length, first) - delay] = False
        return masks

    def _with_alignment(self, aligned: bool) -> Modwt:
        if aligned == self.is_aligned:
            return self
        shifts = -self.delays if aligned else self.delays
        details = np.empty_like(self.details)
        for row, shift in enumerate(shifts[:-1]):
            details[..., row, :] = np.roll(self.details[..., row, :], shift, axis=-1)
        smooth = np.roll(self.smooth, shifts[-1], axis=-1)
        return replace(self, details=details, smooth=smooth, is_aligned=aligned)


@result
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
        return self._energy_table(f"Multiresolution: {self.wavelet}, {self.boundary}")


def modwt(
    x: ArrayLike,
    wavelet: WaveletLike = "d4",
    levels: LevelsLike = None,
    *,
    boundary: Literal["periodic", "reflection"] = "periodic",
    dt: DurationLike | None = None,
    axis: int = -1,
    workers: int = 1,
) -> Modwt:
    r"""Maximal overlap discrete wavelet transform of a series of any length.

    Parameters
    ----------
    x : array_like
        A real series without gaps, or a batch of them.
    wavelet : str or pywt.Wavelet
        "haar", "d4", "d6"..., "la8"..., "c6"..., or any orthogonal wavelet of PyWavelets.
        These are oriented as by Percival and Walden; a user-made one's g is its ``dec_lo``.
    levels : int, optional
        The number of levels J, at most log2(n). By default, as many as have a coefficient
        that is free of the boundary.
    boundary : {"periodic", "reflection"}
        How the series is continued. Reflection transforms the series followed by its mirror
        image, which avoids a jump at the ends and gives 2n coefficients a level.
    dt : float or duration, optional
        The time between samples, such as 0.004 or "1 month", in place of the index's.
    axis : int
        The axis of time. A DataFrame's time runs down its rows.
    workers : int
        Threads that share a batch; -1 for all cores.

    Returns
    -------
    Modwt
        With ``details[..., j - 1, t]``, ``smooth``, ``aligned()`` and ``boundary_mask``.

    See Also
    --------
    imodwt : The inverse of the MODWT.
    mra : Components that add up to the series.
    dwt : The decimated transform.

    Notes
    -----
    With :math:`V_0 = x` and filters g and h of length L and energy 1/2,

    .. math:: W_{j,t} = \sum_l h_l V_{j-1,\,t - 2^{j-1} l}, \qquad
              V_{j,t} = \sum_l g_l V_{j-1,\,t - 2^{j-1} l},

    times taken modulo the length, as in Percival and Walden. The coefficients split the sum of
    squares of x; for components that add up to x itself, see `mra`. The cost is O(n L J).

    References
    ----------
    .. [1] Percival, D. B. and Walden, A. T. (2000). Wavelet Methods for Time Series Analysis.
           Cambridge University Press.

    Examples
    --------
    >>> import lsmemory as lsm
    >>> w = lsm.modwt([1, 4, 2, 8, 6], "haar", 2)
    >>> w.details[0]
    array([-2.5,  1.5, -1. ,  3. , -1. ])
    >>> w.boundary_mask[1]
    array([ True,  True,  True, False, False])
    """
    series = as_series(x, axis, workers, dt, allow_constant=True)
    plan = plan_modwt(series, wavelet, levels, boundary)
    return modwt_result(series, plan, *_coefficients(series, plan))


def imodwt(w: Modwt, *, workers: int = 1) -> Floats:
    r"""Invert `modwt`.

    Parameters
    ----------
    w : Modwt
        A transform, aligned or not. Its arrays may have been edited, in place or with
        ``dataclasses.replace``.
    workers : int
        Threads that share a batch; -1 for all cores.

    Returns
    -------
    ndarray, shape (..., n)
        The series, with time as the last axis.

    See Also
    --------
    modwt : The wavelet coefficients at every sample.
    mra : Components that add up to the series.

    Notes
    -----
    .. math:: V_{j-1,t} = \sum_l h_l W_{j,\,t + 2^{j-1} l} + \sum_l g_l V_{j,\,t + 2^{j-1} l}

    from the last level down, at a cost of O(n L J).

    References
    ----------
    .. [1] Percival, D. B. and Walden, A. T. (2000). Wavelet Methods for Time Series Analysis.
           Cambridge University Press.

    Examples
    --------
    >>> import lsmemory as lsm
    >>> lsm.imodwt(lsm.modwt([1, 4, 2, 8, 6], "haar", 2))
    array([1., 4., 2., 8., 6.])
    """
    w, details, smooth = invertible_rows(w)
    count, depth, period = details.shape
    out = np.empty((count, period))

    def task(rows: slice) -> None:
        scratch = np.empty(period)
        wavelet_transform.imodwt(
            w.scaling_filter, depth, details[rows], smooth[rows], out[rows], scratch
        )

    for_row_blocks(task, count, period, as_workers(workers))
    return inverted(w, out)


def mra(
    x: ArrayLike,
    wavelet: WaveletLike = "d4",
    levels: LevelsLike = None,
    *,
    boundary: Literal["periodic", "reflection"] = "periodic",
    dt: DurationLike | None = None,
    axis: int = -1,
    workers: int = 1,
) -> Multiresolution:
    r"""Split a series into one zero-phase component for each level, and a smooth.

    Parameters
    ----------
    x : array_like
        A real series without gaps, or a batch of them.
    wavelet : str or pywt.Wavelet
        "haar", "d4", "d6"..., "la8"..., "c6"..., or any orthogonal wavelet of PyWavelets.
    levels : int, optional
        The number of levels J, at most log2(n). By default, as many as have a coefficient that is
        free of the boundary.
    boundary : {"periodic", "reflection"}
        How the series is continued past its ends: by its start, or by its mirror image, which
        avoids a jump. The components have n samples either way.
    dt : float or duration, optional
        The time between samples, such as 0.004 or "1 month", in place of the index's.
    axis : int
        The axis of time. A DataFrame's time runs down its rows.
    workers : int
        Threads that share a batch; -1 for all cores.

    Returns
    -------
    Multiresolution
        With ``details[..., j - 1, t]`` and ``smooth``.

    See Also
    --------
    modwt : The wavelet coefficients at every sample.

    Notes
    -----
    :math:`x = \sum_j D_j + S_J`, where :math:`D_j` is the inverse MODWT of level j alone and
    :math:`S_J` that of the smooth alone. The cost is O(n L J^2).

    References
    ----------
    .. [1] Percival, D. B. and Walden, A. T. (2000). Wavelet Methods for Time Series Analysis.
           Cambridge University Press.

    Examples
    --------
    >>> import lsmemory as lsm
    >>> parts = lsm.mra([1, 4, 2, 8, 6], "haar", 2)
    >>> parts.details.sum(axis=0) + parts.smooth
    array([1., 4., 2., 8., 6.])
    """
    series = as_series(x, axis, workers, dt, allow_constant=True)
    plan = plan_modwt(series, wavelet, levels, boundary)
    details, smooth = _coefficients(series, plan)
    _invert_each_level(plan, details, smooth, series.workers)
    return mra_result(series, plan, details, smooth)


class ModwtPlan(NamedTuple):
    bank: FilterBank
    depth: int
    boundary: str
    period: int  # of the series as the boundary rule continues it


def as_modwt_plan(series: Series, wavelet: object, levels: object, boundary: object) -> ModwtPlan:
    bank, rule = filter_bank(wavelet), as_choice("boundary", boundary, ("periodic", "reflection"))
    period = series.length if rule == "periodic" else 2 * series.length
    return ModwtPlan(bank, transform_depth(levels, bank, series.length), rule, period)


def plan_modwt(series: Series, wavelet: object, levels: object, boundary: object) -> ModwtPlan:
    plan = as_modwt_plan(series, wavelet, levels, boundary)
    if 2**plan.depth > series.length:
        most = series.length.bit_length() - 1
        raise series.too_short(2**plan.depth, f"{plan.depth} levels", f"levels up to {most}")
    remedy = "Use fewer levels, or wavelet_variance, which keeps none"
    require_memory(series.count * (plan.depth + 1) * plan.period, "The coefficients", remedy)
    return plan


def one_period(series: Series, plan: ModwtPlan, rows: slice = slice(None)) -> Floats:
    x = plain(series.samples[rows])
    return x if plan.boundary == "periodic" else np.concatenate([x, x[:, ::-1]], axis=1)


def _invert_each_level(plan: ModwtPlan, details: Floats, smooth: Floats, workers: int) -> None:
    """Replace the coefficients by their components."""
    g, invert = plan.bank.g, wavelet_transform.imodwt

    def task(rows: slice) -> None:
        part, scratch = np.empty_like(smooth[rows]), np.empty(plan.period)
        for j in range(plan.depth):
            invert(g, j + 1, details[rows, j : j + 1], None, part, scratch)
            details[rows, j] = part
        invert(g, plan.depth, details[rows, :0], smooth[rows], part, scratch)
        smooth[rows] = part

    for_row_blocks(task, len(smooth), plan.period, workers)


def _coefficients(series: Series, plan: ModwtPlan) -> tuple[Floats, Floats]:
    period = plan.period
    details = aligned_empty((series.count, plan.depth, period), np.dtype(float), CACHE_LINE)
    smooth = np.empty((series.count, period))

    def task(rows: slice) -> None:
        x, offset = one_period(series, plan, rows), series.offset[rows]
        wavelet_transform.modwt(
            plan.bank.g, x, offset, details[rows], smooth[rows], np.empty(period)
        )

    for_row_blocks(task, series.count, period, series.workers)
    return details, smooth


def modwt_result(series: Series, plan: ModwtPlan, details: Floats, smooth: Floats) -> Modwt:
    delays = [plan.bank.delay(j) for j in range(1, plan.depth + 1)]
    return Modwt(
        details=series.unbatch(details),
        smooth=series.unbatch(smooth),
        boundary=plan.boundary,
        **common_fields(series, plan.bank),
        scaling_filter=plan.bank.g,
        delays=np.array([*delays, plan.bank.delay(plan.depth, smooth=True)]),
    )


def mra_result(series: Series, plan: ModwtPlan, details: Floats, smooth: Floats) -> Multiresolution:
    return Multiresolution(
        details=series.unbatch(np.ascontiguousarray(details[..., : series.length])),
        smooth=series.unbatch(np.ascontiguousarray(smooth[..., : series.length])),
        boundary=plan.boundary,
        **common_fields(series, plan.bank),
    )


def invertible_rows(w: object) -> tuple[Modwt, Floats, Floats]:
    """A transform with its details and smooth as unaligned rows. Users may have edited it."""
    if not isinstance(w, Modwt):
        raise TypeError(
            f"imodwt takes the result of modwt, not a {type(w).__name__}. To invert edited "
            "coefficients, use dataclasses.replace(w, details=...)."
        )
    period = w.length * (1 if w.boundary == "periodic" else 2)
    shape, depth = np.shape(w.smooth), len(w.delays) - 1
    if shape[-1:] != (period,) or np.shape(w.details) != (*shape[:-1], depth, period):
        raise ValueError(
            f"details of shape {np.shape(w.details)} and smooth of shape {shape} do not fit a "
            f"transform of {depth} levels and {period} columns. Set unwanted values to 0 instead."
        )
    unaligned = w._with_alignment(False)
    details = np.require(as_float_array(unaligned.details), requirements=("C", "A"))
    smooth = np.require(as_float_array(unaligned.smooth), requirements=("C", "A"))
    return w, details.reshape(-1, depth, period), smooth.reshape(-1, period)


def inverted(w: Modwt, rows: Floats) -> Floats:
    """The inverse transform's rows, cut and shaped like the input."""
    # In a batch, NaN rows are the series that modwt could not take, and has warned of.
    if np.ndim(w.smooth) == 1 and not np.isfinite(rows).all():
        raise ValueError("The coefficients hold NaN or infinite values. Set unwanted ones to 0.")
    return np.ascontiguousarray(rows[:, : w.length]).reshape(*np.shape(w.smooth)[:-1], w.length)
