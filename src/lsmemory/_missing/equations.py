"""The law of the missing samples of some rows, given the observed ones.

A row is taken as Gaussian, with uncorrelated cosine coefficients. That needs neither stationarity
nor a known mean, and makes the inverse covariance of samples s and t a function of s - t plus the
same function of s + t + 1.
"""

from collections.abc import Callable
from functools import lru_cache

import numpy as np
from scipy import fft, linalg

from lsm_core import gap_blocks
from lsmemory._runtime.capacity import require_memory
from lsmemory._typing import Floats, Ints

_RIDGE = 1e-13  # keeps a long gap in a very smooth series solvable
_MOST_STEPS = 500
_EXACT_PIVOTS = 256


def to_cosines(values: Floats) -> Floats:
    """Along the last axis."""
    return np.asarray(fft.dct(values, norm="ortho"))


def from_cosines(cosines: Floats) -> Floats:
    """Overwrites them."""
    return np.asarray(fft.idct(cosines, norm="ortho", overwrite_x=True))


class GapEquations:
    """The inverse covariance matrix of the samples at `places`, which count row after row.

    `precision` has the inverse variances of the cosines, of which the first is 0. Rows may share
    theirs: `which` then gives each its number. Vectors have a value for each place.
    """

    def __init__(self, places: Ints, precision: Floats, which: Ints | None = None) -> None:
        self.places, self.precision, self.length = places, precision, precision.shape[1]
        self.which = np.arange(len(precision), dtype=np.int64) if which is None else which
        self._by_lag = by_lag = _by_lag(precision)
        # By row, and but for the ties between blocks.
        self.log_determinant = np.empty(len(self.which))
        self._blocks = gap_blocks.Blocks(
            places, by_lag, self.which, _RIDGE, _zeros, self.log_determinant
        )
        self._long_gaps: dict[int, list[slice]] = {}
        for row, start, stop in self._blocks.long_gaps:
            self._long_gaps.setdefault(row, []).append(slice(start, stop))
        for row, gaps in self._long_gaps.items():
            own = self.which[row]
            self.log_determinant[row] += _log_determinant(gaps, precision[own], by_lag[own])

    def solve(self, target: Floats, tolerance: float = 1e-8) -> Floats:
        solution = target.copy()
        self._blocks.solve(solution, 0)
        for row in self._blocks.tied_rows:
            own = slice(*self.places.searchsorted([row * self.length, (row + 1) * self.length]))
            solution[own] = self._solve_tied(row, own, target[own], tolerance)
        return solution

    def open_power(self) -> Floats:
        """The variance of each cosine given the observed samples, but for ties between blocks."""
        by_lag = np.zeros((len(self.which), 2 * self.length))
        self._blocks.add_covariances(by_lag)
        power = fft.rfft(by_lag)[:, :-1].real / self.length
        power[:, 0] = 0.0
        precision = self.precision[self.which]
        for row, gaps in self._long_gaps.items():
            # They hide their share of each wave, but the slowest wave that fits in one bounds that.
            share = sum(gap.stop - gap.start for gap in gaps) / self.length
            slowest = round(len(gaps) / share)
            power[row, 1:slowest] += share / precision[row, slowest]
            power[row, slowest:] += share / precision[row, slowest:]
        np.minimum(power[:, 1:], 1 / precision[:, 1:], out=power[:, 1:])
        return np.asarray(np.maximum(power, 0.0, out=power))

    def _solve_tied(self, row: int, own: slice, target: Floats, tolerance: float) -> Floats:
        """By conjugate gradients, with the blocks as the preconditioner."""
        times = _product(self.places[own] - row * self.length, self._by_lag[self.which[row]])
        solution, residual = np.zeros(len(target)), target.copy()
        direction = self._solve_apart(row, own, residual)
        size = first_size = residual @ direction
        for _ in range(_MOST_STEPS):
            if not size > tolerance**2 * first_size:
                break
            image = times(direction)
            step = size / (direction @ image)
            solution += step * direction
            residual -= step * image
            guided, before = self._solve_apart(row, own, residual), size
            size = residual @ guided
            direction = guided + size / before * direction
        return solution

    def _solve_apart(self, row: int, own: slice, target: Floats) -> Floats:
        """Each block by itself. A sine transform makes that of a long gap nearly diagonal."""
        solution = target.copy()
        self._blocks.solve(solution, own.start)
        for gap in self._long_gaps.get(row, ()):
            part = solution[gap.start - own.start : gap.stop - own.start]
            waves = np.arange(1, len(part) + 1) * self.length // (len(part) + 1)
            sines = fft.dst(part) / self.precision[self.which[row], waves]
            part[:] = fft.idst(sines)
        return solution


def _by_lag(precision: Floats) -> Floats:
    """`irfft(precision, 2 n)`, from a transform of half that length, which on a long row costs a
    third as much. It gives the sums of neighbouring lags."""
    length = precision.shape[1]
    sums = fft.idct(precision * _half_steps(length), norm="forward", overwrite_x=True)
    by_lag = np.empty((len(precision), 2 * length))
    gap_blocks.lags_from_sums(precision.sum(axis=1) / length, sums, by_lag)
    return by_lag


@lru_cache(maxsize=4)
def _half_steps(length: int) -> Floats:
    return np.asarray(np.cos(np.pi * np.arange(length) / (2 * length)) / length)


def _product(gaps: Ints, by_lag: Floats) -> Callable[[Floats], Floats]:
    """With a row's matrix: a convolution and a correlation, from its first gap to its last."""
    span, places = gaps[-1] - gaps[0] + 1, gaps - gaps[0]
    size = fft.next_fast_len(2 * span, real=True)
    apart = 2 * fft.rfft(by_lag[:span], size).real - (1 - _RIDGE) * by_lag[0]
    mirrored = fft.rfft(by_lag[2 * gaps[0] + 1 : 2 * gaps[-1] + 2], size)

    def times(values: Floats) -> Floats:
        spread = np.zeros(size)
        spread[places] = values
        waves = fft.rfft(spread)
        return np.asarray(fft.irfft(apart * waves + mirrored * waves.conj(), size)[places])

    return times


def _zeros(size: int) -> Floats:
    require_memory(size, "The equations of so many gaps", "Analyse a shorter stretch at a time")
    return np.zeros(size)


def _log_determinant(long_gaps: list[slice], precision: Floats, by_lag: Floats) -> float:
    """A long gap's block is a Toeplitz matrix. The logs of its pivots tend to the mean log of the
    precision (Szegő's theorem), and their excess over that falls like one over their number."""
    pivots = 2 * np.log(linalg.cholesky(linalg.toeplitz(by_lag[:_EXACT_PIVOTS])).diagonal())
    sizes, limit = (
        np.array([gap.stop - gap.start for gap in long_gaps]),
        np.log(precision[1:]).mean(),
    )
    excess = (pivots[-1] - limit) * _EXACT_PIVOTS * np.log(sizes / _EXACT_PIVOTS)
    return float(np.sum(pivots.sum() + (sizes - _EXACT_PIVOTS) * limit + excess))
