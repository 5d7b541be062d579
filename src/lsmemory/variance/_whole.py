"""The wavelet variance of a whole series."""

from __future__ import annotations

from functools import partial
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from lsm_core import wavelet_transform
from lsm_core.pyramid import Pyramid
from lsmemory._input.options import reporting
from lsmemory._input.series import Series, as_series, is_confirmed, scanned
from lsmemory._input.shortcuts import by_shortcut, keep_shortcut
from lsmemory._missing.spans import on_spans
from lsmemory._runtime.threads import for_row_blocks
from lsmemory._typing import DurationLike, FiltersLike, Floats, LevelsLike
from lsmemory.transforms._filter_bank import FilterBank
from lsmemory.variance._multitaper import multitaper_noise, tapered_squares
from lsmemory.variance._results import WaveletVariance
from lsmemory.variance._shortcuts import VarianceShortcut
from lsmemory.variance._squares import gauged_mean_squares, mean_squares
from lsmemory.variance._volatility import Gauge, scatter
from lsmemory.variance._whole_plan import VariancePlan, as_variance_options, plan_variance
from lsmemory.variance._whole_report import WholeVariances, variance_result
from lsmemory.variance.gaps._bridging import bridged
from lsmemory.variance.gaps._filters import is_user_filter
from lsmemory.variance.gaps._whole import by_own_filters, corrected_whole

_FROM_SQUARES = "auto", "eta3", "empirical"


def wavelet_variance(
    x: ArrayLike,
    wavelet: FiltersLike = "d4",
    levels: LevelsLike = None,
    *,
    interval: Literal["auto", "eta3", "empirical", "eta1", "gaussian", "multitaper"]
    | None = "auto",
    estimator: Literal["variogram", "covariance"] = "variogram",
    differences: int = 0,
    confidence: float = 0.95,
    dt: DurationLike | None = None,
    axis: int = -1,
    workers: int = 1,
    progress: bool = False,
) -> WaveletVariance:
    r"""Split the variance of a series by scale, with confidence intervals.

    Parameters
    ----------
    x : array_like
        A real series or a batch of them. NaN, masked entries and ``pd.NA`` are gaps.
    wavelet : str, pywt.Wavelet or array_like
        "haar", "d4", "d6"..., "la8"..., "c6"..., or any orthogonal wavelet of PyWavelets. Or the
        taps of any filter that sums to zero, or a list of such filters, which then stand for levels
        1, 2, ...
    levels : int or sequence of int, optional
        Levels 1 to J, or the levels themselves. By default, every level j with at least
        2**j boundary-free coefficients. With gaps, `differences` and the covariance estimator
        stop at 4096 taps.
    interval : {"auto", "eta3", "empirical", "eta1", "gaussian", "multitaper", None}
        How the limits are found; see the notes. "auto" is "eta3", or "empirical" for a series that
        shows heavy tails or a changing variance. With gaps "eta3" gives way to "multitaper"
        between 1% and 5% missing, at the levels that have enough coefficients. For the user's own
        filter "auto" is "multitaper".
    estimator : {"variogram", "covariance"}
        With gaps, the first needs stationary increments (d < 3/2), and the second a
        stationary series. Without gaps a wavelet gives the same estimate with either.
    differences : int
        Difference the series this often, and sum the filter as often. Each time extends the
        estimator's range of d by 1 and removes a degree of trend, but widens every gap. With
        a wavelet, a series without gaps is never differenced.
    confidence : float
        The intervals' nominal coverage.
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
    WaveletVariance
        With ``levels``, ``scales``, ``variance``, ``stderr``, ``lower`` and ``upper``.

    Warns
    -----
    UndefinedEstimateWarning
        If the gaps leave some two taps of a level's filter without a pair of samples.
    NegativeVarianceWarning
        If an estimate with gaps is negative. It is kept, with limits symmetric about it.

    See Also
    --------
    local_wavelet_variance : The variance at each scale, over time.
    wavelet_covariance : The covariance of two series at each scale.
    wavelet_whittle : One d from wavelet variances, by Whittle's contrast.

    Notes
    -----
    The estimate is the unbiased one, :math:`\hat\nu_j^2 = M_j^{-1} \sum_t W_{j,t}^2` over the
    :math:`M_j = n - L_j + 1` MODWT coefficients that are free of the boundary. With
    :math:`\hat s_\tau` their sample autocovariances and :math:`A = \sum_\tau \hat s_\tau^2 / 2`
    over all lags of either sign, the intervals are:

    eta3
        Chi-square with :math:`\max(M_j / 2^j, 1)` degrees of freedom. Conservative for
        Gaussian series with a smooth spectrum, and usable at any depth.
    empirical
        "eta3", widened to what the scatter of the mean squares in 32 stretches of the series
        shows, with an allowance for the correlation of neighbouring stretches. Student's t on the
        log scale, reaching further up than down. It needs 64 samples.
    eta1
        Chi-square with :math:`M_j \hat\nu_j^4 / A` degrees of freedom.
    gaussian
        Normal with variance :math:`2 A / M_j`. Its lower limit can be negative.
    multitaper
        The spectrum of :math:`W_{j,t}^2` at zero from 5 Slepian tapers (NW = 3.5), with
        Student's t on 4 degrees of freedom on the log scale. Like "empirical", it does not
        assume a Gaussian series.

    "eta3", "eta1" and "gaussian" follow Percival and Walden. With gaps, Mondal and Percival average
    each term of :math:`W_{j,t}^2` over the t at which both of its samples are observed:

    .. math:: -\frac12 \sum_{l,k} h_{j,l} h_{j,k} \overline{(x_{t-l} - x_{t-k})^2}
              \quad \text{or} \quad
              \sum_{l,k} h_{j,l} h_{j,k} \overline{(x_{t-l} - \bar x) (x_{t-k} - \bar x)}.

    Both assume that the gaps do not depend on the values, and cost O(n log n + L_J^2) time and
    O(n) memory. "eta3" is then widened by the noise that the gaps add. A negligible few gaps are
    bridged by straight lines instead, and deep default levels come from the means of pairs of
    samples. Without gaps the cost is O(n L J) time, and memory for the longest filter only;
    "eta1" and "gaussian" add one FFT a level, and O(n) memory.

    References
    ----------
    .. [1] Percival, D. B. (1995). On estimation of the wavelet variance. Biometrika 82, 619-631.
    .. [2] Percival, D. B. and Walden, A. T. (2000). Wavelet Methods for Time Series Analysis.
           Cambridge University Press.
    .. [3] Mondal, D. and Percival, D. B. (2010). Wavelet variance analysis for gappy time series.
           Annals of the Institute of Statistical Mathematics 62, 943-966.

    Examples
    --------
    >>> import lsmemory as lsm
    >>> lsm.wavelet_variance(lsm.datasets.nile(), "haar", 3, interval="eta3")
    Wavelet variance: haar, n = 663, 95% eta3 intervals
    Series: nile (cm)
    level  scale  variance  stderr   lower   upper
        1      1    1672.9  130.04  1444.7  1960.2
        2      2    1285.2   141.5  1047.4  1614.8
        3      4    968.48  151.25     729  1349.6
    """

    def analyse(series: Series) -> WaveletVariance:
        options = as_variance_options(interval, estimator, differences, confidence)
        plan = plan_variance(series, wavelet, levels, options)
        found = whole_variances(series, plan)
        if not is_confirmed(series):
            return on_spans(analyse, scanned(series))
        result = variance_result(series, plan, found)
        if plan.grid and plan.interval == "auto":
            keep_shortcut(series, settings, partial(VarianceShortcut, series, plan, result))
        return result

    settings = "variance", wavelet, levels, interval, estimator, differences, confidence
    with reporting(progress):
        may_guess = _is_one_pass(wavelet, interval)
        series = as_series(x, axis, workers, dt, allow_gaps=True, may_guess=may_guess)
        return by_shortcut(series, settings) or on_spans(analyse, series)


