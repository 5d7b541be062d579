"""The memory parameter read as a Hurst exponent."""

from typing import Any, NamedTuple

import numpy as np

from lsmemory._input.options import as_choice
from lsmemory._runtime.warnings import MemoryRangeWarning, warn

_SHIFTS = {"noise": 0.5, "motion": -0.5}


class HurstExponent(NamedTuple):
    """H of a series that is known to be a noise or a motion, from ``hurst_as``.

    Attributes
    ----------
    hurst, lower, upper : float or ndarray
        The estimate and its confidence limits, each kept between 0 and 1. They are NaN where the
        whole interval lies outside.
    stderr : float or ndarray
        That of d.
    kind : {"noise", "motion"}
    """

    hurst: Any
    stderr: Any
    lower: Any
    upper: Any
    kind: str


def read_as(kind: object, d: Any, stderr: Any, lower: Any, upper: Any) -> HurstExponent:
    name = as_choice("kind", kind, _SHIFTS)
    values = np.array([d, lower, upper]) + _SHIFTS[name]
    outside = (values[1] > 1) | (values[2] < 0)
    if outside.any():
        where = f" for {outside.sum()} of {outside.size} estimates" if outside.size > 1 else ""
        warn(
            f"H is NaN{where}, as the interval for d lies outside the range of a {name}, "
            f"{-_SHIFTS[name]:g} to {1 - _SHIFTS[name]:g}. Check whether the series is a "
            f"{'motion' if name == 'noise' else 'noise'}, or report d itself.",
            MemoryRangeWarning,
        )
    hurst, low, high = np.where(outside, np.nan, values.clip(0, 1))
    return HurstExponent(hurst, stderr, low, high, name)


def readings(d: Any, lower: Any, upper: Any) -> Any:
    """What each estimate reads as by itself: "noise", "motion" or, beyond both, "neither"."""
    names = np.select(
        [(d <= -0.5) | (d >= 1.5), d < 0.5, d >= 0.5], ["neither", "noise", "motion"], "-"
    )
    return np.char.add(names, np.where((lower < 0.5) & (upper > 0.5), " (unsure)", ""))
