"""The variances of a fractional noise's or motion's cosine coefficients, apart from a trend,
and their means over bands.

Cosines mirror a series at its ends, so their coefficients are nearly uncorrelated for a noise and
for a motion alike. All variances are divided by 1 - H, at which they vanish. They then go on
smoothly beyond H = 1, and an interval can say that a series lies there.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from numpy.polynomial import chebyshev
from scipy import fft, special

from lsm_core import hurst_fit, hurst_law
from lsmemory._missing.equations import to_cosines
from lsmemory._typing import Floats, Ints

LOWEST, HIGHEST = 0.001, 1.25  # of the search for H
ON_ZERO = 1.01 * LOWEST  # an H below this sits on that bound
# As H falls to 0, a motion turns into white noise. "auto" takes that for a noise.
ROUGHEST_MOTION = 0.03
SUMMED_BELOW = 0.4  # the ends of a rougher noise leak into all cosines, but not those of its sums
# A noise with white noise on top mimics a motion with an H below this, but less so at low
# frequencies. Their vote gets enough weight to cast doubt on a motion, and too little to decide.
MIMICKED_BELOW, LOW_WEIGHT = 0.3, 0.07
LOW_FREQUENCY = 1.0
_GROWTH = 1.25  # from one band's first cosine to the next's
_FEWEST_BANDS = 16
_MOST_PAIRS = 32  # of neighbouring cosines, over which a wide band's mean is taken
_TERMS = 28
LONGEST_EXACT = 256
LAST_COPIED = 48  # up to this cosine, a longer series has the end effects of that length
_EVEN_POWERS = 2 * np.arange(20)  # in the sum over aliases; each term is a quarter of the last


@dataclass(frozen=True, eq=False)
class BandLaw:
    """The expected powers of the bands, for one kind of series."""

    counts: Floats  # of cosines, by band
    bend: Floats  # by band: what a little short memory would add to the log spectrum
    # By term and band: the log of the expected power, as a Chebyshev series in H's place; see
    # `hurst_at`.
    log_powers: Floats
    roughest: float  # the least H that counts as evidence for this kind

    @cached_property
    def likelihood(self) -> hurst_fit.Likelihood:
        tables = self.counts, self.bend, self.log_powers
        return hurst_fit.Likelihood(*tables, LOWEST, HIGHEST, self.roughest)


@dataclass(frozen=True, eq=False)
class CosineBands:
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
    def noise(self) -> BandLaw:
        return self._band_law(False, LOWEST)

    @cached_property
    def motion(self) -> BandLaw:
        return self._band_law(True, ROUGHEST_MOTION)

    @cached_property
    def low_laws(self) -> list[BandLaw]:
        """The noise and the motion, on the first bands alone."""
        k = np.count_nonzero(self.frequencies < LOW_FREQUENCY)
        return [
            BandLaw(law.counts[:k], law.bend[:k], law.log_powers[:, :k].copy(), law.roughest)
            for law in (self.noise, self.motion)
        ]

    @cached_property
    def of_sums(self) -> "CosineBands":
        """For the running sums from 0, whose trend has one degree more."""
        return CosineBands(self.length + 1, self.degree + 1)

    def _band_law(self, is_motion: bool, roughest: float) -> BandLaw:
        places = chebyshev.chebpts1(_TERMS)
        samples = [_spread(a, b) for a, b in zip(self.edges[:-1], self.edges[1:], strict=True)]
        sizes = np.array([len(cosines) for cosines in samples])
        law = Law(is_motion, self.length, self.degree, np.concatenate(samples))
        found = law.variances(hurst_at(places))
        logs = np.log(np.add.reduceat(found, sizes.cumsum() - sizes, axis=1) / sizes)
        series = np.linalg.solve(chebyshev.chebvander(places, _TERMS - 1), logs)
        return BandLaw(
            self.counts, np.cos(self.frequencies), np.ascontiguousarray(series), roughest
        )


def hurst_at(place: Floats) -> Floats:
    """Places from -1 to 1 are even in the root of H, as the law changes fastest near H = 0."""
    return np.asarray((LOWEST**0.5 + (place + 1) / 2 * (HIGHEST**0.5 - LOWEST**0.5)) ** 2)


def _spread(start: int, stop: int) -> Ints:
    """Pairs, because odd and even cosines differ."""
    if stop - start <= 2 * _MOST_PAIRS:
        return np.arange(start, stop, dtype=np.int64)
    centres = start + (np.arange(_MOST_PAIRS) + 0.5) * ((stop - start) / _MOST_PAIRS)
    return np.asarray(np.add.outer(np.rint(centres), [-1, 0]).ravel(), np.int64)


@lru_cache(maxsize=8)
def trend_cosines(length: int, degree: int) -> Floats:
    """By j and k: cosine k of the polynomial whose cosines 1 to `degree` are 0, but for 1 at j + 1.

    Subtracting these, times a series' own first cosines, removes any polynomial exactly.
    """
    time = np.linspace(-1, 1, length)
    cosines = to_cosines(time ** np.arange(1, degree + 1)[:, None])
    cosines[:, 0] = 0.0
    return np.asarray(np.linalg.solve(cosines[:, 1 : degree + 1], cosines))


def without_trend(cosines: Floats, degree: int) -> Floats:
    trend = trend_cosines(cosines.shape[-1], degree)
    return np.asarray(cosines - cosines[..., 1 : degree + 1] @ trend)


class Law:
    """Of some cosines of one kind of series. Each lies above `degree`."""

    def __init__(self, is_motion: bool, length: int, degree: int, cosines: Ints) -> None:
        self.is_motion, self.length, self.degree, self.cosines = is_motion, length, degree, cosines
        cycles = cosines / (2 * length)  # a sample
        self._waves = np.ones((3, len(cosines)))
        self._waves[0], self._waves[1] = np.log(cycles), cycles**2
        if not is_motion:
            self._waves[2] = (2 * np.sin(np.pi * cycles)) ** 2

    def variances(self, hurst: Floats) -> Floats:
        """By H and cosine. No H may be 1."""
        if self.length <= LONGEST_EXACT:
            return _exact(self.is_motion, self.length, self.degree, self.cosines, hurst[:, None])
        power = 2 * hurst + 1
        powers = power[:, None] + _EVEN_POWERS
        aliases = 2 * special.binom(powers - 1, _EVEN_POWERS) * special.zeta(powers)
        unit = np.pi * np.sinc(1 - hurst) * special.gamma(power) * (2 * np.pi) ** -power
        # End effects depend on a cosine's number k and not on the length, and fade like 1 / k.
        short, excess = (
            _short_law(self.is_motion, self.degree),
            np.zeros((len(hurst), LAST_COPIED + 1)),
        )
        spectrum = unit[:, None] * short._spectrum(power, aliases, excess)
        excess[:, short.cosines] = (short.variances(hurst) / spectrum - 1) * short.cosines
        found = self._spectrum(power, aliases, excess)
        found *= unit[:, None]
        return found

    def _spectrum(self, power: Floats, aliases: Floats, excess: Floats) -> Floats:
        found = np.empty((len(power), len(self.cosines)))
        hurst_law.variances(self.cosines, self._waves, power, aliases, excess, found)
        return found


@lru_cache(maxsize=8)
def _short_law(is_motion: bool, degree: int) -> Law:
    cosines = np.arange(degree + 1, LAST_COPIED + 1, dtype=np.int64)
    return Law(is_motion, LONGEST_EXACT, degree, cosines)


def _exact(is_motion: bool, length: int, degree: int, cosines: Ints, hurst: Floats) -> Floats:
    variogram = np.abs(np.arange(-1.0, length + 1)) ** (2 * hurst) / 2
    covariance = -variogram[:, 1:-1] if is_motion else np.diff(variogram, 2)
    return np.asarray(covariance @ _lag_weights(length, degree)[cosines].T / (1 - hurst))


@lru_cache(maxsize=8)
def _lag_weights(length: int, degree: int) -> Floats:
    """By cosine and lag: the autocovariance's weight in that coefficient's variance."""
    vectors = without_trend(to_cosines(np.eye(length)), degree).T
    size = fft.next_fast_len(2 * length, real=True)
    weights = fft.irfft(np.abs(fft.rfft(vectors, size)) ** 2, size)[:, :length]
    weights[:, 1:] *= 2
    return np.asarray(weights)
