"""Which levels a series can hold."""

from collections.abc import Callable

from lsmemory._input.options import MAX_LEVEL, as_depth
from lsmemory._input.series import Series
from lsmemory.transforms._filter_bank import FilterBank


def deepest_level(fits: Callable[[int], bool]) -> int:
    """The last level of the unbroken run from level 1 that `fits`, or 0."""
    level = 0
    while level < MAX_LEVEL and fits(level + 1):
        level += 1
    return level


def last_level_within(bank: FilterBank, width: int) -> int:
    """The last level whose filter has at most so many taps, or 0."""
    return deepest_level(lambda j: bank.width(j) <= width)


def transform_depth(levels: object, bank: FilterBank, length: int) -> int:
    """The last level asked for; by default, the last whose filter fits in the series."""
    if levels is None:
        return max(1, last_level_within(bank, length))
    return as_depth(levels)


def require_coefficients(
    series: Series, bank: FilterBank, level: int, decimated: bool = False
) -> None:
    """Refuse a series that has no boundary-free coefficient at the level."""
    if bank.count(level, series.length, decimated):
        return
    deepest = deepest_level(lambda j: bank.count(j, series.length, decimated) > 0)
    remedies = [f"levels up to {deepest}"] if deepest else []
    if len(bank.g) > 2:
        remedies.append("a shorter wavelet")
    raise series.too_short(
        bank.grid(level, decimated)[0] + 1,
        f"level {level} of wavelet {bank.name!r}",
        ", ".join(remedies),
    )
