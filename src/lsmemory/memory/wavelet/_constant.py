"""A constant memory parameter, from the wavelet variances of the whole series."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from lsm_core.noise_moments import Model
from lsmemory._driver.estimator import Estimator, run
from lsmemory._findings.notes import Notes
from lsmemory._input.series import Series
from lsmemory._typing import DurationLike, Floats, LevelsLike, WaveletLike
from lsmemory.diagnostics.stuck import check_stuck
from lsmemory.diagnostics.suspects import note_departures
from lsmemory.memory._noise_model import noise_model
from lsmemory.memory.wavelet._checks import (
    is_sound,
    note_constant_estimates,
    note_gaps,
    note_poor_fit,
)
from lsmemory.memory.wavelet._fit import (
    Fits,
    Method,
    as_fit_options,
    default_levels,
    fit_levels,
    refuse_decimated_gaps,
    regression,
    regression_levels,
    whittle,
)
from lsmemory.memory.wavelet._results import WaveletMemoryEstimate
from lsmemory.transforms._filter_bank import (
    WIDEST_PAIRED,
    FilterBank,
    deepest_level,
    last_level_within,
    require_coefficients,
)
from lsmemory.variance._local_plan import LevelVariances, LocalPlan, whole_window
from lsmemory.variance._squares import mean_squares
from lsmemory.variance._volatility import Grid, tiled_grid
from lsmemory.variance.gaps._local import corrected_for_gaps

# Later levels would add under 3% to the information, and memory in proportion to the series.
_MOST_DEFAULT_LEVELS = 11
_OCTAVES_OF_NOTE = 6  # a level j with fewer coefficients than this times 2^j is a minor one
_WHITTLE = object()  # in place of a regression's weights


def wavelet_whittle(
    x: ArrayLike,
    wavelet: WaveletLike = "d4",
    levels: LevelsLike = None,
    *,
    transform: Literal["modwt", "dwt"] = "modwt",
    correct_bias: bool = True,
    confidence: float = 0.95,
    dt: DurationLike | None = None,
    axis: int = -1,
    workers: int = 1,
    progress: bool = False,
) -> WaveletMemoryEstimate:
    r"""Estimate a constant memory parameter d by Whittle's contrast on wavelet variances.

    Parameters
    ----------
    x : array_like
        A real series, or a batch of them. NaN, masked entries and ``pd.NA`` are gaps. It may be
        non-stationary, and have a trend that the wavelet ignores. With gaps, d must be below 3/2
        and a trend at most linear; else pass ``np.diff(x)`` and add 1.
    wavelet : str or pywt.Wavelet
        "haar", "d4", "d6"..., "la8"..., "c6"..., or any orthogonal wavelet of PyWavelets. One with
        M vanishing moments (1 for "haar", 2 for "d4", 4 for "la8") serves for d up to M, and
        ignores polynomial trends of degree below M.
    levels : int or sequence of int, optional
        Levels 1 to J, or the levels themselves. By default they run from about 0.35 log2(n) to the
        last with a few coefficients. Start higher if short memory is strong.
    transform : {"modwt", "dwt"}
        The MODWT uses more coefficients and is somewhat more precise. Only it takes gaps.
    correct_bias : bool
        With False, the variances are taken to follow a power law exactly, which they do only
        at coarse levels.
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
    WaveletMemoryEstimate
        With ``d``, ``stderr``, ``lower``, ``upper``, ``hurst``, ``fit_test()`` and ``plot()``.

    Warns
    -----
    BiasedEstimateWarning
        If a cycle, spikes, a level shift or short memory has plainly moved the estimate.
    MemoryRangeWarning
        If the estimate leaves the range that the wavelet supports.
    PoorFitWarning
        If the levels disagree with a single d.

    See Also
    --------
    wavelet_regression : One d from the slope of the log wavelet variances.
    local_memory : d over time, with no model for its curve.
    exact_local_whittle : One d from the lowest Fourier frequencies, stationary or not.

    Notes
    -----
    With :math:`p_j` level j's share of the DWT coefficients, the estimate minimises

    .. math:: \log \sum_j p_j \hat\nu_j^2 / v_j(d) + \sum_j p_j \log v_j(d),

    where :math:`v_j(d)` is the exact wavelet variance of fractional noise. With
    ``transform="dwt", correct_bias=False`` it is :math:`2^{j (2d - 1)}`, and the estimator is that
    of Roueff and Taqqu. The standard error uses the model's covariances of the levels at this
    length, and is widened for clustered volatility as in `local_memory`. The cost is O(n L J), or
    O(n L) with the DWT. With gaps the variances, the cost and the limits on d are those of
    `local_memory` with one window.

    References
    ----------
    .. [1] Roueff, F. and Taqqu, M. S. (2009). Asymptotic normality of wavelet estimators of the
           memory parameter for linear processes. Journal of Time Series Analysis 30, 534-558.
    .. [2] Mondal, D. and Percival, D. B. (2010). Wavelet variance analysis for gappy time series.
           Annals of the Institute of Statistical Mathematics 62, 943-966.

    Examples
    --------
    >>> import lsmemory as lsm
    >>> estimate = lsm.wavelet_whittle(lsm.simulate.fbm(100_000, hurst=0.7, rng=0))
    >>> round(float(estimate.d), 1), round(float(estimate.hurst), 1)
    (1.2, 0.7)
    """
    options = wavelet, levels, _WHITTLE, transform, correct_bias, confidence
    return run(_CONSTANT, (x,), options, dt, axis, workers, progress)


def wavelet_regression(
    x: ArrayLike,
    wavelet: WaveletLike = "d4",
    levels: LevelsLike = None,
    *,
    weights: Literal["wls", "ols"] | ArrayLike = "wls",
    transform: Literal["modwt", "dwt"] = "modwt",
    correct_bias: bool = True,
    confidence: float = 0.95,
    dt: DurationLike | None = None,
    axis: int = -1,
    workers: int = 1,
    progress: bool = False,
) -> WaveletMemoryEstimate:
    r"""Estimate a constant memory parameter d from the slope of the log wavelet variances.

    Parameters
    ----------
    x : array_like
        A real series, or a batch of them. NaN, masked entries and ``pd.NA`` are gaps. It may be
        non-stationary, and have a trend that the wavelet ignores. With gaps, d must be below 3/2
        and a trend at most linear; else pass ``np.diff(x)`` and add 1.
    wavelet : str or pywt.Wavelet
        "haar", "d4", "d6"..., "la8"..., "c6"..., or any orthogonal wavelet of PyWavelets. One with
        M vanishing moments (1 for "haar", 2 for "d4", 4 for "la8") serves for d up to M, and
        ignores polynomial trends of degree below M.
    levels : int or sequence of int, optional
        Levels 1 to J, or the levels themselves. By default they run from about 0.35 log2(n) to the
        last with a few coefficients. Start higher if short memory is strong.
    weights : {"wls", "ols"} or array_like
        Least squares with level j weighted by 2**-j, or unweighted. Or one number a level: positive
        least-squares weights, or the coefficients of the log variances themselves.
    transform : {"modwt", "dwt"}
        The MODWT uses more coefficients and is somewhat more precise. Only it takes gaps.
    correct_bias : bool
        With False, the plain slope of the log variances, whose intervals miss at fine levels.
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
    WaveletMemoryEstimate
        With ``d``, ``stderr``, ``lower``, ``upper``, ``hurst``, ``fit_test()`` and ``plot()``.

    Warns
    -----
    BiasedEstimateWarning
        If a cycle, spikes, a level shift or short memory has plainly moved the estimate.
    MemoryRangeWarning
        If the estimate leaves the range that the wavelet supports.
    PoorFitWarning
        If the levels disagree with a single d.

    See Also
    --------
    wavelet_whittle : One d from wavelet variances, by Whittle's contrast.
    local_memory : d over time, with no model for its curve.

    Notes
    -----
    This is `local_memory` with the whole series as its window. The plain estimator of Roueff
    and Taqqu, :math:`\sum_j w_j \log \hat\sigma_j^2` on the DWT's variances, is
    ``transform="dwt", correct_bias=False``. The cost is O(n L J), or O(n L) with the DWT.

    References
    ----------
    .. [1] Roueff, F. and Taqqu, M. S. (2009). Asymptotic normality of wavelet estimators of the
           memory parameter for linear processes. Journal of Time Series Analysis 30, 534-558.
    .. [2] Mondal, D. and Percival, D. B. (2010). Wavelet variance analysis for gappy time series.
           Annals of the Institute of Statistical Mathematics 62, 943-966.

    Examples
    --------
    >>> import lsmemory as lsm
    >>> batch = lsm.simulate.arfima(4096, d=0.3, size=500, rng=0)
    >>> round(float(lsm.wavelet_regression(batch).d.mean()), 2)
    0.3
    """
    options = wavelet, levels, weights, transform, correct_bias, confidence
    return run(_CONSTANT, (x,), options, dt, axis, workers, progress)


@dataclass(frozen=True, eq=False)
class ConstantPlan:
    method: Method
    length: int
    is_chosen: bool  # whether the user gave the levels

    @property
    def settings(self) -> dict[str, Any]:
        name = "Wavelet Whittle" if self.method.is_whittle else "Wavelet regression"
        return self.method.settings | {"method": name, "counts": self.counts.ravel()}

    @cached_property
    def levels(self) -> tuple[int, ...]:
        """Of the diagram: from 1 to a little beyond the method's."""
        bank, last, decimated = self.method.bank, self.method.levels[-1], self.method.decimated
        last = max(last, min(last + 2, _deepest(bank, self.length, decimated)))
        return tuple(range(1, last + 1))

    @cached_property
    def counts(self) -> Floats:
        """Of their coefficients, as `LevelVariances` has them."""
        bank, decimated = self.method.bank, self.method.decimated
        return np.array([[[bank.count(j, self.length, decimated)] for j in self.levels]], float)

    @cached_property
    def grid(self) -> Grid:
        """Of the clustering that widens the interval."""
        method = self.method
        return tiled_grid(method.bank, self.levels, method.levels[0], method.decimated, self.length)

    @cached_property
    def model(self) -> Model:
        """Of all the diagram's levels, against which the estimate is checked."""
        return noise_model(self.method.bank, self.levels, self.method.decimated, False)

    @property
    def as_one_window(self) -> LocalPlan:
        """For gaps. Levels that the user chose follow Mondal and Percival to the letter."""
        bank = self.method.bank
        return whole_window(
            self.length,
            bank,
            self.levels,
            exact_depth=last_level_within(bank, WIDEST_PAIRED) if self.is_chosen else 0,
            noisy_from=self.method.levels[0],
            detrends=not self.is_chosen and bank.moments > 1,
        )


