"""Blocks of a batch of series, their tapers, and their lowest Fourier coefficients.

The lowest m coefficients of n samples cost O(n + m log m) at any length. A Kaiser window of 18 D
taps removes all that would alias onto them when only every Dth value is kept. An FFT of those
values, divided by the window's gain, gives the coefficients. If D does not divide n they lie
between that FFT's frequencies, and Bluestein's chirp finds them.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fft, special

from lsm_core.periodogram import Reader, amplify
from lsmemory._input.arrays import plain
from lsmemory._typing import Floats, Ints

Source = tuple[Floats, Floats, Floats]  # as `Series.block` gives it
TAPERS = ("bartlett", "cosine", "kolmogorov")
Complexes = NDArray[np.complexfloating]
_TAPS_A_STEP = 18
_VALUES_A_FREQUENCY = 4.5  # at least; the gain then falls by a factor of 7 at most
# The main lobe ends at the first frequency that aliases. Beyond it the gain is below 1e-16.
_SHAPE = math.pi * _TAPS_A_STEP * (1 - 1 / _VALUES_A_FREQUENCY)
_LONGEST_STEP = 64  # whose taps and samples still fit the first cache
# Fewer values round a few times more coarsely than a whole FFT. So a block gets that FFT if a
# coefficient is as small as those of such faint noise, and it alone decides what counts as silent.
_FAINT = 1e-13
_MOST_FREQUENCIES_KEPT = 1 << 16
# Measured costs, in units of which an FFT takes the sum of its length's prime factors a sample.
_FILTER_COST, _VALUE_COST, _CALL_COST = 6, 16, 20_000
_LARGEST_RADIX, _BLUESTEIN_COST = 200, 300


class Blocks(NamedTuple):
    """Each loses its level, is differenced from a zero past, and is tapered, in that order."""

    source: Source
    places: Ints  # where each starts in the flattened samples
    length: int
    levels: Floats | None = None
    differences: int = 0  # negative for sums
    taper: Floats | None = None

    def reader(self) -> Reader:
        return Reader(
            *self.source, self.places, self.length, self.levels, self.differences, self.taper
        )

    def some(self, chosen: Ints | list[int]) -> "Blocks":
        levels = None if self.levels is None else self.levels[chosen]
        return self._replace(places=self.places[chosen], levels=levels)

    def values(self) -> Floats:
        out = np.empty((len(self.places), self.length))
        self.reader().copy(out)
        return out

    def means(self) -> Floats:
        out = np.empty(len(self.places))
        self.reader().means(out)
        return out

    def first_samples(self) -> Floats:
        return Blocks(self.source, self.places, 1).values()[:, 0]


def whole_rows(source: Source) -> Blocks:
    length = source[0].shape[1]
    return Blocks(source, np.arange(0, source[0].size, length, dtype=np.int64), length)


def one_row(x: Floats) -> Blocks:
    """Of a series that needs no normalising."""
    return whole_rows((plain(x[None]), np.zeros(1), np.ones(1)))


def named_taper(name: str, length: int) -> Floats:
    """As Velasco defines them."""
    if name == "cosine":
        rising = np.sin(np.arange(length // 2 + 1) * (np.pi / length)) ** 2
        return np.concatenate([rising[1:], rising[(length - 1) // 2 :: -1]])
    t = np.arange(1.0, length + 1)
    if name == "bartlett":
        return np.asarray(1 - np.abs(t * (1 / ((length + 1) // 2)) - 1))
    # Zhurbenko and Kolmogorov's: three boxes convolved, which is a quadratic spline.
    width = (length + 2) // 3
    ramp = t * (t + 1)
    spline = ramp.copy()
    spline[width:] -= 3 * ramp[: length - width]
    spline[2 * width :] += 3 * ramp[: max(length - 2 * width, 0)]
    return np.asarray(spline * (1 / spline.max()))


class _Chirp(NamedTuple):
    before: Complexes  # multiplies the values
    spectrum: Complexes  # of what they are then convolved with


class _Decimation(NamedTuple):
    step: int
    taps: Floats
    values: int
    gains: Complexes  # by frequency, from 0
    chirp: _Chirp | None


def low_spectra(blocks: Blocks, last: int) -> Complexes:
    """By block: the start of its `rfft`, up to coefficient `last` at least."""
    step = _cheapest_step(blocks.length, last)
    if step == 1:
        return _whole_spectra(blocks)
    plan = (_kept_plan if last <= _MOST_FREQUENCIES_KEPT else _plan)(blocks.length, last, step)
    count = len(blocks.places)
    values = np.empty((count, plan.values))
    blocks.reader().decimate(plan.taps, step, values)
    unscaled = _by_chirp(values, plan.chirp) if plan.chirp else fft.rfft(values)
    spectra = np.empty((count, last + 1), complex)
    if faint := amplify(unscaled, plan.gains, _FAINT * blocks.length**0.5, spectra):
        spectra[faint] = _whole_spectra(blocks.some(faint))[:, : last + 1]
    return spectra


def _whole_spectra(blocks: Blocks) -> Complexes:
    return fft.rfft(blocks.values(), overwrite_x=True)


def _by_chirp(values: Floats, chirp: _Chirp) -> Complexes:
    padded = np.zeros((len(values), len(chirp.spectrum)), complex)
    np.multiply(values, chirp.before, out=padded[:, : values.shape[1]])
    product = fft.fft(padded, overwrite_x=True)
    product *= chirp.spectrum
    return fft.ifft(product, overwrite_x=True)


@lru_cache(maxsize=256)
def _cheapest_step(length: int, last: int) -> int:
    """1 if a whole FFT is cheapest."""
    longest = min(int(length / (_VALUES_A_FREQUENCY * last)), _LONGEST_STEP)

    def cost(step: int) -> float:
        if step == 1:
            return _fft_cost(length)
        filtering = _FILTER_COST * length + _VALUE_COST * length / step + _CALL_COST
        if length % step == 0:
            return filtering + _fft_cost(length // step)
        size = length / step + last
        return filtering + 9 * size * math.log2(size) + 2 * _CALL_COST

    return min(range(1, max(longest, 1) + 1), key=cost)


def _fft_cost(length: int) -> int:
    rest, total = length, 0
    for factor in range(2, _LARGEST_RADIX):
        if rest == 1:
            break
        while rest % factor == 0:
            rest, total = rest // factor, total + factor
    return length * (total if rest == 1 else _BLUESTEIN_COST)


def _plan(length: int, last: int, step: int) -> _Decimation:
    taps, gains = _window(step), _gains(length, last, step)
    if length % step == 0:
        return _Decimation(step, taps, length // step, gains, None)
    values = (length + len(taps) - 1) // step
    # jk = (j^2 + k^2 - (k - j)^2) / 2, and whole turns are taken off while that is exact.
    squares = step * np.arange(values, dtype=np.int64) ** 2 % (2 * length)
    before = np.exp(squares * (-1j * np.pi / length))
    response = np.zeros(fft.next_fast_len(values + last, real=True), complex)
    response[: last + 1], response[:-values:-1] = before[: last + 1].conj(), before[1:].conj()
    chirp = _Chirp(before, fft.fft(response, overwrite_x=True))
    return _Decimation(step, taps, values, gains * before[: last + 1], chirp)


_kept_plan = lru_cache(maxsize=4)(_plan)


def _width(step: int) -> int:
    """The kernel works in whole vectors."""
    return -(-_TAPS_A_STEP * step // 8) * 8


def _window(step: int) -> Floats:
    """I0(shape sqrt(1 - u^2)) / exp(shape), written so that the large shape costs no digits."""
    width = _width(step)
    u = np.arange(1 - width, width, 2) / width
    root = np.sqrt((1 - u) * (1 + u))
    return np.asarray(special.i0e(_SHAPE * root) * np.exp(-_SHAPE * u**2 / (1 + root)))


def _gains(length: int, last: int, step: int) -> Complexes:
    """They undo the decimation, and the window's transform and delay."""
    frequencies, width = 2 * np.pi / length * np.arange(last + 1), _width(step)
    squares = (frequencies * width / 2) ** 2
    root, delay = np.sqrt(_SHAPE**2 - squares), (width + 1) / 2 - step
    exponents = squares / (_SHAPE + root) + 1j * delay * frequencies
    return np.asarray(2 * root * step / width * np.exp(exponents))
