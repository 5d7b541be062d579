"""pyelw's local Whittle estimators, on this package's kernels.

Use ``from lsmemory.compat.pyelw import LW, ELW, TwoStepELW`` in place of ``from pyelw import``.
Every other name is pyelw's own, if that is installed.
"""

from __future__ import annotations

from importlib import import_module
from importlib.util import find_spec
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from lsmemory._input.options import as_integer
from lsmemory._typing import Floats
from lsmemory.compat import _exact_whittle, _local_whittle
from lsmemory.compat._estimator import Estimator
from lsmemory.compat._exact_whittle import mean_weight
from lsmemory.compat._whittle_input import Sample, as_finite_series, as_sample

__all__ = ["ELW", "LW", "TwoStepELW"]
if find_spec("pyelw"):
    __all__ += ["LWLFC", "LWBootstrapM"]  # noqa: F822  (forwarded)

_Taper = Literal["none", "bartlett", "cosine", "kolmogorov", "hc"]
_Mean = Literal["none", "mean", "init"]


class LW(Estimator):
    r"""The local Whittle estimator of d, plain or tapered, as ``pyelw.LW``.

    Parameters
    ----------
    bounds : (float, float)
        The estimate stops at these.
    taper : {"none", "bartlett", "cosine", "kolmogorov", "hc"}
        Velasco's three, which use every p-th frequency with p = 2, 3 and 3, or Hurvich and
        Chen's. The mean is not taken off before tapering.
    diff : int
        How often to difference the series for "hc".

    Attributes
    ----------
    d_hat_, se_, ase_ : float
        The estimate, and its standard error for this m and in the limit.
    n_, m_ : int
        The samples after differencing, and the highest harmonic.
    objective_, nfev_
        The contrast at the estimate, and how often the search evaluated it.
    method_, taper_, diff_
        What was used.

    See Also
    --------
    lsmemory.local_whittle : One d from the lowest Fourier frequencies.

    Notes
    -----
    The estimate minimises

    .. math:: \log\Big(\frac{p}{m} \sum_k I_k \lambda_k^{2d}\Big)
              - \frac{2 d p}{m} \sum_k \log \lambda_k

    over k = p, 2p, ... up to m. The cost is O(n log n).

    References
    ----------
    .. [1] Robinson, P. M. (1995). Gaussian semiparametric estimation of long range dependence.
           Annals of Statistics 23, 1630-1661.
    .. [2] Velasco, C. (1999). Gaussian semiparametric estimation of non-stationary time series.
           Journal of Time Series Analysis 20, 87-127.
    .. [3] Hurvich, C. M. and Chen, W. W. (2000). An efficient taper for potentially
           overdifferenced long-memory time series. Journal of Time Series Analysis 21, 155-180.

    Examples
    --------
    >>> from lsmemory import datasets
    >>> from lsmemory.compat.pyelw import LW
    >>> print(LW().fit(datasets.nile()).d_hat_.round(4))
    0.409
    """

    method_: str
    taper_: str
    diff_: int

    def __init__(
        self, bounds: tuple[float, float] = (-1.0, 2.2), taper: _Taper = "none", diff: int = 1
    ) -> None:
        self.bounds, self.taper, self.diff = bounds, taper, diff

    def estimate(
        self,
        X: ArrayLike,
        m: int | str | None = None,
        bounds: tuple[float, float] | None = None,
        taper: _Taper | None = None,
        diff: int | None = 1,
        verbose: bool | None = False,
        n_jobs: int = 1,
    ) -> dict[str, Any]:
        """As `fit`, but return the results by name, without their underscores.

        Options that are not None hold for this call only. `diff` is 1 unless it is passed,
        whatever the constructor was given.

        Examples
        --------
        >>> from lsmemory import datasets
        >>> from lsmemory.compat.pyelw import LW
        >>> print(LW().estimate(datasets.nile(), taper="hc")["d_hat"].round(4))
        0.4339
        """
        return self._estimate(X, m, verbose, bounds=bounds, taper=taper, diff=diff)

    def prepare_data(
        self, X: ArrayLike, m: int, taper: _Taper | None = "none", diff: int | None = 1
    ) -> dict[str, Any]:
        """The periodogram that the objective methods take, in O(n log n).

        Returns
        -------
        dict
            ``n``, ``m``, the ordinates ``I_X`` and their ``freqs``; also ``p`` and the variance
            factor ``Phi`` with Velasco's tapers, and ``diff`` with "hc".

        Examples
        --------
        >>> from lsmemory import datasets
        >>> from lsmemory.compat.pyelw import LW
        >>> LW().prepare_data(datasets.nile(), 30, "cosine")["I_X"].shape
        (10,)
        """
        sample = as_sample(X)
        taper, diff = "none" if taper is None else taper, 1 if diff is None else diff
        data = _local_whittle.prepare(sample, m, taper, diff)
        return {**data, "I_X": data["I_X"] / sample.scale / sample.scale}

    def objective(self, d: float, data: dict[str, Any]) -> np.float64:
        """Robinson's contrast, log mean(I lambda^2d) - 2 d mean(log lambda), in O(m).

        Examples
        --------
        >>> from lsmemory import datasets
        >>> from lsmemory.compat.pyelw import LW
        >>> print(LW().objective(0.409, LW().prepare_data(datasets.nile(), 68)).round(4))
        7.764
        """
        return _local_whittle.contrast(d, data, 1 / len(data["freqs"]))

    def objective_velasco(self, d: float, data: dict[str, Any]) -> np.float64:
        """As `objective`, with p / m times each sum in place of its mean.

        Examples
        --------
        >>> from lsmemory import datasets
        >>> from lsmemory.compat.pyelw import LW
        >>> data = LW().prepare_data(datasets.nile(), 68, "cosine")
        >>> print(LW().objective_velasco(0.5386, data).round(4))
        7.763
        """
        return _local_whittle.contrast(d, data, data["p"] / data["m"])

    def objective_hc(self, d: float, data: dict[str, Any]) -> np.float64:
        """As `objective`, where d is the memory of the differenced series.

        Examples
        --------
        >>> from lsmemory import datasets
        >>> from lsmemory.compat.pyelw import LW
        >>> data = LW().prepare_data(datasets.nile(), 68, "hc")
        >>> print(LW().objective_hc(0.4339 - 1, data).round(4))
        5.0259
        """
        return _local_whittle.contrast(d, data, 1 / len(data["freqs"]))

    def _solve(self, sample: Sample, m: object, bounds: tuple[float, float]) -> dict[str, Any]:
        return _local_whittle.fit(sample, m, bounds, self.taper, self.diff)


