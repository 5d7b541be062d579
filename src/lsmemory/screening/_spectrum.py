"""The whitened periodogram, and the lines that stand above their neighbours in it."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import fft

from lsmemory._typing import Floats, Ints
from lsmemory.screening._loops import Background, Loops
from lsmemory.screening._observed import Observed
from lsmemory.screening._slow_lines import block_means

FEWEST_REPEATS = 2.75  # of a line that is judged by its neighbours
_TAPERED_SHARE = 0.1  # at each end
_FALSE_ALARMS = 0.012
_NEAR_GATE = 4.0
_MOST_LINES = 64
# The share of the needed evidence that each window must give. The narrow ones keep a broad peak
# from passing as a line; the narrowest is used only once the line has been removed.
_SHARES = np.array([1e-9, 0.6, 0.85, 1.0])


class Expected(NamedTuple):
    """A period that is likely beforehand, and so needs less evidence."""

    period: float
    evidence: float  # minus the log of its chance of a false alarm


class Spectrum(NamedTuple):
    power: Floats  # at frequencies place / size
    size: int
    span: int
    phi: float
    loops: Loops
    blocks: tuple[Floats, int]  # the series as means of blocks, and their width

    def places(self, frequencies: Floats) -> Ints:
        places = np.rint(folded(frequencies) * self.size).astype(np.int64)
        return places.clip(1, len(self.power) - 1)

    def gain(self, frequencies: Floats) -> Floats:
        """The squared gain of the whitening filter."""
        return np.asarray((1 - self.phi) ** 2 + 4 * self.phi * np.sin(np.pi * frequencies) ** 2)

    def background(self, frequencies: Floats, nearest: int = 2) -> Background:
        return self.loops.backgrounds(self.power, self.places(frequencies), nearest)

    def ratios(self, frequencies: Floats) -> Floats:
        """The power at each frequency over its background, which is about 1 for noise."""
        levels = self.background(frequencies).levels
        return np.asarray(self.power[self.places(frequencies)] / levels[:, 2:].max(axis=1))

    def line_power(self, frequencies: Floats, amplitudes: Floats, count: int) -> Floats:
        """The power that sinusoids would have here, if observed at `count` samples."""
        weight = (1 - _TAPERED_SHARE) * count / 2
        return np.asarray((amplitudes * weight) ** 2 * self.gain(frequencies))

    def summit(self, place: int) -> float:
        """The frequency of the top of a parabola through three log powers."""
        if place >= len(self.power) - 1:
            return 0.5
        left, centre, right = np.log(self.power[place - 1 : place + 2])
        curvature = 2 * centre - left - right
        shift = 0.5 * (right - left) / curvature if curvature > 0 else 0.0
        return float(place + min(max(shift, -1.0), 1.0)) / self.size


def folded(frequencies: Floats) -> Floats:
    """As sampling shows them: between 0 and 1/2."""
    return np.asarray(np.abs(frequencies - np.rint(frequencies)))


@lru_cache(maxsize=8)
def taper_ramp(span: int) -> Floats:
    edge = int(_TAPERED_SHARE * (span - 1))
    return np.asarray(np.sin((np.arange(edge) + 0.5) * (np.pi / 2 / max(edge, 1))) ** 2)


def whitened_spectrum(observed: Observed, loops: Loops) -> Spectrum:
    span = observed.span
    size = 2 * (fft.next_fast_len(span, real=True) or span)
    filled = observed.filled()
    power, phi = loops.whitened_power(filled, taper_ramp(span), size)
    return Spectrum(power, size, span, phi, loops, block_means(filled))


def significant_lines(spectrum: Spectrum, expected: tuple[Expected, ...]) -> list[float]:
    """The frequencies of lines that noise would rarely give, from the largest amplitude down."""
    power, bins = spectrum.power, spectrum.span / 2
    first, likely, their_evidence = _fixed_places(spectrum.span, spectrum.size, expected)
    gate = max(5.0, 0.5 * math.log(bins / _FALSE_ALARMS))
    peaks = spectrum.loops.peaks(power, first, gate, _NEAR_GATE)
    places = np.concatenate([peaks, likely])
    levels, counts = spectrum.loops.backgrounds(power, places, 2)
    heights = power[places]
    # At the highest frequency the transform is real, and twice as likely to look large.
    heights[places >= len(power) - 2] /= 2
    # An ordinate over the mean of m others exceeds r with chance (1 + r / m)^-m.
    evidence = counts * np.log1p(heights[:, None] / (levels * counts))
    evidence = (evidence / _SHARES).min(axis=1)
    # Half of the false alarms are spread evenly over frequency and half over its log, since a
    # weak line does most harm where an octave has few ordinates.
    chances = _FALSE_ALARMS / 4 / bins + _FALSE_ALARMS / 2 / math.log(bins / 3) / peaks
    passed = (evidence > np.concatenate([-np.log(chances), their_evidence])).nonzero()[0]
    if not len(passed):
        return []
    amplitudes = heights[passed] / spectrum.gain(places[passed] / spectrum.size)
    ranked = places[passed[np.argsort(-amplitudes, kind="stable")]]
    distinct = list(dict.fromkeys(ranked.tolist()))[:_MOST_LINES]
    return [spectrum.summit(place) for place in distinct if not _is_negligible(power, place)]


def _is_negligible(power: Floats, place: int) -> bool:
    """What a low-pass filter has left of a line is sharp, but nothing beside the octave below."""
    return bool(power[place] < 0.1 * power[place // 2 : place].mean())


@lru_cache(maxsize=32)
def _fixed_places(span: int, size: int, expected: tuple[Expected, ...]) -> tuple[int, Ints, Floats]:
    """The first place searched, and the places of the expected periods with their evidence."""
    inside = [one for one in expected if 2 <= one.period <= span / FEWEST_REPEATS]
    places = np.array([round(size / one.period) for one in inside], dtype=np.int64)
    evidence = np.array([one.evidence for one in inside], dtype=np.float64)
    return math.ceil(FEWEST_REPEATS * size / span), places, evidence
