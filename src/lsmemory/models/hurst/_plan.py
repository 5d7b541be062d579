"""The bands of cosines that `hurst` fits, and their expected powers as functions of H."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from lsmemory._input.options import as_choice, as_confidence, as_integer
from lsmemory._input.series import Series
from lsmemory._typing import Bools, Floats, Ints
from lsmemory.models.hurst._law import Law

LOWEST, HIGHEST = 0.001, 1.25  # of the search for H
# As H falls to 0, a motion turns into white noise. "auto" takes that for a noise.
ROUGHEST_MOTION = 0.03
SUMMED_BELOW = 0.4  # the ends of a rougher noise leak into all cosines, but not those of its sums
# A noise with white noise on top mimics a motion with an H below this, but less so at low
# frequencies. Their vote gets enough weight to cast doubt on a motion, and too little to decide.
MIMICKED_BELOW, LOW_WEIGHT = 0.3, 0.07
LOW_FREQUENCY = 1.0
# With gaps: the precision of the trend's cosines, relative to the next. The fill is free in them.
TREND_PRECISION = 1e-3
# Lines may bridge a row's gaps unless they can move H by this share of a standard error, and a
# filled row is fitted again while its trend can.
SETTLED, MOST_FITS = 0.1, 6
SHORTEST = 32
_HIGHEST_DEGREE = 3
_GROWTH = 1.25  # from one band's first cosine to the next's
_FEWEST_BANDS = 16
_MOST_PAIRS = 32  # of neighbouring cosines, over which a wide band's mean is taken
_TERMS = 28


@dataclass(frozen=True, eq=False)
class Model:
    """What the fit needs to know of one kind of series."""

    counts: Floats  # of cosines, by band
    bend: Floats  # by band: what a little short memory would add to the log spectrum
    # By term and band: the log of the expected power, as a Chebyshev series in H's place; see
    # `hurst_at`.
    log_powers: Floats
    roughest: float  # the least H that counts as evidence for this kind


@dataclass(frozen=True, eq=False)
class Bands:
    length: int
    degree: int

    @cached_property
    def edges(self) -> Ints:
        """Band b holds the cosines from edges[b], and ends before edges[b + 1]."""
        edges, widest = [self.degree + 1], max(self.length // _FEWEST_BANDS, 1)
        while edges[-1] < self.length:
            edges.append(edges[-1] + min(max(int((_GROWTH - 1) * edges[-1]), 1), widest))
        return np.array([*edges[:-1], self.length], np.int64)

    @cached_property
    def counts(self) -> Floats:
        return np.diff(self.edges).astype(np.float64)

    @cached_property
    def frequencies(self) -> Floats:
        return np.asarray(np.pi * (self.edges[1:] + self.edges[:-1] - 1) / (2 * self.length))

    @cached_property
    def noise(self) -> Model:
        return self._model(False, LOWEST)

    @cached_property
    def motion(self) -> Model:
        return self._model(True, ROUGHEST_MOTION)

    @cached_property
    def low_models(self) -> list[Model]:
        """The noise and the motion, on the first bands alone."""
        k = np.count_nonzero(self.frequencies < LOW_FREQUENCY)
        return [
            Model(whole.counts[:k], whole.bend[:k], whole.log_powers[:, :k].copy(), whole.roughest)
            for whole in (self.noise, self.motion)
        ]

    @cached_property
    def of_sums(self) -> "Bands":
        """For the running sums from 0, whose trend has one degree more."""
        return Bands(self.length + 1, self.degree + 1)

    def _model(self, is_motion: bool, roughest: float) -> Model:
        places = chebyshev.chebpts1(_TERMS)
        samples = [_spread(a, b) for a, b in zip(self.edges[:-1], self.edges[1:], strict=True)]
        sizes = np.array([len(cosines) for cosines in samples])
        law = Law(is_motion, self.length, self.degree, np.concatenate(samples))
        found = law.variances(hurst_at(places))
        logs = np.log(np.add.reduceat(found, sizes.cumsum() - sizes, axis=1) / sizes)
        series = np.linalg.solve(chebyshev.chebvander(places, _TERMS - 1), logs)
        return Model(self.counts, np.cos(self.frequencies), np.ascontiguousarray(series), roughest)


class HurstPlan(NamedTuple):
    kind: str
    bands: Bands
    confidence: float


def may_bridge(missing: Ints, length: int) -> Bools:
    """Whether so few samples could be harmless. Each can move H by about log(n) / sqrt(n) standard
    errors, and by more in a rough noise."""
    return np.asarray(missing * np.log(length) / np.sqrt(length) <= 2 * SETTLED)


def hurst_at(place: Floats) -> Floats:
    """Places from -1 to 1 are even in the root of H, as the law changes fastest near H = 0."""
    return np.asarray((LOWEST**0.5 + (place + 1) / 2 * (HIGHEST**0.5 - LOWEST**0.5)) ** 2)


def _spread(start: int, stop: int) -> Ints:
    """Pairs, because odd and even cosines differ."""
    if stop - start <= 2 * _MOST_PAIRS:
        return np.arange(start, stop, dtype=np.int64)
    centres = start + (np.arange(_MOST_PAIRS) + 0.5) * ((stop - start) / _MOST_PAIRS)
    return np.asarray(np.add.outer(np.rint(centres), [-1, 0]).ravel(), np.int64)


_shared_bands = lru_cache(maxsize=64)(Bands)


def plan_hurst(series: Series, kind: object, degree: object, confidence: object) -> HurstPlan:
    chosen = as_choice("kind", kind, ("auto", "noise", "motion"))
    if (order := as_integer("degree", degree, 1)) > _HIGHEST_DEGREE:
        raise ValueError(
            f"degree must be at most {_HIGHEST_DEGREE}, not {degree}: a more flexible trend "
            "cannot be told from memory."
        )
    if series.length < SHORTEST:
        raise series.too_short(SHORTEST, "the Hurst exponent")
    return HurstPlan(chosen, _shared_bands(series.length, order), as_confidence(confidence))
