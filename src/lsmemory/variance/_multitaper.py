"""Multitaper standard error of a mean of squared coefficients, without forming a taper.

Slepian tapers are the leading eigenvectors of a tridiagonal matrix. At zero bandwidth its
eigenvectors are the discrete Legendre (Gram) polynomials, with eigenvalues -k (k + 1) / 2 up
to a constant, and a bandwidth W only adds -(1 - cos 2 pi W) t^2. In that basis the tapers
are therefore the solution of a small problem, whatever the length, and the tapered sums are
combinations of polynomial moments, which the pyramid takes as it goes.
"""

from functools import lru_cache

import numpy as np

from lsm_core import wavelet_energy
from lsm_core.pyramid import Pyramid
from lsmemory._inference.limits import FEWEST_TAPERED, TAPERS, TIME_BANDWIDTH
from lsmemory._input.series import Series
from lsmemory._runtime.threads import for_row_blocks
from lsmemory._typing import Floats, Ints
from lsmemory.transforms._filter_bank import FilterBank

_TERMS = 36  # later polynomials contribute less than 1e-13 to any of the tapers


def tapered_squares(
    series: Series, bank: FilterBank, levels: tuple[int, ...], counts: Ints
) -> tuple[Floats, Floats]:
    """Mean squares by row and level, and the squares' tapered sums by row, level and taper."""
    recurrence = np.array([_gram_recurrence(count) for count in counts.tolist()])
    moments = np.zeros((series.count, 1, len(counts), _TERMS))
    # Doubled times centre every level on zero without halves; one cell then holds them all.
    placement = 1 - counts, np.full_like(counts, 2)
    cell = np.array([-series.length, series.length], dtype=np.int64), np.zeros(1)

    def task(rows: slice) -> None:
        pyramid = Pyramid(bank.g, levels, False)
        polynomials = 1 / counts, recurrence
        wavelet_energy.moments(
            pyramid, *series.stream(rows), *placement, *cell, *polynomials, moments[rows]
        )

    for_row_blocks(task, series.count, series.length, series.workers)
    tapered = np.full((series.count, len(counts), TAPERS), np.nan)
    for slot, count in enumerate(counts.tolist()):
        if count >= FEWEST_TAPERED:
            tapers = tapers_from_moments(count)
            tapered[:, slot] = (moments[:, 0, slot, None, : tapers.shape[1]] * tapers).sum(axis=-1)
    return moments[:, 0, :, 0] / counts, tapered


def multitaper_noise(tapered: Floats, counts: Ints) -> Floats:
    """Tapered sums less their fitted mean, scaled so that their squares add up to the variance
    of the estimate. The mean takes one of the tapers' degrees of freedom."""
    sums = np.array([tapers_from_moments(max(n, FEWEST_TAPERED))[:, 0] for n in counts.tolist()])
    sums /= np.linalg.norm(sums, axis=1, keepdims=True)
    residuals = tapered - (tapered * sums).sum(axis=-1, keepdims=True) * sums
    return np.asarray(residuals / np.sqrt((TAPERS - 1) * counts)[:, None])


def noise_polynomials(counts: Ints) -> tuple[Floats, Floats]:
    """By level: the recurrence of its Gram polynomials, and the matrix that turns their moments
    into the `multitaper_noise`."""
    tapers = np.zeros((_TERMS, len(counts), TAPERS))
    for slot, count in enumerate(counts.tolist()):
        tapers[:count, slot] = tapers_from_moments(count).T if count >= FEWEST_TAPERED else np.nan
    recurrence = np.array([_gram_recurrence(count) for count in counts.tolist()])
    return recurrence, np.ascontiguousarray(multitaper_noise(tapers, counts).transpose(1, 2, 0))


def noise_weights(count: int) -> Floats:
    """The same by taper and term, in place of polynomials."""
    if count < FEWEST_TAPERED:
        return np.full((TAPERS, count), np.nan)
    tapers = tapers_at(count, np.arange(count, dtype=float))
    return multitaper_noise(tapers.T[:, None], np.array([count]))[:, 0].T


def tapers_at(count: int, positions: Floats) -> Floats:
    """The tapers' values, by taper and position."""
    coefficients, recurrence = tapers_from_moments(count), _gram_recurrence(count)
    z = (2 * positions - count + 1) / count
    basis = [np.ones(len(z)), z]
    for k in range(1, coefficients.shape[1] - 1):
        basis.append(z * basis[k] - recurrence[k] * basis[k - 1])
    return np.asarray(coefficients @ np.array(basis))


@lru_cache(maxsize=256)
def tapers_from_moments(count: int) -> Floats:
    """Row k holds the coefficients of taper k in the monic Gram polynomials on `count` points."""
    terms = min(count, _TERMS)
    recurrence = _gram_recurrence(count)[1:terms]
    position = np.diag(np.sqrt(recurrence), 1) + np.diag(np.sqrt(recurrence), -1)
    degree = np.arange(terms)
    confinement = (count * np.sin(np.pi * TIME_BANDWIDTH / count)) ** 2 / 2
    operator = np.diag(degree * (degree + 1) / 2) + confinement * position @ position
    norms = np.sqrt(count * np.cumprod([1, *recurrence]))
    vectors = np.linalg.eigh(operator)[1][:, :TAPERS].T
    # SciPy's signs: even tapers have a positive sum, and odd ones start positive.
    signs = np.sign(np.where(np.arange(TAPERS) % 2, -vectors[:, 1], vectors[:, 0]))
    return np.asarray(signs[:, None] * vectors / norms)


def _gram_recurrence(count: int) -> Floats:
    """For the points (2 t - count + 1) / count."""
    k = np.minimum(np.arange(_TERMS), count)
    return np.asarray(k**2 * (1 - (k / count) ** 2) / (4 * k**2 - 1))
