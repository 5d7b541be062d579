"""What short memory is expected to look like: a mixture of normal laws of log band powers.

Each model is a shape for the slowest part of the short memory, which decides how far d is
misread, plus a free-form departure for whatever is faster. The shares were tuned on simulated
series, as docs/tuning.md describes.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lsmemory._typing import Bools, Floats
from lsmemory.memory.robust import _shapes
from lsmemory.memory.robust._bands import Bands

# Weights fade between these multiples of the slowest short memory that is allowed for.
_FADE_FROM, _FADE_TO = 0.4, 1.4
_FAST = 2.0  # a time constant, in samples
# Of each model's deviation of d, since few spectra are exactly of any model's kind.
WIDENING = 1.15


class Departure(NamedTuple):
    """A Gaussian process in log frequency, which dies out below a knee as any ARMA part does."""

    size: float  # its standard deviation
    octaves: float  # the distance over which it is correlated
    jitter: float  # the share of its variance that each band has by itself

    def covariance(self, bands: Bands, knees: Floats) -> Floats:
        """By knee, given as a time constant, and pair of bands."""
        ratio = knees[:, None] ** 2 * np.exp(-bands.slope)
        envelope = self.size * ratio / (1 + ratio)
        place = np.log2(bands.frequencies) / self.octaves
        correlation = np.exp(-((place[:, None] - place) ** 2) / 2)
        correlation += self.jitter * np.eye(len(place))
        return np.asarray(envelope[:, :, None] * envelope[:, None, :] * correlation)


TRACE = Departure(0.03, 1.5, 0.01)
SLIGHT = Departure(0.3, 1.5, 0.01)
MILD = Departure(1.0, 1.5, 0.01)
STRONG = Departure(3.0, 1.5, 0.01)
RIPPLE = Departure(1.5, 0.7, 0.1)
ROUGH = Departure(4.0, 0.7, 0.1)
_DRIFTS = [Departure(size, 1.5, 0.005) for size in (0.2, 0.8, 3.0)]


class Knee(NamedTuple):
    """The time constant beyond which a departure dies out: fixed + relative * its shape's."""

    relative: float = 0.0
    fixed: float = 0.0


AT_SHAPE, FASTER, MUCH_FASTER = Knee(relative=1), Knee(relative=0.37), Knee(relative=0.135)
ONE_SAMPLE, HALF_SAMPLE = Knee(fixed=1), Knee(fixed=0.5)


class Family(NamedTuple):
    """A model for each point of a grid of shapes."""

    shapes: str
    departure: Departure
    knee: Knee
    share: float  # of the prior
    decay: float = 0.0  # a slow shape's weight falls as this power of its time constant

    def weights(self, shapes: _shapes.Shapes, slowest: float) -> Floats:
        weight = shapes.weight * np.maximum(shapes.time / _FAST, 1) ** -self.decay
        weight /= np.maximum(shapes.time / (_FADE_FROM * slowest), 1) ** 2
        return np.asarray(self.share * weight / weight.sum())

    def covariance(self, shapes: _shapes.Shapes, bands: Bands) -> Floats:
        knees = self.knee.fixed + self.knee.relative * shapes.time
        covariance = shapes.covariance + self.departure.covariance(bands, knees)
        if self.knee is HALF_SAMPLE:
            # No real spectrum follows a slow shape exactly over all the octaves up to that knee.
            covariance += SLIGHT.covariance(bands, shapes.time)
        return covariance


