"""One series as its observed values and their sample numbers."""

from typing import NamedTuple

import numpy as np

from lsmemory._input.series import Series
from lsmemory._typing import Floats, Ints

_FIT_ROUNDING = 1e-9  # of the series' range


class Observed(NamedTuple):
    """Missing ends are cut off, so that they only shorten the series."""

    values: Floats
    positions: Ints | None  # None if there are no gaps, which spares an array
    length: int  # gaps included
    start: int = 0  # the sample of the input from which positions are counted
    offset: float = 0.0  # the input is (values + offset) / scale
    scale: float = 1.0
    precision: float = 0.0  # the largest relative rounding error of the input's type

    @classmethod
    def of(cls, series: Series, row: int) -> "Observed":
        values, scale = series.with_gaps(row), float(series.scale[row])
        units = float(series.gappy.get(row, series.offset[row])) * scale, scale, series.precision
        if row not in series.gappy:
            return cls(values, None, len(values), 0, *units)
        positions = np.flatnonzero(~np.isnan(values)).astype(np.int64, copy=False)
        start, length = int(positions[0]), int(positions[-1] - positions[0]) + 1
        inside = positions - start if len(positions) < length else None
        return cls(values[positions], inside, length, start, *units)

    def times(self, factor: float) -> "Observed":
        """The same series in other units."""
        offset, scale = self.offset * factor, self.scale * factor
        return self._replace(values=self.values * factor, offset=offset, scale=scale)

    @property
    def rounding(self) -> float:
        """What is no larger than this is left by the input's type or by a fit, and is no noise."""
        extent = float(np.ptp(self.values))
        return max(_FIT_ROUNDING * extent, 8 * self.precision * (abs(self.offset) + extent))

    @property
    def samples(self) -> Ints:
        return np.arange(self.length, dtype=np.int64) if self.positions is None else self.positions

    @property
    def span(self) -> int:
        """The samples from the first observed one to the last."""
        if self.positions is None:
            return self.length
        return int(self.positions[-1] - self.positions[0]) + 1

    def without(self, entries: Ints) -> "Observed":
        if not len(entries):
            return self
        kept = np.ones(len(self.values), dtype=bool)
        kept[entries] = False
        return self._replace(values=self.values[kept], positions=self.samples[kept])

    def filled(self) -> Floats:
        """The span, with straight lines across gaps.

        Zeros there would copy the power of the lowest frequencies to those of periodic gaps.
        """
        if self.positions is None:
            return self.values
        offsets = self.positions - self.positions[0]
        filled, missing = np.empty(self.span), np.ones(self.span, dtype=bool)
        filled[offsets], missing[offsets] = self.values, False
        gaps = np.flatnonzero(missing)
        # Each gap's number among the gaps tells how many observed values come before it.
        after = gaps - np.arange(len(gaps))
        start, low = offsets[after - 1], self.values[after - 1]
        filled[gaps] = low + (self.values[after] - low) * (gaps - start) / (offsets[after] - start)
        return filled
