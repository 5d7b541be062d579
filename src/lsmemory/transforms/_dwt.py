"""The decimated wavelet transform."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from lsm_core import wavelet_transform
from lsm_core.pyramid import Pyramid
from lsmemory._display import labels, plots, timed
from lsmemory._display.tables import Table, table
from lsmemory._fields import LEVEL, described, result, setting
from lsmemory._input.options import as_levels
from lsmemory._input.series import Series, as_series
from lsmemory._result import Result, first_of_batch, frame, series_labels
from lsmemory._runtime.installation import optional_import
from lsmemory._runtime.threads import for_row_blocks
from lsmemory._typing import DurationLike, Floats, Ints, LevelsLike, WaveletLike
from lsmemory.transforms._filter_bank import (
    FilterBank,
    deepest_level,
    filter_bank,
    require_coefficients,
)


@result
class WaveletCoefficients(Result):
    """What the results of the wavelet transforms share."""

    details: Any
    smooth: Floats
    wavelet: str = setting()
    length: int
    index: Any = None

    @property
    @described(setting(along=(LEVEL,), unit=timed.duration, label="scale"))
    def scales(self: Any) -> Floats:
        """Of `levels`, in samples."""
        return np.ldexp(0.5, np.asarray(self.levels, np.intc))

    def _energy_table(self: Any, heading: str) -> Table:
        """Of a batch's first series."""
        batch_shape, details = self.smooth.shape[:-1], self.details
        by_level = details if isinstance(details, tuple | list) else np.moveaxis(details, -2, 0)
        parts = [first_of_batch(w, batch_shape) for w in (*by_level, self.smooth)]
        with np.errstate(over="ignore", under="ignore"):
            columns = {
                "level": [*self.levels, "smooth"],
                "values": [len(part) for part in parts],
                "mean square": [np.mean(np.square(part)) for part in parts],
            }
        return table(f"{heading}, n = {self.length}", columns, batch_shape, rows=len(parts))


def common_fields(series: Series, bank: FilterBank) -> dict[str, Any]:
    own = {"wavelet": bank.name, "length": series.length, "index": series.index}
    return {**own, "names": series.names, **series.about}


@result
class Dwt(WaveletCoefficients):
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

    @property
    @described(setting(unit=timed.position, shown="nowhere"))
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
        return self._energy_table(f"DWT: {self.wavelet}, boundary-free")


def dwt(
    x: ArrayLike,
    wavelet: WaveletLike = "d4",
    levels: LevelsLike = None,
    *,
    dt: DurationLike | None = None,
    axis: int = -1,
    workers: int = 1,
) -> Dwt:
    r"""Boundary-free coefficients of the orthonormal discrete wavelet transform.

    Parameters
    ----------
    x : array_like
        A real series of any length without gaps, or a batch of them.
    wavelet : str or pywt.Wavelet
        "haar", "d4", "d6"..., "la8"..., "c6"..., or any orthogonal wavelet of PyWavelets.
    levels : int or sequence of int, optional
        Levels 1 to J, or the levels themselves. By default, all that have a coefficient.
    dt : float or duration, optional
        The time between samples, such as 0.004 or "1 month", in place of the index's.
    axis : int
        The axis of time. A DataFrame's time runs down its rows.
    workers : int
        Threads that share a batch; -1 for all cores.

    Returns
    -------
    Dwt
        With ``details``, one array for each level, and ``smooth``.

    See Also
    --------
    modwt : The wavelet coefficients at every sample.

    Notes
    -----
    Level j holds :math:`2^{j/2} W_{j,t}` at the times :math:`t = 2^j (k + 1) - 1` for which
    the MODWT coefficient :math:`W_{j,t}` reads only samples of the series. Without the
    boundary coefficients the transform cannot be inverted. The cost is O(n L).

    References
    ----------
    .. [1] Percival, D. B. and Walden, A. T. (2000). Wavelet Methods for Time Series Analysis.
           Cambridge University Press.

    Examples
    --------
    >>> import lsmemory as lsm
    >>> [w.shape for w in lsm.dwt(lsm.datasets.nile(), "d4", 3).details]
    [(330,), (163,), (80,)]
    """
    series = as_series(x, axis, workers, dt, allow_constant=True)
    plan = plan_dwt(series, wavelet, levels)
    return dwt_result(series, plan, *coefficients(series, plan))


class DwtPlan(NamedTuple):
    bank: FilterBank
    levels: tuple[int, ...]


def plan_dwt(series: Series, wavelet: object, levels: object) -> DwtPlan:
    bank = filter_bank(wavelet)
    if levels is None:
        levels = max(1, deepest_level(lambda j: bank.count(j, series.length, True) > 0))
    chosen = as_levels(levels)
    require_coefficients(series, bank, chosen[-1], decimated=True)
    return DwtPlan(bank, chosen)


def coefficients(series: Series, plan: DwtPlan) -> tuple[list[Floats], Floats]:
    counts = [plan.bank.count(j, series.length, decimated=True) for j in plan.levels]
    details = np.empty((series.count, sum(counts)))
    smooth = np.empty((series.count, counts[-1]))

    def task(rows: slice) -> None:
        pyramid = Pyramid(np.sqrt(2) * plan.bank.g, plan.levels, True)
        values, offset, _ = series.block(rows)
        unscaled = np.ones(len(offset))
        wavelet_transform.boundary_free(
            pyramid, values, offset, unscaled, details[rows], smooth[rows]
        )

    for_row_blocks(task, series.count, series.length, series.workers)
    smooth += series.offset[:, None] * 2 ** (plan.levels[-1] / 2)
    return np.split(details, np.cumsum(counts[:-1]).astype(int), 1), smooth


def dwt_result(series: Series, plan: DwtPlan, details: list[Floats], smooth: Floats) -> Dwt:
    bank = plan.bank
    return Dwt(
        details=tuple(series.unbatch(w) for w in details),
        smooth=series.unbatch(smooth),
        levels=np.array(plan.levels),
        first_centres=np.array([bank.grid(j, True)[0] - bank.delay(j) for j in plan.levels]),
        **common_fields(series, plan.bank),
    )