class ELW(Estimator):
    r"""Shimotsu and Phillips' exact local Whittle estimator of d, as ``pyelw.ELW``.

    Parameters
    ----------
    bounds : (float, float)
        The estimate stops at these.
    mean_est : {"none", "mean", "init"}
        The level to take off: none, the mean (for d < 1), or the first sample (for d > 0),
        which is then dropped. With "none", a mean far from zero spoils the estimate.
    n_grid : int
        Points of a grid on which to look for a lower minimum than a golden section found.

    Attributes
    ----------
    d_hat_, se_, ase_ : float
        The estimate, its standard error from the contrast's curvature, and 1 / (2 sqrt(m)).
        `se_` is NaN where the curvature is not positive, which can happen at a bound.
    n_, m_ : int
        The samples and the frequencies used.
    objective_, nfev_
        The contrast at the estimate, and how often the search evaluated it.

    See Also
    --------
    lsmemory.exact_local_whittle : One d from the lowest Fourier frequencies, stationary or not.

    Notes
    -----
    The estimate minimises

    .. math:: \log\Big(\frac1m \sum_k I_k\big((1 - B)^d x\big)\Big)
              - \frac{2 d}{m} \sum_k \log \lambda_k,

    with the past taken as zero. The cost is O(n log n) for each whole number near which d is
    tried, and O(m log n) for each value.

    References
    ----------
    .. [1] Shimotsu, K. and Phillips, P. C. B. (2005). Exact local Whittle estimation of fractional
           integration. Annals of Statistics 33, 1890-1933.

    Examples
    --------
    >>> from lsmemory import datasets
    >>> from lsmemory.compat.pyelw import ELW
    >>> print(ELW(mean_est="mean").fit(datasets.nile()).d_hat_.round(4))
    0.4075
    """

    _NOT_ATTRIBUTES = ("method",)
    _NOT_SHOWN = ("n_grid",)

    def __init__(
        self, bounds: tuple[float, float] = (-1.0, 2.2), mean_est: _Mean = "none", n_grid: int = 20
    ) -> None:
        self.bounds, self.mean_est, self.n_grid = bounds, mean_est, n_grid

    def estimate(
        self,
        X: ArrayLike,
        m: int | str | None = None,
        bounds: tuple[float, float] | None = None,
        mean_est: _Mean | None = None,
        verbose: bool | None = False,
        n_jobs: int = 1,
    ) -> dict[str, Any]:
        """As `fit`, but return the results by name, without their underscores.

        Options that are not None hold for this call only.

        Examples
        --------
        >>> from lsmemory import datasets
        >>> from lsmemory.compat.pyelw import ELW
        >>> print(ELW().estimate(datasets.nile(), mean_est="init")["d_hat"].round(4))
        0.4083
        """
        return self._estimate(X, m, verbose, bounds=bounds, mean_est=mean_est)

    def objective(self, d: float, X: ArrayLike, m: int, x_fft: object = None) -> np.float64:
        """The contrast of `X` as it is, in O(n log n). `x_fft` is not needed, and not read.

        Examples
        --------
        >>> from lsmemory import datasets
        >>> from lsmemory.compat.pyelw import ELW
        >>> print(ELW().objective(0.3, datasets.nile(), 30).round(4))
        10.4491
        """
        return _exact_whittle.objective(d, X, m, moving_level=False)

    def _adjusted(self, sample: Sample) -> Sample:
        return _exact_whittle.without_level(sample, self.mean_est)

    def _solve(self, sample: Sample, m: object, bounds: tuple[float, float]) -> dict[str, Any]:
        points = max(as_integer("n_grid", self.n_grid), 0)
        return _exact_whittle.fit_one_step(sample, m, bounds, points)


