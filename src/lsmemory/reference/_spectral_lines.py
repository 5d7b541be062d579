"""Where the search for cycles looks: lines that stand out of a series' spectrum."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import fft

from lsmemory._typing import Floats, Ints
from lsmemory.reference._spikes import Observed
from lsmemory.screening._screen import Periods

SLOWEST_REPEATS = 1.4  # with fewer, a cycle is too much like a curved trend

_REPEATS = np.arange(SLOWEST_REPEATS, 8.0, 0.1)
_SLOPES = np.arange(-1.25, 3.1, 0.25)  # values of d, with room for short memory's share
_FEWEST_BLOCKS = 64
_COSINES = 32
_LEAST_EVIDENCE = 9.0  # the log of the likelihood ratio
_FOR_SHORT_MEMORY = 3.0  # more where blocks are narrow, so that short memory bends the power law
_FOR_A_HOLLOW = 5.0  # and where a removal has left one, beside which noise looks like a line

FEWEST_REPEATS = 2.75  # of a line that is judged by its neighbours
_TAPERED_SHARE = 0.1  # at each end
_FALSE_ALARMS = 0.012
_NEAR_GATE = 4.0
_MOST_LINES = 64
_LOWEST = 3  # the places below have lost power to the removal of the trend
_REACHES = 3, 7, 17, 49
# The share of the needed evidence that each window must give. The narrow ones keep a broad peak
# from passing as a line; the narrowest is used only once the line has been removed.
_SHARES = np.array([1e-9, 0.6, 0.85, 1.0])


# Cycles that repeat only a few times, where a periodogram's peak has no neighbours below it.


class _Tables(NamedTuple):
    cosines: Floats  # by cosine and block
    whitening: Floats  # by slope, contrast and cosine; each has the same generalised determinant
    lines: Floats  # by slope, two for each number of repeats, and contrast; pairs are orthonormal


def block_means(filled: Floats) -> tuple[Floats, int]:
    """From 64 to 127 of them if there are as many samples, and the width of a block."""
    width = max(len(filled) // _FEWEST_BLOCKS, 1)
    return filled[: len(filled) // width * width].reshape(-1, width).sum(axis=1) / width, width


def slow_line(means: Floats, width: int, removed: list[float]) -> float | None:
    """The frequency of a sinusoid without which no power law explains the lowest cosines.

    Both fits have a quadratic trend, and the slope of the power law that suits them best.
    `removed` are the frequencies of the cycles that are already out.
    """
    if len(means) <= _COSINES:
        return None
    tables = _tables(len(means))
    white = tables.whitening @ (tables.cosines @ (means - means[0]))
    totals = np.square(white).sum(axis=1)
    parts = np.square(tables.lines @ white[:, :, None])[:, :, 0]
    left = totals[:, None] - parts[:, ::2] - parts[:, 1::2]
    best = int(left.argmin())
    needed = _LEAST_EVIDENCE + _FOR_SHORT_MEMORY / width
    if min(removed, default=1) * len(means) * width < _COSINES / 2:
        needed += _FOR_A_HOLLOW
    ratio = math.exp(2 * needed / white.shape[1])
    is_rounding = totals.min() < 1e-22 * (means @ means)
    if is_rounding or not totals.min() > ratio * left.flat[best]:
        return None
    return float(_REPEATS[best % len(_REPEATS)]) / (len(means) * width)


@lru_cache(maxsize=8)
def _tables(blocks: int) -> _Tables:
    time = (np.arange(blocks) + 0.5) / blocks
    cosines = fft.dct(np.eye(blocks), axis=0, norm="ortho")[1 : _COSINES + 1]
    trend = cosines @ np.stack([time, time**2], axis=1)
    contrasts = np.linalg.qr(trend, mode="complete")[0][:, 2:].T
    deviations = np.sin(np.pi / 2 * np.arange(1, _COSINES + 1) / blocks) ** -_SLOPES[:, None]
    roots = np.linalg.qr(deviations[:, :, None] * contrasts.T)[1].swapaxes(1, 2)
    sizes = np.exp(np.log(np.abs(roots.diagonal(axis1=1, axis2=2))).mean(axis=1))
    whitening = np.linalg.solve(roots / sizes[:, None, None], contrasts[None])
    waves = whitening @ (cosines @ np.exp(2j * np.pi * time[:, None] * _REPEATS))
    first = waves.real / np.linalg.norm(waves.real, axis=1, keepdims=True)
    second = waves.imag - first * (first * waves.imag).sum(axis=1, keepdims=True)
    second /= np.linalg.norm(second, axis=1, keepdims=True)
    lines = np.stack([first, second], axis=-1).reshape(*first.shape[:2], -1)
    return _Tables(cosines.copy(), whitening, lines.swapaxes(1, 2).copy())


# The whitened periodogram, and the lines that stand above their neighbours in it.


class Background(NamedTuple):
    """By place and window, from the narrowest to the widest."""

    levels: Floats
    counts: Floats  # of the independent ordinates behind each level


class Spectrum(NamedTuple):
    power: Floats  # at frequencies place / size
    size: int
    span: int
    phi: float
    blocks: tuple[Floats, int]  # the series as means of blocks, and their width

    def places(self, frequencies: Floats) -> Ints:
        places = np.rint(folded(frequencies) * self.size).astype(np.int64)
        return places.clip(1, len(self.power) - 1)

    def gain(self, frequencies: Floats) -> Floats:
        """The squared gain of the whitening filter."""
        return np.asarray((1 - self.phi) ** 2 + 4 * self.phi * np.sin(np.pi * frequencies) ** 2)

    def background(self, frequencies: Floats, nearest: int = 2) -> Background:
        return backgrounds(self.power, self.places(frequencies), nearest)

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


def taper(span: int) -> Floats:
    """For the steps of a span."""
    edge = int(_TAPERED_SHARE * (span - 1))
    ramp = np.sin((np.arange(edge) + 0.5) * (np.pi / 2 / max(edge, 1))) ** 2
    return np.concatenate([ramp, np.ones(span - 1 - 2 * edge), ramp[::-1]])


def whitened_spectrum(observed: Observed) -> Spectrum:
    span = observed.span
    size = 2 * (fft.next_fast_len(span, real=True) or span)
    y = observed.filled()
    spread, time = len(y) * y.var(), np.arange(span - 1)
    phi = max(1 - np.sum(np.diff(y) ** 2) / (2 * spread), 0.0) if spread else 0.0
    white = (y[1:] - y[0]) - phi * (y[:-1] - y[0])
    white -= np.polyval(np.polyfit(time, white, 1), time)
    power = np.abs(fft.rfft(white * taper(span), size)) ** 2 + 1e-36
    return Spectrum(power, size, span, float(phi), block_means(y))


def significant_lines(spectrum: Spectrum, periods: Periods) -> list[float]:
    """The frequencies of lines that noise would rarely give, from the largest amplitude down."""
    power, bins = spectrum.power, spectrum.span / 2
    first = math.ceil(FEWEST_REPEATS * spectrum.size / spectrum.span)
    peaks = _peaks(power, first, gate=max(5.0, 0.5 * math.log(bins / _FALSE_ALARMS)))
    inside = [one for one in periods.expected if 2 <= one <= spectrum.span / FEWEST_REPEATS]
    places = np.append(peaks, np.rint(np.divide(spectrum.size, inside)).astype(np.int64))
    levels, counts = backgrounds(power, places, 2)
    heights = power[places]
    # At the highest frequency the transform is real, and twice as likely to look large.
    heights[places >= len(power) - 2] /= 2
    # An ordinate over the mean of m others exceeds r with chance (1 + r / m)^-m.
    evidence = counts * np.log1p(heights[:, None] / (levels * counts))
    evidence = (evidence / _SHARES).min(axis=1)
    # Half of the false alarms are spread evenly over frequency and half over its log, since a
    # weak line does most harm where an octave has few ordinates.
    chances = _FALSE_ALARMS / 4 / bins + _FALSE_ALARMS / 2 / math.log(bins / 3) / peaks
    passed = (evidence > np.append(-np.log(chances), [periods.evidence] * len(inside))).nonzero()[0]
    if not len(passed):
        return []
    amplitudes = heights[passed] / spectrum.gain(places[passed] / spectrum.size)
    ranked = places[passed[np.argsort(-amplitudes, kind="stable")]]
    distinct = list(dict.fromkeys(ranked.tolist()))[:_MOST_LINES]
    return [spectrum.summit(place) for place in distinct if not _is_negligible(power, place)]


def _is_negligible(power: Floats, place: int) -> bool:
    """What a low-pass filter has left of a line is sharp, but nothing beside the octave below."""
    return bool(power[place] < 0.1 * power[place // 2 : place].mean())


def _peaks(power: Floats, first: int, gate: float) -> Ints:
    """The local maxima that stand above their neighbours, and above their block of 64."""
    n = len(power)
    k = np.arange(first, n, dtype=np.int64)
    near = k[:, None] + [-10, -8, -6, -4, 4, 6, 8, 10]
    block = np.minimum(k // 64 * 64, n - 64)[:, None] + np.arange(0, 64, 2)
    is_peak = (power[k] > power[k - 1]) & (power[k] >= power[np.minimum(k + 1, n - 1)])
    is_peak &= power[k] > _NEAR_GATE * _level(power[near.clip(_LOWEST, n - 1)])
    is_peak &= (k < 64) | (power[k] > gate * _level(power[block.clip(0)]))
    return k[is_peak]


def backgrounds(power: Floats, places: Ints, nearest: int) -> Background:
    """What the neighbours of each place say that its power should be."""
    levels, counts = np.empty((2, len(places), len(_REACHES)))
    for row, k in enumerate(places):
        j = np.arange(-_REACHES[-1], _REACHES[-1] + 1)
        j = j[(abs(j) >= nearest) & (k + 2 * j >= _LOWEST) & (k + 2 * j < len(power))]
        x, neighbours = np.log((k + 2 * j) / k), power[k + 2 * j]
        flat = neighbours / np.exp(np.polyfit(x, np.log(neighbours), 1)[0] * x)
        for window, reach in enumerate(_REACHES):
            inside = flat[abs(j) <= reach]
            kept = inside[inside <= 8 * _level(inside)]
            levels[row, window], counts[row, window] = kept.mean(), len(kept)
        leverage = x.mean() ** 2 / (len(x) * x.var())
        counts[row, -1] = 1 / (1 / counts[row, -1] + np.pi**2 / 6 * leverage)
    return Background(levels, counts)


def _level(ordinates: Floats) -> Floats:
    """The mean of exponential variables, from the mean of their logs."""
    return np.asarray(np.exp(np.log(ordinates).mean(axis=-1) + np.euler_gamma))