_shared_plan = lru_cache(maxsize=256)(ConstantPlan)  # for the calls that the driver cannot keep


def _plan(
    series: Series, wavelet: object, levels: object, weights: object, *rest: object
) -> ConstantPlan:
    options = as_fit_options(wavelet, *rest)
    refuse_decimated_gaps(options.decimated, series)
    chosen = _levels(series, options.bank, levels, options.decimated)
    if weights is _WHITTLE:
        method = whittle(options, chosen, series.length)
    else:
        method = regression(options, chosen, weights)
    return _shared_plan(method, series.length, levels is not None)


def _levels(series: Series, bank: FilterBank, levels: object, decimated: bool) -> tuple[int, ...]:
    if levels is not None:
        chosen = regression_levels(levels)
        require_coefficients(series, bank, chosen[-1], decimated)
        return chosen
    if (deepest := _deepest(bank, series.length, decimated)) < 2:
        first, stride = bank.grid(2, decimated)
        needed = first + (2 * stride + 1 if decimated else 4)
        raise series.too_short(needed, f"two levels of wavelet {bank.name!r}")
    return default_levels(series.length, deepest)[:_MOST_DEFAULT_LEVELS]


def _deepest(bank: FilterBank, length: int, decimated: bool) -> int:
    """The last level with a few coefficients that are nearly independent."""
    return deepest_level(lambda j: bank.count(j, length, decimated) >= (3 if decimated else 1 << j))


