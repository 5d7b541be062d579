"""The wavelet covariance and correlation of two series."""

from __future__ import annotations

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from lsm_core import variance_limits
from lsm_core.wavelet_products import TABLE_TILE, Covariances
from lsmemory._display import labels, plots
from lsmemory._display.tables import Table, table
from lsmemory._driver.estimator import Estimator, run
from lsmemory._fields import SQUARED, by_series, result
from lsmemory._findings.notes import Notes
from lsmemory._inference.limits import TAPERS, student_quantile
from lsmemory._input.pair import Pair, as_pair
from lsmemory._result import describe_missing, first_of_batch, percent
from lsmemory._runtime.capacity import aligned_empty
from lsmemory._runtime.threads import for_row_blocks
from lsmemory._typing import DurationLike, FiltersLike, Floats, LevelsLike
from lsmemory.variance._by_level import WholeByLevel
from lsmemory.variance._multitaper import noise_polynomials, noise_weights
from lsmemory.variance._whole import note_weak_levels, whole_variances
from lsmemory.variance._whole_plan import VariancePlan, is_user_filter, plan_variance

_LONGEST_TABLED = 8192  # the tiles of a shorter series would be too small to pay
_CACHE_LINE = 64  # bytes


@result
class WaveletCovariance(WholeByLevel):
    """The covariance and the correlation of two series, split by scale.

    Attributes
    ----------
    levels, scales : ndarray, shape (J,)
        The levels j, and their scales 2**(j - 1) in samples.
    covariance, stderr, lower, upper : ndarray, shape (..., J)
        The covariances, their standard errors and their confidence limits.
    correlation, correlation_stderr, correlation_lower, correlation_upper : ndarray
        The same for the correlations.
    missing : int or ndarray
        At how many times either series is missing.
    counts, wavelet, interval, estimator, differences, confidence, length, names
        As in `WaveletVariance`.
    """

    covariance: Floats = by_series(unit=SQUARED)
    stderr: Floats = by_series(unit=SQUARED)
    lower: Floats = by_series(unit=SQUARED)
    upper: Floats = by_series(unit=SQUARED)
    correlation: Floats = by_series()
    correlation_stderr: Floats = by_series()
    correlation_lower: Floats = by_series()
    correlation_upper: Floats = by_series()

    _IS_OF_A_PAIR = True

    def plot(self, ax: plots.Axes | None = None, *, series: Any = None) -> plots.Axes:
        """Draw the correlation against scale. `series` picks one pair from a batch."""
        chosen, ax = plots.chosen_series(self._batch_shape, self.names, series), plots.axes(ax)
        self._draw(ax, chosen, self.correlation, self.correlation_lower, self.correlation_upper)
        ax.axhline(0, color="0.6", linewidth=0.8, zorder=0)
        ax.set_ylabel("wavelet correlation")
        settings = f"{self.wavelet} wavelet, {percent(self.confidence)} intervals"
        plots.set_title(ax, f"Correlation by scale\n{settings}", labels.subject_of(self, chosen))
        return ax

    def _table(self) -> Table:
        columns = {"level": self.levels}
        limits = "correlation_lower", "correlation_upper"
        for name in "covariance", "lower", "upper", "correlation", *limits:
            columns[name] = first_of_batch(getattr(self, name), self._batch_shape)
        size = f"n = {self.length}{describe_missing(self.missing)}"
        heading = (
            f"Wavelet covariance: {self.wavelet}, {size}, {percent(self.confidence)} intervals"
        )
        return table(heading, columns, self._batch_shape, rows=len(self.levels))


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
    options = wavelet, levels, differences, confidence
    return run(_WAVELET_COVARIANCE, (x, y), options, dt, axis, workers, progress)


def _plan(
    pair: Pair, wavelet: object, levels: object, differences: object, confidence: object
) -> VariancePlan:
    options = wavelet, levels, "multitaper", "variogram", differences, confidence
    return plan_variance(pair.x if pair.is_complete else pair.stacked, *options, is_stacked=True)


