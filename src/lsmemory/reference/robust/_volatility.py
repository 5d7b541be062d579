"""How much a changing variance adds to the sampling variance of a band's power.

A band's power is a sum of products e_s e_t of innovations at most about one time cell apart, the
series' length over the band's count of coefficients. Its variance grows with the mean of
e_s^2 e_t^2 over those pairs. Pairs with s = t move all bands alike, so heavy tails cost nothing.
"""

import math
from collections.abc import Iterator

import numpy as np

from lsmemory._typing import Floats


def inflation(squares: Floats, cells: Floats) -> Floats:
    """The factor, at least 1, for time cells of so many samples. The squares have a mean of 1."""
    sizes = block_sizes(cells.max())
    sums = [first @ second for first, second in halves(squares - 1, len(sizes))]
    means = np.cumsum(sums) / (len(squares) * (sizes - 1) / 2)
    return np.asarray(1 + np.maximum(np.interp(np.log(cells), np.log(sizes), means), 0))


def halves(values: Floats, count: int) -> Iterator[tuple[Floats, Floats]]:
    """The sums over the two halves of each block of 2 samples, then of 4, for `count` sizes."""
    for _ in range(count):
        if len(values) % 2:
            values = np.concatenate([values, values[-1:]])
        first, second = values[::2], values[1::2]
        yield first, second
        values = first + second


def block_sizes(longest: float) -> Floats:
    return np.asarray(2.0 ** np.arange(1, math.ceil(math.log2(longest)) + 1))
