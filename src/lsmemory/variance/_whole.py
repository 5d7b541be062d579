"""The wavelet variance of a whole series."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from lsm_core import energy, transform
from lsm_core.pyramid import Pyramid
from lsmemory._threads import for_row_blocks
from lsmemory._typing import Floats, LevelsLike, WaveletLike
from lsmemory.variance._multitaper import mean_squares_with_error
from lsmemory.variance._results import WaveletVariance
from lsmemory.variance._whole_request import VarianceRequest, variance_request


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
    r"""Split the variance of a series by scale, with confidence intervals.

    Parameters
    ----------
    x : array_like
        A real series without gaps, or a batch of them.
    wavelet : str or pywt.Wavelet
        As for `modwt`.
    levels : int or sequence of int, optional
        Levels 1 to J, or the levels themselves. By default, every level j with at least
        2**j boundary-free coefficients.
    interval : {"auto", "eta3", "eta1", "gaussian", "multitaper", None}
        How the limits are found; see the notes. "auto" is "eta3".
    confidence : float
        The intervals' nominal coverage.
    axis : int
        The axis of time. A DataFrame's time runs down its rows.
    workers : int
        Threads that share a batch; -1 for all cores.

    Returns
    -------
    WaveletVariance
        With ``levels``, ``scales``, ``variance``, ``stderr``, ``lower`` and ``upper``.

    Notes
    -----
    The estimate is the unbiased one, :math:`\hat\nu_j^2 = M_j^{-1} \sum_t W_{j,t}^2` over the
    :math:`M_j = n - L_j + 1` MODWT coefficients that are free of the boundary. With
    :math:`\hat s_\tau` their sample autocovariances and :math:`A = \sum_\tau \hat s_\tau^2 / 2`
    over all lags of either sign, the intervals are:

    eta3
        Chi-square with :math:`\max(M_j / 2^j, 1)` degrees of freedom. Conservative for
        Gaussian series with a smooth spectrum, and usable at any depth.
    eta1
        Chi-square with :math:`M_j \hat\nu_j^4 / A` degrees of freedom.
    gaussian
        Normal with variance :math:`2 A / M_j`. Its lower limit can be negative.
    multitaper
        The spectrum of :math:`W_{j,t}^2` at zero from 5 Slepian tapers (NW = 3.5), with
        Student's t on 4 degrees of freedom on the log scale. The only one that does not
        assume a Gaussian series.

    The first three follow Percival and Walden, *Wavelet Methods for Time Series Analysis*;
    the last refines Mondal and Percival, *Wavelet variance analysis for gappy time series*.
    The cost is O(n L J) time, and memory for the longest filter only. "eta1" and "gaussian"
    add one FFT a level, and O(n) memory.

    Examples
    --------
    >>> import lsmemory as lsm
    >>> lsm.wavelet_variance(lsm.datasets.nile(), "haar", 3)
    Wavelet variance: haar, n = 663, 95% eta3 intervals
    level  scale  variance  stderr   lower   upper
        1      1    1672.9  130.04  1444.7  1960.2
        2      2    1285.2   141.5  1047.4  1614.8
        3      4    968.48  151.25     729  1349.6
    """
    request = variance_request(x, wavelet, levels, interval, confidence, axis, workers)
    if request.interval == "multitaper":
        return request.result(*mean_squares_with_error(request))
    variance = _mean_squares(request)
    needs_spectrum = request.interval in ("eta1", "gaussian")
    return request.result(variance, _gaussian_error(request) if needs_spectrum else None)


def _mean_squares(request: VarianceRequest) -> Floats:
    series = request.series
    sums = np.zeros((series.count, len(request.levels)))

    def task(rows: slice) -> None:
        energy.total(
            Pyramid(request.bank.g, request.levels, False), *series.block(rows), sums[rows]
        )

    for_row_blocks(task, series.count, series.length, series.workers)
    return sums / request.counts


def _gaussian_error(request: VarianceRequest) -> Floats:
    """sqrt(2 A / M), one level at a time.

    By Parseval's theorem the sum of squared autocovariances is the mean squared periodogram,
    on a grid fine enough that no lags overlap.
    """
    series = request.series
    stderr = np.empty((series.count, len(request.levels)))

    def task(rows: slice) -> None:
        for slot, count in enumerate(request.counts.tolist()):
            details = np.empty((rows.stop - rows.start, count))
            pyramid = Pyramid(request.bank.g, [request.levels[slot]], False)
            transform.boundary_free(pyramid, *series.block(rows), details)
            half = fft.next_fast_len(count, real=True)
            spectrum = fft.rfft(details, 2 * half)
            power = np.square(spectrum.real**2 + spectrum.imag**2)
            mean = (power.sum(axis=1) - (power[:, 0] + power[:, -1]) / 2) / half
            stderr[rows, slot] = np.sqrt(mean / count**3)

    for_row_blocks(task, series.count, series.length, series.workers)
    return stderr
