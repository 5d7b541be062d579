"""The wavelet estimators of d."""

import numpy as np
from numpy.typing import ArrayLike

from lsmemory._input.series import Series, as_series
from lsmemory._typing import Floats, KernelLike, LevelsLike, WaveletLike
from lsmemory.memory._curve import MemoryCurve
from lsmemory.memory._degenerate import is_local_rounding_noise
from lsmemory.memory._estimate import WaveletMemoryEstimate
from lsmemory.memory.wavelet._constant_plan import Plan, constant_request
from lsmemory.memory.wavelet._gaps import GapEngines
from lsmemory.memory.wavelet._local_plan import curve_request
from lsmemory.memory.wavelet._online_base import OnlineBase
from lsmemory.reference._gaps import local_with_gaps
from lsmemory.reference._transforms import boundary_free, level_filter
from lsmemory.reference._variance import local_mean_squares
from lsmemory.reference._wavelet_fit import fit_all
from lsmemory.variance._local_plan import LocalRequest
from lsmemory.variance._window import as_window

_GAP_ENGINES = GapEngines(local_with_gaps, fit_all)


def local_memory(
    x: ArrayLike,
    wavelet: WaveletLike = "d4",
    levels: LevelsLike = None,
    *,
    bandwidth: float | None = None,
    window: float | None = None,
    kernel: KernelLike = "rectangular",
    at: ArrayLike | None = None,
    weights: str | ArrayLike = "wls",
    transform: str = "modwt",
    correct_bias: bool = True,
    confidence: float = 0.95,
    axis: int = -1,
    workers: int = 1,
    progress: bool = False,
) -> MemoryCurve:
    """Twin of `lsmemory.local_memory`."""
    request = curve_request(
        x,
        wavelet,
        levels,
        bandwidth=bandwidth,
        window=window,
        kernel=kernel,
        at=at,
        weights=weights,
        transform=transform,
        correct_bias=correct_bias,
        confidence=confidence,
        axis=axis,
        workers=workers,
    )
    local = request.local
    variance, counts, square_mass = local_mean_squares(local)
    silent = is_local_rounding_noise(variance, local, slice(None))
    fits, _ = fit_all(request.method, variance, counts, square_mass)
    return request.result(fits, silent, counts, square_mass, _GAP_ENGINES)


def wavelet_whittle(
    x: ArrayLike,
    wavelet: WaveletLike = "d4",
    levels: LevelsLike = None,
    *,
    transform: str = "modwt",
    correct_bias: bool = True,
    confidence: float = 0.95,
    axis: int = -1,
    workers: int = 1,
    progress: bool = False,
) -> WaveletMemoryEstimate:
    """Twin of `lsmemory.wavelet_whittle`."""
    options = transform, correct_bias, confidence, axis, workers
    return _estimate(*constant_request("whittle", x, wavelet, levels, None, *options))


def wavelet_regression(
    x: ArrayLike,
    wavelet: WaveletLike = "d4",
    levels: LevelsLike = None,
    *,
    weights: str | ArrayLike = "wls",
    transform: str = "modwt",
    correct_bias: bool = True,
    confidence: float = 0.95,
    axis: int = -1,
    workers: int = 1,
    progress: bool = False,
) -> WaveletMemoryEstimate:
    """Twin of `lsmemory.wavelet_regression`."""
    options = transform, correct_bias, confidence, axis, workers
    return _estimate(*constant_request("regression", x, wavelet, levels, weights, *options))


class OnlineMemory(OnlineBase):
    """Twin of `lsmemory.OnlineMemory`. It keeps every sample and starts over at each estimate."""

    _rows: Floats = np.empty((0, 0))

    @property
    def samples_seen(self) -> int:
        return int(self._rows.shape[1])

    def _absorb(self, rows: Floats) -> bool:
        if not np.isfinite(rows).all():
            return False
        self._rows = np.hstack([self._rows, rows]) if self.samples_seen else rows.copy()
        return True

    def _estimate(self) -> WaveletMemoryEstimate:
        method = self._method
        series = as_series(self._rows, 1, 1, allow_constant=True)
        window = as_window("exponential", None, self._window, series.length)
        levels = tuple(range(1, method.levels[-1] + 1))
        request = LocalRequest(
            series, method.bank, levels, method.decimated, window, method.confidence, np.ones(1)
        )
        variance, counts, square_mass = (part[..., 0] for part in local_mean_squares(request))
        recent = series.normalised()[:, -method.bank.width(levels[-1]) :]
        runs = np.cumprod(self._rows[:, ::-1] == self._rows[:, -1:], axis=1).sum(axis=1)
        extent = np.abs(recent).max(axis=1, keepdims=True)
        units, means = (series.offset, series.scale), (variance, counts, square_mass)
        return self._result(units, means, fit_all, extent, runs)


def _estimate(series: Series, plan: Plan) -> WaveletMemoryEstimate:
    rows, method = series.normalised(), plan.method
    details = [
        boundary_free(rows, level_filter(method.bank.g, j), 2**j if method.decimated else 1)
        for j in plan.levels
    ]
    counts = np.array([w.shape[1] for w in details], dtype=float)
    variance = np.array([np.mean(w**2, axis=1) for w in details]).T
    fits = fit_all(method, *map(method.used, (variance, counts, counts)))
    return plan.result(series, variance, *fits, _GAP_ENGINES)
