"""A draw of the missing samples of one series from their law given the rest.

The series is taken as Gaussian, with uncorrelated cosine coefficients whose variances are a smooth
spectrum. That needs neither stationarity nor a known mean, and makes the inverse covariance of
samples s and t a function of s - t plus the same function of s + t + 1.
"""

import numpy as np
from scipy import fft, linalg

from lsm_core.local_whittle import minimise
from lsmemory._missing import rules
from lsmemory._typing import Floats, Ints

_BLOCK = 256  # missing samples whose equations are solved directly
_RIDGE = 1e-13  # keeps a long gap in a very smooth series solvable
_TOLERANCE = 1e-8
_MOST_STEPS = 500


def conditional_draw(y: Floats, steady: bool = False) -> rules.Filled:
    """The spectrum is fitted by expectation and maximisation, starting from straight lines."""
    gaps, values, bands = np.flatnonzero(np.isnan(y)), rules.bridged(y), rules.bands(len(y))
    cosines = _to_cosines(values)
    precision = _fit(bands, cosines**2)
    for _ in range(rules.MOST_ROUNDS):
        equations = GapEquations(gaps, precision)
        values[gaps] -= equations.solve(_from_cosines(precision * cosines)[gaps])
        cosines, open_power = _to_cosines(values), equations.open_power()
        precision = _fit(bands, cosines**2 + open_power)
        if np.abs(np.log(precision / equations.precision)).max() < rules.SETTLED:
            break
    whitening = np.sqrt(equations.precision)
    noise = rules.innovations(y, _from_cosines(whitening * cosines), steady)
    values[gaps] += equations.solve(_from_cosines(whitening * _to_cosines(noise))[gaps])
    invented = np.interp(rules.FREQUENCIES, bands.frequencies, open_power * equations.precision)
    return rules.Filled(values, invented)


def _fit(bands: rules.Bands, power: Floats) -> Floats:
    d, power = np.empty(1), rules.floored(power)
    minimise(power[None, : len(bands.centred)], bands.centred, d)
    return bands.precision(power, float(np.nan_to_num(d[0])))


def _to_cosines(values: Floats) -> Floats:
    return np.asarray(fft.dct(values, norm="ortho")[1:])


def _from_cosines(cosines: Floats) -> Floats:
    return np.asarray(fft.idct(np.concatenate([[0.0], cosines]), norm="ortho"))


class GapEquations:
    """The inverse covariance matrix of the missing samples, given the observed ones."""

    def __init__(self, gaps: Ints, precision: Floats) -> None:
        self.gaps, self.precision, self.length = gaps, precision, len(precision) + 1
        by_lag = fft.irfft(np.concatenate([[0.0], precision, [0.0]]))
        self.ridge, self.blocks = _RIDGE * by_lag[0], []
        for block in _blocks(gaps):
            apart, mirrored = self._lags(block)
            matrix = by_lag[apart] + by_lag[mirrored] + self.ridge * (apart == 0)
            self.blocks.append((block, linalg.inv(matrix, check_finite=False)))

    def solve(self, target: Floats) -> Floats:
        """Beyond one block, by conjugate gradients with the blocks as the preconditioner."""
        direction = self._solve_blocks(target)
        if len(self.blocks) == 1:
            return direction
        solution, residual = np.zeros(len(target)), target.copy()
        size = first_size = residual @ direction
        for _ in range(_MOST_STEPS):
            if size <= _TOLERANCE**2 * first_size:
                break
            image = self._times(direction)
            step = size / (direction @ image)
            solution += step * direction
            residual -= step * image
            guided, before = self._solve_blocks(residual), size
            size = residual @ guided
            direction = guided + size / before * direction
        return solution

    def open_power(self) -> Floats:
        """The variance of each cosine given the observed samples, but for ties between blocks."""
        by_lag = np.zeros(2 * self.length)
        for block, covariance in self.blocks:
            for lags in self._lags(block):
                np.add.at(by_lag, lags.ravel(), covariance.ravel())
        power = fft.rfft(by_lag)[1:-1].real / self.length
        return np.asarray(np.clip(power, 0, 1 / self.precision))

    def log_determinant(self) -> float:
        """Also but for ties between blocks."""
        return -float(sum(np.linalg.slogdet(covariance)[1] for _, covariance in self.blocks))

    def _lags(self, block: slice) -> tuple[Ints, Ints]:
        places = self.gaps[block]
        return np.abs(places[:, None] - places), places[:, None] + places + 1

    def _times(self, values: Floats) -> Floats:
        spread = np.zeros(self.length)
        spread[self.gaps] = values
        image = _from_cosines(self.precision * _to_cosines(spread))[self.gaps]
        return np.asarray(image + self.ridge * values)

    def _solve_blocks(self, target: Floats) -> Floats:
        return np.concatenate([covariance @ target[block] for block, covariance in self.blocks])


def _blocks(gaps: Ints) -> list[slice]:
    """Cut where missing samples lie furthest apart, and so never inside a gap."""
    edges, shortest = [0], _BLOCK - rules.LONGEST_GAP // 2
    while len(gaps) - edges[-1] > shortest + rules.LONGEST_GAP + 1:
        first = edges[-1] + shortest
        edges.append(first + 1 + int(np.diff(gaps[first : first + rules.LONGEST_GAP + 2]).argmax()))
    return [slice(*pair) for pair in zip(edges, [*edges[1:], len(gaps)], strict=True)]
