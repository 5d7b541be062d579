"""The exact local Whittle estimators, in one step and in two, with pyelw's conventions."""

import math
from typing import Any

import numpy as np

from lsmemory._input.options import as_choice, as_integer
from lsmemory._typing import Floats
from lsmemory.compat import _local_whittle
from lsmemory.compat._exact_contrast import ExactContrast
from lsmemory.compat._search import checked_on_grid, golden_section
from lsmemory.compat._whittle_input import Sample, as_bandwidth, as_sample

_SECOND_STEP_REACH = 2.576  # standard errors of the first step: its 99% interval
_HIGHEST_TREND_ORDER = 20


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
