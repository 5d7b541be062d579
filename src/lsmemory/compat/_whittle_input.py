"""The series, bounds and number of frequencies of pyelw's estimators, checked."""

import math
import reprlib
from typing import Any, NamedTuple

import numpy as np

from lsmemory._input.arrays import as_float_array, plain
from lsmemory._input.options import as_integer, as_real
from lsmemory._input.ranges import measure_units
from lsmemory._typing import Floats
from lsmemory.diagnostics.silence import EPS


class Sample(NamedTuple):
    """A series times a power of two, which keeps its squares in range and costs no digits."""

    values: Floats  # may be the caller's own array, so never written to
    scale: float
    peak: float  # the size of the scaled input, to which rounding errors are relative
    precision: float  # of the input's type

    @property
    def log_unit(self) -> float:
        """What the scaling takes from the logarithm of a periodogram."""
        return -2 * math.log(self.scale)

    def check_power(self, periodogram: Floats, gain: Floats | float = 1.0) -> None:
        """Refuse ordinates of which half are rounding noise; `gain` is that of any differences."""
        floor = self.peak**2 * ((4 * EPS) ** 2 + gain * self.precision**2 / 2)
        if 2 * np.count_nonzero(periodogram <= floor) >= len(periodogram):
            raise ValueError(
                "X has only rounding noise at the frequencies in use, so d is not defined. It is "
                "constant, exactly periodic, or a polynomial that the options remove. Pass a "
                "series with a random part, in a type precise enough to hold it."
            )


def as_finite_series(x: object) -> tuple[Floats, float, float]:
    """The values, the one in their range nearest to zero, and their largest distance from it."""
    array = as_float_array(x)
    if array.size < 2 or array.size != max(array.shape):
        raise ValueError(
            f"X must be one series, but has shape {array.shape}. Fit each series in turn, or use "
            "lsmemory.local_whittle, which takes batches."
        )
    row = plain(array.reshape(1, -1))
    offset, _, extent = measure_units(row, workers=1)
    if math.isnan(extent[0]):
        bad = np.flatnonzero(~np.isfinite(row))
        raise ValueError(
            f"X holds {len(bad)} NaN, masked or infinite values, the first at index {bad[0]}. Pass "
            "a stretch without them, or use lsmemory.wavelet_whittle, which takes gaps as NaN."
        )
    return row[0], float(offset[0]), float(extent[0])


def as_sample(x: object) -> Sample:
    values, offset, extent = as_finite_series(x)
    if extent == 0:
        raise ValueError(
            f"X is constant at {offset:g}, so d is not defined. Pass a series that varies."
        )
    largest = abs(offset) + extent
    scale = 1.0
    if not 1e-20 < largest < 1e20:
        scale = 2.0 ** -min(max(math.frexp(largest)[1], -1000), 1022)
        values = values * scale
    dtype = getattr(x, "dtype", None)
    is_short = isinstance(dtype, np.dtype) and dtype.kind == "f" and dtype.itemsize < 8
    precision = float(np.finfo(dtype).eps if is_short else EPS) / 2
    return Sample(values, scale, largest * scale, precision)


def as_bounds(bounds: Any) -> tuple[float, float]:
    try:
        low, high = bounds
    except (TypeError, ValueError):
        raise TypeError(
            f"bounds must be a pair such as (-1.0, 2.2), not {reprlib.repr(bounds)}."
        ) from None
    low, high = as_real("The lower bound", low), as_real("The upper bound", high)
    if low > high:
        raise ValueError(f"bounds must be (lower, upper), not {bounds}. Swap them.")
    return low, high


def as_bandwidth(m: object, length: int, fewest: int = 2) -> int:
    if length < 2 * fewest:
        raise ValueError(f"X has {length} usable samples, but needs at least {2 * fewest}.")
    if isinstance(m, str):
        raise ValueError(f"m must be an integer, None or, in a fit, 'auto', not {m!r}.")
    count = int(length**0.65) if m is None else as_integer("m", m)
    if not fewest <= count < length:
        raise ValueError(
            f"m = {count} does not suit {length} samples: a slope needs two ordinates, and there "
            f"are only {length - 1} frequencies. Pass m from {fewest} to {length - 1}."
        )
    return count
