"""The wavelet estimators of d, one point at a time."""

import numpy as np
from numpy.typing import ArrayLike

from lsmemory._typing import Floats, KernelLike, LevelsLike, WaveletLike
from lsmemory.memory._local_request import curve_request
from lsmemory.memory._results import MemoryCurve
from lsmemory.memory._rules import is_rounding_noise
from lsmemory.reference._model import FractionalModel
from lsmemory.reference._variance import local_mean_squares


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
    model = FractionalModel(local.bank, local.levels, local.decimated)
    variance, counts, square_mass = local_mean_squares(local)
    silent = is_rounding_noise(variance, local.series, slice(None), local.levels)
    d, stderr = np.full((2, *silent.shape), np.nan)
    for row, point in np.argwhere((variance > 0).all(axis=1)):
        d[row, point], stderr[row, point] = _regress(
            model,
            request.weights,
            request.correct_bias,
            np.log(variance[row, :, point]),
            (counts[:, point], square_mass[:, point]),
        )
    return request.result(d, stderr, np.isnan(counts), silent)


def _regress(
    model: FractionalModel,
    w: Floats,
    correct_bias: bool,
    logs: Floats,
    masses: tuple[Floats, Floats],
) -> tuple[float, float]:
    if correct_bias:
        bias, _ = model.sampling(_solve(model, w, logs), *masses)
        d = _solve(model, w, logs - bias)
        slope = float(w @ model.log_variance(d)[1])
    else:
        # The orthonormal DWT's variance is 2^j times the MODWT's, and grows like 2^(2 j d).
        d, slope = float(w @ (logs + np.log(2) * np.array(model.levels))), 1.0
    _, covariance = model.sampling(d, *masses)
    return d, float(np.sqrt(w @ covariance @ w)) / slope


def _solve(model: FractionalModel, w: Floats, logs: Floats) -> float:
    """The d at which the model's log variances have the same weighted sum as `logs`."""
    from scipy.optimize import brentq

    def excess(d: float) -> float:
        return float(w @ (model.log_variance(d)[0] - logs))

    return float(brentq(excess, -1e4, 1e4, xtol=1e-14))
