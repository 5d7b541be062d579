"""Data tapers for periodograms, as Velasco defines them."""

import numpy as np

from lsmemory._typing import Floats

TAPERS = ("bartlett", "cosine", "kolmogorov")


def named_taper(name: str, length: int) -> Floats:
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
