"""Data tapers for periodograms, as Velasco defines them."""

import numpy as np

from lsmemory._typing import Floats

TAPERS = ("bartlett", "cosine", "kolmogorov")


def named_taper(name: str, length: int) -> Floats:
    t = np.arange(1.0, length + 1)
    if name == "cosine":
        return np.asarray(np.sin(np.pi * t / length) ** 2)
    if name == "bartlett":
        return np.asarray(1 - np.abs(t / ((length + 1) // 2) - 1))
    # Zhurbenko and Kolmogorov's: three boxes convolved, which is a quadratic spline.
    width = (length + 2) // 3
    ramps = np.maximum(t - width * np.arange(3)[:, None], 0)
    spline = np.array([1, -3, 3]) @ (ramps * (ramps + 1))
    return np.asarray(spline / spline.max())
