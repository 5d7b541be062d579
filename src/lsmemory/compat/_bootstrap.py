"""Arteche and Orbe's choice of the number of frequencies, with pyelw's settings and draws."""

import math
from typing import NamedTuple

import numpy as np

from lsm_core import whittle_by_bandwidth
from lsmemory._typing import Floats
from lsmemory.compat._local_whittle import plain_ordinates
from lsmemory.compat._whittle_input import Sample

_RESAMPLES = 200
_FEWEST, _FIRST = 6, 15  # frequencies: the least that is tried, and the pilot's
_MOST_ROUNDS = 10
_LEAST_GAIN = 0.01  # the share by which a round must lower the error for another to follow
_FLATNESS_ORDINATES = 100
_FLATNESS_FLOOR = 1e-10  # in the squared units of the input, as in pyelw


class Choice(NamedTuple):
    optimal_m: int
    iterations: int
    mse_profile: dict[int, float]
    k_n: int


def choose_bandwidth(sample: Sample, bounds: tuple[float, float]) -> Choice:
    """Alternate between estimating d and taking the m with the least bootstrap error."""
    n = len(sample.values)
    if n < 2 * _FEWEST:
        raise ValueError(f"m='auto' needs {2 * _FEWEST} samples, not {n}. Pass a number for m.")
    power = plain_ordinates(sample.values, n // 2)
    m = min(_FIRST, len(power))
    sample.check_power(power[:m])
    logs = np.log(2 * np.pi / n * np.arange(1, len(power) + 1))
    pilots = _estimates(power, logs, bounds)
    width = _resampling_width(power * np.exp(2 * pilots[m - _FEWEST] * logs), n, sample.log_unit)
    rounds, least = 0, math.inf
    while rounds < _MOST_ROUNDS:
        rounds += 1
        errors = _mean_squared_errors(power, logs, pilots[m - _FEWEST], width, bounds)
        best = int(errors.argmin())
        if errors[best] > (1 - _LEAST_GAIN) * least:
            break
        m, least = _FEWEST + best, errors[best]
    return Choice(m, rounds, dict(enumerate(errors.tolist(), _FEWEST)), width)


def _estimates(power: Floats, logs: Floats, bounds: tuple[float, float]) -> Floats:
    d = np.empty(len(power) - _FEWEST + 1)
    whittle_by_bandwidth.estimates(power, logs, *bounds, d)
    if np.isnan(d).any():
        raise ValueError(
            f"m='auto' found no estimate within the bounds {bounds} for some m. Narrow them, or "
            "pass a number for m."
        )
    return d


def _resampling_width(whitened: Floats, n: int, log_unit: float) -> int:
    """The flatter the whitened periodogram, the further away an ordinate may be drawn."""
    head = whitened[:_FLATNESS_ORDINATES]
    with np.errstate(divide="ignore"):
        logs = np.logaddexp(np.log(head), math.log(_FLATNESS_FLOOR) - log_unit)
    log_flatness = logs.mean() - math.log(head.mean())
    if log_flatness >= math.log(0.8):
        return min(2 * n // 5, 255)
    return min(n // 10, 50 if log_flatness >= math.log(0.5) else 4)


def _mean_squared_errors(
    power: Floats, logs: Floats, d: float, width: int, bounds: tuple[float, float]
) -> Floats:
    """For each m, from ordinates that are whitened, drawn among neighbours and coloured again."""
    count, colour = len(power), np.exp(-2 * d * logs)
    whitened, harmonics = power / colour, np.arange(1, count + 1)
    total = np.zeros(count - _FEWEST + 1)
    # pyelw seeds NumPy's legacy generator with the number of the resample. A longer draw starts
    # with the shorter one, so one resample serves every m.
    generator = np.random.RandomState(0)
    for resample in range(_RESAMPLES):
        generator.seed(resample)
        drawn = np.abs(harmonics + generator.randint(-width, width + 1, count))
        total += (_estimates(whitened[drawn.clip(1, count) - 1] * colour, logs, bounds) - d) ** 2
    return total / _RESAMPLES
