"""The log powers of a series' bands, and how far each can be trusted."""

from typing import NamedTuple

import numpy as np
from scipy import special

from lsmemory._typing import Floats
from lsmemory.memory.robust._bands import FIRST, Bands
from lsmemory.reference.robust._cosines import STEADY_BAND, TINY, Cosines, weighted_slope
from lsmemory.reference.robust._volatility import inflation

_DROWNED_DOUBT = 3.0
_EMPTIED = 0.5  # the count of a band that a trend has taken whole
_SPARSE_BANDS, _LINE_BANDS = 5, 7
_LARGEST_CORRECTION = 1.0  # a band that far from the line is not there by chance


class History(NamedTuple):
    """What a series' values no longer show, once its trend and cycles are out."""

    removed: Floats = np.empty(0)  # the frequencies of the sinusoids that were regressed out
    hold: float = 1.0  # for how many samples a value stays the same, on average
    degree: int = 1  # of the trend that was regressed out

    def is_coarse(self, cosines: Cosines) -> bool:
        """Whether it wanders in rare steps. Its high bands then show only how it was rounded."""
        return self.hold > 2 and cosines.pilot > 0.5


class Powers(NamedTuple):
    """Unbiased log powers with independent errors, by band along the last axis."""

    logs: Floats
    variance: Floats


def band_powers(cosines: Cosines, history: History) -> Powers:
    bands, removed = cosines.bands, history.removed
    counts = bands.counts.astype(np.float64)
    # A polynomial takes the coefficients up to its degree, which is one higher in running sums.
    degree = history.degree - cosines.differences
    if degree >= FIRST:
        counts -= np.clip(degree + 1 - bands.edges[:-1], 0, counts - _EMPTIED)
    if len(removed):
        taken = np.histogram(removed * bands.length / np.pi, bands.edges - 0.5)[0]
        counts = np.maximum(counts - 2 * taken, counts / 4)
    share = np.ones(len(counts))
    if len(cosines.kept):
        kept, lost = (bands.sums((part**2).sum(axis=0)) for part in (cosines.kept, cosines.lost))
        share = kept / (kept + lost)
    power = np.exp(cosines.residual) * bands.counts / (counts * share)
    # A long gap shows both as lost power and as a change of variance, and must count only once.
    excess = np.maximum(inflation(cosines.squares, bands.length / bands.counts), 1 / share)
    freedom = counts / excess
    logs, variance = log_powers(power, freedom)
    logs += cosines.pilot * bands.slope
    if len(cosines.kept):
        # A weak band keeps less than the share observed, and takes in noise from strong ones.
        variance /= np.minimum(share / cosines.observed, 1)
    if cosines.gaps:
        variance += drowning(bands, logs, cosines.gaps) ** 2
    if history.is_coarse(cosines):
        variance += np.log1p((bands.frequencies * history.hold) ** 2) ** 2
    return _steadied(bands, Powers(logs, variance + cosines.beyond_cliff(bands)), freedom)


def drowning(bands: Bands, logs: Floats, gaps: int) -> Floats:
    """The doubt, as a standard deviation, that `gaps` runs of missing samples cast on each band.

    Each adds white noise of about one innovation. The filling allows for that, unless the
    spectrum sinks towards frequency zero, as it does for a negative d.
    """
    relative = np.exp(logs - bands.counts @ logs / bands.counts.sum())
    below = np.cumsum(bands.counts * relative) / np.cumsum(bands.counts)
    below[:STEADY_BAND] = below[min(STEADY_BAND, len(below) - 1)]
    return np.asarray(_DROWNED_DOUBT * gaps / bands.length * np.maximum(1 / below - 1, 0))


def log_powers(power: Floats, freedom: Floats) -> Powers:
    """Of mean squares that are multiples of chi-square variables."""
    half = np.maximum(freedom, 1) / 2
    return Powers(np.log((power + TINY) * half) - special.digamma(half), special.zeta(2, half))


def _steadied(bands: Bands, powers: Powers, freedom: Floats) -> Powers:
    """Measure the lowest bands by square roots, about a line through them, in place of logs.

    The log of a mean of four squares has a long lower tail, and 29% more variance than the least
    possible. Its square root is nearly normal, and has 5% more.
    """
    logs, variance = powers.logs.copy(), powers.variance.copy()
    low, weights = slice(_SPARSE_BANDS), 1 / variance[:_LINE_BANDS]
    slope = bands.slope[:_LINE_BANDS]
    residual = logs[:_LINE_BANDS] - weighted_slope(slope, logs[:_LINE_BANDS], weights) * slope
    residual = (residual - weights @ residual / weights.sum())[low]

    half = np.maximum(freedom[low], 1) / 2
    log_mean_root = special.gammaln(half + 0.5) - special.gammaln(half)
    rooted = 2 * np.expm1(np.minimum((residual + special.digamma(half)) / 2 - log_mean_root, 9))
    logs[low] += np.minimum(rooted - residual, _LARGEST_CORRECTION)
    variance[low] += 4 * (half * np.exp(-2 * log_mean_root) - 1) - special.zeta(2, half)
    return Powers(logs, variance)
