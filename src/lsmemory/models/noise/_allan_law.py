"""The degrees of freedom of an Allan variance, under a sum of power-law noises.

Each noise is fractional noise in discrete time. Its phase has a generalised autocovariance in
closed form, and so has each difference of it.
"""

from functools import lru_cache
from math import comb, factorial
from typing import NamedTuple

import numpy as np
from scipy import special

from lsmemory._typing import Floats, Ints

_OFFSETS = 24  # of the lags at which a correlation is taken, on each side of each of its cusps
_TAIL = 3  # widths beyond the filter's own, over which flicker noises stay correlated
_WIDTHS_AT_A_TIME = 256


class Statistic(NamedTuple):
    order: int  # of the difference of the phase
    is_summed: bool  # whether that is averaged over a width first
    divisor: int  # of the mean square, which makes it the variance for white noise

    @property
    def memories(self) -> Floats:
        """The d of the phase under each noise for which it is defined, from white noise on."""
        return np.arange(0, self.order + 0.25, 0.5)

    def term_count(self, points: int, width: Ints | int) -> Ints | int:
        return points - self.order * width - (width - 1) * self.is_summed


STATISTICS = {
    "overlapping": Statistic(2, False, 2),
    "modified": Statistic(2, True, 2),
    "hadamard": Statistic(3, False, 6),
}


def generalised_covariance(d: float, lags: Floats) -> Floats:
    """Of fractional noise with unit innovations, for d = 0, 1/2, 1 and so on."""
    lags, whole = np.abs(lags), int(d)
    if d == 0:
        return np.asarray(lags == 0, np.float64)
    if d == whole:
        product = lags * np.prod([lags**2 - k**2 for k in range(1, whole)], axis=0)
        return np.asarray((-1) ** whole * product / (2 * factorial(2 * whole - 1)))
    product = special.digamma(lags + 0.5)
    for k in range(whole):
        product *= lags**2 - (k + 0.5) ** 2
    return np.asarray(-((-1) ** whole) * product / (np.pi * factorial(2 * whole)))


def term_covariances(statistic: Statistic, widths: Floats, lags: Floats) -> Floats:
    """By noise. A summed term is a difference of one order more, of the phase's running sums."""
    order, more = statistic.order + statistic.is_summed, int(statistic.is_summed)
    taps = np.arange(-order, order + 1)
    weights = np.array([(-1) ** abs(tap) * comb(2 * order, order + tap) for tap in taps.tolist()])
    reached = lags[..., None] + widths[..., None] * taps
    return np.array(
        [generalised_covariance(d + more, reached) @ weights for d in statistic.memories]
    )


class Law(NamedTuple):
    """With variances v of the noises, a mean square has (v' means)^2 / (v' products v) degrees of
    freedom."""

    means: Floats  # by width and noise
    products: Floats  # by width and pair of noises
    octaves: Floats  # by noise: the mean square of the plain differences at widths 1, 2, 4...

    def dof(self, variances: Floats) -> Floats:
        """By row and width, without gaps."""
        spread = np.einsum("ra,wab,rb->rw", variances, self.products, variances)
        return np.asarray(
            np.einsum("ra,wa->rw", variances, self.means) ** 2
            / np.where(spread > 0, spread, np.nan)
        )


@lru_cache(maxsize=16)
def law_of(statistic: Statistic, points: int, widths: tuple[int, ...]) -> Law:
    """For a phase of so many points."""
    pieces = np.array_split(np.array(widths, np.int64), 1 + len(widths) // _WIDTHS_AT_A_TIME)
    means, products = zip(*(_moments(statistic, points, piece) for piece in pieces), strict=True)
    octaves = np.exp2(np.arange(((points - 1) // statistic.order).bit_length(), dtype=np.float64))
    plain = term_covariances(statistic._replace(is_summed=False), octaves, 0 * octaves)
    return Law(np.concatenate(means), np.concatenate(products), plain)


def _moments(statistic: Statistic, points: int, widths: Ints) -> tuple[Floats, Floats]:
    """The sum over the lags goes by the trapezoid rule, which is exact beside the cusps."""
    width, terms = (
        widths[:, None].astype(np.float64),
        np.asarray(statistic.term_count(points, widths))[:, None],
    )
    steps = np.arange(_OFFSETS)
    offsets = np.floor(
        np.minimum(np.maximum(steps, (width / 2) ** (steps / steps[-1]) - 1), width / 2)
    )
    cusps = np.arange(statistic.order + statistic.is_summed + _TAIL)[:, None, None] * width
    lags = np.hstack(cusps + np.hstack([offsets, width - offsets[:, ::-1]]))
    # A short series may end within the first cusp's reach, and then needs lags of its own.
    lags = np.hstack(
        [lags, np.floor(np.linspace(0, 1, _OFFSETS) * np.minimum(terms, lags[:, -1:]))]
    )
    lags = np.sort(np.minimum(lags, terms), axis=1)
    spacing = np.diff(lags, axis=1, prepend=0) + np.diff(lags, axis=1, append=lags[:, -1:])
    covariances = term_covariances(statistic, width, lags)
    weights = spacing * (1 - lags / terms) / terms
    return covariances[..., 0].T, np.einsum("awk,bwk,wk->wab", covariances, covariances, weights)
