"""The likelihoods of one series: the exact one, and the periodogram and spectrum of Whittle's."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import fft

from lsm_core import arfima_likelihood
from lsmemory._inference.arfima_whittle import FrequencyBands, bands_of
from lsmemory._missing.conditional import conditional_draw
from lsmemory._missing.rules import bridged
from lsmemory._typing import Floats
from lsmemory.models.arfima._design import NONE, Design, least_squares, no_design


class Rows(NamedTuple):
    """Series that share their columns, as the kernels read them."""

    differences: int
    levels: Floats  # with NaN in the gaps
    columns: Floats
    variances: Floats = NONE
    has_mean_alone: bool = False  # if so, a row without gaps is read from `centred`
    centred: Floats = np.empty((0, 0))


def filled(y: Floats) -> Floats:
    """Rows with a draw in each gap, for their periodograms. A line would bend the spectrum."""
    if not (has_gaps := np.isnan(y).any(axis=1)).any():
        return y
    y = y.copy()
    y[has_gaps] = conditional_draw(y[has_gaps]).values
    return y


def centred_differences(y: Floats, differences: int) -> Floats:
    steps = np.diff(y, differences)
    return np.asarray(steps - steps.mean(axis=-1, keepdims=True))


def about_their_means(y: Floats, whole: Floats, differences: int) -> tuple[Rows, Floats]:
    """Rows without other columns, and the mean difference that was taken off each. `whole` has
    any values in the gaps of y."""
    steps, columns = np.diff(whole, differences), no_design(y.shape[1]).with_mean(differences)
    centre = steps.mean(axis=1, keepdims=True)
    levels = y if whole is y else y - centre * columns
    return Rows(differences, levels, columns, NONE, True, steps - centre), centre[:, 0]


class Values(NamedTuple):
    """By model, with the regression and the variance at their best."""

    loglik: Floats
    restricted: Floats  # the same with the regression integrated out, less a constant
    variance: Floats
    coefficients: Floats  # of the design's columns and of the mean; 0 for one that is not used
    errors: Floats  # a matrix E, with E E' the covariance of those


class Likelihood:
    """Of one normalised span, differenced so often.

    A first guess at the regression is taken off beforehand, which keeps the products' digits.
    """

    def __init__(self, y: Floats, differences: int, design: Design | None = None) -> None:
        self.y, self.differences = y, differences
        self.design = design = design or no_design(len(y))
        is_seen = ~np.isnan(y)
        self.count = int(is_seen.sum()) - differences
        self.log_scale = float(np.sum(np.log(design.scale) * is_seen))
        if design.is_empty:
            rows = y[None]
            whole = rows if is_seen.all() else bridged(y)[None]
            self.rows, self._guess = about_their_means(rows, whole, differences)
            self.is_used, self.centres, self.level = np.ones(1, bool), np.zeros(1), 0.0
            return
        # Differences have lost the level, but a seasonal scale needs one to act about.
        columns = design.with_mean(differences)
        self.centres = columns[:, is_seen].mean(axis=1) * (differences > 0)
        self.level = float(y[is_seen].mean()) * (differences > 0)
        columns, y = (
            (columns - self.centres[:, None]) / design.scale,
            (y - self.level) / design.scale,
        )
        # A regressor gives way to a constant, but a drift to a regressor.
        lost = (design.times - design.times.mean()) ** np.arange(differences)[:, None]
        order = np.roll(np.arange(len(columns)), not differences)
        guess, is_used = least_squares(np.vstack([lost, columns[order]])[:, is_seen], y[is_seen])
        back = differences + np.argsort(order)
        self._guess, self.is_used = guess[back], is_used[back]
        levels = y - self._guess @ columns - guess[:differences] @ lost
        self.rows = Rows(differences, levels[None], columns[self.is_used], design.variances)

    @property
    def inflation(self) -> float:
        """The factor on the variance that makes up for fitting the columns beside the mean."""
        return (self.count - 1) / (self.count - int(self.is_used.sum()))

    def at(self, parameters: Floats, p: int) -> Values:
        """Each row has the differences' d, then p AR and any MA coefficients."""
        count, used = len(parameters), np.flatnonzero(self.is_used)
        out, factors = np.empty((3, count)), np.empty((count, len(used) + 1, len(used) + 1))
        arfima_likelihood.values(self.rows, np.ascontiguousarray(parameters), p, out, factors)
        factors[np.isnan(out[0])] = np.eye(len(used) + 1)
        inverse = np.zeros((count, len(self.is_used), len(used)))
        inverse[:, used] = np.linalg.inv(factors[:, :-1, :-1].transpose(0, 2, 1))
        coefficients = self._guess + (inverse @ factors[:, -1, :-1, None])[..., 0] + 0 * out[:1].T
        errors = inverse * np.sqrt(out[2])[:, None, None]
        loglik, restricted = out[:2] - self.log_scale
        return Values(loglik, restricted, out[2], coefficients, errors)

    def reported(self, values: Values) -> tuple[Floats, Floats]:
        """The coefficients and their standard errors, by model. An undifferenced series' mean is
        that where the regressors are zero. A column that is not used has no error."""
        reading = np.eye(len(self.is_used))
        reading[-1, :-1] = self.design.origins * (self.differences == 0)
        errors = np.linalg.norm(reading @ values.errors, axis=-1)
        return values.coefficients @ reading.T, np.where(self.is_used, errors, np.nan)

    def trend(self, coefficients: Floats, design: Design) -> Floats:
        """The regression's value at the samples of any design."""
        columns = design.with_mean(self.differences)
        return np.asarray(self.level + coefficients @ (columns - self.centres[:, None]))

    def deviations(self, coefficients: Floats) -> Floats:
        """The noise, without any seasonal scale of the series."""
        return (self.y - self.trend(coefficients, self.design)) / self.design.scale


class Spectrum(NamedTuple):
    """The periodogram of the differences, without frequency zero and Nyquist's."""

    power: Floats
    frequencies: Floats


def periodogram(centred: Floats) -> Spectrum:
    length = centred.shape[-1]
    terms = fft.rfft(centred)[..., 1 : (length + 1) // 2]
    return Spectrum((terms.real**2 + terms.imag**2) / length, _frequencies(length))


@lru_cache(maxsize=8)
def bands_for(length: int) -> FrequencyBands:
    return bands_of(_frequencies(length))


def unit_spectrum(frequencies: Floats, d: float, ar: Floats, ma: Floats) -> Floats:
    """The mean periodogram of a long series from the model with sigma = 1."""
    spectrum = (2 * np.sin(frequencies / 2)) ** (-2 * d)
    if len(ar) or len(ma):
        z = np.exp(1j * frequencies)
        spectrum *= np.abs(np.polyval([*ma[::-1], 1], z) / np.polyval([*-ar[::-1], 1], z)) ** 2
    return np.asarray(spectrum)


def _frequencies(length: int) -> Floats:
    return 2 * np.pi / length * np.arange(1.0, (length + 1) // 2, dtype=np.float64)
