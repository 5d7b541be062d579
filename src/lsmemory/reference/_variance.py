"""The wavelet variances, from stored coefficients and explicit weights."""

import numpy as np
from numpy.typing import ArrayLike

from lsmemory._typing import Floats, Ints, KernelLike, LevelsLike, WaveletLike
from lsmemory.reference._transforms import boundary_free, level_filter
from lsmemory.variance._limits import FEWEST_TAPERED, TAPERS, TIME_BANDWIDTH
from lsmemory.variance._local_request import LocalRequest, local_variance_request
from lsmemory.variance._results import LocalWaveletVariance, WaveletVariance
from lsmemory.variance._whole_request import variance_request
from lsmemory.variance._window import Window


def wavelet_variance(
    x: ArrayLike,
    wavelet: WaveletLike = "d4",
    levels: LevelsLike = None,
    *,
    interval: str | None = "auto",
    confidence: float = 0.95,
    axis: int = -1,
    workers: int = 1,
) -> WaveletVariance:
    """Twin of `lsmemory.wavelet_variance`."""
    request = variance_request(x, wavelet, levels, interval, confidence, axis, workers)
    rows = request.series.normalised()
    details = [boundary_free(rows, level_filter(request.bank.g, j)) for j in request.levels]
    variance = np.array([np.mean(w**2, axis=1) for w in details]).T
    if request.interval in (None, "eta3"):
        return request.result(variance, None)
    error = _multitaper_error if request.interval == "multitaper" else _gaussian_error
    return request.result(variance, np.array([[error(row) for row in w] for w in details]).T)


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
) -> LocalWaveletVariance:
    """Twin of `lsmemory.local_wavelet_variance`."""
    request = local_variance_request(
        x, wavelet, levels, bandwidth, window, kernel, at, confidence, axis, workers
    )
    variance, counts, _ = local_mean_squares(request)
    return request.variance_result(variance, counts)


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


def _multitaper_error(w: Floats) -> float:
    from scipy.signal.windows import dpss

    if len(w) < FEWEST_TAPERED:
        return np.nan
    tapers = dpss(len(w), TIME_BANDWIDTH, TAPERS, norm=2)
    tapered, sums = tapers @ w**2, tapers.sum(axis=1)
    mean = tapered @ sums / (sums @ sums)
    return float(np.sqrt(np.sum((tapered - mean * sums) ** 2) / (TAPERS - 1) / len(w)))
