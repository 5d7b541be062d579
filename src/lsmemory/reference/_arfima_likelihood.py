"""The likelihoods of an ARFIMA model: the exact one from n x n matrices, and Whittle's."""

from typing import NamedTuple

import numpy as np

from lsmemory._inference.arfima_whittle import LARGEST_ROOT, bands_of
from lsmemory._typing import Floats
from lsmemory.simulate._stationary import _fractional_autocovariance

_LONGEST_RESPONSE = 60_000


class Values(NamedTuple):
    """With the mean and the variance at their best."""

    loglik: float
    restricted: float  # the same with the mean integrated out, less a constant
    variance: float
    mean: float
    mean_variance: float


class Spectrum(NamedTuple):
    power: Floats
    frequencies: Floats
    weights: Floats

    def in_bands(self) -> "Spectrum":
        starts, widths, _ = bands_of(self.frequencies)
        power, frequencies = (np.add.reduceat(values, starts) / widths for values in self[:2])
        return Spectrum(power, frequencies, widths.astype(float))

    def shape(self, point: Floats, p: int) -> Floats:
        """The model's spectrum, for innovations of unit variance."""
        (d, ar, ma), z = model_at(point, p), np.exp(1j * self.frequencies)
        gain = np.polyval([*ma[::-1], 1], z) / np.polyval([*-ar[::-1], 1], z)
        return np.asarray(np.abs(1 - z) ** (-2 * d) * np.abs(gain) ** 2)

    def contrast(self, point: Floats, p: int) -> float:
        g, shares = self.shape(point, p), self.weights / self.weights.sum()
        return float(np.log(shares @ (self.power / g)) + shares @ np.log(g))


class DenseLikelihood:
    """Of a series' differences. A missing sample lies on a line, and has a regressor of its own."""

    def __init__(self, y: Floats, differences: int) -> None:
        is_gap, t = np.isnan(y), np.arange(len(y))
        self.differences, self.missing = differences, int(is_gap.sum())
        self.observed = len(y) - self.missing
        self.count = self.observed - differences
        self.steps = np.diff(np.interp(t, t[~is_gap], y[~is_gap]), differences)
        self.marks = np.diff(1.0 * (t[:, None] == t[is_gap]), differences, axis=0)
        n, centred = len(self.steps), self.steps - self.steps.mean()
        harmonics = np.arange(1, (n + 1) // 2)
        power = np.abs(np.fft.rfft(centred)[harmonics]) ** 2 / n
        self.spectrum = Spectrum(power, 2 * np.pi * harmonics / n, np.ones(len(power)))

    def at(self, point: Floats, p: int) -> Values:
        try:
            errors, log_determinant = self._whitened(point, p)
        except np.linalg.LinAlgError:
            return Values(*[np.nan] * 5)
        triangle = np.asarray(np.linalg.qr(errors, "r"))
        squares = np.diagonal(triangle) ** 2
        variance = squares[-1] / self.count
        spread = log_determinant + np.log(squares[:-2]).sum()
        loglik = -(self.count * (np.log(2 * np.pi * variance) + 1) + spread) / 2
        restricted = loglik + np.log(squares[-1] / squares[-2]) / 2
        mean = float(triangle[-2, -1] / triangle[-2, -2])
        return Values(loglik, restricted, variance, mean, variance / squares[-2])

    def residuals(self, point: Floats, p: int, mean: float) -> Floats:
        """Each sample's error, given the observed ones before it."""
        errors, _ = self._whitened(point, p)
        marks, plain = errors[:, :-2], errors[:, -1] - mean * errors[:, -2]
        residuals, rank = plain.copy(), 0
        for t in range(len(plain) if self.missing else 0):
            weights = marks[t] @ np.linalg.pinv(marks[:t])
            error = (plain[t] - weights @ plain[:t]) / np.sqrt(1 + weights @ weights)
            rank, before = int(np.linalg.matrix_rank(marks[: t + 1])), rank
            residuals[t] = error if rank == before else np.nan
        return np.concatenate([np.full(self.differences, np.nan), residuals])

    def _whitened(self, point: Floats, p: int) -> tuple[Floats, float]:
        """By column: the gaps' regressors, the mean's and the data. And the log determinant."""
        from scipy import linalg

        n = len(self.steps)
        factor = np.linalg.cholesky(linalg.toeplitz(autocovariance(*model_at(point, p), n)))
        columns = np.column_stack([self.marks, np.ones(n), self.steps])
        errors = linalg.solve_triangular(factor, columns, lower=True, check_finite=False)
        return np.asarray(errors, np.float64), float(2 * np.log(np.diagonal(factor)).sum())


def autocovariance(d: float, ar: Floats, ma: Floats, length: int) -> Floats:
    """That of fractional noise, convolved with that of the ARMA filter."""
    from scipy import signal

    slowest = np.abs(np.roots([1, *-ar])).max(initial=0.5)
    reach = len(ma) + int(min(-50 / np.log(min(slowest, 0.9999)), _LONGEST_RESPONSE))
    response = signal.lfilter(np.append(1, ma), np.append(1, -ar), np.eye(1, reach + 1)[0])
    noise = _fractional_autocovariance(d, length + reach)[np.abs(np.arange(-reach, length + reach))]
    return np.asarray(signal.convolve(noise, signal.correlate(response, response), "valid"))


def model_at(point: Floats, p: int) -> tuple[float, Floats, Floats]:
    """d, ar and ma, from d and the partial autocorrelations of both polynomials."""
    return float(point[0]), _polynomial(point[1 : 1 + p]), -_polynomial(point[1 + p :])


def _polynomial(partials: Floats) -> Floats:
    """Levinson's recursion, with the roots then drawn inside the bound."""
    coefficients = np.empty(0)
    for last in partials:
        coefficients = np.append(coefficients - last * coefficients[::-1], last)
    return np.asarray(coefficients * LARGEST_ROOT ** np.arange(1, len(partials) + 1))
