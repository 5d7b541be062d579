"""The pairs of intervals that `stationarity_test` compares."""

from typing import NamedTuple

import numpy as np

from lsmemory._input.options import as_levels
from lsmemory._input.series import Series
from lsmemory._typing import Floats, Ints
from lsmemory.spectrum._plan import plan_transform
from lsmemory.transforms._plans import ModwtPlan

_FEWEST_PERIODS = 16  # in each half


class StationarityPlan(NamedTuple):
    transform: ModwtPlan
    comparisons: Ints  # rows of level, start, middle and stop
    # Bonferroni's factor for each. Every level and length gets an equal share of the test's size.
    multiplicity: Ints


def plan_stationarity(series: Series, wavelet: object, levels: object) -> StationarityPlan:
    transform = plan_transform(series, wavelet)
    most = min(_most_halvings(series.length, 0) - 1, transform.depth)
    chosen = as_levels(max(most, 1) if levels is None else levels)
    if chosen[-1] > most:
        needed = max(2 * _FEWEST_PERIODS * 2 ** chosen[-1], transform.bank.width(chosen[-1]))
        remedy = f"levels up to {most}" if most > 0 else ""
        raise series.too_short(needed, f"a test of level {chosen[-1]}", remedy)
    groups = [
        _adjacent_intervals(series.length, level, halvings)
        for level in chosen
        for halvings in range(1, _most_halvings(series.length, level) + 1)
    ]
    sizes = np.array([len(group) for group in groups])
    return StationarityPlan(transform, np.concatenate(groups), (sizes * len(groups)).repeat(sizes))


def _adjacent_intervals(length: int, level: int, halvings: int) -> Ints:
    """Halves, or quarters..., with overlap by half."""
    edges = np.arange(2 ** (halvings + 1) + 1, dtype=np.int64) * length >> halvings + 1
    return np.column_stack([np.full(len(edges) - 4, level), edges[:-4], edges[2:-2], edges[4:]])


def end_taper(length: int) -> Floats:
    """Of unit energy. Rounding off a twentieth at each end stops most leakage."""
    edge = np.minimum(np.arange(0.5, length), np.arange(length - 0.5, 0, -1)) / (length / 20)
    taper = np.sin(np.pi / 2 * np.minimum(edge, 1)) ** 2
    return np.asarray(taper / np.linalg.norm(taper))


def _most_halvings(length: int, level: int) -> int:
    return (length // (_FEWEST_PERIODS << level)).bit_length() - 1
