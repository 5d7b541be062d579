"""The exact local Whittle estimators, in one step and in two, with pyelw's conventions."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lsmemory._input.options import LARGEST_D, as_choice, as_integer
from lsmemory._typing import Floats
from lsmemory.compat import _local_whittle
from lsmemory.compat._local_whittle import harmonics
from lsmemory.compat._whittle_input import Sample, as_bandwidth, as_sample
from lsmemory.memory.fourier._mixture import plan_mixture, weighted_ends
from lsmemory.transforms._blocks import one_row

_Parts = tuple[NDArray[np.complex128], Floats]
_GOLDEN = (math.sqrt(5) - 1) / 2
_TOLERANCE = 2.0**-26  # near a minimum, values in double precision cannot locate it more closely
_SECOND_STEP_REACH = 2.576  # standard errors of the first step: its 99% interval
_HIGHEST_TREND_ORDER = 20


def mean_weight(d: float) -> float:
    """Shimotsu's share of the mean, against the first sample, in the level to take off."""
    if d <= 0.5:
        return 1.0
    return 0.0 if d >= 0.75 else (1 + math.cos(4 * math.pi * d)) / 2


class ExactContrast:
    """The contrast of the scaled series as a function of d, each value in O(m log n).

    With `moving_level`, the series is taken as centred, and its level moves to the first sample
    as `mean_weight` says.
    """

    def __init__(self, sample: Sample, count: int, moving_level: bool = False) -> None:
        x = self._x = sample.values
        self._count, self._moving_level = count, moving_level
        frequencies = 2 * np.pi / len(x) * np.arange(1, count + 1)
        self._mean_log_frequency = float(np.log(frequencies).mean())
        self._mixture = plan_mixture(len(x), count)
        self._known: dict[tuple[int, bool], _Parts] = {}
        spectrum, _ = self._parts(0, False)
        sample.check_power(np.abs(spectrum) ** 2 / (2 * np.pi * len(x)))

    def __call__(self, d: float) -> float:
        if abs(d) > LARGEST_D + 0.5:
            raise ValueError(
                f"The exact contrast is wanted at d = {d:g}, where rounding errors swamp it. Keep "
                f"d and its bounds between -{LARGEST_D} and {LARGEST_D}."
            )
        whole, weight = round(d), mean_weight(d) if self._moving_level else 1.0
        spectrum, ends = self._parts(whole, weight < 1)
        if 0 < weight < 1:
            centred_spectrum, centred_ends = self._parts(whole, False)
            spectrum = spectrum + weight * (centred_spectrum - spectrum)
            ends = ends + weight * (centred_ends - ends)
        power = self._mixture.power(spectrum, ends, d - whole)
        if not 0 < power < math.inf:
            return math.inf
        mean_ordinate = power / (2 * math.pi * len(self._x) * self._count)
        return math.log(mean_ordinate) - 2 * d * self._mean_log_frequency

    def _parts(self, whole: int, from_first: bool) -> _Parts:
        """X and the weighted y of the series after `whole` differences."""
        if (whole, from_first) not in self._known:
            x = one_row(self._x)
            y = x._replace(levels=x.first_samples() if from_first else None, differences=whole)
            spectrum = harmonics(y, self._count)[1 : self._count + 1].copy()
            self._known[whole, from_first] = spectrum, weighted_ends(self._mixture, y)[0]
        return self._known[whole, from_first]


# The contrast can have several minima, and which one a search finds depends on its every step.
# These searches take the steps that pyelw documents, so that the two agree.


class Minimum(NamedTuple):
    x: float
    value: float
    evaluations: int


def golden_section(function: Callable[[float], float], low: float, high: float) -> Minimum:
    left, right = high - _GOLDEN * (high - low), low + _GOLDEN * (high - low)
    at_left, at_right, evaluations = function(left), function(right), 2
    while high - low > _TOLERANCE * max(1.0, abs(low + high) / 2):
        if at_left < at_right:
            high, right, at_right = right, left, at_left
            left = high - _GOLDEN * (high - low)
            at_left = function(left)
        else:
            low, left, at_left = left, right, at_right
            right = low + _GOLDEN * (high - low)
            at_right = function(right)
        evaluations += 1
    if at_left < at_right:
        return Minimum(left, at_left, evaluations)
    return Minimum(right, at_right, evaluations)