def _fit(series: Series, plan: ConstantPlan) -> Fits:
    variance, clustering = mean_squares(series, plan.grid)
    counts = plan.counts
    variances = LevelVariances(variance[..., None], counts, counts[0], clustering=clustering)
    if series.gappy:
        variances = corrected_for_gaps(series, plan.as_one_window, variances)
    return fit_levels(series, plan.method, variances, is_curve=False)


def _check(series: Series, plan: ConstantPlan, fits: Fits, notes: Notes) -> None:
    method, is_chosen = plan.method, plan.is_chosen
    d, stderr = fits.d, fits.stderr
    is_explained = note_departures(series, notes, plan.model, fits.variances, d, stderr, is_chosen)
    if series.gappy:
        variance = fits.variances.variance.copy()
        if not is_chosen:
            # The last default levels have so few coefficients that they are often lost, at no cost.
            enough = _OCTAVES_OF_NOTE * 2.0 ** np.array(plan.levels)
            variance[(fits.variances.counts[..., 0] < enough) & np.isfinite(d)[:, None]] = 1
        note_gaps(series, notes, method, fits, variance[:, np.subtract(method.levels, 1)])
    if not is_sound(series, method, fits):
        note_constant_estimates(series, notes, method, fits)
        note_poor_fit(notes, method, fits.misfit, is_chosen, is_explained)


_CONSTANT = Estimator(_plan, _fit, WaveletMemoryEstimate, (_check, check_stuck))
