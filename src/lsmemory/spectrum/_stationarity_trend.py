"""Whether a series looks integrated or trending, which wavelets' differences cannot see."""

import numpy as np

from lsmemory._typing import Floats

_BLOCKS = 64
# The integral of a centred Brownian motion's square has the law of Cramer and von Mises's
# statistic, of which this is the 5% point.
_RARELY_BELOW = 0.03656


def looks_trending(x: Floats) -> bool:
    """Whether the means of some 64 blocks spread as far, for their steps, as a random walk's.

    This is Sargan and Bhargava's test of a unit root, not rejecting at 5%. Averaging removes
    the noise and the short memory that would hide a walk or a trend from it.
    """
    size = max(len(x) // _BLOCKS, 1)
    means = x[: len(x) // size * size].reshape(-1, size).mean(axis=1)
    steps, spread = np.diff(means), means - means.mean()
    averaging = (2 + size**-2) / 3  # what it leaves of the variance of a walk's steps
    return bool(averaging * (spread @ spread) > _RARELY_BELOW * len(means) * (steps @ steps))
