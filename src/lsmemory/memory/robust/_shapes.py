"""Grids of the shapes that short memory gives to a log spectrum.

A real root phi is known by its time constant (1 + phi) / (2 - 2 phi), which is near
-1 / log(phi) for a slow root and below 1/2 for a negative one. Grids are even in its logarithm.
Each shape carries its derivatives along the grid, so that it stands for the whole of its cell and
the grid need not get finer as the series gets longer.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from lsmemory._typing import Floats
from lsmemory.memory.robust._bands import Bands, unit_slope

# Normal laws with this share of a grid's step as their deviation add up to a flat one.
_BLUR = 0.55  # tools/tuning/robust_prior.py remakes it
_NUDGE = 0.01
# d's prior is normal with this mean and a variance of 1.
_USUAL_D = 0.5
_NOISY_D = np.array([0.15, 0.3, 0.45, 0.62, 0.82, 1.05, 1.35, 1.7])
_FRACTIONS = np.array([0.25, 0.45, 0.65])
_NEAR_ZERO = 0.04  # the width of the cell of d in a model of short memory alone
_HURST = np.array([0.03, 0.06, 0.1, 0.16, 0.24, 0.34, 0.46, 0.6, 0.75, 0.9])


@dataclass(frozen=True, kw_only=True)
class Shapes:
    """Log band powers near ``level + mean + (d - centre) * slope``, by shape and band."""

    time: Floats  # the time constant of the shape's slowest part
    mean: Floats
    slope: Floats
    covariance: Floats  # of the mean within the shape's cell of the grid
    centre: Floats  # d's prior is normal, with this mean and that deviation
    spread: Floats
    weight: Floats


def flat(bands: Bands, times: Floats) -> Shapes:
    """No shape. The times only say where free-form departures start."""
    mean = np.zeros((len(times), len(bands.slope)))
    return _for_any_d(bands, times, mean, np.zeros(mean.shape + mean.shape[1:]))


def real_root(bands: Bands, slowest: float, power: int, fastest: float = 0.6) -> Shapes:
    """An autoregressive root (power -1), a double one (-2), or a moving average's (1)."""
    step = 0.4
    logs = np.arange(np.log(fastest), np.log(slowest), step)
    mean, covariance = _cells(bands, lambda time: power * _root(bands, time), (logs, step))
    return _for_any_d(bands, np.exp(logs), mean, covariance)


def sum_of_roots(bands: Bands, slowest: float) -> Shapes:
    """Independent autoregressions that are added up, with no long memory.

    From the slowest one's knee on, the spectrum falls as a fractional power of one root's.
    """
    step = 0.6
    logs, powers = np.meshgrid(np.arange(np.log(slowest), 0.7, -step), _FRACTIONS)
    grids = (logs.ravel(), step), (powers.ravel(), _FRACTIONS[1] - _FRACTIONS[0])
    mean, covariance = _cells(bands, lambda time, power: -power * _root(bands, time), *grids)
    slope, zeros = np.broadcast_to(bands.slope, mean.shape), np.zeros(len(mean))
    return _for_one_d(np.exp(logs.ravel()), mean, slope, covariance, zeros, zeros + _NEAR_ZERO)


def pole_and_zero(bands: Bands, slowest: float) -> Shapes:
    """An autoregressive root, and a faster one of a moving average."""
    step = 0.66
    grid = np.arange(-3, np.log(slowest), step)
    slow, fast = (grid[index] for index in np.tril_indices(len(grid), -1))

    def shape(slow: Floats, fast: Floats) -> Floats:
        return _root(bands, fast) - _root(bands, slow)

    return _for_any_d(bands, np.exp(slow), *_cells(bands, shape, (slow, step), (fast, step)))


def resonance(bands: Bands, slowest: float, power: int, sharpness: float) -> Shapes:
    """Complex roots: a peak (power -1) or a dip (1), `sharpness` times as far out as wide."""
    step = np.log(2) / 2
    logs = np.arange(np.log(2.6), np.log(2 / slowest), -step)

    def shape(log_frequency: Floats, log_sharpness: Floats) -> Floats:
        peak = np.exp(log_frequency)
        radius = np.exp(-np.minimum(peak, np.pi / 2) / (2 * np.exp(log_sharpness)))
        below, above = (
            (1 - radius) ** 2 + 4 * radius * np.sin((bands.nodes + side) / 2) ** 2
            for side in (-peak, peak)
        )
        return np.asarray(power * np.log(below * above))

    cells = _cells(bands, shape, (logs, step), (np.full(len(logs), np.log(sharpness)), 0.9))
    return _for_any_d(bands, np.exp(-logs), *cells)


