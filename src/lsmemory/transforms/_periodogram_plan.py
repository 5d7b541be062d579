"""The blocks, frequencies and taper of `block_periodogram`."""

from typing import NamedTuple

import numpy as np

from lsmemory._input.options import as_choice, as_integer, as_reals
from lsmemory._input.series import Series
from lsmemory._runtime.capacity import require_memory
from lsmemory._typing import Floats
from lsmemory.transforms._tapers import TAPERS, named_taper

FEWER_ORDINATES = "Use a longer step or fewer frequencies"


class BlockPlan(NamedTuple):
    starts: range
    step: int
    block_length: int
    frequencies: int
    taper_name: str | None
    taper: Floats | None


def plan_blocks(
    series: Series, block_length: object, *, step: object, n_frequencies: object, taper: object
) -> BlockPlan:
    size = as_integer("block_length", block_length, 2)
    stride = size if step is None else as_integer("step", step, 1)
    if size > series.length:
        raise series.too_short(size, f"a block of {size}", "a shorter block")
    count = size // 2 if n_frequencies is None else as_integer("n_frequencies", n_frequencies, 1)
    if count > size // 2:
        raise ValueError(
            f"A block of {size} samples has {size // 2} frequencies, not {count}. "
            "Use fewer frequencies or longer blocks."
        )
    last = series.length - size
    starts = range(last % stride, last + 1, min(stride, series.length))
    require_memory(2 * series.count * len(starts) * count, "The periodograms", FEWER_ORDINATES)
    return BlockPlan(starts, stride, size, count, *_as_taper(taper, size))


def _as_taper(taper: object, length: int) -> tuple[str | None, Floats | None]:
    if taper is None:
        return None, None
    if isinstance(taper, str):
        name = as_choice("taper", taper, TAPERS, also="None, or an array")
        return name, named_taper(name, length)
    weights = as_reals("taper", taper)
    if weights.shape != (length,) or not weights.any():
        raise ValueError(
            f"taper must have one weight for each of a block's {length} samples, not all zero; "
            f"its shape is {weights.shape}."
        )
    return "custom", weights / np.abs(weights).max()
