"""A step in the mean, which would pass for long memory."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from lsmemory._typing import Floats, Ints
from lsmemory.memory.robust._bands import FIRST, Bands, unit_slope
from lsmemory.memory.robust._cosines import TINY, Cosines, detrended
from lsmemory.memory.robust._powers import Powers

_COEFFICIENTS = 192  # a step's power falls as the square of the frequency
_PLACES = 99
_MARGIN = 0.01
_LEAST_GAIN = 6.0  # a smaller gain hardly ever makes a step likely


class LevelShift(NamedTuple):
    sample: int  # the first at the new level
    size: float
    gain: float  # in log likelihood, if each band may have any power

    def taken_from(self, x: Floats) -> Floats:
        return detrended(x - self.size * (np.arange(len(x)) >= self.sample))


class _Step(NamedTuple):
    place: int  # among those tried
    size: float
    rest: Floats  # the bands' sums of squares without it
    gain: float


class _Steps(NamedTuple):
    """The low cosine coefficients of unit steps less their trends, by place and coefficient."""

    places: Ints
    coefficients: Floats
    squares: Floats
    slopes: Floats  # `unit_slope`, by coefficient
    starts: Ints  # of the bands that they fill
    counts: Ints


def find_level_shift(x: Floats, cosines: Cosines, powers: Powers) -> LevelShift | None:
    """The step that best explains the low bands, if they lose enough power with it."""
    if cosines.differences:
        return None
    steps = _steps(cosines.bands)
    flattening = np.exp(-cosines.pilot / 2 * steps.slopes)
    data = cosines.coefficients[FIRST : FIRST + len(flattening)] * flattening
    before = np.add.reduceat(data**2, steps.starts) + TINY

    def fit(shapes: Floats, squares: Floats, rest: Floats) -> _Step:
        # The step hides in the spectrum that weights the first fit, so there is a second.
        for _ in range(2):
            weight = (steps.counts / rest).repeat(steps.counts) * flattening
            match, mass = shapes @ (data * weight), squares @ (flattening * weight)
            best = int((match**2 / mass).argmax())
            size = float(match[best] / mass[best])
            rest = (
                np.add.reduceat((data - size * flattening * shapes[best]) ** 2, steps.starts) + TINY
            )
        log_ratio = float(np.log(before / rest) @ (1 / powers.variance[: len(rest)]))
        return _Step(best, size, rest, gain=log_ratio)

    coarse = fit(steps.coefficients, steps.squares, before)
    if coarse.gain < _LEAST_GAIN:
        return None
    sample = _exact_place(x, int(steps.places[coarse.place]), coarse.size)
    shape = _step_coefficients(len(x), np.array([sample]), len(data))
    exact = fit(shape, shape**2, coarse.rest)
    return LevelShift(sample, exact.size, exact.gain)


def _exact_place(x: Floats, near: int, size: float) -> int:
    reach = max(len(x) // 50, 2)
    start = max(near - reach, 0)
    around = x[start : near + reach] * np.sign(size)
    if np.isnan(around).all():
        return near
    middle = np.nanmean(around)
    return start + 1 + int(np.argmin(np.nancumsum(around - middle)[:-1]))


@lru_cache(maxsize=8)
def _steps(bands: Bands) -> _Steps:
    length, edges = bands.length, bands.edges[bands.edges <= _COEFFICIENTS]
    places = np.rint(np.linspace(_MARGIN, 1 - _MARGIN, _PLACES) * length).astype(np.int64)
    places = places.clip(2, length - 2)
    coefficients = _step_coefficients(length, places, edges[-1] - FIRST)
    return _Steps(
        places=places,
        coefficients=coefficients,
        squares=coefficients**2,
        slopes=unit_slope(np.pi / length * np.arange(FIRST, edges[-1])),
        starts=edges[:-1] - FIRST,
        counts=np.diff(edges),
    )


def _step_coefficients(length: int, places: Ints, count: int) -> Floats:
    k = np.arange(FIRST, FIRST + count)
    half = np.pi / 2 * k / length
    step = -np.sin(2 * half * places[:, None]) / (2 * np.sin(half))
    line = -(k % 2) * np.cos(half) / (2 * np.sin(half) ** 2)
    rise = 6.0 * places * (length - places) / (length * (length**2 - 1.0))
    return np.asarray(np.sqrt(2 / length) * (step - rise[:, None] * line))