def checked_on_grid(
    function: Callable[[float], float], low: float, high: float, points: int
) -> Minimum:
    """A golden section, repeated around the lowest point of a grid if that is lower still."""
    first = golden_section(function, low, high)
    grid = np.linspace(low, high, points).tolist()
    values = [function(x) for x in grid]
    evaluations = first.evaluations + points
    if min(values, default=math.inf) >= first.value:
        return first._replace(evaluations=evaluations)
    best = values.index(min(values))
    second = golden_section(function, grid[max(best - 1, 0)], grid[min(best + 1, points - 1)])
    return second._replace(evaluations=evaluations + second.evaluations)


def without_level(sample: Sample, mean_est: object) -> Sample:
    x, name = sample.values, as_choice("mean_est", mean_est, ("mean", "init", "none"))
    if name == "none":
        return sample
    return sample._replace(values=x - x.mean() if name == "mean" else x[1:] - x[0])


def without_trend(x: Floats, order: object) -> Floats:
    """The residuals from a polynomial in time, by Gram's orthogonal polynomials.

    `scipy.signal.detrend` stops at degree 1. It and NumPy's fits take five to twelve times as long.
    """
    degree = as_integer("The order of the trend", order, 0)
    if degree > (highest := min(len(x) - 1, _HIGHEST_TREND_ORDER)):
        raise ValueError(
            f"A trend of order {degree} is too flexible. Pass an order from 0 to {highest}."
        )
    residuals: Floats = x - x.mean()
    if degree:
        n = len(x)
        time, before, basis = (np.arange(n) - (n - 1) / 2) / n, np.zeros(n), np.ones(n)
        for k in range(degree):
            recurrence = (1 - (k / n) ** 2) * k**2 / (16 * k**2 - 4)
            basis, before = time * basis - recurrence * before, basis
            residuals -= basis @ residuals / (basis @ basis) * basis
    return residuals


def objective(d: float, x: object, m: object, moving_level: bool) -> np.float64:
    sample = as_sample(x)
    contrast = ExactContrast(sample, as_bandwidth(m, len(sample.values), 1), moving_level)
    if not math.isfinite(d):
        return np.float64(np.nan if moving_level else np.inf)  # as pyelw's two classes answer
    return np.float64(contrast(float(d)) + sample.log_unit)


def fit_one_step(
    sample: Sample, m: object, bounds: tuple[float, float], n_grid: int
) -> dict[str, Any]:
    n = len(sample.values)
    count = as_bandwidth(m, n)
    contrast = ExactContrast(sample, count)
    d, value, evaluations = checked_on_grid(contrast, *bounds, n_grid)
    curvature = _curvature(contrast, d, value)
    return {
        "n": n,
        "m": count,
        "d_hat": np.float64(d),
        "se": np.float64((count * curvature) ** -0.5 if 0 < curvature < math.inf else np.nan),
        "ase": 0.5 / np.sqrt(count),
        "objective": np.float64(value + sample.log_unit),
        "nfev": evaluations,
        "method": "elw",
    }


def _curvature(contrast: ExactContrast, d: float, value: float) -> float:
    """pyelw's step is 1% of d. Near d = 0 it is widened here until it rises above rounding."""
    step = max(0.01 * abs(d), 1e-10)
    while True:
        bend = contrast(d - step) - 2 * value + contrast(d + step)
        if abs(bend) > 1e-9 or step > 1e-4:
            return bend / step**2
        step *= 4


def fit_two_steps(
    residuals: Sample, m: object, bounds: tuple[float, float], taper: str
) -> dict[str, Any]:
    first = _local_whittle.fit(residuals, m, bounds, taper, 1)
    count, start, reach = first["m"], float(first["d_hat"]), _SECOND_STEP_REACH * float(first["se"])
    d, value, evaluations = golden_section(
        ExactContrast(residuals, count, moving_level=True),
        max(bounds[0], start - reach),
        min(bounds[1], start + reach),
    )
    return {
        "n": len(residuals.values),
        "m": count,
        "d_hat": np.float64(d),
        "se": 0.5 / np.sqrt(count),
        "ase": 0.5 / np.sqrt(count),
        "method": "2elw",
        "taper": taper,
        "d_step1": first["d_hat"],
        "se_step1": first["se"],
        "nfev_step1": first["nfev"],
        "objective_step1": first["objective"],
        "nfev": evaluations,
        "objective": np.float64(value + residuals.log_unit),
    }
