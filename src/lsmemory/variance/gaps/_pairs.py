"""Mondal and Percival's estimators on a whole series with gaps, and their tapered sums."""

import math
from collections import defaultdict
from collections.abc import Iterator
from functools import lru_cache

import numpy as np
from numpy.polynomial.legendre import leggauss
from numpy.typing import NDArray
from scipy import fft

from lsm_core import gap_pairs
from lsmemory._inference.limits import FEWEST_TAPERED, TAPERS, TIME_BANDWIDTH
from lsmemory._typing import Floats
from lsmemory.variance._multitaper import multitaper_noise, tapers_at

ONE_PAIR = 0.5  # counts come from an FFT, so a whole number is compared with a half
_BLOCK_VALUES = 1 << 15
_FINE = 32
# The FFTs' rounding error, relative to the series' variance.
_NOISE = 1e-14
_NO_WAVES = np.empty(0)
# A Slepian taper holds only frequencies within its band, and Gauss's nodes there give it to 1e-11.
_BAND_NODES = leggauss(22)[0][11:]
# Levels whose numbers of coefficients are within this ratio share frequencies, and so FFTs.
_SHARING = 1.15
# Filters share a version of the series, and so its FFTs, unless theirs would be this much shorter.
_WORTHWHILE = 0.9


class Pairs:
    """Sums over the pairs of observed samples, by lag, for filters of up to `width` taps.

    They are also kept under a wave of each frequency. See lsm_core/gap_pairs.pyx for the method.
    """

    def __init__(
        self, y: Floats, width: int, variogram: bool, frequencies: Floats = _NO_WAVES
    ) -> None:
        observed, self._length = ~np.isnan(y), len(y)
        self._mask, self._y = np.zeros((2, len(y) + gap_pairs.SPARE))
        self._mask[: len(y)] = observed
        np.subtract(
            y, y[observed].mean() if observed.any() else 0, self._y[: len(y)], where=observed
        )
        self._variogram, self._frequencies = variogram, frequencies
        self._fine = np.exp(1j * frequencies[:, None, None] * np.arange(_FINE))
        self._totals = self._lagged_totals(width)
        self._noise = _NOISE * (self._y @ self._y) / len(y)

    def estimate(self, h: Floats, fewest: float = ONE_PAIR) -> tuple[float, NDArray[np.complex128]]:
        """The wavelet variance of filter `h`, and for each frequency the mean over the positions p
        of exp(i frequency p) e_p.

        e_p is position p's term of the estimator, less what its observed pairs would give if
        each had its mean value. The e_p sum to zero, and do not merely echo the gaps.
        """
        ends = (
            np.ascontiguousarray(self._turns(s, s + len(h))).view(float)
            for s in (0, self._length - len(h) + 1)
        )
        value, means = gap_pairs.quadratic_form(
            self._y, self._mask, h[::-1].copy(), self._variogram, fewest, self._totals, *ends
        )
        # A polynomial that the filter removes leaves only rounding error, of either sign.
        is_noise = abs(value) <= self._noise * np.abs(h).sum() ** 2
        return 0.0 if is_noise else value, means + 0 * value

    def _lagged_totals(self, width: int) -> Floats:
        """The sums over s of the term, and of the number, of the pair (s, s + lag).

        Cross-correlations by FFT, a block at a time. That keeps the FFTs in cache, and lets
        the variogram centre each block, so that a trend costs it little precision.
        """
        n, functions = self._length, 1 + 2 * len(self._frequencies)
        blocks = -(-n // max(4 * width, 2048))
        step = -(-n // blocks)
        size = fft.next_fast_len(step + width, real=True)
        group = max(_BLOCK_VALUES // size, 1)
        spectra = np.zeros((2, functions, size // 2 + 1), dtype=complex)
        padded = np.zeros((2 + self._variogram, min(group, functions), size))
        for first in range(0, n, step):
            block = slice(first, min(first + step + width, n))
            y, mask = self._y[block], self._mask[block]
            if not mask.any():
                continue
            if self._variogram:
                y = (y - y.sum() / mask.sum()) * mask
            parts = np.array([mask, y, -(y**2) / 2] if self._variogram else [mask, y])
            later, own = fft.rfft(parts, size), parts[:, None, :step]
            padded[..., own.shape[2] : step] = 0
            turns, basis = (
                self._turns(first, first + own.shape[2]),
                np.ones((functions, own.shape[2])),
            )
            basis[1::2], basis[2::2] = turns.real, turns.imag
            for low in range(0, functions, group):
                some = slice(low, low + group)
                weighted = padded[:, : len(basis[some])]
                np.multiply(own, basis[some], out=weighted[..., : own.shape[2]])
                gap_pairs.correlate(fft.rfft(weighted), later, spectra[0, some], spectra[1, some])
        totals = np.zeros((2, functions, width + gap_pairs.SPARE))
        totals[..., :width] = fft.irfft(spectra, size)[..., :width]
        if self._variogram:
            totals[0, :, 0] = 0
        return totals

    def _turns(self, start: int, stop: int) -> NDArray[np.complex128]:
        """exp(i frequency s), as products of coarse and fine turns: exp itself is slow."""
        coarse = np.exp(
            1j * self._frequencies[:, None, None] * np.arange(start, stop, _FINE)[:, None]
        )
        turns = (coarse * self._fine).reshape(len(coarse), coarse.shape[1] * _FINE)
        return np.asarray(turns[:, : stop - start])


def by_pairs(
    y: Floats, filters: list[Floats], variogram: bool, tapered: list[bool]
) -> tuple[Floats, Floats]:
    """Each filter's estimate and, if it is `tapered`, its `multitaper_noise`."""
    variance, errors = np.empty(len(filters)), np.full((len(filters), TAPERS), np.nan)
    for version, served in _shortened(y, [len(h) for h in filters]):
        groups = defaultdict(list)
        for slot in served:
            count = len(version) + 1 - len(filters[slot])
            has_tapers = tapered[slot] and count >= FEWEST_TAPERED
            groups[int(math.log(len(version) / count, _SHARING)) if has_tapers else None].append(
                slot
            )
        for group, slots in groups.items():
            some = [filters[slot] for slot in slots]
            if group is None:
                pairs = Pairs(version, max(map(len, some)), variogram)
                variance[slots] = [pairs.estimate(h)[0] for h in some]
            else:
                variance[slots], errors[slots] = _with_tapers(version, some, variogram)
    return variance, errors


def _shortened(y: Floats, widths: list[int]) -> Iterator[tuple[Floats, list[int]]]:
    """Versions of `y`, each with the places in `widths` of the filters that it serves.

    No filter reaches across a gap as long as itself, and a coefficient wholly inside one adds
    nothing. Cutting gaps to one less than the filter's length therefore leaves the estimate as it
    is. Without it, a record that starts late would fall under the tapers' thin tails, and get far
    too narrow an interval.
    """
    t = np.arange(len(y))
    into_gap = t - np.maximum.accumulate(np.where(np.isnan(y), -1, t))
    versions: list[tuple[Floats, list[int]]] = []
    for slot in sorted(range(len(widths)), key=lambda slot: -widths[slot]):
        kept = into_gap < widths[slot]
        length = np.count_nonzero(kept)
        if not versions or widths[slot] <= length < _WORTHWHILE * len(versions[-1][0]):
            versions.append((y[kept] if length >= widths[slot] else y, []))
        versions[-1][1].append(slot)
    for version, slots in versions:
        yield version, sorted(slots)


def _with_tapers(y: Floats, filters: list[Floats], variogram: bool) -> tuple[Floats, Floats]:
    counts = [len(y) + 1 - len(h) for h in filters]
    pairs = Pairs(y, max(map(len, filters)), variogram, _frequencies(min(counts)))
    variance, means = zip(*map(pairs.estimate, filters), strict=True)
    sums = [
        n * (_tapers_as_waves(n, min(counts)) @ m).real for n, m in zip(counts, means, strict=True)
    ]
    return np.array(variance), multitaper_noise(np.array(sums), np.array(counts))


def _frequencies(count: int) -> Floats:
    return np.asarray(2 * np.pi * TIME_BANDWIDTH / count * _BAND_NODES)


@lru_cache(maxsize=256)
def _tapers_as_waves(count: int, shortest: int) -> NDArray[np.complex128]:
    """c[k, q] such that taper k at p is the real part of sum_q c[k, q] exp(i frequency_q p)."""
    frequencies, middle = _frequencies(shortest), (count - 1) / 2
    p = np.unique(np.rint(middle * (1 + np.cos(np.linspace(0, np.pi, 160)))))
    if count <= 160:
        p = np.arange(float(count))
    angles = np.outer(p - middle, frequencies)
    design = np.hstack([np.cos(angles), np.sin(angles)])
    cosines, sines = np.split(np.linalg.lstsq(design, tapers_at(count, p).T, rcond=1e-14)[0], 2)
    return np.asarray((cosines - 1j * sines).T * np.exp(-1j * frequencies * middle))
