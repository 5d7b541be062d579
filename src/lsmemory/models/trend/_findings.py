"""What to know about a fitted trend, in plain sentences."""

from collections.abc import Iterator

import numpy as np

from lsmemory._input.series import Series
from lsmemory._runtime.warnings import MemoryRangeWarning, warn
from lsmemory._typing import Floats
from lsmemory.memory.robust._findings import describe_doubtful_bands, list_shifts
from lsmemory.memory.robust._fit import Fit
from lsmemory.memory.robust._rows import Row
from lsmemory.models.trend._covariance import NODES

_DOUBTED = 0.05  # the probability of a d for which a term is not defined


def term_name(term: int, degree: int) -> str:
    if term < 2:
        return "slope" if term else "intercept" if degree else "mean"
    return f"t^{term}"


def describe_trend(fit: Fit, row: Row, undefined: Floats) -> Iterator[str]:
    if fit.reading.shifts:
        yield (
            f"Found {list_shifts(fit.reading.shifts, row)}. A shift stays in the series and counts "
            "as memory, which widens the limits. Fit the stretches on each side by themselves."
        )
    yield from describe_doubtful_bands(fit, row)
    for term in np.flatnonzero(undefined > _DOUBTED).tolist():
        yield _describe_undefined(term, len(undefined) - 1, undefined[term])
    d = fit.readings[0].posterior.estimate
    if not NODES[0] < d < NODES[-1]:
        bound, effect = (NODES[0], "wide") if d < 0 else (NODES[-1], "narrow")
        yield f"d = {d:.2f} counts as its bound of {bound:.2f}, so the limits may be too {effect}."


def warn_if_undefined(series: Series, undefined: Floats) -> None:
    """Of the highest term, which is the one that was asked for. By row and term."""
    degree, doubtful = undefined.shape[1] - 1, np.flatnonzero(undefined[:, -1] > _DOUBTED)
    if not len(doubtful):
        return
    message = _describe_undefined(degree, degree, undefined[doubtful[0], -1])
    if series.batch_shape:
        which = f"{len(doubtful)} of {series.count} series may have too high a d"
        message = f"{which}. For the first, series {doubtful[0]}: {message}"
    warn(f"{message} The differences of x have a d lower by 1.", MemoryRangeWarning)


def _describe_undefined(term: int, degree: int, chance: float) -> str:
    name = term_name(term, degree) + " term" * (term > 1)
    cause = f"d is {2 * term + 1}/2 or more with probability {chance:.0%}"
    if chance > 0.5:
        return f"The {name} is not defined, as {cause}. Its limits are infinite."
    return f"The {name} may not be defined, as {cause}. Its limits hold only if d is less."
