"""Whether the steps of a positive series grow with its level, as those of prices do."""

import math

import numpy as np

from lsmemory._typing import Floats

_SHORTEST_BLOCK = 8
_FEWEST_BLOCKS = 12
_MOST_BLOCKS = 128
_LEAST_POWER = 0.6  # counts have 1/2, and logs cure 1
_LEAST_T = 4.5
_LEAST_EFFECT = 0.15  # the standard deviation of the log step size that the level explains


def variance_follows_level(values: Floats, offset: float, sizes: Floats) -> bool:
    """Regress the log size of a block's steps on the log level of the blocks beside it.

    The series is ``values + offset``. A block's own level would rise with its steps in any
    skewed noise.
    """
    width = max(_SHORTEST_BLOCK, len(sizes) // _MOST_BLOCKS)
    blocks = len(sizes) // width
    if blocks < _FEWEST_BLOCKS:
        return False
    starts = np.arange(0, blocks * width, width)
    totals = np.add.reduceat(values[: blocks * width], starts) + offset * width
    level = np.log(totals[:-2] + totals[2:])
    level -= level.sum() / len(level)
    spread = float(level @ level)
    if spread < len(level) * (_LEAST_EFFECT / 2) ** 2:
        return False
    moved = np.add.reduceat(sizes[: blocks * width], starts)[1:-1]
    if not (total := moved.sum()):
        return False
    size = (
        np.log(moved + 1e-9 * total / blocks)
        if moved.all()
        else np.log(moved + 0.1 * total / blocks)
    )
    size -= size.sum() / len(size)
    power = float(level @ size) / spread
    explained = power**2 * spread
    noise = max(float(size @ size) - explained, 0.0) / (len(size) - 2)
    return (
        power > _LEAST_POWER
        and explained > _LEAST_T**2 * noise
        and math.sqrt(explained / len(size)) > _LEAST_EFFECT
    )
