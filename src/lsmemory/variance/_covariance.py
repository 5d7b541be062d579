"""The wavelet covariance and correlation of two series."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from lsm_core import covariance_limits
from lsmemory._input.options import reporting
from lsmemory._input.series import is_confirmed
from lsmemory._missing.spans import on_spans
from lsmemory._typing import DurationLike, FiltersLike, LevelsLike
from lsmemory.variance._covariance_plan import Pair, as_pair, plan_covariance, scanned_pair
from lsmemory.variance._covariance_report import Covariances, covariance_result, taper_quantile
from lsmemory.variance._covariance_result import WaveletCovariance
from lsmemory.variance._covariance_sums import Products, mean_products, polarised_products
from lsmemory.variance.gaps._filters import is_user_filter


def wavelet_covariance(
    x: ArrayLike,
    y: ArrayLike,
    wavelet: FiltersLike = "d4",
    levels: LevelsLike = None,
    *,
    differences: int = 0,
    confidence: float = 0.95,
    dt: DurationLike | None = None,
    axis: int = -1,
    workers: int = 1,
    progress: bool = False,
) -> WaveletCovariance:
    r"""Split the covariance and the correlation of two series by scale, with intervals.

    Parameters
    ----------
    x, y : array_like
        Series on the same times, each with its own gaps. Batches broadcast.
    wavelet : str, pywt.Wavelet or array_like
        "haar", "d4", "d6"..., "la8"..., "c6"..., or any orthogonal wavelet of PyWavelets. Or the
        taps of a filter that sums to zero, or a list of them.
    levels : int or sequence of int, optional
        Levels 1 to J, or the levels themselves. By default, every level j with at least 8 * 2**j
        boundary-free coefficients.
    differences : int
        With gaps, difference the series this often, and sum the filter as often. Each time extends
        the range of d by 1 and removes a degree of trend, but widens every gap.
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
    WaveletCovariance
        With ``covariance``, ``correlation``, and standard errors and limits for both.

    See Also
    --------
    wavelet_variance : The variance at each scale.

    Notes
    -----
    Without gaps the covariance is the mean of :math:`W^x_{j,t} W^y_{j,t}` over the
    boundary-free coefficients. With gaps it is

    .. math:: -\frac12 \sum_{l,k} h_{j,l} h_{j,k} \,
              \overline{(x_{t-l} - x_{t-k}) (y_{t-l} - y_{t-k})},

    each mean being over the t at which all four values are observed. So a time at which only
    one series is observed adds nothing, and neither series need be stationary. The
    correlation divides by the two variances on those same times; with many gaps it can pass 1.
    Both intervals are multitaper ones, the correlation's on Fisher's scale. Without gaps the cost
    is O(n L J) time, and memory for the longest filter only. With gaps it is three times that of
    `wavelet_variance`.

    References
    ----------
    .. [1] Whitcher, B., Guttorp, P. and Percival, D. B. (2000). Wavelet analysis of covariance
           with application to atmospheric time series. Journal of Geophysical Research 105,
           14941-14962.
    .. [2] Mondal, D. and Percival, D. B. (2010). Wavelet variance analysis for gappy time series.
           Annals of the Institute of Statistical Mathematics 62, 943-966.

    Examples
    --------
    >>> import numpy as np, lsmemory as lsm
    >>> x, noise = lsm.simulate.arfima(50_000, d=0.2, size=2, rng=0)
    >>> y = 0.6 * x + 0.8 * noise
    >>> x[::7] = y[::11] = np.nan
    >>> lsm.wavelet_covariance(x, y, "haar", 3).correlation.round(1)
    array([0.6, 0.6, 0.6])
    """

    def analyse(pair: Pair) -> WaveletCovariance:
        plan = plan_covariance(
            pair, wavelet, levels, differences=differences, confidence=confidence
        )
        is_fused = pair.is_complete and plan.bank is not None
        products = (mean_products if is_fused else polarised_products)(pair, plan)
        if not is_confirmed(pair.x, pair.y):
            return on_spans(analyse, scanned_pair(pair))
        return covariance_result(pair, plan, _covariances(products, plan.confidence))

    with reporting(progress):
        pair = as_pair(x, y, axis, workers, dt, may_guess=not is_user_filter(wavelet))
        return on_spans(analyse, pair)


def _covariances(products: Products, confidence: float) -> Covariances:
    out = np.empty((9, *products.means.shape[1:]))
    covariance_limits.limits(products.means, products.errors, taper_quantile(confidence), out)
    return Covariances(out[:4], out[4:8], out[8])
