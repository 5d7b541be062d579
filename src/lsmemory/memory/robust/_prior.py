"""What short memory is expected to look like: a mixture of normal laws of log band powers.

Each model is a shape for the slowest part of the short memory, which decides how far d is
misread, plus a free-form departure for whatever is faster. The shares are rounded from those
that maximise the mean log density of the true d over simulated series; see docs/robust.md.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from lsmemory._typing import Bools, Floats
from lsmemory.memory.robust import _shapes
from lsmemory.memory.robust._bands import Bands, slowest_memory

# A d below this loses up to `UNUSUAL_COST` of log weight, over the next `UNUSUAL_RAMP`.
# Otherwise any series would pass for one with d lower by 1 and a very slow root.
LOWEST_USUAL = -0.45
UNUSUAL_RAMP = 0.2
UNUSUAL_COST = 3.5
# Weights fade between these multiples of the slowest short memory that is allowed for.
_FADE_FROM, _FADE_TO = 0.4, 1.4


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
SWEEPING = Departure(5.0, 2.5, 0.001)
ROUGH = Departure(4.0, 0.7, 0.1)


class Family(NamedTuple):
    shapes: str
    departure: Departure
    faster: float | None  # the knee is so many times as fast as the shape; None for one sample
    share: float


FAMILIES = (
    Family("none", TRACE, 1, 0.065),
    Family("flat", SLIGHT, 1, 0.02),
    Family("flat", MILD, 1, 0.02),
    Family("flat", SWEEPING, 1, 0.045),
    Family("flat", ROUGH, 1, 0.003),
    Family("any pole", TRACE, 1, 0.03),
    Family("pole", MILD, 1, 0.012),
    Family("pole", STRONG, 1, 0.26),
    Family("pole", ROUGH, 7.4, 0.045),
    Family("double pole", ROUGH, 2.7, 0.13),
    Family("double pole", STRONG, 7.4, 0.015),
    Family("any zero", TRACE, 1, 0.008),
    Family("zero", STRONG, 2.7, 0.04),
    Family("zero", STRONG, 7.4, 0.012),
    Family("zero", ROUGH, 2.7, 0.012),
    Family("pole and zero", TRACE, 1, 0.075),
    Family("hump", SLIGHT, 1, 0.004),
    Family("hump", ROUGH, 2.7, 0.016),
    Family("peak", ROUGH, 2.7, 0.001),
    Family("dip", ROUGH, 2.7, 0.014),
    Family("noise", TRACE, None, 0.025),
    Family("noise", MILD, None, 0.05),
    Family("noise", STRONG, None, 0.13),
    Family("motion", TRACE, 1, 0.005),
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


@lru_cache(maxsize=8)
def prior_for(bands: Bands) -> Prior:
    slowest = slowest_memory(bands.span)
    grids = _grids(bands, _FADE_TO * slowest)
    chosen = [grids[family.shapes] for family in FAMILIES]
    covariances, weights = [], []
    for family, shapes in zip(FAMILIES, chosen, strict=True):
        knees = np.ones(1) if family.faster is None else shapes.time / family.faster
        covariances.append(shapes.covariance + family.departure.covariance(bands, knees))
        weight = shapes.weight * np.maximum(shapes.time / (_FADE_FROM * slowest), 1) ** -1.5
        weights.append(family.share * weight / weight.sum())
    return Prior(
        mean=np.concatenate([shapes.mean for shapes in chosen]),
        slope=np.concatenate([shapes.slope for shapes in chosen]),
        covariance=np.concatenate(covariances),
        centre=np.concatenate([shapes.centre for shapes in chosen]),
        precision=np.concatenate([shapes.spread for shapes in chosen]) ** -2,
        log_weight=np.log(np.concatenate(weights)),
        is_noise=np.repeat([f.shapes == "noise" for f in FAMILIES], list(map(len, weights))),
    )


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
        "hump": _shapes.resonance(bands, slowest, -1, sharpness=0.8),
        "peak": _shapes.resonance(bands, slowest, -1, sharpness=3),
        "dip": _shapes.resonance(bands, slowest, 1, sharpness=2),
        # Noise that hides the signal any further down would make white noise pass for anything.
        "noise": _shapes.added_noise(bands, slowest / 2),
        "motion": _shapes.sampled_motion(bands),
    }
