"""Checked arguments and the result of `stationarity_test`, for both implementations."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from lsmemory._inference.hypothesis import HypothesisTest
from lsmemory._input.options import as_levels
from lsmemory._result import series_labels
from lsmemory._runtime.threads import for_row_blocks
from lsmemory._runtime.warnings import UnreliableIntervalWarning, warn
from lsmemory._typing import Floats, Ints
from lsmemory.spectrum._plan import transform_request
from lsmemory.transforms._plans import ModwtRequest

_FEWEST_PERIODS = 16  # in each half
_NARROWEST = 0.15  # equivalent bandwidth, as a share of the level's octave


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class StationarityTest(HypothesisTest):
    """A `HypothesisTest` that also says where the spectrum changed most clearly.

    Attributes
    ----------
    level, start, middle, stop : int or ndarray
        That level's power differs between the samples from `start` to `middle` and those from
        `middle` to `stop`. They are 0 where the p-value is NaN.
    comparisons : int
        How many pairs of intervals the p-value allows for.
    """

    level: Any
    start: Any
    middle: Any
    stop: Any
    comparisons: int

    def _details(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ("level", "start", "middle", "stop")}


@dataclass(frozen=True)
class StationarityRequest:
    transform: ModwtRequest
    levels: tuple[int, ...]

    @cached_property
    def comparisons(self) -> Ints:
        """Rows of level, start, middle and stop: halves, quarters... with overlap by half."""
        length, rows = self.transform.series.length, []
        for level in self.levels:
            for halvings in range(1, _most_halvings(length, level) + 1):
                edges = np.arange(2 ** (halvings + 1) + 1) * length >> halvings + 1
                ends = edges[:-4], edges[2:-2], edges[4:]
                rows.append(np.column_stack([np.full(len(edges) - 4, level), *ends]))
        return np.concatenate(rows)

    def result(self, measure: Callable[[int], tuple[Floats, Floats, Floats]]) -> StationarityTest:
        """For a row, `measure` gives each comparison's difference of means, and for each level
        of the transform the integrals of G^2 S^2 and of |G| S."""
        series, (level, start, middle, stop) = self.transform.series, self.comparisons.T
        sizes = 1 / (1 / (middle - start) + 1 / (stop - middle))
        # A long comparison gets as much of the test's size as all those of half its length.
        _, groups, counts = np.unique(
            level * 64 + np.rint(np.log2(series.length / sizes)),
            return_inverse=True,
            return_counts=True,
        )
        multiplicity = counts[groups] * len(counts)
        statistic, pvalue = np.full((2, series.count), np.nan)
        peaked = np.zeros(series.count, dtype=bool)
        places = np.zeros((series.count, 4), np.int64)

        def task(rows: slice) -> None:
            for row in rows.start + np.flatnonzero(~np.isnan(series.offset[rows])):
                differences, squares, magnitudes = measure(row)
                z = np.abs(differences) * np.sqrt(sizes / (2 * squares[level - 1]))
                # Student's law with the kurtosis of a difference of two chi-squares.
                dof = 4 + 2 * sizes * (magnitudes**2 / squares)[level - 1]
                tails = 2 * special.stdtr(dof, -z * np.sqrt(dof / (dof - 2))) * multiplicity
                peaked[row] = ((magnitudes**2 / squares)[level - 1] * 2.0**level).min() < _NARROWEST
                best = np.lexsort([-z, tails])[0]
                statistic[row], pvalue[row] = z[best], min(tails[best], 1.0)
                places[row] = self.comparisons[best]

        for_row_blocks(task, series.count, self.transform.depth * series.length, series.workers)
        if peaked.any():
            which = (
                f"{peaked.sum()} of {peaked.size} series have" if series.batch_shape else "x has"
            )
            warn(
                f"{which} a cycle or a very narrow spectral peak, which hides changes from this "
                "test or feigns them. Remove it first, as by subtracting seasonal means.",
                UnreliableIntervalWarning,
            )
        return StationarityTest(
            statistic=series.unbatch(statistic),
            df=None,
            pvalue=series.unbatch(pvalue),
            null="the spectrum does not change",
            law=f"with Bonferroni's correction for {len(level)} pair{'s' * (len(level) > 1)}",
            axes=series_labels(series.batch_shape, series.names),
            names=series.names,
            comparisons=len(level),
            level=series.unbatch(places[:, 0]),
            start=series.unbatch(places[:, 1]),
            middle=series.unbatch(places[:, 2]),
            stop=series.unbatch(places[:, 3]),
        )


def stationarity_request(
    x: object, wavelet: object, levels: object, axis: int, workers: int
) -> StationarityRequest:
    transform = transform_request(x, wavelet, None, "reflection", axis, workers)
    series = transform.series
    most = min(_most_halvings(series.length, 0) - 1, transform.depth)
    chosen = as_levels(max(most, 1) if levels is None else levels)
    if chosen[-1] > most:
        needed = max(2 * _FEWEST_PERIODS * 2 ** chosen[-1], transform.bank.width(chosen[-1]))
        remedy = f"levels up to {most}" * (most > 0)
        raise series.too_short(needed, f"a test of level {chosen[-1]}", remedy)
    return StationarityRequest(transform, chosen)


def end_taper(length: int) -> Floats:
    """Of unit energy. Rounding off a twentieth at each end stops most leakage."""
    edge = np.minimum(np.arange(0.5, length), np.arange(length - 0.5, 0, -1)) / (length / 20)
    taper = np.sin(np.pi / 2 * np.minimum(edge, 1)) ** 2
    return np.asarray(taper / np.linalg.norm(taper))


def _most_halvings(length: int, level: int) -> int:
    return (length // (_FEWEST_PERIODS << level)).bit_length() - 1