def _is_one_pass(wavelet: object, interval: object) -> bool:
    """Whether sums of squares are all that a complete series needs."""
    is_plain = interval is None or (isinstance(interval, str) and interval in _FROM_SQUARES)
    return is_plain and not is_user_filter(wavelet)


def whole_variances(series: Series, plan: VariancePlan) -> WholeVariances:
    bank, complete, measured = plan.bank, bridged(series), None
    if bank is None:
        return by_own_filters(series, plan)
    if plan.interval == "multitaper":
        variance, tapered = tapered_squares(complete, bank, plan.levels, plan.counts)
        errors = multitaper_noise(tapered, plan.counts)
    elif plan.grid:
        gauge = Gauge(series, plan.grid, partial(scatter, always=plan.interval == "empirical"))
        variance = gauged_mean_squares(complete, bank, plan.levels, False, gauge)
        errors, measured = np.empty((*variance.shape, 0)), gauge.found
    else:
        variance = mean_squares(complete, bank, plan.levels)
        errors = np.empty((*variance.shape, 0))
    if plan.interval in ("eta1", "gaussian"):
        errors = _gaussian_error(complete, bank, plan)[..., None]
    found = WholeVariances(variance, errors)
    if series.gappy:
        found = corrected_whole(series, bank, plan, found)
    return found._replace(scatter=measured)


def _gaussian_error(series: Series, bank: FilterBank, plan: VariancePlan) -> Floats:
    """sqrt(2 A / M), one level at a time.

    By Parseval's theorem the sum of squared autocovariances is the mean squared periodogram,
    on a grid fine enough that no lags overlap.
    """
    stderr = np.empty((series.count, len(plan.levels)))

    def task(rows: slice) -> None:
        for slot, count in enumerate(plan.counts.tolist()):
            details = np.empty((rows.stop - rows.start, count))
            pyramid = Pyramid(bank.g, [plan.levels[slot]], False)
            wavelet_transform.boundary_free(pyramid, *series.block(rows), details)
            half = fft.next_fast_len(count, real=True)
            spectrum = fft.rfft(details, 2 * half)
            power = np.square(spectrum.real**2 + spectrum.imag**2)
            mean = (power.sum(axis=1) - (power[:, 0] + power[:, -1]) / 2) / half
            stderr[rows, slot] = np.sqrt(mean / count**3)

    for_row_blocks(task, series.count, series.length, series.workers)
    return stderr
