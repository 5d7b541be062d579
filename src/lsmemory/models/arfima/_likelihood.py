"""The exact likelihood of a series' differences, with their mean and gaps as regressors."""

from typing import NamedTuple

import numpy as np

from lsm_core.arfima_innovations import recursive_residuals
from lsmemory._inference.arfima_whittle import coefficients
from lsmemory._missing.rules import bridged
from lsmemory._typing import Floats
from lsmemory.models.arfima._whitening import BLOCK_SIZE, Models, whiten


class Values(NamedTuple):
    """By model, with the mean and the variance at their best."""

    loglik: Floats
    restricted: Floats  # the same with the mean integrated out, less a constant
    variance: Floats
    mean: Floats
    mean_variance: Floats


class Likelihood:
    """Of one normalised span, differenced so often.

    A missing sample gets any value, and a regressor that is 1 there. Integrating its coefficient
    out leaves the density of the observed samples.
    """

    def __init__(self, y: Floats, differences: int) -> None:
        self.gaps, self.differences = np.flatnonzero(np.isnan(y)), differences
        self.observed = len(y) - len(self.gaps)
        self.count = self.observed - differences
        self.filled = bridged(y) if len(self.gaps) else y
        steps = np.diff(self.filled, differences)
        self.centre = float(steps.mean())
        self.centred = steps - self.centre
        self.data = self.rows()

    def rows(self, ahead: int = 0) -> Floats:
        """The gaps' regressors, the mean's, and the centred differences, which go on as zeros."""
        marks = np.zeros((len(self.gaps), len(self.filled) + ahead))
        marks[np.arange(len(self.gaps)), self.gaps] = 1.0
        rows = np.zeros((len(self.gaps) + 2, len(self.centred) + ahead))
        rows[:-2], rows[-2] = np.diff(marks, self.differences), 1.0
        rows[-1, : len(self.centred)] = self.centred
        return rows

    def models(self, points: Floats, p: int) -> Models:
        return Models(points[:, 0], *coefficients(points, p))

    def whitened(self, models: Models) -> tuple[Floats, Floats]:
        """By model: the errors of the data's rows, and the covariance's log determinant."""
        found = whiten(self.data, models)
        return found.errors, found.log_determinant

    def at(self, points: Floats, p: int) -> Values:
        step = max(BLOCK_SIZE // (2 * self.data.size), 1)
        if len(points) <= step:
            return self.values(*self.whitened(self.models(points, p)))
        parts = [self.at(points[i : i + step], p) for i in range(0, len(points), step)]
        return Values(*np.concatenate(parts, axis=1))

    def values(self, errors: Floats, log_determinant: Floats) -> Values:
        factor = gram_factor(errors)
        logs = 2 * np.log(np.diagonal(factor, axis1=1, axis2=2))
        variance = factor[:, -1, -1] ** 2 / self.count
        spread = log_determinant + logs[:, :-2].sum(axis=1)
        loglik = -(self.count * (np.log(2 * np.pi * variance) + 1) + spread) / 2
        restricted = loglik + (logs[:, -1] - logs[:, -2]) / 2
        mean = self.centre + factor[:, -1, -2] / factor[:, -2, -2]
        return Values(loglik, restricted, variance, mean, variance / factor[:, -2, -2] ** 2)

    def residuals(self, errors: Floats, mean: float) -> Floats:
        """From one model's errors: each sample's, given the observed ones before it."""
        residuals = errors[-1] - (mean - self.centre) * errors[-2]
        if len(self.gaps):
            # Before its gap a regressor holds only the FFT's rounding errors.
            has_begun = np.arange(len(residuals))[:, None] >= self.gaps - self.differences
            self.regress_in_turn(np.ascontiguousarray(errors[:-2].T * has_begun), residuals)
        return np.concatenate([np.full(self.differences, np.nan), residuals])

    def regress_in_turn(self, regressors: Floats, y: Floats) -> None:
        recursive_residuals(regressors, y)


def gram_factor(errors: Floats) -> Floats:
    """By model, the Cholesky factor of the rows' products; NaN where rounding leaves none."""
    if errors.shape[1] > 2:
        gram = errors @ errors.transpose(0, 2, 1)
    else:  # for two rows, BLAS takes longer
        gram = np.einsum("mit,mjt->mij", errors, errors)
    try:
        return np.asarray(np.linalg.cholesky(gram), np.float64)
    except np.linalg.LinAlgError:
        if len(gram) == 1:
            return np.full_like(gram, np.nan)
        return np.concatenate([gram_factor(one[None]) for one in errors])
