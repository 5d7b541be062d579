"""Wavelet variances as the estimators pass them on."""

from typing import NamedTuple

from lsmemory._typing import Bools, Floats


class LevelVariances(NamedTuple):
    """Of the normalised rows, in the MODWT's scaling. A whole series is a single point."""

    variance: Floats  # by row, level and point
    counts: Floats  # the same, or one row for all: effective numbers of coefficients
    square_mass: Floats  # by level and point: the sum of the squared weights, not normalised
    gap_noise: Floats | None = None  # like `variance`: the variance that gaps add to its error
    paired: Bools | None = None  # by row and point: where gaps were too many to bridge
    # What `_volatility` measures under these names; None if it was not, or found nothing.
    dispersion: Floats | None = None  # like `variance`
    clustering: Floats | None = None  # by row and point
