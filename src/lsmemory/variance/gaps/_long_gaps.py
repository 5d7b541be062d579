"""Shortening of long gaps, so that tapers lie where the data are.

No filter reaches across a gap as long as itself, and a coefficient wholly inside one adds
nothing. Cutting gaps to one less than the filter's length therefore leaves the estimate as it
is. Without it, a record that starts late would fall under the tapers' thin tails, and get far
too narrow an interval.
"""

from collections.abc import Iterator

import numpy as np

from lsmemory._typing import Floats

# Filters share a version of the series, and so its FFTs, unless theirs would be this much shorter.
_WORTHWHILE = 0.9


def shortened(y: Floats, widths: list[int]) -> Iterator[tuple[Floats, list[int]]]:
    """Versions of `y`, each with the places in `widths` of the filters that it serves."""
    t = np.arange(len(y))
    into_gap = t - np.maximum.accumulate(np.where(np.isnan(y), -1, t))
    versions: list[tuple[Floats, list[int]]] = []
    for slot in sorted(range(len(widths)), key=lambda slot: -widths[slot]):
        kept = into_gap < widths[slot]
        length = np.count_nonzero(kept)
        if not versions or widths[slot] <= length < _WORTHWHILE * len(versions[-1][0]):
            versions.append((y[kept] if length >= widths[slot] else y, []))
        versions[-1][1].append(slot)
    for version, slots in versions:
        yield version, sorted(slots)
