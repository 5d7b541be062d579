"""One step in the mean, which would pass for long memory."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from lsmemory._typing import Floats, Ints
from lsmemory.memory.robust._bands import FIRST, Bands, unit_slope
from lsmemory.memory.robust._cosines import TINY, Cosines, Powers

_COEFFICIENTS = 256  # a step's power falls as the square of the frequency
_PLACES = 181
_MARGIN = 0.05
# The gain in log likelihood that series without a step reach in about 1% of runs.
_EVEN_ODDS = 9.0
_LEAST_LOG_ODDS = -2.5


class LevelShift(NamedTuple):
    sample: int  # the first at the new level
    size: float
    probability: float

    @property
    def is_likely(self) -> bool:
        return self.probability > 0.5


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
    low = slice(FIRST, FIRST + steps.coefficients.shape[1])
    gain = np.exp(-cosines.pilot / 2 * steps.slopes)
    data = cosines.coefficients[low] * gain
    before = after = np.add.reduceat(data**2, steps.starts) + TINY
    # The step hides in the spectrum that weights the first fit, so there is a second.
    for _ in range(2):
        weight = np.repeat(steps.counts / after, steps.counts) * gain
        match, mass = steps.coefficients @ (data * weight), steps.squares @ (gain * weight)
        best = np.argmax(match**2 / mass)
        size = float(match[best] / mass[best])
        rest = data - size * gain * steps.coefficients[best]
        after = np.add.reduceat(rest**2, steps.starts) + TINY
    log_odds = np.log(before / after) @ (1 / powers.variance[: len(after)]) - _EVEN_ODDS
    if log_odds < _LEAST_LOG_ODDS:
        return None
    sample = _exact_place(x, int(steps.places[best]), size)
    return LevelShift(sample, size, probability=1 / (1 + math.exp(-log_odds)))


def _exact_place(x: Floats, near: int, size: float) -> int:
    reach = max(len(x) // 100, 2)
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
    k = np.arange(FIRST, edges[-1])
    half = np.pi / 2 * k / length
    step = -np.sin(2 * half * places[:, None]) / (2 * np.sin(half))
    line = -(k % 2) * np.cos(half) / (2 * np.sin(half) ** 2)
    rise = 6.0 * places * (length - places) / (length * (length**2 - 1.0))
    coefficients = np.sqrt(2 / length) * (step - rise[:, None] * line)
    return _Steps(
        places=places,
        coefficients=coefficients,
        squares=coefficients**2,
        slopes=unit_slope(2 * half),
        starts=edges[:-1] - FIRST,
        counts=np.diff(edges),
    )
