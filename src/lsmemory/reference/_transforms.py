"""The wavelet transforms, each level from its own long filter instead of a pyramid."""

from __future__ import annotations

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from lsmemory._input.options import as_workers
from lsmemory._input.series import Series, as_series
from lsmemory._typing import DurationLike, Floats, LevelsLike, WaveletLike
from lsmemory.transforms._dwt import Dwt, dwt_result, plan_dwt
from lsmemory.transforms._modwt import (
    Modwt,
    ModwtPlan,
    Multiresolution,
    inverted,
    invertible_rows,
    modwt_result,
    mra_result,
    one_period,
    plan_modwt,
)


def level_filter(g: Floats, level: int, *, smooth: bool = False) -> Floats:
    """h_j (or g_j): g spread by 1, 2, 4, ... and last h (or g), all convolved."""
    h = g[::-1] * (-1.0) ** np.arange(len(g))
    taps = np.ones(1)
    for j in range(level):
        spread = np.zeros(2**j * (len(g) - 1) + 1)
        spread[:: 2**j] = g if smooth or j < level - 1 else h
        taps = np.convolve(taps, spread)
    return taps


def boundary_free(rows: Floats, taps: Floats, decimation: int = 1) -> Floats:
    """sum_l taps[l] x[t - l] where all terms exist and `decimation` divides t + 1."""
    t = np.arange(len(taps) - 1, rows.shape[1])
    return np.array([np.convolve(row, taps, "valid")[(t + 1) % decimation == 0] for row in rows])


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
    """Twin of `lsmemory.modwt`: W[j, t] = sum_l h_j[l] x[(t - l) mod n]."""
    series = as_series(x, axis, workers, dt, allow_constant=True)
    plan = plan_modwt(series, wavelet, levels, boundary)
    parts = _coefficients(series, plan)
    return modwt_result(series, plan, np.stack(parts[:-1], axis=1), parts[-1])


def imodwt(w: Modwt, *, workers: int = 1) -> Floats:
    """Twin of `lsmemory.imodwt`: the sum of all levels, each through its reversed filter."""
    as_workers(workers)
    w, details, smooth = invertible_rows(w)
    parts = _components([*details.swapaxes(0, 1), smooth], w.scaling_filter)
    return inverted(w, np.sum(parts, axis=0))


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
    """Twin of `lsmemory.mra`: D[j, t] = sum_l h_j[l] W[j, (t + l) mod n]."""
    series = as_series(x, axis, workers, dt, allow_constant=True)
    plan = plan_modwt(series, wavelet, levels, boundary)
    parts = _components(_coefficients(series, plan), plan.bank.g)
    return mra_result(series, plan, np.stack(parts[:-1], axis=1), parts[-1])


def dwt(
    x: ArrayLike,
    wavelet: WaveletLike = "d4",
    levels: LevelsLike = None,
    *,
    dt: DurationLike | None = None,
    axis: int = -1,
    workers: int = 1,
) -> Dwt:
    """Twin of `lsmemory.dwt`: every 2**j-th boundary-free W[j, t], times 2**(j / 2)."""
    series = as_series(x, axis, workers, dt, allow_constant=True)
    plan = plan_dwt(series, wavelet, levels)
    g, offset, last = plan.bank.g, series.offset[:, None], plan.levels[-1]
    rows = series.samples.astype(float) - offset
    details = [2 ** (j / 2) * boundary_free(rows, level_filter(g, j), 2**j) for j in plan.levels]
    smooth = boundary_free(rows, level_filter(g, last, smooth=True), 2**last) + offset
    return dwt_result(series, plan, details, 2 ** (last / 2) * smooth)


def _filters(g: Floats, depth: int) -> list[Floats]:
    return [*(level_filter(g, j + 1) for j in range(depth)), level_filter(g, depth, smooth=True)]


def _circular(rows: Floats, taps: Floats) -> Floats:
    n = rows.shape[1]
    return boundary_free(rows[:, np.arange(1 - len(taps), n) % n], taps)


def _coefficients(series: Series, plan: ModwtPlan) -> list[Floats]:
    offset = series.offset[:, None]
    rows = one_period(series, plan) - offset
    parts = [_circular(rows, taps) for taps in _filters(plan.bank.g, plan.depth)]
    return [*parts[:-1], parts[-1] + offset]


def _components(parts: list[Floats], g: Floats) -> list[Floats]:
    filters = _filters(g, len(parts) - 1)
    return [_circular(w[:, ::-1], taps)[:, ::-1] for w, taps in zip(parts, filters, strict=True)]
