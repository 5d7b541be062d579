"""Gaps filled with their expected values, and simulations of what that filling loses."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from lsmemory._typing import Floats, Ints

_ORDER = 32
_SAMPLES_A_COEFFICIENT = 25
_TRIALS = 4
_FEW = 0.005  # filling a smaller share loses too little power to be worth measuring
_SETTLED = 0.02  # in the log of the innovations' variance
_MOST_ROUNDS = 25
_RIDGE = 1e-12


class Filled(NamedTuple):
    """`kept + lost` are simulated series like this one, and `kept` is what filling makes of them.

    Both are by trial and sample, and have no trials if the gaps are few.
    """

    values: Floats
    gaps: Ints  # the samples that were filled
    kept: Floats
    lost: Floats


def fill_gaps(x: Floats) -> Filled:
    """Fill the NaNs of a centred series with their mean under an autoregression fitted to it.

    Its ends must be observed. The fit and the filling alternate, as in the EM algorithm.
    The simulations have a fixed seed, so the outcome depends on `x` alone.
    """
    gaps, nothing = np.flatnonzero(np.isnan(x)), np.empty((0, len(x)))
    if not len(gaps):
        return Filled(x, gaps, nothing, nothing)
    values = x.copy()
    values[gaps] = 0.0
    if values[1:] @ values[:-1] >= 0:  # only then do neighbours make a better first guess
        known = np.flatnonzero(~np.isnan(x))
        values[gaps] = np.interp(gaps, known, x[known])
    order = min(max((len(x) - len(gaps)) // _SAMPLES_A_COEFFICIENT, 2), _ORDER)
    if len(gaps) < _FEW * len(x):
        model = _Autoregression(_autocovariance(values, order), gaps)
        return Filled(values - model.error(values), gaps, nothing, nothing)

    # Twice as long as needed, so that a simulation's two ends are not tied together.
    size = fft.next_fast_len(2 * len(x), real=True)
    noise = fft.rfft(np.random.default_rng(0).standard_normal((_TRIALS, size)))
    lost, log_variance = np.zeros(len(x)), np.inf
    for _ in range(_MOST_ROUNDS):
        covariance = _autocovariance(values, order) + _autocovariance(lost, order)
        model = _Autoregression(covariance, gaps)
        values -= model.error(values)
        lost = model.error(model.simulate(noise[0], size)[: len(x)])
        log_variance, previous = np.log(model.variance), log_variance
        if abs(log_variance - previous) < _SETTLED:
            break
    trials = model.simulate(noise, size)[:, : len(x)]
    lost = np.array([model.error(trial) for trial in trials])
    return Filled(values, gaps, trials - lost, lost)


def _autocovariance(x: Floats, order: int) -> Floats:
    """With tapered ends, or a steep spectrum would drown in what leaks from them."""
    edge = len(x) // 20
    ramp = np.sin(np.pi / 2 * (np.arange(edge) + 0.5) / edge) ** 2
    tapered = x.copy()
    tapered[:edge] *= ramp
    tapered[-edge:] *= ramp[::-1]
    sums = [tapered[lag:] @ tapered[: len(x) - lag] for lag in range(order + 1)]
    return np.asarray(np.array(sums) / (len(x) - 2 * edge + 2 * ramp @ ramp))


class _Autoregression:
    """Yule and Walker's fit, with the factor of its precision matrix among the gaps."""

    def __init__(self, covariance: Floats, gaps: Ints) -> None:
        from scipy import linalg

        order = len(covariance) - 1
        column = np.concatenate([covariance[:1] * (1 + _RIDGE), covariance[1:]])
        self.taps = np.concatenate([[1.0], -linalg.solve_toeplitz(column[:-1], column[1:])])
        self.variance = max(float(self.taps @ column), _RIDGE * column[0])
        self._precision = np.correlate(self.taps, self.taps, "full")
        self._gaps = gaps

        by_lag = np.append(self._precision[order:], 0.0)
        diagonals = np.zeros((min(order + 1, len(gaps)), len(gaps)))
        diagonals[0] = by_lag[0] * (1 + _RIDGE)
        for k in range(1, len(diagonals)):
            diagonals[k, :-k] = by_lag.take(gaps[k:] - gaps[:-k], mode="clip")
        self._factor = linalg.cholesky_banded(diagonals, lower=True, check_finite=False)

    def error(self, x: Floats) -> Floats:
        """How far the values in the gaps are from what the others predict; 0 elsewhere."""
        from scipy import linalg

        order = len(self.taps) - 1
        padded = np.concatenate([x[order - 1 :: -1], x, x[: -order - 1 : -1]])
        pull = np.correlate(padded, self._precision)[self._gaps]
        error = np.zeros(len(x))
        error[self._gaps] = linalg.cho_solve_banded((self._factor, True), pull, check_finite=False)
        return error

    def simulate(self, noise: NDArray[np.complex128], size: int) -> Floats:
        """From the Fourier transform of `size` samples of white noise."""
        response = np.sqrt(self.variance) / fft.rfft(self.taps, size)
        return np.asarray(fft.irfft(noise * response, size))
