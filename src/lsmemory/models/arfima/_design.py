"""What an ARFIMA model has beside its noise: regressors, a seasonal mean, a seasonal variance."""

from typing import NamedTuple

import numpy as np

from lsmemory._typing import Bools, Floats

NONE = np.empty(0)
# What a seasonal variance multiplies.
NO_SCALE, OF_SERIES, OF_INNOVATIONS = "none", "series", "innovations"
_DEPENDENT = 1e-10  # the share of a column's squares that the earlier columns leave


class Design(NamedTuple):
    """By sample."""

    times: Floats  # the samples' numbers in the series that the model was fitted to
    columns: Floats  # the regressors, and then the seasonal mean's waves
    origins: Floats  # by column: its value where the regressor as given is zero
    scale: Floats | float  # of the series about its mean
    variances: Floats  # of the innovations; empty if they are all 1

    @property
    def is_empty(self) -> bool:
        return not len(self.columns)

    def with_mean(self, differences: int) -> Floats:
        """The columns, and last the one whose differences are 1."""
        return np.vstack([self.columns, self.times**differences / max(differences, 1)])


class Terms(NamedTuple):
    """Of one series. Frequencies are in cycles a sample."""

    centres: Floats = NONE  # by regressor
    spreads: Floats = NONE
    frequencies: Floats = NONE
    scaled: str = NO_SCALE
    scale_frequencies: Floats = NONE
    scale_coefficients: Floats = NONE  # of the waves whose sum is the scale's log

    @classmethod
    def of(cls, regressors: Floats) -> "Terms":
        """With units in which these regressors run from -1 to 1."""
        low, high = regressors.min(axis=1) / 2, regressors.max(axis=1) / 2
        return cls(low + high, np.where(high > low, high - low, 1.0))

    def scale(self, times: Floats) -> Floats:
        return np.asarray(np.exp(self.scale_coefficients @ waves(self.scale_frequencies, times)))

    def design(self, first: int, regressors: Floats) -> Design:
        """From sample `first` on. The regressors are as given, by column and sample."""
        times = np.arange(first, first + regressors.shape[1], dtype=np.float64)
        seasonal = waves(self.frequencies, times)
        return Design(
            times,
            np.vstack([(regressors - self.centres[:, None]) / self.spreads[:, None], seasonal]),
            np.append(-self.centres / self.spreads, np.zeros(len(seasonal))),
            self.scale(times) if self.scaled == OF_SERIES else 1.0,
            self.scale(times) ** 2 if self.scaled == OF_INNOVATIONS else NONE,
        )


def no_design(length: int) -> Design:
    return Terms().design(0, np.empty((0, length)))


def waves(frequencies: Floats, times: Floats) -> Floats:
    """The cosines and then the sines, of which frequencies 0 and 1/2 have none."""
    angles = 2 * np.pi * np.outer(frequencies, times)
    return np.vstack([np.cos(angles), np.sin(angles[np.sin(2 * np.pi * frequencies) > 1e-9])])


def least_squares(columns: Floats, y: Floats) -> tuple[Floats, Bools]:
    """The coefficients, and which columns were used: those that the earlier ones do not span."""
    products = columns @ columns.T
    factor = np.zeros(products.shape)
    for k, own in enumerate(products):
        rest = own[k:] - factor[k:, :k] @ factor[k, :k]
        if rest[0] > _DEPENDENT * own[k]:
            factor[k:, k] = rest / np.sqrt(rest[0])
    is_used, coefficients = factor.diagonal() > 0, np.zeros(len(columns))
    coefficients[is_used] = np.linalg.solve(products[is_used][:, is_used], (columns @ y)[is_used])
    return coefficients, is_used
