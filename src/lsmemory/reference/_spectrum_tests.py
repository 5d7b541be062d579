"""The tests on the evolutionary spectrum, with the exact variance from n x n matrices."""

import numpy as np
from numpy.typing import ArrayLike

from lsmemory._inference.hypothesis import HypothesisTest
from lsmemory._typing import Floats, LevelsLike, WaveletLike
from lsmemory.reference._spectrum import (
    coefficients,
    corrected_periodogram,
    correction,
    pilot,
    squared_gains,
    unit_filter,
)
from lsmemory.spectrum._sparsity_plan import SparsityRequest, sparsity_request
from lsmemory.spectrum._stationarity_plan import (
    StationarityTest,
    end_taper,
    stationarity_request,
)
from lsmemory.transforms._plans import ModwtRequest

_LONGEST = 4096


def sparsity_test(
    x: ArrayLike,
    level: int,
    span: tuple[float, float] = (0.0, 1.0),
    *,
    wavelet: WaveletLike = "haar",
    calibration: str = "normal",
    axis: int = -1,
    workers: int = 1,
    progress: bool = False,
) -> HypothesisTest:
    """Twin of `lsmemory.sparsity_test`, for up to 4096 samples.

    Its variance is exact for the pilot spectrum, so its statistic differs by a few percent.
    """
    return _test(sparsity_request(x, [level], span, wavelet, calibration, axis, workers), True)


def sparsity_by_level(
    x: ArrayLike,
    levels: LevelsLike = None,
    span: tuple[float, float] = (0.0, 1.0),
    *,
    wavelet: WaveletLike = "haar",
    calibration: str = "normal",
    axis: int = -1,
    workers: int = 1,
    progress: bool = False,
) -> HypothesisTest:
    """Twin of `lsmemory.sparsity_by_level`, with the variance of this module's `sparsity_test`."""
    return _test(sparsity_request(x, levels, span, wavelet, calibration, axis, workers), False)


def stationarity_test(
    x: ArrayLike,
    wavelet: WaveletLike = "haar",
    levels: LevelsLike = None,
    *,
    axis: int = -1,
    workers: int = 1,
    progress: bool = False,
) -> StationarityTest:
    """Twin of `lsmemory.stationarity_test`."""
    request = stationarity_request(x, wavelet, levels, axis, workers)
    transform, n = request.transform, request.transform.series.length
    positive = slice(1, (n + 1) // 2)
    gains = squared_gains(transform.bank, transform.depth, n)[:, positive]
    gains = correction(transform.bank, transform.depth) @ gains

    def measure(row: int) -> tuple[Floats, Floats, Floats]:
        values, y = corrected_periodogram(transform, row), transform.series.normalised()[row]
        differences = [
            values[j - 1, a:b].mean() - values[j - 1, b:c].mean()
            for j, a, b, c in request.comparisons
        ]
        terms = gains * np.abs(np.fft.fft((y - y.mean()) * end_taper(n))[positive]) ** 2
        return np.array(differences), np.mean(terms**2, axis=1) / 2, np.mean(np.abs(terms), axis=1)

    return request.result(measure)


def exact_variances(request: ModwtRequest, spectrum: Floats, span: slice) -> Floats:
    """2 tr(U Sigma U Sigma) for each level's mean over the span, given the spectrum."""
    bank, (depth, n) = request.bank, spectrum.shape
    if n > _LONGEST:
        raise ValueError(
            f"The reference forms n x n matrices, for at most {_LONGEST} samples, not {n}. "
            "Use the function in lsmemory itself."
        )
    covariance = np.zeros((n, n))
    for j in range(1, depth + 1):
        taps = unit_filter(bank, j)
        atoms = np.apply_along_axis(np.convolve, 1, np.eye(n), taps)
        power = np.pad(spectrum[j - 1], (bank.delay(j), len(taps) - 1 - bank.delay(j)), "edge")
        covariance += (atoms * power) @ atoms.T
    filters = (coefficients(request, np.eye(n), j)[:, span] for j in range(1, depth + 1))
    forms = np.array([f @ (f.T @ covariance) / f.shape[1] for f in filters])
    weights = correction(bank, depth)
    return np.asarray(2 * np.diag(weights @ np.einsum("ast,bts->ab", forms, forms) @ weights.T))


def _test(request: SparsityRequest, one_level: bool) -> HypothesisTest:
    transform, span, tested = request.transform, request.span, np.array(request.levels) - 1

    def measure(row: int) -> tuple[Floats, Floats]:
        values = corrected_periodogram(transform, row)[:, span]
        pads = (0, 0), (span.start, transform.series.length - span.stop)
        variances = exact_variances(transform, np.pad(pilot(values), pads, "edge"), span)
        return request.means(values), np.sqrt(variances[tested])

    return request.result(
        measure, lambda row: pilot(corrected_periodogram(transform, row)), one_level
    )
