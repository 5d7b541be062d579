"""One series as its observed values and their sample numbers."""

from typing import NamedTuple

import numpy as np

from lsmemory._typing import Floats, Ints


class Observed(NamedTuple):
    """Missing ends are cut off, so that they only shorten the series."""

    values: Floats
    positions: Ints | None  # None if there are no gaps, which spares an array
    length: int  # gaps included
    start: int = 0  # the sample of the input from which positions are counted

    @classmethod
    def of(cls, row: Floats, has_gaps: bool) -> "Observed":
        if not has_gaps:
            return cls(row, None, len(row))
        positions = np.flatnonzero(row == row).astype(np.int64, copy=False)
        start, length = int(positions[0]), int(positions[-1] - positions[0]) + 1
        inside = positions - start if len(positions) < length else None
        return cls(row[positions], inside, length, start)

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
