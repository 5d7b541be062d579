"""The local Whittle and log-periodogram estimators."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from lsm_core import periodogram
from lsm_core.local_whittle import minimise
from lsmemory._input.options import reporting
from lsmemory._runtime.threads import for_row_blocks
from lsmemory._typing import Bools, Floats
from lsmemory.memory._estimate import LOCAL_WHITTLE, LOG_PERIODOGRAM, FourierMemoryEstimate
from lsmemory.memory.fourier._plan import (
    FourierRequest,
    fourier_request,
    untapered,
)
from lsmemory.transforms._periodogram import fill_periodograms
from lsmemory.transforms._tapers import TAPERS, named_taper


def local_whittle(
    x: ArrayLike,
    *,
    n_frequencies: int | None = None,
    taper: str | None = None,
    confidence: float = 0.95,
    axis: int = -1,
    workers: int = 1,
    progress: bool = False,
) -> FourierMemoryEstimate:
    r"""Estimate a constant memory parameter d by the local Whittle method.

    Parameters
    ----------
    x, confidence, axis, workers, progress
        As for `local_memory`.
    n_frequencies : int, optional
        How many of the lowest Fourier frequencies to use, m; int(n**0.65) by default.
    taper : {None, "bartlett", "cosine", "kolmogorov", "hc"}
        Without one, the estimate holds for d from -1/2 to 3/4. The first three are Velasco's:
        they reach 3/2, 3/2 and 5/2, and use every second, third and third frequency. "hc" is
        Hurvich and Chen's complex taper on the differences, which reaches 3/2, ignores a
        linear trend, and loses least precision. Bartlett's ignores one only if n is even.

    Returns
    -------
    FourierMemoryEstimate
        With ``d``, ``stderr``, ``lower``, ``upper``, ``hurst`` and ``plot()``.

    Warns
    -----
    MemoryRangeWarning
        If the estimate leaves the range above.

    Notes
    -----
    With :math:`c_k` the centred log frequencies, Robinson's estimate minimises the convex

    .. math:: \log \sum_k I_k \exp(2 d c_k).

    Its variance is taken as :math:`1 / (4 \sum_k c_k^2)`, which tends to 1 / (4 m), plus what
    a taper's correlations between frequencies add. The cost is O(n log n).

    Examples
    --------
    >>> import lsmemory as lsm
    >>> round(float(lsm.local_whittle(lsm.datasets.nile()).d), 3)
    0.409
    """
    with reporting(progress):
        request = fourier_request(LOCAL_WHITTLE, x, n_frequencies, taper, confidence, axis, workers)
        d, ordinates, silent = minimise_contrast(request)
        return request.result(d, whittle_error(request), ordinates, silent)


def log_periodogram(
    x: ArrayLike,
    *,
    n_frequencies: int | None = None,
    confidence: float = 0.95,
    axis: int = -1,
    workers: int = 1,
    progress: bool = False,
) -> FourierMemoryEstimate:
    r"""Estimate a constant memory parameter d by Geweke and Porter-Hudak's regression.

    Parameters
    ----------
    x, n_frequencies, confidence, axis, workers, progress
        As for `local_whittle`.

    Returns
    -------
    FourierMemoryEstimate
        As from `local_whittle` without a taper, with the same warning.

    Notes
    -----
    The least-squares slope of :math:`\log I_k` on :math:`r_k = -2 \log(2 \sin(\lambda_k / 2))`,
    with variance :math:`\pi^2 / (6 \sum_k (r_k - \bar r)^2)`. The cost is O(n log n).

    Examples
    --------
    >>> import lsmemory as lsm
    >>> round(float(lsm.log_periodogram(lsm.datasets.nile(), n_frequencies=25).d), 3)
    0.504
    """
    with reporting(progress):
        request = fourier_request(
            LOG_PERIODOGRAM, x, n_frequencies, None, confidence, axis, workers
        )
        series, centred = request.series, _centred(request)
        ordinates = np.empty((series.count, request.count))

        def task(rows: slice) -> None:
            ordinates[rows] = _ordinates(request, None, rows)

        for_row_blocks(task, series.count, series.length, series.workers)
        silent = request.is_rounding_noise(ordinates)
        logs = np.log(np.where(silent[:, None], np.nan, ordinates))
        d = -(logs * centred).sum(axis=1) / (2 * centred @ centred)
        return request.result(d, float(np.pi / np.sqrt(24 * centred @ centred)), ordinates, silent)


def minimise_contrast(request: FourierRequest) -> tuple[Floats, Floats, Bools]:
    """The local Whittle estimates, their ordinates, and which of them are rounding noise."""
    series, centred, taper = request.series, _centred(request), _real_taper(request)
    d, ordinates = np.empty(series.count), np.empty((series.count, len(centred)))

    plain, plain_ordinates = (
        untapered(request),
        np.empty((series.count, request.count * bool(request.taper))),
    )

    def task(rows: slice) -> None:
        ordinates[rows] = _ordinates(request, taper, rows)
        if request.taper:
            plain_ordinates[rows] = _ordinates(plain, None, rows)
        minimise(ordinates[rows], centred, d[rows])

    for_row_blocks(task, series.count, series.length, series.workers)
    silent = request.is_rounding_noise(ordinates)
    return (
        d,
        ordinates,
        silent | plain.is_rounding_noise(plain_ordinates) if request.taper else silent,
    )


def whittle_error(request: FourierRequest) -> float:
    """sqrt(c' R c) / (2 c' c), where R is the correlation of the ordinates of white noise."""
    centred, taper = _centred(request), _real_taper(request)
    information = total = centred @ centred
    if request.taper == "hc":
        total += 2 * 0.25 * centred[1:] @ centred[:-1]
    elif taper is not None:
        leakage = np.abs(fft.rfft(taper**2)[request.harmonics[:-1]] / (taper @ taper)) ** 2
        lagged = fft.irfft(np.abs(fft.rfft(centred, 2 * len(centred))) ** 2)[1 : len(centred)]
        total += 2 * leakage @ lagged
    return float(np.sqrt(total) / (2 * information))


def _centred(request: FourierRequest) -> Floats:
    regressor = request.regressor
    return np.asarray(regressor - regressor.mean())


def _real_taper(request: FourierRequest) -> Floats | None:
    return named_taper(request.taper, request.series.length) if request.taper in TAPERS else None


def _ordinates(request: FourierRequest, taper: Floats | None, rows: slice) -> Floats:
    series, spacing = request.series, request.rules.spacing
    power = np.empty((rows.stop - rows.start, request.count))
    if request.taper != "hc":
        fill_periodograms(series.block(rows), range(1), 0, series.length, taper, power)
        return power[:, spacing - 1 :: spacing]
    # The taper (1 - exp(2 pi i (t - 1/2) / n)) / 2 mixes each frequency with the next.
    n = series.length - 1
    spectra = fft.rfft(np.diff(series.normalised(rows)), overwrite_x=True)
    periodogram.ordinates(spectra, -np.exp(-1j * np.pi / n), 1 / (4 * np.pi * n), power)
    # Undoing the difference on the ordinates adds 1 to d.
    return power / request.frequencies**2