def added_noise(bands: Bands, slowest: float) -> Shapes:
    """Fractional noise plus white noise, on a grid of d and of the white noise's log level."""
    top = float(unit_slope(np.array(np.pi)))
    steps = np.maximum(1, 1.4 * _NOISY_D)
    ladders = [
        np.arange(top * d - 2, 2 * d * np.log(slowest) + 0.5, step)
        for d, step in zip(_NOISY_D, steps, strict=True)
    ]
    node = np.repeat(np.arange(len(ladders)), [len(ladder) for ladder in ladders])
    d, level = _NOISY_D[node], np.concatenate(ladders)
    signal = d[:, None, None] * unit_slope(bands.nodes)
    mean, covariance = _cells(bands, lambda log: np.logaddexp(signal, log), (level, steps[node]))
    # As d moves, the frequency at which signal and noise are equal stays.
    crossing = np.maximum(level / d, top)
    share = special.expit(d[:, None] * bands.slope - level[:, None])
    slope = share * (bands.slope - crossing[:, None])
    time = np.minimum(np.exp(crossing / 2), slowest)
    return _for_one_d(time, mean, slope, covariance, d, np.gradient(_NOISY_D)[node])


def sampled_motion(bands: Bands) -> Shapes:
    """Fractional Brownian motion, whose sampling folds in high frequencies, and its steps."""
    cycles = bands.nodes / (2 * np.pi)
    power = 1 + 2 * (_HURST + np.array([[-_NUDGE / 10], [_NUDGE / 10]]))[..., None, None]
    folded = special.zeta(power, cycles) + special.zeta(power, 1 - cycles)
    below, above = bands.mean(np.log(folded))
    motion, slope = (above + below) / 2, (above - below) / (_NUDGE / 5)
    mean = np.concatenate([motion - bands.slope, motion])
    return _for_one_d(
        np.full(len(mean), 0.5),
        mean,
        np.tile(slope, (2, 1)),
        np.zeros(mean.shape + mean.shape[1:]),
        np.concatenate([_HURST - 0.5, _HURST + 0.5]),
        np.tile(np.gradient(_HURST), 2),
    )


def _root(bands: Bands, log_time: Floats) -> Floats:
    """log |1 - phi exp(i omega)|^2, up to a constant."""
    return np.asarray(np.log1p((4 * np.exp(2 * log_time) - 1) * np.sin(bands.nodes / 2) ** 2))


def _cells(
    bands: Bands, log_shape: Callable[..., Floats], *grids: tuple[Floats, Floats | float]
) -> tuple[Floats, Floats]:
    """Log band powers at the points of a grid, and their covariance over each point's cell."""
    point = [values[:, None, None] for values, _ in grids]
    mean = np.log(bands.mean(np.exp(log_shape(*point))))
    covariance = np.zeros(mean.shape + mean.shape[1:])
    for axis, (_, step) in enumerate(grids):
        nudged = [value + _NUDGE * (index == axis) for index, value in enumerate(point)]
        change = np.log(bands.mean(np.exp(log_shape(*nudged)))) - mean
        change *= np.reshape(step, (-1, 1)) * _BLUR / _NUDGE
        covariance += change[:, :, None] * change[:, None, :]
    return mean, covariance


def _for_any_d(bands: Bands, time: Floats, shape: Floats, covariance: Floats) -> Shapes:
    ones = np.ones(len(time))
    return Shapes(
        time=time,
        mean=shape + _USUAL_D * bands.slope,
        slope=np.broadcast_to(bands.slope, shape.shape),
        covariance=covariance,
        centre=_USUAL_D * ones,
        spread=ones,
        weight=ones,
    )


def _for_one_d(
    time: Floats, mean: Floats, slope: Floats, covariance: Floats, d: Floats, step: Floats
) -> Shapes:
    """Shapes that bend with d, so that each holds only for a cell of a grid in d."""
    return Shapes(
        time=time,
        mean=mean,
        slope=slope,
        covariance=covariance,
        centre=d,
        spread=_BLUR * step,
        weight=step * np.exp(-((d - _USUAL_D) ** 2) / 2),
    )