class CovarianceFit(NamedTuple):
    """Of the normalised rows, by pair and level."""

    covariance: Floats
    stderr: Floats
    lower: Floats
    upper: Floats
    correlation: Floats  # NaN unless both variances are positive
    correlation_stderr: Floats
    correlation_lower: Floats
    correlation_upper: Floats
    lowest_variance: Floats  # of the two


def _fit(pair: Pair, plan: VariancePlan) -> CovarianceFit:
    out = np.empty((9, len(pair.rows), len(plan.levels)))
    (_in_one_pass if pair.is_complete and plan.bank else _by_polarising)(pair, plan, out)
    return CovarianceFit(out[0], out[1], out[2], out[3], out[4], out[5], out[6], out[7], out[8])


def _in_one_pass(pair: Pair, plan: VariancePlan, out: Floats) -> None:
    x, y, rows = pair.x, pair.y, pair.rows
    sources = x.samples, x.offset, x.scale, y.samples, y.offset, y.scale, rows
    kernel = (_with_table if plan.length <= _LONGEST_TABLED else _kernel)(plan)

    def task(block: slice) -> None:
        limits = (x.limits(rows[block, 0]), y.limits(rows[block, 1])) if pair.sightings else ()
        kernel.estimate(*sources, block.start, block.stop, out, *limits)

    for_row_blocks(task, len(rows), plan.length, x.workers)


def _by_polarising(pair: Pair, plan: VariancePlan, out: Floats) -> None:
    """A quadratic form Q has the bilinear form (Q(x + y) - Q(x) - Q(y)) / 2, and so have its
    tapered sums. That needs one pattern of gaps, so a gap in either series counts in both."""
    found = whole_variances(pair.stacked, plan)
    sums = np.dstack([found.variance, found.errors]).reshape(3, *out.shape[1:], -1)
    sums[2] = (sums[2] - sums[0] - sums[1]) / 2
    variance_limits.covariances(sums, student_quantile(plan.confidence, TAPERS - 1), out)


@lru_cache(maxsize=32)
def _kernel(plan: VariancePlan) -> Covariances:
    return _covariances(plan, None)


@lru_cache(maxsize=2)  # a table can take megabytes
def _with_table(plan: VariancePlan) -> Covariances:
    """By level, tile, and then for the plain sum and each error: every coefficient's weight."""
    tiles, factors = -(-plan.length // TABLE_TILE), plan.grid.filter[1]
    table = aligned_empty((len(factors), tiles, 1 + TAPERS, TABLE_TILE), factors.dtype, _CACHE_LINE)
    for slot, count in enumerate(plan.counts.tolist()):
        weights = np.zeros((1 + TAPERS, tiles * TABLE_TILE))
        weights[0], weights[1:, :count] = 1.0, noise_weights(count) * (factors[slot] * count)
        table[slot] = weights.reshape(-1, tiles, TABLE_TILE).swapaxes(0, 1)
    return _covariances(plan, table)


def _covariances(plan: VariancePlan, table: Floats | None) -> Covariances:
    (g, factors, _), (recurrence, weights) = plan.grid.filter, noise_polynomials(plan.counts)
    weights *= (factors * plan.counts)[:, None, None]
    quantile = student_quantile(plan.confidence, TAPERS - 1)
    return Covariances(g, plan.levels, plan.length, factors, recurrence, weights, table, quantile)


def _check_levels(pair: Pair, plan: VariancePlan, fit: CovarianceFit, notes: Notes) -> None:
    if not (pair.is_complete and plan.has_enough):
        lowest = np.where(fit.lowest_variance == 0, -1.0, fit.lowest_variance)
        note_weak_levels(pair, notes, plan, lowest, "The correlation there is NaN.")


_WAVELET_COVARIANCE = Estimator(
    _plan,
    _fit,
    WaveletCovariance,
    (_check_levels,),
    read=as_pair,
    may_guess=lambda wavelet, *_: not is_user_filter(wavelet),
)
