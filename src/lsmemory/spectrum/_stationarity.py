"""A test of second-order stationarity."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from lsmemory._input.options import reporting
from lsmemory._input.series import Series, as_series
from lsmemory._missing.filling import FOR_STATIONARITY
from lsmemory._missing.old_filling import on_filled_spans
from lsmemory._runtime.threads import for_rows
from lsmemory._typing import DurationLike, Floats, Ints, LevelsLike, WaveletLike
from lsmemory.spectrum._level_sums import periodogram_sums
from lsmemory.spectrum._model import spectrum_model
from lsmemory.spectrum._stationarity_gains import CorrectedGains, Integrals
from lsmemory.spectrum._stationarity_plan import StationarityPlan, end_taper, plan_stationarity
from lsmemory.spectrum._stationarity_report import (
    Changes,
    Evidence,
    clearest_changes,
    stationarity_result,
)
from lsmemory.spectrum._stationarity_result import StationarityTest
from lsmemory.spectrum._stationarity_tails import Cumulants, with_light_tails
from lsmemory.spectrum._stationarity_trend import looks_trending

_NEVER_LISTED = 1.9  # no Student's law of unit variance and dof >= 4 has only 5% beyond this
_NEAR_THE_BEST = 0.9  # a group's laws differ only as its intervals do, by one sample in length


def stationarity_test(
    x: ArrayLike,
    wavelet: WaveletLike = "haar",
    levels: LevelsLike = None,
    *,
    dt: DurationLike | None = None,
    axis: int = -1,
    workers: int = 1,
    progress: bool = False,
) -> StationarityTest:
    r"""Test whether the variance and the autocovariances stay the same over time.

    Parameters
    ----------
    x : array_like
        A real series, or a batch of them. Missing ends are cut off, and gaps are filled by a
        conditional draw if they make up at most 5% and none is over 200 samples long.
        Heavy tails and skewness are allowed for. Clustered volatility counts as change.
    wavelet : str or pywt.Wavelet
        "haar", "d4", "d6"..., "la8"..., "c6"..., or any orthogonal wavelet of PyWavelets.
    levels : int or sequence of int, optional
        Those to test; by default every j with 32 * 2**j <= n.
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
    StationarityTest
        With ``statistic`` and ``pvalue``; the ``level``, ``start``, ``middle`` and ``stop`` of
        the clearest change; and in ``changes`` every pair of spans that differs at 5%.

    Warns
    -----
    UnreliableIntervalWarning
        If a cycle or a very narrow peak dominates a level, as the test then fails. Or if x
        looks integrated or trending, which the test cannot see; ``trending`` records that.

    See Also
    --------
    evolutionary_spectrum : The power at each scale and time.
    tv_local_whittle : A smooth d(u), and a test of whether it changed.

    Notes
    -----
    Van Bellegem and von Sachs suggest the test in their section 5. Here the means Q of the
    corrected periodogram are compared between adjacent intervals of m = n / 2, n / 4, ... samples,
    down to 16 * 2**j:

    .. math:: z = (Q_{U'} - Q_U) \Big/ \sqrt{\frac{4}{m} \int G_j^2 S^2 \, df
              + \frac{2 \kappa}{m} \Big(\int G_j S \, df\Big)^2}.

    :math:`G_j` is the corrected squared gain. The spectrum S comes from the tapered Fourier
    periodogram of the whole series, so it need not be one that the wavelet can represent.
    Tails are Student's, with the kurtosis of z. Bonferroni's correction gives each level and
    length an equal share.

    :math:`\kappa` is 0 unless the residuals of an autoregression have heavy tails. Then those
    beyond a Gaussian value of the same rank are drawn in to it, the series is built again from
    them, and :math:`\kappa` is the excess kurtosis that remains.

    The cost is O(n log^2 n) in time and O(n) in memory.

    References
    ----------
    .. [1] Van Bellegem, S. and von Sachs, R. (2003). Locally adaptive estimation of sparse
           evolutionary wavelet spectra. IAP Statistics Network, Technical Report 0316.

    Examples
    --------
    >>> import lsmemory as lsm
    >>> x = lsm.simulate.lsw({1: 1.0, 2: lambda u: 2.0 * (u >= 0.5)}, n=2048, rng=0)
    >>> test = lsm.stationarity_test(x)
    >>> bool(test.pvalue < 0.001), int(test.level), int(test.middle)
    (True, 2, 1024)
    """

    def analyse(series: Series) -> StationarityTest:
        plan = plan_stationarity(series, wavelet, levels)
        return stationarity_result(series, plan, _examine_rows(series, plan))

    with reporting(progress):
        return on_filled_spans(
            analyse, as_series(x, axis, workers, dt, allow_gaps=True), FOR_STATIONARITY
        )


def _examine_rows(series: Series, plan: StationarityPlan) -> dict[int, Evidence]:
    rows, found = series.complete_rows, {}
    gains, taper = CorrectedGains(plan, series.length, len(rows)), end_taper(series.length)

    def examine(row: int) -> None:
        x = series.with_gaps(row)
        x -= x.mean()
        trending = looks_trending(x)
        x, tapered, cumulants = with_light_tails(x, taper)
        integrals = gains.integrals(tapered)
        variances, kurtoses = _moments(integrals, cumulants or Cumulants())
        found[row] = Evidence(
            changes=_changes(_differences(x, plan), variances, kurtoses, plan),
            bandwidth=min(integrals.bandwidth[j - 1] * 2.0**j for j in plan.levels),
            trending=trending,
            heavy_tails=cumulants is not None,
        )

    for_rows(examine, rows, plan.transform.depth * series.length, series.workers)
    return found


def _differences(x: Floats, plan: StationarityPlan) -> Floats:
    """For each comparison, the later mean of the corrected periodogram less the earlier."""
    correction = spectrum_model(plan.transform.bank, plan.transform.depth).correction
    running, totals = np.zeros(len(plan.edges)), np.zeros(len(plan.knot_edges))
    slots, by_level = plan.knot_levels - 1, periodogram_sums(x, plan.transform, plan.edges)
    for weights, sums in zip(correction.T, by_level, strict=True):
        sums.cumsum(out=running[1:])
        totals += weights[slots] * running[plan.knot_edges]
    _, start, middle, stop = plan.comparisons.T
    to_start, to_middle, to_stop = totals[plan.knots.T]
    earlier = (to_middle - to_start) / (middle - start)
    return np.asarray((to_stop - to_middle) / (stop - middle) - earlier)


def _moments(integrals: Integrals, cumulants: Cumulants) -> tuple[Floats, Floats]:
    """By level: a difference's variance and its excess kurtosis, each times m / 2."""
    gaussian, power = 2 * integrals.square, integrals.power
    variances = gaussian + cumulants.second * power**2
    # A difference sums the innovations' squares, and their products at some 2^j lags.
    products = ((3 + cumulants.second) ** 2 - 9) / 2.0 ** np.arange(1, len(power) + 1)
    fourth = (
        gaussian**2 * (3 / integrals.bandwidth + products / 4) + cumulants.fourth * power**4 / 4
    )
    return variances, fourth / variances**2


def _changes(
    differences: Floats, variances: Floats, kurtoses: Floats, plan: StationarityPlan
) -> Changes:
    level, start, middle, stop = plan.comparisons.T
    sizes = 1 / (1 / (middle - start) + 1 / (stop - middle))
    z = differences * np.sqrt(sizes / variances[level - 1])
    kept = _contenders(np.abs(z), plan)
    dof = 4 + 6 * sizes[kept] / kurtoses[level[kept] - 1]  # Student's law with that kurtosis
    tails = 2 * special.stdtr(dof, -np.abs(z[kept]) * np.sqrt(dof / (dof - 2)))
    return clearest_changes(Changes(kept, z[kept], tails * plan.multiplicity[kept]))


def _contenders(z: Floats, plan: StationarityPlan) -> Ints:
    """Student's tails are slow, so leave out what can be neither listed nor its group's best."""
    firsts = np.flatnonzero(plan.comparisons[:, 1] == 0)
    bars = np.minimum(_NEAR_THE_BEST * np.maximum.reduceat(z, firsts), _NEVER_LISTED)
    return np.flatnonzero(~(z < bars.repeat(np.diff(firsts, append=len(z)))))
