"""A test of second-order stationarity."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft, special

from lsmemory._input.options import reporting
from lsmemory._input.series import Series, as_series
from lsmemory._missing.filling import FOR_STATIONARITY, on_filled_spans
from lsmemory._runtime.threads import for_rows
from lsmemory._typing import DurationLike, Floats, LevelsLike, WaveletLike
from lsmemory.spectrum._model import spectrum_model
from lsmemory.spectrum._periodogram import corrected_periodogram
from lsmemory.spectrum._stationarity_plan import StationarityPlan, end_taper, plan_stationarity
from lsmemory.spectrum._stationarity_result import Change, StationarityTest, stationarity_result
from lsmemory.transforms._filter_bank import FilterBank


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
        It is taken as Gaussian: heavy tails and
        clustered volatility count against stationarity.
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
        With ``statistic`` and ``pvalue``, and the ``level``, ``start``, ``middle`` and ``stop``
        of the clearest change.

    Warns
    -----
    UnreliableIntervalWarning
        If a cycle or a very narrow peak dominates a level, as the test then fails.

    See Also
    --------
    evolutionary_spectrum : The power at each scale and time.
    tv_local_whittle : A smooth d(u), and a test of whether it changed.

    Notes
    -----
    Van Bellegem and von Sachs suggest the test in their section 5. Here the means Q of the
    corrected periodogram are compared between adjacent intervals of m = n / 2, n / 4, ... samples,
    down to 16 * 2**j:

    .. math:: z = (Q_U - Q_{U'}) \Big/ \sqrt{\frac{4}{m} \int G_j(f)^2 S(f)^2 \, df}.

    :math:`G_j` is the corrected squared gain. The spectrum S comes from the tapered Fourier
    periodogram of the whole series, so it need not be one that the wavelet can represent.
    Tails are Student's, with the kurtosis of z. Bonferroni's correction gives each level and
    length an equal share. The cost is O(n log^2 n).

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
        return stationarity_result(series, plan, _clearest_changes(series, plan))

    with reporting(progress):
        return on_filled_spans(
            analyse, as_series(x, axis, workers, dt, allow_gaps=True), FOR_STATIONARITY
        )


def _clearest_changes(series: Series, plan: StationarityPlan) -> dict[int, Change]:
    bank, depth, length = plan.transform.bank, plan.transform.depth, series.length
    last, positive = plan.comparisons[-1, 0], slice(1, (length + 1) // 2)
    gains = spectrum_model(bank, depth).correction[:last] @ _squared_gains(bank, depth, length)
    gains, taper, changes = np.abs(gains, out=gains)[:, positive], end_taper(length), {}

    def test(row: int) -> None:
        differences = _differences(corrected_periodogram(series, plan.transform, row)[:last], plan)
        y = series.with_gaps(row)
        power = np.abs(fft.rfft((y - y.mean()) * taper)[positive]) ** 2
        # An ordinate's square has twice the square of its mean.
        squares = np.einsum("jf,jf,f->j", gains, gains, power**2) / (2 * len(power))
        changes[row] = _clearest(differences, squares, gains @ power / len(power), plan)

    for_rows(test, series.complete_rows, depth * length, series.workers)
    return changes


def _differences(periodogram: Floats, plan: StationarityPlan) -> Floats:
    """Between the two means of each comparison. Overwrites the periodogram."""
    level, *ends = plan.comparisons.T
    sums = np.cumsum(periodogram, axis=1, out=periodogram)
    start, middle, stop = (np.where(end > 0, sums[level - 1, end - 1], 0.0) for end in ends)
    return np.asarray(
        (middle - start) / (ends[1] - ends[0]) - (stop - middle) / (ends[2] - ends[1])
    )


def _clearest(
    differences: Floats, squares: Floats, magnitudes: Floats, plan: StationarityPlan
) -> Change:
    """`squares` and `magnitudes` are each level's integrals of G^2 S^2 and of |G| S."""
    level, start, middle, stop = plan.comparisons.T
    sizes = 1 / (1 / (middle - start) + 1 / (stop - middle))
    bandwidths = (magnitudes**2 / squares)[level - 1]
    z = np.abs(differences) * np.sqrt(sizes / (2 * squares[level - 1]))
    # Student's law with the kurtosis of a difference of two chi-squares.
    dof = 4 + 2 * sizes * bandwidths
    tails = 2 * special.stdtr(dof, -z * np.sqrt(dof / (dof - 2))) * plan.multiplicity
    best = np.lexsort([-z, tails])[0]
    return Change(z[best], tails[best], best, (bandwidths * 2.0**level).min())


def _squared_gains(bank: FilterBank, depth: int, length: int) -> Floats:
    """Of the unit-energy filters, by level and Fourier frequency from 0 to 1/2."""
    smoothing, detail = 2 * np.abs(fft.fft([bank.g, bank.h], length)) ** 2
    gains, harmonics = np.empty((depth, length // 2 + 1)), np.arange(length // 2 + 1)
    before = np.ones(len(harmonics))
    for level in range(depth):
        gains[level] = before * detail[harmonics]
        before *= smoothing[harmonics]
        harmonics = 2 * harmonics % length
    return gains
