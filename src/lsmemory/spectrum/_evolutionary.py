"""Estimators of the evolutionary wavelet spectrum."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lsm_core import adaptive_intervals
from lsmemory._input.options import reporting
from lsmemory._input.series import Series, as_series
from lsmemory._missing.filling import FOR_SPECTRUM, on_filled_spans
from lsmemory._runtime.threads import for_rows
from lsmemory._typing import DurationLike, Floats, Ints, LevelsLike, WaveletLike
from lsmemory.spectrum._model import SpectrumModel, spectrum_model
from lsmemory.spectrum._periodogram import (
    corrected_periodogram,
    pilot_spectrum,
    variance_densities,
    window_means,
)
from lsmemory.spectrum._plan import SpectrumPlan, plan_spectrum, plan_transform
from lsmemory.spectrum._result import EvolutionarySpectrum, spectrum_result
from lsmemory.spectrum._rules import NOISIEST, interval_grid

# From one level's periodogram and variance density to its estimates, errors and any limits.
_Smoother = Callable[[Floats, Floats], tuple[Floats, Floats, NDArray[Any] | None]]


def evolutionary_spectrum(
    x: ArrayLike,
    wavelet: WaveletLike = "haar",
    levels: LevelsLike = None,
    *,
    smoothing: Literal["adaptive"] | int | None = "adaptive",
    threshold: float | None = None,
    average: bool = True,
    boundary: Literal["periodic", "reflection"] = "reflection",
    dt: DurationLike | None = None,
    axis: int = -1,
    workers: int = 1,
    progress: bool = False,
) -> EvolutionarySpectrum:
    r"""Estimate how the power at each scale changes over time.

    Parameters
    ----------
    x : array_like
        A real series, or a batch of them. Missing ends are cut off, and gaps are filled by a
        conditional draw if they make up at most 5% and none is over 200 samples long.
        The filters sum to zero, so its mean has no
        effect.
    wavelet : str or pywt.Wavelet
        "haar", "d4", "d6"..., "la8"..., "c6"..., or any orthogonal wavelet of PyWavelets.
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
    boundary : {"periodic", "reflection"}
        How the series is continued past its ends: by its start, or by its mirror image, which
        avoids a jump.
    dt : float or duration, optional
        The time between samples, such as 0.004 or "1 month", in place of the index's.
    axis : int
        The axis of time. A DataFrame's time runs down its rows.
    workers : int
        Threads that share a batch; -1 for all cores.
    progress : bool
        Whether to show a progress bar, which fills once for each pass over the batch. Needs tqdm.

    Returns
    -------
    EvolutionarySpectrum
        With ``spectrum[..., j - 1, t]``, ``stderr``, ``start``, ``stop``, ``local_variance``,
        ``local_autocovariance()`` and ``plot()``. Negative estimates are kept, since cutting
        them off would bias silent levels upward; use ``np.maximum(spectrum, 0)`` if need be.

    See Also
    --------
    local_wavelet_variance : The variance at each scale, over time.
    sparsity_test : Whether one level is silent.
    stationarity_test : Whether the spectrum changes.

    Notes
    -----
    After Van Bellegem and von Sachs. With W the MODWT and A the `gram_matrix`, the corrected
    periodogram is

    .. math:: L_j(t) = \sum_k (A^{-1})_{jk} \, 2^k W_k(t)^2.

    Let Q and :math:`\sigma` be its mean over an interval and that mean's standard error for a
    Gaussian series. Intervals end on a geometric grid on either side of t, and R is accepted if

    .. math:: |Q_R - Q_U| \le \eta_R \sigma_R + \eta_U \sigma_U, \qquad
              \eta_U = \text{threshold} \cdot (1 + 0.4 \log(n / |U|)),

    for every such U inside it, unless a shorter interval around t has under half its error.
    Intervals have at least 8 * 2^j samples, and are chosen once for every max(4, 2^(j-1)). The
    cost is O(n log^2 n), and the memory a few times that of the result.

    References
    ----------
    .. [1] Van Bellegem, S. and von Sachs, R. (2003). Locally adaptive estimation of sparse
           evolutionary wavelet spectra. IAP Statistics Network, Technical Report 0316.
    .. [2] Nason, G. P., von Sachs, R. and Kroisandt, G. (2000). Wavelet processes and adaptive
           estimation of the evolutionary wavelet spectrum. Journal of the Royal Statistical
           Society B 62, 271-292.

    Examples
    --------
    >>> import lsmemory as lsm
    >>> x = lsm.simulate.lsw({1: lambda u: 4.0 * (u < 0.4), 3: 1.0}, n=20_000, rng=0)
    >>> abs(lsm.evolutionary_spectrum(x).spectrum[:3, [4000, 14_000]].round())
    array([[4., 0.],
           [0., 0.],
           [1., 1.]])
    """

    def analyse(series: Series) -> EvolutionarySpectrum:
        transform = plan_transform(series, wavelet, levels, boundary)
        plan = plan_spectrum(
            series, transform, smoothing=smoothing, threshold=threshold, average=average
        )
        return spectrum_result(series, plan, *_smoothed_periodograms(series, plan))

    with reporting(progress):
        return on_filled_spans(
            analyse, as_series(x, axis, workers, dt, allow_gaps=True), FOR_SPECTRUM
        )


def _smoothed_periodograms(
    series: Series, plan: SpectrumPlan
) -> tuple[Floats, Floats, NDArray[Any] | None]:
    """The estimates, their errors, and the limits of any adaptive intervals."""
    depth, model = plan.transform.depth, spectrum_model(plan.transform.bank, plan.transform.depth)
    shape = series.count, depth, series.length
    spectrum, stderr, limits = np.empty(shape), np.empty(shape), None
    spectrum[np.isnan(series.offset)] = stderr[np.isnan(series.offset)] = np.nan
    if plan.window is None:
        limits = np.zeros((2, *shape), np.int32 if series.length < 2**31 else np.int64)
        smoothers = [_adaptive_smoother(plan, model, j) for j in range(1, depth + 1)]
    else:
        sizes = np.diff(plan.window_limits(), axis=0)[0]
        smoothers = [_fixed_smoother(plan.window, sizes, model, j) for j in range(1, depth + 1)]

    def estimate(row: int) -> None:
        levels = corrected_periodogram(series, plan.transform, row, out=spectrum[row])
        pilot, cell = pilot_spectrum(levels, plan.window)
        for j, densities in enumerate(variance_densities(model, pilot)):
            density = densities.repeat(cell)[: series.length]
            levels[j], stderr[row, j], chosen = smoothers[j](levels[j], density)
            if limits is not None:
                limits[:, row, j] = chosen

    for_rows(estimate, series.complete_rows, depth * series.length, series.workers)
    return spectrum, stderr, limits


def _fixed_smoother(window: int, sizes: Ints, model: SpectrumModel, level: int) -> _Smoother:
    possible = np.arange(sizes.min(), sizes.max() + 1)
    factors, places = model.shrinkage(level, possible) / possible, possible[0]

    def smooth(values: Floats, density: Floats) -> tuple[Floats, Floats, None]:
        errors = np.sqrt(window_means(density, window) * factors[sizes - places])
        return window_means(values, window), errors, None

    return smooth


def _adaptive_smoother(plan: SpectrumPlan, model: SpectrumModel, level: int) -> _Smoother:
    length = plan.length
    cell, cells, shortest, offsets, thresholds = interval_grid(length, level, plan.threshold)
    starts = np.arange(0, length, cell)
    shrinkage = model.shrinkage(level, np.append(starts, length))

    def smooth(values: Floats, density: Floats) -> tuple[Floats, Floats, NDArray[Any]]:
        limits, estimates = np.empty((2, cells), np.int64), np.empty((2, cells))
        sums, variances = np.add.reduceat(values, starts), np.add.reduceat(density, starts)
        rule = cell, length, offsets, shortest, shrinkage, thresholds, NOISIEST, plan.average
        adaptive_intervals.choose(sums, variances, *rule, limits, estimates)
        means, errors = estimates.repeat(cell, axis=1)[:, :length]
        return means, errors, np.minimum(limits * cell, length).repeat(cell, axis=1)[:, :length]

    return smooth
