"""The wavelet variances, from stored coefficients and explicit weights."""

import numpy as np
from numpy.typing import ArrayLike

from lsmemory._inference.limits import TAPERS
from lsmemory._input.series import as_series
from lsmemory._typing import FiltersLike, Floats, Ints, KernelLike, LevelsLike, WaveletLike
from lsmemory.reference._gaps import local_with_gaps, slepian_tapers, whole_with_gaps
from lsmemory.reference._transforms import boundary_free, level_filter
from lsmemory.variance._covariance_plan import covariance_by
from lsmemory.variance._covariance_result import WaveletCovariance
from lsmemory.variance._local_plan import LocalRequest, local_variance_request
from lsmemory.variance._local_result import local_variance_result
from lsmemory.variance._results import LocalWaveletVariance, WaveletVariance
from lsmemory.variance._whole_plan import VarianceRequest, variance_request
from lsmemory.variance._window import Window


def wavelet_variance(
    x: ArrayLike,
    wavelet: FiltersLike = "d4",
    levels: LevelsLike = None,
    *,
    interval: str | None = "auto",
    estimator: str = "variogram",
    differences: int = 0,
    confidence: float = 0.95,
    axis: int = -1,
    workers: int = 1,
    progress: bool = False,
) -> WaveletVariance:
    """Twin of `lsmemory.wavelet_variance`."""
    series = as_series(x, axis, workers, allow_gaps=True)
    request = variance_request(
        series, wavelet, levels, interval, estimator, differences, confidence
    )
    variance, noise = _variances_and_noise(request)
    stderr = None
    if request.interval == "multitaper":
        stderr = np.sqrt(np.sum(noise**2, axis=-1))
    elif request.interval in ("eta1", "gaussian"):
        stderr = np.array([[_gaussian_error(row) for row in w] for w in _details(request)]).T
    return request.result(variance, stderr)


def wavelet_covariance(
    x: ArrayLike,
    y: ArrayLike,
    wavelet: FiltersLike = "d4",
    levels: LevelsLike = None,
    *,
    differences: int = 0,
    confidence: float = 0.95,
    axis: int = -1,
    workers: int = 1,
    progress: bool = False,
) -> WaveletCovariance:
    """Twin of `lsmemory.wavelet_covariance`."""
    options = differences, confidence, axis, workers
    return covariance_by(_variances_and_noise, x, y, wavelet, levels, *options)


def local_wavelet_variance(
    x: ArrayLike,
    wavelet: WaveletLike = "d4",
    levels: LevelsLike = None,
    *,
    bandwidth: float | None = None,
    window: float | None = None,
    kernel: KernelLike = "rectangular",
    at: ArrayLike | None = None,
    confidence: float = 0.95,
    axis: int = -1,
    workers: int = 1,
    progress: bool = False,
) -> LocalWaveletVariance:
    """Twin of `lsmemory.local_wavelet_variance`."""
    request = local_variance_request(
        x, wavelet, levels, bandwidth, window, kernel, at, confidence, axis, workers
    )
    return local_variance_result(request, *local_mean_squares(request), local_with_gaps)


def local_mean_squares(request: LocalRequest) -> tuple[Floats, Floats, Floats]:
    """Mean squares by row, level and point; then by level and point the effective number of
    coefficients and the sum of the squared weights before they are normalised."""
    rows, window = request.series.normalised(), request.window
    variance = np.full((len(rows), len(request.levels), len(request.u)), np.nan)
    counts, square_mass = np.full((2, *variance.shape[1:]), np.nan)
    table = window.weights()
    for slot, level in enumerate(request.levels):
        taps, step = level_filter(request.bank.g, level), 2**level if request.decimated else 1
        squares = boundary_free(rows, taps, step) ** 2
        t = np.arange(len(taps) - 1, rows.shape[1])
        t = t[(t + 1) % step == 0]
        if not window.is_causal:
            t = t - int(np.average(np.arange(len(taps)), weights=taps**2) + 0.5 + 1e-9)
        for point, sample in enumerate(request.samples):
            weights = _weights_at(window, table, t - sample)
            if weights.any():
                gamma = weights / weights.sum()
                variance[:, slot, point] = squares @ gamma
                counts[slot, point] = 1 / (gamma @ gamma)
                square_mass[slot, point] = weights @ weights
    return variance, counts, square_mass


def _weights_at(window: Window, table: Floats, offsets: Ints) -> Floats:
    inside = (offsets >= window.earliest) & (offsets <= window.latest)
    if window.is_recursive and inside.any():
        offsets = offsets - offsets[inside].max()  # forgetting starts at the latest coefficient
    return np.where(inside, table.take(offsets - window.earliest, mode="clip"), 0.0)


def _gaussian_error(w: Floats) -> float:
    autocovariance = np.correlate(w, w, "full") / len(w)
    return float(np.sqrt(np.sum(autocovariance**2) / len(w)))


def _details(request: VarianceRequest) -> list[Floats]:
    if request.bank is None:
        return []
    rows = request.series.normalised()
    return [boundary_free(rows, level_filter(request.bank.g, j)) for j in request.levels]


def _variances_and_noise(request: VarianceRequest) -> tuple[Floats, Floats]:
    variance = np.full((request.series.count, len(request.levels)), np.nan)
    noise = np.full((*variance.shape, TAPERS), np.nan)
    for slot, w in enumerate(_details(request)):
        variance[:, slot] = np.mean(w**2, axis=1)
        if request.interval == "multitaper":
            noise[:, slot] = _multitaper_noise(w**2)
    request.fill_from_pairs(whole_with_gaps, variance, noise)
    return variance, noise


def _multitaper_noise(squares: Floats) -> Floats:
    tapers = slepian_tapers(squares.shape[1])
    tapered, sums = squares @ tapers.T, tapers.sum(axis=1)
    residuals = tapered - np.outer(tapered @ sums / (sums @ sums), sums)
    return np.asarray(residuals / np.sqrt((TAPERS - 1) * squares.shape[1]))
