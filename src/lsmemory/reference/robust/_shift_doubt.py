"""Qu's test on what a robust fit has left, for shifts that are too many to find one by one."""

from typing import NamedTuple

import numpy as np
from scipy import fft

from lsmemory.reference._model_average import Reading
from lsmemory.reference._shifts import PlainShiftLoops
from lsmemory.screening._shift_law import critical_value, pvalue_of
from lsmemory.screening._shift_spectrum import (
    TRIM,
    Periodograms,
    apart_from_both,
    default_counts,
    qu_scores,
    short_memory,
)

_LEVEL = 0.01
_PLAUSIBLE = 0.05  # plain fractional noise's probability
_LEAST_D = 0.4  # shifts that matter read as more than this, and most memory under noise as less
_LEAST_FALL = 0.1  # in d


class Rejection(NamedTuple):
    pvalue: float
    d_apart: float


def rejection(reading: Reading) -> Rejection | None:
    """The cheap conditions come first, and settle it for most series."""
    posterior, cosines, loops = reading.posterior, reading.cosines, PlainShiftLoops()
    if posterior.weight[0] > _PLAUSIBLE or posterior.estimate < _LEAST_D or cosines.differences:
        return None
    periodograms = Periodograms.of(np.asarray(fft.idct(cosines.coefficients, norm="ortho"))[None])
    count, count_apart = default_counts(periodograms.length)
    # Shifts put too much power in the lowest frequencies, which makes the sums negative.
    critical = critical_value(_LEVEL, TRIM)
    if not qu_scores(periodograms.power[:, :count], TRIM, loops).running.min() < -critical:
        return None
    part = short_memory(periodograms, loops)
    statistic = qu_scores(part.whitened(periodograms, count), TRIM, loops).statistic
    if not statistic[0] > critical:
        return None
    d_apart = float(apart_from_both(periodograms, part, count_apart, loops).d[0])
    if not posterior.estimate - d_apart > _LEAST_FALL:
        return None
    return Rejection(float(pvalue_of(statistic, TRIM)[0]), d_apart)
