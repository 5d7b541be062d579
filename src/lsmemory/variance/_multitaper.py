"""Multitaper standard error of a mean of squared coefficients, without forming a taper.

Slepian tapers are the leading eigenvectors of a tridiagonal matrix. At zero bandwidth its
eigenvectors are the discrete Legendre (Gram) polynomials, with eigenvalues -k (k + 1) / 2 up
to a constant, and a bandwidth W only adds -(1 - cos 2 pi W) t^2. In that basis the tapers
are therefore the solution of a small problem, whatever the length, and the tapered sums are
combinations of polynomial moments, which the pyramid takes as it goes.
"""

import numpy as np

from lsm_core import energy
from lsm_core.pyramid import Pyramid
from lsmemory._threads import for_row_blocks
from lsmemory._typing import Floats
from lsmemory.variance._limits import FEWEST_TAPERED, TAPERS, TIME_BANDWIDTH
from lsmemory.variance._whole_request import VarianceRequest

_TERMS = 36  # later polynomials contribute less than 1e-13 to any of the tapers


def mean_squares_with_error(request: VarianceRequest) -> tuple[Floats, Floats]:
    series, counts = request.series, request.counts
    recurrence = np.array([_gram_recurrence(count) for count in counts.tolist()])
    moments = np.zeros((series.count, 1, len(counts), _TERMS))
    # Doubled times centre every level on zero without halves; one cell then holds them all.
    placement = 1 - counts, np.full_like(counts, 2)
    cell = np.array([-series.length, series.length], dtype=np.int64), np.zeros(1)

    def task(rows: slice) -> None:
        pyramid = Pyramid(request.bank.g, request.levels, False)
        polynomials = 1 / counts, recurrence
        energy.moments(pyramid, *series.block(rows), *placement, *cell, *polynomials, moments[rows])

    for_row_blocks(task, series.count, series.length, series.workers)
    stderr = np.full((series.count, len(counts)), np.nan)
    for slot, count in enumerate(counts.tolist()):
        if count >= FEWEST_TAPERED:
            tapers = tapers_from_moments(count)
            tapered = (moments[:, 0, slot, None, : tapers.shape[1]] * tapers).sum(axis=-1)
            stderr[:, slot] = _error_of_mean(tapered, count * tapers[:, 0], count)
    return moments[:, 0, :, 0] / counts, stderr


def tapers_from_moments(count: int) -> Floats:
    """Row k holds the coefficients of taper k in the monic Gram polynomials on `count` points."""
    terms = min(count, _TERMS)
    recurrence = _gram_recurrence(count)[1:terms]
    position = np.diag(np.sqrt(recurrence), 1) + np.diag(np.sqrt(recurrence), -1)
    degree = np.arange(terms)
    confinement = (count * np.sin(np.pi * TIME_BANDWIDTH / count)) ** 2 / 2
    operator = np.diag(degree * (degree + 1) / 2) + confinement * position @ position
    norms = np.sqrt(count * np.cumprod([1, *recurrence]))
    return np.asarray(np.linalg.eigh(operator)[1][:, :TAPERS].T / norms)


def _gram_recurrence(count: int) -> Floats:
    """For the points (2 t - count + 1) / count."""
    k = np.minimum(np.arange(_TERMS), count)
    return np.asarray(k**2 * (1 - (k / count) ** 2) / (4 * k**2 - 1))


def _error_of_mean(tapered: Floats, taper_sums: Floats, count: int) -> Floats:
    mean = (tapered * taper_sums).sum(axis=-1) / (taper_sums @ taper_sums)
    residuals = tapered - mean[:, None] * taper_sums
    return np.asarray(np.sqrt((residuals**2).sum(axis=-1) / ((TAPERS - 1) * count)))
