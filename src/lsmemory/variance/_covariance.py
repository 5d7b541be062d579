"""The wavelet covariance and correlation of two series."""

from numpy.typing import ArrayLike

from lsmemory._input.options import reporting
from lsmemory._typing import FiltersLike, LevelsLike
from lsmemory.variance._covariance_plan import covariance_by
from lsmemory.variance._covariance_result import WaveletCovariance
from lsmemory.variance._whole import variances_and_noise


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
    r"""Split the covariance and the correlation of two series by scale, with intervals.

    Parameters
    ----------
    x, y : array_like
        Series on the same times, each with its own gaps. Batches broadcast.
    wavelet, differences, confidence, axis, workers, progress
        As for `wavelet_variance`.
    levels : int or sequence of int, optional
        By default, those that `wavelet_variance` takes for a series with gaps.

    Returns
    -------
    WaveletCovariance
        With ``covariance``, ``correlation``, and standard errors and limits for both.

    Notes
    -----
    Without gaps the covariance is the mean of :math:`W^x_{j,t} W^y_{j,t}` over the
    boundary-free coefficients. With gaps it is

    .. math:: -\frac12 \sum_{l,k} h_{j,l} h_{j,k} \,
              \overline{(x_{t-l} - x_{t-k}) (y_{t-l} - y_{t-k})},

    each mean being over the t at which all four values are observed. So a time at which only
    one series is observed adds nothing, and neither series need be stationary. The
    correlation divides by the two variances on those same times; with many gaps it can pass 1.
    Both intervals are multitaper ones, the correlation's on Fisher's scale. The cost is three
    times that of `wavelet_variance` with ``interval="multitaper"``.

    Examples
    --------
    >>> import numpy as np, lsmemory as lsm
    >>> x, noise = lsm.simulate.arfima(50_000, d=0.2, size=2, rng=0)
    >>> y = 0.6 * x + 0.8 * noise
    >>> x[::7] = y[::11] = np.nan
    >>> lsm.wavelet_covariance(x, y, "haar", 3).correlation.round(1)
    array([0.6, 0.6, 0.6])
    """
    with reporting(progress):
        options = differences, confidence, axis, workers
        return covariance_by(variances_and_noise, x, y, wavelet, levels, *options)
