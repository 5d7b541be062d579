"""Estimators of the evolutionary wavelet spectrum."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lsm_core import adaptive_intervals
from lsmemory._input.options import reporting
from lsmemory._runtime.threads import for_row_blocks
from lsmemory._typing import Floats, LevelsLike, WaveletLike
from lsmemory.spectrum._model import SpectrumModel, spectrum_model
from lsmemory.spectrum._periodogram import (
    corrected_periodogram,
    pilot_spectrum,
    variance_densities,
    window_means,
)
from lsmemory.spectrum._plan import SpectrumRequest, spectrum_request, transform_request
from lsmemory.spectrum._result import EvolutionarySpectrum
from lsmemory.spectrum._rules import NOISIEST, interval_grid

# From one level's periodogram and variance density to its estimates, errors and any limits.
_Smoother = Callable[[Floats, Floats], tuple[Floats, Floats, NDArray[Any] | None]]


def evolutionary_spectrum(
    x: ArrayLike,
    wavelet: WaveletLike = "haar",
    levels: LevelsLike = None,
    *,
    smoothing: str | int | None = "adaptive",
    threshold: float | None = None,
    average: bool = True,
    boundary: str = "reflection",
    axis: int = -1,
    workers: int = 1,
    progress: bool = False,
) -> EvolutionarySpectrum:
    r"""Estimate how the power at each scale changes over time.

    Parameters
    ----------
    x, wavelet, boundary, axis, workers, progress
        As for `modwt` and `wavelet_variance`. The filters sum to zero, so the mean of `x`
        has no effect.
    levels : int, optional
        How many levels; by default all whose filters fit in the series. With fewer, the last
        ones also take up power from those left out.
    smoothing : "adaptive", int or None
        Intervals chosen for each level and time, a fixed centred window of that many samples
        (cut short at the ends), or none.
    threshold : float, optional
        How far the means of nested intervals may differ, in standard errors; 0.9 by default.
        A higher one smooths more. It is raised for short intervals, as below.
    average : bool
        Whether to average all accepted intervals, weighted by their lengths. False takes only
        the longest, as the paper does, and on jumps has up to twice the mean squared error.

    Returns
    -------
    EvolutionarySpectrum
        With ``spectrum[..., j - 1, t]``, ``stderr``, ``start``, ``stop``, ``local_variance``,
        ``local_autocovariance()`` and ``plot()``. Negative estimates are kept, since cutting
        them off would bias silent levels upward; use ``np.maximum(spectrum, 0)`` if need be.

    Notes
    -----
    After Van Bellegem and von Sachs, *Locally adaptive estimation of sparse evolutionary
    wavelet spectra*. With W the MODWT and A the `gram_matrix`, the corrected periodogram is

    .. math:: L_j(t) = \sum_k (A^{-1})_{jk} \, 2^k W_k(t)^2.

    Let Q and :math:`\sigma` be its mean over an interval and that mean's standard error for a
    Gaussian series. Intervals end on a geometric grid on either side of t, and R is accepted if

    .. math:: |Q_R - Q_U| \le \eta_R \sigma_R + \eta_U \sigma_U, \qquad
              \eta_U = \text{threshold} \cdot (1 + 0.4 \log(n / |U|)),

    for every such U inside it, unless a shorter interval around t has under half its error.
    Intervals have at least 8 * 2^j samples, and are chosen once for every max(4, 2^(j-1)). The
    cost is O(n log^2 n), and the memory a few times that of the result.

    Examples
    --------
    >>> import lsmemory as lsm
    >>> x = lsm.simulate.lsw({1: lambda u: 4.0 * (u < 0.4), 3: 1.0}, n=20_000, rng=0)
    >>> abs(lsm.evolutionary_spectrum(x).spectrum[:3, [4000, 14_000]].round())
    array([[4., 0.],
           [0., 0.],
           [1., 1.]])
    """
    with reporting(progress):
        transform = transform_request(x, wavelet, levels, boundary, axis, workers)
        request = spectrum_request(transform, smoothing, threshold, average)
        series, model = transform.series, spectrum_model(transform.bank, transform.depth)
        shape = series.count, transform.depth, series.length
        spectrum, stderr, limits = np.empty(shape), np.empty(shape), None
        spectrum[np.isnan(series.offset)] = stderr[np.isnan(series.offset)] = np.nan
        if request.window is None:
            limits = np.zeros((2, *shape), np.int32 if series.length < 2**31 else np.int64)
        make = _adaptive_smoother if request.window is None else _fixed_smoother
        smoothers = [make(request, model, level) for level in range(1, transform.depth + 1)]

        def task(rows: slice) -> None:
            for row in rows.start + np.flatnonzero(~np.isnan(series.offset[rows])):
                corrected_periodogram(transform, row, out=spectrum[row])
                pilot, cell = pilot_spectrum(spectrum[row], request.window)
                for j, densities in enumerate(variance_densities(model, pilot)):
                    density = densities.repeat(cell)[: series.length]
                    spectrum[row, j], stderr[row, j], chosen = smoothers[j](
                        spectrum[row, j], density
                    )
                    if limits is not None:
                        limits[:, row, j] = chosen

        for_row_blocks(task, series.count, transform.depth * series.length, series.workers)
        return request.result(spectrum, stderr, limits)


def _fixed_smoother(request: SpectrumRequest, model: SpectrumModel, level: int) -> _Smoother:
    window, sizes = request.window or 1, request.window_sizes
    possible = np.arange(sizes.min(), sizes.max() + 1)
    factors, places = model.shrinkage(level, possible) / possible, possible[0]

    def smooth(values: Floats, density: Floats) -> tuple[Floats, Floats, None]:
        errors = np.sqrt(window_means(density, window) * factors[sizes - places])
        return window_means(values, window), errors, None

    return smooth


def _adaptive_smoother(request: SpectrumRequest, model: SpectrumModel, level: int) -> _Smoother:
    length = request.transform.series.length
    cell, cells, shortest, offsets, thresholds = interval_grid(length, level, request.threshold)
    starts = np.arange(0, length, cell)
    shrinkage = model.shrinkage(level, np.append(starts, length))

    def smooth(values: Floats, density: Floats) -> tuple[Floats, Floats, NDArray[Any]]:
        limits, estimates = np.empty((2, cells), np.int64), np.empty((2, cells))
        sums, variances = np.add.reduceat(values, starts), np.add.reduceat(density, starts)
        rule = cell, length, offsets, shortest, shrinkage, thresholds, NOISIEST, request.average
        adaptive_intervals.choose(sums, variances, *rule, limits, estimates)
        means, errors = estimates.repeat(cell, axis=1)[:, :length]
        return means, errors, np.minimum(limits * cell, length).repeat(cell, axis=1)[:, :length]

    return smooth
