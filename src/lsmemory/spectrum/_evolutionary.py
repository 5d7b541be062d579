"""The estimator of the evolutionary wavelet spectrum."""

from __future__ import annotations

from copy import copy
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from lsmemory._input.options import reporting
from lsmemory._input.series import Series, as_series
from lsmemory._missing.filling import FOR_SPECTRUM
from lsmemory._missing.old_filling import on_filled_spans
from lsmemory._runtime.threads import TASK_SIZE, for_rows
from lsmemory._typing import DurationLike, LevelsLike, WaveletLike
from lsmemory.spectrum._adaptive import smooth_adaptively
from lsmemory.spectrum._fixed import smooth_by_window
from lsmemory.spectrum._periodogram import periodogram
from lsmemory.spectrum._plan import SpectrumPlan, plan_spectrum, plan_transform
from lsmemory.spectrum._report import Estimates, empty_estimates, spectrum_result
from lsmemory.spectrum._result import EvolutionarySpectrum

_LEAST_SAFE_SCALE = 2.0**-60
_MOST_RESCALED = 2048  # samples, up to which the two passes cost less than avoiding them


def evolutionary_spectrum(
    x: ArrayLike,
    wavelet: WaveletLike = "haar",
    levels: LevelsLike = None,
    *,
    smoothing: Literal["adaptive"] | int | None = "adaptive",
    threshold: float | None = None,
    average: bool = True,
    pool: bool | None = None,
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
    pool : bool, optional
        Whether the levels pool their evidence of a swing that they share, such as a season's.
        True by default, unless `average` is False. False treats each level alone, as the paper
        does, and tests intervals at every cell, which on a long series is many times slower.
    boundary : {"periodic", "reflection"}
        How the series is continued past its ends: by its start, or by its mirror image, which
        avoids a jump.
    dt : float or duration, optional
        The time between samples, such as 0.004 or "1 month", in place of the index's.
    axis : int
        The axis of time. A DataFrame's time runs down its rows.
    workers : int
        Threads that share a batch, or one long series; -1 for all cores.
    progress : bool
        Whether to show a progress bar, which fills once for each pass over the batch. Needs tqdm.

    Returns
    -------
    EvolutionarySpectrum
        With ``spectrum[..., j - 1, t]``, ``stderr``, ``start``, ``stop``, ``local_variance``,
        ``local_autocovariance()``, intervals for those two, ``swing`` and ``plot()``.
        Negative estimates are kept, since cutting
        them off would bias silent levels upward; use ``np.maximum(spectrum, 0)`` if need be.

    Warns
    -----
    NegativeVarianceWarning
        If a level's mean is clearly negative: the wavelet cannot represent the series' spectrum.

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
    Intervals have at least 8 * 2^j samples, and are chosen once for every max(4, 2^(j-1)).

    With `pool`, the five finest levels' raw periodograms are added up, and smoothed by the window
    or the intervals with the least penalised deviance. That gives a swing v(t). Each level is
    then fitted again as v(t) times a power of its own, with :math:`Q_R = \sum_R L_j / \sum_R v`,
    if that fits better in all and the level's own periodogram does not speak against it. Above
    1024 samples, intervals are chosen every sqrt(n) / 2 samples, and between those wherever
    neighbouring choices differ.

    The cost is O(n J^2) for J levels, plus O(log^2 n) for each choice. The memory is under twice
    that of the result.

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
            series, transform, smoothing=smoothing, threshold=threshold, average=average, pool=pool
        )
        if plan.window is not None and series.samples.size > _MOST_RESCALED:
            series = _unscaled(series)
        return spectrum_result(series, plan, _estimates(series, plan))

    with reporting(progress):
        return on_filled_spans(
            analyse, as_series(x, axis, workers, dt, allow_gaps=True), FOR_SPECTRUM
        )


def _estimates(series: Series, plan: SpectrumPlan) -> Estimates:
    """Threads share the rows if there are enough, and otherwise the work on each long one."""
    out, rows = empty_estimates(series, plan), series.complete_rows
    size = plan.transform.depth * series.length
    within = series.workers if len(rows) < series.workers and size > TASK_SIZE else 1
    is_fixed = plan.window is not None
    smooth = smooth_by_window if is_fixed else smooth_adaptively

    def estimate(row: int) -> None:
        # The errors are written last, so until then their memory holds the periodogram.
        values = periodogram(
            series, plan.transform, row, out.stderr[row], within, corrected=is_fixed
        )
        smooth(plan, values, out, row, within)

    for_rows(estimate, rows, size, series.workers // within)
    return out


def _unscaled(series: Series) -> Series:
    """In the input's own units, if fourth powers are safe there.

    That saves two passes over the result. The scales are powers of two, so it changes no digit.
    """
    if all(_LEAST_SAFE_SCALE < scale < 1 / _LEAST_SAFE_SCALE for scale in series.scale.tolist()):
        series = copy(series)
        series.scale = np.ones(series.count)
    return series
