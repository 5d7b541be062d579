"""Twins of the screening's loops. The decisions between the loops are shared."""

from __future__ import annotations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from lsmemory._input.series import Series, as_series
from lsmemory._typing import DurationLike, Floats, Ints
from lsmemory.screening import _screen
from lsmemory.screening._loops import Background
from lsmemory.screening._periods import PeriodLike, as_periods
from lsmemory.screening._result import CycleRemoval, cycle_removal

_LOWEST = 3
_REACHES = 3, 7, 17, 49


def remove_cycles(
    x: ArrayLike,
    period: PeriodLike = "auto",
    *,
    dt: DurationLike | None = None,
    axis: int = -1,
    workers: int = 1,
) -> CycleRemoval:
    """The same search, on a periodogram in double precision and with no compiled loop."""
    series = as_series(x, axis, workers, dt, allow_gaps=True)
    periods = as_periods(period, series)
    rows = _screen.screen_rows(series, periods, PlainLoops())
    return cycle_removal(x, axis, series, periods, rows)


def screen(series: Series, period: object, spikes: object) -> _screen.Screened:
    return _screen.screen(series, period, spikes, PlainLoops())


class PlainLoops:
    def running_drift(self, rates: Floats) -> Floats:
        windows = sliding_window_view(np.pad(rates, 4, mode="reflect"), 9)
        return np.asarray(np.median(np.delete(windows, 4, axis=1), axis=1))

    def whitened_power(self, filled: Floats, ramp: Floats, size: int) -> tuple[Floats, float]:
        y = filled - filled[0]
        spread = len(y) * y.var()
        phi = max(1 - np.sum(np.diff(y) ** 2) / (2 * spread), 0.0) if spread else 0.0
        white, t = y[1:] - phi * y[:-1], np.arange(len(y) - 1)
        white -= np.polyval(np.polyfit(t, white, 1), t)
        taper = np.concatenate([ramp, np.ones(len(white) - 2 * len(ramp)), ramp[::-1]])
        return np.abs(np.fft.rfft(white * taper, size)) ** 2 + 1e-36, float(phi)

    def peaks(self, power: Floats, first: int, gate: float, near_gate: float) -> Ints:
        n = len(power)
        k = np.arange(first, n, dtype=np.int64)
        near = k[:, None] + [-10, -8, -6, -4, 4, 6, 8, 10]
        block = np.minimum(k // 64 * 64, n - 64)[:, None] + np.arange(0, 64, 2)
        is_peak = (power[k] > power[k - 1]) & (power[k] >= power[np.minimum(k + 1, n - 1)])
        is_peak &= power[k] > near_gate * _level(power[near.clip(_LOWEST, n - 1)])
        is_peak &= (k < 64) | (power[k] > gate * _level(power[block.clip(0)]))
        return k[is_peak]

    def backgrounds(self, power: Floats, places: Ints, nearest: int) -> Background:
        levels, counts = np.empty((2, len(places), len(_REACHES)))
        for row, k in enumerate(places):
            j = np.arange(-_REACHES[-1], _REACHES[-1] + 1)
            j = j[(abs(j) >= nearest) & (k + 2 * j >= _LOWEST) & (k + 2 * j < len(power))]
            x, neighbours = np.log((k + 2 * j) / k), power[k + 2 * j]
            flat = neighbours / np.exp(np.polyfit(x, np.log(neighbours), 1)[0] * x)
            for window, reach in enumerate(_REACHES):
                inside = flat[abs(j) <= reach]
                kept = inside[inside <= 8 * _level(inside)]
                levels[row, window], counts[row, window] = kept.mean(), len(kept)
            leverage = x.mean() ** 2 / (len(x) * x.var())
            counts[row, -1] = 1 / (1 / counts[row, -1] + np.pi**2 / 6 * leverage)
        return Background(levels, counts)


def _level(ordinates: Floats) -> Floats:
    """The mean of exponential variables, from the mean of their logs."""
    return np.asarray(np.exp(np.log(ordinates).mean(axis=-1) + np.euler_gamma))
