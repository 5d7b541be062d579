"""The likelihoods of an ARFIMA model: the exact one from n x n matrices, and Whittle's."""

from typing import NamedTuple

import numpy as np

from lsmemory._inference.arfima_whittle import LARGEST_ROOT, bands_of
from lsmemory._typing import Floats
from lsmemory.simulate._stationary import _fractional_autocovariance

_LONGEST_RESPONSE = 60_000

Model = tuple[float, Floats, Floats]  # d, ar and ma


class Values(NamedTuple):
    """With the regression and the variance at their best."""

    loglik: float
    restricted: float  # the same with the regression integrated out, less a constant
    variance: float
    coefficients: Floats  # of any columns, and last the mean
    covariance: Floats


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

    def __init__(
        self,
        y: Floats,
        differences: int,
        columns: Floats | None = None,
        variances: Floats | None = None,
        noise: Floats | None = None,
    ) -> None:
        """`columns` replace the mean. `variances` are the innovations', which were 1 before the
        first sample. The periodogram is that of `noise`, or else of y."""
        is_gap, t = np.isnan(y), np.arange(len(y))
        self.differences, self.missing, self.variances = differences, int(is_gap.sum()), variances
        self.observed = len(y) - self.missing
        self.count = self.observed - differences
        self.steps = np.diff(np.interp(t, t[~is_gap], y[~is_gap]), differences)
        self.marks = np.diff(1.0 * (t[:, None] == t[is_gap]), differences, axis=0)
        ones = np.ones((1, len(self.steps)))
        self.columns = (ones if columns is None else np.diff(columns, differences)).T
        steps = self.steps if noise is None else np.diff(noise, differences)
        n, centred = len(self.steps), steps - steps.mean()
        harmonics = np.arange(1, (n + 1) // 2)
        power = np.abs(np.fft.rfft(centred)[harmonics]) ** 2 / n
        self.spectrum = Spectrum(power, 2 * np.pi * harmonics / n, np.ones(len(power)))

    def at(self, model: Model) -> Values:
        try:
            errors, log_determinant = self._whitened(model)
        except np.linalg.LinAlgError:
            nothing = np.full(self.columns.shape[1], np.nan)
            return Values(np.nan, np.nan, np.nan, nothing, np.diag(nothing))
        triangle, own = np.asarray(np.linalg.qr(errors, "r")), slice(self.missing, -1)
        squares = np.diagonal(triangle) ** 2
        variance = squares[-1] / self.count
        spread = log_determinant + np.log(squares[: self.missing]).sum()
        loglik = -(self.count * (np.log(2 * np.pi * variance) + 1) + spread) / 2
        restricted = loglik + np.log(squares[-1] / squares[own]).sum() / 2
        inverse = np.linalg.inv(triangle[own, own])
        regression = inverse @ triangle[own, -1], variance * inverse @ inverse.T
        return Values(loglik, restricted, variance, *regression)

    def residuals(self, model: Model, coefficients: Floats) -> Floats:
        """Each sample's error, given the observed ones before it."""
        errors, _ = self._whitened(model)
        marks = errors[:, : self.missing]
        plain = errors[:, -1] - errors[:, self.missing : -1] @ coefficients
        residuals, rank = plain.copy(), 0
        for t in range(len(plain) if self.missing else 0):
            weights = marks[t] @ np.linalg.pinv(marks[:t])
            error = (plain[t] - weights @ plain[:t]) / np.sqrt(1 + weights @ weights)
            rank, before = int(np.linalg.matrix_rank(marks[: t + 1])), rank
            residuals[t] = error if rank == before else np.nan
        return np.concatenate([np.full(self.differences, np.nan), residuals])

    def _whitened(self, model: Model) -> tuple[Floats, float]:
        """By column: the gaps' regressors, the others and the data. And the log determinant."""
        from scipy import linalg

        m = self.differences
        factor = np.linalg.cholesky(covariance(model, len(self.steps) + m, self.variances)[m:, m:])
        columns = np.column_stack([self.marks, self.columns, self.steps])
        errors = linalg.solve_triangular(factor, columns, lower=True, check_finite=False)
        return np.asarray(errors, np.float64), float(2 * np.log(np.diagonal(factor)).sum())


def covariance(model: Model, length: int, variances: Floats | None = None) -> Floats:
    """The stationary matrix, plus the effect of the innovations' `variances` less 1."""
    from scipy import linalg, signal

    (d, ar, ma), lags = model, np.arange(1, length)
    matrix = linalg.toeplitz(autocovariance(d, ar, ma, length))
    if variances is None or not len(variances):
        return np.asarray(matrix)
    fractional = np.append(1, np.cumprod((lags - 1 + d) / lags))
    response = np.tril(linalg.toeplitz(signal.lfilter([1, *ma], [1, *-ar], fractional)))
    return np.asarray(matrix + (response * (variances - 1)) @ response.T)


def autocovariance(d: float, ar: Floats, ma: Floats, length: int) -> Floats:
    """That of fractional noise, convolved with that of the ARMA filter."""
    from scipy import signal

    slowest = np.abs(np.roots([1, *-ar])).max(initial=0.5)
    reach = len(ma) + int(min(-50 / np.log(min(slowest, 0.9999)), _LONGEST_RESPONSE))
    response = signal.lfilter(np.append(1, ma), np.append(1, -ar), np.eye(1, reach + 1)[0])
    noise = _fractional_autocovariance(d, length + reach)[np.abs(np.arange(-reach, length + reach))]
    return np.asarray(signal.convolve(noise, signal.correlate(response, response), "valid"))


def model_at(point: Floats, p: int) -> Model:
    """d, ar and ma, from d and the partial autocorrelations of both polynomials."""
    return float(point[0]), _polynomial(point[1 : 1 + p]), -_polynomial(point[1 + p :])


def _polynomial(partials: Floats) -> Floats:
    """Levinson's recursion, with the roots then drawn inside the bound."""
    coefficients = np.empty(0)
    for last in partials:
        coefficients = np.append(coefficients - last * coefficients[::-1], last)
    return np.asarray(coefficients * LARGEST_ROOT ** np.arange(1, len(partials) + 1))
