"""Steps in the mean, which would pass for long memory."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import fft

from lsmemory._typing import Floats, Ints
from lsmemory.memory.robust._bands import FIRST, Bands, unit_slope
from lsmemory.reference.robust._cosines import TINY, Cosines, detrended
from lsmemory.reference.robust._powers import Powers

_COEFFICIENTS = 192  # a step's power falls as the square of the frequency
_PLACES = 99
_MARGIN = 0.01
_REWEIGHTINGS = 3
# A smaller gain in log likelihood hardly ever makes a step likely, and is not pursued: first the
# gain if each band may have any power, and then that with the plausibility of the powers.
_LEAST_GAIN, _LEAST_FULL_GAIN = 5.0, 3.5


class LevelShift(NamedTuple):
    sample: int  # the first at the new level
    size: float


class Shifts(NamedTuple):
    shifts: tuple[LevelShift, ...]
    gain: float  # in log likelihood from the last one, if each band may have any power


class _Steps(NamedTuple):
    """The low cosine coefficients of unit steps less their trends, by place and coefficient."""

    places: Ints
    coefficients: Floats
    squares: Floats


def without_shifts(x: Floats, shifts: tuple[LevelShift, ...]) -> Floats:
    level = x.copy()
    for sample, size in shifts:
        level[sample:] -= size
    return detrended(level)


def add_shift(
    x: Floats,
    cosines: Cosines,
    powers: Powers,
    earlier: tuple[LevelShift, ...],
    plausibility: Callable[[Floats], float],
) -> Shifts | None:
    """One more step, if the low bands lose enough power with it; all sizes are then refitted.

    `x` and its cosines and powers are without the `earlier` steps. `plausibility` is the log of
    how much likelier other log powers are than those.
    """
    if cosines.differences:
        return None
    steps = _steps(cosines.bands)
    low = _Regression.of(cosines, powers, steps.coefficients.shape[1])
    place, size, rest = low.best_step(steps)
    gain = low.gain(rest)
    if gain < _LEAST_GAIN:
        return None
    logs = powers.logs.copy()
    logs[: len(rest)] -= low.losses(rest)
    if gain + plausibility(logs) < _LEAST_FULL_GAIN:
        return None

    # Only the high bands tell a step from a stretch that wanders.
    full = _Regression.of(cosines, powers, len(x) - FIRST)
    shifts = [*earlier, LevelShift(_exact_place(x, place, size), 0.0)]
    samples, sizes = map(np.array, zip(*shifts, strict=True))
    shapes = _step_coefficients(len(x), samples, len(full.data))
    changes, rest = full.regress(shapes, np.append(rest, full.sums(full.data)[len(rest) :]))
    refitted = map(LevelShift, samples.tolist(), (sizes + changes).tolist())
    return Shifts(tuple(refitted), full.gain(rest))


class _Regression(NamedTuple):
    """Of the first cosine coefficients on those of steps.

    A step hides in the spectrum that weights its fit. So each fit is weighted by the `rest` of
    the one before: the bands' sums of squares without the step.
    """

    edges: Ints  # of the bands, counted from the first coefficient in use
    flattening: Floats
    data: Floats  # the flattened coefficients
    precision: Floats  # of each band's log power

    @classmethod
    def of(cls, cosines: Cosines, powers: Powers, count: int) -> "_Regression":
        bands = cosines.bands
        edges = bands.edges[bands.edges <= FIRST + count] - FIRST
        slopes = unit_slope(np.arange(FIRST, FIRST + count) * np.pi / bands.length)
        flattening = np.exp(-cosines.pilot / 2 * slopes)
        data = cosines.coefficients[FIRST : FIRST + count] * flattening
        return cls(edges, flattening, data, 1 / powers.variance[: len(edges) - 1])

    def best_step(self, steps: _Steps) -> tuple[int, float, Floats]:
        """Its rough place, its size and its rest."""
        rest = self.sums(self.data)
        for _ in range(2):
            weight = self._weights(rest) * self.flattening
            match = steps.coefficients @ (self.data * weight)
            mass = steps.squares @ (self.flattening * weight)
            best = int((match**2 / mass).argmax())
            size = float(match[best] / mass[best])
            rest = self.sums(self.data - size * self.flattening * steps.coefficients[best])
        return int(steps.places[best]), size, rest

    def regress(self, shapes: Floats, rest: Floats) -> tuple[Floats, Floats]:
        """The sizes of some steps, and their rest."""
        design = (shapes * self.flattening).T
        for _ in range(_REWEIGHTINGS):
            root = np.sqrt(self._weights(rest))
            sizes = np.linalg.lstsq(design * root[:, None], self.data * root, rcond=None)[0]
            rest = self.sums(self.data - design @ sizes)
        return np.asarray(sizes), rest

    def losses(self, rest: Floats) -> Floats:
        """Of log power, by band."""
        return np.asarray(np.log(self.sums(self.data) / rest))

    def gain(self, rest: Floats) -> float:
        return float(self.losses(rest) @ self.precision)

    def sums(self, values: Floats) -> Floats:
        return np.asarray(np.add.reduceat(values**2, self.edges[:-1]) + TINY)

    def _weights(self, rest: Floats) -> Floats:
        return np.repeat(2 * self.precision / rest, np.diff(self.edges))


def _exact_place(x: Floats, near: int, size: float) -> int:
    reach = max(len(x) // 50, 2)
    start = max(near - reach, 0)
    around = x[start : near + reach] * np.sign(size)
    if np.isnan(around).all():
        return near
    middle = np.nanmean(around)
    return start + 1 + int(np.argmin(np.nancumsum(around - middle)[:-1]))


def _steps(bands: Bands) -> _Steps:
    length, edges = bands.length, bands.edges[bands.edges <= _COEFFICIENTS]
    places = np.rint(np.linspace(_MARGIN, 1 - _MARGIN, _PLACES) * length).astype(np.int64)
    places = places.clip(2, length - 2)
    coefficients = _step_coefficients(length, places, edges[-1] - FIRST)
    return _Steps(places, coefficients, coefficients**2)


def _step_coefficients(length: int, places: Ints, count: int) -> Floats:
    steps = (np.arange(length)[:, None] >= places).astype(float)
    line = np.linalg.qr(np.vander(np.linspace(-1, 1, length), 2))[0]
    coefficients = fft.dct((steps - line @ (line.T @ steps)).T, norm="ortho")
    return np.asarray(coefficients[:, FIRST : FIRST + count])
