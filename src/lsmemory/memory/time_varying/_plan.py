"""The blocks, the order and the differences of `tv_local_whittle`."""

from typing import NamedTuple

import numpy as np

from lsmemory._input.options import as_choice, as_confidence, as_integer
from lsmemory._input.series import Series
from lsmemory._missing.filling import Filling
from lsmemory._runtime.capacity import require_memory
from lsmemory._typing import Floats, Ints
from lsmemory.memory.time_varying._design import Design
from lsmemory.transforms._periodogram_plan import FEWER_ORDINATES

_SHORTEST_DEFAULT_BLOCK = 32
_FEWEST_FREQUENCIES = 2
_MOST_DIFFERENCES = 4


class TimeVaryingPlan(NamedTuple):
    design: Design
    order: int  # the highest, if `automatic`
    automatic: bool
    differences: int
    dropped: int  # the oldest samples, which are in no block
    confidence: float

    @property
    def spans(self) -> tuple[Ints, Ints]:
        """The start and the stop of the input's samples behind each block."""
        starts = self.dropped + np.array(self.design.starts)
        return starts, starts + self.design.block_length + self.differences


def spanned_rows(series: Series, plan: TimeVaryingPlan) -> Floats:
    """A new array of the samples that the blocks span, normalised and differenced."""
    return np.ascontiguousarray(np.diff(series.normalised()[:, plan.dropped :], plan.differences))


class Blocks(NamedTuple):
    """As the user gave them."""

    length: object
    step: object
    n_frequencies: object


def filling_for(block_length: object) -> Filling:
    """A gap's model must reach as low in frequency as a block does."""
    return Filling("local_memory", 0 if block_length is None else _as_block_length(block_length))


def _as_block_length(block_length: object) -> int:
    return as_integer("block_length", block_length, 2 * _FEWEST_FREQUENCIES + 1)


def plan_time_varying(
    series: Series, order: object, blocks: Blocks, differences: object, confidence: object
) -> TimeVaryingPlan:
    automatic = isinstance(order, str) and bool(as_choice("order", order, ["auto"], "an integer"))
    times, share = as_integer("differences", differences, 0), as_confidence(confidence)
    if times > _MOST_DIFFERENCES:
        raise ValueError(
            f"differences={times} is above the limit of {_MOST_DIFFERENCES}. One suits d from "
            "1/2 to 7/4."
        )
    fewest_blocks = 1 if automatic else min(as_integer("order", order, 0) + 1, series.length)
    design = _design(series, times, fewest_blocks, blocks)
    require_memory(
        2 * series.count * design.blocks * design.frequencies, "The periodograms", FEWER_ORDINATES
    )
    highest = design.highest_automatic_order if automatic else design.as_order(order)
    dropped = series.length - times - design.length
    return TimeVaryingPlan(design, highest, automatic and highest > 0, times, dropped, share)


def _design(series: Series, differences: int, fewest_blocks: int, blocks: Blocks) -> Design:
    block_length, step, n_frequencies = blocks
    available = series.length - differences
    if block_length is not None:
        size = _as_block_length(block_length)
        if size > available:
            raise series.too_short(size + differences, f"a block of {size}", "a shorter block")
    elif available < 2 * _SHORTEST_DEFAULT_BLOCK:
        needed = 2 * _SHORTEST_DEFAULT_BLOCK + differences
        raise series.too_short(needed, "two blocks", "local_whittle")
    else:
        wanted = max(round(available ** (1 / 3)), fewest_blocks)
        size = available // min(wanted, available // _SHORTEST_DEFAULT_BLOCK)
    stride = size if step is None else min(as_integer("step", step, 1), available)
    if n_frequencies is None:
        count = int(size**0.6 + 1e-9)
    else:
        count = as_integer("n_frequencies", n_frequencies, _FEWEST_FREQUENCIES)
    # The Nyquist frequency has half the degrees of freedom, and is left out.
    if count > (size - 1) // 2:
        raise ValueError(
            f"n_frequencies={count} is too many: a block of {size} samples has {(size - 1) // 2} "
            "below the Nyquist frequency. Use fewer frequencies or a longer block_length."
        )
    return Design((available - size) // stride + 1, size, stride, count)
