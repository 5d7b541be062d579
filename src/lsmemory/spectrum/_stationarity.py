"""A test of second-order stationarity."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from lsmemory._input.options import reporting
from lsmemory._typing import Floats, LevelsLike, WaveletLike
from lsmemory.spectrum._model import spectrum_model
from lsmemory.spectrum._periodogram import corrected_periodogram
from lsmemory.spectrum._stationarity_plan import (
    StationarityTest,
    end_taper,
    stationarity_request,
)
from lsmemory.transforms._filter_bank import FilterBank


def stationarity_test(
    x: ArrayLike,
    wavelet: WaveletLike = "haar",
    levels: LevelsLike = None,
    *,
    axis: int = -1,
    workers: int = 1,
    progress: bool = False,
) -> StationarityTest:
    r"""Test whether the variance and the autocovariances stay the same over time.

    Parameters
    ----------
    x, wavelet, axis, workers, progress
        As for `evolutionary_spectrum`. The series is taken as Gaussian: heavy tails and
        clustered volatility count against stationarity.
    levels : int or sequence of int, optional
        Those to test; by default every j with 32 * 2**j <= n.

    Returns
    -------
    StationarityTest
        With ``statistic`` and ``pvalue``, and the ``level``, ``start``, ``middle`` and ``stop``
        of the clearest change.

    Warns
    -----
    UnreliableIntervalWarning
        If a cycle or a very narrow peak dominates a level, as the test then fails.

    Notes
    -----
    Van Bellegem and von Sachs, *Locally adaptive estimation of sparse evolutionary wavelet
    spectra*, suggest the test in their section 5. Here the means Q of the corrected periodogram
    are compared between adjacent intervals of m = n / 2, n / 4, ... samples, down to 16 * 2**j:

    .. math:: z = (Q_U - Q_{U'}) \Big/ \sqrt{\frac{4}{m} \int G_j(f)^2 S(f)^2 \, df}.

    :math:`G_j` is the corrected squared gain. The spectrum S comes from the tapered Fourier
    periodogram of the whole series, so it need not be one that the wavelet can represent.
    Tails are Student's, with the kurtosis of z. Bonferroni's correction gives each level and
    length an equal share. The cost is O(n log^2 n).

    Examples
    --------
    >>> import lsmemory as lsm
    >>> x = lsm.simulate.lsw({1: 1.0, 2: lambda u: 2.0 * (u >= 0.5)}, n=2048, rng=0)
    >>> test = lsm.stationarity_test(x)
    >>> bool(test.pvalue < 0.001), int(test.level), int(test.middle)
    (True, 2, 1024)
    """
    with reporting(progress):
        request = stationarity_request(x, wavelet, levels, axis, workers)
        transform, (level, *ends) = request.transform, request.comparisons.T
        length, correction = (
            transform.series.length,
            spectrum_model(transform.bank, transform.depth).correction,
        )
        gains = correction[: request.levels[-1]] @ _squared_gains(
            transform.bank, transform.depth, length
        )
        gains = np.abs(gains[:, 1 : (length + 1) // 2], out=gains[:, 1 : (length + 1) // 2])
        taper = end_taper(length)

        def measure(row: int) -> tuple[Floats, Floats, Floats]:
            sums = corrected_periodogram(transform, row)[: request.levels[-1]]
            np.cumsum(sums, axis=1, out=sums)
            start, middle, stop = (np.where(end > 0, sums[level - 1, end - 1], 0.0) for end in ends)
            differences = (middle - start) / (ends[1] - ends[0]) - (stop - middle) / (
                ends[2] - ends[1]
            )
            y = transform.series.normalised(slice(row, row + 1))[0]
            power = np.abs(fft.rfft((y - y.mean()) * taper)[1 : (length + 1) // 2]) ** 2
            # An ordinate's square has twice the square of its mean.
            squares = np.einsum("jf,jf,f->j", gains, gains, power**2) / (2 * len(power))
            return differences, squares, gains @ power / len(power)

        return request.result(measure)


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
