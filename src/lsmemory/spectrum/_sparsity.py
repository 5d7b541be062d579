"""Tests of whether a level of the evolutionary spectrum is silent."""

import numpy as np
from numpy.typing import ArrayLike

from lsmemory._inference.hypothesis import HypothesisTest
from lsmemory._input.options import reporting
from lsmemory._typing import Floats, LevelsLike, WaveletLike
from lsmemory.spectrum._model import SpectrumModel, spectrum_model
from lsmemory.spectrum._periodogram import corrected_periodogram, pilot_spectrum, variance_densities
from lsmemory.spectrum._sparsity_plan import SparsityRequest, sparsity_request


def sparsity_test(
    x: ArrayLike,
    level: int,
    span: tuple[float, float] = (0.0, 1.0),
    *,
    wavelet: WaveletLike = "haar",
    calibration: str = "normal",
    axis: int = -1,
    workers: int = 1,
    progress: bool = False,
) -> HypothesisTest:
    r"""Test whether a level of the evolutionary wavelet spectrum is zero over a span of time.

    Parameters
    ----------
    x, wavelet, axis, workers, progress
        As for `evolutionary_spectrum`.
    level : int
        The level j, from 1 for the finest.
    span : (float, float)
        The samples t with ``span[0] <= t / n < span[1]``; at least 4 * 2**j of them.
    calibration : {"normal", "bound"}
        A one-sided normal law, or the paper's non-asymptotic bound. The bound needs at least
        5.9 standard errors at 5%, and far more when its constants are estimated, so it only
        rejects in very long series.

    Returns
    -------
    HypothesisTest
        With ``statistic`` and ``pvalue``. A small p-value says that the level has power.

    Notes
    -----
    The statistic is :math:`Q / \sigma`, where Q is the mean of the corrected periodogram over
    the span R. Q is a quadratic form x'Ux, with variance :math:`2 \operatorname{tr}(U \Sigma)^2`
    for a Gaussian series. No matrix is formed: with :math:`G_j` the corrected squared gain
    and S a pilot estimate of the spectrum at time t,

    .. math:: \sigma^2 = \frac{\phi}{|R|^2} \sum_{t \in R} 2 \int G_j(f)^2 S(t, f)^2 \, df,

    where :math:`\phi < 1` allows for a short span. If most of Q has spilled in at the span's ends
    from a loud stretch outside, those ends are left out. See Van Bellegem and von Sachs, *Locally
    adaptive estimation of sparse evolutionary wavelet spectra*. The cost is O(n log^2 n).

    Examples
    --------
    >>> import lsmemory as lsm
    >>> x = lsm.simulate.lsw({1: 1.0, 2: lambda u: u >= 0.5}, n=2000, rng=0)
    >>> [bool(lsm.sparsity_test(x, 2, span).pvalue < 0.01) for span in [(0, 0.5), (0.5, 1)]]
    [False, True]
    """
    with reporting(progress):
        return _test(sparsity_request(x, [level], span, wavelet, calibration, axis, workers), True)


def sparsity_by_level(
    x: ArrayLike,
    levels: LevelsLike = None,
    span: tuple[float, float] = (0.0, 1.0),
    *,
    wavelet: WaveletLike = "haar",
    calibration: str = "normal",
    axis: int = -1,
    workers: int = 1,
    progress: bool = False,
) -> HypothesisTest:
    """Find the levels that have power: `sparsity_test` for each, corrected for their number.

    Parameters
    ----------
    x, span, wavelet, calibration, axis, workers, progress
        As for `sparsity_test`.
    levels : int or sequence of int, optional
        By default, all that the span is long enough for.

    Returns
    -------
    HypothesisTest
        With a ``statistic`` and a ``pvalue`` for each level along the last axis.

    Notes
    -----
    The p-values are Holm's: of K, the i-th smallest is multiplied by K + 1 - i, and raised to
    the one before. Taking those below 0.05 then names any silent level with a chance of at
    most 5%. The cost is that of one test.

    Examples
    --------
    >>> import lsmemory as lsm
    >>> x = lsm.simulate.lsw([1, 0, 1, 0], n=4000, rng=0)
    >>> lsm.sparsity_by_level(x, 4).pvalue < 0.05
    array([ True, False,  True, False])
    """
    with reporting(progress):
        return _test(sparsity_request(x, levels, span, wavelet, calibration, axis, workers), False)


def mean_variances(model: SpectrumModel, spectrum: Floats, cell: int, count: int) -> Floats:
    """Of each level's mean over `count` samples, given their spectrum by level and cell."""
    sizes = np.diff(np.arange(0, count, cell), append=count)
    shrinkage = np.array([model.shrinkage(j, count) for j in range(1, model.depth + 1)])
    return np.asarray(variance_densities(model, spectrum) @ sizes * shrinkage / count**2)


def _test(request: SparsityRequest, one_level: bool) -> HypothesisTest:
    transform, tested = request.transform, np.array(request.levels) - 1
    model = spectrum_model(transform.bank, transform.depth)

    def measure(row: int) -> tuple[Floats, Floats]:
        values = corrected_periodogram(transform, row)[:, request.span]
        variances = mean_variances(model, *pilot_spectrum(values), values.shape[1])
        return request.means(values), np.sqrt(variances[tested])

    return request.result(
        measure, lambda row: pilot_spectrum(corrected_periodogram(transform, row))[0], one_level
    )
