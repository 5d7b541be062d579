"""The Fourier methods by direct sums, with no FFT and no Newton steps."""

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import special

from lsmemory._typing import Bools, Floats
from lsmemory.memory._estimate import (
    EXACT_WHITTLE,
    LOCAL_WHITTLE,
    LOG_PERIODOGRAM,
    FourierMemoryEstimate,
)
from lsmemory.memory.fourier._plan import (
    FourierRequest,
    first_step,
    fourier_request,
    untapered,
)
from lsmemory.reference._wavelet_fit import root
from lsmemory.transforms._periodogram_plan import BlockPeriodogram, periodogram_request
from lsmemory.transforms._plans import difference_request
from lsmemory.transforms._tapers import named_taper

_Numbers = NDArray[np.inexact]


def fractional_difference(
    x: ArrayLike, d: ArrayLike, *, axis: int = -1, workers: int = 1
) -> Floats:
    """Twin of `lsmemory.fractional_difference`."""
    series, order = difference_request(x, d, axis, workers)
    rows = np.where(np.isnan(series.offset)[:, None], np.nan, series.samples.astype(float))
    y = [rows[:, t::-1] @ _difference_weights(order[t], t + 1) for t in range(series.length)]
    result: Floats = series.unbatch(np.stack(y, axis=1))
    return result


def block_periodogram(
    x: ArrayLike,
    block_length: int,
    *,
    step: int | None = None,
    n_frequencies: int | None = None,
    taper: str | ArrayLike | None = None,
    axis: int = -1,
    workers: int = 1,
) -> BlockPeriodogram:
    """Twin of `lsmemory.block_periodogram`."""
    request = periodogram_request(x, block_length, step, n_frequencies, taper, axis, workers)
    n = request.block_length
    blocks = request.series.normalised()[:, np.add.outer(request.starts, np.arange(n))]
    weights = np.ones(n) if request.taper is None else request.taper
    return request.result(
        direct_periodogram(blocks, weights, np.arange(1, request.frequencies + 1))
    )


def log_periodogram(
    x: ArrayLike,
    *,
    n_frequencies: int | None = None,
    confidence: float = 0.95,
    axis: int = -1,
    workers: int = 1,
    progress: bool = False,
) -> FourierMemoryEstimate:
    """Twin of `lsmemory.log_periodogram`."""
    request = fourier_request(LOG_PERIODOGRAM, x, n_frequencies, None, confidence, axis, workers)
    ordinates = _ordinates(request)
    silent = request.is_rounding_noise(ordinates)
    design = np.column_stack([-2 * request.regressor, np.ones(request.count)])
    d = np.log(np.where(silent[:, None], np.nan, ordinates)) @ np.linalg.pinv(design)[0]
    variance = np.pi**2 / 6 * np.linalg.inv(design.T @ design)[0, 0]
    return request.result(d, np.sqrt(variance), ordinates, silent)


def local_whittle(
    x: ArrayLike,
    *,
    n_frequencies: int | None = None,
    taper: str | None = None,
    confidence: float = 0.95,
    axis: int = -1,
    workers: int = 1,
    progress: bool = False,
) -> FourierMemoryEstimate:
    """Twin of `lsmemory.local_whittle`."""
    request = fourier_request(LOCAL_WHITTLE, x, n_frequencies, taper, confidence, axis, workers)
    ordinates = _ordinates(request)
    silent = _is_silent(request, ordinates)
    d = _whittle(request, np.where(silent[:, None], np.nan, ordinates))
    return request.result(d, _whittle_error(request), ordinates, silent)


