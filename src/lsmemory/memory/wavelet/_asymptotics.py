"""The large-sample variances of Roueff and Taqqu's estimators."""

from __future__ import annotations

from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from lsmemory._display import plots
from lsmemory._display.tables import Table, decimals, table
from lsmemory._fields import result
from lsmemory._input.options import MAX_LEVEL, as_integer, as_real
from lsmemory._result import Result, frame
from lsmemory._typing import Floats, WaveletLike
from lsmemory.memory._noise_model import limit_moments, supported_range
from lsmemory.memory.wavelet._fit import regression_weights
from lsmemory.transforms._filter_bank import filter_bank

# The terms of the sum over all levels fall faster than 2^-u.
_LEVELS_FOR_THE_LIMIT = 36


@result
class WaveletAsymptotics(Result):
    """Limits of n 2**-L times a variance, as the first level L and n 2**-L both grow.

    Attributes
    ----------
    K : float
        The DWT's variance at level j tends to K 2**(2 j d) times the short-memory spectrum at 0.
    covariance : ndarray, shape (J, J)
        Of the log variances of J consecutive levels.
    regression_variance, whittle_variance : float
        Of the two estimates of d from those levels.
    whittle_limit : float
        Of Whittle's estimate from all levels from L on.
    d, wavelet, weights
        The settings used.
    """

    K: float
    covariance: Floats
    regression_variance: float
    whittle_variance: float
    whittle_limit: float
    d: float
    wavelet: str
    weights: str

    def to_frame(self) -> Any:
        """The covariance as a pandas DataFrame, with levels counted from the first."""
        columns = {str(k): column for k, column in enumerate(self.covariance)}
        return frame({"level": range(len(self.covariance))}, columns)

    def plot(self, ax: plots.Axes | None = None) -> plots.Axes:
        """Draw the correlation of the first level's log variance with each later one's."""
        ax = plots.axes(ax)
        spread = np.sqrt(np.diag(self.covariance))
        ax.plot(self.covariance[0] / (spread[0] * spread), marker="o")
        ax.set(
            xticks=range(len(spread)), xlabel="levels apart", ylabel="correlation of log variances"
        )
        plots.set_title(ax, self._heading())
        return ax

    def _table(self) -> Table:
        names = "K", "regression_variance", "whittle_variance", "whittle_limit"
        return table(self._heading(), {name: decimals([getattr(self, name)], 4) for name in names})

    def _heading(self) -> str:
        return f"Wavelet asymptotics: {self.wavelet}, d = {self.d:g}, {len(self.covariance)} levels"


def wavelet_asymptotics(
    d: float,
    wavelet: WaveletLike = "d4",
    n_levels: int = 4,
    *,
    weights: Literal["wls", "ols"] | ArrayLike = "wls",
) -> WaveletAsymptotics:
    r"""The asymptotic covariance of the DWT's log variances, and the variances of d.

    Parameters
    ----------
    d : float
        The memory parameter, within the range that the wavelet supports.
    wavelet : str or pywt.Wavelet
        "haar", "d4", "d6"..., "la8"..., "c6"..., or any orthogonal wavelet of PyWavelets.
    n_levels : int
        How many consecutive levels are used; the paper's :math:`\ell + 1`.
    weights : {"wls", "ols"} or array_like
        Least squares with level j weighted by 2**-j, or unweighted. Or one number a level: positive
        least-squares weights, or the coefficients of the log variances themselves.

    Returns
    -------
    WaveletAsymptotics
        With ``K``, ``covariance``, ``regression_variance``, ``whittle_variance`` and
        ``whittle_limit``. Divide a variance by n 2**-L, for n samples and first level L.

    See Also
    --------
    wavelet_whittle : One d from wavelet variances, by Whittle's contrast.
    wavelet_regression : One d from the slope of the log wavelet variances.

    Notes
    -----
    These are (65), (66), :math:`w' V w`, (69) and (70) of Roueff and Taqqu:

    .. math:: V_{ij} = 4 \pi \, 2^{2d|j-i|} \, 2^{\min(i, j)} K(d)^{-2}
              \int_{-\pi}^{\pi} |D_{\infty,|j-i|}(\lambda)|^2 \, d\lambda.

    The estimators do not use them: their standard errors are for the levels and the length
    at hand. A call takes some milliseconds.

    References
    ----------
    .. [1] Roueff, F. and Taqqu, M. S. (2009). Asymptotic normality of wavelet estimators of the
           memory parameter for linear processes. Journal of Time Series Analysis 30, 534-558.

    Examples
    --------
    >>> import lsmemory as lsm
    >>> lsm.wavelet_asymptotics(0.4, "d4", 3).covariance[0].round(4)
    array([2.0797, 0.0734, 0.0576])
    """
    bank, d, count = filter_bank(wavelet), as_real("d", d), as_integer("n_levels", n_levels, 2)
    lowest, highest = supported_range(bank)
    if not lowest < d <= highest:
        raise ValueError(
            f"The limits for wavelet {bank.name!r} are available for d in ({lowest:g}, {highest}], "
            f"not {d}. A longer wavelet reaches up to (-1, 4]."
        )
    if count > MAX_LEVEL:
        raise ValueError(f"n_levels is at most {MAX_LEVEL}, not {count}. See whittle_limit.")
    levels = tuple(range(1, count + 1))
    name, w = regression_weights(weights, levels)
    variance, persistence = limit_moments(bank, _LEVELS_FOR_THE_LIMIT, d)
    i, j = np.indices((count, count))
    covariance = 2 * 2.0 ** np.minimum(i, j) * persistence[np.abs(i - j)]
    # Whittle's estimate is, to first order, the regression weighted by 2^-j.
    wls = regression_weights("wls", levels)[1]
    all_levels = 2 * persistence @ 0.5 ** np.arange(len(persistence)) - persistence[0]
    return WaveletAsymptotics(
        K=float(2 * np.pi * variance[0] * 2 ** (1 - 2 * d)),
        covariance=covariance,
        regression_variance=float(w @ covariance @ w),
        whittle_variance=float(wls @ covariance @ wls),
        whittle_limit=float(all_levels / (8 * np.log(2) ** 2)),
        d=d,
        wavelet=bank.name,
        weights=name,
    )