# tools/tuning/robust_prior.py remakes the shares, the decays and the sizes of the departures.
FAMILIES = (
    Family("none", TRACE, AT_SHAPE, 0.19),
    Family("flat", SLIGHT, AT_SHAPE, 0.0092, decay=1.6),
    Family("flat", MILD, AT_SHAPE, 0.046, decay=-1.5),
    Family("flat", STRONG, AT_SHAPE, 0.18, decay=-1.7),
    Family("flat", ROUGH, AT_SHAPE, 0.0081, decay=-1.3),
    Family("any pole", TRACE, AT_SHAPE, 0.033, decay=1.2),
    Family("pole", STRONG, AT_SHAPE, 0.13, decay=-0.8),
    Family("pole", ROUGH, MUCH_FASTER, 0.018, decay=-1.1),
    Family("pole", ROUGH, HALF_SAMPLE, 0.0047, decay=0.6),
    Family("double pole", ROUGH, FASTER, 0.019, decay=-0.4),
    Family("any zero", TRACE, AT_SHAPE, 0.028, decay=-0.2),
    Family("zero", STRONG, FASTER, 0.047, decay=-0.2),
    Family("zero", STRONG, HALF_SAMPLE, 0.07, decay=0.4),
    Family("pole and zero", RIPPLE, HALF_SAMPLE, 0.059, decay=0.6),
    Family("hump", SLIGHT, AT_SHAPE, 0.018, decay=-0.4),
    Family("hump", ROUGH, FASTER, 0.015, decay=-0.1),
    Family("dip", SLIGHT, AT_SHAPE, 0.0058, decay=-1.1),
    Family("noise", TRACE, ONE_SAMPLE, 0.025, decay=0.4),
    Family("noise", MILD, ONE_SAMPLE, 0.033),
    Family("noise", RIPPLE, HALF_SAMPLE, 0.025, decay=-0.2),
    Family("noise", ROUGH, HALF_SAMPLE, 0.0055, decay=0.3),
    Family("motion", TRACE, AT_SHAPE, 0.023),
    Family("sum", MILD, FASTER, 0.0067, decay=-1.5),
)


@dataclass(frozen=True, eq=False, kw_only=True)
class Prior:
    """Model k: y ~ N(level + mean[k] + (d - centre[k]) slope[k], covariance[k] + sampling error).

    The level has a flat prior, and d ~ N(centre[k], 1 / precision[k]). Model 0 is plain
    fractional noise.
    """

    mean: Floats
    slope: Floats
    covariance: Floats
    centre: Floats
    precision: Floats
    log_weight: Floats
    is_noise: Bools
    widening: float = 1.0
    # A d below the lowest loses up to that cost in log weight, over the length of the ramp.
    # Otherwise any series would pass for one with d lower by 1 and a very slow root.
    lowest_usual: float = -0.1
    unusual_ramp: float = 0.6
    unusual_cost: float = 3.5
    # Counts and squares follow their hidden level only up to a noise of their own, and are skewed.
    # So added noise gains this in log weight, in full from that skewness of the innovations on.
    skewed_gain: float = 2.5
    full_skewness: float = 0.8


def prior_for(bands: Bands) -> Prior:
    slowest = bands.slowest_memory
    grids = _grids(bands, _FADE_TO * slowest)
    chosen = [grids[family.shapes] for family in FAMILIES]
    pairs = list(zip(FAMILIES, chosen, strict=True))
    weights = [family.weights(shapes, slowest) for family, shapes in pairs]
    return Prior(
        mean=np.concatenate([shapes.mean for shapes in chosen]),
        slope=np.concatenate([shapes.slope for shapes in chosen]),
        covariance=np.concatenate([family.covariance(shapes, bands) for family, shapes in pairs]),
        centre=np.concatenate([shapes.centre for shapes in chosen]),
        precision=np.concatenate([shapes.spread for shapes in chosen]) ** -2,
        log_weight=np.log(np.concatenate(weights)),
        is_noise=np.repeat([f.shapes == "noise" for f in FAMILIES], list(map(len, weights))),
        widening=WIDENING,
    )


def drifts_for(bands: Bands) -> Floats:
    """The covariances of the ways in which windows' short memory may differ from their mean's."""
    knees = knees_up_to(bands.slowest_memory)
    return np.concatenate([departure.covariance(bands, knees) for departure in _DRIFTS])


def knees_up_to(slowest: float) -> Floats:
    """Time constants an octave apart."""
    return np.asarray(2.0 ** np.arange(-1, np.log2(slowest)))


def _grids(bands: Bands, slowest: float) -> dict[str, _shapes.Shapes]:
    return {
        "none": _shapes.flat(bands, np.array([0.5])),
        "flat": _shapes.flat(bands, knees_up_to(slowest)),
        "pole": _shapes.real_root(bands, slowest, -1),
        "any pole": _shapes.real_root(bands, slowest, -1, fastest=0.025),
        "double pole": _shapes.real_root(bands, slowest, -2),
        "zero": _shapes.real_root(bands, slowest, 1),
        "any zero": _shapes.real_root(bands, slowest, 1, fastest=0.025),
        "pole and zero": _shapes.pole_and_zero(bands, slowest),
        "sum": _shapes.sum_of_roots(bands, slowest),
        "hump": _shapes.resonance(bands, slowest, -1, sharpness=0.8),
        "dip": _shapes.resonance(bands, slowest, 1, sharpness=2),
        "noise": _shapes.added_noise(bands, slowest),
        "motion": _shapes.sampled_motion(bands),
    }
