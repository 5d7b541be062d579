"""DFA window by window, and the law of its slope by dense algebra, one exponent at a time."""

from functools import cache

import numpy as np
from numpy.polynomial import legendre
from scipy import linalg, special, stats

from lsmemory._driver.estimator import twin
from lsmemory._input.series import Series
from lsmemory._typing import Floats
from lsmemory.diagnostics.silence import EPS, highest_floor
from lsmemory.models import _dfa
from lsmemory.models._dfa import DfaFit, DfaPlan
from lsmemory.models._dfa_law import EXPONENTS, FREQUENCIES_AN_OCTAVE, LARGEST_EXACT, PHASES, POINTS
from lsmemory.reference._filling import conditional_draw, widening_by_row


def _fit(series: Series, plan: DfaPlan) -> DfaFit:
    rows, logs = series.normalised(), np.log(plan.sizes)
    profiles = np.cumsum(rows - rows.mean(axis=1, keepdims=True), axis=1)
    squares = np.column_stack([_mean_square(profiles, size, plan) for size in plan.sizes])
    largest = np.abs(profiles).max(axis=1)
    rounding = np.outer(highest_floor(series) + (4 * EPS * largest) ** 2, plan.sizes)
    silent = np.asarray((squares <= rounding).any(axis=1))
    fluctuation = np.sqrt(np.where(silent[:, None], np.nan, squares))
    slope_of = np.linalg.pinv(np.vander(logs, 2))[0]
    exponent = np.log(fluctuation) @ slope_of

    # Order 0 leaves the profile's slope, whose variance a motion does not bound.
    truth = EXPONENTS[(EXPONENTS < 1) | (plan.order > 0)]
    mean, error = np.transpose([_slope_law(one, plan, slope_of / 2) for one in truth])
    rising = np.array([mean[k] >= mean[: k + 1].max() for k in range(len(mean))])
    stderr = np.interp(exponent, mean[rising], error[rising])
    stderr *= widening_by_row(series, 2 * np.pi / np.array(plan.sizes[::-1]))
    ends = exponent + np.outer(stats.norm.interval(plan.confidence), stderr)
    lower, upper = ends - np.interp(ends, mean[rising], (mean - truth)[rising])
    if plan.order:  # the roughest motions read lower than the smoothest noises
        upper = np.maximum(upper, np.interp(ends[1], mean[truth > 1], truth[truth > 1], -np.inf))

    reaches = series.length * (plan.order + 1) / np.array(plan.sizes)
    return DfaFit(
        exponent=exponent,
        stderr=stderr,
        lower=np.minimum(lower, exponent),
        upper=np.maximum(upper, exponent),
        fluctuation=squares**0.5 / series.scale[:, None],
        excursion=largest / (fluctuation * reaches ** exponent[:, None]).min(axis=1),
        peak=np.array([_peak(row[1:]) for row in rows]),
    )


def _peak(x: Floats) -> float:
    squares = np.convolve(x, [1] * 4 + [-1] * 4)[7 : len(x)] ** 2
    return float(squares.max() / squares.mean()) if squares.any() else 0.0


def _mean_square(profiles: Floats, size: int, plan: DfaPlan) -> Floats:
    length = profiles.shape[1]
    starts = {
        "forward": [*range(0, length - size + 1, size)],
        "both": [*range(0, length - size + 1, size), *range(length - size, -1, -size)],
        "overlapping": [*range(0, length - size, size // 2)],
    }[plan.windows]
    pieces, basis = profiles[:, np.add.outer(starts, np.arange(size))], _basis(size, plan.order)
    return np.asarray(np.mean((pieces - pieces @ basis @ basis.T) ** 2, axis=(1, 2)))


def _slope_law(exponent: float, plan: DfaPlan, weights: Floats) -> tuple[float, float]:
    """The mean and the standard deviation of the sum of the weights times the log mean squares."""
    n, order = plan.length, plan.order
    frequencies = np.geomspace(np.pi / n, np.pi, round(FREQUENCIES_AN_OCTAVE * np.log2(n)))
    ordinates = n * frequencies * np.log(frequencies[1] / frequencies[0]) / (2 * np.pi)
    power = ordinates / (2 * np.sin(frequencies / 2)) ** (2 * exponent + 1)
    excess, influence, mean, variance = _excess(exponent, order), np.zeros(len(power)), 0.0, 0.0
    for size, weight in zip(plan.sizes, weights, strict=True):
        shares = power * np.exp(np.interp(np.log(size * frequencies), np.log(PHASES), _left(order)))
        shares /= shares.sum()
        shift = {"forward": 0, "both": n % size, "overlapping": size // 2}[plan.windows] / size
        sliding = shares**2 @ (1 / ordinates)  # the log's variance, with windows at every place
        own = sliding * max(excess[0] + excess[round(shift * POINTS) % POINTS], 0) / 2
        exact, half_dof = min(size, LARGEST_EXACT), 1 / (sliding + own)
        expected = _expected_square(exponent, exact, order) * (size / exact) ** (2 * exponent)
        mean += weight * (np.log(expected / half_dof) + special.digamma(half_dof))
        influence, variance = influence + weight * shares, variance + weight**2 * own
    return mean, float(np.sqrt(variance + influence**2 @ (1 / ordinates)))


@cache
def _left(order: int) -> Floats:
    """The log of the share of a wave's power that detrending leaves, by the window's phase."""
    k = np.arange(order + 30)[:, None]
    parts = (2 * k + 1) * np.pi / PHASES * special.jv(k + 0.5, PHASES / 2) ** 2
    removed, rest = parts[: order + 1].sum(axis=0), parts[order + 1 :].sum(axis=0)
    return np.asarray(np.log(np.where(removed > 0.99, rest, 1 - removed) + 1e-300))


@cache
def _excess(exponent: float, order: int) -> Floats:
    """By shift: how much more two runs of windows covary than at a random shift."""
    basis, covariance = _basis(POINTS, order), linalg.toeplitz(_covariance(exponent, 5 * POINTS))
    residual, totals = np.eye(POINTS) - basis @ basis.T, np.zeros(POINTS)
    for start in range(4 * POINTS):
        between = covariance[start : start + POINTS, 2 * POINTS : 3 * POINTS]
        totals[start % POINTS] += np.sum((residual @ between @ residual) ** 2)
    return np.asarray(totals / totals.mean() - 1)


@cache
def _expected_square(exponent: float, size: int, order: int) -> float:
    """The covariance is 0 on the diagonal, so only the fitted part has a trace."""
    basis = _basis(size, order)
    return float(-np.trace(basis.T @ linalg.toeplitz(_covariance(exponent, size)) @ basis) / size)


def _covariance(exponent: float, lags: int) -> Floats:
    """Of the running sums, apart from a polynomial in the lag that detrending removes."""
    lag = np.arange(lags, dtype=float)
    variogram = lag ** (2 * (exponent % 1))
    return -variogram if exponent < 1 else np.maximum(lag[:, None] - lag, 0) @ variogram


def _basis(size: int, order: int) -> Floats:
    return np.asarray(linalg.orth(legendre.legvander(np.linspace(-1, 1, size), order)))


dfa = twin(_dfa.dfa, fit=_fit, fill=conditional_draw)
