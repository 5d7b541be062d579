"""Whether one exponent describes a series' small and large changes alike."""

from __future__ import annotations

from typing import Literal

from numpy.typing import ArrayLike

from lsm_core.assembly import frozen
from lsmemory._driver.estimator import Estimator, Gaps, run
from lsmemory._typing import DurationLike, LevelsLike, WaveletLike
from lsmemory.multifractals._fit import CHECKS, fit_scaling
from lsmemory.multifractals._plan import plan_scaling
from lsmemory.multifractals._result import MultifractalSpectrum


def multifractal(
    x: ArrayLike,
    *,
    method: Literal["leaders", "p_leaders", "mfdfa"] = "leaders",
    q: ArrayLike | None = None,
    levels: LevelsLike = None,
    scales: ArrayLike | None = None,
    wavelet: WaveletLike | None = None,
    p: float | None = None,
    order: int | None = None,
    summed: bool | None = None,
    weighted: bool | None = None,
    confidence: float = 0.95,
    dt: DurationLike | None = None,
    axis: int = -1,
    workers: int = 1,
    progress: bool = False,
) -> MultifractalSpectrum:
    r"""Estimate the multifractal spectrum, and its place c1 and width c2 with intervals.

    Parameters
    ----------
    x : array_like
        A real series of at least 512 values, or a batch of them. It may be a path or its
        steps. NaN, masked entries and ``pd.NA`` are gaps, and up to half may be missing.
    method : {"leaders", "p_leaders", "mfdfa"}
        How the size of the changes around each place is measured: by the largest wavelet
        coefficient there, by a mean of those, or by DFA's fluctuation.
    q : array_like, optional
        The orders of the moments. By default, -4 to 4 in steps of a half.
    levels : int or sequence of int, optional
        At least three levels j, which are scales of 2**j samples, as in range(3, 8). By default
        they run from 3, or from 4 for a rough series and for "mfdfa", to the last with 8 values.
        They start one later from 2**16 samples on, and again for each further factor of 4.
    scales : array_like of int or of durations, optional
        For "mfdfa", in place of `levels`: any sizes of window, as for `dfa`.
    wavelet : str or pywt.Wavelet, optional
        For both kinds of leader: "db3" by default, or any other orthogonal wavelet.
    p : float, optional
        For "p_leaders": the order of the mean, from 1/4 to 16; 2 by default.
    order : int, optional
        For "mfdfa": that of the polynomial in each window; 1 by default.
    summed : bool, optional
        Whether to analyse the running sums of x, whose exponents are higher by 1. By default
        "mfdfa" always does, as is usual, and the leaders do if x is too rough for them.
    weighted : bool, optional
        Whether each scale counts by its number of values in the slopes. By default it does for
        the leaders, which about halves the error, and not for "mfdfa", as is usual.
    confidence : float
        The intervals' nominal coverage.
    dt : float or duration, optional
        The time between samples, such as 0.004 or "1 month", in place of the index's.
    axis : int
        The axis of time. A DataFrame's time runs down its rows.
    workers : int
        Threads that share a batch; -1 for all cores.
    progress : bool
        Whether to show a progress bar. Needs tqdm.

    Returns
    -------
    MultifractalSpectrum
        With ``c1``, ``c2`` and their limits; ``zeta``, ``holder`` and ``dimension`` for each ``q``;
        ``monofractal_test()`` and ``plot()``.

    Warns
    -----
    PoorFitWarning
        If the scaling is not straight.
    UnreliableIntervalWarning
        If an order that was given, or one up to 2, is more than the data support.

    See Also
    --------
    hurst, dfa : One exponent.
    simulate.mrw : A multifractal random walk.

    Notes
    -----
    Let :math:`\ell_{j,k}` be the size at level j and place k. A leader is the largest of
    :math:`2^{-j/2} |W|` over a DWT coefficient, its two neighbours and all their descendants. A
    p-leader is their p-norm, with Leonarduzzi's correction for the finite number of levels. Then

    .. math:: \overline{\ell_j^q} \propto 2^{j \zeta(q)}, \qquad
              \zeta(q) = c_1 q + c_2 q^2 / 2 + \dots, \qquad h = \zeta'(q), \qquad
              D(h) = 1 + q h - \zeta(q),

    where c1 and c2 are the slopes of the mean and the variance of :math:`\log \ell_j` on
    :math:`j \log 2`. If the coefficients grow more slowly than :math:`2^{0.6 j}`, they are lifted
    to that before the leaders are formed, and the lift is taken off again.

    The errors come from a jackknife over 16 blocks of time. The finest levels are biased, so each
    interval also covers that of a second fit: one with a term in :math:`2^{-j}`, or for the
    leaders' c2 one without the first level. Gaps are filled from an autoregression, and a size of
    which over a quarter lies in long gaps is left out. The cost is O(n), with at most n / 4 powers
    for each q.

    References
    ----------
    .. [1] Wendt, H., Abry, P. and Jaffard, S. (2007). Bootstrap for empirical multifractal
           analysis. IEEE Signal Processing Magazine 24(4), 38-48.
    .. [2] Leonarduzzi, R., Wendt, H., Abry, P., Jaffard, S. and Melot, C. (2017). Finite-resolution
           effects in p-leader multifractal analysis. IEEE Transactions on Signal Processing 65,
           3359-3368.
    .. [3] Kantelhardt, J. W. and others (2002). Multifractal detrended fluctuation analysis of
           nonstationary time series. Physica A 316, 87-114.

    Examples
    --------
    >>> import lsmemory as lsm
    >>> found = lsm.multifractal(lsm.simulate.mrw(2**15, 0.5, 0.05, rng=1))
    >>> print(f"c1 = {found.c1:.2f}, c2 = {found.c2:.2f}")
    c1 = 0.51, c2 = -0.05
    >>> print(found.monofractal_test(rng=0).pvalue)
    0.001
    """
    options = (
        method,
        *map(frozen, (q, levels, scales)),
        wavelet,
        p,
        order,
        summed,
        weighted,
        confidence,
    )
    return run(_MULTIFRACTAL, (x,), options, dt, axis, workers, progress)


_MULTIFRACTAL = Estimator(plan_scaling, fit_scaling, MultifractalSpectrum, CHECKS, Gaps.INSIDE)
