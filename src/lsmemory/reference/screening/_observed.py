"""One series as its observed values and their sample numbers."""

from typing import NamedTuple

import numpy as np

from lsmemory._input.ranges import measure_units
from lsmemory._typing import Floats, Ints

_FIT_ROUNDING = 1e-9  # of the series' range


class Observed(NamedTuple):
    """Missing ends are cut off, so that they only shorten the series."""

    values: Floats
    samples: Ints
    length: int  # gaps included
    start: int  # the sample of the input from which those are counted
    offset: float  # the input is (values + offset) / scale
    scale: float
    precision: float  # the largest relative rounding error of the input's type

    @classmethod
    def of(cls, x: Floats, precision: float) -> "Observed | None":
        """None for a series that is empty, constant or infinite."""
        (samples,) = np.nonzero(~np.isnan(x))
        if not len(samples):
            return None
        offset, scale, extent = measure_units(x[None, samples], 1)[:, 0].tolist()
        if not extent > 0:
            return None
        start, length = int(samples[0]), int(samples[-1] - samples[0]) + 1
        values = (x[samples] - offset) * scale
        return cls(values, samples - start, length, start, offset * scale, scale, precision)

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
    def span(self) -> int:
        """The samples from the first observed one to the last."""
        return int(self.samples[-1] - self.samples[0]) + 1

    def is_straight(self, values: Floats) -> bool:
        """Whether values at these samples lie on a line, but for rounding."""
        return bool(np.ptp(np.diff(values) / np.diff(self.samples)) < self.rounding)

    def without(self, entries: Ints) -> "Observed":
        return self._replace(
            values=np.delete(self.values, entries), samples=np.delete(self.samples, entries)
        )

    def filled(self) -> Floats:
        """The span, with straight lines across gaps."""
        return np.interp(np.arange(self.span), self.samples - self.samples[0], self.values)
