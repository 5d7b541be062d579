"""The limit law of Qu's statistic, at any trim."""

import numpy as np
from scipy import special

from lsmemory._typing import Floats

TRIMS = np.array(
    [
        0,
        0.001,
        0.003,
        0.006,
        0.01,
        0.02,
        0.03,
        0.05,
        0.075,
        0.1,
        0.15,
        0.2,
        0.3,
        0.5,
        0.6,
        0.7,
        0.8,
        0.9,
    ]
)
SCORES = np.array([-3, -2, -1, 0, 0.7, 1.3, 1.8, 2.3, 2.8, 3.3])
# By trim, the quantiles at those normal scores. tools/tuning/simulate_qu_law.py prints them.
_QUANTILES = np.array(
    [
        [0.372, 0.462, 0.592, 0.786, 0.973, 1.167, 1.347, 1.541, 1.742, 1.956],
        [0.371, 0.461, 0.592, 0.786, 0.973, 1.167, 1.347, 1.541, 1.742, 1.956],
        [0.365, 0.456, 0.589, 0.785, 0.973, 1.167, 1.347, 1.541, 1.742, 1.956],
        [0.356, 0.447, 0.581, 0.78, 0.97, 1.165, 1.347, 1.541, 1.742, 1.956],
        [0.346, 0.436, 0.57, 0.77, 0.962, 1.161, 1.344, 1.539, 1.741, 1.955],
        [0.326, 0.412, 0.542, 0.741, 0.935, 1.137, 1.325, 1.523, 1.727, 1.943],
        [0.309, 0.392, 0.518, 0.714, 0.905, 1.106, 1.294, 1.493, 1.7, 1.923],
        [0.283, 0.361, 0.48, 0.665, 0.846, 1.038, 1.221, 1.417, 1.621, 1.839],
        [0.262, 0.333, 0.444, 0.617, 0.784, 0.96, 1.127, 1.312, 1.505, 1.707],
        [0.246, 0.313, 0.417, 0.58, 0.736, 0.896, 1.048, 1.214, 1.393, 1.577],
        [0.226, 0.288, 0.383, 0.531, 0.671, 0.813, 0.944, 1.083, 1.229, 1.379],
        [0.215, 0.274, 0.365, 0.506, 0.64, 0.777, 0.902, 1.034, 1.171, 1.313],
        [0.208, 0.266, 0.355, 0.493, 0.629, 0.766, 0.892, 1.026, 1.163, 1.307],
        [0.207, 0.265, 0.354, 0.493, 0.628, 0.766, 0.891, 1.026, 1.163, 1.307],
        [0.202, 0.259, 0.348, 0.488, 0.625, 0.763, 0.889, 1.024, 1.162, 1.305],
        [0.19, 0.245, 0.331, 0.469, 0.606, 0.745, 0.872, 1.009, 1.148, 1.294],
        [0.166, 0.216, 0.295, 0.424, 0.555, 0.69, 0.814, 0.946, 1.086, 1.229],
        [0.117, 0.161, 0.226, 0.331, 0.439, 0.553, 0.658, 0.77, 0.888, 1.012],
    ]
)


def pvalue_of(statistic: Floats, trim: float) -> Floats:
    """Beyond the table, the tail is that of the process where its variance is largest."""
    quantiles = _quantiles(trim)
    r = np.linspace(max(trim, 1e-3), 1, 400)
    clock = r * (1 + np.log(r) ** 2)
    variance = np.max(clock * (1 - clock) - (r * np.log(r)) ** 2)
    beyond = (np.maximum(statistic, quantiles[-1]) ** 2 - quantiles[-1] ** 2) / (2 * variance)
    scores = np.interp(statistic, [0, *quantiles], [-9, *SCORES])
    return np.asarray(special.ndtr(-scores) * np.exp(-beyond))


def critical_value(level: float, trim: float) -> float:
    return float(np.interp(-special.ndtri(level), SCORES, _quantiles(trim)))


def _quantiles(trim: float) -> Floats:
    return np.array([np.interp(trim, TRIMS, column) for column in _QUANTILES.T])