def exact_local_whittle(
    x: ArrayLike,
    *,
    n_frequencies: int | None = None,
    confidence: float = 0.95,
    axis: int = -1,
    workers: int = 1,
    progress: bool = False,
) -> FourierMemoryEstimate:
    """Twin of `lsmemory.exact_local_whittle`."""
    request = fourier_request(EXACT_WHITTLE, x, n_frequencies, None, confidence, axis, workers)
    start = first_step(request)
    tapered = _ordinates(start)
    silent = _is_silent(start, tapered)
    d = _whittle(start, np.where(silent[:, None], np.nan, tapered))
    rows, ordinates = request.series.normalised(), np.full(tapered.shape, np.nan)
    for row in np.flatnonzero(np.isfinite(d)):
        d[row], ordinates[row] = _exact_minimum(rows[row], request.frequencies, d[row])
    return request.result(d, _whittle_error(request), ordinates, silent)


def _difference_weights(d: complex, count: int) -> _Numbers:
    k = np.arange(1, count)
    return np.cumprod(np.append(1, (k - 1 - d) / k))


def direct_periodogram(x: Floats, taper: _Numbers, harmonics: NDArray[np.integer]) -> Floats:
    n = len(taper)
    waves = np.exp(2j * np.pi * (np.outer(np.arange(n), harmonics) % n) / n)
    transform = ((x - x.mean(axis=-1, keepdims=True)) * taper) @ waves
    return np.asarray(np.abs(transform) ** 2 / (2 * np.pi * np.sum(np.abs(taper) ** 2)))


def _taper(request: FourierRequest) -> _Numbers:
    n = request.series.length
    if request.taper == "hc":
        return np.asarray(1 - np.exp(2j * np.pi * (np.arange(1, n) - 0.5) / (n - 1)))
    return named_taper(request.taper, n) if request.taper else np.ones(n)


def _ordinates(request: FourierRequest) -> Floats:
    rows, taper = request.series.normalised(), _taper(request)
    if request.taper == "hc":
        return direct_periodogram(np.diff(rows), taper, request.harmonics) / request.frequencies**2
    return direct_periodogram(rows, taper, request.harmonics)


def _is_silent(request: FourierRequest, ordinates: Floats) -> Bools:
    plain = untapered(request)
    return request.is_rounding_noise(ordinates) | plain.is_rounding_noise(_ordinates(plain))


def _whittle(request: FourierRequest, ordinates: Floats) -> Floats:
    c = request.regressor - request.regressor.mean()

    def solve(logs: Floats) -> float:
        return root(lambda d: float(c @ special.softmax(logs + 2 * d * c)), -1e3, 1e3)

    with np.errstate(divide="ignore"):
        return np.array([np.nan if np.isnan(row[0]) else solve(np.log(row)) for row in ordinates])


def _whittle_error(request: FourierRequest) -> float:
    c, energy = request.regressor - request.regressor.mean(), np.abs(_taper(request)) ** 2
    t = np.arange(len(energy))
    waves = np.exp(2j * np.pi * np.outer(request.harmonics, t) / len(t))
    correlation = np.abs((waves * energy) @ waves.conj().T / energy.sum()) ** 2
    return float(np.sqrt(c @ correlation @ c) / (2 * c @ c))


def _exact_minimum(x: Floats, frequencies: Floats, start: float) -> tuple[float, Floats]:
    n = len(x)
    angles = np.outer(np.arange(n), frequencies)
    cosines, sines = np.cos(angles), np.sin(angles)

    def spectrum(d: complex) -> _Numbers:
        share = 1 if d.real <= 0.5 else 0 if d.real >= 0.75 else (1 + np.cos(4 * np.pi * d)) / 2
        y = np.convolve(x - share * x.mean() - (1 - share) * x[0], _difference_weights(d, n))[:n]
        return np.asarray(((y @ cosines) ** 2 + (y @ sines) ** 2) / (2 * np.pi * n))

    def gradient(d: float) -> float:
        # The contrast is analytic in d, so an imaginary step differentiates it exactly.
        return float(
            np.log(spectrum(d + 1e-30j).sum()).imag * 1e30 - 2 * np.log(frequencies).mean()
        )

    step = -0.01 * np.sign(gradient(start))
    while step * gradient(start + step) < 0:
        start += step
    d = root(gradient, start, start + step)
    return d, spectrum(d).real * frequencies ** (-2 * d)
