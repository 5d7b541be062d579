"""What `stationarity_test` does about heavy tails.

A linear process is a filter of independent innovations. If these have heavy tails, the largest
are drawn in to where a Gaussian sample has them, and the filter is applied again. That leaves
a stationary series stationary, and keeps a loud stretch louder than the rest.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from lsm_core import autoregression
from lsmemory._typing import Floats

MOST_LAGS = 24
RIDGE = 1e-10  # keeps the equations of a noiseless cycle or trend solvable
# Equal counts differ by the fit's errors, which follow the recent past. Ranking them by those would
# feign clustered volatility.
TIED_WITHIN = 1.05
LEAST_SCALE = 0.3  # of the root mean square
OUTLIERS = 3
WIDEST_RANGE = 1e6  # keeps a spike in an otherwise constant series from being drawn in to nothing


class Cumulants(NamedTuple):
    """Of innovations e with unit variance, less their values for the Gaussian law."""

    second: float = 0.0  # of e^2; the excess kurtosis
    fourth: float = 0.0  # of e^2


class Whitener(NamedTuple):
    """From a series to the innovations of an autoregression."""

    taps: Floats  # 1, then minus the coefficients
    start: Floats  # a triangular matrix for the first samples, which lack a full past

    def innovations(self, x: Floats) -> Floats:
        values, order = np.convolve(x, self.taps)[: len(x)], len(self.start)
        values[:order] = self.start @ x[:order]
        return values

    def coloured(self, innovations: Floats) -> Floats:
        """The inverse of `innovations`. Overwrites them."""
        if order := len(self.start):
            first = np.linalg.solve(self.start, innovations[:order])
            innovations[:order] = np.convolve(first, self.taps)[:order]
            autoregression.autoregress(-self.taps[None, 1:], innovations[None])
        return innovations


class Tamed(NamedTuple):
    x: Floats  # the centred series to test
    tapered: Floats  # from which its spectrum is estimated
    cumulants: Cumulants | None  # what is left of its tails; None if they were light


def with_light_tails(x: Floats, taper: Floats) -> Tamed:
    centred = _centred_under(taper, x)
    whitener = _fit_whitener(centred * taper)
    innovations = whitener.innovations(centred)
    if not has_heavy_tails(innovations):
        return Tamed(x, np.multiply(x, taper, out=centred), None)
    innovations = _drawn_in(innovations)
    cumulants = excess_cumulants(innovations, len(whitener.taps))
    # The taper would hide from the spectrum a large value near an end, which the test still sees.
    seen = np.linalg.norm(_centred_under(taper, innovations) * taper)
    restored = np.linalg.norm(innovations) / seen / math.sqrt(len(x))
    x = whitener.coloured(innovations)
    x -= x.mean()
    return Tamed(x, np.multiply(_centred_under(taper, x), restored * taper, out=centred), cumulants)


def _centred_under(taper: Floats, x: Floats) -> Floats:
    """An outlier that the taper hides would leave its share of the plain mean behind."""
    return np.asarray(x - np.einsum("t,t,t", x, taper, taper))


def has_heavy_tails(innovations: Floats) -> bool:
    """Whether their kurtosis is two standard errors above the Gaussian law's."""
    squares, n = innovations - innovations.mean(), len(innovations)
    squares *= squares
    return bool(n * (squares @ squares) > (3 + 2 * math.sqrt(24 / n)) * squares.sum() ** 2)


def matched_scale(ascending: Floats) -> float:
    """Of the Gaussian law that has the same ninth decile of sizes.

    The floor is for rare events, between which the innovations are only the fit's errors. It
    leaves out the very largest, or one outlier would raise its own limit.
    """
    matched, rest = (
        ascending[9 * len(ascending) // 10] / special.ndtri(0.95),
        ascending[:-OUTLIERS],
    )
    floor = LEAST_SCALE * math.sqrt(rest @ rest / len(rest))
    return float(max(matched, floor, ascending[-1] / WIDEST_RANGE))


def excess_cumulants(innovations: Floats, run: int) -> Cumulants:
    """From sums of `run` squares, since a spike disturbs as many innovations as there are taps.

    Lighter tails than the Gaussian law's earn nothing.
    """
    squares = innovations**2
    squares /= squares.mean()
    deviations = np.convolve(squares - 1, np.ones(run), "valid") ** 2
    second = deviations.mean()
    fourth = deviations @ deviations / len(deviations) - 3 * second**2
    # Those of a chi-square with one degree of freedom are 2 and 48.
    return Cumulants(max(second / run - 2, 0.0), max(fourth / run - 48, 0.0))


def _fit_whitener(tapered: Floats) -> Whitener:
    """Yule and Walker's equations, at the order that Schwarz's criterion chooses."""
    n, lags = len(tapered), np.arange(min(MOST_LAGS, len(tapered) // 8) + 1)
    covariances = np.correlate(np.concatenate([tapered, np.zeros(lags[-1])]), tapered)
    covariances[0] *= 1 + RIDGE
    # Row t of the factor's inverse predicts sample t from those before it.
    factor = np.linalg.cholesky(covariances[np.abs(lags[:, None] - lags)])
    errors = factor.diagonal()
    order = int(np.argmin(2 * n * np.log(errors) + lags * math.log(n)))
    inverse = errors[order] * np.linalg.inv(factor[: order + 1, : order + 1])
    return Whitener(inverse[order, ::-1], inverse[:order, :order])


def _drawn_in(innovations: Floats) -> Floats:
    """Centred, and none further from the median than a Gaussian value of its rank."""
    n = len(innovations)
    middle = [(n - 1) // 2, n // 2]
    innovations -= np.partition(innovations, middle)[middle].sum() / 2  # np.median is slow to start
    sizes = np.abs(innovations)
    order = np.argsort(sizes)
    ascending, limits = sizes[order], sizes
    ranks = ascending.searchsorted(TIED_WITHIN * ascending, "right")  # ties share the highest
    limits[order] = matched_scale(ascending) * special.ndtri(0.5 + (ranks - 0.5) / (2 * n))
    np.clip(innovations, -limits, limits, out=innovations)
    innovations -= innovations.mean()
    return innovations
