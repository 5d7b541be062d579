"""The pairs of intervals that `stationarity_test` compares."""

from typing import NamedTuple

import numpy as np

from lsmemory._input.options import as_levels
from lsmemory._input.series import Series
from lsmemory._typing import Floats, Ints
from lsmemory.spectrum._level_sums import plan_sums
from lsmemory.transforms._plans import ModwtPlan

_FEWEST_PERIODS = 16  # in each half


class StationarityPlan(NamedTuple):
    transform: ModwtPlan
    levels: tuple[int, ...]
    comparisons: Ints  # rows of level, start, middle and stop
    edges: Ints  # every sample at which some interval starts or stops
    # A knot is an edge that a level uses. Coarser levels use fewer.
    knot_levels: Ints
    knot_edges: Ints  # places among the edges
    knots: Ints  # those of each comparison's start, middle and stop
    # Bonferroni's factor for each. Every level and length gets an equal share of the test's size.
    multiplicity: Ints


def plan_stationarity(series: Series, wavelet: object, levels: object) -> StationarityPlan:
    transform = plan_sums(series, wavelet)
    most = min(_most_halvings(series.length, 0) - 1, transform.depth)
    chosen = as_levels(max(most, 1) if levels is None else levels)
    if chosen[-1] > most:
        needed = max(2 * _FEWEST_PERIODS * 2 ** chosen[-1], transform.bank.width(chosen[-1]))
        remedy = f"levels up to {most}" if most > 0 else ""
        raise series.too_short(needed, f"a test of level {chosen[-1]}", remedy)
    halvings = [_most_halvings(series.length, level) for level in chosen]
    edges = halved_edges(series.length, halvings[0] + 1)
    used = [halved_edges(len(edges) - 1, deepest + 1) for deepest in halvings]
    counts = [len(places) for places in used]
    groups = [
        first + _adjacent_intervals(halved_edges(count - 1, times + 1))
        for first, count, deepest in zip(np.cumsum([0, *counts]), counts, halvings, strict=False)
        for times in range(1, deepest + 1)
    ]
    knots, knot_edges = np.concatenate(groups), np.concatenate(used)
    knot_levels = np.array(chosen, np.int64).repeat(counts)
    sizes = np.array([len(group) for group in groups], np.int64)
    return StationarityPlan(
        transform=transform,
        levels=chosen,
        comparisons=np.column_stack([knot_levels[knots[:, 0]], edges[knot_edges][knots]]),
        edges=edges,
        knot_levels=knot_levels,
        knot_edges=knot_edges,
        knots=knots,
        multiplicity=(sizes * len(groups)).repeat(sizes),
    )


def halved_edges(length: int, halvings: int) -> Ints:
    return np.asarray(np.arange(2**halvings + 1, dtype=np.int64) * length >> halvings)


def _adjacent_intervals(ends: Ints) -> Ints:
    """Halves, or quarters..., with overlap by half."""
    return np.column_stack([ends[:-4], ends[2:-2], ends[4:]])


def end_taper(length: int) -> Floats:
    """Of unit energy. Rounding off a twentieth at each end stops most leakage."""
    ramp = np.sin(np.pi / 2 * np.arange(0.5, length / 20) / (length / 20)) ** 2
    taper = np.concatenate([ramp, np.ones(length - 2 * len(ramp)), ramp[::-1]])
    return np.asarray(taper / np.linalg.norm(taper))


def _most_halvings(length: int, level: int) -> int:
    return (length // (_FEWEST_PERIODS << level)).bit_length() - 1