class TwoStepELW(Estimator):
    r"""Shimotsu's two-step exact local Whittle estimator of d, as ``pyelw.TwoStepELW``.

    Parameters
    ----------
    bounds : (float, float)
        Both steps stop at these.
    taper : {"hc", "none", "bartlett", "cosine", "kolmogorov"}
        For the first step, which is `LW`.
    trend_order : int
        The degree of the polynomial to take off first; 0 takes off the mean.

    Attributes
    ----------
    d_hat_, se_, ase_ : float
        The estimate and, twice, its standard error 1 / (2 sqrt(m)).
    n_, m_, objective_, nfev_
        As for `ELW`.
    d_step1_, se_step1_, objective_step1_, nfev_step1_
        The results of the first step.

    See Also
    --------
    lsmemory.exact_local_whittle : One d from the lowest Fourier frequencies, stationary or not.

    Notes
    -----
    The second step minimises the contrast of `ELW` for :math:`x_t - (1 - w(d)) x_1`, with x the
    residuals and w the `weight_function`. It stays within 2.576 standard errors of the first
    step, even if the contrast falls beyond. The cost is O(n log n).

    References
    ----------
    .. [1] Shimotsu, K. (2010). Exact local Whittle estimation of fractional integration with
           unknown mean and time trend. Econometric Theory 26, 501-540.

    Examples
    --------
    >>> from lsmemory import datasets
    >>> from lsmemory.compat.pyelw import TwoStepELW
    >>> print(TwoStepELW(trend_order=1).fit(datasets.nile()).d_hat_.round(4))
    0.3971
    """

    _NOT_ATTRIBUTES = ("method", "taper", "trend_order")

    d_step1_: np.float64
    se_step1_: np.float64
    objective_step1_: np.float64
    nfev_step1_: int

    def __init__(
        self, bounds: tuple[float, float] = (-1.0, 2.2), taper: _Taper = "hc", trend_order: int = 0
    ) -> None:
        self.bounds, self.taper, self.trend_order = bounds, taper, trend_order

    def estimate(
        self,
        X: ArrayLike,
        m: int | str | None = None,
        bounds: tuple[float, float] | None = None,
        taper: _Taper | None = None,
        trend_order: int | None = None,
        verbose: bool | None = False,
        n_jobs: int = 1,
    ) -> dict[str, Any]:
        """As `fit`, but return the results by name, without their underscores.

        Options that are not None hold for this call only.

        Examples
        --------
        >>> from lsmemory import datasets
        >>> from lsmemory.compat.pyelw import TwoStepELW
        >>> print(TwoStepELW().estimate(datasets.nile())["d_step1"].round(4))
        0.4339
        """
        return self._estimate(X, m, verbose, bounds=bounds, taper=taper, trend_order=trend_order)

    def weight_function(self, d: float) -> float:
        """The weight of the mean: 1 up to d = 1/2, 0 from 3/4, (1 + cos 4 pi d) / 2 between.

        Examples
        --------
        >>> from lsmemory.compat.pyelw import TwoStepELW
        >>> round(TwoStepELW().weight_function(0.625), 4)
        0.5
        """
        return mean_weight(d)

    def detrend(self, X: ArrayLike, order: int = 0) -> Floats:
        """The least-squares residuals from a polynomial in time, in O(n order).

        Examples
        --------
        >>> from lsmemory.compat.pyelw import TwoStepELW
        >>> TwoStepELW().detrend([1, 5, 3], 1)
        array([-1.,  2., -1.])
        """
        return _exact_whittle.without_trend(as_finite_series(X)[0], order)

    def objective(self, d: float, x: ArrayLike, m: int) -> np.float64:
        """The contrast of the second step, for residuals from `detrend`, in O(n log n).

        Examples
        --------
        >>> from lsmemory import datasets
        >>> from lsmemory.compat.pyelw import TwoStepELW
        >>> model = TwoStepELW()
        >>> print(model.objective(0.6, model.detrend(datasets.nile()), 30).round(4))
        8.3372
        """
        return _exact_whittle.objective(d, x, m, moving_level=True)

    def _adjusted(self, sample: Sample) -> Sample:
        return sample._replace(values=_exact_whittle.without_trend(sample.values, self.trend_order))

    def _solve(self, sample: Sample, m: object, bounds: tuple[float, float]) -> dict[str, Any]:
        result = _exact_whittle.fit_two_steps(sample, m, bounds, self.taper)
        return {**result, "trend_order": self.trend_order}


def __getattr__(name: str) -> Any:
    # __path__ above all must stay unknown, as it would make this module a package.
    if name.startswith("_") and name != "__version__":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    if not find_spec("pyelw"):
        raise AttributeError(
            f"module {__name__!r} has only LW, ELW and TwoStepELW of its own. For {name!r}, "
            "install pyelw: pip install pyelw."
        )
    original = import_module("pyelw")
    if not hasattr(original, name) and name.isidentifier() and find_spec(f"pyelw.{name}"):
        return import_module(f"pyelw.{name}")  # one that pyelw does not import itself
    return getattr(original, name)


def __dir__() -> list[str]:
    return __all__
